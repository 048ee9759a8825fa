"""Charts for a paper: one column wide, with lines that differ in grey print and plain numbers."""

import math
import textwrap
from collections.abc import Mapping
from typing import Any, Literal, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator, SymmetricalLogLocator
from numpy.typing import ArrayLike

from experiments.plotting import PALETTE, literal, new_figure

SIZE = (3.5, 2.5)  # inches, without the legend; IEEE's columns are this wide
FONT_SIZE, LEGEND_FONT_SIZE = 8, 7
LEGEND_WIDTH = 62  # characters, of which each entry's line takes about eight
# Past these ratios the largest values would squeeze the others. Gaps matter most where small.
WIDEST_LINEAR, WIDEST_LINEAR_GAPS = 30, 10
LEAST_GAP_PERCENT = 0.01  # smaller gaps are not worth telling apart
MOST_TICKS = 8
# These two and the palette have lengths without a common factor, so that looks do not repeat.
_MARKERS = "os^Dvx*+<>p"
_DASHES = ("-", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1.2, 1, 1.2)), (0, (2, 2)))
REFERENCE: dict[str, Any] = {"color": "#AAAAAA", "linewidth": 2, "zorder": 1.5}  # such as a bound


def new_chart(title: str) -> Axes:
    """An empty chart. Its title names the scenario, since its file may be shown alone."""
    figure, (axes,) = new_figure(size=SIZE)
    figure.set_dpi(240)
    axes.set_title(literal(textwrap.fill(title, 55)), loc="left", fontsize=LEGEND_FONT_SIZE)
    axes.tick_params(labelsize=FONT_SIZE)
    axes.locator_params(nbins=6, steps=[1, 2, 5, 10])
    for axis in (axes.xaxis, axes.yaxis):
        axis.label.set_fontsize(FONT_SIZE)
    return axes


def add_legend(axes: Axes) -> Figure:
    """Put the legend below the chart, which keeps its size. Returns the finished figure."""
    figure = cast(Figure, axes.figure)
    lines, names = axes.get_legend_handles_labels()
    labels = [textwrap.fill(name, LEGEND_WIDTH - 12) for name in names]
    n_columns = min(max(LEGEND_WIDTH // (max(map(len, labels)) + 6), 1), 3)
    n_rows = math.ceil(len(labels) / n_columns) + "".join(labels).count("\n")
    figure.set_figheight(SIZE[1] + n_rows * 1.5 * LEGEND_FONT_SIZE / 72)
    look = {"fontsize": LEGEND_FONT_SIZE, "frameon": False, "handlelength": 3, "columnspacing": 1}
    figure.legend(lines, labels, loc="outside lower center", ncols=n_columns, **look)
    return figure


def print_style(index: int, marker_spacing: float | None = None) -> dict[str, Any]:
    """A colour, a dash and a marker. Markers are hollow, so that lines that coincide both show."""
    style: dict[str, Any] = {
        "color": PALETTE[index % len(PALETTE)],
        "linestyle": _DASHES[index % len(_DASHES)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "markerfacecolor": "none",
        "markersize": 4.5,
        "markeredgewidth": 0.8,
        "linewidth": 1.1,
    }
    if marker_spacing:
        style["markevery"] = (marker_spacing * (index % 5) / 5, marker_spacing)
    return style


def draw_line(axes: Axes, positions: ArrayLike, estimates: ArrayLike, **style: Any) -> None:
    """Draw a line in its band, from a value, a low and a high end at each position.

    NaN leaves a gap. A point without a neighbour can have no band, so it gets a bar.
    """
    x, (values, low, high) = np.asarray(positions), np.transpose(estimates)
    axes.plot(x, values, **style)
    axes.fill_between(x, low, high, color=style["color"], alpha=0.15, linewidth=0)
    drawn = np.pad(np.isfinite(values), 1)
    if (alone := drawn[1:-1] & ~drawn[:-2] & ~drawn[2:]).any():
        axes.vlines(x[alone], low[alone], high[alone], color=style["color"], alpha=0.4)


def draw_lines(axes: Axes, positions: ArrayLike, lines: Mapping[str, Any], **style: Any) -> None:
    """`draw_line` for each name, each with a look of its own."""
    for index, (name, estimates) in enumerate(lines.items()):
        draw_line(axes, positions, estimates, label=literal(name), **print_style(index) | style)


def setting_axis(axes: Axes, label: str, positions: ArrayLike) -> None:
    """Label the x axis, and make it logarithmic if that spreads the positions more evenly."""
    ordered = np.sort(positions)
    spread = ordered[0] > 0 and ordered[-1] >= 8 * ordered[0]
    if spread and _narrowest_step(np.log(ordered)) > 1.5 * _narrowest_step(ordered):
        axes.set_xscale("log")
        axes.xaxis.set_minor_locator(NullLocator())
    axes.xaxis.set_major_formatter("{x:g}")
    if _narrowest_step(axes.xaxis.get_transform().transform(ordered)) >= 0.08:
        axes.set_xticks(ordered)
    axes.set_xlabel(literal(label))


def _narrowest_step(ordered: np.ndarray) -> float:
    """The least distance between neighbours, as a share of the whole span."""
    return float(np.diff(ordered).min() / np.ptp(ordered)) if np.ptp(ordered) else 1.0


def fit_scale(
    axes: Axes, which: Literal["x", "y"], values: ArrayLike, least: float = 0, also: ArrayLike = ()
) -> None:
    """Fit an axis to `values`. It is logarithmic if they are far apart.

    With `least`, it may be logarithmic above that size and linear around zero. It spans the values
    in `also` too, such as the ends of bands, but they do not decide its scale.
    """
    axis, finite = getattr(axes, f"{which}axis"), np.ravel(values)[np.isfinite(values).ravel()]
    if not len(finite):
        return
    low, high, sizes = finite.min(), finite.max(), np.abs(finite[np.abs(finite) > least])
    widest = WIDEST_LINEAR_GAPS if least else WIDEST_LINEAR
    if len(sizes) and sizes.max() > widest * sizes.min() and (low > 0 or least):
        decades = math.log10(sizes.max() / sizes.min())
        steps = (1.0, 2.0, 5.0) if decades < 2.2 else (1.0, 3.0) if decades < 3.2 else (1.0,)
        if low > least:
            axes.set(**{f"{which}scale": "log"})
            axis.set_major_locator(LogLocator(subs=steps, numticks=MOST_TICKS))
        else:
            linear = max(10.0 ** math.floor(math.log10(sizes.min())), least)
            getattr(axes, f"set_{which}scale")("symlog", linthresh=linear, linscale=0.6)
            subs = steps if decades < 1.5 else None
            axis.set_major_locator(SymmetricalLogLocator(base=10, linthresh=linear, subs=subs))
        axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(lambda value, _: f"{value:z.10g}".replace("-", "−"))
    scale = axis.get_transform()
    shown = np.r_[low, high, np.ravel(also)]
    shown = shown[np.isfinite(shown) & ((shown > 0) | (axis.get_scale() != "log"))]
    start, end = scale.transform(np.array([shown.min(), shown.max()]))
    margin = 0.05 * (max(end - start, least) or abs(end) or 1)
    limits = scale.inverted().transform(np.array([start - margin, end + margin]))
    axes.set(**{f"{which}lim": limits})
