"""`parallel_env`: any problem as a PettingZoo environment, with one agent a user."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.utils import seeding
from numpy.random import Generator
from pettingzoo import ParallelEnv

from mecgym.envs.adapter import EpisodeAdapter, Info, NotYet
from mecgym.envs.problem import BaseProblem
from mecgym.envs.registry import ProblemSource, find_problem
from mecgym.envs.simulator import Reference
from mecgym.settings.base import ScenarioSource
from mecgym.support.checks import InputError, check_count, check_flag, warn

_API_TEST_OPTIONS = {"options": 1}  # what PettingZoo's own test resets with, to no purpose


def parallel_env(
    env: ProblemSource = "association", reward: str = "team", **options: Any
) -> "UsersEnv":
    """A PettingZoo `ParallelEnv` of a Gymnasium id, a short name or a problem's class.

    With `reward="team"` every agent gets the single environment's reward, and with "own" the same
    measure of its own cost alone. `options` are those of `gym.make`.
    """
    name = env.removeprefix("mecgym:") if isinstance(env, str) else env  # as `gym.make` takes it
    return UsersEnv(name, reward, **options)


def agent_names(n_users: int) -> list[str]:
    return [f"user_{n}" for n in range(n_users)]


def join_actions(problem: BaseProblem, actions: list[Any]) -> np.ndarray:
    """What `check_actions` returns, for a list of each user's action. An error names the agent."""
    shape = () if problem.discrete else (problem.n_scores,)
    lone = [(), (1,)] if shape in ((), (1,)) else []  # libraries give one number in either form
    try:
        joined = np.array(actions)
        if joined.shape[1:] in (shape, *lone):
            return problem.check_actions(joined.ravel())
    except (TypeError, ValueError):
        pass  # the loop finds whose fault it is
    checked = []
    for agent, action in zip(agent_names(len(actions)), actions, strict=True):
        own = getattr(action, "shape", () if np.isscalar(action) else (1,))
        name, wanted = f"the action of {agent}", own if own in lone else shape
        checked.append(problem.check_action_array(name, action, wanted).ravel())
    return problem.check_actions(np.concatenate(checked))


class UsersEnv(EpisodeAdapter, ParallelEnv):
    """The agents are `user_0`, `user_1` and so on, and all stay to the episode's end."""

    metadata = {  # noqa: RUF012
        "render_modes": ["rgb_array", "human"],
        "render_fps": 4,
        "is_parallelizable": True,
    }

    def __init__(
        self,
        env: ProblemSource,
        reward: str,
        scenario: ScenarioSource = "default",
        n_users: int | None = None,
        action_mode: str | None = None,
        reference: Reference = "oracle",
        render_mode: str | None = None,
        n_slots: int | None = None,
        max_episode_steps: int | None = None,
        disable_env_checker: bool = True,
        **unknown: object,
    ) -> None:
        problem, sizes = find_problem(env), {"n_users": n_users, "n_slots": n_slots}
        mode = problem.MODES[0] if action_mode is None else action_mode
        self._build(problem, scenario, sizes, mode, render_mode, unknown, 1, reference)
        self._simulator.decentralise(reward)
        if not check_flag("disable_env_checker", disable_env_checker):
            raise InputError("disable_env_checker must be True: Gymnasium's is for one agent")
        self._limit = self.scenario.n_slots
        if max_episode_steps is not None:
            self._warn_of_limit(check_count("max_episode_steps", max_episode_steps))
            self._limit = min(max_episode_steps, self._limit)
        self.metadata = self.metadata | {"name": problem.ENV_ID}
        self.possible_agents = agent_names(self.scenario.n_users)
        self.agents: list[str] = []
        own = {agent: self.problem.user_spaces() for agent in self.possible_agents}
        self.observation_spaces = {agent: pair[0] for agent, pair in own.items()}
        self.action_spaces = {agent: pair[1] for agent, pair in own.items()}
        self.state_space = self.problem.observation_space()
        self._rng: Generator | None = None
        self._is_unused_copy = False

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_is_unused_copy": True}

    @property
    def np_random(self) -> Generator:
        """The generator of the coming episodes. Without a seed it is made only when asked for."""
        if self._rng is None:
            self._rng = seeding.np_random()[0]
        return self._rng

    @np_random.setter
    def np_random(self, rng: Generator) -> None:
        self._rng, self._is_unused_copy = rng, False

    def observation_space(self, agent: str) -> spaces.Space:
        return self.observation_spaces[self._known(agent)]

    def action_space(self, agent: str) -> spaces.Space:
        return self.action_spaces[self._known(agent)]

    @property
    def feature_names(self) -> tuple[str, ...]:
        """The entries of an agent's observation."""
        return self.problem.user_features

    @property
    def totals(self) -> dict[str, float]:
        """The single environment's `info` for the last step."""
        return self._outcome.lone_info()

    def state(self) -> np.ndarray:
        """The single environment's observation, for a central critic."""
        if not self._simulator.started:
            raise NotYet("there is no state yet: call reset() first")
        return self.problem.observe_batch(*self._simulator.current()).ravel()

    def action_for(self, decision: object) -> dict[str, Any]:  # type: ignore[override]
        """The agents' actions that carry out `decision`."""
        action = self.problem.action_for(decision)
        rows = action if self.problem.discrete else action.reshape(self.max_num_agents, -1)
        return dict(zip(self.possible_agents, rows, strict=True))

    def decision_for(self, actions: Mapping[str, Any]) -> Any:  # type: ignore[override]
        """The decision that the agents' actions carry out."""
        return self.problem.decision_of(self.problem.decode(self._checked(actions))[0])

    def reset(
        self, seed: int | None = None, options: Info | None = None
    ) -> tuple[dict[str, np.ndarray], dict[str, Info]]:
        """Draw a new episode. `options={"instance": slot}` puts that slot first."""
        first = self._first_instance(None if options == _API_TEST_OPTIONS else options)
        if seed is not None:
            self.np_random = seeding.np_random(check_count("seed", seed, 0))[0]
        if self._is_unused_copy and self._rng is not None:
            warn(
                "this is a copy of a seeded environment, so it plays the same episodes as every "
                "other copy: seed the copies, and not the original. With SuperSuit, call "
                "venv.unwrapped.reset(seed=...) after concat_vec_envs_v1"
            )
        # An unseeded environment keeps no generator, since its copies would all draw the same.
        observation = self._begin(self._rng or seeding.np_random()[0], first)
        self._is_unused_copy = False
        self.agents = self.possible_agents.copy()
        # TorchRL needs every key of an info from the reset on.
        return self._shared_out(observation), {agent: {"cost": 0.0} for agent in self.agents}

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[Info, dict[str, float], dict[str, bool], dict[str, bool], dict[str, Info]]:
        """Play one action of every agent. An error leaves the episode as it was."""
        simulator, agents = self._simulator, self.possible_agents
        if not self.agents:
            raise InputError("no episode is in progress: call reset() before the next step()")
        outcome = self._advance(self._checked(actions))
        self._is_unused_copy = False
        if simulator.user_reward == "team":
            rewards = dict.fromkeys(agents, outcome.rewards.item())
        else:
            rewards = dict(zip(agents, simulator.user_rewards(outcome)[0].tolist(), strict=True))
        costs = outcome.plans[0]["cost"][0].tolist()
        if ended := simulator.slot == self._limit:
            self.agents = []
        return (
            self._shared_out(outcome.observations),
            rewards,
            dict.fromkeys(agents, simulator.finished and self.problem.SEQUENTIAL),
            dict.fromkeys(agents, ended),
            {agent: {"cost": cost} for agent, cost in zip(agents, costs, strict=True)},
        )

    def _shared_out(self, observation: np.ndarray) -> dict[str, np.ndarray]:
        rows = observation.reshape(len(self.possible_agents), -1)
        return dict(zip(self.possible_agents, rows, strict=True))

    def _known(self, agent: object) -> str:
        if isinstance(agent, str) and agent in self.action_spaces:
            return agent
        raise InputError(f"unknown agent {agent!r}: they are user_0 to {self.possible_agents[-1]}")

    def _checked(self, actions: Mapping[str, Any]) -> np.ndarray:
        if not isinstance(actions, Mapping):
            raise InputError(f"actions must be a dictionary by agent, got {type(actions).__name__}")
        if actions.keys() != self.action_spaces.keys():
            given = set(map(self._known, actions))
            missing = [agent for agent in self.possible_agents if agent not in given]
            more = f" and {len(missing) - 5} more" * (len(missing) > 5)
            raise InputError(f"actions lacks {', '.join(missing[:5])}{more}: every agent must act")
        return join_actions(self.problem, [actions[agent] for agent in self.possible_agents])
