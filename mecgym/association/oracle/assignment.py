"""One route a user, with the sums from which its cost and the worth of a move follow."""

from typing import NamedTuple

import numpy as np

from mecgym.association.table import RouteCosts
from mecgym.model.routes import AT_STATION, KINDS, LOCAL
from mecgym.model.water_filling import share_cost, water_fill
from mecgym.support.jit import kernel


class Assignment(NamedTuple):
    """Routes and their sums. `tally` brings the sums up to date."""

    routes: np.ndarray  # [N]
    loads: np.ndarray  # [M] users attached
    airtime: np.ndarray  # [M] Σ uplink over the senders
    prices: np.ndarray  # [S] of each small cell's CPU
    work: np.ndarray  # [N] scratch for water-filling
    shares: np.ndarray  # [N] scratch for water-filling


@kernel
def new_assignment(costs: RouteCosts) -> Assignment:
    """Everyone on route 0, not yet tallied."""
    n_users, n_stations = costs.uplink.shape
    return Assignment(
        np.zeros(n_users, np.int64),
        np.empty(n_stations),
        np.empty(n_stations),
        np.empty(n_stations - 1),
        np.empty(n_users),
        np.empty(n_users),
    )


@kernel
def copy_assignment(source: Assignment, target: Assignment) -> None:
    """Copy the routes and their sums."""
    for n in range(len(source.routes)):
        target.routes[n] = source.routes[n]
    for m in range(len(source.loads)):
        target.loads[m], target.airtime[m] = source.loads[m], source.airtime[m]
    for s in range(len(source.prices)):
        target.prices[s] = source.prices[s]


@kernel
def tally(costs: RouteCosts, assignment: Assignment) -> float:
    """Recompute the sums from the routes, and return the cost."""
    routes, loads, airtime, prices, work, shares = assignment
    total = 0.0
    for m in range(len(loads)):
        loads[m] = airtime[m] = 0.0
    for n in range(len(routes)):
        m = routes[n] // KINDS
        total += costs.fixed[n, routes[n]]
        loads[m] += 1
        if routes[n] % KINDS != LOCAL:
            airtime[m] += costs.uplink[n, m]
    for m in range(len(loads)):
        total += loads[m] * airtime[m]
    for s in range(len(prices)):
        count = 0
        for n in range(len(routes)):
            if routes[n] == KINDS * s + AT_STATION:
                work[count] = costs.work[s, n]
                count += 1
        prices[s] = water_fill(work[:count], costs.seats[s], shares)
        for i in range(count):
            total += share_cost(work[i], costs.seats[s], shares[i])
    return total
