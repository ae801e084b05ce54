"""Stations are corrected from a list, as a run that can be undone."""

import json
from pathlib import Path

import pandas as pd
import pytest

import geointerp as gi
from tests.stores.kills import kill_at_each_write, needs_fork
from tests.stores.kinds import DUCKDB, GEOPACKAGE

STATIONS = "FROM stations ORDER BY place"
PLACED = "SELECT x FROM readings WHERE station = '007' ORDER BY time"


def listed(*rows, columns="station lon lat valid_from valid_to"):
    return pd.DataFrame(rows, columns=columns.split())


@pytest.fixture
def moved(store):
    """007 is at 127.5 on the 10th, and at 128 from the 11th."""
    store.revise(
        listed(("007", 127.5, 38, None, "2005-03-10"), ("007", 128, 38, "2005-03-11", None))
    )
    return store


def test_a_position_and_attributes_are_corrected_and_the_old_ones_kept(cli, store, rows):
    before = rows(store, STATIONS)
    Path("a.csv").write_text("Station;lon;lat;Elevation (m);owner\n7;127,25;38;70;KMA\nZ;1;1;1;a\n")
    outcome = cli("revise", store.path, "a.csv")
    assert "changed the position of 1 station (007); changed the elevation" in outcome.out
    assert "Set aside 1 station of a.csv that the store does not have: Z" in outcome.err
    assert rows(store, STATIONS) == [
        [1, "007", 127.25, 38, None, None, 70, "KMA"],
        [*before[1], None],
    ]
    (old,) = json.loads(store.sql("FROM runs WHERE run = 2").result[0])["old"]
    assert (old["x"], old["elevation"]) == (127.5, 700)
    assert "nothing was changed" in cli("revise", store.path, "a.csv").out
    store.undo(2)
    assert rows(store, STATIONS) == before


@GEOPACKAGE
def test_periods_are_split_shifted_and_merged(moved, rows, notices):
    split = rows(moved, STATIONS)
    assert rows(moved, PLACED) == [[127.5], [128]]
    shifted = moved.revise(listed(("007", 128, 38, "2005-03-12", None)))
    assert rows(moved, PLACED) == [[127.5]] and "now covers 1 observation, at 007" in notices.text
    with pytest.raises(gi.InputError, match=f"Run {shifted} changed .* Take it back first"):
        moved.undo(2)
    moved.undo(shifted)
    merged = moved.revise(listed(("007", 127.75, 38, None, None)))
    assert rows(moved, PLACED) == [[127.75]] * 2 and len(rows(moved, STATIONS)) == 2
    moved.undo(merged)
    assert rows(moved, STATIONS) == split
    moved.undo(2)
    assert rows(moved, PLACED) == [[127.5]] * 2


@GEOPACKAGE
def test_a_list_of_only_the_new_position_leaves_the_earlier_readings(store, rows):
    store.revise(listed(("007", 128, 38, "2005-03-11", None)))
    assert rows(store, PLACED) == [[127.5], [128]]


@pytest.mark.parametrize("name", ["a.csv", "a.gpkg", "a.parquet"])
@GEOPACKAGE
def test_the_stores_own_table_of_stations_is_a_list_that_changes_nothing(cli, moved, name):
    cli("sql", moved.path, "FROM stations", "-o", name)
    assert moved.revise(name) is None


@GEOPACKAGE
def test_positions_in_another_crs_are_converted(empty, table, rows):
    empty.ingest(table, to_crs=5179)
    assert empty.revise(table[["station", "lon", "lat"]]) is None
    empty.revise(listed(("서울", 127.5, 38), columns="station lon lat"))
    assert rows(empty, "SELECT DISTINCT round(x), round(y) FROM readings") == [[1e6, 2e6]]


@DUCKDB
def test_a_list_places_readings_that_had_no_position(store, rows):
    store.ingest(pd.DataFrame({"id": ["C"], "date": "2005-03-10", "rain (mm)": 8.5}))
    store.revise(listed(("C", 126, 35), columns="id lon lat"))
    assert rows(store, "SELECT x, value FROM readings WHERE station = 'C'") == [[126, 8.5]]


@GEOPACKAGE
def test_a_list_that_is_unclear_is_refused_whole(moved):
    before = moved.path.read_bytes()
    for columns, own, cause in (
        ("station lon lat", [("007", 126, 38)], "which position of station 007"),
        ("station lon lat", [("서울", 126, 38), ("서울", 125, 38)], "Row 2 .* a second row"),
        ("station x y", [("서울", 126, 38)], "has no CRS. Give --crs"),
        ("station lon", [("서울", 126)], "needs both coordinates"),
        ("station lon lat", [("서울", 126, None), ("007", 128, 38)], "half a position"),
        ("station elevation", [("서울", "4O")], '"4O" for elevation, which is not a number'),
        ("station elevation", [("Busan", 4)], "names none of the store's stations"),
        ("station valid_from valid_to", [("서울", "2006", "2005")], "end before it starts"),
    ):
        with pytest.raises(gi.InputError, match=cause):
            moved.revise(listed(*own, columns=columns))
    assert moved.path.read_bytes() == before


@GEOPACKAGE
def test_ingesting_a_mended_list_points_to_revise(store, table):
    mended = table[:2][["station", "lon", "lat", "elevation"]].assign(elevation=[70, 40])
    for source in (mended, mended.drop(columns="elevation"), table.assign(lon=128)):
        with pytest.raises(gi.InputError, match="geointerp revise"):
            store.ingest(source)
    assert store.ingest(mended, value="elevation").added == 2


def test_it_says_which_saved_runs_rested_on_the_stations(store, notices):
    flag = pd.DataFrame({"station": ["서울"], "time": "2005-03-10", "status": "flagged"})
    store.save(flag, command="outliers")
    store.save(flag, command="outliers", options={"covariate": ["elevation"]})
    store.revise(listed(("007", 70), columns="station elevation"))
    assert "Run 3 (outliers) rested on" in notices.text and "Run 2 " not in notices.text
    store.revise(listed(("007", 126, 38), columns="station lon lat"))
    assert "Run 2 (outliers) rested on what changed, with 1 flag" in notices.text


@needs_fork
@pytest.mark.long
def test_a_revision_that_is_killed_leaves_the_store_as_it_was(store, rows, tmp_path):
    before = rows(store, STATIONS)
    (tmp_path / "a.csv").write_text("station,lon,lat,owner\n007,126,38,KMA\n")
    *killed, whole = kill_at_each_write(store, "revise", tmp_path / "a.csv", every=4)
    assert len(killed) >= 2 and [rows(copy, STATIONS) for copy in killed] == [before] * len(killed)
    assert rows(whole, PLACED) == [[126]] * 2


@GEOPACKAGE
def test_a_new_position_keeps_the_stations_other_attributes(moved):
    assert (
        moved.sql("SELECT elevation FROM stations WHERE station = '007'").elevation.tolist()
        == [700] * 2
    )


@GEOPACKAGE
def test_replicates_move_with_their_station(empty):
    table = pd.DataFrame({"station": "A", "lon": 8, "lat": 50, "As": [1, 2]})
    empty.ingest(table, duplicates="keep")
    empty.revise(listed(("A", 9, 50), columns="station lon lat"))
    assert empty.sql("FROM readings").x.tolist() == [9, 9]


@GEOPACKAGE
def test_two_periods_with_one_start_outlast_a_retraction_and_a_revision(empty, notices):
    stations = listed(("A", 8, 50, "2019-01-01", None), ("A", 9, 50, "2019-01-01", "2019-06-30"))
    empty.ingest(
        pd.DataFrame({"station": ["A"], "date": "2020-01-03", "rain": 5}), stations=stations
    )
    before = empty.sql(STATIONS)
    assert empty.revise(stations[::-1]) is None
    empty.undo(empty.retract(1))
    assert empty.sql(STATIONS).equals(before) and "no stations left" in notices.text


@GEOPACKAGE
def test_a_period_with_no_position_is_set_aside_as_ingest_does(empty, rows, notices):
    stations = listed(("A", None, None, "2018", "2018"), ("A", 8, 50, "2019", None))
    empty.ingest(pd.DataFrame({"station": ["A"], "date": "2020-01", "rain": 5}), stations=stations)
    assert empty.revise(stations) is None and "Set aside 1 row" in notices.text
    empty.revise(stations.replace({8: 9}))
    assert rows(empty, "SELECT x FROM stations") == [[9]]
    with pytest.raises(gi.InputError, match="has no position, and the store has none"):
        empty.revise(stations.drop(columns=["lon", "lat"]))


@GEOPACKAGE
def test_a_retraction_names_the_revision_that_goes_with_it(store, notices):
    run = store.revise(listed(("007", 127.25, 38), columns="station lon lat"))
    store.retract(1)
    assert f"The corrections of run {run} went with the stations 007" in notices.text


@GEOPACKAGE
def test_no_layer_replaces_a_store(cli, store):
    Path("a.csv").write_text("x,y,v\n0,0,0.1\n0,9,0.1\n9,0,0.3\n9,9,0.3\n")
    job = "grid", "a.csv", "--method", "nearest", "--resolution", 1, "-o", "a.tif", "--overwrite"
    assert "is a store" in cli(*job, "--isobands", store.path).err
    assert len(store.sql("FROM readings"))
