"""Other programs read our stores, and every later release reads today's."""

import gzip
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import duckdb
import geopandas
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely

import geointerp as gi
from geointerp.stores.database import HISTORY_TABLES, LARGE_TABLES, SMALL_TABLES
from tests.stores.kills import kill_at_each_write, needs_fork

FIXTURES = Path(__file__).parent / "fixtures"
PARKS = geopandas.GeoDataFrame({"name": ["Seorak"]}, geometry=[shapely.box(0, 0, 1, 1)], crs=3857)


def unpack(path):
    packed = FIXTURES / f"format-1{path.suffix}.gz"
    path.write_bytes(gzip.decompress(packed.read_bytes()))
    return gi.open_store(path)


@pytest.fixture
def released(empty):
    """A copy of the store that the first release wrote. Its README says what it holds."""
    return unpack(empty.path)


def test_a_store_of_format_1_opens_and_grows(released, rows):
    query = (
        "SELECT station, time, value, status, x FROM readings WHERE variable = 'rain' ORDER BY 1, 2"
    )
    assert rows(released, query) == [
        ["007", "2005-03-10", 1.5, "raw", 127],
        ["007", "2005-03-11", 2, "filled", 127],
        ["007", "2005-03-12", 2.5, "raw", 127.25],
        ["서울", "2005-03-10", 3, "corrected", 128],
        ["서울", "2005-03-11", 4.5, "raw", 128],
    ]
    normals = gi.read_stations(released, value="normal")
    assert (normals.values.tolist(), normals.crs.to_epsg()) == ([1200, 1400], 4326)
    assert normals.covariate("elevation").tolist() == [20, 40]
    assert gi.read_stations(released, value="wind").time == "2005-03-09T23:30:00Z"
    assert (
        released.ingest(pd.DataFrame({"id": ["007"], "date": "2005-03-13", "rain": 0})).added == 1
    )


VERSION = "SELECT value FROM geointerp_meta WHERE key = 'format_version'"
VIEWS = ("readings", "observations", "estimates", "flags", "stations", "variables")


def test_reading_an_older_store_leaves_every_byte(cli, released, rows, tmp_path):
    before = released.path.read_bytes()
    assert rows(released, "SELECT DISTINCT qualifier, error_std FROM readings") == [[None, None]]
    assert len(gi.read_archive(released, value="rain", where="qualifier IS NULL").times) == 3
    assert (
        "run from 2005-03-10"
        in cli("grid", released.path, "--value", "rain", "--at", 1999, "-o", "a.tif").err
    )
    for name in ("a.csv", "copy.gpkg", "copy.duckdb"):
        released.export(tmp_path / name)
    with pytest.raises(gi.InputError, match="does not exist"):
        released.undo(99)
    assert rows(released, VERSION) == [["1"]] and released.path.read_bytes() == before


def test_the_first_write_migrates_and_changes_no_row(released, rows, views, notices):
    before = views(released, *VIEWS)
    flag = pd.DataFrame({"station": ["007"], "status": "flagged"})
    released.undo(released.save(flag, value="normal"))
    assert rows(released, VERSION) == [["2"]] and notices.text.count("from format 1 up to 2") == 1
    assert views(released, *VIEWS) == before


def test_an_ingest_of_format_1_can_be_retracted(released, rows, notices):
    query = "SELECT value FROM readings WHERE variable = 'rain' ORDER BY 1"
    released.retract(2)
    assert rows(released, query) == [[1.5], [2], [2.5], [3], [4]]
    last = released.retract(1)
    assert rows(released, query) == [[2]] and "made in store format 1" in notices.text
    released.undo(last)
    assert rows(released, query) == [[1.5], [2], [2.5], [3], [4]]


def test_a_users_own_table_in_an_older_store_stays_in_reach(tmp_path, rows):
    store = unpack(tmp_path / "a.duckdb")
    with duckdb.connect(store.path) as connection:
        connection.execute("CREATE TABLE notes AS SELECT 7 AS n")
    assert rows(store, "FROM notes") == [[7]]


@needs_fork
@pytest.mark.long
def test_a_kill_during_the_migration_leaves_format_1_whole(released, rows, views):
    before = views(released, "geointerp_meta", "readings", "runs")
    assert ["format_version", "1"] in before[0]
    Path(source := released.path.with_name("a.csv")).write_text("id,date,rain\n007,2005-03-13,<1\n")
    *killed, whole = kill_at_each_write(released, "ingest", source, every=3)
    assert len(killed) >= 5
    for copy in killed:
        assert views(copy, "geointerp_meta", "readings", "runs") == before
    assert killed[-1].ingest(source).added == 1
    query = f"SELECT value, ({VERSION}) FROM readings WHERE qualifier = '<'"
    assert rows(whole, query) == rows(killed[-1], query) == [[1, "2"]]


def test_export_to_the_other_kind_loses_nothing(released, tmp_path):
    other = tmp_path / ("other.gpkg" if released.path.suffix == ".duckdb" else "other.duckdb")
    released.save(pd.DataFrame({"station": ["007"], "status": "flagged"}), value="normal")
    released.export(other)
    tables = (
        *SMALL_TABLES,
        *LARGE_TABLES,
        *HISTORY_TABLES,
        "readings",
        "observations",
        "estimates",
    )
    query = "SELECT " + ", ".join(
        f"(SELECT coalesce(list(t::TEXT ORDER BY t), []) FROM {t} t) {t}" for t in tables
    )
    ours, theirs = (gi.open_store(s).sql(query).iloc[0].map(list) for s in (released, other))
    assert ours.to_dict() == theirs.to_dict()


def test_an_exported_table_reads_as_the_store_does(released, tmp_path):
    def summary(source, variable):
        stations = gi.read_stations(source, value=variable, aggregate="max")
        rows = sorted(stations.to_frame()[["station", "x", "y", "value"]].values.tolist())
        return rows, stations.crs, stations.unit, stations.time

    files = [tmp_path / "a.csv", tmp_path / "a.parquet"]
    for file in files:
        released.export(file)
    for variable in ("rain", "normal", "wind"):
        assert [summary(file, variable) for file in files] == [summary(released, variable)] * 2


def test_export_selects(cli, released):
    cli("export", released.path, "--value", "rain", "--at", "2005-03-10", "--raw", "-o", "a.csv")
    assert pd.read_csv("a.csv").value.tolist() == [1.5, 300]


def test_the_stock_client_opens_a_duckdb_store(tmp_path, table):
    gi.open_store(tmp_path / "a.duckdb").ingest(table)
    with duckdb.connect(tmp_path / "a.duckdb", read_only=True) as connection:
        assert connection.sql("SELECT max(value), max(x) FROM readings").fetchall() == [(4, 127.5)]
    storage_version = int.from_bytes((tmp_path / "a.duckdb").read_bytes()[12:20], "little")
    assert storage_version <= 65  # that of DuckDB 1.2


@pytest.fixture(params=["new", "no crs", "own crs", "beside a layer", "exported"])
def geopackage(request, tmp_path, table):
    path, options = tmp_path / "a.gpkg", {}
    if request.param == "exported":
        unpack(tmp_path / "a.duckdb").export(path)
        return path
    if request.param == "no crs":
        table = table.rename(columns={"lon": "x", "lat": "y"})
    elif request.param == "own crs":
        options["to_crs"] = "+proj=laea +lon_0=127 +lat_0=37 +datum=WGS84"
    elif request.param == "beside a layer":
        PARKS.to_file(path, layer="parks", VERSION="1.3")
    gi.open_store(path).ingest(table, **options)
    return path


def test_gdal_reads_the_layers_and_its_validator_accepts_the_file(geopackage):
    for layer in ("stations", "readings"):
        ours = gi.open_store(geopackage).sql(f"SELECT station, x, y FROM {layer}")
        theirs = pyogrio.read_dataframe(geopackage, layer=layer)
        assert sorted(zip(theirs.station, theirs.geometry.x, theirs.geometry.y, strict=True)) == (
            sorted(ours.itertuples(index=False, name=None))
        )
    if not shutil.which("ogrinfo"):
        pytest.skip("ogrinfo is not installed")
    listed = subprocess.run(["ogrinfo", "-ro", geopackage], capture_output=True, text=True)
    assert "stations (Point)" in listed.stdout and "readings (Point)" in listed.stdout
    assert listed.stderr == ""
    arguments = ["-m", "osgeo_utils.samples.validate_gpkg", "-k", "--extra", "--warning-as-error"]
    for python in filter(shutil.which, (sys.executable, "/usr/bin/python3")):
        done = subprocess.run([python, *arguments, geopackage], capture_output=True, text=True)
        if "No module named" not in done.stderr:
            assert done.returncode == 0, done.stdout + done.stderr
            return
    pytest.skip("GDAL's Python utilities are not installed")


def test_a_users_other_layers_are_kept(tmp_path, table):
    path = tmp_path / "project.gpkg"
    PARKS.to_file(path, layer="parks")
    store = gi.open_store(path)
    store.ingest(table[:2])
    PARKS.assign(geometry=PARKS.centroid, depth=7).to_file(path, layer="wells")
    store.ingest(table)
    assert len(geopandas.read_file(path, layer="readings")) == 4
    unpack(tmp_path / "a.duckdb").export(path, overwrite=True)
    assert len(store.sql("FROM variables")) == 3
    assert geopandas.read_file(path, layer="parks").equals(PARKS)
    assert gi.read_stations(path, layer="wells").values.tolist() == [7]


def test_a_users_layer_with_one_of_our_names_is_not_taken_over(tmp_path, table):
    PARKS.to_file(tmp_path / "a.gpkg", layer="Stations")
    before = (tmp_path / "a.gpkg").read_bytes()
    with pytest.raises(gi.InputError, match="layers of its own called stations"):
        gi.open_store(tmp_path / "a.gpkg").ingest(table)
    assert (tmp_path / "a.gpkg").read_bytes() == before


@pytest.mark.skipif(not shutil.which("ogrinfo"), reason="ogrinfo is not installed")
def test_a_spatial_index_that_a_gis_added_stays_true(tmp_path, table):
    store = gi.open_store(tmp_path / "a.gpkg")
    store.ingest(table[:1])
    statement = "SELECT CreateSpatialIndex('stations', 'geom')"
    subprocess.run(
        ["ogrinfo", "-q", store.path, "-sql", statement], check=True, capture_output=True
    )
    store.ingest(table)
    with closing(sqlite3.connect(store.path)) as connection:
        boxes = connection.execute("SELECT minx, maxy FROM rtree_stations_geom ORDER BY id")
        np.testing.assert_allclose(boxes.fetchall(), [[127.5, 38], [127, 37.5]])
