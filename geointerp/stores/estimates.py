"""Saving what quality control found beside the raw values, and undoing that."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from geointerp.errors import InputError, listing
from geointerp.periods import MOMENT, label
from geointerp.stores.database import LARGE_TABLES, Database, moments
from geointerp.stores.fetch import stored, window_of
from geointerp.stores.runs import Run
from geointerp.stores.variables import Variable, forget_if_empty

STATUSES = ("flagged", "corrected", "dropped", "filled")


def save_estimates(
    database: Database,
    frame: pd.DataFrame,
    variable: Variable,
    command: str,
    options: Mapping[str, Any],
) -> int:
    """See `Store.save`."""
    rows = _tidy(database, frame, variable)
    held = stored(database, variable.name, _arrow(rows, "station", "time"))
    _check(database, rows, held, variable)
    # A correction is a number and no limit, but its instrument is as good as it was.
    rows["error_std"] = held.error_std.reindex(rows.index).where(rows.status == "corrected")
    rows["basis"] = held.origin.reindex(rows.index, fill_value=0)
    run = database.next_run()
    constants = {"variable": variable.name, "run": run}
    suspect, changed = rows[rows.status != "filled"], rows[rows.status != "flagged"]
    database.append("flags", _arrow(suspect, "station", "time", "expected", "score"), **constants)
    records = _arrow(changed, "station", "time", "status", "value", "error_std", "basis")
    if len(records):
        database.will_change(variable.name, window_of(records))
    database.append("geointerp_records", records, **constants)
    database.append(
        "geointerp_revisions", _arrow(changed, "station", "time", "status"), **constants
    )
    result = {"variables": [variable.name], **rows.status.value_counts().to_dict()}
    database.record_run(run, command, options, result)
    return run


def _arrow(rows: pd.DataFrame, *columns: str) -> pa.Table:
    kinds = {"station": pa.string(), "status": pa.string()}
    return pa.table({c: pa.array(rows[c], kinds.get(c), from_pandas=True) for c in columns})


def _tidy(database: Database, frame: pd.DataFrame, variable: Variable) -> pd.DataFrame:
    if absent := [column for column in ("station", "status") if column not in frame]:
        raise InputError(f"What is saved needs the column {listing(absent)}.")
    rows = frame.reindex(columns=["station", "time", "status", "value", "expected", "score"])
    if odd := sorted(set(rows.status.map(str)) - set(STATUSES)):
        raise InputError(f'A status cannot be "{odd[0]}". The choices are: {listing(STATUSES)}.')
    try:
        rows = rows.astype(dict.fromkeys(("value", "expected", "score"), float))
        times = pd.to_datetime(rows.time.astype(object), format="ISO8601", utc=True)
    except (ValueError, TypeError) as error:
        raise InputError(
            "Only numbers at single times can be saved, not results over a period: "
            f"{str(error).splitlines()[0]}"
        ) from None
    rows = rows.assign(
        station=rows.station.map(str).astype(object),
        status=rows.status.astype(object),
        time=times.dt.tz_convert(None).to_numpy(MOMENT),
        value=rows.value.mask(rows.status == "dropped"),
    ).reset_index(drop=True)
    if variable.precision is not None and rows.time.isna().any():
        # In a snapshot of differing instants, a station has just the one reading.
        database.load(variable.name)
        query = """SELECT station, min(time) AS time FROM observations
            WHERE variable = ? AND NOT retracted GROUP BY station HAVING min(time) = max(time)"""
        only = database.frame(query, [variable.name]).set_index("station").time
        rows["time"] = rows.time.fillna(only.reindex(rows.station).set_axis(rows.index))
    return rows


def _check(database: Database, rows: pd.DataFrame, held: pd.DataFrame, variable: Variable) -> None:
    observed = rows.index.isin(held.observed.dropna().index)
    filled = rows.status == "filled"
    known = rows.station.isin(database.stations().station) | observed
    faults = {
        "is given twice": rows.duplicated(["station", "time"]),
        "needs a time": rows.time.isna() & (variable.precision is not None),
        "cannot have a time": rows.time.notna() & (variable.precision is None),
        "needs a value": rows.status.isin(["corrected", "filled"]) & ~np.isfinite(rows.value),
        "is of a station that the store does not have": ~known,
        "is not among the store's observations": ~filled & ~observed,
        "is an observation, and no gap": filled & rows.index.isin(held.index[held.raw]),
    }
    for fault, found in faults.items():
        if found.any():
            row = rows[found].iloc[0]
            when = "" if pd.isna(row.time) else f" at {label(row.time, variable.precision)}"
            raise InputError(
                f"Nothing was saved to {database.path}: the {row.status} {variable.name} of "
                f"station {row.station}{when} {fault}."
            )


def remove_estimates(database: Database, saved: Run, own: int) -> dict[str, Any]:
    """Delete what a run saved, and return what the undoing records."""
    _check_not_filled(database, saved.number)
    query = (
        "SELECT variable, min(time), max(time) FROM geointerp_revisions WHERE run = ? GROUP BY 1"
    )
    for variable, *edges in database.execute(query, [saved.number]):
        database.will_change(variable, None if None in edges else tuple(moments(edges)))
    for table in LARGE_TABLES:
        database.execute(f"DELETE FROM {table} WHERE run = ?", [saved.number])
    for name in saved.result["variables"]:  # its fills may have outlasted a retraction
        forget_if_empty(database, name)
    return {}


def _check_not_filled(database: Database, run: int) -> None:
    """A fill of a dropped reading would go on hiding it, though it is then no gap."""
    drops = "FROM geointerp_revisions WHERE run = ? AND status = 'dropped'"
    if not database.execute(f"SELECT 1 {drops} LIMIT 1", [run]):
        return
    database.load()
    query = f"""SELECT DISTINCT f.run FROM geointerp_revisions AS f JOIN ({drops}) AS d
        ON f.station = d.station AND f.variable = d.variable AND f.time IS NOT DISTINCT FROM d.time
        WHERE f.status = 'filled' AND f.run > d.run"""
    for later in database.frame(query, [run]).run:
        raise InputError(f"Run {later} filled readings that run {run} dropped. Undo it first.")
