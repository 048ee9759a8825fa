"""What a column's name says: an axis, a unit, an id or a tier."""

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
_LABELS = {  # in order of preference
    "id": (
        *(
            "id",
            "siteid",
            "stationid",
            "bsid",
            "cellid",
            "towerid",
            "site",
            "station",
            "cell",
            "cid",
        ),
        f"{_STATION_WORDS}(id|code|编号)|(id|code){_STATION_WORDS}",
        f"{_STATION_WORDS}(name|名称|名)",
        "name|名称|название",
    ),
    "tier": ("tier", f"{_STATION_WORDS}type", "type", "layer", "class", "kind", "role"),
}
LABEL_ROLES = tuple(_LABELS)


def words_of(cell: str) -> list[str]:
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", cell[:80].replace("º", "")))
    plain = unicodedata.normalize("NFC", plain)
    if plain.strip().lower() in _AXIS_OF_WORD:  # in any mix of cases
        return [plain.strip().lower()]
    apart = re.sub("(?<=[a-z])(?=[A-Z])", " ", plain).lower()
    return re.findall(r"[^\W_]+", _JOINED.sub(r" \1 ", apart))


def axes_in(cell: str) -> tuple[str, ...]:
    """The axes that a name mentions, in order."""
    return tuple(_AXIS_OF_WORD[word] for word in words_of(cell) if word in _AXIS_OF_WORD)


def axis_named(cell: str) -> str | None:
    words = [w for w in words_of(cell) if w not in _UNIT_OF_WORD and w not in _FILLERS.split()]
    axes = {_AXIS_OF_WORD.get(word) for word in words}
    return axes.pop() if len(axes) == 1 else None


def unit_named(cell: str) -> str | None:
    """The unit that a name states, as "x (km)" does."""
    words = words_of(
        cell.replace("°", " deg ").replace("\ufffd", "x")
    )  # no unit among garbled text
    return next((_UNIT_OF_WORD[word] for word in words if word in _UNIT_OF_WORD), None)


def side_named(cell: str) -> str:
    """S or W if a name counts degrees that way, as "longitude (°W)" does, or else nothing."""
    side = re.search(
        r"(?i)(?:°|deg(?:rees?)?)[ _]?(s|w)(?:outh|est)?\b|[(\[](s|w)(?:outh|est)?[)\]]", cell
    )
    return (side[1] or side[2]).upper() if side else ""


def label_columns(header: Sequence[str], role: str) -> list[int]:
    """The columns that may hold the id or the tier, the likeliest first."""
    names = ["".join(words_of(cell)) for cell in header]
    forms = _LABELS[role]
    return [i for form in forms for i, name in enumerate(names) if re.fullmatch(form, name)]
