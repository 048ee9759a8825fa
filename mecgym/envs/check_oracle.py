"""The part of `check` that tries a problem's oracle, and its rewards, bound and picture."""

from collections.abc import Iterator, Mapping
from itertools import islice
from time import perf_counter
from typing import Any

import numpy as np

from mecgym.envs.instances import Batch
from mecgym.envs.own.records import Drawn
from mecgym.envs.own.slotwise import SlotwiseProblem
from mecgym.envs.playing import Policy, play, random_policy, slots_of
from mecgym.envs.problem import BaseProblem, judge
from mecgym.envs.rewards import rewards_for
from mecgym.envs.scale import RewardScale
from mecgym.settings.base import BaseScenario
from mecgym.support import seeds
from mecgym.support.checks import InputError, warn

EPISODES, INDEPENDENT_SLOTS = 3, 10
MAX_TRIVIAL_ROUTES = 32
ORACLE_TIME_S = 2.0  # After this the oracle's episodes are cut short.
SLOW_ORACLE_S = 0.1
LARGEST_REWARD, REWARD_SLOTS = 100, 1000
LEAST_LOSS = 0.01  # Over whole episodes, a smaller share of the cost may be chance.


def weak_oracle_message(
    problem: type[BaseProblem], costs: Mapping[str, float], span: str
) -> str | None:
    """What to tell a user whose oracle clearly loses over whole episodes, or else None.

    Args:
        problem: Only a user's own is judged, since the built-in oracles are myopic on purpose.
        costs: The mean cost of "oracle", and of trivial policies, in the same episodes.
        span: What the costs are for, such as "an episode".
    """
    if not (problem.SEQUENTIAL and issubclass(problem, SlotwiseProblem)):
        return None
    if min(costs.values()) >= costs["oracle"] - LEAST_LOSS * abs(costs["oracle"]):
        return None
    return (
        f"the oracle loses to a trivial policy over whole episodes: {_loss(problem, costs, span)}. "
        "Scores are measured by the oracle, so they mean little here. An oracle that weighs only "
        "the present slot never pays now for a later gain: write an oracle method that puts a "
        "price on what an action leaves behind, such as the backlog, as "
        "mecgym/published/chen_wang.py does."
    )


def _loss(problem: type[BaseProblem], costs: Mapping[str, float], span: str) -> str:
    name, sign = ("utility", -1) if problem.HAS_UTILITY else ("cost", 1)
    best = min(costs, key=costs.__getitem__)
    return (
        f"its {name} is {sign * costs['oracle']:.4g} {span}, and that of {best} is "
        f"{sign * costs[best]:.4g}"
    )


def check_oracle(problem: BaseProblem, scenario: BaseScenario) -> None:
    """Compare the oracle with trivial policies, on the same slots."""
    if not problem.SEQUENTIAL:
        scenario = scenario.replace(n_slots=min(scenario.n_slots, INDEPENDENT_SLOTS))
    trials = list(_play_oracle(problem, scenario))
    n_slots = sum(len(costs) for _, costs in trials)
    oracle_cost = sum(sum(costs) for _, costs in trials) / n_slots
    costs = {"oracle": oracle_cost} | {
        name: sum(sum(play(problem, episode, policy)) for episode, _ in trials) / n_slots
        for name, policy in _trivial_policies(problem).items()
    }
    kind = type(problem)
    if not problem.SEQUENTIAL and min(costs.values()) < oracle_cost - 1e-6 * abs(oracle_cost):
        loss = _loss(kind, costs, "a slot")
        raise InputError(f"{kind.__name__}.oracle loses to a trivial policy: {loss}")
    if message := weak_oracle_message(kind, costs, "a slot"):
        warn(message)
    if isinstance(problem, SlotwiseProblem):
        _check_rewards(problem, scenario, trials, with_oracle=message is None)
        _check_bound_and_picture(problem, *trials[0])


def _play_oracle(problem: BaseProblem, scenario: BaseScenario) -> Iterator[tuple[Any, list[float]]]:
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


def _check_rewards(
    problem: SlotwiseProblem,
    scenario: BaseScenario,
    trials: list[tuple[Drawn, list[float]]],
    with_oracle: bool,
) -> None:
    """Refuse rewards that no agent could learn from. Ratios to the oracle are never such."""
    if not (problem.SEQUENTIAL or problem.HAS_UTILITY):
        return
    if not problem.SEQUENTIAL:  # Ten slots would miss rare values.
        long = scenario.replace(n_slots=REWARD_SLOTS)
        episodes = [problem.draw_episode(long, np.random.default_rng(seeds.VALIDATION))]
    else:
        episodes = [episode for episode, _ in trials]
    random, scale, sizes = random_policy(problem), RewardScale(problem, scenario), []
    played = [(episode, list(play(problem, episode, random))) for episode in episodes]
    for episode, costs in played + trials * with_oracle:
        local = problem.reference_costs(slots_of(episode, slice(len(costs))), "local").totals
        scales = np.full(len(costs), scale.of(episode))
        sizes.append(np.abs(rewards_for(problem, local, np.array(costs), scales)).mean())
    if max(sizes) <= LARGEST_REWARD:
        return
    message = (
        f"{problem.title}'s rewards reach a mean size of {max(sizes):.2g} in an episode, and an "
        f"agent needs them near 1: its {problem.display.objective_name} has rare or infinite "
        "values that dwarf the usual ones, so bound those, or take a logarithm"
    )
    if problem.HAS_UTILITY or problem.ENDS_EARLY:
        raise InputError(message)
    warn(message)  # Such a problem passed in earlier releases, where its rewards were no better.


def _check_bound_and_picture(problem: SlotwiseProblem, episode: Batch, costs: list[float]) -> None:
    from matplotlib.figure import Figure  # slow to import

    span = len(episode[0]) - 1 if problem.SEQUENTIAL else 1
    slots = list(islice(_slots_in_first_state(problem, episode), span))
    # With state, `bound` is promised a whole episode, and a slow oracle's was cut short.
    whole = not problem.SEQUENTIAL or slots[-1].slots_left == 1
    bound = problem.lower_bound(slots) if whole else None
    cost, shown = sum(costs[:span]), problem.display.objective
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
