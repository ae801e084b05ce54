import tracemalloc
from math import comb

import numpy as np
import pandas as pd
import pyproj
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

import geointerp as gi
from fields import archive, draws, points_of
from geointerp.variogram.empirical import bins
from geointerp_plugins.estimators import kth_gap
from support import DATA, REFERENCE, meuse, scattered

COLUMNS = ["pairs", "distance", "semivariance"]


@pytest.mark.parametrize(
    ("case", "options"),
    [
        ("matheron", {}),
        ("cressie", {"estimator": "cressie"}),
        ("linear_trend", {"trend": "linear"}),
        ("directional", {"azimuths": [0, 45, 90, 135]}),
    ],
)
def test_bins_equal_gstats(case, options):
    expected = pd.read_csv(REFERENCE / "variograms.csv").query("case == @case")
    found = gi.empirical_variogram(meuse(), lag=100.5, cutoff=1507.5, **options)
    np.testing.assert_allclose(found[COLUMNS], expected[COLUMNS], rtol=1e-9)
    np.testing.assert_equal(
        found.azimuth.to_numpy(), expected.azimuth.to_numpy() if "azimuths" in options else np.nan
    )


def qn(differences):
    gaps = np.sort(pdist(differences[:, None]))
    return 2.2191 * gaps[comb(len(differences) // 2 + 1, 2) - 1]


@pytest.mark.parametrize(
    ("estimator", "formula"),
    [
        ("dowd", lambda d: 2.198 * np.median(np.abs(d)) ** 2 / 2),
        ("genton", lambda d: qn(d) ** 2 / 2),
    ],
)
def test_robust_estimators_follow_their_formulas(estimator, formula):
    stations = scattered(70)
    eastward = stations.take(np.argsort(stations.x))
    first, second = np.triu_indices(70, 1)
    differences = eastward.values[second] - eastward.values[first]
    bin_of = np.ceil(pdist(points_of(eastward)) / 15)
    found = gi.empirical_variogram(stations, estimator=estimator, lag=15, cutoff=60)
    expected = [formula(differences[bin_of == number]) for number in (1, 2, 3, 4)]
    np.testing.assert_allclose(found.semivariance, expected)


@pytest.mark.parametrize("estimator", ["cressie", "dowd", "genton"])
def test_robust_estimators_resist_a_wild_reading(estimator):
    x, y, values = np.random.default_rng(0).normal(size=(3, 200))
    values[0] = 50
    wild = gi.Stations(x, y, values)
    robust, plain = (
        gi.empirical_variogram(wild, estimator=name, lag=9, cutoff=9).semivariance[0]
        for name in (estimator, "matheron")
    )
    assert robust == pytest.approx(1, abs=0.3)
    assert plain > 10


@given(st.integers(2, 300), st.integers(0, 3), st.floats(0, 1))
def test_the_kth_gap_is_that_of_the_sorted_list_even_with_ties(size, decimals, place):
    values = np.sort(np.random.default_rng(size).normal(size=size).round(decimals))
    gaps = np.sort(pdist(values[:, None]))
    k = 1 + int(place * (len(gaps) - 1))
    assert kth_gap(values, k) == pytest.approx(gaps[k - 1], abs=1e-12)


@pytest.mark.parametrize("unit", [1, 0.1, 0.7, 1000])
def test_a_distance_on_an_edge_belongs_to_the_bin_below(unit):
    line = gi.Stations(np.arange(10) * unit, np.zeros(10), np.arange(10))
    found = gi.empirical_variogram(line, lag=unit, cutoff=3 * unit)
    assert found.pairs.tolist() == [9, 8, 7]
    np.testing.assert_allclose(found.semivariance, [0.5, 2, 4.5])


def test_sectors_share_out_a_lattices_pairs_once_each():
    x, y = np.mgrid[:6, :6].reshape(2, -1)
    found = gi.empirical_variogram(gi.Stations(x, y, x * y), azimuths="0,90", cutoff=99, lag=99)
    assert found.pairs.tolist() == [comb(36, 2) // 2] * 2


def test_the_default_cutoff_is_half_the_largest_distance():
    stations = scattered(80)
    distances = pdist(points_of(stations))
    assert gi.empirical_variogram(stations).pairs.sum() == (distances <= distances.max() / 2).sum()


def test_sparse_bins_are_merged_and_no_pair_is_lost():
    all_bins, merged = (gi.empirical_variogram(meuse(), lag=20, min_pairs=n) for n in (1, 200))
    assert all_bins.pairs.min() < 200 <= merged.pairs.min()
    assert merged.pairs @ merged.semivariance == pytest.approx(
        all_bins.pairs @ all_bins.semivariance
    )


@pytest.mark.parametrize(("west", "side", "tolerance"), [(172, 16, 1e-3), (-80, 160, 5e-3)])
def test_distances_on_the_globe_are_geodesics(west, side, tolerance):
    rng = np.random.default_rng(0)
    lon, lat = (rng.uniform(west, west + side, 40) + 180) % 360 - 180, rng.uniform(30, 50, 40)
    stations = gi.Stations(lon, lat, rng.normal(size=40), crs=4326)
    first, second = np.triu_indices(40, 1)
    geodesics = pyproj.Geod(ellps="WGS84").inv(lon[first], lat[first], lon[second], lat[second])[2]
    cloud = gi.empirical_variogram(stations, cloud=True)
    np.testing.assert_allclose(np.sort(cloud.distance), np.sort(geodesics), rtol=tolerance)
    binned = gi.empirical_variogram(stations, cutoff="20000km", lag="500km")
    assert binned.pairs @ binned.distance == pytest.approx(geodesics.sum(), rel=tolerance)


def test_the_cloud_names_each_pair():
    stations = gi.Stations([0, 3, 0], [0, 0, 4], [1, 2, 5], ids=["a", "b", "c"])
    cloud = gi.empirical_variogram(stations, cloud=True, cutoff=4.5)
    assert cloud.to_numpy().tolist() == [["a", "c", 0, 4, 8], ["a", "b", 90, 3, 0.5]]


def test_an_archive_pools_its_steps_at_one_variance(notices):
    points, values = draws("nugget(0.1) + exponential(psill=1, range=20)", 40, 1, seed=0)
    one = gi.empirical_variogram(gi.Stations(*points.T, values[0]))
    pooled = gi.empirical_variogram(archive(points, values * [[1], [0], [3]]))
    assert (pooled.pairs == 2 * one.pairs).all()
    np.testing.assert_allclose(pooled.semivariance, 5 * one.semivariance)
    assert "Left out 1 step" in notices.text


def test_pairs_are_streamed_and_threads_change_nothing():
    stations = scattered(5000)
    alone = gi.empirical_variogram(stations, threads=1)
    tracemalloc.start()
    shared = gi.empirical_variogram(stations, threads=3)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    pd.testing.assert_frame_equal(alone, shared, check_exact=True)
    assert peak < alone.pairs.sum()  # less than a byte for each


@pytest.mark.parametrize(
    ("limit", "estimator", "notice"),
    [("MAX_HELD", "dowd", "evenly spread"), ("MAX_PAIRS", "matheron", "drawn at random")],
)
def test_past_a_limit_a_sample_stands_for_all_with_a_notice(
    limit, estimator, notice, monkeypatch, notices
):
    whole = gi.empirical_variogram(scattered(900), estimator=estimator)
    monkeypatch.setattr(bins, limit, 100_000)
    sample = gi.empirical_variogram(scattered(900), estimator=estimator)
    np.testing.assert_allclose(sample.semivariance, whole.semivariance, rtol=0.15)
    assert notice in notices.text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lag": 0}, "--lag"),
        ({"lag": 1e-6}, "more than 100,000 bins"),
        ({"cutoff": 1}, "longer --cutoff"),
        ({"azimuths": "0,180"}, "twice"),
        ({"azimuths": "north"}, "angles in degrees"),
        ({"estimator": "cresie"}, 'Did you mean "cressie"'),
        ({"cloud": True, "lag": 100}, "--lag would do nothing"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(gi.GeoInterpError, match=message):
        gi.empirical_variogram(meuse(), **options)


def test_the_command_prints_csv_with_an_empty_azimuth(cli):
    outcome = cli("variogram", DATA / "korea_rain_intensity.csv", "--lag", "30km")
    header, first, *_ = outcome.out.splitlines()
    assert header == "azimuth,pairs,distance,semivariance"
    assert first.startswith(",")
    assert 0 < outcome.table().distance[0] <= 30_000
