"""Algorithms 1 and 2: solve the subproblem, update the auxiliary variables, repeat.

At a zero factor, the adaptive constant leaves the surrogate above the product. A step that raises
the true objective because of this slack is not taken. The constant is divided by 10 whenever its
slack may be what stopped the steps.

Tolerances are relative to the size of the objective's terms, which fails if they all go to zero.
Once they are below `VANISHED` of their first size, and a rounding error in the variables would
double them, any gain smaller than that rounding error's effect counts as none.
"""

from collections.abc import Callable

import numpy as np

from baselines.transform.problem import FEASIBILITY_TOLERANCE, Point, Problem, between
from baselines.transform.result import Options, Recorder, Status
from baselines.transform.sizes import wide_floors
from baselines.transform.stationarity import check_stationarity
from baselines.transform.subproblem import MAX_DRIFT, Subproblem
from baselines.transform.trees import flatten, unflatten

LEAST_CONSTANT = 1e-10
CHECK_EVERY = 20  # steps; a crawl need not be slow enough to count as a stall
VANISHED = 1e-7  # of the objective's first size: below it, the objective may be zero to the solver
# A move of this share of a variable's bound is always taken for rounding error.
ROUNDING_STEP = 1e-12
STALLED_ROUNDING_STEP = 1e-6  # takes its place once steps no longer gain anything
AT_ZERO: tuple[Status, str] = (
    "stationary",
    "the objective's terms are zero to the solver's precision",
)
ESCAPE_SHARES = 0.5 ** np.arange(40)


class Descent:
    """Walks downhill from the feasible point in the problem's variables, and never leaves the set.

    `measured_by` is the problem whose objective sets the tolerance, if not this one.
    """

    def __init__(
        self,
        problem: Problem,
        options: Options,
        record: Recorder,
        measured_by: Problem | None = None,
    ) -> None:
        self._measure = (measured_by or problem).size
        self.problem, self.options, self.record = problem, options, record
        self.subproblem = Subproblem(
            problem, options.transform, options.constant, options.tolerance / 100, measured_by
        )
        self.typical_size = max(self._size_at(problem.centre), self._measure())
        if self.typical_size < 1e-9 * self._size_at(wide_floors(problem)):
            self.typical_size = self._size_at(wide_floors(problem))  # both points are at zero
        self.typical_size = self.typical_size or 1.0
        self.steps = 0
        self.solved = True

    def run(self, limit: int, until: Callable[[], bool] = lambda: False) -> tuple[Status, str]:
        """Take at most `limit` steps, and say truthfully why they ended."""
        while self.steps < limit and not until():
            moving = self.step()
            due = self.options.escape and self.steps % CHECK_EVERY == 0
            if moving and not due:
                continue
            ending = self._examine(moving, may_move=self.steps < limit)
            if ending:
                return ending
        return "iteration_limit", f"not shown stationary in {self.options.max_iterations} steps"

    def step(self) -> bool:
        """Take one step of the transform, and say whether it gained more than the tolerance."""
        origin, value, size = self.problem.point(), self.problem.value(), self.size()
        self.solved = (
            self._solve(size)
            or (self.subproblem.refresh_units(size) and self._solve(size))
            # From near zero, the step may be far too long for the units here.
            or (size < self.typical_size / MAX_DRIFT and self._solve(self.typical_size))
        )
        if self.solved:
            self.problem.refuse_negative_factors()
        gain = value - self.problem.value() if self.solved else 0.0
        if gain <= 0:  # the constant's slack, or rounding, can lead uphill: stay instead
            self.problem.move_to(origin)
        self._count_step()
        return gain > self.options.tolerance * size

    def size(self) -> float:
        """Return the size of the objective, which is never zero."""
        size = self._measure()
        if size > 1e-30 * self.typical_size:
            return size
        return max(size, self._size_nearby(ROUNDING_STEP)) or self.typical_size * VANISHED / 2

    def lower_constant(self) -> bool:
        """Shrink the adaptive constant if its slack may be what stopped the last step."""
        subproblem = self.subproblem
        if self.options.transform != "updated" or subproblem.constant <= LEAST_CONSTANT:
            return False
        if self.solved:
            to_blame = subproblem.slack() > 0.1 * self.options.tolerance * self.size()
        else:  # slack in a constraint can leave no feasible point
            to_blame = any(np.any(surrogate.slack > 0) for surrogate in subproblem.surrogates)
        if to_blame:
            subproblem.constant /= 10
        return to_blame

    def _solve(self, size: float) -> bool:
        """Move to the subproblem's minimiser, if the solver finds one that is feasible."""
        origin = self.problem.point()
        if self.subproblem.solve(size) and self.problem.is_feasible():
            return True
        self.problem.move_to(origin)
        return False

    def _examine(self, moving: bool, may_move: bool) -> tuple[Status, str] | None:
        """Return how the run ends, or None if it can go on."""
        size, tolerance = self.size(), self.options.tolerance
        verdict = check_stationarity(self.subproblem, size)
        if verdict.passes(tolerance):
            return (
                "stationary",
                f"no first-order move gains more than {tolerance:g} of the objective",
            )
        if self._is_at_zero(ROUNDING_STEP):
            return AT_ZERO
        if not may_move:
            return None
        retry = not moving and self.lower_constant()
        retry = self.subproblem.refresh_units(size) or retry
        gain = self._escape(verdict.target) if self.options.escape and verdict.target else 0.0
        if moving or retry or gain > 1e-3 * tolerance * size:
            return None
        if self._is_at_zero(STALLED_ROUNDING_STEP):
            return AT_ZERO
        if verdict.target is None:
            return "solver_failure", "the problem is unbounded, or the conic solver failed"
        if not self.solved:
            return "solver_failure", "the subproblem was unbounded, or the conic solver failed"
        if not verdict.gap > tolerance:
            return "stalled", "steps stopped, and the test of stationarity was solved inaccurately"
        return "stalled", f"steps stopped, yet a first-order move may gain {verdict.gap:.1e} more"

    def _is_at_zero(self, step: float) -> bool:
        """Say whether the objective's terms, and all that can be gained, are lost in rounding."""
        size, tolerance = self._measure(), self.options.tolerance
        if size >= VANISHED * self.typical_size:
            return False
        noise = self._size_nearby(step)
        if noise <= 2 * size:
            return False
        return check_stationarity(self.subproblem, noise / tolerance).passes(tolerance)

    def _size_nearby(self, step: float) -> float:
        point, variables = self.problem.point(), self.problem.variables
        entries = flatten(point, variables)
        moves = step * np.linspace(1, 0.5, entries.size)  # unequal, or x - y would not change
        return self._size_at(unflatten(entries + np.copysign(moves, entries), variables))

    def _escape(self, target: Point) -> float:
        """Move towards the tangent model's minimiser if that helps, and return the gain."""
        problem = self.problem
        origin, value = problem.point(), problem.value()
        best, best_value, outside = origin, value, []
        for share in ESCAPE_SHARES:
            problem.move_to(between(origin, target, share))
            if problem.value() < best_value:
                if problem.is_feasible(FEASIBILITY_TOLERANCE / 100):
                    best, best_value = problem.point(), problem.value()
                else:
                    outside.append(problem.point())
            elif best is not origin:
                break
        # A point that breaks a constraint on products still makes an anchor: the step returns.
        for anchor in outside[:12:3]:
            problem.move_to(anchor)
            if self._solve(self.size()) and problem.value() < best_value:
                best, best_value = problem.point(), problem.value()
                break
        problem.move_to(best)
        if best is not origin:
            self._count_step()
        return value - best_value

    def _size_at(self, point: Point) -> float:
        origin = self.problem.point()
        self.problem.move_to(origin | {v: np.broadcast_to(at, v.shape) for v, at in point.items()})
        size = self._measure()
        self.problem.move_to(origin)
        return size

    def _count_step(self) -> None:
        self.steps += 1
        self.record()
