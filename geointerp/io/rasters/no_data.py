"""Numbers that stand for "no data" in a raster that does not say so."""

from dataclasses import dataclass

import numpy as np

from geointerp.support.arrays import Floats

LIKELY = (
    *(-99.9, -999, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, -999999, -8888, -7777),
    *(9999, 99999),
    *(-32767, -32768, -2147483647, -2147483648, 32767, 65535, 2147483647, 4294967295),
)

_HUGE = 1e19
_NEAR = 0.02
"""A number is a value like any other if cells of its window come within this share of it."""


@dataclass(frozen=True)
class NoData:
    """The user's codes, and those that are guessed."""

    named: tuple[float, ...] = ()
    guessing: bool = True
    usual: tuple[float, float] | None = None
    """The span of the values at the stations, near which no code is guessed."""

    def found_in(self, cells: Floats, scale: float, offset: float) -> list[float]:
        """The codes among some cells, as they are stored."""
        low, high = (end.reduce(cells, axis=None) for end in (np.fmin, np.fmax))
        found = [own for code in self.named for own in _as_stored(code, cells, low, high)]
        if not self.guessing:
            return found
        if max(-low, high) > _HUGE:
            found += np.unique(cells[np.abs(cells) > _HUGE]).tolist()
        likely = [own for code in LIKELY for own in _as_stored(code, cells, low, high)]
        rest = cells[~np.isin(cells, likely)] if likely else cells
        for code in likely:
            value = code * scale + offset
            usual = self.usual and abs(np.clip(value, *self.usual) - value) < abs(code * scale) / 2
            if not usual and not (np.abs(rest - code) <= _NEAR * abs(code)).any():
                found.append(code)
        return found


def _as_stored(code: float, cells: Floats, low: float, high: float) -> list[float]:
    """The code, in double or in single precision, if the cells hold it."""
    with np.errstate(over="ignore"):
        forms = {float(code), float(np.float32(code))}
    return [form for form in forms if low <= form <= high and (cells == form).any()]
