"""Finding the table among the titles, units and notes of a sheet or a text file."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from geointerp.errors import InputError, count, listing
from geointerp.io.tables import names
from geointerp.io.tables.dates import parse_stamp
from geointerp.io.tables.names import FORMULA, distinct_names
from geointerp.io.tables.numbers import BLANKS, parse_angle
from geointerp.io.tables.table import Table, check_width
from geointerp.support.notices import log

HEAD = 1000
"""The header must be within this many rows of the top."""

_CANDIDATES = 100
"""It must also be among this many rows that are about as full as the data, comments aside."""

Row = Sequence[str]

_NUMERIC = re.compile(r"\s*[-+−]?[.,]?\d[\d.,:/ TZeE+-]*")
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
    named: bool = True
    repeated: Sequence[str] = ()
    """The names that several columns have."""


def is_numeric(cell: str) -> bool:
    """Whether a cell looks like a number or a date."""
    return bool(_NUMERIC.fullmatch(cell))


def find_header(rows: Sequence[Row], expected: Sequence[str], source: str) -> Header | None:
    """The header is the row with most known names, or else the first one that is nearly full."""
    sizes = [sum(bool(cell.strip()) for cell in row) for row in rows]
    numeric = [
        size for row, size in zip(rows, sizes, strict=True) if any(map(is_numeric, row[:50]))
    ]
    usual = Counter(size for size in numeric or sizes if size > 1).most_common(1)
    if not usual:
        return None
    known = names.KNOWN | {names.key(name) for name in expected}
    fit = [i for i, size in enumerate(sizes) if size >= max(usual[0][0] - 1, 2)]
    plain = [i for i in fit if not rows[i][0].lstrip().startswith("#")][:_CANDIDATES] or fit
    scores = {i: _score(rows[i], known) for i in fit if i <= plain[-1]}
    header = max(scores, key=lambda i: (scores[i], -i))
    if scores[header] <= 0:
        header = next((i for i in plain[:5] if sizes[i] >= usual[0][0]), plain[0])
        if header != plain[0] and any(map(is_numeric, rows[header])):
            header = plain[0]
    check_width(rows[header], source)
    titles = sum(size > 0 for size in sizes[:header])
    if all(is_numeric(cell) for cell in rows[header] if cell.strip()):
        return Header(column_names([""] * len(rows[header])), {}, titles, header, named=False)
    columns = column_names([rows[header][0].lstrip("# "), *rows[header][1:]])
    units: dict[str, str] = {}
    body = header + 1
    while body < min(header + 4, len(rows)) and _holds_units(rows[body], rows[body + 1 :]):
        cells = [cell.strip().strip("()[]-=") for cell in rows[body]]
        units = units or {name: unit for name, unit in zip(columns, cells, strict=False) if unit}
        body += 1
    uses = Counter(cell.strip() for cell in rows[header] if cell.strip())
    return Header(columns, units, titles, body, repeated=[n for n in uses if uses[n] > 1])


def _score(row: Row, known: frozenset[str]) -> int:
    """Known names count for a header. Numbers beside one such name mark a line of metadata."""
    found = len({names.key(cell) for cell in row[:200] if not is_numeric(cell)} & known)
    return 2 * found - (found > 0 and any(map(is_numeric, row[:200])))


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
    return is_numeric(cell) or bool(parse_angle(cell) or parse_stamp(cell, "day first"))


def tidy(table: Table, header: Header) -> Table:
    """The table less empty rows, notes, totals, repeated headers and unnamed empty columns."""
    if header.titles:
        log.info("Skipped %s above the header of %s.", count(header.titles, "line"), table.source)
    if header.units and header.named:
        units = listing(header.units.values(), 6)
        log.info("Took the line under the header of %s for units: %s.", table.source, units)
    if header.repeated:
        log.info(
            "%s repeats the names %s. The later columns get _2, _3 and so on.",
            table.source, listing(header.repeated, 6),
        )  # fmt: skip
    unnamed = [name for name in table.columns if re.fullmatch(r"column\d+", name)]
    empty = [name for name in unnamed if not table.filled(name).any()]
    table = replace(table, data=table.without(empty), units=header.units)
    if not (table.columns and len(table)):
        raise InputError(f"{table.source} has a header but no rows.")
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
        raise InputError(f"{table.source} has a header but no rows.")
    return table if keep.all() else table.take(np.flatnonzero(keep))


def _notes(table: Table, first: pa.ChunkedArray, rest: np.ndarray) -> np.ndarray:
    notes = np.asarray(pc.starts_with(first, "#")) & ~rest
    if len(table.columns) > 1 and (again := np.asarray(pc.equal(first, table.columns[0]))).any():
        second = pc.utf8_trim_whitespace(table.data.column(1))
        notes |= again & np.asarray(pc.equal(second, table.columns[1]).fill_null(False))
    for row in range(len(table) - 1, max(len(table) - 50, 0), -1):
        cell = first[row].as_py()
        if is_numeric(cell) or (rest[row] and not _SUMMARY.fullmatch(cell.rstrip(":"))):
            break
        # A station may be called Max, but then its row is as full as the first.
        filled = [sum(map(bool, table.data.slice(i, 1).to_pylist()[0].values())) for i in (0, row)]
        name = _ALSO_NAMES.fullmatch(cell) and not is_numeric(first[0].as_py())
        if rest[row] and filled[1] >= filled[0] and name:
            break
        notes[row] = True
    return notes
