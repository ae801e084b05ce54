"""Reading from a store, with the selection done by the database."""

from datetime import tzinfo
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from geointerp.io import sandbox
from geointerp.io.readings.model import Places, Readings
from geointerp.io.readings.options import Selection, Window
from geointerp.io.tables.numbers import factorize
from geointerp.periods import MOMENT
from geointerp.stores.database import STATION_COLUMNS, Database
from geointerp.stores.variables import Variable


def records(variable: str, window: Window | None, raw: bool) -> tuple[str, list[Any]]:
    """A query for the newest record of each reading, drops included, and its parameters."""
    scope = "variable = $1" + (" AND time BETWEEN $2 AND $3" if window else "")
    scope += " AND status = 'raw'" if raw else ""
    query = f"""
        SELECT station, time, variable, value, status FROM geointerp_records AS r
        WHERE {scope} AND NOT EXISTS (
            SELECT 1 FROM geointerp_revisions AS v
            WHERE {scope} AND v.time IS NOT DISTINCT FROM r.time
                AND v.station = r.station AND v.run > r.run
        )"""
    return query, [variable, *(edge.item() for edge in window or ())]


def fetch_rows(
    database: Database, variable: Variable, selection: Selection, window: Window | None
) -> pa.Table:
    """``station, time, value, status, place`` of the selected readings, placed or not."""
    database.load(variable.name, window)
    inner, parameters = records(variable.name, window, selection.raw)
    rows = f"""
        SELECT r.*, s.place FROM ({inner}) AS r
        LEFT JOIN geointerp_spans AS s ON s.station = r.station
            AND (r.time BETWEEN s.since AND s.until OR (r.time IS NULL AND s.since IS NULL))
        WHERE status <> 'dropped'"""
    wanted = "SELECT station, time, value, status, place FROM"
    if selection.where is None:
        return database.arrow(f"{wanted} ({rows})", parameters)
    columns = {name: f"r.{name}" for name in ("station", "time", "variable", "value", "status")}
    columns |= {"place": "r.place", "x": "p.x", "y": "p.y"}
    attributes = database.frame("FROM stations LIMIT 0").columns
    # As in the file that it came from, the variable's name stands for its value.
    for name, meaning in [(variable.name, "r.value"), *((a, None) for a in attributes)]:
        if name.lower() not in map(str.lower, columns):
            columns[name] = meaning or f"p.{sandbox.quoted(name)}"
    named = ", ".join(f"{meaning} AS {sandbox.quoted(name)}" for name, meaning in columns.items())
    query = (
        f"{wanted} (SELECT {named} FROM ({rows}) AS r LEFT JOIN stations AS p USING (place)) "
        f"AS readings WHERE {sandbox.condition(selection.where)}"
    )
    sandbox.lock(database.duck)
    with sandbox.explaining("--where", list(columns)):
        return database.arrow(query, parameters)


def fetch(database: Database, variable: Variable, selection: Selection, zone: tzinfo) -> Readings:
    """The selected readings of one variable."""
    window = selection.window(variable.precision, zone, str(database.path))
    rows = fetch_rows(database, variable, selection, window)
    stations = database.stations()
    codes, reporting = factorize(rows["station"])
    known, ids = pd.factorize(np.append(stations.station.to_numpy(), reporting.to_pylist()))
    place = rows["place"].fill_null(-1).to_numpy()
    time = rows["time"].to_numpy().astype(MOMENT)
    attributes = stations.drop(columns=list(STATION_COLUMNS))
    x, y = stations.x.to_numpy(), stations.y.to_numpy()
    kinds, statuses = factorize(rows["status"])
    estimated = (statuses.to_numpy(zero_copy_only=False) != "raw")[kinds]
    excluded = None
    if selection.where is not None and selection.aggregate is not None:
        inner, parameters = records(variable.name, window, selection.raw)
        every = database.frame(f"SELECT DISTINCT time FROM ({inner})", parameters)
        excluded = np.setdiff1d(every.time.to_numpy(MOMENT), pd.unique(time))
    return Readings(
        ids=ids,
        station=known[len(stations) :].astype(np.int32)[codes],
        time=time,
        value=rows["value"].to_numpy(),
        place=pd.Index(stations.place).get_indexer(place),
        places=Places(known[: len(stations)], x, y, database.crs, attributes),
        precision=variable.precision,
        name=variable.name,
        unit=variable.unit,
        source=str(database.path),
        estimated=estimated if estimated.any() else None,
        step=variable.step,
        excluded=excluded,
    )


def time_range(database: Database, variable: Variable) -> Any:
    """A variable's first and last times, or nothing if it has none."""
    query = "SELECT {}(time) FROM geointerp_records WHERE variable = ?"
    edges = [database.execute(query.format(end), [variable.name])[0][0] for end in ("min", "max")]
    return np.array([str(edge).rstrip("Z") for edge in edges if edge is not None], MOMENT)


def stored(database: Database, variable: str, keys: pa.Table, raw: bool) -> pd.DataFrame:
    """The newest record's ``value`` and ``status`` for those ``station, time`` that have one.

    Its index is the row of ``keys``. The variable must have been loaded.
    """
    inner, parameters = records(variable, window_of(keys), raw)
    numbered = keys.append_column("n", pa.array(np.arange(len(keys), dtype=np.int32)))
    database.duck.register("geointerp_keys", numbered)
    query = f"""
        SELECT k.n, r.value, r.status::ENUM('raw', 'corrected', 'filled', 'dropped') AS status
        FROM geointerp_keys AS k JOIN ({inner}) AS r
            ON r.station = k.station AND r.time IS NOT DISTINCT FROM k.time"""
    found = database.frame(query, parameters)
    database.duck.unregister("geointerp_keys")
    return found.set_index("n")


def window_of(rows: pa.Table) -> Window | None:
    """From the first to the last of some rows' times, or None if one has none."""
    if rows["time"].null_count or not len(rows):
        return None
    times = rows["time"].to_numpy().astype(MOMENT, copy=False)
    return times.min(), times.max()
