"""A raster's isolines and isobands, as vector layers."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import rasterio
import shapely
from contourpy import contour_generator

from geointerp.errors import InputError
from geointerp.geo.grid import Grid
from geointerp.io.isobands import isobands
from geointerp.io.output import write_table
from geointerp.io.paths import plain_path
from geointerp.io.scales import as_stored, multiples, round_step
from geointerp.support.arrays import Floats
from geointerp.support.notices import log

MAX_LEVELS = 1000


class Band(NamedTuple):
    """One band of a raster's file, counted from 0."""

    path: Path
    number: int
    labels: Mapping[str, Any] = {}
    """Its ``time`` and ``depth``, so far as it has them."""

    def read(self) -> Floats:
        with plain_path(self.path) as name, rasterio.open(name) as raster:
            return raster.read(self.number + 1)


def band_edges(
    low: float, high: float, breaks: Sequence[float], interval: float | None
) -> list[float]:
    """The levels that a map crosses, between an edge at or below it and one at or above it.

    Without ``breaks`` they are multiples of the interval, by default about ten round ones.
    """
    if not low <= high:
        return []
    if breaks:
        on_one = [level for level in breaks if level <= low <= as_stored(level)]
        first = max((b for b in breaks if as_stored(b) < low), default=min([low, *on_one]))
        last = min((level for level in breaks if as_stored(level) >= high), default=high)
        return [first, *(level for level in breaks if low <= as_stored(level) < high), last]
    if low == high:
        return [low, high]
    interval = interval or round_step(low, high, 15)
    if (high - low) / interval > MAX_LEVELS:
        raise InputError(
            f"--contour-interval {interval:g} gives over {MAX_LEVELS:,} levels between "
            f"{low:g} and {high:g}. Use a larger one."
        )
    return multiples(interval, low, high)


def write_contours(
    path: Path, grid: Grid, bands: Sequence[Band], edges: Sequence[float], overwrite: bool
) -> None:
    """Write the isolines of each band, with its labels and their ``value``."""
    if min(grid.shape) < 2:
        raise InputError("--contours needs at least two rows and two columns of cells.")
    rows = [(one.labels, *row) for one in bands for row in _isolines(one.read(), grid, edges)]
    if not rows:
        log.warning("The map crosses no contour level, so %s has no lines.", path.name)
    _write(rows, [*bands[0].labels, "value"], path, grid, overwrite)


def write_isobands(
    path: Path, grid: Grid, bands: Sequence[Band], edges: Sequence[float], overwrite: bool
) -> None:
    """Write the isobands of each band, with its labels and their ``lower`` and ``upper``."""
    rows = [(one.labels, *row) for one in bands for row in isobands(one.read(), grid, edges)]
    _write(rows, [*bands[0].labels, "lower", "upper"], path, grid, overwrite)


def _isolines(values: Floats, grid: Grid, edges: Sequence[float]) -> Iterator[tuple[float, Any]]:
    tracer = contour_generator(grid.x, grid.y, np.ma.masked_invalid(values), line_type="Separate")
    for level in edges[1:-1]:
        yield from ((level, shapely.LineString(line)) for line in tracer.lines(level))


def _write(rows: list[Any], columns: list[str], path: Path, grid: Grid, overwrite: bool) -> None:
    table = pd.DataFrame(
        [(*own.values(), *rest) for own, *rest in rows], columns=[*columns, "shape"]
    )
    table = table.astype({name: float for name in columns if name != "time"})
    shapes = table["shape"].to_numpy()
    write_table(table[columns], path, overwrite=overwrite, crs=grid.crs, geometry=shapes)
