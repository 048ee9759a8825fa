"""Restate a user's problem on private continuous variables, each in units of its bounds."""

import cvxpy as cp
import numpy as np

from baselines.transform.loops import MANY, groups_of, vectorised
from baselines.transform.problem import FEASIBILITY_TOLERANCE, Point, Problem
from baselines.transform.ranges import ranges_of
from baselines.transform.statement import is_binary, substitute
from baselines.transform.trees import flatten, unflatten, value_of


class StandIns:
    """`problem` is the stated one with its binaries in [0, 1] (53), and without units."""

    def __init__(self, stated: Problem) -> None:
        self._members: dict[cp.Variable, list[cp.Variable]] = {}
        replacements: dict[cp.Variable, cp.Expression] = {}
        for members in _packs(stated.variables):
            first = members[0]
            inner = cp.Variable(
                first.shape if len(members) == 1 else len(members) * first.size,
                nonneg=first.is_nonneg() or is_binary(first),
                nonpos=first.is_nonpos(),
            )
            self._members[inner] = members
            for position, member in enumerate(members):
                replacements[member] = _share(inner, position, member) if members[1:] else inner
        limits = [
            limit
            for variable in stated.variables
            for limit in (
                [variable >= 0, variable <= 1] if is_binary(variable) else variable.domain
            )
        ]
        relaxed = Problem(stated.objective, stated.constraints + limits)
        relaxed = vectorised(substitute(relaxed, replacements))
        self.binaries = [inner for inner, members in self._members.items() if is_binary(members[0])]
        self._ranges = ranges_of(relaxed)
        self._units = self._ranges.units | {binary: np.ones(()) for binary in self.binaries}
        scaled = {v: cp.multiply(unit, v) for v, unit in self._units.items() if np.any(unit != 1)}
        self.problem = substitute(relaxed, scaled)

    def inward(self, start: Point) -> Point:
        """Return the stand-ins' values at a user's start, and nan where it says nothing."""
        point = {}
        for inner, members in self._members.items():
            given = {member: start.get(member, np.full(member.shape, np.nan)) for member in members}
            value, unit = flatten(given, members).reshape(inner.shape), self._units[inner]
            # Beside a loose bound, a real breach of the other one would pass for rounding.
            inside = np.clip(value, self._ranges.lower[inner], self._ranges.upper[inner])
            is_near = np.abs(inside - value) < FEASIBILITY_TOLERANCE * unit
            point[inner] = np.where(is_near, inside, value) / unit
        return point

    def outward(self) -> Point:
        """Return the user's variables at the current point."""
        point: Point = {}
        for inner, members in self._members.items():
            point |= unflatten(np.ravel(self._units[inner] * value_of(inner)), members)
        return point


def _packs(variables: list[cp.Variable]) -> list[list[cp.Variable]]:
    """Many variables of one kind, as a loop makes them, share a stand-in."""
    kinds = [(v.shape, v.is_nonneg(), v.is_nonpos(), is_binary(v)) for v in variables]
    packs = [
        pack
        for group in groups_of(kinds)
        for pack in ([group] if len(group) >= MANY else [[position] for position in group])
    ]
    return [[variables[position] for position in pack] for pack in sorted(packs)]


def _share(inner: cp.Variable, position: int, member: cp.Variable) -> cp.Expression:
    if not member.shape:
        return inner[position]
    entries = inner[position * member.size : (position + 1) * member.size]
    return cp.reshape(entries, member.shape, order="C")
