"""For which rows a condition in SQL holds."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from geointerp.errors import InputError
from geointerp.io import sandbox
from geointerp.io.tables.table import Table
from geointerp.support.arrays import Flags
from geointerp.support.notices import log

Makers = Mapping[str, Callable[[], Any]]
"""How to make each column. Only those that a condition mentions are made."""


def among_cells(table: Table, where: str) -> Table:
    """The rows for which a condition on a table's own columns holds, or else all of them."""
    makers: Any = {column: lambda column=column: table.typed(column) for column in table.columns}
    try:
        kept = holds(sandbox.condition(where), makers, len(table))
    except InputError:
        return table
    if kept.all() or not kept.any():
        return table
    log.info("Some rows of %s cannot be read, so --where is applied first.", table.source)
    return table.take(np.flatnonzero(kept))


def holds(condition: str, makers: Makers, size: int) -> Flags:
    """For which of so many rows a checked condition is true."""
    used = [name for name in makers if _mentions(condition, name)]
    frame = pd.DataFrame({name: makers[name]() for name in used}, index=range(size))
    with sandbox.connect() as connection:
        connection.register("readings", frame.assign(**{"geointerp row": frame.index}))
        sandbox.lock(connection)
        with sandbox.explaining("--where", list(makers)):
            query = f'SELECT "geointerp row" FROM readings WHERE {condition}'
            rows = connection.execute(query).fetchnumpy()["geointerp row"]
    kept = np.zeros(size, bool)
    kept[rows] = True
    return kept


def _mentions(condition: str, name: str) -> bool:
    spelled = re.escape(name.replace('"', '""'))
    return bool(re.search(rf"(?i)(?<![\w']){spelled}(?![\w'])", condition))
