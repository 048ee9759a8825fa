"""`Wrapping`: the wrappers that a policy trained under, which are applied again to score it."""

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
from experiments.evaluation.saved_models import load_statistics, statistics_of, was_normalised
from experiments.evaluation.training_env import (
    frame_stack_of,
    gym_wrappers,
    is_open,
    refuse_hidden_wrappers,
)
from mecgym import InputError
from mecgym.support.checks import check_choice, check_count, warn
from mecgym.support.importing import import_object

Wrapper = Callable[[gym.Env], gym.Env]
PolicyKey = tuple[str, int]  # a policy's name and its `id`, since several may share a name
UNNORMALISED = "none"  # the value of `vec_normalize` for a model that saw raw observations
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
        """Fill in the options that the user did not give from the model's training environment.

        Raises InputError if the model needs statistics or wrappers that are missing.
        """
        venv = getattr(model, "env", None)
        statistics = self.vec_normalize or statistics_of(model)
        completed = self._replace(vec_normalize=statistics, training_env=venv)
        if self.frame_stack is None and (stack := frame_stack_of(venv)):
            n_frames, order = stack
            completed = completed._replace(frame_stack=n_frames, channels_order=order)
        if self.wrappers is None:
            refuse_hidden_wrappers(venv)
        _check_statistics(statistics, model)
        return completed

    def apply(self, env: gym.Env) -> gym.Env:
        """`env` as the policy saw it in training, with all statistics frozen."""
        if self.per_user:
            if self.wrappers:
                raise InputError(
                    "wrappers are for the single environment, and this policy reads one user's "
                    "observation: pass a function of that observation that does what they do"
                )
            env = UserRows(env)
        for wrapper in self.wrappers or ():
            try:
                env = wrapper(env)
            except Exception as error:  # the user's code
                raise InputError(f"a wrapper raised {error!r}") from error
            if not isinstance(env, gym.Env):
                raise InputError(f"a wrapper must return a Gymnasium environment, got {env!r:.80}")
        for layer in gym_wrappers(env):
            if isinstance(layer, NormalizeObservation) and layer.update_running_mean:
                self._restore_statistics(layer)
        stacked = env if self.frame_stack is None else _Stacked(env, self)
        if not getattr(self.vec_normalize, "norm_obs", False):
            return stacked
        # The statistics' shape shows whether training normalised after stacking or before it.
        shape = self.vec_normalize.observation_space.shape
        if shape == stacked.observation_space.shape:
            return _Normalised(stacked, self.vec_normalize)
        if shape == env.observation_space.shape:
            return _Stacked(_Normalised(env, self.vec_normalize), self)
        raise _shape_error("VecNormalize", shape, stacked)

    def _restore_statistics(self, layer: NormalizeObservation) -> None:
        if not is_open(self.training_env) or not self.training_env.has_attr("obs_rms"):
            raise InputError(
                "a new NormalizeObservation lacks the statistics of training: in your wrapper "
                "function, set its obs_rms to those, and its update_running_mean to False"
            )
        statistics = copy.deepcopy(self.training_env.get_attr("obs_rms", 0)[0])
        if statistics.mean.shape != layer.observation_space.shape:
            raise _shape_error("NormalizeObservation", statistics.mean.shape, layer)
        layer.obs_rms, layer.update_running_mean = statistics, False


class _Normalised(gym.ObservationWrapper):
    """VecNormalize for one environment, with statistics that are never updated."""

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
        base_env: Any = env.unwrapped
        self._per_user = wrapping.per_user
        # Users who decide alone each have a stack, as if each were one environment of a VecEnv.
        self._n_stacks = base_env.engine.n_users if self._per_user else 1
        arguments: Any = wrapping.frame_stack, env.observation_space, wrapping.channels_order
        self._stack: Any = StackedObservations(self._n_stacks, *arguments)
        self.observation_space = self._stack.stacked_observation_space

    def reset(self, **options: Any) -> Any:
        observation, info = self.env.reset(**options)
        return self._unbatched(self._stack.reset(self._batched(observation))), info

    def step(self, action: Any) -> Any:
        observation, *rest = self.env.step(action)
        stacked = self._stack.update(self._batched(observation), [False] * self._n_stacks, [])[0]
        return self._unbatched(stacked), *rest

    def _batched(self, observation: np.ndarray) -> np.ndarray:
        return observation if self._per_user else observation[np.newaxis]

    def _unbatched(self, stacked: np.ndarray) -> np.ndarray:
        return (stacked if self._per_user else stacked[0]).copy()


def read_wrappings(
    observing_policies: Iterable[tuple[str, object]],
    wrappers: Any,
    frame_stack: Any,
    vec_normalize: Any,
    trust_pickles: bool,
) -> dict[PolicyKey, Wrapping]:
    """Turn the user's options into a `Wrapping` for each policy that reads observations.

    Each option is one value for all of them, or a dictionary by name.
    """
    if wrappers is None and frame_stack is None and vec_normalize is None:
        return {}
    policies = {(name, id(policy)): policy for name, policy in observing_policies}
    given: dict[PolicyKey, dict[str, Any]] = {key: {} for key in policies}
    for option, value, read in (
        ("wrappers", wrappers, lambda value: list(_read_wrappers(value))),
        ("frame_stack", frame_stack, lambda value: check_count("frame_stack", value, most=1024)),
        ("vec_normalize", vec_normalize, lambda value: _read_statistics(value, trust_pickles)),
    ):
        if value is not None:
            for key, policy_value in _value_by_policy(option, value, policies).items():
                given[key][option] = read(policy_value)
    return {key: Wrapping(**options) for key, options in given.items()}


def _value_by_policy(
    option: str, value: Any, policies: Mapping[PolicyKey, object]
) -> dict[PolicyKey, Any]:
    """Decide which policies an option applies to, and return its value for each of them."""
    names = [name for name, _ in policies]
    if not names:
        raise InputError(f"{option} is for models and functions of an observation: none is given")
    if isinstance(value, Mapping):
        by_row = {}
        for name, policy_value in value.items():
            # The user may give a file's path, where its row has only the file's name.
            row = name if name in names else Path(name).name
            by_row[check_choice(f"policy in {option}", row, names)] = policy_value
        return {key: by_row[key[0]] for key in policies if key[0] in by_row}
    recipients = list(policies)
    if option == "vec_normalize":
        recipients = [key for key in policies if _lacks_statistics(policies[key])] or recipients
        if len(recipients) > 1 and value != UNNORMALISED:
            raise InputError(
                "statistics belong to one model: give vec_normalize as a dictionary by name, or "
                f"as in --vec-normalize {recipients[0][0]}=FILE {recipients[1][0]}=FILE"
            )
    return dict.fromkeys(recipients, value)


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
    return was_normalised(model) is not False and statistics_of(model) is None


def _check_statistics(statistics: Any, model: Any) -> None:
    """Refuse a model whose statistics are missing, and warn if they are in doubt."""
    steps = getattr(model, "num_timesteps", 0)
    n_observed = statistics.obs_rms.count if getattr(statistics, "norm_obs", False) else math.inf
    # A trained model under a new VecNormalize has statistics, but they have observed nothing.
    missing = was_normalised(model) if statistics is None else steps > 0 and n_observed < 1
    if missing:
        raise InputError(
            "it seems to have trained under VecNormalize, and would be misjudged without the "
            "statistics: " + _STATISTICS_ADVICE
        )
    if missing is None:
        warn(
            f"a reloaded model does not show if it trained under VecNormalize: {_STATISTICS_ADVICE}"
        )
    elif n_observed < steps / 2:
        warn(
            f"VecNormalize's statistics are of {n_observed:,.0f} observations, and the model has "
            f"trained for {steps:,} steps: if they are not those of its training, "
            + _STATISTICS_ADVICE
        )


def _shape_error(wrapper_name: str, shape: tuple[int, ...], env: gym.Env) -> InputError:
    base_env: Any = env.unwrapped
    return InputError(
        f"{wrapper_name}'s statistics are for observations of shape {shape}, but those of "
        f"{base_env.engine.NAME} with {base_env.scenario.n_users} users have "
        f"{env.observation_space.shape}: give the env, scenario, n_users and wrappers that it was "
        "trained with"
    )
