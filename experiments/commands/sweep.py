"""`mecgym sweep`."""

import sys
from dataclasses import dataclass
from pathlib import Path

from tyro.conf import Positional

from experiments.output import print_json, table_text
from experiments.sweep.file import read_sweep
from experiments.sweep.folders import refuse_foreign, with_policies
from experiments.sweep.plan import Comparison
from experiments.sweep.runner import refuse_changes, run_sweep, survey
from experiments.sweep.summary import describe, tally
from mecgym import InputError
from mecgym.support.checks import check_count, check_number

PLAN_FORMAT = "mecgym-sweep-plan/1"


@dataclass(frozen=True)
class Sweep:
    """Train algorithms × seeds × scenarios from one TOML file, and evaluate them together.

    Run it again to carry on: finished runs are skipped, and interrupted ones resume. The exit code
    is 1 if anything failed. A sweep file:

        format = "mecgym-sweep/1"
        algorithms = ["ppo", "sac"]
        seeds = [0, 1, 2]
        scenarios = ["default", "crowded"]
        steps = 200_000

        [evaluation]
        vary = "n_users=10,20,40"   # optional: a curve for each method

    Examples:

        mecgym sweep study.toml --dry-run
        mecgym sweep study.toml --out runs/study --jobs 4
        mecgym sweep study.toml --scheduler tcp://127.0.0.1:8786
    """

    file: Positional[Path]
    """The sweep file."""
    out: Path | None = None
    """The folder for runs and reports. By default runs/NAME, for the file NAME.toml."""
    jobs: int | None = None
    """Runs to train at once on this machine. By default the cores divided by a run's threads."""
    scheduler: str | None = None
    """Train on the Dask cluster with this address. Run pip install ".[dask]" first."""
    wait_s: float = 600.0
    """Give up when the cluster has had no workers for this many seconds."""
    dry_run: bool = False
    """Check the file, and list the runs with their states. Nothing is trained or written."""
    overwrite: bool = False
    """Train again the runs whose settings have changed. The others are kept."""
    json: bool = False
    """Print summary.json or, with --dry-run, the plan as JSON."""
    env: tuple[str, ...] = ()
    """Problems of your own to import, each as module:Class, since a sweep file imports nothing.
    Runs for which the file names no env train on the first."""

    def run(self) -> None:
        self._check_options()
        comparisons, out = read_sweep(self.file, self.env), self.out or Path("runs", self.file.stem)
        comparisons = [with_policies(each, out) for each in comparisons]
        if self.dry_run:
            self._show_plan(comparisons, out)
            return
        try:
            summary = run_sweep(
                comparisons,
                out,
                overwrite=self.overwrite,
                jobs=self.jobs,
                scheduler=self.scheduler,
                wait_s=self.wait_s,
            )
        except KeyboardInterrupt as interrupt:
            interrupt.add_note("Run the same command to carry on.")
            raise
        if self.json:
            print_json(summary.to_dict())
        else:
            print(summary)
        if summary.failures:
            sys.stdout.flush()
            for name, failure in sorted(summary.failures.items()):
                print(f"mecgym: {name} failed: {failure.reason}", file=sys.stderr)
            print("Run the same command to try again. What finished is kept.", file=sys.stderr)
            raise SystemExit(1)

    def _check_options(self) -> None:
        check_number("--wait-s", self.wait_s)
        if self.jobs is not None:
            check_count("--jobs", self.jobs, most=1024)
            if self.scheduler is not None:
                raise InputError("--jobs is for this machine: a cluster trains one run a thread")
        if self.scheduler is not None and not self.scheduler.strip():
            raise InputError("--scheduler must be an address, as in tcp://127.0.0.1:8786")

    def _show_plan(self, comparisons: list[Comparison], out: Path) -> None:
        refuse_foreign(out, self.overwrite)
        found = survey(comparisons, out)
        if self.json:
            runs = [
                describe(run) | each._asdict() | {"settings": run.settings.to_dict()}
                for run, each in found
            ]
            print_json({"format": PLAN_FORMAT, "out": str(out), "runs": runs})
        else:
            rows = [
                [run.name, each.state, run.settings.describe(), _steps(run.settings.steps)]
                for run, each in found
            ]
            if rows:
                print(table_text(["run", "state", "training", "steps"], rows, n_left=3), end="\n\n")
            print(f"Scored on: {'; '.join(map(_scored_on, comparisons))}.")
            print(f"Runs in {out}: {tally([each.state for _, each in found])}.")
        if not self.overwrite:
            sys.stdout.flush()
            refuse_changes(found, out)


def _scored_on(comparison: Comparison) -> str:
    heading, varied = comparison.heading(comparison.suite.scenario), comparison.variation
    return f"{heading} at {varied.setting} = {', '.join(varied.labels)}" if varied else heading


def _steps(steps: int | None) -> str:
    return "default" if steps is None else f"{steps:,}"
