"""The cells of a raster, and the default ones: round cells over a set of places."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from pyproj import CRS

from geointerp.errors import InputError
from geointerp.geo.crs import parse_crs, unit_size
from geointerp.support.arrays import Floats
from geointerp.support.units import Distance, has_unit, parse_distance

MAX_CELLS = 4 * 10**9
MAX_SIDE = 2 * 10**6


class Window(NamedTuple):
    """A rectangle of cells, which indexes an array."""

    rows: slice
    columns: slice

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows.stop - self.rows.start, self.columns.stop - self.columns.start


@dataclass(frozen=True, init=False)
class Grid:
    """Cells in rows from north to south. A value belongs to the centre of its cell.

    The north-west corner and the cell size are kept exactly; the far edges grow to a whole cell.
    ``resolution`` is in the CRS's unit, a distance such as ``"1km"``, or a width and a height.
    With no ``crs``, the grid is in that of the stations.

    >>> grid = Grid(bounds=(0, 0, 105, 20), resolution=10)
    >>> grid.shape, grid.bounds
    ((2, 11), (0.0, 0.0, 110.0, 20.0))
    >>> grid.centres(next(grid.windows(1))), grid.assuming(CRS(5179)).crs.to_epsg()
    ((array([5.]), array([15.])), 5179)
    """

    west: float
    north: float
    resolution: tuple[float, float]
    shape: tuple[int, int]
    crs: CRS | None
    _given: tuple[Any, Any] = field(compare=False)

    def __init__(
        self, bounds: Sequence[float], resolution: Distance | tuple[float, float], crs: Any = None
    ) -> None:
        crs = parse_crs(crs, "--to-crs")
        west, south, east, north = check_bounds(bounds, crs)
        sizes = resolution if isinstance(resolution, tuple | list) else (resolution, resolution)
        width, height = (cell_size(size, crs, (south + north) / 2) for size in sizes)
        rows, columns = (north - south) / height, (east - west) / width
        if rows * columns > MAX_CELLS or max(rows, columns) > MAX_SIDE:
            raise InputError(
                f"--resolution {width:g} gives {columns:,.0f} × {rows:,.0f} cells; the limit is "
                f"{MAX_CELLS:,}, or {MAX_SIDE:,} a side. Use larger cells or smaller --bounds."
            )
        # The slack keeps 0.3 / 0.1 at three cells.
        shape = tuple(max(1, math.ceil(cells - 1e-6)) for cells in (rows, columns))
        vars(self).update(west=west, north=north, resolution=(width, height), shape=shape, crs=crs)
        vars(self).update(_given=(tuple(bounds), resolution))

    def assuming(self, crs: CRS) -> "Grid":
        """The grid as it would have been made in a CRS, where ``"1km"`` may mean another size.

        Args:
            crs: The CRS to assume.
        """
        return Grid(*self._given, crs)

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """West, south, east and north."""
        (rows, columns), (width, height) = self.shape, self.resolution
        return self.west, self.north - rows * height, self.west + columns * width, self.north

    @property
    def x(self) -> Floats:
        """The centre of each column."""
        return self.west + (np.arange(self.shape[1]) + 0.5) * self.resolution[0]

    @property
    def y(self) -> Floats:
        """The centre of each row."""
        return self.north - (np.arange(self.shape[0]) + 0.5) * self.resolution[1]

    def centres(self, window: Window) -> tuple[Floats, Floats]:
        """The x and y of a window's cells, row by row.

        Args:
            window: One of `windows`.
        """
        rows, columns = window.shape
        return np.tile(self.x[window.columns], rows), np.repeat(self.y[window.rows], columns)

    def windows(self, side: int) -> Iterator[Window]:
        """Square tiles that cover the grid.

        Args:
            side: In cells.
        """
        rows, columns = (
            [slice(start, min(start + side, size)) for start in range(0, size, side)]
            for size in self.shape
        )
        return (Window(down, across) for down in rows for across in columns)

    def __repr__(self) -> str:
        return f"<Grid: {self}>"

    def __str__(self) -> str:
        size = " × ".join(f"{side:g}" for side in dict.fromkeys(self.resolution))
        where = (
            f"{self.crs.axis_info[0].unit_name}, {self.crs.name}" if self.crs else "units, no CRS"
        )
        return f"{self.shape[1]:,} × {self.shape[0]:,} cells of {size} {where}"


def check_bounds(bounds: Sequence[float], crs: CRS | None) -> tuple[float, float, float, float]:
    """Bounds that enclose something. In degrees, 170 to −170 runs east across 180°."""
    try:
        west, south, east, north = map(float, bounds)
    except (TypeError, ValueError):
        raise InputError(f"--bounds needs four numbers, W S E N, not {bounds}.") from None
    shown = f"--bounds {west:.10g} {south:.10g} {east:.10g} {north:.10g}"
    if crs is not None and crs.is_geographic:
        turn = 360 / unit_size(crs)
        if east < 0 < west and west - east > turn / 2:
            east += turn
        if (
            south >= turn / 4
            or north <= -turn / 4
            or max(north, -south) > 0.28 * turn
            or east - west > 1.1 * turn
        ):
            raise InputError(f"{shown} are not degrees, as {crs.name} needs. See --to-crs.")
    if not (west < east and south < north and math.isfinite(east - west + north - south)):
        raise InputError(f"{shown} enclose nothing. The order is west, south, east, north.")
    return west, south, east, north


def cell_size(size: Distance, crs: CRS | None, latitude: float) -> float:
    """A resolution in the CRS's unit. In degrees, a distance is the cell's height there."""
    number = parse_distance(size, "--resolution")
    if crs is not None and crs.is_geographic and not has_unit(size) and number > 180:
        raise InputError(f"--resolution {size} is in degrees here. For metres, write {size}m.")
    if crs is None or not has_unit(size):
        return number
    unit = unit_size(crs)
    if crs.is_projected:
        return number / unit
    geod, start = crs.get_geod(), min(latitude * unit, 89.99)
    assert geod is not None, "a geographic CRS has an ellipsoid"
    return number / (100 * geod.inv(0, start, 0, start + 0.01)[2]) / unit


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
