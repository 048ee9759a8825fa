"""Replays an episode to tell what became of each task, since steps do not record that."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mecgym.queueing.layout import TASK, QueueingSlots, queues_at
from mecgym.queueing.routes import DONE, count_places
from mecgym.queueing.service import service_at
from mecgym.queueing.transition import admit, new_ledger, serve
from mecgym.support.memory import check_memory

TASK_LOG = np.dtype(
    [
        *((name, np.int64) for name in ("slot", "user", "route", "delay_slots")),
        *((name, np.float64) for name in ("task_bits", "deadline_s", "delay_s")),
        ("dropped", bool),
    ]
)
FULL_LOG = np.dtype([*TASK_LOG.descr, ("unfinished", bool)])
# Memory peaks while the log is sorted: a task then has two TASK records, two TASK_LOG records and
# an index.
_BYTES_TO_LOG = 2 * (TASK.itemsize + TASK_LOG.itemsize) + 8


class Served(NamedTuple):
    """One slot of service."""

    tasks: np.ndarray  # the TASK records in the system at the start of the slot
    heads: np.ndarray  # the indices of the tasks that were served
    ended: np.ndarray  # the TASK records that finished or were dropped


def replay(slots: QueueingSlots, state: np.ndarray, routes: np.ndarray) -> Iterator[Served]:
    """Play `routes` [T, N] in consecutive `slots`, from the `state` of a batch of one."""
    _, n_users, n_stations = slots.gains.shape
    size, _, tasks = queues_at(state.copy(), 0, n_stations - 1)
    ledger = new_ledger(n_users, n_stations - 1, len(tasks))
    count, now, sharers = int(size[0]), 0, np.empty(count_places(n_stations - 1), np.int32)
    for row, slot_routes in enumerate(routes):
        service, count = service_at(slots, row), admit(slots, row, slot_routes.copy(), tasks, count)
        while now == row or (count and slots.rules["slots_left"][row] == 1):
            before = tasks[:count].copy()
            count, now = serve(service, tasks, count, now, ledger, sharers), now + 1
            heads = ledger.heads[: sharers.sum()].copy()
            yield Served(before, heads, ledger.ended[: len(before) - count].copy())


def task_log(slots: QueueingSlots, state: np.ndarray, routes: np.ndarray) -> np.ndarray:
    """List the tasks that have ended as TASK_LOG records, by slot of arrival and then user."""
    n_tasks = count_tasks(slots, state, len(routes))
    check_memory("the task log", {f"{n_tasks:,} tasks: lower n_slots": n_tasks * _BYTES_TO_LOG})
    ended = [served.ended for served in replay(slots, state, routes)]
    tasks, slot_s = np.concatenate([np.empty(0, TASK), *ended]), slots.rules["slot_s"][0]
    log = np.empty(len(tasks), TASK_LOG)
    for name in ("user", "route", "task_bits"):
        log[name] = tasks[name]
    log["slot"] = np.arange(len(ended)).repeat(np.fromiter(map(len, ended), int)) + 1 - tasks["age"]
    log["delay_slots"], log["dropped"] = tasks["age"], tasks["place"] != DONE
    log["delay_s"], log["deadline_s"] = slot_s * tasks["age"], slot_s * tasks["deadline"]
    return log[np.lexsort((log["user"], log["slot"]))]


def full_log(slots: QueueingSlots, state: np.ndarray, routes: np.ndarray) -> np.ndarray:
    """List all tasks so far as FULL_LOG records.

    Those that are still queued are played to their end, as in an episode's last slot.
    """
    n_played, rules = len(routes), slots.rules.copy()
    if n_played == 0:  # Play the tasks that the episode began with in a slot without arrivals.
        users = slots.users[:1].copy()
        users["task_bits"] = 0
        slots, routes = slots._replace(users=users), np.zeros(users.shape, np.int64)
    rules["slots_left"][len(routes) - 1] = 1
    log = task_log(slots._replace(rules=rules), state, routes)
    full = np.empty(len(log), FULL_LOG)
    full[list(TASK_LOG.names or ())] = log
    episode_goes_on = slots.rules["slots_left"][n_played] > 0
    full["unfinished"] = episode_goes_on & (log["slot"] + log["delay_slots"] > n_played)
    return full


def count_tasks(slots: QueueingSlots, state: np.ndarray, n_played: int) -> int:
    """Count the tasks that `state` holds and those that arrive in the first `n_played` slots."""
    queued = queues_at(state, 0, slots.gains.shape[2] - 1).size[0]
    return int(queued + np.count_nonzero(slots.users["task_bits"][:n_played]))
