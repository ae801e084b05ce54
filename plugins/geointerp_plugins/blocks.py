"""Cutting a large network into blocks that are small enough for dense algebra."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import cKDTree

from geointerp.plugin import Floats, Integers

_CORE, _HALO = 100, 12


def blocks_of(points: Floats, whole: int) -> Iterator[tuple[Integers, int]]:
    """Each block's stations, and how many of them, at the start, are its core.

    The cores share out the stations, and the rest of a block are its core's neighbours. Up to
    ``whole`` stations are one block.
    """
    everyone = np.arange(len(points))
    if len(points) <= whole:
        yield everyone, len(points)
        return
    tree = cKDTree(points)
    for core in _halved(points, everyone):
        yield np.r_[core, np.setdiff1d(tree.query(points[core], _HALO)[1], core)], len(core)


def _halved(points: Floats, members: Integers) -> Iterator[Integers]:
    if len(members) <= _CORE:
        yield members
        return
    places = points[members]
    order = np.argsort(places[:, np.ptp(places, axis=0).argmax()], kind="stable")
    for half in np.array_split(members[order], 2):
        yield from _halved(points, half)
