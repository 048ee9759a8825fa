"""Reading a table's rows as positions, once its columns are known."""

from collections.abc import Callable, Iterator

import numpy as np

from experiments.sites.coordinates import (
    AmbiguousCell,
    BadCell,
    OffAxis,
    decimal_marks,
    read_degrees,
    read_length,
    with_side,
)
from experiments.sites.layout import DEGREES, LENGTHS, SIDE_ROLES, Layout
from experiments.sites.names import METRES, side_named, unit_named
from experiments.sites.options import ReadOptions
from experiments.sites.pairs import split_pair
from experiments.sites.positions import Positions
from experiments.sites.shifts import shift_check
from experiments.sites.tables import UNDECODED, Row, Table, cell_at, unknown_encoding_message
from mecgym import InputError
from mecgym.support.checks import warn
from mecgym.support.progress import progress

_DECIMAL_MARKS = {"point": ".", "comma": ","}
_ROWS_A_TICK = 10_000
_LEAST_SPREAD_M = 5  # x and y that lie closer together than this are hardly metres
_SUMMARIES = {"total", "totals", "subtotal", "grand total", "sum", "mean", "average"}


def read_rows(file: str, table: Table, layout: Layout, options: ReadOptions) -> Positions:
    """Every row below the header: as a position, as left out with a reason, or as an error."""
    units = [options.xy_unit or unit_named(layout.name(axis)) for axis in layout.axes]
    if layout.axes == LENGTHS and "deg" in units:
        columns = layout.columns | {"lat": layout.columns["y"], "lon": layout.columns["x"]}
        layout = layout._replace(axes=DEGREES, columns=columns)
    geographic = layout.axes == DEGREES
    found = Positions(file, _in_words(table, layout), geographic, np.empty(0), np.empty(0))
    found.tier_column = layout.title("tier") if "tier" in layout.columns else ""
    found.tiers_meant = "tier" in options.columns or "tier" in found.tier_column.lower()
    _fill(found, table, layout, options)
    if not len(found.rows):
        raise InputError(f"no row from row {layout.first_row} on has a usable position")
    if geographic:
        _refuse_whole_degrees(found, options)
        if options.xy_unit in METRES:
            warn(f"{file} gives {found.read_as}, so --xy-unit {options.xy_unit} is not used")
    else:
        if not any(units):
            _refuse_doubtful_metres(found)
        found.points *= [METRES[unit or units[0] or units[1] or "m"] for unit in units]
    return found


def _in_words(table: Table, layout: Layout) -> str:
    words = ", ".join(f"{axis} from {layout.title(axis)}" for axis in layout.axes)
    if layout.order:
        words = f"{layout.order[:3]} and then {layout.order[3:]} from {layout.title('lat')}"
    if sides := [layout.title(role) for role in ("ns", "ew") if role in layout.columns]:
        words += f", hemispheres from {' and '.join(sides)}"
    return words if table.sheet is None else f"{words} in the sheet {table.sheet!r}"


def _data(table: Table, layout: Layout) -> Iterator[Row]:
    """The rows under the header that are not blank."""
    with progress("reading", table.n_rows // _ROWS_A_TICK + 1) as advance:
        for number, cells in table.rows():
            if number % _ROWS_A_TICK == 0:
                advance()
            if number >= layout.first_row and any(map(str.strip, cells)):
                yield number, cells


def _reader(
    table: Table, layout: Layout, options: ReadOptions
) -> Callable[[list[str], str], float]:
    """A function that reads one axis from a row."""
    sides = {axis: side_named(layout.name(axis)) for axis in layout.axes}
    marks = {_DECIMAL_MARKS[options.decimal]} if options.decimal else set()
    if layout.axes == LENGTHS and not marks and table.sheet is None:
        indices = [layout.columns[axis] for axis in LENGTHS]
        marks = decimal_marks(cell_at(row, i) for _, row in _data(table, layout) for i in indices)

    def read(cells: list[str], axis: str) -> float:
        text = cell_at(cells, layout.columns[axis])
        if axis in LENGTHS:
            # With nothing to go by, a point marks decimals, except perhaps among semicolons.
            own = marks or ({"."} if "." in text and table.separator != ";" else set())
            return read_length(text, axis, min(own) if len(own) == 1 else None)
        if layout.order:
            text = split_pair(text, layout.order)[DEGREES.index(axis)]
        elif SIDE_ROLES[axis] in layout.columns:
            text = with_side(text, cell_at(cells, layout.columns[SIDE_ROLES[axis]]), axis)
        elif sides[axis]:
            text = with_side(text, sides[axis], axis)
        return read_degrees(text, axis)

    return read


def _fill(found: Positions, table: Table, layout: Layout, options: ReadOptions) -> None:
    read = _reader(table, layout, options)
    kept = {"id": found.ids, "tier": found.tiers}
    labels = [(kept[role], layout.columns[role]) for role in kept if role in layout.columns]
    check_shift = shift_check(table, layout, trusted=bool(options.columns))
    rows, points = [], []
    for number, cells in _data(table, layout):
        if cells[0].strip(" :").lower() in _SUMMARIES:
            found.leave_out("a summary of the other rows", number)
            continue
        try:
            check_shift(cells)
            point = read(cells, layout.axes[0]), read(cells, layout.axes[1])
        except AmbiguousCell as error:
            raise InputError(f"row {number}: {error}: pass --decimal point or comma") from None
        except BadCell as error:
            if cells == layout.header or cells[0].lstrip().startswith("#"):
                found.leave_out("a comment, or the header again", number)
            elif options.skip_bad_rows:
                found.leave_out("a coordinate is missing, unreadable or out of range", number)
            else:
                cure = "Mend the row, or pass --skip-bad-rows"
                cure += _swap_hint(layout, options) if isinstance(error, OffAxis) else ""
                raise InputError(f"row {number}: {error}. {cure}") from None
            continue
        if found.geographic and point == (0, 0):
            found.leave_out("at 0, 0, which stands for an unknown position", number)
            continue
        rows.append(number)
        points.append(point)
        for values, index in labels:
            label = cell_at(cells, index)  # Some programs save the id 12 as 12.0.
            values.append(label[:-2] if label[-2:] == ".0" and label[:-2].isdecimal() else label)
    if UNDECODED in "".join(found.ids + found.tiers):
        reason = unknown_encoding_message(options.flag("encoding"))
        warn(f"{found.file}: its names are unreadable, since {reason}")
        found.ids = ["" if UNDECODED in label else label for label in found.ids]
    found.rows, found.points = np.array(rows), np.array(points)


def _swap_hint(layout: Layout, options: ReadOptions) -> str:
    lat, lon = layout.columns["lat"] + 1, layout.columns["lon"] + 1
    swaps = {None: f"lat={lon} lon={lat}", "latlon": f"lonlat={lat}", "lonlat": f"latlon={lat}"}
    return f". If the coordinates are swapped, pass {options.flag('columns')} {swaps[layout.order]}"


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
