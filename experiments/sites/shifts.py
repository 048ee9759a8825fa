"""Noticing rows whose cells have shifted, because a number or a name held the separator."""

import re

from experiments.sites.columns import Layout
from experiments.sites.coordinates import BadCell

_NUMBER = re.compile(r"\s*[+-]?\d+([.,]\d+)?\s*")
_WHOLE = re.compile(r"\s*[+-]?\d+\s*")
_CURE = "decimal commas, and names with the separator in them, need quotes"


class ShiftGuard:
    """Compares each row with the header, or without one with the first row."""

    def __init__(self, layout: Layout, separator: str | None, trusted: bool) -> None:
        self._separator, self._width = separator, len(layout.header)
        self._model = "the header" if layout.header else "the first row"
        self._indices = [layout.columns[axis] for axis in layout.axes]
        self._after = max(self._indices) + 1
        # A spreadsheet pads the header to the longest row, which hides split decimal commas.
        unnamed = [name.strip() for name in layout.header[self._after :][:2]] == ["", ""]
        self._padded = unnamed and separator == "," and not trusted

    def check(self, cells: list[str]) -> None:
        """Raise `BadCell` unless the row's coordinates are in place."""
        self._width = self._width or len(cells)
        extra = len(cells) - self._width
        if self._padded and sum(map(_is_whole, cells[self._after - 2 :][:4])) == 4:
            raise BadCell(
                f"its four whole numbers may be two ({_CURE}; if not, name the columns to read)"
            )
        if self._separator and extra and self._shifted(cells, extra):
            raise BadCell(
                f"it has {len(cells)} cells and {self._model} has {self._width}, so the columns "
                f"may have shifted ({_CURE})"
            )

    def _shifted(self, cells: list[str], extra: int) -> bool:
        if extra < 0:
            return self._separator == " "  # spaces cannot mark an empty cell
        # A shift would have pushed a coordinate into one of these cells.
        pushed = [match for match in map(_NUMBER.fullmatch, cells[self._after :][:extra]) if match]
        fractional = all(re.search("[.,]", cells[index]) for index in self._indices)
        return bool(pushed) and (not fractional or any(match[1] for match in pushed))


def _is_whole(cell: str) -> bool:
    return bool(_WHOLE.fullmatch(cell))
