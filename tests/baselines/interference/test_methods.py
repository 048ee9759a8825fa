"""The interference problem's baselines, against what each claims to do."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings

import baselines
import mecgym
from tests.mecgym.interference.slots import (
    draw,
    enumerated_optimum,
    make,
    plain_cost,
    plain_outcomes,
    wild_slots,
)

SMALL = {"n_users": 6, "small_cells": 1, "subchannels": 2}


def single_changes(slot, routes, shares, user):
    for route, share in itertools.product(range(1 + slot.gains[0].size), np.linspace(0, 1, 11)):
        changed = routes.copy(), shares.copy()
        changed[0][user], changed[1][user] = route, share
        yield changed


@pytest.mark.parametrize("seed", range(3))
def test_no_single_change_improves_local_search(seed):
    slot = draw(seed, **SMALL)
    found = baselines.solve(slot, "local-search")
    changes = (each for n in range(6) for each in single_changes(slot, *found.decision, n))
    assert min(plain_cost(slot, *each) for each in changes) >= found.cost * (1 - 1e-8)
    assert found.cost <= baselines.solve(slot, "greedy").cost


def test_local_search_never_worsens_its_start():
    slot = draw()
    oracle, random = (baselines.solve(slot, method) for method in ("oracle", "random"))
    assert (
        baselines.solve(slot, "local-search", start=oracle.decision).cost <= oracle.cost * 1.000001
    )
    assert baselines.solve(slot, "local-search", start=random.decision).cost < 0.7 * random.cost


@pytest.mark.parametrize("seed", range(3))
def test_at_best_responses_equilibrium_nobody_gains_alone(seed):
    slot = draw(seed, **SMALL)
    found = baselines.solve(slot, "best-response")
    assert found.status == "equilibrium"
    for n, cost in enumerate(found.user_costs):
        changes = single_changes(slot, *found.decision, n)
        assert min(plain_outcomes(slot, *each)[n][0] for each in changes) >= cost * (1 - 1e-8)
    assert baselines.solve(slot, "best-response", max_rounds=1).status == "round limit"


def test_own_cell_is_local_search_where_cells_do_not_hear_each_other_and_worse_elsewhere():
    slot = draw(3)
    home = slot.gains.sum(axis=2).argmax(axis=1)
    apart = slot.replace(gains=slot.gains * (home[:, None] == np.arange(4))[..., None])
    (blind, seeing), (blind_apart, seeing_apart) = (
        [baselines.solve(each, method).cost for method in ("own-cell", "local-search")]
        for each in (slot, apart)
    )
    assert blind > 1.05 * seeing
    assert blind_apart == pytest.approx(seeing_apart, rel=0.02)


def test_strongest_spreads_a_stations_users_over_its_subchannels():
    slot = draw()
    routes, shares = baselines.solve(slot, "strongest").decision
    assert ((routes - 1) // 4).tolist() == slot.gains.sum(axis=2).argmax(axis=1).tolist()
    assert np.ptp(np.bincount(routes - 1, minlength=16).reshape(4, 4), axis=1).max() == 1
    assert shares.tolist() == [1] * 20


@pytest.mark.parametrize("seed", range(2))
def test_annealing_finds_a_tiny_slots_optimum(seed):
    env = make(seed, n_users=3, small_cells=1, subchannels=2)
    found = baselines.solve(env.instance, "annealing", steps=20_000).cost
    assert found == pytest.approx(enumerated_optimum(env), rel=1e-5)


@settings(max_examples=40)
@given(wild_slots())
def test_methods_that_weigh_costs_give_finite_ones_on_any_slot(slot):
    local = baselines.solve(slot, "local").cost
    for method in ("greedy", "local-search", "oracle"):
        assert baselines.solve(slot, method).cost <= local * (1 + 1e-9)
    assert baselines.solve(slot, "annealing", steps=200).cost <= local * (1 + 1e-9)
    for method in ("bargaining", "own-cell", "best-response", "strongest"):
        assert np.isfinite(baselines.solve(slot, method).cost)


def test_bargaining_beats_local_search_on_average():
    costs = {"bargaining": 0.0, "local-search": 0.0}
    for seed, method in itertools.product(range(15), costs):
        costs[method] += mecgym.allocate(s := draw(seed), baselines.solve(s, method).decision).cost
    assert costs["bargaining"] < 0.99 * costs["local-search"]
