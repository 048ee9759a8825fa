import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from baselines.transform import product, ratio
from baselines.transform.problem import Problem
from baselines.transform.subproblem import Subproblem

POSITIVE = st.floats(0.2, 5.0)
TERMS = {
    "product": lambda x: product(x[0], cp.square(x[1]) + 1),
    "ratio": lambda x: ratio(x[0] + x[1], cp.log1p(x[1])),
    "nested": lambda x: product(x[0], product(x[1], ratio(1 + x[0], x[1] + 2))),
    "function of a product": lambda x: cp.square(product(x[0], x[1]) + 1),
}


def surrogate_value(term, anchor, at, transform="updated", constant=1e-3):
    """The least value that the compiled subproblem allows with the variables held at `at`."""
    x, bound = cp.Variable(2), cp.Variable()
    x.value, bound.value = np.array(anchor), 1.0
    problem = Problem(bound, [term(x) <= bound, x == np.array(at)])
    problem.centre = problem.point()
    assert Subproblem(problem, transform, constant).solve(objective_size=1.0)
    return float(bound.value)


def true_value(term, at):
    return float(term(cp.Constant(np.array(at))).value)


@pytest.mark.parametrize("term", TERMS.values(), ids=TERMS)
@settings(max_examples=10, deadline=None, derandomize=True)
@given(anchor=st.tuples(POSITIVE, POSITIVE), stretch=st.tuples(*[st.floats(0.6, 1.6)] * 2))
def test_a_surrogate_touches_and_lies_above(term, anchor, stretch):
    elsewhere = np.multiply(anchor, stretch)
    assert surrogate_value(term, anchor, anchor) == pytest.approx(true_value(term, anchor), 1e-5)
    assert surrogate_value(term, anchor, elsewhere) >= true_value(term, elsewhere) * (1 - 1e-5)


def plain(x):
    return product(x[0], x[1])


def test_the_surrogates_are_the_papers_formulas():
    a, b = 3.0, 2.0
    y = 4 / (2 * 5)  # B / 2A at the anchor
    assert surrogate_value(plain, (5, 4), (a, b)) == pytest.approx(a**2 * y + b**2 / (4 * y), 1e-6)

    y_plus_c = y + 0.1 * 4 / (2 * 5)  # Corollary 3
    simplified = surrogate_value(plain, (5, 4), (a, b), "simplified", constant=0.1)
    assert simplified == pytest.approx(a**2 * y_plus_c + b**2 / (4 * y_plus_c), 1e-6)

    y = 1 / (2 * 5 * 4)  # Theorem 1
    of_ratio = surrogate_value(lambda x: ratio(x[0], x[1]), (5, 4), (a, b))
    assert of_ratio == pytest.approx(a**2 * y + 1 / (4 * b**2 * y), 1e-6)


@pytest.mark.parametrize("anchor", [(5, 0), (0, 5)])
def test_at_a_zero_the_slack_is_a_squared_times_c(anchor):
    c = 0.01 / (2 * 5)
    assert surrogate_value(plain, anchor, anchor, constant=0.01) == pytest.approx(5**2 * c, 1e-4)


def test_with_both_factors_at_zero_it_still_touches_and_lies_above():
    assert surrogate_value(plain, (0, 0), (0, 0)) == pytest.approx(0, abs=1e-7)
    assert surrogate_value(plain, (0, 0), (0.02, 0.01)) == pytest.approx(2.5e-4, 1e-3)


def test_raw_steps_descend_up_to_the_slack_and_compile_once():
    x = cp.Variable(2, nonneg=True)
    x.value = np.array([1.0, 0.0])  # the optimum, where only the slack can move it
    problem = Problem(product(x[0], 1 + x[1] ** 2) + product(x[1], 1 + x[0]), [cp.sum(x) == 1])
    problem.centre = {x: np.full(2, 0.5)}
    subproblem = Subproblem(problem, "updated", constant=0.1)
    rises, compiled = [], set()
    for _ in range(5):
        before = problem.value()
        assert subproblem.solve(objective_size=1.0)
        rises.append(problem.value() - before)
        compiled.add(id(subproblem.surrogates[0]))
        assert rises[-1] <= subproblem.slack() + 1e-7
    assert rises[0] > 1e-3
    assert len(compiled) == 1
