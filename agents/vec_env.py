"""stable-baselines3's VecEnv over mecgym's native batched environments."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import Space
from stable_baselines3.common.vec_env import VecEnv, VecMonitor
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from agents.env_view import EnvView
from mecgym import InputError
from mecgym.envs.spaces import user_spaces
from mecgym.envs.vector import make_batch
from mecgym.support.checks import check_choice, check_count, check_keys, check_list, warn
from mecgym.support.files import PathLike

Columns = dict[str, np.ndarray]
# How many environments one network makes, the spaces of each, and the names of its features.
Layout = tuple[int, tuple[Space, Space], tuple[str, ...]]
# The library's VecMonitor lacks these options of its Monitor, and acts as if they had these values.
_MONITOR = {"allow_early_resets": True, "reset_keywords": (), "override_existing": True}


def make_vec_env(
    env: str | type = "association",
    n_envs: int = 256,
    seed: int | None = None,
    monitor_dir: PathLike | None = None,
    monitor_kwargs: Mapping[str, Any] | None = None,
    **options: Any,
) -> VecEnv:
    """Make a fast batch of environments for stable-baselines3, as its function of this name would.

    An episode is reset in the step that ends it. `get_attr` and `env_method` answer for each
    environment, as in `envs.env_method("task_log")`. So `env_method("reset", seed=0)` gives all of
    them the same seed, and `envs.seed(0)` gives each its own. The episodes run together, so a reset
    or a step of only some of them acts on all, and warns. `set_attr` changes only `render_mode`. It
    warns of any other attribute, and just keeps the value for `get_attr`.

    Args:
        env: The problem, as a short name, a Gymnasium id or its class.
        n_envs: The number of environments.
        seed: The first environment's seed. The others count up from it.
        monitor_dir: A folder in which all episodes are logged to one file.
        monitor_kwargs: A dictionary that may set `info_keywords`, the entries of `info` to log.
        **options: The options of `gym.make_vec`, such as `scenario`, `action_mode` and `reference`.

    Returns:
        A `VecEnv`, inside a `VecMonitor`.

    Raises:
        InputError: If an option is unknown or has a bad value, or if the batch would not fit in
            memory.

    Example:
        >>> from stable_baselines3 import PPO
        >>> import agents
        >>> envs = agents.make_vec_env("association", n_envs=16, action_mode="discrete")
        >>> small = {"width": 16, "rounds": 1}
        >>> model = PPO(agents.EquivariantPolicy, envs, gamma=0, n_steps=4, policy_kwargs=small)
        >>> model.learn(64).num_timesteps
        64
    """
    return _monitored(BatchedVecEnv(env, n_envs, **options), seed, monitor_dir, monitor_kwargs)


def make_user_vec_env(
    env: str | type = "association",
    n_networks: int = 16,
    reward: str = "team",
    seed: int | None = None,
    monitor_dir: PathLike | None = None,
    monitor_kwargs: Mapping[str, Any] | None = None,
    **options: Any,
) -> VecEnv:
    """Make a batch for stable-baselines3 in which each user of each network is one environment.

    Any algorithm then trains one "MlpPolicy" for all users, on the observations, actions and
    rewards of `mecgym.parallel_env`.

    Args:
        env: The problem, as a short name, a Gymnasium id or its class.
        n_networks: The number of networks.
        reward: "team" for the whole network's reward, or "own" for each user's.
        seed, monitor_dir, monitor_kwargs, **options: As in `make_vec_env`.

    Returns:
        A `VecEnv` of `n_networks` × N environments, inside a `VecMonitor`. User n of network b is
        environment b × N + n, and its `info` has its own `cost`.

    Raises:
        InputError: If an option is unknown or has a bad value, or if part of the problem's action
            belongs to no user.
    """
    batched = UserVecEnv(env, check_count("n_networks", n_networks), reward, **options)
    return _monitored(batched, seed, monitor_dir, monitor_kwargs)


def _monitored(
    batched: "BatchedVecEnv",
    seed: int | None,
    monitor_dir: PathLike | None,
    monitor_kwargs: Mapping[str, Any] | None,
) -> VecEnv:
    if seed is not None:
        batched.seed(seed)
    given = check_keys("monitor_kwargs", monitor_kwargs or {}, (), ["info_keywords", *_MONITOR])
    for name, usual in _MONITOR.items():
        if bool(given.get(name, usual)) != bool(usual):
            raise InputError(f"monitor_kwargs: a batch's monitor always has {name}={usual}")
    known = batched.info_keys
    keywords = check_list("info_keywords", given.get("info_keywords", ()), 0, len(known))
    keywords = tuple(check_choice("entry of info_keywords", key, known) for key in keywords)
    file = None if monitor_dir is None else str(Path(monitor_dir, "0.monitor.csv"))
    if batched.batched.engine.ENDS_EARLY:
        warn(
            "a batch pads the episodes that end early, so its monitor's lengths and last infos are "
            "those of the longest one. Returns are right. For episodes that end apart, use "
            "stable-baselines3's own make_vec_env"
        )
    monitor = VecMonitor(batched, file, keywords)
    monitor.metadata = batched.metadata
    return monitor


class BatchedVecEnv(VecEnv):
    """Resets in the step that ends an episode, and reports its `terminal_observation`."""

    def __init__(self, env: str | type, n_envs: int, **options: Any) -> None:
        self.batched = make_batch(env, n_envs, **options)
        self.copies: int = options.get("copies", 1)
        self.per_network, spaces, features = self._layout()
        rows = np.arange(n_envs).repeat(self.per_network).tolist()
        self._views = [EnvView(self.batched, row, spaces, features) for row in rows]
        super().__init__(len(rows), *spaces)
        self.metadata["render_fps"] = self.batched.metadata["render_fps"]
        self.spec = self.batched.spec
        self._forget_seeds_and_options()

    def _layout(self) -> Layout:
        batched = self.batched
        spaces = batched.single_observation_space, batched.single_action_space
        return 1, spaces, batched.feature_names

    @property
    def info_keys(self) -> list[str]:
        problem = self.batched.engine
        return ["cost", *problem.MEASURES, "reference_cost", *["episode_over"] * problem.ENDS_EARLY]

    def _results(self, rewards: np.ndarray, info: Columns) -> tuple[np.ndarray, Columns]:
        """The rewards and the columns of `infos`, for the step just played."""
        return rewards, {key: info[key] for key in self.info_keys}

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        self._next_seeds = list(super().seed(seed))
        return list(self._next_seeds)

    def set_options(self, options: list[dict] | dict | None = None) -> None:
        self._next_options = deepcopy(options if isinstance(options, list) else [options or {}])

    def _forget_seeds_and_options(self) -> None:
        """They hold for one reset only, as in the library's environments."""
        self._next_seeds = [None] * self.num_envs
        self._next_options = [{}]

    def reset(self) -> np.ndarray:
        options = self._next_options[0]
        if any(others != options for others in self._next_options):
            raise InputError("options must be the same for every environment of a batch")
        seeds = self._next_seeds[: self.batched.num_envs // self.copies]
        observations: np.ndarray = self.batched.reset(seed=seeds, options=options)[0]
        self._forget_seeds_and_options()
        return observations.reshape(self.num_envs, -1)

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, ended, info = self.play()
        columns: dict[str, Any] = {key: values.tolist() for key, values in info.items()}
        cut_short = ended and not self.batched.engine.SEQUENTIAL
        columns["TimeLimit.truncated"] = [cut_short] * self.num_envs
        if ended:
            columns["terminal_observation"] = observations
            observations = self.start_again()
        infos = [
            dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
        ]
        return observations, rewards.astype(np.float32), np.full(self.num_envs, ended), infos

    def play(self) -> tuple[np.ndarray, np.ndarray, bool, Columns]:
        """Step without building a dictionary for each environment, which training does not need.

        Returns:
            The observations, the rewards, whether the episodes ended (they all end together), and
            the columns of `infos`.
        """
        observations, rewards, terminated, truncated, info = self.batched.step(self._actions)
        if not info:  # The batch has reset itself, because `env_method` played its last step.
            raise InputError("the episode has ended: call reset() before the next step()")
        rewards, columns = self._results(rewards, info)
        ended = bool(terminated[0] or truncated[0])
        return observations.reshape(self.num_envs, -1), rewards, ended, columns

    def start_again(self) -> np.ndarray:
        return self.batched.reset()[0].reshape(self.num_envs, -1)

    def close(self) -> None:
        self.batched.close()

    def get_images(self) -> Sequence[np.ndarray | None]:
        return self.batched.render() or [None] * self.batched.num_envs

    def has_attr(self, attr_name: str) -> bool:
        return all(view.has_wrapper_attr(attr_name) for view in self._views)

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self._views[index], attr_name) for index in self._chosen(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Only `render_mode` changes what a batch does. Any other value is just kept."""
        if attr_name == "render_mode":
            if not self._are_all(indices):
                raise InputError("indices must be None: a batch has one render_mode")
            if value is not None:
                check_choice("render_mode", value, self.batched.metadata["render_modes"])
            self.render_mode = self.batched.render_mode = value
            return
        warn(
            f"set_attr({attr_name!r}) does not change what the environments do: pass options "
            "such as scenario, n_users and reference to a new agents.make_vec_env"
        )
        for index in self._chosen(indices):
            setattr(self._views[index], attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Return, for each index, what the single environment's method of this name would."""
        chosen = self._chosen(indices)
        if method_name in ("reset", "step", "close") and not self._are_all(chosen):
            warn(
                f"env_method({method_name!r}) acts on the whole batch, whatever the indices, since "
                "its episodes run together: for environments that run apart, use "
                "stable-baselines3's own make_vec_env"
            )
        if method_name == "reset":
            return self._reset_each(chosen, *args, **kwargs)
        if method_name == "step":
            return self._step_each(chosen, *args, **kwargs)
        if method_name == "set_wrapper_attr":
            name, value = args
            self.set_attr(name, value, chosen)
            return [True] * len(chosen)
        if method_name in ("instance", "task_log") and (args or "index" in kwargs):
            # The caller names an environment, so it means the batch's method of this name.
            return [getattr(self.batched, method_name)(*args, **kwargs)] * len(chosen)
        return [method(*args, **kwargs) for method in self.get_attr(method_name, chosen)]

    def _reset_each(
        self, chosen: list[int], seed: int | None = None, options: dict[str, Any] | None = None
    ) -> list[Any]:
        per_episode = self.per_network * self.copies
        seeds: list[int | None] = [None] * (self.num_envs // per_episode)
        for index in chosen:
            seeds[index // per_episode] = seed
        observations = self.batched.reset(seed=seeds, options=options)[0].reshape(self.num_envs, -1)
        return [(observations[index], {}) for index in chosen]

    def _step_each(self, chosen: list[int], action: Any) -> list[Any]:
        one_for_all = np.ndim(action) <= len(self.action_space.shape or ())
        self.step_async(np.array([action] * self.num_envs if one_for_all else action))
        observations, rewards, ended, info = self.play()
        endings = ended and self.batched.engine.SEQUENTIAL, ended
        infos = ({key: values[index].item() for key, values in info.items()} for index in chosen)
        return [
            (observations[index], rewards[index].item(), *endings, each)
            for index, each in zip(chosen, infos, strict=True)
        ]

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._chosen(indices)]

    def _chosen(self, indices: VecEnvIndices) -> list[int]:
        """Return the environments that `indices` names. None stands for all of them."""
        if indices is None:
            return list(range(self.num_envs))
        return [indices] if isinstance(indices, int) else list(indices)

    def _are_all(self, indices: VecEnvIndices) -> bool:
        return len({index % self.num_envs for index in self._chosen(indices)}) == self.num_envs


class UserVecEnv(BatchedVecEnv):
    """User n of network b is environment b × N + n. Its `info` has its own cost."""

    def __init__(self, env: str | type, n_networks: int, reward: str, **options: Any) -> None:
        super().__init__(env, n_networks, **options)
        self.batched.decentralise(reward)

    def _layout(self) -> Layout:
        problem = self.batched.engine
        return problem.n_users, user_spaces(problem), problem.observations.user_features

    @property
    def info_keys(self) -> list[str]:
        return ["cost"]

    def _results(self, rewards: np.ndarray, info: Columns) -> tuple[np.ndarray, Columns]:
        return self.batched.user_rewards().ravel(), {"cost": self.batched.user_costs.ravel()}

    def step_async(self, actions: np.ndarray) -> None:
        if len(actions) != self.num_envs:
            raise InputError(f"actions must have {self.num_envs} rows, got {len(actions)}")
        self._actions = np.reshape(actions, (self.batched.num_envs, -1))
