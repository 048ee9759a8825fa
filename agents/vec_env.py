"""stable-baselines3's VecEnv over mecgym's native batched environments."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecMonitor
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from mecgym import InputError
from mecgym.envs.vector import make_batch
from mecgym.support.checks import check_choice, check_keys, check_list, warn
from mecgym.support.files import PathLike

# Options of the library's Monitor that its VecMonitor lacks, with the values that describe it.
_MONITOR = {"allow_early_resets": True, "reset_keywords": (), "override_existing": True}


def make_vec_env(
    env: str | type = "association",
    n_envs: int = 256,
    seed: int | None = None,
    monitor_dir: PathLike | None = None,
    monitor_kwargs: Mapping[str, Any] | None = None,
    **options: Any,
) -> VecEnv:
    """A monitored VecEnv, as stable-baselines3's function of this name gives, but batched.

    `env` is a short name, a Gymnasium id or a class; `options` are those of `gym.make_vec`.
    All episodes are logged to one file in `monitor_dir`.
    """
    batched = BatchedVecEnv(env, n_envs, **options)
    if seed is not None:
        batched.seed(seed)
    given = check_keys("monitor_kwargs", monitor_kwargs or {}, (), ["info_keywords", *_MONITOR])
    for name, usual in _MONITOR.items():
        if bool(given.get(name, usual)) != bool(usual):
            raise InputError(f"monitor_kwargs: a batch's monitor always has {name}={usual}")
    known = ["cost", *batched.batched.problem.MEASURES, "reference_cost"]
    keywords = check_list("info_keywords", given.get("info_keywords", ()), 0, len(known))
    keywords = tuple(check_choice("entry of info_keywords", key, known) for key in keywords)
    file = None if monitor_dir is None else str(Path(monitor_dir, "0.monitor.csv"))
    monitor = VecMonitor(batched, file, keywords)
    monitor.metadata = batched.metadata
    return monitor


class BatchedVecEnv(VecEnv):
    """Resets in the step that ends an episode, and reports its `terminal_observation`."""

    def __init__(self, env: str | type, n_envs: int, **options: Any) -> None:
        self.batched = make_batch(env, n_envs, **options)
        self.copies: int = options.get("copies", 1)
        spaces = self.batched.single_observation_space, self.batched.single_action_space
        super().__init__(n_envs, *spaces)
        self.metadata["render_fps"] = self.batched.metadata["render_fps"]
        self.spec = self.batched.spec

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

    def has_attr(self, attr_name: str) -> bool:
        return hasattr(self.batched, attr_name)

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        if attr_name == "instance":
            return [self.batched.instance(index) for index in self._get_indices(indices)]
        owner = self if attr_name in ("observation_space", "action_space") else self.batched
        return [getattr(owner, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Only `render_mode` changes what a batch does. Any other value is just kept."""
        if not self._are_all(indices):
            raise InputError("indices must be None: a batch's environments share their attributes")
        if attr_name == "render_mode":
            if value is not None:
                check_choice("render_mode", value, self.batched.metadata["render_modes"])
            self.render_mode = value
        else:
            warn(
                f"set_attr({attr_name!r}) does not change what the environments do: pass options "
                "such as scenario, n_users and reference to a new agents.make_vec_env"
            )
        setattr(self.batched, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Call the batched environment's method once, and give each index its own result."""
        if method_name == "get_wrapper_attr":
            return self.get_attr(*args, *kwargs.values(), indices=indices)  # type: ignore[misc]
        if method_name in ("reset", "step", "close") and not self._are_all(indices):
            warn(
                f"env_method({method_name!r}) acts on the whole batch, whatever the indices, since "
                "its episodes run together: for environments that run apart, use "
                "stable-baselines3's own make_vec_env"
            )
        result = getattr(self.batched, method_name)(*args, **kwargs)
        if method_name == "reset":
            return [(result[0][index], {}) for index in self._get_indices(indices)]
        apart = method_name == "render" and result is not None
        return [result[index] if apart else result for index in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def _are_all(self, indices: VecEnvIndices) -> bool:
        return len({index % self.num_envs for index in self._get_indices(indices)}) == self.num_envs
