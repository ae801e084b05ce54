"""Giving each row of a file its station and its place."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from geointerp.errors import listing
from geointerp.io.readings.joining import checked, match_ids
from geointerp.io.readings.positions import station_positions
from geointerp.io.readings.register import join_register
from geointerp.io.readings.roles import Roles
from geointerp.io.readings.rows import Places, Readings
from geointerp.io.readings.selection import ReadOptions
from geointerp.io.readings.spans import find_spans, locate
from geointerp.io.readings.wobble import steadied
from geointerp.io.tables.codes import combinations
from geointerp.io.tables.table import Table
from geointerp.support.arrays import Floats, Integers
from geointerp.support.notices import log


def by_own_positions(frame: Readings, table: Table, roles: Roles, options: ReadOptions) -> Readings:
    """The rows with the places that they give themselves."""
    assert roles.axes is not None
    x, y, crs = station_positions(table, roles.axes, options)
    time = frame.time if frame.precision else None
    given: tuple[Any, Any] = (frame.station, frame.ids) if roles.station else (None, None)
    station, ids = _identify(*given, x, y, time, table, roles)
    place, places = _own_places(station, x, y, crs)
    chosen = (
        None if time is None else steadied(places, place, time, bool(roles.station), table.source)
    )
    if chosen is not None:
        x, y = (np.append(axis[chosen], np.nan)[place] for axis in (places.x, places.y))
        station, ids = _identify(*given, x, y, time, table, roles)
        place, places = _own_places(station, x, y, crs)
    return replace(frame, ids=ids, station=station, place=place, places=places)


def by_register(
    frame: Readings, register: Table, column: str | None, yearless: bool, options: ReadOptions
) -> Readings:
    """The rows with the places that a stations file gives the ids in a column."""
    frame = _respelled(frame, register, options.station or column, options)
    ids, column = frame.ids.tolist(), options.station or column
    match = match_ids(register, ids, column, options.stations_id)
    if options.stations_id is None:
        match = checked(register, match, ids, column)
    precision = None if yearless else frame.precision
    ids, places = join_register(register, match, frame.ids, precision, options)
    place = place_readings(places, frame.station, frame.time, len(ids))
    return replace(frame, ids=ids, place=place, places=places)


def _respelled(
    frame: Readings, register: Table, column: str | None, options: ReadOptions
) -> Readings:
    """The rows with an id such as "mw 1" taken for MW1, if the stations file lists only that."""
    plain = pd.Series(["".join(name.casefold().split()) for name in frame.ids], dtype=object)
    if not plain.duplicated().any():
        return frame
    partners = match_ids(register, frame.ids.tolist(), column, options.stations_id).partners
    listed = pd.Series(partners, dtype=object).notna()
    owners = pd.Series(plain.index[listed], plain[listed])
    owners = owners[~owners.index.duplicated(keep=False)]
    meant = plain.map(owners).where(~listed).fillna(pd.Series(plain.index)).to_numpy(int)
    if changes := [f'"{frame.ids[i]}" for "{frame.ids[j]}"' for i, j in enumerate(meant) if i != j]:
        log.warning("Among the ids of %s, took %s.", frame.source, listing(changes, 4))
    codes, kept = pd.factorize(meant)
    return replace(frame, ids=frame.ids[kept], station=np.append(codes, -1)[frame.station])


def _identify(
    station: Any, ids: Any, x: Floats, y: Floats, time: Any, table: Table, roles: Roles
) -> tuple[Integers, Any]:
    """Give a number to each station that has no id: its row's, or with times, its position's."""
    unnamed = np.arange(len(x)) if station is None else np.flatnonzero(station < 0)
    if not unnamed.size:
        return station, ids
    numbers: Integers = unnamed
    if time is not None or roles.variable is not None:
        numbers = combinations(x[unnamed], y[unnamed])
        moments = [] if time is None else [time[unnamed].view(np.int64)]
        moments += [table.labels(roles.variable)[0][unnamed]] if roles.variable else []
        keys = numbers * np.int64(len(numbers)) + combinations(*moments)
        if not pd.Index(keys).is_unique:  # two that report at one place and time are twins
            numbers = combinations(numbers, pd.Series(keys).groupby(keys).cumcount().to_numpy())
    codes, numbers = pd.factorize(numbers)
    made = (numbers + 1).astype(np.dtypes.StringDType())
    if station is None:
        return codes, made
    station = station.copy()
    station[unnamed] = len(ids) + codes
    return station, np.append(ids, np.array([f"unnamed {name}" for name in made], object))


def _own_places(station: Integers, x: Floats, y: Floats, crs: Any) -> tuple[Integers, Places]:
    """A place for each position of each station, in the order of the rows."""
    known = np.flatnonzero(~np.isnan(x))
    codes: Integers = station[known].astype(np.int64)
    last = np.zeros(station.max() + 1, np.int64)
    last[codes] = known
    if (x[known] != x[last[codes]]).any() or (y[known] != y[last[codes]]).any():
        codes = combinations(codes, x[known], y[known])
    codes, distinct = pd.factorize(codes)
    rows = np.zeros(len(distinct), np.int64)
    rows[codes] = known
    place = np.full(len(x), -1, np.int32)
    place[known] = codes
    blank = pd.DataFrame(index=range(len(rows)))
    return place, Places(station[rows], x[rows], y[rows], crs, blank)


def place_readings(places: Places, station: Integers, time: Any, stations: int) -> Integers:
    """The place of each reading, or -1."""
    if places.valid_from is not None:
        return locate(find_spans(places.station, places.valid_from, places.valid_to), station, time)
    own = np.full(stations + 1, -1, np.int32)
    own[places.station] = np.arange(len(places))
    return own[station]
