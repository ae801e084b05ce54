"""A table's times: from one column, from a date and a clock, or from year, month and day."""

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
from geointerp.io.tables import names
from geointerp.io.tables.dates import Stamp, parse_formatted, parse_stamp
from geointerp.io.tables.numbers import blank, factorize
from geointerp.io.tables.table import Table, as_text
from geointerp.periods import MOMENT, localized
from geointerp.support.arrays import Flags, Integers
from geointerp.support.notices import log

PRECISIONS: tuple[Precision, ...] = ("year", "month", "day", "instant")
_DATE = r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\w{1,3}[-/.]\d{4})([T ].*)?"
_EXCEL_EPOCH = np.datetime64("1899-12-30", "ms")


@dataclass(frozen=True)
class Times:
    """Calendar labels, or instants in UTC. NaT where a cell is blank."""

    values: Any
    precision: Precision
    midnights: bool = False
    """Whether these days were written with a time of day, 00:00."""


def time_columns(table: Table, given: str | None, taken: list[str]) -> list[str]:
    """The columns that together tell each row's time, from the coarsest down."""
    sample = table.sample()
    free = [column for column in table.columns if column not in taken]
    if given is not None:
        first: str | None = table.column(given)
    else:
        maybe = names.matching(free, names.MAYBE_TIME)
        dated = [c for c in names.matching(free, names.TIME) + maybe if _dated(sample, c)]
        first = next((c for c in dated if c not in maybe or _dated(sample, c, "[-/.].*")), None)
        first = first or next(
            (c for c in names.matching(free, names.YEAR) if _all(sample, c, r"(1[7-9]|2[01])\d\d")),
            None,
        )
    if first is None:
        return []
    found = [first]
    if _all(sample, first, r"\d{4}"):
        for usual in (names.MONTH, names.DAY):
            part = names.find(free, usual)
            if part is None or not _all(sample, part, r"[0-3]?\d"):
                return found
            found.append(part)
    elif _any(sample, first, r".*(:|\d{10}).*") and not _all(sample, first, r".* 00:00:00[.0]*"):
        return found
    clocks = [c for c in names.matching(free, names.CLOCK) if c not in found]
    found += [c for c in clocks if _all(sample, c, r"\d\d?(:\d\d.*)?|\d{3,4}( UTC)?")][:1]
    minute = names.find(free, names.MINUTE)
    return [*found, minute] if minute and found[-1] in clocks else found


def dates_by_content(table: Table, columns: list[str]) -> list[str]:
    """The time columns of a table in which one column, whatever its name, has varying dates."""
    sample = table.sample()
    dated = [c for c in columns if _all(sample, c, _DATE) and len(sample.labels(c)[1]) > 1]
    return time_columns(table, dated[0], []) if len(dated) == 1 else []


def _dated(sample: Table, column: str, pattern: str = "") -> bool:
    if _any(sample, column, _DATE):  # even one that cannot be read, which is then refused
        return True
    texts = [text for text in sample.labels(column)[1][:30] if re.search(pattern, text)]
    return any(
        (stamp := parse_stamp(text, order)) and (not pattern or 1700 < stamp.wall.year < 2200)
        for text in texts
        for order in ("day first", "month first")
    ) or (not pattern and _all(sample, column, r"\d{5}(\.\d+)?|\d{9,10}|\d{13}"))


def _all(sample: Table, column: str, pattern: str) -> bool:
    texts = sample.labels(column)[1]
    return len(texts) > 0 and all(re.fullmatch(pattern, text) for text in texts)


def _any(sample: Table, column: str, pattern: str) -> bool:
    return any(re.fullmatch(pattern, text) for text in sample.labels(column)[1])


def read_times(
    table: Table,
    columns: list[str],
    form: str | None,
    zone: tzinfo,
    stations: Integers | None = None,
) -> Times:
    """Each row's time. ``stations`` tells apart the two hours that share a name in autumn."""
    cells = table.data[columns[0]]
    typed = len(columns) == 1 and pa.types.is_timestamp(cells.type)
    if typed:
        codes, wall = pd.factorize(cells.to_numpy().astype(MOMENT), use_na_sentinel=False)
        precision: Precision = "instant"
        fixed = np.full(len(wall), cells.type.tz is not None)
    else:
        codes, texts = factorize(_joined(table, columns))
        texts = pc.utf8_trim_whitespace(texts)
        column = _Column(table, " and ".join(columns), codes, texts)
        wall, fixed, precision = column.parse(form)
    known = wall[~np.isnat(wall)]
    if precision != "instant":
        return Times(wall[codes], precision)
    if zone is UTC or fixed.all():
        # Someone who wrote one midnight meant it, but a timestamp has no other form for a date.
        days = (typed or len(known) > 1) and not fixed.any()
        days &= (known.astype("M8[D]") == known).all()
        return Times(wall[codes], "day" if days else "instant", midnights=bool(days))
    return Times(_in_utc(table, wall, fixed, codes, zone, stations), "instant")


def _joined(table: Table, columns: list[str]) -> Any:
    if len(columns) == 1:
        return as_text(table.data[columns[0]])
    parts = [pc.utf8_trim_whitespace(as_text(table.data[c])).cast(pa.string()) for c in columns]
    size = 3 if _all(table.sample(), columns[0], r"\d{4}") else 1
    date, clock = pc.binary_join_element_wise(*parts[:size], "-"), parts[size:]
    if not clock:
        return date
    date = pc.replace_substring_regex(date, r" 00:00:00[.0]*$", "")
    hours = clock[0]
    if len(clock) > 1:
        hours = pc.binary_join_element_wise(hours, pc.utf8_lpad(clock[1], 2, "0"), ":")
    elif _any(table.sample(), columns[size], r"\d{3,4}( UTC)?"):
        hours = pc.replace_substring_regex(pc.utf8_lpad(hours, 4, "0"), r"^(\d\d)(\d\d)", r"\1:\2")
    hours = pc.replace_substring_regex(hours, r"^(\d\d?)$", r"\1:00")
    return pc.binary_join_element_wise(date, hours, " ")


@dataclass(frozen=True)
class _Column:
    """The distinct texts of a column of times, and each row's index among them."""

    table: Table
    name: str
    codes: Integers
    texts: Any

    def parse(self, form: str | None) -> tuple[Any, Flags, Precision]:
        """Each text's time, whether that is already in UTC, and the finest precision."""
        known = ~blank(self.texts) & ~np.isin(self.texts.to_pylist(), self.table.missing)
        wall = np.full(len(known), np.datetime64("NaT"), MOMENT)
        fixed = np.zeros(len(known), bool)
        if form is None and (plain := self._plain(self.texts.filter(known))):
            wall[known], fixed[:], precision = plain
            return wall, fixed, precision
        stamps = replace(self, texts=self.texts.filter(known))._stamps(form, np.flatnonzero(known))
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
        return wall, fixed, kinds[-1] if kinds else "day"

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
            log.info("Read %s in %s as Excel's day numbers.", self.name, self.table.source)
            days = texts.cast(pa.float64()).to_numpy()
            seconds = np.round(days * 86400).astype("m8[s]")
            return _EXCEL_EPOCH + seconds, False, "instant" if (days % 1).any() else "day"
        for pattern, unit in ((r"\d{9}|1[0-7]\d{8}|18[0-4]\d{7}", "s"), (r"1\d{12}", "ms")):
            if every(pattern):
                log.info("Read %s in %s as Unix time.", self.name, self.table.source)
                return texts.cast(pa.int64()).to_numpy().astype(f"M8[{unit}]"), True, "instant"
        return None

    def _stamps(self, form: str | None, indices: Integers) -> list[Stamp]:
        texts = self.texts.to_pylist()
        if form is not None:
            # A format for the readings need not suit the dates of the stations file.
            stamps = [parse_formatted(text, form) for text in texts]
            if None in stamps:
                odd = stamps.index(None)
                raise self._error(
                    indices[odd], f'which does not fit --date-format "{form}"', texts[odd]
                )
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
                "which is not a date like the others. Mend it, or give --date-format",
                texts[odd],
            )
        if day_first != month_first and None not in day_first + month_first:
            odd = next(i for i, stamp in enumerate(day_first) if stamp != month_first[i])
            forms = " or ".join(f'"{_format_of(texts[odd], *order)}"' for order in ("dm", "md"))
            raise self._error(
                indices[odd],
                f"where the day or the month may come first. Give --date-format {forms}",
                texts[odd],
            )
        if day_first != month_first:
            order = "day" if stamps is day_first else "month"
            log.info("Read the dates of %s with the %s first.", self.table.source, order)
        return [stamp for stamp in stamps if stamp]

    def _error(self, index: int, problem: str, text: str | None = None) -> InputError:
        row = int(np.argmax(self.codes == index))
        text = self.texts[index].as_py() if text is None else text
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
