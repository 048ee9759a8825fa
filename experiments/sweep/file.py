"""Reading a sweep file. All that can be checked without training is checked here."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import baselines
from agents.settings import OFF_POLICY, ON_POLICY, TrainSettings
from baselines.registry import LATER_NAMES
from experiments.sweep.comparison import plan_comparison
from experiments.sweep.curves import runs_by_point
from experiments.sweep.plan import Comparison, Run, packed_problem
from mecgym import InputError
from mecgym.envs.registry import find_problem, problem_named
from mecgym.settings.base import BaseScenario
from mecgym.settings.reading import read_file
from mecgym.support.checks import (
    blaming,
    check_choice,
    check_count,
    check_flag,
    check_keys,
    check_list,
    check_text,
)
from mecgym.support.files import read_bytes
from mecgym.support.seeds import MAX_RUN_SEED

FORMAT = "mecgym-sweep/1"
MAX_BYTES = 2**20
MAX_ENTRIES = {"algorithms": 100, "scenarios": 100, "seeds": 1000}
MAX_RUNS = 10_000

_FIELDS = [name for name in TrainSettings.__dataclass_fields__ if name not in ("scenario", "seed")]
_RUN_KEYS = ["scenarios", "seeds", "train_each_point", *_FIELDS]


def read_sweep(path: Path, problems: Sequence[str] = ()) -> list[Comparison]:
    """The sweep's runs, scenario by scenario. The first of the user's `problems` is the default."""
    defaults = [{"env": find_problem(problem).NAME} for problem in problems] or [{}]
    if path.is_file():
        read_bytes(path, MAX_BYTES)  # a tighter limit than a scenario's
    data = read_file(path)
    with blaming(path):
        try:
            return _plan(_whole_numbers(data), path.parent, defaults[0])
        except RecursionError:
            raise InputError("its tables are nested too deeply") from None


def _plan(data: Any, home: Path, defaults: dict[str, Any]) -> list[Comparison]:
    if not isinstance(data, Mapping) or "format" not in data:
        raise InputError(f'a sweep file begins with: format = "{FORMAT}"')
    check_choice("sweep format", data["format"], [FORMAT])
    check_keys("sweep", data, ["format"], ["algorithms", *_RUN_KEYS, "evaluation"])
    tables = _algorithm_tables(data)
    shared = defaults | {key: data[key] for key in _RUN_KEYS if key in data and key != "algorithm"}
    merged = {name: shared | {"algorithm": name, **table} for name, table in tables.items()}
    _refuse_too_many(sum(len(_seeds(each)) * len(_scenarios(each)) for each in merged.values()))

    shelf = _Shelf(home)
    groups: dict[tuple[str, str], list[Run]] = {}
    each_point = []  # the algorithms that train an agent for each point
    for name, values in merged.items():
        with blaming(name):
            for run in _runs(name, values, shelf):
                groups.setdefault((run.settings.env, run.scenario_name), []).append(run)
            if check_flag("train_each_point", values.get("train_each_point", False)):
                each_point.append(name)
    if not merged:
        check_keys("sweep without algorithms", shared, (), ("env", "scenarios", "n_users"))
        env = TrainSettings.from_dict({"env": shared.get("env", "association")}).env
        groups = {(env, shelf.load(env, source)[0]): [] for source in _scenarios(shared)}
    with blaming("evaluation"):
        table, sizes = data.get("evaluation", {}), shared.get("n_users")
        comparisons = [
            plan_comparison(Comparison(*key, runs, {"scenario": shelf[key]}), table, sizes, home)
            for key, runs in groups.items()
        ]
    _refuse_too_many(
        sum(
            len(each.variation.suites) if each.variation and run.algorithm_name in each_point else 1
            for each in comparisons
            for run in each.runs
        )
    )
    return [each._replace(runs=runs_by_point(each, each_point)) for each in comparisons]


def _refuse_too_many(n_runs: int) -> None:
    if n_runs > MAX_RUNS:
        raise InputError(f"a sweep may have at most {MAX_RUNS:,} runs, got {n_runs:,}")


def _algorithm_tables(data: Mapping[str, Any]) -> dict[str, Mapping[str, Any]]:
    """Each listed algorithm's own settings."""
    given = data.get("algorithm", {})
    if not isinstance(given, Mapping):
        raise InputError(
            'algorithm is for tables such as [algorithm.ppo]: list algorithms = ["ppo"]'
        )
    evaluation = data.get("evaluation")
    varies = isinstance(evaluation, Mapping) and "vary" in evaluation
    # Curves of baselines and of finished agents need no training.
    listed = [] if varies and data.get("algorithms") == [] else _entries(data, "algorithms", "ppo")
    names = [check_text("each algorithm", name).lower() for name in listed]
    _refuse_repeats("algorithms", names)
    _refuse_repeats("[algorithm.*]", [name.lower() for name in given])
    tables = {name.lower(): table for name, table in given.items()}
    for name, table in tables.items():
        with blaming(f"[algorithm.{name}] is not in the list of algorithms"):
            check_choice("name", name, names)
        check_keys(f"[algorithm.{name}]", table, (), _RUN_KEYS)
    return {name: tables.get(name, {}) for name in names}


def _runs(name: str, values: Mapping[str, Any], shelf: "_Shelf") -> Iterator[Run]:
    if not re.fullmatch(r"[a-z0-9][a-z0-9_+-]{0,63}", name):
        raise InputError("an algorithm's name is up to 64 letters, digits, _, + and -")
    if values["algorithm"] == name:
        try:
            check_choice("algorithm", name, ON_POLICY + OFF_POLICY)
        except InputError as error:
            hint = f'A variant says what it is: algorithm = "ppo" under [algorithm.{name}]'
            raise InputError(f"{error}. {hint}") from None
    settings = TrainSettings.from_dict({key: values[key] for key in _FIELDS if key in values})
    if name in baselines.methods(settings.env) and name not in LATER_NAMES:
        raise InputError("this name belongs to a built-in method: choose another")
    problem = packed_problem(settings.env)
    scenarios = [shelf.load(settings.env, source) for source in _scenarios(values)]
    _refuse_repeats("scenarios", [scenario_name for scenario_name, _ in scenarios])
    for scenario_name, scenario in scenarios:
        for n_users in settings.n_users:
            scenario.replace(n_users=n_users)  # refuses a size that it cannot have
        resolved = scenario.to_dict()
        for seed in _seeds(values):
            own = replace(settings, scenario=scenario.name, seed=seed)
            yield Run(scenario_name, name, own, resolved, problem=problem)


class _Shelf:
    """Loads each scenario once, and gives it a name that is fit for a folder."""

    def __init__(self, home: Path) -> None:
        self._home = home
        self._loaded: dict[tuple[str, str], tuple[str | Path, BaseScenario]] = {}

    def __getitem__(self, env_and_name: tuple[str, str]) -> BaseScenario:
        return self._loaded[env_and_name][1]

    def load(self, env: str, text: str) -> tuple[str, BaseScenario]:
        kind = problem_named(env).SCENARIO
        source: str | Path = self._home / text.replace("\\", "/")
        if not {".", "/", "\\"} & set(text):
            source = check_choice(f"{env} scenario", text, kind.PRESETS)
        name = re.sub(r"[^\w+-]+", "-", Path(source).stem.lower())[:64].strip("-") or "scenario"
        if (env, name) not in self._loaded:
            self._loaded[env, name] = source, kind.load(source)
        first, scenario = self._loaded[env, name]
        if first != source:
            raise InputError(f"scenarios {first} and {source} would share a folder: rename one")
        return name, scenario


def _seeds(values: Mapping[str, Any]) -> list[int]:
    seeds = [check_count("each seed", x, 0, MAX_RUN_SEED) for x in _entries(values, "seeds", 0)]
    _refuse_repeats("seeds", seeds)
    return seeds


def _scenarios(values: Mapping[str, Any]) -> list[str]:
    sources = [check_text("each scenario", x) for x in _entries(values, "scenarios", "default")]
    if not all(source.isprintable() for source in sources):
        raise InputError("scenarios holds a control character: write paths with /, not \\")
    return sources


def _entries(values: Mapping[str, Any], key: str, default: Any) -> Sequence[Any]:
    # A bare value is refused: `seeds = 5` could be five seeds or the seed 5.
    return check_list(key, values.get(key, [default]), 1, MAX_ENTRIES[key])


def _refuse_repeats(key: str, entries: Sequence[Any]) -> None:
    seen = set()
    for entry in entries:
        if entry in seen:
            raise InputError(f"{key} has {entry!r} twice")
        seen.add(entry)


def _whole_numbers(value: Any) -> Any:
    """TOML reads `steps = 1e6` as a float."""
    if isinstance(value, dict):
        return {key: _whole_numbers(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_whole_numbers(item) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value
