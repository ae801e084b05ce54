"""Covariates that are classes."""

import numpy as np
import pandas as pd
import pytest
import rasterio
from numpy.testing import assert_allclose
from rasterio import Affine

import geointerp as gi
from geointerp.sklearn import SpatialRegressor
from support import plain_kriging, write_raster

MODEL = "nugget(0.2) + exponential(psill=0.1, range=3)"
CELLS = Affine(1, 0, 0, 0, -1, 8)
COVER = np.random.default_rng(0).choice([10, 50, 80], (8, 8))
LEVELS = {10: 10.0, 50: 40.0, 80: 12.0}
NAMES = {10: "pine", 50: "town", 80: "lake"}


@pytest.fixture
def table():
    row, column = np.indices((8, 8)).reshape(2, -1)[:, ::2]
    codes = pd.Series(COVER[row, column])
    noise = np.random.default_rng(1).normal(0, 0.5, len(codes))
    return pd.DataFrame(
        {"x": column + 0.5, "y": 7.5 - row, "value": codes.map(LEVELS) + noise, "cover": codes}
    )


def stations_of(table):
    return gi.read_stations(table, value="value")


@pytest.mark.parametrize("drift", ["auto", "linear"])
def test_text_and_named_codes_agree_and_a_new_class_is_less_certain(table, drift, notices):
    named = table.assign(cover=table["cover"].map(NAMES))
    by_text = gi.fit(stations_of(named), covariate="cover", drift=drift, variogram=MODEL).predict(
        3.5, 3.5, covariates={"cover": ["pine", "town", "lake", "dune"]}
    )
    options = {"covariate": "cover", "categorical": "cover", "drift": drift, "variogram": MODEL}
    by_code = gi.fit(stations_of(table), **options).predict(
        3.5, 3.5, covariates={"cover": [10, "50", 80.0, 99]}
    )
    assert_allclose(by_text, by_code, atol=1e-4)
    assert_allclose(by_text["prediction"][:3], [10, 40, 12], atol=0.7)
    assert 15 < by_text["prediction"][3] < 30 and by_text["std"][3] > 10 * by_text["std"][0]
    assert "a class that no station has: dune" in notices.text


def test_a_linear_drift_of_classes_is_kriging_with_indicators(table):
    surface = gi.fit(stations_of(table), covariate="cover", categorical="cover", variogram=MODEL)
    found = surface.predict([1.2, 6.1], [2.2, 5.9], covariates={"cover": [50, 80]})
    wanted = plain_kriging(
        surface.variogram_fit.variogram,
        table[["x", "y"]].to_numpy(),
        table["value"].to_numpy(),
        np.array([[1.2, 2.2], [6.1, 5.9]]),
        pd.get_dummies(table["cover"]).to_numpy(float),
        np.eye(3)[1:],
    )
    assert_allclose(found[["prediction", "std"]].T, wanted)


@pytest.mark.parametrize("column", ["codes", "names", None])
def test_a_paletted_raster_is_classes_and_is_never_interpolated(table, column, tmp_path):
    path = tmp_path / "cover.tif"
    with rasterio.open(path, "w", "GTiff", 8, 8, 1, dtype="uint8", transform=CELLS) as raster:
        raster.write(COVER.astype("uint8"), 1)
        raster.write_colormap(1, dict.fromkeys(NAMES, (0, 99, 0, 255)))
    table = table.assign(cover=table["cover"].map(NAMES)) if column == "names" else table
    stations = stations_of(table if column else table.drop(columns="cover"))
    surface = gi.fit(stations, covariate={"cover": path}, variogram=MODEL)
    cells = surface.to_arrays(gi.Grid((0, 0, 8, 8), 0.5))["prediction"]
    assert_allclose(cells, np.vectorize(LEVELS.get)(COVER).repeat(2, 0).repeat(2, 1), atol=1)
    assert surface.predict(4, 4, block=8)["prediction"][0] == pytest.approx(cells.mean(), abs=0.3)


def test_a_step_that_lacks_a_class_is_still_mapped(table):
    town = (table["cover"] == 50).to_numpy()
    values = [table["value"], np.where(town, np.nan, table["value"])]
    days = gi.Archive(
        table["x"], table["y"], values, times=["2020-01-01", "2020-01-02"], attributes=table
    )
    surface = gi.fit(days, covariate="cover", categorical="cover", variogram=MODEL)
    found = surface.predict([3, 3], [3, 3], covariates={"cover": [10, 50]})
    assert_allclose(found["prediction"], [10, 40, 10, 11], atol=1)
    assert found["std"][3] > 2 * found["std"][2]


def test_a_slip_among_numbers_is_no_class(table):
    table = table.assign(cover=[*range(31), "12o"])
    with pytest.raises(gi.InputError, match=r'"12o" for cover.*--categorical'):
        gi.fit(stations_of(table), covariate="cover")
    with pytest.raises(gi.InputError, match=r'"covr" is no --covariate.*"cover"'):
        gi.fit(stations_of(table), covariate="cover", categorical="covr")


def test_the_command_reads_the_targets_classes(table, cli, tmp_path):
    table.assign(cover=table["cover"].map(NAMES)).to_csv("s.csv", index=False)
    (tmp_path / "t.csv").write_text("x,y,cover\n3,3,town\n3,3,\n")
    found = cli("predict", "s.csv", "t.csv", "--covariate", "cover").table()["prediction"]
    assert found[0] == pytest.approx(40, abs=1) and np.isnan(found[1])


def test_the_report_has_a_section_on_covariates(table, tmp_path):
    rasters = {"cover": write_raster(tmp_path / "cover.tif", COVER, CELLS)}
    page = tmp_path / "page.html"
    gi.write_report(
        table, page, value="value", covariate=rasters, categorical="cover", resolution=1
    )
    assert "What each covariate contributed" in page.read_text()
    assert 'alt="cover: gain 9' in page.read_text()


def test_the_regressor_takes_text_and_numbered_classes(table):
    features = table[["x", "y", "cover"]]
    named = features.assign(cover=table["cover"].map(NAMES))
    by_text = SpatialRegressor(variogram=MODEL).fit(named, table["value"])
    by_code = SpatialRegressor(variogram=MODEL, categorical=[2]).fit(
        features.to_numpy(), table["value"]
    )
    wanted = by_text.predict(named.assign(x=named["x"] + 0.3))
    assert_allclose(by_code.predict(features.to_numpy() + np.array([0.3, 0, 0])), wanted)
    assert_allclose(wanted, table["cover"].map(LEVELS), atol=1)
