"""Covariates' rasters as people have them."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import rasterio
from numpy.testing import assert_allclose
from rasterio import Affine

import geointerp as gi
from support import write_raster

MODEL = "exponential(psill=1, range=300km)"
CELLS = Affine(10, 0, 0, 0, -10, 100)
SLOPE = np.tile(105.0 + 10 * np.arange(10), (10, 1))
"""100 more than x."""


def seen_through(raster, x, y, stations=None, **reading):
    """The raster at some places, as a field that equals it is predicted there."""
    columns = {"x": [15, 35, 25, 45], "y": [15, 25, 45, 35]}
    columns |= {"value": np.add(columns["x"], 100)} | (stations or {})
    data = gi.read_stations(pd.DataFrame(columns), value="value", **reading)
    surface = gi.fit(data, covariate={"height": raster}, variogram=MODEL)
    return surface.predict(x, y)["prediction"].to_numpy()


@pytest.mark.parametrize("west", [-1, 0, -180])
def test_a_global_raster_has_no_seam(west, tmp_path):
    centres = west + 1 + 2 * np.arange(180)
    seam = (west + 180) % 360 - 180
    values = np.tile((centres - seam + 180) % 360 - 180.0, (90, 1))
    path = write_raster(tmp_path / "globe.tif", values, Affine(2, 0, west, 0, -2, 90), 4326)
    east = np.array([-6, -4, 4, 6])
    stations = {"x": (seam + east + 180) % 360 - 180, "value": east}
    offsets = np.array([-0.9, -0.01, 0, 0.01, 0.9])
    found = seen_through(path, (seam + offsets + 180) % 360 - 180, 30, stations, crs=4326)
    assert_allclose(found, offsets, atol=1e-6)


@pytest.mark.parametrize("code", [-9999, -32768, 65535, float(np.finfo("f4").min), 9.96921e36])
def test_an_undeclared_code_is_no_data_and_spoils_no_neighbour(code, tmp_path, notices):
    path = write_raster(tmp_path / "dem.tif", np.where(SLOPE > 180, code, SLOPE), CELLS)
    assert_allclose(seen_through(path, [70, 79, 81], 50), [170, 175, np.nan])
    assert "for no data" in notices.text


def test_the_users_codes_rule(tmp_path):
    path = write_raster(tmp_path / "dem.tif", np.where(SLOPE > 180, -1, SLOPE), CELLS)
    assert_allclose(seen_through(path, [95], 50), -1)
    assert_allclose(seen_through(path, [95], 50, missing=-1), np.nan)
    path = write_raster(tmp_path / "deep.tif", np.where(SLOPE > 180, -9999, SLOPE), CELLS)
    assert_allclose(seen_through(path, [95], 50, missing="none"), -9999)


def test_a_code_among_values_like_it_is_a_value(tmp_path):
    path = write_raster(tmp_path / "sea.tif", np.where(SLOPE > 180, SLOPE - 1184, SLOPE), CELLS)
    assert_allclose(seen_through(path, [85], 50), -999)


def test_a_code_in_a_column_is_set_aside(notices):
    heights = np.array([100, 400, 9999, 700, 250.0])
    values = 20 - 0.0065 * np.where(heights == 9999, 300, heights)
    stations = gi.Stations([0, 9, 5, 0, 9], [0, 0, 5, 9, 9], values, attributes={"h": heights})
    surface = gi.fit(stations, covariate="h", variogram=MODEL)
    assert_allclose(surface.predict(4, 4, covariates={"h": 600})["prediction"], 16.1)
    assert "h = 9999 for missing" in notices.text


@pytest.mark.parametrize("tiled", [True, False])
def test_a_large_raster_is_never_held_whole(tiled, tmp_path):
    path, side = tmp_path / "fine.tif", 4096
    cells = Affine(100 / side, 0, 0, 0, -100 / side, 100)
    layout = {"tiled": tiled, "sparse_ok": True}
    with rasterio.open(path, "w", "GTiff", side, side, 1, None, cells, "uint8", **layout) as raster:
        raster.write(np.ones((1, side, side // 4), "uint8"), window=((0, side), (0, side // 4)))
    x, y = np.random.default_rng(0).uniform(0, 100, (2, 500))
    tracemalloc.start()
    found = seen_through(path, x, y, {"x": [15, 35, 20, 45], "value": [1, 0, 1, 0]})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_allclose(found, x < 25, atol=1e-6)
    assert peak < side * side * 8 / 2
