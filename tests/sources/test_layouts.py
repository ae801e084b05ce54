"""Wide tables, bare and fixed-width text, and many files, each against the table that it means."""

import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import geointerp as gi
from benchmarks import layouts
from geointerp.io.tables import members


@pytest.mark.parametrize("first", range(0, 60, 10))
def test_generated_files_are_read_right_or_refused_by_name(tmp_path, first):
    outcomes = []
    for seed in range(first, first + 10):
        (tmp_path / str(seed)).mkdir()
        outcome, detail = layouts.attempt(seed, tmp_path / str(seed))
        assert outcome in ("read", "refused"), f"seed {seed}: {detail}"
        outcomes.append(outcome)
    assert outcomes.count("read") >= 6


def series(path, **options):
    archive = gi.read_archive(path, **options)
    return {t: v for t, v in zip(archive.labels, archive.values[:, 0], strict=True) if v == v}


@pytest.mark.parametrize(
    ("header", "row", "expected"),
    [
        ("year,Jan,Feb,Total", "2021,1,2,3", {"2021-01": 1, "2021-02": 2}),
        ("Jan.,Feb.,März,Jahr", "1,2,3,6", {"1900-01": 1, "1900-02": 2, "1900-03": 3}),
        ("1990,1995,2000", "1,,3", {"1990": 1, "2000": 3}),
        ("Anos,Meses,Dia1,Dia2", "2021,2,1,2", {"2021-02-01": 1, "2021-02-02": 2}),
        ("date,D28,D29,D30", "2020-02,1,2,888", {"2020-02-28": 1, "2020-02-29": 2}),
        ("year,day,Jan,Feb,Mar", "2021,30,1,,3", {"2021-01-30": 1, "2021-03-30": 3}),
        ("water year,Nov,Dec,Jan", "2021,1,2,3", {"2020-11": 1, "2020-12": 2, "2021-01": 3}),
        ("year,Nov,Dec,Jan", "2020/21,1,2,3", {"2020-11": 1, "2020-12": 2, "2021-01": 3}),
        ("date,H01,V01,H02,V02", "2021-03-05,1,V,2,V",
         {"2021-03-05T01:00:00Z": 1, "2021-03-05T02:00:00Z": 2}),
    ],
)  # fmt: skip
def test_a_column_for_each_period(file, header, row, expected):
    assert series(file(f"station,x,y,{header}\nA,0,0,{row}\n"), wide=True) == expected


@pytest.mark.parametrize(
    ("header", "row", "cause"),
    [
        ("year,Nov,Dec,Jan", "2021,1,2,3", "span two years"),
        ("D28,D29,D30", "1,2,3", "need a year and a month"),
        ("tmin_1,tmin_2,tmax_1,tmax_2", "1,2,3,4", "Choose one with --value: tmin, tmax"),
    ],
)
def test_columns_that_leave_their_times_in_doubt(file, header, row, cause):
    with pytest.raises(gi.InputError, match=cause):
        series(file(f"station,x,y,{header}\nA,0,0,{row}\n"), wide=True)


def test_without_wide_months_stay_variables_and_a_note_names_it(file, notices):
    stations = gi.read_stations(file("id,x,y,Jan,Feb,Mar,Apr\nA,0,0,1,2,3,4\n"), value="Mar")
    assert stations.values.tolist() == [3] and "--wide reads them" in notices.text


@pytest.mark.parametrize(
    "text",
    [
        "XA1  40.5  -3.5  1.5\nXA2  41.25  -4.25  2.5\n",
        "XA1,40.5,-3.5,1.5\nEast,41.25,-4.25,2.5\n",
        "OLD MILL 40.50 -3.50 1.5\nQUAY     41.25 -4.25 2.5\n",
        "Rain in March\n\nXA1;40,5;-3,5;1,5\nXA2;41,25;-4,25;2,5\n",
    ],
)
def test_a_file_with_no_header_keeps_its_first_row(file, text):
    stations = gi.read_stations(file(text, "a.txt"), x="column3", y="column2", value="column4")
    assert (stations.y.tolist(), stations.values.tolist()) == ([40.5, 41.25], [1.5, 2.5])


def test_separator_settles_what_parts_the_cells(file):
    assert gi.read_stations(file("x:y:rain\n0:0:1\n"), separator=":").values.tolist() == [1]
    with pytest.raises(gi.InputError, match="needs columns that line up"):
        gi.read_stations(file("x y rain\n0 10 1\n100 2 3\n"), separator="fixed")


def test_header_names_the_line(file):
    path = file("x,y,value\nE,N,1990\n0,0,1\n")
    assert gi.read_stations(path, header=2, x="E", y="N", value="1990").values.tolist() == [1]
    assert (
        len(
            gi.read_stations(
                file("1,2,x\n3,4,5\n"), header=0, x="column1", y="column2", value="column1"
            )
        )
        == 2
    )


@pytest.mark.parametrize(
    "text",
    [
        "ID    LAT   LON SNOW RAIN NAME\nA   40.50 -3.50       1.5 OLD MILL\n"
        "B   41.25 -4.25    7  2.5 QUAY\n",
        "    NAME    LAT    LON  SNOW  RAIN\nOLD MILL  40.50  -3.50         1.5\n"
        "    QUAY  41.25  -4.25     7   2.5\n",
        "ID LAT LON RAIN NAME\n-- --- --- ---- ----\n001     40.50    -3.50     1.5 OLD MILL\n"
        "002     41.25    -4.25     2.5 QUAY\n",
    ],
)  # fmt: skip
def test_fixed_width_with_blank_cells_and_spaces_in_names(file, text):
    stations = gi.read_stations(file(text, "a.txt"), value="RAIN")
    assert (stations.x.tolist(), stations.values.tolist()) == ([-3.5, -4.25], [1.5, 2.5])
    assert "OLD MILL" in stations.to_frame().to_numpy()


def folder(tmp_path, files):
    for name, text in files.items():
        (tmp_path / "in" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "in" / name).write_text(text)
    with zipfile.ZipFile(tmp_path / "in.zip", "w") as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return tmp_path / "in"


REGISTER = pd.DataFrame({"station": ["A7", "B9"], "lon": [8, 9], "lat": [50, 51]})
TWO_DAYS = "date,rain\n2021-03-01,{}\n2021-03-02,{}\n"
ONE_DAY = "station,lon,lat,rain\nA7,8,50,{}\nB9,9,51,{}\n"


@pytest.mark.parametrize("suffix", ["", ".zip", "/**/*.csv"])
@pytest.mark.parametrize(
    ("files", "options"),
    [
        ({"daily_A7_v1.csv": TWO_DAYS.format(1, 2), "daily_B9_v2.csv": TWO_DAYS.format(3, 4)},
         {"stations": REGISTER}),
        ({f"{name}_{day}.csv": f"date,rain\n2021-03-0{day},{day + 2 * (name == 'B9')}\n"
          for name in ("A7", "B9") for day in (1, 2)}, {"stations": REGISTER}),
        ({"a.csv": "Station: A7\nLatitude: 50\nLongitude: 8\n" + TWO_DAYS.format(1, 2),
          "b.csv": "Station,B9\nLatitude,51\nLongitude,9\n" + TWO_DAYS.format(3, 4)}, {}),
        ({"2021/03/01.csv": ONE_DAY.format(1, 3), "2021/03/02.csv": ONE_DAY.format(2, 4)}, {}),
        ({"r20210301.csv": ONE_DAY.format(1, 3), "empty.csv": "station,lon,lat,rain\n",
          "r20210302.csv": "Rain;LAT;LON;Station\n2;50;8;A7\n4;51;9;B9\n"}, {}),
    ],
    ids=["id in the name", "two files each", "position above", "date in the path", "saved unalike"],
)  # fmt: skip
def test_a_file_for_each_station_or_day(tmp_path, files, options, suffix):
    source = f"{folder(tmp_path, files | {'README.txt': 'Thank you, and enjoy.'})}{suffix}"
    archive = gi.read_archive(source, **options)
    assert (archive.ids.tolist(), archive.x.tolist()) == (["A7", "B9"], [8, 9])
    assert (archive.labels, archive.values.tolist()) == (
        ["2021-03-01", "2021-03-02"],
        [[1, 3], [2, 4]],
    )


def test_a_bad_cell_is_found_in_its_own_file(tmp_path):
    source = folder(
        tmp_path, {"20210301.csv": ONE_DAY.format(1, 3), "20210302.csv": ONE_DAY.format(2, "wet")}
    )
    with pytest.raises(gi.InputError, match=r"Line 3 of .*20210302\.csv"):
        gi.read_archive(source)


def test_different_tables_are_not_stacked(tmp_path, notices):
    files = {"A7.csv": TWO_DAYS.format(1, 2), "B9.csv": TWO_DAYS.format(3, 4)}
    source = folder(tmp_path, files | {"list.csv": REGISTER.to_csv(index=False)})
    with pytest.raises(gi.InputError, match="holds different tables"):
        gi.read_archive(source)
    assert gi.read_archive(source, stations=source / "list.csv").values.shape == (2, 2)
    packed = source.with_suffix(".zip")
    options = {"stations": packed, "stations_layer": "list", "layer": "??.csv"}
    assert gi.read_archive(packed, **options).values.shape == (2, 2)


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        (
            "station,lon,lat,rain\n,deg,deg,in\nA7,8,50,2\n",
            "rain in in, but the files before it in mm",
        ),
        ("station;lon;lat;rain\n;deg;deg;mm\nA7;8,5;50;1,234\n", "different decimal marks"),
    ],
)
def test_files_that_disagree_are_refused(tmp_path, second, cause):
    first = "station,lon,lat,rain\n,deg,deg,mm\nA7,8.5,50,1\n"
    with pytest.raises(gi.InputError, match=cause):
        gi.read_archive(folder(tmp_path, {"20210301.csv": first, "20210302.csv": second}))


def test_no_output_replaces_a_file_of_the_folder(cli, tmp_path):
    source = folder(
        tmp_path, {"20210301.csv": ONE_DAY.format(1, 3), "20210302.csv": ONE_DAY.format(2, 4)}
    )
    Path("t.csv").write_text("lon,lat\n8,50\n")
    job = (
        "predict",
        source,
        "t.csv",
        "--method",
        "idw",
        "-o",
        source / "20210301.csv",
        "--overwrite",
    )
    assert "is an input" in cli(*job).err
    assert (source / "20210301.csv").read_text() == ONE_DAY.format(1, 3)


def test_the_limit_on_files(tmp_path, monkeypatch):
    monkeypatch.setattr(members, "MOST_FILES", 2)
    with pytest.raises(gi.InputError, match="over 2 files"):
        gi.read_archive(folder(tmp_path, {f"{n}.csv": ONE_DAY for n in np.arange(3)}))


def test_a_station_sheet_with_its_place_in_prose_and_marks_on_its_numbers(file, notices):
    text = (
        "Old Mill\nLocation: 450900E 207200N, Lat 51.5 Lon -1.25, 63 metres amsl\n"
        "   yyyy  mm    tmax    rain\n               degC      mm\n"
        "   2021   1     8.4    62.8*\n   2021   2     ---    29.3  Provisional\n"
    )
    archive = gi.read_archive(file(text, "a.txt"), value="rain")
    assert (archive.values.ravel().tolist(), archive.x[0]) == ([62.8, 29.3], -1.25)
    assert archive.labels == ["2021-01", "2021-02"] and "footnote" in notices.text


def test_where_sees_the_columns_that_gave_a_wide_tables_times(file):
    path = file("id,x,y,year,month,D1,D2\nA,0,0,2021,1,1,2\nA,0,0,2021,2,3,4\n")
    assert series(path, wide=True, where="month = 2") == {"2021-02-01": 3, "2021-02-02": 4}


def test_a_date_format_is_for_the_rows_of_a_wide_table(file):
    path = file("id,x,y,date,D30,D31\nA,0,0,01/03/2021,1,2\n")
    assert series(path, wide=True, date_format="%d/%m/%Y") == {"2021-03-30": 1, "2021-03-31": 2}


def test_an_hour_may_end_as_the_clocks_jump(file):
    path = file("id,x,y,date,H01,H02,H03,H04\nA,0,0,2021-03-28,1,2,,4\n")
    found = series(path, wide=True, stamp="end", timezone="Europe/Madrid")
    assert [time[11:13] for time in found] == ["23", "00", "01"]


def test_an_id_may_run_on_into_a_files_name(tmp_path):
    source = folder(
        tmp_path, {"A7h2021.txt": TWO_DAYS.format(1, 2), "B9h2021.txt": TWO_DAYS.format(3, 4)}
    )
    assert gi.read_archive(source, stations=REGISTER).ids.tolist() == ["A7", "B9"]


def test_flags_beside_each_day_are_told_of_and_can_be_chosen_by(file, notices):
    path = file("id,x,y,year,month,D01,V01,D02,V02\nA,0,0,2021,1,5,V,0,N\n")
    assert len(series(path, wide=True)) == 2 and "hold the flags V, N" in notices.text
    assert series(path, wide=True, where="V = 'V'") == {"2021-01-01": 5}


def test_a_column_for_each_station_and_a_row_for_each_variable(file):
    path = file("date,type,A7,B9\n2021-03-01,AQI,50,60\n2021-03-01,PM2.5,1,2\n")
    assert gi.read_stations(path, stations=REGISTER, value="PM2.5").values.tolist() == [1, 2]


def test_small_tables_about_the_station_above_its_readings(file):
    text = "Namn;Latitud;Longitud\nLund;55.5;13.25\n\nDatum;Temp;Kvalitet\n2021-03-01;4.5;G\n"
    stations = gi.read_stations(file(text), value="Temp")
    assert (stations.x[0], stations.y[0], stations.values[0]) == (13.25, 55.5, 4.5)


def test_a_date_format_leaves_the_column_of_hours_alone(file):
    path = file("id,x,y,FECHA,HORA,t\nA,0,0,03102021,16,1\n")
    assert series(path, date_format="%d%m%Y") == {"2021-10-03T16:00:00Z": 1}


def test_columns_that_are_ruled_off_above_a_footer(file, notices):
    text = (
        "Site Site name      Lat    Lon Height\n---- ---------- ------- ------ ------\n"
        "  01 OLD MILL    -16.25 127.25    320\n  02 QUAY        -15.50 128.50      2\n\n"
        "2 stations, as of the first of January\n"
    )
    assert gi.read_stations(file(text, "a.txt"), value="Height").values.tolist() == [320, 2]
    assert "last lines" in notices.text


def test_a_name_of_two_words_shifts_no_column(file):
    text = (
        "Max depth    x    y              date  rain\n      300  1.5  2.5  2021-03-01 10:00   4.5\n"
    )
    stations = gi.read_stations(file(text, "a.txt"), value="rain")
    assert (stations.x[0], stations.y[0], stations.values[0]) == (1.5, 2.5, 4.5)
