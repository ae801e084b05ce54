"""Which columns of a table tell the time: one, a date and a clock, or a column for each part."""

import re
from dataclasses import astuple, dataclass, fields, replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from geointerp.errors import InputError
from geointerp.io.tables import names
from geointerp.io.tables.codes import factorize
from geointerp.io.tables.dates import month_number, parse_formatted, parse_stamp
from geointerp.io.tables.numbers import blank, plainly_spaced
from geointerp.io.tables.table import Table, as_text

_DATE = r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\w{1,3}[-/.]\d{4})([T ].*)?"
YEAR_PATTERN = r"(1[7-9]|2[01])\d\d"
_WHOLE_DATE = rf"{_DATE}|{YEAR_PATTERN}[01]\d[0-3]\d.*"
_YEAR_AND_MONTH = rf"{YEAR_PATTERN}[-/.]?(0[1-9]|1[0-2])"
_NO_YEAR = r"\d\d?[-/]\d\d?|\d\d?\.\d\d?\.|\d\d?[- ][^\W\d]{3,9}|[^\W\d]{3,9}[- ]\d\d?"
_CLOCK = r"'?\d\d?[:h]\d\d.*"
_HOUR = rf"\d\d?|{_CLOCK}|\d{{3,4}}( UTC)?|\d\d? ?[APap][Mm]"


@dataclass(frozen=True)
class TimeColumns:
    """The column that holds each part of the time. ``date`` may hold all of it."""

    date: str | None = None
    year: str | None = None
    month: str | None = None
    day: str | None = None
    day_of_year: str | None = None
    hour: str | None = None
    minute: str | None = None
    made: bool = False
    """Whether ``date`` was made by the reader, in ISO 8601."""

    @property
    def columns(self) -> list[str]:
        return [part for part in astuple(self) if isinstance(part, str)]

    def coarser(self) -> "TimeColumns | None":
        """The same less its finest part, if it has several."""
        parts = [field.name for field in fields(self) if getattr(self, field.name) in self.columns]
        finest: Any = {parts[-1]: None}
        return replace(self, **finest) if len(parts) > 1 else None

    def __str__(self) -> str:
        return " and ".join(self.columns)


def given_time(table: Table, given: str, free: list[str]) -> TimeColumns:
    """What --time names: parts from the coarsest down, or one column and those that refine it."""
    alone = str(given).lower().endswith(",none")
    first, *others = table.columns_named(given[:-5] if alone else given)
    time = _start(table, first)
    if not (others or alone):
        return _refined(table, time, free)
    for column in others:
        part: Any = {_next_part(table, time, column): column}
        time = replace(time, **part)
    return time


def _start(table: Table, column: str) -> TimeColumns:
    if table.holds(column, r"\d{4}"):
        return TimeColumns(year=column)
    return TimeColumns(month=column) if holds_months(table, column) else TimeColumns(column)


def _next_part(table: Table, time: TimeColumns, column: str) -> str:
    if time.minute:
        raise InputError(f'--time has no use for "{column}" after the minute.')
    if time.hour:
        return "minute"
    if time.day or time.day_of_year or table.holds(column, _CLOCK):
        return "hour"
    if time.year and not time.month:
        by_name = names.key(column) in names.DAY_OF_YEAR
        return "month" if holds_months(table, column) and not by_name else "day_of_year"
    return "day" if time.month or table.holds(str(time.date), _YEAR_AND_MONTH) else "hour"


def named_time(table: Table, free: list[str], form: str | None) -> TimeColumns | None:
    """The time, if its columns have usual names and their cells agree."""
    maybe = [c for c in names.matching(free, names.MAYBE_TIME) if _dated(table, c, form, "[-/.].*")]
    dated = [c for c in names.matching(free, names.TIME) if _dated(table, c, form)] + maybe
    years = [c for c in names.matching(free, names.YEAR) if table.holds(c, YEAR_PATTERN)]
    # Four digits beside a date or a year are a time of day.
    first = [c for c in dated if not table.holds(c, r"\d{1,4}")] + years + dated
    return _refined(table, _start(table, first[0]), free) if first else None


def _refined(table: Table, time: TimeColumns, free: list[str]) -> TimeColumns:
    """With each finer part that a column is named for."""

    def part(usual: tuple[str, ...], fits: Any) -> str | None:
        found = (c for c in names.matching(free, usual) if c not in time.columns)
        return next((column for column in found if fits(column)), None)

    if time.year:
        time = replace(time, month=part(names.MONTH, lambda c: holds_months(table, c)))
    if time.year and not time.month:
        time = replace(time, day_of_year=part(names.DAY_OF_YEAR, partial(_days_of_year, table)))
    if time.month or (time.date and table.holds(time.date, _YEAR_AND_MONTH)):
        time = replace(time, day=part(names.DAY, lambda c: table.holds(c, r"[0-3]?\d")))
    elif time.date and not _has_clock(table, time.date):
        return _with_clock(table, time, free)
    return _with_clock(table, time, free) if time.day or time.day_of_year else time


def _days_of_year(table: Table, column: str) -> bool:
    """A column that is just called "day" may as well hold days of a month."""
    return _upto(table, column, 366) and not (
        names.key(column) == "day" and _upto(table, column, 31)
    )


def _goes_with(table: Table, clock: str, time: TimeColumns) -> bool:
    """A time of day that follows another date is that date's."""
    before = table.beside(clock, -1)
    return before is None or before in time.columns or not table.holds(before, _WHOLE_DATE)


def _with_clock(table: Table, time: TimeColumns, free: list[str]) -> TimeColumns:
    clocks = [column for column in names.matching(free, names.CLOCK) if column not in time.columns]
    if time.date and (after := table.beside(time.date)) in free:  # as UTC_TIME after UTC_DATE
        words = set(names.words(after))
        clocks += [after] * bool(words & set(names.CLOCK) and words & set(names.words(time.date)))
    clocks = [c for c in clocks if table.holds(c, _HOUR) and _goes_with(table, c, time)]
    hour = next((c for c in clocks if _upto(table, c, 24, 0) or not table.holds(c, r"\d\d?")), None)
    if hour is None or not table.holds(hour, r"\d\d?"):
        return replace(time, hour=hour)
    after = table.beside(hour)  # elsewhere, these would be a minimum or millimetres
    short = [after] if after in free and names.key(after) in ("min", "mi", "mn", "mm2") else []
    minutes = [c for c in names.matching(free, names.MINUTE) + short if _upto(table, c, 59, 0)]
    return replace(time, hour=hour, minute=next(iter(minutes), None))


def times_by_content(table: Table, free: list[str], known: TimeColumns | None) -> list[TimeColumns]:
    """Whatever could be the time, or a finer one than is ``known``, whatever its name."""
    free = free[:300]
    clocks = [column for column in free if table.holds(column, _CLOCK)]
    if known and (known.hour or (known.date and _has_clock(table, known.date))):
        return []
    if known and (known.day or known.day_of_year or (known.date and _is_day(table, known.date))):
        return [replace(known, hour=clock) for clock in clocks if _goes_with(table, clock, known)]
    found = [_refined(table, TimeColumns(c), free) for c in free if _all_dates(table, c)]
    years = [known.year] if known and known.year else free
    for year in (column for column in years if table.holds(column, YEAR_PATTERN)):
        found += _around_year(table, _refined(table, TimeColumns(year=year), free), free)
    if known is None and not any(time.year and time.month for time in found):
        months = [c for c in free if names.key(c) in names.CALENDAR_MONTH or _month_names(table, c)]
        found += [
            _refined(table, TimeColumns(month=c), free) for c in months if holds_months(table, c)
        ]
    days = [t for t in found if not t.hour and (t.day or (t.date and _is_day(table, t.date)))]
    return found + [
        replace(time, hour=clock)
        for time in days
        for clock in clocks
        if _goes_with(table, clock, time)
    ]


def _around_year(table: Table, time: TimeColumns, free: list[str]) -> list[TimeColumns]:
    """The year, and with each of the finer parts that stand beside it."""
    found = [time]
    for side in (1, -1):
        near = [table.beside(str(time.year), side * step) for step in (1, 2, 3)]
        one, two, three = (column if column in free else None for column in near)
        if one and two and side < 0 and holds_months(table, two) and _upto(table, one, 31):
            found.append(TimeColumns(None, time.year, two, one))
        if one and holds_months(table, one):
            found.append(TimeColumns(None, time.year, one))
            if two and _upto(table, two, 31):
                found.append(TimeColumns(None, time.year, one, two))
                if three and side > 0 and _upto(table, three, 24, 0):
                    found.append(replace(found[-1], hour=three))
    return list(dict.fromkeys(found))


def is_plainly_dated(table: Table, time: TimeColumns) -> bool:
    """Whether its cells can be nothing but dates, as mere digits can."""
    return time.date is not None and table.holds(time.date, rf"{_WHOLE_DATE}|.*[^\W\d]{{3}}.*")


def holds_months(table: Table, column: str) -> bool:
    """Whether a column has only the numbers or the names of months."""
    return _upto(table, column, 12) or _month_names(table, column)


def _month_names(table: Table, column: str) -> bool:
    texts = table.texts(column)
    return bool(texts) and all(map(month_number, texts))


def _upto(table: Table, column: str, most: int, least: int = 1) -> bool:
    whole = table.holds(column, "[0-9]{1,3}")
    return whole and all(least <= int(text) <= most for text in table.texts(column))


def _has_clock(table: Table, column: str) -> bool:
    timed = any(re.search(r":|\d{10}", text) for text in table.texts(column))
    return timed and not table.holds(column, r".*[ T]00:00:00[.0]*")


def _is_day(table: Table, column: str) -> bool:
    stamps = _stamps(table.texts(column)[:30])
    return not any(stamp.precision in ("year", "month") for stamp in stamps)


def _stamps(texts: list[str]) -> list[Any]:
    stamps = (parse_stamp(text, "day first") or parse_stamp(text, "month first") for text in texts)
    return [stamp for stamp in stamps if stamp]


def _all_dates(table: Table, column: str) -> bool:
    texts = table.texts(column)
    if len(texts) > 1 and table.holds(column, rf"(0[1-9]|1[0-2])\.{YEAR_PATTERN}"):
        return True
    if len(texts) < 2 or re.fullmatch(r"[-+]?\d{0,4}([.,]\d*)?", texts[0]):
        return False
    if table.holds(column, _DATE):
        return True
    stamps = _stamps(texts[:200])
    return len(stamps) == len(texts[:200]) and all(1700 < s.wall.year < 2200 for s in stamps)


def _dated(table: Table, column: str, form: str | None, pattern: str = "") -> bool:
    texts = table.texts(column)
    if any(re.fullmatch(_DATE, text) for text in texts):  # even one that will be refused
        return True
    if form and texts and parse_formatted(texts[0], form):
        return True
    stamps = _stamps([text for text in texts[:30] if re.search(pattern, text)])
    if pattern:
        return any(1700 < stamp.wall.year < 2200 for stamp in stamps)
    return bool(stamps) or table.holds(
        column, rf"\d{{5}}(\.\d+)?|\d{{9,10}}|\d{{13}}|{_NO_YEAR}|[0-3]\d[0-3]\d{YEAR_PATTERN}"
    )


def joined(table: Table, time: TimeColumns) -> Any:
    """Each row's time as one text. A date with no year starts with two hyphens."""
    if time.date and time.columns == [time.date] and not table.holds(time.date, r"\d+"):
        return as_text(table.data[time.date])
    if len(time.columns) == 1 and not time.month:
        return _cells(table, time.columns[0])
    parts = {column: _cells(table, column) for column in time.columns}
    if time.date:
        date = pc.replace_substring_regex(parts[time.date], r"[ T]00:00:00[.0]*$", "")
        date = pc.replace_substring_regex(date, r"^(\d{4})(\d\d)$", r"\1-\2")
    else:
        date = parts[time.year] if time.year else "-"
    if time.month:
        date = pc.binary_join_element_wise(date, _month_numbers(parts[time.month]), "-")
    if day := time.day or time.day_of_year:
        number = pc.utf8_lpad(parts[day], 2 if time.day else 3, "0")
        if names.key(day) in names.DEKAD:
            firsts = pa.array(["01", "11", "21"])
            number = firsts.take(pc.index_in(number, pa.array(["01", "02", "03"])))
        date = pc.binary_join_element_wise(date, number, "-")
    if not time.hour:
        return date
    hours = parts[time.hour]
    if time.minute:
        hours = pc.binary_join_element_wise(hours, pc.utf8_lpad(parts[time.minute], 2, "0"), ":")
    elif any(re.fullmatch(r"\d{3,4}( UTC)?", text) for text in table.texts(time.hour)):
        hours = pc.replace_substring_regex(pc.utf8_lpad(hours, 4, "0"), r"^(\d\d)(\d\d)", r"\1:\2")
    hours = pc.replace_substring_regex(hours, r"^(\d\d?)$", r"\1:00")
    return pc.binary_join_element_wise(
        date, pc.replace_substring_regex(hours, r"^(\d:)", r"0\1"), " "
    )


def _cells(table: Table, column: str) -> Any:
    codes, texts = factorize(as_text(table.data[column]))
    texts = pc.replace_substring_regex(
        plainly_spaced(texts).cast(pa.string()), r"^(\d+)\.0$|^'(.*)'$", r"\1\2"
    )
    coded = np.asarray(pc.is_in(texts, pa.array(table.missing, pa.string())))
    return pc.if_else(blank(texts) | coded, None, texts).take(codes)


def _month_numbers(cells: Any) -> Any:
    codes, texts = factorize(cells)
    numbers = [f"{month_number(text) or text:0>2}" if text else None for text in texts.to_pylist()]
    return pa.array(numbers, pa.string()).take(codes)
