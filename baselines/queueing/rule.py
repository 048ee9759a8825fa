"""The rule behind `backlog-aware` and `earliest-finish`: new tasks choose their routes in turn."""

from typing import NamedTuple

import numpy as np

from baselines.integers import as_int
from mecgym.model.layout import Record
from mecgym.queueing.forecast import Forecast, forecast_at, trip_cost, walk
from mecgym.queueing.layout import TASK, QueueingSlots, copy_task
from mecgym.queueing.routes import count_routes, first_cpu
from mecgym.queueing.transition import admit, set_route
from mecgym.support.jit import kernel, leaf


class Charges(NamedTuple):
    """What `backlog-aware` adds to a task's own cost, each in slots of delay."""

    harm: float  # for each slot of service that tasks in the system lose to it
    device: float  # for each slot that the user's next task can expect to wait for its CPU
    radio: float  # the same for its radio
    band: float  # for each slot of uploading, which slows tasks that have yet to come
    server: float  # for each slot after the upload, on a route to a small cell's CPU


NO_CHARGES = Charges(0.0, 0.0, 0.0, 0.0, 0.0)


@kernel
def new_tasks(batch: QueueingSlots, row: int) -> np.ndarray:
    """A slot's new tasks as TASK records, the largest first."""
    n_users = batch.users.shape[1]
    by_user = np.empty(n_users, TASK)
    count = admit(batch, row, np.zeros(n_users, np.int64), by_user, as_int(0))
    tasks, sizes = np.empty(count, TASK), np.empty(count)
    for i in range(count):
        sizes[i] = -by_user[i].task_bits
    for i, place in enumerate(np.argsort(sizes, kind="mergesort")):
        copy_task(by_user[place], tasks[i])
    return tasks


@leaf
def route_in_turn(
    forecast: Forecast,
    rules: Record,
    tasks: np.ndarray,
    charges: Charges,
    by_cost: bool,
    values: np.ndarray,
) -> None:
    """Give each new task its best route, and add it to the forecast before the next one chooses.

    `values` [tasks, routes] gets what each route was thought to cost, in slots of delay.
    """
    service, sharers = forecast.service, forecast.sharers
    n_cells = service.n_cells
    for i in range(len(tasks)):
        task, best = tasks[i], 0
        n, deadline = as_int(task.user), as_int(task.deadline)
        for route in range(count_routes(n_cells, rules.macro_tier > 0)):
            trip = walk(forecast, n, route, task.task_bits, task.cycles, deadline, False)
            to_cell = 0 < route <= n_cells
            # Slots are whole, so ties are common. They go to the route that harms the least.
            slots = trip.delay + trip.late + 1e-3 * trip.harm
            if by_cost:
                waits = (trip.leave * (trip.leave - 1) - trip.start * (trip.start - 1)) / 2
                waits *= rules.arrival_probability
                slots = trip_cost(service, trip) / service.slot_cost + charges.harm * trip.harm
                slots += (charges.radio if route else charges.device) * waits
                slots += charges.band * (trip.leave - trip.start) * (route > 0)
                slots += charges.server * (trip.delay - trip.leave) * to_cell
            if to_cell and trip.leave < len(sharers):  # and then to the least crowded CPU
                slots += 1e-6 * sharers[trip.leave, first_cpu(n_cells) + route - 1]
            values[i, route] = slots
            best = route if slots < values[i, best] else best
        set_route(task, best, n_cells)
        if i + 1 < len(tasks):
            walk(forecast, n, best, task.task_bits, task.cycles, deadline, True)


@kernel
def choose(batch: QueueingSlots, state: np.ndarray, charges: Charges, by_cost: bool) -> np.ndarray:
    """Routes [B, N], by forecast cost with `charges`, or else by the earliest finish."""
    routes = np.zeros(batch.users.shape, np.int64)
    values = np.empty((batch.users.shape[1], 2 * batch.gains.shape[2]))
    for row in range(len(routes)):
        forecast, tasks = forecast_at(batch, state, row), new_tasks(batch, row)
        route_in_turn(forecast, batch.rules[row], tasks, charges, by_cost, values)
        for task in tasks:
            routes[row, task.user] = task.route
    return routes
