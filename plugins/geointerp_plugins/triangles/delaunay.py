"""Delaunay triangles of places, which are complex numbers.

On the globe a place is its stereographic projection, which keeps circles. Turning the globe until
a target is at 0 also makes the great circles through it straight, so the plane's formulas serve.
"""

from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import ConvexHull, Delaunay, QhullError

from geointerp.plugin import Floats, Integers

Places = NDArray[np.complexfloating[Any, Any]]

NEXT, LAST = [1, 2, 0], [2, 0, 1]
"""For each corner of a triangle, the two ends of the side that faces it."""

_STRETCH, _SLANT = 1e-6, np.exp(-0.5j)
"""Four stations on a circle, as in a lattice, have two triangulations, and rounding would choose.

A slight stretch in an odd direction chooses alike in any order, place and unit.
"""


def cross(a: Places, b: Places) -> Floats:
    """Twice the signed area of 0, a and b. Swapping them gives exactly the opposite."""
    return a.real * b.imag - a.imag * b.real


def dot(a: Places, b: Places) -> Floats:
    return a.real * b.real + a.imag * b.imag


def projected(up: Floats) -> Places:
    """The places of unit vectors."""
    flat, z = up[:, 0] + 1j * up[:, 1], up[:, 2]
    # The second form keeps its digits near the antipode, which itself is merely very far.
    far = (1 - z) / np.where(flat == 0, 1e-30, flat.conj())
    return np.where(z > 0, flat / (1 + np.abs(z)), far)


def vectors(places: Places, globe: bool) -> Floats:
    """Cartesian points, which on the globe are unit vectors."""
    if not globe:
        return np.column_stack([places.real, places.imag])
    squared = dot(places, places)
    return np.column_stack([2 * places.real, 2 * places.imag, 1 - squared]) / (1 + squared[:, None])


def seen_from(origins: Places, places: Places, globe: bool) -> Places:
    """The places, once the plane is shifted or the globe turned to put the origins at 0."""
    if not globe:
        return places - origins
    return (places - origins) / (1 + origins.conj() * places + 1e-30j)


def triangulate(places: Places, globe: bool, hair: float) -> tuple[Integers, Integers]:
    """Each triangle's corners, anticlockwise, and the triangle that faces each, or -1.

    There are none if the places are within a hair of one line.
    """
    corners = facing = np.empty((0, 3), dtype=int)
    if len(places) >= 3:
        with suppress(QhullError):  # its way of saying that they are on a line
            corners, facing = (_on_the_globe if globe else _on_a_plane)(places)
    corners, facing = corners.astype(int), facing.astype(int)
    seen = seen_from(places[corners[:, :1]], places[corners], globe)
    area = cross(seen[:, 1], seen[:, 2])
    for table in (corners, facing, seen):
        table[area < 0] = table[area < 0, ::-1]
    # Stations along a straight part of the hull are not quite in line once they are rounded. The
    # slivers outside them would join distant stations past near ones.
    sides = np.abs(seen[:, NEXT] - seen[:, LAST])
    flat = np.flatnonzero(np.abs(area) <= hair * sides.max(axis=1, initial=0))
    outer, kept = facing[flat, sides[flat].argmax(axis=1)], np.ones(len(corners) + 1, dtype=bool)
    kept[-1] = False
    while (exposed := kept[flat] & ~kept[outer]).any():
        kept[flat[exposed]] = False
    return _only(kept[:-1], corners, facing)


def _only(kept: Any, corners: Integers, facing: Integers) -> tuple[Integers, Integers]:
    numbers = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)
    return corners[kept], numbers[facing[kept]]


def _on_a_plane(places: Places) -> tuple[Integers, Integers]:
    turned = (places - places.mean()) * _SLANT
    points = np.column_stack([turned.real * (1 + _STRETCH), turned.imag])
    found = Delaunay(points / np.abs(points).max())
    return found.simplices, found.neighbors


def _on_the_globe(places: Places) -> tuple[Integers, Integers]:
    """The faces of the polyhedron of the stations that look away from the earth's centre.

    No one projection would do: it loses the triangles whose circles hold its pole.
    """
    up = vectors(places, True)
    middle = places[(up @ up.mean(axis=0)).argmax()]
    along = up[:, :2] @ [_SLANT.real, -_SLANT.imag]
    swell = _STRETCH * (along - along.mean()) ** 2
    seen = seen_from(middle, places, True)
    points = vectors(seen, True) * (1 + swell[:, None])
    # Heights from the tangent plane, or a small network's curvature would be lost to rounding.
    squared = dot(seen, seen)
    points[:, 2] = swell - (1 + swell) * 2 * squared / (1 + squared)
    # A point beneath the rest gives a volume even to three stations, or to a ring of them.
    mean = points.mean(axis=0)
    depth = min(-points[:, 2].min(), 0.5)
    points = np.vstack([points, mean - depth * (mean + np.array([0, 0, 1]))])
    scale = np.array([*[np.abs(points[:, :2]).max()] * 2, np.abs(points[:, 2]).max()])
    found = ConvexHull(points / scale)
    normals = found.equations[:, :3] / scale
    clearance = (normals[:, 2] - found.equations[:, 3]) / np.linalg.norm(normals, axis=1)
    kept = (clearance > 1e-12) & (found.simplices < len(places)).all(axis=1)
    return _only(kept, found.simplices, found.neighbors)
