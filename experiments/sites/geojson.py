"""A GeoJSON file as a table, in which row n is its nth feature."""

import re
from collections.abc import Iterator
from typing import Any

from experiments.sites.layout import DEGREES, Layout, assign_roles
from experiments.sites.options import ReadOptions
from experiments.sites.tables import MAX_COLUMNS, Row, Table, check_rows
from mecgym import InputError
from mecgym.support.files import parse_json

# WGS 84 under its names and codes, and the datums of Europe, North America and Australia, which
# are within two metres of it.
_WGS_84 = re.compile(r"(?i)(.*[:/#])?(CRS:?84h?|WGS ?84|4326|4979|4258|4269|4283)")


def feature_table(text: str) -> Table:
    """The longitude, the latitude and the properties of each feature."""
    data = parse_json(text, "it")
    data = data if isinstance(data, dict) else {}
    features = data.get("features", [data] if data.get("type") == "Feature" else None)
    if not (isinstance(features, list) and all(isinstance(each, dict) for each in features)):
        raise InputError(
            "this is JSON, but no GeoJSON FeatureCollection: save it as one, or as CSV"
        )
    check_rows(len(features))
    for entry in (data, *features, *(_part(each, "geometry") for each in features)):
        _check_system(entry.get("crs"))
    keys = [key for each in features for key in _part(each, "properties")]
    keys += ["id"] if any("id" in each for each in features) else []
    names = list(dict.fromkeys(keys))[:MAX_COLUMNS]

    def rows() -> Iterator[Row]:
        yield 0, ["geometry (longitude)", "geometry (latitude)", *names]
        for number, feature in enumerate(features, 1):
            own = {"id": feature.get("id")} | _part(feature, "properties")
            cells = [*_point(_part(feature, "geometry")), *map(own.get, names)]
            yield number, ["" if cell is None else str(cell) for cell in cells]

    return Table(rows, len(features))


def geometry_layout(table: Table, options: ReadOptions) -> Layout:
    """The format fixes the position, so properties give only the id and the tier."""
    header = table.top[0][1]
    return Layout(1, header, DEGREES, {"lon": 0, "lat": 1} | assign_roles(header, (), options))


def _check_system(crs: Any) -> None:
    """Older GeoJSON may name its coordinate system, by a name, a code or a link."""
    said = _part(crs, "properties") if isinstance(crs, dict) else {}
    system = next((said[key] for key in ("name", "code", "urn", "href") if key in said), crs)
    if system and not _WGS_84.fullmatch(str(system).strip()):
        raise InputError(f"its crs is {system!r:.80}: export it in WGS 84 (EPSG:4326)")


def _part(entry: dict[str, Any], key: str) -> dict[str, Any]:
    return part if isinstance(part := entry.get(key), dict) else {}


def _point(geometry: dict[str, Any]) -> list[Any]:
    """Its longitude and latitude or, for the message that follows, what it is instead."""
    kind, point = geometry.get("type", "null"), geometry.get("coordinates")
    if kind == "MultiPoint" and isinstance(point, list) and len(point) == 1:
        kind, point = "Point", point[0]
    is_point = kind == "Point" and isinstance(point, list) and len(point) >= 2
    return point[:2] if is_point and point else [f"in a {kind}, not 1 Point"] * 2
