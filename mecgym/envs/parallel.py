"""`parallel_env`: any problem as a PettingZoo environment, with one agent per user."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.utils import seeding
from numpy.random import Generator
from pettingzoo import ParallelEnv

from mecgym.envs.actions import ActionCoding
from mecgym.envs.adapter import EpisodeAdapter, Info, NotYet
from mecgym.envs.registry import ProblemSource, find_problem
from mecgym.envs.rewards import Reference
from mecgym.envs.spaces import observation_space, user_spaces
from mecgym.settings.base import ScenarioSource
from mecgym.support.checks import InputError, check_count, check_flag, warn

_API_TEST_OPTIONS = {"options": 1}  # PettingZoo's test passes these to reset. They mean nothing.


def parallel_env(
    env: ProblemSource = "association", reward: str = "team", **options: Any
) -> "UsersEnv":
    """Make a PettingZoo environment with one agent for each user.

    Args:
        env: The problem, as a short name, a Gymnasium id or its class.
        reward: With "team" every agent gets the single environment's reward. With "own" the same
            formula is applied to the user's own cost, and to its own part of the reference's.
        **options: The options of `gym.make`: `scenario`, `n_users`, `n_slots`, `action_mode`,
            `reference`, `render_mode` and `max_episode_steps`.

    Returns:
        A PettingZoo `ParallelEnv`. A seed and its actions cost exactly what they do in the single
        environment.

    Raises:
        InputError: If an option is unknown or has a bad value, or if part of the problem's action
            belongs to no user, as in the UAV model.

    Example:
        >>> import mecgym
        >>> env = mecgym.parallel_env("MEC-Association-v0", reward="own", n_users=3)
        >>> observations, infos = env.reset(seed=0)
        >>> actions = {agent: env.action_space(agent).sample() for agent in env.agents}
        >>> observations, rewards, terminations, truncations, infos = env.step(actions)
        >>> list(rewards)
        ['user_0', 'user_1', 'user_2']
    """
    name = env.removeprefix("mecgym:") if isinstance(env, str) else env  # as `gym.make` takes it
    return UsersEnv(name, reward, **options)


def agent_names(n_users: int) -> list[str]:
    return [f"user_{n}" for n in range(n_users)]


def join_actions(coding: ActionCoding, actions: list[Any]) -> np.ndarray:
    """What `coding.check` returns, for a list of each user's action. An error names the agent."""
    shape = () if coding.discrete else (coding.n_scores,)
    # Libraries give an action of one number either bare or in an array.
    allowed = [(), (1,)] if shape in ((), (1,)) else [shape]
    try:
        joined = np.array(actions)
        if joined.shape[1:] in allowed:
            return coding.check(joined.ravel())
    except (TypeError, ValueError):
        pass  # The loop below finds whose action is at fault.
    checked = []
    for agent, action in zip(agent_names(len(actions)), actions, strict=True):
        given = getattr(action, "shape", () if np.isscalar(action) else (1,))
        wanted = given if given in allowed else shape
        checked.append(coding.check_array(f"the action of {agent}", action, wanted).ravel())
    return coding.check(np.concatenate(checked))


class UsersEnv(EpisodeAdapter, ParallelEnv):
    """The PettingZoo environment that `parallel_env` returns.

    Its agents are `user_0`, `user_1` and so on. All have the same spaces, and all stay to the
    episode's end. It also has the single environment's `instance`, `scenario`, `user_costs`,
    `task_log`, `render` and `close`.
    """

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
            if check_count("max_episode_steps", max_episode_steps) > self._limit:
                warn(
                    f"max_episode_steps={max_episode_steps} has no effect, since an episode ends "
                    f"after {self._limit} slots: pass n_slots={max_episode_steps} for longer ones"
                )
            self._limit = min(max_episode_steps, self._limit)
        self.metadata = self.metadata | {"name": problem.ENV_ID}
        self.possible_agents = agent_names(self.scenario.n_users)
        self.agents: list[str] = []
        pairs = {agent: user_spaces(self.engine) for agent in self.possible_agents}
        self.observation_spaces = {agent: pair[0] for agent, pair in pairs.items()}
        self.action_spaces = {agent: pair[1] for agent, pair in pairs.items()}
        self.state_space = observation_space(self.engine)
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
        """Get the space of what one agent sees.

        Args:
            agent: Its name, such as "user_0".

        Returns:
            A `Box` with an entry for each of `feature_names`.

        Raises:
            InputError: If there is no such agent.
        """
        return self.observation_spaces[self._known(agent)]

    def action_space(self, agent: str) -> spaces.Space:
        """Get the space of one agent's part of the single environment's action.

        Args:
            agent: Its name, such as "user_0".

        Returns:
            A `Discrete` in discrete mode, and otherwise a `Box` of scores.

        Raises:
            InputError: If there is no such agent.
        """
        return self.action_spaces[self._known(agent)]

    @property
    def feature_names(self) -> tuple[str, ...]:
        """The names of the entries of an agent's observation."""
        return self.engine.observations.user_features

    @property
    def totals(self) -> dict[str, float]:
        """The single environment's `info` for the last step."""
        return self._outcome.single_info()

    def state(self) -> np.ndarray:
        """Observe the whole network, as a central critic does.

        Returns:
            The single environment's observation.

        Raises:
            gymnasium.error.ResetNeeded: Before the first `reset`.
        """
        if not self._simulator.started:
            raise NotYet("there is no state yet: call reset() first")
        return self.engine.observations.flatten(
            self.engine.observe_batch(*self._simulator.current())
        )[0]

    def action_for(self, decision: object) -> dict[str, Any]:  # type: ignore[override]
        """Turn a solver's decision into the agents' actions.

        Args:
            decision: A decision of this problem, such as `baselines.solve(instance).decision`.

        Returns:
            A dictionary with each agent's action.

        Raises:
            InputError: If the decision is for another problem or size, or if it splits a task where
                the actions cannot.
        """
        coding = self.engine.actions
        action = coding.action_for(decision)
        rows = action if coding.discrete else action.reshape(self.max_num_agents, -1)
        return dict(zip(self.possible_agents, rows, strict=True))

    def decision_for(self, actions: Mapping[str, Any]) -> Any:  # type: ignore[override]
        """Turn the agents' actions into a decision. This is the reverse of `action_for`.

        Args:
            actions: A dictionary with each agent's action.

        Returns:
            The decision that they carry out.

        Raises:
            InputError: If `step` would refuse the actions.
        """
        coding = self.engine.actions
        return coding.decision_of(coding.decode(self._checked(actions))[0])

    def reset(
        self, seed: int | None = None, options: Info | None = None
    ) -> tuple[dict[str, np.ndarray], dict[str, Info]]:
        """Draw a new episode.

        Args:
            seed, options: As in the single environment.

        Returns:
            The observations and the infos, each as a dictionary by agent.

        Raises:
            InputError: If an option is unknown, or the instance does not fit.
        """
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
        return self._by_agent(observation), {agent: {"cost": 0.0} for agent in self.agents}

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[Info, dict[str, float], dict[str, bool], dict[str, bool], dict[str, Info]]:
        """Play one action of every agent.

        Args:
            actions: A dictionary with each agent's action.

        Returns:
            The observations, rewards, terminations, truncations and infos, each as a dictionary by
            agent. An agent's info has `cost`, its part of the slot's cost.

        Raises:
            InputError: If an agent is missing or unknown, an action is malformed, or no episode is
                in progress. The episode then stays as it was.
        """
        simulator, agents = self._simulator, self.possible_agents
        if not self.agents:
            raise InputError("no episode is in progress: call reset() before the next step()")
        outcome = self._advance(self._checked(actions))
        self._is_unused_copy = False
        if simulator.user_reward == "team":
            rewards = dict.fromkeys(agents, outcome.rewards.item())
        else:
            rewards = dict(zip(agents, simulator.user_rewards(outcome)[0].tolist(), strict=True))
        costs = outcome.user_costs[0].tolist()
        truncated = simulator.slot == self._limit
        if truncated or simulator.finished:
            self.agents = []
        return (
            self._by_agent(outcome.observations),
            rewards,
            dict.fromkeys(agents, simulator.finished and self.engine.SEQUENTIAL),
            dict.fromkeys(agents, truncated),
            {agent: {"cost": cost} for agent, cost in zip(agents, costs, strict=True)},
        )

    def _by_agent(self, observation: np.ndarray) -> dict[str, np.ndarray]:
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
        return join_actions(self.engine.actions, [actions[agent] for agent in self.possible_agents])
