import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from baselines.transform import FactorError, minimize, product, ratio

GRID = np.meshgrid(np.linspace(0, 1, 801), np.linspace(0, 1, 801))


def unit_square():
    x, y = cp.Variable(name="x"), cp.Variable(name="y")
    return x, y, [x >= 0, x <= 1, y >= 0, y <= 1]


def choice(x, y):
    """Least at x = 1, y = 0.3, where a factor is zero."""
    return product(x, cp.square(y - 0.3) + 1) + product(1 - x, cp.square(y - 0.6) + 2, name="other")


@pytest.mark.parametrize("transform", ["updated", "original"])
def test_a_ratio_reaches_its_analytic_minimum(transform):
    x = cp.Variable()
    result = minimize(ratio(cp.square(x) + 4, x), start={x: 7}, transform=transform)
    assert (result.status, result.value) == ("stationary", pytest.approx(4, 1e-5))
    assert x.value == pytest.approx(2, 1e-2)
    assert result.history[0] == pytest.approx(53 / 7)


def test_a_vector_sum_of_ratios_matches_the_square_root_rule():
    work, share = np.array([1.0, 4.0, 9.0]), cp.Variable(3)
    result = minimize(cp.Minimize(cp.sum(ratio(work, share))), [cp.sum(share) <= 1])
    assert result.value == pytest.approx(36, 1e-6)
    assert share.value == pytest.approx(np.array([1, 2, 3]) / 6, 1e-3)


def test_matrix_terms_broadcast():
    column, row = cp.Variable((2, 1), nonneg=True), cp.Variable(3, nonneg=True)
    objective = cp.sum(product(column, row)) + cp.sum_squares(column - 3) + cp.sum_squares(row - 2)
    result = minimize(objective / 2 + cp.sum_squares(column - 3) + cp.sum_squares(row - 2))
    # 3r + 6(c - 3) = 0 and 2c + 6(r - 2) = 0
    assert result.status == "stationary"
    assert column.value == pytest.approx(np.full((2, 1), 2.4), 1e-2)
    assert row.value == pytest.approx(np.full(3, 1.2), 1e-2)


def test_nested_products_under_convex_functions_match_a_grid():
    x, y, box = unit_square()
    inner = product(x, cp.square(y))
    objective = cp.exp(product(x, y)) + cp.square(product(x + 1, inner)) - 2 * x - 1.5 * y
    a, b = GRID
    best = np.min(np.exp(a * b) + ((a + 1) * a * b**2) ** 2 - 2 * a - 1.5 * b)
    result = minimize(objective, box, start={x: 0.9, y: 0.2})
    assert (result.status, result.value) == ("stationary", pytest.approx(best, abs=2e-5))


@pytest.mark.parametrize("escape", [True, False])
def test_the_updated_transform_leaves_one_zero_and_ends_at_another(escape):
    x, y, box = unit_square()
    result = minimize(choice(x, y), box, start={x: 0}, escape=escape)
    assert (result.status, result.value) == ("stationary", pytest.approx(1, 1e-5))
    assert np.all(np.diff(result.history) <= 0)


def test_the_original_transform_fails_clearly_at_a_zero():
    x, y, box = unit_square()
    with pytest.raises(FactorError, match=r"first factor of other is zero.*updated"):
        minimize(choice(x, y), box, start={x: 1}, transform="original")


def test_a_stall_caused_by_the_constant_is_not_called_stationary():
    x, y, box = unit_square()
    result = minimize(choice(x, y), box, transform="simplified", constant=0.05, escape=False)
    assert result.status == "stalled"
    assert result.value > 1.005


def test_a_crawl_away_from_zero_is_not_called_stationary():
    x, y, box = unit_square()
    settings = {"start": {x: 1e-9, y: 0.6}, "constant": 1e-9}
    assert minimize(choice(x, y), box, escape=False, **settings).status != "stationary"
    assert minimize(choice(x, y), box, **settings).value == pytest.approx(1, 1e-5)


@pytest.mark.parametrize("from_zero", [True, False])
@pytest.mark.parametrize(
    ("x_unit", "y_unit", "cost_unit", "offset", "room"),
    [
        (1, 1, 1e-12, 0, 1),
        (1, 1, 1e12, 0, 1),
        (1, 1, 1, 1e6, 1),
        (1e9, 1, 1, 0, 1),
        (1e9, 1e-9, 1, 0, 1),
        (1e12, 1e-15, 1, 0, 1),
        (1e-9, 1e-9, 1, 0, 1),
        (1, 1, 1, 0, 1e6),
    ],
)
def test_the_answer_does_not_depend_on_units(x_unit, y_unit, cost_unit, offset, room, from_zero):
    x, y = cp.Variable(), cp.Variable()
    cost = product(x, y) / x_unit / y_unit + (x / x_unit - 0.8) ** 2 + (y / y_unit - 0.7) ** 2
    box = [x >= 0, x <= room * x_unit, y >= 0, y <= room * y_unit]
    result = minimize(cost_unit * cost + offset, box, start={x: 0, y: 0} if from_zero else None)
    assert result.status == "stationary"
    assert (x.value / x_unit, y.value / y_unit) == pytest.approx((0.6, 0.4), abs=5e-3)


def test_hertz_need_no_rescaling():
    share, hertz = cp.Variable(bounds=[0, 1]), cp.Variable()
    cost = product(share, 1e9 * cp.inv_pos(hertz) + 1e-19 * cp.square(hertz)) - 2 * share
    assert minimize(cost, [hertz <= 5e9]).status == "stationary"
    assert hertz.value == pytest.approx((1e28 / 2) ** (1 / 3), 5e-3)


@pytest.mark.parametrize("extra", [lambda x, y: x, lambda x, y: x + y, lambda x, y: 0])
def test_a_minimum_of_zero_is_recognised(extra):
    x, y, box = unit_square()
    result = minimize(product(x, y) + extra(x, y), box)
    assert (result.status, result.value) == ("stationary", pytest.approx(0, abs=1e-6))


@settings(max_examples=15, deadline=None, derandomize=True)
@given(seed=st.integers(0, 10_000))
def test_stationary_means_that_the_projected_gradient_vanishes(seed):
    rng = np.random.default_rng(seed)
    left, right = rng.random((2, 4, 3)) * (rng.random((2, 4, 3)) < 0.6)
    reward, x = 2 * rng.random(3), cp.Variable(3, bounds=[0, 1])
    start = rng.random(3) * (rng.random(3) < 0.5)
    result = minimize(cp.sum(product(left @ x, right @ x)) - reward @ x, start={x: start})
    gradient = left.T @ right @ x.value + right.T @ left @ x.value - reward
    assert result.status == "stationary"
    assert np.clip(x.value - gradient, 0, 1) == pytest.approx(x.value, abs=1e-2)
    assert np.all(np.diff(result.history) <= 0)


@pytest.mark.parametrize("start", [(0.9, 0.8), (0, 0), (7, -3)])
def test_every_iterate_meets_a_constraint_on_a_product_whatever_the_start(start):
    x, y, box = unit_square()
    seen = []
    result = minimize(
        -x - 0.9 * y,
        [*box, product(x, y) <= 0.25],
        start={x: start[0], y: start[1]},
        callback=lambda: seen.append(x.value * y.value),
    )
    assert (result.status, result.value) == ("stationary", pytest.approx(-1.225, 1e-5))
    assert len(seen) == len(result.history)
    assert max(seen) <= 0.25 + 1e-6


def test_mending_a_start_leaves_the_innocent_variables_alone():
    x, y, box = unit_square()
    z, seen = cp.Variable(bounds=[0, 1]), []
    minimize(
        z - x - y,
        [*box, product(x, y) <= 0.25],
        start={x: 0.6, y: 0.6, z: 0.1},
        callback=lambda: seen.append(float(z.value)),
    )
    assert seen[0] == pytest.approx(0.1, abs=0.01)


def test_a_start_outside_a_denominators_domain_is_repaired():
    x = cp.Variable()
    assert minimize(ratio(cp.square(x) + 1, x), start={x: -3}).value == pytest.approx(2, 1e-5)


@pytest.mark.parametrize(
    ("impossible", "message"),
    [(lambda x, y: x + y <= 1, "contradict"), (lambda x, y: product(x, y) <= 0.5, "on products")],
)
def test_an_infeasible_problem_gives_no_point(impossible, message):
    x, y = cp.Variable(), cp.Variable()
    result = minimize(product(x, y), [x >= 1, y >= 1, impossible(x, y)])
    assert (result.status, result.value, x.value) == ("infeasible", np.inf, None)
    assert message in result.message


def test_the_iteration_limit_is_reported_and_kept():
    x, y, box = unit_square()
    result = minimize(choice(x, y), box, max_iterations=3)
    assert (result.status, result.iterations) == ("iteration_limit", 3)
    assert result.value == pytest.approx(choice(x, y).value)


def test_an_unbounded_problem_is_not_called_stationary():
    x, y = cp.Variable(nonneg=True), cp.Variable(bounds=[0, 0.5])
    assert minimize(product(x, y) - x).status == "solver_failure"


@pytest.mark.parametrize("other", [lambda y: y + 1, lambda y: 2.0])
def test_a_factor_that_the_constraints_let_go_negative_is_refused(other):
    x, y = cp.Variable(bounds=[-1, 1]), cp.Variable(bounds=[0, 1])
    with pytest.raises(FactorError, match="first factor of toll must be non-negative"):
        minimize(product(x, other(y), name="toll"), start={x: 0.5})


def test_parameters_count_with_their_current_value():
    x, price = cp.Variable(nonneg=True), cp.Parameter(value=6.0)
    assert minimize(product(x, x) - price * x).value == pytest.approx(-9, 1e-5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: minimize(-product(x, x)), "must not decrease as a product grows"),
        (lambda x: minimize(x * x), "with product"),
        (lambda x: minimize(cp.hstack([x, x])), "scalar"),
        (lambda x: minimize(x, [product(x, x) >= 1]), r"constraints\[0\].*smaller side"),
        (lambda x: minimize(x, [x >= 0, True]), r"constraints\[1\] is not"),
        (lambda x: minimize(x + cp.Variable(integer=True)), "integer=True"),
        (lambda x: minimize(x + cp.Parameter(name="fee")), "fee has no value"),
        (lambda x: minimize(x, start={x: [1, 2]}), "shape"),
        (lambda x: minimize(x, start={x: np.nan}), "finite"),
        (lambda x: minimize(x, start={cp.Variable(): 1}), "not a variable of the problem"),
        (lambda x: minimize(x, transform="new"), "transform must be one of"),
        (lambda x: minimize(x, tolerance=0), "tolerance"),
        (lambda x: minimize(x, max_iterations=0), "max_iterations"),
    ],
)
def test_bad_input_is_refused_with_its_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call(cp.Variable(nonneg=True))
