import geopandas as gpd
import numpy as np
import pytest
import rasterio
import shapely
from numpy.testing import assert_allclose
from pytest import approx

import geointerp as gi
from support import DATA, EXP, scattered, square, write_raster

MODEL = "nugget(0.3) + exponential(psill=5, range=20)"
FRAME = shapely.box(10, 10, 70, 60).difference(shapely.box(20, 20, 60, 40))
ISLANDS = shapely.MultiPolygon([shapely.box(0, 0, 20, 20), shapely.Point(80, 80).buffer(6)])
SLIVER = shapely.LineString([(0, 0), (100, 90)]).buffer(0.05)


@pytest.mark.parametrize("polygon", [FRAME, ISLANDS, SLIVER], ids=["hole", "parts", "sliver"])
def test_the_mean_of_a_plane_is_its_value_at_the_centroid(polygon):
    surface = gi.fit(square([0, 10, 20, 30]), variogram=EXP, trend="linear")
    assert surface.zonal(polygon).prediction[0] == approx(
        polygon.centroid.x + 2 * polygon.centroid.y, rel=2e-3
    )


def test_a_tiny_polygon_is_a_point_without_its_nugget():
    surface = gi.fit(scattered(30), variogram=MODEL)
    point, tiny = (
        surface.predict(40, 40).iloc[0],
        surface.zonal(shapely.Point(40, 40).buffer(1e-4)).iloc[0],
    )
    assert (tiny.prediction, tiny["std"] ** 2) == approx(
        (point.prediction, point["std"] ** 2 - 0.3), rel=1e-4
    )


def test_nearest_gives_the_thiessen_mean():
    stations = scattered(12)
    cells = shapely.voronoi_polygons(
        shapely.multipoints(np.c_[stations.x, stations.y]), ordered=True
    )
    shares = shapely.area(shapely.intersection(shapely.get_parts(cells), FRAME)) / FRAME.area
    mean = gi.fit(stations, method="nearest").zonal(FRAME).iloc[0]
    assert mean.prediction == approx(shares @ stations.values, abs=0.005) and np.isnan(mean["std"])


def test_in_degrees_the_weights_are_areas_on_the_ground():
    stations = gi.Stations([5, 5], [20, 60], [0, 1], crs=4326)
    south, middle, north = np.sin(np.radians([0, 40, 80]))
    mean = gi.fit(stations, method="nearest").zonal(shapely.box(4, 0, 6, 80)).prediction[0]
    assert mean == approx((north - middle) / (north - south), abs=0.005)


@pytest.mark.parametrize("options", [{}, {"transform": "log"}])
def test_a_polygons_mean_and_error_are_those_of_simulated_fields(options):
    model = "exponential(psill=0.2, range=20)"
    surface = gi.fit(scattered(25), variogram=model, **options)
    means = surface.simulate(gi.Grid((10, 10, 50, 40), 1.25), 1500).mean(axis=(1, 2))
    zonal = surface.zonal(shapely.box(10, 10, 50, 40)).iloc[0]
    assert zonal.prediction == approx(means.mean(), abs=0.1 * means.std())
    assert zonal["std"] == approx(means.std(), rel=0.08)


def test_local_blocks_with_every_station_are_global_blocks():
    x, y = np.random.default_rng(0).uniform(0, 100, (2, 50))
    whole, local = (
        gi.fit(scattered(30), variogram=MODEL, block=8, trend="linear", **options).predict(x, y)
        for options in ({}, {"radius": 1000})
    )
    assert_allclose(local, whole, atol=1e-7)


def test_a_block_in_degrees_is_a_square_on_the_ground():
    flat = scattered(30, side=50_000)
    model = "nugget(0.3) + exponential(psill=5, range=10km)"
    plane = "+proj=aeqd +lat_0=65 +lon_0=180 +datum=WGS84"
    places = gpd.GeoSeries.from_xy([*flat.x, 20e3], [*flat.y, 20e3], crs=plane).to_crs(4326)
    lon, lat = places.x.to_numpy(), places.y.to_numpy()
    round_ = gi.fit(
        gi.Stations(lon[:-1], lat[:-1], flat.values, crs=4326), variogram=model, block="9km"
    )
    expected = gi.fit(flat, variogram=model, block="9km").predict(20e3, 20e3)
    assert_allclose(round_.predict(lon[-1], lat[-1]), expected, atol=0.01)


def test_the_command_keeps_the_polygons_attributes(cli):
    zones = gpd.GeoDataFrame(
        {"name": ["west", "east"], "std": [1, 2]},
        geometry=[shapely.box(126.5, 35, 127.5, 37), shapely.box(128, 35, 129, 37)],
        crs=4326,
    )
    zones.to_crs(5179).to_file("zones.gpkg")
    table = cli("zonal", DATA / "korea_rain_intensity.csv", "zones.gpkg").table()
    assert list(table) == ["name", "input_std", "time", "prediction", "std", "lower", "upper"]
    assert table.name.tolist() == ["west", "east"] and table.prediction[0] > table.prediction[1]


def test_points_are_not_zones():
    with pytest.raises(gi.InputError, match=r"Feature 1 .* is Point"):
        gi.fit(square(), method="idw").zonal(shapely.Point(0, 0))


def test_a_dry_steps_mean_is_exactly_zero_under_a_transform():
    wet = scattered(30)
    archive = gi.Archive(wet.x, wet.y, [wet.values, 0 * wet.values], times=["2005-01", "2005-02"])
    dry = gi.fit(archive, transform="sqrt").zonal(shapely.box(10, 10, 50, 40)).iloc[1]
    assert list(map(str, dry[["prediction", "std", "lower", "upper"]])) == ["0.0"] * 4


def test_a_polygon_off_a_covariates_raster_is_left_empty_and_counted(tmp_path, notices):
    heights = np.add.outer(np.arange(10.0), np.arange(10.0) ** 2)
    dem = write_raster(tmp_path / "dem.tif", heights, rasterio.Affine(10, 0, 0, 0, -10, 100))
    surface = gi.fit(scattered(30), variogram=MODEL, covariate={"height": dem})
    zones = gpd.GeoSeries([shapely.box(10, 10, 50, 40), shapely.box(90, 10, 120, 40)])
    assert surface.zonal(zones).prediction.isna().tolist() == [False, True]
    assert "1 of 2 means where a covariate is missing" in notices.text
    with pytest.raises(gi.InputError, match=r"dem\.tif"):
        surface.zonal(zones[1:])
