"""A lower bound on one node of the search.

Charge every uplink at the least load that the node allows, and put a price on each small cell's CPU
in place of its capacity. Users then interact through the counts alone, and `assign_classes` solves
that exactly. Any prices give a valid bound; bisection looks for those that give the highest.
"""

from typing import NamedTuple

import numpy as np

from baselines.association.exact.flow import assign_classes
from mecgym.association.oracle.assignment import Assignment, new_assignment, tally
from mecgym.association.table import RouteCosts, plain_route
from mecgym.model.routes import AT_STATION, KINDS
from mecgym.model.water_filling import priced_cost
from mecgym.support.jit import kernel

FREE, FORCED, FORBIDDEN = 0, 1, 2
TOLERANCE = 1e-8  # a node is closed when its bound is this close to the best cost, relatively


class Node(NamedTuple):
    """A part of the search space, with its parent's answers as a warm start."""

    ranges: np.ndarray  # [C, 2] least and most of each count of `flow`
    rules: np.ndarray  # [S, N] whether small cell s computes for user n
    prices: np.ndarray  # [S]
    classes: np.ndarray  # [N]


@kernel
def _relax(
    costs: RouteCosts, node: Node, prices: np.ndarray, big: float, found: Assignment
) -> float:
    """The bound at these prices. The routes that attain it go to `found`."""
    fixed, uplink, work, seats = costs
    ranges, rules, _, classes = node
    n_users, n_stations = uplink.shape
    table, routes = np.empty((n_users, len(ranges))), np.empty((n_users, len(ranges)), np.int64)
    for m in range(n_stations):
        load = max(ranges[m, 0], 1)
        for n in range(n_users):
            table[n, m], routes[n, m] = plain_route(costs, n, m, load)
            if m < len(seats):
                route = routes[n, n_stations + m] = KINDS * m + AT_STATION
                cpu = priced_cost(work[m, n], seats[m], prices[m])
                table[n, n_stations + m] = fixed[n, route] + load * uplink[n, m] + cpu
    income = 0.0
    for s in range(len(seats)):
        income += prices[s]
        for n in range(n_users):
            if rules[s, n] != FREE:
                for other in range(len(ranges)):
                    if (other == n_stations + s) == (rules[s, n] == FORBIDDEN):
                        table[n, other] += big
    bound = assign_classes(table, ranges, big, classes) - income
    for n in range(n_users):
        found.routes[n] = routes[n, classes[n]]
    return bound


@kernel
def bound_node(
    costs: RouteCosts, node: Node, best_routes: np.ndarray, best_cost: float, n_rounds: int
) -> tuple[float, float, np.ndarray]:
    """Returns the node's bound, the best cost, and who is computed for on each side of the prices.

    Every relaxed answer is also a feasible one, and replaces `best_routes` if it is cheaper. The
    sides [2, S, N] are the last users seen to demand more, and less, than each CPU has.
    """
    n_cells, n_users = costs.work.shape
    found, sides = new_assignment(costs), np.zeros((2, n_cells, n_users), np.bool_)
    prices, low, high = node.prices.copy(), np.full(n_cells, -1.0), np.full(n_cells, np.inf)
    bound = -np.inf
    for _ in range(n_rounds):
        big = 2 * best_cost
        for s in range(n_cells):
            big += prices[s]
        value = _relax(costs, node, prices, big, found)
        if value > bound:
            bound = value
            for s in range(n_cells):
                node.prices[s] = prices[s]
        cost = tally(costs, found)
        if cost < best_cost:
            best_cost = cost
            for n in range(n_users):
                best_routes[n] = found.routes[n]
        settled = True
        for s in range(n_cells):
            clearing = found.prices[s]  # at which these users would just fill the CPU
            for n in range(n_users):
                computed = found.routes[n] == KINDS * s + AT_STATION
                if clearing >= prices[s]:
                    sides[0, s, n] = computed
                if clearing <= prices[s]:
                    sides[1, s, n] = computed
            if clearing != prices[s]:
                settled = False
                low[s], high[s] = (
                    (prices[s], high[s]) if clearing > prices[s] else (low[s], prices[s])
                )
                prices[s] = clearing if low[s] < clearing < high[s] else (low[s] + high[s]) / 2
        if settled or bound >= best_cost * (1 - TOLERANCE):
            break
    return bound, best_cost, sides
