"""`rollout`: an online planner that tries other routes for each new task on sampled futures.

Both sides of a comparison play the same futures, and only as many as it takes to tell them apart.
The planner never sees what the real episode will bring.
"""

import numpy as np

from baselines.integers import as_int
from baselines.queueing.futures import (
    FUTURES,
    NO_FUTURES,
    Outlook,
    futures_after,
    new_workspace,
    play_future,
)
from baselines.queueing.rule import new_tasks, route_in_turn
from baselines.queueing.tuning import (
    horizon_for,
    nearest_preset,
    rough_delay_slots,
    scenario_of,
    slowness,
    tuning_for,
)
from mecgym import Decision, QueueingInstance, QueueingScenario
from mecgym.queueing.actions import decision_of
from mecgym.queueing.forecast import forecast_at
from mecgym.queueing.layout import TASK
from mecgym.queueing.problem import Queueing
from mecgym.queueing.routes import count_routes
from mecgym.queueing.transition import set_route
from mecgym.settings.base import ScenarioSource
from mecgym.support.checks import warn
from mecgym.support.jit import kernel, leaf

FEWEST_FUTURES = 4
# A comparison ends once the two routes differ by this many standard errors.
CONFIDENCE = 1.6
DOUBT = 4.0  # added to a comparison's sum of squares, since a few futures often agree
# The rule's own view of a change counts as two more futures, each for at most so many slots.
PRIOR_FUTURES, MOST_PRIOR = 2, 5.0
# A task tries the rule's few best routes, unless the rule finds them dearer by more than a half.
ROUTES_TRIED, MARGIN = 4, 0.5
TRADE_PARTNERS = 4  # the next larger tasks, with each of which a task tries to trade routes
START_LEAD = 2.0  # in slots of delay, of a given start over the rule's own choice
SECONDS_A_UNIT = 3.3e-6  # of the work that `decision_seconds` counts, measured on the presets


def rollout(
    instance: QueueingInstance,
    scenario: ScenarioSource | None = None,
    start: Decision | None = None,
) -> Decision:
    """The routes that cost least on sampled futures.

    Args:
        instance: The slot to decide.
        scenario: The scenario that it comes from, to sample arrivals from and to tune for.
        start: The routes to improve on, such as an agent's. By default, `backlog-aware`'s.
    """
    if scenario is None:
        warn(
            "without a scenario rollout samples no arrivals, and gains little on backlog-aware: "
            "pass scenario=env.unwrapped.scenario, or --scenario in place of a file"
        )
        coming, (charges, horizon) = NO_FUTURES, nearest_preset(instance)
    else:
        loaded = scenario_of(instance, scenario)
        charges, horizon = tuning_for(loaded)
        coming = futures_after(instance, loaded, horizon)
    batch, state = instance.to_arrays()
    forecast, tasks = forecast_at(batch, state, 0), new_tasks(batch, 0)
    values = np.empty((len(tasks), instance.n_routes))
    route_in_turn(forecast, batch.rules[0], tasks, charges, True, values)
    ranked = np.sort(values, axis=1)[:, :ROUTES_TRIED]
    best = ranked[:, :1]
    values[values > np.minimum(best + MARGIN * abs(best), ranked[:, -1:])] = np.inf
    if start is not None:
        tasks["route"] = Queueing(instance).actions.plan_of(start)["route"][tasks["user"]]
        values[np.arange(len(tasks)), tasks["route"]] = best[:, 0] - START_LEAD
    present = np.concatenate([instance.queued, tasks], dtype=TASK)
    workspace = new_workspace(forecast, len(present) + horizon * instance.n_users)
    outlook = Outlook(present, coming, batch.rules, charges, workspace)
    _improve(outlook, values)
    routes = np.zeros(instance.n_users, np.int64)
    routes[tasks["user"]] = present["route"][len(instance.queued) :]
    return decision_of(routes, instance.n_small_cells)


def decision_seconds(scenario: QueueingScenario) -> float:
    """Roughly what a decision takes. A formula, so that every machine picks the same methods."""
    n_tasks = scenario.n_users * scenario.arrival_probability
    n_routes = count_routes(scenario.n_stations - 1, scenario.macro_tier)
    # Each task plays futures, whose every slot has tasks to route and a forecast to make.
    work = n_tasks * (n_tasks + 1) * (4 + n_routes) * horizon_for(rough_delay_slots(scenario))
    return SECONDS_A_UNIT * work * slowness(scenario)


@kernel
def _improve(outlook: Outlook, values: np.ndarray) -> None:
    """Change the new tasks' routes where that gains: singly, then by trades, then singly again.

    `values` [new tasks, R] are the rule's, and inf for a route that is not to be tried.
    """
    tasks = outlook.present[len(outlook.present) - len(values) :]
    for task in tasks:
        set_route(task, as_int(task.route), outlook.workspace.forecast.service.n_cells)
    costs, improved = np.full(FUTURES, np.nan), False
    for stage in range(3):
        if stage == 2 and not improved:
            break
        for i in range(len(tasks)):
            first_route = tasks[i].route
            if stage == 1:
                for j in range(max(i - TRADE_PARTNERS, 0), i):
                    traded = as_int(tasks[j].route), as_int(tasks[i].route)
                    improved |= _try_change(outlook, values, costs, (i, j), traded)
            else:
                for route in np.argsort(values[i], kind="mergesort"):
                    if route != first_route:
                        improved |= _try_change(outlook, values, costs, (i, i), (route, route))


@kernel
def _try_change(
    outlook: Outlook,
    values: np.ndarray,
    costs: np.ndarray,
    which: tuple[int, int],
    routes: tuple[int, int],
) -> bool:
    """Give two new tasks, or one that is named twice, these routes if that gains. Says if it did.

    `costs` has each future's cost with the routes as they stand, or NaN if it was not yet played.
    """
    tasks = outlook.present[len(outlook.present) - len(values) :]
    before = as_int(tasks[which[0]].route), as_int(tasks[which[1]].route)
    prior = 0.0
    for k in range(2):
        prior += (values[which[k], routes[k]] - values[which[k], before[k]]) / 2
    if routes == before or prior == np.inf:
        return False
    prior = PRIOR_FUTURES * min(max(prior, -MOST_PRIOR), MOST_PRIOR)
    changed, total, squares, count = np.full(FUTURES, np.nan), 0.0, 0.0, 0
    while count < FEWEST_FUTURES or not _is_settled(total, squares, count, prior):
        if np.isnan(costs[count]):
            _reroute(outlook, tasks, which, before)
            costs[count] = play_future(outlook, count)
        _reroute(outlook, tasks, which, routes)
        changed[count] = play_future(outlook, count)
        extra = changed[count] - costs[count]
        total, squares, count = total + extra, squares + extra * extra, count + 1
    if total + prior >= 0:
        _reroute(outlook, tasks, which, before)
        return False
    for future in range(FUTURES):
        costs[future] = changed[future]
    return True


@leaf
def _reroute(
    outlook: Outlook, tasks: np.ndarray, which: tuple[int, int], routes: tuple[int, int]
) -> None:
    for k in range(2):
        set_route(tasks[which[k]], routes[k], outlook.workspace.forecast.service.n_cells)


@kernel
def _is_settled(total: float, squares: float, count: int, prior: float) -> bool:
    """Whether the futures that are left are unlikely to change the sign of a sum of differences."""
    variance = (max(squares - total * total / count, 0.0) + DOUBT) / (count - 1)
    error = np.sqrt(count * variance * (1 - count / FUTURES))
    no_difference = squares < 1e-12  # as between two idle cells that are alike
    return count == FUTURES or no_difference or abs(total + prior) > CONFIDENCE * error
