"""Where two features meet, and a plain law says what the answer is."""

import logging
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose
from rasterio import Affine

import geointerp as gi
from fields import log_likelihood, points_of
from geointerp.plugin import Estimate
from support import scattered, write_raster

MODEL = "nugget(0.2) + exponential(psill=3, range=20)"
DAYS = ["2005-01-01", "2005-01-02"]


@pytest.mark.parametrize("crs", [32632, 4326])
@pytest.mark.parametrize("options", [{}, {"transform": "log"}])
def test_a_block_averages_its_covariate(crs, options, tmp_path):
    """On terrain that is rough at every kilometre, where warmth follows height alone."""
    terrain = np.random.default_rng(0).uniform(0, 2000, (100, 100))
    cells = Affine(1e3, 0, 450e3, 0, -1e3, 5600e3)
    raster = {"height": write_raster(tmp_path / "height.tif", terrain, cells, 32632)}
    row, column = np.arange(20, 80, 2), np.arange(30) * 37 % 60 + 20
    x, y, height = 450.5e3 + 1e3 * column, 5599.5e3 - 1e3 * row, terrain[row, column]
    at = geopandas.GeoSeries.from_xy(x, y, crs=32632).to_crs(crs)
    stations = gi.Stations(at.x, at.y, 25 - 0.0065 * height, crs=crs, attributes={"height": height})
    surface = gi.fit(stations, covariate=raster, variogram="nugget(0.001)", **options)
    x, y, height = x[::3], y[::3], height[::3]
    squares = geopandas.GeoSeries(shapely.box(x - 5e3, y - 5e3, x + 5e3, y + 5e3), crs=32632)
    blocks = surface.predict(x, y, crs=32632, covariates={"height": height}, block="10km")
    assert_allclose(blocks["prediction"], surface.zonal(squares)["prediction"], atol=0.06)


def test_a_block_with_no_raster_says_what_stands_for_it(notices):
    stations = scattered(20, attributes={"height": np.arange(20)})
    gi.fit(stations, covariate="height", variogram=MODEL).predict(
        5, 5, covariates={"height": 3}, block=4
    )
    assert "stands for its whole block" in notices.text


class TestAnEstimate:
    wild = replace(scattered(30), values=np.where(np.arange(30) == 5, 60, scattered(30).values))
    rest = wild.take(np.arange(30) != 5)
    places = wild.x[4:7], wild.y[4:7]

    @pytest.mark.parametrize("corrector", ["kriging", "median", "winsorize"])
    @pytest.mark.parametrize("options", [{}, {"variogram": MODEL, "neighbors": 8}])
    def test_is_on_the_map_but_adds_no_certainty(self, corrector, options):
        surface = gi.fit(self.wild, detector="mad", corrector=corrector, **options)
        found = surface.predict(*self.places)
        assert_allclose(found["prediction"], surface.data.values[4:7])
        assert_allclose(
            found["std"], gi.fit(self.rest, **options).predict(*self.places)["std"], atol=1e-4
        )

    def test_is_no_test_of_a_method(self):
        found = gi.cross_validate(self.wild, detector="mad", variogram=MODEL)
        assert (found.n, found.rmse) == pytest.approx(
            (29, gi.cross_validate(self.rest, variogram=MODEL).rmse)
        )

    def test_pins_no_simulation_down(self):
        surface = gi.fit(self.wild, detector="mad", corrector="median", variogram=MODEL)
        x, y = self.wild.x[5], self.wild.y[5]
        fields = surface.simulate(gi.Grid((x - 1, y - 1, x + 1, y + 1), 2), 2000)
        wanted = surface.predict(x, y).loc[0, ["prediction", "std"]]
        assert_allclose([fields.mean(), fields.std()], wanted, atol=0.08)

    def test_stays_one_in_the_table_of_fill(self):
        values = np.tile(self.rest.values, (3, 1))
        values[1, 0] = np.nan
        gappy = gi.Archive(self.rest.x, self.rest.y, values, times=[*DAYS, "2005-01-03"])
        filled = gi.read_archive(gi.fill_gaps(gappy, filler="idw"), value="value")
        found, wanted = (
            gi.fit(one, variogram=MODEL).predict(gappy.x[0], gappy.y[0]) for one in (filled, gappy)
        )
        assert_allclose(found["std"], wanted["std"], atol=1e-6)
        assert not gi.read_stations(
            gi.fill_gaps(gappy, filler="idw"), value="value", aggregate="mean"
        ).estimated.any()


class TestReplicates:
    @staticmethod
    def network(apart):
        base, rng = scattered(25), np.random.default_rng(1)
        x, y = np.r_[base.x, 50 + apart * np.arange(9)], np.r_[base.y, [50] * 9]
        return gi.Stations(x, y, np.r_[base.values, rng.normal(12, 1, 9)])

    @pytest.mark.parametrize(
        "spec", ["error(1) + exponential(psill=3, range=20)", "error + nugget(0) + exponential"]
    )
    @pytest.mark.parametrize("options", [{}, {"transform": "sqrt"}, {"radius": 500}, {"block": 10}])
    def test_at_one_place_equal_those_a_hair_apart(self, spec, options):
        together, apart = (
            gi.fit(self.network(d), variogram=spec, **options).predict([50, 60], [50, 60])
            for d in (0, 1e-5)
        )
        assert_allclose(together, apart, atol=2e-3)

    def test_are_counted_at_each_step(self):
        stations, spec = self.network(0), "error(1) + exponential(psill=3, range=20)"
        values = [stations.values, np.where(np.arange(34) > 26, np.nan, stations.values)]
        archive = gi.Archive(stations.x, stations.y, values, times=DAYS)
        steps = pd.concat(
            gi.fit(archive.step(step), variogram=spec).predict(50, 50) for step in (0, 1)
        )
        assert_allclose(gi.fit(archive, variogram=spec).predict(50, 50)[list(steps)], steps)


def test_a_saved_fit_is_scored_on_the_readings_in_hand():
    saved, other = gi.fit_variogram(scattered(40)), scattered(15, seed=1)
    scored = gi.fit_variogram(other, variogram=saved.to_dict())
    wanted = [
        log_likelihood(one.variogram, points_of(other), other.values) for one in saved.candidates
    ]
    assert_allclose([one.log_likelihood for one in scored.candidates], wanted)
    assert [one.weight for one in scored.candidates] == [one.weight for one in saved.candidates]
    used = gi.fit(other, variogram=saved).variogram_fit
    assert (scored.stations, used.stations, used.candidates[0].aic, used.coefficients) == (
        15,
        15,
        None,
        {},
    )


@dataclass(frozen=True)
class Mean:
    value: np.ndarray

    def predict(self, targets):
        return Estimate(np.multiply.outer(self.value, np.ones(len(targets))))


def test_a_series_shortcut_keeps_the_neighborhood():
    def fit(samples, settings):
        return Mean(np.nanmean(samples.values, axis=-1))

    archive = gi.Archive(
        [0, 1, 100, 101], [0, 1, 0, 1], [[0, 2, 10, 10], [4, 6, 20, 20]], times=DAYS
    )
    method = gi.Interpolator("mean", fit, exact=False, fit_series=fit)
    assert gi.fit(archive, method=method, neighbors=2).predict(0, 0)["prediction"].tolist() == [
        1,
        5,
    ]


def test_numpy_values_are_plain_values():
    given = {
        "mean": np.float32(10),
        "neighbors": np.int64(9),
        "method": np.array(["kriging", "idw"]),
        "power": np.float64(3),
        "refit": np.False_,
        "folds": np.uint8(3),
    }
    plain = {key: value.tolist() for key, value in given.items()}
    assert (
        gi.cross_validate(scattered(20), **given).to_dict()
        == gi.cross_validate(scattered(20), **plain).to_dict()
    )


def test_what_one_thread_mutes_another_still_hears(notices):
    def work(seed):
        gi.cross_validate(scattered(100, seed), method="idw", folds=10)
        gi.fit(gi.Stations([0, 0, 5], [0, 0, 5], [1, 99, 3]), method="idw")

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work, range(24)))
    assert notices.text.count("Merged 2 stations") == 24
    assert logging.getLogger("geointerp").level == logging.INFO
