"""Finding the table among the titles, units and notes of a sheet or a text file."""

import re
import unicodedata
from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from geointerp.errors import InputError, count, listing
from geointerp.io.tables import names
from geointerp.io.tables.dates import parse_stamp
from geointerp.io.tables.hints import Hints
from geointerp.io.tables.names import FORMULA, distinct_names
from geointerp.io.tables.numbers import BLANKS, LIMIT, UNDER, UNDETECTED, parse_angle
from geointerp.io.tables.preamble import facts_in, with_facts
from geointerp.io.tables.table import Table, check_width
from geointerp.support.guesses import guess
from geointerp.support.notices import log

HEAD = 1000
"""The header must be within this many rows of the top."""

_CANDIDATES = 100
"""It must also be among this many rows that are about as full as the data, comments aside."""

Row = Sequence[str]

_NUMERIC = re.compile(r"\s*[-+−]?[.,]?\d[\d.,:/ TZeE+-]*\s*")
_SUMMARY = re.compile(
    r"(?i)(grand |sub)?total|sum|summe|gesamt|mean|average|count|min|max|합계|총계|평균|계"
)
_ALSO_NAMES = re.compile(r"(?i:min|max)|SUM")


@dataclass(frozen=True)
class Header:
    """Where a table starts, and what its columns are called."""

    columns: list[str]
    units: dict[str, str]
    titles: int
    """How many rows with any text come before the header."""
    body: int
    """The index of the first row of data."""
    line: int | None = None
    """The line that names the columns, if one does."""
    reason: str = ""
    repeated: Sequence[str] = ()
    """The names that several columns have."""
    facts: dict[str, str] = field(default_factory=dict)
    """What the lines above it say of the station."""


class NoRows(InputError):
    """A file is empty, or has only its header."""


def is_numeric(cell: str) -> bool:
    """Whether a cell looks like a number or a date."""
    return bool(_NUMERIC.fullmatch(cell))


def find_header(
    rows: Sequence[Row],
    hints: Hints,
    source: str,
    lines: Sequence[int] | None = None,
    spaced: bool = False,
) -> Header | None:
    """The header among the first rows of a file, whose ``lines`` may be given. None if no table.

    If the cells are ``spaced``, the names of places may make rows longer than their header.
    """
    sizes = [sum(bool(cell.strip()) for cell in row) for row in rows]
    # "Latitude:" and a number are a line of a preamble, however many such there are.
    sizes = [
        1 if n == 2 and r[0].rstrip().endswith((":", "=")) else n
        for r, n in zip(rows, sizes, strict=True)
    ]
    numeric = [
        size for row, size in zip(rows, sizes, strict=True) if any(map(is_numeric, row[:50]))
    ]
    usual = Counter(
        sorted((size for size in numeric or sizes if size > 1), reverse=True)
    ).most_common(1)
    if not usual:
        return None
    if hints.header:
        at = bisect_left(lines or range(1, len(rows) + 1), hints.header)
        if at == len(rows) or sizes[at] < 2:
            return None
        index, named, reason = at, True, "it was given"
    else:
        index, named, reason = _search(rows, sizes, usual[0][0], hints, spaced)
    check_width(rows[index], source)
    titles = sum(size > 0 for size in sizes[:index])
    facts = facts_in(rows[:index]) if titles else {}
    if not named:
        width = max(len(row) for row in rows[index:] if not "".join(row[:1]).startswith("#"))
        check_width(range(width), source)
        return Header(column_names([""] * width), {}, titles, index, None, reason, facts=facts)
    columns = column_names([rows[index][0].lstrip("# "), *rows[index][1:]])
    units: dict[str, str] = {}
    body = index + 1
    while body < min(index + 4, len(rows)) and _holds_units(rows[body], rows[body + 1 :]):
        cells = [cell.strip().strip("()[]-=") for cell in rows[body]]
        units = units or {name: unit for name, unit in zip(columns, cells, strict=False) if unit}
        body += 1
    uses = Counter(cell.strip() for cell in rows[index] if cell.strip())
    line = lines[index] if lines else index + 1
    return Header(
        columns, units, titles, body, line, reason, [n for n in uses if uses[n] > 1], facts
    )


def _search(
    rows: Sequence[Row], sizes: list[int], usual: int, hints: Hints, spaced: bool
) -> tuple[int, bool, str]:
    """The row at which the table starts, whether that is a header, and why.

    The header is the row with most known names, or else the first one that is nearly full.
    """
    known = hints.known
    fit = [
        i
        for i, size in enumerate(sizes)
        if size >= max(usual - 1, 2)
        or (size > 1 and (spaced or _score(rows[i], known) > 3) and _tops(rows, i))
    ]
    plain = [i for i in fit if not rows[i][0].lstrip().startswith("#")][:_CANDIDATES] or fit
    if hints.header == 0:
        return plain[0], False, "it was given"
    scores = {
        i: _score(rows[i], known) * (not _states(rows, i, known)) for i in fit if i <= plain[-1]
    }
    # Some agencies put small tables about the station above the readings.
    lasting = {i: scores[i] > 0 and not _is_brief(rows, sizes, i) for i in scores}
    index = max(scores, key=lambda i: (scores[i] > 0, lasting[i], scores[i], -i))
    # A station may be called East, or each of them Site and a number.
    twin = any(_score(row, known) == scores[index] for row in rows[index + 1 : index + 3])
    amid = index > plain[0] and scores[index] <= 2 and _follows_data(rows, index)
    if scores[index] > 0 and not (amid or ((index > plain[0] or twin) and _is_data(rows, index))):
        return index, True, "it has the most usual names"
    topping = [i for i in plain[:5] if spaced and _tops(rows, i)]
    index = next((i for i in topping or plain[:5] if topping or sizes[i] >= usual), plain[0])
    if index != plain[0] and any(map(is_numeric, rows[index])):
        index = plain[0]
    wanted = any(cell.strip() in hints.expected for cell in rows[index])
    if not wanted and _is_data(rows, index):
        first = next((i for i in range(index) if sizes[i] > 1 and _is_data(rows, i)), index)
        return first, False, "its first row has numbers where the others do"
    return index, True, "it is the first full row"


def _is_brief(rows: Sequence[Row], sizes: list[int], index: int) -> bool:
    """Whether a header has only a few rows under it, and then a blank line and more words."""
    gap = next((i for i in range(index + 2, min(index + 6, len(rows))) if not sizes[i]), None)
    after = next((rows[i] for i in range(gap or len(rows), len(rows)) if sizes[i]), [])
    return (
        sizes[index + 1 : index + 2] != [0]
        and len(after) > 1
        and not any(map(_is_datum, after[:200]))
    )


def _states(rows: Sequence[Row], index: int, known: frozenset[str]) -> bool:
    """Whether a row is a name and its value, in a list of such."""
    firsts = [names.key(row[0]) for row in rows[index : index + 2] if row]
    return sum(map(bool, rows[index])) == len(firsts) == 2 and set(firsts) <= known


def _follows_data(rows: Sequence[Row], index: int) -> bool:
    """Whether a row has a datum, as have others of its length right above it."""
    above = [row for row in rows[max(index - 4, 0) : index] if len(row) == len(rows[index])]
    return any(map(_is_datum, rows[index][:200])) and any(
        _is_datum(c) for r in above for c in r[:200]
    )


def _tops(rows: Sequence[Row], index: int) -> bool:
    """Whether a row of words stands right on top of the numbers, and is over half as long."""
    row, below = rows[index], rows[index + 1 : index + 3]
    ruled = below and below[0] and all(re.fullmatch("[-=]*", cell) for cell in below[0])
    if ruled or (below and _score(row, names.KNOWN) and _holds_units(below[0], below[1:])):
        below = below[1:]
    if not below or len(row) < 2 or 2 * len(row) < len(below[0]):
        return False
    return not any(map(is_numeric, row[:200])) and any(map(is_numeric, below[0][:200]))


def _kind(cell: str) -> str:
    """What a cell looks like: blank, a date, a number or a word."""
    if cell.strip().lower() in BLANKS:
        return "blank"
    if re.match(r"\s*\d{1,4}[-/.]\d\d?[-/.]\d|\s*\d{4}-\d\d\s*$", cell):
        return "date"
    return "number" if is_numeric(cell.strip().lstrip("<>")) or _is_angle(cell) else "word"


def _is_angle(cell: str) -> bool:
    return bool(re.fullmatch(r"\s*\d[\d.]*[NSEW]\s*", cell) or ("°" in cell and parse_angle(cell)))


def _is_data(rows: Sequence[Row], index: int) -> bool:
    """Whether a row has numbers and dates just where those below it do, and they are no labels."""
    row = rows[index][:200]
    below = [other for other in rows[index + 1 : index + 21] if len(other) > 1]
    if all(is_numeric(cell) for cell in row if cell.strip()):
        return True
    if _counts_up(row) and not (below and _counts_up(below[0][:200])):
        return False
    if sum(bool(re.fullmatch(r"\s*-?\d+[.,]\d\d+\s*", cell)) for cell in row) > 1 and not _score(
        row, names.KNOWN
    ):
        return True
    agreeing = 0
    for i, cell in enumerate(row):
        kinds = Counter(_kind(other[i]) for other in below if len(other) > i)
        usual = max(("word", "number", "date"), key=kinds.__getitem__)
        if usual != "word" and _kind(cell) not in (usual, "blank") and not kinds[_kind(cell)]:
            return False
        agreeing += usual != "word" and _kind(cell) == usual
    return agreeing >= 2 or (agreeing == 1 and len(row) == 2)


def _counts_up(row: Row) -> bool:
    """Whether all the numbers in a row are labels, as years or the days of a month are."""
    numbers = [cell.strip() for cell in row if is_numeric(cell)]
    if len(numbers) < 2 or not all(re.fullmatch("[0-9]{1,4}", number) for number in numbers):
        return False
    steps = np.diff(list(map(int, numbers)))
    years = all(1700 < int(number) < 2200 for number in numbers)
    return bool((steps > 0).all() if years else len(steps) > 2 and (steps == 1).all())


def _score(row: Row, known: frozenset[str]) -> int:
    """Known names count for a header. Numbers beside one such name mark a line of metadata."""
    found = len({names.key(cell) for cell in row[:200] if not is_numeric(cell)} & known)
    stated = found > 1 and sum(
        names.key(name) in known and is_numeric(cell) for name, cell in pairwise(row[:200])
    )
    return 0 if stated == found > 1 else 2 * found - (found > 0 and any(map(is_numeric, row[:200])))


def column_names(cells: Sequence[object]) -> list[str]:
    """Distinct names with no padding. A column without one is called by its number."""
    tidy = [re.sub(f"^'(?={FORMULA})", "", " ".join(str(cell).split())) for cell in cells]
    tidy = [unicodedata.normalize("NFC", name) for name in tidy]
    return distinct_names([name or f"column{i}" for i, name in enumerate(tidy, start=1)])


def _holds_units(row: Row, below: Sequence[Row]) -> bool:
    """Whether a row has no number, angle or date, but words over a column of numbers."""
    if any(map(_is_datum, row)) or not any(cell.strip() for cell in row):
        return False
    if all(re.fullmatch(r"[-=: ]*", cell) for cell in row):
        return True
    return any(
        cell.strip().lower() not in BLANKS
        and any(len(other) > i and is_numeric(other[i]) for other in below[:20])
        for i, cell in enumerate(row)
    )


def _is_datum(cell: str) -> bool:
    if is_numeric(cell) or re.search(r"\d{3}|\d\.\d\d", cell):
        return True
    limit = any(re.match(form, cell[:100]) for form in (LIMIT, UNDER, UNDETECTED))
    return limit or bool(parse_angle(cell) or parse_stamp(cell, "day first"))


def tidy(table: Table, header: Header) -> Table:
    """The table less empty rows, notes, totals, repeated headers and unnamed empty columns."""
    if header.reason:
        found = f"line {header.line}" if header.line else "none"
        guess(table.source, "header", found, header.reason, "--header")
    if header.reason and not header.line:
        log.info("%s has no header, so its columns are called column1 and so on.", table.source)
    if header.titles:
        log.info("Skipped %s above the header of %s.", count(header.titles, "line"), table.source)
    if header.units and header.line:
        units = listing(header.units.values(), 6)
        log.info("Took the line under the header of %s for units: %s.", table.source, units)
    if header.repeated:
        log.info(
            "%s repeats the names %s. The later columns get _2, _3 and so on.",
            table.source, listing(header.repeated, 6),
        )  # fmt: skip
    unnamed = [name for name in table.columns if re.fullmatch(r"column\d+", name)]
    empty = [name for name in unnamed if not table.filled(name).any()]
    named = bool(header.line or not header.reason)
    table = replace(table.without(empty), units=header.units, named=named)
    if not (table.columns and len(table)):
        raise NoRows(f"{table.source} has a header but no rows.")
    first = pc.utf8_trim_whitespace(table.data.column(0)).fill_null("")
    rest = np.zeros(len(table), bool)
    for name in table.columns[1:]:
        if not rest.all():
            rest |= table.filled(name)
    started = np.asarray(pc.not_equal(first, ""))
    notes = _notes(table, first, rest) & started
    if notes.any():
        assert table.lines is not None
        log.warning(
            "Set aside %s of %s with a note, a total or the header again: line %s.",
            count(int(notes.sum()), "row"), table.source, listing(table.lines[notes], 6),
        )  # fmt: skip
    keep = (started | rest) & ~notes
    if not keep.any():
        raise NoRows(f"{table.source} has a header but no rows.")
    return with_facts(table if keep.all() else table.take(np.flatnonzero(keep)), header.facts)


def _notes(table: Table, first: pa.ChunkedArray, rest: np.ndarray) -> np.ndarray:
    notes = np.asarray(pc.starts_with(first, "#")) & ~rest
    if len(table.columns) > 1 and (again := np.asarray(pc.equal(first, table.columns[0]))).any():
        second = pc.utf8_trim_whitespace(table.data.column(1))
        notes |= again & np.asarray(pc.equal(second, table.columns[1]).fill_null(False))
    for row in range(len(table) - 1, max(len(table) - 50, 0), -1):
        cell = first[row].as_py()
        if is_numeric(cell) or (rest[row] and not _SUMMARY.fullmatch(cell.rstrip(":"))):
            break
        if rest[row] and _ALSO_NAMES.fullmatch(cell) and _is_station(table, first, row):
            break
        notes[row] = True
    return notes


def _is_station(table: Table, first: pa.ChunkedArray, row: int) -> bool:
    """A station may be called Max. Then it has other rows, or a position, or a full row."""
    if is_numeric(first[0].as_py()):
        return False
    if pc.sum(pc.equal(first, first[row])).as_py() > 1:
        return True
    telling = [
        c for c in table.columns[1:] if names.key(c) in names.KNOWN or names.is_of_degrees(c)
    ]
    rows = table.only(telling or table.columns).take(np.array([0, row])).data.to_pylist()
    return sum(map(bool, rows[1].values())) >= sum(map(bool, rows[0].values()))
