import json
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pytest
import rasterio
import shapely
from numpy.testing import assert_allclose

import geointerp as gi
from support import DATA, scattered

MODEL = "nugget(0.3) + exponential(psill=5, range=20)"
GRID = gi.Grid((0, 0, 100, 100), 4)


def archive(steps, size=30, missing=0.15):
    rng, base = np.random.default_rng(1), scattered(size)
    values = base.values * rng.uniform(0.5, 2, (steps, 1)) + rng.normal(0, 0.3, (steps, size))
    values[rng.uniform(size=values.shape) < missing] = np.nan
    return gi.Archive(
        base.x, base.y, values, times=np.datetime64("2005-01-01") + np.arange(steps), crs=32633
    )


@pytest.mark.parametrize(
    "options",
    [
        {"variogram": MODEL},
        {"variogram": MODEL, "trend": "linear", "transform": "sqrt"},
        {"variogram": "error(1) + power(psill=1, range=9, exponent=1)"},
        {"variogram": MODEL, "mean": 10},
        {"variogram": MODEL, "neighbors": 6},
        {"variogram": MODEL, "block": 5},
        {"method": "idw"},
    ],
    ids=str,
)
def test_a_series_equals_its_steps_one_by_one(options):
    data = archive(70)
    together = gi.fit(data, **options).to_arrays(GRID)
    for step in (0, 34, 35, 69):
        for name, alone in gi.fit(data.step(step), **options).to_arrays(GRID).items():
            assert_allclose(together[name][step], alone, atol=1e-4)


def test_a_large_network_gives_the_same_steps_though_they_are_worked_on_in_short_runs():
    data, options = archive(5, size=1200), {"variogram": MODEL, "neighbors": 6}
    zones = [shapely.box(10, 10, 30, 30), shapely.box(40, 10, 90, 30)]
    surface, alone = gi.fit(data, **options), gi.fit(data.step(3), **options)
    assert_allclose(surface.to_arrays(GRID)["std"][3], alone.to_arrays(GRID)["std"])
    means = surface.zonal(gpd.GeoSeries(zones)).query("time == '2005-01-04'")
    assert_allclose(means.prediction, alone.zonal(gpd.GeoSeries(zones)).prediction)


def test_a_pooled_model_takes_each_steps_own_scale_and_can_be_saved():
    data = archive(6, missing=0)
    data = replace(data, values=np.vstack([data.values[:5], 3 * data.values[0]]))
    surface = gi.fit(data, variogram="exponential")
    arrays = surface.to_arrays(GRID)
    assert_allclose(arrays["std"][5], 3 * arrays["std"][0], rtol=1e-6)
    again = gi.fit(data.step(2), variogram=surface.variogram_fit).to_arrays(GRID)
    assert_allclose(again["std"], arrays["std"][2], rtol=1e-5)


def test_refitting_gives_each_step_the_map_that_it_would_get_alone():
    data = archive(3)
    together = gi.fit(data, variogram="spherical", refit=True).to_arrays(GRID)
    alone = gi.fit(data.step(1), variogram="spherical").to_arrays(GRID)
    assert_allclose(together["std"][1], alone["std"], atol=1e-4)


def test_a_dry_step_is_zero_and_a_silent_one_is_empty(notices):
    data = archive(4)
    data = replace(data, values=data.values * np.c_[[1, 0, 1, np.nan]])
    arrays = gi.fit(data).to_arrays(GRID)
    assert arrays["prediction"][[0, 2]].min() > 0
    assert not arrays["prediction"][1].any() and not arrays["std"][1].any()
    assert np.isnan(arrays["prediction"][3]).all()
    assert "Left 1 step empty, for too few stations: 2005-01-04" in notices.text


@pytest.mark.parametrize("steps", [2, 70])
def test_bands_are_named_and_ordered_by_time(tmp_path, steps):
    surface = gi.fit(archive(steps), variogram=MODEL)
    surface.to_geotiff(tmp_path / "all.tif", GRID)
    arrays = surface.to_arrays(GRID)
    with rasterio.open(tmp_path / "all.tif") as raster:
        assert raster.descriptions[:3] == (
            "prediction 2005-01-01",
            "std 2005-01-01",
            "prediction 2005-01-02",
        )
        assert_allclose(raster.read()[1::2], arrays["std"], rtol=1e-6)


def test_time_in_the_name_gives_a_file_for_each_step(tmp_path):
    surface = gi.fit(archive(3), variogram=MODEL)
    surface.to_geotiff(tmp_path / "pm_{time}.tif", GRID)
    assert sorted(path.name for path in tmp_path.glob("*.tif")) == [
        f"pm_2005-01-0{day}.tif" for day in "123"
    ]
    with rasterio.open(tmp_path / "pm_2005-01-03.tif") as raster:
        assert raster.tags()["time"] == "2005-01-03"
        assert_allclose(raster.read(1), surface.to_arrays(GRID)["prediction"][2], rtol=1e-6)


def test_netcdf_holds_what_xarray_is_given_and_gdal_places_it(tmp_path):
    xarray = pytest.importorskip("xarray")
    surface = gi.fit(replace(archive(3), unit="mm"), variogram=MODEL)
    surface.to_netcdf(tmp_path / "a.nc", GRID)
    dataset = surface.to_xarray(GRID)
    with xarray.open_dataset(tmp_path / "a.nc") as stored:
        xarray.testing.assert_allclose(stored, dataset)
        assert stored["std"].dims == ("time", "y", "x") and stored["std"].units == "mm"
    with rasterio.open(f"netcdf:{tmp_path / 'a.nc'}:prediction") as raster:
        assert (raster.crs.to_epsg(), tuple(raster.bounds)) == (32633, GRID.bounds)
        assert_allclose(raster.read(), dataset.prediction, rtol=1e-6)


def test_tables_run_by_time_and_then_by_place():
    data = archive(3)
    surface, last = gi.fit(data, variogram=MODEL), gi.fit(data.step(2), variogram=MODEL)
    table = surface.predict([10, 20], [30, 40])
    assert table.time.tolist() == np.repeat(data.labels, 2).tolist()
    assert_allclose(
        table[["prediction", "std"]][4:], last.predict([10, 20], [30, 40])[["prediction", "std"]]
    )
    area = shapely.box(10, 10, 50, 40)
    assert_allclose(
        surface.zonal(area)[["prediction", "std"]][2:], last.zonal(area)[["prediction", "std"]]
    )


def test_the_command_maps_a_period_of_an_archive(cli):
    files = DATA / "germany_pm10_2005.csv", "--stations", DATA / "germany_pm10_stations.csv"
    period = "--start", "2005-03-01", "--end", "2005-03-05"
    assert cli("grid", *files, *period, "--resolution", "50km", "-o", "a.tif").status == 0
    with rasterio.open("a.tif") as raster:
        assert raster.count == 10 and json.loads(raster.tags()["fit"])["pooled"]
