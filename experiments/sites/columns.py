"""Finding a table's header, and which columns hold the position, the id and the tier."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from experiments.sites.tables import Row
from mecgym import InputError
from mecgym.support.checks import check_choice

PAIRS = (("lat", "lon"), ("x", "y"))  # the first is preferred
ROLES = ("lat", "lon", "x", "y", "id", "tier")
METRES = {"m": 1.0, "km": 1000.0, "ft": 0.3048}

_AXES = {
    "lat": "lat latitude latitud latitudine breitengrad breite",
    "lon": "lon lng long longitude longitud longitudine langengrad laengengrad",
    "x": "x easting east xcoord",
    "y": "y northing north ycoord",
}
_AXIS_OF_WORD = {word: axis for axis, words in _AXES.items() for word in words.split()}
_UNITS = {"m": "m metre metres meter meters", "km": "km", "ft": "ft feet", "deg": "deg degrees"}
_UNIT_OF_WORD = {word: unit for unit, words in _UNITS.items() for word in words.split()}
# Words that leave a name's meaning alone. Any other, as in lat_error, makes it another column.
_FILLERS = "site cell station bs tower antenna user ue gps geo pos position point location loc "
_FILLERS += "coord coordinate coordinates decimal dec dd dms degree wgs wgs84 84 utm in n e"
_LABELS = {  # in order of preference
    "id": "id siteid stationid bsid cellid towerid site station cell cid sitename name",
    "tier": "tier celltype sitetype stationtype bstype type layer class kind role",
}
_OPENCELLID = "radio mcc net area cell unit lon lat range samples changeable created updated signal"
_RADIOS = ("GSM", "UMTS", "LTE", "NR", "CDMA", "NBIOT")


class Layout(NamedTuple):
    """Where a table's values are."""

    first_row: int  # of the data
    header: list[str]  # empty where the file has none
    axes: tuple[str, str]  # one of PAIRS
    columns: dict[str, int]  # by role

    def title(self, role: str) -> str:
        """A column as the user knows it."""
        index = self.columns[role]
        name = self.header[index].strip() if index < len(self.header) else ""
        return repr(name) if name else f"column {index + 1}"

    def unit(self, role: str) -> str | None:
        """The unit that a column's name states, as "x (km)" does."""
        words = _words("".join(self.header[self.columns[role] :][:1]))
        return next((_UNIT_OF_WORD[word] for word in words if word in _UNIT_OF_WORD), None)


def parse_choices(option: str, pairs: Sequence[str]) -> dict[str, str]:
    """ROLE=COLUMN words as a dictionary."""
    chosen = {}
    for pair in pairs:
        role, _, column = pair.partition("=")
        if not column.strip():
            raise InputError(f"{option} takes ROLE=COLUMN, as in lat=Breite lon=3, got {pair!r}")
        chosen[check_choice(f"{option} role", role.strip().lower(), ROLES)] = column.strip()
    if all(chosen.keys() & pair for pair in PAIRS):
        raise InputError(f"{option} takes lat and lon, or x and y, but not both")
    return chosen


def find_layout(top: Sequence[Row], chosen: Mapping[str, str], option: str) -> Layout | None:
    """The layout that the top rows show, if any. `chosen` columns go before the usual names."""
    pairs = [pair for pair in PAIRS if chosen.keys() & pair] or PAIRS
    if all(chosen.get(axis, "").isdecimal() for axis in pairs[0]):
        return _numbered(top, pairs[0], chosen, option)
    for number, cells in top:
        if len(cells) == len(_OPENCELLID.split()) and cells[0].strip().upper() in _RADIOS:
            number, cells = number - 1, _OPENCELLID.split()  # its exports may have no header
        for pair in pairs:
            if all(_matches(cells, axis, chosen) for axis in pair):
                return _layout(number + 1, cells, pair, chosen, option)
    return None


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
    columns = {}
    for role in (*pair, *_LABELS):
        found = _matches(header, role, chosen)
        if len(found) > 1 and (role in pair or role in chosen):
            names = " and ".join(f"{header[i].strip()!r} (column {i + 1})" for i in found)
            raise InputError(
                f"row {first_row - 1}: {role} may be {names}: "
                f"choose, as in {option} {role}={found[0] + 1}"
            )
        if found:
            columns[role] = found[0]
        elif role in chosen and chosen[role].lower() != "none":
            check_choice(f"{role} column", chosen[role], [cell.strip() for cell in header])
    if columns[pair[0]] == columns[pair[1]]:
        raise InputError(f"{pair[0]} and {pair[1]} are the same column: give both in {option}")
    return Layout(first_row, header, pair, columns)


def _matches(header: Sequence[str], role: str, chosen: Mapping[str, str]) -> list[int]:
    """The columns that may play `role`, the likeliest first."""
    if role in chosen:
        if chosen[role].isdecimal() and int(chosen[role]) > 0:
            return [int(chosen[role]) - 1]
        wanted = chosen[role].casefold()
        return [i for i, cell in enumerate(header) if cell.strip().casefold() == wanted]
    if role in _LABELS:
        names = ["".join(_words(cell)) for cell in header]
        return [names.index(name) for name in _LABELS[role].split() if name in names]
    return [i for i, cell in enumerate(header) if _axis_named(cell) == role]


def _axis_named(cell: str) -> str | None:
    words = [w for w in _words(cell) if w not in _UNIT_OF_WORD and w not in _FILLERS.split()]
    axes = {_AXIS_OF_WORD.get(word) for word in words}
    return axes.pop() if len(axes) == 1 else None


def _words(cell: str) -> list[str]:
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", cell[:80].replace("º", "")))
    if plain.strip().lower() in _AXIS_OF_WORD:  # in any mix of cases
        return [plain.strip().lower()]
    return re.findall(r"[^\W_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", plain).lower())
