"""Positions that differ by their rounding or by a receiver's noise, and so are one."""

from typing import Any

import numpy as np
import pandas as pd

from geointerp.errors import count
from geointerp.geo.crs import unit_size
from geointerp.io.readings.rows import Places
from geointerp.io.tables.codes import combinations
from geointerp.support.arrays import Floats, Integers
from geointerp.support.guesses import guess
from geointerp.support.notices import log

_METRES = 1.0, 10.0
"""The least and the most that count as no move. Between them, it is a thousandth of the network."""
_SHARE_IN_A_PLANE = 1e-5


def clusters(owner: Integers, x: Floats, y: Floats, size: float) -> Integers:
    """A number for each point, shared by those of one owner that are within a third of ``size``.

    Such a cluster lies whole in a cell of at least one of three grids, each shifted by a third.
    """
    labels = np.arange(len(x))
    size = size or 1.0
    cells = [
        combinations(owner, np.floor(x / size + s), np.floor(y / size + s))
        for s in (0, 1 / 3, 2 / 3)
    ]
    for cell in cells * 2:
        labels = pd.Series(labels).groupby(cell).transform("min").to_numpy()
    return pd.factorize(labels)[0]


def steadied(
    places: Places, place: Integers, time: Any, named: bool, source: str
) -> Integers | None:
    """For each place, the one that stands for it: the most used of those that all but coincide.

    None if all stand for themselves. Unless the stations are ``named``, any two may be one.
    """
    if len(places) < 2 or (named and len(np.unique(places.station)) == len(places)):
        return None
    x, y, size = _in_metres(places)
    cluster = clusters(places.station * named, x, y, size)
    if cluster.max() + 1 == len(places):
        return None
    used = place >= 0
    order = np.lexsort((-np.bincount(place[used], minlength=len(places)), cluster))
    chosen = order[np.searchsorted(cluster[order], cluster)]
    apart = np.hypot(x - x[chosen], y - y[chosen])
    # Places that report at one time are different ones, however close.
    rows = pd.DataFrame({"cluster": cluster[place[used]], "time": time[used], "place": place[used]})
    rows = rows.drop_duplicates()
    distinct = [*rows.cluster[rows.duplicated(["cluster", "time"])], *cluster[apart > 2 * size]]
    chosen = np.where(np.isin(cluster, distinct), np.arange(len(places)), chosen)
    if not (moved := chosen != np.arange(len(places))).any():
        return None
    distance = f"{apart[moved].max():.2g}" + " m" * (places.crs is not None)
    stations = count(len(np.unique(chosen[moved])), "station")
    guess(
        source,
        "moves",
        f"none, at {stations}",
        f"the positions differ by {distance} at most",
        "--station",
    )
    log.warning(
        "The position of %s in %s wobbles by up to %s. Each is kept where it most often stands.",
        stations, source, distance,
    )  # fmt: skip
    return chosen


def _in_metres(places: Places) -> tuple[Floats, Floats, float]:
    """The positions, near enough in metres if they have a CRS, and the size of a cell."""
    x, y = places.x * unit_size(places.crs), places.y * unit_size(places.crs)
    if places.crs is not None and places.crs.is_geographic:
        x, y = 111_320 * x * np.cos(np.radians(np.median(y))), 111_320 * y
    extent = max(np.ptp(x), np.ptp(y))
    if places.crs is None:
        return x, y, _SHARE_IN_A_PLANE * extent
    return x, y, float(np.clip(extent / 1000, *_METRES))
