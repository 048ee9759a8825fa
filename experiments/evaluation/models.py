"""A stable-baselines3 model as a player: the spaces that it needs, and its memory."""

import inspect
from collections.abc import Callable, Iterator
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from experiments.evaluation.per_user import is_per_user
from experiments.evaluation.suites import Suite
from experiments.evaluation.training_env import WRAPPERS_ADVICE, warn_of_other_wrappers
from experiments.evaluation.wrapping import Wrapping
from mecgym import InputError
from mecgym.envs.spaces import read_notes


def is_model(policy: Any) -> bool:
    return hasattr(policy, "predict") and hasattr(policy, "action_space")


def wrapped_envs(suite: Suite, wrapping: Wrapping) -> dict[str, gym.Env]:
    """The suite's environment in each action mode that the wrappers take."""
    envs, errors = {}, []
    for mode in sorted(suite.problem.MODES):
        try:
            envs[mode] = wrapping.apply(suite.make_env(mode))
        except InputError as error:
            errors.append(error)
    if not envs:
        raise errors[0]
    return envs


def fit_model(model: Any, suite: Suite, wrapping: Wrapping) -> tuple[Any, str]:
    """What predicts on the suite's number of users, and its action mode. A misfit is explained."""
    policy, n_users = getattr(model, "policy", model), suite.scenario.n_users
    if hasattr(policy, "layout"):  # a graph policy, whose own spaces no wrapper has changed
        env = wrapping.apply(suite.make_env("discrete"))
        if (trained_on := read_notes(model.observation_space).problem) != suite.env:
            raise InputError(f"it was trained on {trained_on}, not on {suite.env}")
        warn_of_other_wrappers(wrapping.training_env, env)
        return policy.resized(env.observation_space, env.action_space, n_users), "discrete"
    trained = policy.n_users if hasattr(policy, "resized") else n_users
    home = suite._replace(scenario=suite.scenario.replace(n_users=trained))
    envs = wrapped_envs(home, wrapping)
    differences = {mode: list(_differences(model, env)) for mode, env in envs.items()}
    same_kind = {
        mode: type(env.action_space) is type(model.action_space) for mode, env in envs.items()
    }
    mode = min(envs, key=lambda mode: (not same_kind[mode], len(differences[mode])))
    if differences[mode]:
        raise InputError(_explain(model, home, differences[mode]))
    if _takes(model, "action_masks") and not envs[mode].has_wrapper_attr("action_masks"):
        raise InputError(f"it needs action masks: pass its ActionMasker as {WRAPPERS_ADVICE}")
    warn_of_other_wrappers(wrapping.training_env, envs[mode])
    if trained == n_users:
        return model, mode
    env = wrapping.apply(suite.make_env(mode))
    return policy.resized(env.observation_space, env.action_space, n_users), mode


def start_episode(model: Any, env: gym.Env) -> Callable[[Any], Any]:
    """observation -> action, for one episode. A recurrent model keeps its state in between."""
    bare: Any = env.unwrapped
    rows = bare.engine.n_users if is_per_user(model) else 1
    memory: dict[str, Any] = {"state": None, "episode_start": np.ones(rows, bool)}
    taken = [name for name in memory if _takes(model, name)]
    masked = _takes(model, "action_masks")

    def decide(observation: Any) -> Any:
        options = {name: memory[name] for name in taken}
        if masked:
            options["action_masks"] = env.get_wrapper_attr("action_masks")()
        action, *rest = model.predict(observation, deterministic=True, **options)
        memory.update(state=next(iter(rest), None), episode_start=np.zeros(rows, bool))
        return action

    return decide


def _takes(model: Any, name: str) -> bool:
    parameters = inspect.signature(model.predict).parameters
    passes_on = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
    return name in parameters or (passes_on and name != "action_masks")


def _differences(model: Any, env: gym.Env) -> Iterator[tuple[str, str]]:
    """What the model has and what the environment has, for each space that differs."""
    for what in ("observation", "action"):
        own, given = (getattr(each, f"{what}_space") for each in (model, env))
        if own != given:
            pairs = zip(_traits(own), _traits(given), strict=False)
            was, now = next(((a, b) for a, b in pairs if a != b), (f"in {own}", f"in {given}"))
            yield f"{what}s {was}", f"{what}s {now}"


def _traits(space: spaces.Space) -> Iterator[str]:
    yield f"in a {type(space).__name__} space"
    yield f"of shape {space.shape}"
    if isinstance(space, spaces.Box):
        yield f"from {space.low.min():g} to {space.high.max():g}"
    elif isinstance(space, spaces.MultiDiscrete):
        yield f"with {space.nvec.max()} choices a user"
    yield f"of type {space.dtype}"


def _explain(model: Any, suite: Suite, differences: list[tuple[str, str]]) -> str:
    was, now = (" and ".join(side) for side in zip(*differences, strict=True))
    advice = "evaluate with the env, scenario and n_users that it was trained on"
    if not all(read_notes(each).n_users for each in (model.observation_space, model.action_space)):
        advice += (
            f", and with its wrappers: {WRAPPERS_ADVICE} for Gymnasium's, and --frame-stack K "
            "(frame_stack=K) for VecFrameStack"
        )
    return (
        f"it was trained on {was}, but this scenario ({suite.env}, {suite.scenario.n_users} users, "
        f"{suite.scenario.n_stations} stations) has {now}: {advice}"
    )
