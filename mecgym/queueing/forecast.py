"""`Forecast`: what the queued tasks will do if no others come and the channels stay as they are.

A new task is then walked through it, to see when it would finish and whom it would slow down.
"""

from typing import NamedTuple

import numpy as np

from mecgym.queueing.layout import TASK, QueueingSlots, copy_task, queues_at
from mecgym.queueing.routes import (
    DEVICE,
    DONE,
    count_places,
    first_place,
    is_link,
    next_place,
    queue_at,
)
from mecgym.queueing.service import CAPACITY, ENERGY_RATE, TASK_CAP, Service, serve_task, service_at
from mecgym.queueing.transition import DROPS, JOULES, SLOTS, Ledger, new_ledger, serve
from mecgym.support.jit import kernel, leaf

MAX_HORIZON = 256  # slots


class Forecast(NamedTuple):
    """The load that the queued tasks put on the network. Slots are counted from the present one."""

    service: Service
    sharers: np.ndarray  # [horizon, P] the number of users that each place will serve
    free: np.ndarray  # [N, P] the slot from which each of a user's queues will be empty
    spent: np.ndarray  # [N, 3] what each user's queued tasks will spend, as in `Ledger`


class Trip(NamedTuple):
    """What a new task would meet on one route. Times are in slots."""

    delay: int  # until the task finishes, or until its deadline if it is dropped
    late: float  # 0 if it finishes, else 1 + the share of the work left where it is dropped
    joules: float
    harm: float  # the service that other tasks lose by sharing places with it
    start: int  # when its service begins at its first place, the device or the radio
    leave: int  # when it leaves that place


@kernel
def forecast_at(batch: QueueingSlots, state: np.ndarray, row: int) -> Forecast:
    """Forecast one environment's queued tasks, as far as the latest deadline."""
    service, deadlines = service_at(batch, row), batch.deadlines[row]
    size, _, queued = queues_at(state, row, service.n_cells)
    count, horizon = int(size[0]), deadlines.max()
    for i in range(count):
        horizon = max(horizon, queued[i].deadline - queued[i].age)
    forecast, ledger = new_forecast(service, horizon)
    fill_forecast(forecast, ledger, queued[:count], np.empty(count, TASK))
    return forecast


@kernel
def new_forecast(service: Service, horizon: int) -> tuple[Forecast, Ledger]:
    """Return the forecast of an empty network, and a ledger that writes to the same arrays."""
    ledger = new_ledger(len(service.table), service.n_cells, 0)
    sharers = np.zeros((min(horizon, MAX_HORIZON), count_places(service.n_cells)), np.int32)
    return Forecast(service, sharers, ledger.free, ledger.spent), ledger


@leaf
def fill_forecast(
    forecast: Forecast, ledger: Ledger, queued: np.ndarray, scratch: np.ndarray
) -> None:
    """Play the `queued` tasks into an empty forecast. `scratch` must hold as many tasks."""
    sharers, spent, n_shared = forecast.sharers, forecast.spent, 0
    for i in range(len(queued)):
        task = queued[i]
        if task.place != DEVICE:
            copy_task(task, scratch[n_shared])
            n_shared += 1
            continue
        # Nobody shares a device, so its tasks are walked alone. They stay the longest, and would
        # keep the slower loop below running.
        n, slots_left = task.user, task.deadline - task.age
        trip = walk(forecast, n, task.route, 0.0, task.left, min(slots_left, len(sharers)), True)
        spent[n, SLOTS] += trip.delay
        spent[n, DROPS] += trip.late > 0 and slots_left <= len(sharers)
        spent[n, JOULES] += trip.joules
    for now in range(len(sharers)):
        if n_shared == 0:
            break
        n_shared = serve(forecast.service, scratch, n_shared, now, ledger, sharers[now])


@leaf
def walk(
    forecast: Forecast, n: int, route: int, bits: float, cycles: float, deadline: int, reserve: bool
) -> Trip:
    """Follow a new task of user n along `route`, through the load in the forecast.

    With `reserve`, the task is added to the forecast, so that later tasks have to share with it.
    """
    table, n_cells = forecast.service.table, forecast.service.n_cells
    sharers, free = forecast.sharers, forecast.free
    place = first = first_place(route, n_cells)
    now = start = leave = 0
    joules = harm = 0.0
    while place != DONE:
        queue, left = queue_at(place, n_cells), bits if is_link(place, n_cells) else cycles
        capacity, task_cap = table[n, place, CAPACITY], table[n, place, TASK_CAP]
        energy_rate = table[n, place, ENERGY_RATE]
        now = began = min(max(now, free[n, queue]), deadline)
        work, unfinished = left, True
        while unfinished and now < deadline:
            others = sharers[now, place] if now < len(sharers) else 0
            left, slot_joules = serve_task(
                capacity, task_cap, energy_rate, place, n_cells, others + 1, left
            )
            if others and capacity < task_cap * (others + 1):
                harm += others * (1 - capacity / (others + 1) / min(capacity / others, task_cap))
            if reserve and now < len(sharers):
                sharers[now, place] += 1
            joules, now, unfinished = joules + slot_joules, now + 1, left > 0
        if reserve:
            free[n, queue] = max(free[n, queue], now)
        if place == first:
            start, leave = began, now
        if unfinished:
            return Trip(deadline, 1 + (left / work if work else 0.0), joules, harm, start, leave)
        place = next_place(place, route, n_cells)
    return Trip(now, 0.0, joules, harm, start, leave)


@leaf
def trip_cost(service: Service, trip: Trip) -> float:
    """The cost of the task itself, without the harm that it does to others."""
    dropping = service.drop_cost * (trip.late > 0)
    return service.slot_cost * trip.delay + dropping + service.joule_cost * trip.joules
