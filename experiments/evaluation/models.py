"""Playing a stable-baselines3 model: matching its spaces, and keeping its recurrent state."""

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
    """The suite's environment in each action mode that the wrappers accept."""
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
    """Return the model, resized to the suite's number of users if it can be, and its action mode.

    Raises InputError, naming the differences, if its spaces are not those of the suite.
    """
    policy, n_users = getattr(model, "policy", model), suite.scenario.n_users
    if mode := getattr(policy, "FITS_ANY_NETWORK", ""):
        env = wrapping.apply(suite.make_env(mode))
        if (trained_on := read_notes(model.observation_space).problem) != suite.env:
            raise InputError(f"it was trained on {trained_on}, not on {suite.env}")
        warn_of_other_wrappers(wrapping.training_env, env)
        return policy.resized(env.observation_space, env.action_space, n_users), mode
    # A policy that can be resized is compared with the suite at the size that it trained on.
    trained_n_users = policy.n_users if hasattr(policy, "resized") else n_users
    training_suite = suite._replace(scenario=suite.scenario.replace(n_users=trained_n_users))
    envs = wrapped_envs(training_suite, wrapping)
    differences = {mode: list(_space_differences(model, env)) for mode, env in envs.items()}
    same_space_type = {
        mode: type(env.action_space) is type(model.action_space) for mode, env in envs.items()
    }
    # Choose the closest mode, so that an error names only the differences that matter.
    mode = min(envs, key=lambda mode: (not same_space_type[mode], len(differences[mode])))
    if differences[mode]:
        raise InputError(_mismatch_message(model, training_suite, differences[mode]))
    if _predict_accepts(model, "action_masks") and not envs[mode].has_wrapper_attr("action_masks"):
        raise InputError(f"it needs action masks: pass its ActionMasker as {WRAPPERS_ADVICE}")
    warn_of_other_wrappers(wrapping.training_env, envs[mode])
    if trained_n_users == n_users:
        return model, mode
    env = wrapping.apply(suite.make_env(mode))
    return policy.resized(env.observation_space, env.action_space, n_users), mode


def start_episode(model: Any, env: gym.Env) -> Callable[[Any], Any]:
    """Return an observation -> action function that keeps a recurrent state for one episode."""
    base_env: Any = env.unwrapped
    batch_size = base_env.engine.n_users if is_per_user(model) else 1
    recurrent: dict[str, Any] = {"state": None, "episode_start": np.ones(batch_size, bool)}
    accepted = [name for name in recurrent if _predict_accepts(model, name)]
    masked = _predict_accepts(model, "action_masks")

    def decide(observation: Any) -> Any:
        options = {name: recurrent[name] for name in accepted}
        if masked:
            options["action_masks"] = env.get_wrapper_attr("action_masks")()
        action, *rest = model.predict(observation, deterministic=True, **options)
        recurrent.update(state=next(iter(rest), None), episode_start=np.zeros(batch_size, bool))
        return action

    return decide


def _predict_accepts(model: Any, name: str) -> bool:
    parameters = inspect.signature(model.predict).parameters
    has_kwargs = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
    # Masks need an ActionMasker, so only a model that names them is taken to want them.
    return name in parameters or (has_kwargs and name != "action_masks")


def _space_differences(model: Any, env: gym.Env) -> Iterator[tuple[str, str]]:
    """What the model has and what the environment has, for each space that differs."""
    for what in ("observation", "action"):
        model_space, env_space = (getattr(each, f"{what}_space") for each in (model, env))
        if model_space != env_space:
            pairs = zip(_descriptions(model_space), _descriptions(env_space), strict=False)
            differing = (pair for pair in pairs if pair[0] != pair[1])
            of_model, of_env = next(differing, (f"in {model_space}", f"in {env_space}"))
            yield f"{what}s {of_model}", f"{what}s {of_env}"


def _descriptions(space: spaces.Space) -> Iterator[str]:
    """Phrases that describe a space, from the coarsest to the finest."""
    yield f"in a {type(space).__name__} space"
    yield f"of shape {space.shape}"
    if isinstance(space, spaces.Box):
        yield f"from {space.low.min():g} to {space.high.max():g}"
    elif isinstance(space, spaces.MultiDiscrete):
        yield f"with {space.nvec.max()} choices a user"
    yield f"of type {space.dtype}"


def _mismatch_message(model: Any, suite: Suite, differences: list[tuple[str, str]]) -> str:
    of_model, of_env = (" and ".join(side) for side in zip(*differences, strict=True))
    advice = "evaluate with the env, scenario and n_users that it was trained on"
    # A space without our notes was made by a wrapper.
    if not all(read_notes(each).n_users for each in (model.observation_space, model.action_space)):
        advice += (
            f", and with its wrappers: {WRAPPERS_ADVICE} for Gymnasium's, and --frame-stack K "
            "(frame_stack=K) for VecFrameStack"
        )
    return (
        f"it was trained on {of_model}, but this scenario ({suite.env}, {suite.scenario.n_users} "
        f"users, {suite.scenario.n_stations} stations) has {of_env}: {advice}"
    )
