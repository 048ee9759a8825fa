"""`RunFolder`: what a training run keeps on disk. It needs no torch, so reports can read it."""

import json
import platform
import re
from contextlib import suppress
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

import mecgym
from agents.settings import UNRECORDED, TrainSettings
from agents.storage import read_notes
from mecgym import InputError
from mecgym.envs.registry import BUILT_IN_PREFIX, PROBLEMS, is_built_in, origin_of, problem_named
from mecgym.settings.base import BaseScenario
from mecgym.support import files
from mecgym.support.checks import (
    LARGEST,
    check_choice,
    check_count,
    check_keys,
    check_list,
    check_number,
    check_text,
)
from mecgym.support.files import PathLike, shell_word
from mecgym.support.names import NEW_NAMES

FORMAT = "mecgym-run/1"
SHIPPED = Path(__file__).parent / "shipped"
_LIBRARIES = ("gymnasium", "numba", "numpy", "stable-baselines3", "torch")
# Matches whole rows only. A row that was cut lacks both its line end and its sixth decimal.
_CURVE_ROW = re.compile(r"^(\d+),(\d+\.?\d*),(-?\d+\.\d{6}|-?\d+\.?\d*(?=\n))$", re.MULTILINE)


class CurvePoint(NamedTuple):
    """One row of a learning curve."""

    steps: int
    seconds: float  # so far, with validation
    score: float  # on validation slots, where the oracle has 1

    def rounded(self) -> "CurvePoint":
        """As `curve.csv` has it."""
        return CurvePoint(self.steps, round(self.seconds, 1), round(self.score, 6))


class RunRecord(NamedTuple):
    """What a run was."""

    settings: TrainSettings
    scenario: dict[str, Any]  # resolved, so that the run outlives its scenario file
    n_users: int
    n_stations: int

    @property
    def has_own_parts(self) -> bool:
        """Whether the scenario held Python objects, which are recorded by their names alone."""
        return '{"custom":' in json.dumps(self.scenario)

    def plain_scenario(self) -> BaseScenario:
        """The scenario with the usual parts in place of the user's own. It has the same sizes."""
        kind = problem_named(self.settings.env).SCENARIO
        plain = json.loads(
            json.dumps(self.scenario), object_hook=lambda d: {} if "custom" in d else d
        )
        return kind.from_dict(plain)


def versions() -> dict[str, str]:
    """The versions that results depend on."""
    ours = {"python": platform.python_version(), "mecgym": mecgym.__version__}
    return ours | {name: metadata.version(name) for name in _LIBRARIES}


def env_flag(env: str) -> str:
    """Return the `--env` flag that commands on a run need if its problem is a user's own."""
    problem = problem_named(env)
    return "" if is_built_in(problem) else f" --env {shell_word(origin_of(problem))}"


def shipped_names() -> list[str]:
    """The weights that come with mecgym."""
    return sorted(file.parent.name for file in SHIPPED.glob("*/run.json"))


def folder_of(source: PathLike) -> Path:
    """Return the folder of `source`, which is the name of shipped weights or else a path."""
    users_run = source in NEW_NAMES and RunFolder(Path(source)).record_file.is_file()
    return SHIPPED / source if source in shipped_names() and not users_run else Path(source)


@dataclass(frozen=True)
class RunFolder:
    """The files of one run."""

    path: Path

    @property
    def record_file(self) -> Path:
        return self.path / "run.json"

    @property
    def curve_file(self) -> Path:
        return self.path / "curve.csv"

    @property
    def best_file(self) -> Path:
        return self.path / "best.safetensors"

    @property
    def last_file(self) -> Path:
        return self.path / "last.safetensors"

    @property
    def tensorboard_folder(self) -> Path:
        return self.path / "tensorboard"

    def clear(self) -> None:
        """Remove an earlier run's files, and nothing else."""
        events = self.tensorboard_folder.glob("events.out.tfevents.*")
        for file in (self.last_file, self.best_file, self.curve_file, self.record_file, *events):
            files.delete(file)

    def write_record(self, settings: TrainSettings, scenario: BaseScenario) -> None:
        record: dict[str, Any] = {"settings": settings.to_dict(), "scenario": scenario.to_dict()}
        record |= {"n_users": scenario.n_users, "n_stations": scenario.n_stations}
        if not is_built_in(problem := problem_named(settings.env)):
            record["problem"] = origin_of(problem)
        files.write_json(self.record_file, {"format": FORMAT, **record, "versions": versions()})

    def read_record(self) -> RunRecord:
        if not self.record_file.is_file():
            raise InputError(f"{self.path} is not a run's folder: it has no run.json")
        data = files.read_json(self.record_file)
        if isinstance(data, dict):
            check_choice("run format", data.get("format"), [FORMAT])
        check_keys(
            str(self.record_file), data, ("format", *RunRecord._fields), ["versions", "problem"]
        )
        env = data["settings"].get("env") if isinstance(data["settings"], dict) else None
        # A user's problem and a published one may have the same name, but only one is built in.
        named = PROBLEMS.get(str(env))
        if "problem" in data and (named is None or is_built_in(named)):
            origin = check_text("problem", data["problem"])
            raise InputError(
                f"{self.path} was trained on a problem from {origin!r}, and loading a run imports "
                f"nothing: if you trust that module, pass --env {shell_word(origin)}, or import "
                "and register it in Python"
            )
        sizes = (check_count(key, data[key]) for key in ("n_users", "n_stations"))
        recorded = data["settings"]
        settings: Any = UNRECORDED | recorded if isinstance(recorded, dict) else recorded
        if "problem" not in data and f"{BUILT_IN_PREFIX}{env}" in PROBLEMS:
            settings["env"] = f"{BUILT_IN_PREFIX}{env}"
        return RunRecord(TrainSettings.from_dict(settings), data["scenario"], *sizes)

    def write_curve(self, curve: list[CurvePoint]) -> None:
        rows = [f"{point.steps},{point.seconds:.1f},{point.score:.6f}" for point in curve]
        files.write_text(self.curve_file, "\n".join([",".join(CurvePoint._fields), *rows, ""]))

    def read_curve(self) -> list[CurvePoint]:
        """Return the last checkpoint's curve or, if that is unreadable, the rows of `curve.csv`."""
        with suppress(InputError):
            return [point.rounded() for point in self.read_last_curve()]
        return self.read_curve_file()

    def read_curve_file(self) -> list[CurvePoint]:
        """Return the whole rows of `curve.csv`, or none if there is no such file yet."""
        text = files.decode(files.read_bytes(self.curve_file)) if self.curve_file.is_file() else ""
        return [CurvePoint(int(a), float(b), float(c)) for a, b, c in _CURVE_ROW.findall(text)]

    def read_last_curve(self) -> list[CurvePoint]:
        """The curve up to `last.safetensors`, from its notes."""
        where = f"the notes of {self.last_file}"
        notes = check_keys(where, read_notes(self.last_file), ["curve"])
        points = check_list(where, notes["curve"], 1, 10_000)
        return [_point(where, *check_list(where, each, 3, 3)) for each in points]

    def read_best(self) -> CurvePoint:
        """Where in the run `best.safetensors` is from, and its score."""
        where = f"the notes of {self.best_file}"
        return _point(where, **check_keys(where, read_notes(self.best_file), CurvePoint._fields))

    def check_resumable(self) -> None:
        """Refuse a run that cannot carry on from where it was, since its weights would be lost."""
        settings = self.read_record().settings
        try:
            if self.last_file.exists():
                self.read_last_curve()
        except InputError as error:
            raise self.unresumable(str(error)) from None
        if not self.best_file.exists():
            return
        try:
            best = self.read_best()
        except InputError as error:
            source = "the last checkpoint" if self.last_file.exists() else "the start"
            raise InputError(f"{error}. Delete that file to resume from {source}") from None
        # The first checkpoint writes the best weights before the last, and may be stopped between.
        at_first = best.steps == 0 and settings.steps != 0 and len(self.read_curve()) <= 1
        if not (self.last_file.exists() or at_first):
            raise self.unresumable("it has no last.safetensors, though its best weights still load")

    def unresumable(self, cause: str) -> InputError:
        """The error for a run whose last checkpoint is of no use."""
        advice = "To train it again, give mecgym train its settings and another --out"
        return InputError(f"cannot resume {self.path}: {cause}. {advice}")

    def resume_command(self) -> str:
        """What to type to carry the run on."""
        if (record := self.read_record()).has_own_parts:
            return f"agents.resume({str(self.path)!r}, scenario=...)"
        return f"mecgym train --resume {shell_word(self.path)}{env_flag(record.settings.env)}"


def _point(where: str, steps: Any, seconds: Any, score: Any) -> CurvePoint:
    return CurvePoint(
        check_count(f"steps in {where}", steps, 0),
        check_number(f"seconds in {where}", seconds),
        check_number(f"score in {where}", score, -LARGEST),
    )
