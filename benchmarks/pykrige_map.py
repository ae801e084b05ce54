"""The README's map as a plain PyKrige script: the peer of a whole command.

python pykrige_map.py STATIONS MASK OUTPUT
"""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
import rasterio.features
from pykrige.ok import OrdinaryKriging

CELL = 0.01  # degrees, as geointerp chooses


def main(source: str, mask: str, output: str) -> None:
    table, polygons = pd.read_csv(source), json.loads(Path(mask).read_text())
    shapes = [feature["geometry"] for feature in polygons["features"]]
    west, south, east, north = np.array([rasterio.features.bounds(one) for one in shapes]).T
    left, top = np.floor(west.min() / CELL) * CELL, np.ceil(north.max() / CELL) * CELL
    x, y = (
        np.arange(left, east.max(), CELL) + CELL / 2,
        np.arange(top, south.min(), -CELL) - CELL / 2,
    )
    transform = rasterio.Affine(CELL, 0, left, 0, -CELL, top)
    outside = rasterio.features.geometry_mask(shapes, (len(y), len(x)), transform)
    kriging = OrdinaryKriging(
        table.lon, table.lat, table.intensity, "exponential", coordinates_type="geographic"
    )
    mean, variance = kriging.execute("masked", x, y, mask=outside)
    bands = np.array([mean.filled(np.nan), np.sqrt(variance.filled(np.nan))], dtype="float32")
    shape = {"count": 2, "height": len(y), "width": len(x), "dtype": "float32"}
    place = {"crs": 4326, "transform": transform, "nodata": np.nan}
    with rasterio.open(output, "w", "COG", compress="deflate", **shape, **place) as raster:
        raster.write(bands)


if __name__ == "__main__":
    main(*sys.argv[1:])
