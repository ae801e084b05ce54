"""A wrong ingest can be taken out, with all that it did, and put back."""

import json

import pandas as pd
import pytest

import geointerp as gi
from tests.stores.kills import kill_at_each_write, needs_fork
from tests.stores.kinds import DUCKDB, GEOPACKAGE

RAIN = "rain (mm)"
VIEWS = ("readings", "stations", "variables")


@pytest.fixture
def state(views):
    return lambda store: views(store, *VIEWS)


@pytest.fixture
def wrong(table):
    """It replaces a reading and a height, moves a station, and adds a station and a variable."""
    return pd.DataFrame(
        {
            "station": ["007", "서울", "new"],
            "lon": [127.5, 12.7, 120],
            "lat": [38.0, 37.5, 30],
            "elevation": [7000, 40, 5],
            "owner": ["a", "b", "c"],
            "date": ["2005-03-10", "2005-03-20", "2005-03-20"],
            RAIN: [100.0, 200, 300],
            "snow": [1.5, 2.5, 3.5],
        }
    )


def test_retracting_reverses_all_of_an_ingest_and_undo_reverses_that(cli, store, wrong, state):
    before, run = state(store), store.ingest(wrong, on_conflict="replace").run
    after = state(store)
    outcome = cli("retract", store.path, run)
    assert "5 readings removed, 1 back at their earlier value" in outcome.out
    assert f"geointerp undo {store.path} 3" in outcome.out
    assert state(store) == before
    assert store.sql("FROM observations").retracted.tolist().count(True) == 6
    store.undo(3)
    assert state(store) == after


@GEOPACKAGE
def test_the_mended_file_then_goes_in_without_a_conflict(empty, table, rows):
    slip = table.rename(columns={RAIN: "rain"})
    empty.retract(empty.ingest(slip.assign(lat=-slip.lat, rain=9, unit="inch")).run)
    assert empty.ingest(slip.assign(unit="mm")).added == 4
    assert rows(empty, "SELECT y FROM stations ORDER BY 1") == [[37.5], [38]]
    with pytest.raises(gi.InputError, match="cannot come back: rain has since been ingested"):
        empty.undo(2)


@DUCKDB
def test_of_two_positions_for_one_period_the_newest_that_holds_is_used(store, table, rows):
    query, first = "SELECT DISTINCT y FROM readings WHERE station = '007'", store.retract(1)
    mended = store.ingest(
        table.assign(lat=table.lat - 1, date=table.date.str.replace("-03", "-04"))
    )
    store.undo(first)
    assert rows(store, query) == [[37]]
    second = store.retract(mended.run)
    assert rows(store, query) == [[38]]
    store.undo(second)
    assert rows(store, query) == [[37]] and len(store.sql("FROM stations")) == 2


@GEOPACKAGE
def test_undo_brings_back_no_position_that_had_gone_before(store, table, state):
    moved = store.ingest(table[:1].assign(date="2005-04-01", lon=128)).run
    store.retract(1)
    before = state(store)
    store.undo(store.retract(moved))
    assert state(store) == before and len(before[1]) == 1


def test_what_a_later_file_also_holds_stays(cli, store, table, state):
    store.ingest(table[1:].replace({RAIN: {4: 9}}), on_conflict="replace")
    outcome = cli("retract", store.path, 1)
    assert "1 reading removed, 2 kept" in outcome.out and "Kept 2 positions" in outcome.err
    assert store.sql("FROM readings ORDER BY value").value.tolist() == [1 / 3, 2, 9]
    store.retract(2)
    assert state(store) == [[], [], []]
    store.undo(4)
    assert store.sql("FROM readings ORDER BY value").value.tolist() == [1 / 3, 2, 9]


def test_a_growing_file_is_not_stored_again_each_day(tmp_path):
    store = gi.open_store(tmp_path / "a.duckdb")
    days = pd.date_range("2005-01-01", periods=4).repeat(50).astype(str)
    year = pd.DataFrame({"id": [*range(50)] * 4, "date": days, "t": 1.5})
    for day in range(1, 5):
        store.ingest(year[: 50 * day].assign(x=year.id, y=0))
    assert len(store.sql("FROM geointerp_repeats")) == 1 + 2 + 3


def test_it_says_which_saved_runs_rested_on_the_ingest(store, table, notices, rows):
    def save(status, time, command):
        frame = pd.DataFrame({"station": ["007"], "time": time, "status": status, "value": 7})
        return store.save(frame, command=command)

    wrong = pd.concat([table[:1].assign(date="2005-03-12"), table[1:2].assign(date="2005-03-13")])
    run = store.ingest(wrong).run
    save("corrected", "2005-03-12", "clean")
    save("filled", "2005-03-13", "fill")
    save("flagged", "2005-03-10", "revise")
    own = store.retract(run)
    assert "Run 3 (clean) rested on what changed, with 1 flag, 1 correction" in notices.text
    assert "Run 4 (fill) rested on what changed, with 1 fill at those times. To" in notices.text
    assert "is in run 5 (revise), but" in notices.text
    assert rows(store, "SELECT status FROM readings WHERE value = 7") == [["filled"]]
    result = json.loads(store.sql(f"FROM runs WHERE run = {own}").result[0])
    assert result["rested"] == {"3": {"corrected": 1, "flagged": 1}, "4": {"filled": 1}}


def test_a_store_with_nothing_left_says_so(cli, store):
    store.save(
        pd.DataFrame({"station": ["007"], "time": "2005-03-12", "status": "filled", "value": 1})
    )
    store.retract(1)
    store.undo(2)
    assert "holds no readings" in cli("export", store.path, "-o", "a.csv").err
    assert "holds no readings" in cli("grid", store.path, "-o", "a.tif").err


@DUCKDB
def test_only_an_ingest_that_holds_can_be_retracted(store):
    store.retract(1)
    before = store.path.read_bytes()
    for run, cause in ((1, "already retracted, by run 2"), (2, "geointerp undo"), (9, "not exist")):
        with pytest.raises(gi.InputError, match=cause):
            store.retract(run)
    with pytest.raises(gi.InputError, match="To bring it back, undo run 2"):
        store.undo(1)
    assert store.path.read_bytes() == before


def test_an_exported_store_keeps_what_undo_needs(store, wrong, state, tmp_path):
    run = store.ingest(wrong, on_conflict="replace").run
    after, own = state(store), store.retract(run)
    other = tmp_path / ("other.gpkg" if store.path.suffix == ".duckdb" else "other.duckdb")
    store.export(other)
    gi.open_store(other).undo(own)
    assert state(gi.open_store(other)) == after


@needs_fork
@pytest.mark.long
def test_a_retraction_that_is_killed_leaves_the_store_as_it_was(store, wrong, state):
    before, run = state(store), store.ingest(wrong, on_conflict="replace").run
    after = state(store)
    *killed, whole = kill_at_each_write(store, "retract", run, every=4)
    assert len(killed) >= 2 and [state(copy) for copy in killed] == [after] * len(killed)
    assert state(whole) == before
