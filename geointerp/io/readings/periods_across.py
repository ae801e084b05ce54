"""Tables with a column for each year, month, day or hour."""

import re
from collections import defaultdict
from contextlib import nullcontext
from dataclasses import dataclass
from datetime import UTC
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from geointerp.errors import InputError, count, listing
from geointerp.io.readings.selection import ReadOptions
from geointerp.io.readings.wide import melt
from geointerp.io.tables import names
from geointerp.io.tables.codes import combinations
from geointerp.io.tables.dates import LEAP_YEAR, month_number
from geointerp.io.tables.table import Table, as_text
from geointerp.io.tables.time_columns import (
    YEAR_PATTERN,
    TimeColumns,
    holds_months,
    times_by_content,
)
from geointerp.io.tables.times import read_times
from geointerp.support.guesses import guess
from geointerp.support.notices import log, muted

_NUMBER = re.compile(r"(\D*?)(\d{1,4})(?:\.0|:00)?(\D*)")
_WATER_YEAR = re.compile(r"^wy|water|hydro|hidro")
_RANGES = {"month": (1, 12), "day": (1, 31), "day of the year": (1, 366), "hour": (0, 24)}


@dataclass(frozen=True)
class ColumnRun:
    """Columns whose names differ only in a month's name or a number."""

    stem: str
    numbers: dict[str, int]
    numeric: bool
    kind: str | None
    """``month`` or ``year`` if the names tell. Other numbers depend on the rows' time."""

    def __str__(self) -> str:
        first, *_, last = self.numbers
        return f"{first} to {last}"


def find_runs(table: Table, free: list[str], least: int) -> list[ColumnRun]:
    """The runs of at least so many columns of numbers, the longest first; then their flags."""
    groups: dict[tuple[str, str, bool], dict[str, int]] = defaultdict(dict)
    for column in free:
        words = re.split(r"([\W_]+)", column)
        months = [(i, month) for i, word in enumerate(words) if (month := month_number(word))]
        if len(months) == 1:
            ((at, month),) = months
            groups["".join(words[:at]), "".join(words[at + 1 :]).lstrip("."), True][column] = month
        elif match := _NUMBER.fullmatch(column):
            groups[match[1], match[3], False][column] = int(match[2])
    runs = []
    for (before, after, named), numbers in groups.items():
        values = list(numbers.values())
        if (
            len(values) < least
            or len(set(values)) < len(values)
            or (before == "column" and table.named)
        ):
            continue
        years = all(1700 < number < 2200 for number in values)
        if named or years or _consecutive(values):
            stem = f"{before.strip(' _-.')} {after.strip(' _-.')}".strip()
            kind = "month" if named else "year" if years else None
            runs.append(ColumnRun(stem, numbers, _are_numbers(table, list(numbers)), kind))
    runs.sort(key=lambda run: (not run.numeric, -len(run.numbers)))
    wanted = [set(run.numbers.values()) for run in runs if run.numeric]
    return [run for run in runs if set(run.numbers.values()) in wanted]


def _consecutive(numbers: list[int]) -> bool:
    steps = set(np.diff(sorted(numbers)).tolist())
    return max(numbers) <= 366 and (steps == {1} or (len(steps) == 1 and max(numbers) <= 24))


def _are_numbers(table: Table, columns: list[str]) -> bool:
    return 2 * len(table.only(columns[:12]).numeric_columns()) >= len(columns[:12])


def mention_runs(table: Table, free: list[str], time: TimeColumns | None) -> None:
    """Without --wide such columns stay variables, which may not be what the user wants."""
    for run in find_runs(table, free, 4)[:1] if len(free) <= 1000 else ():
        if run.kind or (time and len(run.numbers) >= 12):
            reason = "--wide was not given"
            guess(table.source, f"columns {run}", "variables", reason, "--wide")
            log.info("%s has the columns %s. --wide reads them as times.", table.source, run)


def melt_periods(
    table: Table, runs: list[ColumnRun], time: TimeColumns | None, options: ReadOptions
) -> tuple[Table, TimeColumns, str]:
    """A row for each filled cell of a run, with its columns of times and of values."""
    run = _chosen(table, runs, options.value)
    days = names.find([c for c in table.columns if c not in run.numbers], names.DAY)
    start, precision = _starts(table, time, options.date_format, max(run.numbers.values()))
    kind = run.kind or _kind(table, run, precision)
    if (kind == "year" and precision == "year") or (
        kind == "month" and precision not in (None, "year")
    ):
        raise InputError(
            f"{table.source} has a column for each {kind}, but {time} tell the {precision} too. "
            "Leave out --wide, or give --time none."
        )
    name = options.value or (run.stem if sum(one.numeric for one in runs) > 1 else "") or "value"
    columns = list(run.numbers)
    others = [column for other in runs for column in other.numbers if other is not run]
    rows, row = table.without(others).with_column("row", np.arange(len(table)))
    long, label, value = melt(rows, columns, [str(n) for n in run.numbers.values()], kind, name)
    at, number = long.data[row].to_numpy(), long.data[label].cast(pa.int64()).to_numpy()
    for other in runs:
        if other is not run and set(other.numbers.values()) == set(run.numbers.values()):
            long = _with_companion(long, table, other, at, number)
    if kind == "month" and time and time.year:
        number = number - 12 * _in_year_before(table, run, time.year)[number]
    times, real = _times(
        table, kind, start, at, number, days if precision in (None, "year") else None
    )
    texts = _texts(times, start is None or precision == "yearless month")
    long, when = long.without([row, label]).with_column("time", texts)
    return _less_unreal(long, value, real), TimeColumns(when, made=True), value


def _with_companion(long: Table, wide: Table, run: ColumnRun, row: Any, number: Any) -> Table:
    """The long table with a column for another run, such as the readings' flags."""
    chunks = [as_text(wide.data[column]).cast(pa.string()).chunks for column in run.numbers]
    cells = pa.chunked_array([chunk for own in chunks for chunk in own], pa.string())
    index = pd.Index(list(run.numbers.values())).get_indexer(number)
    long, name = long.with_column(run.stem or "flag", cells.take(index * len(wide) + row))
    if not run.numeric and len(flags := long.labels(name)[1]) > 1:
        log.warning(
            "The columns %s of %s hold the flags %s, and all readings were kept. Choose among "
            "them as with --where \"%s = '%s'\".",
            run, wide.source, listing(flags, 6), name, flags[0],
        )  # fmt: skip
    return long


def _chosen(table: Table, runs: list[ColumnRun], value: str | None) -> ColumnRun:
    runs = [run for run in runs if run.numeric]
    rivals = [run for run in runs if 2 * len(run.numbers) > len(runs[0].numbers)]
    named = [run for run in runs if value and names.key(run.stem) == names.key(value)]
    if not named and len(rivals) > 1:
        raise InputError(
            f"{table.source} has several runs of columns: {listing(rivals, 4)}. Choose one with "
            f"--value: {listing(run.stem for run in rivals if run.stem)}."
        )
    return (named or rivals)[0]


def _starts(
    table: Table, time: TimeColumns | None, form: str | None, most: int
) -> tuple[Any, str | None]:
    """The start of the period that each row is for, and how long that is.

    Over columns that count to more than 24, the first of a month stands for the month.
    """
    if time is None:
        return None, None
    if time.year and _spans_years(table, time.year):
        table = table.stripped(time.year, r"[-/]\d+\s*$")
    with muted() if time.month and not time.year else nullcontext():
        times = read_times(table, time, form, UTC)
    if times.yearless:
        months = times.values.astype("M8[M]") - times.values.astype("M8[Y]")
        if times.precision != "month":
            raise InputError(f"--wide needs a year for the dates of {table.source}.")
        return np.datetime64(str(LEAP_YEAR), "M") + months, "yearless month"
    known = times.values[~np.isnat(times.values)]
    firsts = times.precision == "day" and (known.astype("M8[M]") == known).all()
    return times.values, "month" if firsts and most > 24 else times.precision


def _kind(table: Table, run: ColumnRun, precision: str | None) -> str:
    """What numbered columns count: the next finer part of the rows' time."""
    numbers = list(run.numbers.values())
    kind = {"month": "day", "yearless month": "day", "day": "hour"}.get(precision or "", "month")
    if precision == "year" and max(numbers) >= 365:
        kind = "day of the year"
    least, most = _RANGES[kind]
    if precision == "instant" or min(numbers) < least or max(numbers) > most:
        raise InputError(
            f"Cannot tell what the columns {run} of {table.source} count. For days, the rows need "
            "a year and a month, which --time YEAR,MONTH names."
        )
    return kind


def _in_year_before(table: Table, run: ColumnRun, year: str) -> Any:
    """By the number of a month, whether it lies a year before the row's, or (-1) a year after."""
    months, shift = list(run.numbers.values()), np.zeros(13, int)
    turn = next((i for i in range(1, len(months)) if (months[i - 1], months[i]) == (12, 1)), 0)
    if turn and _spans_years(table, year):
        shift[months[turn:]] = -1
    elif turn and _WATER_YEAR.search(names.bare(year)):
        shift[months[:turn]] = 1
        log.info("Took each %s in %s for the year in which it ends.", year, table.source)
    elif turn:
        raise InputError(
            f"The months of {table.source} run from {run}, and so span two years. "
            'Call its column of years "water year" if that is the later, or write each as 2020/21.'
        )
    return shift


def _times(
    table: Table, kind: str, start: Any, row: Any, number: Any, days: str | None
) -> tuple[Any, Any]:
    """Each cell's time, and whether the calendar has it."""
    real = np.ones(len(row), bool)
    if kind == "year":
        years = (number - 1970).astype("M8[Y]")
        if start is None:
            return years, real
        months = start.astype("M8[M]") - start.astype("M8[Y]")
        return years.astype("M8[M]") + months[row], real
    first = np.datetime64(str(LEAP_YEAR)) if start is None else start[row]
    if kind == "hour":
        return (first.astype("M8[D]"), number), real
    if kind == "month":
        first = first.astype("M8[M]") + (number - 1)
        if days is None:
            return first, real
        number = np.nan_to_num(table.numbers(days)).astype(int)[row]
    period = first.astype("M8[Y]" if kind == "day of the year" else "M8[M]")
    dates = period.astype("M8[D]") + (number - 1)
    return dates, (dates.astype(period.dtype) == period) | np.isnat(period)


def _texts(times: Any, yearless: bool) -> Any:
    """In ISO 8601, where a date with no year starts with two hyphens and an hour may be 24."""
    dates, hours = times if isinstance(times, tuple) else (times, None)
    codes = combinations(dates.view(np.int64), *([] if hours is None else [hours]))
    first = np.unique(codes, return_index=True)[1]
    texts = np.datetime_as_string(dates[first]).tolist()
    if yearless and dates.dtype != "M8[Y]":
        texts = [text.replace(str(LEAP_YEAR), "-", 1) for text in texts]
    if hours is not None:
        texts = [f"{text} {hour:02}:00" for text, hour in zip(texts, hours[first], strict=True)]
    texts = [None if text.startswith("NaT") else text for text in texts]
    return pa.array(texts, pa.string()).take(codes)


def _less_unreal(table: Table, value: str, real: Any) -> Table:
    """The table less days such as 30 February, which may hold a filler but no readings."""
    if real.all():
        return table
    unreal = table.take(np.flatnonzero(~real))
    numbers = unreal.parse(value).values
    distinct = np.unique(numbers[~np.isnan(numbers)])
    if len(distinct) > 3:
        row = int(np.argmax(~np.isnan(numbers) & (numbers != 0)))
        raise InputError(
            f'{unreal.at(row)} has "{unreal.cell(value, row)}" on a day that its month lacks, as '
            "do other rows. Check that --time names the year and the month."
        )
    if len(distinct):
        log.warning(
            "Set aside %s of %s on days that the calendar lacks, which hold %s.",
            count(int(np.isfinite(numbers).sum()), "cell"), table.source,
            listing(f"{number:.10g}" for number in distinct),
        )  # fmt: skip
    return table.take(np.flatnonzero(real))


def row_time(table: Table, free: list[str], run: ColumnRun) -> TimeColumns | None:
    """The period that each row is for, under any names, in a table less its runs."""
    years = [
        column
        for column in free
        if table.holds(column, YEAR_PATTERN) or _spans_years(table, column)
    ]
    years = [column for column in years if names.key(column) not in names.HEIGHT + names.STATION]
    year, most = names.find(years, names.YEAR) or next(iter(years), None), max(run.numbers.values())
    year = None if run.kind == "year" else year
    near = [table.beside(year), table.beside(year, -1)] if year else []
    months = (c for c in [*names.matching(free, names.MONTH), *near] if c in free)
    month = next((c for c in months if holds_months(table, str(c))), None)
    if run.kind == "month" or (
        run.kind is None and most <= 12 and not names.find(free, names.MONTH)
    ):
        return TimeColumns(year=year) if year else None
    if not (year or month):
        dates = times_by_content(table, free, None) if run.kind is None else []
        return next((time for time in dates if time.date), None)
    day = table.beside(month) if year and month and most <= 24 and run.kind is None else None
    hourly = day in free and len(run.numbers) > 3 and table.holds(day, r"[0-3]?\d")
    return TimeColumns(None, year, month, day if hourly else None)


def _spans_years(table: Table, column: str) -> bool:
    """Whether each cell is a year and the next, as 2020/21 is."""
    if not table.holds(column, rf"{YEAR_PATTERN}[-/](\d\d)?\d\d"):
        return False
    return all((int(text[:4]) + 1) % 100 == int(text[-2:]) for text in table.texts(column))
