"""Values that are written as words: classes, and the points of the compass."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd
import pyarrow as pa

from geointerp.errors import InputError
from geointerp.io.tables import names
from geointerp.io.tables.table import Table
from geointerp.support.arrays import Floats
from geointerp.support.notices import log

_NO_CLASS = {"NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "-", "--", "?"}
_COMPASS = ("N", "NNE", "NE", "ENE", "E", "ESE", "SE", "SSE",
            "S", "SSW", "SW", "WSW", "W", "WNW", "NW", "NNW")  # fmt: skip


def worded_columns(table: Table, taken: Collection[str], kind: str) -> list[str]:
    """The columns of words that may hold values of this kind: those whose words repeat."""
    free = [column for column in table.columns if column not in taken]
    if kind == "angle":
        return [c for c in free if table.holds(c, "(?i)" + "|".join(_COMPASS))]
    if kind != "class":
        return []
    worded = [c for c in free if c not in table.numeric_columns() and table.texts(c)]
    repeating = [c for c in worded if 2 * len(table.labels(c)[1]) <= len(table)]
    return names.matching(free, names.VALUE)[:1] or repeating


def class_names(table: Table, column: str) -> dict[int, str] | None:
    """Codes from 1 for a column's classes, in order of name. None if all are whole numbers.

    As numbers, 01 and 1 would be one class, and so would 1.1 and 1.10.
    """
    codes, found = table.labels(column)
    spelled = any(re.match(r"0\d|-?\d*[.,]\d*[1-9]", name) for name in found)
    if not (spelled or table.parse(column).bad.any()):
        return None
    usual: dict[str, str] = {}
    for index in np.argsort(-np.bincount(codes + 1)[1:], kind="stable"):
        if (name := found[index]) not in _NO_CLASS and name not in table.missing:
            usual.setdefault(_spelling(name), name)
    return dict(enumerate(sorted(usual.values(), key=lambda name: (name.casefold(), name)), 1))


def refuse_classes(table: Table, column: str) -> None:
    """Refuse a column that is all words, and name the option that reads it."""
    words = r"(?i)(?!(n\.?d|bdl|trace|n/?a|null|nan|none)\b)[^\W\d]{2}\D*"
    if table.holds(column, words) and table.parse(column).bad.mean() > 0.5:
        raise InputError(
            f'{column} in {table.source} holds words, such as "{table.texts(column)[0]}". Give '
            "--kind class to map classes, or --kind angle for points of the compass."
        )


def class_codes(table: Table, column: str, classes: dict[int, str]) -> Floats:
    """Each row's code, or NaN."""
    codes, found = table.labels(column)
    code_of = {_spelling(name): code for code, name in classes.items()}
    own = [np.nan if name in _NO_CLASS else code_of.get(_spelling(name), np.nan) for name in found]
    pairs = [(name, classes.get(code, name)) for name, code in zip(found, own, strict=True)]  # type: ignore[arg-type]
    if changes := [f'"{old}" for "{new}"' for old, new in pairs if old != new]:
        log.warning("In %s of %s, took %s.", column, table.source, ", ".join(changes[:6]))
    return np.array([*own, np.nan])[codes]


def _spelling(name: str) -> str:
    """Sand is sand, but short codes such as Qa and QA stay apart."""
    return name.casefold() if len(name) > 3 else name


def without_compass_points(table: Table, column: str) -> Table:
    """The table with cells such as NNE in degrees."""
    if not table.parse(column).bad.any():
        return table
    codes, found = table.labels(column)
    degrees = pd.Index(_COMPASS).get_indexer([name.upper() for name in found]) * 22.5
    for name in (n for n in found[degrees < 0] if re.fullmatch("(?i)[NSEWOZ]{1,3}", n)):
        if name not in table.missing:
            raise InputError(
                f'{table.source} has "{name}" in {column}, but the points of the compass are read '
                "in English alone, from N, E, S and W. Translate them, or give degrees."
            )
    if (degrees < 0).all():
        return table
    log.info("Read the points of the compass in %s of %s as degrees.", column, table.source)
    cells = [
        name if angle < 0 else f"{angle:g}" for name, angle in zip(found, degrees, strict=True)
    ]
    return table.with_cells(column, pa.array([*cells, None]).take(codes % (len(cells) + 1)))
