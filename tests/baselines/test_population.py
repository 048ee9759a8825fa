"""`genetic` and `particle-swarm`, against enumeration and optima that are known by hand."""

import itertools
import pickle
import random
from concurrent.futures import ThreadPoolExecutor
from importlib import metadata

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import baselines
import mecgym
from baselines.registry import usual_methods
from mecgym import InputError
from tests.own_problems import Rationing, variant

both = pytest.mark.parametrize("method", ["genetic", "particle-swarm"])


def slot_of(env_id, seed=0, **options):
    env = gym.make(env_id, reference="local", **options).unwrapped
    env.reset(seed=seed)
    return env.instance


def own_slot(n_users=3, **members):
    return slot_of(mecgym.register(variant(**members)).ENV_ID, n_users=n_users)


@both
@pytest.mark.parametrize(
    ("name", "n_users"), [("Association", 4), ("PartialOffloading", 8), ("DROO", 8), ("DROO", 1)]
)
@settings(max_examples=2)
@given(seed=st.integers(0, 1000))
def test_a_tiny_slot_gets_the_best_of_all_actions(method, name, n_users, seed):
    env = gym.make(f"MEC-{name}-v0", n_users=n_users, action_mode="discrete").unwrapped
    env.reset(seed=seed)
    actions = itertools.product(*map(range, env.action_space.nvec))
    least = min(mecgym.allocate(env.instance, env.decision_for(each)).cost for each in actions)
    assert baselines.solve(env.instance, method, budget=1000).cost == pytest.approx(least)


@both
def test_a_full_slot_gets_near_the_optimum_where_chance_does_not(method):
    slot = slot_of("MEC-Association-v0")
    optimum = baselines.solve(slot, "exact").cost
    assert baselines.solve(slot, method, budget=4000).cost < 1.02 * optimum
    assert baselines.solve(slot, method, budget=50).cost > 1.1 * optimum


@both
def test_all_four_parts_of_an_action_reach_their_best_values(method):
    best = [5, 0, 2], [[0.3, 1], [0, 0.6], [0.8, 0.5]], 3, [0.25, 1]

    def utility(self, slot, action):
        routes, shares, choice, network_shares = action
        misses = np.sum(routes != best[0]) + (choice != best[2])
        return 7 - misses - np.abs(shares - best[1]).sum() - np.abs(network_shares - best[3]).sum()

    sizes = {"n_routes": 6, "n_shares": 2, "n_network_choices": 4, "n_network_shares": 2}
    solution = baselines.solve(own_slot(cost=None, utility=utility, **sizes), method, budget=4000)
    for found, wanted in zip(solution.decision, best, strict=True):
        np.testing.assert_allclose(found, wanted, atol=0.03)


@both
@pytest.mark.parametrize("part", ["n_shares", "n_network_shares"])
def test_shares_alone_reach_the_very_end_of_their_range(method, part):
    slot = own_slot(n_routes=0, cost=lambda self, slot, x: 4 - x.sum(), **{part: 1})
    assert (baselines.solve(slot, method, budget=1000).decision == 1).all()


@both
def test_it_finds_its_way_where_nearly_every_action_costs_infinity(method):
    """Only one of 30 users may take the free route, so the one with the largest task should."""

    def cost(self, slot, x):
        return np.where(x.sum(axis=-1, keepdims=True) > 1, np.inf, slot.size * (1 - x))

    slot = own_slot(30, cost=cost, BATCHED=True)
    decision = baselines.solve(slot, method, budget=4000).decision
    assert np.flatnonzero(decision).tolist() == [slot.size.argmax()]


@both
def test_the_budget_is_kept_and_spent_in_batches(method):
    batches = []

    def cost(self, slot, x):
        batches.append(len(x))
        return slot.size + x

    slot = own_slot(20, cost=cost, n_routes=9, BATCHED=True)
    batches.clear()
    baselines.solve(slot, method, budget=230)
    assert batches == [50] * 4 + [1]  # The last one costs the answer.
    with pytest.raises(InputError, match="budget must be"):
        baselines.solve(slot, method, budget=49)


@both
def test_a_seed_repeats_in_threads_and_leaves_no_trace(method, capfd):
    def global_state():
        return pickle.dumps((np.random.get_state(), random.getstate()))  # noqa: NPY002

    def cost(seed):
        return baselines.solve(slot, method, budget=300, seed=seed).cost

    slot, before = slot_of("MEC-Association-v0"), global_state()
    alone = [cost(seed) for seed in range(4)]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(cost, range(4))) == alone
    assert len(set(alone)) == 4
    assert global_state() == before
    assert capfd.readouterr().out == ""


@both
def test_only_independent_slots_have_it_and_only_on_request(method):
    for env in ("association", "partial", "droo", mecgym.register(variant())):
        assert "10,000 cost evaluations" in baselines.methods(env)[method]
    for env in ("dynamic", "queueing", "lydroo", "uav", mecgym.register(Rationing)):
        assert method not in baselines.methods(env)
    assert method not in usual_methods(mecgym.Scenario(), 1)


@both
def test_a_program_keeps_its_own_method_of_that_name(method):
    with pytest.warns(UserWarning, match="takes the place"):
        baselines.register(method, lambda slot: mecgym.Decision(np.zeros(slot.n_users)))
    assert not baselines.solve(slot_of("MEC-Association-v0"), method).decision.offloaded.any()


@pytest.mark.parametrize("installed", [None, "0.6.1.5"])
def test_a_missing_or_old_library_names_the_extra(installed, monkeypatch):
    def version(name):
        if installed is None:
            raise metadata.PackageNotFoundError(name)
        return installed

    slot = slot_of("MEC-Association-v0")
    monkeypatch.setattr(metadata, "version", version)
    with pytest.raises(InputError, match=r"its search extra"):
        baselines.solve(slot, "genetic")


def test_a_swarm_that_would_fill_the_memory_is_refused():
    with pytest.raises(InputError, match="at most 200,000 routes and shares"):
        baselines.solve(own_slot(21, n_routes=10_000), "particle-swarm")
