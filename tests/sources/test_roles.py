"""Each column's role follows from what it holds as well as from its name."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pyproj import Geod, Transformer

import geointerp as gi

THREE = [[-3.5, 40.5], [-4.25, 41.25], [-0.75, 41.75]]


def places(stations):
    return np.column_stack([stations.x, stations.y])


def rows(header, *lines):
    return f"{header},rain\n" + "".join(f"{line},{i + 1}\n" for i, line in enumerate(lines))


@pytest.mark.parametrize(
    "text",
    [
        rows("lat_deg,lat_min,lon_deg,lon_min", "40,30,-3,30", "41,15,-4,15", "41,45,-0,45"),
        rows("lat_d,lon_d,lat_m,lon_m", "40,-3,30,30", "41,-4,15,15", "41,0,45,-45"),
        rows("緯度(度),緯度(分),経度(度),経度(分)", "40,30,-3,30", "41,15,-4,15", "41,45,-0,45"),
        rows("Latitude,,,Longitude,,", "40,30,0,-3,30,0", "41,15,0,-4,15,0", "41,45,0,-0,45,0"),
        rows("a,b,c,d,e,f", "40,30,N,3,30,W", "41,15,N,4,15,W", "41,45,N,0,45,W"),
        rows("latitud,ns,longitud,eo", "40.5,N,3.5,O", "41.25,N,4.25,O", "41.75,N,0.75,O"),
        rows("latitud,longitud", "403000N,033000W", "411500N,041500W", "414500N,004500W"),
        rows("p,q", "4030N,00330W", "4115N,00415W", "4145N,00045W"),
        rows("dec_lat_va,dec_long_va", "40.5,-3.5", "41.25,-4.25", "41.75,-0.75"),
        rows("Geo Point", '"40.5, -3.5"', '"41.25, -4.25"', '"41.75, -0.75"'),
    ],
    ids=lambda text: text.split("\n")[0],
)
def test_every_way_to_write_an_angle(file, text):
    stations = gi.read_stations(file(text))
    assert_allclose(places(stations), THREE)
    assert (stations.values.tolist(), stations.crs.to_epsg()) == ([1, 2, 3], 4326)


DOUBTS = {
    "minutes or measurements": (
        rows("lat,p,lon,q", "40,30,-3,30", "41,15,-4,15", "41,45,-0,45"),
        {"x": "lon,q", "y": "lat,p"},
        '--x "lon,q" --y "lat,p"',
    ),
    "which angle is which": (
        rows("szel_f,szel_p,hossz_f,hossz_p", "40,30,-3,30", "41,15,-4,15", "41,45,-0,45"),
        {"x": "hossz_f,hossz_p", "y": "szel_f,szel_p"},
        '--x "hossz_f,hossz_p"',
    ),
    "packed or scaled": (
        rows("lat,lon", "403000,-33000", "411500,-41500", "414500,-4500"),
        {"degrees": "ddmmss"},
        "--degrees ddmmss",
    ),
    "scaled": (
        rows("lat,lon", "40500,-3500", "41250,-4250", "41750,-750"),
        {"degrees": "thousandths"},
        "--degrees",
    ),
    "latitude or longitude first": (
        rows("place", '"40.5, -3.5"', '"41.25, -4.25"', '"41.75, -0.75"'),
        {"y": "place"},
        '--y "place"',
    ),
}


@pytest.mark.parametrize("name", DOUBTS)
def test_a_doubt_stops_and_names_the_option_that_settles_it(file, name):
    text, options, advice = DOUBTS[name]
    with pytest.raises(gi.InputError, match=advice):
        gi.read_stations(file(text), value="rain")
    assert_allclose(places(gi.read_stations(file(text), value="rain", **options)), THREE)


def test_minutes_after_the_point_are_pointed_out(file, notices):
    minutes = np.arange(1, 60, 3)
    text = rows("lat,lon", *(f"{40 + m % 3}.{m:02}00,{5 + m % 2}.{59 - m:02}00" for m in minutes))
    gi.read_stations(file(text))
    assert "--degrees dd.mmss" in notices.text
    assert_allclose(
        gi.read_stations(file(text), degrees="dd.mmss").y, 40 + minutes % 3 + minutes / 60
    )


@pytest.mark.parametrize(
    ("header", "x", "y"),
    [("Easting,Northing,Y", 0, 1), ("Y,x,y", 1, 2), ("X,North,Y", 0, 1), ("utm_x,utm_y,Y", 0, 1)],
)
def test_yttrium_is_not_the_northing(file, header, x, y):
    cells = np.tile([[21.5], [18.2], [25.0]], 3)
    cells[:, [x, y]] = [[500100, 6200100], [500900, 6200400], [500400, 6200900]]
    text = rows(header, *(",".join(map(str, row)) for row in cells))
    for crs in (None, 32755):
        assert_allclose(
            places(gi.read_stations(file(text), value="rain", crs=crs)), cells[:, [x, y]]
        )


def test_of_two_pairs_the_one_that_lies_in_the_crs_is_taken(file):
    text = rows("x,y,Easting,Northing", "0,0,2600000,1200000", "5,9,2610000,1200000",
                "9,1,2600000,1210000", "2,2,2630000,1240000")  # fmt: skip
    assert gi.read_stations(file(text), value="rain", crs=2056).x[0] == 2_600_000
    with pytest.raises(gi.InputError, match="several pairs of coordinates"):
        gi.read_stations(file(text), value="rain")


def test_a_surveyors_x_that_points_north_is_noticed(file):
    path = file(rows("x,y", "5500000,3500000", "5510000,3520000"))
    with pytest.raises(gi.InputError, match=r'fit the other way round\. Give --x "y" --y "x"'):
        gi.read_stations(path, crs=31467)
    assert gi.read_stations(path, crs=31467, x="x", y="y").x[0] == 5_500_000


@pytest.mark.parametrize(("zones", "crs"), [("54 55", 28355), ("54H 55H", None), ("54S 55S", 4326)])
def test_positions_in_two_utm_zones_come_together(file, notices, zones, crs):
    lon, lat = [143.9, 144.1], [-34.3, -34.3]
    grid = [
        Transformer.from_crs(4326, 32754 + i, always_xy=True).transform(lon[i], lat[i])
        for i in (0, 1)
    ]
    lines = (f"{zone},{x},{y}" for zone, (x, y) in zip(zones.split(), grid, strict=True))
    stations = gi.read_stations(file(rows("zone,easting,northing", *lines)), crs=crs)
    x, y = Transformer.from_crs(stations.crs, 4326, always_xy=True).transform(
        stations.x, stations.y
    )
    assert max(Geod(ellps="WGS84").inv(x, y, lon, lat)[2]) < 2
    assert "from the UTM zone" in notices.text


def test_zones_of_soil_move_nothing(file):
    text = rows("zone,easting,northing", "1,500000,5500000", "2,501000,5500000")
    for crs in (None, 32632):
        assert gi.read_stations(file(text), value="rain", crs=crs).x.tolist() == [500_000, 501_000]


def test_zones_need_a_hemisphere(file):
    with pytest.raises(gi.InputError, match="EPSG:32654 in the north"):
        gi.read_stations(
            file(rows("zone,easting,northing", "54,770000,6200000", "55,230000,6200000"))
        )


@pytest.mark.parametrize(
    ("reference", "corner", "crs"),
    [
        ("NN 16670 71286", (216670, 771286), 27700),  # Ben Nevis
        ("TQ3080", (530000, 180000), 27700),  # London
        ("hp 40 12", (440000, 1212000), 27700),  # off Shetland
        ("SV 000 000", (0, 0), 27700),
        ("O 159 346", (315900, 234600), 29903),  # Dublin
    ],
)
def test_grid_references(file, reference, corner, crs):
    stations = gi.read_stations(file(rows("Grid ref", reference)))
    assert ((stations.x[0], stations.y[0]), stations.crs.to_epsg()) == (corner, crs)


def test_an_id_is_not_taken_for_a_grid_reference(file):
    with pytest.raises(gi.InputError, match="Found no coordinates"):
        gi.read_stations(file(rows("station", "NY0012", "SC0450")))


def series(header, line):
    sites = [("A", 0, 0), ("B", 10, 0), ("C", 0, 10)]
    lines = [(site, step) for site in sites for step in (1, 2)]
    return rows(
        header, *(line.format(*site, step=t, row=i + 1) for i, (site, t) in enumerate(lines))
    )


@pytest.mark.parametrize(
    ("header", "line"),
    [
        ("ID,Site Name,x,y,date", "{row},{},{},{},2021-03-0{step}"),
        ("sample_id,Kennung,x,y,date", "S-{row},{},{},{},2021-03-0{step}"),
        ("site,code,x,y,date", "north,{},{},{},2021-03-0{step}"),
    ],
)
def test_an_id_keeps_its_position_and_counts_no_rows(file, header, line):
    archive = gi.read_archive(file(series(header, line)), value="rain")
    assert (archive.ids.tolist(), archive.values.T.ravel().tolist()) == (
        [*"ABC"],
        [1, 2, 3, 4, 5, 6],
    )


def test_a_store_that_knows_stations_by_position_gets_no_second_set(file, tmp_path):
    path = file(series("Kennung,x,y,date", "{},{},{},2021-03-0{step}"))
    store = gi.open_store(tmp_path / "a.duckdb")
    store.ingest(path, station="none", value="rain")
    assert store.ingest(path, value="rain").unchanged == 6


def test_a_join_key_is_not_a_row_counter(file):
    register = "id,WellNo,x,y\n1,3,0,0\n2,1,10,0\n3,2,0,10\n"
    readings = file("Well No,rain\n1,10\n2,20\n3,30\n")
    stations = gi.read_stations(readings, stations=file(register, "s.csv"))
    assert stations.values.tolist() == [30, 10, 20]
    readings, other = (
        file("station,rain\n1,10\n2,20\n3,30\n"),
        file(register.replace("WellNo", "k"), "s.csv"),
    )
    with pytest.raises(gi.InputError, match='--stations-id "k" or --stations-id "id"'):
        gi.read_stations(readings, stations=other)
    assert gi.read_stations(readings, stations=other, stations_id="k").values.tolist() == [
        30,
        10,
        20,
    ]


def test_row_numbers_on_both_sides_do_not_join(file):
    register = file("ID,Kennung,x,y\n1,C,0,10\n2,A,0,0\n3,B,10,0\n", "s.csv")
    stations = gi.read_stations(file("ID,Kennung,rain\n1,A,1\n2,B,2\n3,C,3\n"), stations=register)
    assert dict(zip(stations.values, stations.x + 2 * stations.y, strict=True)) == {
        1: 0,
        2: 10,
        3: 20,
    }


@pytest.mark.parametrize(
    ("header", "line", "labels"),
    [
        ("Jahr,Monat,Tag", "2021,März,{step}", ["2021-03-01", "2021-03-02"]),
        ("ev,ho,nap", "2021,3,{step}", ["2021-03-01", "2021-03-02"]),
        ("year,month", "2021.0,{step}.0", ["2021-01", "2021-02"]),
        ("AAAAMM,NUM_DECADE", "202103,{step}", ["2021-03-01", "2021-03-11"]),
        ("年/Year,月/Month", "2021,{step}", ["2021-01", "2021-02"]),
        ("year,doy", "2020,6{step}", ["2020-03-01", "2020-03-02"]),
        ("AAAAMM", "20210{step}", ["2021-01", "2021-02"]),
        ("dt,year", "2021-03-0{step},2021", ["2021-03-01", "2021-03-02"]),
        ("month", "{step}", ["1900-01", "1900-02"]),
        ("month,day", "Oct,2{step}", ["1900-10-21", "1900-10-22"]),
        ("date,kl", "20210305,0{step}:00", ["2021-03-05T01:00:00Z", "2021-03-05T02:00:00Z"]),
        ("utc,local", "2021-03-05T0{step}:00Z,2021-03-05T1{step}:00+10:00", None),
        ("YY,MM,DD,hh,mm", "2021,03,05,0{step},00", None),
    ],
)
def test_times_under_any_names(file, header, line, labels):
    archive = gi.read_archive(
        file(series(f"station,x,y,{header}", "{},{},{}," + line)), value="rain"
    )
    assert archive.labels == (labels or ["2021-03-05T01:00:00Z", "2021-03-05T02:00:00Z"])


def test_two_columns_that_could_each_be_the_time_stop(file):
    path = file(series("station,x,y,a,b", "{},{},{},2021-03-0{step},2021-04-0{step}"))
    with pytest.raises(gi.InputError, match="--time a or --time b"):
        gi.read_archive(path)


def test_normals_keep_29_february_and_stand_at_the_latest_position(file):
    register = file(
        "station,valid_from,valid_to,x,y\nA,1975-01-01,1999-12-31,0,0\nA,2000-01-01,,5,5\n", "s.csv"
    )
    path = file("station,date,rain\nA,02-28,1\nA,02-29,2\n")
    archive = gi.read_archive(path, stations=register, date_format="%m-%d")
    assert (archive.labels, archive.x.tolist()) == (["1904-02-28", "1904-02-29"], [5])


@pytest.mark.parametrize("named", [True, False])
def test_a_position_that_wobbles_keeps_its_history(notices, named):
    rng = np.random.default_rng(0)
    x, y = rng.uniform(0, 1e5, (2, 8)) + np.array([[4e5], [5e6]])
    table = pd.DataFrame(
        {"station": np.tile(np.arange(8), 20), "x": np.tile(x, 20), "y": np.tile(y, 20)}
    )
    table["date"], table["rain"] = np.repeat(pd.date_range("2021-06-01", periods=20), 8), 1.0
    table[["x", "y"]] += rng.normal(0, 0.1, (160, 2))
    archive = gi.read_archive(table if named else table.drop(columns="station"), crs=32632)
    assert np.isfinite(archive.values).all() and "wobbles" in notices.text
    assert_allclose(archive.x, x, atol=0.5, rtol=0)


def test_neighbours_that_report_together_stay_apart():
    table = pd.DataFrame(
        {"x": [0, 0.2, 9e4] * 2, "y": 0, "date": np.repeat(["2021-06-01", "2021-06-02"], 3)}
    )
    assert gi.read_archive(table.assign(x=table.x + 4e5, rain=1), crs=32632).values.shape == (2, 3)


def test_inspect_gives_each_guess_with_its_reason_and_its_option(cli, file):
    text = "Survey\n" + series("ID,Kennung,x,y,dt", "{row},{},{},{},1{step}.03.2021").replace(
        ",", ";"
    )
    path = file(
        text.replace("Survey", "Überblick") + "7;A;0;0;13.03.2021;-999\n", encoding="cp1252"
    )
    found = gi.inspect(path)
    guesses = {guess["subject"]: (guess["found"], guess["option"]) for guess in found["guesses"]}
    assert guesses == {
        "encoding": ("cp1252", "--encoding"),
        "format": ("separated by semicolons", "--separator"),
        "header": ("line 2", "--header"),
        "position": ("x, y", "--x and --y"),
        "time": ("dt", "--time"),
        "station": ("Kennung", "--station"),
        "order of a date": ("day first", "--date-format"),
        "CRS": ("a plane", "--crs"),
        "value": ("rain", "--value"),
        "missing code": ("-999", "--missing none"),
    }
    assert (found["variables"][0]["readings"], found["variables"][0]["mean"]) == (6, 3.5)
    shown = cli("inspect", path).out
    assert all(guess["reason"] in shown for guess in found["guesses"])


def test_inspect_shows_what_it_found_before_an_error(cli, file):
    outcome = cli("inspect", file("station;x;y;rain\nA;0;0;wet\n"))
    assert outcome.status == 2 and "semicolons" in outcome.out and '"wet"' in outcome.err


def test_a_compass_direction_is_no_hemisphere(file):
    text = rows("lat,lon,dir", "50,8.5,W", "51,9.5,E")
    assert gi.read_stations(file(text)).x.tolist() == [8.5, 9.5]


def test_zones_of_a_field_move_nothing(file):
    text = rows("zone,easting,northing", "31,500000,5500000", "33,501000,5500000")
    assert gi.read_stations(file(text), value="rain", crs=32632).x.tolist() == [500_000, 501_000]


@pytest.mark.parametrize(("name", "dropped"), [("Mo", True), ("month", False)])
def test_a_part_that_scatters_a_full_table_of_times(file, notices, name, dropped):
    lines = (f"S{s},{s},0,{2000 + y},{(s + 5 * y) % 12 + 1}" for s in range(6) for y in range(4))
    path = file(rows(f"station,x,y,year,{name}", *lines))
    assert (len(gi.read_archive(path, value="rain").times) == 4) == dropped
    assert dropped or '--time "year,none"' in notices.text
    assert len(gi.read_archive(path, value="rain", time="year,none").times) == 4


def test_a_time_of_day_goes_with_its_own_date(file):
    line = "{},{},{},2021-03-05,2{step}:00,2021-03-06,0{step}:00"
    path = file(series("station,x,y,Date Local,Time Local,Date GMT,Time GMT", line))
    assert gi.read_archive(path).labels[0] == "2021-03-05T21:00:00Z"
    assert gi.read_archive(path, time="Date GMT").labels[0] == "2021-03-06T01:00:00Z"


def test_an_id_that_is_typed_in_two_ways_is_one_station(file, notices):
    path = file("well,date,rain\nMW 1,2021-03-01,1\nmw1,2021-03-02,2\nMW 2,2021-03-01,3\n")
    archive = gi.read_archive(path, stations=file("well,x,y\nMW 1,0,0\nMW 2,5,5\n", "s.csv"))
    assert archive.values[:, 0].tolist() == [1, 2] and '"mw1" for "MW 1"' in notices.text


def test_two_stations_at_one_place_and_time_keep_their_ids(file):
    stations = gi.read_stations(file(rows("id,x,y,date", "A,1,1,2021-03-05", "B,1,1,2021-03-05")))
    assert stations.ids.tolist() == ["A", "B"]
