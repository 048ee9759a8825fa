"""The bound with hindsight, on episodes whose optimum is known."""

import gymnasium as gym
import pytest

import baselines
from experiments.evaluation.suites import slots_ahead
from mecgym import DynamicScenario


def slots_of(scenario):
    env = gym.make("MEC-Dynamic-v0", scenario=scenario, reference="local").unwrapped
    env.reset(seed=0)
    return list(slots_ahead(env))


def test_with_empty_batteries_the_bound_is_what_the_drops_cost():
    batteries, steady = {"capacity_j": 1e-12, "drop_s": 0.01}, {"enabled": False}
    scenario = DynamicScenario(n_users=2, n_slots=3, batteries=batteries, bursts=steady)
    assert baselines.hindsight_bound(slots_of(scenario)) == pytest.approx(6 * 0.95 * 0.01)


def test_where_only_senders_share_a_band_the_bound_is_still_the_sum_of_the_optima():
    static = DynamicScenario.load("static")
    slots = slots_of(static.replace(n_users=8, n_slots=3, band_sharing="senders"))
    optima = [baselines.solve(slot.without_state(), "exact").cost for slot in slots]
    assert baselines.hindsight_bound(slots) == pytest.approx(sum(optima), rel=1e-7)
