"""Angles that are written as one run of digits, such as 403000N for 40°30′00″."""

import re
from typing import Any

import numpy as np
import pyarrow.compute as pc

from geointerp.errors import InputError
from geointerp.io.tables.codes import factorize
from geointerp.io.tables.numbers import CODE, blank, plainly_spaced
from geointerp.io.tables.table import Table, as_text
from geointerp.support.arrays import Floats
from geointerp.support.guesses import announce, guess
from geointerp.support.notices import log

_CELL = r"^(?P<before>[NSEW]?) ?(?P<sign>[-+]?)(?P<digits>\d+(?:[.,]\d*)?) ?(?P<after>[NSEW]?)$"
_SCALES = {"hundredths": 100, "thousandths": 1000, "millionths": 10**6}
_EVIDENCE = 14
"""So many plain numbers all end under 60 by chance less than once in a thousand files."""


def unpacked(table: Table, east: str, north: str, form: str | None) -> tuple[Floats, Floats] | None:
    """The degrees in two columns, or None if they are not packed."""
    if form == "decimal" or (
        form != "dd.mmss" and not any(_large(table, c) for c in (east, north))
    ):
        return None
    (x, lettered), (y, _) = _numbers(table, east, "EW"), _numbers(table, north, "NS")
    if form in _SCALES:
        return x / _SCALES[form], y / _SCALES[form]
    seconds = np.nanmax(np.abs(y), initial=0) >= 1e4 or np.nanmax(np.abs(x), initial=0) >= 1e5
    chosen = form or ("ddmmss" if seconds else "ddmm")
    lon, lat = _angles(x, chosen), _angles(y, chosen)
    wrong = ~((np.abs(lon) <= 360) & (np.abs(lat) <= 90)) & ~np.isnan(x + y)
    if wrong.any() and not (form or lettered):
        return None
    for row in np.flatnonzero(wrong)[:1]:
        raise InputError(
            f"{table.at(row)} has ({table.cell(east, row)}, {table.cell(north, row)}), which is no "
            f"position in the form {chosen}. Check --degrees, --x and --y."
        )
    if form:
        guess(table.source, "form of the degrees", chosen, "it was given", "--degrees")
    elif lettered or _cannot_be_chance(x, y):
        reason = "no minute or second is over 60"
        announce(table.source, "form of the degrees", chosen, reason, "--degrees")
    else:
        raise InputError(
            f"{table.at(0)} has the position ({table.cell(east, 0)}, {table.cell(north, 0)}). If "
            f"that is packed, give --degrees {chosen}; if it is scaled, --degrees hundredths or "
            "the like; and if it is in metres, its --crs."
        )
    return lon, lat


def _large(table: Table, column: str) -> bool:
    """Whether most of a column's cells are numbers that are too large for degrees."""
    texts = [text for text in table.texts(column) if not CODE.fullmatch(text)]
    digits = [re.match(_CELL, text) for text in texts[:200]]
    sizes = [float(match["digits"].replace(",", ".")) for match in digits if match]
    return 2 * sum(size > 360 for size in sizes) > len(digits)


def _numbers(table: Table, column: str, sides: str) -> tuple[Floats, bool]:
    """A column's signed numbers, and whether they have letters for the hemisphere."""
    codes, texts = factorize(as_text(table.data[column]))
    texts = pc.utf8_upper(plainly_spaced(texts))
    values, lettered = np.full(len(texts), np.nan), False
    for index in np.flatnonzero(~blank(texts)):
        text = texts[index].as_py()
        match: Any = re.match(_CELL, text)
        if text in table.missing or CODE.fullmatch(text):
            continue
        if not match or (side := match["before"] + match["after"]) not in ("", *sides):
            row = int(np.argmax(codes == index))
            raise InputError(
                f'{table.at(row)} has "{text[:60]}" for {column}, which is no packed '
                f"{'longitude' if sides == 'EW' else 'latitude'} like the others."
            )
        size, lettered = float(match["digits"].replace(",", ".")), lettered or bool(side)
        values[index] = -size if match["sign"] == "-" or side == sides[1] else size
    return values[codes], lettered


def _angles(numbers: Floats, form: str) -> Floats:
    """Degrees, with NaN where the minutes or the seconds are over 60."""
    size = np.round(np.abs(numbers) * (1e4 if form == "dd.mmss" else 1), 8)
    seconds = np.zeros_like(size)
    if form != "ddmm":
        size, seconds = np.divmod(size, 100)
    degrees, minutes = np.divmod(size, 100)
    angles = np.copysign(degrees + minutes / 60 + seconds / 3600, numbers)
    return np.where((minutes <= 60) & (seconds <= 60), angles, np.nan)


def _cannot_be_chance(x: Floats, y: Floats) -> bool:
    """Whether enough numbers end under 60, and those not of one small cluster."""
    numbers = np.unique(np.abs(np.concatenate([x, y])))
    numbers = numbers[np.isfinite(numbers) & (numbers % 100 > 0)]
    return len(numbers) >= _EVIDENCE and len(np.unique(numbers // 100)) > 2


def mention_sexagesimal(table: Table, x: Floats, y: Floats) -> None:
    """Warn of what look like decimal degrees, but have minutes after the point."""
    angles = np.unique(np.abs(np.concatenate([x[:5000], y[:5000]])))
    angles = angles[np.isfinite(angles)]
    fractions = np.unique(np.round(angles % 1, 6))
    if len(fractions) >= _EVIDENCE and fractions.max() <= 0.6 and len(np.unique(angles // 1)) > 2:
        log.warning(
            "No coordinate of %s has a fraction above .60, so what follows the point may be "
            "minutes. Give --degrees dd.mmss if so, or --degrees decimal if not.", table.source,
        )  # fmt: skip
