"""The method `exact` for partial offloading: best-first branch and bound on the price bound."""

import heapq
import itertools
import math
import time

import numpy as np

from baselines.association.exact import OPTIMAL_GAP, certified
from baselines.partial.bound import Node, bound_node, root_of
from mecgym import Decision, PartialInstance, Solution, allocate
from mecgym.partial.oracle import solve_oracle
from mecgym.partial.table import Table, least_cost, table_of
from mecgym.support.checks import check_number

CLOSED = 1 - OPTIMAL_GAP / 10  # a node is closed when its bound reaches this part of the best cost


def solve_exact(instance: PartialInstance, time_limit_s: float = 30.0) -> Solution:
    """An optimum with a certificate or, when the time is up, the best so far.

    `lower_bound` is always valid. `status` is "optimal" within 1e-6 of it, else "time limit".
    """
    check_number("time_limit_s", time_limit_s, most=math.inf)
    start = solve_oracle(instance).decision.offloaded.copy()
    offloaded, bound = branch_and_bound(table_of(instance), start, time_limit_s)
    return certified(allocate(instance, Decision(offloaded=offloaded)), bound)


def branch_and_bound(table: Table, best: np.ndarray, limit_s: float) -> tuple[np.ndarray, float]:
    """The best offloading found, starting from `best` [N], and a lower bound on every cost."""
    best_cost = closed = least_cost(table, best)[0]  # `closed`: the least bound of a closed node
    root, order = root_of(table), itertools.count()
    frontier = [(0.0, next(order), root)]  # each with its parent's bound
    deadline = math.inf
    while frontier and frontier[0][0] < best_cost * CLOSED and time.monotonic() < deadline:
        node = heapq.heappop(frontier)[2]
        bound, sides = bound_node(table, node, best_cost * CLOSED)
        if node is root:  # compiling is over, and the clock can start
            deadline = time.monotonic() + limit_s
        for side in sides:
            if (cost := least_cost(table, side)[0]) < best_cost:
                best, best_cost = side, cost
        children = _split(node, sides) if bound < best_cost * CLOSED else []
        for child in children:
            heapq.heappush(frontier, (bound, -next(order), child))
        closed = closed if children else min(closed, bound)
    return best, float(min([closed, *(entry[0] for entry in frontier[:1])]))


def _split(node: Node, sides: np.ndarray) -> list[Node]:
    """Part the two decisions that the best price lies between, so that each child keeps one.

    Users who are much alike change sides at about one price, and mostly their number matters. So
    split on the number of all users if the two differ in it, else of a group, else on one user.
    """
    counts = np.array([[*np.bincount(node.groups, side), side.sum()] for side in sides])
    if len(disputed := np.flatnonzero(counts[0] != counts[1])):
        group = disputed[-1]
        fewer, more, middle = node.limits.copy(), node.limits.copy(), counts[:, group].sum() // 2
        fewer[group, 1], more[group, 0] = middle, middle + 1
        return [node._replace(limits=fewer), node._replace(limits=more)]
    if len(disputed := np.flatnonzero(sides[0] != sides[1])):
        stays, goes = node.fixed.copy(), node.fixed.copy()
        stays[disputed[0]], goes[disputed[0]] = 0, 1
        return [node._replace(fixed=stays), node._replace(fixed=goes)]
    return []
