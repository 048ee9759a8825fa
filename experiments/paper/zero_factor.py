"""The three transforms where a factor is zero: the paper's Dilemma 1."""

from typing import get_args

import cvxpy as cp

from baselines.transform import FactorError, minimize, product
from baselines.transform.surrogate import Transform
from experiments.output import table_text
from experiments.paper.exhibit import PANEL, Exhibit, Row, add_legend, column, distinct, select
from experiments.plotting import line_style, new_figure

STARTS = (0.5, 0.0)
OPTIMUM = 1.5  # at x = 1 and g = 1
LEAST_DRAWN = 1e-9


def zero_factor(draws: int = 1) -> Exhibit:
    """One user of (28): (1 - x) × 2H(f) + x × H(g), with H(f) = 1/f + f²/2. Nothing is drawn."""
    rows = [row for x in STARTS for name in get_args(Transform) for row in _descend(name, x)]
    picture, panels = new_figure(len(STARTS), PANEL)
    table = []
    for start, axes in zip(STARTS, panels, strict=True):
        for index, name in enumerate(distinct(rows, "transform")):
            own = select(rows, start=start, transform=name)
            excess = (column(own, "cost") - OPTIMUM).clip(LEAST_DRAWN)
            look = line_style(index) | {"linestyle": ("-", "-", "--")[index]}
            axes.plot(excess, label=name, **look)
            ending = own[-1]["ending"]
            if ending == "zero factor":
                axes.plot(len(own) - 1, excess[-1], "X", color=look["color"], markersize=9)
            table.append([f"{start:g}", name, ending, str(len(own) - 1), f"{excess[-1]:.1e}"])
        axes.set(yscale="log", xlabel="iteration", ylabel="cost above the optimum")
        axes.set(title=f"from x = {start:g}", ylim=(LEAST_DRAWN / 3, 5))
    panels[0].plot([], [], "X", color="#666666", label="fails at a zero")
    add_legend(picture)
    header = ["first x", "transform", "ending", "iterations", "above the optimum"]
    return Exhibit(picture, rows, table_text(header, table, n_left=3))


def _descend(transform: Transform, start: float) -> list[Row]:
    offloaded = cp.Variable(bounds=[0, 1])
    local_speed, speed = cp.Variable(bounds=[0.1, 2]), cp.Variable(bounds=[0.1, 2])
    local, edge = (cp.inv_pos(f) + cp.square(f) / 2 for f in (local_speed, speed))
    cost = product(2 * local, 1 - offloaded) + product(edge, offloaded)
    costs: list[float] = []
    try:
        ending: str = minimize(
            cost,
            start={offloaded: start, speed: 0.7, local_speed: 0.7},
            transform=transform,
            tolerance=1e-7,
            escape=False,
            callback=lambda: costs.append(float(cost.value)),
        ).status
    except FactorError:
        ending = "zero factor"
    return [
        {"start": start, "transform": transform, "iteration": k, "cost": value, "ending": ending}
        for k, value in enumerate(costs)
    ]
