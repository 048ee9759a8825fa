"""A problem with products, and its true objective and feasibility at the current point."""

from collections.abc import Iterable
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.constraints import Equality, Inequality

from baselines.transform.terms import FactorError, Floats
from baselines.transform.trees import products_in, size_of_terms, unit_of, value_of

Point = dict[cp.Variable, Floats]

FEASIBILITY_TOLERANCE = 1e-6  # of the size of a constraint's terms
SIGN_TOLERANCE = 1e-4  # of the size of a factor's terms


class Problem:
    """Minimise `objective` subject to `constraints`. The variables hold the current point."""

    def __init__(
        self,
        objective: cp.Expression,
        constraints: Iterable[cp.Constraint],
        centre: Point | None = None,
    ) -> None:
        self.centre = centre or {}  # an ordinary point, which tells how large things can be
        self.objective = objective
        self.constraints = list(constraints)
        self.products = products_in([objective, *self.constraints])
        self.variables: list[cp.Variable] = list(
            dict.fromkeys(v for root in [objective, *self.constraints] for v in root.variables())
        )

    def point(self) -> Point:
        return {variable: value_of(variable) for variable in self.variables}

    def move_to(self, point: Point) -> None:
        for variable in self.variables:
            variable.save_value(np.asarray(point[variable], dtype=float))

    def value(self) -> float:
        return float(value_of(self.objective).item())

    def size(self) -> float:
        """Return the size of the objective's varying terms, to which tolerances are relative."""
        return size_of_terms(self.objective)

    def is_feasible(self, tolerance: float = FEASIBILITY_TOLERANCE) -> bool:
        defined = bool(np.isfinite(self.value()))
        return defined and all(holds(constraint, tolerance) for constraint in self.constraints)

    def convex_constraints(self) -> list[cp.Constraint]:
        """Return the constraints without products, and the domains of all functions."""
        domains = [d for root in [self.objective, *self.constraints] for d in _domains(root)]
        return [c for c in [*self.constraints, *domains] if not products_in([c]) and c.is_dcp()]

    def in_convex_set(self) -> bool:
        defined = all(np.isfinite(value_of(t)).all() for t in [self.objective, *self.products])
        return defined and all(holds(constraint) for constraint in self.convex_constraints())

    def refuse_negative_factors(self) -> None:
        """Raise if a factor is negative here, though the convex constraints hold."""
        for term in self.products:
            for index, factor in enumerate(term.args):
                value = 0.0 if factor.is_nonneg() else value_of(factor)
                if np.all(value >= 0) or np.all(value >= -SIGN_TOLERANCE * unit_of(factor)):
                    continue
                if self.in_convex_set():
                    raise FactorError(
                        f"{term.describe(index, value == np.min(value))} must be non-negative, but "
                        f"the constraints let it reach {np.min(value):.3g}"
                    )


def holds(constraint: cp.Constraint, tolerance: float = FEASIBILITY_TOLERANCE) -> bool:
    with np.errstate(all="ignore"):
        excess = np.asarray(constraint.residual, dtype=float)
    if np.all(excess <= 0):
        return True
    if isinstance(constraint, Inequality | Equality):
        return bool(np.all(excess <= tolerance * unit_of(constraint.expr)))
    return bool(np.all(excess <= tolerance * max(unit_of(arg).max() for arg in constraint.args)))


def between(origin: Point, target: Point, share: float) -> Point:
    return {v: origin[v] + share * (target[v] - origin[v]) for v in origin}


def _domains(root: Any) -> list[cp.Constraint]:
    parts = [root] if isinstance(root, cp.Expression) else root.args
    return [constraint for part in parts for constraint in part.domain]
