import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import integrate, stats

import geointerp as gi
from support import DATA, MEUSE_MODEL, meuse, scattered

KOREA = DATA / "korea_rain_intensity.csv"


@pytest.mark.parametrize("transform", ["none", "log"])
def test_crps_is_the_integral_that_defines_it(transform):
    result = gi.cross_validate(
        scattered(20), variogram="exponential(psill=0.3, range=30)", transform=transform
    )
    row, forward = result.residuals.iloc[3], np.log if transform == "log" else np.asarray
    low, high = forward(row.lower), forward(row.upper)
    normal = stats.norm((low + high) / 2, (high - low) / 2 / 1.959964)
    below = integrate.quad(lambda v: normal.cdf(forward(v)) ** 2, 1e-9, row.value)[0]
    above = integrate.quad(lambda v: normal.sf(forward(v)) ** 2, row.value, 200, points=[20])[0]
    assert row.crps == approx(below + above, rel=2e-3)


def test_folds_are_even_and_follow_the_seed():
    first, again, other = (
        gi.cross_validate(meuse(), variogram=MEUSE_MODEL, folds=5, seed=seed).residuals
        for seed in (1, 1, 2)
    )
    assert first.fold.value_counts().tolist() == [31] * 5
    assert first.equals(again) and not first.fold.equals(other.fold)


def test_a_spatial_block_is_hidden_whole_and_is_harder_to_predict():
    blocked = gi.cross_validate(meuse(), variogram=MEUSE_MODEL, spatial_blocks=800)
    rows = blocked.residuals
    blocks = rows.groupby([(rows.x - rows.x.min()) // 800, (rows.y - rows.y.min()) // 800])
    assert blocks.fold.nunique().max() == 1
    assert blocked.rmse > gi.cross_validate(meuse(), variogram=MEUSE_MODEL).rmse


def test_a_refitted_fold_is_what_a_fit_without_it_predicts():
    stations = scattered(40)
    result = gi.cross_validate(stations, variogram="exponential", folds=3, refit=True)
    hidden = (result.residuals.fold == 2).to_numpy()
    alone = gi.fit(stations.take(~hidden), variogram="exponential").predict(
        stations.x[hidden], stations.y[hidden]
    )
    assert result.residuals["std"][hidden].tolist() == approx(alone["std"].tolist(), rel=1e-6)
    assert result.to_dict()["refitted"] and "was refitted" in repr(result)


def test_an_archive_pools_the_errors_of_its_steps():
    first, second = scattered(20), np.r_[np.nan, scattered(20).values[1:] ** 2]
    data = gi.Archive(first.x, first.y, [first.values, second], times=["2005-01-01", "2005-01-02"])
    pooled = gi.cross_validate(data, method="idw")
    assert pooled.n == 39
    assert pooled.press == approx(
        sum(gi.cross_validate(data.step(s), method="idw").press for s in (0, 1))
    )


def test_the_automatic_power_beats_its_neighbours(notices):
    stations = scattered(50)
    best = gi.cross_validate(stations, method="idw", power="auto").press
    assert all(
        best <= gi.cross_validate(stations, method="idw", power=p).press
        for p in np.arange(0, 7, 0.25)
    )
    assert "least leave-one-out error" in notices.text


def test_the_command_compares_methods_and_writes_residuals(cli):
    outcome = cli(
        "validate",
        KOREA,
        "--method",
        "kriging",
        "--method",
        "idw",
        "--power",
        3,
        "--json",
        "-o",
        "r.csv",
    )
    document, residuals = json.loads(outcome.out), pd.read_csv("r.csv")
    assert [row["method"] for row in document["methods"]] == ["kriging", "idw"]
    assert document["n"] == 32 and document["methods"][1]["coverage"] is None
    assert (residuals.residual[:32] ** 2).sum() == approx(document["press"])
    assert "was not refitted" in cli("validate", KOREA).out


def test_more_folds_than_stations_are_refused():
    with pytest.raises(gi.InputError, match="Use fewer --folds"):
        gi.cross_validate(scattered(4), method="idw", folds=5)


def test_refitting_passes_over_a_step_with_one_station(notices):
    base = scattered(8)
    values = [base.values, np.r_[5, np.full(7, np.nan)]]
    archive = gi.Archive(base.x, base.y, values, times=["2005-01-01", "2005-01-02"])
    assert gi.cross_validate(archive, variogram="exponential", refit=True).n == 8
    assert "Left out of the scores 1 reading" in notices.text


def test_with_a_detector_the_cleaned_readings_are_scored(cli):
    cleaning = DATA / "weevil_counts.csv", "--detector", "mad", "--corrector", "median"
    cli("clean", *cleaning, "-o", "cleaned.csv")
    apart = cli("validate", "cleaned.csv", "--method", "idw").out
    assert cli("validate", *cleaning, "--method", "idw").out == apart != ""
