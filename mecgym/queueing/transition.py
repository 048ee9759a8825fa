"""One slot of the queueing problem: tasks arrive, are served, and are dropped if late."""

from typing import NamedTuple

import numpy as np

from mecgym.model.layout import Record
from mecgym.queueing.layout import QUEUEING_TOTALS, TASK, QueueingSlots, copy_task, queues_at
from mecgym.queueing.routes import (
    DONE,
    MACRO_SERVER,
    count_places,
    first_place,
    is_link,
    next_place,
    queue_at,
)
from mecgym.queueing.service import CAPACITY, ENERGY_RATE, TASK_CAP, Service, serve_task, service_at
from mecgym.support.jit import kernel, leaf

RECENT_SLOTS = 10  # the time constant of the moving mean of a place's load
# The columns of `Ledger.spent`: slots that tasks spent in the system, dropped tasks, and energy.
SLOTS, DROPS, JOULES = 0, 1, 2


class Ledger(NamedTuple):
    """What `serve` records over one slot or several."""

    spent: np.ndarray  # [N, 3] each user's SLOTS, DROPS and JOULES
    free: np.ndarray  # [N, P] the slot after the last one in which each queue held a task
    at_macro: np.ndarray  # [N] the index in `heads` of each user's task at the macro server
    heads: np.ndarray  # starts with the indices of the tasks that the last slot served
    ended: np.ndarray  # the TASK records that left in the last slot; empty if they are not wanted


@kernel
def new_ledger(n_users: int, n_cells: int, room: int) -> Ledger:
    """An empty ledger. `room` is the length of `ended`: 0, or the most tasks in the system."""
    shape = n_users, count_places(n_cells)
    at_macro, heads = np.empty(n_users, np.uint32), np.empty(shape[0] * shape[1] + 1, np.uint32)
    free = np.zeros(shape, np.int32)
    return Ledger(np.zeros((n_users, 3)), free, at_macro, heads, np.empty(room, TASK))


@leaf
def cost_of(service: Service, slots: float, drops: float, joules: float) -> float:
    return service.slot_cost * slots + service.drop_cost * drops + service.joule_cost * joules


@kernel
def set_route(task: Record, route: int, n_cells: int) -> None:
    """Put a new task at the start of `route`."""
    task.route, task.place = route, first_place(route, n_cells)
    task.left = task.task_bits if route else task.cycles


@leaf
def admit(batch: QueueingSlots, row: int, routes: np.ndarray, tasks: np.ndarray, count: int) -> int:
    """Add the slot's new tasks on `routes` [N] after the first `count`. Return the new count."""
    users, deadlines, n_cells = batch.users[row], batch.deadlines[row], batch.gains.shape[2] - 1
    for n in range(len(users)):
        if users[n].task_bits > 0:
            task, count = tasks[count], count + 1
            task.user, task.age, task.waited, task.deadline = n, 0, 0, deadlines[n]
            task.task_bits = users[n].task_bits
            task.cycles = users[n].task_bits * users[n].cycles_per_bit
            set_route(task, routes[n], n_cells)
    return count


@leaf
def serve(
    service: Service, tasks: np.ndarray, count: int, now: int, ledger: Ledger, sharers: np.ndarray
) -> int:
    """Play the ledger's slot `now` for the first `count` tasks, and return how many stay.

    `sharers` [P] gets the number of users that each place serves.
    """
    table, n_cells = service.table, service.n_cells
    spent, free, at_macro, heads, ended = ledger
    # Each queue serves only its head. Tasks are sorted by age, so that is the first one found.
    n_heads = 0
    for i in range(count):
        n, queue = tasks[i].user, queue_at(tasks[i].place, n_cells)
        is_head, heads[n_heads] = free[n, queue] <= now, i
        if queue == MACRO_SERVER:
            # Routes merge here, so an older task can arrive later. The longest wait goes first.
            if is_head:
                at_macro[n] = n_heads
            elif tasks[i].waited > tasks[heads[at_macro[n]]].waited:
                heads[at_macro[n]] = i
        free[n, queue], n_heads = now + 1, n_heads + is_head
        spent[n, SLOTS] += 1
    for place in range(len(sharers)):
        sharers[place] = 0
    for k in range(n_heads):
        sharers[tasks[heads[k]].place] += 1
    for k in range(n_heads):
        task = tasks[heads[k]]
        n, place = task.user, task.place
        capacity, task_cap = table[n, place, CAPACITY], table[n, place, TASK_CAP]
        energy_rate = table[n, place, ENERGY_RATE]
        task.left, joules = serve_task(
            capacity, task_cap, energy_rate, place, n_cells, sharers[place], task.left
        )
        spent[n, JOULES] += joules
        if task.left == 0:
            task.place, task.waited = next_place(place, task.route, n_cells), -1
            task.left = task.task_bits if is_link(task.place, n_cells) else task.cycles
    # All tasks age by a slot, and those that have finished or are late leave.
    kept = 0
    for i in range(count):
        task = tasks[i]
        task.age, task.waited = task.age + 1, task.waited + 1
        if task.place != DONE and task.age < task.deadline:
            copy_task(task, tasks[kept])
            kept += 1
        else:
            spent[task.user, DROPS] += task.place != DONE
            if len(ended):
                copy_task(task, ended[i - kept])
    return kept


@kernel
def play_batch(
    batch: QueueingSlots, state: np.ndarray, plans: np.ndarray, to_the_end: bool
) -> np.ndarray:
    """Advance `state`, and write each user's cost to `plans` [B, N]. Returns the totals [B].

    In an episode's last slot, or with `to_the_end`, service continues until no task is left. The
    channels stay as they are in that slot.
    """
    totals, (_, n_users, n_stations) = np.zeros(len(plans), QUEUEING_TOTALS), batch.gains.shape
    routes, sharers = np.empty(n_users, np.int64), np.empty(count_places(n_stations - 1), np.int32)
    for row in range(len(plans)):
        size, recent, tasks = queues_at(state, row, n_stations - 1)
        for n in range(n_users):
            routes[n] = plans[row, n].route
        service, ledger = service_at(batch, row), new_ledger(n_users, n_stations - 1, 0)
        count = n_admitted = admit(batch, row, routes, tasks, int(size[0]))
        now, plays_out = 0, to_the_end or batch.rules[row].slots_left == 1
        while now == 0 or (plays_out and count):
            count, now = serve(service, tasks, count, now, ledger, sharers), now + 1
            for place in range(len(recent)):
                recent[place] += (sharers[place] - recent[place]) / RECENT_SLOTS
        size[0], total, spent = count, totals[row], ledger.spent
        for n in range(n_users):
            plans[row, n].cost = cost_of(
                service, spent[n, SLOTS], spent[n, DROPS], spent[n, JOULES]
            )
            total.cost += plans[row, n].cost
            total.latency_s += spent[n, SLOTS]
            total.energy_j += spent[n, JOULES]
            total.dropped += int(spent[n, DROPS])
        total.latency_s *= batch.rules[row].slot_s
        total.finished = n_admitted - count - total.dropped
    return totals
