"""What each run did to the table of stations, and that table once a run is taken back."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from geointerp.errors import InputError, count, listing
from geointerp.periods import EARLIEST, LATEST, MOMENT, NEVER
from geointerp.stores.database import EDGES, STATION_COLUMNS, Database, spans_of
from geointerp.stores.runs import Run, numbers_of, read_runs
from geointerp.support.notices import log

_SCHEMA = pa.schema(
    [("place", pa.int64())]
    + [(name, pa.string()) for name in ("station", "edit", "field", "old_value", "new_value")]
)


def next_place(database: Database) -> int:
    """The number for a new row of ``stations``. That of a removed row is never used again."""
    query = "SELECT max(place) FROM stations UNION ALL SELECT max(place) FROM geointerp_edits"
    return max(last or 0 for (last,) in database.execute(query)) + 1


def differences(before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    """The edits that make one table of stations from another, and the period that each affects."""
    old, new = before.set_index("place"), after.set_index("place")
    added, removed = new[~new.index.isin(old.index)], old[~old.index.isin(new.index)]
    rows = [json.dumps(plain_row(row)) for row in removed.to_dict("records")]
    parts = [_edits(added, "added"), _edits(removed, "removed", old_value=rows)]
    columns = old.columns.union(new.columns, sort=False)
    shared = old.index.intersection(new.index)
    parts += _changed_cells(*(table.reindex(index=shared, columns=columns) for table in (old, new)))
    return pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)


def _changed_cells(old: pd.DataFrame, new: pd.DataFrame) -> Iterator[pd.DataFrame]:
    differs = {
        field: (old[field] != new[field]) & (old[field].notna() | new[field].notna())
        for field in old.columns.drop("station")
    }
    differs["x"] = differs["y"] = differs["x"] | differs["y"]  # a position changes as a whole
    for field, rows in ((field, rows) for field, rows in differs.items() if rows.any()):
        cells = [table.loc[rows, field] for table in (old, new)]
        was, now = ([json.dumps(_plain(cell)) for cell in own] for own in cells)
        part = _edits(new[rows], "changed", field=field, old_value=was, new_value=now)
        if field in EDGES:  # only the readings between the two edges are affected
            edges = np.sort([_closed(own, field) for own in cells], axis=0)
            part = part.assign(since=edges[0], until=edges[1])
        yield part


def _edits(rows: pd.DataFrame, edit: str, **cells: Any) -> pd.DataFrame:
    since, until = (_closed(rows[edge], edge) for edge in EDGES)
    blank = dict.fromkeys(("field", "old_value", "new_value"))
    texts = pd.DataFrame({"station": rows.station, "edit": edit, **blank, **cells}, dtype=object)
    return texts.assign(since=since, until=until).rename_axis("place").reset_index()


def _closed(edges: pd.Series, which: str) -> Any:
    """Edges of periods, with the first or the last time there is in place of an open one."""
    times = edges.to_numpy(MOMENT)
    return np.where(np.isnat(times), EARLIEST if which == EDGES[0] else LATEST, times)


def plain_row(row: dict[str, Any]) -> dict[str, Any]:
    """A row of ``stations`` as JSON can hold it."""
    return {field: _plain(cell) for field, cell in row.items()}


def _plain(cell: Any) -> Any:
    if pd.isna(cell):
        return None
    return str(cell.to_datetime64().astype(MOMENT)) if isinstance(cell, pd.Timestamp) else cell


def record_edits(database: Database, edits: pd.DataFrame, run: int) -> None:
    rows = pa.Table.from_pandas(edits[_SCHEMA.names], _SCHEMA, preserve_index=False)
    database.append("geointerp_edits", rows, run=run)


def replay_edits(database: Database, run: int, own: int) -> pd.DataFrame:
    """Bring the stations in line with whether ``run`` now holds, and return the differences."""
    database.load_history()
    runs, before = read_runs(database), database.stations()
    history = database.frame("FROM geointerp_edits ORDER BY run")
    history["holds"] = history.run.isin(numbers_of(runs, holds=True))
    origins = history[history.edit == "added"].set_index("place").run
    _check_not_built_on(history, runs[run])
    stations = _without_orphans(database, before, origins, runs)
    bereft = before.station[~before.place.isin(stations.place)]
    removals = _removals(history, stations, origins, runs)
    concerned = (removals.origin == run) | (removals.run == run) | removals.station.isin(bereft)
    returning = _returning(database, removals[concerned | (runs[run].holds & ~removals.wanted)])
    if len(returning):  # another row may already place the readings that one came back for
        stations = _without_orphans(database, _joined(stations, returning), origins, runs)
    changes = history[(history.edit == "changed") & history.place.isin(stations.place)]
    touched = (changes.run == run) | changes.place.isin(returning.place)
    stations = _with_cells(stations, changes.merge(changes[touched][["place", "field"]]))
    edits = differences(before, stations)
    if len(edits):
        database.write_stations(_without_emptied(stations, before))
        record_edits(database, edits[edits.edit == "removed"], own)
        log.info("In the table of stations, %s.", summary(edits))
    if not runs[run].holds:
        _mention_kept(stations[stations.place.isin(origins.index[origins == run])], run)
        _mention_revised(history[history.place.isin(edits.place[edits.edit == "removed"])], runs)
    return edits


def _check_not_built_on(history: pd.DataFrame, run: Run) -> None:
    """A row that a revision added goes with it, and would take later corrections along."""
    added = history.place[(history.run == run.number) & (history.edit == "added")]
    later = history[history.holds & (history.edit == "changed") & history.place.isin(added)]
    if run.kind == "revise" and len(later):
        raise InputError(
            f"Run {later.run.iloc[-1]} changed a position of station {later.station.iloc[-1]} "
            f"that run {run.number} added. Take it back first."
        )


def _without_orphans(
    database: Database, stations: pd.DataFrame, origins: pd.Series, runs: dict[int, Run]
) -> pd.DataFrame:
    """Less the rows of runs that no longer hold, unless a later ingest has readings there."""
    orphans = origins[origins.isin(numbers_of(runs, holds=False))]
    ingested = orphans[orphans.isin(numbers_of(runs, kind="ingest"))]
    spans = spans_of(stations).merge(
        ingested.rename("first_run"), left_on="place", right_index=True
    )
    used = _in_use(database, spans.assign(last_run=max(runs)))
    gone = stations.place.isin(orphans.index) & ~stations.place.isin(used)
    return stations[~gone].reset_index(drop=True)


def _removals(
    history: pd.DataFrame, stations: pd.DataFrame, origins: pd.Series, runs: dict[int, Run]
) -> pd.DataFrame:
    """The removed rows that may come back, with their ``origin`` and whether that still holds."""
    removals = history[history.edit == "removed"].drop_duplicates("place", keep="last")
    removals = removals.assign(origin=origins.reindex(removals.place, fill_value=0).to_numpy())
    final = removals.run.isin(numbers_of(runs, kind="revise", holds=True))
    final |= removals.origin.isin(numbers_of(runs, kind="revise", holds=False))
    wanted = ~removals.origin.isin(numbers_of(runs, holds=False))
    return removals.assign(wanted=wanted)[~final & ~removals.place.isin(stations.place)]


def _returning(database: Database, removals: pd.DataFrame) -> pd.DataFrame:
    """Of some removed rows, those whose run holds again, or whose readings are back."""
    removals = removals.reset_index(drop=True)
    if removals.empty:
        return removals
    rows = pd.DataFrame(map(json.loads, removals.old_value)).assign(place=removals.place)
    rows = rows.astype({"station": object, "x": float, "y": float} | dict.fromkeys(EDGES, MOMENT))
    since, until = (_closed(rows[edge], edge) for edge in EDGES)
    spans = rows[["place", "station"]].assign(
        since=since, until=until, first_run=removals.origin, last_run=removals.run
    )[~removals.wanted]
    timeless = spans.assign(since=np.full(len(spans), NEVER))
    rows = rows[removals.wanted | rows.place.isin(_in_use(database, pd.concat([spans, timeless])))]
    return rows.drop(columns=[c for c in rows if c not in STATION_COLUMNS and rows[c].isna().all()])


def _joined(stations: pd.DataFrame, returning: pd.DataFrame) -> pd.DataFrame:
    """Of a returning row and another for the same station and start, the newer one stays."""
    rows = pd.concat([stations, returning]).sort_values("place", ignore_index=True)
    back, keys = rows.place.isin(returning.place), [rows.station, rows.valid_from]
    # Two that return together stood side by side before, and so do again.
    newest = (
        rows.place.where(side).groupby(keys, dropna=False).transform("max")
        for side in (~back, back)
    )
    rival = np.where(back, *newest)
    return rows[~(rival > rows.place)].reset_index(drop=True)


def _in_use(database: Database, spans: pd.DataFrame) -> list[int]:
    """The places in whose spans the runs from ``first_run`` to ``last_run`` have observations."""
    if spans.empty:
        return []
    query = """
        SELECT DISTINCT s.place FROM geointerp_records AS r CROSS JOIN geointerp_scratch AS s
        WHERE s.station = r.station AND r.status = 'raw' AND NOT r.retracted
            AND r.run BETWEEN s.first_run AND s.last_run
            AND (r.time BETWEEN s.since AND s.until OR (r.time IS NULL AND s.since IS NULL))"""
    with database.scratch(pa.Table.from_pandas(spans, preserve_index=False)):
        return [place for (place,) in database.execute(query)]


def _with_cells(stations: pd.DataFrame, changes: pd.DataFrame) -> pd.DataFrame:
    """Each changed cell as the last run that holds left it, or else as it first was."""
    key, changes = ["place", "field"], changes.sort_values("run")
    first, last = changes.drop_duplicates(key), changes[changes.holds]
    cells = pd.concat([first.assign(cell=first.old_value), last.assign(cell=last.new_value)])
    stations = stations.set_index("place")
    for field, own in cells.drop_duplicates(key, keep="last").groupby("field"):
        values = pd.Series([json.loads(cell) for cell in own.cell], own.place, dtype=object)
        if field not in stations and values.isna().all():
            continue
        column = stations.get(field, pd.Series(np.nan, stations.index)).astype(object)
        column[values.index] = values
        text = any(isinstance(cell, str) for cell in column)
        held = stations[field].dtype if field in stations else None
        kind = MOMENT if field in EDGES else object if text or held not in (None, float) else float
        stations[field] = column.where(column.notna(), None).astype(kind)
    return stations.reset_index()


def _without_emptied(stations: pd.DataFrame, before: pd.DataFrame) -> pd.DataFrame:
    """Less the attributes that have just lost their last value."""
    blank = before.columns[before.isna().all()]
    attributes = stations.columns.difference([*STATION_COLUMNS, *blank])
    return stations.drop(columns=[name for name in attributes if stations[name].isna().all()])


def _mention_kept(rows: pd.DataFrame, run: int) -> None:
    if len(rows):
        log.warning(
            "Kept %s from run %d, as other ingests have readings there: %s. If one is wrong, "
            "correct it with geointerp revise.",
            count(len(rows), "position"), run, listing(rows.station.unique(), 6),
        )  # fmt: skip


def _mention_revised(history: pd.DataFrame, runs: dict[int, Run]) -> None:
    """Say which revisions had corrected rows that are now gone."""
    revised = history[history.holds & history.run.isin(numbers_of(runs, kind="revise"))]
    if len(revised):
        log.warning(
            "The corrections of run %s went with the stations %s. If a file brings those back, "
            "revise them again.",
            listing(revised.run.unique()), listing(revised.station.unique(), 6),
        )  # fmt: skip


def summary(edits: pd.DataFrame) -> str:
    """Edits in words, such as ``changed the elevation of 1 station (B)``."""
    names = {"x": "position", "y": "position", **dict.fromkeys(EDGES, "period")}
    deeds = [
        f"changed the {names.get(field, field)}" if edit == "changed" else f"{edit} a position"
        for edit, field in zip(edits.edit, edits.field, strict=True)
    ]
    groups = edits.station.groupby(np.array(deeds), sort=False).unique()
    return "; ".join(
        f"{deed} of {count(len(ids), 'station')} ({listing(ids, 6)})"
        for deed, ids in groups.items()
    )
