"""What a sweep's folder already holds, and carrying a run's files between machines."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal, NamedTuple

from agents.run_folder import RunFolder
from experiments.sweep.plan import Run
from mecgym import InputError
from mecgym.files import replacing, write_json
from mecgym.problems import problem_named

MARKER, LOCK = "sweep.json", ".sweep.lock"
FORMAT = "mecgym-sweep-folder/1"
EVENTS = "tensorboard/events.out.tfevents.*"


class Found(NamedTuple):
    """What is in a run's place."""

    state: Literal["new", "interrupted", "finished", "changed"]
    change: str = ""


def inspect(run: Run, path: Path) -> Found:
    """Compare the folder at `path` with the run that belongs there."""
    if _is_free(path):
        return Found("new")
    try:
        changes = list(_changes(run, RunFolder(path)))
        done = share_done(path)
    except InputError as error:
        return Found("changed", str(error))
    if changes:
        return Found("changed", ", ".join(changes))
    return Found("finished" if done == 1 else "interrupted")


def share_done(path: Path) -> float:
    """How far the run at `path` has come by its last checkpoint, from 0 to 1."""
    folder = RunFolder(path)
    # A point joins the curve after its weights are stored, so a whole curve is a whole run.
    if not (folder.best_file.exists() and (curve := folder.read_curve())):
        return 0.0
    steps = folder.read_record().settings.steps
    return min(curve[-1].steps / steps, 1.0) if steps else 1.0


def _changes(run: Run, folder: RunFolder) -> Iterator[str]:
    stored = folder.read_record()
    from agents.algorithms import with_defaults  # imports torch, which a first start can do without

    kind = problem_named(run.settings.env).SCENARIO
    yield from _differences(stored.settings.to_dict(), with_defaults(run.settings).to_dict(), "")
    # Read back, so that a key which the format has gained since counts as its default.
    was, now = kind.from_dict(stored.scenario), kind.from_dict(run.scenario)
    if run.settings.n_users:  # the scenario's own number plays no part then
        now = now.replace(n_users=was.n_users)
    yield from _differences(was.to_dict(), now.to_dict(), "the scenario's ")


def _differences(was: Mapping[str, Any], now: Mapping[str, Any], prefix: str) -> Iterator[str]:
    for key in {**was, **now}:
        old, new = was.get(key), now.get(key)
        if isinstance(old, Mapping) and isinstance(new, Mapping):
            yield from _differences(old, new, f"{prefix}{key}.")
        elif old != new:
            yield f"{prefix}{key} was {json.dumps(old):.40} and is now {json.dumps(new):.40}"


def _is_free(path: Path) -> bool:
    """Whether nothing is there but hidden files, such as the scratch file of a killed write."""
    if path.is_dir():
        return all(entry.name.startswith(".") for entry in path.iterdir())
    return not path.exists()


def refuse_foreign(out: Path, overwrite: bool) -> None:
    """Keep a sweep's reports from replacing files that no sweep wrote."""
    if out.exists() and not out.is_dir():
        raise InputError(f"--out must be a folder, and {out} is a file")
    if not (overwrite or _is_free(out) or (out / MARKER).exists()):
        raise InputError(
            f"{out} holds files and is not a sweep's folder: choose another --out, or pass "
            "--overwrite"
        )


@contextmanager
def claimed(out: Path) -> Iterator[None]:
    """Hold `out` against a second sweep. The system lets go if this process is killed."""
    from filelock import FileLock, Timeout

    out.mkdir(parents=True, exist_ok=True)
    try:
        held = FileLock(out / LOCK).acquire(blocking=False)
    except Timeout:
        raise InputError(f"another sweep is running in {out}") from None
    with held:
        write_json(out / MARKER, {"format": FORMAT})
        yield


def pack(path: Path) -> dict[str, bytes]:
    """A run's files by name, with the checkpoint in the order in which training writes it."""
    files = [*_fixed_files(path), *sorted(path.glob(EVENTS))]
    return {f.relative_to(path).as_posix(): f.read_bytes() for f in files if f.is_file()}


def unpack(files: Mapping[str, bytes], path: Path) -> None:
    """Store what `pack` gave. Stopped half way, it leaves a run that can be resumed."""
    for name in files:
        event_file = Path(name).match(EVENTS) and len(Path(name).parts) == 2
        if not (event_file or path / name in _fixed_files(path)):
            raise InputError(f"{name!r} is not one of a run's files")
    for name, content in files.items():
        with replacing(path / name) as scratch:
            scratch.write_bytes(content)


def _fixed_files(path: Path) -> list[Path]:
    folder = RunFolder(path)
    return [folder.record_file, folder.best_file, folder.curve_file, folder.last_file]
