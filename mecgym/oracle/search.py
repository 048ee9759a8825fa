"""The oracle's stages: the transform from several loads, each followed by the exchange pass."""

import numpy as np

from mecgym.jit import kernel
from mecgym.model.layout import Slots, slot_at
from mecgym.model.routes import KINDS, LOCAL, RouteCosts, cap_hopeless_uplinks, route_costs
from mecgym.oracle.assignment import Assignment, new_assignment, tally
from mecgym.oracle.exchange import exchange
from mecgym.oracle.transform import (
    linearise_penalty,
    round_weights,
    start_at,
    update_cpus,
    update_weights,
)

PENALTY_ROUNDS = 6  # I of Algorithm 5
SWEEPS = 2  # K of Algorithm 6
# τ as a part of the mean cost a user. A large τ from the outset would freeze the start.
FIRST_TAU, TAU_GROWTH = 0.002, 2.5
TILTS = (0.5, 0.95)  # how much of every user a start moves to one station
MAX_TILTED_STATIONS = 9
# A row of the trace: the cost of all-local, after each penalty round, and after exchange.
TRACE_LENGTH = PENALTY_ROUNDS + 2


@kernel
def count_starts(n_stations: int) -> int:
    """An even start, then each tilt towards each station."""
    return 1 + len(TILTS) * min(n_stations, MAX_TILTED_STATIONS)


@kernel
def start_shares(start: int, n_stations: int) -> np.ndarray:
    """Each station's share of the users at a start. Loads are what make local minima."""
    tilt = TILTS[(start - 1) % len(TILTS)] if start > 0 else 0.0
    shares = np.empty(n_stations)
    for m in range(n_stations):
        shares[m] = (1 - tilt) / n_stations
    shares[n_stations - 1 - max(start - 1, 0) // len(TILTS)] += tilt
    return shares


@kernel
def descend(
    costs: RouteCosts, shares: np.ndarray, best: Assignment, trial: Assignment, trace: np.ndarray
) -> None:
    """Algorithm 5 from one start. `best` gets the cheapest rounding on the way."""
    n_users = len(best.routes)
    point = start_at(costs, shares)
    for n in range(n_users):
        best.routes[n] = KINDS * (len(shares) - 1) + LOCAL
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
                for n in range(n_users):
                    best.routes[n] = trial.routes[n]
        trace[step] = cost
        tau *= TAU_GROWTH


@kernel
def search(costs: RouteCosts, routes: np.ndarray, trace: np.ndarray) -> None:
    """Write the best routes found to `routes`, and one row a start to `trace`."""
    cap_hopeless_uplinks(costs)
    current, trial = new_assignment(costs), new_assignment(costs)
    least = np.inf
    for start in range(len(trace)):
        descend(costs, start_shares(start, costs.uplink.shape[1]), current, trial, trace[start])
        trace[start, -1] = exchange(costs, current, trial)
        if trace[start, -1] < least:
            least = trace[start, -1]
            for n in range(len(routes)):
                routes[n] = current.routes[n]


@kernel
def search_batch(batch: Slots) -> tuple[np.ndarray, np.ndarray]:
    """Routes [B, N] and traces [B, starts, TRACE_LENGTH]."""
    n_rows, n_users, n_stations = batch.gains.shape
    routes = np.zeros((n_rows, n_users), np.int64)
    traces = np.empty((n_rows, count_starts(n_stations), TRACE_LENGTH))
    for row in range(n_rows):
        search(route_costs(slot_at(batch, row)), routes[row], traces[row])
    return routes, traces


def search_table(costs: RouteCosts) -> np.ndarray:
    """The best routes found for one table, whose hopeless uplinks get capped."""
    n_users, n_stations = costs.uplink.shape
    routes = np.zeros(n_users, np.int64)
    search(costs, routes, np.empty((count_starts(n_stations), TRACE_LENGTH)))
    return routes
