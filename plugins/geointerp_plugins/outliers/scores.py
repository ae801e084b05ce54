"""What the detectors' scores share."""

import numpy as np

from geointerp.plugin import Floats

_ROUNDING = 1e-10


def ratio(errors: Floats, spread: Floats | float, values: Floats) -> Floats:
    """|error| / spread. A mere rounding error scores 0, whatever the spread."""
    errors = np.abs(errors)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(errors <= _ROUNDING * np.nanmax(np.abs(values)), 0.0, errors / spread)


def resolution(values: Floats) -> float:
    """The last decimal place in which readings are written. No error is known more finely."""
    known = values[~np.isnan(values)]
    known = known[:: 1 + len(known) // 100_000]
    for places in range(7):
        scaled = known * 10**places
        if np.abs(scaled - scaled.round()).max() < 1e-6 <= np.abs(scaled).max():
            return 10.0**-places
    return 0.0
