"""Reading from a store, with the selection done by the database."""

from datetime import tzinfo
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from geointerp.io import sandbox
from geointerp.io.readings.rows import Places, Readings
from geointerp.io.readings.selection import Selection, Window
from geointerp.io.tables.codes import factorize
from geointerp.periods import MOMENT
from geointerp.stores.database import (
    STATION_COLUMNS,
    Database,
    mentions_large_table,
    moments,
    scope_of,
)
from geointerp.stores.variables import Variable
from geointerp.support.arrays import Flags, Floats, Integers

_FETCHED = ("station", "time", "value", "status", "place", "qualifier", "error_std")
_KEYS_AT_ONCE = 500_000
"""Bounds the memory of a join. Keys in order of time make each part read only its own period."""


def _records(variable: str, window: Window | None, raw: bool) -> tuple[str, list[Any]]:
    """A query for the newest record of each reading, drops included, and its parameters."""
    scope, parameters = scope_of(variable, window)
    scope += " AND NOT retracted" + (" AND status = 'raw'" if raw else "")
    query = f"""
        SELECT station, time, variable, value, status, qualifier, error_std
        FROM geointerp_records AS r
        WHERE {scope} AND NOT EXISTS (
            SELECT 1 FROM geointerp_revisions AS v
            WHERE {scope} AND v.time IS NOT DISTINCT FROM r.time
                AND v.station = r.station AND v.run > r.run
        )"""
    return query, parameters


def fetch_rows(
    database: Database, variable: Variable, selection: Selection, window: Window | None
) -> pa.Table:
    """The `_FETCHED` columns of the selected readings, placed or not."""
    if selection.where is not None and mentions_large_table(selection.where):
        database.load()  # a subquery may look beyond the selection
    else:
        database.load(variable.name, window)
    inner, parameters = _records(variable.name, window, selection.raw)
    rows = f"""
        SELECT r.*, s.place FROM ({inner}) AS r
        LEFT JOIN geointerp_spans AS s ON s.station = r.station
            AND (r.time BETWEEN s.since AND s.until OR (r.time IS NULL AND s.since IS NULL))
        WHERE status <> 'dropped'"""
    if selection.where is None:
        return database.arrow(f"SELECT {', '.join(_FETCHED)} FROM ({rows})", parameters)
    columns = {name: f"r.{name}" for name in ("station", "time", "variable", "value", "status")}
    columns |= {"place": "r.place", "x": "p.x", "y": "p.y"}
    attributes = database.station_columns()
    # As in the file that they came from, the variable and the degrees may go by their own names.
    degrees = {"lon": "p.x", "longitude": "p.x", "lat": "p.y", "latitude": "p.y"}
    aliases = degrees.items() if database.crs and database.crs.is_geographic else ()
    own = [(variable.name, "r.value"), *((name, None) for name in attributes), *aliases]
    for name, meaning in [*own, ("qualifier", "r.qualifier"), ("error_std", "r.error_std")]:
        if name.lower() not in map(str.lower, columns):
            columns[name] = meaning or f"p.{sandbox.quoted(name)}"
    named = ", ".join(f"{meaning} AS {sandbox.quoted(name)}" for name, meaning in columns.items())
    # In the condition, an attribute may go by the name of one of the reading's own columns.
    inside = ", ".join(f'r.{name} AS "geointerp {name}"' for name in _FETCHED)
    outside = ", ".join(f'"geointerp {name}" AS {name}' for name in _FETCHED)
    query = f"""SELECT {outside} FROM (
        SELECT {inside}, {named} FROM ({rows}) AS r LEFT JOIN stations AS p USING (place)
    ) AS readings WHERE {sandbox.condition(selection.where)}"""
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
    estimated = pc.not_equal(rows["status"], "raw").to_numpy()
    known_errors = rows["error_std"].null_count < len(rows)
    excluded = None
    if selection.where is not None and selection.aggregate is not None:
        inner, parameters = _records(variable.name, window, selection.raw)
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
        qualifier=sides_of(rows["qualifier"]) if rows["qualifier"].null_count < len(rows) else None,
        error_std=errors_of(rows["error_std"].to_numpy(), estimated) if known_errors else None,
        step=variable.step,
        excluded=excluded,
    )


def sides_of(qualifiers: Any) -> Integers:
    """Stored qualifiers as `Readings` has them: -1 for under, 1 for over, and else 0."""
    under, over = (np.asarray(pc.equal(qualifiers, sign).fill_null(False)) for sign in "<>")
    return over.astype(np.int8) - under


def errors_of(errors: Floats, estimated: Flags) -> Floats | None:
    """The readings' errors, if any has one. A fill has no error of measurement."""
    unknown = np.isnan(errors)
    return None if unknown.all() else np.where(unknown & estimated, 0.0, errors)


def time_range(database: Database, variable: Variable) -> Any:
    """A variable's first and last times, or nothing if it has none."""
    query = "SELECT {}(time) FROM geointerp_records WHERE variable = ? AND NOT retracted"
    edges = [database.execute(query.format(end), [variable.name])[0][0] for end in ("min", "max")]
    return moments(filter(None, edges))


def stored(database: Database, variable: str, keys: pa.Table) -> pd.DataFrame:
    """What the store has for those ``station, time`` that it knows, indexed by the row of ``keys``.

    ``observed`` is the newest raw value that is not retracted, or NaN, with its ``side``,
    ``error_std`` and ``origin``. ``raw`` tells whether it is there and no estimate is newer.
    """
    starts = range(0, max(len(keys), 1), _KEYS_AT_ONCE)
    return pd.concat(_stored(database, variable, keys, start) for start in starts).set_index("n")


def _stored(database: Database, variable: str, keys: pa.Table, start: int) -> pd.DataFrame:
    keys = keys.slice(start, _KEYS_AT_ONCE)
    window = window_of(keys)
    database.load(variable, window)
    scope, parameters = scope_of(variable, window)
    numbers = pa.array(np.arange(start, start + len(keys), dtype=np.int32))
    query = f"""
        SELECT n, arg_max(value, run) FILTER (stands) AS observed,
            coalesce(arg_max(side, run) FILTER (stands), 0)::TINYINT AS side,
            arg_max(coalesce(error_std, 'NaN'), run) FILTER (stands) AS error_std,
            coalesce(max(run) FILTER (stands), 0) AS origin,
            coalesce(arg_max(stands, run) FILTER (NOT retracted), false) AS raw
        FROM geointerp_keys AS k JOIN (
            SELECT *, status = 'raw' AND NOT retracted AS stands,
                CASE qualifier WHEN '<' THEN -1 WHEN '>' THEN 1 ELSE 0 END AS side
            FROM geointerp_records WHERE {scope}
        ) AS r ON r.station = k.station AND r.time IS NOT DISTINCT FROM k.time
        GROUP BY n"""
    with database.registered("geointerp_keys", keys.append_column("n", numbers)):
        return database.frame(query, parameters)


def window_of(rows: pa.Table) -> Window | None:
    """From the first to the last of some rows' times, or None if one has none."""
    if rows["time"].null_count or not len(rows):
        return None
    times = rows["time"].to_numpy().astype(MOMENT, copy=False)
    return times.min(), times.max()
