"""Every way to write a setting and its values, and the axis that follows."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from experiments.evaluation.curves.variation import vary_suite
from experiments.evaluation.suites import choose_suite
from mecgym import InputError

CELLS = choose_suite("three-cells")


@pytest.mark.parametrize(
    ("vary", "values", "positions", "axis"),
    [
        ("n_users=5, 10", [5, 10], [5, 10], "number of users"),
        ("N_Users = 5 to 16 by 5,40", [5, 10, 15, 40], [5, 10, 15, 40], "number of users"),
        ({"n_users": np.arange(2, 4)}, [2, 3], [2, 3], "number of users"),
        ("arrival_probability=0.1 to 0.3 by 0.1", [0.1, 0.2, 0.3], [0.1, 0.2, 0.3], None),
        ("arrival_probability=10,20%", [0.1, 0.2], [10, 20], "arrival probability (%)"),
        ("macro.bandwidth_hz=5,10 MHz", [5e6, 1e7], [5, 10], "macro bandwidth (MHz)"),
        ("macro.bandwidth_hz=500 kHz,1 MHz", [5e5, 1e6], [500, 1000], "macro bandwidth (kHz)"),
        ({"macro": {"bandwidth_hz": [5e6, 1e7]}}, [5e6, 1e7], [5, 10], "macro bandwidth (MHz)"),
        ("users.max_power_w=0 to 20 by 20 dBm", [1e-3, 0.1], [0, 20], "user max power (dBm)"),
        (
            "tasks.task_bits=1 to 3 Mbit,[2, 6] Mbit",
            [[1e6, 3e6], [2e6, 6e6]],
            [2, 4],
            "mean task size (Mbit)",
        ),
        ("deadline_s=1 to 3 s,2 s", [[1, 3], 2], None, "deadline"),
        ("small_cells=1,4", [1, 4], [1, 4], "small cells"),
        ("fading.rayleigh=False,true", [False, True], None, "fading rayleigh"),
        ("rate_unit=bit,nat", ["bit", "nat"], None, "rate unit"),
        ("link_bps=false,14 Mbit/s", [None, 14e6], None, "link"),
        ("small_cells[1].position_m=[0,9],[9,0]", [[0, 9], [9, 0]], None, None),
    ],
)
def test_values_are_read_into_si_and_shown_as_they_were_written(vary, values, positions, axis):
    variation = vary_suite(CELLS, vary)
    assert (variation.values, variation.positions) == (values, positions)
    assert axis in (None, variation.axis_label)


def test_a_path_changes_all_cells_or_one_and_nothing_else():
    base = CELLS.scenario
    for path, expected in (("small_cells", [1e9] * 3), ("small_cells[1]", [2e10, 1e9, 2e10])):
        scenario = vary_suite(CELLS, f"{path}.cpu_hz=1,2 GHz").suites[0].scenario
        assert [cell.cpu_hz for cell in scenario.small_cells] == expected
        assert scenario.replace(small_cells={"cpu_hz": 2e10}) == base


def test_points_share_their_seeds_though_a_larger_network_would_have_fewer():
    town = choose_suite("town")
    assert [suite.seeds for suite in vary_suite(town, "n_users=5,800").suites] == [town.seeds] * 2


@settings(max_examples=20)
@given(st.integers(1, 50), st.integers(1, 4), st.integers(1, 9), st.integers(0, 8))
def test_steps_are_pythons_range_with_the_last_value(first, n_steps, step, beyond):
    last = first + n_steps * step + beyond % step
    variation = vary_suite(CELLS, f"n_slots={first} to {last} by {step}")
    assert [suite.scenario.n_slots for suite in variation.suites] == [*range(first, last + 1, step)]


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ("n_users", "give a setting and its values"),
        ("n_users=5", "give 2 to 100 values"),
        ("n_users=1 to 1e99 by 1", "give 2 to 100 values"),
        ({"n_users": range(10**12)}, "give 2 to 100 values"),
        ("n_users=9 to 5 by 1", "must go upwards"),
        ("n_users=5,0", "n_users = 0: n_users must be at least 1"),
        ("n_users=5,5.0", "the value 5 twice"),
        ("macro.bandwith_hz=1,2", "did you mean 'macro.bandwidth_hz'"),
        ("small_cells[3].cpu_hz=1,2", "unknown setting"),
        ("name=a,b", "unknown setting"),
        ("macro.bandwidth_hz=5 W,6 W", "that is a power"),
        ("macro.bandwidth_hz=1e6,10 MHz", "give every value a unit"),
        ("macro.bandwidth_hz=5 MHz,10", "give every value a unit"),
        ("deadline_s=1,0.01", "at least one slot"),
        ({"n_users": [1, 2], "slot_s": [1, 2]}, "one setting can vary at a time"),
    ],
)
def test_a_bad_variation_is_explained(vary, message):
    with pytest.raises(InputError, match=f"^vary: .*{message}"):
        vary_suite(CELLS, vary)
