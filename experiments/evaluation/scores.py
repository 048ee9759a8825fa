"""`Scores`: what every method did in every slot, and the figures that follow."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from agents.run_folder import versions
from baselines.registry import with_role
from baselines.scores import ratio, scores_of
from experiments.evaluation.entry import Entry, WorstSlot
from experiments.evaluation.measures import problem_figures, slot_mean, tally_figures
from experiments.evaluation.statistics import (
    Estimate,
    estimate,
    flat_estimates,
    interquartile_mean,
    worst_5_percent,
)
from experiments.evaluation.suites import Suite
from experiments.output import json_ready
from mecgym.support.checks import check_choice

# Released pickles import Entry and WorstSlot from this module.
__all__ = ["Entry", "Row", "Scores", "WorstSlot", "has_bound"]

FORMAT = "mecgym-evaluation/1"


class Row(NamedTuple):
    """One method's line of an `Evaluation`.

    Attributes:
        method: Its name.
        label: A few words on what it is.
        runs: The number of training seeds that are pooled in this row.
        score: The mean of oracle cost / cost, so 1 matches the oracle. For a utility it runs from 0
            for `local` to 1 for the oracle. This and the next four are each an `Estimate`.
        score_iqm: The mean of the middle half of the scores.
        score_worst_5: The mean of the worst twentieth of the scores.
        optimality: The mean of lower bound / cost.
        gap: The mean of cost / lower bound − 1. The true gap to the optimum is no larger. For a
            utility it is (bound − utility) / (bound − the utility of `local`).
        cost, latency_s, energy_j: Sums over users, as means over slots. Each is NaN if the problem
            does not have it.
        decision_s: The median seconds of one decision.
        figures: The problem's other figures by name, such as `drop_rate`.
    """

    method: str
    label: str
    runs: int
    score: Estimate
    score_iqm: Estimate
    score_worst_5: Estimate
    optimality: Estimate
    gap: Estimate
    cost: float
    latency_s: float
    energy_j: float
    decision_s: float
    figures: dict[str, float] = {}  # noqa: RUF012

    def flat(self) -> dict[str, Any]:
        """The row as a flat dictionary, with keys such as `score_low` for the intervals' ends."""
        cells: dict[str, Any] = {}
        for key, cell in self._asdict().items():
            if isinstance(cell, Estimate):
                cells |= {key: cell.value, f"{key}_low": cell.low, f"{key}_high": cell.high}
            elif key == "figures":
                cells |= cell
            else:
                cells[key] = cell
        return cells


def has_bound(lower_bounds: np.ndarray) -> bool:
    """Whether bounds say anything. Without one, a cost has 0 and minus a utility has −inf."""
    return bool(lower_bounds.any() and np.isfinite(lower_bounds).all())


@dataclass(frozen=True, repr=False)
class Scores:
    """Results on one suite."""

    suite: Suite
    entries: dict[str, Entry]
    # In a sequential problem only whole episodes compare, so each counts as a single slot here.
    lower_bounds: np.ndarray  # [episodes, slots]
    proved_share: float  # the share of the bounds that are proved to equal the optimum

    def costs(self, method: str) -> np.ndarray:
        """Get a method's cost in every slot.

        Args:
            method: The name of its row.

        Returns:
            An array [runs, episodes, slots]. A utility is given as minus that.

        Raises:
            InputError: If no row has that name.
        """
        costs = self.entries[check_choice("method", method, self.entries)].played["cost"]
        return costs.sum(axis=-1, keepdims=True) if self.suite.sequential else costs

    def scores(self, method: str) -> np.ndarray:
        """Get a method's score in every slot, which is oracle cost / cost.

        For a utility u, the scores' mean is (u − local's) / (oracle's − local's).

        Args:
            method: The name of its row.

        Returns:
            An array [runs, episodes, slots].

        Raises:
            InputError: If no row has that name.
        """
        return scores_of(self.costs(method), self.costs("oracle"), self._local_costs)

    def optimalities(self, method: str) -> np.ndarray:
        """Get a method's scores with the bound in the oracle's place, so that none is above 1.

        Args:
            method: The name of its row.

        Returns:
            An array [runs, episodes, slots].

        Raises:
            InputError: If no row has that name.
        """
        return np.minimum(scores_of(self.costs(method), self.lower_bounds, self._local_costs), 1)

    def gaps(self, scores: np.ndarray) -> np.ndarray:
        """For scores or optimalities: the excess cost, or the share of the gain that is missed."""
        return 1 - scores if self.suite.problem.HAS_UTILITY else ratio(np.ones(1), scores) - 1

    @property
    def _local_costs(self) -> np.ndarray | None:
        return self.costs("local") if self.suite.problem.HAS_UTILITY else None

    def cost_reduction(self, method: str, other: str) -> Estimate:
        """Compare two methods slot by slot, which is sharper than comparing their intervals.

        Args:
            method: The name of one row.
            other: The name of the row to compare it with.

        Returns:
            An `Estimate` of the mean of 1 − `method`'s cost / `other`'s. For a utility it is the
            gain over `other`, as a share of `other`'s mean.

        Raises:
            InputError: If no row has one of those names.
        """
        costs, other_costs = self.costs(method), self.costs(other)
        # Training seeds are not paired, so we average over the seeds of the method with fewer.
        if len(costs) >= len(other_costs):
            other_costs = other_costs.mean(axis=0)
        else:
            costs = costs.mean(axis=0)
        if self.suite.problem.HAS_UTILITY:
            return estimate((other_costs - costs) / (abs(other_costs.mean()) or np.nan))
        return estimate(1 - ratio(costs, other_costs))

    @property
    def rivals(self) -> list[str]:
        """The methods that an agent has to beat to be worth training."""
        return [name for name in with_role(self.suite.problem, "rival") if name in self.entries]

    @cached_property
    def rows(self) -> list[Row]:
        """A list with each method's `Row`, best first."""
        rows = list(map(self._row, self.entries.values()))
        if self.suite.problem.HAS_UTILITY:  # The order is that of the scores, which may be NaN.
            return sorted(rows, key=lambda row: self.costs(row.method).mean())
        return sorted(rows, key=lambda row: -row.score.value)

    def __getitem__(self, method: str) -> Row:
        check_choice("method", method, self.entries)
        return next(row for row in self.rows if row.method == method)

    def estimates(self, method: str) -> dict[str, Estimate]:
        """Get all of a method's figures with their 95% intervals.

        Args:
            method: The name of its row.

        Returns:
            A dictionary with an `Estimate` for each figure, by its name in JSON and CSV, such as
            "gap", "cost", "drop_rate" or "fairness". The decision time has no interval.

        Raises:
            InputError: If no row has that name.
        """
        return dict(self._estimates[check_choice("method", method, self.entries)])

    @cached_property
    def _estimates(self) -> dict[str, dict[str, Estimate]]:
        tallied = tally_figures(self.entries)
        estimates = {}
        for row in self.rows:
            entry = self.entries[row.method]
            figures = {key: x for key, x in row._asdict().items() if isinstance(x, Estimate)}
            figures["decision_s"] = Estimate(row.decision_s, np.nan, np.nan)
            for name in ("cost", "latency_s", "energy_j"):
                if name in (entry.played.dtype.names or ()):
                    figures[name] = slot_mean(entry, name)
            estimates[row.method] = (
                figures | tallied[row.method] | problem_figures(self.suite, entry)
            )
        return estimates

    def flat_rows(self) -> list[dict[str, Any]]:
        """Get the rows of `results.csv`, which `pandas.DataFrame` takes as they are.

        Returns:
            A dictionary for each method, best first. The ends of a figure's interval are `NAME_low`
            and `NAME_high`.
        """
        return [row.flat() | flat_estimates(self.estimates(row.method)) for row in self.rows]

    def to_dict(self) -> dict[str, Any]:
        """Write the results as plain values, ready for JSON.

        Returns:
            What `results.json` holds, which is the suite, its scenario, library versions and every
            figure with its interval.
        """
        suite = {"name": self.suite.name, "env": self.suite.env, "first_seed": self.suite.seeds[0]}
        suite |= {"episodes": self.suite.n_episodes, "scenario": self.suite.scenario.to_dict()}
        content = {"suite": suite, "versions": versions(), "proved_share": self.proved_share}
        methods = self.flat_rows()
        for row in methods:
            paired = {name: self.cost_reduction(row["method"], name) for name in self.rivals}
            row["cost_reduction"] = {name: each._asdict() for name, each in paired.items()}
        return dict(json_ready({"format": FORMAT, **content, "methods": methods}))

    def _row(self, entry: Entry) -> Row:
        scores, optimalities = self.scores(entry.name), self.optimalities(entry.name)
        played = entry.played[entry.was_played]
        means = {name: float(played[name].mean()) for name in played.dtype.names or ()}
        return Row(
            method=entry.name,
            label=entry.label,
            runs=len(entry.played),
            score=estimate(scores),
            score_iqm=estimate(scores, interquartile_mean),
            score_worst_5=estimate(scores, worst_5_percent),
            optimality=estimate(optimalities),
            gap=estimate(self.gaps(optimalities)),
            cost=means["cost"],
            latency_s=means.get("latency_s", np.nan),
            energy_j=means.get("energy_j", np.nan),
            decision_s=float(np.median(played["decision_s"])),
            figures={key: each.value for key, each in problem_figures(self.suite, entry).items()},
        )
