"""Distances and durations as users write them."""

import math
import re

from geointerp.errors import InputError

Distance = float | str
"""Metres, or text such as ``"12km"``. With no CRS, a bare number is in the coordinates' unit."""

_METRES_IN = {"": 1.0, "m": 1.0, "km": 1000.0}
_DAYS_IN = {"s": 1 / 86400, "min": 1 / 1440, "h": 1 / 24, "d": 1.0, "w": 7.0, "y": 365.25}
_NUMBER = r"([-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?)\s*"
_DISTANCE = re.compile(_NUMBER + "(km|m|)", re.IGNORECASE)
_DURATION = re.compile(_NUMBER + f"({'|'.join(_DAYS_IN)})", re.IGNORECASE)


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


def parse_duration(duration: str, what: str) -> float:
    """A positive duration in days. ``what`` names it in the error.

    >>> parse_duration("6h", "time_range")
    0.25
    """
    match = _DURATION.fullmatch(duration.strip())
    days = float(match[1]) * _DAYS_IN[match[2].lower()] if match else math.nan
    if not 0 < days < math.inf:
        raise InputError(
            f'{what} must be a duration above 0, such as 25d or 6h, not "{duration}". '
            f"The units are {', '.join(_DAYS_IN)}."
        )
    return days
