"""Known errors, the local std, and what used to pass for certainty."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import truncnorm

import geointerp as gi
from fields import archive, draws, field
from geointerp.model.local_scale import squared_residuals
from geointerp.plugin import Samples

REFERENCE = Path(__file__).parents[1] / "reference"
MODEL = "nugget(0.2) + exponential(psill=1, range=20)"


class TestKnownErrors:
    @pytest.mark.parametrize("neighbors", [None, 154])
    def test_they_match_gstat(self, neighbors):
        stations = gi.read_stations(REFERENCE / "error_stations.csv", error_std="error")
        wanted = pd.read_csv(REFERENCE / "error_predictions.csv")
        surface = gi.fit(
            stations, variogram="spherical(psill=0.59, range=897)", neighbors=neighbors
        )
        found = surface.predict(wanted["x"], wanted["y"], bands="prediction,variance")
        assert_allclose(found, wanted[list(found)], atol=1e-2 if neighbors else 1e-8)

    def test_one_number_is_the_variograms_error(self):
        stations, spec = field(MODEL, 40), "exponential(psill=1, range=20)"
        own = gi.cross_validate(stations, variogram=spec, error_std=0.5)
        other = gi.cross_validate(stations, variogram=f"error(0.25) + {spec}")
        assert_allclose(*(one.residuals[["prediction", "std"]] for one in (own, other)))

    def test_the_fit_leaves_them_out_and_cheap_sensors_count_for_less(self):
        points, (truth,) = draws("exponential(psill=1, range=20)", 500, 1, 0)
        errors = np.where(np.arange(200) % 2, 2.0, 0.05)
        read = truth[:200] + errors * np.random.default_rng(1).normal(size=200)
        known, unknown = (
            gi.fit(gi.Stations(*points[:200].T, read), variogram="exponential", error_std=own)
            for own in (errors, None)
        )
        assert (
            known.variogram_fit.variogram.nugget < 0.2 < 1 < unknown.variogram_fit.variogram.nugget
        )
        misses = [
            one.predict(*points[200:].T)["prediction"] - truth[200:] for one in (known, unknown)
        ]
        assert np.linalg.norm(misses[0]) < 0.85 * np.linalg.norm(misses[1])

    def test_they_may_change_with_time(self):
        points, values = draws(MODEL, 20, 3, 0)
        errors = np.random.default_rng(0).uniform(0, 1, values.shape)
        rows = pd.DataFrame(
            {"id": np.tile(range(20), 3), "date": np.repeat(["2020-01-0" + d for d in "123"], 20)}
        ).assign(x=np.tile(points[:, 0], 3), y=np.tile(points[:, 1], 3), pm=values.ravel())
        series = gi.read_archive(rows.assign(sd=errors.ravel()), error_std="sd")
        found = gi.fit(series, variogram=MODEL).predict([50], [50]).drop(columns="time")
        for step in range(3):
            one = gi.fit(
                gi.Stations(*points.T, values[step]), variogram=MODEL, error_std=errors[step]
            )
            assert_allclose(found.iloc[step], one.predict([50], [50]).iloc[0])

    @pytest.mark.parametrize("seed", range(4))
    def test_errors_that_swamp_the_field_leave_it_uncertain(self, seed):
        stations = field(MODEL, 60, seed)
        noisy = replace(
            stations, values=stations.values + np.random.default_rng(seed).normal(0, 4, 60)
        )
        assert gi.fit(noisy, error_std=4).predict([50], [50])["std"][0] > 4 / np.sqrt(60)

    def test_a_reading_within_its_error_is_no_outlier(self):
        stations, cheap = field(MODEL, 60), np.arange(60) == 5
        stations = replace(stations, values=stations.values + 8 * cheap)
        assert gi.detect_outliers(stations)["flagged"][5]
        assert not gi.detect_outliers(replace(stations, error_std=5.0 * cheap))["flagged"][5]

    def test_a_saved_fit_asks_for_an_array_of_them_again(self):
        stations = field(MODEL, 20)
        saved = gi.fit_variogram(stations, error_std=np.full(20, 0.3)).to_dict()
        with pytest.raises(gi.InputError, match="Give --error-std too"):
            gi.fit(stations, variogram=saved)

    @pytest.mark.parametrize("wrong", [-1, np.nan])
    def test_a_missing_or_negative_one_is_refused(self, wrong):
        with pytest.raises(gi.InputError, match="--error-std is missing or negative for 1 reading"):
            gi.fit(field(MODEL, 3), variogram=MODEL, error_std=[0, wrong, 1])


class TestLocal:
    @pytest.fixture
    def uneven(self):
        """The east varies five times as much as the west."""
        points, (values,) = draws(MODEL, 900, 1, 2)
        values *= np.where(points[:, 0] > 50, 5, 1)
        return gi.Stations(*points[:300].T, values[:300]), points[300:], values[300:]

    def test_the_intervals_hold_in_each_part_and_the_prediction_is_the_same(self, uneven):
        stations, points, truth = uneven
        local, even = (
            gi.fit(stations, variogram="exponential", uncertainty=how).predict(*points.T)
            for how in ("local", "stationary")
        )
        assert local["prediction"].equals(even["prediction"])
        for part in (points[:, 0] < 35, points[:, 0] > 65):
            spreads = [
                ((one["prediction"] - truth) / one["std"])[part].std() for one in (local, even)
            ]
            assert abs(np.log(spreads[0])) < 0.6 * abs(np.log(spreads[1]))

    def test_a_stationary_field_keeps_its_std(self):
        for seed in range(4):
            stations = field(MODEL, 150, seed)
            local, even = (
                gi.fit(stations, variogram=MODEL, uncertainty=how).predict(
                    *np.mgrid[5:99:9, 5:99:9].reshape(2, -1)
                )
                for how in ("local", "stationary")
            )
            assert_allclose(local["std"], even["std"], rtol=0.05)

    def test_it_is_the_default_of_the_automatic_model_alone(self):
        stations = field(MODEL, 25)
        assert gi.fit_variogram(stations).uncertainty == "local"
        assert gi.fit_variogram(stations, variogram="spherical").to_dict()["format"] == 1

    def test_a_reading_has_no_part_in_its_own_interval(self, uneven):
        stations, wild = uneven[0], uneven[0].values + 40 * (np.arange(300) == 17)
        rows = [
            gi.cross_validate(one, variogram=MODEL, uncertainty="local").residuals.iloc[17]
            for one in (stations, replace(stations, values=wild))
        ]
        assert rows[0]["std"] == pytest.approx(rows[1]["std"])

    def test_validation_warns_where_even_intervals_fail(self, notices):
        points, (values,) = draws(MODEL, 500, 1, 3)
        stations = gi.Stations(*points.T, np.exp(values))
        levels = gi.cross_validate(stations, variogram="exponential").by_level
        assert [one["n"] for one in levels] == [100] * 5 and levels[0]["to"] <= levels[1]["from"]
        assert levels[0]["coverage"] > 0.97 and levels[-1]["coverage"] < 0.87
        assert f"from {levels[-1]['from']:.4g} to" in notices.text and "too narrow" in notices.text


def test_the_brier_score_is_that_of_the_probabilities():
    stations = field(MODEL, 50)
    result = gi.cross_validate(stations, variogram=MODEL, method=["kriging", "idw"], exceed=0.2)
    for (_, rows), found in zip(
        result.residuals.groupby("method", sort=False), result.to_frame()["brier"], strict=True
    ):
        assert found == pytest.approx(np.mean((rows["probability"] - (stations.values > 0.2)) ** 2))
    assert 0 < result.brier < 0.25 and gi.cross_validate(stations, method="idw").brier is None


class TestFalseCertainty:
    @pytest.mark.parametrize("refit", [False, True])
    def test_two_equal_readings_in_a_step(self, refit):
        points, values = draws(MODEL, 30, 9, 0)
        values[8] = np.where(np.arange(30) < 2, 1.0, np.nan)
        stds = gi.fit(archive(points, values), variogram="exponential", refit=refit).predict(
            [400], [400]
        )["std"]
        assert stds.iloc[8] > stds.iloc[:8].min() / 2

    @pytest.mark.parametrize("shift", [1e-7, 0.03, 0.4])
    def test_stations_that_are_listed_twice(self, shift, notices):
        once = field(MODEL, 60)
        twice = gi.Stations(
            np.r_[once.x, once.x + shift], np.tile(once.y, 2), np.tile(once.values, 2)
        )
        found, wanted = (gi.cross_validate(one, variogram="exponential") for one in (twice, once))
        assert (found.n, found.rmse) == (60, pytest.approx(wanted.rmse, rel=0.02))
        assert "Merged 120 stations" in notices.text

    def test_stations_that_are_close_by_chance_stay_apart(self):
        x, y = np.random.default_rng(0).uniform(0, 100, (2, 3000))
        stations = gi.Stations(x, y, np.sin(x / 20) + np.cos(y / 15))
        assert gi.cross_validate(stations, method="nearest").n == 3000

    def test_samples_in_pairs_stay_apart_beside_a_hot_spot(self):
        once, noise = field(MODEL, 40), np.random.default_rng(0).normal(size=40)
        values = np.exp(np.r_[once.values, once.values[:39] + noise[:39], 9])
        pairs = gi.Stations(np.r_[once.x, once.x + 0.1], np.tile(once.y, 2), values)
        assert gi.cross_validate(pairs, method="idw").n == 80

    def test_close_companions_that_differ_are_mentioned(self, notices):
        once = field(MODEL, 60)
        twice = gi.Stations(
            np.r_[once.x, once.x + 0.03], np.tile(once.y, 2), np.r_[once.values, once.values + 0.3]
        )
        assert gi.cross_validate(twice, method="idw").n == 120
        assert "--spatial-blocks hides them together" in notices.text

    @pytest.mark.parametrize(("transform", "trace"), [("log", 0), ("boxcox", 0), ("log", 1e-4)])
    def test_the_logarithm_of_zeros_and_traces_keeps_the_volume(self, transform, trace):
        points, (values,) = draws(MODEL, 600, 1, 0)
        rain = np.maximum((20 * np.maximum(values - values.mean(), 0) ** 1.5).round(1), trace)
        surface = gi.fit(
            gi.Stations(*points[:100].T, rain[:100]), transform=transform, variogram="exponential"
        )
        assert 0.7 < surface.predict(*points[100:].T)["prediction"].mean() / rain[100:].mean() < 1.4


def test_a_limit_with_a_known_error_gives_the_mean_square_beyond_it():
    """A quarter of the variance is the known error, so three quarters of the evidence count."""
    one = np.ones((1, 1))
    limit = Samples(np.zeros((1, 2)), -2.5 * one, one, error=one / 4, censored=-one.astype(int))
    beyond = truncnorm(-np.inf, -2.5).moment(2)
    assert_allclose(squared_residuals(limit, 0 * one, one), 1 + 0.75 * (beyond - 1))
