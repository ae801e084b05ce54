"""Readings that are only known to be under or over a limit."""

from dataclasses import replace

import numpy as np

from geointerp.errors import count
from geointerp.io.readings.rows import Readings
from geointerp.support.arrays import Floats, Integers
from geointerp.support.notices import log

_DONE = {
    "half": "Took %s under a limit at half of it.",
    "limit": "Took %s under a limit at that limit.",
}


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
