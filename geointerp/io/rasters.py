"""Reading rasters: the cells of ``--like``, and the values of a covariate."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import rasterio
from pyproj import CRS
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from geointerp.errors import InputError
from geointerp.geo.crs import parse_crs, reproject, unit_size
from geointerp.geo.grid import Grid
from geointerp.support.arrays import Floats

_READ_SIDE = 1024


@contextmanager
def _opened(path: Path) -> Iterator[rasterio.DatasetReader]:
    if not path.exists():
        raise InputError(f"There is no file {path}.")
    try:
        with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
            raster = rasterio.open(path)
        with raster:
            if raster.transform.is_identity and not raster.crs:
                raise InputError(f"{path} is not georeferenced.")
            yield raster
    except RasterioError as error:
        raise InputError(f"Cannot read the raster {path}: {error}") from None


def _crs_of(raster: rasterio.DatasetReader) -> CRS | None:
    return parse_crs(raster.crs.to_wkt(version="WKT2_2019")) if raster.crs else None


def raster_crs(path: Path) -> CRS | None:
    """A raster's CRS."""
    with _opened(path) as raster:
        return _crs_of(raster)


def cell_side(path: Path, crs: CRS | None) -> float:
    """About the shorter side of a raster's cells, in metres. ``crs`` serves if it has none."""
    with _opened(path) as raster:
        crs = _crs_of(raster) or crs
        return min(raster.res) * unit_size(crs) * (111e3 if crs and crs.is_geographic else 1)


def read_grid(path: Path) -> Grid:
    """The cells of a raster, north up."""
    with _opened(path) as raster:
        if raster.transform.b or raster.transform.d:
            raise InputError(f"--like {path} is rotated, and the output is always north up.")
        left, bottom, right, top = raster.bounds
        bounds = min(left, right), min(bottom, top), max(left, right), max(bottom, top)
        return Grid(bounds, (abs(raster.transform.a), abs(raster.transform.e)), _crs_of(raster))


def sample_raster(path: Path, x: Floats, y: Floats, crs: CRS | None) -> Floats:
    """The first band at some places, by bilinear interpolation. NaN on nodata and outside."""
    values = np.full(len(x), np.nan)
    with _opened(path) as raster:
        own = _crs_of(raster)
        x, y = reproject(x, y, crs, own)
        inverse = ~raster.transform
        with np.errstate(invalid="ignore"):
            if own is not None and own.is_geographic:
                west, turn = min(raster.bounds.left, raster.bounds.right), 360 / unit_size(own)
                x = x - turn * np.floor((x - west) / turn)
            column = inverse.a * x + inverse.b * y + inverse.c
            row = inverse.d * x + inverse.e * y + inverse.f
        covered = (column >= 0) & (column <= raster.width) & (row >= 0) & (row <= raster.height)
        inside = np.flatnonzero(covered)
        # A piece at a time, so that a raster far finer than the places is never held whole.
        pieces = row[inside] // _READ_SIDE * raster.width + column[inside] // _READ_SIDE
        order = pieces.argsort(kind="stable")
        for part in np.split(inside[order], np.flatnonzero(np.diff(pieces[order])) + 1):
            if len(part):
                values[part] = _bilinear(raster, row[part], column[part])
        return values * raster.scales[0] + raster.offsets[0]


def _bilinear(raster: rasterio.DatasetReader, row: Floats, column: Floats) -> Floats:
    row, column = (
        np.clip(row - 0.5, 0, raster.height - 1),
        np.clip(column - 0.5, 0, raster.width - 1),
    )
    top, left = int(row.min()), int(column.min())
    bottom, right = min(int(row.max()) + 2, raster.height), min(int(column.max()) + 2, raster.width)
    cells = raster.read(1, window=((top, bottom), (left, right)), masked=True)
    cells = np.pad(cells.astype(float).filled(np.nan), (0, 1), mode="edge")
    (down, i), (across, j) = np.modf(row - top), np.modf(column - left)
    corners = cells[i.astype(int) + np.c_[[0, 0, 1, 1]], j.astype(int) + np.c_[[0, 1, 0, 1]]]
    weights = np.array(
        [(1 - down) * (1 - across), (1 - down) * across, down * (1 - across), down * across]
    )
    known = np.isfinite(corners)
    on_data = known[weights.argmax(axis=0), np.arange(len(row))]
    total = (weights * np.where(known, corners, 0)).sum(axis=0)
    return total / np.where(on_data, (weights * known).sum(axis=0), np.nan)
