"""Feasibility and gap of `sca-cvxpy`, with the paper's constant τ and with the rising one."""

from collections import Counter

import numpy as np

from experiments.evaluation.statistics import estimate
from experiments.output import table_text
from experiments.paper.exhibit import PANEL, Exhibit, Row, add_legend, column
from experiments.paper.trials import CONSTANT, RISING, run_trials
from experiments.plotting import line_style, new_figure
from mecgym import Instance, Scenario, Solution

SCENARIOS = ("default", "paper")
METHODS = (RISING, CONSTANT)
ROUNDING = 1 + 1e-9


def penalty(draws: int = 50) -> Exhibit:
    """Both schedules from the method's usual start, on each scenario."""
    rows: list[Row] = [
        {"scenario": name, "method": method, "draw": draw}
        | {"cost": trial.solution.cost, "gap_percent": trial.gap_percent()}
        | {"feasible": is_feasible(trial.instance, trial.solution), "status": trial.solution.status}
        for name in SCENARIOS
        for method in METHODS
        for draw, trial in enumerate(run_trials(Scenario.load(name), method, draws))
    ]
    picture, panels = new_figure(len(SCENARIOS), PANEL)
    table = []
    for name, axes in zip(SCENARIOS, panels, strict=True):
        for index, method in enumerate(METHODS):
            gaps, feasible, statuses = (
                column(rows, key, scenario=name, method=method)
                for key in ("gap_percent", "feasible", "status")
            )
            axes.ecdf(gaps, label=method, **line_style(index))
            endings = ", ".join(f"{n} {status}" for status, n in Counter(statuses).most_common())
            mean_gap = "{:.2f}% [{:.2f}, {:.2f}]".format(*estimate(gaps))
            counts = f"{feasible.sum()}/{draws}"
            table.append([name, method, endings, counts, mean_gap, f"{gaps.max():.1f}%"])
        axes.set(title=name, xlabel="cost above the optimum (%)", ylabel="share of draws within it")
        axes.set_xlim(left=0)
    add_legend(picture)
    header = ["scenario", "method", "statuses", "feasible", "mean gap", "worst"]
    return Exhibit(picture, rows, table_text(header, table, n_left=3))


def is_feasible(instance: Instance, solution: Solution) -> bool:
    """Whether the cost is finite and (52b)-(52d) hold; a `Decision` cannot break the others."""
    used_hz = np.bincount(solution.decision.station, solution.server_hz, instance.n_stations)
    limits = [
        (solution.local_hz, instance.users["cpu_hz"]),
        (used_hz[:-1], instance.stations["cpu_hz"][:-1]),
        (solution.power_w, instance.users["max_power_w"]),
    ]
    within = all(np.all((used >= 0) & (used <= ROUNDING * most)) for used, most in limits)
    return within and bool(np.isfinite(solution.cost))
