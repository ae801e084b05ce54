import pickle
import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import rasterio
from numpy.testing import assert_allclose

import geointerp as gi
from fields import archive, draws
from geointerp.model import record
from geointerp.sources import read_source, reading
from support import DATA, MORE, gstat, moments

WELLS, TARGETS = MORE / "wells.csv", MORE / "well_targets.csv"
MODEL = "nugget(0.05) + exponential(psill=3, range=500, time_range=25d)"
BRIEF = "nugget(0.1) + exponential(psill=1, range=30, time_range=2d)"
TIMES = "2021-01-20", "2021-03-01"


def wells(**options):
    return gi.fit(gi.read_archive(WELLS), space_time=True, **{"variogram": MODEL} | options)


def long_record(steps, stations=12):
    points, values = draws("nugget(0.1) + exponential(psill=1, range=30)", stations, steps, 0)
    return archive(points, pd.DataFrame(values).ewm(alpha=0.5).mean().to_numpy())


@pytest.fixture
def small_windows(monkeypatch):
    for name, size in {"_MOST_AT_ONCE": 300, "_IN_A_PERIOD": 60, "_IN_A_MARGIN": 120}.items():
        monkeypatch.setattr(record, name, size)


@pytest.mark.parametrize("unit", ["25d", "600h"])
def test_it_equals_gstat(unit, cli):
    job = "--space-time", "--times", ",".join(TIMES), "--variogram", MODEL.replace("25d", unit)
    found = cli("predict", WELLS, TARGETS, *job).table()
    assert found["time"].tolist() == np.repeat(TIMES, 10).tolist()
    assert_allclose(moments(found), gstat("space_time"), atol=1e-9)


def test_each_target_may_have_its_own_time(cli):
    pd.read_csv(TARGETS).assign(date=[*TIMES] * 5).to_csv("t.csv", index=False)
    found = cli("predict", WELLS, "t.csv", "--space-time", "--variogram", MODEL).table()
    assert_allclose(
        moments(found), gstat("space_time")[np.arange(10) + np.tile([0, 10], 5)], atol=1e-9
    )


def test_by_default_it_maps_the_sources_steps_and_returns_the_readings():
    data, surface = gi.read_archive(WELLS), wells()
    found = surface.predict(data.x, data.y)["prediction"].to_numpy().reshape(data.values.shape)
    assert surface.times == data.labels
    assert_allclose(found + 0 * data.values, data.values)


def test_a_raster_has_each_time_and_a_step_is_one_of_them(cli):
    surface = wells(times=TIMES)
    surface.to_geotiff("w.tif", resolution=20, bands="prediction")
    surface.to_geotiff("w-{time}.tif", resolution=20, bands="prediction")
    with rasterio.open("w.tif") as both, rasterio.open("w-2021-03-01.tif") as last:
        assert both.descriptions == ("prediction 2021-01-20", "prediction 2021-03-01")
        assert_allclose(both.read(2), last.read(1))
        assert_allclose(both.read(2), surface.step(1).to_arrays(resolution=20)["prediction"], 1e-6)
        wanted = surface.predict(*both.xy(7, 11))["prediction"]
        assert_allclose(both.read()[:, 7, 11], wanted, atol=1e-4)


def test_a_day_stands_at_its_noon_and_instants_follow_their_zone():
    days, x = wells(), pd.read_csv(TARGETS)
    noon = days.predict(x.x, x.y, times="2021-01-20T12:00")
    assert_allclose(moments(noon), gstat("space_time")[:10], atol=1e-9)
    table = pd.read_csv(WELLS).assign(date=lambda rows: rows.date + " 09:30")
    instants = gi.read_archive(table, timezone="Asia/Seoul")
    found = gi.fit(instants, space_time=True, variogram=MODEL, times="2021-01-20 09:30")
    assert found.times == ["2021-01-20T00:30:00Z"]
    assert_allclose(moments(found.predict(x.x, x.y)), gstat("space_time")[:10], atol=1e-9)


def test_wells_that_are_each_read_once_keep_their_own_days(cli):
    pd.read_csv(WELLS).drop_duplicates("well").to_csv("once.csv", index=False)
    job = "predict", "once.csv", TARGETS, "--space-time", "--variogram", MODEL, "--times"
    early, late = (cli(*job, time).table()["prediction"] for time in TIMES)
    assert np.abs(early - late).max() > 0.1


def test_irregular_times_are_refused_with_the_option_that_maps_them(cli, monkeypatch):
    rng = np.random.default_rng(0)
    table = pd.read_csv(WELLS).sample(1200, replace=True, random_state=0)
    table["date"] = np.datetime64("2021-01-01T00:00") + rng.permutation(10**5)[:1200]
    table.to_csv("s.csv", index=False)
    assert "--space-time" in cli("predict", "s.csv", TARGETS).err
    job = "predict", "s.csv", TARGETS, "--space-time", "--variogram", MODEL, "--times", TIMES[0]
    wanted = cli(*job).table()
    monkeypatch.setattr(reading, "_MOST_EMPTY_CELLS", 0)
    assert read_source("s.csv", space_time=True).values.shape == (1200,)
    pd.testing.assert_frame_equal(cli(*job).table(), wanted)


@pytest.mark.parametrize("folds", [None, 25])
def test_validation_hides_a_station_at_all_its_times(folds):
    data = gi.read_archive(WELLS)
    rows = gi.cross_validate(data, space_time=True, variogram=MODEL, folds=folds).residuals
    rows, rest = rows.query("station == 'W03'"), data.take(data.ids != "W03")
    wanted = gi.fit(rest, space_time=True, variogram=MODEL).predict(rows.x, rows.y, time=rows.time)
    assert len(rows) == 4
    assert_allclose(moments(rows), moments(wanted))


def test_it_beats_mapping_each_day_alone_where_few_report():
    stations = DATA / "germany_pm10_stations.csv"
    whole = gi.read_archive(DATA / "germany_pm10_2005.csv", stations=stations, end="2005-04")
    kept = np.random.default_rng(0).random(whole.values.shape) < 0.1
    some, truth = (np.where(own, whole.values, np.nan) for own in (kept, ~kept))
    alone, joint = (
        gi.fit(replace(whole, values=some), space_time=own).predict(whole.x, whole.y)
        for own in (False, True)
    )
    known = np.isfinite(truth.ravel() + alone["prediction"])
    errors = [np.linalg.norm((one["prediction"] - truth.ravel())[known]) for one in (alone, joint)]
    assert errors[1] < 0.9 * errors[0]
    assert ((joint["lower"] < truth.ravel()) & (truth.ravel() < joint["upper"]))[
        known
    ].mean() > 0.92


@pytest.mark.long
def test_intervals_hold_between_few_wells_that_are_read_often():
    """Smooth series must not make what lasts look smooth, or well known."""
    held, days = [], np.arange(24)
    for seed in range(10):
        points, levels = draws("exponential(psill=25, range=25)", 80, 1, seed)
        rng = np.random.default_rng(seed)
        waves = np.sin(days[:, None] / 4 + points[:, 0] / 30)
        values = levels + waves + rng.normal(0, 0.1, waves.shape)
        surface = gi.fit(archive(points[:20], values[:, :20]), space_time=True)
        found = surface.predict(*points[20:].T)
        held.append(pd.Series(values[:, 20:].ravel()).between(found.lower, found.upper).mean())
    assert 0.92 < np.mean(held) < 0.99


class TestALongRecord:
    def test_its_windows_are_close_to_one_system(self, request):
        data, options = long_record(70), {"space_time": True, "variogram": BRIEF}
        wanted = gi.fit(data, **options).predict(40, 60), gi.cross_validate(data, **options)
        request.getfixturevalue("small_windows")
        found = gi.fit(data, **options).predict(40, 60), gi.cross_validate(data, **options)
        assert 0 < np.abs(moments(found[0]) - moments(wanted[0])).max() < 0.05
        assert_allclose(moments(found[1].residuals), moments(wanted[1].residuals), atol=0.1)

    def test_a_time_has_one_answer_however_it_is_asked(self, small_windows):
        surface = gi.fit(long_record(70), space_time=True, variogram=BRIEF)
        every = surface.predict(40, 60)
        some = every.iloc[[66, 3, 31]]
        found = pickle.loads(pickle.dumps(surface)).predict([40] * 3, 60, time=some["time"])
        assert_allclose(moments(found), moments(some))
        cell = surface.to_arrays(gi.Grid((39, 59, 41, 61), 2), times=some["time"].iloc[0])
        assert cell["prediction"].item() == pytest.approx(some["prediction"].iloc[0])

    def test_memory_does_not_grow_with_it(self, small_windows):
        def peak(steps):
            surface = gi.fit(long_record(steps), space_time=True, variogram=BRIEF)
            tracemalloc.start()
            surface.predict(40, 60, threads=1)
            most = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            return most

        assert peak(800) < 1.3 * peak(100)


def test_a_covariate_that_varies_in_time_goes_with_each_reading():
    data = long_record(6)
    radar = np.random.default_rng(1).normal(size=data.values.shape)
    data = replace(data, values=5 + 2 * radar, covariates={"radar": radar})
    surface = gi.fit(data, space_time=True, variogram=BRIEF, covariate="radar")
    found = surface.predict([1, 2], [3, 4], time=data.labels[:2], covariates={"radar": [1, -1]})
    assert_allclose(found["prediction"], [7, 3])


def test_a_time_beyond_the_record_is_mentioned(notices):
    wells().predict(0, 0, times="2030-01-01")
    assert "1 time beyond the readings" in notices.text


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--times", TIMES[0]], "does nothing without --space-time"),
        (["--space-time", "--times", "2021-02"], "a whole month"),
        (["--space-time", "--times", "soon"], "is not a time"),
        (["--space-time", "--times", "2021-01-20,2021-01-21T06:00"], "mixes"),
        (["--space-time", "--at", "2021-01-05"], "--times"),
        (["--space-time", "--time", "none", "--duplicates", "mean"], "no times were found"),
        (["--space-time", "--variogram", MODEL.replace("25d", "25")], "25d or 6h"),
        (["--variogram", MODEL], "time_range, which needs --space-time"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(words, message, cli):
    given = [] if "--variogram" in words else ["--variogram", "nugget(1)"]
    found = cli("predict", WELLS, TARGETS, *words, *given)
    assert found.status == 2 and message in found.err


def test_a_station_that_is_no_longer_read_keeps_its_level(small_windows):
    data = long_record(90)
    values = data.values + 8 * (data.ids == "1")
    values[20:, 0] = np.nan
    lasting = BRIEF + " + exponential(psill=6, range=0.5)"
    surface = gi.fit(replace(data, values=values), space_time=True, variogram=lasting)
    found = surface.predict(data.x[0], data.y[0])[20:]
    assert np.mean(found["prediction"] - data.values[20:, 0]) == pytest.approx(8, abs=0.7)
    assert (found["prediction"] - data.values[20:, 0]).min() > 5
