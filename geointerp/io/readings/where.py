"""--where on a file: a condition in SQL, over its columns and those that a store would have."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from geointerp.errors import InputError
from geointerp.io import sandbox
from geointerp.io.readings.rows import Readings
from geointerp.io.readings.selection import Selection
from geointerp.io.readings.station_file import StationFile
from geointerp.io.readings.value_cells import unreadable
from geointerp.io.tables.conditions import Makers, holds
from geointerp.io.tables.table import Table
from geointerp.support.arrays import Flags
from geointerp.support.notices import muted


def filtered(readings: Readings, selection: Selection, file: StationFile | None = None) -> Readings:
    """The readings for which --where holds. Those of a ``file`` have no values yet.

    For a count, those that fail by their value alone stay, as not `Readings.counted`. So a
    station with no wet day counts 0, while one that is ruled out by its height has no count.
    """
    condition = sandbox.condition(selection.where)
    size, values = len(readings), _Values(readings, file, condition)
    makers = _columns(readings, values.read, file)
    kept = holds(condition, makers, size)
    if values.unreadable.any():  # text that the condition could not judge stays, to be refused
        kept |= values.unreadable & holds(f"{condition} IS NULL", makers, size)
    if selection.aggregate == "count":
        readings = replace(readings, counted=kept)
        if values.known is not None:
            blank = replace(readings, value=np.full(size, np.nan), qualifier=None)
            makers = _columns(readings, lambda: blank, file)
            kept = kept | holds(f"{condition} IS NULL", makers, size)
    excluded = np.setdiff1d(pd.unique(readings.time), pd.unique(readings.time[kept]))
    return replace(readings.take(kept), excluded=excluded)


class _Values:
    """The values of some rows, which are read only if the condition mentions them."""

    def __init__(self, rows: Readings, file: StationFile | None, condition: str) -> None:
        self._rows, self._file, self._condition = rows, file, condition
        self.known: Readings | None = None
        self.unreadable: Flags = np.zeros(len(rows), bool)

    def read(self) -> Readings:
        if self._file is None:
            self.known = self._rows
        elif self.known is None:
            self.known, self.unreadable = _leniently(self._file, self._rows, self._condition)
        return self.known


def _leniently(file: StationFile, rows: Readings, where: str) -> tuple[Readings, Flags]:
    """The rows with their values, as far as those can be read, and which of them cannot."""
    assert rows.row is not None
    column = file.roles.value or rows.name
    bad = unreadable(file.table.part(rows.row, column), column)
    value, sides = np.full(len(rows), np.nan), np.zeros(len(rows), np.int8)
    groups = [~bad]
    if file.roles.variable is not None and rows.name == column:
        codes = file.table.labels(file.roles.variable)[0][rows.row]
        groups = [~bad & (codes == code) for code in np.unique(codes)]
    for group in filter(np.any, groups):
        with muted():
            try:
                own = file.measured(rows.take(group), where)
            except InputError:  # as with units that cannot be converted, which --where may part
                own = file.as_written(rows.take(group))
        value[group], sides[group] = own.value, 0 if own.qualifier is None else own.qualifier
    return replace(rows, value=value, qualifier=sides), bad


def _columns(
    readings: Readings, valued: Callable[[], Readings], file: StationFile | None
) -> Makers:
    """Of two columns with one name, the file's own comes first."""
    places = readings.places

    def at_places(values: Any) -> Callable[[], Any]:
        return lambda: pd.Series(values).reindex(readings.place).reset_index(drop=True)

    def of_file(table: Table, column: str) -> Callable[[], Any]:
        return lambda: table.typed(column).take(readings.row).reset_index(drop=True)

    def qualifiers() -> pd.Series:
        sides = valued().qualifier
        sides = np.zeros(len(readings), int) if sides is None else sides
        return pd.Series(np.array([None, ">", "<"])[sides], dtype="string")

    ids = np.append(readings.ids.astype(object), np.array([None]))
    common: dict[str, Callable[[], Any]] = {
        "station": lambda: pd.Series(ids[readings.station], dtype="string"),
        "time": lambda: readings.time,
        "variable": lambda: readings.name,
        "value": lambda: valued().value,
        "status": lambda: "raw",
        "qualifier": qualifiers,
        "x": at_places(places.x),
        "y": at_places(places.y),
    }
    offers = [
        *((column, common[role]) for column, role in _parsed(readings, file).items() if column),
        *((c, of_file(file.table, c)) for c in (file.table.columns if file else ()) if file),
        *common.items(),
        *((column, at_places(places.attributes[column])) for column in places.attributes),
    ]
    first = {name.lower(): (name, maker) for name, maker in reversed(offers)}
    return dict(reversed(first.values()))


def _parsed(readings: Readings, file: StationFile | None) -> dict[str | None, str]:
    """The names under which the source has the station, the time, the value, x and y."""
    parsed: dict[str | None, str] = {readings.name: "value"}
    pairs = [readings.places.axes]
    if file is not None:
        roles = file.roles
        parsed |= {roles.station: "station", roles.value: "value"}
        if roles.time and len(roles.time.columns) == 1:
            parsed[roles.time.columns[0]] = "time"
        pairs.append(roles.axes.columns if roles.axes else ())
    elif readings.places.crs and readings.places.crs.is_geographic:
        pairs += [("lon", "lat"), ("longitude", "latitude")]
    for axes in pairs:
        parsed |= dict(zip(axes, "xy", strict=True)) if len(axes) == 2 else {}
    return parsed
