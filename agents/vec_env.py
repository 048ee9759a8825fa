"""stable-baselines3's VecEnv over mecgym's native batched environments."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecMonitor
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from mecgym import InputError
from mecgym.problems import problem_named


def make_vec_env(
    env: str = "association", n_envs: int = 256, seed: int | None = None, **options: Any
) -> VecEnv:
    """A monitored VecEnv, as stable-baselines3's function of this name gives, but batched.

    `env` is a short name or a Gymnasium id; `options` are those of `gym.make_vec`.
    """
    batched = BatchedVecEnv(env, n_envs, **options)
    if seed is not None:
        batched.seed(seed)
    return VecMonitor(batched)


class BatchedVecEnv(VecEnv):
    """Resets in the step that ends an episode, and reports its `terminal_observation`."""

    def __init__(self, env: str, n_envs: int, **options: Any) -> None:
        self.batched: Any = gym.make_vec(problem_named(env).ENV_ID, n_envs, **options)
        self.copies: int = options.get("copies", 1)
        spaces = self.batched.single_observation_space, self.batched.single_action_space
        super().__init__(n_envs, *spaces)

    def reset(self) -> np.ndarray:
        if any(options != self._options[0] for options in self._options):
            raise InputError("options must be the same for every environment of a batch")
        seeds = self._seeds[: self.num_envs // self.copies]
        observations: np.ndarray = self.batched.reset(seed=seeds, options=self._options[0])[0]
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, info = self.batched.step(self._actions)
        columns = {key: values.tolist() for key, values in info.items() if key[0] != "_"}
        columns["TimeLimit.truncated"] = (truncated & ~terminated).tolist()
        if truncated[0]:  # all episodes end together
            columns["terminal_observation"] = observations
            observations = self.batched.reset()[0]
        infos = [
            dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
        ]
        return observations, rewards.astype(np.float32), truncated, infos

    def close(self) -> None:
        self.batched.close()

    def get_images(self) -> Sequence[np.ndarray | None]:
        return self.batched.render() or [None] * self.num_envs

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        if attr_name == "instance":
            return [self.batched.instance(index) for index in self._get_indices(indices)]
        owner = self if attr_name in ("observation_space", "action_space") else self.batched
        return [getattr(owner, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        if indices is not None:
            raise InputError("indices must be None: a batch's environments share their attributes")
        setattr(self.batched, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Call the batched environment's method once, and give each index the result."""
        result = getattr(self.batched, method_name)(*args, **kwargs)
        return [result for _ in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
