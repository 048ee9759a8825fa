"""The map of an import: what was kept, among what was left out."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from experiments.plotting import PALETTE, literal, new_figure
from experiments.sites.network import Network
from mecgym.rendering.network_map import INK, MAX_LABELLED_STATIONS

_GREY = "#B5B5B5"
_MOST_DOTS = 20_000  # of one kind


def import_map(network: Network, title: str) -> Figure:
    """The macro disc and its surroundings, north up. A number is a small cell's index."""
    figure, (axes,) = new_figure(size=(6.6, 7.2))
    figure.set_layout_engine("constrained", w_pad=0.12, h_pad=0.12)
    sites_m, stations = network.places_m(network.sites), network.stations
    cells_m = sites_m[stations.cells]
    reach = 1.3 * max(network.radius_m, np.abs(cells_m).max(initial=0))

    def scatter(points: np.ndarray, label: str, **style: Any) -> None:
        shown = points[np.abs(points).max(axis=1) <= reach]
        shown = shown[:: len(shown) // _MOST_DOTS + 1]
        if len(points):
            axes.scatter(
                shown[:, 0], shown[:, 1], label=f"{label} ({len(points):,})", lw=0, **style
            )

    scatter(sites_m[[stations.macro]], "macro station", marker="*", s=260, color=INK, zorder=4)
    scatter(cells_m, "small cells", marker="^", s=90, color=PALETTE[1], zorder=5)
    others_m = np.delete(sites_m, [stations.macro, *stations.cells], axis=0)
    scatter(others_m, "sites left out", marker="^", s=30, color=_GREY, zorder=2)
    if network.users is not None:
        users_m, kept = network.places_m(network.users), network.kept_users
        size = float(np.clip(5000 / len(kept), 2, 12))
        scatter(users_m[kept], "users' places", s=size, color=PALETTE[0], zorder=3)
        scatter(np.delete(users_m, kept, axis=0), "users left out", s=size, color=_GREY, zorder=1)
    axes.add_patch(Circle((0, 0), network.radius_m, fill=False, ls="--", color=INK, lw=0.8))
    for label, place in _labels(cells_m, reach / 12):
        outward = 16 * place / max(np.hypot(*place), 1e-9)
        box = {"boxstyle": "round,pad=0.1", "fc": "white", "ec": "none", "alpha": 0.85}
        style: dict[str, Any] = {"ha": "center", "va": "center", "bbox": box, "zorder": 6}
        axes.annotate(label, tuple(place), outward, textcoords="offset points", **style)
    east, north = ("east", "north") if network.sites.geographic else ("x", "y")
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal", title=literal(title))
    axes.set(xlabel=f"{east} of the macro station (m)", ylabel=f"{north} (m)")
    figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize=9)
    return figure


def _labels(cells_m: np.ndarray, apart_m: float) -> list[tuple[str, np.ndarray]]:
    """Cells that are closer than `apart_m` share a label, so that none hides another."""
    groups: dict[int, list[str]] = {}
    for index, place in enumerate(cells_m if len(cells_m) <= MAX_LABELLED_STATIONS else []):
        near = (first for first in groups if np.hypot(*(cells_m[first] - place)) < apart_m)
        groups.setdefault(next(near, index), []).append(str(index))
    return [(", ".join(names), cells_m[first]) for first, names in groups.items()]
