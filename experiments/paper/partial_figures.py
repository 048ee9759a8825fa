"""Partial offloading: our versions of Figures 1 and 2, and every method's gap to the optimum."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator

import baselines
from experiments.output import table_text
from experiments.paper import exhibit
from experiments.paper.exhibit import PANEL, Exhibit, Row, column, distinct, held_out_slots, select
from experiments.paper_plots import setting_axis
from experiments.plotting import line_style, new_figure
from mecgym import Decision, PartialInstance, PartialScenario, Solution, allocate
from mecgym.model.layout import PLAN, TOTALS
from mecgym.partial.cost import add_up
from mecgym.support.progress import tracked

ALONE = "Algorithm 3 alone"
METHODS = ("oracle", ALONE, "greedy", "local", "edge")
# Each limit of (29): its section and setting in a scenario, and its values in GHz.
LIMITS = {
    "server's CPU": ("server", "cpu_hz", (5, 10, 20, 40, 80, 160)),
    "device's CPU": ("users", "cpu_hz", (0.25, 0.5, 1, 2, 4, 8)),
    "cap on a user's server CPU": ("users", "max_server_hz", (0.25, 0.5, 1, 2, 4, 8)),
}

Costs = Callable[[PartialInstance], dict[str, float]]  # by method


def limits(draws: int = 50) -> Exhibit:
    """Figure 1: the cost on `default` as one limit at a time is raised for all users."""

    def costs(instance: PartialInstance) -> dict[str, float]:
        return {method: _solve(instance, method).cost for method in METHODS}

    return _sweep(list(LIMITS), costs, draws)


def joint(draws: int = 50) -> Exhibit:
    """Figure 2: optimising offloading and frequencies together, against optimising less."""
    return _sweep(["server's CPU"], costs_by_scope, draws)


def costs_by_scope(instance: PartialInstance) -> dict[str, float]:
    """The cost when all, some or none of the variables are optimised.

    What is not optimised stays neutral: half of each task offloaded, devices at their top
    frequency, and the server split evenly within the caps.
    """
    batch, half = instance.to_batch(), np.full(instance.n_users, 0.5)
    system, users = batch.system[0], batch.users[0]
    plan, totals = np.zeros(len(users), PLAN), np.empty(1, TOTALS)
    plan["local_hz"] = users["cpu_hz"]
    plan["server_hz"] = np.minimum(users["max_server_hz"], instance.server_cpu_hz / len(users))

    def each_users_cost(offloaded: float) -> np.ndarray:
        plan["offloaded"], costs = offloaded, np.empty(len(users))
        for n in range(len(users)):
            add_up(system, users[n : n + 1], plan[n : n + 1], totals[0])
            costs[n] = totals["cost"][0]
        return costs

    on_device, on_server = each_users_cost(0), each_users_cost(1)
    cheaper_side = Decision(offloaded=on_server < on_device)
    return {
        "joint": baselines.solve(instance, "oracle").cost,
        "offloading, then frequencies": allocate(instance, cheaper_side).cost,
        "offloading only": float(np.minimum(on_device, on_server).sum()),
        "frequencies only": allocate(instance, Decision(offloaded=half)).cost,
        "neither": float(each_users_cost(0.5).sum()),
    }


def gaps(draws: int = 1000) -> Exhibit:
    """How far each method is above the certified optimum, on our scenario and on the paper's."""
    paper = PartialScenario.load("paper")
    scenarios = {
        "default": (PartialScenario.load("default"), draws),
        "paper": (paper, 1),  # nothing in it is random
        "paper, equal weights": (paper.replace(weight_latency=0.5, weight_energy=0.5), 1),
    }
    rows: list[Row] = []
    for name, (scenario, count) in scenarios.items():
        for draw, instance in enumerate(tracked(name, held_out_slots(scenario, count))):
            rows += [{"scenario": name, "draw": draw} | row for row in _gaps(instance)]

    methods, own = distinct(rows, "method"), select(rows, scenario="default")
    picture, (axes,) = new_figure(1, (6.4, PANEL[1]))
    for index, method in enumerate(methods[1:]):
        axes.ecdf(column(own, "gap_percent", method=method), label=method, **line_style(index))
    axes.set_xscale("symlog", linthresh=1)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set(xlim=(-0.1, None), ylim=(0, 1.02), title="default")
    axes.set(xlabel="cost above the optimum (%)", ylabel="share of slots within it")
    exhibit.add_legend(picture)

    table = []
    for name in scenarios:
        for method in methods:
            chosen = select(rows, scenario=name, method=method)
            gap = column(chosen, "gap_percent")
            figures = (f"{value:.3f}" for value in (gap.mean(), gap.min(), gap.max()))
            table.append([name, method, *figures, f"{column(chosen, 'offloaders').mean():.1f}"])
    header = ["scenario", "method", "mean gap (%)", "least", "worst", "users offloading"]
    return Exhibit(picture, rows, table_text(header, table, n_left=2))


def _gaps(instance: PartialInstance) -> list[Row]:
    solutions = {method: _solve(instance, method) for method in ("exact", *METHODS, "random")}
    bound = solutions["exact"].lower_bound
    assert bound is not None
    return [
        {"method": method, "cost": solution.cost, "gap_percent": 100 * (solution.cost / bound - 1)}
        | {"offloaders": np.count_nonzero(solution.decision.offloaded), "status": solution.status}
        for method, solution in solutions.items()
    ]


def _solve(instance: PartialInstance, method: str) -> Solution:
    if method == ALONE:
        return baselines.solve(instance, "oracle", exchange=False)
    return baselines.solve(instance, method)


def _sweep(names: list[str], costs: Costs, draws: int) -> Exhibit:
    rows: list[Row] = []
    points = [(name, ghz) for name in names for ghz in LIMITS[name][2]]
    for name, ghz in tracked("partial offloading", points):
        section, setting, _ = LIMITS[name]
        scenario = PartialScenario.load("default").replace(**{section: {setting: ghz * 1e9}})
        rows += [
            {"limit": name, "ghz": ghz, "method": method, "draw": draw, "cost": cost}
            for draw, instance in enumerate(held_out_slots(scenario, draws))
            for method, cost in costs(instance).items()
        ]
    picture, panels = new_figure(len(names), PANEL if len(names) > 1 else (6.8, PANEL[1]))
    tables = [
        _draw_limit(axes, name, select(rows, limit=name))
        for name, axes in zip(names, panels, strict=True)
    ]
    exhibit.add_legend(picture)
    return Exhibit(picture, rows, "\n\n".join(tables))


def _draw_limit(axes: Axes, name: str, rows: list[Row]) -> str:
    """Draw one panel, and return its means as a table."""
    label = f"{name} (GHz)"
    exhibit.plot_means(axes, rows, "ghz", "cost")
    axes.lines[0].set_zorder(3)  # others lie almost on the best line
    axes.set(yscale="log", ylabel="cost")
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5)))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.minorticks_off()
    setting_axis(axes, label, distinct(rows, "ghz"))
    return exhibit.mean_costs(rows, "ghz", label, decimals=2)
