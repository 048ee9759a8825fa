import math
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import baselines
from baselines.queueing.bound import search_bound
from baselines.queueing.bound.alone import alone_bound
from baselines.queueing.bound.contention import Relaxation
from baselines.queueing.bound.stored import stored_bound
from baselines.queueing.episode import read_episode
from experiments.evaluation.suites import choose_suite
from mecgym import QueueingScenario
from mecgym.support import seeds
from tests.baselines.queueing.playing import cost_of, enumerated_optimum, slots_of
from tests.mecgym.queueing.episodes import scripted, started


@st.composite
def contended(draw):
    """Tiny networks whose few tasks are in each other's way, often with mixed deadlines."""
    pick = lambda *values: draw(st.sampled_from(values))  # noqa: E731
    n_users, n_slots = pick((1, 6), (2, 3), (2, 5), (3, 2), (3, 3), (6, 1))
    cell = {"cpu_hz": pick(5e9, 2e10), "bandwidth_hz": pick(2e6, 5e6)}
    return QueueingScenario(
        n_users=n_users,
        n_slots=n_slots,
        small_cells=[cell | {"backhaul_bps": pick(2e7, 1e9)}] * pick(1, 1, 2),
        macro={"task_cpu_hz": pick(2e9, 5e9), "bandwidth_hz": pick(1e6, 4e6)},
        users={"cpu_hz": pick(3e8, (5e8, 3e9))},
        radius_m=pick(80, 200),
        arrival_probability=pick(0.6, 1),
        deadline_s=pick(0.7, (0.2, 1.5), (0.5, 3)),
        drop_s=pick(0, 2),
        weight_energy=pick(0, 0.05, 1),
        link_bps=pick(None, None, None, 14e6),
        macro_tier=pick(True, False),
        shadowing_correlation=pick(0, 0.995),
    )


@settings(max_examples=150)
@given(contended(), st.integers(0, 999), st.sampled_from([1, 7, 150, 150]))
def test_it_is_below_the_enumerated_optimum_whenever_it_stops(scenario, seed, steps):
    slots = slots_of(scenario, seed)
    optimum = enumerated_optimum(scenario, seed, slots)
    assert Relaxation(read_episode(slots)).bound(math.inf, steps) <= optimum


def test_it_sees_that_two_tasks_share_a_cpu():
    # Each uploads in 1 slot. The cell takes 2 slots for one of them, and 4 for both.
    scenario = scripted([[12, 12]], link_bps=12, macro_tier=False)
    episode = read_episode(slots_of(scenario))
    assert alone_bound(episode) == 3 + 3
    assert cost_of("strongest", scenario) == 5 + 5
    # A task may wait for the CPU in the bound, so there one follows the other.
    assert search_bound(episode, math.inf, 500) == pytest.approx(3 + 5, abs=0.05)


@pytest.mark.parametrize("n_users", [16, 17, 48])
def test_a_crowd_that_slows_a_cpu_down_saves_energy_in_the_bound_too(n_users):
    # All end in the same slot at any pace, and the slowest pace costs the least.
    cell = {"cpu_hz": 48, "kappa": 1}
    changes = {"small_cells": [cell], "users": {"cpu_hz": 0.01}, "weight_energy": 0.01}
    scenario = scripted([[1] * n_users], macro_tier=False, **changes)
    bound = search_bound(read_episode(slots_of(scenario)), math.inf, 100)
    assert 2 * n_users < bound <= cost_of("strongest", scenario)


def test_it_closes_most_of_the_gap_that_contention_opens():
    scenario = QueueingScenario.load("overload").replace(n_slots=15)
    slots = slots_of(scenario)
    episode, planned = (
        read_episode(slots),
        cost_of(baselines.hindsight_plan(slots, tries=300), scenario),
    )
    alone, priced = alone_bound(episode), search_bound(episode, math.inf, 100)
    assert alone + 0.6 * (planned - alone) < priced < planned


def test_it_falls_back_where_its_assumptions_or_its_time_fail():
    env = started(QueueingScenario(n_slots=6, arrival_probability=0.8))
    slots = [(env.instance, env.step(np.ones(20, int)))[0] for _ in range(6)]
    whole, with_queues = read_episode(slots), read_episode(slots[2:])
    assert search_bound(whole, math.inf, 30) > alone_bound(whole)
    with pytest.warns(UserWarning, match="no time to price contention"):
        assert search_bound(whole, 1e-9) == alone_bound(whole)
    with pytest.warns(UserWarning, match="ignores contention here"):
        assert search_bound(with_queues, math.inf, 30) == alone_bound(with_queues)


@pytest.mark.parametrize("name", ["queueing", "three-cells", "overload", "tang-wong"])
def test_a_suites_stored_bound_is_tight_and_below_a_real_cost(name):
    scenario, seed = choose_suite(name).scenario, choose_suite(name).seeds[-1]
    slots = slots_of(scenario, seed)
    bound = baselines.hindsight_bound(slots)
    assert bound == stored_bound(read_episode(slots))
    assert alone_bound(read_episode(slots)) <= bound < cost_of("backlog-aware", scenario, seed)


def test_a_stored_bound_serves_its_own_episode_alone():
    slots = list(islice(choose_suite("queueing").instances(), 100))

    def with_slot(**changes):
        return stored_bound(read_episode([*slots[:40], replace(slots[40], **changes), *slots[41:]]))

    gains, users = slots[40].gains.copy(), slots[40].users.copy()
    gains[3, 0] *= 1.01
    users["task_bits"] *= 1.00001
    assert with_slot(gains=slots[40].gains * (1 + 1e-7)) == stored_bound(read_episode(slots)) > 0
    assert with_slot(gains=gains) is None
    assert with_slot(users=users) is None
    assert with_slot(deadlines=slots[40].deadlines + 1) is None
    cheaper_drops = QueueingScenario().replace(drop_s=1.99)
    assert stored_bound(read_episode(slots_of(cheaper_drops, seeds.EVALUATION))) is None
