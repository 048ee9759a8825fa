"""Algorithms 5 and 6: the updated transform inside successive convex approximation."""

from dataclasses import replace

from baselines.association.paper.formulation import Formulation
from baselines.association.paper.start import check_limits, choose_start
from baselines.transform import Penalty, minimize
from mecgym import Decision, Instance, Solution, allocate
from mecgym.support.checks import SMALLEST, check_count, check_flag, check_number

SCHEDULE = Penalty(tau=0.003, growth=2, steps_per_round=4)


def solve_sca(
    instance: Instance,
    *,
    start: Decision | None = None,
    seed: int | None = None,
    tau: float | None = None,
    tolerance: float = 1e-3,
    max_iterations: int = 100,
    escape: bool = False,
) -> Solution:
    """Optimise association, shares, frequencies and powers together, one conic program a step.

    `history` is the cost of `start`, then that of each iterate with its association rounded.
    `status` is that of `baselines.transform.minimize`; the solution is feasible whatever it is.

    Args:
        start: The first decision. By default, the strongest station and shares of one half.
        seed: Draw a random start instead; "ao" draws the same one.
        tau: A constant penalty in the cost's units; the paper's is 1e5. By default the penalty
            starts at 0.3% of the cost per association variable, and doubles each round.
        tolerance: The gain, as a share of the cost, at which the steps stop.
        max_iterations: The most steps, over all rounds.
        escape: Go on from a stall to a stationary point, by steps that are not in the paper.
    """
    check_limits(instance)
    penalty = SCHEDULE
    if tau is not None:
        penalty = replace(penalty, tau=check_number("tau", tau, SMALLEST), growth=1, relative=False)
    first = allocate(instance, choose_start(instance, start, seed))
    problem = Formulation(instance)
    iterates: list[Solution] = []
    result = minimize(
        problem.objective,
        problem.constraints,
        start=problem.start_from(first),
        penalty=penalty,
        tolerance=check_number("tolerance", tolerance, 1e-9, 0.5),
        max_iterations=check_count("max_iterations", max_iterations),
        escape=check_flag("escape", escape),
        max_flips=0,
        callback=lambda: iterates.append(allocate(instance, problem.decision())),
    )
    iterates[:1] = [first]  # the relaxed start is not a step
    # Every slot has feasible points, so only the solver can be at fault if none was found.
    status = "solver_failure" if result.status == "infeasible" else result.status
    return replace(iterates[-1], status=status, history=tuple(each.cost for each in iterates))
