"""Where the transform starts from. The stations' loads are what separate its local minima.

A start crowds one station, where users that compute locally are parked, and lets a set number of
users out to the other stations. It takes no account of the small cells' CPUs.
"""

import numpy as np

from mecgym.association.oracle.assignment import Assignment
from mecgym.association.table import RouteCosts, plain_route
from mecgym.model.routes import KINDS, LOCAL
from mecgym.support.jit import kernel, leaf

MAX_CROWDED_STATIONS = 9


@kernel
def count_levels(n_users: int) -> int:
    """Loads tried for each crowded station: more for few users, where one weighs more."""
    return 2 + min(30 // n_users, 3)


@kernel
def count_starts(n_users: int, n_stations: int) -> int:
    return count_levels(n_users) * min(n_stations, MAX_CROWDED_STATIONS)


@leaf
def write_start(costs: RouteCosts, start: int, assignment: Assignment) -> None:
    """Write the routes of start number `start`. In the first, everyone computes locally."""
    n_users, n_stations = costs.uplink.shape
    n_levels = count_levels(n_users)
    crowded, level = n_stations - 1 - start // n_levels, start % n_levels
    n_others = n_stations - 1
    n_out = round(n_users * n_others / n_stations * level / n_levels)
    load = max(n_out // max(n_others, 1), 1)
    routes, savings, ways_out = assignment.routes, assignment.scratch[0], assignment.chain
    for n in range(n_users):
        savings[n] = -np.inf
        staying, routes[n] = plain_route(costs, n, crowded, n_users - n_out)
        if level == 0:
            routes[n] = KINDS * crowded + LOCAL
        for m in range(n_stations):
            leaving, route = plain_route(costs, n, m, load)
            if m != crowded and staying - leaving > savings[n]:
                savings[n], ways_out[n] = staying - leaving, route
    for _ in range(n_out):
        keenest = 0
        for n in range(n_users):
            if savings[n] > savings[keenest]:
                keenest = n
        routes[keenest], savings[keenest] = ways_out[keenest], -np.inf
