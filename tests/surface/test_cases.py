"""Small inputs that trip other tools, with answers that were worked out separately."""

import numpy as np
import pytest
from pytest import approx

import geointerp as gi
from support import EXP, square


def at(stations, x, y, **options):
    return gi.fit(stations, **options).predict([x], [y]).iloc[0]


def test_the_baseline():
    result = at(square(), 2, 3, variogram=EXP)
    assert (result.prediction, result["std"] ** 2) == approx((1.840520, 0.426313), abs=1e-6)
    assert result.upper - result.prediction == approx(1.959964 * result["std"])


def test_stations_in_one_place_are_merged_with_a_notice(notices):
    result = at(gi.Stations([0, 0, 10], [0, 0, 0], [1, 3, 4]), 5, 0, variogram=EXP)
    assert (result.prediction, result["std"] ** 2) == approx((3.0, 0.470878), abs=1e-6)
    assert "Merged 2 stations" in notices.text


def test_a_missing_value_is_set_aside_with_a_notice(notices):
    result = at(square([1, 2, 3, np.nan]), 5, 5, variogram=EXP)
    assert (result.prediction, result["std"] ** 2) == approx((2.070424, 0.562771), abs=1e-6)
    assert "Set aside 1 station" in notices.text


@pytest.mark.parametrize("options", [{}, {"neighbors": 3}, {"radius": 12}])
@pytest.mark.parametrize("nugget", ["", "+ nugget(0.5)"])
def test_at_a_station_the_value_comes_back_with_no_error(options, nugget):
    result = at(square(), 10, 0, variogram=EXP + nugget, **options)
    assert (result.prediction, result["std"]) == (2, 0)


def test_measurement_error_smooths_at_a_station():
    assert at(square(), 0, 0, variogram=EXP + "+ error(0.5)").prediction == approx(
        1.596714, abs=1e-6
    )


def test_a_dry_day_is_zero_with_a_notice(notices):
    assert at(square([0, 0, 0, 0]), 3, 4).tolist() == [0, 0, 0, 0]
    assert notices.text


def test_one_station_serves_a_given_model_but_not_a_fit():
    one = gi.Stations([0], [0], [7])
    assert at(one, 3, 4, method="idw").prediction == at(one, 3, 4, variogram=EXP).prediction == 7
    with pytest.raises(gi.ModelError, match=r"\d+ stations"):
        gi.fit(one)


def test_an_ill_conditioned_model_warns_and_names_the_cure(notices):
    line = gi.Stations([0, 0.01, 5, 10], [0] * 4, [1, 2, 1, 2])
    result = at(line, 2.5, 0, variogram="gaussian(psill=1, range=10)")
    assert result.prediction == approx(104.78, abs=0.01)
    assert "ill-conditioned" in notices.text and "nugget" in notices.text


def test_a_singular_system_is_refused_with_the_cure():
    line = gi.Stations(np.arange(40.0), np.zeros(40), np.arange(40) % 3)
    with pytest.raises(gi.ModelError, match="Add a nugget"):
        gi.fit(line, variogram="gaussian(psill=1, range=50)")


def test_the_linear_model_fails_clearly_where_it_is_invalid():
    x, y = np.indices((12, 12)).reshape(2, -1)
    with pytest.raises(gi.ModelError, match="linear model is not valid"):
        gi.fit(gi.Stations(x, y, x * y), variogram="linear(psill=1, range=1.4142)")


def test_negative_rain_is_mentioned_or_bounded(notices):
    line = gi.Stations([0, 1, 2, 3], [0] * 4, [20, 0, 0, 0])
    model = "matern(psill=1, range=2, smoothness=1.5)"
    bounded = at(line, 1.5, 0, variogram=model, min=0)
    assert "negative" not in notices.text
    free = at(line, 1.5, 0, variogram=model)
    assert free.prediction == approx(-1.670026, abs=1e-6)
    assert (bounded.prediction, bounded.lower, bounded["std"]) == (0, 0, free["std"])
    assert "--min 0" in notices.text


def test_degrees_are_not_a_plane():
    stations = gi.Stations([1, 0], [60, 61], [10, 0], crs=4326)
    assert at(stations, 0, 60, method="idw").prediction == approx(7.995, abs=1e-3)


@pytest.mark.parametrize("lon", [180, -180])
def test_the_antimeridian_is_no_edge(lon):
    stations = gi.Stations([179.5, -179.5], [0, 0], [0, 10], crs=4326)
    assert at(stations, lon, 0, method="idw").prediction == approx(5)
    west, _, east, _ = gi.fit(stations, method="idw").grid().bounds
    assert east - west == approx(1, abs=0.05)


def test_metres_declared_as_degrees_are_refused_with_the_row():
    with pytest.raises(gi.InputError, match=r"Row 2 .*8084396"):
        gi.Stations([10, 8084396], [0, 0], [1, 2], crs=4326)


def test_an_azimuth_runs_clockwise_from_north():
    stations = gi.Stations([5, 8.660254], [8.660254, 5], [10, 0])
    model = "exponential(psill=1, range=10, azimuth=30, ratio=0.25)"
    assert at(stations, 0, 0, variogram=model).prediction == approx(6.472232, abs=1e-6)


@pytest.mark.parametrize("options", [{"variogram": EXP}, {"method": "idw"}, {"method": "nearest"}])
def test_nothing_in_reach_is_no_data_with_a_count(options, notices):
    assert at(square(), 5, 5, radius=3, **options).isna().all()
    assert "No data at 1 of 1 target" in notices.text


def test_beyond_a_short_range_the_prediction_is_the_mean():
    assert at(square(), 5, 5, variogram="spherical(psill=1, range=1)").prediction == approx(2.5)


def test_noise_gives_about_the_mean_and_says_why(notices):
    rng = np.random.default_rng(0)
    stations = gi.Stations(*rng.uniform(0, 100, (2, 30)), rng.normal(10, 1, 30))
    predictions = gi.fit(stations).predict(*rng.uniform(0, 100, (2, 200))).prediction
    assert np.abs(predictions - stations.values.mean()).mean() < 0.3
    assert "spatial structure" in notices.text


@pytest.mark.parametrize("options", [{"variogram": EXP}, {"variogram": EXP, "neighbors": 3}])
def test_a_lapse_rate_is_carried_past_the_highest_station(options):
    height = np.array([0, 200, 500, 900])
    stations = square(20 - 0.0065 * height, attributes={"height": height})
    surface = gi.fit(stations, covariate="height", **options)
    assert surface.predict(5, 4, covariates={"height": 1000}).prediction[0] == approx(13.5)


def test_collinear_stations_cannot_carry_a_trend():
    line = gi.Stations([0, 1, 2, 3, 4], [0, 2, 4, 6, 8], [1, 2, 4, 3, 5])
    with pytest.raises(gi.ModelError, match="collinear"):
        gi.fit(line, variogram=EXP, trend="linear")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "krigging"}, 'Did you mean "kriging"'),
        ({"neighbours": 3}, 'Did you mean "neighbors"'),
        ({"neighbors": 0}, "--neighbors must be"),
        ({"radius": "far"}, "--radius must be"),
        ({"method": "idw", "variogram": EXP}, "--variogram does nothing with --method idw"),
        ({"power": 3}, "--power does nothing"),
        ({"method": "idw", "power": "-1"}, "--power must be"),
        ({"min": 2, "max": 1}, "--min 2 is above"),
        ({"level": 95}, "--level must be"),
        ({"param": "a=1"}, 'no parameter "a"'),
        (
            {"variogram": "power(psill=1, range=1, exponent=1)", "mean": 0},
            "needs a variogram with a sill",
        ),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(gi.InputError, match=message):
        gi.fit(square(), **options)
