import numpy as np
import pytest
from hypothesis import given, settings

import baselines
from baselines.association.exact.search import branch_and_bound
from experiments.bench.exact import with_identical_users
from experiments.bench.scip import direct_model
from mecgym import Instance, allocate
from mecgym.association.table import cap_hopeless_uplinks, route_costs_of
from mecgym.model.routes import decision_of_routes
from tests.support import CASES, draw, enumerated_optimum, wild_instances


def unaided(instance):
    """The search from all-local, so that the oracle's answer cannot hide a fault in it."""
    costs, routes = route_costs_of(instance), np.zeros(instance.n_users, np.int64)
    cap_hopeless_uplinks(costs)
    bound, proved = branch_and_bound(costs, routes, 20)
    assert proved
    return allocate(instance, decision_of_routes(routes)).cost, bound


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_it_lands_within_the_independent_bounds(case):
    solution = baselines.solve(Instance.from_dict(case["instance"]), "exact")
    assert solution.status == "optimal"
    assert case["optimum_at_least"] * (1 - 1e-9) <= solution.cost
    assert solution.lower_bound <= solution.cost <= case["optimum_at_most"] * (1 + 1e-9)


@settings(max_examples=300)
@given(wild_instances())
def test_it_equals_enumeration_and_its_bounds_are_valid(instance):
    optimum = enumerated_optimum(instance)
    cost, bound = unaided(instance)
    assert cost == pytest.approx(optimum, rel=1e-7)
    assert bound <= optimum * (1 + 1e-12)


@pytest.mark.parametrize(("n_users", "n_cells"), [(7, 1), (5, 2), (4, 3)])
@pytest.mark.parametrize("preset", ["default", "cpu-starved"])
def test_it_equals_enumeration_where_the_choices_are_close(preset, n_users, n_cells):
    for seed in range(8):
        slot = draw(preset, n_users, seed, n_cells)
        slot = with_identical_users(slot) if seed % 4 == 0 else slot
        assert unaided(slot)[0] == pytest.approx(enumerated_optimum(slot), rel=1e-7)


def test_scip_finds_the_same_optimum():
    slot = draw("cpu-starved", 6)
    model = direct_model(slot)
    model.optimize()
    assert model.getObjVal() == pytest.approx(baselines.solve(slot, "exact").cost, rel=1e-4)


@given(wild_instances(max_users=25, max_cells=1))
def test_no_method_beats_the_bound(instance):
    solution = baselines.solve(instance, "exact")
    assert solution.status == "optimal"
    for method in ("oracle", "greedy", "strongest", "macro", "local", "random"):
        assert baselines.solve(instance, method).cost >= solution.lower_bound * (1 - 1e-12)


@pytest.mark.parametrize("preset", ["default", "cpu-starved"])
def test_a_hundred_identical_users_are_proved(preset):
    assert baselines.solve(with_identical_users(draw(preset, 100)), "exact").status == "optimal"


def test_out_of_time_it_returns_its_best_with_a_valid_bound():
    slot = draw(n_cells=3)
    hurried, proved = (baselines.solve(slot, "exact", time_limit_s=limit) for limit in (0, 60))
    assert (hurried.status, proved.status) == ("time limit", "optimal")
    assert 0.8 * proved.cost < hurried.lower_bound < proved.cost <= hurried.cost


def test_a_slot_too_large_to_search_still_gets_a_useful_bound():
    solution = baselines.solve(draw(n_users=1200, n_cells=8), "exact", time_limit_s=1)
    assert solution.status == "size limit"
    assert 0.9 * solution.cost < solution.lower_bound < solution.cost
