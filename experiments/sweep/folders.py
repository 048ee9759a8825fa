"""What a sweep's folder already holds, and carrying a run's files between machines."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Literal, NamedTuple

from agents.differences import differences, scenario_differences
from agents.recipes import with_defaults
from agents.run_folder import RunFolder
from agents.settings import NEWEST_RECIPE
from experiments.sweep.plan import Comparison, Run
from mecgym import InputError
from mecgym.envs.registry import problem_named
from mecgym.support.files import claimed, is_free, read_bytes, refuse_file, replacing, write_json

MARKER = "sweep.json"
FORMAT = "mecgym-sweep-folder/1"
_BY_SCENARIO = "policy_by_scenario"
EVENTS = "tensorboard/events.out.tfevents.*"


class Found(NamedTuple):
    """What is in a run's place."""

    state: Literal["new", "interrupted", "finished", "changed"]
    change: str = ""


def mark(out: Path) -> None:
    if not (out / MARKER).exists():
        write_json(out / MARKER, {"format": FORMAT, _BY_SCENARIO: True, "recipe": NEWEST_RECIPE})


def with_policies(comparison: Comparison, out: Path) -> Comparison:
    """Settle the policies and the recipe that the file leaves open, as when the sweep began.

    A sweep that the first release began keeps the equivariant policy as its default, so that its
    runs do not count as changed.
    """
    marker = out / MARKER
    marked = read_bytes(marker) if marker.is_file() else None
    earlier = marked is not None and _BY_SCENARIO.encode() not in marked
    recipe = 1 if marked is not None and b'"recipe"' not in marked else NEWEST_RECIPE
    base, runs = comparison.options["scenario"], []
    for run in comparison.runs:
        scenario = base.from_dict(run.scenario) if run.point else base
        kept = replace(run.settings, policy=str(run.settings.policy))  # no longer Unnamed
        settings = kept if earlier else run.settings.for_scenario(scenario)
        runs.append(run._replace(settings=settings.filled({"recipe": recipe})))
    return comparison._replace(runs=runs)


def inspect(run: Run, path: Path) -> Found:
    """Compare the folder at `path` with the run that belongs there."""
    if is_free(path):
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
    kind = problem_named(run.settings.env).SCENARIO
    # The default size of validation follows from the other settings and the scenario.
    wanted = run.settings.filled({"validation_slots": stored.settings.validation_slots})
    yield from differences(stored.settings.to_dict(), with_defaults(wanted).to_dict())
    yield from scenario_differences(stored, kind.from_dict(run.scenario))


def refuse_intruder(run: Run, path: Path) -> None:
    """Stop if another run has been put in `run`'s place while it waited or was on a cluster."""
    if not run.replaces and (change := inspect(run, path).change):
        raise InputError(f"its folder has changed since the sweep began: {change}")


def refuse_foreign(out: Path, overwrite: bool) -> None:
    """Keep a sweep's reports from replacing files that no sweep wrote."""
    refuse_file(out)
    if not (overwrite or is_free(out) or (out / MARKER).exists()):
        raise InputError(
            f"{out} holds files and is not a sweep's folder: choose another --out, or pass "
            "--overwrite"
        )


def pack(path: Path) -> dict[str, bytes]:
    """A run's files by name."""
    files = [*_fixed_files(path), *sorted(path.glob(EVENTS))]
    return {f.relative_to(path).as_posix(): f.read_bytes() for f in files if f.is_file()}


def unpack(run: Run, files: Mapping[str, bytes], path: Path) -> None:
    """Store what `pack` gave. Nothing in the folder is replaced until all of it is on disk."""
    folder = RunFolder(path)
    for name in files:
        event_file = Path(name).match(EVENTS) and len(Path(name).parts) == 2
        if not (event_file or path / name in _fixed_files(path)):
            raise InputError(f"{name!r} is not one of a run's files")
    if run.replaces and folder.best_file.name not in files:
        return  # it failed to start, so the earlier run stays
    with claimed(path, lambda: refuse_intruder(run, path)), ExitStack() as staged:
        for name, content in reversed(list(files.items())):  # the stack unwinds backwards
            staged.enter_context(replacing(path / name)).write_bytes(content)
        if run.replaces:
            folder.clear()


def _fixed_files(path: Path) -> list[Path]:
    folder = RunFolder(path)
    # In this order a finished run is whole with its weights, and can be resumed before them.
    return [folder.record_file, folder.curve_file, folder.best_file, folder.last_file]
