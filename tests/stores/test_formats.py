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
from geointerp.stores import migrations
from geointerp.stores.database import LARGE_TABLES, SMALL_TABLES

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


def test_migrations_run_in_order_on_an_older_store(released, rows, monkeypatch):
    script = migrations.script
    later = {
        "2": "ALTER TABLE variables ADD COLUMN title TEXT;",
        "3": "UPDATE variables SET title = upper(variable);",
    }
    monkeypatch.setattr(migrations, "FORMAT", 3)
    monkeypatch.setattr(migrations, "script", lambda name: later.get(name[-1]) or script(name))
    assert rows(released, "SELECT min(title) FROM variables") == [["NORMAL"]]
    assert rows(released, "FROM geointerp_meta WHERE key = 'format_version'")[0][1] == "3"


def test_export_to_the_other_kind_loses_nothing(released, tmp_path):
    other = tmp_path / ("other.gpkg" if released.path.suffix == ".duckdb" else "other.duckdb")
    released.export(other)
    tables = (*SMALL_TABLES, *LARGE_TABLES, "readings", "observations", "estimates")
    query = "SELECT " + ", ".join(
        f"(SELECT list(t::TEXT ORDER BY t) FROM {t} t) {t}" for t in tables
    )
    ours, theirs = (gi.open_store(s).sql(query).iloc[0].map(list) for s in (released, other))
    assert ours.to_dict() == theirs.to_dict()


@pytest.mark.parametrize("name", ["a.csv", "a.parquet"])
def test_an_exported_table_reads_as_the_store_does(released, tmp_path, name):
    def summary(source, variable):
        stations = gi.read_stations(source, value=variable, aggregate="max")
        rows = sorted(stations.to_frame()[["station", "x", "y", "value"]].values.tolist())
        return rows, stations.crs, stations.unit, stations.time

    released.export(tmp_path / name)
    for variable in ("rain", "normal", "wind"):
        assert summary(tmp_path / name, variable) == summary(released, variable)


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
