"""A polygon as weighted points, for averaging over it.

Each point is the exact centroid of what one cell of a lattice holds of the polygon, and its weight
is that area. So a plane's mean is exact, and no arm is too thin to count.
"""

from typing import NamedTuple

import numpy as np
import shapely
from pyproj import CRS

from geointerp.geo.antimeridian import polygons_of
from geointerp.geo.space import Space
from geointerp.support.arrays import Floats

_MOST_CELLS = 1_000_000
_MOST_IN_A_LINE = 4000


class Quadrature(NamedTuple):
    x: Floats
    y: Floats
    weights: Floats
    """Shares of the area on the ground."""


def quadrature(polygon: shapely.Geometry, crs: CRS | None, space: Space, size: int) -> Quadrature:
    """About ``size`` points, in the polygon's CRS, whatever its size, holes or number of parts."""
    parts = [part for part in polygons_of(polygon) if part.area]
    side = np.sqrt(polygon.area / size)
    x, y, areas = np.hstack([_cells(part, side) for part in parts])
    while len(x) > 2 * size + 4 * len(parts):  # a thin shape touches many cells
        side *= max(1.2, np.sqrt(len(x) / (2 * size)))
        x, y, areas = np.hstack([_cells(part, side) for part in parts])
    step = np.sqrt(polygon.area / size) / 100
    here = space.points(x, y, crs)
    east = space.points(x + step, y, crs) - here
    north = space.points(x, y - np.copysign(step, y), crs) - here  # never past a pole
    squared = (east**2).sum(axis=1) * (north**2).sum(axis=1) - (east * north).sum(axis=1) ** 2
    weights = areas * np.sqrt(np.maximum(squared, 0))
    return Quadrature(x, y, weights / weights.sum())


def _cells(part: shapely.Polygon, side: float) -> Floats:
    """The centroid and area of what each lattice cell holds of one polygon."""
    corner, far = np.reshape(part.bounds, (2, 2))
    side = max(side, np.sqrt(np.prod(far - corner) / _MOST_CELLS))
    shape = np.clip(np.ceil((far - corner) / side), 1, _MOST_IN_A_LINE).astype(int)
    if shape.max() > 1:
        cell = (far - corner) / shape
        starts, ends = ((points - corner) / cell for points in _edges(part))
        for axis in (0, 1):
            starts, ends = _split(starts, ends, axis)
        area, *moments = _moments(starts, ends, shape)
        held = np.nonzero(area > 1e-10)  # more than the sums' rounding
        if len(held[0]):
            within = np.clip([moment[held] / area[held] for moment in moments], 0, 1)
            x, y = corner[:, None] + (held + within) * cell[:, None]
            return np.array([x, y, area[held] * cell.prod()])
    return np.c_[[*part.centroid.coords[0][:2], part.area]]


def _edges(part: shapely.Polygon) -> tuple[Floats, Floats]:
    """The ends of every edge, with the inside on its left."""
    rings = shapely.get_rings(part)
    backward = shapely.is_ccw(rings) != (np.arange(len(rings)) == 0)
    rings[backward] = shapely.reverse(rings[backward])
    points, ring = shapely.get_coordinates(rings, return_index=True)
    joined = ring[:-1] == ring[1:]
    return points[:-1][joined], points[1:][joined]


def _split(starts: Floats, ends: Floats, axis: int) -> tuple[Floats, Floats]:
    """The edges, cut wherever one coordinate is a whole number."""
    start, end = starts[:, axis], ends[:, axis]
    first, last = np.floor(np.minimum(start, end)), np.ceil(np.maximum(start, end))
    pieces = np.maximum(last - first, 1).astype(int)
    edge = np.repeat(np.arange(len(start)), pieces)
    line = first[edge] + np.arange(len(edge)) - np.repeat(np.cumsum(pieces) - pieces, pieces)
    with np.errstate(divide="ignore", invalid="ignore"):
        along = np.sort((np.array([line, line + 1]) - start[edge]) / (end - start)[edge], axis=0)
    along = np.where(pieces[edge] > 1, np.clip(along, 0, 1), [[0], [1]])
    new_starts, new_ends = starts[edge] + along[..., None] * (ends - starts)[edge]
    return new_starts, new_ends


def _moments(starts: Floats, ends: Floats, shape: np.ndarray) -> list[Floats]:
    """Each unit cell's area and first moments, by Green's theorem, from edges that leave no cell.

    An edge sweeps the area between itself and the lattice's left side: a part of its own cell, and
    a strip across each cell before that.
    """
    cell = np.clip(np.floor((starts + ends) / 2), 0, shape - 1)
    (a, b), (da, db) = ((starts + ends) / 2 - cell).T, (ends - starts).T
    index = np.ravel_multi_index(tuple(cell.astype(int).T), tuple(shape))

    def total(terms: Floats) -> Floats:
        return np.bincount(index, terms * db, shape.prod()).astype(float).reshape(shape)

    def beyond(terms: Floats) -> Floats:
        sums = total(terms)
        return np.cumsum(sums[::-1], axis=0)[::-1] - sums

    strips = beyond(np.ones(len(a)))
    return [
        total(a) + strips,
        total(a**2 / 2 + da**2 / 24) + strips / 2,
        total(a * b + da * db / 12) + beyond(b),
    ]
