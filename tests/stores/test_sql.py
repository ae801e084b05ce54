import csv
import os
import signal
import sys
import threading
from pathlib import Path

import pandas as pd
import pytest

import geointerp as gi
from tests.stores.kinds import DUCKDB, GEOPACKAGE

NAMES = ["=HYPERLINK(1)", "Robert'); DROP TABLE stations;--", 'say "x"; $1 ?']


def test_duckdbs_dialect_works_on_both_kinds(cli, store, rows):
    wettest = "SELECT station, time FROM readings QUALIFY value = max(value) OVER ()"
    assert cli("sql", store.path, wettest).out == "station,time\n서울,2005-03-11\n"
    pivot = (
        "PIVOT (SELECT station, time, value FROM readings) ON station USING max(value) ORDER BY 1"
    )
    assert rows(store, pivot) == [["2005-03-10", 0.1, 2], ["2005-03-11", 1 / 3, 4]]


@DUCKDB
def test_lists_are_written_as_json_and_only_numbers_make_points(cli, store):
    query = "SELECT 'a' AS x, 'b' AS y, [1 / 3, NULL] AS thirds, {'on': DATE '2005-03-10'} AS s"
    assert cli("sql", store.path, query).table().thirds[0] == "[0.3333333333333333, null]"
    assert cli("sql", store.path, query, "-o", "a.gpkg").status == 0


def test_a_subquery_in_where_sees_beyond_the_selected_day(store):
    wet_next_day = "station IN (SELECT station FROM readings WHERE value = 4)"
    assert gi.read_stations(store, at="2005-03-10", where=wet_next_day).ids.tolist() == ["서울"]


def test_a_query_can_neither_write_nor_reach_another_file(cli, store):
    Path("secret.csv").write_text("word\nhidden\n")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    for query in (
        "DELETE FROM geointerp_records",
        "SELECT 1; DROP VIEW readings",
        "CREATE TEMP TABLE t AS SELECT 1",
        "EXPLAIN ANALYZE COPY readings TO 'new.csv'",
        "COPY readings TO 'new.csv'",
        "WITH gone AS (DELETE FROM geointerp_records RETURNING *) FROM gone",
        "CREATE TEMP TABLE t AS PIVOT readings ON station",
        "ATTACH 'new.duckdb'",
        "SET enable_external_access = true",
        "FROM 'secret.csv'",
        "FROM read_text('secret.csv')",
        "FROM glob('*')",
        "FROM query('FROM read_csv(''secret.csv'')')",
        "FROM enable_logging(storage = 'file', storage_path = 'new.csv')",
        "FROM enable_profiling(format = 'json', save_location = 'new.json')",
        "FROM before",  # a variable of the calling Python
        "",
    ):
        outcome = cli("sql", store.path, query)
        assert (outcome.status, outcome.out) == (2, ""), query
        assert "hidden" not in outcome.err
    assert cli("sql", store.path, "SELECT 1", "-o", store.path, "--overwrite").status == 2
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ("SELEC 1", "syntax error"),
        ("SELECT valu FROM readings", '"valu"'),
        ("-" * 2**20, "at most"),
    ],
    ids=["syntax", "column", "length"],
)
@GEOPACKAGE
def test_a_faulty_query_gets_one_line(store, query, cause):
    with pytest.raises(gi.InputError, match=cause) as error:
        store.sql(query)
    assert "\n" not in str(error.value)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_stops_a_long_query(store):
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = threading.Timer(0.5, os.kill, [os.getpid(), signal.SIGINT])
    try:
        with pytest.raises(KeyboardInterrupt):
            timer.start()
            store.sql("SELECT sum(hash(i)) FROM range(5_000_000_000) AS numbers(i)")
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, previous)
    assert len(store.sql("FROM readings")) == 4


def test_names_stay_text_in_sql_and_in_a_spreadsheet(cli, tmp_path, empty):
    store = gi.open_store(tmp_path / f"it's #1; 100%?{empty.path.suffix}")
    variable, attribute = NAMES[1], NAMES[2]
    table = pd.DataFrame({"station": NAMES, "x": [1, 2, 3], "y": 0, variable: 5, attribute: NAMES})
    store.ingest(table, value=variable)
    stations = gi.read_stations(store, where="x > 0")
    assert stations.ids.tolist() == stations.attributes[attribute].tolist() == NAMES
    assert stations.name == variable
    assert "it&#x27;s" in store._repr_html_() and "DROP TABLE" in store._repr_html_()
    cli("export", store.path, "-o", "a.csv")
    cli("sql", store.path, "SELECT station FROM stations", "-o", "b.csv")
    for path in (Path("a.csv"), Path("b.csv")):
        cells = [row["station"] for row in csv.DictReader(path.read_text().splitlines())]
        assert cells == ["'" + NAMES[0], *NAMES[1:]]
    assert gi.read_stations("a.csv").ids.tolist() == NAMES


@DUCKDB
def test_a_sum_of_integers_is_an_integer_of_any_size(cli, store):
    query = """SELECT sum(1) AS n, sum(9007199254740993) AS odd, sum(9223372036854775807) AS huge,
        sum(NULL::INT) AS none, sum(0.5::DOUBLE) AS real FROM readings"""
    expected = f"n,odd,huge,none,real\n4,{4 * (2**53 + 1)},{4 * (2**63 - 1)},,2.0\n"
    assert cli("sql", store.path, query).out == expected
    ordered = store.sql("SELECT i, sum(i) FROM range(9) AS t(i) GROUP BY 1 ORDER BY 1 DESC")
    assert ordered.to_numpy().tolist() == [[i, i] for i in range(8, -1, -1)]
