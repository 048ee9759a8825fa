"""`read_positions`: a file as it really comes, or a message with the row, the cause and a cure."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import islice
from pathlib import Path

from experiments.sites.columns import Layout, find_layout
from experiments.sites.positions import Positions
from experiments.sites.rows import ReadOptions, read_rows
from experiments.sites.tables import MAX_BYTES, Row, Table, open_tables
from mecgym import InputError
from mecgym.support.checks import blaming, check_choice
from mecgym.support.files import read_bytes

HEADER_ROWS = 100  # the header is among so many rows that are not blank


def read_positions(path: Path, options: ReadOptions | None = None) -> Positions:
    """The positions in a CSV file, its gzip, or an .xlsx workbook."""
    options = options or ReadOptions()
    data = read_bytes(path, MAX_BYTES)
    with blaming(path):
        return read_rows(str(path), *_choose_table(open_tables(data), options), options)


def _top(table: Table) -> Iterator[Row]:
    with suppress(InputError):  # under a wrong separator quotes make no sense
        yield from islice((row for row in table.rows() if "".join(row[1]).strip()), HEADER_ROWS)


def _choose_table(tables: list[Table], options: ReadOptions) -> tuple[Table, Layout]:
    if options.sheet is not None:
        sheets = {table.sheet: table for table in tables if table.sheet is not None}
        if not sheets:
            raise InputError(f"{options.flag('sheet')} is for workbooks, and this is text")
        tables = [sheets[check_choice("sheet", options.sheet, sheets)]]
    found, tops = [], [list(_top(table)) for table in tables]
    for table, top in zip(tables, tops, strict=True):
        if layout := find_layout(top, options.columns, options.flag("columns")):
            found.append((table, layout))
    if not found:
        raise InputError(_no_header(tops, options.columns, options.flag("columns")))
    if len(found) > 1 and found[0][0].sheet is not None:
        names = " and ".join(repr(table.sheet) for table, _ in found)
        raise InputError(f"the sheets {names} hold positions: choose with {options.flag('sheet')}")
    return _likeliest(found)


def _likeliest(found: list[tuple[Table, Layout]]) -> tuple[Table, Layout]:
    """A title may read as a header at its spaces, and a decimal comma as a separator."""
    named = [each for each in found if each[1].header and each[0].separator != " "]
    return named[0] if named else min(found, key=lambda each: " ,".find(each[0].separator or ";"))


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
