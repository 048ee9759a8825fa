"""Best-first branch and bound over a table of route costs."""

import heapq
import itertools

import numpy as np

from baselines.association.exact.bound import TOLERANCE, Node, bound_node
from baselines.association.exact.branching import Brancher
from mecgym.association.oracle.assignment import assigned
from mecgym.association.table import RouteCosts
from mecgym.model.routes import KINDS
from mecgym.support.clock import now_s

# Rounds of price bisection at a node. While loads are open, they are what weakens the bound.
ROUNDS_OPEN_LOADS, ROUNDS_FIXED_LOADS = 3, 12


def branch_and_bound(
    costs: RouteCosts, routes: np.ndarray, time_limit_s: float
) -> tuple[float, bool]:
    """Improve `routes` in place until they are proved optimal or the time is up.

    Returns a lower bound on every solution's cost, and whether it meets theirs.
    """
    n_cells, n_users = costs.work.shape
    deadline = now_s() + time_limit_s
    start, best_cost = assigned(costs, routes)
    ranges = np.tile([0, n_users], (2 * n_cells + 1, 1))
    if n_cells == 0:
        ranges[0, 0] = n_users
    root = Node(ranges, np.zeros((n_cells, n_users), np.int8), start.prices, routes // KINDS)
    brancher, order = Brancher(costs), itertools.count()
    frontier = [(0.0, next(order), root)]  # each with its parent's bound
    closed = best_cost  # the least bound of any closed node
    while frontier and frontier[0][0] < best_cost * (1 - TOLERANCE) and now_s() < deadline:
        inherited, _, node = heapq.heappop(frontier)
        n_rounds = ROUNDS_FIXED_LOADS if brancher.loads_are_fixed(node) else ROUNDS_OPEN_LOADS
        bound, best_cost, sides = bound_node(costs, node, routes, best_cost, n_rounds)
        bound = max(bound, inherited)
        children = brancher.split(node, sides) if bound < best_cost * (1 - TOLERANCE) else []
        if not children:
            closed = min(closed, bound)
        for child in children:
            heapq.heappush(frontier, (bound, -next(order), child))
    bound = min(closed, best_cost, frontier[0][0] if frontier else closed)
    return bound, bound >= best_cost * (1 - TOLERANCE)
