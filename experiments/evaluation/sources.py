"""Finding the policy, and the scenario, that a user's name, path or object stands for."""

import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, cast

import agents
import baselines
from agents.run_folder import RunFolder, RunRecord, folder_of, shipped_names
from baselines.registry import NAMES_OF_0_2
from experiments.evaluation.per_user import ByAgent, names_agents
from experiments.evaluation.saved_models import load_model
from experiments.scenario_files import open_scenario
from mecgym.envs.registry import find_problem, problem_named
from mecgym.envs.spaces import read_notes
from mecgym.settings.base import BaseScenario, ScenarioSource
from mecgym.support.checks import check_choice
from mecgym.support.importing import import_object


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


def scenario_for(
    sources: Sequence[Any], env: str | None, scenario: ScenarioSource | None
) -> BaseScenario:
    """Where to play. What is not given comes from a scenario's file, or from the first agent."""
    env = env and find_problem(env).NAME  # first, since a run of that problem needs it registered
    if isinstance(scenario, BaseScenario) and env is None:
        return scenario
    if isinstance(scenario, str | os.PathLike) and not BaseScenario.is_name(scenario):
        return open_scenario(os.fspath(scenario), env)
    trained = next(filter(None, map(_record_of, sources)), None)
    # A model's spaces, or at least one of them, say which problem it is for.
    spaces = (
        getattr(each, f"{kind}_space", None)
        for each in sources
        for kind in ("action", "observation")
    )
    noted = read_notes(*spaces).problem or "association"
    problem = problem_named(env or (trained.settings.env if trained else noted))
    if scenario is None and trained and trained.settings.env == problem.NAME:
        return problem.SCENARIO.from_dict(trained.scenario)
    return problem.SCENARIO.load("default" if scenario is None else scenario)


def find_policy(source: Any, env: str, trust_pickles: bool = False) -> Any:
    """The method's name, agent, model or function that `source` stands for."""
    if not isinstance(source, str | os.PathLike):
        return ByAgent(source) if names_agents(source) else source
    text, path = str(source), Path(source)
    users_run = text in NAMES_OF_0_2 and RunFolder(path).record_file.is_file()
    if isinstance(source, str) and text in baselines.methods(env) and not users_run:
        return text
    if path.suffix.lower() == ".zip":
        return load_model(path, trust_pickles)
    if ":" in text and not path.exists():
        found = import_object(text)
        return ByAgent(found) if names_agents(found) else found
    if not path.exists():
        check_choice("method, agent or folder", text, [*baselines.methods(env), *shipped_names()])
    return agents.load(source)
