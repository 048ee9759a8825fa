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
from mecgym.envs.simulator import Reference
from mecgym.model.value import BaseInstance
from mecgym.settings.base import ScenarioSource
from mecgym.support.checks import check_count, check_list


class SlotVectorEnv(Adapter, VectorEnv):
    """Equal to a `SyncVectorEnv` of single environments with the same seeds, and much faster.

    All episodes end together. The step after that resets them and ignores its actions.
    `n_threads` defaults to the cores that the batch is large enough to keep busy.
    With `copies=k`, each episode is played by k environments in a row, and takes one seed.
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
        sizes, batch = (
            {"n_users": n_users, "n_slots": n_slots},
            (num_envs, reference, n_threads, copies),
        )
        self._build(problem, scenario, sizes, action_mode, render_mode, unknown, *batch)
        self._rngs: list[Generator] = [seeding.np_random()[0] for _ in range(num_envs // copies)]
        self.num_envs = num_envs
        self.single_observation_space = self.problem.observation_space()
        self.single_action_space = self.problem.action_space()
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)

    @property
    def user_costs(self) -> np.ndarray:
        """Each user's part [num_envs, N] of the last step's cost."""
        return self._user_costs()

    @property
    def reward_scales(self) -> np.ndarray:
        """In a sequential problem, the cost [num_envs] that lowers this episode's reward by 1."""
        return self._simulator.scales

    def decentralise(self, reward: str) -> None:
        """For `agents`: make observations the users' own, and let `user_rewards` answer."""
        self._simulator.decentralise(reward)

    def user_rewards(self) -> np.ndarray:
        """Each user's reward [num_envs, N] for the last step."""
        return self._simulator.user_rewards(self._outcome)

    def instance(self, index: int) -> BaseInstance:
        """The slot that environment `index` shows."""
        return self._simulator.instance(check_count("index", index, 0, self.num_envs - 1))

    def task_log(self, index: int) -> np.ndarray:
        """Where tasks outlast a slot: what became of each one in environment `index`."""
        return self._simulator.task_log(check_count("index", index, 0, self.num_envs - 1))

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: Info | None = None
    ) -> tuple[np.ndarray, Info]:
        """Draw new episodes. One seed s stands for s, s + 1 and so on."""
        first = self._first_instance(options)
        if seed is not None:
            if not isinstance(seed, Sequence | np.ndarray):
                start = check_count("seed", seed, 0)
                super().reset(seed=start)
                seed = list(range(start, start + len(self._rngs)))
            seeds = check_list("seed", seed, len(self._rngs), len(self._rngs))
            self._rngs = [
                rng if own is None else seeding.np_random(check_count("seed", own, 0))[0]
                for own, rng in zip(seeds, self._rngs, strict=True)
            ]
        self._last = None
        return self._simulator.reset(self._rngs, first), {}

    def step(self, actions: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, Info]:
        """Play one action in each environment."""
        nobody = np.zeros(self.num_envs, bool)
        if self._simulator.finished:
            observations, info = self.reset()
            return observations, np.zeros(self.num_envs), nobody, nobody.copy(), info
        outcome = self._simulator.step(self.problem.check_actions(actions, (self.num_envs,)))
        self._last, info = outcome, {}
        for key, values in outcome.info().items():
            info[key], info[f"_{key}"] = values.copy(), ~nobody
        truncated = nobody | self._simulator.finished
        terminated = truncated & self.problem.SEQUENTIAL
        return outcome.observations, outcome.rewards, terminated, truncated, info

    def render(self) -> Any:
        """One picture an environment."""
        if self.render_mode is None:
            return None
        frames = []
        for row in range(self.num_envs):
            self._viewer.draw(self._simulator, row, self._last)
            frames.append(self._viewer.pixels())
        return tuple(frames)


def make_batch(problem: object, num_envs: int, **options: Any) -> SlotVectorEnv:
    """`gym.make_vec`, for whatever names a problem."""
    return cast(SlotVectorEnv, gym.make_vec(find_problem(problem).ENV_ID, num_envs, **options))
