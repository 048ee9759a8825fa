"""The picture of a slot: each user's cost above, and its part of the server below."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from mecgym.model.solution import Solution
from mecgym.model.water_filling import share_cost
from mecgym.partial.instance import PartialInstance
from mecgym.partial.table import table_of
from mecgym.rendering.network_map import COLOURS, INK

DEVICE, SERVER, PALE = COLOURS[0], COLOURS[-1], "#E2E2E2"
GHZ = 1e9
MAX_SPACED_USERS = 80  # past this, gaps between bars are thinner than a pixel


def draw_bars(axes: Axes, instance: PartialInstance, solution: Solution | None) -> None:
    """Draw a slot, with the users in order of what their tasks would cost on their devices."""
    axes.set_axis_off()
    costs = axes.inset_axes((0, 0.36, 1, 0.64), ylabel="cost")
    server = axes.inset_axes((0, 0, 1, 0.28), ylabel="server GHz", sharex=costs)
    local = table_of(instance).local
    order = np.argsort(-local, kind="stable")
    caps_ghz = np.minimum(instance.users["max_server_hz"], instance.server_cpu_hz)[order] / GHZ
    _bars(costs, 0, local[order], 0.9, color=PALE, label="all local (above), cap (below)")
    _bars(server, 0, caps_ghz, 0.9, color=PALE)
    caption = f"server: {instance.server_cpu_hz / GHZ:.3g} GHz"
    if solution is not None:
        on_device = ((1 - solution.decision.offloaded) * local)[order]
        on_server = _server_costs(instance, solution)[order]
        _bars(costs, 0, on_device, 0.55, color=DEVICE, label="on the device")
        _bars(costs, on_device, on_device + on_server, 0.55, color=SERVER, label="on the server")
        _bars(server, 0, solution.server_hz[order] / GHZ, 0.55, color=SERVER)
        n_served = np.count_nonzero(solution.server_hz)
        caption += f", of which {solution.server_hz.sum() / GHZ:.3g} GHz go to {n_served}"
        caption += f" of {instance.n_users} users"
    server.set_title(caption, fontsize=9, color=INK)
    server.set(xlabel="users, the dearest task first", xlim=(0.3, instance.n_users + 0.7))
    server.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    costs.tick_params(labelbottom=False)
    for panel in (costs, server):
        panel.autoscale_view(scalex=False)
        panel.set_ylim(bottom=0)
        panel.tick_params(labelsize=8)
        panel.spines[["top", "right"]].set_visible(False)
    axes.legend(
        *costs.get_legend_handles_labels(),
        loc="upper center",
        bbox_to_anchor=(0.5, -0.11),
        ncols=3,
        frameon=False,
        fontsize=8.5,
    )


def _server_costs(instance: PartialInstance, solution: Solution) -> np.ndarray:
    table, shares = table_of(instance), solution.server_hz / instance.server_cpu_hz
    works = solution.decision.offloaded * table.work
    return np.array([share_cost(w, table.seats, s) for w, s in zip(works, shares, strict=True)])


def _bars(axes: Axes, low: ArrayLike, high: np.ndarray, width: float, **style: Any) -> None:
    """One collection, since `Axes.bar` takes seconds for thousands of users."""
    width = width if len(high) <= MAX_SPACED_USERS else 1
    centres = np.arange(1, len(high) + 1)[:, np.newaxis]
    x = centres + width / 2 * np.array([-1, 1, 1, -1])
    y = np.column_stack(np.broadcast_arrays(low, low, high, high))
    axes.add_collection(PolyCollection(list(np.dstack([x, y])), linewidths=0, **style))
