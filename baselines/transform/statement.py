"""Check a user's problem, and restate it on private continuous variables."""

from collections.abc import Iterable, Mapping
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.constraints import NonNeg
from numpy.typing import ArrayLike

from baselines.transform.problem import Point, Problem
from baselines.transform.trees import rewriter

_SUPPORTED_ATTRIBUTES = {"boolean", "nonneg", "nonpos", "pos", "neg", "bounds"}


def checked_problem(objective: Any, constraints: Iterable[Any]) -> Problem:
    if isinstance(objective, cp.Minimize):
        objective = objective.args[0]
    if not isinstance(objective, cp.Expression) or objective.size != 1:
        raise ValueError("objective must be a scalar CVXPY expression to minimise; try cp.sum")
    if not objective.is_convex():
        raise ValueError(
            f"objective {objective} must be convex apart from its products, and must not "
            "decrease as a product grows; write products of variables with product() or ratio()"
        )
    constraints = list(constraints)
    for index, constraint in enumerate(constraints):
        if not isinstance(constraint, cp.Constraint):
            raise ValueError(f"constraints[{index}] is not a CVXPY constraint: {constraint!r}")
        if not constraint.is_dcp():
            raise ValueError(
                f"constraints[{index}], {constraint}, must be convex apart from its products, "
                "which may stand only on the smaller side of an inequality"
            )
    problem = Problem(cp.sum(objective), constraints)
    if not problem.variables:
        raise ValueError("the problem has no variables")
    for variable in problem.variables:
        _refuse_unsupported(variable)
    return problem


def relax(problem: Problem) -> tuple[Problem, dict[cp.Variable, cp.Variable]]:
    """Return the problem with binaries in [0, 1] (53), and each variable's stand-in."""
    stand_ins, limits = {}, []
    for variable in problem.variables:
        nonneg = variable.is_nonneg() or is_binary(variable)
        nonpos = variable.is_nonpos() and not nonneg
        stand_ins[variable] = cp.Variable(variable.shape, nonneg=nonneg, nonpos=nonpos)
        limits += variable.domain + ([variable <= 1, variable >= 0] if is_binary(variable) else [])
    return substitute(
        Problem(problem.objective, problem.constraints + limits), stand_ins
    ), stand_ins


def substitute(problem: Problem, replacements: Mapping[cp.Variable, cp.Expression]) -> Problem:
    """Replace some variables, and every parameter by its value."""

    def replace(node: Any, args: list[Any]) -> Any:
        if isinstance(node, cp.Variable):
            return replacements.get(node)
        if isinstance(node, cp.Parameter):
            if node.value is None:
                raise ValueError(f"parameter {node.name()} has no value")
            return cp.Constant(node.value)
        if isinstance(node, NonNeg):
            return args[0] >= 0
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


def _refuse_unsupported(variable: cp.Variable) -> None:
    for attribute, setting in variable.attributes.items():
        if setting is None or setting is False:
            continue
        if attribute not in _SUPPORTED_ATTRIBUTES or (
            attribute == "boolean" and setting is not True
        ):
            raise ValueError(
                f"variable {variable} is declared {attribute}={setting!r}, which is not "
                "supported: variables are real or boolean=True, with the rest as constraints"
            )
