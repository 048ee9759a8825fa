"""Check a user's problem, and restate it on private continuous variables."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.constraints import Inequality, NonNeg
from numpy.typing import ArrayLike

from baselines.transform.problem import Point, Problem
from baselines.transform.trees import rewriter, value_of

_SUPPORTED_ATTRIBUTES = {"boolean", "nonneg", "nonpos", "pos", "neg", "bounds"}


def checked_problem(objective: object, constraints: Iterable[cp.Constraint]) -> Problem:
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


class StandIn(NamedTuple):
    """A user's variable is `unit` times `variable`."""

    unit: float
    variable: cp.Variable


def relax(problem: Problem) -> tuple[Problem, dict[cp.Variable, StandIn]]:
    """Return the problem with binaries in [0, 1] (53), and each variable's stand-in."""
    stand_ins, replacements, constraints = {}, {}, list(problem.constraints)
    for variable in problem.variables:
        limits = [variable >= 0, variable <= 1] if is_binary(variable) else variable.domain
        constraints += limits
        unit = 1.0 if is_binary(variable) else _small_unit(variable, constraints)
        nonneg = variable.is_nonneg() or is_binary(variable)
        inner = cp.Variable(variable.shape, nonneg=nonneg, nonpos=variable.is_nonpos())
        stand_ins[variable] = StandIn(unit, inner)
        replacements[variable] = inner if unit == 1 else unit * inner
    return substitute(Problem(problem.objective, constraints), replacements), stand_ins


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


def _small_unit(variable: cp.Variable, constraints: list[cp.Constraint]) -> float:
    """Return 1, or a much smaller number that the variable's own bounds keep it within."""
    bounds = [
        constraint
        for constraint in constraints
        if isinstance(constraint, Inequality)
        and [id(v) for v in constraint.variables()] == [id(variable)]
        and not constraint.parameters()
    ]

    def broken_at(value: float) -> set[int]:
        variable.save_value(np.full(variable.shape, value))
        return {index for index, bound in enumerate(bounds) if np.any(value_of(bound.expr) > 0)}

    unit, saved = 1.0, variable.value
    at_zero = broken_at(0.0)
    for trial in 10.0 ** -np.arange(3, 31):
        above, below = broken_at(trial), broken_at(-trial)
        if not (above and below and (above | below) - at_zero):
            break
        unit = float(trial)
    else:
        unit = 1.0  # its bounds pin it to zero
    variable.save_value(saved)
    return unit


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
