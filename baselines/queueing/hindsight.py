"""The best plan that a search finds for a whole episode, knowing all its arrivals and channels.

It starts from the best online method's routes, so it never costs more than that method. `rollout`
is among those only if the scenario is given.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from baselines.queueing import heuristics, rollout
from baselines.queueing.annealing import Annealer, new_annealer, try_changes
from baselines.queueing.episode import read_episode
from baselines.queueing.tuning import scenario_of
from mecgym import Decision, QueueingInstance
from mecgym.queueing.actions import decision_of
from mecgym.queueing.layout import QueueingSlots
from mecgym.queueing.problem import Queueing
from mecgym.settings.base import ScenarioSource
from mecgym.support.checks import check_count, warn
from mecgym.support.progress import progress

MAX_STORED = 20_000_000  # tasks, since the queues of every slot are kept
USUAL_TRIES, USUAL_WORK = 2500, 400_000_000  # whichever is reached first; the work takes about 4 s
WORK_AT_ONCE = 20_000_000  # between two looks at the progress bar and at Ctrl-C
WORK_A_MINUTE = 15 * USUAL_WORK
MOST_ROLLOUT_S = 60  # for an episode
TRADES = 0.45  # of the changes, each with a task that arrives within about `TRADE_SLOTS`
TRADE_SLOTS = 2
# The first temperature is this part of a task's mean cost, and the mean charge for drops on top.
FIRST_HEAT, COOLING = 0.25, 7.0
LAST_WARM = 0.97  # of the search, after which only gains are kept

Online = Callable[[QueueingInstance], Decision]


def best_plan(
    episode: Sequence[QueueingInstance],
    tries: int | None = None,
    scenario: ScenarioSource | None = None,
) -> list[Decision]:
    """A decision for each slot.

    Args:
        episode: All the slots of one episode, in order.
        tries: The changes to try for each task. By default, as many as take a few seconds.
        scenario: The episode's scenario. With it, `rollout` is among the plans to start from.
    """
    whole, first = read_episode(episode), episode[0]
    slots = whole.slots
    room = len(first.queued) + min(int(slots.deadlines.max()), len(episode)) * first.n_users
    check_count(
        "slots × users × the longest deadline's slots", len(episode) * room, most=MAX_STORED
    )
    if tries is not None:
        check_count("tries", tries, 0)
    methods = list(_online_methods(first, scenario))
    with progress("playing the online methods", len(methods) * len(episode)) as advance:
        runs = [_follow(method, slots, first, room, advance) for method in methods]
    totals, routes = min(runs, key=lambda run: run[0]["cost"].sum())
    annealer = new_annealer(whole, routes, first.n_routes, room)
    if len(annealer.arrivals) and tries != 0:
        drops = totals["dropped"].sum() * whole.service.drop_cost
        heat = (FIRST_HEAT * totals["cost"].sum() + drops) / len(annealer.arrivals)
        routes = _anneal(annealer, totals["cost"].sum(), heat, tries)
    return [decision_of(slot_routes, first.n_small_cells) for slot_routes in routes]


def _online_methods(first: QueueingInstance, source: ScenarioSource | None) -> Iterator[Online]:
    yield from (heuristics.oracle, heuristics.earliest_finish, heuristics.strongest)
    yield from (heuristics.local, heuristics.random)
    scenario = None if source is None else scenario_of(first, source)
    yield partial(heuristics.backlog_aware, scenario=scenario)
    if scenario is None:
        return
    if rollout.decision_seconds(scenario) * scenario.n_slots <= MOST_ROLLOUT_S:
        yield partial(rollout.rollout, scenario=scenario)
    else:
        warn("hindsight does not start from rollout, which is too slow here, and may lose to it")


def _follow(
    method: Online,
    slots: QueueingSlots,
    first: QueueingInstance,
    room: int,
    advance: Callable[[], None],
) -> tuple[np.ndarray, np.ndarray]:
    """The episode's totals [T] under an online method, and its routes [T, N]."""
    problem, state, totals, routes = Queueing(first), first.to_arrays(room)[1], [], []
    for row in range(len(slots.rules)):
        batch = QueueingSlots(*(array[row : row + 1] for array in slots))
        plan = problem.actions.plan_of(method(problem.instances.instance_of(batch, state)))
        totals.append(problem.step_batch(batch, state, plan[np.newaxis]))
        routes.append(plan["route"])
        advance()
    return np.concatenate(totals), np.array(routes)


def _anneal(annealer: Annealer, cost: float, heat: float, tries: int | None) -> np.ndarray:
    """The cheapest routes that are met, starting from those of `annealer`, which have `cost`."""
    best, rng = annealer.routes.copy(), np.random.default_rng(0)
    n_changes = len(annealer.arrivals) * (tries or USUAL_TRIES)
    changes, n_tried, work, done = _draw_changes(annealer, rng), 0, 0, 0.0
    with progress("planning with hindsight", 100) as advance:
        while done < 1:
            temperature = heat * COOLING**-done * (done < LAST_WARM)
            allowances = temperature * rng.standard_exponential(len(changes))
            count, spent = try_changes(annealer, changes, allowances, WORK_AT_ONCE)
            changes = changes[count:] if count < len(changes) else _draw_changes(annealer, rng)
            if (reached := annealer.course.costs.sum()) < cost:
                best, cost = annealer.routes.copy(), reached
            if tries and not n_tried and (likely := spent * n_changes / count) > WORK_A_MINUTE:
                minutes = likely / WORK_A_MINUTE
                warn(f"hindsight may take {minutes:.0f} minutes with tries={tries}: pass fewer")
            n_tried, work, before = n_tried + count, work + spent, done
            done = max(n_tried / n_changes, 0 if tries else work / USUAL_WORK)
            for _ in range(int(100 * done) - int(100 * before)):
                advance()
    return best


def _draw_changes(annealer: Annealer, rng: np.random.Generator) -> np.ndarray:
    """One change for each task, as `try_changes` takes them."""
    n_tasks, n_routes = annealer.remembered.shape
    reach = max(TRADE_SLOTS * n_tasks // len(annealer.routes), 1)
    tasks = rng.permutation(n_tasks)
    offsets = rng.integers(-reach, reach + 1, n_tasks) * (rng.random(n_tasks) < TRADES)
    partners = np.clip(tasks + offsets, 0, n_tasks - 1)
    return np.column_stack([tasks, partners, rng.integers(n_routes, size=n_tasks)])
