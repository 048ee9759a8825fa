"""Finding the policy, and the scenario, that a user's name, path or object stands for."""

import os
import runpy
import sys
from collections.abc import Sequence
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, cast

import agents
import baselines
from agents.run_folder import RunFolder, RunRecord, folder_of, shipped_names
from experiments.evaluation.saved_models import load_model
from experiments.scenario_files import open_scenario
from mecgym import InputError, Scenario
from mecgym.envs.registry import problem_named
from mecgym.settings.base import BaseScenario
from mecgym.support.checks import check_choice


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
        return load_model(path, trust_pickles)
    if ":" in text and not path.exists():
        return import_object(text)
    if not path.exists():
        check_choice("method, agent or folder", text, [*baselines.methods(env), *shipped_names()])
    return agents.load(source)


def import_object(location: str) -> Any:
    """What `module:name` stands for, also in the working folder."""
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
