import cvxpy as cp
import numpy as np
import pytest

from baselines.transform import FactorError, product, ratio


def test_values_are_the_true_products_and_ratios_with_broadcasting():
    column, row = cp.Variable((2, 1)), cp.Variable(3)
    column.value, row.value = np.array([[2.0], [3.0]]), np.array([1.0, 4.0, 5.0])
    assert product(column, row).value == pytest.approx(np.array([[2, 8, 10], [3, 12, 15]]))
    assert ratio(10, row).value == pytest.approx([10, 2.5, 2])
    assert product(row, cp.square(row)).grad[row].diagonal() == pytest.approx([3, 48, 75])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda x: product(cp.sqrt(x), x, name="wear"), "first factor of wear .* is concave"),
        (lambda x: product(x, x * x, name="wear"), "second factor of wear .* is neither"),
        (lambda x: product(x, -2.0, name="wear"), "second factor of wear must be non-negative"),
        (lambda x: product([1, -1], x), "first factor of .* must be non-negative"),
        (lambda x: product(x, np.nan), "second factor of .* must be finite"),
        (lambda x: ratio(cp.log(x), x, name="delay"), "numerator of delay must be convex"),
        (lambda x: ratio(x, cp.square(x), name="delay"), "denominator of delay must be concave"),
        (lambda x: ratio(x, 0), r"denominator of ratio\(speed, 0.0\) must be positive"),
        (lambda x: ratio(1, product(x, x)), "denominator .* must be concave"),
        (lambda x: product(cp.Variable(2), cp.Variable(3)), r"\(2,\) and \(3,\)"),
    ],
)
def test_a_wrong_factor_is_refused_by_name(build, message):
    with pytest.raises(FactorError, match=message):
        build(cp.Variable(name="speed"))


def test_cvxpy_alone_does_not_pretend_to_solve_a_product():
    x = cp.Variable(nonneg=True)
    with pytest.raises(TypeError, match="minimize"):
        cp.Problem(cp.Minimize(product(x, x + 1))).solve()
