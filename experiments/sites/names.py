"""What a column's name says: an axis, a unit, a hemisphere, an id or a tier."""

import re
import unicodedata
from collections.abc import Sequence

METRES = {"m": 1.0, "km": 1000.0, "ft": 0.3048}

_AXES = {
    "lat": "lat latitude latitud latitudine breitengrad breite 纬度 緯度 широта 위도",
    "lon": "lon lng long longitude longitud longitudine langengrad laengengrad 经度 經度 経度 "
    "долгота 경도",
    "x": "x easting east xcoord",
    "y": "y northing north ycoord",
}
_AXIS_OF_WORD = {word: axis for axis, words in _AXES.items() for word in words.split()}
FOREIGN_AXES = [word for word in _AXIS_OF_WORD if not word.isascii()]
_UNITS = {"m": "m metre metres meter meters", "ft": "ft feet", "deg": "deg degree degrees"}
_UNITS["km"] = "km kilometre kilometres kilometer kilometers"
_UNIT_OF_WORD = {word: unit for unit, words in _UNITS.items() for word in words.split()}
_STATION = "site base station bs cell tower antenna enodeb enb gnb gnodeb node 基站 站点 小区 站"
# Words that leave a name's meaning alone. Any other, as in lat_error, makes it another column.
_FILLERS = f"{_STATION} user ue gps geo pos position point location loc 用户 "
_FILLERS += "coord coordinate coordinates decimal dec dd dms wgs wgs84 84 utm in n e s w"
_JOINED = re.compile(f"({'|'.join(FOREIGN_AXES)}|基站|站点|小区|用户|lat(?=lo?n)|lo?ng?(?=lat))")
_STATION_WORDS = f"({_STATION.replace(' ', '|')}){{1,3}}"
_ID_NAMES = "id siteid stationid bsid cellid towerid site station cell cid"
_LABELS = {  # in order of preference
    "id": (
        *_ID_NAMES.split(),
        f"{_STATION_WORDS}(id|code|编号)|(id|code){_STATION_WORDS}",
        f"{_STATION_WORDS}(name|名称|名)",
        "name|名称|название",
    ),
    "tier": ("tier", f"{_STATION_WORDS}type", "type", "layer", "class", "kind", "role"),
}
LABEL_ROLES = tuple(_LABELS)
# As in °S, degrees_south, (S), degS and lat_S, but not S/N, nor the s that ends "degrees".
_SIDE = re.compile(
    r"(?i:(?:°[ _]?|deg(?:rees?)?[ _]|[(\[](?=\w+[)\]]))(s|w)(?:outh|est)?(?![\w/]))"
    r"|(?:[Dd]eg(?:rees?)?|DEG|(?i:lat|lon)[A-Za-z]*[ _])(S|W)(?:outh|est)?(?![\w/])"
)


def words_of(cell: str) -> list[str]:
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", cell[:80].replace("º", "")))
    plain = unicodedata.normalize("NFC", plain)
    if plain.strip().lower() in _AXIS_OF_WORD:  # in any mix of cases
        return [plain.strip().lower()]
    apart = re.sub("(?<=[a-z])(?=[A-Z])", " ", plain).lower()
    return re.findall(r"[^\W_]+", _JOINED.sub(r" \1 ", apart))


def _axes_in(cell: str) -> list[str]:
    return [_AXIS_OF_WORD[word] for word in words_of(cell) if word in _AXIS_OF_WORD]


def order_named(cell: str) -> str | None:
    """The order that a name gives to two coordinates in one cell, as "lat/lon" does."""
    if words_of(cell)[:2] == ["geo", "point"]:  # Opendatasoft's portals use this name.
        return "latlon"
    return order if (order := "".join(_axes_in(cell))) in ("latlon", "lonlat") else None


def _axis_named(cell: str) -> str | None:
    words = [w for w in words_of(cell) if w not in _UNIT_OF_WORD and w not in _FILLERS.split()]
    axes = {_AXIS_OF_WORD.get(word) for word in words}
    return axes.pop() if len(axes) == 1 else None


def unit_named(cell: str) -> str | None:
    """The unit that a name states, as "x (km)" does."""
    # A letter stands in for a garbled one, so that its neighbour does not read as the unit m.
    words = words_of(cell.replace("°", " deg ").replace("\ufffd", "x"))
    return next((_UNIT_OF_WORD[word] for word in words if word in _UNIT_OF_WORD), None)


def side_named(cell: str) -> str:
    """S or W if a name counts degrees that way, as "longitude (°W)" does, or else nothing."""
    side = _SIDE.search(cell)
    return "".join(side.groups("")).upper() if side else ""


def names_hemisphere(cell: str, axis: str) -> bool:
    """Whether a column of letters with this name, such as lat_dir or NS, belongs to `axis`."""
    return axis in _axes_in(cell) or bool(re.search("hemi|^(ns|ew)$", "".join(words_of(cell))))


def columns_named(header: Sequence[str], role: str) -> list[int]:
    """The columns whose names fit `role`, the likeliest first."""
    if role not in _LABELS:
        return [i for i, cell in enumerate(header) if _axis_named(cell) == role]
    names = ["".join(words_of(cell)) for cell in header]
    return [i for form in _LABELS[role] for i, name in enumerate(names) if re.fullmatch(form, name)]
