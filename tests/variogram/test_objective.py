import numpy as np
import pytest

import geointerp as gi
from fields import archive, draws, field, log_likelihood, points_of
from geointerp.keywords import Options
from geointerp.problem.prepare import prepare
from geointerp.variogram.optimize.prior import weak_prior
from geointerp.variogram.optimize.search import Search
from geointerp.variogram.selection import Estimation
from geointerp.variogram.spec import parse_spec

POINTS, VALUES = draws("nugget(0.2) + exponential(psill=1, range=20)", 105, 3, seed=0)
VALUES[1, ::4] = np.nan
PLANE = gi.Stations(*POINTS.T, VALUES[0])
GLOBE = gi.Stations(*(POINTS.T / 3), VALUES[0], crs=4326)


def task(data, **options):
    problem = prepare(data, Options({"trend": "linear"}))
    return Estimation.of(problem, Options({"fit": "reml"} | options))


METHODS = {
    "reml": lambda: task(PLANE).fit_method(),
    "ml": lambda: task(PLANE, fit="ml").fit_method(),
    "globe": lambda: task(GLOBE).fit_method(),
    "vecchia": lambda: task(PLANE).likelihood(exact_up_to=0),
    "pooled ml": lambda: task(archive(POINTS, VALUES), fit="ml").fit_method(),
    "bins": lambda: task(PLANE, fit="wls", azimuths="0,60,120").fit_method(),
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("spec", "directions", "penalty"),
    [
        ("exponential", 0, None),
        ("matern", 1, None),
        ("spherical", 2, None),
        ("error(0.1) + spherical(psill=0.5, range=30) + wave", 1, None),
        ("exponential + matern(smoothness=1.5)", 1, weak_prior),
    ],
)
def test_the_gradient_is_the_slope_of_the_loss(method, spec, directions, penalty):
    method = METHODS[method]()
    objective = Search(method.misfit, method.limits, penalty).objective(
        parse_spec(spec), directions
    )
    usual = {"noise": 5, "psill": 6, "range": -2}
    vector = np.array([usual.get(name, 0.5) + 0.3 * i for name, i in objective.box.slots])
    value, gradient = objective.with_gradient(vector)
    slopes = [
        (objective.at(vector + step).total - objective.at(vector - step).total) / 2e-5
        for step in 1e-5 * np.eye(len(vector))
    ]
    assert value == pytest.approx(objective.at(vector).total)
    np.testing.assert_allclose(gradient, slopes, rtol=1e-3, atol=1e-4)


@pytest.mark.parametrize("smoothness", [0.1, 0.8, 6])
def test_a_costly_curve_is_interpolated_without_changing_the_likelihood(smoothness):
    model = f"nugget(0.01) + matern(psill=1, range=9, smoothness={smoothness})"
    stations = field(model, 110)
    found = gi.fit_variogram(stations, variogram=model).candidates[0].log_likelihood
    expected = log_likelihood(model, points_of(stations), stations.values)
    assert found == pytest.approx(expected, abs=1e-5)
