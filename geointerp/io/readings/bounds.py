"""Readings that are only known to be under or over a limit."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from geointerp.errors import count, listing
from geointerp.io.readings.rows import Readings
from geointerp.io.tables.numbers import LIMIT, UNDETECTED, blank
from geointerp.io.tables.table import Table, as_text
from geointerp.support.arrays import Floats, Integers
from geointerp.support.notices import log

_SIDES = {"<": -1, "＜": -1, "≤": -1, ">": 1, "＞": 1, "≥": 1}
_DONE = {
    "half": "Took %s under a limit at half of it.",
    "limit": "Took %s under a limit at that limit.",
}


def values_and_sides(
    table: Table, column: str, qualifiers: Integers | None, detection_limit: float | None
) -> tuple[Floats, Integers | None]:
    """A column's measurements, and if any is only a limit: -1 for under, 1 for over, else 0."""
    parsed = table.parse(column)
    rows = np.flatnonzero(np.isnan(parsed.values))
    cells = pc.utf8_trim_whitespace(as_text(table.data[column].take(rows))).fill_null("")
    free = ~np.asarray(pc.is_in(cells, pa.array(table.missing, pa.string())))
    bare, limited = (
        free & np.asarray(pc.match_substring_regex(cells, form)) for form in (UNDETECTED, LIMIT)
    )
    sides = np.zeros(len(table), np.int8) if qualifiers is None else qualifiers.copy()
    bare |= (sides[rows] < 0) & blank(cells)
    if not (bare.any() or limited.any()):
        return table.measurements(column, parsed), qualifiers
    parts = pc.extract_regex(cells.filter(limited), LIMIT).combine_chunks()
    text = as_text(table.data[column]).to_numpy(zero_copy_only=False).copy()
    text[rows[limited]], text[rows[bare]] = parts.field("limit").to_pylist(), ""
    stripped = replace(table, data=pa.table({column: pa.array(text, pa.string())}))
    values = stripped.measurements(column).copy()
    sides[rows[limited]] = [_SIDES[sign[0]] for sign in parts.field("sign").to_pylist()]
    if bare.any() and detection_limit is None:
        log.warning(
            'In %s, %s is "%s" or the like in %s, with no limit. To set these aside biases the map '
            "upwards. Give --detection-limit to use them.",
            table.source, column, cells[bare.argmax()].as_py() or "<",
            count(int(bare.sum()), "row"),
        )  # fmt: skip
    elif bare.any():
        values[rows[bare]], sides[rows[bare]] = detection_limit, -1
    return values, sides if sides.any() else None


def sides_in(table: Table, column: str) -> Integers | None:
    """What a column of qualifiers says of each row; None if it marks no limit."""
    codes, marks = table.labels(column)
    sides = np.array([*(_SIDES.get(mark.removesuffix("="), 0) for mark in marks), 0], np.int8)
    others = [mark for mark, side in zip(marks, sides, strict=False) if not side and mark != "="]
    if others and (sides.any() or {"U", "UJ", "ND"} & {mark.upper() for mark in others}):
        log.warning(
            'Only < and > mark limits in the column "%s" of %s. Rows with %s count as measured.',
            *(column, table.source, listing(others, 6)),
        )
    return sides[codes] if sides.any() else None


def settle_bounds(readings: Readings, how: str | None) -> Readings:
    """Count the limits in a notice, or else replace them as ``--censored`` says."""
    sides = readings.qualifier
    if sides is None or not sides.any():
        return replace(readings, qualifier=None)
    if how in (None, "model"):
        words = {"under": int((sides < 0).sum()), "over": int((sides > 0).sum())}
        log.info(
            "Of %s of %s, %s a limit.",
            *(count(len(sides), "reading"), readings.name),
            " and ".join(f"{n:,} {'is' if n == 1 else 'are'} {w}" for w, n in words.items() if n),
        )
        return readings
    values = substituted(readings.value, sides, str(how))
    return replace(readings, value=values, qualifier=None).take(~np.isnan(values))


def substituted(values: Floats, sides: Integers, how: str) -> Floats:
    """The values with those that are limits halved, left as they are, or dropped."""
    under, over = (int(((sides == side) & ~np.isnan(values)).sum()) for side in (-1, 1))
    if how == "drop":
        log.warning(
            "Dropped %s under or over a limit, which biases the result.",
            count(under + over, "reading"),
        )
        return np.where(sides == 0, values, np.nan)
    if under:
        log.warning(_DONE[how], count(under, "reading"))
    if over:
        log.warning("Took %s over a limit at that limit.", count(over, "reading"))
    return np.where((sides < 0) & (values > 0) & (how == "half"), values / 2, values)
