"""Correcting a store's stations from a list, and taking that back."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from geointerp.errors import InputError, count, listing
from geointerp.io.readings.selection import ReadOptions
from geointerp.io.tables import names
from geointerp.io.tables.table import Table
from geointerp.periods import EARLIEST, LATEST, MOMENT, NEVER, TICK
from geointerp.stores.attributes import merge_attributes
from geointerp.stores.database import EDGES, STATION_COLUMNS, Database, spans_of
from geointerp.stores.dependents import mention_dependents
from geointerp.stores.edits import (
    differences,
    next_place,
    plain_row,
    record_edits,
    replay_edits,
    summary,
)
from geointerp.stores.places import same_position
from geointerp.stores.runs import Run
from geointerp.stores.station_list import StationList, read_list
from geointerp.support.notices import log, muted


def revise_stations(
    database: Database, table: Table, reading: ReadOptions, options: Mapping[str, Any]
) -> int | None:
    """See `Store.revise`."""
    before = database.stations()
    query = "SELECT DISTINCT station FROM geointerp_records WHERE NOT retracted"
    ids = {*before.station, *(station for (station,) in database.execute(query))}
    listed = read_list(database, table, sorted(ids), reading)
    after = _revised(database, before, listed)
    edits = differences(before, after)
    if edits.empty:
        return None
    run = database.next_run()
    database.write_stations(after)
    record_edits(database, edits, run)
    _mention_unplaced(database, edits)
    old = before[before.place.isin(edits.place)].to_dict("records")
    result = {"stations": edits.station.nunique(), "summary": summary(edits)}
    result |= {"old": [plain_row(row) for row in old]}
    result |= {"rested": mention_dependents(database, 0, {}, edits, {})}
    database.record_run(run, "revise", options, result)
    return run


def revert_revision(database: Database, revision: Run, own: int) -> dict[str, Any]:
    """Put back what a revision changed, and return what the undoing records."""
    edits = replay_edits(database, revision.number, own)
    _mention_unplaced(database, edits)
    return {"rested": mention_dependents(database, revision.number, {}, edits, {})}


def _revised(database: Database, before: pd.DataFrame, listed: StationList) -> pd.DataFrame:
    """The store's table of stations as the list would have it."""
    rows = _distinct_rows(listed)
    dated = [edge for edge in EDGES if edge in rows]
    pairs = rows.reset_index(names="row").merge(
        before[list(STATION_COLUMNS)].reset_index(names="target"), on="station", suffixes=("", "_")
    )
    pairs["here"] = same_position(before, pairs.target.to_numpy(int), pairs, database.crs)
    matched = _match_periods(pairs, dated) if dated else _match_positions(pairs, before, listed)
    stations = before.copy()
    moved = matched[matched.x.notna() & ~(matched.here & listed.converted)]
    stations.loc[moved.target, ["x", "y"]] = moved[["x", "y"]].to_numpy(float)
    for edge in dated:
        stations.loc[matched.target, edge] = matched[edge].to_numpy(MOMENT)
    new = _new_rows(database, rows.drop(index=matched.row), listed)
    if len(new):  # a station keeps its height, and all else that the list leaves out, when it moves
        latest = stations.sort_values("valid_from", na_position="first", kind="stable")
        latest = latest.drop_duplicates("station", keep="last").set_index("station")
        kept = latest.drop(columns=[c for c in STATION_COLUMNS if c != "station"])
        stations = pd.concat([stations, new.join(kept, on="station")], ignore_index=True)
    targets = np.r_[matched.target.to_numpy(int), len(before) + np.arange(len(new))]
    attributes = _named_as_stored(listed, before).loc[[*matched.row, *new.index]]
    with muted():  # the summary says it
        merge_attributes(stations, attributes.set_axis(targets), overwrite=True)
    _check_periods(stations.iloc[targets], [*matched.row, *new.index], listed)
    return stations.drop(index=_superseded(stations, targets) if dated else [])


def _distinct_rows(listed: StationList) -> pd.DataFrame:
    """The list's rows, of which each station has one, or one for each period."""
    whole = pd.concat([listed.rows, listed.attributes], axis=1, ignore_index=True)
    rows = listed.rows[~whole.duplicated()]
    key = ["station", *(edge for edge in EDGES if edge in rows)]
    for row in rows.index[rows.duplicated(key)][:1]:
        advice = "the same period" if key[1:] else "no valid_from and valid_to to tell them apart"
        raise InputError(
            f"{listed.table.at(row)} is a second row for station {rows.station[row]}, with "
            f"{advice}. Nothing was changed."
        )
    return rows


def _match_periods(pairs: pd.DataFrame, dated: list[str]) -> pd.DataFrame:
    """A listed period corrects the stored one that starts with it, or else is at its position."""
    tests = [pairs[e].eq(pairs[f"{e}_"]) | pairs[[e, f"{e}_"]].isna().all(axis=1) for e in dated]
    alone = pairs.groupby("station").row.transform("size") == 1
    matched = pairs[:0]
    lone = alone & (pairs.x.isna() | ("valid_from" not in dated))
    for fits in (tests[0] & tests[-1], tests[0], pairs.here, lone):
        free = pairs[fits & ~pairs.row.isin(matched.row) & ~pairs.target.isin(matched.target)]
        while len(free):
            found = free.drop_duplicates("row").drop_duplicates("target")
            matched = pd.concat([matched, found])
            free = free[~free.row.isin(found.row) & ~free.target.isin(found.target)]
    return matched


def _match_positions(
    pairs: pd.DataFrame, before: pd.DataFrame, listed: StationList
) -> pd.DataFrame:
    """With no period to go by, a row of a station that has moved must show which stay it means."""
    single = pairs.groupby("row").row.transform("size") == 1
    given = _named_as_stored(listed, before).loc[pairs.row].notna().set_axis(pairs.index)
    held = before.reindex(columns=given.columns).iloc[pairs.target].set_axis(pairs.index)
    varies = (held.groupby(pairs.row).transform("nunique") > 1) & given
    everywhere = pairs.x.isna() & ~varies.any(axis=1)
    matched = pairs[single | pairs.here | everywhere]
    for row in pairs.row[~pairs.row.isin(matched.row)][:1]:
        raise InputError(
            f"{listed.table.at(row)} does not say which position of station "
            f"{listed.rows.station[row]} it corrects, of {(pairs.row == row).sum()}. Add the "
            "columns valid_from and valid_to. With both blank, the row replaces them all."
        )
    return matched


def _new_rows(database: Database, rows: pd.DataFrame, listed: StationList) -> pd.DataFrame:
    """The rows to add. Like ingest, it passes over a period whose position is not known."""
    unplaced = rows.station[rows.x.isna()]
    if len(unplaced) and listed.rows.x.isna().all():
        raise InputError(
            f"{listed.table.at(unplaced.index[0])} has no position, and the store has none for "
            f"station {unplaced.iloc[0]} in that period. Nothing was changed."
        )
    if len(unplaced):
        log.warning(
            "Set aside %s of %s with no position, for periods in which the store has none: %s.",
            *(count(len(unplaced), "row"), listed.table.source, listing(unplaced.unique(), 6)),
        )
    rows = rows.drop(index=unplaced.index)
    rows = rows.assign(place=next_place(database) + np.arange(len(rows)))
    blank = {edge: np.full(len(rows), NEVER) for edge in EDGES if edge not in rows}
    return rows.assign(**blank)[list(STATION_COLUMNS)]


def _named_as_stored(listed: StationList, stations: pd.DataFrame) -> pd.DataFrame:
    """The list's attributes under the store's spelling of their names."""
    held = stations.columns.difference(STATION_COLUMNS)
    columns = {}
    for column, cells in listed.attributes.items():
        name = names.resolve(column, held) or names.find(held, (names.key(column),)) or column
        if name in columns or len({names.unit_in(name), names.unit_in(column)} - {None}) > 1:
            name = column
        if name in held and stations[name].dtype.kind == "f":  # so a slip of the pen is refused
            cells = pd.Series(listed.table.numbers(column))[cells.index]
        columns[name] = cells
    return pd.DataFrame(columns, listed.attributes.index)


def _check_periods(revised: pd.DataFrame, rows: list[int], listed: StationList) -> None:
    for index in np.flatnonzero(revised.valid_from > revised.valid_to)[:1]:
        raise InputError(
            f"{listed.table.at(rows[index])} would make the period of station "
            f"{revised.station.iloc[index]} end before it starts. Nothing was changed."
        )


def _superseded(stations: pd.DataFrame, listed: Any) -> list[int]:
    """The stored rows that are not in the list, and whose whole period the list covers."""
    own = stations.iloc[listed]
    others = stations.drop(index=listed)
    others = others[others.station.isin(own.station)]
    spans = spans_of(own).dropna().drop(columns="place")
    pairs = others.reset_index(names="row").merge(spans, on="station")
    start, end = pairs.valid_from.fillna(EARLIEST), pairs.valid_to.fillna(LATEST)
    overlap = np.minimum(end, pairs.until) - np.maximum(start, pairs.since) + TICK
    covered = overlap.to_numpy("m8[ms]").view(np.int64).clip(0)
    length = (end - start + TICK).to_numpy("m8[ms]").view(np.int64)
    whole = pd.Series(covered).groupby(pairs.row).transform("sum") == length
    return pairs.row[whole].unique().tolist()


def _mention_unplaced(database: Database, edits: pd.DataFrame) -> None:
    ids = edits.station[edits.field.isna() | edits.field.isin(EDGES)].unique()
    if not len(ids):
        return
    query = """
        SELECT r.station, count(*) FROM geointerp_records AS r
        WHERE r.station IN (SELECT station FROM geointerp_scratch) AND r.status = 'raw'
            AND NOT r.retracted AND NOT EXISTS (
                SELECT 1 FROM geointerp_spans AS s WHERE s.station = r.station
                AND (r.time BETWEEN s.since AND s.until OR r.time IS NULL))
        GROUP BY r.station ORDER BY r.station"""
    with database.scratch(pa.table({"station": pa.array(list(ids), pa.string())})):
        lost = dict(database.execute(query))
    if lost:
        log.warning(
            "No period of their station now covers %s, at %s. They are left out of readings.",
            *(count(sum(lost.values()), "observation"), listing(lost, 6)),
        )
