"""Rain, made as the square of the positive part of a Gaussian field."""

import json
from dataclasses import replace

import geopandas
import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose

import geointerp as gi
from fields import archive, draws
from geointerp.problem.transform import BoxCox

SIZE = 100


def showers(size, steps=1, seed=0):
    points, values = draws("matern(psill=1, range=12, smoothness=1.5)", size, steps, seed)
    return points, (9 * np.maximum(values - 0.1, 0) ** 2).round(2)


@pytest.fixture(scope="module")
def day():
    points, (rain,) = showers(SIZE + 400)
    stations = gi.Stations(*points[:SIZE].T, rain[:SIZE], crs=32632)
    return gi.fit(stations), points[SIZE:], rain[SIZE:]


def test_the_automatic_model_picks_it_and_says_so(day, notices):
    stations = day[0].data.take(np.arange(40))
    assert gi.fit(stations).variogram_fit.kind == "amount"
    assert "for amounts" in notices.text and "--kind real" in notices.text


@pytest.mark.parametrize("options", [{"kind": "real"}, {"variogram": "exponential"}, {"fit": "ml"}])
def test_a_named_model_stays_plain(day, options):
    assert gi.fit(day[0].data.take(np.arange(40)), **options).variogram_fit.kind == "real"


def test_it_beats_plain_kriging_and_keeps_the_volume(day):
    surface, points, truth = day
    own, plain = (
        one.predict(*points.T, exceed=0.0) for one in (surface, gi.fit(surface.data, kind="real"))
    )
    assert own.to_numpy().min() >= 0
    assert own["prediction"].mean() == pytest.approx(truth.mean(), rel=0.15)
    assert ((own["lower"] <= truth) & (truth <= own["upper"])).mean() > 0.92
    brier = [np.mean((table["probability"] - (truth > 0)) ** 2) for table in (own, plain)]
    assert brier[0] < 0.6 * brier[1]


def test_each_gauge_is_returned_as_certain(day):
    data = day[0].data
    found = day[0].predict(data.x, data.y, exceed=0.0)
    assert_allclose(found["prediction"], data.values, atol=1e-6)
    assert_allclose(found["std"], 0, atol=1e-4)
    assert found["probability"].round(6).tolist() == (data.values > 0).tolist()


@pytest.mark.parametrize("unit", [1e-3, 25.4])
def test_the_unit_changes_nothing(day, unit):
    surface, points, _ = day
    scaled = gi.fit(replace(surface.data, values=surface.data.values * unit))
    assert_allclose(scaled.predict(*points.T) / unit, surface.predict(*points.T), 0.02, 0.02)


def test_a_saved_fit_is_of_format_2_and_gives_the_same_map(day):
    surface, points, _ = day
    saved = json.loads(json.dumps(surface.variogram_fit.to_dict()))
    assert (saved["format"], saved["kind"], saved["uncertainty"]) == (2, "amount", "local")
    again = gi.fit(surface.data, variogram=saved)
    assert_allclose(again.predict(*points.T), surface.predict(*points.T), atol=1e-9)
    with pytest.raises(gi.InputError, match="fitted with --kind amount"):
        gi.fit(surface.data, variogram=saved, kind="real")


def test_simulations_have_the_maps_mean_and_chance_of_rain(day):
    grid = gi.Grid((0, 0, 100, 100), 12.5, 32632)
    fields, bands = day[0].simulate(grid, 1500), day[0].to_arrays(grid, exceed=0.0)
    assert fields.min() == 0
    assert_allclose((fields > 0).mean(axis=0), bands["probability"], atol=0.06)
    assert (np.abs(fields.mean(axis=0) - bands["prediction"]) < 0.12 * bands["std"] + 0.01).all()


def test_a_zone_has_the_mean_and_the_chance_of_its_simulated_cells(day):
    corners = [(x, y) for x in (10, 40, 70) for y in (10, 40, 70)][::2]
    squares = geopandas.GeoSeries([shapely.box(x, y, x + 8, y + 8) for x, y in corners], crs=32632)
    zones = day[0].zonal(squares, exceed=0.5)
    means = np.array(
        [
            day[0].simulate(gi.Grid(box.bounds, 1.6, 32632), 1200).mean(axis=(1, 2))
            for box in squares.geometry
        ]
    )
    assert (np.abs(zones["prediction"] - means.mean(axis=1)) < 0.2 * zones["std"] + 0.01).all()
    assert_allclose(zones["std"], means.std(axis=1), rtol=0.35, atol=0.1)
    assert_allclose(zones["probability"], (means > 0.5).mean(axis=1), atol=0.12)


def test_a_gaussian_is_found_from_the_moments_of_its_amounts():
    transform, mean, variance = (
        BoxCox(0.5),
        np.array([-6.0, -2, 0, 40, 3]),
        np.array([2, 1, 9, 0.01, 0]),
    )
    first, std = transform.moments(mean, variance)
    assert_allclose(transform.with_moments(first, std**2), [mean, variance], rtol=1e-3, atol=1e-3)


def test_a_negative_reading_is_refused_by_name():
    with pytest.raises(gi.InputError, match=r"--kind amount .* -0.1 at station 2"):
        gi.fit(gi.Stations([0, 1, 2], [0, 1, 0], [0, -0.1, 3]), kind="amount")


class TestSeries:
    @pytest.fixture
    def days(self):
        points, rain = showers(60, 14, seed=1)
        rain[3], rain[4] = 0, 0.2 * (np.arange(60) == 7)
        rain[5] = np.where(np.arange(60) < 2, 0, np.nan)
        return archive(points, rain)

    def test_dry_days_are_dry_but_two_dry_gauges_prove_little(self, days):
        surface = gi.fit(days)
        dry, one_wet, two = (surface.step(n).predict([50], [50], exceed=0.0) for n in (3, 4, 5))
        assert not dry.to_numpy().any()
        assert one_wet["probability"][0] < 0.2 and one_wet["upper"][0] < 2 < two["upper"][0]
        assert 0.05 < two["probability"][0] < 0.5

    def test_a_blocked_gauge_is_flagged_and_corrected(self, days):
        values = days.values.copy()
        values[0] = (6 + days.x / 50) ** 2 + np.random.default_rng(0).normal(0, 2, 60)
        truth, values[0, 9] = values[0, 9], 0
        row = gi.clean(replace(days, values=values)).iloc[9]
        assert row["original"] == 0 and row["value"] == pytest.approx(truth, rel=0.25)

    def test_gross_errors_at_one_step_do_not_vouch_for_each_other(self, days):
        values, wrong = days.values.copy(), np.argsort(days.x)[[5, 15, 25, 35, 45, 55]]
        values[0, wrong] = 900
        assert gi.detect_outliers(replace(days, values=values))["flagged"][wrong].all()

    @pytest.mark.parametrize("filler", ["kriging", "auto"])
    def test_a_gap_among_dry_gauges_is_filled_with_a_true_zero(self, days, filler):
        values = days.values.copy()
        values[3, 10] = np.nan
        filled = gi.fill_gaps(replace(days, values=values), filler=filler).query("filled")
        assert filled["value"].iloc[0] == 0 and filled["value"].min() >= 0
