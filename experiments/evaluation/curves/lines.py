"""`Lines`: each method's figures at every point, for tables, charts and files."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from agents.run_folder import versions
from experiments.evaluation.columns import Column, measure_columns, score_columns
from experiments.evaluation.curves.point import MISSING, Figures, Point
from experiments.evaluation.curves.variation import Variation
from experiments.evaluation.statistics import Estimate
from experiments.evaluation.suites import Suite
from experiments.output import json_ready

FORMAT = "mecgym-curves/1"


class Lines(NamedTuple):
    """Results at each value of one setting."""

    suite: Suite  # before the setting is changed
    variation: Variation
    points: list[Point]
    notes: list[str]  # what else a reader must know

    @property
    def methods(self) -> list[str]:
        """Those with a result at any point, best first by their mean rank."""
        ranks: dict[str, list[int]] = {}
        for point in self.points:
            for rank, name in enumerate(point.results):
                ranks.setdefault(name, []).append(rank)
        return sorted(ranks, key=lambda name: float(np.mean(ranks[name])))

    @property
    def keys(self) -> list[str]:
        """The names of all figures."""
        results = (result for point in self.points for result in point.results.values())
        return list(dict.fromkeys(key for result in results for key in result.figures))

    @property
    def columns(self) -> list[Column]:
        """The figures that have a table and a chart. The objective is first."""
        score, _, _, gap, time = score_columns(self.suite)
        gaps = [gap] if np.isfinite(self.line("oracle", "gap")).any() else []
        time = time._replace(title="decision time")
        return [*measure_columns(self.suite, self.keys), score, *gaps, time]

    @property
    def bound_name(self) -> str:
        return "upper bound" if self.suite.problem.HAS_UTILITY else "lower bound"

    def line(self, method: str, key: str) -> list[Estimate]:
        return [point.figure(method, key) for point in self.points]

    def bound(self, key: str) -> list[Estimate] | None:
        """The bound on this figure, if it has one."""
        if any(key in point.bound for point in self.points):
            return [point.bound.get(key, MISSING) for point in self.points]
        return None

    def to_dict(self) -> dict[str, Any]:
        points = [
            {"value": value, "label": label, "suite": suite.name}
            | {"scenario": suite.scenario.to_dict(), "bound": _plain(point.bound)}
            | {"methods": dict(_plain_results(point)), "gaps": point.gaps}
            | {"warnings": point.warnings}
            for value, label, suite, point in self.each_point()
        ]
        head: dict[str, Any] = {
            "format": FORMAT,
            "env": self.suite.env,
            "setting": self.variation.setting,
        }
        head |= {"first_seed": self.suite.seeds[0], "episodes": self.suite.n_episodes}
        head |= {"versions": versions(), "measures": [column.key for column in self.columns]}
        return dict(json_ready(head | {"notes": self.notes, "points": points}))

    def long_rows(self) -> Iterator[dict[str, Any]]:
        """A row for each point, method and figure. In a gap it has a reason and no numbers."""
        keys = self.keys
        for value, label, _, point in self.each_point():
            place = {"setting": self.variation.setting, "value": value, "label": label}
            found = [(name, x.runs, x.figures, "") for name, x in point.results.items()]
            found.append((self.bound_name, 1, point.bound, ""))
            found += [(name, 0, dict.fromkeys(keys, MISSING), x) for name, x in point.gaps.items()]
            for name, runs, figures, reason in found:
                for key, figure in figures.items():
                    numbers = ("" if np.isnan(number) else number for number in figure)
                    row = place | {"method": name, "runs": runs, "measure": key}
                    yield row | dict(
                        zip(("estimate", "low", "high"), numbers, strict=True), reason=reason
                    )

    def each_point(self) -> Iterator[tuple[Any, str, Suite, Point]]:
        """Each point's value, label, suite and results."""
        varied = self.variation
        return zip(varied.values, varied.labels, varied.suites, self.points, strict=True)


def _plain(figures: Figures) -> dict[str, dict[str, float]]:
    return {key: figure._asdict() for key, figure in figures.items()}


def _plain_results(point: Point) -> Iterator[tuple[str, dict[str, Any]]]:
    for name, result in point.results.items():
        yield name, result._asdict() | {"figures": _plain(result.figures)}
