from dataclasses import replace

import geopandas
import numpy as np
import pandas as pd
import pytest
import rasterio
from numpy.testing import assert_allclose

import geointerp as gi
from fields import covariance, log_likelihood
from geointerp.variogram.spec import parse_spec
from support import MORE, gstat, moments, plain_kriging

HOLES, TARGETS = MORE / "boreholes.csv", MORE / "borehole_targets.csv"
MODEL = "nugget(0.1) + exponential(psill=3, range=400, vertical_range=8)"
TURNED = "nugget(0.1) + spherical(psill=3, range=800, azimuth=40, ratio=0.5, vertical_range=20)"


def holes():
    return gi.read_stations(HOLES, depth="z")


def drawn(model, count, depths, seed=0):
    rng = np.random.default_rng(seed)
    places = np.repeat(rng.uniform(0, 1000, (count, 2)), len(depths), axis=0)
    points = np.c_[places, np.tile(depths, count)]
    values = np.linalg.cholesky(covariance(model, points)) @ rng.normal(size=len(points))
    return gi.Stations(*places.T, values, attributes={"z": points[:, 2]}), points


@pytest.mark.parametrize(("case", "model"), [("depth", MODEL), ("depth_azimuth", TURNED)])
def test_it_equals_gstat(case, model, cli):
    found = cli("predict", HOLES, TARGETS, "--depth", "z", "--variogram", model).table()
    assert_allclose(moments(found), gstat(case), atol=1e-9)


def test_a_raster_has_a_band_for_each_depth_which_is_its_cells(cli):
    job = "grid", HOLES, "--depth", "z", "--depths", "10,2.5", "--variogram", MODEL
    assert not cli(*job, "--resolution", 10, "-o", "d.tif", "--contours", "lines.gpkg").status
    with rasterio.open("d.tif") as file:
        assert file.descriptions == ("prediction 2.5", "std 2.5", "prediction 10", "std 10")
        bands, (x, y) = file.read()[:, 40, 3::9], file.xy([40] * 10, range(3, 93, 9))
    surface = gi.fit(holes(), variogram=MODEL)
    for depth, own in zip((2.5, 10), (bands[:2], bands[2:]), strict=True):
        assert_allclose(own[:, :10].T, surface.predict(x, y, depth=depth).iloc[:, :2], atol=1e-4)
    assert set(geopandas.read_file("lines.gpkg")["depth"]) == {2.5, 10}


def test_netcdf_has_a_dimension_for_depth(cli):
    import xarray

    surface = gi.fit(holes(), variogram=MODEL, depths=[1, 10])
    surface.to_netcdf("d.nc", resolution=100)
    with xarray.open_dataset("d.nc") as file:
        assert file["prediction"].dims == ("depth", "y", "x")
        assert file["depth"].values.tolist() == [1, 10]
        assert_allclose(file["prediction"], surface.to_arrays(resolution=100)["prediction"], 1e-6)


@pytest.mark.parametrize(
    "model",
    [
        "nugget(0.2) + spherical(psill=1, range=300) + " + MODEL.split(" + ")[1],
        "nugget(0.2) + spherical(psill=1, range=300, vertical_range=inf)",
    ],
)
def test_a_structure_with_no_vertical_range_lasts_but_the_nugget_does_not(model):
    data = holes()
    points = np.c_[data.x, data.y, data.covariate("z")]
    targets = np.tile(
        points + np.array([0, 0, 0.25]), (12, 1)
    )  # enough for the table of the curves
    wanted = plain_kriging(parse_spec(model).variogram(), points, data.values, targets)
    found = gi.fit(data, variogram=model).predict(*targets.T[:2], depth=targets[:, 2])
    assert_allclose(found[["prediction", "std"]].T, wanted, atol=1e-7)


@pytest.mark.parametrize("options", [{}, {"neighbors": 20}, {"folds": 30}])
def test_validation_leaves_out_whole_boreholes_even_if_they_slant(options):
    table = pd.read_csv(HOLES).assign(x=lambda rows: rows.x + rows.z / 5)
    data = gi.read_stations(table, depth="z")
    result = gi.cross_validate(data, variogram=MODEL, **options)
    assert "whole boreholes" in result.scheme
    rows = result.residuals.query("station == 'B07'")
    rest = gi.fit(data.take(data.ids != "B07"), variogram=MODEL, neighbors=options.get("neighbors"))
    assert len(rows) == 5 and rows["fold"].nunique() == 1
    assert_allclose(moments(rows), moments(rest.predict(rows.x, rows.y, depth=rows.depth)))


def test_neighbours_are_the_nearest_in_the_models_own_distance():
    data, target = holes(), np.array([500, 500, 5.0])
    points = np.c_[data.x, data.y, data.covariate("z")]
    near = np.linalg.norm((points - target) / [400, 400, 8], axis=1).argsort()[:10]
    found = gi.fit(data, variogram=MODEL, neighbors=10).predict(500, 500, depth=5)
    assert_allclose(found, gi.fit(data.take(near), variogram=MODEL).predict(500, 500, depth=5))


def test_a_large_survey_is_close_to_one_system():
    data, points = drawn(MODEL, 155, np.arange(20.0))
    targets = np.random.default_rng(1).uniform(0, 1, (30, 3)) * [1000, 1000, 19]
    surface = gi.fit(data, depth="z", variogram=MODEL)
    found = surface.predict(*targets.T[:2], depth=targets[:, 2])
    mean, std = plain_kriging(parse_spec(MODEL).variogram(), points, data.values, targets)
    assert "distant" in surface.facts["neighbors"]
    assert np.sqrt(np.mean(((found["prediction"] - mean) / std) ** 2)) < 0.25
    assert_allclose(found["std"], std, rtol=0.06)


def test_the_ranges_are_found_and_the_intervals_hold():
    truth = "nugget(0.1) + exponential(psill=2, range=150, vertical_range=3)"
    data, points = drawn(truth, 70, np.arange(0, 12, 1.2))
    model = gi.fit_variogram(data, depth="z", variogram="exponential").variogram
    assert log_likelihood(model, points, data.values) > log_likelihood(truth, points, data.values)
    assert model.structures[0].range / model.structures[0].axis_ranges[0] == pytest.approx(
        50, rel=0.2
    )
    fitted, known = (gi.cross_validate(data, depth="z", variogram=own) for own in (None, truth))
    assert fitted.rmse < 1.03 * known.rmse and 0.92 < fitted.coverage < 0.98


def test_only_the_missing_vertical_range_is_fitted(notices):
    fit = gi.fit_variogram(holes(), variogram="nugget(0.1) + exponential(psill=3, range=400)")
    assert str(fit.variogram).startswith("nugget(0.1) + exponential(psill=3, range=400, vertical")
    assert "fitted its vertical_range" in notices.text


def test_the_unit_and_the_sign_of_depth_change_nothing():
    data = holes()
    other = replace(data, attributes=data.attributes.assign(z=700 - 100 * data.covariate("z")))
    found = gi.fit(other).predict(500, 500, depth=200)
    assert_allclose(found, gi.fit(data).predict(500, 500, depth=5), rtol=0.02)


def test_the_vertical_variogram_pairs_a_holes_samples_and_the_horizontal_one_a_layers():
    table, bins = pd.read_csv(HOLES), gi.empirical_variogram(holes(), cutoff=2000, lag=2000)
    layers = table.pivot(index="hole", columns="z", values="value").to_numpy()
    first = bins.query("axis == 'vertical'").iloc[0]
    assert (first.pairs, first.distance) == (30, 1.5)
    assert first.semivariance == pytest.approx(np.mean((layers[:, 1] - layers[:, 0]) ** 2) / 2)
    (across,) = bins.query("axis == 'horizontal'").itertuples()
    assert across.semivariance == pytest.approx(layers.var(axis=0, ddof=1).mean())


def test_a_trend_follows_the_depth_too():
    data = holes()
    plane = replace(data, values=data.x / 100 + 2 * data.covariate("z"))
    found = gi.fit(plane, variogram=MODEL, trend="linear").predict(300, 0, depths=[4, 40])
    assert_allclose(found[["depth", "prediction"]], [[4, 11], [40, 83]])


def test_each_step_of_a_series_has_its_depths(cli):
    table = pd.read_csv(HOLES)
    days = [table.assign(date=f"2020-01-0{day}", value=day * table.value) for day in (1, 2)]
    series = gi.fit(gi.read_archive(pd.concat(days), depth="z"), variogram=MODEL, depths=[1, 5])
    one = gi.fit(holes(), variogram=MODEL, depths=[1, 5]).to_arrays(resolution=200)["prediction"]
    assert_allclose(series.to_arrays(resolution=200)["prediction"], [one, 2 * one])
    series.to_netcdf("d.nc", resolution=200)
    with pytest.importorskip("xarray").open_dataset("d.nc") as file:
        assert_allclose(file["prediction"], [one, 2 * one], rtol=1e-6)
    series.to_geotiff("d.tif", resolution=200, bands="prediction")
    with rasterio.open("d.tif") as file:
        assert file.descriptions[1:3] == ("prediction 2020-01-01 5", "prediction 2020-01-02 1")


def test_a_row_with_no_depth_is_set_aside_and_a_repeat_is_refused(notices):
    table = pd.read_csv(HOLES)
    assert len(gi.read_stations(table.assign(z=table.z.where(table.index != 3)), depth="z")) == 149
    assert "1 row of the table with no z" in notices.text
    with pytest.raises(gi.InputError, match="repeats station B01"):
        gi.read_stations(table.assign(z=table.z.replace(2, 4)), depth="z")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["grid", "--depth", "z", "-o", "d.tif"], "--depths 0.5,11"),
        (["grid", "--depths", "1", "-o", "d.tif"], "does nothing without --depth"),
        (["grid", "--depth", "zz", "-o", "d.tif"], 'no column "zz"'),
        (["grid", "--variogram", MODEL, "-o", "d.tif"], "vertical_range, which needs --depth"),
        (["predict", MORE / "well_targets.csv", "--depth", "z"], 'has no column "z"'),
        (["validate", "--depth", "z", "--method", "kriging", "--method", "idw"], "idw knows no"),
        (["outliers", "--depth", "z"], "does not work with --depth"),
        (["simulate", "--depth", "z", "-o", "d.tif"], "--depth"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(words, message, cli):
    found = cli(words[0], HOLES, "--value", "value", *words[1:])
    assert found.status == 2 and message in found.err


def test_repeats_that_are_kept_stay_in_their_own_hole():
    table = pd.read_csv(HOLES)
    repeats = table.iloc[[0, 1]].assign(value=[500, 700])
    data = gi.read_stations(pd.concat([table, repeats]), depth="z", duplicates="keep")
    found = gi.fit(data, variogram=MODEL).predict(table.x, table.y, depth=table.z)["prediction"]
    assert_allclose(found, np.r_[(table.value[:2] + repeats.value) / 2, table.value[2:]])


@pytest.mark.parametrize("store", ["b.duckdb", "b.gpkg"])
def test_a_store_and_inspect_keep_slanting_holes_whole(store, cli):
    pd.read_csv(HOLES).assign(x=lambda rows: rows.x + rows.z / 5).to_csv("b.csv", index=False)
    assert not cli("ingest", "b.csv", store, "--depth", "z").status
    assert gi.inspect("b.csv", depth="z")["variables"][0]["readings"] == 150
    first, second = (
        gi.cross_validate(gi.read_stations(source, depth="z"), variogram=MODEL)
        for source in ("b.csv", store)
    )
    assert first.rmse == pytest.approx(second.rmse) and second.residuals["fold"].max() == 30
