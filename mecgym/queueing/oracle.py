"""The oracle on a slot's new tasks: the association problem's search, on a table with backlogs.

A single new task costs what the forecast says, plus the service that queued tasks lose to it. The
new tasks share bands and CPUs with each other as in the association problem. Tasks that arrive in
later slots are ignored.
"""

import numpy as np

from mecgym.association.oracle.search import search
from mecgym.association.sharing import Table
from mecgym.association.table import RouteCosts
from mecgym.model.device import best_hz
from mecgym.model.routes import AT_STATION, FORWARDED, KINDS, LOCAL
from mecgym.model.water_filling import priced_cost, seats_of
from mecgym.queueing.forecast import forecast_at, trip_cost, walk
from mecgym.queueing.layout import QueueingSlots
from mecgym.queueing.routes import FIRST_BAND, count_routes
from mecgym.queueing.service import CAPACITY, ROUNDING_MARGIN
from mecgym.support.jit import kernel


@kernel
def _table(
    batch: QueueingSlots, state: np.ndarray, row: int, with_task: np.ndarray
) -> tuple[RouteCosts, np.ndarray]:
    """Return the cost table of the users in `with_task`, and each column's queueing route.

    In the association problem every user takes a part of some band, even one who computes locally.
    Here such users take none, so the table has an extra first cell for them, without an uplink.
    """
    forecast = forecast_at(batch, state, row)
    system, stations = batch.system[row], batch.stations[row]
    service, n_cells = forecast.service, len(stations) - 1
    n_routes = count_routes(n_cells, batch.rules[row].macro_tier > 0)
    route_of_column, seats = np.zeros(KINDS * (n_cells + 2) - 1, np.int64), np.ones(n_cells + 1)
    for s in range(n_cells):
        route_of_column[KINDS * (s + 1) + AT_STATION] = 1 + s
        route_of_column[KINDS * (s + 1) + FORWARDED] = 1 + n_cells + s
        weights = system.weight_latency, system.weight_energy
        seats[s + 1] = seats_of(weights[0], weights[1], stations[s].cpu_hz, stations[s].kappa)
    route_of_column[-1] = 2 * n_cells + 1
    fixed = np.empty((len(with_task), len(route_of_column)))
    uplink = np.zeros((len(with_task), n_cells + 2))
    cpu_work, lone_costs = np.zeros((n_cells + 1, len(with_task))), np.empty(n_routes)
    for i, n in enumerate(with_task):
        bits, deadline = batch.users[row, n].task_bits, batch.deadlines[row, n]
        cycles = bits * batch.users[row, n].cycles_per_bit
        for route in range(n_routes):
            trip = walk(forecast, n, route, bits, cycles, deadline, False)
            lone_costs[route] = trip_cost(service, trip) + service.slot_cost * trip.harm
        for m in range(n_cells + 1):
            airtime = bits / service.table[n, FIRST_BAND + m, CAPACITY]
            uplink[i, m + 1] = service.slot_cost * min(airtime, deadline)
        for s in range(n_cells):
            seconds = min(cycles / stations[s].cpu_hz, deadline * batch.rules[row].slot_s)
            cpu_work[s + 1, i] = system.weight_latency * seconds
        for column in range(len(route_of_column)):
            m, kind, route = column // KINDS, column % KINDS, route_of_column[column]
            if kind == LOCAL:
                fixed[i, column] = lone_costs[0]
            elif m == 0 or route >= n_routes:
                # This route does not exist. It costs more than the device, so nobody takes it.
                fixed[i, column] = 2 * lone_costs[0]
            else:
                # The table adds the band and the CPU itself, so they must not be counted twice.
                shared = uplink[i, m]
                if route <= n_cells:
                    shared += priced_cost(cpu_work[m, i], seats[m], 0.0)
                fixed[i, column] = max(lone_costs[route] - shared, 0.0)
    for column in range(len(route_of_column)):
        route_of_column[column] *= route_of_column[column] < n_routes
    return RouteCosts(fixed, uplink, cpu_work, seats), route_of_column


def oracle_routes(batch: QueueingSlots, state: np.ndarray) -> np.ndarray:
    """Return the oracle's routes [B, N]. A user without a new task gets route 0."""
    routes = np.zeros(batch.users.shape, np.int64)
    for row, users in enumerate(batch.users):
        if len(with_task := np.flatnonzero(users["task_bits"])):
            costs, route_of_column = _table(batch, state, row, with_task)
            # The table is only a forecast, so refining its answer would gain nothing.
            routes[row, with_task] = route_of_column[search(Table(costs), refine=False)[0]]
    return routes


@kernel
def local_costs(batch: QueueingSlots) -> tuple[np.ndarray, np.ndarray]:
    """Return the total costs [B] and the users' costs [B, N] of the new tasks on idle devices.

    Playing the tasks slot by slot would give the same, but takes longer.
    """
    costs, parts = np.zeros(len(batch.rules)), np.zeros(batch.users.shape)
    for row in range(len(costs)):
        w1, w2 = batch.system[row].weight_latency, batch.system[row].weight_energy
        rules = batch.rules[row]
        for n in range(batch.users.shape[1]):
            user, deadline = batch.users[row, n], batch.deadlines[row, n]
            if user.task_bits > 0:
                hz = best_hz(w1, w2, user.kappa, user.cpu_hz)
                cycles = user.task_bits * user.cycles_per_bit
                slots = max(np.ceil(cycles / (hz * rules.slot_s * ROUNDING_MARGIN)), 1.0)
                seconds = rules.slot_s * min(slots, deadline) + rules.drop_s * (slots > deadline)
                done = min(cycles, hz * rules.slot_s * deadline)
                parts[row, n] = w1 * seconds + w2 * user.kappa * done * hz * hz
                costs[row] += parts[row, n]
    return costs, parts
