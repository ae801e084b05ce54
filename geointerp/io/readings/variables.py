"""What a table measures: a variable in each column, or one that each row names."""

import re
import unicodedata
from collections.abc import Collection

import numpy as np
import pyarrow as pa

from geointerp.errors import InputError, did_you_mean, listing
from geointerp.io.readings.value_cells import limit_columns
from geointerp.io.tables import names
from geointerp.io.tables.table import Table
from geointerp.support.guesses import guess
from geointerp.support.notices import log

_NEVER_VALUES = names.COORDINATES | {*names.STATION, *names.COUNTER, *names.CALENDAR}


def value_columns(table: Table, taken: Collection[str]) -> list[str]:
    """The columns that may hold measurements. A height counts only if nothing else does."""
    likely = _numeric(table, taken)
    measured = [column for column in likely if names.key(column) not in names.HEIGHT]
    found = names.matching(likely, names.VALUE)[:1] or measured or likely
    if not found:
        others = [column for column in table.columns if column not in taken]
        if len(others) == 1 and names.key(others[0]) not in _NEVER_VALUES:
            return others  # so that the error names the cell that is not a number
        raise InputError(
            f"Found no column of measurements in {table.source}. Its columns are: "
            f"{listing(table.columns, 20)}. Name one with --value."
        )
    return found


def _numeric(table: Table, taken: Collection[str]) -> list[str]:
    likely = [
        column
        for column in table.numeric_columns()
        if column not in taken
        and names.key(column) not in _NEVER_VALUES
        and not re.search(r"(?i)[_ ](id|code)$", column)
    ]
    limits = set(limit_columns(table))
    return [column for column in likely if column not in limits] or likely


def choose_variable(value: str | None, variables: list[str], source: str) -> str:
    """The variable that --value names, or the only one that there is."""
    if value is None and len(variables) == 1:
        guess(source, "value", variables[0], "it is the only variable", "--value")
        if variables != ["value"]:
            log.info('Took "%s" for the value.', variables[0])
        return variables[0]
    if value is None:
        raise InputError(
            f"{source} holds several variables. Choose one with --value: {listing(variables, 20)}."
        )
    if found := names.resolve(str(value), variables):
        return found
    raise InputError(
        f'{source} has no variable "{value}".{did_you_mean(str(value), variables)} '
        f"Its variables are: {listing(variables, 20) or 'none'}."
    )


def named_by_rows(
    table: Table, free: list[str], melted: str | None, wanted: str | None
) -> tuple[str, str] | None:
    """The column that names each row's variable and that of the values, if there are such.

    ``melted`` is the column of values that a wide table has left, and ``wanted`` is --value.
    """
    cells = melted or names.find(free, names.VALUE + names.RESULT)
    column = None if wanted is None else names.resolve(wanted, table.columns)
    variable = names.find(free, names.VARIABLE)
    if column not in (None, cells):
        return None
    if wanted is not None and (column is None or melted):  # it may be among some column's cells
        others = [c for c in free[:100] if names.key(c) not in names.STATION]
        holding = (c for c in [*filter(None, [variable]), *others] if _has(table, c, wanted))
        variable = next(holding, None if melted else variable)
        if (
            variable
            and not cells
            and len(only := _numeric(table, set(table.columns) - set(free))) == 1
        ):
            cells = only[0]
    if not (variable and cells) or variable == cells:
        return None
    guess(table.source, "variable", variable, f"it names what {cells} holds in each row", "--value")
    return variable, cells


def _has(table: Table, column: str, variable: str) -> bool:
    if table.holds(column, r"[-\d.,:/ TZ+]+") and names.key(column) not in names.VARIABLE:
        return False
    return names.key(variable) in map(names.key, table.labels(column)[1][:10_000])


def spelled_alike(table: Table, column: str) -> Table:
    """The table with ZINC and "Zinc." as their commonest spelling. CO and Co stay apart."""
    codes, found = table.labels(column)
    plain = [unicodedata.normalize("NFKC", name).rstrip(".") for name in found]
    plain = [name.casefold() if len(name) > 2 else name for name in plain]
    if len(set(plain)) == len(plain):
        return table
    usual: dict[str, str] = {}
    for index in np.argsort(-np.bincount(codes + 1)[1:], kind="stable"):
        usual.setdefault(plain[index], found[index])
    spelled = [usual[name] for name in plain]
    changes = [
        f'"{old}" for "{new}"' for old, new in zip(found, spelled, strict=True) if old != new
    ]
    log.warning("In %s of %s, took %s.", column, table.source, listing(changes, 4))
    cells = pa.array([*spelled, None], pa.string()).take(codes % (len(spelled) + 1))
    return table.with_cells(column, cells)
