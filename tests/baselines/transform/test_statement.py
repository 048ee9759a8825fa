"""The forms in which a problem can be handed over."""

import cvxpy as cp
import pytest

from baselines.transform import FactorError, minimize, product, ratio


def test_a_cvxpy_problem_brings_its_constraints_and_takes_more():
    x, y = cp.Variable(), cp.Variable()
    problem = cp.Problem(cp.Minimize(ratio(x, y)), [x >= 3, y <= 4])
    assert minimize(problem).value == pytest.approx(3 / 4, 1e-5)
    assert minimize(problem, y <= 2).value == pytest.approx(3 / 2, 1e-5)


def test_a_maximum_is_reported_with_its_own_sign():
    x = cp.Variable(bounds=[0, 10])
    profit = cp.Maximize(6 * x - product(x, x))
    result = minimize(profit)
    assert (result.status, result.value) == ("stationary", pytest.approx(9, 1e-5))
    assert list(result.history) == sorted(result.history)
    assert minimize(profit, x >= 11).value == -float("inf")


def test_a_parameter_without_a_sign_is_judged_by_its_value():
    x, weight = cp.Variable(bounds=[2, 3]), cp.Parameter(value=2.0, name="weight")
    cost = weight * product(x, x)
    assert minimize(cost).value == pytest.approx(8, 1e-5)
    weight.value = -2.0
    with pytest.raises(ValueError, match="parameter weight is negative"):
        minimize(cost)
    with pytest.raises(ValueError, match=r"constraints\[0\].*parameter weight is negative"):
        minimize(x, cost <= 1)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda x: minimize(cp.Maximize(ratio(x, x + 1))), ValueError, r"minimise ratio\(b, a\)"),
        (lambda x: minimize(cp.Maximize(x**2)), ValueError, "Maximize needs a concave objective"),
        (lambda x: ratio(cp.log1p(x), x + 1), FactorError, r"rate / power, minimise ratio\(b, a\)"),
        (lambda x: product(cp.Parameter(name="w") * x**2, x), FactorError, "w has no sign"),
        (lambda x: minimize(x, x + 1), ValueError, r"constraints\[0\] is not a CVXPY constraint"),
        (lambda x: minimize(x, max_flips=-1), ValueError, "max_flips"),
        (lambda x: minimize(x, max_flips=True), ValueError, "max_flips"),
    ],
)
def test_what_cannot_work_names_its_cause(call, error, message):
    with pytest.raises(error, match=message):
        call(cp.Variable(nonneg=True))
