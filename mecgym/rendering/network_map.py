"""The map of a slot: stations, users, and links coloured by route."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from mecgym.model.instance import Instance
from mecgym.model.routes import FORWARDED, KINDS, LOCAL, route_names

# Okabe and Ito's palette, which colour-blind readers can tell apart. One colour for each of
# a small cell's three routes and the macro station's two.
COLOURS = np.array(["#56B4E9", "#009E73", "#CC79A7", "#999999", "#D55E00"])
INK, ALARM = "#222222", "#B00020"
NO_LINK = -1  # in place of a route
MAX_LABELLED_STATIONS = 12


class Scene(NamedTuple):
    """What a map shows. Without routes, every user is a hollow dot."""

    stations_m: np.ndarray  # [M, 2]
    users_m: np.ndarray  # [N, 2]
    sizes: np.ndarray  # [N] of the markers
    routes: np.ndarray | None = None  # [N]
    idle_links: bool = False  # whether a user who computes locally takes a part of a band


def draw_map(axes: Axes, instance: Instance, routes: np.ndarray | None) -> None:
    """Draw a slot, with `routes` [N] if decided. A marker's area grows with its task's cycles."""
    stations_m, users_m = _positions(instance.stations), _positions(instance.users)
    if np.isnan(stations_m).any() or np.isnan(users_m).any():
        stations_m = np.vstack([0.45 * _ring(instance.n_small_cells), [0, 0]])
        users_m = _ring(instance.n_users)
        axes.set(xticks=[], yticks=[], xlabel="schematic: the instance has no positions")
    else:
        axes.set(xlabel="x (m)", ylabel="y (m)")
    cycles = instance.users["task_bits"] * instance.users["cycles_per_bit"]
    idle_links = instance.band_sharing == "attached"
    scene = Scene(stations_m, users_m, marker_sizes(cycles), routes, idle_links)
    _magnify_hotspot(axes, scene, draw_framed(axes, scene))


def marker_sizes(cycles: np.ndarray) -> np.ndarray:
    """The area of each user's marker, which grows with its task and shrinks in a crowd."""
    return (14 + 70 * cycles / (cycles.max() or 1)) * min(1, (40 / len(cycles)) ** 0.6)


def draw_framed(axes: Axes, scene: Scene) -> float:
    """Draw a scene with its labels, and return how many metres the frame reaches."""
    _draw_scene(axes, scene)
    stations_m, points = scene.stations_m, np.vstack([scene.stations_m, scene.users_m])
    # Centred on the macro station, so that the frame hardly moves within an episode.
    reach = 1.15 * max(np.abs(points - stations_m[-1]).max(), 1e-3)
    _frame(axes, stations_m[-1], reach)
    axes.tick_params(labelsize=8)
    _label_stations(axes, scene)
    return reach


def _positions(records: np.ndarray) -> np.ndarray:
    return np.column_stack([records["x_m"], records["y_m"]])


def _ring(count: int) -> np.ndarray:
    angles = 2 * np.pi * (np.arange(count) + 0.25) / max(count, 1)
    return np.column_stack([np.cos(angles), np.sin(angles)])


def _frame(axes: Axes, centre: np.ndarray, reach: float) -> None:
    x, y = centre
    axes.set(xlim=(x - reach, x + reach), ylim=(y - reach, y + reach), aspect="equal")


def _draw_scene(axes: Axes, scene: Scene) -> None:
    stations_m, users_m, sizes, routes, idle_links = scene
    fine = min(1, (60 / len(users_m)) ** 0.35)  # lines and stations shrink in a crowd
    x_m, y_m = users_m.T
    above = 2.5 if fine == 1 else 3.5  # a crowd would hide its station
    axes.scatter(
        stations_m[:-1, 0],
        stations_m[:-1, 1],
        marker="^",
        s=110 * fine**2,
        c=INK,
        lw=0,
        zorder=above,
    )
    axes.scatter(
        stations_m[-1, 0], stations_m[-1, 1], marker="*", s=300 * fine, c=INK, zorder=above
    )
    idle = np.full(len(x_m), True) if routes is None else routes == NO_LINK
    axes.scatter(
        x_m[idle], y_m[idle], s=sizes[idle], color="white", edgecolors=INK, lw=fine, zorder=3
    )
    if routes is None or idle.all():
        return
    users_m, sizes, routes = users_m[~idle], sizes[~idle], routes[~idle]
    station, kind = np.divmod(routes, KINDS)
    colours = COLOURS[kind + KINDS * (station == len(stations_m) - 1)]
    links = np.stack([users_m, stations_m[station]], axis=1)
    parked = (kind == LOCAL) & idle_links
    for chosen, style, width in ((parked, ":", 0.9 * fine**2), (kind != LOCAL, "-", 1.3 * fine)):
        lines = list(links[chosen])
        axes.add_collection(LineCollection(lines, colors=colours[chosen], ls=style, lw=width))
    few = len(stations_m) <= MAX_LABELLED_STATIONS  # more backhauls would cover the map
    for cell in np.unique(station[kind == FORWARDED]) if few else ():
        axes.plot(
            *stations_m[[cell, -1]].T,
            color=COLOURS[FORWARDED],
            lw=5 * fine**2,
            alpha=0.35,
            zorder=1,
        )
    faces = np.where(kind == LOCAL, "white", colours)
    axes.scatter(
        x_m[~idle],
        y_m[~idle],
        s=sizes,
        c=faces,
        edgecolors=colours,
        linewidths=1.3 * fine,
        zorder=3,
    )


def _label_stations(axes: Axes, scene: Scene) -> None:
    n_stations = len(scene.stations_m)
    names = [name.split(",")[0] for name in route_names(n_stations)[::KINDS]]
    first = 0 if n_stations <= MAX_LABELLED_STATIONS else n_stations - 1
    spread_m = np.ptp(np.vstack([scene.stations_m, scene.users_m]), axis=0).max()
    above = scene.stations_m[:, 1] > scene.stations_m[:, 1].mean()
    for m in range(first, n_stations):
        label = names[m]
        if scene.routes is not None:
            sharing = scene.idle_links | (scene.routes % KINDS != LOCAL)
            load = int(np.sum(sharing & (scene.routes // KINDS == m)))
            label += f": {load} {'user' if scene.idle_links else 'sender'}{'s' * (load != 1)}"
        # Labels of stations that stand close together are stacked outwards.
        apart = np.abs(scene.stations_m[first:m] - scene.stations_m[m]) / (spread_m or 1)
        stacked = np.count_nonzero(
            (apart < (0.25, 0.04)).all(axis=1) & (above[first:m] == above[m])
        )
        axes.annotate(
            label,
            scene.stations_m[m],
            xytext=(0, (24 + 16 * stacked) * (1 if above[m] else -1)),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=9 if len(scene.users_m) <= 60 else 7,
            bbox={"boxstyle": "round,pad=0.2", "fc": "white", "ec": "none", "alpha": 0.8},
            arrowprops={"arrowstyle": "-", "lw": 0.5, "color": INK, "shrinkA": 0, "shrinkB": 5},
            zorder=4,
        )


def _magnify_hotspot(axes: Axes, scene: Scene, reach: float) -> None:
    """With one crowded small cell, show its surroundings larger in the emptiest corner."""
    if len(scene.stations_m) != 2:
        return
    cell_m, macro_m = scene.stations_m
    offsets = np.abs(scene.users_m - cell_m).max(axis=1)
    near = offsets[offsets < reach / 6]
    if len(near) < 5:
        return
    side = 0.3
    points = (np.vstack([scene.stations_m, scene.users_m]) - macro_m) / (2 * reach) + 0.5
    corners = np.array([(x, y) for x in (0.01, 0.99 - side) for y in (0.01, 0.99 - side)])
    clearances = [np.abs(points - corner - side / 2).max(axis=1).min() for corner in corners]
    if max(clearances) < side / 2:
        return  # it would hide a user
    inset = axes.inset_axes((*corners[np.argmax(clearances)], side, side), xticks=[], yticks=[])
    _draw_scene(inset, scene)
    _frame(inset, cell_m, 1.2 * max(near.max(), reach / 100))
    inset.text(0.03, 0.97, "around the cell", transform=inset.transAxes, va="top", fontsize=7)
