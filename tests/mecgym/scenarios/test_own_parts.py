import itertools

import gymnasium as gym
import numpy as np
import pytest

import baselines
from mecgym import Scenario, allocate
from mecgym.model.routes import decision_of_routes


def free_space(distance_m):
    return 60 + 20 * np.log10(np.maximum(distance_m, 1))


def on_a_line(rng, centres_m, radii_m, n_slots):
    return np.broadcast_to([[10, 0], [100, 0], [1000, 0]], (n_slots, 3, 2))


def slot(seed, fading):
    scenario = Scenario(
        n_users=3,
        macro={"path_loss": free_space},
        small_cells=[{"path_loss": free_space, "position_m": (110, 0), "cpu_hz": "3 GHz"}],
        mobility=on_a_line,
        fading=fading,
        tasks=lambda rng, shape: (rng.lognormal(14, 1, shape), rng.choice([50, 900], shape)),
    )
    env = gym.make("MEC-Association-v0", scenario=scenario, reference="local").unwrapped
    env.reset(seed=seed)
    return env.instance


def test_the_parts_make_the_slot():
    instance = slot(0, lambda rng, shape: np.full(shape, 0.5))
    assert instance.gains[:, 1] == pytest.approx([0.5e-8, 0.5e-10, 0.5e-12], rel=1e-9, abs=0)
    assert set(instance.users["cycles_per_bit"]) <= {50, 900}


@pytest.mark.parametrize("seed", range(4))
def test_the_solvers_find_what_enumeration_finds(seed):
    instance = slot(seed, lambda rng, shape: rng.gamma(2, 0.5, shape) * (rng.random(shape) > 0.2))
    every = itertools.product(range(5), repeat=3)
    best = min(allocate(instance, decision_of_routes(routes)).cost for routes in every)
    exact = baselines.solve(instance, "exact")
    assert (exact.status, exact.cost) == ("optimal", pytest.approx(best))
    assert baselines.solve(instance, "oracle").cost == pytest.approx(best, rel=0.01)
