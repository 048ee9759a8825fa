"""One route a user, with the sums from which its cost and the worth of a move follow."""

from typing import Any, NamedTuple

import numpy as np

from mecgym.association.table import RouteCosts
from mecgym.model.routes import AT_STATION, KINDS, LOCAL
from mecgym.model.water_filling import share_cost, water_fill
from mecgym.support.jit import kernel, leaf

NOBODY: Any = np.int64(-1)  # not a literal, for which numba would compile a kernel again
MIN_GAIN = 1e-7  # of the cost, for a move to count


class Assignment(NamedTuple):
    """Routes and their sums. `tally` brings the sums up to date, and `move` keeps them so."""

    routes: np.ndarray  # [N]
    loads: np.ndarray  # [M] users attached
    airtime: np.ndarray  # [M] Σ uplink over the senders
    prices: np.ndarray  # [S] of each small cell's CPU
    cpu_costs: np.ndarray  # [S]
    chain: np.ndarray  # [N + S] the next user on one CPU. Small cell s's first is at N + s
    scratch: np.ndarray  # [2, N] for water-filling


@kernel
def new_assignment(costs: RouteCosts) -> Assignment:
    """Everyone on route 0, not yet tallied."""
    n_users, n_stations = costs.uplink.shape
    return Assignment(
        np.zeros(n_users, np.int64),
        np.empty(n_stations),
        np.empty(n_stations),
        np.empty(n_stations - 1),
        np.empty(n_stations - 1),
        np.empty(n_users + n_stations - 1, np.int64),
        np.empty((2, n_users)),
    )


def assigned(costs: RouteCosts, routes: np.ndarray) -> tuple[Assignment, float]:
    """A copy of `routes` with its sums, and its cost."""
    assignment = new_assignment(costs)
    assignment.routes[:] = routes
    return assignment, tally(costs, assignment)


@leaf
def copy_routes(source: np.ndarray, target: np.ndarray) -> None:
    for n in range(len(source)):
        target[n] = source[n]


@kernel
def cpu_of(route: int, n_cells: int) -> int:
    """The small cell that computes on this route, or −1."""
    return route // KINDS if route % KINDS == AT_STATION and route < KINDS * n_cells else -1


@leaf
def fill_cpu(
    costs: RouteCosts, assignment: Assignment, s: int, leaving: int, joining: int
) -> tuple[float, float]:
    """The cost and the price of small cell s's CPU, if one user left it and one joined."""
    chain, work, shares = assignment.chain, assignment.scratch[0], assignment.scratch[1]
    count, n = 0, chain[len(work) + s]
    if joining >= 0:
        count, work[0] = 1, costs.work[s, joining]
    while n >= 0:
        if n != leaving:
            work[count] = costs.work[s, n]
            count += 1
        n = chain[n]
    price, total = water_fill(work[:count], costs.seats[s], shares, 1e-5), 0.0
    for i in range(count):
        total += share_cost(work[i], costs.seats[s], shares[i])
    return total, price


@leaf
def tally(costs: RouteCosts, assignment: Assignment) -> float:
    """Recompute the sums from the routes, and return the cost."""
    routes, loads, airtime, prices, cpu_costs, chain, _ = assignment
    total, n_users = 0.0, len(routes)
    for m in range(len(loads)):
        loads[m] = airtime[m] = 0.0
    for s in range(len(prices)):
        chain[n_users + s] = NOBODY
    for n in range(n_users):
        m = routes[n] // KINDS
        total += costs.fixed[n, routes[n]]
        loads[m] += 1
        if routes[n] % KINDS != LOCAL:
            airtime[m] += costs.uplink[n, m]
        if cpu_of(routes[n], len(prices)) >= 0:
            chain[n], chain[n_users + m] = chain[n_users + m], n
    for m in range(len(loads)):
        total += loads[m] * airtime[m]
    for s in range(len(prices)):
        cpu_costs[s], prices[s] = fill_cpu(costs, assignment, s, NOBODY, NOBODY)
        total += cpu_costs[s]
    return total


@leaf
def move(costs: RouteCosts, assignment: Assignment, n: int, route: int, most: float) -> float:
    """What user n's move to another route adds to the cost. It is made if that is below `most`."""
    routes, loads, airtime, prices, cpu_costs, chain, _ = assignment
    source, n_users = routes[n], len(routes)
    home, m = source // KINDS, route // KINDS
    airtime_out = costs.uplink[n, home] if source % KINDS != LOCAL else 0.0
    airtime_in = costs.uplink[n, m] if route % KINDS != LOCAL else 0.0
    change = costs.fixed[n, route] - costs.fixed[n, source] - loads[home] * airtime_out
    change += (loads[m] + (m != home)) * airtime_in
    change += airtime[m] - (airtime[home] - airtime_out) if m != home else 0.0
    leaves, joins = cpu_of(source, len(prices)) >= 0, cpu_of(route, len(prices)) >= 0
    left = fill_cpu(costs, assignment, home, n, NOBODY) if leaves else (0.0, 0.0)
    joined = fill_cpu(costs, assignment, m, NOBODY, n) if joins else (0.0, 0.0)
    change += left[0] - cpu_costs[home] if leaves else 0.0
    change += joined[0] - cpu_costs[m] if joins else 0.0
    if change < most:
        routes[n] = route
        loads[home], airtime[home] = loads[home] - 1, airtime[home] - airtime_out
        loads[m], airtime[m] = loads[m] + 1, airtime[m] + airtime_in
        if leaves:
            before = n_users + home
            while chain[before] != n:
                before = chain[before]
            chain[before], (cpu_costs[home], prices[home]) = chain[n], left
        if joins:
            chain[n], chain[n_users + m] = chain[n_users + m], n
            cpu_costs[m], prices[m] = joined
    return change
