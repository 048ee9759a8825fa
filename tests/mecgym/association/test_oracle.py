import itertools

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given

import baselines
from experiments.bench.slots import varied_slot
from mecgym import Instance
from mecgym.association.oracle import solve_oracle, stage_costs
from mecgym.association.oracle.transform import (
    linearise_penalty,
    new_relaxation,
    solve_kkt,
    start_at,
    update_cpus,
    update_weights,
)
from mecgym.association.table import route_costs_of
from mecgym.support import seeds
from tests.support import CASES, draw, enumerated_optimum, plain_cost, wild_instances

PRESETS = ("default", "paper", "cpu-starved")


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_it_meets_the_independent_cases(case):
    cost = solve_oracle(Instance.from_dict(case["instance"])).cost
    assert case["optimum_at_least"] * (1 - 1e-9) <= cost <= case["optimum_at_most"] * 1.001


@pytest.mark.parametrize("preset", PRESETS)
def test_gap_against_enumeration(preset):
    slots = [draw(preset, 5, seed) for seed in range(40)]
    gaps = np.array([solve_oracle(slot).cost / enumerated_optimum(slot) - 1 for slot in slots])
    assert gaps.min() >= -1e-12
    assert gaps.mean() <= 0.001
    assert gaps.max() <= 0.01


@pytest.mark.parametrize(("n_users", "n_cells"), [(10, 1), (20, 1), (50, 1), (12, 3)])
@pytest.mark.parametrize("preset", PRESETS)
def test_gap_against_the_certified_bound(preset, n_users, n_cells):
    slots = [draw(preset, n_users, seed, n_cells) for seed in range(40 // n_cells)]
    gaps = [solve_oracle(s).cost / baselines.solve(s, "exact").lower_bound - 1 for s in slots]
    assert np.mean(gaps) <= (0.001 if n_cells == 1 else 0.005)
    assert n_cells > 1 or max(gaps) <= 0.01


def gap_to_the_optimum(slot):
    exact = baselines.solve(slot, "exact")
    assert exact.status == "optimal"
    return solve_oracle(slot).cost / exact.lower_bound - 1


def test_it_stays_near_the_optimum_far_from_the_presets():
    gaps = [gap_to_the_optimum(varied_slot(seeds.VALIDATION + i)) for i in range(300)]
    assert np.mean(gaps) <= 2e-5
    assert max(gaps) <= 0.005


# In the first three the local users are parked at the wrong station. In the others the wrong tasks
# hold a small CPU.
@pytest.mark.parametrize("offset", [9906, 10812, 836, 5037, 9933])
def test_rebalancing_mends_what_moves_of_one_or_two_users_cannot(offset):
    slot = varied_slot(seeds.VALIDATION + offset)
    stages = stage_costs(slot)
    assert stages["exchanged"] > 1.01 * stages["refined"]
    assert gap_to_the_optimum(slot) <= 1e-5


@given(wild_instances(max_users=12, max_cells=3))
def test_it_is_deterministic_feasible_and_no_worse_than_all_local(instance):
    solution = solve_oracle(instance)
    assert solution.to_dict() == solve_oracle(instance).to_dict()
    assert solution.cost == pytest.approx(plain_cost(instance.to_dict(), solution.to_dict())[0])
    assert solution.cost <= baselines.solve(instance, "local").cost * (1 + 1e-12)
    assert solution.history[-1] == solution.cost
    assert all(later <= earlier for earlier, later in itertools.pairwise(solution.history))
    assert solution.status != "optimal"


def test_the_transform_does_most_of_the_work():
    stages = [stage_costs(draw(seed=seed)) for seed in range(30)]
    gap = {key: np.mean([s[key] / s["exchanged"] - 1 for s in stages]) for key in stages[0]}
    assert gap["transformed"] < gap["first start"] / 10
    assert gap["best transformed"] < gap["best start"] / 2


@pytest.mark.parametrize("seed", range(4))
def test_the_kkt_solution_is_the_subproblems_optimum(seed):
    rng = np.random.default_rng(seed)
    auxiliary, penalty, weights = rng.uniform(0.05, 2, 8), rng.normal(0, 1, 8), np.empty(8)
    solve_kkt(auxiliary, penalty, weights)
    z = cp.Variable(8, nonneg=True)
    cp.Problem(
        cp.Minimize(cp.square(z) @ (0.25 / auxiliary) + penalty @ z), [cp.sum(z) == 1]
    ).solve()
    assert weights == pytest.approx(z.value, abs=1e-5)


def test_the_adaptive_constant_brings_a_route_back_from_zero():
    slot = draw(n_users=1)
    costs = route_costs_of(slot)
    point = new_relaxation(costs)
    start_at(costs, point, np.zeros(1, np.int64))
    linearise_penalty(point)
    for _ in range(20):
        update_cpus(costs, point)
        update_weights(costs, point, 0.0, 1e-9)
    assert enumerated_optimum(slot) < baselines.solve(slot, "local").cost
    assert point.weights[0, 0] < 0.01
