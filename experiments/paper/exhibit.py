"""What a figure of `mecgym reproduce` is, and the parts that all of them share.

A figure is a function `(draws: int = <its usual number>) -> Exhibit`. It writes and prints nothing,
takes its slots from `held_out_slots`, and draws its picture from its rows alone. It is named in
`experiments.commands.reproduce.FIGURES`.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, overload

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.evaluation.statistics import estimate
from experiments.evaluation.suites import choose_suite
from experiments.output import table_text, write_csv
from experiments.paper_plots import draw_lines
from experiments.plotting import save_figure
from mecgym import Instance, PartialInstance, PartialScenario, Scenario
from mecgym.settings.base import BaseScenario

Row = dict[str, Any]  # one line of the CSV; every row has the same keys

PANEL = (4.4, 3.3)  # inches, for `experiments.plotting.new_figure`


@dataclass(frozen=True)
class Exhibit:
    """A picture, the numbers behind it, and what they say."""

    picture: Figure
    rows: Sequence[Row]  # one for each draw, not the means
    summary: str = ""  # a table or a few lines for the terminal

    def save(self, folder: Path, name: str) -> None:
        write_csv(folder / f"{name}.csv", self.rows)
        save_figure(self.picture, folder / f"{name}.png")


MakeExhibit = Callable[..., Exhibit]


@overload
def held_out_slots(scenario: Scenario, draws: int) -> list[Instance]: ...
@overload
def held_out_slots(scenario: PartialScenario, draws: int) -> list[PartialInstance]: ...
def held_out_slots(scenario: BaseScenario, draws: int) -> list[Any]:
    """The first slot of each of `draws` evaluation episodes, of either problem."""
    return list(choose_suite(scenario=scenario, episodes=draws, slots=1).instances())


def distinct(rows: Iterable[Row], key: str) -> list[Any]:
    """A column's values, in the order in which they first appear."""
    return list(dict.fromkeys(row[key] for row in rows))


def select(rows: Iterable[Row], **wanted: Any) -> list[Row]:
    """The rows that have these values."""
    return [row for row in rows if all(row[key] == value for key, value in wanted.items())]


def column(rows: Iterable[Row], key: str, **wanted: Any) -> np.ndarray:
    """One column of the rows that have these values."""
    return np.array([row[key] for row in select(rows, **wanted)])


def plot_means(axes: Axes, rows: Sequence[Row], x: str, y: str, **style: Any) -> np.ndarray:
    """Draw a line for each method: the mean of `y` at each `x`, and its 95% interval.

    Returns those three numbers, as [lines, positions, 3].
    """
    positions = distinct(rows, x)
    lines = {
        method: [estimate(column(rows, y, method=method, **{x: at})) for at in positions]
        for method in distinct(rows, "method")
    }
    draw_lines(axes, positions, lines, **style)
    return np.array(list(lines.values()))


def mean_costs(rows: Sequence[Row], x: str, label: str, decimals: int) -> str:
    """A table of each method's mean cost at each `x`."""
    values, table = distinct(rows, x), []
    for method in distinct(rows, "method"):
        means = (column(rows, "cost", method=method, **{x: at}).mean() for at in values)
        table.append([method, *(f"{mean:.{decimals}f}" for mean in means)])
    return table_text([f"mean cost by {label}", *(f"{value:g}" for value in values)], table)


def add_legend(picture: Figure) -> None:
    """One legend for all panels, beside them, from the lines of the first."""
    handles, labels = picture.axes[0].get_legend_handles_labels()
    picture.legend(
        handles, labels, loc="outside right upper", frameon=False, fontsize=9, handlelength=3
    )
