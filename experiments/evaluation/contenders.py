"""Turning whatever a user calls a policy into something that can be played and timed."""

import os
import runpy
import sys
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, NamedTuple, cast

import numpy as np

import agents
import baselines
from agents.run_folder import RunFolder, RunRecord, folder_of, shipped_names
from experiments.evaluation.suites import Suite
from experiments.scenario_files import open_scenario
from mecgym import Decision, InputError, Scenario, Solution, seeds
from mecgym.checks import check_choice
from mecgym.envs.problem import ACTION_MODES
from mecgym.problems import problem_named
from mecgym.scenarios.base import BaseScenario


class Contender(NamedTuple):
    """A policy, ready to play."""

    name: str
    label: str  # how it was made, and how it decides
    decide: Callable[[Any], Any]
    # The mode of an observation -> action policy; None for instance -> Decision or Solution.
    action_mode: str | None = None
    agent: Any = None  # the mecgym agent behind it, if any
    users_own: bool = False  # then its exceptions are the user's to mend, and get no traceback


def is_agent(policy: Any) -> bool:
    """Whether `policy` is a mecgym agent, without importing torch to find out."""
    return "agents.agent" in sys.modules and isinstance(policy, agents.Agent)


def _record_of(source: Any) -> RunRecord | None:
    """What `source` was trained on, if it stands for a mecgym agent."""
    if is_agent(source):
        return cast(RunRecord, source.run.read_record())
    if isinstance(source, str | os.PathLike):
        run = RunFolder(folder_of(source))
        return run.read_record() if run.record_file.is_file() else None
    return None


def scenario_for(sources: Sequence[Any], env: str | None, scenario: Any) -> BaseScenario:
    """Where to play. What is not given comes from a scenario's file, or from the first agent."""
    if isinstance(scenario, BaseScenario) and env is None:
        return scenario
    if isinstance(scenario, str | os.PathLike) and not Scenario.is_name(scenario):
        return open_scenario(os.fspath(scenario), env)
    trained = next(filter(None, map(_record_of, sources)), None)
    problem = problem_named(env or (trained.settings.env if trained else "association"))
    if scenario is None and trained and trained.settings.env == problem.NAME:
        return problem.SCENARIO.from_dict(trained.scenario)
    return problem.SCENARIO.load("default" if scenario is None else scenario)


def find_policy(source: Any, env: str, trust_pickles: bool = False) -> Any:
    """The method's name, agent, model or function that `source` stands for."""
    if not isinstance(source, str | os.PathLike):
        return source
    text, path = str(source), Path(source)
    if isinstance(source, str) and text in baselines.methods(env):
        return text
    if path.suffix.lower() == ".zip":
        return _load_zip(path, trust_pickles)
    if ":" in text and not path.exists():
        return _import_function(text)
    if not path.exists():
        check_choice("method, agent or folder", text, [*baselines.methods(env), *shipped_names()])
    return agents.load(source)


def make_contender(policy: Any, name: str, suite: Suite, best_of: int = 1) -> Contender:
    """`policy` is what `find_policy` returned. A mismatch with the suite is explained here."""
    if isinstance(policy, str):
        summary = baselines.methods(suite.env)[policy]
        return Contender(name, summary, partial(baselines.solve, method=policy))
    if is_agent(policy):
        try:
            policy.check_fits(suite.scenario)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        deciding = "one forward pass" if best_of == 1 else f"best of {best_of} samples"
        label = f"{policy.settings.describe()}; {deciding}"
        return Contender(name, label, partial(policy.decide, best_of=best_of), agent=policy)
    if hasattr(policy, "predict") and hasattr(policy, "action_space"):
        label = f"{type(policy).__name__} of your own; one forward pass"
        mode = _matching_mode(policy, name, suite)
        return Contender(name, label, lambda obs: policy.predict(obs, deterministic=True)[0], mode)
    function = getattr(policy, "decide", policy)
    if not callable(function):
        raise InputError(
            f"{name} is a {type(policy).__name__}, but a policy is a method's name, an agent, a "
            "stable-baselines3 model or a function"
        )
    probed = _probe_mode(function, name, suite)
    return Contender(name, "your own function", function, probed, users_own=True)


def _matching_mode(model: Any, name: str, suite: Suite) -> str:
    envs = {mode: suite.make_env(mode) for mode in ACTION_MODES}
    for mode, env in envs.items():
        if (model.observation_space.shape, model.action_space) == (
            env.observation_space.shape,
            env.action_space,
        ):
            return mode
    continuous, discrete = envs.values()
    raise InputError(
        f"{name} was trained on observations of shape {model.observation_space.shape} and actions "
        f"of shape {model.action_space.shape}, but this scenario ({suite.env}, "
        f"{suite.scenario.n_users} users, {suite.scenario.n_stations} stations) has observations "
        f"{continuous.observation_space.shape} and actions {continuous.action_space.shape} or, in "
        f"discrete mode, {discrete.action_space.shape}: evaluate with the env, scenario and "
        "n_users that it was trained on"
    )


def _probe_mode(function: Callable[[Any], Any], name: str, suite: Suite) -> str | None:
    """Try a function on a spare slot, to learn whether it reads instances or observations."""
    env = suite.make_env()
    observation = env.reset(seed=seeds.VALIDATION)[0]
    outcomes = []
    for given, argument in (("an instance", env.instance), ("an observation", observation)):
        try:
            result = function(argument)
        except Exception as error:  # the user's code, on an argument that it may not expect
            outcomes.append(f"Given {given} it raised {error!r}")
            continue
        if argument is not observation and isinstance(result, Decision | Solution):
            return None
        shape = np.asarray(result, object).shape
        modes = [mode for mode in ACTION_MODES if shape == suite.make_env(mode).action_space.shape]
        if argument is observation and modes:
            # Where both modes have this shape, as in partial offloading, whole numbers are routes.
            return modes[-1] if np.asarray(result).dtype.kind in "biu" else modes[0]
        outcomes.append(f"Given {given} it returned a {type(result).__name__} of shape {shape}")
    raise InputError(
        f"{name} must map an instance to a Decision, or an observation to an action of shape "
        f"{env.action_space.shape} (continuous) or {suite.make_env('discrete').action_space.shape} "
        f"(discrete). {'. '.join(outcomes)}"
    )


def _import_function(location: str) -> Any:
    # Last on the path, so that the user's own baselines.py or agents.py shadows nothing.
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    module, _, function = location.replace(".py:", ":").partition(":")
    try:
        if module in ("agents", "baselines", "experiments") and Path(f"{module}.py").is_file():
            return runpy.run_path(f"{module}.py")[function]  # theirs, although ours has the name
        return resolve_name(f"{module}:{function}")
    except Exception as error:  # importing runs the user's code
        raise InputError(f"cannot import {location}: {error!r}") from None


def _load_zip(path: Path, trust_pickles: bool) -> Any:
    if not trust_pickles:
        raise InputError(
            f"{path} holds pickles, and loading it runs any code in them: pass --trust-pickles "
            "(trust_pickles=True in Python) if you made it or trust who did"
        )
    import stable_baselines3 as sb3
    from stable_baselines3.common.save_util import load_from_zip_file

    try:
        data = load_from_zip_file(path, device="cpu")[0] or {}
        marks = {"clip_range": sb3.PPO, "target_entropy": sb3.SAC, "policy_delay": sb3.TD3}
        algorithm: Any = next((kind for key, kind in marks.items() if key in data), sb3.A2C)
        return algorithm.load(path, device="cpu", custom_objects={"buffer_size": 1})
    except Exception as error:  # unpickling can raise anything
        raise InputError(f"cannot load {path} as a PPO, A2C, SAC or TD3 model: {error}") from None
