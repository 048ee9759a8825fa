"""`Point`: what is kept of the evaluation at one value, as plain data."""

import math
from typing import NamedTuple

from experiments.evaluation.measures import bound_figures
from experiments.evaluation.reports.notes import warnings_about
from experiments.evaluation.reports.tables import description
from experiments.evaluation.scores import Scores, has_bound
from experiments.evaluation.statistics import Estimate

Figures = dict[str, Estimate]  # by their names in JSON and CSV
MISSING = Estimate(math.nan, math.nan, math.nan)


class Result(NamedTuple):
    """One method at one point."""

    description: str
    runs: int
    figures: Figures


class Point(NamedTuple):
    """All methods at one point."""

    results: dict[str, Result]  # best first
    gaps: dict[str, str]  # why each of the others has no result
    bound: Figures  # the best objective that any policy could have, if the problem has a bound
    warnings: list[str]

    def figure(self, method: str, key: str) -> Estimate:
        result = self.results.get(method)
        return result.figures.get(key, MISSING) if result else MISSING


def point_of(evaluation: Scores, gaps: dict[str, str]) -> Point:
    results = {
        row.method: Result(description(row), row.runs, evaluation.estimates(row.method))
        for row in evaluation.rows
    }
    bound = {}
    if has_bound(bounds := evaluation.lower_bounds):
        bound = bound_figures(evaluation.suite, evaluation.entries["oracle"], bounds)
    return Point(results, gaps, bound, warnings_about(evaluation))
