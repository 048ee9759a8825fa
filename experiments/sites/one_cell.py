"""Finding the column of a table that has each position in one cell, and the order within it."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress

from experiments.sites.columns import PAIRS, Layout, matches, named_columns
from experiments.sites.coordinates import BadCell, read_degrees
from experiments.sites.names import LABEL_ROLES, axes_in, words_of
from experiments.sites.pairs import ORDERS, orders_of
from experiments.sites.tables import Row
from mecgym import InputError


def find_pair_layout(top: Sequence[Row], chosen: Mapping[str, str], option: str) -> Layout | None:
    """The layout of a table that has each position in one cell, if this is one."""
    given = next((name for name in ORDERS if name in chosen), None)
    header: list[str] = []
    for at, (number, cells) in enumerate(top):
        wanted = matches(header, given, chosen) if given else range(len(cells))
        if not (found := [i for i in wanted if i < len(cells) and orders_of(cells[i])]):
            header = cells if len(cells) >= len(header) and not _has_numbers(cells) else header
            continue
        below = [row for _, row in top[at:]]
        told = {i: given or _order_of("".join(header[i:][:1]), below, i) for i in found}
        layouts = [Layout(number, header, PAIRS[0], {"lat": i, "lon": i}, told[i]) for i in found]
        known = [each for each in layouts if each.order] or layouts[:1]
        title, column = known[0].title("lat"), known[0].columns["lat"] + 1
        if not known[0].order:
            raise InputError(
                f"row {number}: {title} has {cells[column - 1].strip()!r}, and nothing says "
                f"whether the latitude is first: pass {option} latlon={column} or lonlat={column}"
            )
        if len({_point(each, cells) for each in known}) > 1:
            raise InputError(
                f"row {number}: the position may be {title} and {known[1].title('lat')}: choose, "
                f"as in {option} {known[0].order}={column}"
            )
        first = next((n for n, row in top if header and row is header), number - 1) + 1
        labels = named_columns(first, header, LABEL_ROLES, chosen, option)
        return known[0]._replace(first_row=first, columns=known[0].columns | labels)
    return None


def _point(layout: Layout, cells: list[str]) -> tuple[float, ...] | None:
    with suppress(BadCell):
        return tuple(round(d, 4) for d in map(read_degrees, layout.coordinates(cells), layout.axes))
    return None


def _has_numbers(cells: Sequence[str]) -> bool:
    return any(re.fullmatch(r"[\d\s./:-]*\d", cell.strip()) for cell in cells)


def _order_of(name: str, rows: Sequence[list[str]], index: int) -> str | None:
    """The order that the values allow alone, or else the one that the column's name gives."""
    possible = [orders for row in rows if index < len(row) and (orders := orders_of(row[index]))]
    if len(common := set.intersection(*possible)) == 1:
        return common.pop()
    if words_of(name)[:2] == ["geo", "point"]:  # the name that Opendatasoft's portals give it
        return "latlon"
    return next((order for order, axes in ORDERS.items() if axes_in(name) == axes), None)
