"""Directions in degrees."""

import numpy as np

from geointerp.errors import InputError, count
from geointerp.support.arrays import Floats


def turn(degrees: Floats) -> Floats:
    """Differences of direction as the shortest turn, from -180 up to 180.

    >>> turn(np.array([350.0 - 10]))
    array([-20.])
    """
    return (degrees + 180) % 360 - 180


def check_angles(values: Floats, name: str, source: str) -> None:
    """Refuse what is no direction, as the codes 990 and 999 for a wind that is calm or varies."""
    if len(wrong := values[np.abs(values) > 360]):
        raise InputError(
            f"--kind angle takes degrees, but {source} has {count(len(wrong), 'reading')} of "
            f"{name} beyond 360, such as {wrong[0]:g}. If that is a code, give "
            f"--missing={wrong[0]:g}."
        )
