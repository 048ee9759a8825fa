"""`Wrapping`: what stood between a policy and its environment in training, put back to score it."""

import copy
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium.wrappers import NormalizeObservation, TransformObservation

from experiments.evaluation.saved_models import load_statistics, was_normalised
from experiments.evaluation.sources import import_object
from mecgym import InputError
from mecgym.support.checks import check_choice, check_count, warn

Wrapper = Callable[[gym.Env], gym.Env]
UNNORMALISED = "none"  # as `vec_normalize`: the observations were not normalised
WRAPPERS_ADVICE = "--wrappers module:function (wrappers=function in Python)"

# The library's VecEnv wrappers that are put back here, or that change no observation or action.
_KNOWN = ("VecNormalize", "VecFrameStack", "VecMonitor", "VecCheckNan", "VecVideoRecorder")


class Wrapping(NamedTuple):
    """Gymnasium wrappers, innermost first, then the two VecEnv ones that change observations."""

    wrappers: Sequence[Wrapper] | None = None
    frame_stack: int | None = None
    vec_normalize: Any = None  # a VecNormalize, or UNNORMALISED
    channels_order: str = "last"
    training_env: Any = None  # a live model's VecEnv

    def with_training_of(self, model: Any) -> "Wrapping":
        """What is left open here, taken from a live model. Missing statistics are refused."""
        venv, own = getattr(model, "env", None), self
        for layer in _layers(venv, "venv")[:-1]:
            if own.frame_stack is None and _is_stack(layer):
                order = "first" if layer.stacked_obs.channels_first else "last"
                own = own._replace(frame_stack=layer.stacked_obs.n_stack, channels_order=order)
            elif not any(kind.__name__ in _KNOWN for kind in type(layer).__mro__):
                warn(
                    f"the model is scored without its {type(layer).__name__}: if that changes "
                    "observations or actions, pass a Gymnasium wrapper that does the same"
                )
        if own.wrappers is None:
            _refuse_hidden_wrappers(venv)
        statistics = own.vec_normalize or getattr(model, "_vec_normalize_env", None)
        if was_normalised(model) if statistics is None else _is_blank(statistics, model):
            raise InputError(
                "it bears the marks of VecNormalize, and would be misjudged without the "
                "statistics: pass the file that VecNormalize.save wrote as --vec-normalize "
                f"FILE (vec_normalize= in Python), or {UNNORMALISED} if it saw raw observations"
            )
        return own._replace(vec_normalize=statistics, training_env=venv)

    def apply(self, env: gym.Env) -> gym.Env:
        """`env` as the policy saw it in training, with all statistics frozen."""
        for wrapper in self.wrappers or ():
            try:
                env = wrapper(env)
            except Exception as error:  # the user's code
                raise InputError(f"a wrapper raised {error!r}") from error
            if not isinstance(env, gym.Env):
                raise InputError(f"a wrapper must return a Gymnasium environment, got {env!r:.80}")
        for layer in _layers(env, "env"):
            if isinstance(layer, NormalizeObservation) and layer.update_running_mean:
                self._restore_statistics(layer)
        stacked = env if self.frame_stack is None else _Stacked(env, self)
        if not getattr(self.vec_normalize, "norm_obs", False):
            return stacked
        shape = self.vec_normalize.observation_space.shape

        def normalise(observation: Any) -> Any:  # Gymnasium would deep-copy a method's owner
            return self.vec_normalize.normalize_obs(observation)

        if shape == stacked.observation_space.shape:
            return TransformObservation(stacked, normalise, stacked.observation_space)
        if shape == env.observation_space.shape:
            return _Stacked(TransformObservation(env, normalise, env.observation_space), self)
        raise _misfit("VecNormalize", shape, stacked)

    def _restore_statistics(self, layer: NormalizeObservation) -> None:
        if self.training_env is None or not self.training_env.has_attr("obs_rms"):
            raise InputError(
                "a new NormalizeObservation lacks the statistics of training: in your wrapper "
                "function, set its obs_rms to those, and its update_running_mean to False"
            )
        statistics = copy.deepcopy(self.training_env.get_attr("obs_rms", 0)[0])
        if statistics.mean.shape != layer.observation_space.shape:
            raise _misfit("NormalizeObservation", statistics.mean.shape, layer)
        layer.obs_rms, layer.update_running_mean = statistics, False


class _Stacked(gym.Wrapper):
    """VecFrameStack for one environment."""

    def __init__(self, env: gym.Env, wrapping: Wrapping) -> None:
        from stable_baselines3.common.vec_env import StackedObservations

        super().__init__(env)
        layout: Any = wrapping.frame_stack, env.observation_space, wrapping.channels_order
        self._stack: Any = StackedObservations(1, *layout)
        self.observation_space = self._stack.stacked_observation_space

    def reset(self, **options: Any) -> Any:
        observation, info = self.env.reset(**options)
        return self._stack.reset(observation[np.newaxis])[0].copy(), info

    def step(self, action: Any) -> Any:
        observation, *rest = self.env.step(action)
        return self._stack.update(observation[np.newaxis], [False], [{}])[0][0].copy(), *rest


def read_wrappings(
    observers: Iterable[tuple[str, Any]],
    wrappers: Any,
    frame_stack: Any,
    vec_normalize: Any,
    trust_pickles: bool,
) -> dict[str, Wrapping]:
    """Share out the user's options among the named policies that read observations.

    Each option is one value for all of them, or a dictionary by name.
    """
    if wrappers is None and frame_stack is None and vec_normalize is None:
        return {}
    policies = list(observers)
    names = [name for name, _ in policies]
    if vec_normalize is not None and not isinstance(vec_normalize, Mapping):
        takers = [name for name, policy in policies if _lacks_statistics(policy)] or names
        if len(takers) > 1 and vec_normalize != UNNORMALISED:
            raise InputError(
                "statistics belong to one model: give vec_normalize as a dictionary by name, or "
                f"as in --vec-normalize {takers[0]}=FILE {takers[1]}=FILE"
            )
        vec_normalize = dict.fromkeys(takers, vec_normalize) or vec_normalize
    given: dict[str, dict[str, Any]] = {name: {} for name in names}
    for option, value, read in (
        ("wrappers", wrappers, lambda value: list(_read_wrappers(value))),
        ("frame_stack", frame_stack, lambda value: check_count("frame_stack", value, most=1024)),
        ("vec_normalize", vec_normalize, lambda value: _read_statistics(value, trust_pickles)),
    ):
        if value is None:
            continue
        if not names:
            raise InputError(
                f"{option} is for models and functions of an observation: none is given"
            )
        by_name = value if isinstance(value, Mapping) else dict.fromkeys(names, value)
        for name, own in by_name.items():
            given[check_choice(f"policy in {option}", name, names)][option] = read(own)
    return {name: Wrapping(**options) for name, options in given.items()}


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
    return was_normalised(model) and model._vec_normalize_env is None


def _is_blank(statistics: Any, model: Any) -> bool:
    """Whether this is a new VecNormalize, as when a trained model is loaded into one."""
    trained = getattr(model, "num_timesteps", 0) > 0
    return trained and getattr(statistics, "norm_obs", False) and statistics.obs_rms.count < 1


def _is_stack(layer: Any) -> bool:
    return "stacked_obs" in vars(layer)  # a VecEnvWrapper lends its inner layers' attributes


def _layers(env: Any, inner: str) -> list[Any]:
    """An environment and all that it wraps, from the outside in."""
    layers = [] if env is None else [env]
    while layers and (wrapped := getattr(layers[-1], "__dict__", {}).get(inner)) is not None:
        layers.append(wrapped)
    return layers


def _refuse_hidden_wrappers(venv: Any) -> None:
    """Look in a live model's environment for wrappers that change values and keep the spaces."""
    if not hasattr(venv, "env_is_wrapped"):
        return
    if not (envs := getattr(venv.unwrapped, "envs", None)):  # they are in other processes
        if any(
            venv.env_is_wrapped(kind, 0)[0] for kind in (gym.ObservationWrapper, gym.ActionWrapper)
        ):
            warn(f"the model is scored without its Gymnasium wrappers: pass {WRAPPERS_ADVICE}")
        return
    for layer in _layers(envs[0], "env")[:-1]:
        for kind, what in ((gym.ObservationWrapper, "observation"), (gym.ActionWrapper, "action")):
            inner, outer = (getattr(each, f"{what}_space") for each in (layer.env, layer))
            if isinstance(layer, kind) and inner == outer:
                value = copy.deepcopy(inner).sample()
                if not np.allclose(getattr(layer, what)(value.copy()), value, atol=1e-6):
                    raise InputError(
                        f"it was trained under {type(layer).__name__}, which changes each {what}: "
                        f"pass {WRAPPERS_ADVICE}"
                    )


def _misfit(owner: str, shape: tuple[int, ...], env: gym.Env) -> InputError:
    return InputError(
        f"{owner}'s statistics are for observations of shape {shape}, but these have "
        f"{env.observation_space.shape}: they fit only the env, scenario, n_users and wrappers "
        "that they were gathered with"
    )
