"""The oracle's stages: the transform from several loads, each followed by the exchange pass.

With many cells and users that is slow and stops short, so one start is annealed instead.
"""

import numpy as np

from mecgym.association.oracle.annealing import improve
from mecgym.association.oracle.assignment import (
    NOBODY,
    Assignment,
    copy_routes,
    new_assignment,
    tally,
)
from mecgym.association.oracle.exchange import exchange
from mecgym.association.oracle.kicks import kick
from mecgym.association.oracle.starts import count_levels, count_starts, write_start
from mecgym.association.oracle.transform import (
    linearise_penalty,
    round_weights,
    start_at,
    update_cpus,
    update_weights,
)
from mecgym.association.sharing import Table
from mecgym.association.table import RouteCosts, route_costs
from mecgym.model.layout import Slots, slot_at
from mecgym.support.jit import kernel

PENALTY_ROUNDS = 4  # I of Algorithm 5
SWEEPS = 2  # K of Algorithm 6
# τ as a part of the mean cost a user. A large τ from the outset would freeze the start.
FIRST_TAU, TAU_GROWTH = 0.002, 3.0
HOPELESS = 2  # a start that ends this many users' mean cost above the best gets no exchange pass
# A row of the trace: the cost of the start, after each penalty round, and after the exchange.
TRACE_LENGTH = PENALTY_ROUNDS + 2
MANY_STATIONS, MANY_USERS = 6, 40
ANNEALING_SWEEPS = 600


@kernel
def descend(
    costs: RouteCosts, best: Assignment, trial: Assignment, trace: np.ndarray, transform: bool
) -> None:
    """Algorithm 5 from the routes in `best`, which gets the cheapest rounding on the way."""
    n_users = len(best.routes)
    point = start_at(costs, best.routes)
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
    costs: RouteCosts, routes: np.ndarray, trace: np.ndarray, transform: bool, kicks: bool
) -> None:
    """Write the best routes found to `routes`, and one row a start to `trace`."""
    best, current, trial = new_assignment(costs), new_assignment(costs), new_assignment(costs)
    winner = 0
    for start in range(len(trace)):
        write_start(costs, start, current.routes)
        descend(costs, current, trial, trace[start], transform)
        cost = trace[start, -1] = trace[start, -2]
        promising = cost <= (1 + HOPELESS / len(routes)) * trace[winner, -1]
        for earlier in range(start):
            promising &= cost != trace[earlier, -2] and cost != trace[earlier, -1]
        if promising:
            trace[start, -1] = exchange(costs, current, NOBODY)
        if start == 0 or trace[start, -1] < trace[winner, -1]:
            winner = start
            copy_routes(current.routes, best.routes)
    if kicks:
        trace[winner, -1] = kick(costs, best, current)
    copy_routes(best.routes, routes)


def is_large(n_users: int, n_stations: int) -> bool:
    return n_stations >= MANY_STATIONS and n_users >= MANY_USERS


def search(
    table: Table, transform: bool = True, kicks: bool = True
) -> tuple[np.ndarray, np.ndarray]:
    """The best of the table's own routes that are found, and a trace [starts, TRACE_LENGTH]."""
    costs = table.costs
    n_users, n_stations = costs.uplink.shape
    if not is_large(n_users, n_stations - table.senders_only):
        routes = np.empty(n_users, np.int64)
        trace = np.empty((count_starts(n_users, n_stations), TRACE_LENGTH))
        _search(costs, routes, trace, transform, kicks)
        return routes, trace
    best, trace = new_assignment(costs), np.empty((1, TRACE_LENGTH))
    write_start(costs, count_levels(n_users) * table.senders_only, best.routes)  # all are parked
    descend(costs, best, new_assignment(costs), trace[0], transform)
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
