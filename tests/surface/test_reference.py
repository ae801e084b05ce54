"""Agreement with gstat on the Meuse data."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose

import geointerp as gi
from support import MEUSE_MODEL, REFERENCE, meuse

CASES = dict(list(pd.read_csv(REFERENCE / "predictions.csv").groupby("case")))


@pytest.mark.parametrize("name", CASES)
def test_predictions_agree_with_gstat(cli, name):
    case = CASES[name]
    first = case[["variogram", "options"]].astype(object).fillna("").iloc[0]
    model = ["--variogram", first.variogram] if first.variogram else []
    files = REFERENCE / "stations.csv", REFERENCE / "targets.csv"
    outcome = cli(
        "predict", *files, "--value", "value", "--crs", 28992, *model, *first.options.split()
    )
    columns = ["prediction", "std"]
    tolerance = 0.01 if name == "block_200" else 1e-6
    assert_allclose(outcome.table()[columns], case[columns], rtol=0, atol=tolerance)


@pytest.mark.parametrize(("options", "every"), [({}, 1), ({"radius": "5km"}, 12)])
def test_zonal_means_over_squares_in_another_crs_agree_with_gstat(options, every):
    x, y = pd.read_csv(REFERENCE / "targets.csv")[["x", "y"]].to_numpy()[::every].T
    squares = gpd.GeoSeries(shapely.box(x - 100, y - 100, x + 100, y + 100), crs=28992)
    means = gi.fit(meuse(), variogram=MEUSE_MODEL, **options).zonal(squares.to_crs(4326))
    columns = ["prediction", "std"]
    assert_allclose(means[columns], CASES["block_200"][columns][::every], rtol=0, atol=0.01)


def test_leave_one_out_agrees_with_gstat():
    expected = pd.read_csv(REFERENCE / "leave_one_out.csv")
    result = gi.cross_validate(meuse(), variogram=MEUSE_MODEL)
    assert_allclose(result.residuals[["prediction", "std"]], expected, rtol=0, atol=1e-6)
    errors = expected.prediction - meuse().values
    assert (result.n, result.press, result.bias, result.mae) == pytest.approx(
        (155, (errors**2).sum(), errors.mean(), errors.abs().mean())
    )
    assert result.coverage == np.mean(errors.abs() <= 1.959964 * expected["std"])
