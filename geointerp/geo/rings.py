"""Distant stations for a target that has few near it, as in a hole or beside a cluster.

Its nearest stations all lie on one side. So rings of stations are added around them, each from a
sparser subset of the network. Every ring's edge moves continuously with the target.
"""

from collections.abc import Iterator

import numpy as np

from geointerp.geo.tree_search import nearest, tree_of
from geointerp.support.arrays import Floats, Integers
from geointerp.support.compiled import kernel

SPARSEST = 40
"""About how many stations the last subset has."""

_RINGS, _PER_RING = 3, 24
_EMPTINESS = 0.15, 0.35
"""The nearest station's distance over the edge's, at which a ring begins, and is complete."""


class Rings:
    """Ever sparser subsets of the stations, each within the last."""

    def __init__(self, points: Floats) -> None:
        self._points = points
        self._subsets = [(kept, tree_of(points[kept])) for kept in _thinnings(points)]
        self._depth = np.zeros(len(points), dtype=np.int8)
        for kept, _ in self._subsets:
            self._depth[kept] += 1

    def around(self, targets: Floats, core: Integers, banned: Integers) -> tuple[Integers, Floats]:
        """Each target's nearest stations, then its rings, then -1; and the stations' grades."""
        closest, edge = np.hsplit(self._distances(targets, core[:, [0, -1]]), 2)
        found, edges = [core], [edge]
        for kept, tree in self._subsets:
            need = np.interp(closest / edge, _EMPTINESS, (0, 1))
            rows = np.flatnonzero(need)
            ring = kept[nearest(tree, targets[rows], _PER_RING)]
            distances, edge = self._distances(targets[rows], ring), edge.copy()
            edge[rows] += need[rows] * np.maximum(distances[:, -1:] - edge[rows], 0)
            found.append(np.full((len(targets), ring.shape[1]), -1))
            found[-1][rows] = np.where(distances < edge[rows], ring, -1)
            edges.append(edge)
        index = _distinct(np.hstack(found), banned)
        # A station stays for as long as the sparsest subset that holds it reaches it.
        reach = np.take_along_axis(np.hstack(edges), self._depth[index], axis=1) - closest
        grades = (self._distances(targets, index) - closest) / np.maximum(reach, 1e-300)
        return index, np.where(index < 0, 0, grades)

    def _distances(self, targets: Floats, index: Integers) -> Floats:
        offsets = self._points.take(index, axis=0) - targets[:, None]
        return np.sqrt(np.einsum("ijk,ijk->ij", offsets, offsets))


@kernel
def _distinct(index: Integers, banned: Integers) -> Integers:
    """Each row without its repeats and its banned station, closed up to the left."""
    result = np.full(index.shape, -1, dtype=np.int64)
    longest = 1
    for row in range(len(index)):
        size = 0
        for station in index[row]:
            seen = (station < 0) | (station == banned[row])
            for j in range(size):
                seen |= result[row, j] == station
            if not seen:
                result[row, size] = station
                size += 1
        longest = max(longest, size)
    return result[:, :longest].copy()


def _thinnings(points: Floats) -> Iterator[Integers]:
    """Ever sparser subsets. Each keeps one station to a cube, which also evens out clusters."""
    kept: Integers = np.arange(len(points))
    offsets = points - points.min(axis=0)
    digits = (1 << 63 // points.shape[1]) ** np.arange(points.shape[1])
    for size in np.geomspace(len(points), SPARSEST, _RINGS + 1)[1:]:
        side = (offsets.max() or 1.0) / np.sqrt(size)
        for _ in range(3):  # stations fill their box unevenly, so the side is found by trial
            cubes = (offsets[kept] / side + 0.382).astype(np.int64)
            first = np.unique(cubes @ digits, return_index=True)[1]
            side *= np.sqrt(len(first) / size)
        kept = kept[np.sort(first)]
        yield kept
