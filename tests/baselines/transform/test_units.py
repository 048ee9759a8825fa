"""Neither the answer nor the status depends on the units that a problem is written in."""

from functools import cache

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import optimize

from baselines.transform import minimize, product, ratio, units

WISH = np.array([0.3, 0.9, 1.4])
MIXING = np.array([[2.0, 0.5, 0.0], [0.5, 1.0, 0.2], [0.0, 0.2, 0.5]])


def per(expression, unit):
    return cp.sum(cp.multiply(1 / unit, expression))


# Each is a pure number, from an atom of x in units u. These take a different unit for each entry.
ENTRYWISE = {
    "rel_entr": lambda x, u: cp.inv_pos(per(-cp.rel_entr(x, x + 50 * u), u)),
    "kl_div": lambda x, u: per(cp.kl_div(x, 2 * u), u),
    "entr": lambda x, u: 3 - per(cp.entr(x) + cp.multiply(np.log(u), x), u),
    "log": lambda x, u: cp.inv_pos(cp.sum(cp.log(x + u) - np.log(u))),
    "log1p": lambda x, u: cp.inv_pos(cp.sum(cp.log1p(cp.multiply(1e4 / u, x)))),
    "exp": lambda x, u: cp.sum(cp.exp(cp.multiply(1 / u, x))),
    "log_sum_exp": lambda x, u: cp.log_sum_exp(cp.multiply(1 / u, x)),
    "inv_pos": lambda x, u: per(cp.inv_pos(x), 1 / u),
    "sqrt": lambda x, u: cp.inv_pos(per(cp.sqrt(x), u**0.5)),
    "power": lambda x, u: per(cp.power(x, 3), u**3),
    "maximum": lambda x, u: per(cp.maximum(x, 0.5 * u), u),
    "abs": lambda x, u: per(cp.abs(x - u), u),
    "geo_mean": lambda x, u: cp.inv_pos(cp.geo_mean(x) / np.prod(u) ** (1 / 3)),
    "quad_form": lambda x, u: cp.quad_form(x, cp.psd_wrap(MIXING / np.outer(u, u))),
    "huber entries": lambda x, u: sum(cp.huber(x[k], u[k] / 2) / u[k] ** 2 for k in range(3)),
}
# These add up entries, which must then share a unit.
JOINT = {
    "sum_squares": lambda x, u: cp.sum_squares(x) / u**2,
    "quad_over_lin": lambda x, u: cp.quad_over_lin(x[:2], x[2]) / u,
    "norm1": lambda x, u: cp.norm1(x - 0.5 * u) / u,
    "norm2": lambda x, u: cp.norm(x) / u,
    "norm_inf": lambda x, u: cp.norm_inf(x) / u,
    "norms of rows": lambda x, u: cp.sum(cp.norm(cp.vstack([x, 2 * u - x]), axis=1)) / u,
    "pnorm": lambda x, u: cp.pnorm(x, 3) / u,
    "harmonic_mean": lambda x, u: cp.inv_pos(cp.harmonic_mean(x) / u),
    "huber": lambda x, u: cp.sum(cp.huber(x, u / 2)) / u**2,
    "min": lambda x, u: cp.inv_pos(cp.min(x) / u),
    "sum_largest": lambda x, u: cp.sum_largest(x, 2) / u,
    "matrix_frac": lambda x, u: cp.matrix_frac(x, u * MIXING) / u,
    "log_det": lambda x, u: cp.inv_pos(cp.log_det(cp.diag(x + u)) - 3 * np.log(u)),
}
ATOMS = ENTRYWISE | JOINT


def declared(unit):
    return cp.Variable(3, bounds=[np.zeros(3), 3 * unit]), []


def constrained(unit):
    x = cp.Variable(3)
    return x, [x >= 0, x <= 3 * unit]


def budgeted(unit):
    x = cp.Variable(3, nonneg=True)
    return x, [per(x, unit / unit[0]) <= 9 * unit[0]]


def in_a_ball(unit):
    x = cp.Variable(3, nonneg=True)
    return x, [cp.norm(cp.multiply(unit[0] / unit, x)) <= 6 * unit[0]]


BOUNDS = [declared, constrained, budgeted, in_a_ball]  # none of the upper ones binds


def solve(atom, bounds, x_unit, y_unit, cost_unit):
    unit = x_unit if atom in ENTRYWISE else np.full(3, x_unit[0])
    (x, constraints), y = bounds(unit), cp.Variable(bounds=[0, 20 * y_unit])
    factor = ATOMS[atom](x, unit if atom in ENTRYWISE else unit[0])
    pull = 4 * cp.sum_squares(cp.multiply(1 / unit, x) - WISH)
    cost = product(factor, y_unit + y) / y_unit + ratio(y_unit, y) + pull
    result = minimize(cost_unit * cost, constraints)
    return result.status, result.value / cost_unit


@cache
def least_cost(atom):
    """The best y turns f(1 + y) + 1/y into f + 2√f. Nelder-Mead does the rest."""
    x = cp.Variable(3)
    factor = ATOMS[atom](x, np.ones(3) if atom in ENTRYWISE else 1.0)

    def cost(point):
        x.value = np.abs(point)
        return factor.value + 2 * np.sqrt(factor.value) + 4 * np.sum((x.value - WISH) ** 2)

    best = WISH
    for _ in range(2):  # a restart gets it past kinks
        best = optimize.minimize(cost, best, method="Nelder-Mead", options={"fatol": 1e-7}).x
    return cost(best)


DECADES = st.floats(-9, 9)


@pytest.mark.parametrize("atom", ATOMS)
@settings(max_examples=1, deadline=None, derandomize=True)
@given(bounds=st.sampled_from(BOUNDS), decades=st.tuples(*[DECADES.filter(bool)] * 5))
@example(bounds=budgeted, decades=(9, -9, 3, -9, 9))
@example(bounds=constrained, decades=(-9, 9, -3, 9, -9))
def test_any_atom_in_any_units_reaches_the_optimum(atom, bounds, decades):
    if atom == "log_det" and cp.__version__.startswith("1.5."):
        pytest.skip("this cvxpy's log_det fails with SciPy 1.14")
    *x_unit, y_unit, cost_unit = 10.0 ** np.array(decades)
    outcome = solve(atom, bounds, np.array(x_unit), y_unit, cost_unit)
    assert outcome == ("stationary", pytest.approx(least_cost(atom), 2e-5))


@pytest.mark.parametrize("bounds", BOUNDS)
def test_every_way_to_write_a_bound_gives_the_unit(bounds):
    outcome = solve("power", bounds, np.array([1e-9, 1e9, 1e-4]), 1e9, 1.0)
    assert outcome == ("stationary", pytest.approx(least_cost("power"), 2e-5))


@settings(max_examples=5, deadline=None, derandomize=True)
@given(seed=st.integers(0, 10_000))
def test_bandwidth_in_hertz_matches_slsqp(seed):
    rng, n, band_hz = np.random.default_rng(seed), 5, 1e7
    bits, hz_per_w = rng.uniform(0.5e6, 2e6, n), 10 ** rng.uniform(8.5, 12, n)
    watts, hertz = cp.Variable(n, bounds=[0, 0.2]), cp.Variable(n, nonneg=True)
    rate = -cp.rel_entr(hertz, hertz + cp.multiply(hz_per_w, watts))
    energy = cp.sum(ratio(cp.multiply(bits, watts + 0.05), rate))
    result = minimize(energy, cp.sum(hertz) <= band_hz)

    def log_energy(shares):
        p, b = 0.2 * shares[:n], band_hz * shares[n:]
        return np.log(np.sum(bits * (p + 0.05) / (b * np.log1p(hz_per_w * p / b))))

    best = optimize.minimize(
        log_energy,
        np.full(2 * n, 0.1),
        method="SLSQP",
        bounds=[(1e-4, 1)] * (2 * n),
        constraints={"type": "ineq", "fun": lambda shares: 1 - shares[n:].sum()},
        tol=1e-12,
    )
    assert (result.status, result.value) == ("stationary", pytest.approx(np.exp(best.fun), 1e-5))
    assert hertz.value.sum() <= band_hz * (1 + 1e-6)


def test_a_start_just_outside_a_loose_bound_is_not_taken_for_feasible():
    x, y = cp.Variable(bounds=[0, 1e9]), cp.Variable(bounds=[1, 2])
    result = minimize(x + product(y, y), start={x: -5})
    assert (result.status, result.value) == ("stationary", pytest.approx(1, 1e-5))


@pytest.mark.parametrize("room", [1, 1e9])
def test_a_start_where_every_term_is_zero_is_left(room):
    x, y = cp.Variable(bounds=[0, room]), cp.Variable(bounds=[0, room])
    result = minimize(product(x, x) - x + y, start={x: 0, y: 0})
    assert (result.status, result.value) == ("stationary", pytest.approx(-0.25, 1e-5))


def test_a_long_fall_is_not_mistaken_for_reaching_zero():
    x, y = cp.Variable(bounds=[0, 600]), cp.Variable(bounds=[1, 2])
    result = minimize(product(cp.exp(x), y) - 2 * x)
    assert result.status == "stationary"
    assert result.value == pytest.approx(2 - 2 * np.log(2), 1e-5)


def test_a_steep_entry_does_not_hide_the_slope_of_its_neighbour():
    x, y = cp.Variable(2, bounds=[0, 1]), cp.Variable(bounds=[1, 2])
    result = minimize(1e9 * x[0] - 0.01 * x[1] + product(y, y), start={x: 0, y: 1})
    assert result.status != "stationary" or result.value == pytest.approx(0.99, 1e-4)


def test_a_minimum_of_zero_is_not_chased_into_rounding_error():
    x, y = cp.Variable(bounds=[0, 1]), cp.Variable(bounds=[1, 2])
    result = minimize(ratio(x, y))
    assert (result.status, result.value) == ("stationary", pytest.approx(0, abs=1e-9))
    assert result.iterations < 20


@pytest.mark.parametrize("tolerance", [1e-6, 1e-2])
def test_an_inaccurate_solve_proves_nothing(monkeypatch, tolerance):
    run = units._run_clarabel

    def inaccurately(convex, settings):
        status = run(convex, settings)
        return cp.OPTIMAL_INACCURATE if status == cp.OPTIMAL else status

    x = cp.Variable(bounds=[0.1, 10])
    assert minimize(ratio(cp.square(x) + 4, x), tolerance=tolerance).status == "stationary"
    monkeypatch.setattr(units, "_run_clarabel", inaccurately)
    result = minimize(ratio(cp.square(x) + 4, x), tolerance=tolerance)
    assert (result.status, result.value) == ("stalled", pytest.approx(4, 10 * tolerance))
    assert "inaccurate" in result.message
