"""`Wrapping`: what stood between a policy and its environment in training, put back to score it."""

import copy
import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium.wrappers import NormalizeObservation

from experiments.evaluation.per_user import UserRows
from experiments.evaluation.saved_models import load_statistics, was_normalised
from experiments.evaluation.training_env import is_open, layers, refuse_hidden_wrappers
from mecgym import InputError
from mecgym.support.checks import check_choice, check_count, warn
from mecgym.support.importing import import_object

Wrapper = Callable[[gym.Env], gym.Env]
UNNORMALISED = "none"  # as `vec_normalize`: the observations were not normalised
_STATISTICS_ADVICE = (
    "pass the file that VecNormalize.save wrote as --vec-normalize FILE (vec_normalize= in "
    f"Python), or {UNNORMALISED} if it saw raw observations"
)


class Wrapping(NamedTuple):
    """Gymnasium wrappers, innermost first, then the two VecEnv ones that change observations."""

    wrappers: Sequence[Wrapper] | None = None
    frame_stack: int | None = None
    vec_normalize: Any = None  # a VecNormalize, or UNNORMALISED
    channels_order: str = "last"
    training_env: Any = None  # a live model's VecEnv
    per_user: bool = False  # whether the policy reads one user's observation

    def with_training_of(self, model: Any) -> "Wrapping":
        """What is left open here, taken from a live model. Missing statistics are refused."""
        venv, own = getattr(model, "env", None), self
        for layer in layers(venv, "venv") if own.frame_stack is None else ():
            if stack := vars(layer).get("stacked_obs"):
                order = "first" if stack.channels_first else "last"
                own = own._replace(frame_stack=stack.n_stack, channels_order=order)
        if own.wrappers is None:
            refuse_hidden_wrappers(venv)
        statistics = own.vec_normalize or getattr(model, "_vec_normalize_env", None)
        _check_statistics(statistics, model)
        return own._replace(vec_normalize=statistics, training_env=venv)

    def apply(self, env: gym.Env) -> gym.Env:
        """`env` as the policy saw it in training, with all statistics frozen."""
        if self.per_user:
            if self.wrappers:
                raise InputError(
                    "wrappers are for the single environment, and this policy reads one user's "
                    "observation: pass a function of that which does their work"
                )
            env = UserRows(env)
        for wrapper in self.wrappers or ():
            try:
                env = wrapper(env)
            except Exception as error:  # the user's code
                raise InputError(f"a wrapper raised {error!r}") from error
            if not isinstance(env, gym.Env):
                raise InputError(f"a wrapper must return a Gymnasium environment, got {env!r:.80}")
        for layer in layers(env, "env"):
            if isinstance(layer, NormalizeObservation) and layer.update_running_mean:
                self._restore_statistics(layer)
        stacked = env if self.frame_stack is None else _Stacked(env, self)
        if not getattr(self.vec_normalize, "norm_obs", False):
            return stacked
        shape = self.vec_normalize.observation_space.shape
        if shape == stacked.observation_space.shape:
            return _Normalised(stacked, self.vec_normalize)
        if shape == env.observation_space.shape:
            return _Stacked(_Normalised(env, self.vec_normalize), self)
        raise _misfit("VecNormalize", shape, stacked)

    def _restore_statistics(self, layer: NormalizeObservation) -> None:
        if not is_open(self.training_env) or not self.training_env.has_attr("obs_rms"):
            raise InputError(
                "a new NormalizeObservation lacks the statistics of training: in your wrapper "
                "function, set its obs_rms to those, and its update_running_mean to False"
            )
        statistics = copy.deepcopy(self.training_env.get_attr("obs_rms", 0)[0])
        if statistics.mean.shape != layer.observation_space.shape:
            raise _misfit("NormalizeObservation", statistics.mean.shape, layer)
        layer.obs_rms, layer.update_running_mean = statistics, False


class _Normalised(gym.ObservationWrapper):
    """VecNormalize for one environment, frozen."""

    def __init__(self, env: gym.Env, statistics: Any) -> None:
        super().__init__(env)
        self._statistics = statistics

    def observation(self, observation: Any) -> Any:
        return self._statistics.normalize_obs(observation)


class _Stacked(gym.Wrapper):
    """VecFrameStack for one environment."""

    def __init__(self, env: gym.Env, wrapping: Wrapping) -> None:
        from stable_baselines3.common.vec_env import StackedObservations

        super().__init__(env)
        layout: Any = wrapping.frame_stack, env.observation_space, wrapping.channels_order
        bare: Any = env.unwrapped
        self._users = wrapping.per_user
        self._count = bare.engine.n_users if self._users else 1
        self._stack: Any = StackedObservations(self._count, *layout)
        self.observation_space = self._stack.stacked_observation_space

    def reset(self, **options: Any) -> Any:
        observation, info = self.env.reset(**options)
        return self._shaped(self._stack.reset(self._rows(observation))), info

    def step(self, action: Any) -> Any:
        observation, *rest = self.env.step(action)
        stacked = self._stack.update(self._rows(observation), [False] * self._count, [])[0]
        return self._shaped(stacked), *rest

    def _rows(self, observation: np.ndarray) -> np.ndarray:
        return observation if self._users else observation[np.newaxis]

    def _shaped(self, stacked: np.ndarray) -> np.ndarray:
        return (stacked if self._users else stacked[0]).copy()


def read_wrappings(
    observers: Iterable[tuple[str, object]],
    wrappers: Any,
    frame_stack: Any,
    vec_normalize: Any,
    trust_pickles: bool,
) -> dict[tuple[str, int], Wrapping]:
    """Share out the user's options among the policies that read observations, by name and `id`.

    Each option is one value for all of them, or a dictionary by name.
    """
    if wrappers is None and frame_stack is None and vec_normalize is None:
        return {}
    policies = {(name, id(policy)): policy for name, policy in observers}
    given: dict[tuple[str, int], dict[str, Any]] = {key: {} for key in policies}
    for option, value, read in (
        ("wrappers", wrappers, lambda value: list(_read_wrappers(value))),
        ("frame_stack", frame_stack, lambda value: check_count("frame_stack", value, most=1024)),
        ("vec_normalize", vec_normalize, lambda value: _read_statistics(value, trust_pickles)),
    ):
        if value is not None:
            for key, own in _share_out(option, value, policies).items():
                given[key][option] = read(own)
    return {key: Wrapping(**options) for key, options in given.items()}


def _share_out(
    option: str, value: Any, policies: Mapping[tuple[str, int], object]
) -> dict[tuple[str, int], Any]:
    names = [name for name, _ in policies]
    if not names:
        raise InputError(f"{option} is for models and functions of an observation: none is given")
    if isinstance(value, Mapping):  # a file's row has its whole path only where that is needed
        rows = {name: name if name in names else Path(name).name for name in value}
        own = {
            check_choice(f"policy in {option}", rows[name], names): value[name] for name in value
        }
        return {key: own[key[0]] for key in policies if key[0] in own}
    takers = list(policies)
    if option == "vec_normalize":
        takers = [key for key in policies if _lacks_statistics(policies[key])] or takers
        if len(takers) > 1 and value != UNNORMALISED:
            raise InputError(
                "statistics belong to one model: give vec_normalize as a dictionary by name, or "
                f"as in --vec-normalize {takers[0][0]}=FILE {takers[1][0]}=FILE"
            )
    return dict.fromkeys(takers, value)


def _read_wrappers(value: Any) -> Iterator[Wrapper]:
    for entry in value if isinstance(value, list | tuple) else [value]:
        wrapper = import_object(entry) if isinstance(entry, str) else entry
        if not callable(wrapper):
            raise InputError(f"wrappers must be functions of an environment, got {entry!r:.80}")
        yield wrapper


def _read_statistics(value: Any, trust_pickles: bool) -> Any:
    if value == UNNORMALISED or hasattr(value, "normalize_obs"):
        return value
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"vec_normalize must be a file or a VecNormalize, got {value!r:.80}")
    return load_statistics(Path(value), trust_pickles)


def _lacks_statistics(model: Any) -> bool:
    return was_normalised(model) is not False and model._vec_normalize_env is None


def _check_statistics(statistics: Any, model: Any) -> None:
    steps = getattr(model, "num_timesteps", 0)
    seen = statistics.obs_rms.count if getattr(statistics, "norm_obs", False) else math.inf
    normalised = was_normalised(model) if statistics is None else steps > 0 and seen < 1
    if normalised:
        raise InputError(
            "it bears the marks of VecNormalize, and would be misjudged without the statistics: "
            + _STATISTICS_ADVICE
        )
    if normalised is None:
        warn(
            f"a reloaded model does not show if it trained under VecNormalize: {_STATISTICS_ADVICE}"
        )
    elif seen < steps / 2:
        warn(
            f"VecNormalize's statistics are of {seen:,.0f} observations, and the model has trained "
            f"for {steps:,} steps: if they are not those of its training, {_STATISTICS_ADVICE}"
        )


def _misfit(owner: str, shape: tuple[int, ...], env: gym.Env) -> InputError:
    bare: Any = env.unwrapped
    return InputError(
        f"{owner}'s statistics are for observations of shape {shape}, but those of "
        f"{bare.engine.NAME} with {bare.scenario.n_users} users have {env.observation_space.shape}"
        ": give the env, scenario, n_users and wrappers that it was trained with"
    )
