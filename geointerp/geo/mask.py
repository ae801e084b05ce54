"""Which places lie inside a set of polygons."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from pyproj import CRS

from geointerp.geo.crs import reproject, unit_size
from geointerp.support.arrays import Flags, Floats


@dataclass(frozen=True, eq=False)
class Mask:
    """Polygons in their own CRS. Places are moved to them, so no edge is bent or torn at 180°."""

    polygons: np.ndarray
    crs: CRS | None

    def contains(self, x: Floats, y: Floats, crs: CRS | None) -> Flags:
        """Whether each place is inside a polygon or on its edge."""
        x, y = reproject(x, y, crs, self.crs)
        inside = np.zeros(len(x), dtype=bool)
        placed = np.isfinite(x) & np.isfinite(y)
        if not placed.any():
            return inside
        low, high = (
            np.array([x[placed].min(), y[placed].min()]),
            np.array([x[placed].max(), y[placed].max()]),
        )
        margin = (high - low).max() / 100 + 1e-6
        for shift in self._laps:
            box = np.r_[low - margin, high + margin] + [shift, 0, shift, 0]
            # Clipping also makes a copy, and a prepared geometry may not be shared by threads.
            pieces = shapely.clip_by_rect(self.polygons, *box)
            for piece in pieces[~shapely.is_empty(pieces)]:
                if piece.area >= shapely.box(*box).area * (1 - 1e-13):
                    return placed
                west, south, east, north = piece.bounds
                near = np.flatnonzero(
                    (x + shift >= west) & (x + shift <= east) & (y >= south) & (y <= north)
                )
                shapely.prepare(piece)
                inside[near] |= shapely.intersects_xy(piece, x[near] + shift, y[near])
        return inside

    def outline(self, crs: CRS | None) -> tuple[Floats, Floats]:
        """Closely spaced places along the edges, in another CRS."""
        west, south, east, north = shapely.total_bounds(self.polygons)
        dense = shapely.segmentize(self.polygons, max(east - west, north - south) / 200)
        x, y = shapely.get_coordinates(dense).T
        x, y = reproject(x, y, self.crs, crs)
        if crs is None or not crs.is_geographic:
            return x, y
        poles = np.array([-90, 90]) / unit_size(crs)
        poles = poles[self.contains(np.zeros(2), poles, crs)]  # no edge need come near one
        return np.r_[x, np.full(len(poles), x[0])], np.r_[y, poles]

    @cached_property
    def _laps(self) -> set[float]:
        """What to add to a place's x to find it again in polygons that run off the map's side."""
        if self.crs is None or self.crs.geodetic_crs is None:
            return {0}
        if self.crs.is_geographic:
            return {0, 360 / unit_size(self.crs), -360 / unit_size(self.crs)}
        west, south, east, north = shapely.total_bounds(self.polygons)
        x, y = np.array([west, west, east, east]), np.array([south, north, south, north])
        degrees = reproject(x, y, self.crs, self.crs.geodetic_crs)
        laps = (x - reproject(*degrees, self.crs.geodetic_crs, self.crs)[0]).reshape(2, 2)
        # Only on a cylinder is a lap as long in the north as in the south.
        return {0, *(a for a, b in laps if 1e6 < abs(a) < np.inf and abs(a - b) < 1e-3)}
