"""The pictures of an evaluation. A method has the same look in all of them."""

from collections.abc import Callable, Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from agents.run_folder import CurvePoint
from experiments.evaluation.presets import scenario_heading
from experiments.evaluation.scores import Scores
from experiments.paper_plots import (
    LEAST_GAP_PERCENT,
    REFERENCE,
    add_legend,
    fit_scale,
    new_chart,
    print_style,
)
from experiments.plotting import literal
from mecgym.envs.registry import problem_for
from mecgym.model.value import AnySolution, BaseInstance
from mecgym.scenarios.weighted import WeightedScenario

MARKER_SPACING = 0.12  # along a line of many points, as a share of the chart's diagonal


def _new_chart(evaluation: Scores) -> Axes:
    suite = evaluation.suite
    return new_chart(f"{suite.env}, scenario {scenario_heading(suite.scenario)}")


def _gap_measure(evaluation: Scores) -> tuple[Callable[[str], np.ndarray], str]:
    """Return a function from a method to its best cost / cost, and the label of the gap's axis.

    The best cost is the lower bound, or the oracle's cost if the problem has no bound.
    """
    if np.isfinite(evaluation["oracle"].gap.value):
        return evaluation.optimalities, "certified gap (%)"
    return evaluation.scores, "gap to the oracle (%)"


def performance_profiles(evaluation: Scores) -> Figure:
    """For each gap, the share of slots in which a method is within it."""
    axes, (measure, label) = _new_chart(evaluation), _gap_measure(evaluation)
    gaps = {
        row.method: 100 * np.sort(evaluation.gaps(measure(row.method)), axis=None)
        for row in evaluation.rows
    }
    # The axis spans the gaps that occur. It leaves out each method's most extreme hundredth.
    usual = np.ravel(
        [np.quantile(x, np.linspace(0.01, 0.99), method="nearest") for x in gaps.values()]
    )
    fit_scale(axes, "x", usual, LEAST_GAP_PERCENT)
    scale = axes.xaxis.get_transform()
    left, right = scale.transform(axes.get_xlim())
    grid = scale.inverted().transform(np.linspace(left, right, 600))
    for index, (name, ordered) in enumerate(gaps.items()):
        within = 100 * np.searchsorted(ordered, grid, side="right") / len(ordered)
        # A line is drawn only where it rises, or all would pile up at the top and the bottom.
        rising = slice(max(np.sum(within == 0) - 1, 0), np.sum(within < 100) + 1)
        style = print_style(index, MARKER_SPACING)
        axes.plot(grid[rising], within[rising], label=literal(name), **style)
    unit = "episodes" if evaluation.suite.sequential else "slots"
    axes.set(xlabel=label, ylabel=f"{unit} within that gap (%)", ylim=(-3, 103))
    return add_legend(axes)


def learning_curves(evaluation: Scores) -> Figure | None:
    """Each trained agent's validation score, if there are any."""
    axes = _new_chart(evaluation)
    drawn: list[list[CurvePoint]] = []
    for index, row in enumerate(evaluation.rows):
        entry = evaluation.entries[row.method]
        # Several rows may share an agent, whose curves are drawn once and under its name.
        label = literal(entry.agent_name or entry.name)
        for curve in entry.curves:
            if curve and curve not in drawn:
                steps, _, scores = zip(*curve, strict=True)
                axes.plot(steps, scores, label=label, **print_style(index))
                drawn.append(curve)
                label = "_nolegend_"  # All seeds of an agent share one entry in the legend.
    if not drawn:
        return None
    # The rivals' levels come from the held-out slots, and the curves from the validation slots.
    # Where whole episodes are scored, the two sets differ too much to compare, so none is drawn.
    level_names = ["oracle", *([] if evaluation.suite.sequential else evaluation.rivals[:1])]
    levels = [evaluation[name] for name in level_names]
    for row, dash in zip(levels, ("--", ":"), strict=False):
        label = row.method if row.method == "oracle" else f"{row.method}, held out"
        axes.axhline(row.score.value, label=label, **REFERENCE | {"linestyle": dash})
    # The axis leaves out the untrained policy's low score, which would flatten the rest.
    trained = [point.score for curve in drawn for point in curve[1:] or curve]
    lowest = min(*trained, *(row.score.value for row in levels))
    highest = max(*trained, *(row.score.value for row in levels))
    margin = max(highest - lowest, 0.01)
    axes.set_ylim(lowest - 0.25 * margin, highest + 0.06 * margin)
    axes.set(xlabel="environment steps", ylabel="score on validation slots")
    axes.xaxis.set_major_formatter(EngFormatter())
    return add_legend(axes)


def _scatter(evaluation: Scores, x: np.ndarray, y: np.ndarray) -> Axes:
    """A point for each row."""
    axes = _new_chart(evaluation)
    for index, row in enumerate(evaluation.rows):
        style = print_style(index) | {"linestyle": "", "markersize": 6}
        axes.plot(x[index], y[index], label=literal(row.method), **style)
    return axes


def quality_against_time(evaluation: Scores) -> Figure:
    measure, label = _gap_measure(evaluation)
    gaps = np.array([100 * evaluation.gaps(measure(row.method)).mean() for row in evaluation.rows])
    times_ms = np.array([1e3 * row.decision_s for row in evaluation.rows])
    axes = _scatter(evaluation, times_ms, gaps)
    fit_scale(axes, "x", times_ms)
    fit_scale(axes, "y", gaps, LEAST_GAP_PERCENT)
    axes.set(xlabel="median decision time (ms)", ylabel=label)
    return add_legend(axes)


def latency_against_energy(evaluation: Scores) -> Figure | None:
    scenario, best = evaluation.suite.scenario, evaluation["oracle"]
    if (
        not isinstance(scenario, WeightedScenario)
        or np.isnan([best.latency_s, best.energy_j]).any()
    ):
        return None
    latencies_s, energies_j = np.array([(row.latency_s, row.energy_j) for row in evaluation.rows]).T
    axes = _scatter(evaluation, latencies_s, energies_j)
    fit_scale(axes, "x", latencies_s)
    fit_scale(axes, "y", energies_j)
    axes.set(xlabel="latency per slot, summed over users (s)", ylabel="energy per slot (J)")
    # Draw the line of points that cost as much as the oracle. Logarithmic axes bend it, so it
    # needs many points, which sinh packs most closely near the oracle's.
    direction = np.array([-scenario.weight_energy, scenario.weight_latency])
    steps = (
        (best.latency_s + best.energy_j) * np.sinh(np.linspace(-9, 9, 3001)) / np.hypot(*direction)
    )
    line = np.outer(steps, direction) + np.array([best.latency_s, best.energy_j])
    axes.plot(*line.T, label="the oracle's cost", **REFERENCE)
    return add_legend(axes)


def delay_distributions(evaluation: Scores) -> Figure | None:
    """For each delay, the share of tasks that have finished within it, if tasks are logged."""
    axes = _new_chart(evaluation)
    for index, row in enumerate(evaluation.rows):
        if (tasks := evaluation.entries[row.method].tasks) is None or not len(tasks):
            return None
        delays_s, counts = np.unique(tasks["delay_s"][~tasks["dropped"]], return_counts=True)
        shares = 100 * np.r_[0, counts, 0].cumsum() / len(tasks)
        steps_s = np.r_[0, delays_s, tasks["deadline_s"].max()]
        style = print_style(index, MARKER_SPACING)
        axes.step(steps_s, shares, where="post", label=literal(row.method), **style)
    axes.set(xlabel="delay (s)", ylabel="tasks finished within it (%)", ylim=(0, 102))
    return add_legend(axes)


def side_by_side(instance: BaseInstance, solutions: Mapping[str, AnySolution]) -> Figure:
    """One picture of the same slot for each named solution."""
    count = len(solutions)
    figure = Figure(figsize=(6.0 * count, 6.3), dpi=100)
    display = problem_for(instance).display
    for index, (name, solution) in enumerate(solutions.items()):
        axes = figure.add_axes(((index + 0.125) / count, 0.17, 0.78 / count, 0.77))
        display.picture(axes, instance, solution)
        objective = f"{display.objective_name} {display.objective(solution.cost):.5g}"
        axes.set_title(f"{literal(name)}: {objective}", fontsize=12)
    return figure
