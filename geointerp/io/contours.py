"""Isolines of a raster, as a vector layer."""

import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
import shapely
from contourpy import contour_generator

from geointerp.errors import InputError
from geointerp.geo.grid import Grid
from geointerp.io.output import write_table
from geointerp.io.paths import plain_path
from geointerp.support.arrays import Floats
from geointerp.support.notices import log

MAX_LEVELS = 1000


def write_contours(
    path: Path,
    grid: Grid,
    bands: Mapping[str, tuple[Path, int]],
    interval: float | None,
    overwrite: bool,
) -> None:
    """Write the isolines of each time's band, with their ``time`` and ``value``."""
    if min(grid.shape) < 2:
        raise InputError("--contours needs at least two rows and two columns of cells.")
    ends = np.array([_span(_read(*band)) for band in bands.values()])
    levels = _levels(np.fmin.reduce(ends[:, 0]), np.fmax.reduce(ends[:, 1]), interval)
    rows = []
    for time, band in bands.items():
        values = np.ma.masked_invalid(_read(*band))
        tracer = contour_generator(grid.x, grid.y, values, line_type="Separate")
        rows += [
            (time, level, shapely.LineString(line))
            for level in levels
            for line in tracer.lines(level)
        ]
    if not rows:
        log.warning("The map crosses no contour level, so %s has no lines.", path.name)
    table = pd.DataFrame(rows, columns=["time", "value", "line"]).astype({"value": float})
    lines = table.pop("line").to_numpy()
    write_table(
        table if any(bands) else table[["value"]],
        path,
        overwrite=overwrite,
        crs=grid.crs,
        geometry=lines,
    )


def _read(path: Path, band: int) -> Floats:
    with plain_path(path) as name, rasterio.open(name) as raster:
        return raster.read(band + 1)


def _span(values: Floats) -> tuple[float, float]:
    return np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)


def _levels(low: float, high: float, interval: float | None) -> list[float]:
    """Multiples of the interval between the ends; by default about ten round ones."""
    if not low < high:
        return []
    if interval is None:
        power = math.floor(math.log10((high - low) / 10))
        steps = (float(f"{digit}e{power}") for digit in (1, 2, 5, 10))
        interval = next(step for step in steps if (high - low) / step <= 15)
    if (high - low) / interval > MAX_LEVELS:
        raise InputError(
            f"--contour-interval {interval:g} gives over {MAX_LEVELS:,} levels between "
            f"{low:g} and {high:g}. Use a larger one."
        )
    multiples = range(math.floor(low / interval) + 1, math.ceil(high / interval))
    return [float(f"{multiple * interval:.12g}") for multiple in multiples]
