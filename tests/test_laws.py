"""Laws that hold for every installed interpolator and model, through the public API."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import Delaunay

import geointerp as gi
from geointerp.plugin import Structure, find
from geointerp.plugin.registry import registry
from support import cell_centres, plain_kriging

MODELS = [model for model in registry().all(gi.VariogramModel) if model.dimensions >= 2]
CASES = [
    pytest.param((method, model), id=f"{method.name} {model.name}" if model else method.name)
    for method in registry().all(gi.Interpolator)
    for model in (MODELS if "variogram" in method.accepts else [None])
]
KRIGING = find(gi.Interpolator, "kriging")

every_method = pytest.mark.parametrize("case", CASES)
every_model = pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
few = settings(max_examples=8)
seeds = st.integers(0, 2**32 - 1)


@st.composite
def worlds(draw):
    """Stations, targets, and the parameters of a structure, all within a square of 1 km."""
    rng, size = np.random.default_rng(draw(seeds)), draw(st.integers(5, 30))
    x, y = rng.uniform(0, 1000, (2, size))
    parameters = {
        "psill": draw(st.floats(0.5, 5)),
        "range": draw(st.floats(100, 1500)),
        "azimuth": draw(st.floats(0, 179)),
        "ratio": draw(st.floats(0.3, 1)),
    }
    return gi.Stations(x, y, rng.normal(10, 2, size)), rng.uniform(0, 1000, (2, 6)), parameters


def variogram_of(model, parameters):
    shapes = {shape.name: shape.default for shape in model.shapes}
    return gi.Variogram((Structure(model, shapes=shapes, **parameters),), nugget=0.1)


def fitted(case, stations, parameters, scale=1.0, **options):
    method, model = case
    variogram = model and variogram_of(model, parameters).scaled(scale)
    return gi.fit(stations, method=method, variogram=variogram, **options)


def results(surface, x, y):
    """The prediction and its std, which is NaN for a method that has none."""
    return surface.predict(x, y)[["prediction", "std"]].to_numpy().T


def assert_close(found, wanted, tolerance=1e-5):
    np.testing.assert_allclose(found, wanted, rtol=0, atol=tolerance)


@every_method
@few
@given(worlds())
def test_an_exact_method_returns_the_data(case, world):
    if not case[0].exact:
        pytest.skip("It declares that it is not exact.")
    stations, _, parameters = world
    prediction, std = results(fitted(case, stations, parameters), stations.x, stations.y)
    assert_close(prediction, stations.values)
    assert not np.nan_to_num(std).any()


@every_method
@few
@given(worlds(), seeds, st.floats(-1e6, 1e6), st.floats(-1e6, 1e6))
def test_row_order_and_a_shift_change_nothing(case, world, seed, east, north):
    stations, (x, y), parameters = world
    other = stations.take(np.random.default_rng(seed).permutation(len(stations)))
    other = replace(other, x=other.x + east, y=other.y + north)
    found = results(fitted(case, other, parameters), x + east, y + north)
    assert_close(found, results(fitted(case, stations, parameters), x, y))


@every_method
@few
@given(worlds(), st.sampled_from([1e-6, 0.1, 25.4, 1e6]))
def test_a_change_of_units_changes_nothing(case, world, factor):
    stations, (x, y), parameters = world
    crs, foot = "+proj=tmerc +ellps=GRS80 +units=", 0.3048
    metres = replace(stations, crs=crs + "m")
    feet = gi.Stations(metres.x / foot, metres.y / foot, metres.values * factor, crs=crs + "ft")
    found = results(fitted(case, feet, parameters, factor**2), x / foot, y / foot) / factor
    assert_close(found, results(fitted(case, metres, parameters), x, y))


@every_method
@few
@given(worlds(), st.floats(-1000, 1000))
def test_a_constant_field_stays_constant(case, world, value):
    stations, targets, parameters = world
    level = replace(stations, values=np.full(len(stations), value))
    outside = Delaunay(np.c_[stations.x, stations.y]).find_simplex(targets.T) < 0
    wanted = np.where(outside & case[0].within_hull, np.nan, value)
    assert_close(results(fitted(case, level, parameters), *targets)[0], wanted)


@every_model
@few
@given(worlds(), st.floats(1e-3, 1e3))
def test_scaling_the_covariance_scales_only_the_variance(model, world, scale):
    stations, targets, parameters = world
    prediction, std = results(fitted((KRIGING, model), stations, parameters, scale), *targets)
    wanted = results(fitted((KRIGING, model), stations, parameters), *targets)
    assert_close([prediction, std / np.sqrt(scale)], wanted)


@every_method
@few
@given(worlds())
def test_a_neighborhood_of_every_station_is_the_global_method(case, world):
    stations, targets, parameters = world
    wanted = results(fitted(case, stations, parameters), *targets)
    for everyone in ({"neighbors": len(stations)}, {"radius": "2km"}):
        assert_close(results(fitted(case, stations, parameters, **everyone), *targets), wanted)


@every_model
@few
@given(worlds())
def test_the_raster_of_kriging_is_the_textbooks(model, world):
    stations, _, parameters = world
    grid = gi.Grid((0, 0, 1000, 1000), 15)
    found = fitted((KRIGING, model), stations, parameters).to_arrays(grid)
    points, variogram = np.c_[stations.x, stations.y], variogram_of(model, parameters)
    wanted = plain_kriging(variogram, points, stations.values, cell_centres(grid))
    assert_close([found["prediction"].ravel(), found["std"].ravel()], wanted, 2e-4)


@every_method
@settings(max_examples=3)
@given(worlds(), st.integers(1, 100))
def test_tiles_and_threads_do_not_change_the_map(case, world, columns):
    stations, _, parameters = world
    surface, grid = fitted(case, stations, parameters), gi.Grid((0, 0, 1000, 500), 5)
    whole = surface.to_arrays(grid, threads=1)["prediction"]
    np.testing.assert_array_equal(surface.to_arrays(grid, threads=3)["prediction"], whole)
    part = surface.to_arrays(gi.Grid((5 * columns, 0, 1000, 500), 5))["prediction"]
    assert_close(part, whole[:, columns:], 2e-4)  # its tiles have their edges elsewhere
