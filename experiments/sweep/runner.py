"""A sweep from start to end: see what is there, train what is not, and evaluate it all."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from experiments.sweep import folders
from experiments.sweep.cluster import connected, train_on_cluster
from experiments.sweep.comparison import compare
from experiments.sweep.curves import compare_points
from experiments.sweep.local import train_locally
from experiments.sweep.plan import Comparison, Report, Run, failure_from
from experiments.sweep.summary import Summary
from mecgym import InputError
from mecgym.support.files import claimed
from mecgym.support.progress import progress
from mecgym.support.threads import available_cores

TICKS_PER_RUN = 100
MAX_CHANGES_SHOWN = 5


def survey(comparisons: list[Comparison], out: Path) -> list[tuple[Run, folders.Found]]:
    """Each run, with what is in its folder."""
    runs = [run for each in comparisons for run in each.runs]
    return [(run, folders.inspect(run, out / run.name)) for run in runs]


def refuse_changes(found: list[tuple[Run, folders.Found]], out: Path) -> None:
    """Stop if a folder holds anything but the run that the file asks for."""
    changes = [f"  {run.name}: {each.change}" for run, each in found if each.state == "changed"]
    if len(changes) > MAX_CHANGES_SHOWN:
        changes[MAX_CHANGES_SHOWN:] = [f"  and {len(changes) - MAX_CHANGES_SHOWN:,} more"]
    if changes:
        advice = "Choose another --out, or pass --overwrite to train just these again."
        raise InputError(
            "\n".join([f"runs in {out} differ from the sweep file:", *changes, advice])
        )


def run_sweep(
    comparisons: list[Comparison],
    out: Path,
    *,
    overwrite: bool,
    jobs: int | None,
    scheduler: str | None,
    wait_s: float,
) -> Summary:
    """Bring `out` up to date. A failed run or evaluation is in the summary, and stops nothing."""
    summary = Summary(out, comparisons)
    with claimed(out, lambda: folders.refuse_foreign(out, overwrite)):
        folders.mark(out)
        found = survey(comparisons, out)
        if not overwrite:
            refuse_changes(found, out)
        for run, each in found:
            words = {"finished": "skipped", "interrupted": "resumed"}
            summary.statuses[run.name] = words.get(each.state, "trained")
        if any(each.state != "finished" for _, each in found):
            _train(found, summary, jobs, scheduler, wait_s)
        for comparison in comparisons:
            _evaluate(comparison, summary)
        summary.save()
    return summary


def _train(
    found: list[tuple[Run, folders.Found]],
    summary: Summary,
    jobs: int | None,
    scheduler: str | None,
    wait_s: float,
) -> None:
    out, states = summary.out, [(run, each.state) for run, each in found]
    runs = [run._replace(replaces=was == "changed") for run, was in states if was != "finished"]
    with ExitStack() as stack:
        client = None if scheduler is None else stack.enter_context(connected(scheduler))
        report = stack.enter_context(_progress(len(runs)))
        if client is None:
            fitting = max(available_cores() // max(run.settings.threads for run in runs), 1)
            outcomes = train_locally(runs, out, report, jobs or fitting)
        else:
            outcomes = train_on_cluster(runs, out, report, client, wait_s)
        for run, failure in stack.enter_context(closing(outcomes)):
            report(run, 1.0)
            if failure is not None:
                summary.statuses[run.name], summary.failures[run.name] = "failed", failure


def _evaluate(comparison: Comparison, summary: Summary) -> None:
    finished = [run for run in comparison.runs if run.name not in summary.failures]
    try:
        if finished or not comparison.runs:
            evaluate = compare_points if comparison.variation else compare
            summary.evaluations[comparison.name] = evaluate(comparison, finished, summary.out)
    except Exception as error:  # the other scenarios are still worth having
        summary.failures[f"{comparison.name}/evaluation"] = failure_from(error)


@contextmanager
def _progress(n_runs: int) -> Iterator[Report]:
    """One bar over all runs, which moves with their checkpoints."""
    shown: dict[str, int] = {}
    lock = threading.Lock()  # a Dask client reports from a thread of its own
    label = f"training {n_runs:,} run{'s' * (n_runs > 1)}"
    with progress(label, n_runs * TICKS_PER_RUN) as advance:

        def report(run: Run, done: float) -> None:
            with lock:
                for tick in range(shown.get(run.name, 0), int(done * TICKS_PER_RUN)):
                    shown[run.name] = tick + 1
                    advance()

        yield report
