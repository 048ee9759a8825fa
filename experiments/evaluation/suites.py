"""Suites: named, versioned sets of slots, so that two papers' numbers compare.

A suite never changes. If its slots have to, it gets a new version beside the old one.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple, cast

import gymnasium as gym
import numpy as np

from mecgym import InputError
from mecgym.envs.registry import PROBLEMS, ProblemType, problem_named, problem_of
from mecgym.envs.single import SlotEnv
from mecgym.model.value import BaseInstance
from mecgym.settings.base import BaseScenario, ScenarioSource
from mecgym.support import seeds
from mecgym.support.checks import check_choice, check_count

CUSTOM = "custom"


class Suite(NamedTuple):
    """Episodes of a scenario, on seeds that training cannot draw."""

    name: str
    scenario: BaseScenario
    n_episodes: int

    @property
    def problem(self) -> ProblemType:
        return problem_of(self.scenario)

    @property
    def env(self) -> str:
        return self.problem.NAME

    @property
    def sequential(self) -> bool:
        return self.problem.SEQUENTIAL

    @property
    def seeds(self) -> range:
        return range(seeds.EVALUATION, seeds.EVALUATION + self.n_episodes)

    def make_env(self, action_mode: str = "continuous", **options: Any) -> SlotEnv:
        """An environment of the suite's scenario, without wrappers or the oracle's overhead."""
        reference = None if self.problem.HAS_UTILITY else "local"
        options = {"action_mode": action_mode, "reference": reference} | options
        return cast(
            SlotEnv, gym.make(self.problem.ENV_ID, scenario=self.scenario, **options).unwrapped
        )

    def instances(self) -> Iterator[BaseInstance]:
        """Every slot, episode after episode."""
        env = self.make_env()
        for seed in self.seeds:
            env.reset(seed=seed)
            yield from slots_ahead(env)


def slots_ahead(env: SlotEnv) -> Iterator[BaseInstance]:
    """Yield the slots of a freshly reset continuous environment, by stepping it all-local."""
    for _ in range(env.scenario.n_slots):
        yield env.instance
        if env.step(np.full(env.action_space.shape or (), -1.0))[2]:
            break
    # Another policy's episode may last longer, so a bound needs the slots after an early end too.
    yield from env.remaining_slots()


def suite_names() -> list[str]:
    return [name for problem in PROBLEMS.values() for name in problem.SUITES]


def _make_suite(
    name: str, scenario: BaseScenario, episodes: int | None, slots: int | None
) -> Suite:
    usual_episodes, usual_slots = problem_of(scenario).suite_size(scenario)
    episodes = check_count(
        "episodes", usual_episodes if episodes is None else episodes, most=100_000
    )
    slots = usual_slots if slots is None else slots
    return Suite(name, scenario.replace(n_slots=check_count("slots", slots)), episodes)


def _suite_named(name: str) -> Suite:
    # Search from the end, so that a user's suite takes the place of a built-in one of its name.
    problem = next(each for each in reversed(PROBLEMS.values()) if name in each.SUITES)
    return _make_suite(name, problem.SCENARIO.load(problem.SUITES[name]), None, None)


def choose_suite(
    suite: str | None = None,
    env: str | None = None,
    scenario: ScenarioSource | None = None,
    n_users: int | None = None,
    episodes: int | None = None,
    slots: int | None = None,
) -> Suite:
    """Return a named suite, or a "custom" one if the arguments change any of its slots."""
    if suite is not None:
        newest = {name.rsplit("-v", 1)[0]: name for name in suite_names()}
        name = check_choice("suite", str(suite).lower(), [*newest, *suite_names()])
        named = _suite_named(newest.get(name, name))
        if env is not None and named.env != problem_named(env).NAME:
            raise InputError(f"env cannot be {env}: the suite {named.name} is for {named.env}")
        env, scenario = named.env, named.scenario if scenario is None else scenario
    if not isinstance(scenario, BaseScenario):
        kind = problem_named(env or "association").SCENARIO
        scenario = kind.load("default" if scenario is None else scenario)
    if n_users is not None:
        scenario = scenario.replace(n_users=n_users)
    chosen = _make_suite(CUSTOM, scenario, episodes, slots)
    for known in map(_suite_named, chosen.problem.SUITES):
        if (known.scenario, known.n_episodes) == (chosen.scenario, chosen.n_episodes):
            return known
    return chosen
