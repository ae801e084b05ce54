"""Whether GDAL finds a peak in the right cell of our GeoTIFF and our NetCDF, in many CRSs.

    python -m benchmarks.placement [COUNT [SEED]]

The CRSs are drawn from PROJ's database: a tenth deprecated, a tenth with axes that point south or
west, a tenth geographic, and the rest any. Each map has cells of 200 m and a peak in the middle of
the CRS's area. The system's ``gdallocationinfo`` says which cell holds the peak's longitude and
latitude, and so does the GDAL inside rasterio.
"""

import logging
import re
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np
import rasterio
import rasterio.warp
from pyproj import CRS, Transformer
from pyproj.database import CRSInfo, query_crs_info
from pyproj.enums import PJType
from pyproj.exceptions import ProjError

import geointerp as gi

CELL = 200
ROW, COLUMN = 3, 7
"""Of the peak, in 9 rows and 12 columns: no flip or swap leaves it there."""


def drawn(count: int, seed: int) -> Iterator[tuple[str, float, float]]:
    """Codes with a place in their area, of those CRSs that PROJ can reach from WGS 84 and back."""
    kinds = [PJType.PROJECTED_CRS, PJType.GEOGRAPHIC_2D_CRS]
    every = [
        found
        for authority in ("EPSG", "ESRI")
        for found in query_crs_info(authority, kinds, allow_deprecated=True)
        if found.area_of_use
    ]
    order = np.random.default_rng(seed).permutation(len(every))
    left = dict.fromkeys(["deprecated", "turned", "geographic"], count // 10)
    left["any"] = count - sum(left.values())
    for found in (every[index] for index in order):
        code = f"{found.auth_name}:{found.code}"
        kind = _kind(found, CRS(code))
        kind = kind if left[kind] else "any"
        if left[kind] and (place := _place(found, code)):
            left[kind] -= 1
            yield code, *place
        if not any(left.values()):
            return


def _kind(found: CRSInfo, crs: CRS) -> str:
    directions = {axis.direction for axis in crs.axis_info}
    if len(directions) == 2 and directions & {"south", "west"}:
        return "turned"
    return "deprecated" if found.deprecated else "geographic" if crs.is_geographic else "any"


def _place(found: CRSInfo, code: str) -> tuple[float, float] | None:
    west, south, east, north = found.area_of_use.bounds
    lon = (west + 0.53 * ((east - west) % 360 or 360) + 180) % 360 - 180
    lat = south + 0.47 * (north - south)
    try:
        way = Transformer.from_crs(4326, code, always_xy=True)
    except ProjError:
        return None
    back = way.transform(*way.transform(lon, lat), direction="INVERSE")
    return (lon, lat) if np.allclose(back, (lon, lat), rtol=0, atol=1e-4) else None


def write_peak(crs: str, lon: float, lat: float, folder: Path) -> list[Path]:
    """A GeoTIFF and a NetCDF file whose highest cell is at that place."""
    x, y = Transformer.from_crs(4326, crs, always_xy=True).transform(lon, lat)
    size = gi.Grid((x, y - 1e-3, x + 1e-3, y), f"{CELL}m", crs).resolution[0]
    west, north = x - (COLUMN + 0.5) * size, y + (ROW + 0.5) * size
    grid = gi.Grid((west, north - 9 * size, west + 12 * size, north), size, crs)
    around = np.array([[0, 1, -1, 0, 0], [0, 0, 0, 1, -1]]) / 20
    stations = gi.Stations(lon + around[0], lat + around[1], [100, 0, 0, 0, 0], crs=4326)
    surface = gi.fit(stations, method="idw", power=1, threads=1)
    surface.to_geotiff(folder / "peak.tif", grid, overwrite=True)
    surface.to_netcdf(folder / "peak.nc", grid, overwrite=True)
    return [folder / "peak.tif", folder / "peak.nc"]


def found_by_rasterio(path: Path, lon: float, lat: float) -> bool:
    with rasterio.open(path) as raster:
        if not raster.crs:
            return False
        (x,), (y,) = rasterio.warp.transform("EPSG:4326", raster.crs, [lon], [lat])
        return next(raster.sample([(x, y)]))[0] == raster.read(1).max()


def found_by_the_system(path: Path, lon: float, lat: float) -> bool:
    command = ["gdallocationinfo", "-wgs84", path, str(lon), str(lat)]
    value = re.search(r"Value: (\S+)", subprocess.run(command, capture_output=True).stdout.decode())
    with rasterio.open(path) as raster:
        return bool(value and np.float32(value[1]) == raster.read(1).max())


@cache
def known_to_the_system(code: str) -> bool:
    """A GeoTIFF holds only the code, which a GDAL that is older than the code cannot look up."""
    return not subprocess.run(["gdalsrsinfo", code], capture_output=True).returncode


def main(count: int = 200, seed: int = 0) -> None:
    logging.disable(logging.WARNING)
    right: Counter[tuple[str, str]] = Counter()
    asked, sidecars = right.copy(), 0
    with tempfile.TemporaryDirectory() as folder:
        for code, lon, lat in drawn(count, seed):
            for path in write_peak(code, lon, lat, Path(folder)):
                for reader in (found_by_rasterio, found_by_the_system):
                    if reader is found_by_the_system and not known_to_the_system(code):
                        continue
                    found = reader(path, lon, lat)
                    right[path.suffix, reader.__name__] += bool(found)
                    asked[path.suffix, reader.__name__] += 1
                    if not found:
                        print(f"Missed: {code} {CRS(code).name}, {path.suffix}, {reader.__name__}")
            sidecars += Path(folder, "peak.tif.aux.xml").exists()
    for (suffix, reader), number in right.items():
        print(f"{suffix} {reader}: {number} of {asked[suffix, reader]}")
    print(f"{sidecars} GeoTIFFs needed an .aux.xml.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
