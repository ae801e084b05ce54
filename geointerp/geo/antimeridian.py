"""Polygons in longitude and latitude that cross 180° or go around a pole.

``turn`` is a full circle in the CRS's unit: 360 for degrees.
"""

import numpy as np
import shapely

from geointerp.support.arrays import Floats, Integers


def crosses(shape: shapely.Geometry, turn: float) -> bool:
    """Whether some edge's longitude jumps by over half a turn, other than along the map's rim."""
    return any(_laps(ring, turn).any() for part in polygons_of(shape) for ring in _rings(part))


def cut_at_180(shape: shapely.Geometry, turn: float) -> shapely.Geometry:
    """The shape with each edge taken the short way round, as valid parts within ±180°."""
    parts = []
    for part in polygons_of(shape):
        shell, *holes = (_enclosed(ring, turn) for ring in _rings(part))
        parts.append(shell.difference(shapely.union_all(holes)) if holes else shell)
    return union_of(parts)


def polygons_of(shapes: object) -> list[shapely.Polygon]:
    """The single polygons in one or more shapes, however they are nested."""
    found = []
    for part in shapely.get_parts(shapes):
        if isinstance(part, shapely.Polygon):
            found += [] if part.is_empty else [part]
        elif isinstance(part, shapely.MultiPolygon | shapely.GeometryCollection):
            found += polygons_of(part)
    return found


def union_of(shapes: object) -> shapely.Geometry:
    """All that any polygon covers. Made valid as a whole, an overlap would become a hole."""
    parts = polygons_of(shapely.make_valid(np.array(polygons_of(shapes), dtype=object)))
    return shapely.union_all(parts) if parts else shapely.Polygon()


def _rings(polygon: shapely.Polygon) -> list[Floats]:
    return [shapely.get_coordinates(ring) for ring in shapely.get_rings(polygon)]


def _laps(ring: Floats, turn: float) -> Integers:
    """The turns to add to each edge to make it the short way."""
    step, slack = np.diff(ring[:, 0]), turn * 1e-6
    laps = np.where(np.abs(step) > turn / 2 + slack, -np.round(step / turn), 0).astype(int)
    on_a_pole = np.abs(ring[:-1, 1] + ring[1:, 1]) >= turn / 2 - slack
    # A box of the world has edges of a whole turn, between edges that run along the meridian.
    upright = np.abs(step) <= slack
    rim = (np.abs(np.abs(step) - turn) <= slack) & np.roll(upright, 1) & np.roll(upright, -1)
    return np.where(on_a_pole | rim, 0, laps)


def _enclosed(ring: Floats, turn: float) -> shapely.Geometry:
    laps = np.r_[0, np.cumsum(_laps(ring, turn))]
    x, y = ring[:, 0] + turn * laps, ring[:, 1]
    if laps[-1]:  # it goes round the earth, so it holds the nearer pole
        pole = np.copysign(turn / 4, laps[-1] * np.diff(x) @ (y[:-1] + y[1:]))
        start = int(np.argmax(y[:-1] * pole))  # from here, no edge is in the way to the pole
        x = np.r_[x[start:-1], x[: start + 1] + turn * laps[-1]]
        y = np.r_[y[start:-1], y[: start + 1], pole, pole]
        x = np.r_[x, x[-1], x[0]]
    whole, world = union_of(shapely.polygons(np.c_[x, y])), (-turn / 2, -turn, turn / 2, turn)
    first, last = (int(np.floor(end / turn + 0.5)) for end in (x.min(), x.max()))
    moved = (
        shapely.transform(whole, lambda xy, lap=lap: xy - [lap * turn, 0])
        for lap in range(first, last + 1)
    )
    return union_of([part.intersection(shapely.box(*world)) for part in moved])
