"""Distances as users write them."""

import math
import re

from geointerp.errors import InputError

Distance = float | str
"""Metres, or text such as ``"12km"``. With no CRS, a bare number is in the coordinates' unit."""

_METRES_IN = {"": 1.0, "m": 1.0, "km": 1000.0}
_DISTANCE = re.compile(r"([-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?)\s*(km|m|)", re.IGNORECASE)


def has_unit(distance: object) -> bool:
    """Whether a distance names its unit."""
    return isinstance(distance, str) and distance.strip().lower().endswith("m")


def parse_distance(distance: Distance, what: str) -> float:
    """A positive distance in metres. ``what`` names it in the error.

    >>> parse_distance("1.5 km", "--radius")
    1500.0
    """
    match = _DISTANCE.fullmatch(str(distance).strip())
    metres = float(match[1]) * _METRES_IN[match[2].lower()] if match else math.nan
    if not 0 < metres < math.inf:
        raise InputError(
            f'{what} must be a distance above 0, such as 500 or 12km, not "{distance}".'
        )
    return metres
