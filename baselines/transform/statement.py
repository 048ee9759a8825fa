"""Check a user's problem, and put values in place of its parameters."""

from collections.abc import Iterable, Mapping
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.wraps import Wrap
from cvxpy.constraints import NonNeg
from numpy.typing import ArrayLike
from scipy import sparse

from baselines.transform.problem import Point, Problem
from baselines.transform.terms import HOW_TO_MAXIMISE
from baselines.transform.trees import products_in, rewriter, value_of

_SUPPORTED_ATTRIBUTES = {"boolean", "nonneg", "nonpos", "pos", "neg", "bounds"}

Objective = cp.Expression | cp.Minimize | cp.Maximize | cp.Problem
Constraints = Iterable[cp.Constraint] | cp.Constraint


def checked_problem(objective: Objective, constraints: Constraints) -> tuple[Problem, float]:
    """Return the problem as a minimisation, and the sign that its objective was multiplied by."""
    is_list = isinstance(constraints, Iterable) and not isinstance(constraints, cp.Expression)
    listed: list[Any] = list(constraints) if is_list else [constraints]  # type: ignore[arg-type]
    if isinstance(objective, cp.Problem):
        listed += objective.constraints
        objective = objective.objective
    sign = -1.0 if isinstance(objective, cp.Maximize) else 1.0
    if isinstance(objective, cp.Minimize | cp.Maximize):
        objective = objective.args[0]
    if not isinstance(objective, cp.Expression) or objective.size != 1:
        raise ValueError("objective must be a scalar CVXPY expression to minimise; try cp.sum")
    for index, constraint in enumerate(listed):
        if not isinstance(constraint, cp.Constraint):
            raise ValueError(f"constraints[{index}] is not a CVXPY constraint: {constraint!r}")
    # Curvature is judged with the parameters' values, so they need no declared sign.
    problem = substitute(Problem(cp.sum(objective if sign > 0 else -objective), listed), {})
    if not problem.objective.is_convex():
        raise ValueError(_objective_fault(objective, sign) + _negative_parameters(objective))
    for index, (given, constraint) in enumerate(zip(listed, problem.constraints, strict=True)):
        if not constraint.is_dcp():
            raise ValueError(
                f"constraints[{index}], {given}, must be convex apart from its products, which "
                f"may stand only on the smaller side of an inequality{_negative_parameters(given)}"
            )
    if not problem.variables:
        raise ValueError("the problem has no variables")
    for variable in problem.variables:
        _refuse_unsupported(variable)
    return problem, sign


def _objective_fault(objective: cp.Expression, sign: float) -> str:
    if sign > 0:
        return (
            f"objective {objective} must be convex apart from its products, and must not "
            "decrease as a product grows; write products of variables with product() or ratio()"
        )
    fault = f"cp.Maximize needs a concave objective, less any products, which {objective} is not"
    if products_in([objective]):
        return f"{fault}: a product or ratio cannot be maximised; {HOW_TO_MAXIMISE}"
    return fault


def _negative_parameters(part: cp.Expression | cp.Constraint) -> str:
    names = [p.name() for p in part.parameters() if np.any(value_of(p) < 0)]
    return f"; note that parameter {', '.join(names)} is negative" if names else ""


def substitute(problem: Problem, replacements: Mapping[cp.Variable, cp.Expression]) -> Problem:
    """Replace some variables, and every parameter and constant part by its value."""

    def replace(node: Any, args: list[Any]) -> Any:
        if isinstance(node, cp.Variable):
            return replacements.get(node)
        if isinstance(node, cp.Parameter):
            if node.value is None:
                raise ValueError(f"parameter {node.name()} has no value")
            return cp.Constant(node.value)
        if isinstance(node, NonNeg):
            return args[0] >= 0
        if args and isinstance(node, cp.Expression) and _folds(node, args):
            return cp.Constant(value_of(node.copy(args)).reshape(node.shape))
        return None

    rewrite = rewriter(replace)
    return Problem(rewrite(problem.objective), map(rewrite, problem.constraints))


def given_start(problem: Problem, start: Mapping[cp.Variable, ArrayLike]) -> Point:
    point = {}
    for variable, value in start.items():
        if not any(variable is known for known in problem.variables):
            raise ValueError(f"start names {variable}, which is not a variable of the problem")
        try:
            point[variable] = np.broadcast_to(np.asarray(value, float), variable.shape).copy()
        except (TypeError, ValueError):
            raise ValueError(
                f"start for {variable} must be numbers of shape {variable.shape}"
            ) from None
        if not np.isfinite(point[variable]).all():
            raise ValueError(f"start for {variable} must be finite")
    return point


def is_binary(variable: cp.Variable) -> bool:
    return variable.attributes["boolean"] is True


def _folds(node: cp.Expression, args: list[Any]) -> bool:
    """A wrap says that its matrix is semidefinite, and a sparse matrix should stay sparse."""
    are_dense = all(isinstance(a, cp.Constant) and not sparse.issparse(a.value) for a in args)
    return are_dense and not isinstance(node, Wrap)


def _refuse_unsupported(variable: cp.Variable) -> None:
    for attribute, setting in variable.attributes.items():
        if setting is None or setting is False:
            continue
        partly_boolean = attribute == "boolean" and setting is not True
        if attribute not in _SUPPORTED_ATTRIBUTES or partly_boolean:
            raise ValueError(
                f"variable {variable} is declared {attribute}={setting!r}, which is not "
                "supported: variables are real or boolean=True, with the rest as constraints"
            )
