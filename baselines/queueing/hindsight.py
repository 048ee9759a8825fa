"""The best plan that a search finds for a whole episode, knowing all its arrivals and channels.

It anneals from the best online rule's routes, one task at a time. A change is played from its slot
only until the queues are again as they were.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from baselines.queueing.episode import joined
from baselines.queueing.heuristics import NO_CHARGES, choose, tuned_for
from mecgym import Decision, QueueingInstance
from mecgym.queueing.actions import decision_of, plans_of
from mecgym.queueing.layout import TASK, QueueingSlots, copy_task
from mecgym.queueing.oracle import oracle_routes
from mecgym.queueing.routes import count_places
from mecgym.queueing.service import Service, service_at
from mecgym.queueing.transition import (
    DROPS,
    JOULES,
    SLOTS,
    admit,
    cost_of,
    new_ledger,
    play_batch,
    serve,
)
from mecgym.support.checks import check_count
from mecgym.support.jit import kernel, leaf

MAX_STORED = 20_000_000  # tasks, since the queues of every slot are kept
FIRST_HEAT = 0.5  # in slots of delay; it falls linearly to 0
Rule = Callable[[QueueingSlots, np.ndarray], np.ndarray]  # a batch and its state -> routes


class Course(NamedTuple):
    """How an episode goes."""

    tasks: np.ndarray  # [T + 1, room] TASK, before each slot's arrivals
    counts: np.ndarray  # [T + 1]
    costs: np.ndarray  # [T]


def best_plan(episode: Sequence[QueueingInstance], tries: int = 60) -> list[Decision]:
    """A decision for each slot. `tries` is the number of changes that are tried for each task."""
    slots, first = joined(episode), episode[0]
    longest = min(int(slots.deadlines.max()), len(episode))
    room = len(first.queued) + longest * first.n_users
    check_count(
        "slots × users × the longest deadline's slots", len(episode) * room, most=MAX_STORED
    )
    state, tuned = first.to_arrays(longest * first.n_users)[1], tuned_for(first)
    rules: list[Rule] = [
        lambda batch, state: choose(batch, state, tuned, True),
        lambda batch, state: choose(batch, state, NO_CHARGES, False),
        oracle_routes,
    ]
    routes = min((_follow(rule, slots, state.copy()) for rule in rules), key=lambda run: run[0])[1]

    course, trial = (_new_course(len(episode), room) for _ in range(2))
    course.tasks[0, : len(first.queued)], course.counts[0] = first.queued, len(first.queued)
    services = [service_at(slots, row) for row in range(len(episode))]
    tables, best = np.stack([service.table for service in services]), np.array(routes)
    arrivals, rng = np.argwhere(slots.users["task_bits"] > 0), np.random.default_rng(0)
    current, least = best.copy(), math.inf
    for done in range(check_count("tries", tries, 0) + 1):
        order = rng.permutation(arrivals) if done else arrivals[:0]
        shifts = rng.integers(1, first.n_routes, len(order))
        heat = FIRST_HEAT * services[0].slot_cost * max(1 - 1.1 * done / max(tries, 1), 0)
        changes = np.column_stack([order, (current[*order.T] + shifts) % first.n_routes])
        allowed = heat * rng.standard_exponential(len(order))
        cost = _sweep(slots, services[0], tables, current, changes, allowed, course, trial)
        if cost < least:
            best, least = current.copy(), cost
    return [decision_of(own, first.n_small_cells) for own in best]


def _follow(rule: Rule, slots: QueueingSlots, state: np.ndarray) -> tuple[float, list[np.ndarray]]:
    """The episode's cost under an online rule, and its routes."""
    cost, routes = 0.0, []
    for row in range(len(slots.rules)):
        batch = QueueingSlots(*(array[row : row + 1] for array in slots))
        routes.append(rule(batch, state)[0])
        cost += play_batch(batch, state, plans_of(routes[-1][np.newaxis]), False)["cost"][0]
    return cost, routes


def _new_course(n_slots: int, room: int) -> Course:
    tasks = np.zeros((n_slots + 1, room), TASK)
    return Course(tasks, np.full(n_slots + 1, -1), np.zeros(n_slots))


@kernel
def _sweep(
    slots: QueueingSlots,
    service: Service,
    tables: np.ndarray,
    routes: np.ndarray,
    changes: np.ndarray,
    allowed: np.ndarray,
    course: Course,
    trial: Course,
) -> float:
    """Keep each change (slot, user, route) that costs no more than is allowed. Returns the cost."""
    if course.counts[1] < 0:
        _adopt(trial, course, 0, _replay(slots, service, tables, routes, 0, course, trial))
    for i in range(len(changes)):
        slot, n = changes[i, 0], changes[i, 1]
        before, routes[slot, n] = routes[slot, n], changes[i, 2]
        end = _replay(slots, service, tables, routes, slot, course, trial)
        if trial.costs[slot:end].sum() - course.costs[slot:end].sum() <= allowed[i]:
            _adopt(trial, course, slot, end)
        else:
            routes[slot, n] = before
    return course.costs.sum()


@kernel
def _replay(
    slots: QueueingSlots,
    service: Service,
    tables: np.ndarray,
    routes: np.ndarray,
    first: int,
    course: Course,
    trial: Course,
) -> int:
    """Write to `trial` what `routes` do from slot `first`. Returns the slot at which it rejoins."""
    _, n_cells, slot_cost, drop_cost, joule_cost = service
    ledger, sharers = (
        new_ledger(routes.shape[1], n_cells, 0),
        np.empty(count_places(n_cells), np.int32),
    )
    source, count, now, spent = course.tasks[first], course.counts[first], first, ledger.spent
    for slot in range(first, len(routes)):
        tasks, own = (
            trial.tasks[slot + 1],
            Service(tables[slot], n_cells, slot_cost, drop_cost, joule_cost),
        )
        for i in range(count):
            copy_task(source[i], tasks[i])
        count, source, cost = admit(slots, slot, routes[slot], tasks, count), tasks, 0.0
        while now == slot or (count and slot == len(routes) - 1):
            count, now = serve(own, tasks, count, now, ledger, sharers), now + 1
        for n in range(len(spent)):
            cost += cost_of(service, spent[n, SLOTS], spent[n, DROPS], spent[n, JOULES])
            spent[n, SLOTS] = spent[n, DROPS] = spent[n, JOULES] = 0.0
        trial.costs[slot], trial.counts[slot + 1] = cost, count
        if count == course.counts[slot + 1] and _are_alike(tasks, course.tasks[slot + 1], count):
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
