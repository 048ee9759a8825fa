"""The method `exact`: an optimum with a certificate, or the best so far with a valid bound."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from baselines.association.exact.decomposition import decomposed_bound
from baselines.association.exact.search import branch_and_bound
from baselines.association.heuristics import settled_routes
from mecgym import Instance, Solution, allocate
from mecgym.association.oracle.annealing import improve
from mecgym.association.oracle.assignment import assigned
from mecgym.association.oracle.search import ANNEALING_SWEEPS, is_large, search
from mecgym.association.sharing import Table
from mecgym.model.routes import decision_of_routes
from mecgym.support.checks import check_number
from mecgym.support.clock import now_s

OPTIMAL_GAP = 1e-6  # relative
MAX_SEARCHED_LINKS = 10_000  # users × stations; past this one node could outlast the time limit
FEW_STATIONS, FEW_LINKS = 5, 100  # within either, branching is the likeliest way to a proof
MOST_SWEEPS = 64 * ANNEALING_SWEEPS


def solve_exact(instance: Instance, time_limit_s: float = 30.0) -> Solution:
    """Start from the oracle's answer, improve it, and bound the optimum, within the time limit.

    The oracle always finishes, however short that is. `lower_bound` is always valid. `status` is
    "optimal" if the cost is within 1e-6 of it, else "time limit", or "size limit" for a slot that
    is too large to branch on.
    """
    started, table = now_s(), Table.of(instance)
    routes, bound = solve_table(table, time_limit_s, started)
    solution = allocate(instance, decision_of_routes(table.outward(routes)))
    limit = "size limit" if table.costs.uplink.size > MAX_SEARCHED_LINKS else "time limit"
    return certified(solution, bound, limit)


def lower_bound(slots: Sequence[Instance], time_limit_s: float) -> tuple[float, bool]:
    """A slot's bound, and whether it is met. In a large network all the time goes to the bound."""
    if not is_large(*slots[0].gains.shape):
        solution = solve_exact(slots[0], time_limit_s)
        return solution.lower_bound or 0.0, solution.status == "optimal"
    table, routes = settled_routes(slots[0])
    return decomposed_bound(table.costs, routes, time_limit_s), False


def certified(solution: Solution, bound: float, limit: str = "time limit") -> Solution:
    """`solution` with its bound. Unless that proves it optimal, its status is the `limit` met."""
    status = "optimal" if bound >= solution.cost * (1 - OPTIMAL_GAP) else limit
    return replace(solution, status=status, lower_bound=min(bound, solution.cost))


def solve_table(table: Table, time_limit_s: float, started: float) -> tuple[np.ndarray, float]:
    """The best of the table's own routes that are found, and a lower bound on its cost."""
    deadline = started + 0.97 * check_number("time_limit_s", time_limit_s, most=math.inf)
    costs, routes = table.costs, search(table)[0]
    sweep_s, bound = (now_s() - started) / ANNEALING_SWEEPS, 0.0  # at the most
    can_branch = costs.uplink.size <= MAX_SEARCHED_LINKS
    small = costs.uplink.shape[1] <= FEW_STATIONS or costs.uplink.size <= FEW_LINKS
    if can_branch and small:
        bound, proved = branch_and_bound(costs, routes, 0.8 * (deadline - now_s()))
        if proved:
            return routes, bound
    bound = max(bound, decomposed_bound(costs, routes, 0.6 * (deadline - now_s())))
    wanted, cost = 2 * ANNEALING_SWEEPS, assigned(costs, routes)[1]
    while wanted <= MOST_SWEEPS and bound < cost * (1 - OPTIMAL_GAP):
        before = now_s()
        if (n_sweeps := int(min(wanted, 0.8 * (deadline - before) / sweep_s))) < ANNEALING_SWEEPS:
            break
        cost = improve(costs, routes, table.senders_only, n_sweeps, seed=wanted, deadline=deadline)
        sweep_s, wanted = (now_s() - before) / n_sweeps, 2 * wanted
    if can_branch and wanted > MOST_SWEEPS:
        bound = max(bound, branch_and_bound(costs, routes, deadline - now_s())[0])
    return routes, bound
