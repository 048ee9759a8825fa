"""The updated transform inside the SCA penalty loop (Algorithms 5 and 6), on route weights.

Each user n holds weights z[n, r] over its routes, which sum to 1. With the other users held, the
cost is a sum of products z × A, where A is a route's own cost plus the delay that one more user
causes at its station. Theorem 3 replaces each product with A² (y + c) + z² / (4 (y + c)), and (55)
adds a linear penalty on fractional association. That subproblem's KKT conditions give

    z = 2 (y + c) × max(multiplier − penalty, 0),   y + c = max(z before, ZERO) / (2 A),

with one multiplier a user, and one price a small cell for its CPU.
"""

from typing import NamedTuple

import numpy as np

from mecgym.association.table import RouteCosts
from mecgym.model.routes import AT_STATION, KINDS, LOCAL
from mecgym.model.water_filling import next_price, share_at, share_cost, share_slope
from mecgym.support.jit import kernel, leaf

# A weight below this counts as zero in (17). The adaptive constant c = ZERO / (2 A) then takes the
# place of y, and lets the route come back. The original transform would lose it for good.
ZERO = 0.02
# A user's weights sum to 1, so taking one amount off all its A changes no minimiser. Taking this
# part of the least A off widens their ratios, which are what the update multiplies by.
SHIFT = 0.95


class Relaxation(NamedTuple):
    """The relaxed point, with the sums that couple the users."""

    weights: np.ndarray  # [N, R] z
    anchor: np.ndarray  # [N, M] the association x at which the penalty is linearised
    loads: np.ndarray  # [M] Σ x
    airtime: np.ndarray  # [M] Σ over sending routes of z × uplink
    prices: np.ndarray  # [S] of each small cell's CPU
    cpu_costs: np.ndarray  # [S, N] of computing there, at those prices
    scratch: np.ndarray  # [4, R]


@kernel
def new_relaxation(costs: RouteCosts) -> Relaxation:
    (n_users, n_routes), n_cells = costs.fixed.shape, len(costs.seats)
    return Relaxation(
        np.empty((n_users, n_routes)),
        np.empty((n_users, n_cells + 1)),
        np.empty(n_cells + 1),
        np.empty(n_cells + 1),
        np.empty(n_cells),
        np.empty((n_cells, n_users)),
        np.empty((4, n_routes)),
    )


@leaf
def start_at(costs: RouteCosts, point: Relaxation, routes: np.ndarray) -> None:
    """Every user wholly on its route. All other weights are zero, and have to come back."""
    n_users, n_routes = costs.fixed.shape
    for m in range(len(point.loads)):
        point.loads[m] = point.airtime[m] = 0.0
    for s in range(len(point.prices)):
        point.prices[s] = 0.0
    for n in range(n_users):
        m = routes[n] // KINDS
        for route in range(n_routes):
            point.weights[n, route] = route == routes[n]
        point.loads[m] += 1
        if routes[n] % KINDS != LOCAL:
            point.airtime[m] += costs.uplink[n, m]


@leaf
def linearise_penalty(point: Relaxation) -> None:
    """Algorithm 5's step: anchor (55) at the current association."""
    weights, anchor = point.weights, point.anchor
    for n in range(anchor.shape[0]):
        for m in range(anchor.shape[1]):
            attached = 0.0
            for route in range(KINDS * m, min(KINDS * (m + 1), weights.shape[1])):
                attached += weights[n, route]
            anchor[n, m] = attached


@leaf
def update_cpus(costs: RouteCosts, point: Relaxation) -> None:
    """The frequencies' block: each task's best share, then a step of the multiplier of (58)."""
    work, weights, cpu_costs = costs.work, point.weights, point.cpu_costs
    for s in range(len(costs.seats)):
        seats, price = costs.seats[s], point.prices[s]
        demand = slope = 0.0
        for n in range(work.shape[1]):
            share = share_at(work[s, n], seats, price)
            cpu_costs[s, n] = share_cost(work[s, n], seats, share) + price * share
            demand += weights[n, KINDS * s + AT_STATION] * share
            slope += weights[n, KINDS * s + AT_STATION] * share_slope(work[s, n], seats, share)
        point.prices[s] = next_price(price, demand, slope)


@leaf
def solve_kkt(auxiliary: np.ndarray, penalty: np.ndarray, weights: np.ndarray) -> None:
    """Minimise Σ z² / (4 auxiliary) + penalty × z over the simplex, into `weights`."""
    multiplier = np.inf
    for _ in range(len(weights)):  # each pass drops the routes whose weight would be negative
        mass = offset = 0.0
        highest = -np.inf
        for route in range(len(weights)):
            if penalty[route] < multiplier:
                mass += 2 * auxiliary[route]
                offset += 2 * auxiliary[route] * penalty[route]
                highest = max(highest, penalty[route])
        multiplier = (1 + offset) / mass
        if highest < multiplier:
            break
    for route in range(len(weights)):
        weights[route] = 2 * auxiliary[route] * max(multiplier - penalty[route], 0.0)


@leaf
def update_weights(costs: RouteCosts, point: Relaxation, tau: float, least_cost: float) -> None:
    """One iteration of Algorithm 6, user after user. `least_cost` keeps every A positive."""
    fixed, uplink = costs.fixed, costs.uplink
    weights, anchor, loads, airtime, _, cpu_costs, scratch = point
    n_users, n_routes = fixed.shape
    factor, auxiliary, penalty, updated = scratch[0], scratch[1], scratch[2], scratch[3]
    for n in range(n_users):
        for route in range(n_routes):
            m = route // KINDS
            loads[m] -= weights[n, route]
            if route % KINDS != LOCAL:
                airtime[m] -= weights[n, route] * uplink[n, m]
        cheapest = np.inf
        for route in range(n_routes):
            m = route // KINDS
            factor[route] = fixed[n, route] + max(airtime[m], 0.0)
            if route % KINDS != LOCAL:
                factor[route] += (loads[m] + 1) * uplink[n, m]
            if route % KINDS == AT_STATION and m < len(cpu_costs):
                factor[route] += cpu_costs[m, n]
            cheapest = min(cheapest, factor[route])
        for route in range(n_routes):
            shifted = factor[route] - SHIFT * cheapest + least_cost
            auxiliary[route] = max(weights[n, route], ZERO) / (2 * shifted)  # (17), (20)
            penalty[route] = tau * (1 - 2 * anchor[n, route // KINDS])  # (55)
        solve_kkt(auxiliary, penalty, updated)
        for route in range(n_routes):
            m = route // KINDS
            weights[n, route] = updated[route]
            loads[m] += updated[route]
            if route % KINDS != LOCAL:
                airtime[m] += updated[route] * uplink[n, m]


@leaf
def round_weights(point: Relaxation, routes: np.ndarray) -> None:
    """Write each user's heaviest route to `routes`."""
    weights = point.weights
    for n in range(len(routes)):
        routes[n] = 0
        for route in range(1, weights.shape[1]):
            if weights[n, route] > weights[n, routes[n]]:
                routes[n] = route
