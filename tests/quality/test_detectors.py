from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from scipy import stats

import geointerp as gi
from geointerp.plugin import Samples
from geointerp_plugins.outliers.block import Block
from quality.networks import archive_of, cells_of, changed, lattice, made_up, rainy
from support import DATA, plain_kriging, scattered

DETECTORS = ["sequential", "pairs", "deletion", "mad"]
MODEL = "nugget(0.25) + exponential(psill=3, range=30)"


def flagged(data, **options):
    return np.flatnonzero(gi.detect_outliers(data, **options).flagged).tolist()


def gauges(seed=0):
    return 10 + np.random.default_rng(seed).uniform(-1, 1, (5, 5))


def storm(centre=(2, 2)):
    rows, columns = np.indices((5, 5))
    squares = (rows - centre[0]) ** 2 + (columns - centre[1]) ** 2
    return np.where(squares <= 2, 50 * np.exp(-squares / 2), 0)


@pytest.mark.parametrize("detector", DETECTORS)
def test_one_wild_gauge_is_flagged_alone(detector):
    values = gauges()
    values[1, 3] = 100
    assert flagged(lattice(values), detector=detector) == [8]


@pytest.mark.parametrize("detector", DETECTORS)
def test_a_dry_day_has_no_outlier(detector):
    table = gi.detect_outliers(lattice(np.zeros((5, 5))), detector=detector)
    assert not table.flagged.any() and (table.score == 0).all()


@pytest.mark.parametrize(("amount", "found"), [(100, [12]), (0.2, [])])
def test_on_a_dry_day_a_downpour_at_one_gauge_is_flagged_but_not_a_drizzle(amount, found):
    assert flagged(changed(lattice(np.zeros((5, 5))), 12, amount)) == found


@pytest.mark.parametrize("centre", [(2, 2), (1, 1), (1, 2)])
@pytest.mark.parametrize("around", [0, gauges()], ids=["dry", "wet"])
def test_a_smooth_storm_is_kept(centre, around):
    assert flagged(lattice(around + storm(centre))) == []


def test_outliers_side_by_side_neither_hide_each_other_nor_blame_their_neighbours():
    stations = scattered(60)
    bad = np.argsort(np.hypot(stations.x - 50, stations.y - 50))[[0, 2, 5]]
    assert flagged(changed(stations, bad, stations.values[bad] + 12)) == sorted(bad)


def test_about_alpha_of_gaussian_readings_are_flagged():
    days = made_up(40, 25)
    share = np.mean([len(flagged(days.step(day), alpha=0.02)) for day in range(25)]) / 40
    assert 0.005 < share < 0.035


def test_the_closed_form_is_kriging_with_the_variance_of_the_others():
    """Under a pure nugget, that is the textbook's externally studentised residual."""
    values = np.random.default_rng(0).normal(size=12)
    samples = Samples(np.random.default_rng(1).random((12, 2)), values, np.ones((12, 1)))
    expected, score, _ = Block.of(samples, np.array([[0.5, 0, 1.0]]), 0).scores()
    others = [np.delete(values, station) for station in range(12)]
    textbook = np.abs(values - np.mean(others, axis=1)) / np.std(others, axis=1, ddof=1)
    assert expected == pytest.approx(np.mean(others, axis=1))
    assert score == pytest.approx(textbook / np.sqrt(1 + 1 / 11))


def test_a_covariate_explains_a_cold_summit():
    rng = np.random.default_rng(0)
    height = np.r_[2500, rng.uniform(0, 500, 29)]
    values = 20 - 0.0065 * height + rng.normal(0, 0.1, 30)
    stations = gi.Stations(*rng.random((2, 30)), values, attributes={"height": height})
    assert 0 in flagged(stations)
    table = gi.detect_outliers(stations, covariate="height")
    assert not table.flagged[0] and table.expected[0] == pytest.approx(3.75, abs=2.5)


def test_a_large_network_is_judged_in_blocks():
    stations, bad = scattered(450), [3, 200, 449]
    found = flagged(changed(stations, bad, stations.values[bad] + 6))
    assert set(bad) <= set(found) and len(found) < 9


def test_of_two_gauges_in_one_place_the_wrong_one_is_flagged():
    one = scattered(30)
    two = gi.Stations(np.r_[one.x, one.x[0]], np.r_[one.y, one.y[0]], np.r_[one.values, 60])
    assert flagged(two) == [30]


@pytest.mark.parametrize("deleted", [1, 2, 3])
def test_deletion_equals_kriging_each_subset_from_the_rest(deleted):
    stations = changed(scattered(8), 2, 25)
    points, scores = np.c_[stations.x, stations.y], [[] for _ in range(8)]
    model = gi.fit_variogram(stations, variogram=MODEL).variogram
    for subset in map(list, combinations(range(8), deleted)):
        rest = np.delete(np.arange(8), subset)
        mean, std = plain_kriging(model, points[rest], stations.values[rest], points[subset])
        for station, score in zip(
            subset, np.abs(stations.values[subset] - mean) / std, strict=True
        ):
            scores[station].append(score)
    outside = np.array(scores) > stats.norm.ppf(0.995)
    table = gi.detect_outliers(stations, detector="deletion", delete=deleted, variogram=MODEL)
    assert table.score.tolist() == pytest.approx(np.median(scores, axis=1))
    assert table.flagged.tolist() == (outside.mean(axis=1) > 0.5).tolist()
    if deleted > 1:
        assert table["count"].tolist() == outside.sum(axis=1).tolist()
        assert (table.subsets == outside.shape[1]).all()


@pytest.mark.parametrize(("values", "found"), [([0, 2, 3, 5], [0, 3]), ([0, 5, 5.5, 4], [0])])
def test_one_extreme_pair_flags_both_and_more_flag_what_they_share(values, found):
    """Under nugget(1), a pair is extreme if it differs by over √2 · 3.29 = 4.65."""
    stations = gi.Stations([0, 1, 2, 3], [0, 1, 0, 1], values)
    assert flagged(stations, detector="pairs", variogram="nugget(1)") == found


class TestArchives:
    def test_a_gauge_that_is_always_high_is_flagged_only_when_it_departs_from_that(self):
        archive = made_up(20, 120)
        archive = changed(archive, np.s_[:, 4], archive.values[:, 4] * 1.5)
        archive = changed(archive, (50, 4), archive.values[50, 4] / 1.5)
        flags = cells_of(gi.detect_outliers(archive), "flagged", archive)
        assert 4 in flagged(archive.step(10))
        assert flags[50, 4] and flags[:, 4].sum() <= 3 and flags.mean() < 0.01

    def test_in_rain_a_false_shower_and_a_blocked_gauge_are_found(self):
        archive = rainy(30, 200)
        dry, wet = archive.values.max(axis=1).argmin(), archive.values.min(axis=1).argmax()
        archive = changed(archive, ([dry, wet], [7, 9]), [15, 0])
        flags = cells_of(gi.detect_outliers(archive), "flagged", archive)
        assert flags[dry, 7] and flags[wet, 9] and flags.mean() < 0.02

    @pytest.mark.parametrize("level", [np.zeros(30), np.linspace(5, 20, 30)])
    def test_where_all_gauges_agree_exactly_the_one_that_does_not_is_flagged(self, level):
        agreeing = changed(made_up(10, 30), np.s_[:], level[:, None])
        assert flagged(agreeing) == [] and flagged(changed(agreeing, (3, 4), 100)) == [34]

    def test_negative_rain_is_flagged_however_small(self):
        archive = changed(rainy(12, 60), (5, 3), -0.1)
        assert cells_of(gi.detect_outliers(archive), "flagged", archive)[5, 3]

    @pytest.mark.parametrize("number", [2, 3])
    def test_wild_gauges_side_by_side_are_all_found(self, number):
        archive = made_up(20, 60)
        wild = np.argsort(np.hypot(archive.x - archive.x[0], archive.y - archive.y[0]))[:number]
        archive = changed(archive, (30, wild), 200)
        flags = cells_of(gi.detect_outliers(archive), "flagged", archive)
        assert np.flatnonzero(flags[30]).tolist() == sorted(wild)

    def test_a_storm_that_the_history_never_saw_is_kept(self):
        places = lattice(np.zeros((5, 5)))
        days = np.array([gauges(seed).ravel() for seed in range(40)])
        days[20] += storm().ravel()
        table = gi.detect_outliers(archive_of(places.x, places.y, days))
        assert not table.flagged[table.time == "2020-01-21"].any()

    def test_moved_readings_of_pm10_are_found(self):
        stations = DATA / "germany_pm10_stations.csv"
        archive = gi.read_archive(DATA / "germany_pm10_2005.csv", stations=stations)
        rng, values = np.random.default_rng(1), archive.values
        moved = (rng.random(values.shape) < 0.03) & ~np.isnan(values)
        moves = rng.choice([-4, 4], values.shape) * np.nanstd(values, axis=1, keepdims=True)
        table = gi.detect_outliers(replace(archive, values=values + moved * moves))
        flags = cells_of(table, "flagged", archive)
        assert flags[moved].mean() >= 0.9 and np.nanmean(flags[~moved]) <= 0.03

    @pytest.mark.parametrize("detector", DETECTORS)
    @pytest.mark.parametrize("days", [3, 12])
    def test_every_detector_takes_gaps_and_a_step_with_one_station(self, detector, days, notices):
        archive = changed(changed(made_up(20, days), np.s_[0, 1:], np.nan), (2, 5), 300)
        table = gi.detect_outliers(archive, detector=detector)
        assert len(table) == 20 * days - 19 and not table.flagged[0]
        assert table.value[table.score.idxmax()] == 300 or detector == "pairs"
        assert table.flagged[table.value == 300].all()


def test_the_command_prints_the_columns_in_order(cli):
    outcome = cli("outliers", DATA / "weevil_counts.csv", "--detector", "pairs")
    header = "station,time,value,expected,score,flagged,extreme_pairs"
    assert outcome.out.splitlines()[0] == header and "of 28 readings" in outcome.err


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"detector": "sequental"}, "sequential"),
        ({"alpha": 1.5}, "--alpha"),
        ({"alpha": 0.01, "threshold": 3}, "--alpha or --threshold, but not both"),
        ({"detector": "mad", "alpha": 0.01}, "--alpha does nothing"),
        ({"delete": 2}, "--delete does nothing.*for: deletion"),
        ({"detector": "deletion", "delete": 5}, "subsets"),
    ],
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises(gi.GeoInterpError, match=cause):
        gi.detect_outliers(scattered(40), **options)


def test_too_few_stations_are_refused():
    with pytest.raises(gi.ModelError, match="stations"):
        gi.detect_outliers(scattered(3))


def test_the_example_package_has_a_detector(cli):
    pytest.importorskip(
        "geointerp_example", reason="install it with: pip install ./plugins/example"
    )
    table = cli(
        "clean", DATA / "weevil_counts.csv", "--detector", "buddy", "--threshold", 3.5
    ).table()
    assert table.original[table.value != table.original].tolist() == [30]
