"""The stations' weights at targets inside the hull, as terms that are still to be summed."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from geointerp.plugin import Flags, Floats, Integers
from geointerp_plugins.triangles.delaunay import LAST, NEXT, Places, cross, dot
from geointerp_plugins.triangles.mesh import Mesh


class Terms(NamedTuple):
    """What the three corners of some triangles add to their weights at some targets."""

    rows: Integers
    triangles: Integers
    seen: Places
    weights: Floats


Weighing = Callable[[Mesh, Places, Terms], Iterator[Terms]]
"""From the targets, and their barycentric weights in the triangles that hold them."""


def linear(mesh: Mesh, targets: Places, holding: Terms) -> Iterator[Terms]:
    yield holding


def sibson(mesh: Mesh, targets: Places, holding: Terms) -> Iterator[Terms]:
    """The area that a target's Voronoi cell would take from each station's (Sibson 1981).

    The triangles whose circles hold the target form a tree, which is followed outwards. The area
    taken from a station has their centres as corners, and is summed by the shoelace formula about
    the point halfway to the station. Unlike Watson's sum, this is finite on the triangles' sides.
    """
    rows, triangles, seen, _ = holding
    came_from = np.full(len(rows), -2)
    while len(rows):
        a, b, facing = seen[:, NEXT], seen[:, LAST], mesh.facing[triangles]
        behind = facing == came_from[:, None]
        row, side = np.nonzero((facing >= 0) & ~behind & (cross(a, b) >= 0))
        beyond = mesh.seen(targets[rows[row]], facing[row, side])
        holds = _in_circle(beyond)
        row, side = row[holds], side[holds]
        inner = behind.copy()
        inner[row, side] = True
        # Any point of an inner side's bisector will do, as both of its triangles take the same.
        marks = (a + b) / 2
        marks[~inner] = _centre(a[~inner], b[~inner])
        centres = seen[:, :1] + _centre(seen[:, 1:2] - seen[:, :1], seen[:, 2:] - seen[:, :1])
        areas = cross(marks[:, LAST] - marks[:, NEXT], centres - seen / 2)
        yield Terms(rows, triangles, seen, areas)
        came_from = triangles[row]
        rows, triangles, seen = rows[row], facing[row, side], beyond[holds]


def _in_circle(seen: Places) -> Flags:
    return np.einsum("ij,ij->i", dot(seen, seen), cross(seen[:, NEXT], seen[:, LAST])) > 0


def _centre(a: Places, b: Places) -> Places:
    """Of the circle through 0, a and b."""
    return (a * dot(b, b) - b * dot(a, a)) * (0.5j / cross(a, b))
