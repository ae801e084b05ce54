"""Selecting and aggregating give the same from a file and from either store."""

import numpy as np
import pandas as pd
import pytest

import geointerp as gi


@pytest.fixture(params=["csv", "duckdb", "gpkg"])
def source(request, tmp_path):
    """Makes a source of a table."""

    def make(table):
        path = tmp_path / f"source.{request.param}"
        if request.param == "csv":
            table.to_csv(path, index=False)
        else:
            gi.open_store(path).ingest(table, value="rain")
        return path

    return make


def gauge(name, start, step, values, height=0):
    times = pd.date_range(start, periods=len(values), freq=step)
    place = {"station": name, "x": ord(name), "y": 0, "height": height}
    return pd.DataFrame({**place, "time": times, "rain": values})


def values(path, **options):
    stations = gi.read_stations(path, value="rain", **options)
    return dict(zip(stations.ids.tolist(), stations.values.tolist(), strict=True))


def series(path, **options):
    archive = gi.read_archive(path, value="rain", **options)
    return dict(zip(archive.labels, archive.values[:, 0].tolist(), strict=True))


def test_dry_is_not_missing(source, notices):
    dry = gauge("A", "2005-03-10", "5min", [1, 2] + [0] * 10)
    path = source(pd.concat([dry, gauge("B", "2005-03-10", "5min", [1, 2])]))
    hourly = {"aggregate": "sum", "every": "hour"}
    assert values(path, **hourly) == {"A": 3}
    assert (
        "Set aside 1 of 2 totals as incomplete, with a reading due every 5 minutes" in notices.text
    )
    assert values(path, **hourly, min_coverage=0.1) == {"A": 3, "B": 3}
    assert values(path, aggregate="mean") == {"A": 0.25, "B": 1.5}
    assert "the worst covers 16.6%" in notices.text


def test_a_total_with_gaps_is_refused_if_there_is_no_other(source):
    path = source(gauge("A", "2005-03-10", "5min", [1, 2]))
    with pytest.raises(gi.InputError, match="Every total of rain is incomplete"):
        values(path, aggregate="sum", every="hour")


def test_periods_are_inclusive_and_follow_the_zone(source):
    path = source(gauge("A", "2005-03-09", "h", np.arange(72)))
    assert list(series(path, start="2005-03-10", end="2005-03-10").values()) == list(range(24, 48))
    assert values(path, at="2005-03-10T09:00", timezone="Asia/Seoul") == {
        "A": 33 if path.suffix == ".csv" else 24  # a file's own times are in that zone too
    }
    assert values(path, at="2005-03-10", aggregate="max") == {"A": 47}
    assert values(path, start="2005-03-11", aggregate="min") == {"A": 48}


def test_the_day_on_which_clocks_change_is_complete_with_23_hours(source):
    table = gauge("A", "2021-03-26T23:00Z", "h", np.ones(24 + 23 + 5))
    totals = series(source(table), every="day", aggregate="sum", timezone="Europe/Berlin")
    assert totals == {"2021-03-27": 24, "2021-03-28": 23}


def test_no_zone_shifts_a_date_and_a_month_is_due_whole(source):
    table = gauge("A", "2004-01-15", "D", np.ones(77))
    path = source(table.assign(time=table.time.dt.date))
    totals = series(path, every="month", aggregate="sum", timezone="America/Denver")
    assert totals == {"2004-02": 29, "2004-03": 31}
    with pytest.raises(gi.InputError, match="incomplete"):
        values(path, at="2004", aggregate="sum")


def test_months_add_up_to_a_year(source):
    path = source(gauge("A", "2004-01-01", "MS", np.ones(18)))
    assert series(path, every="year", aggregate="sum") == {"2004": 12}


def test_where_sees_values_times_and_attributes(source):
    low, high = (
        gauge(n, "2005-03-10", "D", [h, h + 1, h + 2], h) for n, h in (("A", 5), ("B", 900))
    )
    path = source(pd.concat([low, high]))
    assert values(path, where="height < 500 AND time = '2005-03-11' -- the valley") == {"A": 6}
    assert values(path, where="station = 'B' AND rain > 901") == {"B": 902}
    assert values(path, where="day(time) <> 11", aggregate="sum") == {"A": 12, "B": 1802}
    with pytest.raises(gi.InputError, match="3 time steps, from 2005-03-10 to 2005-03-12"):
        values(path)


def test_where_is_one_condition_and_reaches_no_file(source, tmp_path):
    secret, new = tmp_path / "secret.csv", tmp_path / "new.csv"
    secret.write_text("a\n1\n")
    path = source(gauge("A", "2005-03-10", "D", [1]))
    for condition in (
        f"EXISTS (FROM read_csv('{secret}'))",
        f"EXISTS (FROM '{secret}')",
        f"true); COPY (SELECT 1) TO '{new}'; SELECT (1",
        f"true; COPY (SELECT 1) TO '{new}'",
        "false) OR (true",
    ):
        with pytest.raises(gi.InputError, match=r"^--where"):
            values(path, where=condition)
    assert not new.exists()


@pytest.mark.parametrize(("month", "days"), [("03", 31), ("10", 31)])
def test_a_gap_is_seen_in_a_month_when_the_clocks_change(source, month, days):
    times = pd.date_range(f"2021-{month}-01 09:00", periods=days, freq="D", tz="Europe/London")
    whole = gauge("B", "2021", "D", np.ones(days)).assign(time=times)
    path = source(pd.concat([whole.assign(station="A", x=0).drop(9), whole]))
    assert values(path, aggregate="sum", every="month", timezone="Europe/London") == {"B": days}


def test_a_short_day_is_due_its_four_readings(source):
    times = pd.date_range("2021-03-27", periods=12, freq="6h").tz_localize("Europe/Berlin")
    table = gauge("A", "2021", "D", np.ones(12)).assign(time=times)
    options = {"aggregate": "sum", "every": "day", "timezone": "Europe/Berlin"}
    path = source(pd.concat([table, table.assign(station="B", x=0).drop(5)]))
    assert values(path, at="2021-03-28", **options) == {"A": 4}


@pytest.mark.parametrize("days", [(1, 11, 21), (10, 20, 31), (1, 16), (1, 6, 11, 16, 21, 26)])
def test_parts_of_a_month_add_up_to_it(source, days):
    months = pd.date_range("2021-01", periods=12, freq="MS")
    times = [month.replace(day=min(day, month.days_in_month)) for month in months for day in days]
    whole = gauge("A", "2021", "D", np.ones(len(times))).assign(time=times)
    path = source(pd.concat([whole, whole.assign(station="B", x=0).drop(len(days))]))
    assert values(path, aggregate="sum") == {"A": 12 * len(days)}
    assert values(path, aggregate="sum", at="2021-02") == {"A": len(days)}
    assert len(values(path, aggregate="sum", at="2021-03")) == 2


def test_a_month_of_five_mondays_is_due_five(source, notices):
    mondays = gauge("A", "2021-02-01", "7D", np.ones(9))
    path = source(pd.concat([mondays, mondays.assign(station="B", x=0).drop(8)]))
    assert values(path, aggregate="sum", at="2021-02") == {"A": 4, "B": 4}
    assert values(path, aggregate="sum", at="2021-03") == {"A": 5}
    assert "do not divide the period" in notices.text


@pytest.mark.parametrize(
    ("starts", "ends"),
    [
        (("2021-06-01", "h"), ("2021-06-01 01:00", "h")),
        (("2021-06-01", "D"), ("2021-06-02", "D")),
        (("2021-06-01", "MS"), ("2021-06-30", "ME")),
        (("2021-06-01", "MS"), ("2021-07-01", "MS")),
    ],
)
def test_times_that_mark_ends_read_as_their_twins_that_mark_starts(source, starts, ends):
    twin, path = gauge("A", *starts, np.arange(48)), source(gauge("A", *ends, np.arange(48)))
    for options in ({}, {"at": "2021-06-01"}, {"every": "year", "aggregate": "max"}):
        assert series(path, stamp="end", **options) == series(twin, **options)


def test_hour_24_gets_a_warning_until_the_stamp_is_given(file, notices):
    rows = "".join(f"A,0,0,2021-06-02 {hour:02}:00,{hour}\n" for hour in range(1, 25))
    path = file("station,x,y,time,rain\n" + rows)
    assert values(path, at="2021-06-02", aggregate="sum", stamp="end") == {"A": 300}
    assert "24:00" not in notices.text
    assert values(path, at="2021-06-02", aggregate="max") == {"A": 23}
    assert "has the time 24:00" in notices.text


def test_a_count_is_zero_where_nothing_counts(source):
    wet, dry = gauge("A", "2005-03-30", "D", [5, 0, 7]), gauge("B", "2005-03-30", "D", [0, 0])
    path = source(pd.concat([wet, dry, gauge("C", "2005-03-30", "D", [9], height=900)]))
    assert values(path, aggregate="count") == {"A": 3, "B": 2, "C": 1}
    assert values(path, aggregate="count", where="rain > 1 AND height < 500") == {"A": 2, "B": 0}
    counts = gi.read_archive(path, value="rain", aggregate="count", every="month")
    assert counts.values.tolist() == [[2, 2, 1], [1, 0, 0]]


def test_a_total_stays_where_most_of_it_fell(source, notices):
    table = gauge("A", "2021-06-01", "D", np.ones(30)).assign(x=[0] * 29 + [72_000])
    total = gi.read_stations(source(table), value="rain", aggregate="sum")
    assert (total.x.tolist(), total.values.tolist()) == ([0], [30])
    assert "1 station moved within a period: A" in notices.text
