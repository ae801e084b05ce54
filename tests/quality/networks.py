"""Made-up networks whose truth is known."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

import geointerp as gi


def archive_of(x, y, values, **options):
    """Daily from 2020-01-01, at the stations s0, s1 and so on."""
    options = {"ids": [f"s{number}" for number in range(len(x))], **options}
    times = np.datetime64("2020-01-01") + np.arange(len(values))
    return gi.Archive(x, y, values, times=times, **options)


def made_up(stations, days, seed=0):
    """A smooth field around 30, whose level changes daily, with noise of 0.5."""
    rng = np.random.default_rng(seed)
    points = rng.uniform(0, 100, (stations, 2))
    covariance = 9 * np.exp(-((cdist(points, points) / 80) ** 2)) + 0.25 * np.eye(stations)
    fields = rng.normal(size=(days, stations)) @ np.linalg.cholesky(covariance).T
    return archive_of(*points.T, 30 + rng.normal(0, 3, (days, 1)) + fields)


def rainy(stations, days, seed=0):
    """Dry on most days, and with a long tail."""
    archive = made_up(stations, days, seed)
    return replace(archive, values=(np.maximum(archive.values - 31, 0) ** 1.7).round(1))


def changed(archive, cells, values):
    new = archive.values.copy()
    new[cells] = values
    return replace(archive, values=new)


def lattice(values):
    """Stations a unit apart, from a matrix."""
    rows, columns = np.indices(np.shape(values))
    return gi.Stations(columns.ravel(), rows.ravel(), np.ravel(values))


def table_of(archive):
    steps, stations = np.nonzero(~np.isnan(archive.values))
    return pd.DataFrame(
        {
            "station": archive.ids[stations].tolist(),
            "x": archive.x[stations],
            "y": archive.y[stations],
            "date": np.array(archive.labels)[steps],
            "rain": archive.values[steps, stations],
        }
    )


def cells_of(table, column, archive):
    """A result's column, in the shape of the archive's values."""
    wide = table.pivot(index="time", columns="station", values=column)
    return wide.reindex(archive.labels, columns=archive.ids.tolist()).to_numpy(float)
