"""A raster's values at places. It is read a piece at a time, so its size does not matter."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from pyproj import CRS

from geointerp.geo.crs import reproject, unit_size
from geointerp.io.rasters.files import RasterFile
from geointerp.support.arrays import Floats, Integers

_SIDE = 1024
"""A piece has about as many cells as a square of this side."""


class _Piece(NamedTuple):
    places: Integers
    rows: slice
    columns: slice
    """On a raster that circles the globe, these may pass either of its edges."""
    row: Floats
    """Of each place, from the centre of the window's first cell."""
    column: Floats


@dataclass(frozen=True, eq=False)
class Footprint:
    """The windows of a raster that some places need. It serves every band."""

    size: int
    pieces: list[_Piece]
    turn: int | None
    """How many columns circle the globe, if they do."""

    @classmethod
    def of(cls, raster: RasterFile, x: Floats, y: Floats, crs: CRS | None) -> "Footprint":
        """For positions in ``crs``."""
        (height, width), turn = raster.shape, _turn(raster)
        row, column = _cells(raster, x, y, crs)
        within = (row >= 0) & (row <= height) & np.isfinite(column)
        inside = np.flatnonzero(within if turn else within & (column >= 0) & (column <= width))
        row, column = np.clip(row[inside] - 0.5, 0, height - 1), column[inside] - 0.5
        column = column if turn else np.clip(column, 0, width - 1)
        tall, wide = (max(_SIDE**2 // width, 1), np.inf) if raster.striped else (_SIDE, _SIDE)
        pieces = []
        for own in _groups(row // tall * (width + 2) + np.maximum(column, 0) // wide):
            top, left = int(row[own].min()), int(np.floor(column[own].min()))
            bottom, right = int(row[own].max()) + 2, int(np.floor(column[own].max())) + 2
            window = (
                slice(top, min(bottom, height)),
                slice(left, right if turn else min(right, width)),
            )
            pieces.append(_Piece(inside[own], *window, row[own] - top, column[own] - left))
        return cls(len(x), pieces, turn)

    def sample(self, read: Callable[[slice, slice], Floats], nearest: bool) -> Floats:
        """Bilinear values, or each place's own cell. NaN outside, and where that cell has none."""
        values = np.full(self.size, np.nan)
        for piece in self.pieces:
            cells = np.hstack([read(piece.rows, own) for own in _within(piece.columns, self.turn)])
            values[piece.places] = (_nearest if nearest else _bilinear)(
                cells, piece.row, piece.column
            )
        return values


def _cells(raster: RasterFile, x: Floats, y: Floats, crs: CRS | None) -> tuple[Floats, Floats]:
    """Rows and columns, from the raster's corner."""
    (x, y), to = reproject(x, y, crs, raster.crs), ~raster.transform
    with np.errstate(invalid="ignore"):
        if raster.crs is not None and raster.crs.is_geographic:
            turn = 360 / unit_size(raster.crs)
            x = x - turn * np.floor((x - raster.bounds[0]) / turn)
        return to.d * x + to.e * y + to.f, to.a * x + to.b * y + to.c


def _turn(raster: RasterFile) -> int | None:
    to = raster.transform
    if raster.crs is None or not raster.crs.is_geographic or to.b or to.d:
        return None
    columns = 360 / unit_size(raster.crs) / abs(to.a)
    whole = abs(columns - round(columns)) < 0.1 and round(columns) <= raster.shape[1]
    return round(columns) if whole else None


def _groups(keys: Floats) -> list[Integers]:
    order = keys.argsort(kind="stable")
    return np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(keys) else []


def _within(columns: slice, turn: int | None) -> Iterator[slice]:
    """The runs of the raster's own columns that a window across its seam is made of."""
    start = columns.start
    while turn and start < columns.stop:
        size = min(columns.stop - start, turn - start % turn)
        yield slice(start % turn, start % turn + size)
        start += size
    if not turn:
        yield columns


def _nearest(cells: Floats, row: Floats, column: Floats) -> Floats:
    return cells[(row + 0.5).astype(int), (column + 0.5).astype(int)]


def _bilinear(cells: Floats, row: Floats, column: Floats) -> Floats:
    cells = np.pad(cells, (0, 1), mode="edge")
    i, j, width = row.astype(int), column.astype(int), cells.shape[1]
    down, across = row - i, column - j
    corners = cells.ravel().take(i * width + j + np.c_[[0, 1, width, width + 1]])
    weights = np.array(
        [(1 - down) * (1 - across), (1 - down) * across, down * (1 - across), down * across]
    )
    if (known := np.isfinite(corners)).all():
        return np.einsum("ij,ij->j", weights, corners)
    on_data = known[weights.argmax(axis=0), np.arange(len(row))]
    total = (weights * np.where(known, corners, 0)).sum(axis=0)
    return total / np.where(on_data, (weights * known).sum(axis=0), np.nan)
