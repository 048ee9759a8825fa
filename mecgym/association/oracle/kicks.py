"""Kicks: force one user's move, and let the exchange pass answer it.

Who gets a CPU that can serve only a few tasks matters much when there are few users, and changing
that can take three moves at once.
"""

import numpy as np

from mecgym.association.oracle.assignment import (
    NOBODY,
    Assignment,
    copy_routes,
    new_assignment,
    tally,
)
from mecgym.association.oracle.exchange import exchange, new_changes
from mecgym.association.table import RouteCosts
from mecgym.model.routes import AT_STATION, KINDS
from mecgym.support.jit import kernel, leaf

SCARCE_SEATS, SCARCE_TASKS = 2, 4
MAX_USERS_ONTO_CPUS, MAX_USERS_ANYWHERE = 30, 10


@leaf
def is_scarce(costs: RouteCosts, assignment: Assignment, s: int) -> bool:
    """Whether small cell s's CPU is small, and in use by a few tasks."""
    n_tasks = 0
    for route in assignment.routes:
        n_tasks += route == KINDS * s + AT_STATION
    return costs.seats[s] < SCARCE_SEATS and 0 < n_tasks <= SCARCE_TASKS


@kernel
def kick(costs: RouteCosts, routes: np.ndarray) -> float:
    """Improve `routes` in place, and return their cost."""
    best, other, changes = new_assignment(costs), new_assignment(costs), new_changes(costs)
    copy_routes(routes, best.routes)
    n_users, n_routes = costs.fixed.shape
    cost, anywhere = tally(costs, best), False
    pairs = n_users > 1
    for s in range(len(costs.seats)):
        anywhere |= n_users <= MAX_USERS_ANYWHERE and is_scarce(costs, best, s)
    for route in range(n_routes if n_users <= MAX_USERS_ONTO_CPUS else 0):
        onto_cpu = route % KINDS == AT_STATION and route < n_routes - 1
        if anywhere or (onto_cpu and is_scarce(costs, best, route // KINDS)):
            for n in range(n_users):
                if best.routes[n] != route:
                    copy_routes(best.routes, other.routes)
                    other.routes[n] = route
                    if exchange(costs, other, changes, n, pairs) < cost:
                        cost = exchange(costs, other, changes, NOBODY, pairs)
                        copy_routes(other.routes, best.routes)
    copy_routes(best.routes, routes)
    return cost
