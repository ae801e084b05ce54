"""Weak priors that keep the automatic choice from the extremes that few stations allow.

Each is worth about one reading, so they fade as stations are added. Lengths are shares of the
largest distance between stations, so they hold in any unit and on any network.
"""

from typing import Any

import numpy as np

from geointerp.support.arrays import Floats
from geointerp.variogram.optimize.parameters import ParameterBox, Part

_USUAL_REACH = 0.1
"""Where a variogram is at half its sill. Shorter is doubted more than longer, which is a trend."""
_LONG_REACH = 0.4
_STRETCH = 0.45
"""The standard deviation of the log of the ratio: 2 to 1 is common, and 4 to 1 needs evidence."""
_REFERENCE_LAG = 0.3
_SHARES = 0.75
"""The exponent of Dirichlet priors on shares of the variogram at the reference lag: the nugget's
against the structures', and each structure's among them."""


def weak_prior(box: ParameterBox, noise: Any, parts: list[Part]) -> Any:
    """Minus the log of the prior density, up to a constant."""
    penalties, signals = [], []
    for term, part in zip(box.terms, parts, strict=True):
        reach = term.half_range * np.sqrt(part.major * part.minor)
        penalties += [
            np.log(1 + _USUAL_REACH / reach),
            _LONG_REACH * np.log(1 + reach / _USUAL_REACH),
            np.log(part.major / part.minor) ** 2 / (2 * _STRETCH**2),
        ]
        signals.append(1e-9 + part.psill / (1 + (reach / _REFERENCE_LAG) ** (1 + term.smooth)))
    return sum(penalties) + _uneven([noise, sum(signals)]) + _uneven(signals)


def _uneven(variances: list[Any]) -> Any:
    return -_SHARES * sum(np.log(variance / sum(variances)) for variance in variances)


def student_penalties(vector: Floats, centres: Floats, scales: Floats) -> tuple[Floats, Floats]:
    """Minus the logarithm of each parameter's prior, and its slope.

    The priors have 8 degrees of freedom, so that clear evidence overrules them.
    """
    z = (vector - centres) / scales
    return 4.5 * np.log1p(z * z / 8), 9 * z / (8 + z * z) / scales
