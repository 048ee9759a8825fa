"""How large each part of an expression is near the current point."""

from collections.abc import Mapping
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.constraints import Inequality

from baselines.transform.atoms import Scaling, scaling_of
from baselines.transform.problem import Point, Problem
from baselines.transform.terms import Floats
from baselines.transform.trees import finite_size, never_zero, unit_of, value_of

WIDE_FLOOR = 0.1  # of a variable's bound
MAX_SWELL = 100.0
NARROWINGS = 10.0 ** -np.arange(16)


class Sizes:
    """Sizes before terms cancel, with each variable at its value or else at its floor (or 1)."""

    def __init__(self, floors: Mapping[cp.Variable, Floats]) -> None:
        self._floors = floors
        self._sizes: dict[int, Floats] = {}
        self._scalings: dict[int, Scaling] = {}

    def of(self, node: Any) -> Floats:
        if id(node) not in self._sizes:
            with np.errstate(all="ignore"):
                self._sizes[id(node)] = np.broadcast_to(self._measure(node), node.shape)
        return self._sizes[id(node)]

    def scaling(self, atom: Any) -> Scaling:
        """Return the units of a non-affine atom and of its arguments."""
        if id(atom) not in self._scalings:
            with np.errstate(all="ignore"):
                sizes = [never_zero(self.of(arg)) for arg in atom.args]
                self._scalings[id(atom)] = scaling_of(atom, sizes)
        return self._scalings[id(atom)]

    def _measure(self, node: Any) -> Floats:
        if isinstance(node, cp.Variable):
            return np.maximum(finite_size(value_of(node)), self._floors.get(node, 1.0))
        if not node.args or not node.variables():
            return finite_size(value_of(node))
        if issubclass(type(node), AffAtom):
            return finite_size(node.numeric([self.of(arg) for arg in node.args]))
        return np.maximum(finite_size(value_of(node)), self.scaling(node).unit)


def wide_floors(problem: Problem) -> Point:
    """Return the least size of each variable: one at zero may be about to grow."""
    return {
        variable: WIDE_FLOOR * np.maximum(np.abs(problem.centre.get(variable, 0.0)), 1.0)
        for variable in problem.variables
    }


def fitted_floors(problem: Problem, objective_size: float) -> Point:
    """Return the wide floors, lowered where a loose bound would drown the problem's terms."""
    origin, floors = problem.point(), wide_floors(problem)
    curved = [
        c.expr for c in problem.constraints if isinstance(c, Inequality) and not c.expr.is_affine()
    ]

    def measure() -> Floats:
        return np.hstack(
            [max(problem.size(), objective_size), *(unit_of(e).ravel() for e in curved)]
        )

    limit = MAX_SWELL * measure()

    def swells(trial: Point) -> bool:
        lifted = {v: np.copysign(np.maximum(abs(origin[v]), trial[v]), origin[v]) for v in trial}
        problem.move_to(origin | lifted)
        return bool(np.any(measure() > limit))

    def narrowed(some: Point) -> Point:
        trials = ({v: share * floor for v, floor in some.items()} for share in NARROWINGS)
        return next((trial for trial in trials if not swells(trial)), some)

    if swells(floors):
        for variable in problem.variables:
            floors |= narrowed({variable: floors[variable]})
        floors = narrowed(floors)  # two factors at zero swell only together
    problem.move_to(origin)
    return floors
