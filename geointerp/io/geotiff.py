"""Writing a GeoTIFF tile by tile."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import rasterio
import rasterio.shutil
from rasterio._err import CPLE_BaseError
from rasterio.errors import RasterioError

from geointerp.errors import InputError
from geointerp.geo.grid import Grid, Window
from geointerp.io.atomic import check_room
from geointerp.io.checksums import Checksums
from geointerp.io.geotiff_crs import geotiff_crs, write_sidecar
from geointerp.io.paths import plain_path
from geointerp.io.stack import CLASSES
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
    dtype: str = "float32"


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
    tiled = path.with_name(f"scratch-{path.name}") if as_cog else path
    profile, written = _profile(layout), Checksums()
    if not as_cog:
        profile |= {**_COMPRESSION, "zlevel": 1, "predictor": 3, "num_threads": threads}
    with _gdal(tiled, path), plain_path(tiled) as scratch, plain_path(path) as draft:
        with rasterio.open(scratch, "w", **profile) as raster:
            raster.descriptions, raster.units = tuple(layout.descriptions), tuple(layout.units)
            raster.update_tags(**layout.tags)

            def write(values: Floats, first_band: int, window: Window) -> None:
                indexes = range(first_band + 1, first_band + len(values) + 1)
                place = tuple((part.start, part.stop) for part in window)
                cells = np.asarray(values, dtype=profile["dtype"])
                raster.write(cells, list(indexes), window=place)
                written.add(cells, indexes, place)

            yield write
        check_room(tiled)
        if as_cog:
            has_mean = CLASSES not in layout.tags and layout.tags.get("kind") != "angle"
            resampling = "average" if has_mean else "nearest"
            options = {"level": 1, "predictor": "yes", "resampling": resampling}
            rasterio.shutil.copy(
                scratch, draft, driver="COG", num_threads=threads, **options, **_COMPRESSION
            )
            check_room(path)
        with rasterio.open(draft) as raster:
            written.verify(lambda indexes, place: raster.read(list(indexes), window=place))
    if as_cog:
        tiled.unlink()
    if layout.grid.crs is not None and profile["crs"] is None:
        write_sidecar(path, layout.grid.crs)


@contextmanager
def _gdal(*files: Path) -> Iterator[None]:
    """GDAL with a small cache and no sidecars of its own, whose failures are `OSError`."""
    try:
        with rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES, GDAL_PAM_ENABLED="NO"):
            yield
    except (RasterioError, CPLE_BaseError, SystemError) as error:  # the last if GDAL gave no cause
        check_room(*files)
        raise OSError(f"GDAL failed, so the disk may be full ({error})") from error


def _profile(layout: RasterBands) -> dict[str, Any]:
    grid = layout.grid
    width, height = grid.resolution
    return {
        "driver": "GTiff",
        "height": grid.shape[0],
        "width": grid.shape[1],
        "count": len(layout.descriptions),
        "dtype": layout.dtype,
        "nodata": np.nan,
        "crs": geotiff_crs(grid),
        "transform": rasterio.Affine(width, 0, grid.west, 0, -height, grid.north),
        "tiled": True,
        "blockxsize": layout.tile,
        "blockysize": layout.tile,
        "interleave": "band",
        "sparse_ok": True,  # or closing an interrupted file would first write every tile
        "bigtiff": "if_safer",
    }
