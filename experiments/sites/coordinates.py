"""One cell as a number: degrees in their usual notations, and lengths in any country's."""

import math
import re
from collections.abc import Iterable

LIMITS_DEG = {"lat": 90, "lon": 180}
MAX_LENGTH = 1e8  # no map grid goes further, in any of the units
# Minus signs, and the full-width letters and digits of East Asian keyboards.
TO_ASCII = str.maketrans("−–", "--") | {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
NAMES = {"lat": "the latitude", "lon": "the longitude", "x": "x", "y": "y"}

_SIDES = {"lat": ("N", "S", "NORTH", "SOUTH"), "lon": ("E", "W", "EAST", "WEST", "O")}
_MISSING = ("", "na", "n/a", "#n/a", "nan", "null", "none", "-", "?")
_PART = r"(\d{1,3}(?:\.\d+)?)"
_ANGLE = re.compile(
    rf"([NSEW]?) ?([+-]?){_PART}(?:(?: ?[°º:] ?| ){_PART}(?:(?: ?['′’:] ?| ){_PART})?)?"
    r" ?(?:[°º'′’\"″”]|'')? ?([NSEW]?)"
)
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")  # 1.234 or 1,234
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,'’ ])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d+)?")
_DECIMAL = re.compile(r"[+-]?\d*([.,]?)\d*(?:[eE][+-]?\d+)?")


class BadCell(ValueError):
    """A coordinate that is missing, unreadable or out of range."""


class OffAxis(BadCell):
    """An angle that its axis does not have, as when latitude and longitude are swapped."""


class AmbiguousCell(ValueError):
    """A length whose mark may set off decimals or thousands."""


def read_degrees(cell: str, axis: str) -> float:
    """A latitude or longitude. Degrees have no thousands, so a comma marks decimals."""
    try:
        degrees = float(cell.replace(",", ".").replace("_", "?"))
    except ValueError:
        degrees = math.nan
    if not math.isfinite(degrees):
        degrees = _read_angle(_tidy(cell, axis), axis)
    if abs(degrees) > (limit := LIMITS_DEG[axis]):
        raise OffAxis(f"{NAMES[axis]} {cell.strip():.40} is outside -{limit} to {limit}")
    return degrees


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in _MISSING


def is_number(cell: str) -> bool:
    """Whether the cell is written like a length or an angle, in range or not."""
    text = _plain(cell)
    length = text[-1:].isdigit() and (_DECIMAL.fullmatch(text) or _GROUPED.fullmatch(text))
    return bool(length or _ANGLE.fullmatch(text.replace(",", ".").upper()))


def are_sides(cells: Iterable[str], axis: str) -> bool:
    """Whether most of the filled cells are hemispheres of `axis`."""
    fits = [cell.strip().upper() in _SIDES[axis] for cell in cells if not is_missing(cell)]
    return 2 * sum(fits) > len(fits)


def with_side(cell: str, side: str, axis: str) -> str:
    """Degrees and their hemisphere from two cells, as one. A sign may repeat what that says."""
    text, letter = _tidy(cell, axis), side.strip()[:1].upper()
    if letter == "O":
        raise BadCell("the hemisphere O is west in French and east in German: write W or E")
    if not (letter or text.startswith("-")):
        raise BadCell(f"the hemisphere of {NAMES[axis]} is missing")
    if re.fullmatch(r"[+-]?\d+\.?\d*[eE][+-]?\d\d?", text):
        text = f"{float(text):.12f}"  # beside a hemisphere, the E of an exponent would read as east
    return f"{text.removeprefix('-') if letter in ('S', 'W') else text} {letter}"


def _plain(cell: str) -> str:
    return " ".join(cell.translate(TO_ASCII).split()).removeprefix("'")


def _tidy(cell: str, axis: str) -> str:
    if is_missing(text := _plain(cell)):
        raise BadCell(f"{NAMES[axis]} is missing")
    return text


def _read_angle(text: str, axis: str) -> float:
    """As in 37.81 S, or 37°48'54.6"S."""
    if not (angle := _ANGLE.fullmatch(text.replace(",", ".").upper())):
        raise BadCell(f"{NAMES[axis]} {text!r:.40} is not a number of degrees")
    before, sign, *written, after = angle.groups()
    parts, letter = [part for part in written if part], before + after
    if any("." in part for part in parts[:-1]) or any(float(part) >= 60 for part in parts[1:]):
        raise BadCell(f"{NAMES[axis]} {text!r} is not degrees, minutes and seconds")
    if letter not in ("", *_SIDES[axis][:2]):
        raise OffAxis(f"{NAMES[axis]} {text!r} must lie {' or '.join(_SIDES[axis][:2])}")
    if sign and letter:
        raise BadCell(f"{NAMES[axis]} {text!r} has both a sign and a hemisphere")
    degrees = sum(float(part) / 60**place for place, part in enumerate(parts))
    return -degrees if sign == "-" or letter in ("S", "W") else degrees


def read_length(cell: str, axis: str, decimal: str | None) -> float:
    """An x or a y. `decimal` is the file's decimal mark, where that is known."""
    text = _tidy(cell, axis)
    if either := _EITHER_WAY.fullmatch(text):
        if decimal is None:
            raise AmbiguousCell(f"in {axis} = {text}, {either[1]!r} may mark decimals or thousands")
        text = text if either[1] == decimal else text.replace(either[1], "")
    elif grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped[1], "")
    try:
        length = float(text.replace(",", ".") if _DECIMAL.fullmatch(text) else "")
    except ValueError:
        raise BadCell(f"{axis} = {text!r:.40} is not a number") from None
    if abs(length) > MAX_LENGTH:
        raise BadCell(f"{axis} = {text:.40} is beyond any map")
    return length


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks of the cells that can be read in just one way."""
    marks = set()
    for text in cells:
        if _EITHER_WAY.fullmatch(text):
            continue
        if grouped := _GROUPED.fullmatch(text):
            marks.add(grouped[2] or {".": ",", ",": "."}.get(grouped[1], ""))
        elif plain := _DECIMAL.fullmatch(text):
            marks.add(plain[1])
    return marks - {""}
