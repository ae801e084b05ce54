"""--where on a file: a condition in SQL, over its columns and those that a store would have."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from geointerp.io import sandbox
from geointerp.io.readings.rows import Readings
from geointerp.io.readings.station_file import StationFile
from geointerp.support.arrays import Flags


def holds(condition: str, file: StationFile, readings: Readings) -> Flags:
    """For which readings the condition is true."""
    makers = _columns(file, readings)
    # Only the columns that the condition mentions are parsed.
    used = [name for name in makers if name.replace('"', '""').lower() in condition.lower()]
    frame = pd.DataFrame({name: makers[name]() for name in used}, index=range(len(readings)))
    with sandbox.connect() as connection:
        connection.register("readings", frame.assign(**{"geointerp row": frame.index}))
        sandbox.lock(connection)
        with sandbox.explaining("--where", list(makers)):
            query = f'SELECT "geointerp row" FROM readings WHERE {sandbox.condition(condition)}'
            rows = connection.execute(query).fetchnumpy()["geointerp row"]
    kept = np.zeros(len(readings), bool)
    kept[rows] = True
    return kept


def _columns(file: StationFile, readings: Readings) -> dict[str, Callable[[], Any]]:
    """How to make each column. Of two with one name, the file's own comes first."""
    places, roles, table = readings.places, file.roles, file.table

    def at_places(values: Any) -> Callable[[], Any]:
        return lambda: pd.Series(values).reindex(readings.place).reset_index(drop=True)

    def of_file(column: str) -> Callable[[], Any]:
        return lambda: table.typed(column).take(readings.row).reset_index(drop=True)

    ids = np.append(readings.ids.astype(object), np.array([None]))
    common: dict[str, Callable[[], Any]] = {
        "station": lambda: pd.Series(ids[readings.station], dtype="string"),
        "time": lambda: readings.time,
        "variable": lambda: readings.name,
        "value": lambda: readings.value,
        "status": lambda: "raw",
        "qualifier": lambda: np.array([None, ">", "<"])[
            np.zeros(len(readings), int) if readings.qualifier is None else readings.qualifier
        ].tolist(),
        "x": at_places(places.x),
        "y": at_places(places.y),
    }
    parsed = {roles.station: "station", readings.name: "value"}
    parsed |= {roles.time[0]: "time"} if len(roles.time) == 1 else {}
    for axes in (roles.axes.columns if roles.axes else (), places.axes):
        parsed |= dict(zip(axes, "xy", strict=True)) if len(axes) == 2 else {}
    offers = [
        *((column, common[role]) for column, role in parsed.items() if column),
        *((column, of_file(column)) for column in table.columns),
        *common.items(),
        *((column, at_places(places.attributes[column])) for column in places.attributes),
    ]
    first = {name.lower(): (name, maker) for name, maker in reversed(offers)}
    return dict(reversed(first.values()))
