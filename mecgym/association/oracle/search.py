"""The oracle's stages: the transform from several loads, the exchange pass, and refining.

With many cells and users that is slow and stops short, so one start is annealed instead.
"""

import numpy as np

from mecgym.association.oracle.annealing import improve
from mecgym.association.oracle.assignment import (
    MIN_GAIN,
    NOBODY,
    Assignment,
    copy_routes,
    new_assignment,
    tally,
)
from mecgym.association.oracle.exchange import exchange, new_changes
from mecgym.association.oracle.kicks import SCARCE_SEATS, kick
from mecgym.association.oracle.rebalance import rebalance
from mecgym.association.oracle.starts import count_levels, count_starts, write_start
from mecgym.association.oracle.transform import (
    Relaxation,
    linearise_penalty,
    new_relaxation,
    round_weights,
    start_at,
    update_cpus,
    update_weights,
)
from mecgym.association.sharing import Table
from mecgym.association.table import RouteCosts, route_costs
from mecgym.model.layout import Slots, slot_at
from mecgym.support.jit import kernel, leaf

PENALTY_ROUNDS = 2  # I of Algorithm 5
SWEEPS = 2  # K of Algorithm 6
# τ as a part of the mean cost a user. A large τ from the outset would freeze the start.
FIRST_TAU, TAU_GROWTH = 0.006, 3.0
# A start goes on to single moves, and then to pairs, while it is within so many users' mean cost of
# the best. Where a CPU is scarce one user's move is worth more, and all go on from further behind.
MARGINS, SCARCE_MARGINS = (1.0, 0.3), (2.0, 2.0)
# A row of the trace: the cost of the start, after each penalty round, and at the end.
TRACE_LENGTH = PENALTY_ROUNDS + 2
MANY_STATIONS, MANY_USERS = 6, 40
ANNEALING_SWEEPS = 600


@leaf
def descend(
    costs: RouteCosts,
    point: Relaxation,
    best: Assignment,
    trial: Assignment,
    trace: np.ndarray,
    transform: bool,
) -> None:
    """Algorithm 5 from the routes in `best`, which gets the cheapest rounding on the way."""
    n_users = len(best.routes)
    start_at(costs, point, best.routes)
    trace[0] = cost = tally(costs, best)
    tau = FIRST_TAU
    for step in range(1, PENALTY_ROUNDS + 1):
        if cost > 0 and transform:
            linearise_penalty(point)
            for _ in range(SWEEPS):
                update_cpus(costs, point)
                update_weights(costs, point, tau * cost / n_users, 1e-6 * cost / n_users)
            round_weights(point, trial.routes)
            rounded = tally(costs, trial)
            if rounded < cost:
                cost = rounded
                copy_routes(trial.routes, best.routes)
        trace[step] = cost
        tau *= TAU_GROWTH


@kernel
def _search(
    costs: RouteCosts,
    routes: np.ndarray,
    trace: np.ndarray,
    transform: bool,
    margins: tuple[float, float],
) -> None:
    """Write the best routes found to `routes`, and one row a start to `trace`."""
    current, trial = new_assignment(costs), new_assignment(costs)
    point, changes = new_relaxation(costs), new_changes(costs)
    found, winner = np.empty((len(trace), len(routes)), np.int64), 0
    for start in range(len(trace)):
        write_start(costs, start, current)
        descend(costs, point, current, trial, trace[start], transform)
        copy_routes(current.routes, found[start])
        trace[start, -1] = trace[start, -2]
        winner = start if trace[start, -1] < trace[winner, -1] else winner
    entering = np.empty(len(trace))
    for stage in range(2):
        limit = trace[winner, -1] * (1 + margins[stage] / len(routes))
        for start in range(len(trace)):
            entering[start] = trace[start, -1]
            promising = entering[start] <= limit
            for earlier in range(start):
                promising &= entering[start] != entering[earlier]
            if promising:
                copy_routes(found[start], current.routes)
                trace[start, -1] = exchange(costs, current, changes, NOBODY, stage == 1)
                copy_routes(current.routes, found[start])
                winner = start if trace[start, -1] < trace[winner, -1] else winner
    copy_routes(found[winner], routes)


def is_large(n_users: int, n_stations: int) -> bool:
    return n_stations >= MANY_STATIONS and n_users >= MANY_USERS


def search(
    table: Table, transform: bool = True, refine: bool = True
) -> tuple[np.ndarray, np.ndarray]:
    """The best of the table's own routes that are found, and a trace [starts, TRACE_LENGTH].

    Without `refine`, a small network's search ends before rebalancing and kicks.
    """
    costs = table.costs
    n_users, n_stations = costs.uplink.shape
    if not is_large(n_users, n_stations - table.senders_only):
        routes = np.empty(n_users, np.int64)
        trace = np.empty((count_starts(n_users, n_stations), TRACE_LENGTH))
        scarce = min(costs.seats.tolist(), default=SCARCE_SEATS) < SCARCE_SEATS
        _search(costs, routes, trace, transform, SCARCE_MARGINS if scarce else MARGINS)
        if refine:
            cost = rebalance(costs, routes)
            if scarce and kick(costs, routes) < cost * (1 - MIN_GAIN):
                cost = rebalance(costs, routes)
            trace[trace[:, -1].argmin(), -1] = cost
        return routes, trace
    best, trace = new_assignment(costs), np.empty((1, TRACE_LENGTH))
    write_start(costs, count_levels(n_users) * table.senders_only, best)  # all are parked
    descend(costs, new_relaxation(costs), best, new_assignment(costs), trace[0], transform)
    trace[0, -1] = improve(costs, best.routes, table.senders_only, ANNEALING_SWEEPS)
    return best.routes, trace


def search_table(costs: RouteCosts, senders_only: bool = False) -> np.ndarray:
    """The best routes found for a slot's costs, whose hopeless uplinks may get capped."""
    table = Table(costs, senders_only)
    return table.outward(search(table)[0])


def search_batch(batch: Slots) -> np.ndarray:
    """Routes [B, N]. Not a kernel: numba would compile the search into it once more."""
    routes = np.empty(batch.users.shape, np.int64)
    for row, senders_only in enumerate(batch.system["senders_only"].tolist()):
        routes[row] = search_table(_costs_at(batch, row), bool(senders_only))
    return routes


@kernel
def _costs_at(batch: Slots, row: int) -> RouteCosts:
    return route_costs(slot_at(batch, row))
