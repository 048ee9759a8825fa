"""Sampled futures, and what the tasks in the system would cost on one.

A future is a few slots of arrivals, drawn from the scenario and routed by `backlog-aware`, over
channels that stay as they are now.
"""

from typing import NamedTuple

import numpy as np

from baselines.memo import per_scenario
from baselines.queueing.rule import Charges, new_tasks, route_in_turn
from mecgym import QueueingInstance, QueueingScenario
from mecgym.queueing.forecast import Forecast, fill_forecast, new_forecast
from mecgym.queueing.layout import TASK, copy_task
from mecgym.queueing.routes import count_places, count_routes
from mecgym.queueing.scenario import draw_episode
from mecgym.queueing.transition import (
    DROPS,
    JOULES,
    SLOTS,
    Ledger,
    cost_of,
    new_ledger,
    serve,
)
from mecgym.support import seeds
from mecgym.support.checks import check_count
from mecgym.support.jit import kernel, leaf

FUTURES = 64
MAX_SAMPLED_TASKS = 20_000_000
MAX_NEW_TASKS = 200  # in a slot, on average: the time grows with the square of their number


class Futures(NamedTuple):
    """The arrivals of some episodes that were drawn for planning alone."""

    tasks: np.ndarray  # TASK, episode after episode and slot after slot
    starts: np.ndarray  # [FUTURES, T + 1] the index of each slot's first task


class Workspace(NamedTuple):
    """The arrays in which a future is played."""

    forecast: Forecast  # for the rule
    forecast_ledger: Ledger
    ledger: Ledger  # of the future itself
    sharers: np.ndarray  # [P]
    tasks: np.ndarray  # TASK in the system
    scratch: np.ndarray  # as many TASK, for the forecast
    values: np.ndarray  # [N, R] for the rule


class Outlook(NamedTuple):
    """All that playing a future from the present slot needs."""

    present: np.ndarray  # TASK in the system, with the new ones last
    futures: Futures  # cut to the slots that come next
    rules: np.ndarray  # [1] RULES
    charges: Charges
    workspace: Workspace


NO_FUTURES = Futures(np.empty(0, TASK), np.zeros((FUTURES, 1), np.int64))


def futures_after(instance: QueueingInstance, scenario: QueueingScenario, horizon: int) -> Futures:
    """The scenario's futures, cut to the `horizon` slots that follow the instance's."""
    futures, following = futures_of(scenario), instance.n_slots - instance.slots_left + 1
    slots = slice(min(following, instance.n_slots), following + horizon + 1)
    return futures._replace(starts=futures.starts[:, slots].copy())


@per_scenario
def futures_of(scenario: QueueingScenario) -> Futures:
    """Whole episodes are drawn, since a user's task model may change over an episode."""
    n_tasks = round(scenario.n_users * scenario.arrival_probability)
    check_count("for rollout, n_users × arrival_probability", n_tasks, 0, MAX_NEW_TASKS)
    check_count(
        "for rollout, n_slots × n_users × arrival_probability",
        n_tasks * scenario.n_slots,
        least=0,
        most=MAX_SAMPLED_TASKS // FUTURES,
    )
    rng, tasks = np.random.default_rng(seeds.PLANNING), []
    counts: list[int] = []
    for _ in range(FUTURES):
        episode = draw_episode(scenario, rng)
        slots = [new_tasks(episode, slot) for slot in range(scenario.n_slots + 1)]
        tasks.append(np.concatenate(slots, dtype=TASK))
        counts += map(len, slots)
    starts = np.cumsum([0, *counts[:-1]], dtype=np.int64).reshape(FUTURES, -1)
    return Futures(np.concatenate(tasks, dtype=TASK), starts)


@kernel
def new_workspace(present: Forecast, room: int) -> Workspace:
    n_users, n_cells = len(present.free), present.service.n_cells
    forecast, forecast_ledger = new_forecast(present.service, len(present.sharers))
    return Workspace(
        forecast,
        forecast_ledger,
        new_ledger(n_users, n_cells, 0),
        np.empty(count_places(n_cells), np.int32),
        np.empty(room, TASK),
        np.empty(room, TASK),
        np.empty((n_users, count_routes(n_cells, True))),
    )


@leaf
def play_future(outlook: Outlook, future: int) -> float:
    """What the present tasks and those of one future cost to their end, in slots of delay."""
    present, futures, rules, charges, workspace = outlook
    forecast, forecast_ledger, ledger, sharers, tasks, scratch, values = workspace
    service, starts, count, now = forecast.service, futures.starts[future], len(present), 0
    for i in range(count):
        copy_task(present[i], tasks[i])
    ledger.free[:], ledger.spent[:] = 0, 0.0
    while count or now < len(starts) - 1:
        count, now = serve(service, tasks, count, now, ledger, sharers), now + 1
        n_new = starts[now] - starts[now - 1] if now < len(starts) else 0
        if n_new:
            forecast.sharers[:], forecast.free[:] = 0, 0
            fill_forecast(forecast, forecast_ledger, tasks[:count], scratch)
            for i in range(n_new):
                copy_task(futures.tasks[starts[now - 1] + i], tasks[count + i])
            route_in_turn(forecast, rules[0], tasks[count : count + n_new], charges, True, values)
            count += n_new
    cost, spent = 0.0, ledger.spent
    for n in range(len(spent)):
        cost += cost_of(service, spent[n, SLOTS], spent[n, DROPS], spent[n, JOULES])
    return cost / service.slot_cost
