"""Tables from Excel and OpenDocument workbooks."""

import io
import struct
from dataclasses import replace
from datetime import datetime, time
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import ParseError
from xml.parsers.expat import ExpatError

import numpy as np
import pyarrow as pa
from python_calamine import CalamineError, CalamineWorkbook

from geointerp.errors import InputError
from geointerp.io.tables import names
from geointerp.io.tables.header import HEAD, Header, find_header, tidy
from geointerp.io.tables.hints import Hints
from geointerp.io.tables.sheet_sizes import Extent, measured
from geointerp.io.tables.table import Table
from geointerp.io.unpacking import check_zip
from geointerp.support.notices import log

_DAMAGE = (CalamineError, ParseError, ExpatError, struct.error, ValueError, OverflowError)


class _Sheet(NamedTuple):
    known_names: int
    header: Header
    cells: Any


def read_workbook(content: bytes, path: str, hints: Hints) -> Table:
    """A sheet of a workbook: by default, the one with the most usual names."""
    try:
        with io.BytesIO(content) as file:
            check_zip(Path(path), file)
            safe, oversized = measured(file)
            with CalamineWorkbook.from_filelike(safe) as book:
                _, header, cells = _choose(book, oversized, hints, path)
                rows = _rows(cells)[header.body :]
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"Cannot read {path} as a workbook: {error}") from error
    filled = [index for index, row in enumerate(rows) if any(row)]
    columns = [[rows[index][i] or None for index in filled] for i in range(len(header.columns))]
    data = pa.table([pa.array(column, pa.string()) for column in columns], names=header.columns)
    table = tidy(Table(data, path, np.array(filled, int) + header.body + 1), header)
    # Cells that are numbers were printed with a point, whatever the text cells use.
    return replace(table, usual_decimal=".")


def _choose(book: Any, oversized: dict[str, Extent], hints: Hints, path: str) -> _Sheet:
    known, sheet, every = hints.known, hints.layer, book.sheet_names
    wanted, found = [sheet.choose(every, [], "sheet", path)] if sheet.name else every, {}
    for name in (name for name in wanted if name not in oversized):
        cells = book.get_sheet_by_name(name)
        if header := find_header(_rows(cells, HEAD), hints, path):
            score = sum(names.key(column) in known for column in header.columns)
            found[name] = _Sheet(score, header, cells)
    best = max((one.known_names for one in found.values()), default=0)
    for name in (name for name in wanted if name in oversized):
        # With a cell or two it is no table. With more, it may be the one that was meant.
        if not found or (best < 2 and oversized[name].filled > 5):
            raise InputError(f'The sheet "{name}" of {path} {oversized[name]}.')
        if oversized[name].filled > 5:
            log.warning('Passed over the sheet "%s" of %s, as it %s.', name, path, oversized[name])
    if not found:
        raise InputError(
            f'Sheet "{sheet.name}" has no table.' if sheet.name else f"{path} is empty."
        )
    likely = [name for name, one in found.items() if one.known_names == best]
    return found[sheet.choose(every, likely, "sheet", path)]


def _rows(cells: Any, most: int | None = None) -> list[list[str]]:
    rows = cells.to_python(skip_empty_area=False, nrows=most)
    return [list(map(_written, row)) if row.count("") < len(row) else row for row in rows]


def _written(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, datetime | time):
        return cell.isoformat()
    return str(cell)
