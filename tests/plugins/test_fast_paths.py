"""Each fast path equals its plain NumPy twin."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

import geointerp as gi
from geointerp.plugin import Structure, find
from geointerp.variogram.spec import parse_spec
from geointerp_plugins.kriging.curve_table import CurveTable
from support import cell_centres, plain_kriging, scattered

GRID = gi.Grid((-5, 0, 105, 95), 0.5)

UNDECLARED_CORNER = gi.VariogramModel(
    "corner", lambda r: 1.5 * np.minimum(r / 0.73, 1) - 0.5 * np.minimum(r / 0.73, 1) ** 3
)
CIRCULAR = gi.VariogramModel(
    "circular", lambda r: 2 / np.pi * ((m := np.minimum(r, 1)) * np.sqrt(1 - m * m) + np.arcsin(m))
)
MODELS = {
    spec: parse_spec(spec).variogram()
    for spec in [
        "exponential(psill=5, range=12)",
        "nugget(0.5) + spherical(psill=5, range=30)",
        "nugget(0.05) + gaussian(psill=5, range=5)",
        "error(0.2) + matern(psill=5, range=6, smoothness=1.5)",
        "nugget(2) + linear(psill=2, range=6)",
        "nugget(0.5) + wave(psill=5, range=4)",
        "power(psill=5, range=30, exponent=1.6)",
        "nugget(0.2) + spherical(psill=3, range=50, azimuth=40, ratio=0.2)"
        " + exponential(psill=2, range=9, azimuth=120, ratio=0.5)",
        "nugget(1)",
    ]
} | {m.name: gi.Variogram((Structure(m, 5, 30),), 0.3) for m in (UNDECLARED_CORNER, CIRCULAR)}

each_model = pytest.mark.parametrize("variogram", MODELS.values(), ids=MODELS)


@pytest.fixture(scope="module")
def stations():
    """Scattered, but for one on the centre of a cell."""
    random = scattered(200)
    return replace(random, x=np.r_[50.25, random.x[1:]], y=np.r_[40.25, random.y[1:]])


@each_model
def test_every_cell_of_a_tiled_raster_matches_the_dense_solve(stations, variogram):
    arrays = gi.fit(stations, variogram=variogram).to_arrays(GRID)
    points = np.c_[stations.x, stations.y]
    expected = plain_kriging(variogram, points, stations.values, cell_centres(GRID))
    for band, twin in zip(arrays.values(), expected, strict=True):
        assert_allclose(band.ravel(), twin, rtol=0, atol=1e-4 * stations.values.std())


@pytest.mark.parametrize("nugget", [0.001, 1])
@pytest.mark.parametrize("unit", [1e-15, 1, 1e15])
def test_a_large_networks_std_matches_the_dense_solve_in_any_unit(nugget, unit):
    stations, grid = scattered(600), gi.Grid((0, 0, 100, 100), 0.8)
    variogram = parse_spec(f"nugget({nugget}) + exponential(psill=3, range=15)").variogram()
    scaled = replace(stations, values=stations.values * unit)
    std = gi.fit(scaled, variogram=variogram.scaled(unit**2)).to_arrays(grid)["std"]
    points, cells = np.c_[stations.x, stations.y], cell_centres(grid)[::7]
    expected = plain_kriging(variogram, points, stations.values, cells)[1]
    assert_allclose(std.ravel()[::7] / unit, expected, rtol=0, atol=5e-5)


@pytest.mark.parametrize("options", [{"trend": "quadratic"}, {"mean": 9}, {"method": "idw"}])
@pytest.mark.parametrize("west", [0, 140])
def test_a_raster_in_degrees_matches_its_cells_one_by_one(stations, options, west):
    placed = replace(stations, x=west + stations.x, y=stations.y * 0.6 + 29, crs=4326)
    model = (
        {}
        if "method" in options
        else {"variogram": "nugget(0.3) + spherical(psill=5, range=2000km)"}
    )
    surface = gi.fit(placed, **model, **options)
    grid = gi.Grid((west, 30, west + 100, 90), 0.5)
    one_by_one = surface.predict(*cell_centres(grid).T)
    for name, band in surface.to_arrays(grid).items():
        assert_allclose(band.ravel(), one_by_one[name], rtol=0, atol=1e-4)


@each_model
@pytest.mark.parametrize("trend", ["constant", "linear"])
def test_local_kriging_matches_a_dense_solve_on_each_neighbourhood(stations, variogram, trend):
    points = np.c_[stations.x, stations.y]
    targets = np.vstack([points[:2], [[5000, 5000]], cell_centres(GRID)[::1100]])
    result = gi.fit(stations, variogram=variogram, neighbors=13, trend=trend).predict(*targets.T)
    for target, row in zip(targets, result.itertuples(), strict=True):
        near = cdist([target], points)[0].argsort()[:13]
        terms = 1 if trend == "constant" else 3
        drift = np.c_[np.ones(13), points[near] - target][:, :terms]
        twin = plain_kriging(
            variogram, points[near], stations.values[near], target[None], drift, np.eye(1, terms)
        )
        assert (row.prediction, row.std) == pytest.approx(np.ravel(twin), rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("size", [60, 230])
def test_a_radius_that_holds_every_station_is_global_kriging(size):
    stations, model = scattered(size), "nugget(0.3) + exponential(psill=5, range=20)"
    x, y = cell_centres(GRID)[::500].T
    local = gi.fit(stations, variogram=model, radius=500, trend="quadratic").predict(x, y)
    assert_allclose(
        local, gi.fit(stations, variogram=model, trend="quadratic").predict(x, y), atol=1e-7
    )


@pytest.mark.parametrize("power", [0, 1, 2, 2.18, 7, 60])
def test_tiled_idw_matches_the_plain_sum(stations, power):
    distances = np.maximum(cdist(cell_centres(GRID), np.c_[stations.x, stations.y]), 1e-12)
    weights = (distances / distances.min(axis=1, keepdims=True)) ** -float(power)
    expected = weights @ stations.values / weights.sum(axis=1)
    expected[distances[:, 0] == 1e-12] = stations.values[0]
    result = gi.fit(stations, method="idw", power=power).to_arrays(GRID)["prediction"]
    assert_allclose(result.ravel(), expected, rtol=0, atol=1e-5)


def test_tiled_idw_sums_a_large_network_in_parts():
    stations, grid = scattered(9000), gi.Grid((0, 0, 100, 100), 2)
    weights = 1 / cdist(cell_centres(grid), np.c_[stations.x, stations.y], "sqeuclidean")
    result = gi.fit(stations, method="idw").to_arrays(grid)["prediction"]
    assert_allclose(result.ravel(), weights @ stations.values / weights.sum(axis=1), atol=1e-5)


@each_model
@pytest.mark.parametrize("compiled", [False, True])
def test_the_table_follows_the_curve(variogram, compiled):
    variogram = variogram if variogram.structures else MODELS["circular"]
    table = CurveTable.of(variogram, extent=100)
    targets = (
        np.random.default_rng(0).normal(size=(5000, 2)) * np.geomspace(1e-6, 100, 5000)[:, None]
    )
    origin = np.zeros((1, 2))
    tabulated = -table.covariances(origin, targets, 0.0, compiled)
    assert_allclose(
        tabulated, variogram.nugget + variogram.between(origin, targets), rtol=1e-9, atol=2e-9
    )


@pytest.mark.parametrize("options", [{}, {"neighbors": 8}, {"radius": 14}])
@pytest.mark.parametrize("name", ["kriging", "idw", "nearest"])
def test_leave_one_out_matches_leaving_each_out(name, options):
    stations = scattered(40)
    if "variogram" in find(gi.Interpolator, name).accepts:
        options = {**options, "variogram": "error(0.2) + exponential(psill=5, range=20)"}
    closed = gi.cross_validate(stations, method=name, **options).residuals
    looped = gi.cross_validate(stations, method=name, folds=40, **options).residuals
    assert_allclose(closed[["prediction", "std"]], looped[["prediction", "std"]], atol=1e-7)


def test_the_default_neighbourhood_has_no_seams_and_follows_global_kriging_through_a_hole():
    everywhere, model = scattered(3600), "nugget(0.25) + exponential(psill=5, range=30)"
    stations = everywhere.take(np.hypot(everywhere.x - 50, everywhere.y - 50) > 18)
    default, nearest, whole = (
        gi.fit(stations, variogram=model, neighbors=count) for count in (None, 64, len(stations))
    )
    x = np.linspace(25, 75, 10_001)
    smooth, cut = (surface.predict(x, 47).prediction for surface in (default, nearest))
    assert np.abs(np.diff(smooth, 2)).max() < 0.02 * np.abs(np.diff(cut, 2)).max()
    truth = whole.predict(x[::100], 47).prediction.to_numpy()
    assert np.std(smooth[::100] - truth) < 0.5 * np.std(cut[::100] - truth)
