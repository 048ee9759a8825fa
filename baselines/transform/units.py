"""Hand convex problems to the conic solver in units that it can resolve."""

import warnings
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.constraints import Equality, Inequality

from baselines.transform.atoms import divide, restated
from baselines.transform.problem import Point, Problem
from baselines.transform.sizes import Sizes, wide_floors
from baselines.transform.terms import Product
from baselines.transform.trees import Rule, never_zero, rewriter, unit_of, value_of

SOLVED = (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)
FAR = 100.0  # a unit that is off by this factor hides small slopes from the solver

# Clarabel's own rescaling rescues odd units, but derails it on problems that were in good ones.
_AS_GIVEN: dict[str, Any] = {"equilibrate_enable": False}
_EQUILIBRATED: dict[str, Any] = {"equilibrate_min_scaling": 1e-10, "equilibrate_max_scaling": 1e10}


class Rescaler:
    """Copies expressions in units near 1, with `rule(product, factors)` for each product.

    The units are those of the current point, where no variable counts as smaller than its floor.
    """

    def __init__(
        self, problem: Problem, rule: Rule = lambda node, args: None, floors: Point | None = None
    ) -> None:
        self._rule, self._floors = rule, floors or wide_floors(problem)
        self._sizes = Sizes(self._floors)
        self._atoms: list[Any] = []
        self._variables = problem.variables
        self._far = {}  # variables without bounds, or well within them
        for variable in problem.variables:
            unit = self._sizes.of(variable)
            if unit.max() > FAR or unit.min() < 1 / FAR:
                nonneg, nonpos = variable.is_nonneg(), variable.is_nonpos()
                stand_in = cp.Variable(variable.shape, nonneg=nonneg, nonpos=nonpos)
                self._far[variable] = (unit, stand_in)
        self.copy = rewriter(self._rescale)
        self.follow()

    def follow(self) -> None:
        """Bring the copies to the problem's current point."""
        for variable, (unit, stand_in) in self._far.items():
            stand_in.save_value(np.asarray(value_of(variable) / unit))

    def is_stale(self, floors: Point) -> bool:
        """Say whether the current point calls for units far from those of the copies."""
        old, new = self._sizes, Sizes(floors)
        changes = [new.of(variable) / old.of(variable) for variable in self._variables]
        for atom in self._atoms:
            then, now = old.scaling(atom), new.scaling(atom)
            changes += map(np.divide, [now.unit, *now.divisors], [then.unit, *then.divisors])
        return any(change.max() > FAR or change.min() < 1 / FAR for change in changes)

    def solve(self, convex: cp.Problem, *, wary: bool = True, **settings: Any) -> str:
        """Solve a problem built of copies, move to its solution, and return CVXPY's status.

        Unless `wary`, first trust that the units are good, which is quicker when they are.
        """
        attempts = [_EQUILIBRATED, _AS_GIVEN] if wary else [_AS_GIVEN, _EQUILIBRATED]
        status = _run_clarabel(convex, attempts[0] | settings)
        if status != cp.OPTIMAL:
            inexact = convex.solution if status in SOLVED else None
            retried = _run_clarabel(convex, attempts[1] | settings)
            if inexact and retried not in SOLVED:
                convex.unpack(inexact)
            else:
                status = retried
        if status in SOLVED:
            for variable, (unit, stand_in) in self._far.items():
                variable.save_value(np.asarray(unit * value_of(stand_in)))
        return status

    def _rescale(self, node: Any, args: list[Any]) -> Any:
        if isinstance(node, cp.Variable) and node in self._far:
            return cp.multiply(*self._far[node])
        if isinstance(node, Inequality | Equality):
            row = cp.multiply(1 / unit_of(node.expr, self._floors), args[0] - args[1])
            return row <= 0 if isinstance(node, Inequality) else row == 0
        if isinstance(node, cp.Constraint):  # a cone, which any one unit leaves as it is
            unit = never_zero(np.max([self._sizes.of(arg).max() for arg in node.args]))
            return node.copy([divide(arg, unit) for arg in args])
        if isinstance(node, Product):
            for constant, other in (args, args[::-1]):
                if constant.is_constant():  # then the product is convex as it stands
                    return cp.multiply(np.maximum(value_of(constant), 0.0), other)
            return self._rule(node, args)
        if not args or isinstance(node, AffAtom) or not node.variables():
            return None
        self._atoms.append(node)
        return restated(node, args, self._sizes.scaling(node))


def _run_clarabel(convex: cp.Problem, settings: dict[str, Any]) -> str:
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.filterwarnings("ignore", message="Solution may be inaccurate")
        try:
            convex.solve(solver=cp.CLARABEL, warm_start=False, **settings)
        except cp.SolverError:
            return str(cp.SOLVER_ERROR)
    return str(convex.status)
