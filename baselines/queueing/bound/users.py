"""One user's least cost with its payments: a dynamic programme over its device and its radio.

A state is the two slots from which they are free. Freeing the device sooner is never worse,
and freeing the radio sooner costs at most a known amount. That leaves few states to follow.
"""

import numpy as np

from baselines.integers import as_int
from baselines.queueing.bound.prices import Prices
from baselines.queueing.bound.stages import SPEED_UP, User, early_start_costs
from baselines.queueing.bound.trips import (
    BEATEN,
    DROPPED,
    Trips,
    best_uploads,
    drop_cost,
    note_trip,
    own_cpu,
    trips_of,
)
from mecgym.queueing.routes import DEVICE
from mecgym.queueing.service import ENERGY_RATE, TASK_CAP
from mecgym.support.jit import kernel, kernel_dtype, leaf

# A user's task: the slot in which it arrives, and the one before which it has to end.
ARRIVAL = kernel_dtype([("slot", "i8"), ("last", "i8"), ("bits", "f8"), ("cycles", "f8")])
# How a state was best reached: the state before, and the upload's station and end, which is 0 if
# the task stayed on the device.
STEP = kernel_dtype([(name, np.int32) for name in ("device_slot", "radio_slot", "station", "end")])


@kernel
def least_cost(user: User, tasks: np.ndarray, macro_tier: bool, paid: Prices) -> float:
    """The least cost of the user's ARRIVAL `tasks`. Their payments are added to `paid`."""
    size = 1
    for task in tasks:
        size = max(size, task.last - task.slot + 1)
    n_stations, n_slots = user.service.n_cells + macro_tier, len(user.service.table) + size
    early = early_start_costs(user, n_stations, n_slots)
    # The axes are the radio's slot and the device's, counted from the next task's arrival.
    costs, following = np.full((size, size), np.inf), np.empty((size, size))
    steps, costs[0, 0] = np.empty((len(tasks), size, size), STEP), 0.0
    for j, task in enumerate(tasks):
        gap = tasks[j + 1].slot - task.slot if j + 1 < len(tasks) else size
        trips = trips_of(user, task, gap, macro_tier, early[task.slot : task.slot + size])
        _add_task(user, trips, costs, following, steps[j])
        costs, following = following, costs
    device = radio = 0
    for j in range(len(tasks) - 1, -1, -1):
        task, step = tasks[j], steps[j, radio, device]
        device, radio = as_int(step.device_slot), as_int(step.radio_slot)
        if step.end and step.station != DROPPED:
            trips = trips_of(user, task, size, macro_tier, early[task.slot : task.slot + size])
            start, end = task.slot + radio, task.slot + step.end
            note_trip(user, trips, as_int(step.station), start, end, paid)
    return costs[0, 0]


@leaf
def _add_task(
    user: User, trips: Trips, costs: np.ndarray, following: np.ndarray, steps: np.ndarray
) -> None:
    """Write the states' costs after one more task to `following`, and how each is reached."""
    deadline, dropping = trips.last - trips.arrival, drop_cost(user, trips)
    gap, following[:] = trips.gap, np.inf
    n_slots, energy = own_cpu(user, DEVICE, trips.cycles)
    # The device's energy is charged for each slot that it is busy, also with a task that it drops.
    # A task gets back what it would leave unused of its last slot.
    speed = user.service.table[0, DEVICE, TASK_CAP]
    energy_rate = user.service.table[0, DEVICE, ENERGY_RATE]
    busy_cost = user.service.joule_cost * energy_rate * speed**3
    unused = busy_cost * (np.floor(trips.cycles / speed * SPEED_UP) + 1) - energy
    for radio in range(len(costs)):
        uploads_known = False
        for device in range(len(costs)):
            # A state that is free no later beats this one, if it also costs no more.
            cost = costs[radio, device]
            rival = costs[radio - 1, device] + trips.early_costs[radio - 1] if radio else np.inf
            rival = min(rival, costs[radio, device - 1]) if device else rival
            if cost >= rival:
                costs[radio, device] = rival
                continue
            if not uploads_known:
                best_uploads(user, trips, trips.arrival + radio)
                uploads_known = True
            for end in range(deadline + 1):  # 0 stands for the device
                if end == 0:
                    done = device + n_slots
                    task_cost = user.service.slot_cost * done if done <= deadline else dropping
                    task_cost -= unused
                    frees = radio, max(device, min(done, deadline))
                elif trips.stations[end] != BEATEN:
                    task_cost, frees = trips.costs[end], (max(radio, end), device)
                else:
                    continue
                task_cost += busy_cost * min(frees[1], gap)
                row, column = max(frees[0] - gap, 0), max(frees[1] - gap, 0)
                if cost + task_cost < following[row, column]:
                    following[row, column], step = cost + task_cost, steps[row, column]
                    step.device_slot, step.radio_slot, step.end = device, radio, end
                    step.station = trips.stations[end]
