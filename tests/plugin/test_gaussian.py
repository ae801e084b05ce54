"""The plain solver against gstat and a textbook, and the fast paths against the plain solver."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import geointerp as gi
from geointerp.plugin import Covariance, KrigingSystem, Samples, Settings, Targets, TrendError, find
from geointerp.support import lapack
from geointerp.variogram.spec import parse_spec
from support import REFERENCE, cell_centres, plain_kriging

KRIGING = find(gi.Interpolator, "kriging")
SPECS = [
    "error(0.1) + exponential(psill=2, range=20)",
    "nugget(0.2) + power(psill=1, range=9, exponent=1.3)",
]
each_model = pytest.mark.parametrize(
    "variogram", [parse_spec(s).variogram() for s in SPECS], ids=SPECS
)


def at(points):
    return Targets(points, np.ones((len(points), 1)))


def solved(samples, variogram, targets):
    covariance = Covariance(samples, variogram)
    between = covariance.sill - covariance.semivariances(samples.points, targets.points)
    system = KrigingSystem(covariance.matrix(), samples.drift)
    return system.predict(samples.values, between, targets.drift, covariance.sill)


@pytest.fixture
def samples():
    """Half of them have an error of their own, and some are means of replicates."""
    rng = np.random.default_rng(0)
    own = {"error": rng.uniform(-1, 1, 60).clip(0), "replicates": rng.integers(1, 4, 60) * 1.0}
    return Samples(rng.uniform(0, 100, (60, 2)), rng.normal(5, 2, 60), np.ones((60, 1)), **own)


def test_an_error_for_each_reading_agrees_with_gstat():
    stations, wanted = (
        pd.read_csv(REFERENCE / f"error_{n}.csv") for n in ("stations", "predictions")
    )
    points, error = stations[["x", "y"]].to_numpy(float), stations["error"].to_numpy() ** 2
    samples = Samples(points, stations["value"].to_numpy(), at(points).drift, error=error)
    variogram = parse_spec("spherical(psill=0.59, range=897)").variogram()
    found = solved(samples, variogram, at(wanted[["x", "y"]].to_numpy(float)))
    assert_allclose(found, wanted[["prediction", "variance"]].T, atol=1e-9)


@each_model
def test_it_is_the_textbooks_kriging(samples, variogram):
    plain, targets = replace(samples, error=None, replicates=None), np.array([[3.0, 4], [50, 120]])
    mean, variance = solved(plain, variogram, at(targets))
    assert_allclose(
        [mean, variance**0.5], plain_kriging(variogram, plain.points, plain.values, targets)
    )


@each_model
def test_global_local_and_tiled_kriging_equal_it(samples, variogram):
    grid = gi.Grid((0, 0, 100, 100), 1)
    cells, some = at(cell_centres(grid)), at(np.vstack([samples.points, [[3, 4]]]))
    whole, local = (KRIGING.fit(samples, Settings(variogram, radius=r)) for r in (None, 1e3))
    assert_allclose(
        whole.predict_tile(cells, grid.shape), solved(samples, variogram, cells), atol=2e-4
    )
    for predictor in (whole, local):
        assert_allclose(predictor.predict(some), solved(samples, variogram, some), atol=1e-6)


@each_model
def test_leave_one_out_and_a_series_equal_it(samples, variogram):
    others = [
        solved(samples.take(np.arange(60) != i), variogram, at(samples.points[[i]]))
        for i in range(60)
    ]
    for radius in (None, 1e3):
        found = KRIGING.fit(samples, Settings(variogram, radius=radius)).leave_one_out()
        assert_allclose(found, np.hstack(others), atol=1e-6)
    series = replace(samples, values=np.where(np.eye(3, 60), np.nan, samples.values))
    found = KRIGING.fit_series(series, Settings(variogram)).predict(at(samples.points[:3]))
    assert_allclose(np.diagonal(found, axis1=1, axis2=2), np.hstack(others[:3]), atol=1e-6)


def test_a_singular_system_says_which_part_is():
    with pytest.raises(TrendError):
        KrigingSystem(np.eye(3), np.ones((3, 2)))
    with pytest.raises(gi.ModelError, match="nugget"):
        KrigingSystem(np.ones((3, 3)), np.ones((3, 1)))


@pytest.mark.parametrize("size", [1, 7, 70])
def test_a_stack_of_matrices_is_whitened_from_its_lower_triangles(size):
    roots = np.random.default_rng(size).normal(size=(90, size, size + 3))
    whitening = np.tril(matrices := roots @ roots.mT)
    assert lapack.whiten(whitening)
    assert np.allclose(whitening @ matrices @ whitening.mT, np.eye(size))
    assert not lapack.whiten(-matrices)
