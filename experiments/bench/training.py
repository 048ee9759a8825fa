"""The time from typing `mecgym train` until its learning curve reaches a target score."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from agents.run_folder import RunFolder
from mecgym import InputError
from mecgym.support.progress import tracked

TARGETS = {"association": 0.99, "queueing": 1.03}
THIS_CHECKOUT = Path(__file__).parents[2]


class Timing(NamedTuple):
    """One run, up to the target or else to its end."""

    seconds: float
    steps: int
    score: float  # the best so far


def measure(quick: bool, against: Path | None = None, seeds: int = 3) -> list[dict[str, Any]]:
    """Time default training, with start-up and validation, one run at a time.

    Args:
        quick: Time only the first point of one curve.
        against: Another checkout of mecgym, whose runs take turns with those of this one.
        seeds: The number of training seeds, which count up from 0.

    Returns:
        A row for each run, and then one with the means for each problem and checkout. A run that
        misses the target counts with its whole time, so the mean is then a lower bound.
    """
    checkouts = {"this": THIS_CHECKOUT}
    if against is not None:
        if not (against / "experiments" / "__main__.py").is_file():
            raise InputError(f"against must be a checkout of mecgym, and {against} is not")
        checkouts["other"] = against.resolve()
    targets, seeds = ({"association": 0.0}, 1) if quick else (TARGETS, seeds)
    rows = []
    for env, target in targets.items():
        if not quick:
            for checkout in checkouts.values():  # An untimed run compiles the kernels.
                time_training(checkout, env, 0, target, ["--steps", "1"])
        timings: dict[str, list[Timing]] = {name: [] for name in checkouts}
        for seed in tracked(f"training on {env}", range(seeds)):
            for name, checkout in checkouts.items():
                timings[name].append(time_training(checkout, env, seed, target))
                rows.append(_row(env, target, name, str(seed), timings[name][-1:]))
        rows += [_row(env, target, name, "mean", timings[name]) for name in checkouts]
    return rows


def _row(env: str, target: float, checkout: str, seed: str, runs: list[Timing]) -> dict[str, Any]:
    seconds, steps, score = map(statistics.fmean, zip(*runs, strict=True))
    reached = f"{sum(run.score >= target for run in runs)} of {len(runs)}"
    return {"problem": env, "target": target, "checkout": checkout, "seed": seed} | {
        "reached": reached,
        "seconds": round(seconds, 1),
        "steps": round(steps),
        "score": score,
    }


def time_training(
    checkout: Path, env: str, seed: int, target: float, flags: Sequence[str] = ()
) -> Timing:
    """Run `mecgym train` from `checkout` on one core, and stop it once it reaches `target`."""
    variables = os.environ | {"PYTHONPATH": str(checkout), "OMP_NUM_THREADS": "1"}
    with tempfile.TemporaryDirectory() as scratch:
        run, log = RunFolder(Path(scratch, "run")), Path(scratch, "log")
        command = [sys.executable, "-m", "experiments", "train", "--env", env, *flags]
        command += ["--seed", str(seed), "--out", str(run.path)]
        started = time.perf_counter()
        with log.open("wb") as output:
            process = subprocess.Popen(
                command, cwd=checkout, env=variables, stdout=output, stderr=output
            )
        try:
            while process.poll() is None and not _has_reached(run, target):
                time.sleep(0.1)
            seconds, failed = time.perf_counter() - started, process.poll() not in (None, 0)
        finally:
            process.kill()
            process.wait()
        if failed:
            cause = log.read_text(errors="replace").strip().rpartition("\n")[2]
            raise InputError(f"training failed in {checkout}: {cause}")
        curve = run.read_curve_file()
        return Timing(seconds, curve[-1].steps, max(point.score for point in curve))


def _has_reached(run: RunFolder, target: float) -> bool:
    return any(point.score >= target for point in run.read_curve_file())
