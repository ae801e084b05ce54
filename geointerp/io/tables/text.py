"""Delimited text, and GSLIB."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from geointerp.errors import InputError, count, listing
from geointerp.io.tables import names
from geointerp.io.tables.header import HEAD, Header, column_names, find_header, is_numeric, tidy
from geointerp.io.tables.table import Table, check_width
from geointerp.support.notices import log

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_HEAD_BYTES = 2**21
_BATCH = 50_000

Numbered = tuple[int, list[str]]
"""The line on which a row ends, and its cells."""


def read_text(data: bytes, source: str, expected: Sequence[str]) -> Table:
    """The table in UTF-8 text. ``expected`` are names that help to find its header."""
    if not data or data.isspace():
        raise InputError(f"{source} is empty.")
    if re.match(rb"(?i)\s*<(!doctype|html|\?xml)", data[:200]):
        raise InputError(f"{source} is a web page or XML, not a table.")
    head = data[:_HEAD_BYTES]
    separator, header, skip = _gslib(head, source) or _dialect(head, source, expected)
    if separator != ",":
        log.info("Read %s as separated by %s.", source, _SEPARATORS[separator])
    if _has_row_names(head, separator, header, skip):
        header = replace(header, columns=column_names(["", *header.columns]))
    table = _read_regular(data, separator, header, skip, source)
    if table is None:
        table = _read_ragged(data, separator, header, skip, source)
    return tidy(replace(table, plain=True), header).with_usual_decimal(
        "," if separator == ";" else None
    )


def _rows(data: bytes, separator: str) -> Iterator[Numbered]:
    lines: Iterator[str] = io.TextIOWrapper(io.BytesIO(data), "utf-8", "replace", newline=None)
    if separator == " ":
        lines = (line.strip().lstrip("# ").replace("\t", " ") + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    for row in reader:
        yield reader.line_num, row


def _dialect(head: bytes, source: str, expected: Sequence[str]) -> tuple[str, Header, int]:
    """The separator that gives the most known names and numbers, and the lines above the data."""
    known = names.KNOWN | {names.key(name) for name in expected}
    best: tuple[tuple[int, int], str, Header, int] | None = None
    for separator in _SEPARATORS:
        if separator != " " and separator.encode() not in head:
            continue
        if separator == " " and best is not None and best[0][0] > 0:
            break  # names and titles hold spaces too, so any real separator comes first
        numbered: list[Numbered] = []
        with suppress(csv.Error):  # a quote that is never closed; the full read says where
            numbered.extend(islice(_rows(head, separator), HEAD))
        rows = [row for _, row in numbered]
        if (header := find_header(rows, expected, source)) is None:
            continue
        body = rows[header.body : header.body + 50]
        score = (
            sum(names.key(name) in known for name in header.columns[:200]),
            sum(is_numeric(cell) and cell.count(",") < 2 for row in body for cell in row[:200]),
        )
        if best is None or score > best[0]:
            best = score, separator, header, numbered[header.body - 1][0] if header.body else 0
    if best is None:
        raise InputError(
            f"{source} has no table: no line has several cells, separated by commas, "
            "semicolons, tabs, bars or spaces."
        )
    return best[1:]


def _gslib(head: bytes, source: str) -> tuple[str, Header, int] | None:
    """A title, the number of columns, a line to name each, and then numbers."""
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
    return " ", Header(columns, units, 0, width + 2, named=False), width + 2


def _has_row_names(head: bytes, separator: str, header: Header, skip: int) -> bool:
    """R's ``write.table`` starts each row with its number in quotes, and gives that no header."""
    first = b"".join(head.splitlines()[skip : skip + 1])
    numbered = re.match(rb'"\d+"', first) and len(first) < csv.field_size_limit()
    cells = next(_rows(first, separator))[1] if numbered else []
    return len(cells) == len(header.columns) + 1 and cells[-1] != ""


def _read_regular(
    data: bytes, separator: str, header: Header, skip: int, source: str
) -> Table | None:
    """The fast way, for a file whose rows all have as many cells as its first."""
    start = 0
    for line_end in islice(re.finditer(rb"\r\n?|\n", data), skip):
        start = line_end.end()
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
                    f"{_SEPARATORS[separator]}."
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
