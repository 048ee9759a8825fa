"""Finding the layout of a table that has a column for each coordinate."""

import re
from itertools import zip_longest

from experiments.sites.coordinates import are_sides, is_missing, is_number
from experiments.sites.layout import DEGREES, LENGTHS, SIDE_ROLES, Layout, assign_roles, candidates
from experiments.sites.names import names_hemisphere, unit_named
from experiments.sites.options import ReadOptions
from experiments.sites.tables import Table, cell_at
from mecgym import InputError

_OPENCELLID = "radio mcc net area cell unit lon lat range samples changeable created updated signal"
_RADIOS = ("GSM", "UMTS", "LTE", "NR", "CDMA", "NBIOT")


def by_names(table: Table, options: ReadOptions) -> Layout | None:
    """The layout under the first row that names both coordinates, if a row does."""
    for number, cells in table.top:
        if table.separator == " " and re.search("[,;|]", "".join(cells)):
            continue  # This is a title, or a row of a file that has another separator.
        if table.separator == " " and cells[0] == "#" and len(cells) > len(table.top[-1][1]):
            cells = cells[1:]  # NumPy writes its header as a comment.
        if len(cells) == len(_OPENCELLID.split()) and cells[0].strip().upper() in _RADIOS:
            number, cells = number - 1, _OPENCELLID.split()  # Its exports may have no header.
        for axes in (each for each in (DEGREES, LENGTHS) if options.position_roles in ((), each)):
            if all(candidates(cells, axis, options) for axis in axes):
                return _layout(table, number + 1, cells, axes, options)
    return None


def by_numbers(table: Table, options: ReadOptions) -> Layout | None:
    """The data begin at the first number in the given columns, under a header or none."""
    header: list[str] = []
    for number, cells in table.top:
        wide = len(cells) > max(options.indices)
        if (wide or header) and any(is_number(cell_at(cells, i)) for i in options.indices):
            axes = DEGREES if "lat" in options.columns else LENGTHS
            return _layout(table, number, header, axes, options)
        header = cells if wide else header
    return None


def _layout(
    table: Table, first_row: int, header: list[str], axes: tuple[str, str], options: ReadOptions
) -> Layout:
    columns = assign_roles(header, (*axes, *SIDE_ROLES.values()), options)
    if columns[axes[0]] == columns[axes[1]]:
        raise InputError(
            f"{axes[0]} and {axes[1]} are the same column: give both in {options.flag('columns')}, "
            "or name a column that holds both as latlon or lonlat"
        )
    layout = _with_units(table, Layout(first_row, header, axes, columns), options)
    return _with_hemispheres(table, layout, options) if axes == DEGREES else layout


def _with_units(table: Table, layout: Layout, options: ReadOptions) -> Layout:
    """Words in place of the numbers, right under the header, are units, and join the names."""
    number, cells = next((row for row in table.top if row[0] >= layout.first_row), (0, []))
    below = {axis: cell_at(cells, layout.columns[axis]) for axis in layout.axes}
    units = {axis: cell for axis, cell in below.items() if not is_missing(cell)}
    text = " ".join(units.values())
    wordy = re.fullmatch(r"(?i)(\D|WGS ?84)+", text) and (len(units) == 2 or unit_named(text))
    if not wordy or cells == layout.header or cell_at(cells, 0).startswith("#"):
        return layout
    header = layout.header + [""] * (len(cells) - len(layout.header))
    for axis, unit in units.items():
        unknown = axis in LENGTHS and not (options.xy_unit or unit_named(unit))
        if unknown or re.search(r"(?i)\brad", unit):
            raise InputError(
                f"row {number} gives {axis} in {unit!r:.40}, an unknown unit: convert it to "
                "degrees, m, km or ft, or name it with --xy-unit"
            )
        header[layout.columns[axis]] += f" ({unit})"
    return layout._replace(first_row=number + 1, header=header)


def _with_hemispheres(table: Table, layout: Layout, options: ReadOptions) -> Layout:
    """Columns of N and S and of E and W count only if their names or their places say so."""
    columns = list(zip_longest(*table.top_from(layout.first_row), fillvalue=""))
    likely, sure = {}, {}
    for axis, role in SIDE_ROLES.items():
        lettered = [i for i, cells in enumerate(columns) if are_sides(cells, axis)]
        named = [i for i in lettered if names_hemisphere(cell_at(layout.header, i), axis)]
        if lettered:
            likely[role] = min(named or lettered, key=lambda i: (abs(i - layout.columns[axis]), -i))
        if named:
            sure[role] = likely[role]
    if likely == {role: layout.columns[axis] + 1 for axis, role in SIDE_ROLES.items()}:
        sure = likely  # Each follows its own number, as in 48.15,N,11.58,E.
    if len(likely) == 2 and likely.keys() - sure.keys() - options.columns.keys():
        ns, ew = (index + 1 for index in likely.values())
        cure = f"{options.flag('columns')} ns={ns} ew={ew} if they do, or else ns=none ew=none"
        raise InputError(f"columns {ns} and {ew} may hold hemispheres: pass {cure}")
    sure = {role: index for role, index in sure.items() if role not in options.columns}
    return layout._replace(columns=layout.columns | sure)
