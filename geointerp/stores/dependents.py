"""Which saved flags, corrections and fills rested on readings or stations that have changed."""

import json
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from geointerp.errors import count, listing
from geointerp.periods import MOMENT
from geointerp.stores.database import STATION_COLUMNS, Database, moments
from geointerp.stores.runs import Run, read_runs
from geointerp.support.notices import log

_NOUNS = {"flagged": "flag", "corrected": "correction", "dropped": "drop", "filled": "fill"}


def mention_dependents(
    database: Database,
    since: int,
    times: Mapping[str, Any],
    edits: pd.DataFrame,
    hidden: Mapping[int, int],
) -> dict[int, dict[str, int]]:
    """Say what the saves after run ``since`` hold at the changed times, and return the counts.

    A flag or an estimate is judged from the other stations at its time, so it rests on all of them.
    ``times`` are those at which each variable's readings changed, ``edits`` the changes to the
    stations, and ``hidden`` how many of each run's estimates no longer show.
    """
    saves = [
        run
        for run in read_runs(database).values()
        if run.number > since and run.holds and run.kind == "save"
    ]
    if not saves:
        return {}
    saved, rested, distant = _saved(database), {}, []
    moved: dict[tuple[str, ...], dict[str, Any]] = {}
    for run in saves:
        (variable,), fields = run.result["variables"], _fields_used(run, edits)
        if fields not in moved:
            moved[fields] = _times_at(database, edits[edits.field.fillna("x").isin(fields)])
        changed = np.concatenate(
            [np.asarray(own.get(variable, []), MOMENT) for own in (times, moved[fields])]
        )
        own = saved[(saved.run == run.number) & saved.time.isin(changed.view(np.int64))]
        if len(own):
            rested[run.number] = own.groupby("status").n.sum().to_dict()
            _mention(database, run, rested[run.number], hidden.get(run.number, 0))
        elif len(changed):
            distant.append(f"run {run.number} ({run.command})")
    if distant:
        log.info(
            "No result at the changed times is in %s, but its model may have learned from them.",
            listing(distant),
        )
    return rested


def _fields_used(run: Run, edits: pd.DataFrame) -> tuple[str, ...]:
    """Positions and periods count for every run, and an attribute if its options name it."""
    options = json.dumps(run.options, ensure_ascii=False).lower()
    attributes = [field for field in edits.field.dropna().unique() if field.lower() in options]
    return (*STATION_COLUMNS, *attributes)


def _saved(database: Database) -> pd.DataFrame:
    query = """
        SELECT run, time, CAST(status AS TEXT), count(*) FROM geointerp_records
        WHERE status <> 'raw' GROUP BY run, time, status
        UNION ALL SELECT run, time, 'flagged', count(*) FROM flags GROUP BY run, time"""
    rows = pd.DataFrame(
        database.execute(query), columns=["run", "time", "status", "n"], dtype=object
    )
    return rows.assign(time=moments(rows.time).view(np.int64), n=rows.n.astype(int))


def _times_at(database: Database, edits: pd.DataFrame) -> dict[str, Any]:
    """For each variable, the times of the observations in the periods that edits affect."""
    if edits.empty:
        return {}
    query = """
        SELECT DISTINCT r.variable, r.time
        FROM geointerp_records AS r CROSS JOIN geointerp_scratch AS s
        WHERE s.station = r.station AND NOT r.retracted
            AND (r.time BETWEEN s.since AND s.until OR r.time IS NULL)"""
    periods = edits[["station", "since", "until"]].drop_duplicates()
    with database.scratch(pa.Table.from_pandas(periods, preserve_index=False)):
        rows = pd.DataFrame(database.execute(query), columns=["variable", "time"], dtype=object)
    return {str(variable): moments(own) for variable, own in rows.groupby("variable").time}


def _mention(database: Database, run: Run, counts: Mapping[str, int], hidden: int) -> None:
    found = Counter(counts)
    what = ", ".join(count(found[status], noun) for status, noun in _NOUNS.items() if found[status])
    gone = f" Of its estimates, {hidden:,} went with their readings; the rest still count."
    log.warning(
        "Run %d (%s) rested on what changed, with %s at those times.%s To take it back: "
        "geointerp undo %s %d",
        run.number, run.command, what, gone * bool(hidden), database.path, run.number,
    )  # fmt: skip
