"""Binary variables: the penalty (53)-(55) of Algorithm 5, then a point that is truly binary."""

from collections.abc import Iterator
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from cvxpy.constraints import Equality, Inequality

from baselines.transform.descent import Descent
from baselines.transform.problem import Point, Problem, holds
from baselines.transform.result import Options, Recorder
from baselines.transform.start import NoFeasiblePointError, become_feasible, find_centre
from baselines.transform.statement import substitute
from baselines.transform.trees import unflatten, value_of
from baselines.transform.units import Rescaler

SETTLED = 1e-3  # distance from 0 or 1 at which a relaxed variable is decided
MAX_ROUNDS = 100
MAX_ROUNDINGS = 20


@dataclass(frozen=True)
class Penalty:
    """How `minimize` drives binary variables to 0 or 1 (Algorithm 5).

    Each binary x may lie between 0 and 1 at first, and pays τ x(1 − x), with a weight τ that grows
    from round to round. `Penalty(1e5, growth=1, relative=False)` is the paper's constant weight.

    Args:
        tau: The weight in the first round.
        growth: The weight is multiplied by this after each round, so 1 keeps it constant.
        relative: Whether the weight is a share of the objective's size for each binary variable. If
            not, it is in the objective's units.
        steps_per_round: The most steps of the transform in a round, which is K in Algorithm 6.

    Raises:
        ValueError: If `tau` is not positive, or `growth` or `steps_per_round` is below 1.
    """

    tau: float = 0.01
    growth: float = 2.0
    relative: bool = True
    steps_per_round: int = 10

    def __post_init__(self) -> None:
        if not 0 < self.tau < np.inf:
            raise ValueError(f"tau must be positive and finite, not {self.tau!r}")
        for name in ("growth", "steps_per_round"):
            if not 1 <= getattr(self, name) < np.inf:
                raise ValueError(f"{name} must be at least 1, not {getattr(self, name)!r}")


def drive_to_binary(
    problem: Problem,
    binaries: list[cp.Variable],
    penalty: Penalty,
    options: Options,
    record: Recorder,
) -> None:
    """Algorithm 5 on the relaxed problem, in at most three quarters of the iterations."""
    x = _stack(binaries)
    # The tangent of τ x(1 - x), less a constant, as distances from the nearer end: that keeps the
    # terms small near a binary point, however large τ is.
    pull_down, pull_up = cp.Parameter(x.size, nonneg=True), cp.Parameter(x.size, nonneg=True)
    pull_down.value = pull_up.value = np.zeros(x.size)
    penalised = Problem(
        problem.objective + pull_down @ x + pull_up @ (1 - x), problem.constraints, problem.centre
    )
    descent = Descent(penalised, options, record, measured_by=problem)
    limit = 3 * options.max_iterations // 4
    nudge = np.linspace(-SETTLED, SETTLED, x.size + 2)[1:-1] + SETTLED / 7  # at 1/2 the slope is 0
    tau = penalty.tau
    for _ in range(MAX_ROUNDS):
        before = value_of(x)
        weight = tau * (descent.size() / x.size if penalty.relative else 1.0)
        slope = weight * (1 - 2 * before + nudge)  # (55)
        pull_down.value, pull_up.value = np.maximum(slope, 0), np.maximum(-slope, 0)
        for _ in range(min(penalty.steps_per_round, limit - descent.steps)):  # Algorithm 6
            if not descent.step() and not descent.lower_constant():
                break
        after = value_of(x)
        decided = np.all(np.minimum(after, 1 - after) < SETTLED)
        outweighed = penalty.growth == 1 or weight > 1e3 * descent.size()
        resting = np.all(np.abs(after - before) < SETTLED)
        if descent.steps >= limit or (resting and (decided or outweighed)):
            return
        tau *= penalty.growth


def fix_binaries(problem: Problem, binaries: list[cp.Variable], options: Options) -> Problem:
    """Move to a feasible binary point, and return the problem in the other variables."""
    relaxed = problem.point()
    for rounded in _roundings(problem, binaries):
        problem.move_to(relaxed)
        rest = with_binaries_fixed(problem, rounded, options)
        if rest:
            return rest
    raise NoFeasiblePointError("infeasible", "no binary point near the relaxed one is feasible")


def with_binaries_fixed(problem: Problem, values: Point, options: Options) -> Problem | None:
    """Return the problem in the other variables, at a feasible point nearby if one is found."""
    problem.move_to(problem.point() | values)
    fixed = substitute(problem, {v: cp.Constant(value) for v, value in values.items()})
    pairs = list(zip(problem.constraints, fixed.constraints, strict=True))
    if not all(holds(before) for before, after in pairs if not after.variables()):
        return None
    rest = Problem(fixed.objective, [c for c in fixed.constraints if c.variables()], problem.centre)
    try:
        if rest.variables and not rest.is_feasible():
            rest.centre = find_centre(rest)
            become_feasible(rest, options)
    except NoFeasiblePointError:
        return None
    return rest if rest.is_feasible() else None


def _roundings(problem: Problem, binaries: list[cp.Variable]) -> Iterator[Point]:
    """Yield values for the binaries: rounded, then the next nearest under linear constraints."""
    relaxed = value_of(_stack(binaries))
    yield {variable: (value_of(variable) > 0.5).astype(float) for variable in binaries}

    problem.move_to(problem.centre)
    chosen, rewrite = cp.Variable(relaxed.size, boolean=True), Rescaler(problem).copy
    constraints = [rewrite(_stack(binaries)) == chosen] + [
        rewrite(constraint)
        for constraint in problem.convex_constraints()
        if isinstance(constraint, Inequality | Equality) and constraint.expr.is_pwl()
    ]
    tried = (relaxed > 0.5).astype(float)
    for _ in range(MAX_ROUNDINGS - 1):
        constraints.append((1 - 2 * tried) @ chosen + tried.sum() >= 1)
        nearest = cp.Problem(cp.Minimize((1 - 2 * relaxed) @ chosen), constraints)
        nearest.solve(solver=cp.SCIPY, scipy_options={"time_limit": 10.0})
        if chosen.value is None:
            return
        tried = (value_of(chosen) > 0.5).astype(float)
        yield unflatten(tried, binaries)


def _stack(variables: list[cp.Variable]) -> cp.Expression:
    return cp.hstack([cp.vec(variable, order="C") for variable in variables])
