"""A test of stationarity that owes nothing to the surrogates.

Small steps prove nothing: near a zero factor the transform crawls however steep the slope. So
each product is replaced by its tangent B0·A + A0·B - A0·B0, which is convex and has the true
slope at zero too. A point is stationary exactly when it minimises that model.

The test passes if the model is solved accurately, and gains at most `tolerance` times the size of
the objective's varying terms. The model includes a quadratic damping term, so a tolerance of 1e-6
accepts a relative slope of about 1e-3 in a factor. Where a loose bound calls for smaller units,
the model is solved in both sets of units, and a confirmed gain in either fails the test.
"""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from baselines.transform.problem import Point, holds
from baselines.transform.sizes import fitted_floors, wide_floors
from baselines.transform.subproblem import Subproblem
from baselines.transform.terms import Product
from baselines.transform.trees import value_of
from baselines.transform.units import SOLVED, Rescaler

LEAST_PRICE = 1e-6  # of the objective's size; a smaller dual value is the solver's noise
EXACTLY = 1e-8  # a looser hold on the constraints would itself be a gain
MAX_DISAGREEMENT = 1e-4  # of the objective's size, between the solver's answer and arithmetic


@dataclass(frozen=True)
class Verdict:
    gap: float  # the model's best gain as a share of the objective's size; nan if unknown
    target: Point | None  # where that gain is
    is_accurate: bool = False  # the solver met its tolerances, and arithmetic agrees with it
    is_real: bool = False  # arithmetic alone shows the gain

    def passes(self, tolerance: float) -> bool:
        return self.is_accurate and self.gap <= tolerance


def check_stationarity(subproblem: Subproblem, objective_size: float) -> Verdict:
    """Minimise the tangent model at the current point, and leave the variables where they were."""
    problem = subproblem.problem
    fitted, wide = fitted_floors(problem, objective_size), wide_floors(problem)
    verdict = _minimise_model(subproblem, objective_size, fitted)
    if verdict.target:
        origin = problem.point()
        problem.move_to(verdict.target)
        try:
            problem.refuse_negative_factors()
        finally:
            problem.move_to(origin)
    if all(np.all(fitted[variable] == wide[variable]) for variable in wide):
        return verdict
    # Small units can hide a slope that counts over a variable's whole range.
    second = _minimise_model(subproblem, objective_size, wide)
    return second if second.is_real and not second.gap <= verdict.gap else verdict


def _minimise_model(subproblem: Subproblem, objective_size: float, floors: Point) -> Verdict:
    problem = subproblem.problem
    origin, value = problem.point(), problem.value()
    rescaler = Rescaler(problem, _tangent, floors)
    rewrite = rescaler.copy
    model = (rewrite(problem.objective) - value) / objective_size
    model += _damping(subproblem, rescaler, objective_size)
    constraints = [rewrite(constraint) for constraint in problem.constraints]
    box = [cp.abs(rewrite(v) - at) <= np.maximum(np.abs(at), 1.0) for v, at in origin.items()]
    verdict = Verdict(np.nan, None)
    try:
        for limits in ([], box):  # the box serves a model that is unbounded, or nearly so
            convex = cp.Problem(cp.Minimize(model), constraints + limits)
            status = rescaler.solve(convex, ignore_dpp=True)
            if status not in SOLVED:
                continue
            claimed, found = -float(convex.solution.opt_val), -float(value_of(model).item())
            found = found if np.isfinite(found) else np.nan  # just outside some domain
            gap = max(float(np.fmax(claimed, found)), 0.0)
            # The origin scores 0, so a solver whose best is worse than that has failed.
            is_accurate = status == cp.OPTIMAL and np.fmin(claimed, found) > -MAX_DISAGREEMENT
            is_real = found > gap / 2 and all(holds(c, EXACTLY) for c in constraints)
            known = is_accurate or gap > MAX_DISAGREEMENT
            verdict = Verdict(gap if known else np.nan, problem.point(), is_accurate, is_real)
            if known:
                break
        return verdict
    finally:
        problem.move_to(origin)


def _tangent(term: Product, factors: list[cp.Expression]) -> cp.Expression:
    first, second = (np.maximum(value_of(factor), 0.0) for factor in term.args)
    return cp.multiply(second, factors[0]) + cp.multiply(first, factors[1]) - first * second


def _damping(subproblem: Subproblem, rescaler: Rescaler, objective_size: float) -> cp.Expression:
    """Charge half the square of each factor's effect on the objective, as a share of its size.

    This has no slope at the current point, so it hides no descent. It keeps a slope that is
    only rounding error from counting for much over a long way.
    """
    affine: list[cp.Expression] = []
    convex: list[cp.Expression] = []
    for term in subproblem.problem.products:
        if id(term) not in subproblem.accurate_prices:
            continue
        price, quantity = subproblem.accurate_prices[id(term)]
        weight = (
            np.where(price > LEAST_PRICE * objective_size, price / objective_size, 0) / quantity
        )
        factors = term.args
        for factor, other in (factors, factors[::-1]):
            slope = weight * np.maximum(value_of(other), 0.0)
            effect = cp.vec(cp.multiply(slope, rescaler.copy(factor) - value_of(factor)), order="C")
            (affine if effect.is_affine() else convex).append(effect)
    groups = [cp.hstack(affine)] if affine else []
    groups += [cp.pos(cp.hstack(convex))] if convex else []
    return sum((cp.sum_squares(group) / 2 for group in groups), start=cp.Constant(0.0))
