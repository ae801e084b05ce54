"""Patches: rectangles of the map that each have one set of stations, and fade into one another.

A rectangle is halved until the stations nearest to its centre reach well past its corners. So
patches are small among dense stations, and large in a hole or beyond the network. They depend on
the stations alone: a place gets the same ones whatever else is asked for.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from geointerp.plugin import Floats, Integers, Samples

_REACH = 1.6
"""A patch's nearest stations reach this many times as far from its centre as its corners do."""
_FADE, _FADE_IN_A_HOLE = 0.085, 0.3
"""How far its weight reaches past each edge, as a share of its shorter side. The first is for 100
stations. Where more are needed the field is smoother, and a seam would show sooner."""
_HOLE, _LOOKING_OUT = 0.25, 0.3
"""A patch is in a hole if some of it, or of a margin of that many half sides, is farther from any
station than this share of how far its stations reach."""
_ENCLOSED = 0.15
"""Groups of distant stations join it until they have brought that share down to this."""
_INNER = 2.5
"""How far the inner stations reach past a patch's edges, in spacings of the stations."""
_PER_RING = 128
_WORLD, _FINEST = 2.0**10, 2.0**-30
"""In widths of the network: how far the patches go, and their least size."""
_PROBES = np.array([(x, y) for x in (-1, 0, 1) for y in (-1, 0, 1)], dtype=float)

_ROOTS = np.cos(np.pi * (np.arange(10) + 0.5) / 10)
_NODES = np.array([(x, y) for x in _ROOTS for y in _ROOTS])

_Leaf = tuple[Floats, Floats, float, Integers, int, Floats]
"""A patch's centre, half sides and fade; its stations and how many are inner; and its nodes."""


class Patch(NamedTuple):
    """Some stations, and the targets that they serve."""

    stations: Integers
    """Numbers past the last station are those of `Patches.groups`, one lattice after another."""
    inner: int
    """The first so many surround the patch closely, and tell nearly all of a variance."""
    targets: Integers
    weights: Floats
    """Of each target. They are not yet divided by its total over all patches."""
    places: Floats
    """The targets' x and y, from -1 to 1 across all that the patch reaches."""
    nodes: Floats
    """Points on a lattice of Chebyshev nodes across that."""


class Patches:
    """The patches of a network, each with the ``size`` stations nearest to it.

    With ``distant``, one in a hole also has groups of stations from farther away.
    """

    def __init__(self, samples: Samples, tree: cKDTree, size: int, distant: bool) -> None:
        self._tree, self._size = tree, min(size, tree.n)
        self._centre, self._radius = samples.earth_centre, samples.earth_radius
        flat = self._flattened(samples.points)
        self._middle = (flat.min(axis=0) + flat.max(axis=0)) / 2 * (self._centre is None)
        self._width = float(np.ptp(samples.points, axis=0).max()) or 1.0
        self._stations = self._places(samples.points).T.copy()
        self._fade = _FADE * np.sqrt(self._size / 100) if distant else _FADE_IN_A_HOLE
        self.groups: list[Integers] = list(_groupings(self._stations.T)) if distant else []
        """For each of ever coarser lattices, the square that holds each station."""
        means = [group_means(samples.points, own, np.ones(tree.n)) for own in self.groups]
        starts = np.cumsum([tree.n, *map(len, means)])
        self._rings = [(start, cKDTree(own)) for start, own in zip(starts, means, strict=False)]

    def over(self, points: Floats) -> Iterator[Patch]:
        """Each patch that has weight at any of these points."""
        places = self._places(points)
        rows = np.flatnonzero(np.isfinite(places[:, 0] + places[:, 1]))
        if not len(rows):
            return
        rows = rows[places[rows, 0].argsort(kind="stable")]
        x, y = places = places[rows].T.copy()
        for centre, half, fade, stations, inner, nodes in self._around(places.T):
            start, stop = x.searchsorted([centre[0] - half[0] - fade, centre[0] + half[0] + fade])
            own = start + np.flatnonzero(np.abs(y[start:stop] - centre[1]) < half[1] + fade)
            offsets = places.take(own, axis=1) - centre[:, None]
            rises = _rise(half[:, None] - np.abs(offsets), fade)
            weights = rises[0] * rises[1]
            if weights.any():
                yield Patch(
                    stations, inner, rows[own], weights, offsets / (half + fade)[:, None], nodes
                )

    def _around(self, places: Floats) -> Iterator[_Leaf]:
        """The patches near some places."""
        wanted = cKDTree(places, leafsize=128, balanced_tree=False, compact_nodes=False)
        half, axis = np.full(2, _WORLD / 2), 0
        centres = _PROBES[[0, 2, 6, 8]] * half
        while len(centres):
            reach = half.max() + 2 * _FADE_IN_A_HOLE * half.min()
            near = wanted.query(centres, p=np.inf, distance_upper_bound=reach)[0] < np.inf
            centres, crowded = centres[near], [centres[:0]]
            for some in np.array_split(centres, 1 + len(centres) // 256) if near.any() else ():
                probes = self._points(some[:, None] + _PROBES * half)
                radii = np.linalg.norm(probes - probes[:, 4:5], axis=2).max(axis=1)
                distances, nearest = self._tree.query(probes[:, 4], [*range(1, self._size + 1)])
                final = (distances[:, -1] >= _REACH * radii) | (half[0] < _FINEST)
                crowded.append(some[~final])
                if final.any():
                    edges = distances[final, -1]
                    yield from self._final(some[final], half, probes[final], nearest[final], edges)
            step = half * np.eye(2)[axis] / 2
            centres = np.vstack(crowded)
            centres, half, axis = np.vstack([centres - step, centres + step]), half - step, 1 - axis

    def _final(
        self, centres: Floats, half: Floats, probes: Floats, nearest: Integers, edges: Floats
    ) -> Iterator[_Leaf]:
        x, y = (
            np.abs(at.take(nearest) - own[:, None])
            for at, own in zip(self._stations, centres.T, strict=True)
        )
        # The stations' reach on the plane. Near the far side of the globe, they lie beyond it.
        reach = edges * np.hypot(*half) / np.linalg.norm(probes[:, 0] - probes[:, 4], axis=1)
        squared = np.maximum(x - half[0], 0) ** 2 + np.maximum(y - half[1], 0) ** 2
        outer = squared > (_INNER * reach[:, None]) ** 2 * np.pi / self._size
        outer[np.abs(np.hypot(x, y).max(axis=1) / reach - 1) > 0.3] = False
        nearest = np.take_along_axis(nearest, outer.argsort(axis=1, kind="stable"), axis=1)
        nodes = self._points(centres[:, None] + _NODES * (half + 2 * half.min() * self._fade))
        around = probes + _LOOKING_OUT * (probes - probes[:, 4:5])
        gaps, inner = self._tree.query(around)[0].max(axis=1), (~outer).sum(axis=1)
        for own, (centre, gap, edge) in enumerate(zip(centres, gaps, edges, strict=True)):
            if gap <= _HOLE * edge:
                yield (
                    centre,
                    half,
                    2 * half.min() * self._fade,
                    nearest[own],
                    inner[own],
                    nodes[own],
                )
            else:
                stations = self._with_rings(nearest[own], probes[own, 4], gap, edge)
                yield (
                    centre,
                    half,
                    2 * half.min() * _FADE_IN_A_HOLE,
                    stations,
                    len(stations),
                    nodes[own, :0],
                )

    def _with_rings(self, stations: Integers, centre: Floats, gap: float, edge: float) -> Integers:
        """In a hole the nearest stations all lie on one side, so groups of others surround them."""
        parts = [stations]
        for start, tree in self._rings:
            distances, ring = tree.query(centre, [*range(1, min(_PER_RING, tree.n) + 1)])
            parts.append(start + ring[distances > edge])
            edge = max(edge, distances[-1])
            if gap <= _ENCLOSED * edge:
                break
        return np.concatenate(parts)

    def _places(self, points: Floats) -> Floats:
        """Points on the plane that the patches cover, in widths of the network."""
        return np.clip((self._flattened(points) - self._middle) / self._width, -_WORLD, _WORLD)

    def _flattened(self, points: Floats) -> Floats:
        """The globe is projected from the point opposite the network, which keeps shapes."""
        if self._centre is None or self._radius is None:
            return points[:, :2]
        outward = points - self._centre
        drop = np.sqrt(np.einsum("ij,ij->i", outward, outward)) + outward[:, 2]
        return 2 * self._radius * outward[:, :2] / np.maximum(drop, 1e-9)[:, None]

    def _points(self, places: Floats) -> Floats:
        """From a lattice of places in each of some patches, back to points."""
        flat = places * self._width + self._middle
        if self._centre is None or self._radius is None:
            return np.pad(flat, [(0, 0), (0, 0), (0, self._tree.m - 2)])
        squared = (flat**2).sum(axis=2, keepdims=True) / (2 * self._radius) ** 2
        direction = np.concatenate([flat / self._radius, 1 - squared], axis=2) / (1 + squared)
        # The earth is no sphere, so its radius here is that at the nearest station.
        nearest = self._tree.query(
            self._centre + self._radius * direction[:, direction.shape[1] // 2]
        )[1]
        radii = np.linalg.norm(self._tree.data[nearest] - self._centre, axis=1)
        return self._centre + radii[:, None, None] * direction


def _rise(inward: Floats, fade: float) -> Floats:
    """Smoothly from 0 to 1 across an edge, as the distance inside it goes from −fade to fade."""
    share = np.minimum(np.maximum(inward / (2 * fade) + 0.5, 0), 1)
    return share * share * (3 - 2 * share)


def _groupings(places: Floats) -> Iterator[Integers]:
    """Each station's square in ever coarser lattices, each with under half as many as the last.

    A huge network skips the finest, which would take much memory.
    """
    offsets = places - places.min(axis=0)
    groups: Integers = np.arange(len(places))
    for side in 2.0 ** np.arange(-np.ceil(np.log2(len(places)) / 2) - 3, 12):
        squares = (offsets / side).astype(np.int64) @ np.array([1, 2**32])
        _, first, merged = np.unique(squares, return_index=True, return_inverse=True)
        if len(first) < min(len(squares) / 2, max(len(places) / 6, 50_000)):
            offsets, groups = offsets[first], merged.astype(np.int32)[groups]
            yield groups
            if len(first) <= _PER_RING:
                return


def group_means(columns: Floats, groups: Integers, weights: Floats) -> Floats:
    """Each group's weighted mean of each column."""
    sums = [np.bincount(groups, weights * column) for column in columns.T]
    return np.column_stack(sums) / np.bincount(groups, weights)[:, None]
