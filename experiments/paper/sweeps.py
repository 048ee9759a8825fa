"""The cost of every association method as one setting of `default` varies."""

from collections.abc import Mapping

import baselines
from baselines import population
from experiments.paper import exhibit
from experiments.paper.exhibit import PANEL, Exhibit, Row
from experiments.paper.trials import run_trials
from experiments.paper_plots import LEAST_GAP_PERCENT, fit_scale, setting_axis
from experiments.plotting import new_figure
from mecgym import Scenario
from mecgym.scenarios.parts import BITS_PER_KB

DRAWS = 8


def users(draws: int = DRAWS) -> Exhibit:
    return _sweep("n_users", "users", {n: _default(n_users=n) for n in (5, 10, 20, 40)}, draws)


def task_size(draws: int = DRAWS) -> Exhibit:
    """Tasks keep the spread of `default`, from 2/7 to 12/7 of their mean."""
    points = {
        kb: _default(tasks={"task_bits": (2 * kb * BITS_PER_KB / 7, 12 * kb * BITS_PER_KB / 7)})
        for kb in (87.5, 350, 1400)
    }
    return _sweep("mean_task_kb", "mean task (KB)", points, draws)


def bandwidth(draws: int = DRAWS) -> Exhibit:
    """The small cell keeps half the macro station's bandwidth."""
    points = {
        mhz: _default(macro={"bandwidth_hz": mhz * 1e6}, small_cells=[{"bandwidth_hz": mhz * 5e5}])
        for mhz in (2.5, 5, 10, 20, 40)
    }
    return _sweep("macro_mhz", "macro station's bandwidth (MHz)", points, draws)


def weights(draws: int = DRAWS) -> Exhibit:
    """The two weights sum to 1."""
    points = {
        w2: _default(weight_latency=1 - w2, weight_energy=w2) for w2 in (0.01, 0.05, 0.25, 0.9)
    }
    return _sweep("weight_energy", "weight of energy", points, draws)


def _default(**changes: object) -> Scenario:
    return Scenario.load("default").replace(**changes)


def _sweep(key: str, label: str, points: Mapping[float, Scenario], draws: int) -> Exhibit:
    rows: list[Row] = [
        {key: value, "method": method, "draw": draw}
        | {"cost": trial.solution.cost, "gap_percent": trial.gap_percent()}
        for value, scenario in points.items()
        for method in baselines.methods()
        if method not in population.METHODS
        for draw, trial in enumerate(run_trials(scenario, method, draws))
    ]
    picture, (costs, gaps) = new_figure(2, PANEL)
    for axes, figure, title, least in (
        (costs, "cost", "cost", 0),
        (gaps, "gap_percent", "cost above the optimum (%)", LEAST_GAP_PERCENT),
    ):
        drawn = exhibit.plot_means(axes, rows, key, figure)
        setting_axis(axes, label, list(points))
        fit_scale(axes, "y", drawn[..., 0], least, also=drawn[..., 1:])
        axes.set_ylabel(title)
    exhibit.add_legend(picture)
    return Exhibit(picture, rows, exhibit.mean_costs(rows, key, label, decimals=1))
