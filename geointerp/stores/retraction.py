"""Taking an ingest out of a store, and putting it back.

Both only change whether the ingest's run holds. Which records are then retracted follows from
the runs that hold, so the order in which ingests are retracted and restored cannot matter.
"""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from geointerp.errors import InputError, count, listing
from geointerp.io.readings.selection import Window
from geointerp.stores.database import Database, moments, scope_of
from geointerp.stores.dependents import mention_dependents
from geointerp.stores.edits import replay_edits
from geointerp.stores.runs import Run, numbers_of, read_runs, run_to_retract, set_undone
from geointerp.stores.variables import (
    Variable,
    forget_if_empty,
    read_variables,
    variable_from,
    variable_row,
    write_variable,
)
from geointerp.support.arrays import Integers
from geointerp.support.notices import log

_VOUCHED = """EXISTS (
    SELECT 1 FROM geointerp_repeats AS p
    WHERE p.variable = r.variable AND p.origin = r.run AND {station}
        AND coalesce(r.time, '-infinity') >= coalesce(p.since, '-infinity')
        AND coalesce(r.time, '-infinity') <= coalesce(p.until, '-infinity')
        AND p.run NOT IN (FROM geointerp_gone))"""

# Every record of the readings at which an observation goes or comes back. `gone` is its new state,
# and `was` and `stands` are the runs of the reading's observation before and after, or 0.
_CHANGES = f"""
    WITH records AS NOT MATERIALIZED (FROM geointerp_records WHERE {{scope}}),
    turned AS (
        SELECT station, time, run FROM records AS r
        WHERE status = 'raw' AND (retracted OR run IN (FROM geointerp_gone))
        AND retracted <> (run IN (FROM geointerp_gone)
            AND NOT {_VOUCHED.format(station="p.station IS NULL")}
            AND NOT {_VOUCHED.format(station="p.station = r.station")})
    ), touched AS (
        SELECT r.*, r.status = 'raw' AS raw, r.retracted <> (t.run IS NOT NULL) AS out
        FROM records AS r
        SEMI JOIN turned AS k ON k.station = r.station AND k.time IS NOT DISTINCT FROM r.time
        LEFT JOIN turned AS t
            ON t.station = r.station AND t.time IS NOT DISTINCT FROM r.time AND t.run = r.run
    ), ranked AS (
        SELECT *, coalesce(max(run) FILTER (raw AND NOT retracted) OVER reading, 0) AS was,
            coalesce(max(run) FILTER (raw AND NOT out) OVER reading, 0) AS stands,
            coalesce(basis, max(run) FILTER (raw) OVER (reading ORDER BY run), 0) AS base
        FROM touched WINDOW reading AS (PARTITION BY station, time)
    )
    SELECT station, time, run, raw, retracted, was, stands,
        CASE WHEN raw THEN out ELSE run > stands AND base <> stands END AS gone
    FROM ranked"""


def retract_run(database: Database, number: int) -> int:
    """See `Store.retract`."""
    ingest, own = run_to_retract(database, number), database.next_run()
    variables = read_variables(database)
    held = [variables[name] for name in ingest.result["variables"] if name in variables]
    set_undone(database, ingest.number, own)
    outcome = _settle(database, ingest, own, since=ingest.number)
    _revert_variables(database, ingest, held)
    _mention_later_ingests(database, ingest)
    if database.stations().empty:
        log.warning(
            "%s has no stations left, but stays in %s. If that is wrong, start a new store.",
            *(database.path, database.crs.name if database.crs else "a plane with no CRS"),
        )
    result = {"ingest": ingest.number, **outcome}
    result["variables"] = ingest.result["variables"]
    result["definitions"] = [variable_row(variable) for variable in held]
    database.record_run(own, "retract", {"run": ingest.number}, result)
    return own


def restore_run(database: Database, retraction: Run, own: int) -> dict[str, Any]:
    """Bring back what a retraction took out, and return what the undoing records."""
    ingest = read_runs(database)[retraction.result["ingest"]]
    for row in retraction.result["definitions"]:
        _restore_variable(database, variable_from(row), ingest)
    set_undone(database, ingest.number, None)
    outcome = _settle(database, ingest, own, since=retraction.number)
    return {name: outcome[name] for name in ("added", "reverted", "rested")}


def _settle(database: Database, ingest: Run, own: int, since: int) -> dict[str, Any]:
    """Bring records and stations in line with the runs. Saves after ``since`` saw the old state."""
    database.load_history()
    gone = np.array(numbers_of(read_runs(database), holds=False), np.int64)
    counts = Counter(added=0, removed=0, reverted=0, kept=0)
    times, hidden = {}, Counter[int]()
    for variable, window in _extents(database, ingest).items():
        counts["kept"] += _standing(database, variable, window, ingest.number)
        changes = _mark(database, variable, window, gone)
        counts["kept"] -= int(((changes.run == ingest.number) & changes.gone).sum())
        readings = changes[changes.raw & (changes.run == np.maximum(changes.was, changes.stands))]
        readings = readings[readings.was != readings.stands]
        counts["added"] += int((readings.was == 0).sum())
        counts["removed"] += int((readings.stands == 0).sum())
        counts["reverted"] += int(((readings.was > 0) & (readings.stands > 0)).sum())
        times[variable] = readings.time.unique()
        hidden.update(changes.run[~changes.raw & changes.gone & ~changes.retracted].tolist())
    edits = replay_edits(database, ingest.number, own)
    rested = mention_dependents(database, since, times, edits, hidden)
    return {**counts, "rested": rested}


def _extents(database: Database, ingest: Run) -> dict[str, Window | None]:
    """For each variable, the times at which an ingest brought or repeated observations."""
    query = "SELECT variable, min(time), max(time) FROM geointerp_records WHERE run = ? GROUP BY 1"
    periods = ingest.result.get("periods") or {
        variable: edges[0] and edges
        for variable, *edges in database.execute(query, [ingest.number])
    }
    return {variable: edges and tuple(moments(edges)) for variable, edges in periods.items()}


def _standing(database: Database, variable: str, window: Window | None, run: int) -> int:
    """Load a window, and count a run's observations in it that are not retracted."""
    database.load(variable, window)
    scope, parameters = scope_of(variable, window)
    query = (
        f"SELECT count(*) FROM geointerp_records WHERE {scope} AND run = {run} AND NOT retracted"
    )
    return int(database.frame(query, parameters).iloc[0, 0])


def _mark(database: Database, variable: str, window: Window | None, gone: Integers) -> pd.DataFrame:
    """Set ``retracted`` anew in the loaded window, and return the records of those readings."""
    scope, parameters = scope_of(variable, window)
    with database.registered("geointerp_gone", pd.DataFrame({"run": gone})):
        changes = database.arrow(_CHANGES.format(scope=scope), parameters)
    marks = changes.filter(pc.not_equal(changes["gone"], changes["retracted"]))
    if len(marks):
        database.will_change(variable, window)
        database.toggle_retracted(variable, window, marks.select(["station", "time", "run"]))
    return changes.drop_columns("station").to_pandas()


def _revert_variables(database: Database, ingest: Run, variables: list[Variable]) -> None:
    """Forget variables with no readings left, and the unit or step that only this ingest gave."""
    later = [run for run in read_runs(database).values() if run.number > ingest.number]
    confirmed = {n for r in later if r.holds and r.kind == "ingest" for n in r.result["variables"]}
    earlier = {row["variable"]: variable_from(row) for row in ingest.result.get("redefined", ())}
    for name in (variable.name for variable in variables):
        if not forget_if_empty(database, name) and name in earlier and name not in confirmed:
            write_variable(database, earlier[name])


def _restore_variable(database: Database, variable: Variable, ingest: Run) -> None:
    known = {name.casefold(): held for name, held in read_variables(database).items()}
    held = known.get(variable.name.casefold(), variable)
    units = {unit.casefold() for unit in (held.unit, variable.unit) if unit}
    if len(units) > 1 or (held.name, held.precision) != (variable.name, variable.precision):
        raise InputError(
            f"Run {ingest.number} of {database.path} cannot come back: {variable.name} has since "
            "been ingested with another unit, spelling or kind of time. Retract that first."
        )
    write_variable(database, variable if variable.unit or not held.unit else held)


def _mention_later_ingests(database: Database, ingest: Run) -> None:
    """Name the later files that may hold readings which the store now lacks."""
    later = [
        run
        for run in read_runs(database).values()
        if run.number > ingest.number and run.holds and run.kind == "ingest"
        if set(run.result["variables"]) & set(ingest.result["variables"])
    ]
    overruled = [run for run in later if run.options.get("on_conflict") == "keep"]
    unnoted = [run for run in later if "format" not in run.result and run.result.get("unchanged")]
    for runs, why in (
        ([run for run in overruled if run.result.get("skipped")], "gave way to stored values"),
        (unnoted, "repeated stored readings, and store format 1 did not note which"),
    ):
        if runs:
            log.warning(
                "%s %s: %s. If those came from run %d, ingest the later files again.",
                count(len(runs), "later ingest"), why,
                listing(f"run {run.number} ({run.options.get('source')})" for run in runs),
                ingest.number,
            )  # fmt: skip
    if "format" not in ingest.result:
        log.warning(
            "Run %d was made in store format 1, which did not note its changes to stations. "
            "Those stay; geointerp revise corrects them.", ingest.number,
        )  # fmt: skip
