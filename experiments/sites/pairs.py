"""A position in one cell: "48.15, 11.58", "31.23/121.47", WKT or a GeoJSON point."""

import re
from contextlib import suppress

from experiments.sites.coordinates import BadCell, read_degrees

ORDERS = {"latlon": ("lat", "lon"), "lonlat": ("lon", "lat")}
# Both standards put the longitude first, and may add a height.
_STANDARD = re.compile(
    r"(?:(?:SRID=4326;)?(?:POINT ?Z?M? ?\(|MULTIPOINT ?Z?M? ?\(\(?(?!.*,))"
    r"|\{(?=.*\"Point\").*\"coordinates\" ?: ?\[)"
    r" ?([^\s,]+)[ ,]+([^\s,)\]]+).*",
    re.IGNORECASE,
)
_BETWEEN = (r" ?[/;] ?", ", ", ",", r"(?<=[NSEW]) (?!$)", " ")


def split_pair(cell: str) -> tuple[str, str]:
    """The two coordinates, in the cell's order."""
    text = " ".join(cell.split())
    if standard := _STANDARD.fullmatch(text):
        return standard[1], standard[2]
    text = text.strip("()[] ")
    for mark in _BETWEEN:
        if len(parts := re.split(mark, text)) == 2:
            return parts[0], parts[1]
    raise BadCell(f"{text!r:.40} is not two coordinates" if text else "the position is missing")


def orders_of(cell: str) -> set[str]:
    """The orders in which the cell is a position. Whole degrees are more likely something else."""
    found = set()
    standard = _STANDARD.fullmatch(" ".join(cell.split()))
    for name in ["lonlat"] if standard else ORDERS:
        with suppress(BadCell):
            degrees = list(map(read_degrees, split_pair(cell), ORDERS[name]))
            found |= {name} if standard or all(each % 1 for each in degrees) else set()
    return found
