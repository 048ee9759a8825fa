"""The finished points of an interrupted evaluation, kept so that the same command carries on."""

import hashlib
import inspect
import json
import uuid
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import cloudpickle

from agents.run_folder import versions
from baselines.registry import baselines_of
from experiments.evaluation.curves.point import Figures, Point, Result
from experiments.evaluation.lineup import Lineup
from experiments.evaluation.sources import is_agent
from experiments.evaluation.statistics import Estimate
from experiments.evaluation.suites import Suite
from mecgym.envs.registry import source_class
from mecgym.settings.fields import leaves
from mecgym.support.files import delete, read_json, refuse_existing, write_text

FORMAT = "mecgym-curve-point/1"
FOLDER = "finished-points"


def refuse_results(out: Path, overwrite: bool) -> None:
    """Refuse a folder that holds more than finished points."""
    if any(each.name != FOLDER and not each.name.startswith(".") for each in out.glob("*")):
        refuse_existing(out, overwrite)


def checkpoint_file(out: Path, suite: Suite, lineup: Lineup) -> Path:
    """Where a point is kept. The name changes with everything that its results depend on."""
    digest = hashlib.sha256()
    for part in _inputs(suite, lineup):
        digest.update(hashlib.sha256(part).digest())
    return out / FOLDER / f"point-{digest.hexdigest()[:24]}.json"


def write_point(file: Path, point: Point) -> None:
    # Python's JSON has NaN and Infinity, which must come back as they were.
    write_text(file, json.dumps({"format": FORMAT, **point._asdict()}))


def read_point(file: Path) -> Point | None:
    """The point in `file`. One that is missing or damaged is played again."""
    with suppress(ValueError, TypeError, KeyError, AttributeError):
        if (data := read_json(file))["format"] == FORMAT:
            results = {
                name: Result(description, runs, _figures(figures))
                for name, (description, runs, figures) in data["results"].items()
            }
            return Point(results, data["gaps"], _figures(data["bound"]), data["warnings"])
    return None


def delete_points(out: Path) -> None:
    for file in (out / FOLDER).glob("point-*.json"):
        delete(file)
    with suppress(OSError):
        (out / FOLDER).rmdir()


def _figures(stored: dict[str, list[float]]) -> Figures:
    return {key: Estimate(*map(float, numbers)) for key, numbers in stored.items()}


def _inputs(suite: Suite, lineup: Lineup) -> Iterator[bytes]:
    names = [name for name, _ in lineup.policies]
    options = lineup._replace(policies=[], wrappings={})
    yield repr([versions(), suite.scenario.to_dict(), suite.seeds, names, options]).encode()
    code = [source_class(suite.problem), *(policy for _, policy in lineup.policies)]
    code += [value for *_, value in leaves(suite.scenario) if callable(value)]
    solvers = (method.solver for method in baselines_of(suite.problem).methods.values())
    code += [x for x in solvers if not getattr(x, "__module__", "").startswith("baselines.")]
    for wrapping in lineup.wrappings.values():
        code += [*(wrapping.wrappers or ()), wrapping.frame_stack, wrapping.vec_normalize]
    yield from map(_contents, code)


def _contents(thing: Any) -> bytes:
    """An agent's or a model's weights, or else the object itself and its module's source."""
    if is_agent(thing):
        return bytes(thing.run.record_file.read_bytes() + thing.run.best_file.read_bytes())
    if hasattr(thing, "predict") and hasattr(
        network := getattr(thing, "policy", thing), "state_dict"
    ):
        return b"".join(each.cpu().numpy().tobytes() for each in network.state_dict().values())
    file = Path(getattr(inspect.getmodule(thing), "__file__", None) or "")
    source = file.read_bytes() if file.is_file() else b""
    if source and inspect.isclass(thing):  # A script's class pickles differently in each process.
        return thing.__qualname__.encode() + source
    try:
        return bytes(cloudpickle.dumps(thing)) + source
    except Exception:  # Nothing tells whether such an object has changed, so assume that it has.
        return uuid.uuid4().bytes
