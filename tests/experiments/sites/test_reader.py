import csv
import gzip
import io
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from experiments.sites import tables
from experiments.sites.coordinates import BadCell, read_degrees
from mecgym import InputError

POINTS = [[-12.5, 130.25], [-12.505, 130.875]]
CLEAN = "id,lat,lon\nA,-12.5,130.25\nB,-12.505,130.875\n"
OPENCELLID = "LTE,1,2,3,4,0,130.25,-12.5,9,9,1,0,0,0\nGSM,1,2,3,5,0,130.875,-12.505,9,9,1,0,0,0\n"
ROWS = [["Lat", "Lon"], *POINTS]


def workbook(**sheets):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(data)
    return data.getvalue()


FORMS = {
    "clean": CLEAN,
    "order and case": ",LNG,note,Latitude ,\n0,130.25,x,-12.5,\n1,130.875,y,-12.505,\n",
    "wordy names": "lat_error,Site Latitude (°N),siteLong\n9,-12.5,130.25\n9,-12.505,130.875",
    "crlf and mark": ("\ufeff" + CLEAN.replace("\n", "\r\n")),
    "utf-16 tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "cp1252": CLEAN.replace("A", "Café").encode("cp1252"),
    "shift-jis": CLEAN.replace("A", "東京").encode("shift_jis"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted commas": 'lat,lon\n"-12,5","130,25"\n"-12,505", "130,875"',
    "spaces": "lat   lon\n -12.5  130.25\n-12.505 130.875 \n",
    "title and blanks": "Lat Lon of our sites, 2024\n\n,,\n" + CLEAN.replace("\n", "\n\n,,\n"),
    "title without a comma": "Lat Lon of our sites\n" + CLEAN,
    "numpy's header": "# lat lon\n-1.25e+01 1.3025e+02\n-1.2505e+01 1.30875e+02",
    "a column called #": "# lat lon\n1 -12.5 130.25\n2 -12.505 130.875",
    "degrees in the names": CLEAN.replace("lat,lon", "Latitude (degrees),LON_DEGREES"),
    "either side in the names": CLEAN.replace("lat,lon", "Latitude S/N,Longitude (°W/E)"),
    "trailing commas": "lat,lon,height\n-12.5,130.25,21.5,\n-12.505,130.875,3,",
    "header again": CLEAN.replace("B", "id,lat,lon\n# a comment\nB"),
    "line end in a cell": CLEAN.replace("A", '"two\nlines"'),
    "unnamed last cell": CLEAN.replace("25\n", "25,7\n"),
    "gzip": gzip.compress(CLEAN.encode()),
    "opencellid bare": OPENCELLID,
    "opencellid": "radio,mcc,net,area,cell,unit,lon,lat,range,samples,changeable,created,updated,"
    "averageSignal\n" + OPENCELLID,
    "hemispheres": "lat;lon\n12.5 S;E130.25\n12°30'18\"S;130 52 30 e",
    "total row": CLEAN + "Total,-25.005,261.125",
    "full width": CLEAN.replace("-12.5,", "－１２．５,"),
    "unknown position": CLEAN + "C,0,0\n",
    "beside x and y": "x,y,lat,lon\n1,2,-12.5,130.25\n3,4,-12.505,130.875",
    "xlsx": workbook(notes=[["read me"]], data=[["Sites"], [], *ROWS]),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_like_the_clean_file(read, form):
    found = read(FORMS[form])
    assert found.geographic
    np.testing.assert_allclose(found.points, POINTS, rtol=1e-14)


@pytest.mark.parametrize(
    "text",
    [
        "x,y\n1234.5,-2000\n10,1500",
        "X;Y\n1.234,5;-2.000\n10;1.500",
        'easting,northing\n"1,234.5","-2,000"\n10,"1,500"',
        "x;y\n1 234,5;−2\u202f000\n10;1'500",
        "x (km),y (km)\n1.2345,-2.000\n0.01,1.500",
    ],
)
def test_lengths_follow_the_files_own_marks_and_unit(read, text):
    np.testing.assert_allclose(read(text).points, [[1234.5, -2000], [10, 1500]])


@pytest.mark.parametrize(
    ("header", "options"), [("x (ft),y (feet)", {}), ("x,y\nft,ft", {}), ("x,y", {"xy_unit": "ft"})]
)
def test_a_mile_of_feet_is_1609_344_metres(read, header, options):
    points = read(f"{header}\n5280,-5280", **options).points
    np.testing.assert_allclose(points, [[1609.344, -1609.344]], rtol=1e-12)


def test_a_unit_of_length_for_degrees_is_pointed_out(read):
    with pytest.warns(UserWarning, match="--xy-unit km is not used"):
        assert read(CLEAN, xy_unit="km").points.tolist() == POINTS


@given(st.integers(0, 90 * 36_000), st.sampled_from(["{}°{}'{}\"S", "S {} {} {}", "-{}:{}:{}"]))
def test_any_angle_comes_back_from_minutes_and_seconds(tenths, form):
    text = form.format(tenths // 36_000, tenths // 600 % 60, tenths % 600 / 10)
    assert read_degrees(text, "lat") == pytest.approx(-tenths / 36_000, abs=1e-12)


@pytest.mark.parametrize(("form", "step"), [("12°{}'", 1 / 60), ("12°59'{}\"", 1 / 3600)])
def test_minutes_and_seconds_end_just_below_sixty(form, step):
    assert read_degrees(form.format(59.99), "lat") == pytest.approx(13 - 0.01 * step, abs=1e-12)
    with pytest.raises(BadCell, match="not degrees, minutes and seconds"):
        read_degrees(form.format(60), "lat")


@given(
    st.sampled_from(",;\t|"),
    st.permutations(range(4)),
    st.text(",;|\t\"' latonx1.", max_size=20),
    st.booleans(),
)
def test_no_quoted_note_or_trailing_separator_moves_a_site(read, separator, order, note, trailing):
    rows = [["lat", "lon", "note", "height"], *([*point, note, 7.5] for point in POINTS)]
    writer = csv.writer(text := io.StringIO(), delimiter=separator)
    for row in rows:
        writer.writerow([row[i] for i in order] + [""] * (trailing and row is not rows[0]))
    assert read(text.getvalue(), **SKIP).points.tolist() == POINTS


def test_a_stray_byte_leaves_utf_8_names_alone(read):
    content = CLEAN.replace("A", "Café").encode().replace(b"B", b"Gr\xfcn")
    assert read(content).ids == ["Café", "Grün"]


SKIP = {"skip_bad_rows": True}
# The file, what the message says, and the option that settles it.
DOUBTS = [
    (CLEAN + "C,,130.1", "row 4: the latitude is missing.*--skip-bad-rows", SKIP),
    (CLEAN + "C,NaN,130.1", "row 4: the latitude is missing", SKIP),
    (CLEAN + "C,-12.1", "row 4: the longitude is missing", SKIP),
    (CLEAN + "\nC,-12.1,200", "row 5: the longitude 200 is outside", SKIP),
    (CLEAN + "C,-12.1 S,130.1", "row 4: .*both a sign and a hemisphere", SKIP),
    (CLEAN + "C,12°75',130.1", "row 4: .*not degrees, minutes and seconds", SKIP),
    (CLEAN + "C,-12.1,130.250.000", "row 4: .*not a number of degrees", SKIP),
    (CLEAN + "C,-12,1,130,1", "row 4: it has 5 cells and the header has 3", SKIP),
    (CLEAN + "C,7.5,-12.1,130.1", "row 4: .*may have shifted", SKIP),
    (
        "h,lat,lon,note\n1,-12.5,130.25,,\n2,-12.505,130.875,,\n3,5,-12.1,130.1,,",
        "row 4: it has 5 cells and the header has 4",
        SKIP,
    ),
    (
        "h,lat,lon,note\n1,-12.5,130.25,\n2,-12.505,130.875,\n" + "3,5,-12.1,130.1,\n" * 3,
        "row 4: it has 5 cells and the header has 4",
        SKIP,
    ),
    ("h lat lon id\n1 -12.5 130.25 7\n2 -12.505 130.875 8\n-12.1 13.1 9", "has 3 cells", SKIP),
    (
        CLEAN.replace("lat,lon", "lon,lat"),
        "row 2: the latitude 130.25 .*swapped, pass --columns lat=2 lon=3",
        {"columns": {"lat": "2", "lon": "3"}},
    ),
    (
        CLEAN.split("\n", 1)[1],
        "no row names the columns.*row 1 has",
        {"columns": {"lat": "2", "lon": "3"}},
    ),
    (
        "A;-12,5;130,25\nB;-12,505;130,875",
        "no row names the columns",
        {"columns": {"lat": "2", "lon": "3"}},
    ),
    (
        CLEAN.replace("lat,lon", "φ,λ"),
        "no row names the columns.*id, φ, λ",
        {"columns": {"lat": "Φ", "lon": "λ"}},
    ),
    (
        CLEAN.replace("id", "user_lat"),
        "lat may be 'user_lat' .* and 'lat'",
        {"columns": {"lat": "lat"}},
    ),
    (CLEAN.replace("lat,lon", "y,x"), "row 2: .*may be degrees.*--xy-unit", {"xy_unit": "deg"}),
    (
        workbook(old=[["lat", "lon"], [1.5, 2.5]], new=ROWS),
        "sheets 'old' and 'new' hold positions: choose with --sheet",
        {"sheet": "new"},
    ),
]


@pytest.mark.parametrize(("content", "message", "cure"), DOUBTS, ids=range(len(DOUBTS)))
def test_a_doubt_is_named_and_an_option_settles_it(read, content, message, cure):
    with pytest.raises(InputError, match=f"sites.csv: .*{message}"):
        read(content)
    assert read(content, **cure).points.tolist() == POINTS


@pytest.mark.parametrize(("decimal", "x_m"), [("point", 1234), ("comma", 1.234)])
def test_a_mark_that_may_be_either_is_asked_about(read, decimal, x_m):
    with pytest.raises(InputError, match=r"row 2: in x = 1,234, .*--decimal"):
        read("x;y\n1,234;500\n300;900")
    assert read("x;y\n1,234;500\n300;900", decimal=decimal).points[0, 0] == x_m


def test_without_a_header_rows_are_compared_with_the_first(read):
    text, columns = "1, -12.5, 130.25\n2, -12.505, 130.875\n", {"lat": "2", "lon": "3"}
    assert read(text, columns=columns).points.tolist() == POINTS
    with pytest.raises(InputError, match="row 3: it has 5 cells and the first row has 3"):
        read(text + "3,-12,6,130,5", columns=columns)


REFUSALS = {
    "": "empty",
    CLEAN + "\0": "row 4 has a NUL byte",
    "lat,lon\n" + "," * 100_001: "row 2 is longer than the limit",
    "lat,lon\n": "no row from row 2 on",
    "x,y,,\n100,5,200,5": "row 2: its four whole numbers may be two",
    "lat_deg,lat_min,lon_deg,lon_min\n-12,5,130,25": "whole degrees",
    "lat,lon\n12.5 E,13.5 N": "must lie N or S.*swapped",
    CLEAN.replace("A", '"A') + "C,1.5,2.5": "row 2: a quote is not closed",
    gzip.compress(CLEAN.encode())[:-9]: "gzip file is damaged",
    b"PK\x03\x04 and so on": "no readable .xlsx",
    b"\xd0\xcf\x11\xe0": "old or encrypted Excel",
    "lat,lon\n" + "1,2\n" * 2**20: "limit of 1,048,576",
}


@pytest.mark.parametrize("content", REFUSALS, ids=REFUSALS.values())
def test_what_cannot_be_read_is_refused(read, content):
    with pytest.raises(InputError, match=REFUSALS[content]):
        read(content)


def test_a_workbooks_numbers_do_not_depend_on_the_decimal_mark(read):
    found = read(workbook(data=[["x", "y"], [1.234, "1.500,5"]]), decimal="comma")
    assert found.points.tolist() == [[1.234, 1500.5]]


def test_archives_are_refused_by_their_unpacked_size(read, monkeypatch):
    monkeypatch.setattr(tables, "MAX_BYTES", 2**20)
    with zipfile.ZipFile(zipped := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", bytes(2**21))
    for content in (gzip.compress(bytes(2**21)), zipped.getvalue()):
        with pytest.raises(InputError, match="unpacks to more than the limit of 1 MiB"):
            read(content)


def test_rows_keep_their_numbers_and_those_left_out_are_counted(read):
    found = read("Title\n" + CLEAN.replace("B", "C,0,0\nD,,\n\n12.0"), **SKIP)
    assert (found.rows.tolist(), found.ids) == ([3, 7], ["A", "12"])
    assert list(found.left_out.values()) == [[4], [5]]
