"""`SlotVectorEnv`: many episodes in one call, on the same kernels as `SlotEnv`."""

from collections.abc import Sequence
from typing import Any, cast

import gymnasium as gym
import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.random import Generator

from mecgym.envs.adapter import Adapter, Info
from mecgym.envs.registry import ProblemSource, find_problem
from mecgym.envs.rewards import Reference
from mecgym.envs.spaces import action_space, observation_space
from mecgym.model.value import BaseInstance
from mecgym.settings.base import ScenarioSource
from mecgym.support.checks import check_count, check_list


class SlotVectorEnv(Adapter, VectorEnv):
    """The batch behind `gym.make_vec(id, num_envs, **options)`, which plays many episodes at once.

    It gives exactly what single environments with the same seeds give, and is much faster. All its
    episodes end together, so it has no `reset_mask`. It also has the single environment's
    `scenario`, `feature_names`, `problem`, `action_for` and `decision_for`.

    Args:
        num_envs: The number of environments. Episodes × slots × users × stations may be at most 100
            million.
        scenario, n_users, action_mode, reference, n_slots, problem: As in the single environment.
        render_mode: None or "rgb_array".
        n_threads: The threads that share a step. By default there are as many as the batch can keep
            busy. They are safe after a fork, and beside torch's.
        copies: This many environments in a row play the same episode, and share one seed. It may be
            up to 1,024, and must divide `num_envs`.
        **unknown: Any other option is refused, and so is `max_episode_steps`.

    Raises:
        InputError: If an option is unknown or has a bad value, or if the batch would not fit in
            memory.

    Example:
        >>> import gymnasium as gym
        >>> import mecgym
        >>> envs = gym.make_vec("MEC-Association-v0", num_envs=8, reference="local")
        >>> observations, info = envs.reset(seed=0)
        >>> observations, rewards, *_ = envs.step(envs.action_space.sample())
        >>> rewards.shape
        (8,)
    """

    metadata = {  # noqa: RUF012
        "autoreset_mode": AutoresetMode.NEXT_STEP,
        "render_modes": ["rgb_array"],
        "render_fps": 4,
    }

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioSource = "default",
        n_users: int | None = None,
        action_mode: str = "continuous",
        reference: Reference = "oracle",
        render_mode: str | None = None,
        n_threads: int | None = None,
        copies: int = 1,
        n_slots: int | None = None,
        problem: ProblemSource | None = None,
        **unknown: object,
    ) -> None:
        sizes = {"n_users": n_users, "n_slots": n_slots}
        batch = num_envs, reference, n_threads, copies
        self._build(problem, scenario, sizes, action_mode, render_mode, unknown, *batch)
        # Each episode's generator and seed. They are made on first use, so that pickled copies
        # of an unseeded batch do not all draw the same episodes.
        self._generators: dict[int, tuple[Generator, int]] = {}
        self.num_envs = num_envs
        self.single_observation_space = observation_space(self.engine)
        self.single_action_space = action_space(self.engine)
        self.observation_space = _batched(observation_space(self.engine), num_envs)
        self.action_space = _batched(action_space(self.engine), num_envs)

    @property
    def user_costs(self) -> np.ndarray:
        """Each user's part of the last step's cost, as an array [num_envs, N]."""
        return self._outcome.user_costs

    @property
    def over(self) -> np.ndarray:
        """Which environments [num_envs] have ended early, and wait for the others."""
        return self._simulator.over.copy()

    @property
    def reward_scales(self) -> np.ndarray:
        """In a sequential problem, the cost [num_envs] that lowers this episode's reward by 1."""
        return self._simulator.reward_scales()

    def decentralise(self, reward: str) -> None:
        """For `agents`: show each user only what it could know, and set up `user_rewards`."""
        self._simulator.decentralise(reward)

    def user_rewards(self) -> np.ndarray:
        """Each user's reward [num_envs, N] for the last step."""
        return self._simulator.user_rewards(self._outcome)

    def instance(self, index: int) -> BaseInstance:
        """Get the slot that one environment's latest observation describes.

        Args:
            index: The environment's number, from 0.

        Returns:
            An instance of the environment's problem.

        Raises:
            InputError: If there is no such environment, or before the first `reset`.
        """
        return self._simulator.instance(check_count("index", index, 0, self.num_envs - 1))

    def task_log(self, index: int, *, unfinished: bool | None = None) -> np.ndarray:
        """List what became of one environment's tasks, in the queueing problem.

        Args:
            index: The environment's number, from 0.
            unfinished: As in the single environment's `task_log`.

        Returns:
            The structured array that the single environment's `task_log` gives.

        Raises:
            InputError: If there is no such environment, in another problem, or before the first
                `reset`.
        """
        env = check_count("index", index, 0, self.num_envs - 1)
        return self._simulator.task_log(env, unfinished)

    def generator(self, index: int) -> tuple[Generator, int]:
        """For `agents`: the generator of environment `index`'s episodes, and its seed."""
        episode = index // self._simulator.copies
        if episode not in self._generators:
            self._generators[episode] = seeding.np_random()
        return self._generators[episode]

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: Info | None = None
    ) -> tuple[np.ndarray, Info]:
        """Draw a new episode in every environment.

        Args:
            seed: A list with a seed for each episode, or one number s, which stands for s, s + 1
                and so on.
            options: As in the single environment. An instance starts every episode.

        Returns:
            The observations, with a row for each environment, and an empty `info`.

        Raises:
            InputError: If the list has the wrong length, an option is unknown, or the instance does
                not fit.
        """
        first, n_episodes = self._first_instance(options), self._simulator.n_episodes
        if seed is not None:
            if not isinstance(seed, Sequence | np.ndarray):
                start = check_count("seed", seed, 0)
                super().reset(seed=start)
                seed = list(range(start, start + n_episodes))
            self._generators |= {
                episode: seeding.np_random(check_count("seed", given, 0))
                for episode, given in enumerate(check_list("seed", seed, n_episodes, n_episodes))
                if given is not None
            }
        self._last = None
        first_copies = range(0, self.num_envs, self._simulator.copies)
        rngs = [self.generator(index)[0] for index in first_copies]
        return self._simulator.reset(rngs, first), {}

    def step(self, actions: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, Info]:
        """Play one action in each environment.

        The step after the episodes' last one resets them, and ignores its actions. An episode that
        ends early has `info["episode_over"]` set, and earns 0 until the others end.

        Args:
            actions: An array with a row for each environment.

        Returns:
            What the single environment's `step` does, with a row for each environment in every
            array and in every entry of `info`.

        Raises:
            InputError: If the actions have the wrong shape, a NaN or a route that does not exist,
                or before the first `reset`.
        """
        all_false = np.zeros(self.num_envs, bool)
        if self._simulator.finished:
            observations, info = self.reset()
            return observations, np.zeros(self.num_envs), all_false, all_false.copy(), info
        outcome = self._simulator.step(self.engine.actions.check(actions, (self.num_envs,)))
        self._last, info = outcome, {}
        for key, values in outcome.info().items():
            info[key], info[f"_{key}"] = values.copy(), ~all_false
        if self.engine.ENDS_EARLY:
            info["episode_over"], info["_episode_over"] = self.over, ~all_false
        terminated = all_false | (self._simulator.finished and self.engine.SEQUENTIAL)
        truncated = all_false | (self._simulator.slot == self.scenario.n_slots)
        return outcome.observations, outcome.rewards, terminated, truncated, info

    def render(self) -> Any:
        """Draw the slot that each environment has just played.

        Returns:
            A tuple with an RGB array for each environment, or None without a `render_mode`.
        """
        if self.render_mode is None:
            return None
        return tuple(map(self.picture, range(self.num_envs)))

    def picture(self, index: int) -> np.ndarray | None:
        """For `agents`: what `render` gives for environment `index` alone."""
        if self.render_mode is None:
            return None
        self._viewer.draw(self._simulator, index, self._last)
        return self._viewer.pixels()


def _batched(space: gym.Space, num_envs: int) -> gym.spaces.Box:
    """`batch_space` without the generator that it makes, which copies of the batch would share."""
    box = cast(gym.spaces.Box, batch_space(space, num_envs))
    return gym.spaces.Box(box.low, box.high, dtype=box.low.dtype.type)


def make_batch(problem: object, num_envs: int, **options: Any) -> SlotVectorEnv:
    """`gym.make_vec`, for whatever names a problem."""
    return cast(SlotVectorEnv, gym.make_vec(find_problem(problem).ENV_ID, num_envs, **options))
