"""What the commands share about scenario files: opening one of any problem, and saving one."""

from collections.abc import Sequence
from pathlib import Path

from mecgym import InputError
from mecgym.envs.registry import PROBLEMS, find_problem
from mecgym.settings.base import BaseScenario
from mecgym.settings.reading import read_file
from mecgym.settings.template import scenario_text
from mecgym.support.checks import check_choice
from mecgym.support.files import refuse_existing, write_json, write_text


def open_scenario(source: str, env: str | None) -> BaseScenario:
    """A preset or a file. Without `env`, a file's format says which problem it is for."""
    kind = find_problem(env or "association").SCENARIO
    if env is not None or kind.is_name(source):
        return kind.load(source)
    data = read_file(source)
    stated = data.get("format") if isinstance(data, dict) else None
    kinds = (problem.SCENARIO for problem in PROBLEMS.values())
    return next((k for k in kinds if stated == k.FORMAT), kind).from_file_data(data, source)


def check_scenario_path(path: Path, overwrite: bool) -> None:
    """Refuse a path that `save_scenario` should not write."""
    if path.is_dir():
        raise InputError(f"{path} is a folder: name a .toml or .json file")
    check_choice("ending of a scenario file", path.suffix.lower(), (".toml", ".json"))
    refuse_existing(path, overwrite)


def save_scenario(scenario: BaseScenario, path: Path, notes: Sequence[str] = ()) -> None:
    """Write JSON, or commented TOML under `notes`, as the path's ending asks."""
    if path.suffix.lower() == ".json":
        write_json(path, scenario.to_dict())
    else:
        write_text(path, scenario_text(scenario, notes))
