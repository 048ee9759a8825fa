"""The picture of a slot: the links in use above, and each user's queues and drops below."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from mecgym.model.routes import nearest_routes
from mecgym.queueing.actions import decision_of
from mecgym.queueing.history import replay
from mecgym.queueing.instance import QueueingInstance
from mecgym.queueing.routes import DONE, stage_of
from mecgym.rendering.network_map import ALARM, COLOURS, INK, NO_LINK, draw_map

STAGES = {
    "device": ("on the device", COLOURS[0]),
    "radio": ("uploading", "#E6C229"),
    "cell": ("at a small cell", COLOURS[1]),
    "backhaul": ("on a backhaul", COLOURS[2]),
    "macro": ("at the macro server", COLOURS[4]),
}


def draw_slot(axes: Axes, instance: QueueingInstance, routes: np.ndarray | None) -> None:
    """Draw the queued tasks, and also the new ones if their `routes` [N] are given."""
    n_cells, tasks, links = instance.n_small_cells, instance.queued, None
    dropped = np.zeros(instance.n_users, int)
    if routes is not None:
        first, *later = replay(*instance.to_arrays(), routes[np.newaxis])
        tasks, ended = first.tasks, np.concatenate([each.ended for each in (first, *later)])
        np.add.at(dropped, ended["user"][ended["place"] != DONE], 1)
        sent = tasks[[i for i in first.heads if stage_of(tasks["place"][i], n_cells) == "radio"]]
        links = np.full(instance.n_users, NO_LINK)
        if len(sent):
            links[sent["user"]] = nearest_routes(decision_of(sent["route"], n_cells), n_cells + 1)
    axes.set_axis_off()
    network = axes.inset_axes((0, 0.34, 1, 0.66))
    draw_map(network, instance, links)
    network.set(xlabel="", ylabel="", xticks=[], yticks=[])
    stages = np.array([stage_of(place, n_cells) for place in tasks["place"]], str)
    _draw_queues(axes.inset_axes((0, 0, 1, 0.27)), tasks["user"], stages, dropped)
    handles = [Patch(color=colour, label=label) for label, colour in STAGES.values()]
    axes.legend(
        handles=[*handles, Line2D([], [], color=ALARM, marker="x", mew=2, ls="", label="dropped")],
        loc="upper center",
        bbox_to_anchor=(0.5, -0.1),
        ncols=3,
        frameon=False,
        fontsize=8.5,
    )


def _draw_queues(axes: Axes, owners: np.ndarray, stages: np.ndarray, dropped: np.ndarray) -> None:
    n_users = len(dropped)
    edges, heights = np.arange(n_users + 1) - 0.5, np.zeros(n_users)
    for stage, (_, colour) in STAGES.items():
        below, heights = heights, heights + np.bincount(owners[stages == stage], minlength=n_users)
        axes.stairs(heights, edges, baseline=below, fill=True, color=colour)
    if n_users <= 100:
        axes.vlines(edges, 0, heights.max(), color="white", lw=min(60 / n_users, 3))
    with_drops = np.flatnonzero(dropped)
    axes.plot(with_drops, heights[with_drops] + 0.5, "x", color=ALARM, mew=2)
    caption = f"{len(owners)} tasks in the system, {dropped.sum()} dropped in this step"
    axes.set_title(caption, fontsize=9, color=INK)
    axes.set(
        xlabel="user", ylabel="tasks", xlim=edges[[0, -1]], ylim=(0, max(heights.max(), 4) + 1)
    )
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    axes.tick_params(labelsize=8)
    axes.spines[["top", "right"]].set_visible(False)
