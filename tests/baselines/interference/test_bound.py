import itertools
import math
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from baselines.interference import bound as bound_module
from baselines.interference.bound import lower_bound
from baselines.interference.bound.leaders import best_leaders
from baselines.interference.bound.prices import _leaders_of
from baselines.interference.bound.savings import savings_of
from mecgym import InterferenceScenario
from mecgym.interference.cost import outcomes_of
from mecgym.interference.oracle import solve_oracle
from mecgym.interference.problem import Interference
from mecgym.interference.table import powers_of, table_of
from mecgym.support.seeds import VALIDATION


def draw(seed=0, preset="default", **changes):
    scenario = InterferenceScenario.load(preset).replace(n_slots=1, **changes)
    rng = np.random.default_rng(VALIDATION + seed)
    drawn = Interference(scenario).draw_slots(rng, SimpleNamespace(), 1)
    return SimpleNamespace(scenario=scenario, **{k: np.array(v[0]) for k, v in drawn.items()})


def bound_of(slot, time_limit_s=0.5):
    return lower_bound([slot], time_limit_s)[0]


def oracle_cost(slot):
    table = table_of(slot)
    routes, shares = solve_oracle(table)
    return outcomes_of(table, routes, powers_of(shares))["cost"].sum()


def plain_costs(slot, links, shares):
    """Each user's costs, given its (station, sub-channel) or None, and an array of its shares."""
    net = slot.scenario
    w1, w2 = net.weight_latency, net.weight_energy
    watts = [top * 1e-3 ** (1 - s) for top, s in zip(slot.max_power_w, shares, strict=True)]

    def cheapest_hz(kappa, top_hz):
        return min(top_hz, (w1 / (2 * w2 * kappa)) ** (1 / 3)) if w2 else top_hz

    for n, link in enumerate(links):
        cycles, hz = slot.cycles[n], cheapest_hz(slot.kappa[n], slot.cpu_hz[n])
        local_s, local_j = cycles / hz, slot.kappa[n] * cycles * hz**2
        if link is None:
            yield w1 * local_s + w2 * local_j
            continue
        m, k = link
        others = [j for j, other in enumerate(links) if j != n and other and other[1] == k]
        unwanted = net.noise_w + sum(watts[j] * slot.gains[j, m, k] for j in others)
        nats = np.log1p(watts[n] * slot.gains[n, m, k] / unwanted)
        upload_s = slot.task_bits[n] * math.log(2) * net.subchannels / (net.bandwidth_hz * nats)
        hz, load = slot.server_hz[m], sum(other[0] == m for other in links if other)
        if m < len(slot.server_hz) - 1:
            hz = cheapest_hz(slot.server_kappa[m], hz / load)
        away_s = upload_s + cycles / hz
        away_j = watts[n] * upload_s + slot.server_kappa[m] * cycles * hz**2
        parts = (0, local_s / (local_s + away_s), 1) if net.divisible else (1,)
        yield np.minimum.reduce(
            [
                w1 * np.maximum((1 - x) * local_s, x * away_s)
                + w2 * (local_j + x * (away_j - local_j))
                for x in parts
            ]
        )


def enumerated_cost(slot, links, n_levels):
    grids = [np.linspace(0, 1, n_levels if link else 1) for link in links]
    return np.min(sum(plain_costs(slot, links, np.ix_(*grids))))


def enumerated_optimum(slot, n_levels=22):
    n_users, *shape = slot.gains.shape
    choices = itertools.product([None, *np.ndindex(*shape)], repeat=n_users)
    return min(enumerated_cost(slot, links, n_levels) for links in choices)


VARIANTS = {
    "usual": {},
    "whole tasks": {"divisible": False},
    "costly energy": {"weight_energy": 5, "users": {"max_power_w": 2}},
    "free energy": {"weight_energy": 0},
    "weak links": {"noise_w": 1e-11},
    "wide band": {"bandwidth_hz": 500e6},
}


@pytest.mark.parametrize("changes", VARIANTS.values(), ids=VARIANTS)
@pytest.mark.parametrize(("n_users", "cells", "channels"), [(3, 2, 1), (3, 1, 2), (4, 0, 1)])
def test_it_lies_just_below_the_enumerated_optimum(changes, n_users, cells, channels):
    sizes = {"n_users": n_users, "small_cells": cells, "subchannels": channels}
    slots = [draw(seed, **sizes, **changes) for seed in range(5)]
    ratios = np.array([bound_of(slot, 2) / enumerated_optimum(slot) for slot in slots])
    assert ratios.max() <= 1 + 1e-12
    # With free energy a lone task takes a small cell's whole CPU, and the bound lets all do so.
    assert ratios.mean() > (0.75 if slots[0].scenario.weight_energy == 0 else 0.85)


@pytest.mark.parametrize("changes", VARIANTS.values(), ids=VARIANTS)
def test_a_lone_user_gets_its_best_link_and_power(changes):
    slot = draw(n_users=1, **changes)
    assert 0.995 < bound_of(slot) / enumerated_optimum(slot, 1000) <= 1 + 1e-12


def test_it_allows_for_a_crowded_server_being_cheaper():
    slot = draw(n_users=2, small_cells={"count": 1, "cpu_hz": 5e9}, subchannels=2)
    slot.gains[:], slot.gains[:, 0] = 1e-20, 1e-8
    slot.cycles[:], slot.cpu_hz[:], slot.kappa[:] = 1e10, 2e9, 1e-29
    slot.task_bits[:], slot.server_kappa[:] = 1e3, 2e-28
    together = enumerated_cost(slot, [(0, 0), (0, 1)], 10)
    apart = 2 * enumerated_cost(slot, [(0, 0), None], 10) - enumerated_cost(slot, [None] * 2, 1)
    assert bound_of(slot) <= together < 0.99 * apart


@pytest.mark.parametrize("seed", range(6))
def test_the_search_finds_the_best_leaders(seed):
    slot = draw(seed, n_users=5, small_cells=2, subchannels=1, divisible=False)
    savings = savings_of(table_of(slot), 1e5)
    charges = 0.6 * savings.alone[0] + 0.01
    local_cost = enumerated_cost(slot, [None] * 5, 1)
    profits = []
    for users in itertools.permutations([*range(5), None, None, None], 3):
        links = [(users.index(n), 0) if n in users else None for n in range(5)]
        paid = sum(charges[m, n] for m, n in enumerate(users) if n is not None)
        profits.append(local_cost - enumerated_cost(slot, links, 25) - paid)
    leaders, chosen = _leaders_of(savings, 1e-4, 1e8), np.empty(3, np.int64)
    found = best_leaders(leaders, 0, np.arange(3), charges, chosen)
    assert max(profits) <= found <= max(profits) + 0.01


@settings(max_examples=200)
@given(
    seed=st.integers(0, 999),
    changes=st.fixed_dictionaries(
        {
            "n_users": st.integers(1, 16),
            "small_cells": st.fixed_dictionaries(
                {"count": st.integers(0, 5), "cpu_hz": st.sampled_from([1e8, 5e9, 2e10])}
            ),
            "subchannels": st.integers(1, 3),
            "divisible": st.booleans(),
            "weight_energy": st.sampled_from([0, 0.05, 1, 100]),
            "noise_w": st.sampled_from([1e-22, 1e-14, 1e-11, 1e-6]),
            "bandwidth_hz": st.sampled_from([1e5, 2e7, 1e10]),
            "users": st.fixed_dictionaries({"cpu_hz": st.sampled_from([1e5, 1e9])}),
        }
    ),
    odd_share=st.sampled_from([0, 0, 0.3, 1]),
    oddity=st.sampled_from([["gains"], ["task_bits"], ["cycles"], ["task_bits", "cycles"]]),
    time_limit_s=st.sampled_from([0, 1e-3, 0.1, 0.25, 0.5]),
)
def test_the_oracle_never_beats_it(seed, changes, odd_share, oddity, time_limit_s):
    slot = draw(seed, **changes)
    for name in oddity:
        values = getattr(slot, name)
        values[np.random.default_rng(seed).random(values.shape) < odd_share] = 0
    bound, is_met = lower_bound([slot], time_limit_s)
    cost = oracle_cost(slot)
    assert 0 <= bound <= cost * (1 + 1e-12)
    assert not is_met or bound == pytest.approx(cost)


def test_without_a_live_link_it_is_the_local_cost():
    slot = draw()
    slot.gains[:] = 0
    assert lower_bound([slot], 0.5) == (pytest.approx(enumerated_cost(slot, [None] * 20, 1)), True)


@pytest.mark.parametrize(("preset", "most_gap"), [("default", 0.09), ("dense", 0.14)])
def test_it_is_near_the_oracle_on_the_presets(preset, most_gap):
    slots = [draw(seed, preset) for seed in range(8)]
    assert 0 < sum(map(oracle_cost, slots)) / sum(map(bound_of, slots)) - 1 < most_gap


def test_it_repeats_and_more_time_tightens_it():
    slot = draw(preset="dense")
    assert bound_of(slot) == bound_of(slot)
    assert bound_of(slot, 0) < bound_of(slot) < bound_of(slot, 1.5) < oracle_cost(slot)


def test_an_endless_time_limit_ends():
    slot = draw(n_users=5)
    assert bound_of(slot, 0) < bound_of(slot, math.inf) < oracle_cost(slot)


def test_a_crowd_is_priced_unless_it_has_too_many_choices(monkeypatch):
    slot = draw(n_users=2000)
    alone = bound_of(slot, 0)
    assert 2 * alone < bound_of(slot) < oracle_cost(slot)
    monkeypatch.setattr(bound_module, "MOST_CHOICES", slot.gains.size - 1)
    assert bound_of(slot, 0.1) == alone
