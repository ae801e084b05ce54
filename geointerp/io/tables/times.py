"""Each row's time, from the cells that tell it."""

import re
from dataclasses import dataclass, replace
from datetime import UTC, tzinfo
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from geointerp.archive import Precision
from geointerp.errors import InputError
from geointerp.io.tables.codes import factorize
from geointerp.io.tables.dates import LEAP_YEAR, Stamp, parse_formatted, parse_stamp
from geointerp.io.tables.numbers import blank, plainly_spaced
from geointerp.io.tables.table import Table, as_text
from geointerp.io.tables.time_columns import TimeColumns, joined
from geointerp.periods import MOMENT, NEVER, TICK, localized
from geointerp.support.arrays import Flags, Integers
from geointerp.support.guesses import guess
from geointerp.support.notices import log

PRECISIONS: tuple[Precision, ...] = ("year", "month", "day", "instant")
_EXCEL_EPOCH = np.datetime64("1899-12-30", "ms")


@dataclass(frozen=True)
class Times:
    """Calendar labels, or instants in UTC. NaT where a cell is blank."""

    values: Any
    precision: Precision
    midnights: bool = False
    """Whether these days were written with a time of day, 00:00."""
    yearless: bool = False
    hour_24: bool = False
    """Whether any was written as 24:00."""


def read_times(
    table: Table,
    time: TimeColumns,
    form: str | None,
    zone: tzinfo,
    stations: Integers | None = None,
    ends: bool = False,
) -> Times:
    """Each row's time. ``stations`` tells apart the two hours that share a name in autumn.

    Times that are the ``ends`` of periods may be the very one from which the clocks jump.
    """
    if form and time.date and time.hour and not (time.made or re.search("%[HI]", form)):
        days = read_times(table, TimeColumns(time.date), form, UTC).values.astype("M8[D]")
        table = table.with_cells(time.date, as_text(pa.array(days, from_pandas=True)))
        time = replace(time, made=True)
    cells = table.data[time.columns[0]]
    typed = len(time.columns) == 1 and pa.types.is_timestamp(cells.type)
    if typed:
        codes, wall = pd.factorize(cells.to_numpy().astype(MOMENT), use_na_sentinel=False)
        times, fixed = Times(wall, "instant"), np.full(len(wall), cells.type.tz is not None)
    else:
        codes, texts = factorize(joined(table, time))
        form = None if time.made or not (time.date or len(time.columns) == 1) else form
        times, fixed = _Column(table, str(time), codes, plainly_spaced(texts)).parse(form)
    wall = times.values
    known = wall[~np.isnat(wall)]
    if times.precision != "instant":
        return replace(times, values=wall[codes])
    if zone is UTC or fixed.all():
        # Someone who wrote one midnight meant it, but a timestamp has no other form for a date.
        days = (typed or len(known) > 1) and not fixed.any()
        days &= (known.astype("M8[D]") == known).all()
        precision: Precision = "day" if days else "instant"
        return replace(times, values=wall[codes], precision=precision, midnights=bool(days))
    if ends:
        jumping = np.isnat(localized(wall, zone, True, "NaT")) & ~fixed
        before = localized(wall - TICK, zone, True, "NaT") + TICK
        jumping &= ~np.isnat(before)
        wall, fixed = np.where(jumping, before, wall), fixed | jumping
    return replace(times, values=_in_utc(table, wall, fixed, codes, zone, stations))


@dataclass(frozen=True)
class _Column:
    """The distinct texts of a column of times, and each row's index among them."""

    table: Table
    name: str
    codes: Integers
    texts: Any

    def parse(self, form: str | None) -> tuple[Times, Flags]:
        """Each text's time, at the finest precision, and whether that is already in UTC."""
        known = ~blank(self.texts) & ~np.isin(self.texts.to_pylist(), self.table.missing)
        wall = np.full(len(known), NEVER)
        fixed = np.zeros(len(known), bool)
        if form is None and (plain := self._plain(self.texts.filter(known))):
            wall[known], fixed[:], precision = plain
            return Times(wall, precision), fixed
        stamps = self._in_one_year(self._stamps(form, np.flatnonzero(known)))
        wall[known] = [s.wall - s.offset if s.offset else s.wall for s in stamps]
        fixed[known] = [s.offset is not None for s in stamps]
        kinds = [kind for kind in PRECISIONS if any(s.precision == kind for s in stamps)]
        if len(kinds) > 1 and kinds != ["day", "instant"]:  # spreadsheets drop a time of 00:00
            odd = next(i for i, stamp in enumerate(stamps) if stamp.precision == kinds[0])
            raise self._error(np.flatnonzero(known)[odd], f"a whole {kinds[0]} among finer times")
        if any(stamp.short_year for stamp in stamps):
            log.warning(
                "The years of %s have two digits, and were read as %s to %s. "
                "If the year is not last, give --date-format.",
                self.table.source, *np.sort(wall[known])[[0, -1]].astype("M8[D]"),
            )  # fmt: skip
        yearless, hour_24 = any(s.yearless for s in stamps), any(s.hour_24 for s in stamps)
        return Times(wall, kinds[-1] if kinds else "day", False, yearless, hour_24), fixed

    def _in_one_year(self, stamps: list[Stamp]) -> list[Stamp]:
        """Give dates with no year, such as those of normals, the year that stands for any."""
        if not any(stamp.yearless for stamp in stamps):
            return stamps
        back = 0 if any((s.wall.month, s.wall.day) == (2, 29) for s in stamps) else LEAP_YEAR - 1900
        year = LEAP_YEAR - back
        guess(self.table.source, "year", str(year), "the dates have none", "--time")
        log.info("The dates of %s have no year, so they are put in %d.", self.table.source, year)
        return [replace(s, wall=s.wall.replace(s.wall.year - back * s.yearless)) for s in stamps]

    def _plain(self, texts: Any) -> tuple[Any, bool, Precision] | None:
        """The spellings that need no loop: ISO 8601, Excel's day numbers and Unix time."""

        def every(pattern: str) -> bool:
            return bool(pc.all(pc.match_substring_regex(texts, f"^({pattern})$")).as_py())

        clock = r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d{1,3})?)?"
        for pattern, zone in ((clock, None), (clock + r"(Z|[-+]\d\d:\d\d)", "UTC")):
            try:
                if every(pattern):
                    times = texts.cast(pa.timestamp("ms", zone)).to_numpy(zero_copy_only=False)
                    return times, zone is not None, "instant"
            except pa.ArrowInvalid:
                return None
        if every(r"[1-6]\d{4}(\.\d+)?"):
            self._mention_form("Excel's day numbers", "they have five digits")
            days = texts.cast(pa.float64()).to_numpy()
            seconds = np.round(days * 86400).astype("m8[s]")
            return _EXCEL_EPOCH + seconds, False, "instant" if (days % 1).any() else "day"
        for pattern, unit in ((r"\d{9}|1[0-7]\d{8}|18[0-4]\d{7}", "s"), (r"1\d{12}", "ms")):
            if every(pattern):
                self._mention_form("Unix time", "they have 9, 10 or 13 digits")
                return texts.cast(pa.int64()).to_numpy().astype(f"M8[{unit}]"), True, "instant"
        return None

    def _mention_form(self, found: str, reason: str) -> None:
        guess(self.table.source, "form of the times", found, reason, "--date-format")
        log.info("Read %s in %s as %s.", self.name, self.table.source, found)

    def _stamps(self, form: str | None, indices: Integers) -> list[Stamp]:
        texts = self.texts.take(indices).to_pylist()
        if form is not None:
            stamps = [parse_formatted(text, form) for text in texts]
            if None in stamps:
                odd = stamps.index(None)
                raise self._error(indices[odd], f'which does not fit --date-format "{form}"')
            return [stamp for stamp in stamps if stamp]
        day_first = [parse_stamp(text, "day first") for text in texts]
        month_first = [
            stamp if text[:4].isdigit() else parse_stamp(text, "month first")
            for text, stamp in zip(texts, day_first, strict=True)
        ]
        stamps = min(day_first, month_first, key=lambda option: option.count(None))
        if None in stamps:
            odd = stamps.index(None)
            raise self._error(
                indices[odd],
                "which is not a date like the others. Mend it, or give --date-format"
                + ', such as "%m-%d" for a date with no year' * (len(texts[odd]) < 7),
            )
        if day_first != month_first and None not in day_first + month_first:
            odd = next(i for i, stamp in enumerate(day_first) if stamp != month_first[i])
            forms = " or ".join(f'"{_format_of(texts[odd], *order)}"' for order in ("dm", "md"))
            raise self._error(
                indices[odd],
                f"where the day or the month may come first. Give --date-format {forms}",
            )
        if day_first != month_first:
            order = "day" if stamps is day_first else "month"
            reason = "some cannot be read the other way"
            guess(self.table.source, "order of a date", f"{order} first", reason, "--date-format")
            log.info("Read the dates of %s with the %s first.", self.table.source, order)
        return [stamp for stamp in stamps if stamp]

    def _error(self, index: int, problem: str) -> InputError:
        row = int(np.argmax(self.codes == index))
        text = self.texts[index].as_py()
        return InputError(f'{self.table.at(row)} has "{text[:60]}" for {self.name}, {problem}.')


def _format_of(text: str, first: str, second: str) -> str:
    """The ``strptime`` format of a numeric date that ends in its year."""
    runs = re.findall(r"\d+", text)
    year = "Y" if len(runs) > 2 and len(runs[2]) == 4 else "y"
    half = re.search(r"(?i)[ap]m", text)
    fields = iter([first, second, year, "I" if half else "H", "M", "S", "f"])
    form = re.sub(r"\d+", lambda _: "%" + next(fields, "f"), text)
    return re.sub(r"(?i)(?<!%)[ap]m", "%p", form)


def _in_utc(
    table: Table, wall: Any, fixed: Flags, codes: Integers, zone: tzinfo, stations: Integers | None
) -> Any:
    clocks = pd.DatetimeIndex(wall)
    early, late = (localized(wall, zone, earlier, "NaT") for earlier in (True, False))
    early, late = np.where(fixed, wall, early), np.where(fixed, wall, late)
    for index in np.flatnonzero(np.isnat(early) & ~np.isnat(wall))[:1]:
        raise InputError(
            f"{table.at(int(np.argmax(codes == index)))} has the time {clocks[index]}, which the "
            f"clocks of {zone} skipped. If the file keeps standard time all year, give its offset, "
            "such as --timezone +01:00."
        )
    times = early[codes]
    twice = np.flatnonzero((late > early)[codes])
    if twice.size:
        who = np.zeros(twice.size) if stations is None else stations[twice]
        again = twice[pd.DataFrame({"who": who, "when": codes[twice]}).duplicated()]
        times[again] = late[codes[again]]
        log.warning(
            "The clocks of %s showed %s twice. Each station's first such reading was taken for "
            "the earlier time, and its second for the later.", zone, clocks[codes[twice[0]]],
        )  # fmt: skip
    return times
