"""The pass of flips, against enumeration."""

import itertools

import cvxpy as cp
import numpy as np
import pytest

from baselines.transform import Penalty, flips, minimize, product, ratio

FROZEN = Penalty(tau=1e5, growth=1, relative=False)  # only flips can leave the start


def binary_points(n):
    return map(np.array, itertools.product((0, 1), repeat=n))


def offloading(seed, n=6, server_hz=1e10):
    """Who offloads, in hertz. The square-root rule gives the cost of each choice."""
    rng = np.random.default_rng(seed)
    bits = rng.uniform(0.5e6, 2e6, n)
    cycles, upload = bits * rng.uniform(500, 1500, n), bits / 5e6
    best_hz = (1 / 2e-28) ** (1 / 3)
    local = cycles * (1e-28 * best_hz**2 + 1 / best_hz)

    x, own_hz = cp.Variable(n, boolean=True), cp.Variable(n, bounds=[1e8, 2e9])
    edge_hz = cp.Variable(n, nonneg=True)
    at_home = product(cp.multiply(cycles, 1 - x), 1e-28 * own_hz**2 + cp.inv_pos(own_hz))
    objective = cp.sum(at_home + ratio(cp.multiply(cycles, x), edge_hz)) + upload @ x
    problem = cp.Problem(cp.Minimize(objective), [cp.sum(edge_hz) <= server_hz])
    return x, problem, lambda s: local @ (1 - s) + upload @ s + (cycles**0.5 @ s) ** 2 / server_hz


@pytest.mark.parametrize("seed", [3, 15])  # at 15, only a swap helps
def test_offloading_reaches_the_optimum_that_the_papers_algorithm_misses(seed):
    x, problem, cost = offloading(seed, n=8)
    best = min(map(cost, binary_points(8)))
    assert minimize(problem, max_flips=0).value > 1.001 * best
    result = minimize(problem)
    assert (result.status, result.value) == ("stationary", pytest.approx(best, 1e-5))
    assert (problem.objective.value, cost(x.value)) == pytest.approx((best, best), 1e-5)
    assert result.message.endswith("no flip helps")


def test_a_flip_revives_a_variable_that_a_zero_factor_left_useless():
    on, speed = cp.Variable(boolean=True), cp.Variable(bounds=[1e-6, 1])
    cost = ratio(on, speed) + 4 * speed + 5 * (1 - on)  # 5 if off; 4 if on, at a speed of 1/2
    settings = {"start": {on: 0, speed: 1e-6}, "penalty": Penalty(1e8, 1, relative=False)}
    assert minimize(cost, max_flips=0, **settings).value == pytest.approx(5, 1e-4)
    assert minimize(cost, **settings).value == pytest.approx(4, 1e-5)


FEES = np.array([[9.0, 2, 7], [4, 8, 1], [3, 6, 9.5]])
RULES = {
    "one-hot": lambda x, level: [cp.sum(x, axis=1) == 1],
    "cardinality": lambda x, level: [cp.sum(x) == 3],
    "cardinality in tiny units": lambda x, level: [1e-9 * cp.sum(x) == 3e-9],
    "assignment": lambda x, level: [cp.sum(x, axis=0) == 1, cp.sum(x, axis=1) == 1],
    "through other variables": lambda x, level: [cp.sum(cp.minimum(x, level)) >= 3],
}


@pytest.mark.parametrize("rule", RULES.values(), ids=RULES)
def test_flips_come_together_where_one_alone_is_infeasible(rule):
    x, level = cp.Variable((3, 3), boolean=True), cp.Variable(bounds=[1, 2])
    cost = cp.sum(product(cp.multiply(FEES, x), level))
    result = minimize(cost, rule(x, level), start={x: np.eye(3)}, penalty=FROZEN)
    assert result.history[0] >= FEES.trace()
    assert all(constraint.value() for constraint in rule(x, np.ones(())))
    # The three least fees lie in different rows and columns, so every rule allows them.
    assert (result.status, result.value) == ("stationary", pytest.approx(1 + 2 + 3, 1e-5))


def test_flips_keep_to_a_constraint_on_products():
    worth, least = np.array([1.0, 2, 4, 5]), np.array([1.0, 1, 1, 2.5])
    packed, weight = cp.Variable(4, boolean=True), cp.Variable(4, bounds=[least, np.full(4, 3)])
    fits, start = cp.sum(product(packed, weight)) <= 2.2, {packed: [1, 1, 0, 0], weight: least}
    result = minimize(cp.Maximize(worth @ packed), fits, start=start, penalty=FROZEN)
    assert result.value == max(worth @ s for s in binary_points(4) if least @ s <= 2.2)
    assert packed.value @ weight.value <= 2.2 + 1e-5


@pytest.mark.parametrize("max_flips", [0, 1, 3])
def test_no_more_points_are_tried_than_allowed(monkeypatch, max_flips):
    tried, fix = [], flips.with_binaries_fixed
    monkeypatch.setattr(flips, "with_binaries_fixed", lambda *args: tried.append(1) or fix(*args))
    x = cp.Variable(6, boolean=True)
    result = minimize(
        cp.sum(product(1 - x, 1 - x)), start={x: 0}, penalty=FROZEN, max_flips=max_flips
    )
    assert len(tried) == x.value.sum() == 6 - result.value == max_flips
    assert ("max_flips left some" in result.message) == (max_flips > 0)
