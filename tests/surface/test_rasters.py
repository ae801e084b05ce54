import json
import shutil
import subprocess

import geopandas as gpd
import numpy as np
import pytest
import rasterio
import shapely
from numpy.testing import assert_allclose, assert_array_equal
from pyproj import Transformer
from rasterio import Affine

import geointerp as gi
from support import DATA, EXP, cell_centres, scattered, square, write_raster

MODEL = "nugget(0.3) + exponential(psill=5, range=20)"
KOREA = DATA / "korea_rain_intensity.csv"


def read(path):
    with rasterio.open(path) as raster:
        return raster.read(), raster.profile | {"names": raster.descriptions, "tags": raster.tags()}


def test_north_is_up_and_values_belong_to_cell_centres(tmp_path):
    stations = gi.Stations([5, 15, 5, 15], [15, 15, 5, 5], [1, 2, 3, 4])
    gi.fit(stations, variogram=EXP).to_geotiff(
        tmp_path / "a.tif", bounds=(0, 0, 20, 20), resolution=10
    )
    values, about = read(tmp_path / "a.tif")
    assert values.tolist() == [[[1, 2], [3, 4]], [[0, 0], [0, 0]]]
    assert about["transform"] == Affine(10, 0, 0, 0, -10, 20)
    assert (about["names"], about["dtype"]) == (("prediction", "std"), "float32")
    assert np.isnan(about["nodata"])
    assert about["tags"]["variogram"] == EXP
    assert json.loads(about["tags"]["options"])["resolution"] == 10


def test_the_main_job_gives_a_masked_cloud_optimized_map(cli):
    outcome = cli("grid", KOREA, "--mask", DATA / "south_korea.geojson", "-o", "rain.tif")
    assert outcome.status == 0 and "Wrote rain.tif" in outcome.out
    with rasterio.open("rain.tif") as raster:
        assert raster.crs.to_epsg() == 4326 and 350 < max(raster.shape) < 700
        assert raster.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        seoul, sea = raster.sample([(126.967, 37.567), (129.3, 34.0)])
    assert 55 < seoul[0] < 95 and 0 < seoul[1] < 20 and np.isnan(sea).all()


def test_gdals_validator_accepts_the_file(tmp_path):
    validator = ["/usr/bin/python3", "-m", "osgeo_utils.samples.validate_cloud_optimized_geotiff"]
    if (
        not shutil.which(validator[0])
        or subprocess.run([validator[0], "-c", "import osgeo_utils"]).returncode
    ):
        pytest.skip("GDAL's Python utilities (python3-gdal) are not installed")
    gi.fit(scattered(20, crs=32633), variogram=MODEL).to_geotiff(tmp_path / "a.tif", resolution=0.1)
    result = subprocess.run(
        [*validator, "--full-check=yes", tmp_path / "a.tif"], capture_output=True, text=True
    )
    assert "is a valid cloud optimized" in result.stdout and "warning" not in result.stdout


def test_bands_follow_their_definitions():
    surface = gi.fit(scattered(20), variogram=MODEL)
    bands = surface.to_arrays(
        resolution=5, bands="upper,lower,variance,std,prediction", level=0.9, exceed=11
    )
    assert list(bands) == ["upper", "lower", "variance", "std", "prediction", "probability"]
    assert_allclose(
        bands["upper"] - bands["lower"], 2 * 1.644854 * np.sqrt(bands["variance"]), rtol=1e-6
    )
    assert_array_equal(bands["probability"] > 0.95, bands["lower"] > 11)
    assert_array_equal(bands["probability"] > 0.5, bands["prediction"] > 11)


@pytest.mark.parametrize("transform", ["none", "log", 0.3])
def test_the_chance_of_passing_the_upper_end_is_its_tail(transform):
    surface = gi.fit(
        scattered(20), variogram="exponential(psill=0.2, range=20)", transform=transform
    )
    upper = surface.predict(40, 40).upper[0]
    assert surface.predict(40, 40, exceed=upper).probability[0] == pytest.approx(0.025)
    assert surface.predict(40, 40, exceed=-100).probability[0] == 1
    assert surface.predict(40, 40, exceed=upper, max=upper).probability[0] == 0


def test_a_method_with_no_error_has_one_band_and_refuses_the_others():
    surface = gi.fit(square(), method="idw")
    assert list(surface.to_arrays(resolution=5)) == ["prediction"]
    with pytest.raises(gi.InputError, match="has no error"):
        surface.to_arrays(resolution=5, exceed=1)


def test_a_raster_in_another_crs_holds_the_same_surface():
    surface = gi.fit(
        gi.read_stations(KOREA), variogram="nugget(40) + spherical(psill=200, range=400km)"
    )
    grid = surface.grid(to_crs=5179, resolution="10km")
    lon, lat = Transformer.from_crs(5179, 4326, always_xy=True).transform(*cell_centres(grid).T)
    assert_allclose(
        surface.to_arrays(grid)["prediction"].ravel(),
        surface.predict(lon, lat).prediction,
        atol=1e-3,
    )


def test_like_copies_the_cells_of_a_south_up_raster(tmp_path):
    like = write_raster(
        tmp_path / "like.tif", np.zeros((4, 6)), Affine(2, 0, 1, 0, 3, -1), "EPSG:32633"
    )
    surface = gi.fit(square(crs=32633), variogram=EXP)
    grid = surface.grid(like=like)
    assert (grid.shape, grid.resolution, grid.bounds) == ((4, 6), (2, 3), (1, -1, 13, 11))
    with pytest.raises(gi.InputError, match="--like or --resolution, but not both"):
        surface.grid(like=like, resolution=1)


@pytest.mark.parametrize("options", [{}, {"neighbors": 5}])
def test_a_mask_keeps_the_cells_whose_centres_are_inside(options):
    ring = shapely.Point(50, 50).buffer(45).difference(shapely.box(40, 40, 60, 60))
    surface, grid = (
        gi.fit(scattered(20), variogram=MODEL, **options),
        gi.Grid((0, 0, 150, 100), 0.5),
    )
    inside = shapely.contains_xy(ring, *cell_centres(grid).T).reshape(grid.shape)
    masked, whole = surface.to_arrays(grid, mask=ring)["std"], surface.to_arrays(grid)["std"]
    assert_allclose(masked, np.where(inside, whole, np.nan), atol=1e-5)


def test_a_mask_split_at_the_antimeridian_is_one_area():
    halves = gpd.GeoSeries([shapely.box(179, 0, 180, 1), shapely.box(-180, 0, -179, 1)], crs=4326)
    surface = gi.fit(gi.Stations([179.5, -179.5], [0.5, 0.5], [0, 10], crs=4326), method="idw")
    values = surface.to_arrays(mask=halves, resolution=0.25)["prediction"]
    assert values.shape[1] <= 9 and np.isfinite(values).sum() == 32


def test_a_mask_that_misses_the_grid_is_refused(tmp_path):
    with pytest.raises(gi.InputError, match="inside the mask"):
        gi.fit(square(), method="idw").to_geotiff(
            tmp_path / "a.tif", bounds=(0, 0, 9, 9), mask=shapely.box(50, 50, 60, 60)
        )
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("crs", "transform"),
    [
        (32633, Affine(50, 0, 499_000, 0, -50, 5_003_000)),
        (32633, Affine(50, 0, 499_000, 0, 50, 4_998_000)),
        (32633, Affine(0, 50, 499_000, 50, 0, 4_998_000)),
        (4326, Affine(0.001, 0, 14.97, 0, -0.001, 45.2)),
    ],
    ids=["north up", "south up", "turned", "degrees"],
)
def test_a_covariate_raster_may_lie_any_way(tmp_path, crs, transform):
    def height(x, y):
        return 0.3 * (x - 500_000) + 0.1 * (y - 5_000_000)

    row, column = np.indices((100, 100)) + 0.5
    at = (
        transform.a * column + transform.b * row + transform.c,
        transform.d * column + transform.e * row + transform.f,
    )
    dem = height(*Transformer.from_crs(crs, 32633, always_xy=True).transform(*at))
    path = write_raster(tmp_path / "dem.tif", dem, transform, f"EPSG:{crs}")
    random = scattered(10, side=1000)
    x, y = random.x + 500_000, random.y + 5_000_000
    stations = gi.Stations(
        x, y, 20 - 0.0065 * height(x, y), crs=32633, attributes={"h": height(x, y)}
    )
    surface = gi.fit(stations, variogram=EXP, covariate=f"h={path}")
    grid = surface.grid(resolution=20)
    expected = 20 - 0.0065 * height(*cell_centres(grid).T)
    assert_allclose(surface.to_arrays(grid)["prediction"].ravel(), expected, atol=1e-4)


def test_gaps_in_a_covariate_are_counted_and_a_miss_is_refused(tmp_path, notices):
    path = write_raster(
        tmp_path / "c.tif", [[1, -9], [2, 4]], Affine(5, 0, 0, 0, -5, 10), nodata=-9
    )
    surface = gi.fit(square(attributes={"c": [2, 4, 1, 3]}), variogram=EXP, covariate={"c": path})
    values = surface.to_arrays(gi.Grid((0, 0, 10, 10), 5))["prediction"]
    assert np.isnan(values).tolist() == [[False, True], [False, False]]
    assert "1 of 4 cells where a covariate is missing" in notices.text
    with pytest.raises(gi.InputError, match="no value anywhere on the grid"):
        surface.to_arrays(gi.Grid((50, 50, 60, 60), 5))


def test_a_file_is_replaced_only_on_request_and_its_old_statistics_go(tmp_path):
    path, stale = tmp_path / "a.tif", tmp_path / "a.tif.aux.xml"
    path.write_text("old")
    stale.write_text("<PAMDataset/>")
    surface = gi.fit(square(), method="idw")
    with pytest.raises(gi.InputError, match="--overwrite"):
        surface.to_geotiff(path)
    assert path.read_text() == "old"
    surface.to_geotiff(path, overwrite=True)
    assert set(tmp_path.iterdir()) == {path, path.with_suffix(".qml")} and read(path)[0].min() >= 1


@pytest.mark.parametrize("options", [{}, {"neighbors": 6}])
def test_the_number_of_threads_changes_nothing(options):
    surface = gi.fit(scattered(80), variogram=MODEL, **options)
    one, three = (surface.to_arrays(resolution=0.4, threads=n) for n in (1, 3))
    assert_array_equal(list(one.values()), list(three.values()))


def test_isolines_of_a_plane_are_straight_and_at_their_values(tmp_path):
    surface = gi.fit(square([0, 10, 0, 10], crs=32633), variogram=EXP, trend="linear")
    surface.to_geotiff(
        tmp_path / "a.tif", resolution=0.5, contours=tmp_path / "a.gpkg", contour_interval=2
    )
    lines = gpd.read_file(tmp_path / "a.gpkg")
    assert lines.crs.to_epsg() == 32633 and lines.value.tolist() == [2, 4, 6, 8, 10]
    assert_allclose(lines.bounds[["minx", "maxx"]].T, [lines.value] * 2, atol=1e-4)
