"""Regression kriging."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import KNeighborsRegressor

import geointerp as gi
from fields import draws

MODEL = "nugget(0.05) + exponential(psill=0.3, range=20)"


class Law(RegressorMixin, BaseEstimator):
    """Knows the trend, whatever it is shown."""

    def fit(self, X, y):
        return self

    def predict(self, X):
        return 3.0 * ((X["a"] > 0) ^ (X["b"] > 0))


@pytest.fixture(scope="module")
def network():
    points, (values,) = draws(MODEL, 600, 1, 0)
    columns = pd.DataFrame(np.random.default_rng(0).normal(size=(600, 2)), columns=["a", "b"])
    whole = gi.Stations(*points.T, values + Law().predict(columns), attributes=columns)
    return whole.take(np.arange(200)), whole.take(np.arange(200, 600))


def predicted(stations, places, **options):
    surface = gi.fit(stations, **{"covariate": ["a", "b"], "variogram": "exponential", **options})
    return surface.predict(places.x, places.y, covariates=places.attributes)


def test_it_is_the_regressor_plus_its_kriged_residuals(network):
    stations, places = network
    residuals = gi.Stations(
        stations.x, stations.y, stations.values - Law().predict(stations.attributes)
    )
    wanted = gi.fit(residuals, variogram="exponential").predict(places.x, places.y)
    found = predicted(stations, places, learner=Law())
    assert_allclose(
        found["prediction"], wanted["prediction"] + Law().predict(places.attributes), atol=1e-4
    )
    assert_allclose(found["std"], wanted["std"], atol=1e-4)


@pytest.mark.parametrize("learner", ["forest", KNeighborsRegressor(1)], ids=["forest", "memory"])
def test_intervals_hold_though_the_regressor_repeats_its_readings(network, learner):
    stations, places = network
    found = predicted(stations, places, learner=learner)
    assert 0.9 < ((found["lower"] < places.values) & (places.values < found["upper"])).mean() < 0.99
    linear = predicted(stations, places)
    assert np.std(found["prediction"] - places.values) < 0.75 * np.std(
        linear["prediction"] - places.values
    )
    assert_allclose(predicted(stations, stations, learner=learner)["prediction"], stations.values)


def test_a_saved_fit_trains_the_same_forest_but_asks_for_another_regressor(network):
    stations, places = network
    options = {"covariate": ["a", "b"], "variogram": "exponential"}
    fit = gi.fit(stations, learner="forest", seed=5, **options).variogram_fit.to_dict()
    wanted = predicted(stations, places, learner="forest", seed=5)
    assert_allclose(predicted(stations, places, variogram=fit), wanted)
    fit = gi.fit_variogram(stations, learner=Law(), **options)
    with pytest.raises(gi.InputError, match=r"Law.*learner="):
        gi.fit(stations, variogram=fit.to_dict())


@pytest.mark.parametrize("learner", ["forrest", LogisticRegression(), KNeighborsRegressor, 3])
def test_what_is_no_regressor_is_refused(network, learner):
    with pytest.raises(gi.InputError, match="--learner"):
        predicted(*network, learner=learner)
