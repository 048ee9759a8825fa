"""`read_positions`: a file as it really comes, or a message with the row, the cause and a cure."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path

from experiments.sites import geojson
from experiments.sites.columns import Layout, find_layout
from experiments.sites.coordinates import BadCell, read_degrees, read_length
from experiments.sites.names import LABEL_ROLES
from experiments.sites.one_cell import find_pair_layout
from experiments.sites.pairs import ORDERS
from experiments.sites.positions import Positions
from experiments.sites.rows import ReadOptions, read_rows
from experiments.sites.tables import MAX_BYTES, UNTOLD, Row, Table, split_text, unpack, untold
from mecgym import InputError
from mecgym.support.checks import blaming, check_choice
from mecgym.support.files import read_bytes

HEADER_ROWS = 100  # the header is among so many rows that are not blank

Found = tuple[Table, Layout, list[Row]]  # with the table's top rows


def read_positions(path: Path, options: ReadOptions | None = None) -> Positions:
    """The positions in a CSV or GeoJSON file, its gzip, or an .xlsx workbook."""
    options = options or ReadOptions()
    data = read_bytes(path, MAX_BYTES)
    with blaming(path):
        contents = unpack(data, options.encoding)
        if not isinstance(contents, str):
            tables = contents
        elif re.match(r'\s*\{\s*"', contents):
            tables = [geojson.feature_table(contents)]
            if not options.columns.keys() - LABEL_ROLES:
                options = replace(options, columns={**geojson.COLUMNS, **options.columns})
        else:
            tables = split_text(contents)
        return read_rows(str(path), *_choose_table(tables, options), options)


def _top(table: Table) -> Iterator[Row]:
    with suppress(InputError):  # under a wrong separator quotes make no sense
        yield from islice((row for row in table.rows() if "".join(row[1]).strip()), HEADER_ROWS)


def _choose_table(tables: list[Table], options: ReadOptions) -> tuple[Table, Layout]:
    if options.sheet is not None:
        sheets = {table.sheet: table for table in tables if table.sheet is not None}
        if not sheets:
            raise InputError(f"{options.flag('sheet')} is for workbooks, and this is text")
        tables = [sheets[check_choice("sheet", options.sheet, sheets)]]
    tops, option = [list(_top(table)) for table in tables], options.flag("columns")
    found = [
        (table, layout, top)
        for table, top in zip(tables, tops, strict=True)
        if (layout := find_layout(top, options.columns, option))
    ]
    if not (found or options.columns.keys() - {*LABEL_ROLES, *ORDERS}):
        found = _in_one_cell(tables, tops, options)
    if not found:
        unread = UNTOLD in "".join(cell for top in tops for _, cells in top[:5] for cell in cells)
        cause = f". The file is not UTF-8, and {untold(options.flag('encoding'))}" * unread
        raise InputError(_no_header(tops, options.columns, option) + cause)
    if len(found) > 1 and found[0][0].sheet is not None:
        names = " and ".join(repr(table.sheet) for table, *_ in found)
        raise InputError(f"the sheets {names} hold positions: choose with {options.flag('sheet')}")
    return _likeliest(found)


def _in_one_cell(tables: list[Table], tops: list[list[Row]], options: ReadOptions) -> list[Found]:
    """A separator that a row lacks would make one cell of it, which may look like a position."""
    found = []
    for table, top in zip(tables, tops, strict=True):
        split = table.separator != " " and 2 * sum(len(cells) > 1 for _, cells in top) > len(top)
        if split or table.separator in (",", None):
            layout = find_pair_layout(top, options.columns, options.flag("columns"))
            found += [(table, layout, top)] if layout else []
    return found


def _likeliest(found: list[Found]) -> tuple[Table, Layout]:
    """A title may read as a header at its spaces, and a decimal comma as a separator."""
    named = [each for each in found if each[1].header and each[0].separator != " "]
    ranked = sorted(found, key=lambda each: " ,".find(each[0].separator or ";"))
    return max(named + ranked, key=_is_readable)[:2]


def _is_readable(found: Found) -> bool:
    """Whether most of the top rows have numbers where the layout expects them."""
    _, layout, top = found
    rows, readable = [cells for number, cells in top if number >= layout.first_row], 0
    for cells in rows:
        with suppress(BadCell, IndexError):
            for text in layout.coordinates(cells):
                if layout.axes[0] == "lat":
                    read_degrees(text.strip(" NS"), "lon")  # any angle, if the two are swapped
                else:
                    read_length(text, "x", ".")
            readable += 1
    return 2 * readable > len(rows)


def _no_header(tops: list[list[Row]], chosen: Mapping[str, str], option: str) -> str:
    rows = [row for top in tops for row in top[:5]]
    if not rows:
        return "there is nothing to read: it is empty, or its first quote is not closed"
    wordy = [row for row in rows if not re.search(r"\d[.,]\d", " ".join(row[1]))]
    number, cells = max(wordy or rows, key=lambda row: len(row[1]))
    wanted = " ".join(f"{role}={name}" for role, name in chosen.items())
    return (
        f"no row names the columns {wanted or 'latitude and longitude, or x and y'}; row {number} "
        f"has {', '.join(cell.strip() for cell in cells)!r:.200}. Give them by name or number, as "
        f"in {option} lat=2 lon=3, or {option} x=East y=North"
    )
