"""The picture of a slot: the map, one battery gauge a user, and a cross on each dropped task."""

import numpy as np
from matplotlib.axes import Axes

from mecgym.association import picture as static
from mecgym.dynamic.instance import DynamicInstance
from mecgym.model.solution import Solution
from mecgym.rendering.network_map import ALARM

LOW = 0.15  # of the capacity
CHARGED, DRAINED, EMPTY = "#0072B2", "#E69F00", "#E5E5E5"


def draw_slot(axes: Axes, instance: DynamicInstance, solution: Solution | None) -> None:
    """Draw the association's picture, and to its right the charge at the start of the slot."""
    static.draw_slot(axes, instance, solution)
    battery_j, capacity_j = instance.state["battery_j"], instance.state["capacity_j"]
    finite = np.isfinite(battery_j)
    if not finite.any():
        return
    charge = np.divide(battery_j, capacity_j, out=np.ones(len(finite)), where=finite)
    users = np.arange(instance.n_users)
    gauges = axes.inset_axes((1.01, 0, 0.06, 1), xticks=[], yticks=[], frame_on=False)
    gauges.barh(users, 1, color=EMPTY)
    gauges.barh(users, charge, color=np.where(charge < LOW, DRAINED, CHARGED).tolist())
    gauges.set(xlim=(0, 1), ylim=(instance.n_users - 0.5, -0.5))
    gauges.set_xlabel("battery\nby user", fontsize=7)
    dropped = users[:0] if solution is None else np.flatnonzero(solution.local_hz == 0)
    if len(dropped):
        gauges.plot(np.full(len(dropped), 0.5), dropped, "x", color=ALARM)
        places = instance.users[dropped]
        axes.plot(places["x_m"], places["y_m"], "x", color=ALARM, ms=9, mew=2, zorder=5)
        note = f"× {len(dropped)} dropped"
        axes.text(0.5, 0.985, note, color=ALARM, ha="center", va="top", transform=axes.transAxes)
