"""Paths and small inputs that many tests share."""

from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
from scipy.spatial.distance import cdist

import geointerp as gi

ROOT = Path(__file__).parent.parent
DATA = ROOT / "data"
REFERENCE = ROOT / "tests" / "reference"
MORE = REFERENCE / "more"

EXP = "exponential(psill=1, range=10)"
MEUSE_MODEL = "nugget(0.05) + spherical(psill=0.59, range=897)"


def square(values=(1, 2, 3, 4), **options):
    """Four stations on the corners of a square of side 10, with no CRS."""
    return gi.Stations([0, 10, 0, 10], [0, 0, 10, 10], values, **options)


def meuse():
    table = pd.read_csv(REFERENCE / "stations.csv")
    return gi.Stations(table.x, table.y, table.value, crs=28992, attributes=table[["river"]])


def scattered(size, seed=0, side=100.0, **options):
    """Random stations on a square, with a smooth field and some noise."""
    rng = np.random.default_rng(seed)
    x, y = rng.uniform(0, side, (2, size))
    values = 10 + 3 * np.sin(7 * x / side) * np.cos(5 * y / side) + rng.normal(0, 0.5, size)
    return gi.Stations(x, y, values, **options)


def plain_kriging(variogram, points, values, targets, drift=None, target_drift=None):
    """Universal kriging as a textbook writes it: the twin of every fast path."""
    drift = np.ones((len(points), 1)) if drift is None else drift
    target_drift = np.ones((len(targets), 1)) if target_drift is None else target_drift

    def gamma(a, b):
        return variogram.between(a, b) + variogram.nugget * (cdist(a, b) > 0)

    among = gamma(points, points) - variogram.error * np.eye(len(points))
    matrix = np.block([[among, drift], [drift.T, np.zeros((drift.shape[1],) * 2)]])
    right = np.vstack([gamma(points, targets), target_drift.T])
    weights = np.linalg.solve(matrix, right)
    return values @ weights[: len(points)], np.sqrt(np.maximum((weights * right).sum(axis=0), 0))


def cell_centres(grid):
    return np.stack(np.meshgrid(grid.x, grid.y), axis=-1).reshape(-1, 2)


def write_raster(path, values, transform, crs=None, nodata=None):
    values = np.asarray(values, dtype="float64")
    shape = {"height": values.shape[0], "width": values.shape[1], "count": 1}
    with rasterio.open(
        path, "w", "GTiff", dtype="float64", transform=transform, crs=crs, nodata=nodata, **shape
    ) as raster:
        raster.write(values, 1)
    return path


def gstat(case):
    """gstat's predictions and variances for a case of ``reference/more``."""
    table = pd.read_csv(MORE / "predictions.csv").query("case == @case")
    return table[["prediction", "variance"]].to_numpy()


def moments(table):
    return np.column_stack([table["prediction"], table["std"] ** 2])
