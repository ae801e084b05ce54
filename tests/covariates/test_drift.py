"""The automatic drift, against Gaussian algebra and against fields whose truth is known."""

import json
from dataclasses import replace

import geopandas
import jsonschema
import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose
from rasterio import Affine
from scipy.optimize import approx_fprime

import geointerp as gi
from fields import covariance, draws
from geointerp.plugin import Interpolator, KrigingSystem, Samples, Settings, Targets, find
from geointerp.variogram.gls import Regression
from geointerp.variogram.optimize.mixed import MixedLikelihood, Parameters
from geointerp.variogram.spec import parse_spec
from support import ROOT, write_raster

MODEL = "nugget(0.05) + exponential(psill=0.3, range=20)"
KRIGING = find(Interpolator, "kriging")
SCHEMA = json.loads((ROOT / "schemas" / "fit.schema.json").read_text())


def height(x, y):
    return 500 + 250 * np.sin(x / 3.1) * np.cos(y / 4.3) + 150 * np.sin((x + y) / 2.3)


def network(effect, size=150, seed=0, **more):
    """Stations, and 300 more places with their truth."""
    points, (values,) = draws(MODEL, size + 300, 1, seed)
    columns = pd.DataFrame({"height": height(*points.T), **more})
    values = values + effect(columns["height"].to_numpy(), points)
    whole = gi.Stations(*points.T, values, attributes=columns)
    return whole.take(np.arange(size)), whole.take(np.arange(size, size + 300))


def predicted(surface, places):
    return surface.predict(places.x, places.y, covariates=places.attributes)


def rmse(stations, places, **options):
    errors = predicted(gi.fit(stations, **options), places)["prediction"] - places.values
    return np.sqrt(np.mean(errors**2))


def bent(z, points):
    return 2 * np.cos(z / 130) + (z - 500) / 200 * (points[:, 0] - 50) / 50


@pytest.fixture(scope="module")
def hills(tmp_path_factory):
    """A fit whose effect is curved, and whose slope changes from west to east."""
    path, centres = tmp_path_factory.mktemp("hills") / "height.tif", np.arange(-9.75, 110, 0.5)
    write_raster(
        path, height(*np.meshgrid(centres, centres[::-1])), Affine(0.5, 0, -10, 0, -0.5, 110)
    )
    stations, places = network(bent)
    return gi.fit(stations, covariate={"height": path}), stations, places


class TestAlgebra:
    @pytest.fixture
    def system(self):
        rng = np.random.default_rng(0)
        points, (values,) = draws(MODEL, 50, 1, 0)
        drift = np.column_stack([np.ones(50), rng.normal(size=(50, 4))])
        return Samples(points, values + drift[:, 2], drift, shrunk=3, axes=rng.normal(size=(50, 2)))

    def test_shrunk_terms_are_a_part_of_the_covariance(self, system):
        whole, (fixed, effects) = covariance(MODEL, system.points), np.split(system.drift, [2], 1)
        wider, own = whole + effects @ effects.T, np.s_[:40]
        found = KrigingSystem(whole[own, own].copy(), system.drift[own], shrunk=3)
        plain, values = KrigingSystem(wider[own, own].copy(), fixed[own]), system.values[own]
        assert_allclose(found.precision, plain.precision, atol=1e-9)
        assert_allclose(found.leave_one_out(values), plain.leave_one_out(values))
        assert_allclose(
            found.predict(values, whole[own, 40:], system.drift[40:], whole[0, 0]),
            plain.predict(values, wider[own, 40:], fixed[40:], wider.diagonal()[40:]),
        )

    @pytest.mark.parametrize("radius", [None, 1e3])
    def test_an_axis_is_a_coordinate_over_its_range(self, system, radius):
        variogram = parse_spec(MODEL).variogram()
        part = replace(variogram.structures[0], axis_ranges=(2.0, 0.7))
        samples = replace(system, drift=system.drift[:, :1], shrunk=0)
        scaled = samples.coordinates / [20, 20, 2, 0.7]
        whole = 0.3 * np.exp(-np.linalg.norm(scaled - scaled[:, None], axis=2)) + 0.05 * np.eye(50)
        wanted = KrigingSystem(whole[:40, :40].copy(), np.ones((40, 1))).predict(
            samples.values[:40], whole[:40, 40:], np.ones((10, 1)), 0.35
        )
        settings = Settings(replace(variogram, structures=(part,)), radius=radius)
        targets = Targets(samples.points, samples.drift, axes=samples.axes).take(np.s_[40:])
        found = KRIGING.fit(samples.take(np.arange(40)), settings).predict(targets)
        assert_allclose(found, wanted, atol=1e-8)

    def test_the_likelihood_is_the_textbooks_and_has_its_slopes(self, system):
        likelihood = MixedLikelihood([system], 100)

        def loss(vector):
            return likelihood.loss(Parameters(*vector[:2], vector[2:7], np.exp(vector[7:])))

        vector = np.array([0.1, 0.6, 1 / 400, 0, 0, 0.25, 1, 0, -1, 0.5])
        scaled = system.coordinates / [20, 20, 2, 1]
        effects = system.drift[:, 2:] * np.exp(vector[7:] / 2)
        matrix = 0.6 * np.exp(-np.linalg.norm(scaled - scaled[:, None], axis=2))
        plain = KrigingSystem(matrix + 0.1 * np.eye(50) + effects @ effects.T, system.drift[:, :2])
        value, slopes = loss(vector)
        assert 2 * value == pytest.approx(
            plain.log_determinant + system.values @ plain.precision @ system.values
        )
        wanted = approx_fprime(vector, lambda at: loss(at)[0], 1e-8)
        assert_allclose(np.hstack(slopes), wanted, rtol=1e-3, atol=1e-4)

    @pytest.mark.parametrize(("size", "tolerance"), [(80, 1e-6), (900, 0.1)])
    def test_a_trend_in_blocks_is_that_of_one_system(self, size, tolerance):
        points, (values,) = draws(MODEL, size, 1, 1)
        drift = np.column_stack([np.ones(size), points[:, 0] / 50, height(*points.T) / 200])
        system = KrigingSystem(covariance(MODEL, points), drift, shrunk=1)
        found = Regression.of(
            Samples(points, values, drift, shrunk=1), parse_spec(MODEL).variogram()
        )
        errors = np.sqrt(-system.inverse.diagonal()[size:])
        assert_allclose(
            found.coefficients / errors, system.dual(values)[size:] / errors, atol=3 * tolerance
        )
        assert_allclose(np.linalg.norm(found.root, axis=1), errors, rtol=tolerance)
        assert np.std(np.subtract(found.left_out, system.leave_one_out(values))) < tolerance / 2


class TestSkill:
    def test_curves_and_varying_slopes_are_found(self, hills):
        surface, stations, places = hills
        table = predicted(surface, places)
        error = np.sqrt(np.mean((table["prediction"] - places.values) ** 2))
        assert error < 0.5 * rmse(stations, places, covariate="height", drift="linear")
        inside = (table["lower"] < places.values) & (places.values < table["upper"])
        assert 0.9 < inside.mean() < 0.995

    def test_the_contribution_has_the_true_curve(self, hills):
        ((name, gain, _, _, curve),) = hills[0].contributions
        truth = 2 * np.cos(curve["value"] / 130)
        assert name == "height" and gain > 0.5
        assert np.std((curve["effect"] - truth)[4:-4]) < 0.15

    def test_noise_alone_gives_the_model_without_covariates(self, notices):
        noise = dict(zip("abcde", np.random.default_rng(1).normal(size=(5, 360)), strict=True))
        stations, places = network(lambda z, _: 0, 60, **noise)
        surface = gi.fit(stations, covariate=list(noise))
        assert_allclose(predicted(surface, places), predicted(gi.fit(stations), places))
        assert '"a" does not help' in notices.text

    def test_copies_and_constants_do_no_harm(self):
        stations, places = network(lambda z, _: -z / 150, 60)
        stations, places = (
            replace(
                own, attributes=own.attributes.assign(feet=lambda t: t["height"] / 0.3048, one=1)
            )
            for own in (stations, places)
        )
        alone = rmse(stations, places, covariate="height")
        assert rmse(stations, places, covariate=["one", "height", "feet"]) < 1.02 * alone
        with pytest.raises(gi.ModelError, match=r"feet.*--drift auto"):
            gi.fit(stations, covariate=["height", "feet"], drift="linear")

    def test_a_lapse_rate_goes_on_beyond_the_stations_and_that_is_said(self, notices):
        stations, _ = network(lambda z, _: -z / 100, 60)
        surface = gi.fit(stations, covariate="height")
        low, high = surface.predict([50, 50], [50, 50], covariates={"height": [500, 2000]})[
            "prediction"
        ]
        assert high - low == pytest.approx(-15, rel=0.1)
        assert surface.variogram_fit.coefficients["height"] == pytest.approx(-0.01, rel=0.1)
        assert '1 of 2 targets, "height" is above' in notices.text and "to 2000" in notices.text

    def test_units_change_nothing(self):
        stations, places = network(bent, 40)
        wanted = predicted(gi.fit(stations, covariate="height"), places)
        stations, places = (
            replace(
                one,
                x=one.x * 1e3,
                y=one.y * 1e3,
                values=one.values * 50,
                attributes=one.attributes * 3 + 7,
            )
            for one in (stations, places)
        )
        found = predicted(gi.fit(stations, covariate="height"), places)
        assert_allclose(found / 50, wanted, atol=5e-3)


class TestEveryWayToAsk:
    def test_a_saved_fit_gives_the_same_map(self, hills):
        surface, stations, places = hills
        document = json.loads(json.dumps(surface.variogram_fit.to_dict()))
        jsonschema.validate(document, SCHEMA)
        assert_allclose(
            predicted(gi.fit(stations, variogram=document), places), predicted(surface, places)
        )
        with pytest.raises(gi.InputError, match="--drift auto"):
            gi.fit(stations, variogram=document, drift="linear")
        del document["basis"]
        with pytest.raises(gi.InputError, match="not a usable fit"):
            gi.fit(stations, variogram=document)

    def test_it_is_exact_at_the_stations(self, hills):
        surface, stations, _ = hills
        table = predicted(surface, stations)
        assert_allclose(table["prediction"], stations.values, atol=1e-8)
        assert_allclose(table["std"], 0, atol=1e-6)

    def test_a_raster_is_its_cells(self, hills):
        surface, grid = hills[0], gi.Grid((0, 0, 96, 96), 2)
        table = surface.predict(*np.meshgrid(grid.x, grid.y))
        for name, band in surface.to_arrays(grid).items():
            assert_allclose(band.ravel(), table[name], atol=1e-3)

    def test_blocks_and_zones_are_means_of_points(self, hills):
        surface = hills[0]
        zone = surface.zonal(geopandas.GeoSeries([shapely.box(40, 40, 46, 46)]))
        block = surface.predict([43], [43], block=6)
        cells = surface.to_arrays(gi.Grid((40, 40, 46, 46), 0.2))["prediction"]
        assert_allclose([zone["prediction"][0], block["prediction"][0]], cells.mean(), atol=0.03)
        assert block["std"][0] == pytest.approx(zone["std"][0], rel=0.05)

    def test_simulations_have_the_maps_mean_and_spread(self, hills):
        surface, grid = hills[0], gi.Grid((90, 90, 105, 105), 3)
        fields, bands = surface.simulate(grid, 600), surface.to_arrays(grid)
        assert (np.abs(fields.mean(axis=0) - bands["prediction"]) < 0.2 * bands["std"]).all()
        assert_allclose(fields.std(axis=0), bands["std"], rtol=0.15)

    def test_validation_scores_the_map(self, hills):
        surface, stations, _ = hills
        row = gi.cross_validate(stations, variogram=surface.variogram_fit).residuals.iloc[7]
        others = gi.fit(stations.take(np.arange(150) != 7), variogram=surface.variogram_fit)
        assert row["prediction"] == pytest.approx(
            predicted(others, stations.take([7]))["prediction"][0]
        )

    def test_fit_and_the_report_show_the_contributions(self, cli, tmp_path):
        network(bent, 40)[0].to_frame().to_csv("s.csv", index=False)
        given = "s.csv", "--value", "value", "--covariate", "height"
        assert "gain" in cli("fit", *given, "--plot", "e.svg", "--plot-kind", "effects").out
        assert "Effect on value" in (tmp_path / "e.svg").read_text()
        document = json.loads(cli("fit", *given, "--json").out)
        jsonschema.validate(document, SCHEMA)
        assert document["contributions"][0]["gain"] > 0.2


def test_nothing_jumps_where_the_neighbourhood_begins():
    """A hill with no station, on a plain: no neighbourhood there knows the lapse rate."""
    rng = np.random.default_rng(2)
    x, y = rng.uniform(0, 500, (2, 700))
    z = np.maximum(x - 250, 0) * 8 + rng.uniform(0, 10, 700)
    stations = gi.Stations(x, y, 20 - 0.0065 * z + rng.normal(0, 0.5, 700), attributes={"z": z})
    model = {"variogram": "nugget(0.25) + exponential(psill=0.1, range=50)", "covariate": "z"}
    whole, local = (
        gi.fit(stations, method=replace(KRIGING, max_stations=most), **model).predict(
            [50, 100, 150], [100, 200, 300], covariates={"z": [800, 800, 5000]}
        )
        for most in (700, 699)
    )
    assert_allclose(whole["prediction"][:2], 14.8, atol=0.5)
    assert (np.abs(local["prediction"] - whole["prediction"]) < 0.2 * whole["std"]).all()
    assert_allclose(local["std"], whole["std"], rtol=0.04)
