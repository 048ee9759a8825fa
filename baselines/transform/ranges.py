"""What the constraints say of each variable's range, and so of its unit.

A variable without two bounds or a start is assumed to be near 1, or near its one large bound. If
its real scale is far larger, a slope as small as 1e-9 in it matters but goes unnoticed.
"""

from collections.abc import Sequence
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.constraints import Equality, Inequality
from scipy import sparse

from baselines.transform.problem import Point, Problem
from baselines.transform.terms import Floats
from baselines.transform.trees import flatten, rewriter, unflatten, value_of

MAX_PASSES = 50  # a bound travels along one constraint a pass
MAX_PROBED_ENTRIES = 200  # the entries of a larger variable are probed together
DECADES = 40.0  # probes lie this far either side of 1


class Rows(NamedTuple):
    """The linear constraints, as `matrix @ entries <= limits`."""

    matrix: sparse.coo_matrix
    limits: Floats


def linear_rows(problem: Problem, variables: Sequence[cp.Variable]) -> Rows:
    """Return the linear constraints on the entries of all the variables, in this order."""
    entries = cp.Variable(sum(variable.size for variable in variables))
    ends = np.cumsum([variable.size for variable in variables])
    slices = {
        variable.id: cp.reshape(entries[end - variable.size : end], variable.shape, order="C")
        for variable, end in zip(variables, ends, strict=True)
    }
    rewrite = rewriter(lambda node, _: slices[node.id] if isinstance(node, cp.Variable) else None)
    linear = [
        rewrite(c)
        for c in problem.convex_constraints()
        if isinstance(c, Inequality | Equality) and c.expr.is_affine() and c.variables()
    ]
    if not linear:
        return Rows(sparse.coo_matrix((0, entries.size)), np.zeros(0))
    data = cp.Problem(cp.Minimize(0), linear).get_problem_data(cp.CLARABEL)[0]
    matrix, limits, n_equal = sparse.csr_matrix(data["A"]), data["b"], data["dims"].zero
    matrix.eliminate_zeros()
    both_ways = sparse.coo_matrix(sparse.vstack([matrix, -matrix[:n_equal]]))
    return Rows(both_ways, np.concatenate([limits, -limits[:n_equal]]))


def implied_bounds(rows: Rows) -> tuple[Floats, Floats]:
    """Return bounds on each entry: `sum(b) <= W` and `b >= 0` keep every b within [0, W]."""
    row, column, slope = rows.matrix.row, rows.matrix.col, rows.matrix.data
    lower, upper = (np.full(rows.matrix.shape[1], end) for end in (-np.inf, np.inf))
    for _ in range(MAX_PASSES):
        before = np.concatenate([lower, upper])
        least = slope * np.where(slope > 0, lower[column], upper[column])
        is_open = ~np.isfinite(least)
        least[is_open] = 0.0
        others = np.bincount(row, least)[row] - least
        others_are_bounded = np.bincount(row, is_open)[row] == is_open
        bound = (rows.limits[row] - others) / slope
        above, below = others_are_bounded & (slope > 0), others_are_bounded & (slope < 0)
        np.minimum.at(upper, column[above], bound[above])
        np.maximum.at(lower, column[below], bound[below])
        if np.any(lower > upper) or np.allclose(before, [*lower, *upper], rtol=0.1, atol=0):
            break
    return lower, upper


class Ranges(NamedTuple):
    lower: Point
    upper: Point
    units: Point


def ranges_of(problem: Problem) -> Ranges:
    """Give each entry the unit of its largest bound. Without two bounds it is 1 at least."""
    variables = problem.variables
    rows = linear_rows(problem, variables)
    lower, upper = implied_bounds(rows)
    ends = np.nan_to_num([lower, upper], posinf=0.0, neginf=0.0)
    units, is_bounded = np.abs(ends).max(axis=0), np.isfinite(upper - lower)
    units = np.where(units > 0, units, _pinned_units(rows, units * is_bounded))
    base = unflatten(np.where(is_bounded, ends.mean(axis=0), ends.sum(axis=0)), variables)
    found = unflatten(np.where(is_bounded, units, np.nan), variables)
    probed = flatten(
        {v: _probe(problem, v, base, np.isnan(found[v])) for v in variables}, variables
    )
    guesses = np.where(np.isnan(probed), np.maximum(np.abs(ends).max(axis=0), 1.0), probed)
    units = np.where(is_bounded, units, guesses)
    return Ranges(*(unflatten(each, variables) for each in (lower, upper, units)))


def _pinned_units(rows: Rows, units: Floats) -> Floats:
    """An entry that is held at zero takes the least unit at which it counts in some row."""
    row, column, slope = rows.matrix.row, rows.matrix.col, np.abs(rows.matrix.data)
    others = np.bincount(row, slope * units[column])[row] + np.abs(rows.limits[row])
    least = np.full(units.size, np.inf)
    np.minimum.at(least, column[others > 0], (others / slope)[others > 0])
    return np.where(np.isfinite(least), least, 1.0)


def _probe(problem: Problem, variable: cp.Variable, base: Point, wanted: np.ndarray) -> Floats:
    """Return how far from `base` a curved constraint, such as a norm's, stops each wanted entry."""
    reach = np.full(variable.size, np.nan)
    curved = [
        c.expr
        for c in problem.constraints
        if wanted.any()
        and isinstance(c, Inequality)
        and not c.expr.is_affine()
        and any(variable is used for used in c.variables())
    ]
    if not curved:
        return reach

    def rows_at(step: Floats) -> Floats:
        problem.move_to(base | {variable: base[variable] + step.reshape(variable.shape)})
        return np.hstack([value_of(row).ravel() for row in curved])

    def doubles_or_breaks(step: Floats) -> bool:
        return bool(np.any(rows_at(step)[usable] > at_base[usable] + np.abs(at_base[usable])))

    at_base = rows_at(np.zeros(variable.size))
    usable = np.isfinite(at_base) & (at_base != 0)
    entries = np.flatnonzero(wanted)
    for group in entries[:, None] if entries.size <= MAX_PROBED_ENTRIES else [entries]:
        direction = np.zeros(variable.size)
        direction[group] = -1.0 if variable.is_nonpos() else 1.0
        low, high = -DECADES, DECADES
        if doubles_or_breaks(10**high * direction) and not doubles_or_breaks(10**low * direction):
            while high - low > 0.01:
                middle = (low + high) / 2
                is_past = doubles_or_breaks(10**middle * direction)
                low, high = (low, middle) if is_past else (middle, high)
            reach[group] = 10**high + np.abs(base[variable]).ravel()[group]
    return reach
