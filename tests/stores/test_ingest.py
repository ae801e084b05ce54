import json

import numpy as np
import pandas as pd
import pytest

import geointerp as gi
from geointerp.stores import fetch
from tests.stores.kinds import DUCKDB, GEOPACKAGE

RAIN = "rain (mm)"
VALUES = "SELECT value FROM readings ORDER BY time, station"


def test_a_file_fills_every_table_and_a_second_ingest_changes_nothing(cli, empty, table, rows):
    table.assign(snow=[0, None, 5, 6]).to_csv("a.csv", index=False)
    assert cli("ingest", "a.csv", empty.path).out == "7 added, 0 unchanged, 1 skipped\n"
    before = empty.path.read_bytes()
    assert cli("ingest", "a.csv", empty.path).out == "0 added, 7 unchanged, 1 skipped\n"
    assert empty.path.read_bytes() == before
    assert rows(empty, "SELECT station, x, y, valid_from, valid_to, elevation FROM stations") == [
        ["007", 127.5, 38, None, None, 700],
        ["서울", 127, 37.5, None, None, 40],
    ]
    assert rows(empty, "FROM variables ORDER BY 1") == [
        [RAIN, "mm", "day", "PT86400S"],
        ["snow", None, "day", "PT86400S"],
    ]
    assert rows(empty, "FROM readings WHERE value = 1 / 3") == [
        ["007", "2005-03-11", RAIN, 1 / 3, "raw", 127.5, 38, None, None]
    ]
    ((command, version, options),) = rows(empty, "SELECT command, version, options FROM runs")
    assert (command, version, json.loads(options)["source"]) == ("ingest", gi.__version__, "a.csv")


def test_readings_with_no_time_or_id_are_known_again_in_any_order(empty, rows):
    samples = pd.DataFrame({"x": [0, 5, 9], "y": [0, 5, 9], "zinc": [1, 2, 3]})
    empty.ingest(samples)
    assert str(empty.ingest(samples[::-1])) == "0 added, 3 unchanged, 0 skipped"
    assert rows(empty, "SELECT time, x, value FROM readings WHERE x = 5") == [[None, 5, 2]]
    assert gi.read_stations(empty).crs is None


def test_a_conflict_is_refused_whole_or_settled_as_the_user_says(store, table, rows, monkeypatch):
    monkeypatch.setattr(fetch, "_KEYS_AT_ONCE", 2)
    revised = pd.concat([table, table[:1].assign(date="2005-03-12")]).replace({RAIN: {4: 9}})
    with pytest.raises(gi.InputError, match="서울 at 2005-03-11 is 9, but 4 is stored"):
        store.ingest(revised)
    assert len(store.sql(VALUES)) == 4
    assert str(store.ingest(revised, on_conflict="keep")) == "1 added, 3 unchanged, 1 skipped"
    assert store.sql(VALUES).value[3] == 4
    assert store.ingest(revised, on_conflict="replace").replaced == 1
    assert store.sql(VALUES).value.tolist() == [0.1, 2, 1 / 3, 9, 0.1]
    history = "SELECT value, run FROM observations WHERE value > 3 ORDER BY run"
    assert rows(store, history) == [[4, 1], [9, 3]]
    assert store.ingest(revised).run is None


def test_a_refused_first_file_leaves_no_store(empty, table):
    with pytest.raises(gi.InputError, match="no coordinates"):
        empty.ingest(table.drop(columns=["lon", "lat"]))
    assert list(empty.path.parent.iterdir()) == []


@DUCKDB
def test_positions_go_into_the_stores_crs_and_times_into_utc(empty, rows):
    first = pd.DataFrame({"id": ["A"], "x": 9e5, "y": 19e5, "time": "2005-03-10 08:30Z", "t": 1})
    second = pd.DataFrame(
        {"id": ["B"], "lon": 127.5, "lat": 38, "time": "2005-03-10 08:30", "t": 2}
    )
    empty.ingest(first, crs=5179)
    empty.ingest(second, timezone="Asia/Seoul")
    query = "SELECT time, round(x), round(y) FROM readings WHERE station = 'B'"
    assert rows(empty, query) == [["2005-03-09 23:30:00", 1e6, 2e6]]  # the projection's origin


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda table: table.rename(columns={"lon": "x", "lat": "y"}), "has no CRS. Give --crs"),
        (lambda table: table.assign(date=table.date + " 06:00"), "by the day, but"),
        (lambda table: table.assign(lon=128), "not \\(128, 38\\), for the same time"),
    ],
)
@GEOPACKAGE
def test_a_file_that_contradicts_the_store_is_refused(store, table, change, cause):
    with pytest.raises(gi.InputError, match=cause):
        store.ingest(change(table))


@DUCKDB
def test_units_are_never_mixed(empty, table):
    table = table.rename(columns={RAIN: "rain"})
    empty.ingest(table.assign(unit="mm"))
    with pytest.raises(gi.InputError, match=r"holds rain in mm, but .* has it in inch"):
        empty.ingest(table.assign(unit="inch"))


def test_a_station_that_moves_between_files(store, table, rows):
    later = table[:1].assign(date="2005-04-01", lon=128)
    store.ingest(later)
    assert store.ingest(later).run is None and store.ingest(table).run is None
    query = "SELECT x FROM readings WHERE station = '007' ORDER BY time"
    assert rows(store, query) == [[127.5], [127.5], [128]]


def test_a_register_places_readings_by_period_even_after_they_came(empty, table, rows, notices):
    readings = table.drop(columns=["lon", "lat", "elevation"])
    register = pd.DataFrame(
        {
            "station": ["007", "007", "서울"],
            "x": [1, 2, 3],
            "y": 0,
            "valid_from": [None, "2005-03-11", None],
            "valid_to": ["2005-03-11", None, "2005-03-10"],
        }
    )
    query = "SELECT x FROM readings ORDER BY time, station"
    empty.ingest(readings, stations=register[:2])
    assert "Stored 2 observations of rain (mm) with no position" in notices.text
    assert rows(empty, query) == [[1], [2]]
    assert empty.ingest(readings, stations=register).added == 0
    assert rows(empty, query) == [[1], [3], [2]]


def test_a_gappy_first_file_does_not_fix_the_step_by_which_totals_are_judged(empty):
    def hours(*numbers):
        times = np.datetime64("2005-03-10T00") + np.array(numbers)
        return pd.DataFrame({"station": "A", "x": 0, "y": 0, "time": times.astype(str), "rain": 1})

    empty.ingest(hours(*range(0, 24, 6)))
    empty.ingest(hours(*range(24, 48)))
    assert gi.read_archive(empty, every="day", aggregate="sum").labels == ["2005-03-11"]


def test_estimates_lie_beside_the_observations_and_can_be_undone(store, table, rows):
    estimates = pd.DataFrame(
        {
            "station": ["007", "서울", "007"],
            "time": ["2005-03-10", "2005-03-10", "2005-03-12"],
            "status": ["corrected", "dropped", "filled"],
            "value": [7, None, 8],
        }
    )
    run = store.save(estimates)
    shown = "SELECT value, status FROM readings WHERE value <> 1 / 3 ORDER BY value"
    assert rows(store, shown) == [[4, "raw"], [7, "corrected"], [8, "filled"]]
    assert gi.read_archive(store).estimated.tolist() == [[1, 0], [0, 0], [1, 0]]
    assert gi.read_archive(store, raw=True).values.ravel().tolist() == table[RAIN].tolist()
    assert store.ingest(pd.concat([table, table[:1].assign(date="2005-03-12")])).added == 1
    assert rows(store, shown) == [[0.1, "raw"], [4, "raw"], [7, "corrected"]]
    store.undo(run)
    assert store.sql(VALUES).value.tolist() == [*table[RAIN], 0.1]
    assert store.sql("FROM flags").empty
    for number, cause in ((run, "already undone"), (1, "is an ingest"), (99, "does not exist")):
        with pytest.raises(gi.InputError, match=cause):
            store.undo(number)


@pytest.mark.parametrize(
    ("time", "status", "cause"),
    [("2005-03-10", "filled", "no gap"), ("2005-03-12", "corrected", "not among the store's")],
)
@GEOPACKAGE
def test_an_estimate_must_fit_the_observations(store, time, status, cause):
    with pytest.raises(gi.InputError, match=cause):
        store.save(pd.DataFrame({"station": ["007"], "time": time, "status": status, "value": 1}))


@DUCKDB
def test_several_columns_can_be_chosen_and_the_others_are_named(cli, empty, table, rows):
    table.assign(snow=[0, 1, 5, 6], wind=[1, 2, 3, 4], flag=list("abcd")).to_csv(
        "a.csv", index=False
    )
    outcome = cli("ingest", "a.csv", empty.path, "--value", "snow", "--value", "rain")
    assert rows(empty, "SELECT variable FROM variables ORDER BY 1") == [[RAIN], ["snow"]]
    assert "Did not store wind, flag" in outcome.err


@GEOPACKAGE
def test_a_store_knows_its_degrees_by_their_usual_names(store):
    assert gi.read_archive(store, where="lon < 127.2 AND latitude > 37").ids.tolist() == ["서울"]


def test_a_total_says_which_steps_a_condition_removed_everywhere(store, notices):
    gi.read_stations(store, aggregate="sum", where="day(time) = 10")
    assert "--where removed 1 time step" in notices.text


@DUCKDB
def test_daily_readings_may_follow_some_that_looked_yearly(empty, rows):
    for date in ("2001-01-01", "2002-01-01", "2001-01-02", "2001-01-03"):
        empty.ingest(pd.DataFrame({"id": "A", "lon": 1, "lat": 1, "date": date, "snow": [2.0]}))
    assert rows(empty, "SELECT count(*) FROM readings") == [[4]]
