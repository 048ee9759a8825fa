"""`Summary`: how a sweep ended, over all its scenarios."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from experiments.evaluation.curves.lines import Lines
from experiments.evaluation.curves.tables import terminal_tables
from experiments.evaluation.reports.layout import Cell, paragraph
from experiments.evaluation.reports.notes import warnings_about
from experiments.evaluation.reports.tables import column_groups, table_of
from experiments.evaluation.results import Evaluation
from experiments.evaluation.statistics import flat_estimates
from experiments.evaluation.suites import Suite
from experiments.output import json_ready, write_csv
from experiments.sweep.plan import Comparison, Failure, Run
from mecgym.support.files import write_json

FORMAT = "mecgym-sweep-summary/1"


@dataclass
class Summary:
    """Filled in as the sweep goes. Runs and comparisons are known by their names."""

    out: Path
    comparisons: list[Comparison]
    statuses: dict[str, str] = field(default_factory=dict)
    failures: dict[str, Failure] = field(default_factory=dict)
    evaluations: dict[str, Evaluation | Lines] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        runs = [
            describe(run) | {"status": self.statuses[run.name]}
            for each in self.comparisons
            for run in each.runs
        ]
        failures = [{"name": name, **why._asdict()} for name, why in sorted(self.failures.items())]
        content = {"out": str(self.out), "runs": runs, "failures": failures}
        return dict(json_ready({"format": FORMAT, **content, "results": self._results()}))

    def save(self) -> None:
        write_csv(self.out / "summary.csv", self._results())
        write_json(self.out / "summary.json", self.to_dict())

    def __str__(self) -> str:
        lines = []
        for each, results in self._evaluated():
            if isinstance(results, Lines):
                lines.append(terminal_tables(results))
            else:
                lines += [each.heading(results.suite.scenario), "", *_tables(results)]
            lines += [f"Report: {each.report_folder(self.out) / 'report.html'}", ""]
        lines.append(f"Summary: {self.out / 'summary.csv'}")
        lines.append(f"Runs: {tally(list(self.statuses.values()))}.")
        return "\n".join(lines)

    def _evaluated(self) -> list[tuple[Comparison, Evaluation | Lines]]:
        done = self.evaluations
        return [(each, done[each.name]) for each in self.comparisons if each.name in done]

    def _results(self) -> list[dict[str, Any]]:
        return [
            {"env": each.env, "scenario": each.scenario_name, "suite": suite.name}
            | {"n_users": suite.scenario.n_users, **row, "heading": each.heading(suite.scenario)}
            for each, results in self._evaluated()
            for suite, row in _rows(results)
        ]


def _rows(results: Evaluation | Lines) -> Iterator[tuple[Suite, dict[str, Any]]]:
    """A row for each method, at each point if there are several, with the suite that it played."""
    if not isinstance(results, Lines):
        yield from ((results.suite, row) for row in results.flat_rows())
        return
    for value, _, suite, point in results.each_point():
        for name, (label, runs, figures) in point.results.items():
            row = {"setting": results.variation.setting, "value": value, "method": name}
            yield suite, row | {"label": label, "runs": runs} | flat_estimates(figures)


def _tables(evaluation: Evaluation) -> list[str]:
    scores, measures = (table_of(evaluation, columns) for columns in column_groups(evaluation))
    trained = {name for name, entry in evaluation.entries.items() if entry.curves}
    seeds = [Cell(str(row.runs) if row.method in trained else "") for row in evaluation.rows]
    scores.columns.insert(0, ("seeds", seeds))
    return [scores.text(), "", measures.text(), "", *map(paragraph, warnings_about(evaluation))]


def describe(run: Run) -> dict[str, Any]:
    """Which run this is, for JSON."""
    place = {"name": run.name, "env": run.settings.env, "scenario": run.scenario_name}
    return place | {"algorithm": run.algorithm_name, "seed": run.settings.seed}


def tally(words: list[str]) -> str:
    """As in "3 trained, 1 failed"."""
    return ", ".join(f"{count:,} {word}" for word, count in Counter(words).most_common()) or "none"
