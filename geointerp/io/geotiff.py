"""Writing a GeoTIFF tile by tile."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from shutil import disk_usage
from typing import Any, Protocol

import numpy as np
import rasterio
import rasterio.shutil
from rasterio._err import CPLE_BaseError
from rasterio.errors import RasterioError

from geointerp.errors import InputError
from geointerp.geo.crs import crs_text
from geointerp.geo.grid import Grid, Window
from geointerp.support.arrays import Floats

MAX_BANDS = 65_535
MOST_BANDS_IN_A_COG = 32
"""A COG interleaves its bands by pixel, so a longer stack stays tiled and band by band."""

_CACHE_BYTES = 32 * 2**20
_COMPRESSION = {"compress": "deflate", "bigtiff": "if_safer"}


@dataclass(frozen=True)
class RasterBands:
    """What a raster holds besides its values."""

    grid: Grid
    descriptions: Sequence[str]
    units: Sequence[str]
    tags: Mapping[str, str]
    tile: int = 256


class Write(Protocol):
    def __call__(self, values: Floats, first_band: int, window: Window) -> None:
        """Store values of shape ``(bands, rows, columns)``, counting bands from 0."""


@contextmanager
def writing_geotiff(path: Path, layout: RasterBands, threads: int) -> Iterator[Write]:
    """Yield a function that stores tiles. ``path`` is a draft with room for scratch beside it."""
    bands = len(layout.descriptions)
    if bands > MAX_BANDS:
        raise InputError(
            f"A GeoTIFF holds up to {MAX_BANDS:,} bands, not {bands:,}. Select fewer steps, "
            "or put {time} in the output's name for a file per step."
        )
    as_cog = bands <= MOST_BANDS_IN_A_COG
    # The COG driver buffers a whole raster unless it copies from a file.
    tiled = path.with_name("scratch-" + path.name[-100:]) if as_cog else path
    profile = _profile(layout)
    if not as_cog:
        profile |= {**_COMPRESSION, "zlevel": 1, "predictor": 3, "num_threads": threads}
    try:
        with rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES):
            with rasterio.open(tiled, "w", **profile) as raster:
                raster.descriptions, raster.units = tuple(layout.descriptions), tuple(layout.units)
                raster.update_tags(**layout.tags)

                def write(values: Floats, first_band: int, window: Window) -> None:
                    indexes = list(range(first_band + 1, first_band + len(values) + 1))
                    place = tuple((part.start, part.stop) for part in window)
                    raster.write(np.asarray(values, dtype=np.float32), indexes, window=place)

                yield write
            _check_room(path)
            if as_cog:
                options = {"level": 1, "predictor": "yes", "resampling": "average"}
                rasterio.shutil.copy(
                    tiled, path, driver="COG", num_threads=threads, **options, **_COMPRESSION
                )
                _check_room(path)
                tiled.unlink()
    except (RasterioError, CPLE_BaseError) as error:
        raise OSError(f"GDAL failed, perhaps for lack of space ({error})") from error


def forget_statistics(path: Path) -> None:
    """Remove the side files in which GDAL keeps a replaced raster's statistics and overviews."""
    for suffix in (".aux.xml", ".ovr"):
        path.with_name(path.name + suffix).unlink(missing_ok=True)


def _check_room(path: Path) -> None:
    # GDAL only logs a write that fails while a file is being closed.
    if disk_usage(path.parent).free < 2**16:
        raise OSError("the disk is full")


def _profile(layout: RasterBands) -> dict[str, Any]:
    grid = layout.grid
    width, height = grid.resolution
    return {
        "driver": "GTiff",
        "height": grid.shape[0],
        "width": grid.shape[1],
        "count": len(layout.descriptions),
        "dtype": "float32",
        "nodata": np.nan,
        "crs": crs_text(grid.crs) if grid.crs else None,
        "transform": rasterio.Affine(width, 0, grid.west, 0, -height, grid.north),
        "tiled": True,
        "blockxsize": layout.tile,
        "blockysize": layout.tile,
        "interleave": "band",
        "sparse_ok": True,  # or closing an interrupted file would first write every tile
        "bigtiff": "if_safer",
    }
