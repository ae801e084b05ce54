"""Delimited text, and GSLIB."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from geointerp.errors import InputError, count, listing
from geointerp.io.tables import fixed_width, names
from geointerp.io.tables.header import (
    HEAD,
    Header,
    NoRows,
    column_names,
    find_header,
    is_numeric,
    tidy,
)
from geointerp.io.tables.hints import Hints
from geointerp.io.tables.table import Table, check_width
from geointerp.support.guesses import guess
from geointerp.support.notices import log

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_BY_NAME = {"tab": "\t", "space": " ", "fixed": " "}
_HEAD_BYTES = 2**21
_BATCH = 50_000

Numbered = tuple[int, list[str]]
"""The line on which a row ends, and its cells."""


class _Dialect(NamedTuple):
    separator: str
    header: Header
    skip: int
    """How many lines lie above the data."""


def read_text(data: bytes, source: str, hints: Hints) -> Table:
    """The table in UTF-8 text."""
    if not data or data.isspace():
        raise NoRows(f"{source} is empty.")
    if re.match(rb"(?i)\s*<(!doctype|html|\?xml)", data[:200]):
        raise InputError(f"{source} is a web page or XML, not a table.")
    head = data[:_HEAD_BYTES]
    top = head[: _start(head, 1)]
    if top in hints.dialects and re.search(rb"\d", head[len(top) : _start(head, 2)]):
        dialect, decimal = hints.dialects[top]
        return replace(_read(data, source, dialect, hints), usual_decimal=decimal)
    dialect = (None if hints.is_plain_text else _gslib(head, source)) or _dialect(
        head, source, hints
    )
    table = _read(data, source, dialect, hints)
    table = table.with_usual_decimal("," if dialect.separator == ";" else None)
    if dialect.header.line == dialect.skip == 1:
        hints.dialects[top] = dialect, table.usual_decimal
    return table


def _read(data: bytes, source: str, dialect: _Dialect, hints: Hints) -> Table:
    separator, header, skip = dialect
    if (
        separator == " "
        and header.line
        and re.match(rb"\s*#", data[_start(data, header.line - 1) :][:50])
    ):
        start = _start(data, header.line)  # under a header that is a comment, so are the units
        data = data[:start] + re.sub(rb"(?m)^[ \t]*#[^\r\n]*", b"", data[start:])
    lined_up = separator == " " and header.reason and hints.separator in (None, "fixed")
    if lined_up and (found := _read_fixed(data, source, dialect, bool(hints.separator))):
        guess(source, "format", "fixed width", "its lines share their gaps", "--separator")
        log.info("Read %s as columns of fixed width.", source)
        return tidy(*found)
    if hints.separator == "fixed":
        raise InputError(f"--separator fixed needs columns that line up, but {source} has none.")
    words = f"separated by {_SEPARATORS.get(separator, separator)}"
    guess(source, "format", words, "that gives the most names and numbers", "--separator")
    if separator != ",":
        log.info("Read %s as %s.", source, words)
    if _has_row_names(data, separator, header, skip):
        header = replace(header, columns=column_names(["", *header.columns]))
    table = _read_regular(data, separator, header, skip, source)
    if table is None:
        table = _read_ragged(data, separator, header, skip, source)
    return tidy(replace(table, plain=True), header)


def _start(data: bytes, skip: int) -> int:
    """Where the rest begins after some lines, or 0 if there is no line end."""
    start = 0
    for line_end in islice(re.finditer(rb"\r\n?|\n", data), skip):
        start = line_end.end()
    return start


def _read_fixed(
    data: bytes, source: str, dialect: _Dialect, asked: bool
) -> tuple[Table, Header] | None:
    """Cut the lines by position, if to split them at their spaces would give other cells."""
    _, header, skip = dialect
    above, lines, numbers = fixed_width.body_lines(data, skip)
    if not len(lines) or b"\t" in data[_start(data, skip) :]:
        return None
    title = above[header.line - 1] if header.line else None
    title = title and re.sub(r"^\s*#+", lambda marks: " " * len(marks[0]), title)
    if title and '"' in title:
        return None
    # A few last lines after a blank one may be a footer, which would fill the gaps.
    gaps = np.flatnonzero(np.diff(numbers) > 1) + 1
    for size in [len(lines), *gaps[gaps >= len(lines) - 10][::-1]]:
        if found := fixed_width.cut(lines[:size], title, "".join(above[-1:])):
            break
    else:
        return None
    if size < len(lines):
        footer = listing(numbers[size:], 6)
        log.warning("Set aside the last lines of %s, which fit no columns: %s.", source, footer)
        lines, numbers = lines[:size], numbers[:size]
    titles, cells = found
    sizes = pc.min_max(pc.count_substring_regex(lines, r'"[^"]*"|\S+')).as_py()
    regular = sizes["min"] == sizes["max"] == len(header.columns)
    regular &= not _miscounts(titles, cells)
    if (
        regular
        and not asked
        and (len(cells) != len(header.columns) or not any(c.null_count for c in cells))
    ):
        return None
    columns = column_names(titles)
    units = header.units if columns == header.columns else {}
    table = Table(pa.table([c.cast(pa.string()) for c in cells], columns), source, numbers)
    return replace(table, plain=True), replace(header, columns=columns, units=units)


def _miscounts(titles: list[str], cells: list[pa.Array]) -> bool:
    """Whether a name of two words stands over one, so that counting words shifts the columns."""
    if any(" " in name and names.key(name) in names.STATION for name in titles):
        return True
    firsts = [column[0].as_py() for column in cells]
    pairs = zip(titles, firsts, strict=True)
    return all(titles + firsts) and any(name.count(" ") > cell.count(" ") for name, cell in pairs)


def _rows(data: bytes, separator: str) -> Iterator[Numbered]:
    lines: Iterator[str] = io.TextIOWrapper(io.BytesIO(data), "utf-8", "replace", newline=None)
    if separator == " ":
        lines = (fixed_width.GAP.sub(" ", line).strip().lstrip("# ") + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    for row in reader:
        yield reader.line_num, row


def _dialect(head: bytes, source: str, hints: Hints) -> _Dialect:
    """The separator that gives the most known names and numbers, and the lines above the data."""
    known = hints.known
    best: tuple[tuple[int, int], str, Header, int] | None = None
    even = False
    for separator in (
        _SEPARATORS if hints.separator is None else _BY_NAME.get(hints.separator, hints.separator)
    ):
        if separator != " " and separator.encode() not in head:
            continue
        if separator == " " and best is not None and (best[0][0] > 0 or even):
            break  # names and titles hold spaces too, so any real separator comes first
        numbered: list[Numbered] = []
        with suppress(csv.Error):  # a quote that is never closed; the full read says where
            numbered.extend(islice(_rows(head, separator), HEAD))
        rows = [row for _, row in numbered]
        if (
            header := find_header(rows, hints, source, [n for n, _ in numbered], separator == " ")
        ) is None:
            continue
        if separator == " ":
            header = _by_wide_gaps(head, source, hints, header, rows)
        body = rows[header.body : header.body + 50]
        score = (
            sum(names.key(name) in known for name in header.columns[:200]),
            sum(is_numeric(cell) and cell.count(",") < 2 for row in body for cell in row[:200]),
        )
        if best is None or score > best[0]:
            even = {len(row) for row in body if row} == {len(header.columns)}
            even &= separator != "," or bool(header.line)
            best = score, separator, header, numbered[header.body - 1][0] if header.body else 0
    if best is None and hints.separator:
        raise InputError(f'--separator "{hints.separator}" parts no line of {source} into cells.')
    if best is None and hints.header:
        raise InputError(f"--header {hints.header} names no line of {source} with several cells.")
    if best is None:
        raise InputError(
            f"{source} has no table: no line has several cells, separated by commas, "
            "semicolons, tabs, bars or spaces."
        )
    return _Dialect(*best[1:])


def _by_wide_gaps(
    head: bytes, source: str, hints: Hints, found: Header, words: list[list[str]]
) -> Header:
    """A better header, if two spaces or more part the cells, so that a cell may hold one."""
    even = all(len(row) == len(found.columns) for row in words[found.body :] if row)
    if even and not found.titles:
        return found
    lines = re.split(r"\r\n?|\n", head[: _start(head, HEAD) or None].decode("utf-8", "replace"))
    rows = [re.split("  +", line.strip()) if line.strip() else [] for line in lines]
    header = find_header(rows, hints, source)
    if header is None or not header.line or (even and header.line == found.line):
        return found
    sizes = [len(row) for row in rows[header.body :] if row]
    return header if sizes and max(sizes) == len(header.columns) else found


def _gslib(head: bytes, source: str) -> _Dialect | None:
    """A title, the number of columns, a line to name each, and then numbers."""
    if not re.fullmatch(rb"[-\d.\s]+", head[_start(head, 1) : _start(head, 2)]):
        return None
    lines = head.decode("utf-8", "replace").splitlines()
    declared = re.fullmatch(r"\s*(\d{1,4})(\s+[-\d.\s]*)?", lines[1]) if len(lines) > 3 else None
    width = int(declared[1]) if declared else 0
    if width < 2 or len(lines) <= width + 2 or len(lines[width + 2].split()) != width:
        return None
    # After a name may come its unit, and after a wider gap a description.
    titles = [re.split(r"\s{2,}|\t", line.strip()) for line in lines[2 : width + 2]]
    if any(not title[0] or is_numeric(title[0]) for title in titles):
        return None
    parts = [t[0].split(None, 1) if len(t) > 1 or len(t[0].split()) == 2 else t for t in titles]
    columns = column_names([part[0] for part in parts])
    if len({part[0] for part in parts}) < width:
        columns, parts = column_names([title[0] for title in titles]), [[]] * width
    units = {name: p[1] for name, p in zip(columns, parts, strict=True) if p[1:] not in ([], ["-"])}
    log.info("Read %s as GSLIB.", source)
    return _Dialect(" ", Header(columns, units, 0, width + 2), width + 2)


def _has_row_names(data: bytes, separator: str, header: Header, skip: int) -> bool:
    """R's ``write.table`` starts each row with its number in quotes, and gives that no header."""
    first = data[_start(data, skip) : _start(data, skip + 1) or None].rstrip(b"\r\n")
    numbered = re.match(rb'"\d+"', first) and len(first) < csv.field_size_limit()
    cells = next(_rows(first, separator))[1] if numbered else []
    return len(cells) == len(header.columns) + 1 and cells[-1] != ""


def _read_regular(
    data: bytes, separator: str, header: Header, skip: int, source: str
) -> Table | None:
    """The fast way, for a file whose rows all have as many cells as its first."""
    start = _start(data, skip)
    try:
        _, first = next(_rows(data[start : start + _HEAD_BYTES], separator))
    except (StopIteration, csv.Error):
        return None
    quoted = data.find(b'"', start) >= 0
    padded_quote = quoted and data.find(f'{separator} "'.encode(), start) >= 0
    extra = len(first) - len(header.columns)
    if separator == " " or padded_quote or not 0 <= extra <= 1 or (skip and not start):
        return None
    if (quoted and data.count(b'"', start) % 2) or (extra and first[-1].strip()):
        return None
    columns = column_names(header.columns + [""] * extra)
    try:
        cells = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(data)[start:]),
            pyarrow.csv.ReadOptions(column_names=columns, block_size=2**22),
            pyarrow.csv.ParseOptions(
                delimiter=separator, newlines_in_values=quoted, ignore_empty_lines=False
            ),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(columns, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
            ),
        )
    except pa.ArrowInvalid:
        return None
    lines = np.arange(cells.num_rows, dtype=np.int32) + (skip + 1)
    if quoted and data.count(b"\n", start) > cells.num_rows:  # some cells hold line breaks
        for column in cells.columns:
            lines += np.cumsum(pc.count_substring(column, "\n").fill_null(0), dtype=np.int32)
    table = Table(cells, source, lines)
    return None if extra and table.filled(columns[-1]).any() else table


def _read_ragged(data: bytes, separator: str, header: Header, skip: int, source: str) -> Table:
    """The slow way, row by row, which can say what is wrong and where."""
    columns, width = header.columns, len(header.columns)
    check_width(columns, source)
    schema = pa.schema(dict.fromkeys(columns, pa.string()))
    batches, lines, short = [], [], []
    rows = _checked_rows(data, separator, skip, source)
    while batch := list(islice(rows, _BATCH)):
        for line, row in batch:
            if row and row[0].lstrip().startswith("#") and len(row) != width:
                row[1:] = []
            if any(cell.strip() for cell in row[width:]) or (
                separator == " " and 1 < len(row) < width and any(map(is_numeric, row))
            ):
                raise InputError(
                    f"Line {line:,} of {source} has {count(len(row), 'cell')}, but its header has "
                    f"{width}. Put quotes around text and numbers that hold "
                    f"{_SEPARATORS.get(separator, separator)}, or give --separator or --header."
                )
            if 1 < len(row) < width - columns[-1].startswith("column"):
                short.append(line)
            row[width:] = []
            row.extend([""] * (width - len(row)))
            lines.append(line)
        cells = zip(*(row for _, row in batch), strict=True)
        batches.append(pa.record_batch([[c or None for c in column] for column in cells], schema))
    if short:
        log.warning(
            "Took the last cells of %s of %s for empty, as they are absent: line %s.",
            count(len(short), "short row"), source, listing(short, 6),
        )  # fmt: skip
    return Table(pa.Table.from_batches(batches, schema), source, np.array(lines, np.int32))


def _checked_rows(data: bytes, separator: str, skip: int, source: str) -> Iterator[Numbered]:
    """The rows after the header. A quote that is never closed would swallow all that follow."""
    last, unpaired = 0, data.count(b'"') % 2
    try:
        for line, row in _rows(data, separator):
            if unpaired and line > max(last, skip) + 1:
                raise csv.Error
            last = line
            if line > skip:
                yield line, row
    except csv.Error:
        raise InputError(
            f"Line {last + 1:,} of {source} opens a quote that is not closed, or has a cell of "
            f"over {csv.field_size_limit():,} characters."
        ) from None
