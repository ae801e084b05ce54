"""A column of values, with the limits, qualifiers and units that go with it."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from geointerp.errors import count, listing
from geointerp.io.tables import names
from geointerp.io.tables.codes import factorize
from geointerp.io.tables.numbers import LIMIT, TRACE, UNDER, UNDETECTED, blank, plainly_spaced
from geointerp.io.tables.table import Table, as_text
from geointerp.io.tables.units import is_unit
from geointerp.support.arrays import Flags, Floats, Integers
from geointerp.support.guesses import announce
from geointerp.support.notices import log

_SIDES = {"<": -1, "＜": -1, "≤": -1, ">": 1, "＞": 1, "≥": 1}
_UNDETECTED_FLAGS = ("U", "UJ", "ND", "BDL")
_SIGN = r"[<>＜＞≤≥]=?|="
_QUALIFIER = re.compile(r"qual|remark|operator|prefix|sign|censor")
_LIMIT_NAME = re.compile(r"^(m?dl|lo[dqr]|m?rl|pql)$|detectionlimit|reportinglimit|detlim")


@dataclass(frozen=True)
class Values:
    """What the cells of one column say."""

    numbers: Floats
    sides: Integers | None = None
    """-1 where a number is only a limit that the reading is under, and 1 where it is over it."""
    units: Any = None
    """The unit that is written in each cell, if any has one."""


def read_values(
    table: Table, column: str, sides: Integers | None, limit: float | str | None
) -> Values:
    """A column's measurements. ``sides`` are those of a column of qualifiers."""
    parsed = table.parse(column)
    rows = np.flatnonzero(np.isnan(parsed.values))
    codes, texts = factorize(as_text(table.data[column].take(rows)))
    cells = [_Cell.of(text, table.missing, limit) for text in plainly_spaced(texts).to_pylist()]
    bare = np.array([cell.bare for cell in cells], bool)[codes]
    if sides is not None:
        bare |= (sides[rows] < 0) & blank(plainly_spaced(texts))[codes]
    if not (bare.any() or any(cell.understood for cell in cells)):
        return Values(table.measurements(column, parsed), sides)
    text = as_text(table.data[column]).to_numpy(zero_copy_only=False).copy()
    text[rows] = np.where(bare, "", np.array([cell.number for cell in cells], object)[codes])
    stripped = replace(table, data=pa.table({column: pa.array(text, pa.string())}))
    numbers = stripped.measurements(column).copy()
    own = np.zeros(len(table), np.int8) if sides is None else sides.copy()
    signs = np.array([cell.side for cell in cells], np.int8)[codes]
    own[rows] = np.where(signs == 0, own[rows], signs)
    if bare.any():
        example = texts[int(codes[bare.argmax()])].as_py().strip() or "<"
        numbers[rows[bare]] = _limits(table, column, rows[bare], limit, example)
        own[rows[bare]] = -1
    if (marked := np.array([cell.marked for cell in cells])[codes]).any():
        log.warning(
            'Kept %s of %s in %s with a footnote\'s mark, such as "%s".',
            count(int(marked.sum()), "value"), column, table.source,
            table.cell(column, rows[marked.argmax()]),
        )  # fmt: skip
    units = None
    if any(cell.unit for cell in cells):
        units = np.full(len(table), None, object)
        units[rows] = np.array([cell.unit for cell in cells], object)[codes]
    return Values(numbers, own if own.any() else None, units)


@dataclass(frozen=True)
class _Cell:
    """A cell that is no plain number, taken apart."""

    number: str
    side: int = 0
    unit: str | None = None
    bare: bool = False
    """Whether it says "not detected", and gives no limit."""
    marked: bool = False
    """Whether it points to a footnote."""

    @property
    def understood(self) -> bool:
        return bool(self.side or self.unit or self.bare or self.marked)

    @classmethod
    def of(cls, text: str, missing: tuple[str, ...], limit: float | str | None) -> "_Cell":
        if text in missing or len(text) > 100:
            return cls(text)
        if re.match(UNDETECTED, text) or (limit is not None and re.match(TRACE, text)):
            return cls("", bare=True)
        if marked := re.fullmatch(r"(-?[\d.,]+) ?[*#†]{1,2}", text):
            return cls(marked[1], marked=True)
        unit = None
        if (split := re.fullmatch(r"(.*?\d) ?([^\d\s.,].*)", text)) and is_unit(split[2]):
            text, unit = split.groups()
        if match := re.match(LIMIT, text):
            return cls(match["limit"], _SIDES[match["sign"][0]], unit)
        if match := re.match(UNDER, text):
            return cls(match[1] or match[2], -1, unit)
        return cls(text, 0, unit)


def _limits(
    table: Table, column: str, rows: Integers, limit: float | str | None, example: str
) -> Any:
    """The limit of each bare "not detected", or NaN with a warning."""
    if isinstance(limit, str):
        own = table.column(limit, numeric=True)
        limits = table.only([own]).take(rows).numbers(own)
    else:
        limits = np.full(len(rows), np.nan if limit is None else limit)
    if unknown := int(np.isnan(limits).sum()):
        likely = limit_columns(table)[:1] if limit is None else []
        log.warning(
            'In %s, %s is "%s" or the like in %s, with no limit. To set these aside biases the map '
            "upwards. Give --detection-limit%s to use them.",
            table.source, column, example, count(unknown, "row"),
            "".join(f' "{c}"' for c in likely),
        )  # fmt: skip
    return limits


def limit_columns(table: Table) -> list[str]:
    """The columns that are named as detection limits are."""
    return [column for column in table.columns if _LIMIT_NAME.search(names.key(column))]


def unreadable(table: Table, column: str) -> Flags:
    """Which cells are neither numbers, limits nor blank."""
    bad = table.parse(column).bad
    codes, texts = factorize(as_text(table.data[column].filter(bad)))
    cells = [_Cell.of(text, table.missing, None) for text in plainly_spaced(texts).to_pylist()]
    bad[bad] = ~np.array([cell.understood for cell in cells], bool)[codes]
    return bad


def qualifier_column(table: Table, column: str, others: Callable[[], list[str]]) -> str | None:
    """The column that says which of these values are limits. ``others`` lists its other values."""
    if own := names.resolve(f"{column}_qualifier", table.columns):
        return own
    near = [c for c in (table.beside(column, -1), table.beside(column)) if c]
    named = [c for c in table.columns[:300] if _QUALIFIER.search(names.bare(c))]
    for other in dict.fromkeys([*near, *named]):
        if not _marks_limits(table, other, other in named):
            continue
        rivals = others()
        owners = [
            n for n in (column, *rivals) if set(names.words(n)[:1]) <= set(names.words(other))
        ]
        if not owners and other in near:
            owners = [
                n for n in (column, *rivals) if other in (table.beside(n), table.beside(n, -1))
            ]
        if not rivals or owners == [column]:
            if names.key(other) != "qualifier":
                announce(
                    table.source, "qualifier", other, f"it marks limits of {column}", "--censored"
                )
            return other
        if column in owners or not owners:
            log.warning(
                'Did not use the column "%s" of %s, which has several variables. If it belongs to '
                'this one, call it "%s_qualifier".', other, table.source, column,
            )  # fmt: skip
    return None


def _marks_limits(table: Table, column: str, named: bool) -> bool:
    if not (named or not table.texts(column) or table.holds(column, _SIGN + "|[A-Z]{1,2}")):
        return False
    marks = table.labels(column)[1].tolist()
    signs = [mark for mark in marks if mark != "=" and re.fullmatch(_SIGN, mark)]
    return bool(signs or (named and {mark.upper() for mark in marks} & set(_UNDETECTED_FLAGS)))


def sides_in(table: Table, column: str) -> Integers | None:
    """What a column of qualifiers says of each row; None if it marks no limit."""
    codes, marks = table.labels(column)
    under = [mark for mark in marks if mark.upper() in _UNDETECTED_FLAGS]
    signs = [-1 if mark in under else _SIDES.get(mark.removesuffix("="), 0) for mark in marks]
    others = [mark for mark, side in zip(marks, signs, strict=True) if not side and mark != "="]
    if under:
        log.info(
            'Took %s in "%s" of %s for "under the limit".', listing(under), column, table.source
        )
    if others and any(signs):
        log.warning(
            'Only <, > and U mark limits in the column "%s" of %s. Rows with %s count as measured.',
            *(column, table.source, listing(others, 6)),
        )
    return np.array([*signs, 0], np.int8)[codes] if any(signs) else None
