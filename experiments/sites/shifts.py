"""Noticing rows whose cells have shifted, because a number or a name held the separator."""

import re
from collections.abc import Callable

from experiments.sites.coordinates import BadCell
from experiments.sites.layout import Layout
from experiments.sites.tables import Table, cell_at

_NUMBER = re.compile(r"\s*[+-]?\d+([.,]\d+)?\s*")
_CURE = "decimal commas, and names with the separator in them, need quotes"


def shift_check(table: Table, layout: Layout, trusted: bool) -> Callable[[list[str]], None]:
    """A function that raises `BadCell` unless a row's coordinates are where the header has them."""
    rows, indices = table.top_from(layout.first_row), [layout.columns[a] for a in layout.axes]
    width, after = len(layout.header or rows[0]), max(indices) + 1
    # Some programs end each row with the separator, but not the header. If a row of the right
    # width ends with it too, the last column is merely empty, and the longer rows have shifted.
    ends = [len(cells) - width for cells in rows if not cells[-1]]
    trailing = 2 * ends.count(1) > len(rows) and 0 not in ends
    # A spreadsheet pads the header to the longest row, which hides split decimal commas.
    padded = layout.header[after:][:2] == ["", ""] and table.separator == "," and not trusted

    def check(cells: list[str]) -> None:
        if padded and sum(cell.strip("+- ").isdecimal() for cell in cells[after - 2 :][:4]) == 4:
            raise BadCell(f"its four whole numbers may be two ({_CURE}; if not, name the columns)")
        count = len(cells) - (trailing and not cells[-1])
        if table.separator is None or count == width:
            return
        if count < width:
            shifted = table.separator == " "  # Spaces cannot mark an empty cell.
        else:  # A shift would have pushed a coordinate into one of the cells after its own.
            pushed = [n for n in map(_NUMBER.fullmatch, cells[after:][: count - width]) if n]
            whole = not all(re.search("[.,]", cell_at(cells, index)) for index in indices)
            shifted = any(whole or number[1] for number in pushed)
        if shifted:
            raise BadCell(
                f"it has {count} cells and the {'header' if layout.header else 'first row'} has "
                f"{width}, so the columns may have shifted ({_CURE})"
            )

    return check
