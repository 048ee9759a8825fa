"""Terms written in a Python loop become vectors, and keep their meaning."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from baselines.transform import FactorError, minimize, product, ratio
from baselines.transform.loops import vectorised
from baselines.transform.problem import Problem
from baselines.transform.stand_ins import StandIns

N = 8
C = np.linspace(0.5, 2, N)
# Each makes term i from a vector and a matrix, and comes with the number of products left.
TERMS = {
    "entries": (lambda i, x, m: product(C[i] * x[i], 1 / C[i] + m[i, 2] ** 2) / 3, 1),
    "reversed": (lambda i, x, m: ratio(x[N - 1 - i], cp.log1p(m.T[1, i])), 1),
    "rows": (lambda i, x, m: C[i] * cp.sum(product(m[i, : 1 + i % 3], x[i] + 1)), 1),
    "nested": (lambda i, x, m: cp.exp(product(x[i], product(m[i, 0], x[0]))), 2),
    "whole atoms": (lambda i, x, m: product(cp.sum_squares(m[i]), C @ x + i), 1),
    "exponents": (lambda i, x, m: product(x[i] ** (2 + i % 2), m[i, 0]), 2),
    "signs": (lambda i, x, m: product(x[i], 9 + (-1) ** i * m[i, 1]) - C[i] * cp.sqrt(x[i]), 2),
    "shared": (lambda i, x, m: C[i] * product(x, m[:, 0])[i] + cp.huber(x[i], 1 + i % 2), 1),
}


@pytest.mark.parametrize(("term", "n_products"), TERMS.values(), ids=TERMS)
@settings(max_examples=3, deadline=None, derandomize=True)
@given(seed=st.integers(0, 10_000))
def test_sums_lists_and_constraints_keep_their_values(term, n_products, seed):
    rng, x, m = np.random.default_rng(seed), cp.Variable(N, nonneg=True), cp.Variable((N, 3))
    x.value, m.value = rng.uniform(0.1, 2, N), rng.uniform(0.1, 2, (N, 3))
    terms = [term(i, x, m) for i in range(N)]
    for whole in (sum(terms), C @ cp.hstack(terms)):
        rolled = vectorised(Problem(whole, []))
        assert rolled.value() == pytest.approx(whole.value, 1e-12)
        assert rolled.objective.is_convex()
        assert len(rolled.products) <= 2 * n_products < N
    rows = vectorised(Problem(cp.sum(x), [t <= c for t, c in zip(terms, C, strict=True)]))
    excess = np.hstack([constraint.expr.value for constraint in rows.constraints])
    assert len(rows.constraints) <= 2
    assert np.sort(excess) == pytest.approx(np.sort([t.value for t in terms] - C), 1e-12)


def test_a_list_of_scalar_variables_meets_the_square_root_rule():
    hertz, seen = [cp.Variable(nonneg=True) for _ in C], []
    cost = sum(ratio(1e9 * work, f) for work, f in zip(C, hertz, strict=True))
    budget = [sum(hertz) <= 1e10]
    inner = StandIns(Problem(cost, budget)).problem
    assert (len(inner.variables), len(inner.products)) == (1, 1)
    result = minimize(
        cost, budget, start={hertz[2]: 1e7}, callback=lambda: seen.append(float(hertz[2].value))
    )
    assert seen[0] == pytest.approx(1e7)
    assert result.value == pytest.approx(np.sqrt(C).sum() ** 2 / 10, 1e-6)
    assert [f.value for f in hertz] == pytest.approx(1e10 * C**0.5 / np.sqrt(C).sum(), 1e-3)


def test_an_error_names_the_term_of_the_loop_that_is_at_fault():
    x = cp.Variable(N, bounds=[np.where(np.arange(N) == 5, -1.0, 0.5), np.ones(N)])
    with pytest.raises(FactorError, match="first factor of user 5 must be non-negative"):
        minimize(sum(product(x[i], x[0] + 1, name=f"user {i}") for i in range(N)))
