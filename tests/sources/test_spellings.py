"""A file as people save it gives the same stations as a clean one."""

import gzip
import unicodedata
import zipfile

import geopandas
import numpy as np
import pandas as pd
import pytest

import geointerp as gi
from support import DATA

CLEAN = "station,lon,lat,rain\n007,126.5,37.25,1.5\n012,127.75,36.5,1234.5\n090,129,35.125,-2\n"
HEADER, BODY = CLEAN.split("\n", 1)
TABLE = pd.DataFrame(
    {
        "station": ["007", "012", "090"],
        "lon": [126.5, 127.75, 129],
        "lat": [37.25, 36.5, 35.125],
        "rain": [1.5, 1234.5, -2],
    }
)
POINTS = geopandas.GeoDataFrame(
    TABLE[["station", "rain"]], geometry=geopandas.points_from_xy(TABLE.lon, TABLE.lat), crs=4326
)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")

SPELLINGS = {
    "clean": CLEAN,
    "windows": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old mac": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "blank lines": "\n" + CLEAN.replace("\n", "\n\n") + ",,,\n",
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "spaces": CLEAN.replace(",", "   "),
    "padding": CLEAN.replace(",", " ,  "),
    "nul padding": CLEAN.replace("007", "007\0\0"),
    "quotes": "".join('"' + line.replace(",", '", "') + '"\n' for line in CLEAN.splitlines()),
    "decimal comma": GERMAN,
    "thousands points": GERMAN.replace("1234", "1.234"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "separator line": "sep=;\n" + GERMAN,
    "trailing separator": f"{HEADER}\n" + BODY.replace("\n", ",\n"),
    "titles": "Rainfall, by station\nExported,2024-01-31\n\n" + CLEAN,
    "long comment": "# a, b, c, d\n" * 300 + CLEAN,
    "commented header": "# " + CLEAN,
    "units": f"{HEADER}\n,deg,deg,mm\n{BODY}",
    "header again": CLEAN.replace("090", f"{HEADER}\n090"),
    "total and note": CLEAN + "Total,383.25,108.875,1234\n\nSource: the agency\n",
    "capitals": CLEAN.replace(HEADER, "STATION_ID,Longitude (°),LATITUDE,Rain"),
    "korean": CLEAN.replace(HEADER, "지점,경도,위도,강수량(mm)"),
    "row numbers": TABLE.to_csv(),
    "row names from R": '"station" "lon" "lat" "rain"\n'
    + "".join(f'"{i}" {row.replace(",", " ")}\n' for i, row in enumerate(BODY.split(), 1)),
    "zeros kept for Excel": CLEAN.replace("007", '="007"'),
    "latitude first": TABLE[["rain", "lat", "lon", "station"]].to_csv(index=False),
    "angles": CLEAN.replace("126.5,37.25", "126°30′E,37°15′00″N"),
    "typography": CLEAN.replace("-2", "−2").replace("1.5", "１．５"),
}


def assert_clean(stations):
    assert stations.ids.tolist() == TABLE.station.tolist()
    np.testing.assert_array_equal(
        [stations.x, stations.y, stations.values], TABLE[["lon", "lat", "rain"]].T
    )
    assert stations.crs.to_epsg() == 4326


@pytest.mark.parametrize("name", SPELLINGS)
def test_every_spelling_of_a_table(file, name):
    assert_clean(gi.read_stations(file(SPELLINGS[name])))


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        *(
            (encoding, ["서울", "Zürich", "東京"])
            for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        ("cp949", ["서울", "대관령", "똠방각하"]),
        ("cp1252", ["Zürich", "São Paulo", "Cœur d’Alène"]),
        ("cp1251", ["Москва", "Нижний Новгород", "Владивосток"]),
    ],
)
def test_names_survive_any_common_encoding(file, encoding, names):
    text = TABLE.assign(station=names).to_csv(index=False)
    assert gi.read_stations(file(text, encoding=encoding)).ids.tolist() == names


def test_a_stray_byte_does_not_garble_the_other_names(file, notices):
    text = TABLE.assign(station=["서울", "대관령", "Z?rich"]).to_csv(index=False).encode()
    assert gi.read_stations(file(text.replace(b"?", b"\xfc"))).ids.tolist()[1:] == [
        "대관령",
        "Zürich",
    ]
    assert "but for 1 byte" in notices.text


@pytest.mark.parametrize(("encoding", "form"), [("utf-8", "NFD"), ("cp1252", "NFC")])
def test_a_register_need_not_be_saved_as_the_readings_are(file, encoding, form):
    register = unicodedata.normalize(form, "station,x,y\nKöln,1,2\nMálaga,3,4\n")
    readings = file("station,rain\nMálaga,5\nKöln,6\n", encoding="cp1252")
    stations = gi.read_stations(
        readings, stations=file(register, "sites.csv", encoding), encoding="cp1252"
    )
    assert (stations.x.tolist(), stations.values.tolist()) == ([1, 3], [6, 5])


def zipped(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("rain.csv", CLEAN)


def workbook(path):
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"About": ["Rain gauges"]}).to_excel(book, sheet_name="Notes", index=False)
        TABLE.to_excel(book, sheet_name="Data", index=False, startrow=2, startcol=1)


FORMATS = {
    "a.csv.gz": lambda path: path.write_bytes(gzip.compress(CLEAN.encode())),
    "a.zip": zipped,
    "a.xlsx": workbook,
    "a.parquet": TABLE.to_parquet,
    "utf16.geojson": lambda path: path.write_text(POINTS.to_json(), "utf-16"),
    "geo.parquet": POINTS.to_parquet,
    "wkt.csv": lambda path: POINTS.assign(crs="EPSG:4326").to_csv(path, index=False),
    **dict.fromkeys(["a.gpkg", "a.shp", "a.geojson"], POINTS.to_file),
}


@pytest.mark.parametrize("name", FORMATS)
def test_every_format(tmp_path, name):
    FORMATS[name](tmp_path / name)
    assert_clean(gi.read_stations(tmp_path / name))


def test_a_malformed_feature_is_counted(file, notices):
    path = file(POINTS.to_json().replace('"Feature"', '"feature."', 1), "a.geojson")
    assert len(gi.read_stations(path)) == 2
    assert "Set aside 1 feature" in notices.text


def test_readings_and_stations_may_be_sheets_of_one_workbook(tmp_path):
    path = tmp_path / "a.xlsx"
    with pd.ExcelWriter(path) as book:
        TABLE[["station", "rain"]].to_excel(book, sheet_name="Rain", index=False)
        TABLE.drop(columns="rain").assign(lat=0).to_excel(book, sheet_name="Old", index=False)
        TABLE.drop(columns="rain").to_excel(book, sheet_name="New", index=False)
    with pytest.raises(gi.InputError, match=r"sheets Old, New\. Choose one with --stations-layer"):
        gi.read_stations(path, layer="rain", stations=path)
    assert_clean(gi.read_stations(path, layer="rain", stations=path, stations_layer="New"))


@pytest.mark.parametrize("frame", [TABLE, POINTS, TABLE.set_index("station"), TABLE.astype(str)])
def test_frames(frame):
    assert_clean(gi.read_stations(frame))


@pytest.mark.parametrize(
    ("form", "separator", "encoding"),
    [("%d.%m.%Y", ";", "cp1252"), ("%m/%d/%Y", ",", "utf-8-sig"), ("%Y%m%d", "\t", "utf-16")],
)
def test_a_sample_archive_saved_in_other_ways(file, form, separator, encoding):
    source, register = DATA / "germany_pm10_2005.csv", DATA / "germany_pm10_stations.csv"
    table = pd.read_csv(source, parse_dates=["date"]).rename(columns=str.upper)
    mark = "," if separator == ";" else "."
    text = "PM10 in µg/m³\n" + table.to_csv(
        index=False, sep=separator, decimal=mark, date_format=form
    )
    found = gi.read_archive(file(text, encoding=encoding), stations=register)
    expected = table.pivot(index="DATE", columns="STATION", values="PM10")
    np.testing.assert_array_equal(found.values, expected[found.ids.tolist()])
    np.testing.assert_array_equal(found.times, expected.index)


@pytest.mark.parametrize(
    ("header", "cells", "labels"),
    [
        ("date", ["2005-03", "2005-04"], ["2005-03", "2005-04"]),
        ("year", ["2005", "2006"], ["2005", "2006"]),
        ("date", ["38421", "38422"], ["2005-03-10", "2005-03-11"]),
        ("date", ["10 März 2005", "11th Mar 2005"], ["2005-03-10", "2005-03-11"]),
        ("date", ["2005-03-10 00:00", "2005-03-11 00:00"], ["2005-03-10", "2005-03-11"]),
        ("year,month,day", ["2005,3,10", "2005,3,11"], ["2005-03-10", "2005-03-11"]),
        ("sampled", ["2005-03-10", "2005-03-11"], ["2005-03-10", "2005-03-11"]),
        ("date,month,day", ["2005-03-10,3,10", "2005-03-11,3,11"], ["2005-03-10", "2005-03-11"]),
        ("date,hour", ["2005-03-10,23", "2005-03-10,24"], None),
        ("date,time", ["2005/03/10,2300", "2005/03/11,0"], None),
        ("time", ["2005-03-11T08:00+09:00", "2005-03-10T19:00-05:00"], None),
        ("timestamp", ["1110495600", "1110499200"], None),
        ("mess_datum", ["2005031023", "2005031100"], None),
    ],
)
def test_every_layout_of_times(file, header, cells, labels):
    text = f"station,x,y,{header},rain\n" + "".join(f"A,0,0,{cell},1\n" for cell in cells)
    instants = ["2005-03-10T23:00:00Z", "2005-03-11T00:00:00Z"]
    assert gi.read_archive(file(text)).labels == (labels or instants)


@pytest.mark.parametrize("name", ["Max", "NA", "None", "#5", "1e5", "East"])
def test_a_station_may_have_a_name_that_means_something_else(file, name):
    stations = gi.read_stations(file(f"station,x,y,rain\nA,0,0,1\n{name},1,1,2\n"))
    assert stations.ids.tolist() == ["A", name]


def test_a_date_that_only_describes_a_station_is_no_time(file):
    stations = gi.read_stations(file("id,x,y,opened,rain\nA,0,0,01/02/1990,1\nB,1,1,,2\n"))
    assert (len(stations), stations.time) == (2, None)


def test_a_first_row_with_no_plain_number_is_not_taken_for_units(file, notices):
    gi.read_stations(file("id,lon,lat,rain\nA,126°30′E,37°15′N,-\nB,127,37,4\n"))
    assert "Set aside 1 row" in notices.text


@pytest.mark.parametrize(
    ("text", "crs", "position"),
    [
        ("Longitude (°W),lat_S,rain\n44.5,20,1", None, (-44.5, -20)),
        ("Longitude (°W),lat_N,rain\n-44.5,20,1", None, (-44.5, 20)),
        ("Longitude (E/W),Latitude (+N -S),rain\n44.5,20,1", None, (44.5, 20)),
        ("Longitude (degrees),Latitude (degrees),rain\n44.5,20,1", None, (44.5, 20)),
        ("x (km),y_km,rain\n500,4000,1", 32633, (5e5, 4e6)),
        ("x (km),y_km,rain\n500,4000,1", None, (500, 4000)),
    ],
)
def test_a_header_may_give_the_hemisphere_or_the_unit(file, text, crs, position):
    stations = gi.read_stations(file(text), crs=crs)
    assert (stations.x[0], stations.y[0]) == position


def test_a_lone_station_at_zero_is_pointed_out(file, notices):
    gi.read_stations(file("lon,lat,rain\n0,0,1\n" + "".join(f"12{i},37,2\n" for i in range(5))))
    assert "is at (0, 0), far from the other stations" in notices.text


def test_the_ends_of_the_calendar_mean_always_in_any_zone(file):
    register = file("id,x,y,valid_from,valid_to\nA,0,0,0001-01-01,9999-12-31\n", "sites.csv")
    options = {"stations": register, "timezone": "America/Denver", "end": "9999"}
    stations = gi.read_stations(file("id,time,rain\nA,2020-01-01 05:00,1\n"), **options)
    assert stations.time == "2020-01-01T12:00:00Z"


def test_what_was_guessed_is_reported(file, notices):
    text = "Niederschlag für März\n" + SPELLINGS["total and note"].replace(",", ";")
    gi.read_stations(file(text, encoding="cp1252"))
    for guess in (
        "as cp1252",
        "semicolons",
        "Skipped 1 line",
        "line 6, 8",
        "lon and lat",
        '"rain"',
    ):
        assert guess in notices.text
