"""Merging a file's stations into a store's: new ones, known ones, and those that have moved."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pyproj import CRS

from geointerp.errors import InputError, count, listing
from geointerp.geo.crs import reproject, unit_size
from geointerp.geo.datums import mention_datum_shift
from geointerp.io.readings.rows import Readings
from geointerp.periods import LATEST, MOMENT, NEVER, TICK, UNITS
from geointerp.stores.attributes import merge_attributes
from geointerp.stores.batch import visits
from geointerp.stores.database import EDGES, STATION_COLUMNS, Database, rows_at
from geointerp.stores.edits import next_place
from geointerp.support.arrays import Flags, Integers
from geointerp.support.notices import log

_SAME_METRES = 1.0
"""Positions this close are one, as coordinates are rounded differently in each CRS."""


@dataclass(frozen=True)
class Merged:
    """The store's stations after an ingest."""

    stations: pd.DataFrame
    changed: bool
    replaced: list[dict[str, Any]]
    """The positions that gave way to new ones, for the record."""


def merge_places(database: Database, frame: Readings, on_conflict: str) -> Merged:
    """Work out the store's new table of stations."""
    before, crs = database.stations(), database.crs
    old, new = before.copy(), _incoming(frame, crs)
    if frame.places.valid_from is not None:
        target = _match_periods(old, new)
    else:
        target = _match_visits(database, old, new, crs)
    clash = (target >= 0) & ~same_position(old, target, new, crs)
    replaced = _settle(database, old, new[clash], target[clash], on_conflict)
    if frame.places.valid_from is not None:
        # A period may since have been closed, but an older file does not open it again.
        closed = (target >= 0) & new.valid_to.notna().to_numpy()
        closed &= ~clash | (on_conflict == "replace")
        old.loc[target[closed], "valid_to"] = new.valid_to[closed].to_numpy()
    added = new[target < 0]
    changed = len(added) > 0 or not old.equals(before)
    first = next_place(database)
    added = added.assign(place=first + np.arange(len(added)))[list(STATION_COLUMNS)]
    target[target < 0] = len(old) + np.arange(len(added))
    stations = pd.concat([old, added], ignore_index=True) if len(added) else old
    attributes = frame.places.attributes.iloc[new.place].set_axis(target)
    changed |= merge_attributes(stations, attributes, on_conflict == "replace")
    return Merged(stations, changed, replaced)


def _incoming(frame: Readings, crs: CRS | None) -> pd.DataFrame:
    """The file's stays, in the store's CRS."""
    places, new = frame.places, visits(frame)
    mention_datum_shift(places.x, places.y, places.crs, crs)
    x, y = reproject(places.x, places.y, places.crs, crs)
    for place in np.flatnonzero(~np.isfinite(x + y))[:1]:
        raise InputError(
            f"Station {frame.ids[places.station[place]]} of {frame.source} has no position in "
            f"the store's CRS, {crs and crs.name}. Check --crs."
        )
    index = new.place.to_numpy()
    new["station"] = pd.Series(frame.ids[places.station[index]].tolist(), dtype=object)
    new["x"], new["y"] = x[index], y[index]
    for edge in EDGES:
        given = getattr(places, edge)
        new[edge] = np.full(len(new), NEVER) if given is None else given[index]
    if frame.precision in UNITS:  # a day's reading holds to the end of that day
        periods = new["last"].to_numpy().astype(f"M8[{UNITS[frame.precision]}]")
        new["last"] = (periods + 1).astype(MOMENT) - TICK
    return new


def same_position(old: pd.DataFrame, rows: Integers, new: pd.DataFrame, crs: CRS | None) -> Flags:
    """Whether each new position is that of its row in the store, where -1 is no row."""
    size = unit_size(crs) * (111_000 if crs and crs.is_geographic else 1)
    x, y = (np.append(old[axis].to_numpy(), np.nan)[rows] for axis in "xy")
    apart = np.hypot(x - new.x.to_numpy(), y - new.y.to_numpy())
    return apart <= (_SAME_METRES / size if crs else 1e-9 * np.hypot(x, y))


def _match_periods(old: pd.DataFrame, new: pd.DataFrame) -> Integers:
    """The store's row for each dated position: the one with the same station and start, or -1."""

    def keys(rows: pd.DataFrame) -> pd.MultiIndex:
        start = rows.valid_from.to_numpy(MOMENT).view(np.int64)
        twin = rows.groupby([rows.station, start]).cumcount()
        return pd.MultiIndex.from_arrays([rows.station, start, twin])

    return keys(old).get_indexer(keys(new))


def _match_visits(
    database: Database, old: pd.DataFrame, new: pd.DataFrame, crs: CRS | None
) -> Integers:
    """The store's row for each undated stay. One that needs a row gets -1, and its period."""
    station, ids = pd.factorize(new.station)
    start, end = rows_at(old, ids, station, new[["first", "last"]].to_numpy(MOMENT).T)
    known = new.station.isin(old.station).to_numpy()
    target = np.where(same_position(old, start, new, crs), end, start).astype(np.int64)

    # A new station's stays follow one another, and are open at both ends.
    fresh = new[~known]
    stays = fresh.groupby("station")["first"]
    new.loc[fresh.index, "valid_from"] = fresh["first"].where(stays.cumcount() > 0)
    new.loc[fresh.index, "valid_to"] = stays.shift(-1) - TICK

    other = known & ~same_position(old, target, new, crs)
    timed = new["first"].notna().to_numpy()
    # With no time to go by, any position that the station has had will do.
    had = old[["station"]].reset_index(names="row")
    pairs = new[other & ~timed].reset_index(names="stay").merge(had, on="station")
    pairs = pairs[same_position(old, pairs.row.to_numpy(int), pairs, crs)]
    target[pairs.stay] = pairs.row
    if (other & timed).any():
        moves = _moves(database, new[other & timed], target[other & timed])
        new.loc[moves.index, list(EDGES)] = moves[["first", "last"]].to_numpy(MOMENT)
        target[moves.index] = -1
    return target


def _moves(database: Database, stays: pd.DataFrame, rows: Integers) -> pd.DataFrame:
    """The stays elsewhere that displace no stored reading. A station's newest is left open."""
    database.load(None, (stays["first"].to_numpy(MOMENT).min(), LATEST))
    query = """SELECT s.index, min(r.time) AS time FROM geointerp_stays AS s
        JOIN geointerp_records AS r ON r.station = s.station AND r.time >= s.first
        WHERE NOT r.retracted GROUP BY 1"""
    with database.registered("geointerp_stays", stays[["station", "first", "last"]].reset_index()):
        following = database.frame(query).set_index("index")["time"].reindex(stays.index)
    moves = stays[~(following <= stays["last"]) | (rows < 0)]
    if len(moves):
        log.warning(
            "Took %s to have moved, as these readings place them elsewhere than the store: %s.",
            count(moves.station.nunique(), "station"), listing(moves.station.unique(), 6),
        )  # fmt: skip
    newest = ~stays.station.duplicated(keep="last") & following.isna()
    return moves.assign(last=moves["last"].mask(newest[moves.index]))


def _settle(
    database: Database, old: pd.DataFrame, new: pd.DataFrame, rows: Integers, on_conflict: str
) -> list[dict[str, Any]]:
    """Deal with positions that contradict the store's."""
    if new.empty:
        return []
    stored, stations = old.iloc[rows], count(new.station.nunique(), "station")
    if on_conflict == "refuse":
        raise InputError(
            f"{database.path} has station {new.station.iloc[0]} at ({stored.x.iloc[0]:.10g}, "
            f"{stored.y.iloc[0]:.10g}), not ({new.x.iloc[0]:.10g}, {new.y.iloc[0]:.10g}), for "
            f"the same time ({stations} in all). Nothing was added. To correct stations, use "
            "geointerp revise. To add these readings, give --on-conflict keep or replace."
        )
    verb = "Kept" if on_conflict == "keep" else "Replaced"
    log.warning("%s the stored position of %s: %s.", verb, stations, listing(new.station, 6))
    if on_conflict == "keep":
        return []
    record = stored[["station", "x", "y"]].to_dict("records")
    old.loc[rows, ["x", "y"]] = new[["x", "y"]].to_numpy()
    return record
