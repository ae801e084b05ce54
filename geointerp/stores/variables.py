"""What a store knows of each variable."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from geointerp.archive import Precision
from geointerp.errors import InputError
from geointerp.io.readings.variables import choose_variable
from geointerp.stores.database import Database
from geointerp.support.notices import log

_COLUMNS = ("variable", "unit", "precision", "step")


@dataclass(frozen=True)
class Variable:
    name: str
    unit: str | None
    precision: Precision | None
    step: np.timedelta64 | None


def read_variables(database: Database) -> dict[str, Variable]:
    rows = database.execute(f"SELECT {', '.join(_COLUMNS)} FROM variables ORDER BY 1")
    return {row[0]: variable_from(dict(zip(_COLUMNS, row, strict=True))) for row in rows}


def find_variable(database: Database, value: str | None) -> Variable:
    """The variable that --value names, or the only one that there is."""
    variables = read_variables(database)
    if not variables:
        raise InputError(f"{database.path} holds no readings yet.")
    return variables[choose_variable(value, list(variables), str(database.path))]


def write_variable(database: Database, variable: Variable) -> None:
    database.execute("DELETE FROM variables WHERE variable = ?", [variable.name])
    database.execute(
        "INSERT INTO variables (variable, unit, precision, step) VALUES (?, ?, ?, ?)",
        list(variable_row(variable).values()),
    )


def forget_if_empty(database: Database, name: str) -> bool:
    """Remove a variable whose records are all retracted, and tell whether it was one."""
    query = "SELECT 1 FROM geointerp_records WHERE variable = ? AND NOT retracted LIMIT 1"
    if database.execute(query, [name]):
        return False
    database.execute("DELETE FROM variables WHERE variable = ?", [name])
    log.info("%s has no readings left, so it is no longer among the variables.", name)
    return True


def variable_row(variable: Variable) -> dict[str, Any]:
    """A variable as a row of ``variables``, which JSON can hold too."""
    cells = (variable.name, variable.unit, variable.precision, _duration(variable.step))
    return dict(zip(_COLUMNS, cells, strict=True))


def variable_from(row: Mapping[str, Any]) -> Variable:
    return Variable(row["variable"], row["unit"], row["precision"], _parse_step(row["step"]))


def _duration(step: np.timedelta64 | None) -> str | None:
    """A step in ISO 8601, in months or in seconds."""
    if step is None:
        return None
    number, unit = int(step.astype(int)), np.datetime_data(step.dtype)[0]
    return f"P{number}M" if unit == "M" else f"PT{number / 1000:.15g}S"


def _parse_step(text: str | None) -> np.timedelta64 | None:
    if text is None:
        return None
    number = float(text.strip("PTSM"))
    if text.endswith("M"):
        return np.timedelta64(round(number), "M")
    return np.timedelta64(round(number * 1000), "ms")
