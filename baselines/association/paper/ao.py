"""Alternating optimisation, the rival of Section V-B. The paper names it but gives no blocks.

Ours are the shares d and the association x. Frequencies and powers, the third block, are solved
exactly for every trial: held fixed, they would shut out of a small cell's CPU all who have none.
"""

from dataclasses import replace

import numpy as np

from baselines.association.paper.start import check_limits, choose_start
from mecgym import Decision, Instance, Solution, allocate
from mecgym.support.checks import check_count, check_flag

Choice = tuple[int, float, float]  # one user's station, offloaded share and forwarded share

# The cost is concave in a user's shares, so one of these corners is always best.
CORNERS = ((0.0, 0.0), (1.0, 0.0), (1.0, 1.0))
LEAST_GAIN = 1e-12  # of the cost; less is rounding


def solve_ao(
    instance: Instance,
    *,
    start: Decision | None = None,
    seed: int | None = None,
    max_iterations: int = 100,
    plan_ahead: bool = True,
) -> Solution:
    """Optimise the shares with the association fixed, then the reverse, until neither gains.

    Within a block, users take their best choice in turn. `history` is the cost of `start`, then
    the cost after each block, which counts as one iteration. `status` is "stationary" when
    neither block gains, or else "iteration_limit".

    Args:
        start: The first decision. By default, the strongest station and shares of one half.
        seed: Draw a random start instead; "sca-cvxpy" draws the same one.
        max_iterations: The most blocks.
        plan_ahead: A user's shares at the stations that it does not use cost nothing, so any
            value is optimal. True takes the best for a move there, and False its present shares.
    """
    check_limits(instance)
    check_count("max_iterations", max_iterations)
    check_flag("plan_ahead", plan_ahead)
    best = allocate(instance, choose_start(instance, start, seed))
    history, status = [best.cost], "iteration_limit"
    for iteration in range(max_iterations):
        for user in range(instance.n_users):
            if iteration % 2 == 0:
                choices = _shares_at(instance, best.decision.station[user])
            else:
                choices = _moves(instance, best.decision, user, plan_ahead)
            best = _best_response(instance, best, user, choices)
        history.append(best.cost)
        if len(history) > 2 and history[-1] == history[-3]:
            status = "stationary"
            break
    return replace(best, status=status, history=tuple(history))


def _shares_at(instance: Instance, station: int) -> list[Choice]:
    can_forward = station < instance.n_small_cells
    return [(station, *shares) for shares in (CORNERS if can_forward else CORNERS[:2])]


def _moves(instance: Instance, decision: Decision, user: int, plan_ahead: bool) -> list[Choice]:
    others = [m for m in range(instance.n_stations) if m != decision.station[user]]
    if plan_ahead:
        return [choice for station in others for choice in _shares_at(instance, station)]
    return [(station, decision.offloaded[user], decision.forwarded[user]) for station in others]


def _best_response(
    instance: Instance, best: Solution, user: int, choices: list[Choice]
) -> Solution:
    table = np.array([best.decision.station, best.decision.offloaded, best.decision.forwarded])
    for choice in choices:
        table[:, user] = choice
        trial = allocate(instance, Decision(*table))
        if _rank(trial, instance) < _rank(best, instance, 1 - LEAST_GAIN):
            best = trial
    return best


def _rank(solution: Solution, instance: Instance, scale: float = 1.0) -> tuple[int, float]:
    """One dead link makes the cost infinite, so count those first: mending one is progress."""
    decision = solution.decision
    is_dead = instance.gains[np.arange(instance.n_users), decision.station] == 0
    return int(np.sum(is_dead & (decision.offloaded > 0))), scale * solution.cost
