"""Find a feasible point near the one in the variables."""

from dataclasses import replace

import cvxpy as cp
import numpy as np

from baselines.transform.descent import Descent
from baselines.transform.problem import Point, Problem, between
from baselines.transform.result import Options, Status
from baselines.transform.trees import products_in, unit_of
from baselines.transform.units import SOLVED, Rescaler

MARGIN = 1e-3  # aim this far inside a constraint on products, so as to cross its edge soon
TETHER = 0.1
SEARCH_ITERATIONS = 200


class NoFeasiblePointError(Exception):
    def __init__(self, status: Status, message: str) -> None:
        super().__init__(message)
        self.status: Status = status


def find_centre(problem: Problem) -> Point:
    """Return a point well inside the convex constraints, where an interior-point solver ends."""
    origin = problem.point()
    try:
        # The linear constraints are easy, and often enough; if not, their centre gives the units.
        _solve_within_convex_set(problem, cp.Constant(0.0), linear_only=True)
        if not problem.in_convex_set():
            _solve_within_convex_set(problem, cp.Constant(0.0))
        return problem.point()
    finally:
        problem.move_to(origin)


def become_feasible(problem: Problem, options: Options) -> None:
    """Leave a feasible point as it is. Move any other to a feasible one nearby, or raise."""
    if not problem.in_convex_set():
        _enter_convex_set(problem)
    problem.refuse_negative_factors()
    if not problem.is_feasible():
        _meet_product_constraints(problem, options)


def _enter_convex_set(problem: Problem) -> None:
    centre, offset = problem.centre, _offset_from_here(problem)
    problem.move_to(centre)
    _solve_within_convex_set(problem, cp.norm(offset))
    nearest = problem.point()
    for share in (1e-3, 1.0):  # step off the edge, where 1 / x is infinite
        problem.move_to(between(nearest, centre, share))
        if problem.in_convex_set():
            return
    raise NoFeasiblePointError(
        "solver_failure", "no point was found where the constraints hold and all terms are finite"
    )


def _offset_from_here(problem: Problem) -> cp.Expression:
    """Return how far all variables are from their current values, each in units of its size."""
    offsets = []
    for variable, value in problem.point().items():
        unit = max(np.abs(problem.centre[variable]).max(), np.abs(value).max()) or 1.0
        offsets.append(cp.vec(variable - value, order="C") / unit)
    return cp.hstack(offsets)


def _solve_within_convex_set(
    problem: Problem, objective: cp.Expression, linear_only: bool = False
) -> None:
    rescaler, origin = Rescaler(problem), problem.point()
    constraints = [
        rescaler.copy(constraint)
        for constraint in problem.convex_constraints()
        if not linear_only or all(side.is_affine() for side in constraint.args)
    ]
    everything = sum(0 * cp.sum(variable) for variable in problem.variables)
    status = rescaler.solve(
        cp.Problem(cp.Minimize(rescaler.copy(objective + everything)), constraints)
    )
    if status in SOLVED:
        return
    problem.move_to(origin)
    if status == cp.INFEASIBLE:
        raise NoFeasiblePointError("infeasible", "the convex constraints contradict each other")
    raise NoFeasiblePointError("solver_failure", "the conic solver failed on the constraints")


def _meet_product_constraints(problem: Problem, options: Options) -> None:
    """Minimise their violation, by the transform itself."""
    rows = [constraint.expr for constraint in problem.constraints if products_in([constraint])]
    violation = sum(cp.sum(cp.pos(cp.multiply(1 / unit_of(row), row) + MARGIN)) for row in rows)
    # A tether keeps what is not at fault where it is. If it holds back too much, it is cut.
    for objective in (violation + TETHER * cp.sum_squares(_offset_from_here(problem)), violation):
        search = Problem(objective, problem.convex_constraints(), problem.centre)
        descent = Descent(search, replace(options, escape=True), lambda: None)
        status, _ = descent.run(SEARCH_ITERATIONS, until=lambda: problem.is_feasible(tolerance=0.0))
        if problem.is_feasible():
            return
    raise NoFeasiblePointError(
        "solver_failure" if status == "solver_failure" else "infeasible",
        "no point was found that meets the constraints on products; another start may find one",
    )
