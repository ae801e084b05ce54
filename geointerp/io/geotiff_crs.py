"""Giving a GeoTIFF a CRS that GDAL reads back as the same one."""

from functools import lru_cache
from html import escape
from pathlib import Path

import rasterio
from pyproj import CRS
from pyproj.exceptions import CRSError
from rasterio._err import CPLE_BaseError
from rasterio.errors import RasterioError

from geointerp.geo.crs import crs_text, is_deprecated, same_places, without_codes
from geointerp.geo.grid import Grid


def geotiff_crs(grid: Grid) -> str | None:
    """The text to give GDAL, or None if GeoTIFF's keys cannot hold the grid's CRS.

    GDAL drops what it cannot express and swaps deprecated codes, so each spelling is tried.
    """
    return None if grid.crs is None else _spelling(grid.crs.srs, grid.bounds)


def write_sidecar(path: Path, crs: CRS) -> None:
    """Put a CRS in ``.aux.xml``, where GDAL looks before it looks in the raster."""
    wkt = escape(without_codes(crs).to_wkt(), quote=False)
    Path(f"{path}.aux.xml").write_text(f"<PAMDataset><SRS>{wkt}</SRS></PAMDataset>\n", "utf-8")


@lru_cache(maxsize=16)
def _spelling(definition: str, bounds: tuple[float, float, float, float]) -> str | None:
    crs = CRS(definition)

    def holds(text: str) -> bool:
        back = _read_back(text)
        return back is not None and same_places(crs, back, bounds)

    if not is_deprecated(crs) and holds(text := crs_text(crs)):
        return text
    return text if holds(text := without_codes(crs).to_wkt()) else None


def _read_back(text: str) -> CRS | None:
    one_cell = {"width": 1, "height": 1, "count": 1, "dtype": "uint8"}
    try:
        with rasterio.Env(GDAL_PAM_ENABLED="NO"), rasterio.MemoryFile() as file:
            file.open("GTiff", crs=text, transform=rasterio.Affine.scale(2, -2), **one_cell).close()
            with file.open() as raster:
                return CRS(raster.crs.to_wkt(version="WKT2_2019")) if raster.crs else None
    except (RasterioError, CPLE_BaseError, CRSError, ValueError):
        return None
