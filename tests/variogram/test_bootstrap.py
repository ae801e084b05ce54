import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import geointerp as gi
from fields import archive, draws, field
from support import DATA, scattered


def intervals(data, **options):
    return gi.fit_variogram(data, **options).intervals.set_index("parameter")


def test_white_noise_has_the_intervals_of_the_chi_square_and_the_normal():
    stations = scattered(30)
    found = intervals(stations, variogram="nugget", bootstrap=600, level=0.8, threads=1)
    mean, variance = stations.values.mean(), stations.values.var(ddof=1)
    ends = ["lower", "upper"]
    assert found.loc["nugget", ends].tolist() == pytest.approx(
        stats.chi2(29, scale=variance / 29).interval(0.8), rel=0.05
    )
    assert found.loc["intercept", ends].tolist() == pytest.approx(
        stats.norm(mean, np.sqrt(variance / 30)).interval(0.8), abs=0.06
    )


def test_the_seed_decides_the_draws_and_the_threads_do_not():
    one, three, other = (
        intervals(scattered(160), variogram="exponential", bootstrap=6, seed=seed, threads=threads)
        for seed, threads in ((1, 1), (1, 3), (2, 1))
    )
    pd.testing.assert_frame_equal(one, three, check_exact=True)
    assert (one.upper != other.upper).all()


def test_every_fitted_parameter_has_an_interval_and_no_held_one(notices):
    options = {"trend": "linear", "transform": "boxcox", "bootstrap": 4}
    found = intervals(scattered(40), variogram="matern(smoothness=1.5)", **options)
    assert list(found.index) == ["nugget", "psill", "range", "intercept", "east", "north", "lambda"]
    assert "4 draws are too few" in notices.text


def test_an_azimuth_near_north_has_a_narrow_interval():
    stations = field("nugget(0.02) + exponential(psill=1, range=50, azimuth=0, ratio=0.15)", 90)
    azimuth = intervals(stations, variogram="exponential", directions=1, bootstrap=19).loc[
        "azimuth"
    ]
    assert azimuth.lower < azimuth.estimate < azimuth.upper < azimuth.lower + 30
    assert azimuth.lower // 180 != azimuth.upper // 180


def test_two_directions_keep_their_labels():
    part = "exponential(psill=1, range=80, azimuth={}, ratio=0.1)"
    steps = archive(*draws(f"nugget(0.05) + {part.format(20)} + {part.format(110)}", 40, 25, 0))
    found = intervals(steps, variogram="exponential", directions=2, bootstrap=6)
    assert ((found.upper - found.lower)[["azimuth_1", "azimuth_2"]] < 20).all()
    assert found.estimate[["share_1", "share_2"]].sum() == pytest.approx(1)


def test_a_network_too_large_to_draw_on_is_refused():
    with pytest.raises(gi.InputError, match="up to 5,000 stations"):
        gi.fit_variogram(scattered(5001), bootstrap=9)


def test_the_command_gives_intervals_for_the_first_model_of_an_average(cli):
    outcome = cli("fit", DATA / "korea_rain_intensity.csv", "--bootstrap", 5, "--json")
    document = json.loads(outcome.out)
    rows = {row["parameter"]: row for row in document["bootstrap"]}
    assert rows["nugget"]["estimate"] == document["nugget"]
    assert all(row["lower"] <= row["upper"] for row in rows.values())
