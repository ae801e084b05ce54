"""A store keeps limits and errors, and gives the map that the file gives."""

import numpy as np
import pandas as pd
import pytest

import geointerp as gi
from tests.stores.kinds import DUCKDB, GEOPACKAGE

MODEL = "exponential(psill=9, range=10)"


@pytest.fixture
def lab():
    return pd.DataFrame(
        {
            "well": list("ABCDE"),
            "x": [0, 10, 0, 10, 4],
            "y": [0, 0, 10, 10, 6],
            "arsenic": ["<0.5", "6", "8", ">9", "3"],
            "sd": [0.1, 0.4, 0.5, 1, 0.2],
        }
    )


def predicted(source, **options):
    surface = gi.fit(gi.read_stations(source, **options), variogram=MODEL)
    return surface.predict([1, 5], [1, 5]).to_numpy()


def test_the_store_and_its_exports_give_the_files_map(empty, lab, tmp_path):
    empty.ingest(lab, error_std="sd")
    for name in ("a.csv", "a.parquet"):
        empty.export(tmp_path / name)
    for censored in (None, "half", "limit", "drop"):
        expected = predicted(lab, error_std="sd", censored=censored)
        for source in (empty, tmp_path / "a.csv", tmp_path / "a.parquet"):
            np.testing.assert_allclose(predicted(source, censored=censored), expected, rtol=1e-9)


def test_sql_and_where_see_the_columns_also_after_an_export(empty, lab, rows, tmp_path):
    empty.ingest(lab, error_std="sd")
    empty.export(tmp_path / "a.csv")
    empty.export(tmp_path / "copy.gpkg")
    again = gi.open_store(tmp_path / "again.duckdb")
    again.ingest(tmp_path / "a.csv")
    query = "SELECT qualifier, value, error_std FROM {} WHERE station IN ('A', 'B', 'D') ORDER BY 2"
    for store in (empty, again, gi.open_store(tmp_path / "copy.gpkg")):
        for view in ("readings", "observations"):
            assert rows(store, query.format(view)) == [["<", 0.5, 0.1], [None, 6, 0.4], [">", 9, 1]]
        assert store.sql("FROM stations").shape == (5, 6)
    chosen = gi.read_stations(empty, where="qualifier IS NULL AND error_std < 0.45")
    assert chosen.ids.tolist() == ["B", "E"]


@GEOPACKAGE
def test_errors_given_for_a_map_take_the_place_of_the_stored_ones(empty, lab):
    empty.ingest(lab, error_std="sd")
    assert gi.read_stations(empty, error_std=2).error_std.tolist() == [2] * 5
    assert gi.read_stations(empty, error_std="sd").error_std.tolist() == lab.sd.tolist()
    with pytest.raises(gi.InputError, match='no column "sdd"'):
        gi.read_stations(empty, error_std="sdd")


@DUCKDB
def test_errors_may_be_a_number_or_come_from_the_stations_file(empty, lab, rows):
    empty.ingest(lab[["well", "arsenic"]], stations=lab.drop(columns="arsenic"), error_std="sd")
    empty.ingest(lab[["well"]].assign(lead=1.5), error_std=3)
    query = "SELECT variable, error_std FROM readings WHERE station = 'B' ORDER BY 1"
    assert rows(empty, query) == [["arsenic", 0.4], ["lead", 3]]


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"sd": -1}, "not negative"), ({"lead": [1, 2, 3, 4, 6.5]}, "several variables")],
)
@GEOPACKAGE
def test_errors_that_cannot_be_meant_are_refused(empty, lab, change, cause):
    with pytest.raises(gi.InputError, match=cause):
        empty.ingest(lab.assign(**change), error_std="sd")


def test_another_qualifier_or_error_is_a_conflict(empty, lab, rows):
    empty.ingest(lab, error_std="sd")
    assert empty.ingest(lab, error_std="sd").run is None
    assert empty.ingest(lab.drop(columns="sd")).run is None
    measured = lab.replace({"<0.5": "0.5"})
    with pytest.raises(gi.InputError, match=r"A is 0.5 ± 0.1, but <0.5 ± 0.1 is stored"):
        empty.ingest(measured, error_std="sd")
    with pytest.raises(gi.InputError, match=r"B is 6 ± 0.7, but 6 ± 0.4 is stored"):
        empty.ingest(lab.replace({0.4: 0.7}), error_std="sd")
    assert empty.ingest(measured, error_std="sd", on_conflict="replace").replaced == 1
    assert rows(empty, "SELECT station FROM readings WHERE qualifier IS NOT NULL") == [["D"]]


@DUCKDB
def test_errors_that_only_some_readings_have_are_never_made_up(empty, lab, notices):
    empty.ingest(lab[:3], error_std="sd")
    empty.ingest(lab[3:], value="arsenic")
    with pytest.raises(gi.InputError, match="missing or negative for 2 readings"):
        predicted(empty)
    assert "--error-std 0 ignores" in notices.text
    np.testing.assert_allclose(predicted(empty, error_std=0), predicted(lab, value="arsenic"))


def test_a_correction_is_no_limit_and_a_fill_is_exact(empty, lab):
    empty.ingest(lab, error_std="sd")
    empty.save(
        pd.DataFrame({"station": ["D", "E"], "status": ["corrected", "dropped"], "value": 7})
    )
    empty.save(pd.DataFrame({"station": ["E"], "status": "filled", "value": 4}))
    stations, raw = gi.read_stations(empty), gi.read_stations(empty, raw=True)
    assert stations.qualifier.tolist() == [-1, 0, 0, 0, 0]
    assert stations.error_std.tolist() == [0.1, 0.4, 0.5, 1, 0]
    assert (raw.qualifier[3], raw.error_std[4]) == (1, 0.2)
