import numpy as np
import pytest
from scipy import integrate, stats

import geointerp as gi
from fields import field, log_likelihood, points_of
from geointerp.problem.transform import BoxCox
from support import EXP, meuse, square


@pytest.mark.parametrize("power", [0, 0.05, 0.3, 0.5, 1, 2])
@pytest.mark.parametrize(("mean", "std"), [(2, 0.01), (1, 1), (-1.5, 0.8)])
def test_moments_are_the_integrals_that_define_them(power, mean, std):
    def value(y):
        return max(1 + power * y, 0) ** (1 / power) if power else np.exp(y)

    def expected(function):
        start = max(-12, (-1 / power - mean) / std) if power else -12
        above = integrate.quad(
            lambda x: function(value(mean + std * x)) * np.exp(-x * x / 2), start, 14
        )
        return above[0] / np.sqrt(2 * np.pi) + stats.norm.cdf(start) * function(0)

    first = expected(lambda z: z)
    found = BoxCox(power).moments(np.array([mean]), np.array([std**2]))
    assert np.ravel(found) == pytest.approx(
        [first, np.sqrt(expected(lambda z: (z - first) ** 2))], rel=1e-5
    )


def test_a_log_prediction_is_the_lognormal_mean_and_its_interval_the_quantiles():
    logs = gi.fit(square(np.log([1, 2, 3, 4])), variogram=EXP).predict([2], [3]).iloc[0]
    found = gi.fit(square(), variogram=EXP, transform="log").predict([2], [3]).iloc[0]
    law = stats.lognorm(logs["std"], scale=np.exp(logs.prediction))
    assert found.tolist() == pytest.approx([law.mean(), law.std(), *law.interval(0.95)])


@pytest.mark.parametrize("transform", ["log", "sqrt", 0.3])
def test_readings_come_back_at_the_stations_zeros_included(transform, notices):
    stations = square([0, 2, 3, 40])
    found = gi.fit(stations, variogram=EXP, transform=transform).predict(stations.x, stations.y)
    assert found.prediction.tolist() == pytest.approx([0, 2, 3, 40], abs=1e-12)
    assert not found["std"].any()
    assert ("Before the transform 1, half the least" in notices.text) == (transform == "log")


@pytest.mark.parametrize("power", [0, 0.5, 1.5])
def test_the_fitted_power_is_near_the_true_one(power):
    gaussian = field("nugget(0.2) + exponential(psill=1, range=10)", 250)
    values = BoxCox(power).inverse(gaussian.values + 3)
    fit = gi.fit_variogram(
        gi.Stations(gaussian.x, gaussian.y, values), variogram="exponential", transform="boxcox"
    )
    assert fit.transform.power == pytest.approx(power, abs=0.1 + power / 4)


def test_the_likelihood_includes_the_jacobian_and_the_fitted_power_maximises_it():
    logs = meuse()
    elevated = gi.Stations(logs.x, logs.y, (logs.values - 4) ** 3)

    def fit(transform):
        return gi.fit_variogram(elevated, variogram="exponential", fit="ml", transform=transform)

    best = fit("boxcox")
    power, score = best.transform.power, best.candidates[0].log_likelihood
    values = stats.boxcox(elevated.values, power)
    jacobian = (power - 1) * np.log(elevated.values).sum()
    assert score == pytest.approx(
        log_likelihood(best.variogram, points_of(logs), values, restricted=False) + jacobian
    )
    for other in (fit(power - 0.02).candidates[0], fit(power + 0.02).candidates[0]):
        assert other.log_likelihood < score
        assert other.parameters == best.candidates[0].parameters - 1


def test_the_empirical_variogram_is_that_of_the_transformed_values():
    logs = meuse()
    zinc = gi.Stations(logs.x, logs.y, np.exp(logs.values))
    np.testing.assert_allclose(
        gi.empirical_variogram(zinc, transform="log"), gi.empirical_variogram(logs)
    )


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ([1, -9, 3, 4], {"transform": "sqrt"}, "1 negative reading, such as -9 at station"),
        ([1, 2, 3, 4], {"transform": -1}, "no mean"),
        ([1, 2, 3, 4], {"transform": "sqr"}, 'Did you mean "sqrt"'),
        ([1, 2, 3, 4], {"transform": "boxcox", "mean": 1}, "as a number"),
    ],
)
def test_an_impossible_transform_is_refused(values, options, message):
    with pytest.raises(gi.InputError, match=message):
        gi.fit(square(values), variogram=EXP, **options)
