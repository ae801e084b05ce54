"""Zonal means against centroids, and masks against ``gdal_rasterize``, on random polygons.

python -m benchmarks.polygons [COUNT]
"""

import logging
import subprocess
import sys
import tempfile
import time
from contextlib import chdir
from typing import Any

import geopandas
import numpy as np
import rasterio
import shapely

import geointerp as gi

SIDE, CELL = 100_000, 250


def plane(x: Any, y: Any) -> Any:
    """It rises by 100 across the square."""
    return (0.7 * x + 0.3 * y) / 1000


_CORNERS = SIDE * np.array([[0, 1, 0, 1], [0, 0, 1, 1]])
PLANE = gi.Stations(*_CORNERS, plane(*_CORNERS))


def random_polygon(rng: np.random.Generator) -> shapely.Geometry:
    """Jagged stars, some with a hole, and often a winding arm from 1 m to 1 km wide."""
    parts = []
    for _ in range(rng.integers(1, 4)):
        angles = np.sort(rng.uniform(0, 2 * np.pi, rng.integers(8, 200)))
        radii = 10 ** rng.uniform(3.3, 4.4) * rng.uniform(0.3, 1, (len(angles), 1))
        centre = rng.uniform(0.2, 0.8, 2) * SIDE
        star = shapely.Polygon(centre + radii * np.c_[np.cos(angles), np.sin(angles)]).buffer(0)
        parts.append(star - shapely.Point(centre).buffer(rng.choice([0, radii.min() / 2])))
    if rng.random() < 0.7:
        arm = shapely.LineString(rng.uniform(0, SIDE, (rng.integers(2, 6), 2)))
        parts.append(arm.buffer(10 ** rng.uniform(0, 3) / 2))
    return shapely.union_all(parts)


def burnt(zone: geopandas.GeoSeries) -> np.ndarray:
    zone.to_file("zone.gpkg")
    cells = f"-q -burn 1 -init 0 -te 0 0 {SIDE} {SIDE} -tr {CELL} {CELL} zone.gpkg burnt.tif"
    subprocess.run(["gdal_rasterize", *cells.split()], check=True, capture_output=True)
    with rasterio.open("burnt.tif") as raster:
        return raster.read(1) == 1


def main(count: int = 200) -> None:
    logging.disable(logging.WARNING)
    rng = np.random.default_rng(0)
    zones = geopandas.GeoSeries([random_polygon(rng) for _ in range(count)], crs=32632)
    surface = gi.fit(PLANE, variogram="exponential(psill=1, range=50km)", trend="linear", threads=1)
    start = time.process_time()
    errors = surface.zonal(zones).prediction - plane(zones.centroid.x, zones.centroid.y)
    each = (time.process_time() - start) / count
    print(f"Zonal means of {count}: off by {errors.abs().max():.1e} at most, {each:.3f} s each")
    inside = differing = 0
    nearest = gi.fit(PLANE, method="nearest", threads=1)
    for row in range(count):
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            theirs = burnt(zones[row : row + 1])
            ours = nearest.to_arrays(mask="zone.gpkg", bounds=(0, 0, SIDE, SIDE), resolution=CELL)
        inside += theirs.sum()
        differing += (np.isfinite(ours["prediction"]) != theirs).sum()
    print(f"Masks: {differing} cells differ, of {inside:,} that gdal_rasterize keeps")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
