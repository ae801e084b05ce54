"""The patches of a large network, against plain solves."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial import cKDTree

import geointerp as gi
from geointerp.plugin import Samples, Settings, Targets, find
from geointerp.variogram.spec import parse_spec
from support import cell_centres, plain_kriging, scattered

ROUGH = "nugget(0.25) + exponential(psill=5, range=30)"
MODELS = [
    ROUGH,
    "exponential(psill=5, range=30)",
    "error(0.25) + matern(psill=5, range=8, smoothness=1.5, azimuth=30, ratio=0.6)",
    "nugget(3) + exponential(psill=2, range=20)",
    "nugget(0.25) + power(psill=5, range=50, exponent=1.3)",
]


@pytest.fixture(scope="module")
def network():
    return scattered(3600)


def from_nearest(variogram, points, values, targets, count=400):
    nearest = cKDTree(points).query(targets, count)[1]
    pairs = zip(nearest, targets, strict=True)
    return np.hstack([plain_kriging(variogram, points[i], values[i], at[None]) for i, at in pairs])


@pytest.mark.parametrize("model", MODELS)
def test_patches_stay_close_to_a_solve_with_400_neighbours(network, model):
    variogram, points = parse_spec(model).variogram(), np.c_[network.x, network.y]
    targets = np.random.default_rng(1).uniform(5, 95, (25, 2))
    values = network.values if variogram.nugget or variogram.error else np.sin(points / 9).sum(1)
    found = gi.fit(replace(network, values=values), variogram=model).predict(*targets.T)
    mean, std = from_nearest(variogram, points, values, targets)
    for ours, plain in ((found.prediction, mean), (found["std"], std)):
        assert np.sqrt(np.mean(((ours - plain) / std) ** 2)) < 0.012


@pytest.mark.parametrize("model", MODELS[:2])
def test_patches_return_the_readings_at_the_stations(network, model):
    found = gi.fit(network, variogram=model).predict(network.x[::9], network.y[::9])
    assert found.prediction.tolist() == network.values[::9].tolist()
    assert not found["std"].any()


def test_a_place_gets_one_answer_alone_among_others_and_in_a_raster(network):
    surface, grid = gi.fit(network, variogram=ROUGH), gi.Grid((-40, -10, 120, 110), 1)
    cells, raster = cell_centres(grid), surface.to_arrays(grid)
    shuffled = np.random.default_rng(0).permutation(len(cells))
    for rows in (shuffled, shuffled[:1]):
        found = surface.predict(*cells[rows].T)
        assert_allclose(found.prediction, raster["prediction"].ravel()[rows], rtol=1e-10)
        assert_allclose(found["std"], raster["std"].ravel()[rows], rtol=2e-5)


@pytest.mark.parametrize("band", ["prediction", "std"])
def test_there_is_no_seam_through_a_hole_or_far_beyond_the_stations(network, band):
    """On a continuous map, a tenth of the step makes a tenth of the largest change."""
    surface = gi.fit(network.take(np.hypot(network.x - 50, network.y - 50) > 18), variogram=ROUGH)
    line = surface.predict(np.linspace(-200, 90, 40_001), 47.3)[band].to_numpy()
    assert np.abs(np.diff(line)).max() < 0.15 * np.abs(np.diff(line[::10])).max()


def test_far_from_every_station_the_map_comes_to_the_mean_of_them_all(network):
    model = "nugget(0.25) + exponential(psill=5, range=5)"
    x, y = [-500, 50, 1e5, 1e12], [50, 900, -1e5, 0]
    ours, whole = (
        gi.fit(network, variogram=model, neighbors=k).predict(x, y) for k in (None, 3600)
    )
    assert_allclose(ours, whole, atol=0.1 * whole["std"].min())


def test_patches_cover_the_globe_with_its_poles_and_the_far_side():
    rng = np.random.default_rng(0)
    lon, lat = rng.uniform(-180, 180, 3300), np.degrees(np.arcsin(rng.uniform(-1, 1, 3300)))
    values = np.sin(np.radians(3 * lat)) + np.cos(np.radians(lon)) * np.cos(np.radians(lat))
    stations = gi.Stations(lon, lat, values + rng.normal(0, 0.1, 3300), crs=4326)
    model = "nugget(0.01) + exponential(psill=1, range=3000km)"
    x, y = np.meshgrid(np.arange(-180, 181, 6), np.arange(-90, 91, 6))
    ours, whole = (
        gi.fit(stations, variogram=model, neighbors=k).predict(x.ravel(), y.ravel())
        for k in (None, 3300)
    )
    assert np.abs((ours.prediction - whole.prediction) / whole["std"]).max() < 0.05
    assert_allclose(ours["std"], whole["std"], rtol=0.01)


def test_stations_on_a_line_and_in_a_tight_cluster_are_all_served():
    rng = np.random.default_rng(0)
    x = np.r_[np.linspace(0, 100, 1700), 40 + rng.normal(0, 1e-3, 1500)]
    y = np.r_[np.zeros(1700), 30 + rng.normal(0, 1e-3, 1500)]
    stations = gi.Stations(x, y, np.sin(x / 9) + y / 10 + rng.normal(0, 0.5, len(x)))
    targets = rng.uniform(-10, 110, (2, 200))
    ours, whole = (
        gi.fit(stations, variogram=ROUGH, neighbors=k).predict(*targets) for k in (None, 3200)
    )
    assert np.sqrt(np.mean(((ours.prediction - whole.prediction) / whole["std"]) ** 2)) < 0.2
    assert_allclose(ours["std"], whole["std"], rtol=0.1)


@pytest.mark.parametrize("size", [500, 900], ids=["numpy", "compiled"])
@pytest.mark.parametrize("mean", [None, 10.0])
def test_patches_honour_each_readings_error_and_further_axes(size, mean):
    stations, rng = scattered(size), np.random.default_rng(2)
    points, targets = np.c_[stations.x, stations.y], rng.uniform(0, 100, (200, 2))
    axes, own = (
        np.sin(at[:, :1] / 7) + rng.normal(0, 0.1, (len(at), 1)) for at in (points, targets)
    )
    samples = Samples(
        points, stations.values, np.ones((size, 1)), error=rng.uniform(0, 1, size), axes=axes
    )
    variogram = parse_spec(ROUGH).variogram()
    variogram = replace(variogram, structures=(replace(variogram.structures[0], axis_ranges=(5,)),))
    patched, whole = (
        find(gi.Interpolator, "kriging").fit(samples, Settings(variogram, mean, spread=spread))
        for spread in (True, False)
    )
    places = Targets(targets, np.ones((200, 1)), axes=own)
    for ask in (lambda one: one.predict(places), lambda one: one.leave_one_out()):
        ours, plain = ask(patched), ask(whole)
        assert np.sqrt(np.mean((ours.mean - plain.mean) ** 2 / plain.variance)) < 0.02
        assert_allclose(ours.variance, plain.variance, rtol=0.02)


def test_blocks_follow_global_kriging(network):
    x, y = np.random.default_rng(3).uniform(5, 95, (2, 20))
    ours, whole = (
        gi.fit(network, variogram=ROUGH, neighbors=k).predict(x, y, block=3) for k in (None, 3600)
    )
    assert_allclose(ours.prediction, whole.prediction, atol=0.1 * whole["std"].min())
    assert_allclose(ours["std"], whole["std"], rtol=0.01)


@pytest.mark.parametrize("options", [{}, {"mean": 9}])
def test_steps_with_no_gaps_equal_each_step_alone(network, options):
    values = network.values * np.array([[1], [-2], [0.5]]) + np.array([[0], [30], [1]])
    times = np.datetime64("2020-01-01") + np.arange(3)
    series = gi.fit(
        gi.Archive(network.x, network.y, values, times=times), variogram=ROUGH, **options
    )
    x, y = np.r_[network.x[0], 20, 130], np.r_[network.y[0], 70, -50]
    for block in (None, 2):
        steps = (gi.fit(replace(network, values=own), variogram=ROUGH, **options) for own in values)
        alone = np.vstack([one.predict(x, y, block=block) for one in steps])
        assert_allclose(series.predict(x, y, block=block).drop(columns="time"), alone, atol=2e-3)


@pytest.mark.parametrize(
    "model", ["gaussian(psill=1, range=8)", "nugget(0.01) + linear(psill=1, range=10)"]
)
def test_a_model_that_only_few_stations_can_bear_still_gives_a_map(network, model):
    def field(x, y):
        return np.sin(x / 9) * np.cos(y / 7)

    x, y = np.random.default_rng(4).uniform(5, 95, (2, 30))
    smooth = replace(network, values=field(network.x, network.y))
    assert_allclose(
        gi.fit(smooth, variogram=model).predict(x, y).prediction, field(x, y), atol=0.15
    )
