"""A method's figures beside its scores, each with its interval, by their names in JSON and CSV."""

from collections.abc import Iterator, Mapping

import numpy as np

from experiments.evaluation.entry import Entry
from experiments.evaluation.statistics import Estimate, estimate, estimate_of_sums, estimate_ratio
from experiments.evaluation.suites import Suite

# A row has fields of its own for these, unless the problem declares how to report them.
IN_EVERY_ROW = ("cost", "latency_s", "energy_j", "decision_s")
HIGHEST, OVER_LIMIT = "{}_highest_user", "{}_over_limit"


def objective_name(suite: Suite) -> str:
    return "utility" if suite.problem.HAS_UTILITY else "cost"


def limit_of(suite: Suite, name: str) -> np.ndarray:
    """The limit on a measure: one number, or one for each user."""
    limit = suite.problem.MEASURE_RULES[name].limit
    return np.asarray(getattr(suite.scenario, limit) if isinstance(limit, str) else limit)


def slot_mean(entry: Entry, name: str) -> Estimate:
    """The mean of a measure over the slots that were played."""
    return estimate_ratio(entry.played[name].sum(axis=-1), entry.was_played.sum(axis=-1))


def problem_figures(suite: Suite, entry: Entry) -> dict[str, Estimate]:
    """The figures of the problem's tasks if it logs them, and otherwise of its measures."""
    return dict(_measure_figures(suite, entry)) if entry.tasks is None else _task_figures(entry)


def tally_figures(entries: Mapping[str, Entry]) -> dict[str, dict[str, Estimate]]:
    """Each method's share of tasks offloaded and its fairness, if the problem tells them."""
    figures: dict[str, dict[str, Estimate]] = {name: {} for name in entries}
    tallies = {name: each.tallies for name, each in entries.items() if each.tallies is not None}
    has_routes = any(np.isfinite(each["offloaded"]).all() for each in tallies.values())
    # A problem that gives only a total has it split evenly, which says nothing of fairness.
    has_parts = any(each["fairness"].mean() < 1 for each in tallies.values())
    for name, tally in tallies.items():
        if has_routes:
            figures[name]["offloaded"] = estimate_ratio(tally["offloaded"], tally["tasks"])
        if has_parts:
            figures[name]["fairness"] = _episode_mean(tally["fairness"])
    return figures


def bound_figures(suite: Suite, entry: Entry, lower_bounds: np.ndarray) -> dict[str, Estimate]:
    """The bound in the terms of the objective's figures. `entry` has one run, and any method."""
    name = objective_name(suite)
    totals = lower_bounds.sum(axis=1)[np.newaxis] * (-1 if suite.problem.HAS_UTILITY else 1)
    if suite.problem.ENDS_EARLY:
        return {f"episode_{name}": _episode_mean(totals)}
    figures = {name: _episode_mean(totals / suite.scenario.n_slots)}
    if entry.tasks is not None and entry.tallies is not None:
        figures["cost_per_task"] = estimate_ratio(totals, entry.tallies["tasks"])
    return figures


def _episode_mean(values: np.ndarray) -> Estimate:
    return estimate(values[..., np.newaxis])


def _measure_figures(suite: Suite, entry: Entry) -> Iterator[tuple[str, Estimate]]:
    problem, objective = suite.problem, objective_name(suite)
    if problem.ENDS_EARLY:
        yield f"episode_{objective}", _episode_mean(entry.played[objective].sum(axis=-1))
        yield "slots", _episode_mean(entry.was_played.sum(axis=-1))
    for name in problem.MEASURES:
        rule = problem.MEASURE_RULES.get(name)
        if name not in (entry.played.dtype.names or ()) or (name in IN_EVERY_ROW and not rule):
            continue
        if (rule and rule.over == "mean") or name == objective or not suite.sequential:
            yield name, slot_mean(entry, name)
        else:
            yield name, _episode_mean(entry.played[name].sum(axis=-1))
        if (by_user := (entry.user_means or {}).get(name)) is not None:
            yield HIGHEST.format(name), _episode_mean(by_user.max(axis=-1))
            yield OVER_LIMIT.format(name), _episode_mean((by_user > limit_of(suite, name)).mean(-1))


def _task_figures(entry: Entry) -> dict[str, Estimate]:
    """Means and a percentile over all tasks. A dropped task's delay is its deadline."""
    tasks, costs = entry.tasks, entry.played["cost"].sum(axis=-1)
    assert tasks is not None
    if entry.tallies is None:  # Older pickles do not say which episode a task is from.
        counts, costs = np.array([[len(tasks)]]), costs.sum(keepdims=True)
    else:
        counts = entry.tallies["tasks"].astype(np.int64)
    episodes = np.arange(counts.size).repeat(counts.ravel())

    def per_task(field: str) -> Estimate:
        sums = np.bincount(episodes, tasks[field], counts.size)
        return estimate_ratio(sums.reshape(counts.shape), counts)

    # Delays are whole slots, so there are few different ones. Without tasks the percentile is 0.
    delays_s = np.union1d(0.0, tasks["delay_s"])
    histograms = np.zeros((counts.size, len(delays_s)))
    np.add.at(histograms, (episodes, np.searchsorted(delays_s, tasks["delay_s"])), 1)

    def percentile_95(histogram: np.ndarray) -> np.ndarray:
        within = histogram.cumsum(axis=-1)
        return np.asarray(delays_s[(100 * within >= 95 * within[..., -1:]).argmax(axis=-1)])

    return {
        "cost_per_task": estimate_ratio(costs, counts),
        "drop_rate": per_task("dropped"),
        "mean_delay_s": per_task("delay_s"),
        "p95_delay_s": estimate_of_sums(histograms.reshape(*counts.shape, -1), percentile_95),
    }
