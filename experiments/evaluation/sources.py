"""Finding the policy, and the scenario, that a user's name, path or object stands for."""

import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, cast

import agents
import baselines
from agents.run_folder import RunFolder, RunRecord, folder_of, shipped_names
from experiments.evaluation.per_user import ByAgent, names_agents
from experiments.evaluation.saved_models import load_model
from experiments.scenario_files import open_scenario
from mecgym.envs.registry import find_problem, problem_named
from mecgym.envs.spaces import read_notes
from mecgym.settings.base import BaseScenario, ScenarioSource
from mecgym.support.checks import check_choice
from mecgym.support.importing import import_object
from mecgym.support.names import NEW_NAMES


def is_agent(policy: Any) -> bool:
    """Whether `policy` is a mecgym agent, without importing torch to find out."""
    return "agents.agent" in sys.modules and isinstance(policy, agents.Agent)


def _record_of(source: Any) -> RunRecord | None:
    """The record of `source`'s training run, or None if it is not a mecgym agent."""
    if is_agent(source):
        return cast(RunRecord, source.run.read_record())
    if isinstance(source, str | os.PathLike):
        run = RunFolder(folder_of(source))
        return run.read_record() if run.record_file.is_file() else None
    return None


def scenario_for(
    sources: Sequence[Any], env: str | None, scenario: ScenarioSource | None
) -> BaseScenario:
    """Choose the scenario to evaluate on.

    Without `env` the problem comes from the scenario's file, the first agent or a model's spaces.
    Without `scenario` it is the one that the first agent trained on, or else the default one.
    """
    # This registers a user's problem, which must happen before a run of that problem is read.
    env = env and find_problem(env).NAME
    if isinstance(scenario, BaseScenario) and env is None:
        return scenario
    if isinstance(scenario, str | os.PathLike) and not BaseScenario.is_name(scenario):
        return open_scenario(os.fspath(scenario), env)
    record = next(filter(None, map(_record_of, sources)), None)
    # A model's spaces name its problem. Both are read, since a wrapper may have replaced one.
    spaces = (
        getattr(each, f"{kind}_space", None)
        for each in sources
        for kind in ("action", "observation")
    )
    problem_in_spaces = read_notes(*spaces).problem or "association"
    problem = problem_named(env or (record.settings.env if record else problem_in_spaces))
    if scenario is None and record and record.settings.env == problem.NAME:
        return problem.SCENARIO.from_dict(record.scenario)
    return problem.SCENARIO.load("default" if scenario is None else scenario)


def find_policy(source: Any, env: str, trust_pickles: bool = False) -> Any:
    """The method's name, agent, model or function that `source` stands for."""
    is_text = isinstance(source, str | os.PathLike)
    policy = _load_policy(source, env, trust_pickles) if is_text else source
    return ByAgent(policy) if names_agents(policy) else policy


def _load_policy(source: str | os.PathLike[str], env: str, trust_pickles: bool) -> Any:
    """The policy behind a name, a path or a `module:function`."""
    text, path = str(source), Path(source)
    # A user's run folder wins over a method whose name only a later release has taken.
    is_users_run = text in NEW_NAMES and RunFolder(path).record_file.is_file()
    if isinstance(source, str) and text in baselines.methods(env) and not is_users_run:
        return text
    if path.suffix.lower() == ".zip":
        return load_model(path, trust_pickles)
    if ":" in text and not path.exists():
        return import_object(text)
    if not path.exists():
        check_choice("method, agent or folder", text, [*baselines.methods(env), *shipped_names()])
    return agents.load(source)
