"""Finding a table's header, and which columns hold the position, the id and the tier."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from experiments.sites.coordinates import is_missing, with_side
from experiments.sites.names import (
    LABEL_ROLES,
    axes_in,
    axis_named,
    label_columns,
    side_named,
    unit_named,
    words_of,
)
from experiments.sites.pairs import ORDERS, split_pair
from experiments.sites.tables import Row
from mecgym import InputError
from mecgym.support.checks import check_choice

PAIRS = (("lat", "lon"), ("x", "y"))  # the first is preferred
ROLES = ("lat", "lon", "x", "y", *ORDERS, *LABEL_ROLES)

_HEMISPHERES = {"lat": {"N", "S", "NORTH", "SOUTH"}, "lon": {"E", "W", "O", "EAST", "WEST"}}
_UNIT = r"(?i)(\D|WGS ?84)+"
_OPENCELLID = "radio mcc net area cell unit lon lat range samples changeable created updated signal"
_RADIOS = ("GSM", "UMTS", "LTE", "NR", "CDMA", "NBIOT")


class Layout(NamedTuple):
    """Where a table's values are."""

    first_row: int  # of the data
    header: list[str]  # empty where the file has none
    axes: tuple[str, str]  # one of PAIRS
    columns: dict[str, int]  # by role, and by "lat side" or "lon side" for a hemisphere
    order: str | None = None  # a key of ORDERS, if one column holds both axes
    units: tuple[str, str] = ("", "")  # the axes' cells in a row of units
    sides: tuple[str, ...] = ("", "")  # the hemispheres that the header gives to all rows

    def title(self, role: str) -> str:
        """A column as the user knows it."""
        index = self.columns[role]
        name = self.header[index].strip() if index < len(self.header) else ""
        return repr(name) if name else f"column {index + 1}"

    def unit(self, axis: str) -> str | None:
        """The unit that a column's name states, or the row below it."""
        name = "".join(self.header[self.columns[axis] :][:1])
        return unit_named(f"{name} {self.units[self.axes.index(axis)]}")

    def coordinates(self, cells: Sequence[str]) -> tuple[str, str]:
        """A row's text for each axis."""
        first, second = cells[self.columns[self.axes[0]]], cells[self.columns[self.axes[1]]]
        if self.order:
            first, second = split_pair(first)[:: 1 if self.order == "latlon" else -1]
        if (side := self.columns.get("lat side")) is not None:
            first = with_side(first, cells[side], "lat")
        if (side := self.columns.get("lon side")) is not None:
            second = with_side(second, cells[side], "lon")
        if self.sides[0]:
            first = with_side(first, self.sides[0], "lat")
        if self.sides[1]:
            second = with_side(second, self.sides[1], "lon")
        return first, second


def parse_choices(option: str, pairs: Sequence[str]) -> dict[str, str]:
    """ROLE=COLUMN words as a dictionary."""
    chosen = {}
    for pair in pairs:
        role, _, column = pair.partition("=")
        if not column.strip():
            raise InputError(f"{option} takes ROLE=COLUMN, as in lat=Breite lon=3, got {pair!r}")
        chosen[check_choice(f"{option} role", role.strip().lower(), ROLES)] = column.strip()
    if sum(bool(chosen.keys() & roles) for roles in (*PAIRS, *zip(ORDERS))) > 1:
        raise InputError(f"{option} takes lat and lon, or x and y, or one of latlon and lonlat")
    return chosen


def find_layout(top: Sequence[Row], chosen: Mapping[str, str], option: str) -> Layout | None:
    """The layout that the top rows show, if any. `chosen` columns go before the usual names."""
    layout = None if chosen.keys() & ORDERS else _in_two_columns(top, chosen, option)
    return layout and _with_sides(_with_units(layout, top), top)


def _in_two_columns(top: Sequence[Row], chosen: Mapping[str, str], option: str) -> Layout | None:
    pairs = [pair for pair in PAIRS if chosen.keys() & pair] or PAIRS
    if all(chosen.get(axis, "").isdecimal() for axis in pairs[0]):
        return _numbered(top, pairs[0], chosen, option)
    for number, cells in top:
        if len(cells) == len(_OPENCELLID.split()) and cells[0].strip().upper() in _RADIOS:
            number, cells = number - 1, _OPENCELLID.split()  # its exports may have no header
        for pair in pairs:
            if all(matches(cells, axis, chosen) for axis in pair):
                return _layout(number + 1, cells, pair, chosen, option)
    return None


def _with_units(layout: Layout, top: Sequence[Row]) -> Layout:
    """Words in place of both numbers, right under the header, are their units."""
    number, cells = next((row for row in top if row[0] >= layout.first_row), (0, []))
    first, second = ("".join(cells[layout.columns[axis] :][:1]).strip() for axis in layout.axes)
    first, second = ("" if is_missing(cell) else cell for cell in (first, second))
    wordy = all(re.fullmatch(_UNIT, cell) for cell in (first, second))
    wordy = wordy or bool(
        not (first and second)
        and re.fullmatch(_UNIT, first + second)
        and unit_named(first + second)
    )
    if wordy and cells != layout.header and not cells[0].lstrip().startswith("#"):
        return layout._replace(first_row=number + 1, units=(first, second))
    return layout


def _with_sides(layout: Layout, top: Sequence[Row]) -> Layout:
    """Columns of N or S and of E or W are hemispheres, if both are there or a name says so."""
    rows = [cells for number, cells in top if number >= layout.first_row and cells != layout.header]
    found = {}
    for axis in layout.axes if layout.axes[0] == "lat" else ():
        columns: dict[int, list[bool]] = {}
        for index, cell in (each for cells in rows for each in enumerate(cells) if each[1].strip()):
            columns.setdefault(index, []).append(cell.strip().upper() in _HEMISPHERES[axis])
        if sides := [index for index, fits in columns.items() if sum(fits) > 0.8 * len(fits)]:
            found[axis] = min(sides, key=lambda index: abs(index - layout.columns[axis] - 0.1))
    for axis, index in found.items():
        name = "".join(layout.header[index:][:1])
        if (
            len(found) == 2
            or axis in axes_in(name)
            or re.search("hemi|^(ns|ew)$", "".join(words_of(name)))
        ):
            layout.columns[f"{axis} side"] = index
    if layout.axes[0] != "lat":
        return layout
    names = ("".join(layout.header[layout.columns[axis] :][:1]) for axis in layout.axes)
    named = (side_named(f"{name} {unit}") for name, unit in zip(names, layout.units, strict=True))
    return layout._replace(sides=tuple(named))


def _numbered(
    top: Sequence[Row], pair: tuple[str, str], chosen: Mapping[str, str], option: str
) -> Layout | None:
    """Data begin where both columns hold a number, under a header if the row above is one."""
    indices = [int(chosen[axis]) - 1 for axis in pair]
    header: list[str] = []
    for number, cells in top:
        if min(indices) >= 0 and max(indices) < len(cells):
            numeric = [
                re.fullmatch(r"[\sNSEW]*[+−-]?[.,]?\d[^a-z;|]*(e.\d+)?", cells[i]) for i in indices
            ]
            if any(numeric):
                if cells[min(indices)].endswith((",", ";")):
                    return None  # split at the spaces that follow the true separator
                return _layout(number, header, pair, chosen, option)
            header = cells
    return None


def _layout(
    first_row: int, header: list[str], pair: tuple[str, str], chosen: Mapping[str, str], option: str
) -> Layout:
    columns = named_columns(first_row, header, (*pair, *LABEL_ROLES), chosen, option)
    if columns[pair[0]] == columns[pair[1]]:
        raise InputError(
            f"{pair[0]} and {pair[1]} are the same column: give both in {option}, or name a column "
            "that holds both as latlon or lonlat"
        )
    return Layout(first_row, header, pair, columns)


def named_columns(
    first_row: int, header: list[str], roles: Sequence[str], chosen: Mapping[str, str], option: str
) -> dict[str, int]:
    columns = {}
    for role in roles:
        found = matches(header, role, chosen)
        if len(found) > 1 and (role not in LABEL_ROLES or role in chosen):
            names = " and ".join(f"{header[i].strip()!r} (column {i + 1})" for i in found)
            raise InputError(
                f"row {first_row - 1}: {role} may be {names}: "
                f"choose, as in {option} {role}={found[0] + 1}"
            )
        if found:
            columns[role] = found[0]
        elif role in chosen and chosen[role].lower() != "none":
            check_choice(f"{role} column", chosen[role], [cell.strip() for cell in header])
    return columns


def matches(header: Sequence[str], role: str, chosen: Mapping[str, str]) -> list[int]:
    """The columns that may play `role`, the likeliest first."""
    if role in chosen:
        if chosen[role].isdecimal() and int(chosen[role]) > 0:
            return [int(chosen[role]) - 1]
        wanted = chosen[role].casefold()
        return [i for i, cell in enumerate(header) if cell.strip().casefold() == wanted]
    if role in LABEL_ROLES:
        return label_columns(header, role)
    return [i for i, cell in enumerate(header) if axis_named(cell) == role]
