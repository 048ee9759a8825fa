import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.optimize import minimize
from scipy.special import lambertw

from mecgym import Decision, InputError, Instance, allocate
from mecgym.model.device import best_power_w
from tests.support import CASES, draw, edited, plain_cost, wild_instances


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_costs_and_resources_match_the_independent_cases(case):
    known = case["solution"]
    decision = Decision(known["station"], known["offloaded"], known["forwarded"])
    solution = allocate(Instance.from_dict(case["instance"]), decision)
    assert solution.cost == pytest.approx(case["solution_cost"], rel=1e-12)
    for key in ("local_hz", "server_hz", "power_w"):
        assert solution.to_dict()[key] == pytest.approx(known[key], rel=1e-7)


def test_a_slot_worked_by_hand():
    user = {"task_bits": 1e6, "cycles_per_bit": 100, "cpu_hz": 1e9, "kappa": 1e-27}
    user |= {"max_power_w": 0.1, "gains": [3e-13, 1e-13]}
    cell = {
        "bandwidth_hz": 2e6,
        "cpu_hz": 2e9,
        "kappa": 1e-28,
        "backhaul_bps": 1e7,
        "backhaul_w": 2,
    }
    data = {"format": "mecgym-instance/1", "weight_latency": 1, "weight_energy": 0}
    data |= {"noise_w": 1e-14, "rate_unit": "bit", "small_cells": [cell], "users": [user, user]}
    data["macro"] = {"bandwidth_hz": 1e6, "task_cpu_hz": 5e9, "kappa": 1e-28}
    solution = allocate(Instance.from_dict(data), Decision([0, 0], [0.8, 0], [0.25, 0]))
    # User 1 sends nothing and still halves the band: 1 MHz × log2(1 + 3) = 2 Mbit/s.
    local, uplink, at_cell, backhaul, at_macro = 0.02 + 0.1, 0.4, 0.03, 0.02, 0.004
    assert solution.latency_s == pytest.approx(local + uplink + at_cell + backhaul + at_macro)
    assert solution.energy_j == pytest.approx(0.12 + 0.04 + 0.024 + 0.04 + 0.05)
    assert solution.cost == solution.latency_s


def test_a_user_without_a_task_takes_no_part_of_a_band_that_senders_share():
    slot = draw(n_users=2, band_sharing="senders")
    idle = edited(slot, lambda data: data["users"][1].update(task_bits=0))
    alone = edited(slot, lambda data: data["users"].pop())
    cost = allocate(idle, Decision([1, 1], [1, 1])).cost
    assert cost == pytest.approx(allocate(alone, Decision([1], [1])).cost)


@given(wild_instances(max_users=8, max_cells=3), st.integers(0, 999))
def test_any_decision_is_feasible_and_costs_what_the_formulas_say(instance, seed):
    rng = np.random.default_rng(seed)
    station = rng.integers(instance.n_stations, size=instance.n_users)
    offloaded, forwarded = rng.uniform(-0.3, 1.3, (2, instance.n_users)).clip(0, 1)
    offloaded *= instance.gains[np.arange(instance.n_users), station] > 0
    solution = allocate(instance, Decision(station, offloaded, forwarded))
    totals = solution.cost, solution.latency_s, solution.energy_j
    assert totals == pytest.approx(plain_cost(instance.to_dict(), solution.to_dict()), rel=1e-9)
    assert (solution.local_hz <= instance.users["cpu_hz"]).all()
    assert (solution.power_w <= instance.users["max_power_w"]).all()
    for s in range(instance.n_small_cells):
        assert solution.server_hz[station == s].sum() <= instance.stations["cpu_hz"][s] * (
            1 + 1e-12
        )


@pytest.mark.parametrize("weight_energy", [0, 0.05, 5])
def test_a_general_solver_finds_no_better_resources(weight_energy):
    instance = draw("cpu-starved", 4, seed=1, weight_energy=weight_energy)
    solution = allocate(instance, Decision([0, 0, 0, 1], [0.9, 0.4, 1, 0.5], [0.2, 0, 0.5, 0]))
    data = instance.to_dict()
    caps = np.array([instance.users["cpu_hz"], [4e9] * 4, instance.users["max_power_w"]])

    def cost(x):
        resources = dict(
            zip(("local_hz", "server_hz", "power_w"), x.reshape(3, 4) * caps, strict=True)
        )
        return plain_cost(data, solution.to_dict() | resources)[0]

    shared = {"type": "ineq", "fun": lambda x: 1 - x[4:7].sum()}
    options = {"ftol": 1e-13, "maxiter": 500}
    best = minimize(
        cost, np.full(12, 0.3), bounds=[(1e-4, 1)] * 12, constraints=shared, options=options
    )
    assert solution.cost <= best.fun * (1 + 1e-9)
    assert solution.cost == pytest.approx(best.fun, rel=1e-5)


@pytest.mark.parametrize("snr_per_w", [1e-2, 1, 1e3, 1e9])
def test_power_is_lamberts_closed_form(snr_per_w):
    expected = (math.exp(1 + lambertw((snr_per_w / 50 - 1) / math.e).real) - 1) / snr_per_w
    assert best_power_w(1.0, 50.0, snr_per_w, 1e3) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("snr", [9e-5, 1e9])
def test_power_meets_its_condition_where_a_series_or_a_shortcut_is_near(snr):
    # The best SNR x has ∫ ln(1 + t) dt from 0 to x = g w1 / w2. Here it is reached at 1 W.
    integral = quad(math.log1p, 0, snr, epsabs=0, epsrel=1e-11, limit=200)[0]
    assert best_power_w(integral / snr, 1.0, snr, 2.0) == pytest.approx(1, rel=1e-8)


def test_power_keeps_its_digits_at_the_branch_point():
    # For tiny g the condition is (g P)² / 2 = g w1 / w2.
    assert best_power_w(1.0, 1.0, 1e-20, 1e12) == pytest.approx(math.sqrt(2e20), rel=1e-9)


@pytest.mark.parametrize("weight_energy", [0, 0.05])
def test_sending_over_a_dead_link_costs_infinity_and_never_nan(weight_energy):
    slot = draw(n_users=1, weight_energy=weight_energy)
    dead = edited(slot, lambda data: data["users"][0].update(gains=[0, 0]))
    assert allocate(dead, Decision([0], [1], [0])).cost == math.inf
    assert allocate(dead, Decision([0], [0], [0])).cost == allocate(slot, Decision([0])).cost


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"station": [0, 2]}, r"station\[1\] must be at most 1"),
        ({"station": [0, 0.5]}, r"station\[1\] must be a whole number"),
        ({"station": [0, -1]}, r"station\[1\] must not be negative"),
        ({"offloaded": [1.5, 0]}, r"offloaded\[0\] must be at most 1"),
        ({"forwarded": [0, math.nan]}, r"forwarded\[1\] must not be NaN"),
        ({"station": [0, 0], "offloaded": [1]}, "one entry a user"),
        ({"station": [0, 0, 0]}, "for 3 users, not 2"),
        ({"station": "ab"}, "station must be an array of numbers"),
        ({"saving": [1, 0]}, "only the dynamic problem has batteries"),
    ],
)
def test_a_bad_decision_is_named(choices, message):
    with pytest.raises(InputError, match=message):
        allocate(draw(n_users=2), Decision(**choices))
