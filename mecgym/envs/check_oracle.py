"""The part of `check` that tries a problem's oracle, and its bound and picture with it."""

from collections.abc import Iterator
from itertools import islice
from time import perf_counter
from typing import Any

import numpy as np

from mecgym.envs.instances import Batch
from mecgym.envs.own.slotwise import SlotwiseProblem
from mecgym.envs.playing import Policy, play, random_policy, slots_of
from mecgym.envs.problem import BaseProblem, judge
from mecgym.settings.base import BaseScenario
from mecgym.support import seeds
from mecgym.support.checks import InputError, warn

EPISODES, INDEPENDENT_SLOTS = 3, 10
MAX_TRIVIAL_ROUTES = 32
ORACLE_TIME_S = 2.0  # After this the oracle's episodes are cut short.
SLOW_ORACLE_S = 0.1
LEAST_LOSS = 0.01  # Over whole episodes, a smaller share of the cost may be chance.


def loses(oracle_cost: float, trivial_cost: float) -> bool:
    """Whether an oracle clearly costs more than a trivial policy."""
    return trivial_cost < oracle_cost - LEAST_LOSS * abs(oracle_cost)


def weak_oracle_message(loss: str) -> str:
    """What to tell a user whose oracle lost over whole episodes. `loss` says to what."""
    return (
        f"the oracle loses to a trivial policy over whole episodes: {loss}. Scores are measured by "
        "the oracle, so they mean little here. An oracle that weighs only the present slot never "
        "pays now for a later gain: write an oracle method that puts a price on what an action "
        "leaves behind, such as the backlog, as mecgym/published/chen_wang.py does."
    )


def check_oracle(problem: BaseProblem, scenario: BaseScenario) -> None:
    """Compare the oracle with trivial policies, on the same slots."""
    if not problem.SEQUENTIAL:
        scenario = scenario.replace(n_slots=min(scenario.n_slots, INDEPENDENT_SLOTS))
    trials = list(_play_oracle(problem, scenario))
    n_slots = sum(len(costs) for _, costs in trials)
    oracle_cost = sum(sum(costs) for _, costs in trials) / n_slots
    trivial = {
        name: sum(sum(play(problem, episode, policy)) for episode, _ in trials) / n_slots
        for name, policy in _trivial_policies(problem).items()
    }
    best, display = min(trivial, key=trivial.__getitem__), problem.display
    loss = (
        f"its {display.objective_name} is {display.objective(oracle_cost):.4g} a slot, and that of "
        f"{best} is {display.objective(trivial[best]):.4g}"
    )
    if not problem.SEQUENTIAL and trivial[best] < oracle_cost - 1e-6 * abs(oracle_cost):
        raise InputError(f"{type(problem).__name__}.oracle loses to a trivial policy: {loss}")
    if isinstance(problem, SlotwiseProblem):
        if loses(oracle_cost, trivial[best]):
            warn(weak_oracle_message(loss))
        _check_bound_and_picture(problem, *trials[0])


def _play_oracle(
    problem: BaseProblem, scenario: BaseScenario
) -> Iterator[tuple[Batch, list[float]]]:
    """Episodes, cut to the slots that there was time for, with the oracle's costs in them."""
    started, n_slots = perf_counter(), 0
    for row in range(EPISODES):
        episode = problem.draw_episode(scenario, np.random.default_rng(seeds.VALIDATION + row))
        costs, late = [], False
        for cost in play(problem, episode, problem.oracle_plans):
            costs.append(cost)
            if late := perf_counter() - started > ORACLE_TIME_S:
                episode = slots_of(episode, slice(len(costs) + 1))
                break
        n_slots += len(costs)
        yield episode, costs
        if late:
            break
    seconds = (perf_counter() - started) / n_slots
    if seconds > SLOW_ORACLE_S and isinstance(problem, SlotwiseProblem):
        warn(
            f"{problem.title}'s oracle takes {seconds:.2g} s a slot, and an evaluation asks it in "
            "every slot: write a faster oracle, or set BATCHED"
        )


def _trivial_policies(problem: BaseProblem) -> dict[str, Policy]:
    def constant(plans: np.ndarray) -> Policy:
        return lambda *_: plans.copy()

    policies = {"local": problem.local_plans, "a random action": random_policy(problem)}
    actions = problem.actions
    if problem.MODES[0] == "discrete" or not isinstance(problem, SlotwiseProblem):
        discrete = problem.resized(problem.n_users, "discrete").actions
        sizes = np.array([discrete.discrete_sizes])
        for route in range(min(sizes.max(), MAX_TRIVIAL_ROUTES)):
            policies[f"route {route} for all"] = constant(
                discrete.decode(np.minimum(route, sizes - 1))
            )
    else:
        highest = np.ones((1, actions.continuous_size))
        policies["every share at 1"] = constant(actions.decode(highest))
    return policies


def _check_bound_and_picture(problem: SlotwiseProblem, episode: Batch, costs: list[float]) -> None:
    from matplotlib.figure import Figure  # slow to import

    span = len(episode[0]) - 1 if problem.SEQUENTIAL else 1
    slots = list(islice(_slots_in_first_state(problem, episode), span))
    bound, cost, shown = problem.lower_bound(slots), sum(costs[:span]), problem.display.objective
    if bound is not None and bound > cost + 1e-6 * abs(cost):
        reached = f"{'reaches' if problem.HAS_UTILITY else 'costs'} {shown(cost):.4g}"
        raise InputError(
            f"{problem.title}.bound gives {shown(bound):.4g}, but the oracle {reached}"
        )
    solution = problem.actions.solution_of(
        *judge(problem, slots[0], problem.call("oracle", slots[0]))
    )
    for drawn in (None, solution):
        problem.display.picture(Figure().add_subplot(), slots[0], drawn)


def _slots_in_first_state(problem: SlotwiseProblem, episode: Any) -> Iterator[Any]:
    for _, slot in problem.instances.slots(episode, problem.first_state(episode), False):
        yield slot
