import numpy as np
import pyproj
import pytest

import geointerp as gi
from fields import archive, draws, turn
from geointerp.variogram.optimize import least_squares
from support import DATA, meuse


def parameters(fit):
    (structure,) = fit.variogram.structures
    return [fit.variogram.nugget, structure.psill, structure.range]


@pytest.fixture(scope="module")
def korea():
    return gi.read_stations(DATA / "korea_rain_intensity.csv")


def test_the_weighted_fit_equals_gstats():
    fit = gi.fit_variogram(meuse(), variogram="spherical", lag=100.5, cutoff=1507.5)
    assert fit.method == "wls"
    assert parameters(fit) == pytest.approx([0.06067, 0.58934, 935.97], rel=1e-3)


@pytest.mark.parametrize(
    ("model", "published", "sse"),
    [
        ("linear", [62.23, 232.19, 374.0e3], 2.586e7),
        ("spherical", [47.78, 222.42, 430.5e3], 2.591e7),
    ],
)
def test_cloud_fits_are_those_of_yoo_and_um(korea, model, published, sse):
    fit = gi.fit_variogram(korea, variogram=model, fit="cloud")
    assert parameters(fit) == pytest.approx(published, rel=0.025)
    assert fit.candidates[0].sse == pytest.approx(sse, rel=1e-3)


@pytest.mark.parametrize(
    ("lag", "published"), [("20km", [34.10, 284.71, 369.6e3]), ("30km", [44.94, 261.35, 374.6e3])]
)
def test_lag_fits_are_those_of_yoo_and_um(korea, lag, published):
    options = {"lag": lag, "cutoff": "1000km", "min_pairs": 1}
    fit = gi.fit_variogram(korea, variogram="linear", fit="ols", **options)
    assert parameters(fit) == pytest.approx(published, rel=0.025)


def test_the_papers_sparsest_lag_fit_comes_back_on_koreas_map_projection(korea):
    # One pair is 370.00 km apart on the ellipsoid, and falls into the bin below on the map.
    x, y = pyproj.Transformer.from_crs(4326, 5179, always_xy=True).transform(korea.x, korea.y)
    options = {"lag": "10km", "cutoff": "1000km", "min_pairs": 1}
    projected = gi.Stations(x, y, korea.values, crs=5179)
    fit = gi.fit_variogram(projected, variogram="linear", fit="ols", **options)
    assert parameters(fit) == pytest.approx([12.26, 355.91, 375.5e3], rel=0.01, abs=2)


@pytest.mark.parametrize("method", ["wls", "ols"])
def test_the_sum_of_squares_is_that_of_the_bins(method):
    options = {"estimator": "cressie", "lag": 60, "min_pairs": 100}
    bins = gi.empirical_variogram(meuse(), **options)
    fit = gi.fit_variogram(meuse(), variogram="exponential", fit=method, **options)
    weights = bins.pairs / bins.distance**2 if method == "wls" else 1
    misses = bins.semivariance - fit.variogram(bins.distance)
    assert fit.candidates[0].sse == pytest.approx((weights * misses**2).sum())


def test_a_large_cloud_gives_the_same_fit_through_narrow_bins(monkeypatch):
    whole = gi.fit_variogram(meuse(), variogram="spherical", fit="cloud")
    monkeypatch.setattr(least_squares, "_MAX_CLOUD", 100)
    binned = gi.fit_variogram(meuse(), variogram="spherical", fit="cloud")
    assert parameters(binned) == pytest.approx(parameters(whole), rel=1e-3, abs=1e-4)
    assert binned.candidates[0].sse == pytest.approx(whole.candidates[0].sse, rel=1e-5)


def test_a_runaway_range_is_capped_at_the_largest_distance_with_a_notice(notices):
    x = np.arange(60.0)
    fit = gi.fit_variogram(gi.Stations(x, 0 * x, x), variogram="exponential", fit="ols")
    assert parameters(fit)[2] == pytest.approx(59)
    assert "range of exponential ended on its upper bound" in notices.text


def test_directional_bins_give_an_anisotropy():
    steps = archive(*draws("spherical(psill=1, range=40, azimuth=45, ratio=0.25)", 150, 20, 0))
    fit = gi.fit_variogram(steps, variogram="spherical", fit="wls", directions=1, cutoff=40)
    assert turn(fit.variogram.structures[0].azimuth, 45) < 15
    assert fit.variogram.structures[0].ratio < 0.6


def test_with_no_model_named_the_least_sum_of_squares_wins():
    table = gi.fit_variogram(meuse(), fit="wls").to_frame()
    assert table.sse.is_monotonic_increasing
    assert table.weight.tolist() == [1, 0, 0]


def test_too_few_bins_are_refused_with_the_cure(korea):
    with pytest.raises(gi.ModelError, match="Lower --min-pairs"):
        gi.fit_variogram(korea, variogram="spherical", min_pairs=200)
