"""Inspecting a live model's training environment, for the scenario and wrappers that it had."""

import copy
import re
import sys
from collections.abc import Collection, Iterator
from typing import Any

import gymnasium as gym
import numpy as np

from experiments.evaluation.presets import changed_settings, scenario_heading, short_list
from mecgym import InputError
from mecgym.settings.base import BaseScenario
from mecgym.support.checks import warn

WRAPPERS_ADVICE = "--wrappers module:function (wrappers=function in Python)"

# These wrappers need no warning: evaluation restores them, or they change no observation or action.
_KNOWN_VEC_WRAPPERS = (
    "VecNormalize",
    "VecFrameStack",
    "VecMonitor",
    "VecCheckNan",
    "VecVideoRecorder",
)
_SUPERSUIT_ADAPTER = "SB3VecEnvWrapper"
_HARMLESS_GYM_WRAPPERS = re.compile(
    r"Monitor|TimeLimit|OrderEnforcing|PassiveEnvChecker|FlattenObservation|Record\w+|\w*Render\w+"
    r"|\w*Reward\w*|_\w+|UserRows"
)


def gym_wrappers(env: Any) -> Iterator[gym.Wrapper]:
    """The Gymnasium wrappers of an environment, outermost first."""
    while isinstance(env, gym.Wrapper):
        yield env
        env = env.env


def vec_wrappers(venv: Any) -> Iterator[Any]:
    """The stable-baselines3 wrappers of a VecEnv, outermost first. `venv` may be None."""
    if venv is None:  # Return before the import, which loads torch.
        return
    from stable_baselines3.common.vec_env import VecEnvWrapper

    while isinstance(venv, VecEnvWrapper):
        yield venv
        venv = venv.venv


def frame_stack_of(venv: Any) -> tuple[int, str] | None:
    """The number of frames and the `channels_order` of `venv`'s VecFrameStack, if it has one."""
    if venv is None:
        return None
    from stable_baselines3.common.vec_env import VecFrameStack

    stacks = [each.stacked_obs for each in vec_wrappers(venv) if isinstance(each, VecFrameStack)]
    if not stacks:
        return None
    return stacks[-1].n_stack, "first" if stacks[-1].channels_first else "last"


def is_open(venv: Any) -> bool:
    """Whether `venv` answers `get_attr` and `env_method`. A closed one and SuperSuit's do not."""
    innermost = getattr(venv, "unwrapped", None)
    return hasattr(innermost, "env_method") and not getattr(innermost, "closed", False)


def training_scenarios(model: Any) -> list[dict[str, Any]]:
    """The scenario of each environment that a live model trained in, as `to_dict` gives it."""
    venv: Any = getattr(model, "env", None)
    # Read the metadata, since a scenario that holds a lambda cannot be sent from another process.
    if is_open(venv):
        found = venv.get_attr("metadata")
    else:
        found = [getattr(getattr(venv, "unwrapped", None), "metadata", {})]
    return [metadata["scenario"] for metadata in found if "scenario" in metadata]


def warn_of_other_scenario(
    name: str, trained_on: list[dict[str, Any]], scenario: BaseScenario, resized: Collection[str]
) -> None:
    """Warn if `scenario` is none of `trained_on`, apart from the sizes that the user asked for."""
    differences = (
        [key for key in changed_settings(each, scenario) if key not in resized]
        for each in trained_on
    )
    if fewest := min(differences, key=len, default=[]):
        warn(
            f"{name} is scored on scenario {scenario_heading(scenario)}, but trained with other "
            f"values of {short_list(fewest)}: to score it where it trained, pass that scenario"
        )


def warn_of_other_wrappers(venv: Any, env: gym.Env) -> None:
    """Warn if the training environment `venv` and the scoring one `env` differ in wrappers."""
    for layer in vec_wrappers(venv):
        kinds = {kind.__name__ for kind in type(layer).__mro__}
        if kinds.isdisjoint([*_KNOWN_VEC_WRAPPERS, _SUPERSUIT_ADAPTER]):
            warn(
                f"the model is scored without its {type(layer).__name__}: if that changes "
                "observations or actions, pass a Gymnasium wrapper that does the same"
            )
    if _has_pettingzoo_wrappers(venv):
        warn(
            "the model is scored without its PettingZoo wrappers: if they change observations "
            "or actions, pass a function of one user's observation that does the same"
        )
    if is_open(venv):
        # Compare the wrappers by name, since the environments may be in other processes.
        trained = _wrapper_names(venv.env_method("__str__", indices=0)[0])
        scored = _wrapper_names(str(env))
        if trained != scored:
            warn(
                f"the model trained under {', '.join(trained) or 'no Gymnasium wrapper'}, and is "
                f"scored under {', '.join(scored) or 'none'}: if that changes its observations or "
                f"actions, pass the wrappers of its training with {WRAPPERS_ADVICE}"
            )


def _has_pettingzoo_wrappers(venv: Any) -> bool:
    """Whether SuperSuit made `venv`, in this process, from a wrapped PettingZoo environment.

    SuperSuit does not document `vec_envs` and `par_env`. They are read only here, and without a
    default, so that we get an error if it drops them.
    """
    supersuit = sys.modules.get("supersuit.vector")
    innermost: Any = getattr(venv, "unwrapped", None)
    if supersuit is None or not isinstance(innermost, supersuit.ConcatVecEnv):
        return False
    first_copy = innermost.vec_envs[0]
    if not isinstance(first_copy, supersuit.MarkovVectorEnv):
        return False
    return first_copy.par_env is not first_copy.par_env.unwrapped


def _wrapper_names(description: str) -> list[str]:
    """The wrappers that matter in an environment's `str`, such as "<Mirror<SlotEnv<id>>>"."""
    names = re.findall(r"<(\w+)(?=<)", description)[:-1]  # the last name is the environment's
    return [name for name in names if not _HARMLESS_GYM_WRAPPERS.fullmatch(name)]


def refuse_hidden_wrappers(venv: Any) -> None:
    """Refuse a model whose training wrappers change observations or actions, but not their spaces.

    Comparing spaces cannot reveal such a wrapper, so each one is tried on a sampled value.
    """
    envs = getattr(getattr(venv, "unwrapped", None), "envs", [None])
    for layer in gym_wrappers(envs[0]):
        for kind, what in ((gym.ObservationWrapper, "observation"), (gym.ActionWrapper, "action")):
            inner, outer = (getattr(each, f"{what}_space") for each in (layer.env, layer))
            if isinstance(layer, kind) and inner == outer:
                value = copy.deepcopy(inner).sample()
                if not np.allclose(getattr(layer, what)(value.copy()), value, atol=1e-6):
                    raise InputError(
                        f"it was trained under {type(layer).__name__}, which changes each {what}: "
                        f"pass {WRAPPERS_ADVICE}"
                    )
