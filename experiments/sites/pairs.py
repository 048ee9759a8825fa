"""A position in one cell, as in "48.15, 11.58" or WKT: splitting it, and finding its column."""

import re
from contextlib import suppress

from experiments.sites.coordinates import BadCell, is_number, read_degrees
from experiments.sites.layout import DEGREES, Layout, assign_roles, candidates
from experiments.sites.names import order_named
from experiments.sites.options import ReadOptions
from experiments.sites.tables import Table, cell_at
from mecgym import InputError

ORDERS = ("latlon", "lonlat")
# These formats say which coordinate is which: WKT, a GeoJSON point, and {"lon": 1, "lat": 2}.
_FORMATS = re.compile(
    r"(?:(?:SRID=4326;)?(?:POINT ?Z?M? ?\(|MULTIPOINT ?Z?M? ?\(\(?(?!.*,))"
    r'|\{(?=.*"Point").*"coordinates" ?: ?\[) ?([^\s,]+)[ ,]+([^\s,)\]]+).*'
    r'|\{(?=.*"(?:lon|lng|longitude)" ?: ?"?([^\s,"}]+))(?=.*"lat(?:itude)?" ?: ?"?([^\s,"}]+))'
    r"[^{]*",
    re.IGNORECASE,
)
_BETWEEN = (r" ?[/;] ?", ", ", ",", r"(?<=[NSEW]) (?!$)", " ")


def split_pair(cell: str, order: str) -> tuple[str, str]:
    """The text of the latitude and of the longitude."""
    text = " ".join(cell.split()).strip("()[] ")
    splits = (split for mark in _BETWEEN if len(split := re.split(mark, text)) == 2)
    if not (parts := _formatted(cell) or next(splits, None)):
        raise BadCell(f"{text!r:.40} is not two coordinates" if text else "the position is missing")
    return (parts[0], parts[1]) if order == "latlon" else (parts[1], parts[0])


def _formatted(cell: str) -> list[str] | None:
    """The longitude and the latitude, if the cell is in a format that tells them apart."""
    point = _FORMATS.fullmatch(" ".join(cell.split()).replace("'", '"'))
    return [part for part in point.groups() if part] if point else None


def _readings(cell: str) -> dict[str, tuple[float, ...]]:
    """The cell's position, to about ten metres, in each order in which it is one."""
    found, formatted = {}, _formatted(cell)
    for order in ["lonlat"] if formatted else ORDERS:
        with suppress(BadCell):
            degrees = list(map(read_degrees, split_pair(cell, order), DEGREES))
            if formatted or all(each % 1 for each in degrees):  # 3/4 is hardly a position.
                found[order] = tuple(round(each, 4) for each in degrees)
    return found


def in_one_cell(table: Table, options: ReadOptions) -> Layout | None:
    """The layout of a table that has each position in one cell, if this is one."""
    split = 2 * sum(len(cells) > 1 for _, cells in table.top) > len(table.top)
    if table.separator == " " or not (split or table.separator in (",", None)):
        return None  # A wrong separator leaves a row in one cell, which may look like a position.
    given = next((order for order in ORDERS if order in options.columns), None)
    header: list[str] = []
    first_row = 1
    for number, cells in table.top:
        wanted = candidates(header, given, options) if given else range(len(cells))
        if found := [i for i in wanted if _readings(cell_at(cells, i))]:
            break
        # The header is the fullest row of words above the first position.
        if sum(map(bool, cells)) >= sum(map(bool, header)) and not any(map(is_number, cells)):
            first_row, header = number + 1, cells
    else:
        return None
    orders = {i: order for i in found if (order := given or _order_of(table, header, cells, i))}
    column, option = next(iter(orders), found[0]), options.flag("columns")
    if not orders:
        raise InputError(
            f"row {number}: column {column + 1} has {cells[column].strip()!r}, and nothing says "
            f"whether the latitude is first: pass {option} latlon={column + 1} or "
            f"lonlat={column + 1}"
        )
    if len({_readings(cells[i]).get(order) for i, order in orders.items()}) > 1:
        names = " and ".join(f"{cell_at(header, i)!r} (column {i + 1})" for i in orders)
        cure = f"{option} {orders[column]}={column + 1}"
        raise InputError(f"row {number}: the position may be {names}: choose, as in {cure}")
    columns = dict.fromkeys(DEGREES, column) | assign_roles(header, (), options)
    return Layout(first_row if header else number, header, DEGREES, columns, orders[column])


def _order_of(table: Table, header: list[str], first: list[str], index: int) -> str | None:
    """The format decides, then the column's name, and then values that allow only one order."""
    if order := "lonlat" if _formatted(first[index]) else order_named(cell_at(header, index)):
        return order
    allowed = {order for _, cells in table.top for order in _readings(cell_at(cells, index))}
    return allowed.pop() if len(allowed) == 1 else None
