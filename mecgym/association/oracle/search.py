"""The oracle's stages: the transform from several loads, each followed by the exchange pass."""

import numpy as np

from mecgym.association.oracle.assignment import Assignment, copy_assignment, new_assignment, tally
from mecgym.association.oracle.exchange import NOBODY, exchange
from mecgym.association.oracle.kicks import kick
from mecgym.association.oracle.starts import count_starts, write_start
from mecgym.association.oracle.transform import (
    linearise_penalty,
    round_weights,
    start_at,
    update_cpus,
    update_weights,
)
from mecgym.association.table import RouteCosts, cap_hopeless_uplinks, route_costs
from mecgym.model.layout import Slots, slot_at
from mecgym.support.jit import kernel

PENALTY_ROUNDS = 4  # I of Algorithm 5
SWEEPS = 2  # K of Algorithm 6
# τ as a part of the mean cost a user. A large τ from the outset would freeze the start.
FIRST_TAU, TAU_GROWTH = 0.002, 3.0
HOPELESS = 2  # a start that ends this many users' mean cost above the best gets no exchange pass
# A row of the trace: the cost of the start, after each penalty round, and after the exchange.
TRACE_LENGTH = PENALTY_ROUNDS + 2


@kernel
def descend(costs: RouteCosts, best: Assignment, trial: Assignment, trace: np.ndarray) -> None:
    """Algorithm 5 from the routes in `best`, which gets the cheapest rounding on the way."""
    n_users = len(best.routes)
    point = start_at(costs, best.routes)
    trace[0] = cost = tally(costs, best)
    tau = FIRST_TAU
    for step in range(1, PENALTY_ROUNDS + 1):
        if cost > 0:
            linearise_penalty(point)
            for _ in range(SWEEPS):
                update_cpus(costs, point)
                update_weights(costs, point, tau * cost / n_users, 1e-6 * cost / n_users)
            round_weights(point, trial.routes)
            rounded = tally(costs, trial)
            if rounded < cost:
                cost = rounded
                copy_assignment(trial, best)
        trace[step] = cost
        tau *= TAU_GROWTH


@kernel
def search(costs: RouteCosts, routes: np.ndarray, trace: np.ndarray) -> None:
    """Write the best routes found to `routes`, and one row a start to `trace`."""
    cap_hopeless_uplinks(costs)
    best, current, trial = new_assignment(costs), new_assignment(costs), new_assignment(costs)
    winner = 0
    for start in range(len(trace)):
        write_start(costs, start, current.routes)
        descend(costs, current, trial, trace[start])
        cost = trace[start, -1] = trace[start, -2]
        promising = cost <= (1 + HOPELESS / len(routes)) * trace[winner, -1]
        for earlier in range(start):
            promising &= cost != trace[earlier, -2] and cost != trace[earlier, -1]
        if promising:
            trace[start, -1] = exchange(costs, current, trial, NOBODY)
        if start == 0 or trace[start, -1] < trace[winner, -1]:
            winner = start
            copy_assignment(current, best)
    trace[winner, -1] = kick(costs, best, current, trial)
    for n in range(len(routes)):
        routes[n] = best.routes[n]


def search_batch(batch: Slots) -> tuple[np.ndarray, np.ndarray]:
    """Routes [B, N] and traces [B, starts, TRACE_LENGTH].

    Not a kernel: numba would compile all of `search` into it once more, for little gain.
    """
    n_rows, n_users, n_stations = batch.gains.shape
    routes = np.zeros((n_rows, n_users), np.int64)
    traces = np.empty((n_rows, count_starts(n_users, n_stations), TRACE_LENGTH))
    for row in range(n_rows):
        search(route_costs(slot_at(batch, row)), routes[row], traces[row])
    return routes, traces


def search_table(costs: RouteCosts) -> np.ndarray:
    """The best routes found for one table, whose hopeless uplinks get capped."""
    n_users, n_stations = costs.uplink.shape
    routes = np.zeros(n_users, np.int64)
    search(costs, routes, np.empty((count_starts(n_users, n_stations), TRACE_LENGTH)))
    return routes
