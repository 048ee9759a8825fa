"""Looking into the environment that a live model trained in, for what its spaces do not show."""

import copy
import re
from collections.abc import Collection
from typing import Any

import gymnasium as gym
import numpy as np

from experiments.evaluation.presets import changed_settings, scenario_heading, short_list
from mecgym import InputError
from mecgym.settings.base import BaseScenario
from mecgym.support.checks import warn

WRAPPERS_ADVICE = "--wrappers module:function (wrappers=function in Python)"

# The libraries' wrappers that evaluation puts back itself, or that change no observation or action.
_KNOWN_VEC = ("VecNormalize", "VecFrameStack", "VecMonitor", "VecCheckNan", "VecVideoRecorder")
_SUPERSUIT_ADAPTER = "SB3VecEnvWrapper"
_HARMLESS = re.compile(
    r"Monitor|TimeLimit|OrderEnforcing|PassiveEnvChecker|FlattenObservation|Record\w+|\w*Render\w+"
    r"|\w*Reward\w*|_\w+|UserRows"
)


def layers(env: Any, inner: str) -> list[Any]:
    """An environment and all that it wraps under the attribute `inner`, from the outside in."""
    found = [] if env is None else [env]
    while found and (wrapped := getattr(found[-1], "__dict__", {}).get(inner)) is not None:
        found.append(wrapped)
    return found


def is_open(venv: Any) -> bool:
    """Whether this is a VecEnv that can still be asked. SuperSuit's can never be."""
    innermost = getattr(venv, "unwrapped", None)
    return hasattr(innermost, "env_method") and not getattr(innermost, "closed", False)


def training_scenarios(model: Any) -> list[dict[str, Any]]:
    """The scenario of each environment that a live model trained in, as `to_dict` gives it."""
    venv: Any = getattr(model, "env", None)
    # Metadata is plain values, so it crosses processes where a scenario with a lambda would not.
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
    """Name the wrappers that only one of training's `venv` and scoring's `env` has."""
    for layer in layers(venv, "venv")[:-1]:
        kinds = {kind.__name__ for kind in type(layer).__mro__}
        if kinds.isdisjoint([*_KNOWN_VEC, _SUPERSUIT_ADAPTER]):
            warn(
                f"the model is scored without its {type(layer).__name__}: if that changes "
                "observations or actions, pass a Gymnasium wrapper that does the same"
            )
    for copy_in_supersuit in getattr(getattr(venv, "unwrapped", None), "vec_envs", [])[:1]:
        users = getattr(copy_in_supersuit, "par_env", None)
        if users is not None and users is not users.unwrapped:
            warn(
                "the model is scored without its PettingZoo wrappers: if they change observations "
                "or actions, pass a function of one user's observation that does the same"
            )
    if is_open(venv):
        # Their names, since the environments may be in other processes.
        trained, scored = map(_wrapper_names, (venv.env_method("__str__", indices=0)[0], str(env)))
        if trained != scored:
            warn(
                f"the model trained under {', '.join(trained) or 'no Gymnasium wrapper'}, and is "
                f"scored under {', '.join(scored) or 'none'}: if that changes its observations or "
                f"actions, give it its own with {WRAPPERS_ADVICE}"
            )


def _wrapper_names(description: str) -> list[str]:
    names = re.findall(r"<(\w+)(?=<)", description)[:-1]  # the last is the environment's
    return [name for name in names if not _HARMLESS.fullmatch(name)]


def refuse_hidden_wrappers(venv: Any) -> None:
    """Try each wrapper that keeps the spaces, and refuse if it changes the values."""
    envs = getattr(getattr(venv, "unwrapped", None), "envs", [None])
    for layer in layers(envs[0], "env")[:-1]:
        for kind, what in ((gym.ObservationWrapper, "observation"), (gym.ActionWrapper, "action")):
            inner, outer = (getattr(each, f"{what}_space") for each in (layer.env, layer))
            if isinstance(layer, kind) and inner == outer:
                value = copy.deepcopy(inner).sample()
                if not np.allclose(getattr(layer, what)(value.copy()), value, atol=1e-6):
                    raise InputError(
                        f"it was trained under {type(layer).__name__}, which changes each {what}: "
                        f"pass {WRAPPERS_ADVICE}"
                    )
