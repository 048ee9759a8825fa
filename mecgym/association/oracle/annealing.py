"""Single-user moves for many cells: downhill alone, or uphill too at a falling temperature."""

import math

import numpy as np

from mecgym.association.oracle.assignment import (
    MIN_GAIN,
    Assignment,
    assigned,
    cpu_of,
    move,
    tally,
)
from mecgym.association.table import RouteCosts, plain_route
from mecgym.model.routes import AT_STATION, KINDS, LOCAL
from mecgym.model.water_filling import priced_cost
from mecgym.support.clock import now_s
from mecgym.support.jit import leaf

NEAR_CELLS = 5  # that annealing offers a user
HOT, COLD = 0.04, 0.003  # of the mean cost a user
RIVAL_PARKINGS = 3
FEW_SEATS = 3  # on a CPU with fewer, a task gets on mostly by taking another's place


@leaf
def sweep(
    costs: RouteCosts, assignment: Assignment, links: np.ndarray, allowances: np.ndarray, turn: int
) -> bool:
    """Each user takes a route at its `links` [N, K] that adds less than its allowance, if any.

    Where that is positive the first such route is taken, beginning at link `turn`, and else the
    best. Returns whether anyone moved.
    """
    fixed, uplink, work, seats = costs
    routes, loads, airtime, prices, _, _, _ = assignment
    n_cells, n_links, moved = len(seats), links.shape[1], False
    for n in range(len(routes)):
        limit, at = np.inf, (turn + n) % n_links
        for _ in range(n_links):
            m, at = links[n, at], at + 1 if at + 1 < n_links else 0
            for kind in range(KINDS - (m == n_cells)):
                source, route = routes[n], KINDS * m + kind
                home = source // KINDS
                user_airtime = uplink[n, home] if source % KINDS != LOCAL else 0.0
                if limit == np.inf:  # what the user adds where it is, with CPU prices held
                    limit = fixed[n, source] + airtime[home] + (loads[home] - 1) * user_airtime
                    if cpu_of(source, n_cells) >= 0:
                        limit += priced_cost(work[home, n], seats[home], prices[home])
                    limit += allowances[n]
                value = fixed[n, route] + airtime[m] - (user_airtime if m == home else 0.0)
                if kind != LOCAL:
                    value += (loads[m] + (m != home)) * uplink[n, m]
                if value >= limit or route == source:
                    continue
                if kind == AT_STATION and m < n_cells:
                    value += priced_cost(work[m, n], seats[m], prices[m])
                # Held prices can only flatter a move, so few are costed exactly.
                if (
                    value < limit
                    and move(costs, assignment, n, route, allowances[n]) < allowances[n]
                ):
                    moved, limit = True, -np.inf if allowances[n] > 0 else np.inf
    return moved


@leaf
def swap_sweep(
    costs: RouteCosts, assignment: Assignment, links: np.ndarray, allowances: np.ndarray, turn: int
) -> None:
    """Each user tries one nearby CPU with few seats, if one of its tasks leaves to make room."""
    routes, chain, n_users = assignment.routes, assignment.chain, len(assignment.routes)
    for n in range(n_users):
        s = links[n, (turn + n) % (links.shape[1] - 2)]
        source, other = routes[n], chain[n_users + s]
        if costs.seats[s] >= FEW_SEATS or other < 0 or source == KINDS * s + AT_STATION:
            continue
        for _ in range(turn % 3):
            other = chain[other] if chain[other] >= 0 else other
        rest = allowances[n] - move(costs, assignment, n, KINDS * s + AT_STATION, np.inf)
        best, least = source, np.inf
        for m in links[other]:
            load, airtime = assignment.loads[m] + (m != s), assignment.airtime[m]
            value, route = plain_route(costs, other, m, int(load))
            if value + airtime - costs.uplink[other, s] * (m == s) < least:
                best, least = route, value + airtime - costs.uplink[other, s] * (m == s)
        if turn % 2 and cpu_of(source, len(costs.seats)) >= 0:
            best = source  # the two trade CPUs
        if move(costs, assignment, other, best, rest) >= rest:
            move(costs, assignment, n, source, np.inf)


def settle(costs: RouteCosts, assignment: Assignment, links: np.ndarray | None = None) -> float:
    """Move single users until none helps, at any station or at their `links`. Returns the cost."""
    n_users, n_stations = costs.uplink.shape
    if links is None:
        links = np.tile(np.arange(n_stations, dtype=np.int16), (n_users, 1))
    allowances = np.full(n_users, -MIN_GAIN * tally(costs, assignment) - math.ulp(0.0))
    while sweep(costs, assignment, links, allowances, 0):
        pass
    return tally(costs, assignment)


def improve(
    costs: RouteCosts,
    routes: np.ndarray,
    free_parking: bool,
    n_sweeps: int,
    seed: int = 0,
    deadline: float = math.inf,
) -> float:
    """Anneal `routes` in place, if that gains, and return their cost. It stops at the `deadline`.

    Without a free place to park, one station is given up to those who compute locally. No single
    move changes which, so every station is tried, and the most promising are annealed apart.
    """
    best, least = assigned(costs, routes)
    links, rng = _near_links(costs), np.random.default_rng(seed)
    scale, starts = least / len(routes), [best]
    if not free_parking:
        n_sweeps //= RIVAL_PARKINGS + 1
        _anneal(costs, best, links, scale, n_sweeps, rng, deadline)
        parked = [_parked_at(costs, best.routes, links, m) for m in range(len(best.loads))]
        starts = [each for each, _ in sorted(parked, key=lambda pair: pair[1])[:RIVAL_PARKINGS]]
    for start in starts:
        _anneal(costs, start, links, scale, n_sweeps, rng, deadline)
        if (cost := settle(costs, start)) < least:
            routes[:], least = start.routes, cost
    return least


def _near_links(costs: RouteCosts) -> np.ndarray:
    """Each user's cheapest small cells, the macro station, and a place for the station to park."""
    n_users, n_stations = costs.uplink.shape
    reach = costs.fixed[:, AT_STATION:-1:KINDS] + n_users / n_stations * costs.uplink[:, :-1]
    cells = np.argsort(reach, axis=1)[:, :NEAR_CELLS]
    return np.column_stack([cells, np.full((n_users, 2), n_stations - 1)]).astype(np.int16)


def _anneal(
    costs: RouteCosts,
    assignment: Assignment,
    links: np.ndarray,
    scale: float,
    n_sweeps: int,
    rng: np.random.Generator,
    deadline: float,
) -> None:
    scarce = (costs.seats < FEW_SEATS).any()
    idle_costs = costs.fixed[:, LOCAL::KINDS].mean(axis=0)
    links[:, -1] = (idle_costs + assignment.airtime).argmin()
    for temperature in scale * np.geomspace(HOT, COLD, n_sweeps):
        if now_s() > deadline:
            break
        allowances = temperature * rng.standard_exponential(len(links))
        sweep(costs, assignment, links, allowances, turn := int(1e6 * rng.random()))
        if scarce:
            swap_sweep(costs, assignment, links, rng.permutation(allowances), turn)
    settle(costs, assignment, links)


def _parked_at(
    costs: RouteCosts, routes: np.ndarray, links: np.ndarray, m: int
) -> tuple[Assignment, float]:
    """`routes` with station m cleared for all who compute locally, and settled."""
    parked = (routes % KINDS == LOCAL) | (routes // KINDS == m)
    assignment = assigned(costs, np.where(parked, KINDS * m + LOCAL, routes))[0]
    links[:, -1] = m
    return assignment, settle(costs, assignment, links)
