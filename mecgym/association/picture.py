"""The picture of a slot: the map, with each user's link in its route's colour."""

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from mecgym.model.instance import Instance
from mecgym.model.routes import KINDS, LOCAL, nearest_routes, route_names
from mecgym.model.solution import Solution
from mecgym.rendering.network_map import COLOURS, draw_map


def draw_slot(axes: Axes, instance: Instance, solution: Solution | None) -> None:
    """Draw a slot. Shares are shown rounded."""
    routes = None if solution is None else nearest_routes(solution.decision, instance.n_stations)
    names, shown = route_names(2), [0, 3, 1, 4, 2]
    if instance.band_sharing == "senders":  # where a local user is attached then shows nothing
        routes = None if routes is None else routes * (routes % KINDS != LOCAL)
        names[LOCAL], shown = "local", [0, 1, 2, 4]
    draw_map(axes, instance, routes)
    handles = []
    for route, name in enumerate(names):
        local, colour = route % KINDS == LOCAL, COLOURS[route]
        face, style = ("white", ":" * (len(shown) == 5)) if local else (colour, "-")
        handles.append(Line2D([], [], color=colour, ls=style, marker="o", mfc=face, label=name))
    axes.legend(
        handles=[handles[route] for route in shown],
        loc="upper center",
        bbox_to_anchor=(0.5, -0.1),
        ncols=3 if len(shown) == 5 else 2,
        frameon=False,
        fontsize=8.5,
    )
