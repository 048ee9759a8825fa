"""The interference oracle, against enumeration and SciPy."""

import numpy as np
import pytest
from hypothesis import given, settings
from scipy.optimize import minimize

import baselines
import mecgym
from mecgym.interference.oracle.assignment import action_of, assigned, total_cost
from mecgym.interference.oracle.powers import tune_powers
from mecgym.interference.table import table_of
from tests.mecgym.interference.slots import (
    draw,
    enumerated_optimum,
    make,
    plain_cost,
    random_action,
    wild_slots,
)

TINY = {
    "two sub-channels": {"n_users": 3, "small_cells": 1, "subchannels": 2},
    "one sub-channel": {"n_users": 3, "small_cells": 2, "subchannels": 1},
    "whole tasks": {"n_users": 3, "small_cells": 1, "subchannels": 2, "divisible": False},
    "a starved cell": {"n_users": 3, "small_cells": [{"cpu_hz": 2e9}], "subchannels": 2},
    "dear energy": {"n_users": 3, "small_cells": 1, "subchannels": 1, "weight_energy": 5},
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("case", TINY)
def test_on_tiny_slots_it_matches_enumeration(case, seed):
    env = make(seed, **TINY[case])
    assert baselines.solve(env.instance).cost == pytest.approx(enumerated_optimum(env), rel=1e-5)


@pytest.mark.parametrize("divisible", [True, False])
@pytest.mark.parametrize("seed", range(4))
def test_the_transform_ends_where_scipy_finds_nothing_better(seed, divisible):
    slot = draw(seed, n_users=10, divisible=divisible, weight_energy=0.5)
    routes, ones = baselines.solve(slot, "greedy").decision[0], np.ones(10)
    assignment = assigned(table := table_of(slot), routes, ones)
    tune_powers(table, assignment, 200, 1e-8)
    shares = action_of(assignment)[1]
    best = minimize(lambda x: plain_cost(slot, routes, x), shares, bounds=[(0, 1)] * 10).fun
    assert plain_cost(slot, routes, shares) == pytest.approx(best, rel=2e-4)
    assert best < 0.995 * plain_cost(slot, routes, ones)


@settings(max_examples=60)
@given(wild_slots())
def test_the_searchs_bookkeeping_agrees_with_the_cost(slot):
    action, table = random_action(slot), table_of(slot)
    assignment = assigned(table, *action)
    before = total_cost(assignment)
    assert before == pytest.approx(plain_cost(slot, *action), rel=1e-6)
    tune_powers(table, assignment, 20, 1e-6)
    after = mecgym.allocate(slot, action_of(assignment)).cost
    assert after == pytest.approx(total_cost(assignment), rel=1e-6)
    assert after <= before * (1 + 1e-6)


@settings(max_examples=60)
@given(wild_slots())
def test_no_rule_beats_it_off_the_presets(slot):
    rules = ("local", "strongest", "greedy", "local-search", "best-response")
    least = min(baselines.solve(slot, method).cost for method in rules)
    assert baselines.solve(slot).cost <= least * (1 + 1e-4)
