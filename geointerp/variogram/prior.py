"""Weak priors that keep the automatic choice from the extremes that few stations allow.

Each is worth about one reading, so they fade as stations are added. Lengths are shares of the
largest distance between stations, so they hold in any unit and on any network.
"""

from typing import Any

import numpy as np

from geointerp.variogram.layout import Layout, Part

_USUAL_REACH = 0.1
"""Where a variogram is at half its sill. Shorter is doubted more than longer, which is a trend."""
_LONG_REACH = 0.4
_STRETCH = 0.45
"""The standard deviation of the log of the ratio: 2 to 1 is common, and 4 to 1 needs evidence."""
_REFERENCE_LAG = 0.3
_SHARES = 0.75
"""The exponent of a beta prior on the nugget's share of the variogram at the reference lag."""


def weak_prior(layout: Layout, noise: Any, parts: list[Part]) -> Any:
    """Minus the log of the prior density, up to a constant."""
    penalty, signal = 0.0, 0.0
    for term, part in zip(layout.terms, parts, strict=True):
        reach = term.half_range * np.sqrt(part.major * part.minor)
        penalty = (
            penalty
            + np.log(1 + _USUAL_REACH / reach)
            + _LONG_REACH * np.log(1 + reach / _USUAL_REACH)
        )
        penalty = penalty + np.log(part.major / part.minor) ** 2 / (2 * _STRETCH**2)
        signal = signal + part.psill / (1 + (reach / _REFERENCE_LAG) ** (1 + term.smooth))
    return penalty - _SHARES * np.log(noise * signal / (noise + signal) ** 2)
