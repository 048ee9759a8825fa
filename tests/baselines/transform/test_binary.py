from itertools import combinations

import cvxpy as cp
import numpy as np
import pytest

from baselines.transform import Penalty, minimize, product


def pick_two():
    """Each pick costs (level - wish)² + fee, with levels in [0, 2]."""
    picked, level = cp.Variable(5, boolean=True), cp.Variable(5, bounds=[0, 2])
    wish, fee = np.array([0, 1, 2, 3, 4]), np.array([3, 1, 2.5, 0.5, 0.1])
    objective = cp.sum(product(picked, cp.square(level - wish) + fee))
    costs = np.maximum(wish - 2, 0) ** 2 + fee
    return picked, objective, min(sum(pair) for pair in combinations(costs, 2))


def test_the_rising_penalty_finds_what_enumeration_finds():
    picked, objective, best = pick_two()
    result = minimize(objective, [cp.sum(picked) == 2])
    assert picked.value.tolist() == [0, 1, 0, 1, 0]
    assert (result.status, result.value) == ("stationary", pytest.approx(best, 1e-5))
    assert result.value == pytest.approx(objective.value)


def test_a_huge_constant_tau_freezes_the_rounding_of_the_start():
    picked, objective, _ = pick_two()
    start = {picked: [0.7, 0.2, 0.7, 0.2, 0.2]}
    constant = Penalty(tau=1e5, growth=1, relative=False)
    result = minimize(objective, [cp.sum(picked) == 2], start=start, penalty=constant, max_flips=0)
    assert picked.value.tolist() == [1, 0, 1, 0, 0]
    assert result.value == pytest.approx(5.5, 1e-5)


@pytest.mark.parametrize("max_iterations", [1, 2, 500])
def test_a_tie_ends_binary_and_feasible_however_early_it_is_cut(max_iterations):
    x = cp.Variable((2, 3), boolean=True)
    result = minimize(
        cp.sum(product(x, x)), [cp.sum(x, axis=1) == 1], max_iterations=max_iterations
    )
    assert np.sort(x.value).tolist() == [[0, 0, 1], [0, 0, 1]]
    assert result.value == 2
    assert result.iterations <= max_iterations


def test_a_rounding_that_breaks_a_constraint_on_products_is_passed_over():
    packed, weight = cp.Variable(4, boolean=True), cp.Variable(4, bounds=[1, 3])
    fits = cp.sum(product(packed, weight)) <= 2.8  # the relaxation packs 0.8 of a third item
    result = minimize(-packed @ np.array([4, 3, 2, 1]), [fits])
    assert packed.value.tolist() == [1, 1, 0, 0]
    assert packed.value @ weight.value <= 2.8 + 1e-6
    assert result.value == -7


def test_a_problem_that_only_fractions_satisfy_is_infeasible():
    x = cp.Variable(3, boolean=True)
    result = minimize(cp.sum(product(x, x)), [cp.sum(x) == 1.5])
    assert (result.status, x.value) == ("infeasible", None)


@pytest.mark.parametrize("field", ["tau", "growth", "steps_per_round"])
def test_a_bad_penalty_names_its_field(field):
    with pytest.raises(ValueError, match=field):
        Penalty(**{field: 0})
