"""The paper's Figure 3: cost by iteration, for the transform and AO from the same starts."""

from matplotlib.ticker import LogLocator

from experiments.output import table_text
from experiments.paper.exhibit import PANEL, Exhibit, Row, add_legend, column, plot_means
from experiments.paper.trials import AO, CONSTANT, PLAIN_AO, RISING, run_trials
from experiments.plotting import new_figure
from mecgym import Scenario

METHODS = (RISING, CONSTANT, AO, PLAIN_AO)


def convergence(draws: int = 20) -> Exhibit:
    """Each draw of `default` has one random start. A run that has ended keeps its last cost."""
    scenario = Scenario.load("default")
    runs = {method: run_trials(scenario, method, draws, random_starts=True) for method in METHODS}
    longest = max(len(trial.solution.history) for trials in runs.values() for trial in trials)
    rows: list[Row] = []
    for method, trials in runs.items():
        for draw, trial in enumerate(trials):
            history = trial.solution.history
            for iteration in range(longest):
                cost = history[min(iteration, len(history) - 1)]
                row = {"method": method, "draw": draw, "iteration": iteration}
                rows.append(row | {"cost": cost, "gap_percent": trial.gap_percent(cost)})

    picture, (axes,) = new_figure(size=(1.7 * PANEL[0], PANEL[1]))
    plot_means(axes, rows, "iteration", "gap_percent", marker="")
    axes.set(yscale="log", xlabel="iteration", ylabel="cost above the optimum (%)")
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
    axes.yaxis.set_major_formatter("{x:g}")
    add_legend(picture)

    marks = [*(at for at in (0, 2, 5, 10, 20) if at < longest - 1), longest - 1]
    table = []
    for method in METHODS:
        gaps = [column(rows, "gap_percent", method=method, iteration=at).mean() for at in marks]
        table.append([method, *(f"{gap:.1f}%" for gap in gaps)])
    return Exhibit(picture, rows, table_text(["mean gap at iteration", *map(str, marks)], table))
