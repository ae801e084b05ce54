"""The default grid: round cells over a set of places."""

import math

import numpy as np
from pyproj import CRS

from geointerp.errors import InputError
from geointerp.geo.crs import unit_size
from geointerp.geo.grid import Grid, cell_size
from geointerp.support.arrays import Floats
from geointerp.support.units import Distance

CELLS_ON_THE_LONG_SIDE = 500


def round_resolution(bounds: tuple[float, float, float, float]) -> float:
    """The round cell size that comes nearest to the default number of cells.

    >>> round_resolution((0, 0, 480_000, 300_000))
    1000.0
    """
    west, south, east, north = bounds
    ideal = max(east - west, north - south) / CELLS_ON_THE_LONG_SIDE
    power = math.floor(math.log10(ideal))
    sizes = (float(f"{digits}e{power}") for digits in (1, 2, 2.5, 4, 5, 8, 10))
    return min(sizes, key=lambda size: abs(math.log(size / ideal)))


def covering(x: Floats, y: Floats, crs: CRS | None, resolution: Distance | None) -> Grid:
    """A grid that holds every place, with its edges on multiples of the cell size."""
    placed = np.isfinite(x) & np.isfinite(y)
    if not placed.all():
        raise InputError(
            f"Part of the area has no place in {crs.name if crs else 'the output'}. "
            "Choose another --to-crs, or give --bounds."
        )
    turn = 360 / unit_size(crs) if crs is not None and crs.is_geographic else math.inf
    west, south, east, north = _widened(*_box(x, y, turn), least=1000 if turn == math.inf else 0.01)
    south, north = max(south, -turn / 4), min(north, turn / 4)
    if resolution is None:
        size = round_resolution((west, south, east, north))
    else:
        size = cell_size(resolution, crs, (south + north) / 2)
    # A cell holds its west and north edges, so the other two move outward from a round number.
    left, right = _tidy(np.floor(west / size) * size), east + size / 1000
    bottom = max(south - size / 1000, -turn / 4)
    anchor = -turn / 4 if bottom - size < -turn / 4 else 0  # so that no row passes the south pole
    top = min(_tidy(anchor + np.ceil((north - anchor) / size) * size), turn / 4)
    if right - left >= turn:
        left, right = -turn / 2, turn / 2
    return Grid((left, bottom, right, top), size, crs)


def _box(x: Floats, y: Floats, turn: float) -> tuple[float, float, float, float]:
    west, south, east, north = x.min(), y.min(), x.max(), y.max()
    if turn == math.inf or east - west <= turn / 2:
        return west, south, east, north
    around = np.unique(x % turn)
    gaps = np.diff(around, append=around[0] + turn)
    if gaps.max() >= turn / 3:  # leave out the widest empty sector, wherever 180° falls
        start = around[(gaps.argmax() + 1) % len(around)]
        start -= turn * (start >= turn / 2)
        return start, south, start + turn - gaps.max(), north
    # Places on every side of a pole enclose it.
    south = -turn / 4 if north < 0 and south < -turn / 6 else south
    north = turn / 4 if south > 0 and north > turn / 6 else north
    return -turn / 2, south, turn / 2, north


def _widened(
    west: float, south: float, east: float, north: float, least: float
) -> tuple[float, float, float, float]:
    """Give stations on one line, or a single station, an area."""
    margin = (max(east - west, north - south) / 10 or least) / 2
    across, down = margin * (east == west), margin * (north == south)
    return west - across, south - down, east + across, north + down


def _tidy(number: float) -> float:
    return float(f"{number:.14g}")
