"""Turning a wide table into a long one."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from geointerp.errors import InputError, count
from geointerp.io.tables.dates import parse_stamp
from geointerp.io.tables.names import distinct_names
from geointerp.io.tables.table import Table, as_text
from geointerp.support.guesses import guess
from geointerp.support.notices import log


def dated_columns(table: Table) -> list[str]:
    """The columns that are named by a month, a day or a time, if there are several."""
    dated = [
        column
        for column in table.columns
        if column[:1].isdigit()
        and not (column.isdigit() and len(column) != 8)
        and (parse_stamp(column, "day first") or parse_stamp(column, "month first"))
    ]
    return dated if len(dated) > 1 else []


def melt(
    table: Table, columns: list[str], labels: list[str], what: str, value: str
) -> tuple[Table, str, str]:
    """A row for each filled cell of ``columns``, and the names of the two new columns.

    One, called after ``what``, holds the label of the cell's column, and the other the cell.
    """
    if not columns:
        raise InputError(f"--wide needs a column for each station, but {table.source} has none.")
    reason = "it was given, or the header holds ids or dates"
    guess(table.source, "layout", f"a column for each {what}", reason, "--wide")
    log.info(
        "Read %s as wide, with a column for each of %s.", table.source, count(len(columns), what)
    )
    filled = [np.flatnonzero(table.filled(column)) for column in columns]
    parts = [table.data[column].take(rows) for column, rows in zip(columns, filled, strict=True)]
    if len({part.type for part in parts}) > 1:
        parts = [as_text(part).cast(pa.string()) for part in parts]
    cells: Any = pa.chunked_array([chunk for part in parts for chunk in part.chunks], parts[0].type)
    owners = np.repeat(np.arange(len(columns)), [len(rows) for rows in filled])
    if not len(owners):
        raise InputError(f"{table.source} has no readings.")
    rest = table.without(columns).take(np.concatenate(filled))
    value, label = distinct_names([value, what], taken=tuple(rest.columns))
    data = pa.table(
        [*rest.data.columns, pa.array(labels, pa.string()).take(owners), cells],
        names=[*rest.columns, label, value],
    )
    units = {table.unit(column) for column in columns}
    unit = units.pop() if len(units) == 1 else None
    return replace(rest, data=data, units={value: unit} if unit else {}), label, value
