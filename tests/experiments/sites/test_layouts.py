"""Positions in one cell, hemispheres and units in cells of their own, and other scripts."""

import gzip
import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from experiments.cli import main
from mecgym import InputError, Scenario

POINTS = [[-12.5, -30.25], [-12.505, -30.875]]


def table(header, row):
    return "\n".join([header, *(row.format(n=n, lat=a, lon=b) for n, (a, b) in enumerate(POINTS))])


def unsigned(header, row):
    return table(header, row).replace("-", "")


def features(*geometries, properties=None, **more):
    listed = [{"type": "Feature", "id": n, "geometry": own} for n, own in enumerate(geometries)]
    listed = [each | {"properties": properties or {"lat": 1, "lon": 2}} for each in listed]
    return json.dumps({"type": "FeatureCollection", "features": listed, **more})


GEOMETRIES = [{"type": "Point", "coordinates": [lon, lat, 31.5]} for lat, lon in POINTS]
FORMS = {
    "geojson": features(*GEOMETRIES),
    "packed geojson": gzip.compress(features(*GEOMETRIES).encode("utf-16")),
    "letters in properties": features(*GEOMETRIES, properties={"NS": "N", "EW": "E"}),
    "dictionary": table("id,where", "{n},\"{{'lon': {lon}, 'lat': {lat}}}\""),
    "dictionary, latitude first": table("id;where", '{n};{{"lat": {lat}, "lng": {lon}}}'),
    "feature and dictionary": table(
        "id,address,geo_shape,geo_point_2d",
        "{n},1 High St,\"{{'geometry': {{'coordinates': [{lon}, {lat}], 'type': 'Point'}}}}\","
        "\"{{'lon': {lon}, 'lat': {lat}}}\"",
    ),
    "wkt first": table("WKT;id", "POINT ({lon} {lat});{n}"),
    "wkt": table("WKT,id", '"POINT ({lon} {lat})",{n}'),
    "bare wkt": table("id;geom", "{n};Point Z({lon} {lat} 3)"),
    "slash": table("id,start,location(latitude/longitude)", "{n},2014/6/1 10:20,{lat}/{lon}"),
    "reversed": table("id\tlng, lat", "{n}\t{lon}, {lat}"),
    "joined name": table("id,latlng", '{n},"({lat},{lon})"'),
    "portal": table(
        "Code site;geo_shape;geo_point_2d",
        '{n};"{{""coordinates"": [{lon}, {lat}], ""type"": ""Point""}}";{lat}, {lon}',
    ),
    "portal with a title": "Sites of the town\n\n" + table("id;geo_point_2d", "{n};{lat}, {lon}"),
    "letters in the cell": unsigned("id;where", "{n};{lon} W {lat} S"),
    "hemispheres": unsigned("id,lat,lat_dir,lon,lon_dir", "{n},{lat},S,{lon},W"),
    "sides in names": unsigned("id,Latitude (°S),Longitude (W)", "{n},{lat},{lon}"),
    "sides after names": unsigned("id,lat_S,Longitude W", "{n},{lat},{lon}"),
    "sides in units": unsigned("id,lat,lon\n,degrees_south,degrees_west", "{n},{lat},{lon}"),
    "multipoint": table("WKT,id", "MULTIPOINT (({lon} {lat})),{n}"),
    "exponents": unsigned("id,lat,NS,lon,EW", "{n},{lat:.5E},S,{lon:.5E},W"),
    "unnamed hemispheres": unsigned("lat,a,lon,b,id", "{lat},South,{lon},west,{n}"),
    "signs and hemispheres": table("id,lat,NS,lon,EW", "{n},{lat},S,{lon},W"),
    "a size is no hemisphere": table("id,lat,size,lon", "{n},{lat},N,{lon}"),
    "units": table("id,lat,lon\n,[°],degrees_east", "{n},{lat},{lon}"),
    "station id": table("user_id,base_station_id,lat,lon", "9,{n},{lat},{lon}"),
    "chinese": table("基站编号,经度,纬度", "{n},{lon},{lat}"),
    "gbk": table("基站编号,基站经度,基站纬度", "{n},{lon},{lat}").encode("gbk"),
    "cp1251": table("id;Широта;Долгота", "{n};{lat};{lon}").encode("cp1251"),
}


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_each_form_gives_the_same_sites(read, content):
    found = read(content)
    assert (found.points.tolist(), found.ids, found.geographic) == (POINTS, ["0", "1"], True)


@pytest.mark.parametrize(
    ("row", "columns"),
    [
        ("Main Street 5{n},{lat},{lon}", {"lat": "2", "lon": "3"}),
        ("{lat},{lon},2020-01-01 10:0{n}:00", {"lat": "1", "lon": "2"}),
        ("{n};{lon}, {lat}", {"lonlat": "2"}),
    ],
)
def test_without_a_header_the_true_separator_wins(read, row, columns):
    assert read(table("", row), columns=columns).points.tolist() == POINTS


def test_the_order_in_a_cell_is_asked_for_unless_the_values_tell_it(read):
    unclear = table("id;position", "{n};{lat}, {lon}")
    with pytest.raises(InputError, match="latlon=2 or lonlat=2"):
        read(unclear)
    assert read(unclear, columns={"latlon": "position"}).points.tolist() == POINTS
    assert read("id;position\n1;121.5, 31.25").points.tolist() == [[31.25, 121.5]]


@given(st.floats(-89, 89), st.floats(91, 179), st.sampled_from([", ", ",", "/", " ", " ; "]))
def test_any_pair_is_split_and_ordered(read, lat, lon, mark):
    parts = (f"{lat:.4f}1", f"{lon:.4f}1")
    for cell in (mark.join(parts), mark.join(parts[::-1])):
        assert read(f"id|where\n1|{cell}").points.tolist() == [list(map(float, parts))]


def test_one_mistyped_row_does_not_swap_the_others(read):
    rows = "1;48.15, 11.58\n2;148.16, 11.59"
    with pytest.raises(InputError, match=r"row 3: the latitude 148\.16 is outside.*lonlat=2"):
        read(f"id;lat/lon\n{rows}")
    assert read(f"id;lat/lon\n{rows}", skip_bad_rows=True).points.tolist() == [[48.15, 11.58]]
    with pytest.raises(InputError, match="nothing says whether the latitude is first"):
        read(f"id;where\n{rows}")


def test_letters_that_may_be_hemispheres_are_asked_about(read):
    text = "lat,lon,indoor,mount\n48.15,11.58,N,W"
    with pytest.raises(InputError, match="ns=3 ew=4 if they do, or else ns=none ew=none"):
        read(text)
    assert read(text, columns={"ns": "3", "ew": "mount"}).points.tolist() == [[48.15, -11.58]]
    assert read(text, columns={"ns": "none", "ew": "none"}).points.tolist() == [[48.15, 11.58]]


def test_properties_give_a_position_only_on_request(read):
    point = {"type": "Point", "coordinates": [11.58, 48.15]}
    text = features(point, properties={"indoor": "N", "mount": "W"})
    assert read(text).points.tolist() == [[48.15, 11.58]]
    text = features(point, properties={"a": 1.5, "b": 2.5})
    assert read(text, columns={"lat": "a", "lon": "b"}).points.tolist() == [[1.5, 2.5]]


def named(name):
    return {"type": "name", "properties": {"name": name}}


@pytest.mark.parametrize(
    "crs",
    [
        None,
        named("urn:ogc:def:crs:OGC:1.3:CRS84"),
        named("urn:ogc:def:crs:EPSG::4979"),
        named("http://www.opengis.net/def/crs/EPSG/0/4326"),
        named("http://www.opengis.net/def/crs/OGC/0/CRS84h"),
        named("WGS 84"),
        {"type": "EPSG", "properties": {"code": 4326}},
    ],
)
def test_wgs_84_is_accepted_under_any_name(read, crs):
    assert read(features(*GEOMETRIES, crs=crs)).points.tolist() == POINTS


@pytest.mark.parametrize(
    "crs",
    [
        named("EPSG:3857"),
        named("EPSG:24326"),
        "EPSG:4807",
        {"type": "EPSG", "properties": {"code": 4807}},
        {"type": "link", "properties": {"href": "paris.prj"}},
    ],
)
def test_another_system_is_refused_wherever_it_is_named(read, crs):
    for text in (features(*GEOMETRIES, crs=crs), features(GEOMETRIES[0] | {"crs": crs})):
        with pytest.raises(InputError, match=r"its crs is .*(3857|24326|4807|paris).*in WGS 84"):
            read(text)


@pytest.mark.parametrize("skip", [False, True])
def test_a_row_of_units_sets_them(read, skip):
    for units in (",km,km", ",,[km]"):
        found = read(f"id,x,y\n{units}\nA,0,0\nB,12,5", skip_bad_rows=skip)
        assert found.points.tolist() == [[0, 0], [12_000, 5000]]
    with pytest.raises(InputError, match="row 2 gives x in 'miles'"):
        read("id,x,y\n,miles,miles\nA,0,0\nB,12,5", skip_bad_rows=skip)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (features(GEOMETRIES[0], {"type": "Polygon", "coordinates": []}), "row 2: .*Polygon"),
        ('[{"lat": 1.5, "lon": 2.5}]', "no GeoJSON FeatureCollection"),
        ('{"sites": []}', "no GeoJSON FeatureCollection"),
        (table("from(lat/lon),to(lat/lon)", "{lat}/{lon},1.5/2.5"), "may be 'from.* and 'to"),
        (table("lat,NS,lon,EW", "{lat},N,{lon},E"), "both a sign and a hemisphere"),
        (unsigned("lat,NS,lon,EO", "{lat},N,{lon},O"), "west in French"),
        (table("lat,lon\nrad,rad", "{lat},{lon}"), "gives lat in 'rad'"),
        (table("имя,север,восток", "{n},{lat},{lon}").encode("cp1251"), "pass --encoding"),
    ],
)
def test_what_is_unclear_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_names_in_a_code_page_that_cannot_be_told(read):
    content = table("name,lat,lon", "Башня {n},{lat},{lon}").encode("cp1251")
    with pytest.warns(UserWarning, match="code page cannot be told: pass --encoding"):
        assert read(content).label(0) == "row:2"
    assert read(content, encoding="cp1251").ids == ["Башня 0", "Башня 1"]
    assert read(table("name,lat,lon", "Größe,{lat},{lon}").encode("cp1252")).ids[0] == "Größe"
    for encoding, message in (("utf-8", "not in utf-8"), ("klingon", "unknown encoding")):
        with pytest.raises(InputError, match=message):
            read(content, encoding=encoding)


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("sites.csv").write_text("id,x,y,type\n1,0,0,Macro\n2,90,0,Macro\n3,-90,0,Macro")
    Path("a.csv").write_text("x,y\n10,20\n30,40")
    Path("b.csv").write_text("y;x\n60;50\n20;10")


@pytest.mark.usefixtures("files")
@pytest.mark.parametrize(
    ("line", "count"),
    [
        ("sites.csv --users a.csv b.csv", 3),
        ("sites.csv --users a.csv --radius 1km --users=b.csv", 3),
        ("--users a.csv sites.csv", 2),
    ],
)
def test_users_files_are_merged(line, count):
    assert main(f"import {line} --out n.toml --cells 2 --cells 3".split()) == 0
    scenario = Scenario.load("n.toml")
    assert np.array_equal(scenario.users.places_m, [[10, 20], [30, 40], [50, 60]][:count])
    assert len(scenario.small_cells) == 2


@pytest.mark.usefixtures("files")
def test_a_flag_for_one_file_says_which_it_drops():
    with pytest.warns(UserWarning, match="--out is given again, so a.toml is not used"):
        assert main(["scenario", "paper", "--out", "a.toml", "--out", "b.toml"]) == 0


@pytest.mark.usefixtures("files")
def test_a_tier_column_without_small_sites_is_the_cause(capsys):
    assert main(["import", "sites.csv", "--small-cells", "2", "--out", "n.toml"]) == 2
    assert "'type' calls no site small" in capsys.readouterr().err
    with pytest.warns(UserWarning, match="tier=none"):
        assert main(["import", "sites.csv", "--out", "n.toml"]) == 0


@pytest.mark.usefixtures("files")
def test_a_users_file_that_adds_nobody_is_named(capsys):
    Path("far.csv").write_text("x,y\n9000,0")
    assert main(["import", "sites.csv", "--users", "a.csv", "far.csv", "--out", "n.toml"]) == 2
    assert "error: far.csv: no user is within" in capsys.readouterr().err
