"""Readings in long form: what a file and a store both give."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from pyproj import CRS

from geointerp.archive import Precision
from geointerp.support.arrays import Flags, Floats, Integers

_BY_ROW = ("station", "time", "value", "place", "row", "estimated", "qualifier", "error_std")


@dataclass(frozen=True, eq=False)
class Places:
    """Where stations stand: one entry for each position that a station has had."""

    station: Integers
    x: Floats
    y: Floats
    crs: CRS | None
    attributes: pd.DataFrame
    valid_from: Any = None
    """Inclusive, with NaT for open. None where the source gives no periods."""
    valid_to: Any = None
    axes: tuple[str, ...] = ()
    """What a stations file calls x and y."""

    def __len__(self) -> int:
        return len(self.station)


@dataclass(frozen=True, eq=False)
class Readings:
    """One variable's readings. Each array but ``ids`` has an entry for every reading."""

    ids: Any
    station: Integers
    """An index into ``ids``, or -1 for a row with no id."""
    time: Any
    """NaT throughout where ``precision`` is None."""
    value: Floats
    place: Integers
    """An index into ``places``, or -1 where the position is not known."""
    places: Places
    precision: Precision | None
    name: str
    unit: str | None
    source: str
    row: Integers | None = None
    """The row of the file's table."""
    estimated: Flags | None = None
    qualifier: Integers | None = None
    """-1 where the value is only a limit that the reading is under, and 1 where it is over it."""
    error_std: Floats | None = None
    step: np.timedelta64 | None = None
    """The usual time between a station's readings, in the whole source."""
    excluded: Any = None
    """The times at which --where kept no reading at all, which are therefore not gaps."""

    def __len__(self) -> int:
        return len(self.value)

    def take(self, rows: Integers | Flags) -> "Readings":
        """Some of the readings."""
        if rows.dtype == bool and rows.all():
            return self
        arrays = {name: getattr(self, name) for name in _BY_ROW}
        return replace(self, **{k: array[rows] for k, array in arrays.items() if array is not None})

    def with_step(self) -> "Readings":
        """The readings, told their usual step. Rows with a time but no value are evidence too."""
        return replace(self, step=usual_step(self.station, self.time, self.precision))

    def keys(self, who: Integers) -> Integers:
        """One number for each pair of a time and a station or place, rising with time."""
        steps = pd.factorize(self.time.view(np.int64), sort=True)[0]
        steps *= int(who.max(initial=0)) + 1
        steps += who
        return steps


def usual_step(station: Integers, time: Any, precision: Precision | None) -> np.timedelta64 | None:
    """The commonest time between a station's readings, in months where that is what it is."""
    if precision in (None, "year", "month"):
        return precision and np.timedelta64(12 if precision == "year" else 1, "M")
    # A few hundred thousand readings are evidence enough, if each station's are all there.
    stride = len(time) // 300_000 + 1
    sampled = np.arange(station.max(initial=0) + 2) % stride == 0
    chosen = np.flatnonzero(sampled[station] & ~np.isnat(time))
    station, time = station[chosen], time[chosen]
    order = np.lexsort((time, station))
    gaps = np.diff(time[order])[np.diff(station[order]) == 0]
    lengths, counts = np.unique(gaps[gaps > np.timedelta64(0, "ms")], return_counts=True)
    day = np.timedelta64(86_400_000, "ms")
    if not lengths.size:
        return day if precision == "day" else None
    step, steps = lengths[counts.argmax()], len(np.unique(time))
    if lengths[0] >= 28 * day and (step <= 31 * day or 365 * day <= step <= 366 * day):
        return np.timedelta64(1 if step <= 31 * day else 12, "M")
    regular = steps > 3 and not (lengths % step).any()
    return day if precision == "day" and not regular else step
