"""Suites: named, versioned sets of slots, so that two papers' numbers compare.

A suite never changes. If its slots have to, it gets a new version beside the old one.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import gymnasium as gym

from mecgym import InputError
from mecgym.envs.registry import problem_named, problem_of
from mecgym.settings.base import BaseScenario
from mecgym.support import seeds
from mecgym.support.checks import check_choice, check_count

EPISODES, SLOTS = 100, 10
SEQUENTIAL_EPISODES = 50  # each played whole
CUSTOM = "custom"

# name: environment, preset
_SUITES = {
    "default-v1": ("association", "default"),
    "paper-v1": ("association", "paper"),
    "crowded-v1": ("association", "crowded"),
    "cpu-starved-v1": ("association", "cpu-starved"),
    "energy-first-v1": ("association", "energy-first"),
    "partial-v1": ("partial", "default"),
    "dynamic-v1": ("dynamic", "default"),
}


class Suite(NamedTuple):
    """Episodes of a scenario, on seeds that training cannot draw."""

    name: str
    scenario: BaseScenario
    n_episodes: int

    @property
    def env(self) -> str:
        return problem_of(self.scenario).NAME

    @property
    def sequential(self) -> bool:
        return problem_of(self.scenario).SEQUENTIAL

    @property
    def counts(self) -> tuple[str, ...]:
        return problem_of(self.scenario).COUNTS

    @property
    def seeds(self) -> range:
        return range(seeds.EVALUATION, seeds.EVALUATION + self.n_episodes)

    def make_env(self, action_mode: str = "continuous", **options: Any) -> Any:
        """An environment of the suite's scenario, without wrappers or the oracle's overhead."""
        options = {"action_mode": action_mode, "reference": "local"} | options
        env_id = problem_of(self.scenario).ENV_ID
        return gym.make(env_id, scenario=self.scenario, **options).unwrapped

    def instances(self) -> Iterator[Any]:
        """Every slot, episode after episode."""
        env = self.make_env()
        idle = -env.action_space.high
        for seed in self.seeds:
            env.reset(seed=seed)
            for _ in range(self.scenario.n_slots):
                yield env.instance
                env.step(idle)


def suite_names() -> list[str]:
    return list(_SUITES)


def _held_out(name: str, scenario: BaseScenario, episodes: int | None, slots: int | None) -> Suite:
    # Many short episodes say more than a few long ones, unless slots depend on each other.
    sequential = problem_of(scenario).SEQUENTIAL
    if episodes is None:
        episodes = SEQUENTIAL_EPISODES if sequential else EPISODES
    if slots is None:
        slots = scenario.n_slots if sequential else SLOTS
    episodes = check_count("episodes", episodes, most=100_000)
    return Suite(name, scenario.replace(n_slots=check_count("slots", slots)), episodes)


def _named(name: str) -> Suite:
    env, preset = _SUITES[name]
    return _held_out(name, problem_named(env).SCENARIO.load(preset), None, None)


def choose_suite(
    suite: str | None = None,
    env: str | None = None,
    scenario: Any = None,
    n_users: int | None = None,
    episodes: int | None = None,
    slots: int | None = None,
) -> Suite:
    """A named suite, or the same recipe on another scenario. Any change makes it "custom"."""
    if suite is not None:
        newest = {name.rsplit("-v", 1)[0]: name for name in _SUITES}
        name = check_choice("suite", str(suite).lower(), [*newest, *_SUITES])
        named = _named(newest.get(name, name))
        if env is not None and named.env != problem_named(env).NAME:
            raise InputError(f"env cannot be {env}: the suite {named.name} is for {named.env}")
        env, scenario = named.env, named.scenario if scenario is None else scenario
    if not isinstance(scenario, BaseScenario):
        kind = problem_named(env or "association").SCENARIO
        scenario = kind.load("default" if scenario is None else scenario)
    if n_users is not None:
        scenario = scenario.replace(n_users=n_users)
    chosen = _held_out(CUSTOM, scenario, episodes, slots)
    return next((each for each in map(_named, _SUITES) if each[1:] == chosen[1:]), chosen)
