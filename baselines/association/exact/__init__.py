"""The method `exact`: an optimum with a certificate, or the best so far with a valid bound."""

import math
from dataclasses import replace

import numpy as np

from baselines.association.exact.relaxation import relaxed_bound
from baselines.association.exact.search import branch_and_bound
from mecgym import Instance, Solution, allocate
from mecgym.association.oracle.search import search_table
from mecgym.association.table import RouteCosts, route_costs_of
from mecgym.model.routes import decision_of_routes
from mecgym.support.checks import check_number

OPTIMAL_GAP = 1e-6  # relative
MAX_SEARCHED_LINKS = 10_000  # users × stations; past this one node could outlast the time limit


def solve_exact(instance: Instance, time_limit_s: float = 30.0) -> Solution:
    """Start from the oracle's answer, and branch and bound.

    `lower_bound` is always valid. `status` is "optimal" if the cost is within 1e-6 of it, else
    "time limit", or "size limit" for a slot that is too large to search.
    """
    routes, bound = solve_table(route_costs_of(instance), time_limit_s)
    solution = allocate(instance, decision_of_routes(routes))
    limit = "size limit" if instance.gains.size > MAX_SEARCHED_LINKS else "time limit"
    return certified(solution, bound, limit)


def certified(solution: Solution, bound: float, limit: str = "time limit") -> Solution:
    """`solution` with its bound. Unless that proves it optimal, its status is the `limit` met."""
    status = "optimal" if bound >= solution.cost * (1 - OPTIMAL_GAP) else limit
    return replace(solution, status=status, lower_bound=min(bound, solution.cost))


def solve_table(costs: RouteCosts, time_limit_s: float) -> tuple[np.ndarray, float]:
    """The best routes found for a table, and a lower bound on its cost."""
    check_number("time_limit_s", time_limit_s, most=math.inf)
    routes = search_table(costs)
    bound, proved = 0.0, False
    if costs.uplink.size <= MAX_SEARCHED_LINKS:
        bound, proved = branch_and_bound(costs, routes, time_limit_s)
    return routes, bound if proved else max(bound, relaxed_bound(costs))
