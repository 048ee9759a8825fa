"""Hand convex problems to the conic solver in units that it can resolve."""

import warnings
from importlib import import_module
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.atom import Atom
from cvxpy.constraints import Equality, Inequality

from baselines.transform.problem import Problem
from baselines.transform.terms import Product
from baselines.transform.trees import Rule, rewriter, unit_of, value_of

SOLVED = (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)
LARGE = 100.0  # a variable that can exceed this is rescaled, or the solver misses its small slopes

# Clarabel's own rescaling rescues odd units, but derails it on problems that were in good ones.
_AS_GIVEN: dict[str, Any] = {"equilibrate_enable": False}
_EQUILIBRATED: dict[str, Any] = {"equilibrate_min_scaling": 1e-10, "equilibrate_max_scaling": 1e10}

# Older releases of CVXPY have the class `power`, where newer ones have a function and `Power`.
_POWER: Any = getattr(import_module("cvxpy.atoms.elementwise.power"), "Power", cp.power)


class Rescaler:
    """Copies expressions in units near 1, with `rule(product, factors)` for each product."""

    def __init__(self, problem: Problem, rule: Rule = lambda node, args: None) -> None:
        self._rule = rule
        self._large = {}
        for variable, value in problem.point().items():
            unit = np.maximum(np.maximum(np.abs(value), np.abs(problem.centre.get(variable, 0))), 1)
            if unit.max() > LARGE:
                nonneg, nonpos = variable.is_nonneg(), variable.is_nonpos()
                stand_in = cp.Variable(variable.shape, nonneg=nonneg, nonpos=nonpos)
                self._large[variable] = (unit, stand_in)
        self.copy = rewriter(self._rescale)
        self.follow()

    def follow(self) -> None:
        """Bring the copies to the problem's current point."""
        for variable, (unit, stand_in) in self._large.items():
            stand_in.save_value(np.asarray(value_of(variable) / unit))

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
            for variable, (unit, stand_in) in self._large.items():
                variable.save_value(np.asarray(unit * value_of(stand_in)))
        return status

    def _rescale(self, node: Any, args: list[Any]) -> Any:
        if isinstance(node, cp.Variable) and node in self._large:
            return cp.multiply(*self._large[node])
        if isinstance(node, Inequality | Equality):
            row = cp.multiply(1 / unit_of(node.expr), args[0] - args[1])
            return row <= 0 if isinstance(node, Inequality) else row == 0
        if isinstance(node, Product):
            for constant, other in (args, args[::-1]):
                if constant.is_constant():  # then the product is convex as it stands
                    return cp.multiply(np.maximum(value_of(constant), 0.0), other)
            return self._rule(node, args)
        if isinstance(node, Atom) and not node.is_atom_affine():
            args = [_keep_sign(new, old) for new, old in zip(args, node.args, strict=True)]
        if isinstance(node, _POWER) and not node.is_constant():
            # CVXPY's cone for x^p compares x with the number 1, and fails when x is 1e9.
            exponent, base = float(node.p.value), np.abs(value_of(node.args[0]))
            usable = np.isfinite(base) & (base > (0.0 if exponent < 0 else 1.0))
            unit = np.where(usable, base, 1.0)
            return cp.multiply(unit**exponent, node.copy([cp.multiply(1 / unit, args[0])]))
        return node.copy(args) if args else None


def _run_clarabel(convex: cp.Problem, settings: dict[str, Any]) -> str:
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.filterwarnings("ignore", message="Solution may be inaccurate")
        try:
            convex.solve(solver=cp.CLARABEL, warm_start=False, **settings)
        except cp.SolverError:
            return str(cp.SOLVER_ERROR)
    return str(convex.status)


def _keep_sign(new: cp.Expression, old: cp.Expression) -> cp.Expression:
    """square(product) is convex only because a product is non-negative; its stand-in may not be."""
    return cp.pos(new) if old.is_nonneg() and not new.is_nonneg() and not old.is_concave() else new
