"""The pictures of an evaluation. A method has the same colour in all of them."""

import textwrap
from collections.abc import Callable, Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, FuncFormatter, LogLocator, NullFormatter

from agents.run_folder import CurvePoint
from experiments.evaluation.presets import scenario_heading
from experiments.evaluation.scores import Row, Scores
from experiments.plotting import line_style, literal, new_figure
from mecgym.envs.registry import problem_for
from mecgym.model.value import AnySolution, BaseInstance
from mecgym.scenarios.weighted import WeightedScenario

SIZE = (7.2, 4.0)
MARKERS = "osD^vPX"
LEAST_GAP = 1e-5  # smaller gaps are drawn here, since a logarithmic axis has no zero
WIDEST_LINEAR = 30  # past this ratio, the worst methods would squeeze the others into one point
_PERCENT = FuncFormatter(lambda value, _: f"{100 * value:g}%")


def _new_chart(evaluation: Scores) -> tuple[Figure, Axes]:
    """An empty chart that names its scenario, since its file may be shown without the report."""
    figure, (axes,) = new_figure(size=SIZE)
    title = f"{evaluation.suite.env}, scenario {scenario_heading(evaluation.suite.scenario)}"
    axes.set_title(literal(textwrap.fill(title, 70)), loc="left", fontsize=9)
    return figure, axes


def _legend(figure: Figure) -> Figure:
    figure.legend(loc="outside right upper", frameon=False, fontsize=9)
    return figure


def _gap_measure(evaluation: Scores) -> tuple[Callable[[str], np.ndarray], str]:
    """Return a function from a method to its best cost / cost, and the label of the gap's axis.

    The best cost is the lower bound, or the oracle's cost if the problem has no bound.
    """
    if np.isfinite(evaluation["oracle"].gap.value):
        return evaluation.optimalities, "certified gap"
    return evaluation.scores, "gap to the oracle"


def performance_profiles(evaluation: Scores) -> Figure:
    """For each gap, the share of slots in which a method is within it."""
    figure, axes = _new_chart(evaluation)
    unit = "episodes" if evaluation.suite.sequential else "slots"
    gaps = np.geomspace(1e-4, 10, 400)
    measure, label = _gap_measure(evaluation)
    for index, row in enumerate(evaluation.rows):
        ordered = np.sort(evaluation.gaps(measure(row.method)), axis=None)
        within = np.searchsorted(ordered, gaps, side="right") / len(ordered)
        axes.plot(gaps, within, label=literal(row.method), **line_style(index))
    axes.set(xscale="log", xlabel=label, ylabel=f"share of {unit} within that gap")
    axes.xaxis.set_major_formatter(_PERCENT)
    return _legend(figure)


def learning_curves(evaluation: Scores) -> Figure | None:
    """Each trained agent's validation score, if there are any."""
    figure, axes = _new_chart(evaluation)
    drawn: list[list[CurvePoint]] = []
    for index, row in enumerate(evaluation.rows):
        entry = evaluation.entries[row.method]
        # Several rows may share an agent, whose curves are drawn once and under its name.
        label = literal(entry.agent_name or entry.name)
        for curve in entry.curves:
            if curve and curve not in drawn:
                steps, _, scores = zip(*curve, strict=True)
                axes.plot(steps, scores, marker=".", label=label, **line_style(index))
                drawn.append(curve)
                label = "_nolegend_"  # All seeds of an agent share one entry in the legend.
    if not drawn:
        return None
    # The rivals' levels come from the held-out slots, and the curves from the validation slots.
    # Where whole episodes are scored, the two sets differ too much to compare, so none is drawn.
    level_names = ["oracle", *([] if evaluation.suite.sequential else evaluation.rivals)]
    levels = [evaluation[name] for name in level_names]
    for row, dash in zip(levels, ("--", ":"), strict=False):
        label = row.method if row.method == "oracle" else f"{row.method}, held out"
        axes.axhline(row.score.value, color="#444444", ls=dash, lw=1, label=label)
    # The axis leaves out the untrained policy's low score, which would flatten the rest.
    trained = [point.score for curve in drawn for point in curve[1:] or curve]
    lowest = min(*trained, *(row.score.value for row in levels))
    highest = max(*trained, *(row.score.value for row in levels))
    margin = max(highest - lowest, 0.01)
    axes.set_ylim(lowest - 0.25 * margin, highest + 0.06 * margin)
    axes.set(xlabel="environment steps", ylabel="score on validation slots")
    axes.xaxis.set_major_formatter(EngFormatter())
    return _legend(figure)


def _scatter(
    evaluation: Scores, position_of: Callable[[Row], tuple[float, float]]
) -> tuple[Figure, Axes]:
    figure, axes = _new_chart(evaluation)
    for index, row in enumerate(evaluation.rows):
        style = line_style(index) | {"linestyle": "", "marker": MARKERS[index % len(MARKERS)]}
        axes.plot(*position_of(row), markersize=8, alpha=0.85, label=literal(row.method), **style)
    return _legend(figure), axes


def quality_against_time(evaluation: Scores) -> Figure:
    measure, label = _gap_measure(evaluation)
    gaps = {name: evaluation.gaps(measure(name)).mean() for name in evaluation.entries}
    figure, axes = _scatter(evaluation, lambda r: (r.decision_s, max(gaps[r.method], LEAST_GAP)))
    axes.set(xscale="log", yscale="log", xlabel="median decision time", ylabel=label)
    low, high = axes.get_xlim()
    axes.set_xlim(low / 1.6, high * 1.6)  # so that even one method has several ticks around it
    ticks = [1.0]  # within each decade; a short axis gets more
    if high < 100 * low:
        ticks = [1.0, 2.0, 5.0]
    elif high < 1e4 * low:
        ticks = [1.0, 3.0]
    axes.xaxis.set_major_locator(LogLocator(subs=ticks, numticks=20))
    axes.xaxis.set_major_formatter(EngFormatter("s"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.tick_params(axis="x", labelsize=8)
    axes.yaxis.set_major_formatter(_PERCENT)
    return figure


def latency_against_energy(evaluation: Scores) -> Figure | None:
    scenario, best = evaluation.suite.scenario, evaluation["oracle"]
    if (
        not isinstance(scenario, WeightedScenario)
        or np.isnan([best.latency_s, best.energy_j]).any()
    ):
        return None
    figure, axes = _scatter(evaluation, lambda row: (row.latency_s, row.energy_j))
    axes.set(xlabel="latency a slot, summed over users (s)", ylabel="energy a slot (J)")
    for set_scale, values in zip(
        (axes.set_xscale, axes.set_yscale),
        np.array([(row.latency_s, row.energy_j) for row in evaluation.rows]).T,
        strict=True,
    ):
        if values.max() > WIDEST_LINEAR * values.min() > 0:
            set_scale("log")
    axes.margins(0.08)
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
    # Draw the line of points that cost as much as the oracle. Logarithmic axes bend it, so it
    # needs many points, which sinh packs most closely near the oracle's.
    direction = np.array([-scenario.weight_energy, scenario.weight_latency])
    steps = (
        (best.latency_s + best.energy_j) * np.sinh(np.linspace(-9, 9, 3001)) / np.hypot(*direction)
    )
    line = np.outer(steps, direction) + np.array([best.latency_s, best.energy_j])
    axes.plot(*line.T, color="#444444", ls="--", lw=1)
    return figure


def delay_distributions(evaluation: Scores) -> Figure | None:
    """For each delay, the share of tasks that have finished within it, if tasks are logged."""
    figure, axes = _new_chart(evaluation)
    for index, row in enumerate(evaluation.rows):
        if (tasks := evaluation.entries[row.method].tasks) is None or not len(tasks):
            return None
        delays_s, counts = np.unique(tasks["delay_s"][~tasks["dropped"]], return_counts=True)
        shares = np.r_[0, counts, 0].cumsum() / len(tasks)
        steps_s = np.r_[0, delays_s, tasks["deadline_s"].max()]
        axes.step(steps_s, shares, where="post", label=literal(row.method), **line_style(index))
    axes.set(xlabel="delay (s)", ylabel="share of tasks finished within it", ylim=(0, 1.02))
    return _legend(figure)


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
