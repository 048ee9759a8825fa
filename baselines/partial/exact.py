"""The method `exact` for partial offloading: best-first branch and bound on the price bound."""

import heapq
import itertools
import math
import time
from dataclasses import replace

import numpy as np

from baselines.exact import OPTIMAL_GAP
from baselines.partial.bound import OPEN, Node, bound_node
from mecgym import Decision, PartialInstance, Solution, allocate
from mecgym.checks import check_number
from mecgym.partial.oracle import solve_oracle
from mecgym.partial.table import Table, least_cost, table_of

CLOSED = 1 - OPTIMAL_GAP / 10  # a node is closed when its bound reaches this part of the best cost


def solve_exact(instance: PartialInstance, time_limit_s: float = 30.0) -> Solution:
    """An optimum with a certificate or, when the time is up, the best so far.

    `lower_bound` is always valid. `status` is "optimal" within 1e-6 of it, else "time limit".
    """
    check_number("time_limit_s", time_limit_s, most=math.inf)
    start = solve_oracle(instance).decision.offloaded.copy()
    offloaded, bound = branch_and_bound(table_of(instance), start, time_limit_s)
    solution = allocate(instance, Decision(offloaded=offloaded))
    proved = bound >= solution.cost * (1 - OPTIMAL_GAP)
    status = "optimal" if proved else "time limit"
    return replace(solution, status=status, lower_bound=min(bound, solution.cost))


def branch_and_bound(table: Table, best: np.ndarray, limit_s: float) -> tuple[np.ndarray, float]:
    """The best offloading found, starting from `best` [N], and a lower bound on every cost."""
    best_cost = closed = least_cost(table, best)[0]  # `closed`: the least bound of a closed node
    root, order = Node(np.full(len(best), OPEN, np.int8), 0, len(best)), itertools.count()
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
        children = _split(table, node, sides) if bound < best_cost * CLOSED else []
        for child in children:
            heapq.heappush(frontier, (bound, -next(order), child))
        closed = closed if children else min(closed, bound)
    return best, float(min([closed, *(entry[0] for entry in frontier[:1])]))


def _split(table: Table, node: Node, sides: np.ndarray) -> list[Node]:
    """Part the two answers that the best price lies between: by their size, or else by a user.

    Users who are much alike all change sides at about one price, and only their number matters.
    """
    fewer, more = sorted(int(side.sum()) for side in sides)
    if fewer < more:
        middle = (fewer + more) // 2
        return [node._replace(most=middle), node._replace(fewest=middle + 1)]
    disputed = np.flatnonzero(sides[0] != sides[1])
    if len(disputed) == 0:
        return []
    n = disputed[table.work[disputed].argmax()]
    # Identical users offload in the order of their numbers, which loses no optimum.
    twins = (table.local == table.local[n]) & (table.work == table.work[n])
    twins = np.flatnonzero(twins & (table.caps == table.caps[n]) & (node.fixed == OPEN))
    stays, goes = node.fixed.copy(), node.fixed.copy()
    stays[twins[twins >= n]], goes[twins[twins <= n]] = 0, 1
    return [node._replace(fixed=stays), node._replace(fixed=goes)]
