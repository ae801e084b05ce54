"""Named columns, with what is needed to read their cells and to point at a bad one."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyproj import CRS

from geointerp.errors import InputError, count, did_you_mean, listing
from geointerp.io.tables import names
from geointerp.io.tables.codes import combinations, factorize
from geointerp.io.tables.names import FORMULA
from geointerp.io.tables.numbers import (
    BLANKS,
    LIMIT,
    TRACE,
    UNDER,
    UNDETECTED,
    WITH_UNIT,
    Parsed,
    blank,
    decimal_mark,
    extreme_codes,
    hidden_codes,
    parse_numbers,
    plainly_spaced,
)
from geointerp.support.arrays import Flags, Floats, Integers
from geointerp.support.guesses import guess
from geointerp.support.notices import log

MOST_COLUMNS = 100_000
_SAMPLE = 2000


@dataclass(frozen=True, eq=False)
class Origins:
    """Which of several files each row of a table comes from."""

    file: Integers
    sources: list[str]
    column: str
    """The table's column of the files' names."""


@dataclass(frozen=True, eq=False)
class Table:
    """The cells of a file: text as it was written, or typed where the format has types."""

    data: pa.Table
    source: str
    lines: Integers | None = None
    """Each row's line in the file, if that is not its number among the rows."""
    units: dict[str, str] = field(default_factory=dict)
    points: tuple[Floats, Floats] | None = None
    """The coordinates of a vector file's features."""
    crs: CRS | None = None
    decimal: str | None = None
    """The decimal mark that the user gave."""
    usual_decimal: str | None = None
    """The decimal mark of the file as a whole, for columns that do not prove their own."""
    missing: tuple[str, ...] = ()
    """The user's codes for "no reading"."""
    plain: bool = False
    """Whether it comes from a text file."""
    origins: Origins | None = None
    named: bool = True
    """Whether the file names its columns."""

    def __len__(self) -> int:
        return self.data.num_rows if self.points is None else len(self.points[0])

    @cached_property
    def columns(self) -> list[str]:
        return self.data.column_names

    @property
    def line_numbers(self) -> Integers:
        return np.arange(1, len(self) + 1, dtype=np.int32) if self.lines is None else self.lines

    def only(self, columns: Sequence[str]) -> "Table":
        """Some of the columns, which is all that `take` then copies."""
        return replace(self, data=self.data.select(list(dict.fromkeys(columns))))

    def with_column(self, name: str, cells: Any) -> tuple["Table", str]:
        """The table with one more column, and the name that was free for it."""
        (name,) = names.distinct_names([name], taken=tuple(self.columns))
        data = pa.table([*self.data.columns, cells], names=[*self.columns, name])
        return replace(self, data=data), name

    def without(self, columns: list[str]) -> "Table":
        """The other columns. Arrow's own ``drop_columns`` takes quadratic time."""
        dropped = set(columns)
        return self.only([column for column in self.columns if column not in dropped])

    def take(self, rows: Integers) -> "Table":
        """Some of the rows."""
        return replace(
            self,
            data=self.data.take(rows) if self.columns else self.data,
            lines=rows + 1 if self.lines is None else self.lines[rows],
            points=self.points and (self.points[0][rows], self.points[1][rows]),
            origins=self.origins and replace(self.origins, file=self.origins.file[rows]),
        )

    def part(self, rows: Integers, column: str) -> "Table":
        """Some rows, in order, which keep the decimal mark that the whole of a column proves."""
        if len(rows) == len(self):
            return self
        part, cells = self.take(rows), self.data[column]
        if self.decimal is None and _is_text(cells):
            mark = decimal_mark(self.only([column]).sample().data[column])
            if (
                mark is None
                and (doubtful := part.parse(column).doubtful) is not None
                and doubtful.any()
            ):
                mark = decimal_mark(factorize(cells)[1])
            part = replace(part, usual_decimal=mark or self.usual_decimal)
        return part

    def head(self, rows: int) -> "Table":
        """The first rows."""
        return self if len(self) <= rows else self.take(np.arange(rows))

    def distinct(self, columns: Sequence[str]) -> int:
        """How many different rows some columns make."""
        keys = [_cell_codes(cells) for cells in self.only(columns).data]
        return int(combinations(*keys).max(initial=-1)) + 1 if keys else min(len(self), 1)

    def stripped(self, column: str, pattern: str) -> "Table":
        """The table with something taken out of each cell of a column."""
        return self.with_cells(column, pc.replace_substring_regex(self._text(column), pattern, ""))

    def with_cells(self, column: str, cells: Any) -> "Table":
        """The table with other cells in a column."""
        return replace(self, data=self.data.set_column(self.columns.index(column), column, cells))

    def sample(self) -> "Table":
        """Rows from all over the table, enough to tell what its columns hold."""
        if len(self) <= _SAMPLE:
            return self
        starts = np.linspace(0, len(self) - _SAMPLE // 20, 20).astype(int)
        parts = [self.data.slice(start, _SAMPLE // 20) for start in starts]
        return replace(self, data=pa.concat_tables(parts), lines=None, points=None, origins=None)

    def texts(self, column: str) -> list[str]:
        """The distinct texts in a column of the sample, less those that mean "no reading"."""
        if column not in self._texts:
            found = self.only([column]).sample().labels(column)[1].tolist()
            if all(text.endswith(".0") for text in found):  # as pandas writes years among gaps
                found = [text[:-2] for text in found]
            self._texts[column] = [
                text for text in found if text.lower() not in BLANKS and text not in self.missing
            ]
        return self._texts[column]

    def sampled(self, *columns: str) -> Floats:
        """The numbers of each column, in those rows of the sample that have them all."""
        sample = self.only(columns).sample()
        values = np.array([sample.parse(column).values for column in columns])
        return values[:, ~np.isnan(values).any(axis=0)]

    def holds(self, column: str, pattern: str) -> bool:
        """Whether a column of the sample has something, and all of it fits a pattern."""
        texts = self.texts(column)
        return bool(texts) and all(re.fullmatch(pattern, text) for text in texts)

    @cached_property
    def _texts(self) -> dict[str, list[str]]:
        return {}

    def beside(self, column: str, offset: int = 1) -> str | None:
        """The column so many places to the right of another, if there is one."""
        index = self.columns.index(column) + offset
        return self.columns[index] if 0 <= index < self.data.num_columns else None

    def with_usual_decimal(self, fallback: str | None = None) -> "Table":
        """The table, told the decimal mark that most of its columns prove."""
        texts = [cells for cells in self.sample().data.columns[:200] if _is_text(cells)]
        marks = [decimal_mark(cells) for cells in texts]
        lead = marks.count(".") - marks.count(",")
        return replace(self, usual_decimal="." if lead > 0 else "," if lead < 0 else fallback)

    def at(self, row: int) -> str:
        """Where a row is, to begin a sentence."""
        where = f"Row {row + 1:,}" if self.lines is None else f"Line {self.lines[row]:,}"
        origins = self.origins
        return f"{where} of {origins.sources[origins.file[row]] if origins else self.source}"

    def cell(self, column: str, row: int) -> str:
        """One cell, cut short for a message."""
        text = str(self.data[column][int(row)].as_py()).strip()
        return text if len(text) <= 60 else text[:57] + "..."

    def column(self, name: str, numeric: bool = False) -> str:
        """The column that a user's name means."""
        if found := names.resolve(str(name), self.columns):
            return found
        choices = self.numeric_columns() if numeric else self.columns
        raise InputError(
            f'{self.source} has no column "{name}".{did_you_mean(str(name), self.columns)} '
            f"Its {'numeric ' * numeric}columns are: {listing(choices, 20) or 'none'}."
        )

    def columns_named(self, given: str) -> list[str]:
        """The same for one name, or for several with commas between them."""
        given = str(given)
        one = "," not in given or names.resolve(given, self.columns)
        return [self.column(name.strip()) for name in ([given] if one else given.split(","))]

    def unit(self, column: str) -> str | None:
        return self.units.get(column) or names.unit_in(column)

    def numeric_columns(self) -> list[str]:
        """The columns in which most of what is written is numbers."""
        return self._numeric

    @cached_property
    def _numeric(self) -> list[str]:
        sample, found = self.sample(), []
        for column in self.columns:
            parsed = sample.parse(column)
            if np.isnan(parsed.values).all() and not parsed.bad.any():
                parsed = self.parse(column)
            limits = bare = 0
            if parsed.bad.any():
                own = (sample if len(parsed.bad) == len(sample) else self)._text(column)
                limits, bare = (
                    pc.sum(pc.match_substring_regex(own.filter(parsed.bad), form)).as_py() or 0
                    for form in (f"{LIMIT}|{UNDER}|{WITH_UNIT}", UNDETECTED)
                )
            if np.isfinite(parsed.values).sum() + limits >= max(
                parsed.bad.sum() - limits - bare, 1
            ):
                found.append(column)
        return found

    def parse(self, column: str, fallback: str | None = None) -> Parsed:
        """A column's numbers, less the user's codes, with nothing refused and nothing said."""
        cells = self.data[column]
        if _is_number(cells):
            values = pc.cast(cells, pa.float64(), safe=False).to_numpy()
            parsed = Parsed(np.where(np.isinf(values), np.nan, values), np.isinf(values))
        else:
            parsed = parse_numbers(
                self._text(column), self.decimal, fallback or self.usual_decimal or "."
            )
        if not self.missing:
            return parsed
        codes = pa.array(self.missing)
        numbers = np.array([parse_numbers(pa.array([code])).values[0] for code in self.missing])
        if pa.types.is_float32(cells.type):
            numbers = numbers.astype(np.float32)
        coded = np.isin(parsed.values, numbers)
        if parsed.bad.any() or not _is_number(cells):
            coded |= np.asarray(pc.is_in(pc.utf8_trim_whitespace(self._text(column)), codes))
        return Parsed(np.where(coded, np.nan, parsed.values), parsed.bad & ~coded, parsed.doubtful)

    def numbers(self, column: str, parsed: Parsed | None = None) -> Floats:
        """A column's numbers, with NaN for blanks. Any other text is refused."""
        parsed = parsed or self.parse(column)
        for row in np.flatnonzero(parsed.bad)[:1]:
            cell, others = self.cell(column, row), int(parsed.bad.sum()) - 1
            more = f" Nor are {count(others, 'more cell')}." if others > 1 else ""
            advice = f'If it means no reading, give --missing "{cell}".'
            if not parse_numbers(pa.array([cell])).bad[0]:
                advice = "Its decimal mark is not the column's. Use one mark throughout."
            if re.search(r"(?i)[<>].*\d|\d\s*u$|^nd\W+\d", cell):
                advice = "A limit is read only among the values, and only as in <0.5."
            if re.match(TRACE, cell):
                advice = f"For a trace, give the least reading as --detection-limit. {advice}"
            raise InputError(
                f'{self.at(row)} has "{cell}" for {column}, which is not a number.{more} {advice}'
            )
        if parsed.doubtful is not None and parsed.doubtful.any():
            self._settle(column, int(parsed.doubtful.argmax()), parsed.values)
        return parsed.values

    def _settle(self, column: str, row: int, values: Floats) -> None:
        cell = self.cell(column, row)
        if self.usual_decimal is None and "," in cell:
            raise InputError(
                f'{self.at(row)} has "{cell}" for {column}, where the comma may mark decimals or '
                'thousands. Give --decimal "," or --decimal ".".'
            )
        if (self.usual_decimal or ".") not in cell:
            log.warning(
                'Read "%s" for %s in %s as %.15g, going by the file\'s other numbers. '
                "If that is wrong, give --decimal.",
                cell, column, self.source, values[row],
            )  # fmt: skip

    def measurements(self, column: str, parsed: Parsed | None = None) -> Floats:
        """A column's numbers, less those that are plainly codes for "no reading", such as -999."""
        values, doubts = self.numbers(column, parsed), []
        for code, far in self._codes(values):
            coded = values == code
            found = f"{count(int(coded.sum()), 'row')} of {self.source} with {column} = {code:.10g}"
            if _is_certain(code, far):
                values = np.where(coded, np.nan, values)
                reason = "it is a usual code, and far from the other values"
                guess(self.source, "missing code", f"{code:.10g}", reason, "--missing none")
                log.warning(
                    "Took %s for missing, as that is a likely code. Confirm it with "
                    "--missing=%.10g, or keep it with --missing none.", found, code,
                )  # fmt: skip
            elif far or code <= -999:
                doubts.append(code)
        for code in dict.fromkeys(
            doubts + ([] if "none" in self.missing else hidden_codes(values))
        ):
            log.warning(
                "Kept %s of %s with %s = %.10g. If that means no reading, give --missing=%.10g.",
                count(int((values == code).sum()), "row"), self.source, column, code, code,
            )  # fmt: skip
        return values

    def _codes(self, values: Floats) -> list[tuple[float, bool]]:
        return [] if "none" in self.missing else extreme_codes(values)

    def labels(self, column: str) -> tuple[Integers, Any]:
        """Each row's index among a column's distinct texts, or -1 if it is empty, and the texts."""
        codes, distinct = factorize(self._text(column))
        texts = _composed(self._unquoted(plainly_spaced(distinct)))
        texts = texts.to_numpy(zero_copy_only=False)
        merged, texts = pd.factorize(np.where(texts == "", None, texts))
        return merged.astype(np.int32)[codes], texts

    def typed(self, column: str) -> pd.Series:
        """A column as numbers if all of it is numbers, and otherwise as it is."""
        cells = self.data[column]
        if not (_is_text(cells) or _is_number(cells)):
            return cells.to_pandas()
        parsed = self.parse(column)
        if _is_number(cells) or not (parsed.bad.any() or _has_leading_zeros(cells)):
            codes = [code for code, far in self._codes(parsed.values) if _is_certain(code, far)]
            return pd.Series(np.where(np.isin(parsed.values, codes), np.nan, parsed.values))
        text = _composed(self._unquoted(plainly_spaced(cells)))
        empty = blank(text) if np.isfinite(parsed.values).any() else pc.equal(text, "")
        return pc.if_else(empty, None, text).to_pandas()

    def as_written(self) -> pd.DataFrame:
        """Every column, with text left as text."""
        columns = [self._unquoted(cells) for cells in self.data.columns]
        frame = pa.table(columns, names=self.columns).to_pandas(integer_object_nulls=True)
        return frame if self.columns else pd.DataFrame(index=range(len(self)))

    def filled(self, column: str) -> Flags:
        """Which cells hold anything but spaces."""
        cells = self.data[column]
        if not _is_text(cells):
            return np.asarray(cells.is_valid())
        empty = pc.or_(pc.utf8_is_space(cells), pc.equal(pc.binary_length(cells), 0))
        return ~np.asarray(empty.fill_null(True))

    def _text(self, column: str) -> Any:
        return as_text(self.data[column])

    def _unquoted(self, cells: Any) -> Any:
        """Undo what keeps a spreadsheet from running a cell, or from dropping its zeros."""
        if not (self.plain and any(pc.any(pc.starts_with(cells, c)).as_py() for c in "'=")):
            return cells
        return pc.replace_substring_regex(cells, rf"""^'({FORMULA})|^="(\d+)"$""", r"\1\2")


def as_text(cells: Any) -> Any:
    """Any column as Arrow text. Whole numbers have no decimals, so that ids match."""
    if _is_text(cells):
        return cells
    try:
        if pa.types.is_floating(cells.type):
            cells = pc.if_else(pc.is_nan(cells), None, cells)
            if pc.all(pc.equal(cells, pc.round(cells))).as_py():
                cells = pc.cast(cells, pa.int64())
        return pc.cast(cells, pa.string())
    except pa.ArrowException:
        texts = [None if cell is None else str(cell) for cell in cells.to_pylist()]
        return pa.chunked_array([texts], pa.string())


def check_width(header: Sequence[object], source: str) -> None:
    """Refuse more columns than any network has stations."""
    if len(header) > MOST_COLUMNS:
        raise InputError(f"{source} has {len(header):,} columns. The most is {MOST_COLUMNS:,}.")


def _cell_codes(cells: Any) -> Integers:
    """A number for each distinct cell, of any type. Arrow's own grouping is slow to import."""
    plain = as_text(cells) if pa.types.is_nested(cells.type) else cells
    if pa.types.is_dictionary(plain.type):
        plain = plain.cast(plain.type.value_type)
    return pc.index_in(plain, pc.unique(plain)).fill_null(0).to_numpy()


def _is_certain(code: float, far: bool) -> bool:
    """9999 may be a visibility or a height, but a lone -999 or 1e20 measures nothing."""
    return far and not 0 < code < 1e20


def _is_text(cells: Any) -> bool:
    return bool(pa.types.is_string(cells.type) or pa.types.is_large_string(cells.type))


def _is_number(cells: Any) -> bool:
    kinds = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal)
    return any(kind(cells.type) for kind in kinds)


def _has_leading_zeros(text: Any) -> bool:
    return bool(pc.any(pc.match_substring_regex(text, r"^\s*0\d+\s*$")).as_py())


def _composed(text: Any) -> Any:
    """Join the accents and Hangul letters that macOS keeps apart, so that equal names match."""
    if pc.all(pc.string_is_ascii(text)).as_py():
        return text
    if not pc.any(pc.match_substring_regex(text, r"[\pM\x{1100}-\x{11ff}]")).as_py():
        return text
    return pa.array([cell and unicodedata.normalize("NFC", cell) for cell in text.to_pylist()])
