"""``--save``, ``--raw`` and ``undo``, on both kinds of store."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import geointerp as gi
from quality.networks import made_up, table_of
from support import DATA

BAD, GAP = ("s3", "2020-01-11"), ("s5", "2020-01-21")


@pytest.fixture(params=["duckdb", "gpkg"])
def store(request, cli):
    """Thirty days at twelve stations, with one wild reading and one gap."""
    archive = made_up(12, 30)
    values = archive.values.copy()
    values[10, 3], values[20, 5] = 900, np.nan
    store = gi.open_store(f"rain.{request.param}")
    store.ingest(table_of(replace(archive, values=values)))
    return store


DUCKDB, GEOPACKAGE = (
    pytest.mark.parametrize("store", [kind], indirect=True) for kind in ("duckdb", "gpkg")
)
"""For what is decided before the store is written, and so is the same for both kinds."""


def estimates(store):
    query = """SELECT station, strftime(time, '%Y-%m-%d') AS day, status, value FROM readings
        WHERE status <> 'raw'"""
    return store.sql(query).set_index(["station", "day"])


def everything(store, table):
    return store.sql(f"SELECT * FROM {table} ORDER BY ALL")


@DUCKDB
def test_nothing_is_stored_without_save(cli, store):
    before = store.path.read_bytes()
    for command in ("outliers", "clean", "fill"):
        assert cli(command, store.path).status == 0
    assert store.path.read_bytes() == before


def test_flags_are_saved_with_their_run_and_change_no_reading(cli, store):
    before = everything(store, "readings")
    scores = cli("outliers", store.path, "--save", "--threshold", 8).table().query("flagged")
    flags = store.sql("SELECT * FROM flags JOIN runs USING (run)")
    assert flags.station.tolist() == scores.station.tolist() == [BAD[0]]
    assert flags.score.tolist() == pytest.approx(scores.score.tolist())
    assert flags.command[0] == "outliers" and '"threshold": 8' in flags.options[0]
    pd.testing.assert_frame_equal(everything(store, "readings"), before)


def test_corrections_and_fills_lie_beside_the_raw_values_until_undone(cli, store):
    observations, readings = everything(store, "observations"), everything(store, "readings")
    cleaning = cli("clean", store.path, "--save", "--threshold", 8)
    filled = cli("fill", store.path, "--save", "--filler", "idw").table().query("filled")
    assert f"geointerp undo {store.path} 2" in cleaning.err
    saved = estimates(store)
    assert saved.status.to_dict() == {BAD: "corrected", GAP: "filled"}
    assert saved.value[BAD] < 100 and [saved.value[GAP]] == pytest.approx(filled.value.tolist())
    pd.testing.assert_frame_equal(everything(store, "observations"), observations)

    assert gi.read_archive(store).values.max() < 100
    raw = cli("outliers", store.path, "--raw", "--detector", "mad").table()
    assert raw.value.max() == 900 and len(raw) == len(observations)

    assert cli("undo", store.path, 2).status == 0
    assert estimates(store).status.to_dict() == {GAP: "filled"}
    assert cli("undo", store.path, 3).status == 0
    pd.testing.assert_frame_equal(everything(store, "readings"), readings)


def test_a_dropped_reading_becomes_a_gap_that_can_be_filled(store):
    gi.clean(gi.read_archive(store), corrector="drop", threshold=8, save=True)
    assert store.sql("SELECT max(value) AS top FROM readings").top[0] < 100
    filled = gi.fill_gaps(gi.read_archive(store), filler="idw", save=True)
    assert estimates(store).status.to_dict() == {BAD: "filled", GAP: "filled"}
    store.undo(filled.attrs["run"])
    assert estimates(store).empty


@GEOPACKAGE
def test_a_second_fill_has_nothing_to_save(cli, store):
    cli("fill", store.path, "--save", "--filler", "idw")
    again = cli("fill", store.path, "--save", "--filler", "idw")
    assert "nothing to save" in again.err and not again.table().filled.any()
    assert len(everything(store, "runs")) == 2


@DUCKDB
def test_saved_estimates_are_no_evidence(store):
    """Whatever was saved for the neighbours, the fills and the scores are the same."""
    others = pd.DataFrame({"station": ["s1", "s2", "s4", "s6"], "time": GAP[1]})
    results = []
    for value in (0.0, 5000.0):
        store.save(others.assign(status="corrected", value=value))
        archive = gi.read_archive(store)
        fills = gi.fill_gaps(archive, filler="regression").query("filled").value
        scores = gi.detect_outliers(archive)
        assert scores.merge(others).score.isna().all()
        cleaned = gi.clean(archive, corrector="median").query("value != original").value
        results.append(np.r_[fills, scores.score, cleaned])
    np.testing.assert_array_equal(*results)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--aggregate", "mean"], "--aggregate"),
        (["--aggregate", "max", "--every", "month"], "--aggregate"),
        (["--plot", "a.png", "--plot-kind", "nonsense"], "nonsense"),
        (["-o", "result.txt"], "result.txt"),
    ],
)
@GEOPACKAGE
def test_a_refused_run_saves_nothing(cli, store, options, cause):
    outcome = cli("clean", store.path, "--save", "--detector", "mad", *options)
    assert outcome.status == 2 and cause in outcome.err
    assert len(everything(store, "runs")) == 1


def test_values_changed_in_python_are_not_saved(store):
    archive = gi.read_archive(store)
    with pytest.raises(gi.InputError, match="not those that"):
        gi.fill_gaps(replace(archive, values=archive.values / 25.4), save=True)


def test_one_step_can_be_cleaned_and_saved(cli, store):
    assert cli("clean", store.path, "--at", BAD[1], "--save").status == 0
    assert estimates(store).status[BAD] == "corrected"


@pytest.mark.parametrize("kind", ["duckdb", "gpkg"])
def test_readings_with_no_time_are_saved_too(cli, kind):
    cli("ingest", DATA / "weevil_counts.csv", f"weevils.{kind}")
    assert cli("clean", f"weevils.{kind}", "--detector", "mad", "--save").status == 0
    query = "SELECT count(*) AS n FROM readings WHERE status = 'corrected'"
    assert cli("sql", f"weevils.{kind}", query).table().n[0] == 3


def test_a_file_cannot_be_saved_to(cli):
    outcome = cli("clean", DATA / "weevil_counts.csv", "--save", "-o", "cleaned.csv")
    assert outcome.status == 2 and "needs a store" in outcome.err
    assert not Path("cleaned.csv").exists()


@pytest.mark.parametrize("command", ["outliers", "clean", "fill", "calibrate"])
def test_a_result_never_replaces_its_store(cli, command):
    gi.open_store("rain.gpkg").ingest(table_of(made_up(6, 6)))
    outcome = cli(command, "rain.gpkg", "-o", "rain.gpkg", "--overwrite")
    assert outcome.status == 2 and "is an input itself" in outcome.err


def test_a_run_on_halved_limits_can_be_saved(cli):
    cells = ["<0.5", *range(1, 9), 500]
    rows = "".join(f"W{i},{i % 3},{i // 3},{cell}\n" for i, cell in enumerate(cells))
    Path("lab.csv").write_text("well,x,y,As\n" + rows)
    cli("ingest", "lab.csv", "lab.duckdb")
    assert (
        cli("clean", "lab.duckdb", "--detector", "mad", "--censored", "half", "--save").status == 0
    )
    assert gi.read_stations("lab.duckdb").values.max() < 500
