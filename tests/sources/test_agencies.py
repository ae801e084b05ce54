"""Made-up files in the shapes that agencies publish."""

import geopandas
import numpy as np
import openpyxl
import pandas as pd
import pytest

import geointerp as gi

NAN = np.nan


def test_korean_stations_that_move_are_joined_on_id_and_period(file, notices):
    register = (
        "지점,시작일,종료일,지점명,위도,경도,노장해발고도(m)\n"
        "41,2011-05-03,,가람,36.2,127.2,20\n"
        "41,1990-01-01,2011-05-03,가람,36.1,127.1,10\n"
        "42,1990-01-01,2011-05-02,나루,35.5,128.5,30\n"
    )
    readings = "지점,지점명,일시,평균기온(°C),일강수량(mm)\n" + "".join(
        f"{station},{name},2011-05-0{day},15,{station + day / 10}\n"
        for station, name in ((41, "가람"), (42, "나루"))
        for day in (2, 3)
    )
    archive = gi.read_archive(
        file(readings, encoding="cp949"),
        stations=file(register, "sites.csv", "cp949"),
        value="일강수량",
    )
    assert (archive.ids.tolist(), archive.unit) == (["41", "41", "42"], "mm")
    assert archive.covariate("노장해발고도(m)").tolist() == [20, 10, 30]
    np.testing.assert_array_equal(archive.values, [[NAN, 41.2, 42.2], [41.3, NAN, NAN]])
    assert "Set aside 1 row" in notices.text and "no position" in notices.text


@pytest.mark.parametrize(("first", "wide"), [("date", True), ("date", False), ("when", False)])
def test_a_column_for_each_station_with_a_prefix_and_another_key(file, first, wide):
    readings = file(f"{first},gauge_71,gauge_75\n2012-10-01,,0.00\n2012-10-02,0.4,0.10\n")
    register = (
        'station,site_code,start,lat,lon\n"Elk Pass",75,1999-9-01,41,-120\nB,71,2001-1-01,39,-119'
    )
    archive = gi.read_archive(readings, stations=file(register, "sites.csv"), wide=wide)
    assert (archive.ids.tolist(), archive.y.tolist()) == (["75", "71"], [41, 39])
    np.testing.assert_array_equal(archive.values, [[0, NAN], [0.1, 0.4]])


def test_counts_in_a_wide_table_are_not_taken_for_ids(file):
    readings = file("date,1,2,3\n2012-10-01,3,5,5\n2012-10-02,2,5,5\n2012-10-03,1,5,5\n")
    register = pd.DataFrame({"id": [1, 2, 3], "x": [10, 20, 30], "y": 0})
    assert gi.read_archive(readings, stations=register).values[:, 0].tolist() == [3, 2, 1]


def test_a_column_for_each_date(file):
    archive = gi.read_archive(file("id,x,y,2012-10-01,2012-10-02\nA,0,0,1,2\nB,5,5,,4\n"))
    assert archive.labels == ["2012-10-01", "2012-10-02"]
    np.testing.assert_array_equal(archive.values, [[1, NAN], [2, 4]])


def test_a_row_for_each_variable(file):
    text = "site,x,y,parameter,value,unit\nA,0,0,no2,8,ppb\nA,0,0,pm10,20,µg\nB,1,1,pm10,30,µg\n"
    stations = gi.read_stations(file(text), value="pm10")
    assert (stations.values.tolist(), stations.unit) == ([20, 30], "µg")


def test_values_in_units_that_do_not_convert_are_never_pooled(file):
    path = file("site,x,y,parameter,value,unit\nA,0,0,no2,8,ppb\nB,1,1,no2,15,µg/m³\n")
    with pytest.raises(gi.InputError, match="several units: ppb, µg/m³"):
        gi.read_stations(path)
    assert gi.read_stations(path, where="unit = 'ppb'").unit == "ppb"


def test_swapped_coordinates_decimal_commas_and_a_trailing_separator(file):
    text = (
        "codEstacao;latitude;longitude;datahora;valorMedida\n"
        "55A;-47,5;-22,125;2020-02-01 00:10:00.0;0,20;\n"
        "55A;-47,5;-22,125;2020-02-01 01:20:00.0;1,40;\n"
    )
    archive = gi.read_archive(file(text), x="latitude", y="longitude", timezone="-03:00")
    assert (archive.x[0], archive.y[0], archive.crs.to_epsg()) == (-47.5, -22.125, 4326)
    assert archive.labels == ["2020-02-01T03:10:00Z", "2020-02-01T04:20:00Z"]
    assert archive.values.ravel().tolist() == [0.2, 1.4]


def test_padded_normals_in_which_jahr_is_a_value_and_no_year(file, notices):
    readings = "Stations_id;März;Jahr;\n   8;  61.5;  1801;\n   9;  55;  1950;\n  11; 70; 2001;\n"
    register = (
        "Stations_id;Stationsname;geogr. Breite;geogr. Laenge;\n"
        "00008;Höhenau (Süd)   ;  48.5;   9.25;\n00009;Talbach         ;  50.5;   7.75;\n"
    )
    stations = gi.read_stations(
        file(readings, "a.txt", "latin-1"),
        stations=file(register, "b.txt", "latin-1"),
        value="Jahr",
    )
    assert (stations.values.tolist(), stations.time) == ([1801, 1950], None)
    assert stations.attributes.Stationsname.tolist() == ["Höhenau (Süd)", "Talbach"]
    assert "no position (missing or blank), at station 11" in notices.text


def test_a_workbook_with_merged_titles_and_dashes(tmp_path):
    book = openpyxl.Workbook()
    rows = [
        ["Normais"],
        ["Precipitação (mm)"],
        ["Código", "Latitude", "Longitude", "Atitude", "Ano"],
    ]
    for row in [*rows, [501, -3.5, -60, 40, 2100.5], [502, -9, -41, 370, "-"]]:
        book.active.append(row)
    book.active.merge_cells("A1:E1")
    book.active.merge_cells("A2:E2")
    book.save(tmp_path / "normals.xlsx")
    stations = gi.read_stations(tmp_path / "normals.xlsx", value="Ano")
    assert stations.to_frame().values.tolist() == [["501", -60, -3.5, 2100.5, 40]]


GSLIB = (
    "Field 9\n3\nX m     east\nY m     north\nPerm md    mean\n1 2 0.5\n3 4 -999.9999\n5 6 2.5\n"
)


def test_gslib_with_a_likely_code_which_is_named_with_its_option(file, notices):
    stations = gi.read_stations(file(GSLIB, "wells.dat"))
    assert (stations.values.tolist(), stations.unit, stations.crs) == ([0.5, 2.5], "md", None)
    assert "--missing=-999.9999" in notices.text


@pytest.mark.parametrize(
    ("missing", "size"), [("none", 3), (-999.9999, 2), (["-999.9999", 0.5], 1)]
)
def test_missing_settles_a_likely_code(file, notices, missing, size):
    assert len(gi.read_stations(file(GSLIB, "wells.dat"), missing=missing)) == size
    assert "--missing" not in notices.text


def test_reports_under_a_preamble_with_repeated_names_and_placeholder_positions(file, notices):
    header = (
        "No errors\n12 ms\n9 results\nstation_id,observation_time,latitude,longitude,t,sky,sky\n"
    )
    rows = [f"K{i},2015-01-05T07:5{i}:00Z,{40 + i},{-100 - i},{i},FEW,OVC\n" for i in range(8)]
    stations = gi.read_stations(
        file(header + "".join(rows) + "KQ,2015-01-05T07:00Z,100.65,-1000.65,9,,")
    )
    assert stations.values.tolist() == list(range(8))
    assert "Line 13" in notices.text and "one snapshot" in notices.text


def test_a_northing_first_crs_still_gives_x_as_the_easting(tmp_path):
    points = geopandas.points_from_xy([637_000], [486_000], crs=2180)
    geopandas.GeoDataFrame({"PM2.5": [4.5]}, geometry=points).to_file(tmp_path / "air.gpkg")
    stations = gi.read_stations(tmp_path / "air.gpkg")
    assert (stations.x[0], stations.y[0], stations.crs.to_epsg()) == (637_000, 486_000, 2180)


def test_the_hour_that_autumn_repeats_is_two_instants():
    times = ["2021-10-31 01:30", "2021-10-31 02:30", "2021-10-31 02:30", "2021-10-31 03:30"]
    table = pd.DataFrame({"station": "A", "x": 0, "y": 0, "time": times, "t": [1, 2, 3, 4]})
    archive = gi.read_archive(table, timezone="Europe/Berlin")
    assert archive.labels[0] == "2021-10-30T23:30:00Z"
    assert (np.diff(archive.times) == np.timedelta64(1, "h")).all()
    assert archive.values.ravel().tolist() == [1, 2, 3, 4]


def test_two_places_with_one_name_are_two_stations(file, notices):
    stations = gi.read_stations(file("name,x,y,rain\nMill,0,0,1\nMill,9,9,2\n"))
    assert stations.ids.tolist() == ["Mill", "Mill#2"]
    assert "share an id" in notices.text
