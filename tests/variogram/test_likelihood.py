import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import geointerp as gi
from fields import field, log_likelihood, points_of
from support import MEUSE_MODEL, REFERENCE, meuse, scattered

NLME = pd.read_csv(REFERENCE / "likelihood.csv")


@pytest.mark.parametrize("nlme", list(NLME.itertuples()), ids=NLME.family + "-" + NLME.method)
def test_fits_equal_nlmes(nlme):
    fit = gi.fit_variogram(meuse(), variogram=nlme.family, fit=nlme.method, covariate="river")
    best, (structure,) = fit.candidates[0], fit.variogram.structures
    assert [fit.variogram.nugget, structure.psill, structure.range] == pytest.approx(
        [nlme.nugget, nlme.psill, nlme.range], rel=1e-3
    )
    assert fit.coefficients == pytest.approx(
        {"intercept": nlme.intercept, "river": nlme.river}, rel=1e-4
    )
    assert [best.log_likelihood, best.aic] == pytest.approx(
        [nlme.log_likelihood, nlme.aic], abs=1e-3
    )


def test_the_criteria_count_the_trends_coefficients():
    best = gi.fit_variogram(meuse(), variogram="exponential", trend="linear").candidates[0]
    assert best.parameters == 6
    assert best.aicc == pytest.approx(best.aic + 2 * 6 * 7 / (155 - 7))
    assert best.bic == pytest.approx(6 * math.log(155) - 2 * best.log_likelihood)


@pytest.mark.parametrize("method", ["ml", "reml"])
def test_a_complete_spec_is_scored_as_written(method):
    stations = meuse()
    fit = gi.fit_variogram(stations, variogram=MEUSE_MODEL, fit=method)
    expected = log_likelihood(
        MEUSE_MODEL, points_of(stations), stations.values, restricted=method == "reml"
    )
    assert (str(fit.variogram), fit.fitted) == (MEUSE_MODEL, False)
    assert fit.candidates[0].log_likelihood == pytest.approx(expected)


def test_a_known_mean_is_not_estimated():
    stations = meuse()
    fit = gi.fit_variogram(stations, variogram="exponential", mean=5)
    expected = log_likelihood(
        fit.variogram, points_of(stations), stations.values - 5, np.empty((155, 0))
    )
    assert fit.candidates[0].log_likelihood == pytest.approx(expected)


def nudged(model, name, factor):
    if name in ("nugget", "error"):
        return replace(model, **{name: getattr(model, name) * factor})
    (part,) = model.structures
    if name in part.shapes:
        part = replace(part, shapes={name: part.shapes[name] * factor})
    else:
        part = replace(part, **{name: getattr(part, name) * factor})
    return replace(model, structures=(part,))


@pytest.mark.parametrize(
    ("spec", "held", "free"),
    [
        ("nugget(0.3) + exponential", "nugget(0.3)", "psill range"),
        ("nugget(0) + exponential", "exponential(", "psill range"),
        ("error + spherical(range=40)", "range=40)", "error psill"),
        ("error(0.1) + gaussian(psill=2)", "error(0.1) + gaussian(psill=2,", "nugget range"),
        ("matern(range=9)", "range=9,", "nugget psill smoothness"),
        ("exponential(azimuth=20, ratio=0.5)", "azimuth=20, ratio=0.5)", "nugget psill range"),
        ("exponential(azimuth=60)", "azimuth=60,", "nugget psill range ratio"),
        ("exponential(range=30, ratio=0.4)", "range=30,", "nugget psill azimuth"),
    ],
)
def test_what_is_written_is_held_and_the_rest_is_at_a_maximum(spec, held, free):
    stations = field("nugget(0.6) + gaussian(psill=2, range=25, azimuth=60, ratio=0.5)", 80)
    fit = gi.fit_variogram(stations, variogram=spec)
    assert held in str(fit.variogram)
    assert fit.candidates[0].parameters == 1 + len(free.split())
    data = points_of(stations), stations.values
    best = log_likelihood(fit.variogram, *data)
    assert fit.candidates[0].log_likelihood == pytest.approx(best)
    for name in free.split():
        for factor in (0.98, 1.02):
            assert log_likelihood(nudged(fit.variogram, name, factor), *data) < best


@pytest.mark.parametrize("method", ["reml", "wls", "cloud"])
@pytest.mark.parametrize(
    "model", ["spherical", "exponential", "gaussian", "matern", "linear", "wave", "power"]
)
def test_every_model_can_be_fitted_by_every_kind_of_method(model, method):
    stations = scattered(60)
    scores = gi.cross_validate(stations, variogram=model, fit=method).residuals
    assert scores.residual.std() < 0.8 * stations.values.std()


def test_a_model_with_no_sill_recovers_brownian_motion():
    walk = np.random.default_rng(0).normal(0, 2, 200).cumsum()
    fit = gi.fit_variogram(gi.Stations(range(200), [0] * 200, walk), variogram="nugget(0) + power")
    assert fit.variogram.structures[0].shapes["exponent"] == pytest.approx(1, abs=0.2)
    assert fit.variogram(1) == pytest.approx(2, rel=0.2)


def test_a_fit_does_not_depend_on_units_or_on_the_order_of_rows():
    one = scattered(80)
    other = gi.Stations(one.x[::-1] * 1e3 + 5e6, one.y[::-1] * 1e3, one.values[::-1] * 1e-6 + 1)
    ours, theirs = (gi.fit_variogram(s, variogram="spherical").variogram for s in (one, other))
    lags = np.array([1, 10, 30])
    np.testing.assert_allclose(theirs(lags * 1e3), ours(lags) * 1e-12, rtol=1e-5)


@pytest.mark.parametrize(
    ("values", "model", "note"),
    [
        (lambda x, y: np.sin(x / 20), "exponential", "nugget ended on its lower bound"),
        (lambda x, y: x + y, "exponential", "range of exponential ended on its upper bound"),
        (lambda x, y: x + y, "power", "exponent of power ended on its upper bound"),
        (lambda x, y: np.sin(1e6 * x), "spherical", "no clear spatial structure"),
    ],
)
def test_a_doubtful_fit_says_so(values, model, note, notices):
    x, y = points_of(scattered(60)).T
    fit = gi.fit_variogram(gi.Stations(x, y, values(x, y)), variogram=model)
    assert any(note in text for text in fit.notes)
    assert note in notices.text


def test_a_sound_fit_has_no_notes():
    assert gi.fit_variogram(meuse(), variogram="exponential", covariate="river").notes == ()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fit": "reml", "lag": 100}, "--lag would do nothing with --fit reml"),
        ({"fit": "ml", "estimator": "dowd"}, "--estimator would do nothing with --fit ml"),
        ({"fit": "wls", "criterion": "bic"}, "--criterion would do nothing"),
        ({"fit": "cloud", "lag": 100}, "--lag would do nothing with --fit cloud"),
        ({"fit": "rml"}, 'Did you mean "reml"'),
        ({"directions": -1}, "--directions must be"),
        ({"variogram": "power", "fit": "ml"}, "no sill"),
        ({"variogram": "power", "mean": 5}, "no sill"),
        ({"variogram": MEUSE_MODEL, "bootstrap": 9}, "nothing for --bootstrap to fit"),
        ({"variogram": "spherical + gaussian", "directions": 2}, "Name one model"),
        ({"variogram": "spherical(ratio=0.5)", "directions": 0}, "is isotropic"),
    ],
)
def test_options_that_cannot_work_together_are_refused(options, message):
    with pytest.raises(gi.GeoInterpError, match=message):
        gi.fit_variogram(meuse(), **options)


def test_a_fit_says_how_many_stations_it_needs():
    with pytest.raises(gi.ModelError, match="at least 6 stations, but there are only 5"):
        gi.fit_variogram(scattered(5), variogram="spherical", trend="linear")
