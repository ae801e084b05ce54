from dataclasses import replace

import numpy as np
import pytest

import geointerp as gi
from geointerp.plugin import trial_gaps
from geointerp_plugins.fillers.history_kriging import _conditional
from quality.networks import archive_of, cells_of, changed, made_up, rainy
from support import DATA, plain_kriging

FILLERS = ["idw", "normal-ratio", "kriging", "regression", "auto"]
NO = np.nan


def fills(archive, **options):
    table = gi.fill_gaps(archive, **options)
    return table.value[table.filled].tolist()


def restored(archive, **options):
    """The RMSE at a hidden twentieth of the readings, and the table."""
    hidden = np.random.default_rng(3).random(archive.values.shape) < 0.05
    table = gi.fill_gaps(changed(archive, hidden, NO), **options)
    errors = (cells_of(table, "value", archive) - archive.values)[hidden]
    return np.sqrt(np.nanmean(errors**2)), table


def test_idw_takes_the_nearest_four_that_report():
    archive = archive_of(range(7), [0] * 7, [[1] * 7, [NO, NO, 2, 3, 4, 5, 99], [1] * 7])
    weights = 1 / np.array([2, 3, 4, 5]) ** 2
    assert fills(archive, filler="idw")[0] == pytest.approx(weights @ [2, 3, 4, 5] / weights.sum())


def test_the_normal_ratio_scales_by_the_means_of_the_common_period():
    values = [[4, 2, 1], [NO, 10, 6], [8, 4, NO], [6, NO, 5]]
    found = fills(archive_of([0, 1, -2], [0, 0, 0], values), filler="normal-ratio")
    assert found[0] == pytest.approx(0.8 * 10 * 12 / 6 + 0.2 * 6 * 10 / 6)


def test_temperatures_around_zero_are_shifted_and_may_be_filled_below_it():
    values = np.add.outer([-3, -8, 3, 0.0], [2, 0, 1])
    archive = changed(archive_of([0, 1, -2], [0, 0, 0], values), (1, 0), NO)
    assert fills(archive, filler="normal-ratio") == pytest.approx([-6])


def test_kriging_is_that_of_the_steps_stations():
    archive, spec = made_up(9, 4), "nugget(0.3) + spherical(psill=4, range=70)"
    points, model = np.c_[archive.x, archive.y], gi.fit_variogram(archive, variogram=spec).variogram
    kriged, _ = plain_kriging(model, points[2:], archive.values[1, 2:], points[:2])
    found = fills(changed(archive, np.s_[1, :2], NO), filler="kriging", variogram=spec)
    assert found == pytest.approx(kriged)


def test_conditioning_on_a_steps_readings_equals_solving_for_each_cell():
    rng = np.random.default_rng(0)
    covariance, values = np.cov(rng.normal(size=(6, 20))), rng.normal(size=(9, 6))
    missing = rng.random(values.shape) < 0.3
    guesses, _ = _conditional(np.linalg.inv(covariance), values, missing)
    for (step, station), guess in np.ndenumerate(guesses):
        others = ~missing[step] & (np.arange(6) != station)
        weights = np.linalg.solve(covariance[others][:, others], covariance[others, station])
        assert guess == pytest.approx(weights @ values[step, others])


def test_the_regression_learns_that_far_summits_move_together():
    archive, summits = made_up(40, 200), np.arange(0, 40, 8)
    swing = np.random.default_rng(1).normal(0, 4, (200, 1))
    archive = changed(archive, np.s_[:, summits], archive.values[:, summits] + swing)
    hidden = changed(archive, np.s_[10:190:6, 0], NO)
    errors = fills(hidden, filler="regression") - archive.values[10:190:6, 0]
    assert np.sqrt(np.mean(errors**2)) < 1.6  # the swing is 4, and the noise 0.5


def test_the_default_beats_idw_on_pm10_and_tells_its_error(notices):
    stations = DATA / "germany_pm10_stations.csv"
    archive = gi.read_archive(DATA / "germany_pm10_2005.csv", stations=stations)
    rmse, table = restored(archive)
    assert rmse <= 0.70 * restored(archive, filler="idw")[0]
    assert table.attrs["rmse"] == pytest.approx(rmse, rel=0.25)
    assert "Chose the filler regression" in notices.text and "error to expect" in notices.text


@pytest.mark.parametrize("filler", FILLERS)
class TestEveryFiller:
    def test_it_fills_only_between_a_stations_readings_and_beside_others(self, filler, notices):
        archive = made_up(8, 14)
        for cells in (np.s_[:3, 0], np.s_[-2:, 1], np.s_[5, 2], np.s_[8]):
            archive = changed(archive, cells, NO)
        table = gi.fill_gaps(archive, filler=filler)
        assert np.argwhere(cells_of(table, "filled", archive) == 1).tolist() == [[5, 2]]
        assert len(table) == 8 * 14 - 5 and "Left 8 gaps empty" in notices.text
        present = ~np.isnan(archive.values)
        assert (cells_of(table, "value", archive) == archive.values)[present].all()

    def test_rain_is_never_negative_even_after_a_gauges_fault(self, filler):
        _, table = restored(changed(rainy(12, 60), (0, 0), -0.1), filler=filler)
        assert table.filled.any() and table.value[table.filled].min() == 0

    def test_a_dry_day_stays_dry(self, filler):
        archive = changed(changed(rainy(12, 30), 9, 0), (9, 4), NO)
        assert fills(archive, filler=filler) == [0]

    def test_nothing_comes_from_beyond_the_radius(self, filler):
        archive = made_up(8, 14)
        remote = replace(archive, x=np.r_[5000, archive.x[1:]])
        table = gi.fill_gaps(changed(remote, np.s_[5, :2], NO), filler=filler, radius=200)
        assert table.station[table.filled].tolist() == ["s1"]


@pytest.mark.parametrize(("unit", "precision"), [("D", "day"), ("M", "month"), ("h", "instant")])
def test_a_step_that_no_station_has_is_listed_and_left_empty(unit, precision, notices):
    times = np.datetime64("2020-01", unit) + np.array([0, 1, 3, 4])
    archive = gi.Archive([0, 1], [0, 0], np.ones((4, 2)), times=times, precision=precision)
    table = gi.fill_gaps(archive, filler="idw")
    assert table.index[table.value.isna()].tolist() == [4, 5] and not table.filled.any()
    assert "Left 2 gaps empty" in notices.text


def test_two_stations_and_three_steps_are_enough():
    assert fills(archive_of([0, 1], [0, 0], [[1, 1], [NO, 5], [2, 2]])) == pytest.approx([5])


def test_a_station_that_moved_is_filled_where_it_last_reported():
    values = [[1, NO, 1], [NO, NO, 2], [NO, 3, 3]]
    archive = archive_of([0, 7, 9], [0, 0, 0], values, ids=["a", "a", "b"])
    table = gi.fill_gaps(archive, filler="idw").query("station == 'a'")
    assert table[["x", "value", "filled"]].values.tolist() == [[0, 1, 0], [0, 2, 1], [7, 3, 0]]


def test_the_trial_hides_runs_as_long_as_the_real_gaps():
    gaps = np.zeros((400, 50), dtype=bool)
    gaps[100:110, :5] = True
    hidden = trial_gaps(~gaps, gaps, seed=0)
    assert not (hidden & gaps).any()
    assert 8 < hidden.sum() / (hidden[1:] & ~hidden[:-1]).sum() < 13


def test_one_time_has_no_gaps_to_fill(cli):
    outcome = cli("fill", DATA / "weevil_counts.csv")
    assert outcome.status == 2 and "--time" in outcome.err
