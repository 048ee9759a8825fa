"""A GeoJSON file as a table, in which row n is its nth feature."""

from collections.abc import Iterator
from typing import Any

from experiments.sites.tables import MAX_COLUMNS, Row, Table, check_rows
from mecgym import InputError
from mecgym.support.files import parse_json

COLUMNS = {"lat": "geometry (latitude)", "lon": "geometry (longitude)"}


def feature_table(text: str) -> Table:
    data = parse_json(text, "it")
    features = data.get("features", [data] if data.get("type") == "Feature" else None)
    if not (isinstance(features, list) and all(isinstance(each, dict) for each in features)):
        raise InputError(
            "this is JSON, but no GeoJSON FeatureCollection: save it as one, or as CSV"
        )
    system = str(_part(_part(data, "crs"), "properties").get("name", "CRS84"))
    if not system.endswith(("CRS84", ":4326", ":4258", ":4269", ":4283")):
        raise InputError(
            f"its coordinates are in {system!r:.60}: export them in WGS 84 (EPSG:4326)"
        )
    check_rows(len(features))
    keys = (key for each in features for key in _part(each, "properties"))
    names = list(dict.fromkeys([*keys, "id"]))[:MAX_COLUMNS]
    if not any("id" in each or "id" in _part(each, "properties") for each in features):
        names = [name for name in names if name != "id"]

    def rows() -> Iterator[Row]:
        yield 0, [COLUMNS["lon"], COLUMNS["lat"], *names]
        for number, feature in enumerate(features, 1):
            own = {"id": feature.get("id")} | _part(feature, "properties")
            cells = [*_point(_part(feature, "geometry")), *map(own.get, names)]
            yield number, ["" if cell is None else str(cell) for cell in cells]

    return Table(rows, len(features))


def _part(entry: dict[str, Any], key: str) -> dict[str, Any]:
    return part if isinstance(part := entry.get(key), dict) else {}


def _point(geometry: dict[str, Any]) -> list[Any]:
    """Its longitude and latitude or, for the message that follows, what it is instead."""
    kind, point = geometry.get("type", "null"), geometry.get("coordinates")
    if kind == "MultiPoint" and isinstance(point, list) and len(point) == 1:
        kind, point = "Point", point[0]
    is_point = kind == "Point" and isinstance(point, list) and len(point) >= 2
    return point[:2] if is_point and point else [f"in a {kind}, not 1 Point"] * 2
