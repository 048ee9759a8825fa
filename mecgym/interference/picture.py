"""The picture of a slot: a link's colour is its sub-channel, and its width is its power."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.lines import Line2D

from mecgym.envs.own.slot import SlotSolution
from mecgym.interference.cost import LOCAL
from mecgym.interference.table import POWER_DECADES
from mecgym.rendering.network_map import INK, Scene, draw_framed, marker_sizes

# Okabe and Ito's palette. More sub-channels than these get a colour map, and no legend each.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442", "#999999")
THINNEST, THICKEST = 0.4, 3.6


def draw_slot(axes: Axes, slot: Any, solution: SlotSolution | None) -> None:
    """Draw the network and, if it is decided, who sends where."""
    scene = Scene(slot.station_positions_m, slot.user_positions_m, marker_sizes(slot.cycles))
    draw_framed(axes, scene)
    axes.set(xlabel="x (m)", ylabel="y (m)")
    n_channels, fine = slot.scenario.subchannels, min(1, (40 / slot.n_users) ** 0.35)
    colours = to_rgba_array(COLOURS[:n_channels])
    if n_channels > len(COLOURS):
        colours = colormaps["turbo"](np.linspace(0, 1, n_channels))
    if solution is not None:
        routes, shares = solution.decision
        sends = (routes != LOCAL) & (slot.task_bits > 0)
        stations, channels = np.divmod(routes[sends] - 1, n_channels)
        users_m = scene.users_m[sends]
        links = list(np.stack([users_m, scene.stations_m[stations]], axis=1))
        widths = fine * _width(shares[sends])
        axes.add_collection(LineCollection(links, colors=colours[channels], lw=widths))
        x_m, y_m = users_m.T
        axes.scatter(x_m, y_m, scene.sizes[sends], colours[channels], lw=1.5 * fine, zorder=3)
    _add_legend(axes, colours, fine)


def _width(shares: Any) -> Any:
    return THINNEST + (THICKEST - THINNEST) * shares


def _add_legend(axes: Axes, colours: np.ndarray, fine: float) -> None:
    listed = range(len(colours)) if len(colours) <= len(COLOURS) else (0, len(colours) - 1)
    handles = [
        Line2D([], [], ls="", marker="o", color=colours[k], label=f"sub-channel {k}")
        for k in listed
    ]
    handles.append(Line2D([], [], ls="", marker="o", color=INK, mfc="white", label="local"))
    for share in (1, 0.5, 0):
        label = f"−{10 * POWER_DECADES * (1 - share):g} dB" if share < 1 else "top power"
        handles.append(Line2D([], [], color=INK, lw=fine * _width(share), label=label))
    axes.legend(
        handles=handles,
        loc="upper center",
        bbox_to_anchor=(0.5, -0.09),
        ncols=4,
        frameon=False,
        fontsize=8.5,
    )
