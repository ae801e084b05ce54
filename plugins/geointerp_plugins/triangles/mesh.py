"""Triangles between stations, and the search for the one that holds a target."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np
from scipy.spatial import cKDTree

from geointerp.plugin import Flags, Floats, Integers, ModelError
from geointerp_plugins.triangles.delaunay import (
    LAST,
    NEXT,
    Places,
    cross,
    dot,
    seen_from,
    triangulate,
    vectors,
)


@dataclass(frozen=True, eq=False)
class Mesh:
    places: Places
    globe: bool
    hair: float
    """A distance that may be only rounding."""
    corners: Integers
    facing: Integers
    """The triangle across the side that faces each corner, or -1 at the hull."""
    starts: Integers
    """A triangle at each point of the tree."""
    tree: cKDTree

    @classmethod
    def of(cls, places: Places, globe: bool, hair: float) -> "Mesh | None":
        """None if the places enclose no area."""
        corners, facing = triangulate(places, globe, hair)
        if not len(corners):
            return None
        used, first = np.unique(corners, return_index=True)
        tree = cKDTree(vectors(places[used], globe))
        return cls(places, globe, hair, corners, facing, first // 3, tree)

    def seen(self, targets: Places, triangles: Integers) -> Places:
        """The corners of a triangle for each target, which is at 0."""
        return seen_from(targets[:, None], self.places[self.corners[triangles]], self.globe)

    def locate(self, targets: Places) -> Integers:
        """The triangle that holds each target, or else one at the hull that it lies beyond.

        Each walks from a near station, which on Delaunay triangles never leads in a circle.
        SciPy's search knows no globe, and tries every triangle when it meets a sliver.
        """
        found = self.starts[self.tree.query(vectors(targets, self.globe), eps=1)[1]]
        walking = np.arange(len(targets))
        for _ in range(len(self.corners) + 1):
            seen, facing = self.seen(targets[walking], found[walking]), self.facing[found[walking]]
            areas = np.where(facing < 0, 0, cross(seen[:, NEXT], seen[:, LAST]))
            rows = np.flatnonzero(areas.min(axis=1) < 0)
            walking = walking[rows]
            if not len(walking):
                return found
            found[walking] = facing[rows, areas[rows].argmin(axis=1)]
        raise ModelError(
            "Some stations are too close together, for the size of the network, to be joined by "
            "triangles. Give them one position, or use another --method."
        )

    def on_the_hull(self, seen: Places, triangles: Integers) -> tuple[Integers, Floats]:
        """The targets within a hair of the hull, and their corners' weights along it."""
        rows, sides = np.nonzero(self.facing[triangles] < 0)
        ends = (sides + 1) % 3, (sides + 2) % 3
        a, b = seen[rows, ends[0]], seen[rows, ends[1]]
        share = np.clip(dot(a, a - b) / np.maximum(dot(a - b, a - b), 1e-300), 0, 1)
        near = np.abs(a + share * (b - a)) <= self.hair
        if self.globe:  # the long way round a great circle is no side
            near &= np.abs(a * b) < 1
        weights = np.zeros(seen[rows].shape)
        for end, own in zip(ends, (1 - share, share), strict=True):
            weights[np.arange(len(rows)), end] = own
        return rows[near], weights[near]

    def apart(self) -> Iterator[tuple[Integers, Flags]]:
        """Yield a few groups in which no two stations are joined, each with its neighbours."""
        ends = self.corners.ravel(), self.corners[:, NEXT].ravel()
        one, other = np.concatenate(ends), np.concatenate(ends[::-1])
        order = np.argsort(one, kind="stable")
        limits = np.searchsorted(one[order], np.arange(len(self.places) + 1)).tolist()
        joined, colors = other[order], np.full(len(self.places), -1)
        for station in range(len(colors)):
            taken = colors[joined[limits[station] : limits[station + 1]]].tolist()
            colors[station] = next(color for color in count() if color not in taken)
        for color in range(colors.max() + 1):
            around = np.zeros(len(colors), dtype=bool)
            around[other[colors[one] == color]] = True
            yield np.flatnonzero(colors == color), around
