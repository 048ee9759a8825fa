"""`read_positions`: a file as it really comes, or a message with the row, the cause and a cure.

The options decide first, then the file's format, then its header. Values settle only the rest.
"""

import re
from pathlib import Path

from experiments.sites.columns import by_names, by_numbers
from experiments.sites.coordinates import is_number
from experiments.sites.geojson import feature_table, geometry_layout
from experiments.sites.layout import Layout
from experiments.sites.options import ReadOptions
from experiments.sites.pairs import in_one_cell
from experiments.sites.positions import Positions
from experiments.sites.rows import read_rows
from experiments.sites.tables import (
    MAX_BYTES,
    UNDECODED,
    Table,
    cell_at,
    split_text,
    unknown_encoding_message,
    unpack,
)
from mecgym import InputError
from mecgym.support.checks import blaming, check_choice
from mecgym.support.files import read_bytes


def read_positions(path: Path, options: ReadOptions | None = None) -> Positions:
    """The positions in a CSV or GeoJSON file, its gzip, or an .xlsx workbook."""
    options = options or ReadOptions()
    data = read_bytes(path, MAX_BYTES)
    with blaming(path):
        contents = unpack(data, options.encoding)
        if not isinstance(contents, str):
            table, layout = _choose_sheet(contents, options)
        elif options.sheet is not None:
            raise InputError(f"{options.flag('sheet')} is for workbooks, and this is text")
        elif not re.match(r'[\s\[]*\{\s*"', contents):
            table, layout = _find_layouts(split_text(contents), options)[0]
        elif options.position_roles:  # The user wants properties in place of the geometry.
            table, layout = _find_layouts([feature_table(contents)], options)[0]
        else:
            table = feature_table(contents)
            layout = geometry_layout(table, options)
        return read_rows(str(path), table, layout, options)


def _choose_sheet(sheets: list[Table], options: ReadOptions) -> tuple[Table, Layout]:
    if options.sheet is not None:
        name = check_choice("sheet", options.sheet, [str(each.sheet) for each in sheets])
        sheets = [each for each in sheets if each.sheet == name]
    if len(found := _find_layouts(sheets, options)) > 1:
        names = " and ".join(repr(table.sheet) for table, _ in found)
        raise InputError(f"the sheets {names} hold positions: choose with {options.flag('sheet')}")
    return found[0]


def _find_layouts(tables: list[Table], options: ReadOptions) -> list[tuple[Table, Layout]]:
    """The tables that hold positions, the likeliest first. There is at least one."""
    finders = [by_names] if len(options.position_roles) == 2 else [by_names, in_one_cell]
    if options.indices:
        tables, finders = sorted(tables, key=lambda each: _misfit(each, options)), [by_numbers]
    for find in finders:
        if found := [(table, layout) for table in tables if (layout := find(table, options))]:
            return found
    raise InputError(_no_header(tables, options))


def _misfit(table: Table, options: ReadOptions) -> tuple[int, bool]:
    """Without names, the separator that yields most numbers wins. A comma may mark decimals."""
    rows = ([cell_at(cells, i) for i in options.indices] for _, cells in table.top)
    return -sum(all(map(is_number, row)) for row in rows), table.separator == ","


def _no_header(tables: list[Table], options: ReadOptions) -> str:
    if not (rows := [row for table in tables for row in table.top[:5]]):
        return "there is nothing to read: it is empty, or its first quote is not closed"
    wordy = [row for row in rows if not re.search(r"\d[.,]\d", " ".join(row[1]))]
    number, cells = max(wordy or rows, key=lambda row: len(row[1]))
    wanted = " ".join(f"{role}={name}" for role, name in options.columns.items())
    option = options.flag("columns")
    message = (
        f"no row names the columns {wanted or 'latitude and longitude, or x and y'}; row {number} "
        f"has {', '.join(cell.strip() for cell in cells)!r:.200}. Give them by name or number, as "
        f"in {option} lat=2 lon=3, or {option} x=East y=North"
    )
    if any(UNDECODED in "".join(row[1]) for row in rows):
        advice = unknown_encoding_message(options.flag("encoding"))
        message += f". The file is not UTF-8, and {advice}"
    return message
