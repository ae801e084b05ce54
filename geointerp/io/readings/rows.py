"""Readings in long form: what a file and a store both give."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from pyproj import CRS

from geointerp.archive import Precision
from geointerp.io.readings.steps import usual_step
from geointerp.support.arrays import Flags, Floats, Integers

_BY_ROW = (
    "station",
    "time",
    "value",
    "place",
    "row",
    "estimated",
    "qualifier",
    "error_std",
    "counted",
)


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

    def take(self, places: Integers) -> "Places":
        """Some of the places, which may repeat."""
        arrays = {
            name: getattr(self, name) for name in ("station", "x", "y", "valid_from", "valid_to")
        }
        taken = {name: array[places] for name, array in arrays.items() if array is not None}
        return replace(
            self, attributes=self.attributes.iloc[places].reset_index(drop=True), **taken
        )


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
    counted: Flags | None = None
    """For ``--aggregate count``: which of them --where holds for. The others count as 0."""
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
