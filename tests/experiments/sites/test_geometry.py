import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from experiments.sites.geometry import distances_m, median_position, offsets_m


def offset(point, origin):
    return offsets_m(np.array([point]), np.array(origin), geographic=True)[0]


def test_a_degree_has_its_tabulated_length():
    # On WGS 84 at 45°, a degree of latitude is 111,132 m and one of longitude 78,847 m.
    assert offset((45.001, 7), (45, 7)) == pytest.approx([0, 111.132], abs=0.002)
    assert offset((-45, 6.999), (-45, 7)) == pytest.approx([-78.847, 0], abs=0.002)


def test_the_antimeridian_is_no_border():
    assert offset((0, -179.999), (0, 179.999)) == pytest.approx([222.639, 0], abs=0.002)
    points = np.array([[1, 179.8], [2, 179.9], [3, -179.9], [4, -179.8], [5, -179.7]])
    assert median_position(points, geographic=True) % 360 == pytest.approx([3, 180.1])


def test_the_antipode_stays_far():
    assert np.hypot(*offset((-10, -160), (10, 20))) > 12e6


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.floats(-89.9, 89.9), st.floats(-180, 180), st.integers(0, 2**32))
def test_distances_between_nearby_sites_survive_the_projection(lat, lon, seed):
    origin = np.array([lat, lon])
    pair = origin + np.random.default_rng(seed).uniform(-0.02, 0.02, (2, 2))
    first, second = offsets_m(pair, origin, geographic=True)
    direct = distances_m(pair[:1], pair[1], geographic=True)[0]
    assert np.hypot(*(first - second)) == pytest.approx(direct, abs=0.01)
