"""`minimize`: from a user's problem to a result."""

from collections.abc import Callable, Mapping

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from baselines.transform.binary import Penalty, drive_to_binary, fix_binaries
from baselines.transform.descent import Descent
from baselines.transform.flips import FlipSearch
from baselines.transform.problem import Point, Problem
from baselines.transform.result import Options, Recorder, Result, Status
from baselines.transform.stand_ins import StandIns
from baselines.transform.start import NoFeasiblePointError, become_feasible, find_centre
from baselines.transform.statement import Constraints, Objective, checked_problem, given_start
from baselines.transform.surrogate import Transform


def minimize(
    objective: Objective,
    constraints: Constraints = (),
    *,
    start: Mapping[cp.Variable, ArrayLike] | None = None,
    transform: Transform = "updated",
    constant: float = 1e-3,
    penalty: Penalty | None = None,
    tolerance: float = 1e-6,
    max_iterations: int = 500,
    escape: bool = True,
    max_flips: int = 100,
    callback: Callable[[], None] | None = None,
) -> Result:
    """Seek a stationary point of a problem with `product` and `ratio` terms.

    The answer is local, so try several starts. Variables may be real or boolean, and parameters
    count with their current values.

    Args:
        objective: A scalar expression that would be convex if its products were. It may come in a
            `cp.Minimize` or a `cp.Problem`, and its negative in a `cp.Maximize`.
        constraints: One constraint or a list. Each is convex, or is an inequality with products on
            its smaller side.
        start: A dictionary of values for some or all variables. The others start well inside the
            convex constraints. An infeasible start is first moved to a feasible point nearby.
            Values that are already in the variables are ignored.
        transform: "updated" (Theorem 3) adds a small constant where a factor is zero. "simplified"
            (Corollary 3) always adds it, which leaves a bias. "original" (Theorem 2) never does,
            and so fails at a zero.
        constant: A factor counts as zero below this share of its largest value. It is the paper's
            c1, without units.
        penalty: How variables that are declared `boolean=True` are driven to 0 or 1. By default,
            `Penalty()`.
        tolerance: The gain, as a share of the objective's size, that counts as none.
        max_iterations: The most steps to take from the first feasible point.
        escape: Whether to search along the direction that the test of stationarity found, at a
            stall and every 20 steps. False keeps to the paper's steps.
        max_flips: The most binary points to try near the rounded one, each with the other variables
            optimised again. 0 keeps to the paper's algorithm.
        callback: A function without arguments. It is called for each entry of the history, with
            that iterate in the variables.

    Returns:
        A `Result`. The point itself is left in the variables' `value`, which is None if no feasible
        point was found.

    Raises:
        FactorError: If a factor can be negative, or is zero under the original transform.
        ValueError: If the problem or an option is not of the form above.

    Example:
        >>> import cvxpy as cp
        >>> from baselines.transform import minimize, product, ratio
        >>> x, y = cp.Variable(bounds=[1, 4]), cp.Variable(bounds=[1, 4])
        >>> result = minimize(product(x, y) + ratio(4, x))
        >>> result.status, round(result.value, 2), round(float(x.value), 1)
        ('stationary', 4.0, 2.0)
    """
    options = Options(transform, constant, tolerance, max_iterations, escape, max_flips)
    stated, sign = checked_problem(objective, constraints)
    stand_ins = StandIns(stated)
    problem, binaries = stand_ins.problem, stand_ins.binaries
    given = stand_ins.inward(given_start(stated, start or {}))
    history: list[float] = []

    def record() -> None:
        history.append(sign * problem.value())
        stated.move_to(stand_ins.outward())
        if callback:
            callback()

    try:
        _begin(problem, given, options)
        record()
        rest = problem
        if binaries:
            drive_to_binary(problem, binaries, penalty or Penalty(), options, record)
            rest = fix_binaries(problem, binaries, options)
            record()
        steps_left = max_iterations - (len(history) - 1)
        status, message = _descend(rest, options, record, steps_left)
    except NoFeasiblePointError as failure:
        for variable in stated.variables:
            variable.value = None
        return Result(failure.status, sign * np.inf, tuple(history), str(failure))
    if binaries and max_flips:
        search = FlipSearch(problem, binaries, options, record, (status, message))
        is_complete = search.run(max_moves=max_iterations - (len(history) - 1))
        status, message = search.ending
        limit = "max_iterations" if len(history) > max_iterations else "max_flips"
        message += "; no flip helps" if is_complete else f"; {limit} left some flips untried"
    if binaries:
        message = f"with the binary variables fixed, {message}"
    return Result(status, history[-1], tuple(history), message)


def _begin(problem: Problem, given: Point, options: Options) -> None:
    """Move to the first feasible point."""
    problem.move_to({variable: np.nan_to_num(value) for variable, value in given.items()})
    problem.centre = find_centre(problem)
    problem.move_to(
        {v: np.where(np.isnan(given[v]), at, given[v]) for v, at in problem.centre.items()}
    )
    become_feasible(problem, options)


def _descend(
    problem: Problem, options: Options, record: Recorder, limit: int
) -> tuple[Status, str]:
    if not problem.variables:
        return "stationary", "nothing else is left to choose"
    return Descent(problem, options, record).run(limit)
