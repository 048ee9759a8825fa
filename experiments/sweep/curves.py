"""A sweep in which a setting varies: the runs of each point, and their evaluation."""

import re
from collections.abc import Collection, Sequence
from pathlib import Path

from experiments.evaluation.curves.lines import Lines
from experiments.evaluation.curves.playing import play_curves
from experiments.evaluation.curves.variation import Variation, with_value
from experiments.sweep.plan import Comparison, Run
from mecgym import InputError
from mecgym.support.checks import blaming

LONGEST_FOLDER = 120  # characters


def runs_by_point(comparison: Comparison, algorithms: Collection[str]) -> list[Run]:
    """The comparison's runs, with one for each point in place of each run of these algorithms."""
    runs = []
    for run in comparison.runs:
        with blaming(run.algorithm_name):
            runs += _at_each_point(run, comparison) if run.algorithm_name in algorithms else [run]
    return runs


def _at_each_point(run: Run, comparison: Comparison) -> list[Run]:
    if (varied := comparison.variation) is None:
        raise InputError("train_each_point needs vary in [evaluation]")
    if varied.setting == "n_users" and run.settings.n_users:
        raise InputError("with train_each_point each point has its own n_users: leave that key out")
    base = comparison.options["scenario"]
    return [
        run._replace(point=folder, scenario=with_value(base, varied.setting, value).to_dict())
        for folder, value in zip(_folders(varied), varied.values, strict=True)
    ]


def _folders(varied: Variation) -> list[str]:
    """Each point's folder. It has the value in SI, so that it stays when others are added."""
    texts = (re.sub(r"\.0\b", "", f"{varied.setting}={value}") for value in varied.values)
    names = [re.sub(r"[^\w.=+-]+", "_", text).replace("=_", "=").strip("_") for text in texts]
    if max(map(len, names)) > LONGEST_FOLDER:
        return [f"{varied.setting}-{number}" for number in range(len(names))]
    return names


def compare_points(comparison: Comparison, finished: Sequence[Run], out: Path) -> Lines:
    """Evaluate each point with the finished runs that are for it, and save the reports."""
    varied = comparison.variation
    assert varied is not None
    algorithms = dict.fromkeys(run.algorithm_name for run in comparison.runs)
    lineups = []
    for folder in _folders(varied):
        runs = [run for run in finished if run.point in ("", folder)]
        trained = {run.algorithm_name for run in runs}
        absent = tuple((name, "its training failed") for name in algorithms if name not in trained)
        lineups.append(comparison.lineup(runs, out)._replace(absent=absent))
    each_point = dict.fromkeys(run.algorithm_name for run in comparison.runs if run.point)
    notes = [f"{name} is trained anew for each point." for name in each_point]
    report = comparison.report_folder(out)
    return play_curves(comparison.suite, varied, lineups, report, overwrite=True, notes=notes)
