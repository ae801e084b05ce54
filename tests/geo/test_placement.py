"""A place is found where it belongs, whatever the CRS."""

import sqlite3
from contextlib import closing
from pathlib import Path

import geopandas
import numpy as np
import pytest
import shapely
import xarray
from pyproj import Geod, Transformer

import geointerp as gi
from benchmarks.placement import found_by_rasterio, write_peak
from support import EXP, square

ROTATED = "+proj=ob_tran +o_proj=longlat +o_lon_p=0 +o_lat_p=39.25 +lon_0=18 +datum=WGS84"
BESSEL = "+proj=tmerc +lat_0=38 +lon_0=127.0028902777778 +x_0=200000 +y_0=500000 +ellps=bessel"


@pytest.mark.parametrize(
    ("crs", "lon", "lat"),
    [
        (ROTATED, 10, 50),  # GeoTIFF has no keys for these three
        ("+proj=healpix +datum=WGS84", 10, 50),
        ("+proj=utm +zone=32 +axis=wsu +datum=WGS84", 10, 50),
        ("EPSG:2163", -100, 40),  # deprecated
        ("EPSG:2053", 29, -26),  # west and south
        ("EPSG:2065", 15, 50),  # south and west, from Ferro
        ("EPSG:2263", -74, 40.7),  # feet
        ("EPSG:4807", 2, 47),  # grads
        ("EPSG:26692", 9.7, -2.3),  # a datum whose name GDAL respells
        ("ESRI:104131", 15.1, 46.1),
        ("EPSG:3031", 10, -80),
    ],
)
def test_gdal_finds_a_peak_in_its_cell(tmp_path, crs, lon, lat):
    paths = write_peak(crs, lon, lat, tmp_path)
    assert [found_by_rasterio(path, lon, lat) for path in paths] == [True, True]
    surface = gi.fit(gi.Stations([lon], [lat], [1], crs=4326), method="idw")
    for grid in (surface.grid(like=path) for path in paths):
        back = Transformer.from_crs(grid.crs, 4326, always_xy=True).transform(grid.x[7], grid.y[3])
        assert grid.shape == (9, 12) and Geod(ellps="WGS84").inv(*back, lon, lat)[2] < 5


@pytest.mark.parametrize("crs", ["EPSG:2163", BESSEL, ROTATED])
@pytest.mark.parametrize("command", ["predict", "ingest"])
def test_a_geopackage_keeps_a_crs_that_has_no_current_code(cli, crs, command):
    Path("s.csv").write_text("x,y,value\n10,20,1\n")
    job = ("s.csv", "--method", "idw", "-o") if command == "predict" else ()
    assert cli(command, "s.csv", *job, "a.gpkg", "--crs", crs).status == 0
    read = geopandas.read_file("a.gpkg", layer="a" if job else "stations").crs
    got, want = (
        Transformer.from_crs(c, 4326, always_xy=True).transform(10, 20) for c in (read, crs)
    )
    assert got == pytest.approx(want, abs=1e-8)


@pytest.mark.parametrize("srs_id", [0, -1])
def test_an_undefined_srs_is_a_plane(tmp_path, srs_id):
    path, points = tmp_path / "a.gpkg", shapely.points([0, 40], [0, 60])
    geopandas.GeoDataFrame({"value": [1, 2]}, geometry=points, crs=4326).to_file(path)
    with closing(sqlite3.connect(path)) as file, file:
        for table in ("gpkg_contents", "gpkg_geometry_columns"):
            file.execute(f"UPDATE {table} SET srs_id = {srs_id}")
    assert gi.read_stations(path).crs is None


def test_a_guessed_datum_shift_is_reported_with_its_likely_size(notices, tmp_path):
    stations = gi.Stations([200e3, 201e3], [450e3, 451e3], [1, 2], crs=BESSEL)
    surface = gi.fit(stations, method="idw")
    here, there = (
        Transformer.from_crs(crs, 4326, always_xy=True).transform(200e3, 450e3)
        for crs in (BESSEL, 5174)  # the same, with its datum
    )
    metres = Geod(ellps="WGS84").inv(*here, *there)[2]
    for act in (
        lambda: surface.grid(to_crs=4326),
        lambda: surface.predict([127], [37.55], crs=4326),
        lambda: surface.zonal(geopandas.GeoSeries([shapely.box(127, 37.5, 127.1, 37.6)], crs=4326)),
        lambda: gi.open_store(tmp_path / "a.duckdb").ingest(
            stations.to_frame(), crs=BESSEL, to_crs=4326
        ),
    ):
        notices.clear()
        act()
        said = notices.text.partition("no datum shift")[2].partition("off by about ")[2]
        assert float(said.split()[0]) == pytest.approx(metres, rel=0.1)


@pytest.mark.parametrize("crs", [5174, 5179, 32652])
def test_a_known_datum_shift_gets_no_word(notices, crs):
    gi.fit(gi.Stations([127, 127.1], [37, 37.1], [1, 2], crs=4326), method="idw").grid(to_crs=crs)
    assert "datum" not in notices.text


@pytest.mark.parametrize("crs", [None, 32632, 4326])
@pytest.mark.parametrize("bounds", [(0, 0, 10, 8), (0, 0, 10, 2), (0, 0, 2, 2)])
def test_like_takes_our_own_netcdf(tmp_path, crs, bounds):
    surface = gi.fit(square(crs=crs), variogram=EXP)
    grid = surface.to_netcdf(tmp_path / "a.nc", bounds=bounds, resolution=2)
    assert surface.grid(like=tmp_path / "a.nc") == grid


@pytest.mark.parametrize("dimensions", [("lat", "lon"), ("lon", "lat")])
def test_a_covariate_is_a_variable_of_a_netcdf_in_degrees(tmp_path, dimensions):
    """South first, with no grid mapping, as reanalyses are. The stations are in metres."""
    lon, lat = np.arange(7, 12, 0.25), np.arange(48, 52, 0.25)
    axes = {
        "lon": ("lon", lon, {"units": "degrees_east"}),
        "lat": ("lat", lat, {"units": "degrees_north"}),
    }
    file = xarray.Dataset(coords=axes)
    file["height"] = (100 * file.lat + file.lon).transpose(*dimensions)
    file["wind"] = 0 * file.height
    file.to_netcdf(path := tmp_path / "a.nc")
    places = np.array([[8, 10, 9, 10.5, 9.3], [49, 49.2, 51, 50.5, 50.1]])
    x, y = Transformer.from_crs(4326, 32632, always_xy=True).transform(*places)
    stations = gi.Stations(x[:4], y[:4], ([1, 100] @ places)[:4], crs=32632)
    surface = gi.fit(stations, variogram="nugget(1)", covariate=f"h={path}:height")
    assert surface.predict(x[4:], y[4:]).prediction[0] == pytest.approx(5019.3)
    assert surface.grid(like=path).bounds == (6.875, 47.875, 11.875, 51.875)
    for name, advice in ((path, "Name one"), (f"{path}:hieght", 'Did you mean "height"')):
        with pytest.raises(gi.InputError, match=advice):
            gi.fit(stations, variogram="nugget(1)", covariate=f"h={name}")
