"""Reading a table's rows as positions, once its columns are known."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from experiments.sites.columns import Layout
from experiments.sites.coordinates import (
    AmbiguousCell,
    BadCell,
    decimal_marks,
    read_degrees,
    read_length,
)
from experiments.sites.names import METRES
from experiments.sites.positions import Positions
from experiments.sites.shifts import ShiftGuard
from experiments.sites.tables import UNTOLD, Row, Table, untold
from mecgym import InputError
from mecgym.support.checks import warn
from mecgym.support.progress import progress

DECIMAL_MARKS = {"point": ".", "comma": ","}
_ROWS_A_TICK = 10_000
_LEAST_SPREAD_M = 5  # x and y that lie closer together than this are hardly metres
_SUMMARIES = {"total", "totals", "subtotal", "grand total", "sum", "mean", "average"}

Reader = Callable[[str], float]


@dataclass(frozen=True)
class ReadOptions:
    """What settles an ambiguous file."""

    columns: Mapping[str, str] = field(default_factory=dict)  # a name or a number, by role
    sheet: str | None = None
    decimal: str | None = None  # a key of DECIMAL_MARKS
    xy_unit: str | None = None  # a key of METRES, or "deg"
    skip_bad_rows: bool = False
    encoding: str | None = None
    prefix: str = "--"  # of the options that each file has for itself

    def flag(self, name: str) -> str:
        return self.prefix + name


def read_rows(file: str, table: Table, layout: Layout, options: ReadOptions) -> Positions:
    """Every row below the header: as a position, as left out with a reason, or as an error."""
    units = [options.xy_unit or layout.unit(axis) for axis in layout.axes]
    _refuse_unknown_units(layout, units)
    if layout.axes == ("x", "y") and "deg" in units:
        columns = layout.columns | {"lat": layout.columns["y"], "lon": layout.columns["x"]}
        layout = layout._replace(axes=("lat", "lon"), columns=columns)
    geographic = layout.axes == ("lat", "lon")
    read_as = ", ".join(f"{axis} from {layout.title(axis)}" for axis in layout.axes)
    if layout.order:
        read_as = f"{layout.order[:3]} and then {layout.order[3:]} from {layout.title('lat')}"
    sides = [layout.title(role) for role in layout.columns if role.endswith(" side")]
    read_as += f", hemispheres from {' and '.join(sides)}" * bool(sides)
    read_as += "" if table.sheet is None else f" in the sheet {table.sheet!r}"
    found = Positions(file, read_as, geographic, np.empty((0, 2)), np.empty(0, int))
    found.tier_column = layout.title("tier") if "tier" in layout.columns else ""
    found.tiers_meant = "tier" in options.columns or "tier" in found.tier_column.lower()
    _fill(found, table, layout, options)
    if not len(found.rows):
        raise InputError(f"no row from row {layout.first_row} on has a usable position")
    if geographic:
        _refuse_whole_degrees(found, options)
    else:
        if not any(units):
            _refuse_doubtful_metres(found)
        found.points *= [METRES[unit or units[0] or units[1] or "m"] for unit in units]
    return found


def _data(table: Table, layout: Layout) -> Iterator[Row]:
    """The rows that are not blank, long enough for every column that is read."""
    width = max(layout.columns.values()) + 1
    with progress("reading", table.n_rows // _ROWS_A_TICK + 1) as advance:
        for number, cells in table.rows():
            if number % _ROWS_A_TICK == 0:
                advance()
            if number >= layout.first_row and any(map(str.strip, cells)):
                yield number, cells if len(cells) >= width else cells + [""] * (width - len(cells))


def _readers(table: Table, layout: Layout, options: ReadOptions) -> list[Reader]:
    if layout.axes == ("lat", "lon"):
        return [partial(read_degrees, axis=axis) for axis in layout.axes]
    if options.decimal is not None:
        marks = {DECIMAL_MARKS[options.decimal]}
    elif table.sheet is not None:
        marks = set()
    else:
        indices = [layout.columns[axis] for axis in layout.axes]
        marks = decimal_marks(cells[i] for _, cells in _data(table, layout) for i in indices)

    def read(cell: str, axis: str) -> float:
        if marks:
            return read_length(cell, axis, min(marks) if len(marks) == 1 else None)
        # With nothing to go by, only a file with semicolons is likely to mean thousands by a point.
        return read_length(cell, axis, "." if "." in cell and table.separator != ";" else None)

    return [partial(read, axis=axis) for axis in layout.axes]


def _fill(found: Positions, table: Table, layout: Layout, options: ReadOptions) -> None:
    read_first, read_second = _readers(table, layout, options)
    kept = {"id": found.ids, "tier": found.tiers}
    labels = [(kept[role], layout.columns[role]) for role in kept if role in layout.columns]
    guard = ShiftGuard(layout, table.separator, trusted=bool(options.columns))
    rows, points = [], []
    for number, cells in _data(table, layout):
        if cells[0].strip(" :").lower() in _SUMMARIES:
            found.leave_out("a summary of the other rows", number)
            continue
        try:
            guard.check(cells)
            first, second = layout.coordinates(cells)
            point = read_first(first), read_second(second)
        except AmbiguousCell as error:
            raise InputError(f"row {number}: {error}: pass --decimal point or comma") from None
        except BadCell as error:
            if cells == layout.header or cells[0].lstrip().startswith("#"):
                found.leave_out("a comment, or the header again", number)
            elif options.skip_bad_rows:
                found.leave_out("a coordinate is missing, unreadable or out of range", number)
            else:
                cure = _swap_cure(cells, layout, options) or "Mend the row, or pass --skip-bad-rows"
                raise InputError(f"row {number}: {error}. {cure}") from None
            continue
        if found.geographic and point == (0, 0):
            found.leave_out("at 0, 0, which stands for an unknown position", number)
            continue
        rows.append(number)
        points.append(point)
        for values, index in labels:
            label = cells[index].strip()  # some programs save the id 12 as 12.0
            values.append(label[:-2] if label[-2:] == ".0" and label[:-2].isdecimal() else label)
    if UNTOLD in "".join(found.ids + found.tiers):
        warn(f"{found.file}: its names are unreadable, since {untold(options.flag('encoding'))}")
        found.ids = [label * (UNTOLD not in label) for label in found.ids]
    found.rows, found.points = np.array(rows), np.array(points)


def _swap_cure(cells: list[str], layout: Layout, options: ReadOptions) -> str | None:
    if layout.axes != ("lat", "lon") or layout.order:
        return None
    lat, lon = layout.columns["lat"], layout.columns["lon"]
    try:
        read_degrees(cells[lon], "lat"), read_degrees(cells[lat], "lon")
    except BadCell:
        return None
    try:
        read_degrees(cells[lat], "lat"), read_degrees(cells[lon], "lon")
    except BadCell:
        swap = f"{options.flag('columns')} lat={lon + 1} lon={lat + 1}"
        return f"If the columns are swapped, pass {swap}; or mend the row, or pass --skip-bad-rows"
    return None


def _refuse_unknown_units(layout: Layout, units: list[str | None]) -> None:
    for axis, written, unit in zip(layout.axes, layout.units, units, strict=True):
        radians = re.search(r"\brad", written, re.IGNORECASE)
        if radians or (axis in ("x", "y") and written and not unit):
            raise InputError(
                f"row {layout.first_row - 1} gives {axis} in {written!r:.40}, an unknown unit: "
                "convert it to degrees, m, km or ft, or name it with --xy-unit"
            )


def _refuse_whole_degrees(found: Positions, options: ReadOptions) -> None:
    if not (found.points % 1).any():
        raise InputError(
            f"row {found.rows[0]} and all others have whole degrees, which are 111 km apart "
            f"({found.read_as}). Quote decimal commas, put minutes in the same cell, or choose "
            f"other columns with {options.flag('columns')}"
        )


def _refuse_doubtful_metres(found: Positions) -> None:
    points = found.points
    spreads = np.abs(points - np.median(points, axis=0)).max(axis=1)
    huddled = spreads.any() and np.median(spreads[spreads > 0]) < _LEAST_SPREAD_M
    sizes = np.abs(points).max(axis=0)
    fine = sizes.max() <= 180 and sizes.min() <= 90 and (points != points.round(3)).any()
    if huddled or fine:
        raise InputError(
            f"row {found.rows[0]}: x = {points[0, 0]:.10g} and y = {points[0, 1]:.10g}, like the "
            "rest, may be degrees or kilometres and not metres: pass --xy-unit deg (x is the "
            "longitude), km or m"
        )
