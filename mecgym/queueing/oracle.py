"""The oracle on a slot's new tasks: the association problem's search, on a table with backlogs.

A task alone costs what the forecast says, with the service that queued tasks lose to it. Among
themselves the new tasks share bands and CPUs as in the association problem. Later ones are ignored.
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
from mecgym.queueing.service import SLACK, WHOLE
from mecgym.support.jit import kernel


@kernel
def _table(
    batch: QueueingSlots, state: np.ndarray, row: int, busy: np.ndarray
) -> tuple[RouteCosts, np.ndarray]:
    """The table of the users in `busy`, and our route for each of its columns.

    There everyone takes a part of some band. So it gets a first cell that nobody can upload to, at
    which those who compute locally are in nobody's way.
    """
    forecast, system, stations = (
        forecast_at(batch, state, row),
        batch.system[row],
        batch.stations[row],
    )
    service, n_cells = forecast.service, len(stations) - 1
    n_routes = count_routes(n_cells, batch.rules[row].macro_tier > 0)
    ours, seats = np.zeros(KINDS * (n_cells + 2) - 1, np.int64), np.ones(n_cells + 1)
    for s in range(n_cells):
        ours[KINDS * (s + 1) + AT_STATION] = 1 + s
        ours[KINDS * (s + 1) + FORWARDED] = 1 + n_cells + s
        weights = system.weight_latency, system.weight_energy
        seats[s + 1] = seats_of(weights[0], weights[1], stations[s].cpu_hz, stations[s].kappa)
    ours[-1] = 2 * n_cells + 1
    fixed, uplink = np.empty((len(busy), len(ours))), np.zeros((len(busy), n_cells + 2))
    cpu_work, alone = np.zeros((n_cells + 1, len(busy))), np.empty(n_routes)
    for i, n in enumerate(busy):
        bits, deadline = batch.users[row, n].task_bits, batch.deadlines[row, n]
        cycles = bits * batch.users[row, n].cycles_per_bit
        for route in range(n_routes):
            trip = walk(forecast, n, route, bits, cycles, deadline, False)
            alone[route] = trip_cost(service, trip) + service.slot_cost * trip.harm
        for m in range(n_cells + 1):
            airtime = bits / service.table[n, FIRST_BAND + m, WHOLE]
            uplink[i, m + 1] = service.slot_cost * min(airtime, deadline)
        for s in range(n_cells):
            seconds = min(cycles / stations[s].cpu_hz, deadline * batch.rules[row].slot_s)
            cpu_work[s + 1, i] = system.weight_latency * seconds
        for column in range(len(ours)):
            m, kind, route = column // KINDS, column % KINDS, ours[column]
            if kind == LOCAL:
                fixed[i, column] = alone[0]
            elif m == 0 or route >= n_routes:  # no such route: dearer than the device in any case
                fixed[i, column] = 2 * alone[0]
            else:  # less what the table's other terms charge a task that is alone
                shared = uplink[i, m]
                if route <= n_cells:
                    shared += priced_cost(cpu_work[m, i], seats[m], 0.0)
                fixed[i, column] = max(alone[route] - shared, 0.0)
    for column in range(len(ours)):
        ours[column] *= ours[column] < n_routes
    return RouteCosts(fixed, uplink, cpu_work, seats), ours


def oracle_routes(batch: QueueingSlots, state: np.ndarray) -> np.ndarray:
    """Routes [B, N]. A user without a task gets 0."""
    routes = np.zeros(batch.users.shape, np.int64)
    for row, users in enumerate(batch.users):
        if len(busy := np.flatnonzero(users["task_bits"])):
            costs, ours = _table(batch, state, row, busy)
            # The table is only a forecast, so refining its answer would gain nothing.
            routes[row, busy] = ours[search(Table(costs), refine=False)[0]]
    return routes


@kernel
def local_costs(batch: QueueingSlots) -> tuple[np.ndarray, np.ndarray]:
    """The costs [B] and [B, N] of the new tasks on idle devices: quicker than playing them out."""
    costs, parts = np.zeros(len(batch.rules)), np.zeros(batch.users.shape)
    for row in range(len(costs)):
        w1, w2 = batch.system[row].weight_latency, batch.system[row].weight_energy
        rule = batch.rules[row]
        for n in range(batch.users.shape[1]):
            user, deadline = batch.users[row, n], batch.deadlines[row, n]
            if user.task_bits > 0:
                hz, cycles = (
                    best_hz(w1, w2, user.kappa, user.cpu_hz),
                    user.task_bits * user.cycles_per_bit,
                )
                slots = max(np.ceil(cycles / (hz * rule.slot_s * SLACK)), 1.0)
                seconds = rule.slot_s * min(slots, deadline) + rule.drop_s * (slots > deadline)
                done = min(cycles, hz * rule.slot_s * deadline)
                parts[row, n] = w1 * seconds + w2 * user.kappa * done * hz * hz
                costs[row] += parts[row, n]
    return costs, parts
