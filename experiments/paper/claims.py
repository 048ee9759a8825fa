"""Section V-B's claims, on paired draws: the transform costs less than AO, in fewer iterations."""

from itertools import product

import numpy as np
from matplotlib.ticker import MaxNLocator

from experiments.evaluation.statistics import estimate
from experiments.output import table_text
from experiments.paper.exhibit import PANEL, Exhibit, Row, add_legend, column
from experiments.paper.trials import AO, CONSTANT, PLAIN_AO, RISING, run_trials
from experiments.plotting import line_style, new_figure
from mecgym import Scenario

SCENARIOS = ("default", "paper")
TRANSFORMS, RIVALS = (RISING, CONSTANT), (AO, PLAIN_AO)
TIES = {"gap_percent": 0.01, "iterations": 0.5}  # a smaller mean difference counts as none


def claims(draws: int = 50) -> Exhibit:
    """Every method has the same slots and the same start."""
    rows: list[Row] = [
        {"scenario": name, "method": method, "draw": draw}
        | {"cost": trial.solution.cost, "gap_percent": trial.gap_percent()}
        | {"iterations": trial.iterations_to_converge()}
        | {"iterations_to_stop": len(trial.solution.history) - 1}
        for name in SCENARIOS
        for method in TRANSFORMS + RIVALS
        for draw, trial in enumerate(run_trials(Scenario.load(name), method, draws))
    ]
    picture, panels = new_figure(len(SCENARIOS), PANEL)
    for name, axes in zip(SCENARIOS, panels, strict=True):
        for index, (method, marker) in enumerate(zip(TRANSFORMS + RIVALS, "os+x", strict=True)):
            iterations, gaps = (
                column(rows, key, scenario=name, method=method)
                for key in ("iterations", "gap_percent")
            )
            colour = line_style(index)["color"]
            axes.scatter(iterations, gaps, 18, colour, marker=marker, alpha=0.6, label=method)
        axes.set(title=name, xlabel="iterations to converge", ylabel="cost above the optimum (%)")
        axes.update_datalim([(0, 0)])
        axes.autoscale_view()
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    add_legend(picture)
    return Exhibit(picture, rows, _verdicts(rows))


def verdict(differences: np.ndarray, tie: float) -> str:
    """Judge the claim that the mean of paired differences is below zero, by its 95% interval."""
    _, low, high = estimate(differences)
    if high < -tie:
        return "holds"
    if low > tie:
        return "reversed"
    return "tie" if -tie <= low and high <= tie else "unclear"


def _verdicts(rows: list[Row]) -> str:
    table = []
    for name, transform, rival in product(SCENARIOS, TRANSFORMS, RIVALS):
        line = [name, transform, rival]
        for key, tie in TIES.items():
            ours, theirs = (column(rows, key, scenario=name, method=m) for m in (transform, rival))
            line.append("{:+.2f} [{:+.2f}, {:+.2f}]".format(*estimate(ours - theirs)))
            line.append(verdict(ours - theirs, tie))
        table.append(line)
    header = ["scenario", "transform", "against", "extra gap (points)", "cheaper?"]
    return table_text([*header, "extra iterations", "quicker?"], table, n_left=3)
