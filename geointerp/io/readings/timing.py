"""Choosing a table's time: by the user's word, by names, or as what tells repeated rows apart."""

import re
from dataclasses import replace
from datetime import UTC

import numpy as np
import pyarrow as pa

from geointerp.errors import InputError
from geointerp.io.readings.selection import ReadOptions
from geointerp.io.tables import names
from geointerp.io.tables.table import Table
from geointerp.io.tables.time_columns import (
    TimeColumns,
    given_time,
    is_plainly_dated,
    named_time,
    times_by_content,
)
from geointerp.io.tables.times import read_times
from geointerp.support.guesses import announce, guess
from geointerp.support.notices import log, muted

_IN_A_NAME = re.compile(
    r"(?<!\d)((?:1[89]|20)\d\d)(?:[-_./]?(0[1-9]|1[0-2])(?:[-_./]?([0-3]\d)"
    r"(?:[-_ T]?([0-2]\d)(?:[-_.:h]?([0-5]\d)(?:[-_.:]?[0-5]\d)?)?)?)?)?(?!\d)"
)
_ENOUGH_ROWS = 200_000


def stated_time(table: Table, free: list[str], options: ReadOptions) -> TimeColumns | None:
    """The time that --time gives, or that the columns' names tell."""
    if options.says_none("time", table):
        return None
    if options.time is not None:
        time = given_time(table, options.time, free)
        guess(table.source, "time", str(time), "it was given", "--time")
        return time
    return named_time(table, free, options.date_format)


def settled_time(
    table: Table, time: TimeColumns | None, keys: list[str], free: list[str], options: ReadOptions
) -> tuple[Table, TimeColumns | None]:
    """The time, or a better one if rows repeat a station under it. ``keys`` tell the stations.

    Only where stations repeat is a date under an unusual name more than an attribute.
    """
    if options.time is not None:
        return table, time
    candidates = times_by_content(table, free, time) if keys else []
    dated = any(one.date and not _repeat(table, keys + one.columns) for one in candidates)
    if time is None and table.origins and not dated and _repeat(table, keys):
        table, time = _from_file_names(table, free)
        if time is not None:
            return table, time
    if options.duplicates is not None:  # the user expects repeats
        candidates = [one for one in candidates if time is None and is_plainly_dated(table, one)]
    repeating = candidates and _repeat(table, keys + (time.columns if time else []))
    if repeating and (found := _separating(table, candidates, keys, time, options)):
        announce(table.source, "time", str(found), "it tells a station's rows apart", "--time")
        return table, found
    if time is None:
        guess(table.source, "time", "none", "no column is named or shaped like one", "--time")
        return table, None
    time = _less_measurements(table, time, keys)
    guess(table.source, "time", str(time), "its name and its cells agree", "--time")
    if names.key(time.columns[0]) not in ("time", "date"):
        log.info('Took "%s" for the time.', '" and "'.join(time.columns))
    return table, time


def _less_measurements(table: Table, time: TimeColumns, keys: list[str]) -> TimeColumns:
    """The time less a last part that only scatters a full table of stations and times."""
    coarser, last = time.coarser(), time.columns[-1]
    if coarser is None or not keys or len(table) < 12:
        return time
    head = table.only(keys + time.columns).head(_ENOUGH_ROWS)
    steps = head.distinct(coarser.columns)
    full = head.distinct(keys + coarser.columns) == len(head) > 0.8 * steps * head.distinct(keys)
    if not (full and steps > 1 and head.distinct(time.columns) > 2 * steps):
        return time
    if names.key(last) in names.ALSO_MEASURED:
        log.info(
            'Took "%s" for no part of the time, as the rows differ without it. See --time.', last
        )
        return coarser
    log.warning(
        'Each station of %s has one row for each %s, but "%s" gives them different times. '
        'If it is no part of the time, give --time "%s,none".',
        table.source, coarser, last, ",".join(coarser.columns),
    )  # fmt: skip
    return time


def _repeat(table: Table, keys: list[str]) -> bool:
    return bool(keys) and table.distinct(keys) <= 0.75 * len(table)


def _separating(
    table: Table,
    candidates: list[TimeColumns],
    keys: list[str],
    known: TimeColumns | None,
    options: ReadOptions,
) -> TimeColumns | None:
    """The one that leaves fewest repeats. Mere digits must leave next to none."""
    head = table.head(_ENOUGH_ROWS)
    counts = {time: head.distinct(keys + time.columns) for time in candidates}
    sure = [time for time in candidates if known is None and is_plainly_dated(table, time)]
    # Rows may also differ by a word, such as what was measured.
    timed = {column for time in candidates for column in time.columns}
    words = [c for c in table.columns[:100] if c not in timed and _is_category(table, c)]
    if head.distinct(keys + words + (known.columns if known else [])) >= 0.95 * len(head):
        words = []
    sure += [t for t in candidates if head.distinct(keys + words + t.columns) >= 0.95 * len(head)]
    counts = {time: number for time, number in counts.items() if time in sure}
    best = [time for time in counts if counts[time] == max(counts.values())]
    # Of one that is part of another and does as well, the rest may be no part of the time.
    best = [t for t in best if not any(_extends(table, t, other) for other in best)]
    best = [time for time in best if time.date] or best
    if len(best) > 1 and not _agree(head, best, options):
        if options.duplicates is not None:
            return None
        choices = " or ".join(f"--time {_spelled(time)}" for time in best[:4])
        raise InputError(f"Several columns of {table.source} could be the time. Give {choices}.")
    return next(iter(best), None)


def _is_category(table: Table, column: str) -> bool:
    return len(table.texts(column)) < 200 and table.holds(column, r"[^\W\d].*")


def _extends(table: Table, time: TimeColumns, other: TimeColumns) -> bool:
    """Whether one adds to another what may be a measurement, or lacks what cannot be one."""
    if set(other.columns) < set(time.columns):
        return not _adds_only_time(table, time, other)
    return set(time.columns) < set(other.columns) and _adds_only_time(table, other, time)


def _adds_only_time(table: Table, more: TimeColumns, less: TimeColumns) -> bool:
    """A part that is the same in every row, or reads as a clock, measures nothing."""
    added = set(more.columns) - set(less.columns)
    return all(len(table.texts(c)) == 1 or table.holds(c, r".*:.*") for c in added)


def _agree(table: Table, times: list[TimeColumns], options: ReadOptions) -> bool:
    """Whether all give the same instants, as a time in UTC and one with its offset do."""
    try:
        with muted():
            first, *others = (read_times(table, t, options.date_format, UTC).values for t in times)
    except InputError:
        return False
    return all(np.array_equal(first, other, equal_nan=True) for other in others)


def _spelled(time: TimeColumns) -> str:
    text = ",".join(time.columns)
    return f'"{text}"' if re.search(r"[^\w,.-]", text) else text


def _from_file_names(table: Table, free: list[str]) -> tuple[Table, TimeColumns | None]:
    """The table with a column of the date in each file's name, if every name has one."""
    assert table.origins is not None
    codes, stems = table.labels(table.origins.column)
    found = [[match.groups() for match in _IN_A_NAME.finditer(stem)] for stem in stems]
    if not all(found):
        return table, None
    # A name may also hold a date that is the same in all, such as that of the download.
    places = range(min(map(len, found)))
    at = max(places, key=lambda i: (len({own[i] for own in found}), sum(map(bool, found[0][i]))))
    texts = []
    for year, month, day, hour, minute in (own[at] for own in found):
        clock = f" {hour}:{minute or '00'}" if hour else ""
        texts.append("-".join(filter(None, (year, month, day))) + clock)
    table, column = table.with_column("date", pa.array(texts).take(codes))
    time = replace(given_time(table, column, free), made=True)
    announce(table.source, "date", "each file's name", f"{stems[0]} has {texts[0]}", "--time")
    return table, time
