"""A polygon as weighted points, for averaging over it."""

from typing import NamedTuple

import numpy as np
import shapely
from pyproj import CRS

from geointerp.geo.space import Space
from geointerp.support.arrays import Floats

_FINER = 5
"""Each point stands for the part of its cell that is inside, found on a lattice this much finer."""
_MOST_TESTED = 2_000_000


class Quadrature(NamedTuple):
    x: Floats
    y: Floats
    weights: Floats
    """Shares of the area on the ground."""


def quadrature(polygon: shapely.Geometry, crs: CRS | None, space: Space, size: int) -> Quadrature:
    """About ``size`` points, in the polygon's CRS, whatever its size, holes or number of parts."""
    parts = [part for part in shapely.get_parts(shapely.get_parts(polygon)) if part.area]
    side = np.sqrt(polygon.area / size)
    x, y, areas = np.hstack([_cells(part, side) for part in parts])
    step = side / 100
    here = space.points(x, y, crs)
    east, north = space.points(x + step, y, crs) - here, space.points(x, y - step, crs) - here
    squared = (east**2).sum(axis=1) * (north**2).sum(axis=1) - (east * north).sum(axis=1) ** 2
    weights = areas * np.sqrt(squared)
    return Quadrature(x, y, weights / weights.sum())


def _cells(part: shapely.Geometry, side: float) -> Floats:
    """The centroid and area of what each lattice cell holds of one polygon."""
    west, south, east, north = part.bounds
    side = max(side, _FINER * np.sqrt((east - west) * (north - south) / _MOST_TESTED))
    columns, rows = (
        int(min(np.ceil(length / side), 4000)) for length in (east - west, north - south)
    )
    row, column = np.indices((rows * _FINER, columns * _FINER)).reshape(2, -1)
    x = west + (column + 0.5) * (east - west) / (columns * _FINER)
    y = south + (row + 0.5) * (north - south) / (rows * _FINER)
    own = shapely.from_wkb(part.wkb)  # a prepared geometry may not be shared by threads
    shapely.prepare(own)
    inside = shapely.contains_xy(own, x, y)
    if not inside.any():
        return np.c_[[*part.representative_point().coords[0][:2], part.area]]
    cell = (row // _FINER * columns + column // _FINER)[inside]
    counts, east_sums, north_sums = (
        np.bincount(cell, weights) for weights in (None, x[inside], y[inside])
    )
    held = counts > 0
    counts = counts[held]
    return np.array(
        [east_sums[held] / counts, north_sums[held] / counts, part.area * counts / counts.sum()]
    )
