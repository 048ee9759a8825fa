"""`RunFolder`: what a training run keeps on disk. It needs no torch, so reports can read it."""

import csv
import io
import platform
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

import mecgym
from agents.settings import TrainSettings
from mecgym import InputError
from mecgym.checks import check_choice, check_count, check_keys
from mecgym.files import PathLike, decode, read_bytes, read_json, write_json, write_text
from mecgym.scenarios.base import BaseScenario

FORMAT = "mecgym-run/1"
SHIPPED = Path(__file__).parent / "shipped"
_LIBRARIES = ("gymnasium", "numba", "numpy", "stable-baselines3", "torch")


class CurvePoint(NamedTuple):
    """One row of a learning curve."""

    steps: int
    seconds: float  # of training so far
    score: float  # oracle cost / agent cost on validation slots


class RunRecord(NamedTuple):
    """What a run was."""

    settings: TrainSettings
    scenario: dict[str, Any]  # resolved, so that the run outlives its scenario file
    n_users: int
    n_stations: int


def versions() -> dict[str, str]:
    """The versions that results depend on."""
    own = {"python": platform.python_version(), "mecgym": mecgym.__version__}
    return own | {name: metadata.version(name) for name in _LIBRARIES}


def shipped_names() -> list[str]:
    """The weights that come with mecgym."""
    return sorted(file.parent.name for file in SHIPPED.glob("*/run.json"))


def folder_of(source: PathLike) -> Path:
    """The folder that shipped weights' name, or else a path, stands for."""
    return SHIPPED / source if source in shipped_names() else Path(source)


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
            file.unlink(missing_ok=True)

    def write_record(self, settings: TrainSettings, scenario: BaseScenario) -> None:
        sizes = {"n_users": scenario.n_users, "n_stations": scenario.n_stations}
        record = {"settings": settings.to_dict(), "scenario": scenario.to_dict(), **sizes}
        write_json(self.record_file, {"format": FORMAT, **record, "versions": versions()})

    def read_record(self) -> RunRecord:
        if not self.record_file.is_file():
            raise InputError(f"{self.path} is not a run's folder: it has no run.json")
        data = read_json(self.record_file)
        if isinstance(data, dict):
            check_choice("run format", data.get("format"), [FORMAT])
        check_keys(str(self.record_file), data, ("format", *RunRecord._fields), ["versions"])
        sizes = (check_count(key, data[key]) for key in ("n_users", "n_stations"))
        return RunRecord(TrainSettings.from_dict(data["settings"]), data["scenario"], *sizes)

    def write_curve(self, curve: list[CurvePoint]) -> None:
        rows = [f"{point.steps},{point.seconds:.1f},{point.score:.6f}" for point in curve]
        write_text(self.curve_file, "\n".join([",".join(CurvePoint._fields), *rows, ""]))

    def read_curve(self) -> list[CurvePoint]:
        if not self.curve_file.exists():
            return []
        rows = csv.DictReader(io.StringIO(decode(read_bytes(self.curve_file))))
        try:
            return [
                CurvePoint(int(r["steps"]), float(r["seconds"]), float(r["score"])) for r in rows
            ]
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"{self.curve_file} is not a learning curve: {error!r}") from None
