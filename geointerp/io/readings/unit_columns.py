"""Values whose unit is given row by row, and so may differ."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from geointerp.errors import InputError, count, listing
from geointerp.io.readings.rows import Readings
from geointerp.io.tables import names
from geointerp.io.tables.numbers import BLANKS
from geointerp.io.tables.table import Table
from geointerp.io.tables.units import conversion, is_unit, spelling
from geointerp.support.arrays import Floats
from geointerp.support.guesses import guess
from geointerp.support.notices import log


def unit_columns(table: Table) -> list[str]:
    """The columns that are named as units are, or hold nothing else."""
    found = names.matching(table.columns, names.UNIT)
    for column in table.columns[:300]:
        if column not in found and not names.OF_COORDINATES.search(column):
            texts = table.texts(column)[:50]
            named = set(names.words(column)) & set(names.UNIT)
            found += [column] * (bool(texts) and (any if named else all)(map(is_unit, texts)))
    return found


def unit_column(table: Table, column: str, alone: Callable[[], bool]) -> tuple[str | None, bool]:
    """The column of these values' units, and whether it plainly belongs to them.

    ``alone`` tells whether the table has no other variable.
    """
    found = [other for other in unit_columns(table) if other != column]
    if not found:
        return None, False
    stem = {*names.words(column)} - {"value", "val", "va"}
    for other in found:
        if stem and stem <= set(names.words(other)):
            return other, True
    # One that is named for another column, or follows other numbers, is theirs.
    stems = {word for other in table.numeric_columns() for word in names.words(other)[:1]}
    stems -= {*names.words(column), *names.UNIT}
    plain = names.key(column) in names.VALUE + names.RESULT
    found = [other for other in found if not set(names.words(other)) & stems]
    for offset in (1, 2):
        if (after := table.beside(column, offset)) in found:
            return after, True
        if after in table.numeric_columns():
            break
    general = [other for other in found if names.key(other) in names.UNIT]
    if table.unit(column) is not None or not (general or len(found) == 1):
        return None, False
    chosen = (general or found)[0]
    before = table.beside(chosen, -1)
    theirs = before in table.numeric_columns() and names.key(before) not in names.KNOWN
    sure = plain or (not theirs and alone())
    return (chosen, sure) if general or sure else (None, False)


def commonest(units: Any) -> str | None:
    """The most frequent of some units, however each is spelled."""
    counts = pd.Series(units, dtype=object).value_counts(sort=False)
    totals = counts.groupby(list(map(spelling, counts.index)), sort=False).transform("sum")
    return str(counts[totals == totals.max()].idxmax()) if len(counts) else None


def units_in(table: Table, column: str | None, written: Any = None) -> Any:
    """Each row's unit, or None: what is ``written`` in its value's cell, or else a column's."""
    units = np.full(len(table), None, object)
    if column is not None:
        codes, texts = table.labels(column)
        units = np.array([*(None if text.lower() in BLANKS else text for text in texts), None])[
            codes
        ]
    return units if written is None else np.where(pd.isna(written), units, written)


def in_one_unit(
    table: Table, rows: Readings, units: Any, usual: str | None, column: str | None
) -> Readings:
    """The readings in the ``usual`` unit if they can be, and else in their own commonest."""
    values, name = rows.value, rows.name
    known = ~np.isnan(values)
    codes, distinct = pd.factorize(np.where(known, units, None))
    if not len(distinct):
        return replace(rows, unit=usual)
    if usual is None or not all(conversion(unit, usual) for unit in distinct):
        usual = commonest(units[known])
    ways = [conversion(unit, str(usual)) for unit in distinct]
    if None in ways:
        if not any(map(is_unit, distinct)) and names.key(column or "") not in names.UNIT:
            return rows
        advice = f" Choose one with --where \"{column} = '{usual}'\"." * (column is not None)
        raise InputError(
            f"{table.source} has {name} in several units: {listing(distinct)}.{advice}"
        )
    factor, term = np.array([*ways, (1, 0)], float)[codes].T
    if not (changed := (factor != 1) | (term != 0)).any():
        return replace(rows, unit=usual)
    for row in np.flatnonzero(known & (codes < 0))[: column is not None]:
        raise InputError(f"{table.at(row)} has no unit for {name}, of which the file has several.")
    others = listing(distinct[np.unique(codes[changed])])
    guess(table.source, f"unit of {name}", str(usual), f"it is commoner than {others}", "--where")
    log.warning(
        "Converted %s of %s in %s from %s to %s.",
        count(int(changed.sum()), "value"), name, table.source, others, usual,
    )  # fmt: skip
    errors = None if rows.error_std is None else rows.error_std * factor
    return replace(rows, value=values * factor + term, error_std=errors, unit=usual)


def mention_units(table: Table, name: str, values: Floats, units: Any, column: str) -> str | None:
    """The one unit of values that a column of units may not be meant for."""
    distinct = {spelling(unit): unit for unit in pd.unique(units[~np.isnan(values)]) if unit}
    if len(distinct) > 1 and any(map(is_unit, distinct.values())):
        log.warning(
            'The column "%s" of %s has several units: %s. If they are those of %s, choose one '
            "with --where.", column, table.source, listing(distinct.values(), 6), name,
        )  # fmt: skip
    return next(iter(distinct.values())) if len(distinct) == 1 else None
