"""What we write, judged by other people's validators. ``.ci/run`` installs them."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

import geointerp as gi
from support import EXP, square

pytestmark = pytest.mark.long
ROTATED = "+proj=ob_tran +o_proj=longlat +o_lon_p=0 +o_lat_p=39.25 +lon_0=18 +datum=WGS84"


def gdal_validator(name, *arguments):
    for python in filter(shutil.which, (sys.executable, "/usr/bin/python3")):
        command = [python, "-m", f"osgeo_utils.samples.{name}", *arguments]
        done = subprocess.run(command, capture_output=True, text=True)
        if "No module named" not in done.stderr:
            return done.returncode, done.stdout + done.stderr
    pytest.skip("GDAL's Python utilities are not installed")


@pytest.mark.parametrize("crs", [32632, ROTATED])
def test_a_geotiff_is_cloud_optimized(tmp_path, crs):
    gi.fit(square(crs=4326), variogram=EXP).to_geotiff(
        tmp_path / "a.tif", to_crs=crs, resolution="1500m"
    )
    status, said = gdal_validator(
        "validate_cloud_optimized_geotiff", "--full-check=yes", tmp_path / "a.tif"
    )
    assert status == 0 and "is a valid cloud optimized" in said and "warning" not in said


@pytest.mark.parametrize("crs", [None, "EPSG:5179", "EPSG:2163"])
def test_every_kind_of_layer_is_a_valid_geopackage(cli, crs):
    rows = pd.DataFrame({"x": [0, 9, 0], "y": [0, 0, 9], "date": "2010-01-01", "value": [1, 2, 3]})
    gi.open_store("store.gpkg").ingest(rows, crs=crs)
    query = """SELECT *, time::DATE AS day, value > 1 AS high, [1, 2] AS list, 1.5 AS exact,
        sum(1) OVER () AS n, INTERVAL 1 DAY AS span, TIME '12:00' AS noon FROM readings"""
    for job in (
        ("sql", "store.gpkg", query, "-o", "points.gpkg"),
        ("sql", "store.gpkg", "FROM readings LIMIT 0", "-o", "none.gpkg"),
        ("sql", "store.gpkg", "FROM runs", "-o", "table.gpkg"),
        ("grid", "store.gpkg", "--method", "idw", "-o", "a.tif", "--contours", "lines.gpkg"),
    ):
        assert (outcome := cli(*job)).status == 0, outcome.err
    for path in Path().glob("*.gpkg"):
        assert gdal_validator("validate_gpkg", "-k", "--extra", "--warning-as-error", path) == (
            0,
            "",
        )


def test_netcdf_follows_cf(tmp_path):
    if not (checker := shutil.which("compliance-checker")):
        pytest.skip("compliance-checker is not installed")
    times = np.array(["2010-01-01T00:30", "2010-01-01T01:30"], "M8[ms]")
    corners, paths = square(crs=4326), []
    hours = gi.Archive(
        corners.x, corners.y, [[1, 2, 3, 4]] * 2, crs=4326, times=times, precision="instant"
    )
    for data, crs in [(hours, 4326), (corners, 32632), (corners, 2263), (hours, 3035)]:
        paths.append(tmp_path / f"{len(paths)}.nc")
        gi.fit(data, variogram=EXP).to_netcdf(paths[-1], to_crs=crs, resolution="500km")
    done = subprocess.run([checker, "--test=cf:1.8", *paths], capture_output=True, text=True)
    assert done.stdout.count("All tests passed") == len(paths), done.stdout + done.stderr


@pytest.mark.parametrize("step", [np.timedelta64(1, "D"), np.timedelta64(1500, "ms")])
def test_netcdf_times_are_exact_doubles(tmp_path, step):
    import netCDF4

    times = np.datetime64("1961-03-10", "ms") + np.array([0, 1, 9000]) * step
    archive = gi.Archive([0, 9], [0, 0], [[1, 2]] * 3, times=times, precision="instant")
    gi.fit(archive, method="idw").to_netcdf(tmp_path / "a.nc", resolution=5)
    with netCDF4.Dataset(tmp_path / "a.nc") as file:
        time = file["time"]
        read = netCDF4.num2date(time[:], time.units, time.calendar, only_use_cftime_datetimes=False)
        assert time.dtype == np.float64 and read.tolist() == times.tolist()


def test_geojson_follows_rfc_7946(cli):
    """Degrees, no ``crs`` member, outer rings anticlockwise, and nothing across 180°."""
    Path("s.csv").write_text("lon,lat,value\n179,-17,1\n-179,-17,2\n")
    fiji = shapely.box(3.2e6, -2e6, 3.5e6, -1.8e6, ccw=False)
    geopandas.GeoSeries([fiji], crs=3832).to_file("fiji.gpkg")
    cli("zonal", "s.csv", "fiji.gpkg", "--method", "idw", "-o", "a.geojson")
    document = json.loads(Path("a.geojson").read_text())
    parts = shapely.geometry.shape(document["features"][0]["geometry"]).geoms
    assert "crs" not in document and [part.exterior.is_ccw for part in parts] == [True, True]
    sides = sorted(side for part in parts for side in part.bounds[::2])
    assert sides == pytest.approx([-180, -178.559, 178.746, 180], abs=1e-3)
