"""Annealing a whole episode's routes, one or two tasks at a time.

A change is played from its slot only until the queues are again as they were.
"""

from typing import NamedTuple

import numpy as np

from baselines.integers import as_int
from baselines.queueing.episode import Episode
from mecgym.queueing.layout import TASK, copy_task
from mecgym.queueing.routes import count_places
from mecgym.queueing.service import Service
from mecgym.queueing.transition import DROPS, JOULES, SLOTS, admit, cost_of, new_ledger, serve
from mecgym.support.jit import kernel, leaf

# A change that was too dear is not played again until its remembered cost has faded.
FADING = 0.7
TRADE_GAIN = 3.0  # slots of delay by which a trade may well beat its two changes apart


class Course(NamedTuple):
    """How an episode goes."""

    tasks: np.ndarray  # [T + 1, room] TASK, before each slot's arrivals
    counts: np.ndarray  # [T + 1]
    costs: np.ndarray  # [T]


class Annealer(NamedTuple):
    """An episode, and the routes that it has reached."""

    episode: Episode
    arrivals: np.ndarray  # [J, 2] each task's slot and user, in order
    routes: np.ndarray  # [T, N]
    remembered: np.ndarray  # [J, R] what each change of a route last added to the cost
    course: Course  # of `routes`
    trial: Course


def new_annealer(episode: Episode, routes: np.ndarray, n_routes: int, room: int) -> Annealer:
    """Start from `routes`, with room for so many tasks in the system."""
    queued, n_slots = episode.queued, len(routes)
    course, trial = (
        Course(np.zeros((n_slots + 1, room), TASK), np.full(n_slots + 1, -1), np.zeros(n_slots))
        for _ in range(2)
    )
    course.tasks[0, : len(queued)], course.counts[0] = queued, len(queued)
    arrivals = np.ascontiguousarray(np.argwhere(episode.slots.users["task_bits"] > 0))
    return Annealer(episode, arrivals, routes, np.zeros((len(arrivals), n_routes)), course, trial)


@kernel
def try_changes(
    annealer: Annealer, changes: np.ndarray, allowances: np.ndarray, most_work: int
) -> tuple[int, int]:
    """Keep each change that adds no more than its allowance, until about `most_work` is done.

    A change is a task, a partner and a route. The task takes the route if it is its own partner,
    and else the two trade routes. Work counts the tasks and the users in each slot that is played.
    Returns the number of changes that were tried, and the work.
    """
    episode, arrivals, routes, remembered, course, trial = annealer
    if course.counts[1] < 0:
        _adopt(trial, course, as_int(0), _replay(annealer, as_int(0), as_int(0)))
    work = 0
    for i in range(len(changes)):
        if work >= most_work:
            return i, work
        task, partner = changes[i, 0], changes[i, 1]
        task_at = arrivals[task, 0], arrivals[task, 1]
        partner_at = arrivals[partner, 0], arrivals[partner, 1]
        before = routes[task_at], routes[partner_at]
        after = (changes[i, 2], changes[i, 2]) if task == partner else (before[1], before[0])
        if after == before:
            continue
        if task == partner:
            remembered[task, after[0]] *= FADING
            expected = remembered[task, after[0]]
        else:
            expected = remembered[task, after[0]] + remembered[partner, after[1]]
            expected -= TRADE_GAIN * episode.service.slot_cost
        if expected > allowances[i]:
            continue
        routes[task_at], routes[partner_at] = after
        first = min(task_at[0], partner_at[0])
        end = _replay(annealer, first, max(task_at[0], partner_at[0]))
        added = 0.0
        for slot in range(first, end):
            added += trial.costs[slot] - course.costs[slot]
            work += trial.counts[slot + 1] + len(routes[slot])
        if task == partner:
            remembered[task, after[0]], remembered[task, before[0]] = added, 0.0
        if added <= allowances[i]:
            _adopt(trial, course, first, end)
        else:
            routes[task_at], routes[partner_at] = before
    return len(changes), work


@kernel
def _replay(annealer: Annealer, first: int, last: int) -> int:
    """Play routes that changed from slot `first` to `last` into the trial, until it rejoins the
    course. Returns the slot at which it does.
    """
    (slots, service, tables, _), _, routes, _, course, trial = annealer
    _, n_cells, slot_cost, drop_cost, joule_cost = service
    ledger, sharers = (
        new_ledger(routes.shape[1], n_cells, 0),
        np.empty(count_places(n_cells), np.int32),
    )
    source, count, now, spent = course.tasks[first], course.counts[first], first, ledger.spent
    for slot in range(first, len(routes)):
        tasks = trial.tasks[slot + 1]
        slot_service = Service(tables[slot], n_cells, slot_cost, drop_cost, joule_cost)
        for i in range(count):
            copy_task(source[i], tasks[i])
        count, source, cost = admit(slots, slot, routes[slot], tasks, count), tasks, 0.0
        while now == slot or (count and slot == len(routes) - 1):
            count, now = serve(slot_service, tasks, count, now, ledger, sharers), now + 1
        for n in range(len(spent)):
            cost += cost_of(service, spent[n, SLOTS], spent[n, DROPS], spent[n, JOULES])
            spent[n, SLOTS] = spent[n, DROPS] = spent[n, JOULES] = 0.0
        trial.costs[slot], trial.counts[slot + 1] = cost, count
        same_count = slot >= last and count == course.counts[slot + 1]
        if same_count and _are_alike(tasks, course.tasks[slot + 1], count):
            return slot + 1
    return len(routes)


@leaf
def _are_alike(first: np.ndarray, second: np.ndarray, count: int) -> bool:
    for i in range(count):
        a, b = first[i], second[i]
        same_task = a.user == b.user and a.age == b.age and a.route == b.route
        if not (same_task and a.place == b.place and a.left == b.left and a.waited == b.waited):
            return False
    return True


@leaf
def _adopt(trial: Course, course: Course, first: int, end: int) -> None:
    for slot in range(first, end):
        course.costs[slot], course.counts[slot + 1] = trial.costs[slot], trial.counts[slot + 1]
        for i in range(trial.counts[slot + 1]):
            copy_task(trial.tasks[slot + 1, i], course.tasks[slot + 1, i])
