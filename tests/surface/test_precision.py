"""``--dtype``, on readings whose variation is far below their level."""

from dataclasses import replace

import numpy as np
import pytest
import rasterio
from numpy.testing import assert_allclose

import geointerp as gi
from fields import field

MODEL, LEVEL = "exponential(psill=1, range=30)", 1e9


def first_band(path):
    with rasterio.open(f"netcdf:{path}:prediction" if path.endswith(".nc") else path) as raster:
        return raster.read(1)


@pytest.mark.parametrize(
    ("command", "name"), [("grid", "a.tif"), ("grid", "a.nc"), ("simulate", "a.tif")]
)
def test_float64_keeps_what_float32_warns_of_losing(command, name, cli):
    table = field(MODEL, 30).to_frame()
    table.to_csv("low.csv", index=False)
    table.assign(value=table["value"] + LEVEL).to_csv("high.csv", index=False)
    words = "--variogram", MODEL, "--crs", 32632, "--resolution", 5, "--overwrite", "-o", name
    assert "float32" not in cli(command, "low.csv", *words).err
    wanted = first_band(name)
    assert "Give --dtype float64" in cli(command, "high.csv", *words).err
    assert first_band(name).dtype == np.float32
    assert "float32" not in cli(command, "high.csv", *words, "--dtype", "float64").err
    assert_allclose(first_band(name) - LEVEL, wanted, atol=1e-4)


@pytest.mark.filterwarnings("ignore:overflow")
@pytest.mark.parametrize("unit", [1e-46, 1e39])
def test_readings_beyond_the_range_of_float32(unit, tmp_path, notices):
    stations = field(MODEL, 9)
    surface = gi.fit(replace(stations, values=stations.values * unit), method="idw")
    surface.to_geotiff(tmp_path / "a.tif", resolution=20)
    assert "Give --dtype float64" in notices.text
