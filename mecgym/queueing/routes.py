"""The routes of a task, and the places along them at which it waits and is served.

With S small cells, the routes are numbered as follows.

    0             The task stays on the device.
    1 to S        It is uploaded to a small cell, and computed there.
    S + 1 to 2S   It is uploaded to a small cell, and sent over the backhaul to the macro server.
    2S + 1        It is uploaded to the macro station, and computed at the macro server.

The places are numbered in this order: the device, the macro server, the S + 1 stations' bands, the
S cells' CPUs and their S backhauls. A task that has finished is at DONE.
"""

from mecgym.support.jit import kernel

DONE, DEVICE, MACRO_SERVER, FIRST_BAND = -1, 0, 1, 2


@kernel
def count_routes(n_cells: int, macro_tier: bool) -> int:
    return 2 * n_cells + 2 if macro_tier else n_cells + 1


@kernel
def count_places(n_cells: int) -> int:
    return 3 * n_cells + 3


@kernel
def first_cpu(n_cells: int) -> int:
    return FIRST_BAND + n_cells + 1


@kernel
def first_backhaul(n_cells: int) -> int:
    return FIRST_BAND + 2 * n_cells + 1


@kernel
def is_band(place: int, n_cells: int) -> bool:
    return FIRST_BAND <= place < first_cpu(n_cells)


@kernel
def is_link(place: int, n_cells: int) -> bool:
    """Whether the work at a place is in bits, and not in cycles."""
    return is_band(place, n_cells) or place >= first_backhaul(n_cells)


@kernel
def queue_at(place: int, n_cells: int) -> int:
    """The queue for a place. A user has one radio, so it has a single queue for all the bands."""
    return FIRST_BAND if is_band(place, n_cells) else place


@kernel
def first_place(route: int, n_cells: int) -> int:
    if route == 0:
        return DEVICE
    return FIRST_BAND + route - 1 - n_cells * (route > n_cells)


@kernel
def next_place(place: int, route: int, n_cells: int) -> int:
    if not is_link(place, n_cells):
        return DONE
    if is_band(place, n_cells) and route <= 2 * n_cells:
        return first_cpu(n_cells) + route - 1
    return MACRO_SERVER


def route_names(n_cells: int) -> list[str]:
    """A short label for each route, in order."""
    cells = [f"cell {s}" for s in range(n_cells)]
    return ["device", *cells, *(f"{cell}, forwarded" for cell in cells), "macro"]


def stage_of(place: int, n_cells: int) -> str:
    """The kind of a place, in a word."""
    if place < FIRST_BAND:
        return "device" if place == DEVICE else "macro"
    if is_band(place, n_cells):
        return "radio"
    return "backhaul" if is_link(place, n_cells) else "cell"
