"""`Scores`: what every method did in every slot, and the figures that follow."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from agents.run_folder import CurvePoint, versions
from baselines.registry import with_role
from experiments.evaluation.statistics import (
    Estimate,
    estimate,
    interquartile_mean,
    worst_5_percent,
)
from experiments.evaluation.suites import Suite
from experiments.output import json_ready
from mecgym.model.value import BaseInstance
from mecgym.support.checks import check_choice

FORMAT = "mecgym-evaluation/1"
MEASURES = ("cost", "latency_s", "energy_j", "decision_s")


class WorstSlot(NamedTuple):
    """Where a method was furthest from the optimum."""

    episode: int
    slot: int
    instance: BaseInstance
    decision: object


@dataclass(frozen=True)
class Entry:
    """One method's results. An agent trained with several seeds has one run for each."""

    name: str
    label: str
    played: np.ndarray  # [runs, episodes, slots] records of the cost, the measures and the time
    curves: list[list[CurvePoint]] = field(default_factory=list)
    worst: WorstSlot | None = None
    tasks: np.ndarray | None = None  # the task logs of all runs and episodes, if there are any
    # An agent's name without this row's ", best of 16" or the like. Older pickles lack the field.
    agent_name: str | None = None


class Row(NamedTuple):
    """One method's line of the leaderboard."""

    method: str
    label: str
    runs: int
    score: Estimate  # mean of oracle cost / cost
    score_iqm: Estimate
    score_worst_5: Estimate
    optimality: Estimate  # mean of lower bound / cost
    gap: Estimate  # mean of cost / lower bound − 1: at least the true gap to the optimum
    # The next three are sums over users, averaged over slots, or NaN if the problem lacks them.
    cost: float
    latency_s: float
    energy_j: float
    decision_s: float  # median
    figures: dict[str, float] = {}  # the problem's other measures, such as drops  # noqa: RUF012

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


def ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """top / bottom, where 0 / 0 counts as 1, since a slot may cost nothing."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(top == bottom, 1.0, top / bottom)


@dataclass(frozen=True, repr=False)
class Scores:
    """Results on one suite."""

    suite: Suite
    entries: dict[str, Entry]
    # In a sequential problem only whole episodes compare, so each counts as a single slot here.
    lower_bounds: np.ndarray  # [episodes, slots]
    proved_share: float  # the share of the bounds that are proved to equal the optimum

    def costs(self, method: str) -> np.ndarray:
        """Costs, as [runs, episodes, slots]."""
        costs = self.entries[check_choice("method", method, self.entries)].played["cost"]
        return costs.sum(axis=-1, keepdims=True) if self.suite.sequential else costs

    def scores(self, method: str) -> np.ndarray:
        """Oracle cost / cost, as [runs, episodes, slots]."""
        return ratio(self.costs("oracle"), self.costs(method))

    def optimalities(self, method: str) -> np.ndarray:
        """Lower bound / cost, as [runs, episodes, slots]."""
        return np.minimum(ratio(self.lower_bounds, self.costs(method)), 1)

    def cost_reduction(self, method: str, other: str) -> Estimate:
        """The mean of 1 − `method`'s cost / `other`'s, paired slot by slot."""
        costs, other_costs = self.costs(method), self.costs(other)
        # Training seeds are not paired, so we average over the seeds of the method with fewer.
        if len(costs) >= len(other_costs):
            return estimate(1 - ratio(costs, other_costs.mean(axis=0)))
        return estimate(1 - ratio(costs.mean(axis=0), other_costs))

    @property
    def rivals(self) -> list[str]:
        """The methods that an agent has to beat to be worth training."""
        return [name for name in with_role(self.suite.problem, "rival") if name in self.entries]

    @cached_property
    def rows(self) -> list[Row]:
        """The leaderboard, best first."""
        return sorted(map(self._row, self.entries.values()), key=lambda row: -row.score.value)

    def __getitem__(self, method: str) -> Row:
        check_choice("method", method, self.entries)
        return next(row for row in self.rows if row.method == method)

    def to_dict(self) -> dict[str, Any]:
        """The suite and the leaderboard, ready for JSON."""
        suite = {"name": self.suite.name, "env": self.suite.env, "first_seed": self.suite.seeds[0]}
        suite |= {"episodes": self.suite.n_episodes, "scenario": self.suite.scenario.to_dict()}
        content = {"suite": suite, "versions": versions(), "proved_share": self.proved_share}
        methods = [row.flat() for row in self.rows]
        for row in methods:
            paired = {name: self.cost_reduction(row["method"], name) for name in self.rivals}
            row["cost_reduction"] = {name: each._asdict() for name, each in paired.items()}
        return dict(json_ready({"format": FORMAT, **content, "methods": methods}))

    def _row(self, entry: Entry) -> Row:
        scores, optimalities = self.scores(entry.name), self.optimalities(entry.name)
        means = {name: float(entry.played[name].mean()) for name in entry.played.dtype.names or ()}
        slots_summed = self.suite.scenario.n_slots if self.suite.sequential else 1
        figures = {
            name: slots_summed * mean for name, mean in means.items() if name not in MEASURES
        }
        return Row(
            method=entry.name,
            label=entry.label,
            runs=len(entry.played),
            score=estimate(scores),
            score_iqm=estimate(scores, interquartile_mean),
            score_worst_5=estimate(scores, worst_5_percent),
            optimality=estimate(optimalities),
            gap=estimate(ratio(np.ones(1), optimalities) - 1),
            cost=means["cost"],
            latency_s=means.get("latency_s", np.nan),
            energy_j=means.get("energy_j", np.nan),
            decision_s=float(np.median(entry.played["decision_s"])),
            figures=figures if entry.tasks is None else _task_figures(entry.played, entry.tasks),
        )


def _task_figures(played: np.ndarray, tasks: np.ndarray) -> dict[str, float]:
    """Means and a percentile over tasks. A dropped task's delay is its deadline."""
    if not len(tasks):
        return dict.fromkeys(("cost_per_task", "drop_rate", "mean_delay_s", "p95_delay_s"), 0.0)
    return {
        "cost_per_task": float(played["cost"].sum() / len(tasks)),
        "drop_rate": float(tasks["dropped"].mean()),
        "mean_delay_s": float(tasks["delay_s"].mean()),
        "p95_delay_s": float(np.percentile(tasks["delay_s"], 95, method="inverted_cdf")),
    }
