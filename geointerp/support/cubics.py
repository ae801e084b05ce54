"""Cubic interpolation between evenly spaced nodes, which needs no search."""

import numpy as np

from geointerp.support.arrays import Floats, Integers


def between_nodes(values: Floats, index: Integers, share: Floats) -> Floats:
    """The cubic through the four nodes from ``index``, at a ``share`` of its middle interval.

    >>> between_nodes(np.arange(5.0) ** 3, np.array([1]), np.array([0.5])).round(9)
    array([15.625])
    """
    a, b, c, d = values[:-3], values[1:-2], values[2:-1], values[3:]
    cubic, square = (d - a) / 6 + (b - c) / 2, (a + c) / 2 - b
    total = np.take(cubic, index, mode="clip")
    for coefficient in (square, c - b - square - cubic, b):
        total *= share
        total += coefficient.take(index, mode="clip")
    return total
