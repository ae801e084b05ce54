"""Every file is written whole or not at all, under any name, and never over an input."""

import csv
import os
import sqlite3
import subprocess
import sys
from contextlib import closing, contextmanager
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely

import geointerp as gi
from geointerp.io import atomic, locks
from geointerp.io.checksums import Checksums
from geointerp.stores import duck
from support import EXP, scattered, square, write_raster

SQUARE = "x,y,value\n0,0,1\n10,0,2\n0,10,3\n10,10,4\n"
IDW = "--method", "idw", "--crs", "EPSG:32632"
ROTATED = "+proj=ob_tran +o_proj=longlat +o_lon_p=0 +o_lat_p=39.25 +lon_0=18 +datum=WGS84"
NAMES = ["new!a;b#c?d=1", "[1] {2} (3) *'\"%20\\", "zip:비 온 날", "~$a", "gpkg", "\udcff"]
linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's names, locks and limits")


def listing(folder="."):
    return {path.name: path.is_file() and path.read_bytes() for path in Path(folder).iterdir()}


@contextmanager
def room_for(size):
    """No file can grow past this size, and writing fails as it does on a full disk."""
    import resource

    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (int(size), limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@linux
@pytest.mark.parametrize("suffix", ["tif", "nc", "csv", "parquet", "gpkg", "geojson"])
def test_a_full_disk_keeps_the_old_file_and_says_so(cli, suffix):
    scattered(500).to_frame().to_csv("a.csv", index=False)
    Path("s.csv").write_text(SQUARE)
    raster = suffix in ("tif", "nc")
    job = ("grid", "s.csv", "--resolution", 0.05) if raster else ("predict", "s.csv", "a.csv")
    job = (*job, *IDW, "-o", f"out.{suffix}", "--overwrite", "--quiet")
    assert cli(*job).status == 0
    before = listing()
    for share in (0.1, 0.6, 0.99):
        with room_for(share * len(before[f"out.{suffix}"])):
            outcome = cli(*job)
        assert outcome.status == 2 and outcome.err.count("\n") == 1
        assert f"Cannot write out.{suffix}: the disk is full" in outcome.err
        assert listing() == before


@linux
def test_the_program_prints_one_line_for_a_full_disk(tmp_path):
    (tmp_path / "s.csv").write_text(SQUARE)
    program = [sys.executable, "-m", "geointerp"]
    options = {"cwd": tmp_path, "stderr": subprocess.PIPE, "text": True}
    with room_for(300_000), Path("/dev/full").open("w") as full:
        for job in (("grid", "s.csv", "-o", "a.tif"), ("predict", "s.csv", "s.csv")):
            done = subprocess.run([*program, *job, *IDW, "--quiet"], stdout=full, **options)
            assert done.returncode == 2
            assert done.stderr.count("\n") == 1 and "the disk is full" in done.stderr


def test_a_raster_that_gdal_cuts_short_in_silence_is_not_kept(tmp_path, monkeypatch):
    def lossy(source, target, real=rasterio.shutil.copy, **options):
        real(source, target, **options)
        os.truncate(target, Path(target).stat().st_size - 500)

    (tmp_path / "a.tif").write_text("old")
    monkeypatch.setattr(rasterio.shutil, "copy", lossy)
    with pytest.raises(gi.InputError, match="The old file is as it was"):
        gi.fit(square(), method="idw").to_geotiff(tmp_path / "a.tif", overwrite=True)
    assert listing(tmp_path) == {"a.tif": b"old"}


def test_checksums_tell_a_lost_tile_from_an_empty_one():
    written = Checksums()
    written.add(np.array([1, -np.nan], "f4"))
    written.verify(lambda: np.array([1, np.nan], "f4"))
    with pytest.raises(OSError, match="does not read back"):
        written.verify(lambda: np.full(2, np.nan, "f4"))


def test_a_commands_files_appear_together_or_not_at_all(cli):
    Path("s.csv").write_text(SQUARE)
    lines = "--contours", "a.gpkg", "--contour-interval", 1e-9
    outcome = cli(
        "grid", "s.csv", *IDW, "--resolution", 1, "-o", "a.tif", "--plot", "a.png", *lines
    )
    assert "levels" in outcome.err and list(listing()) == ["s.csv"]


def test_a_file_that_appears_meanwhile_is_not_replaced_without_overwrite(tmp_path):
    path = tmp_path / "a.csv"
    with pytest.raises(gi.InputError, match="exists"), atomic.replacing(path, False) as draft:
        draft.write_text("ours")
        path.write_text("theirs")
    assert listing(tmp_path) == {"a.csv": b"theirs"}


@linux
def test_a_replaced_file_keeps_its_permissions_and_its_links(tmp_path):
    (tmp_path / "a").touch(0o600)
    (tmp_path / "link").symlink_to("a")
    atomic.write_bytes(b"new", tmp_path / "link", overwrite=True)
    assert (tmp_path / "a").read_bytes() == b"new" and (
        tmp_path / "a"
    ).stat().st_mode % 512 == 0o600


@linux
def test_a_killed_runs_drafts_are_removed_and_a_living_ones_are_not(tmp_path):
    script = """import sys; from geointerp.io.atomic import replacing
with replacing("a", False) as draft: draft.touch(); print(flush=True); sys.stdin.read()"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "cwd": tmp_path}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as other:
        other.stdout.readline()
        atomic.write_bytes(b"", tmp_path / "b", overwrite=True)
        assert len(list(tmp_path.glob(".geointerp-*/draft*"))) == 1
        other.kill()
    atomic.write_bytes(b"", tmp_path / "b", overwrite=True)
    assert list(listing(tmp_path)) == ["b"]


def test_no_sidecar_outlives_its_raster(tmp_path):
    surface = gi.fit(square(crs=4326), method="idw")
    surface.to_geotiff(tmp_path / "a.tif", to_crs=ROTATED, resolution=1)
    assert set(listing(tmp_path)) == {"a.tif", "a.qml", "a.tif.aux.xml"}
    for name in ("a.tif.ovr", "a.tif.msk", "a.nc.aux.xml"):
        (tmp_path / name).touch()
    surface.to_geotiff(tmp_path / "a.tif", resolution=1, overwrite=True)
    surface.to_netcdf(tmp_path / "a.nc", resolution=1)
    assert set(listing(tmp_path)) == {"a.tif", "a.qml", "a.nc"}


GIS = """import os, sqlite3, sys
file = sqlite3.connect("w.gpkg", isolation_level=None)
for name in "IsEmpty MinX MaxX MinY MaxY".split(): file.create_function("ST_" + name, 1, bool)
file.execute("pragma journal_mode = wal"); file.execute("update w set prediction = -1")
print(flush=True); sys.stdin.read()"""


@linux
def test_a_geopackage_is_kept_while_a_gis_has_it_and_loses_its_wal_after(cli, monkeypatch):
    monkeypatch.setattr(locks, "WAIT", 0.1)
    Path("s.csv").write_text(SQUARE)
    job = "predict", "s.csv", "s.csv", *IDW, "-o", "w.gpkg", "--overwrite"
    cli(*job)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", GIS], **pipes) as gis:
        gis.stdout.readline()
        assert "in use by another program" in cli(*job).err
        gis.kill()
    assert Path("w.gpkg-wal").exists() and cli(*job).status == 0
    assert set(listing()) == {"s.csv", "w.gpkg"}
    assert geopandas.read_file("w.gpkg").prediction.tolist() == [1, 2, 3, 4]


MOSAIC = """<VRTDataset rasterXSize="12" rasterYSize="12">
<GeoTransform>-1,1,0,11,0,-1</GeoTransform><VRTRasterBand dataType="Float64" band="1">
<SimpleSource><SourceFilename relativeToVRT="1">dem.tif</SourceFilename></SimpleSource>
</VRTRasterBand></VRTDataset>"""


@pytest.fixture
def dem(cli):
    Path("s.csv").write_text(SQUARE)
    heights = np.add.outer(np.arange(12.0) ** 2, np.arange(12))
    return write_raster(Path("dem.tif"), heights, rasterio.Affine(1, 0, -1, 0, -1, 11))


@linux
@pytest.mark.parametrize(
    ("option", "value", "output"),
    [
        ("--covariate", "h=dem.tif", "dem.tif"),
        ("--covariate", "h=./sub/../dem.tif", "soft.tif"),
        ("--covariate", "h=soft.tif", "hard.tif"),
        ("--covariate", "h=~/dem.tif", "dem.tif"),
        ("--covariate", "h=mosaic.vrt", "dem.tif"),
        ("--like", "mosaic.vrt", "dem.tif"),
        ("--like", "own.nc:std", "own.nc"),
    ],
)
def test_no_input_is_replaced_however_it_is_spelled(cli, dem, monkeypatch, option, value, output):
    monkeypatch.setenv("HOME", str(Path.cwd()))
    Path("sub").mkdir()
    Path("soft.tif").symlink_to(dem)
    Path("hard.tif").hardlink_to(dem)
    Path("mosaic.vrt").write_text(MOSAIC)
    gi.fit(square(), variogram=EXP).to_netcdf("own.nc", resolution=5)
    before = listing()
    outcome = cli("grid", "s.csv", "--variogram", EXP, option, value, "-o", output, "--overwrite")
    assert "is an input itself" in outcome.err and listing() == before


def test_python_replaces_no_input_either(dem):
    geopandas.GeoSeries([shapely.box(0, 0, 9, 9)], crs=32632).to_file("area.gpkg")
    before, surface = listing(), gi.fit(square(), variogram=EXP, covariate={"h": dem})
    for write in (
        lambda: surface.to_geotiff(dem, resolution=1, overwrite=True),
        lambda: surface.simulate_to_geotiff(dem, resolution=1, overwrite=True),
        lambda: surface.to_geotiff("a.tif", mask="area.gpkg", contours="area.gpkg", overwrite=True),
    ):
        with pytest.raises(gi.InputError, match="is an input itself"):
            write()
    assert listing() == before


@linux
@pytest.mark.parametrize("name", NAMES, ids=ascii)
@pytest.mark.parametrize("as_folder", [False, True])
@pytest.mark.long
def test_any_legal_path_goes_out_and_comes_back(cli, name, as_folder):
    if as_folder:
        Path(name).mkdir()
    stem = f"{name}/a" if as_folder else name

    def ok(*arguments):
        outcome = cli(*arguments)
        assert outcome.status == 0, outcome.err
        return outcome

    def values(source, **options):
        return sorted(gi.read_stations(source, **options).values)

    Path(f"{stem}.txt").write_text(SQUARE)
    for suffix in ("csv", "parquet", "gpkg", "geojson"):
        ok("predict", f"{stem}.txt", f"{stem}.txt", *IDW, "-o", f"{stem}.{suffix}")
        assert values(f"{stem}.{suffix}", value="prediction") == [1, 2, 3, 4]
    surface = gi.fit(square(crs=32632), method="idw")
    cells = surface.to_geotiff(f"{stem}.tif", resolution=2, contours=f"{stem}-lines.gpkg")
    surface.to_netcdf(f"{stem}.nc", resolution=2)
    assert surface.grid(like=f"{stem}.tif") == surface.grid(like=f"{stem}.nc") == cells
    geopandas.GeoSeries([shapely.box(0, 0, 10, 10)], crs=32632).to_file("area.shp")
    for part in Path().glob("area.*"):
        part.rename(f"{stem}{part.suffix}")
    means = surface.zonal(f"{stem}.shp")
    assert means.crs.to_epsg() == 32632 and means.prediction[0] == pytest.approx(2.5)
    takes_bytes = as_folder or name != "\udcff" or duck._FOLLOWS_LINKS  # DuckDB 1.5 or later
    for suffix in ("duckdb", "gpkg") if takes_bytes else ("gpkg",):
        store = gi.open_store(f"{stem}-store.{suffix}")
        store.ingest(f"{stem}.txt")
        store.ingest(pd.DataFrame({"x": [5], "y": [5], "value": [5.0]}))
        store.export(f"{stem}-copy.{suffix}")
        assert values(f"{stem}-copy.{suffix}") == [1, 2, 3, 4, 5]
    assert all(path.name.startswith(name) for path in Path().iterdir())


def test_a_carriage_return_stays_in_its_cell(cli):
    names = ["a\r=1+1", "b\r\nc", 'd"\n']
    pd.DataFrame({"name": names, "x": 5.0, "y": 5.0}).to_parquet("targets.parquet")
    Path("s.csv").write_text(SQUARE)
    cli("predict", "s.csv", "targets.parquet", *IDW, "-o", "a.csv")
    with Path("a.csv").open(newline="") as file:
        assert [row[0] for row in csv.reader(file, strict=True)] == ["name", *names]


def test_times_in_a_geopackage_are_utc(cli):
    rows = pd.DataFrame({"x": [0], "y": [0], "date": ["2010-01-01"], "value": [1]})
    gi.open_store("a.duckdb").ingest(rows)
    query = (
        "SELECT time + INTERVAL 6 HOUR, TIMESTAMPTZ '2010-01-01 15:00:00+09', x, y FROM readings"
    )
    assert cli("sql", "a.duckdb", query, "-o", "t.gpkg").err == ""
    with closing(sqlite3.connect("t.gpkg")) as file:
        assert file.execute("SELECT * FROM t").fetchone()[2:4] == ("2010-01-01T06:00:00.000Z",) * 2
