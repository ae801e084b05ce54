"""Numbers, angles and dates: whatever a person can write comes back as what was meant."""

from datetime import date, datetime, timedelta

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import geointerp as gi
from geointerp.io.readings.spans import find_spans, locate
from geointerp.io.tables.dates import parse_stamp
from geointerp.io.tables.numbers import extreme_codes, parse_angle, parse_numbers
from geointerp.periods import parse_period

finite = st.floats(allow_nan=False, allow_infinity=False)
days = st.dates(date(1700, 1, 1), date(2199, 12, 31))
minutes = st.datetimes(datetime(1700, 1, 1), datetime(2199, 12, 31)).map(
    lambda time: time.replace(second=0, microsecond=0)
)
scrawl = st.text("0123456789 .,:/-+°'\"eETZNSWapm년월일", max_size=24) | st.text(max_size=24)


@given(st.lists(finite, min_size=1), st.sampled_from(".,"))
def test_a_printed_number_comes_back_to_the_last_bit(numbers, mark):
    cells = [repr(number).replace(".", mark) for number in numbers]
    assert parse_numbers(pa.array(cells), mark).values.tolist() == numbers


@pytest.mark.parametrize("marks", [",.", ".,", " ,", "\u202f,", "'."])
@given(cents=st.lists(st.integers(-(10**12), 10**12), min_size=1))
def test_cells_prove_their_own_decimal_mark(marks, cents):
    cells = [f" {n / 100:,.2f} ".translate(str.maketrans(",.", marks)) for n in cents]
    assert parse_numbers(pa.array(cells)).values.tolist() == [n / 100 for n in cents]


@given(st.lists(scrawl, min_size=1))
def test_any_cell_is_a_finite_number_or_has_no_value(cells):
    parsed = parse_numbers(pa.array(cells))
    assert not np.isinf(parsed.values).any()
    assert np.isnan(parsed.values[parsed.bad]).all()


@pytest.mark.parametrize(
    "cell", ["1,2,3", "1.2.3", "12 5", "<0.5", "5 mm", "0x10", "1_000", "inf", "1e999", "2²", "(3)"]
)
def test_no_part_of_a_cell_passes_for_its_number(cell):
    assert parse_numbers(pa.array(["1.5", cell])).bad.tolist() == [False, True]


@pytest.mark.parametrize(
    ("cell", "number"),
    [("−2.5", -2.5), ("１２．５", 12.5), ("+.5", 0.5), ("'7", 7), ("1E-2", 0.01)],
)
def test_other_spellings_of_numbers(cell, number):
    assert parse_numbers(pa.array([cell])).values[0] == number


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        ([1, 2, -999, np.nan], [(-999, True)]),
        ([1, -9999, -999, 9999.9], [(-9999, True), (-999, True), (9999.9, True)]),
        ([980, 999], [(999, False)]),
        ([999, 1013], []),
        ([np.nan], []),
    ],
)
def test_a_code_for_no_reading_lies_beyond_the_other_values(values, codes):
    assert extreme_codes(np.array(values, float)) == codes


@pytest.mark.parametrize(
    "form",
    [
        "{}°{}′{}″{}",
        "{}° {}' {}\" {}",
        "{3} {0} {1} {2}",
        "{}:{}:{}{}",
        "{}-{}-{}{}",
        "{}d{}m{}s {}",
    ],
)
@given(st.integers(0, 179), st.integers(0, 59), st.integers(0, 5999), st.sampled_from("NSEW"))
def test_degrees_minutes_and_seconds(form, degrees, arcminutes, hundredths, side):
    angle, found = parse_angle(form.format(degrees, arcminutes, hundredths / 100, side))
    size = degrees + arcminutes / 60 + hundredths / 360_000
    assert (angle, found) == (pytest.approx(-size if side in "SW" else size), side)


@pytest.mark.parametrize(
    ("text", "angle"),
    [("-0°30′", -0.5), ("북위 37도 30분", 37.5), ("12,5 W", -12.5), ("7°7.5'", 7.125)],
)
def test_other_spellings_of_angles(text, angle):
    assert parse_angle(text)[0] == angle


@pytest.mark.parametrize("text", ["37°75′", "N 37 S", "-37°N", "37.5°30′", "north", ""])
def test_an_angle_that_contradicts_itself_is_refused(text):
    assert parse_angle(text) is None


@pytest.mark.parametrize(
    ("form", "order"),
    [
        *((form, "month first") for form in ("%m/%d/%Y", "%B %d, %Y", "%d-%b-%Y", "%Y/%m/%d")),
        *((form, "day first") for form in ("%d.%m.%Y", "%a, %d %b %Y", "%Y%m%d", "%Y. %m. %d.")),
        ("%Y년 %m월 %d일", "day first"),
    ],
)
@given(day=days)
def test_a_printed_date_comes_back(form, order, day):
    stamp = parse_stamp(day.strftime(form), order)
    assert (stamp.wall.date(), stamp.precision) == (day, "day")


@pytest.mark.parametrize(
    "form", ["%Y-%m-%dT%H:%M", "%Y%m%d%H%M", "%d/%m/%Y %I:%M %p", "%d %b %Y %Hh%M", "%F %T.000"]
)
@given(time=minutes)
def test_a_printed_time_comes_back(form, time):
    stamp = parse_stamp(time.strftime(form), "day first")
    assert (stamp.wall, stamp.precision, stamp.offset) == (time, "instant", None)


@given(minutes, st.integers(-47, 56), st.sampled_from([":", ""]))
def test_an_offset_is_kept(time, quarters, colon):
    hours, rest = divmod(abs(quarters) * 15, 60)
    text = f"{time:%FT%T}{'-' if quarters < 0 else '+'}{hours:02}{colon}{rest:02}"
    assert parse_stamp(text, "day first").offset == timedelta(minutes=15 * quarters)


def test_hour_24_ends_the_day():
    assert parse_stamp("2005-12-31 24:00", "day first").wall == datetime(2006, 1, 1)


@pytest.mark.parametrize("text", ["2005-02-30", "2005-13-01", "2005-03-10 24:01", "10 Foo 2005"])
def test_an_impossible_date_is_refused(text):
    assert parse_stamp(text, "day first") is None


@given(scrawl)
def test_no_text_crashes_a_parser(text):
    angle, stamp = parse_angle(text), parse_stamp(text, "day first")
    assert angle is None or np.isfinite(angle[0])
    assert stamp is None or isinstance(stamp.wall, datetime)
    try:
        first, last = parse_period(text, "--at").bounds("instant")
        assert first <= last
    except gi.InputError as error:
        assert "is not a time" in str(error)


@given(days, st.sampled_from(["UTC", "Asia/Seoul", "America/Sao_Paulo", "Europe/Berlin", "-03:30"]))
def test_days_follow_one_another_with_no_gap_in_any_zone(day, zone):
    today, tomorrow = (parse_period(d, "--at", zone) for d in (day, day + timedelta(1)))
    step = tomorrow.bounds("instant")[0] - today.bounds("instant")[1]
    assert step == np.timedelta64(1, "ms")
    assert today.bounds("day")[0] == np.datetime64(day)


@given(st.lists(st.tuples(st.integers(0, 1), st.integers(0, 12), st.integers(0, 12)), min_size=1))
def test_of_overlapping_periods_the_later_start_wins(periods):
    station, since, until = np.array(periods).T
    spans = find_spans(station, since.astype("M8[ms]"), until.astype("M8[ms]"))
    for who in (0, 1):
        found = locate(spans, np.full(13, who), np.arange(13).astype("M8[ms]"))
        for time, place in enumerate(found):
            holding = [(a, i) for i, (s, a, b) in enumerate(periods) if s == who and a <= time <= b]
            assert place == max(holding, default=(0, -1))[1]
