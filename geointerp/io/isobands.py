"""Filled contours: the polygons in which a raster lies between two levels."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import shapely
from contourpy import contour_generator
from rasterio import features

from geointerp.geo.antimeridian import polygons_of
from geointerp.geo.grid import Grid
from geointerp.io.scales import as_stored
from geointerp.support.arrays import Flags, Floats


def isobands(
    values: Floats, grid: Grid, edges: Sequence[float]
) -> Iterator[tuple[float, float, shapely.Polygon]]:
    """Yield ``lower, upper, polygon``. Together they cover the cells with a value, exactly once.

    A value on an edge belongs to the band below it. The two outer edges only name their bands.
    """
    known = np.isfinite(values)
    if not known.any():
        return
    rows, columns = values.shape
    x, y = (np.r_[0, np.arange(size) + 0.5, size] for size in (columns, rows))
    # Contours stop at the outermost centres, so the values there are carried on to the map's rim.
    nodes = np.ma.masked_invalid(np.pad(_grown(values.astype(float), known), 1, mode="edge"))
    tracer = contour_generator(x, y, nodes, fill_type="OuterOffset", corner_mask=False)
    beyond = 2 * float(np.abs(values[known]).max()) + max(map(abs, edges)) + 1
    footprint = None if known.all() else _footprint(known)
    single = np.array_equal(values, values.astype(np.float32), equal_nan=True)
    levels = [as_stored(level) if single else level for level in edges[1:-1]]
    for named, limits in zip(pairwise(edges), pairwise([-beyond, *levels, beyond]), strict=True):
        shapes = _valid(_polygons(*tracer.filled(*limits)))
        shapes = shapes if footprint is None else _clipped(shapes, footprint)
        for polygon in _valid(shapely.transform(shapes, lambda cells: _placed(cells, grid))):
            yield *named, polygon


def _grown(values: Floats, known: Flags) -> Floats:
    """The values, with each empty cell beside them at the mean of its neighbours."""
    if known.all():
        return values
    from scipy.ndimage import binary_dilation

    rows, columns = np.nonzero(binary_dilation(known, np.ones((3, 3), bool)) & ~known)
    padded = np.pad(np.where(known, values, np.nan), 1, constant_values=np.nan)
    around = np.array([padded[rows + i, columns + j] for i in range(3) for j in range(3)])
    # Rounding must not lift a mean over a level that all of its values lie on.
    means = np.clip(np.nanmean(around, 0), np.nanmin(around, 0), np.nanmax(around, 0))
    padded[rows + 1, columns + 1] = means
    return padded[1:-1, 1:-1]


def _footprint(known: Flags) -> shapely.Geometry:
    """The cells with a value, in columns and rows."""
    outlines = features.shapes(known.astype(np.uint8), mask=known)
    footprint = shapely.union_all(_valid([shapely.geometry.shape(one) for one, _ in outlines]))
    shapely.prepare(footprint)
    return footprint


def _polygons(points: list[Floats], offsets: list[Any]) -> list[shapely.Polygon]:
    rings = (np.split(own, starts[1:-1]) for own, starts in zip(points, offsets, strict=True))
    return [
        shapely.Polygon(shell, [hole for hole in holes if len(hole) > 3])
        for shell, *holes in rings
        if len(shell) > 3
    ]


def _valid(polygons: Any) -> Any:
    """Where a value lies exactly on a level, a ring may touch itself or enclose nothing."""
    shapes = np.array(polygons, dtype=object)
    sound = shapely.is_valid(shapes)
    return np.array([*shapes[sound], *polygons_of(shapely.make_valid(shapes[~sound]))], object)


def _clipped(shapes: Any, footprint: shapely.Geometry) -> Any:
    inside = shapely.contains_properly(footprint, shapes)
    cut = polygons_of(shapely.intersection(shapes[~inside], footprint))
    return np.array([*shapes[inside], *cut], object)


def _placed(cells: Floats, grid: Grid) -> Floats:
    width, height = grid.resolution
    return cells * (width, -height) + (grid.west, grid.north)
