"""`minimize`: from a user's problem to a result."""

from collections.abc import Callable, Iterable, Mapping

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from baselines.transform.binary import Penalty, drive_to_binary, roundings
from baselines.transform.descent import Descent
from baselines.transform.problem import Point, Problem, holds
from baselines.transform.result import Options, Recorder, Result, Status
from baselines.transform.start import NoFeasiblePointError, become_feasible, find_centre
from baselines.transform.statement import checked_problem, given_start, is_binary, relax, substitute
from baselines.transform.surrogate import Transform
from baselines.transform.trees import value_of


def minimize(
    objective: cp.Expression | cp.Minimize,
    constraints: Iterable[cp.Constraint] = (),
    *,
    start: Mapping[cp.Variable, ArrayLike] | None = None,
    transform: Transform = "updated",
    constant: float = 1e-3,
    penalty: Penalty | None = None,
    tolerance: float = 1e-6,
    max_iterations: int = 500,
    escape: bool = True,
    callback: Callable[[], None] | None = None,
) -> Result:
    """Seek a stationary point of a problem with `product` and `ratio` terms.

    The point is left in the variables' `value`, which is None if no feasible point was found.

    Args:
        objective: A scalar expression that would be convex if its products were.
        constraints: Convex constraints, and inequalities with products on their smaller side.
        start: Values for some or all variables, feasible or not. The others start well inside
            the convex constraints. Values already in the variables are ignored.
        transform: "updated" (Theorem 3), "simplified" (Corollary 3) or "original" (Theorem 2).
        constant: c1 without units: a factor counts as zero below this share of its largest value.
        penalty: The schedule of τ for variables declared `boolean=True`.
        tolerance: The gain, as a share of the objective's size, that counts as none.
        max_iterations: The most steps to take from the first feasible point.
        escape: Where steps stall or crawl short of a stationary point, search along the direction
            that the test of stationarity found. False keeps to the paper's steps.
        callback: Called at each entry of the history, with the iterate in the variables.

    Raises:
        FactorError: A factor can be negative, or is zero under the original transform.
        ValueError: The problem or an option is not of the form above.
    """
    options = Options(transform, constant, tolerance, max_iterations, escape)
    stated = checked_problem(objective, constraints)
    problem, stand_ins = relax(stated)
    given = {
        stand_ins[variable].variable: value / stand_ins[variable].unit
        for variable, value in given_start(stated, start or {}).items()
    }
    binaries = [inner.variable for variable, inner in stand_ins.items() if is_binary(variable)]
    history: list[float] = []

    def record() -> None:
        history.append(problem.value())
        stated.move_to({v: unit * value_of(inner) for v, (unit, inner) in stand_ins.items()})
        if callback:
            callback()

    try:
        _begin(problem, given, options)
        record()
        rest = problem
        if binaries:
            drive_to_binary(problem, binaries, penalty or Penalty(), options, record)
            rest = _fix_binaries(problem, binaries, options)
            record()
        steps_left = max_iterations - (len(history) - 1)
        status, message = _descend(rest, options, record, steps_left)
    except NoFeasiblePointError as failure:
        for variable in stated.variables:
            variable.value = None
        return Result(failure.status, np.inf, tuple(history), str(failure))
    if binaries:
        message = f"with the binary variables fixed, {message}"
    return Result(status, history[-1], tuple(history), message)


def _begin(problem: Problem, given: Point, options: Options) -> None:
    """Move to the first feasible point."""
    problem.move_to({variable: np.zeros(variable.shape) for variable in problem.variables} | given)
    problem.centre = find_centre(problem)
    problem.move_to(problem.centre | given)
    become_feasible(problem, options)


def _fix_binaries(problem: Problem, binaries: list[cp.Variable], options: Options) -> Problem:
    """Move to a feasible binary point, and return the problem in the other variables."""
    relaxed = problem.point()
    for rounded in roundings(problem, binaries):
        problem.move_to(relaxed | rounded)
        fixed = substitute(problem, {v: cp.Constant(value) for v, value in rounded.items()})
        if not all(holds(c) for c in fixed.constraints if not c.variables()):
            continue
        rest = Problem(
            fixed.objective, [c for c in fixed.constraints if c.variables()], problem.centre
        )
        try:
            if rest.variables and not rest.is_feasible():
                rest.centre = find_centre(rest)
                become_feasible(rest, options)
        except NoFeasiblePointError:
            continue
        if rest.is_feasible():
            return rest
    raise NoFeasiblePointError("infeasible", "no binary point near the relaxed one is feasible")


def _descend(
    problem: Problem, options: Options, record: Recorder, limit: int
) -> tuple[Status, str]:
    if not problem.variables:
        return "stationary", "nothing else is left to choose"
    return Descent(problem, options, record).run(limit)
