"""Arrays of steps by stations, as tables with a row for each reading."""

from typing import Any

import numpy as np
import pandas as pd

from geointerp.archive import Archive
from geointerp.errors import listing
from geointerp.geo.crs import crs_text
from geointerp.stations import Network
from geointerp.support.arrays import Flags, Floats


def readings_of(data: Network) -> Flags:
    """Which cells of ``(steps, stations)`` hold a value."""
    return ~np.isnan(np.atleast_2d(data.values))


def positions(data: Network) -> tuple[Floats, Floats]:
    """The x and y of each reading, in the order of a table's rows."""
    stations = np.nonzero(readings_of(data))[1]
    return data.x[stations], data.y[stations]


def tabulate(data: Network, cells: Flags, columns: dict[str, Any]) -> pd.DataFrame:
    """``station``, ``time`` and the columns at some cells, by time and then as the stations are.

    Its ``attrs`` let `read_stations` and `read_archive` take it as it is.
    """
    steps, stations = np.nonzero(cells)
    table = pd.DataFrame(
        {
            "station": pd.Series(data.ids.tolist()).array[stations],
            "time": pd.Series(times_of(data)).array[steps],
            **{name: np.broadcast_to(at, cells.shape)[cells] for name, at in columns.items()},
        }
    )
    table.attrs.update(crs=data.crs and crs_text(data.crs), variable=data.name, unit=data.unit)
    return table


def named(data: Network, cells: Flags, most: int = 6) -> str:
    """Some readings for a message: their stations, and in an archive their times."""
    steps, stations = np.nonzero(cells)
    names = data.ids[stations].tolist()
    if isinstance(data, Archive):
        times = data.labels
        names[:most] = [f"{n} at {times[t]}" for n, t in zip(names[:most], steps, strict=False)]
    return listing(names, most)


def times_of(data: Network) -> list[Any]:
    """Each step's label. A single time may have none."""
    return data.labels if isinstance(data, Archive) else [getattr(data, "time", None)]
