"""Readings down a borehole, or any station that is read at several depths."""

from dataclasses import replace

import numpy as np

from geointerp.errors import InputError
from geointerp.io.readings.rows import Readings
from geointerp.io.readings.selection import ReadOptions
from geointerp.io.tables import names
from geointerp.io.tables.codes import combinations
from geointerp.io.tables.table import Table
from geointerp.support.arrays import Floats
from geointerp.support.guesses import announce

_BOREHOLES = ("borehole", "boreholeid", "hole", "holeid", "bhid", "bh", "boring", "drillhole",
              "well", "wellid", "profile", "profileid", "core", "coreid", "locaid")  # fmt: skip
_AT = " at depth "


def with_boreholes(table: Table, register: Table | None, options: ReadOptions) -> ReadOptions:
    """Under ``--depth``, with the boreholes as stations. A column of ids may count the samples."""
    if options.depth is None or options.station is not None or register is not None:
        return options
    if (column := names.find(table.columns, _BOREHOLES)) is None:
        return options
    announce(table.source, "station", column, "it names the boreholes", "--station")
    return options.replace(station=column)


def depths_in(table: Table, column: str) -> Floats:
    """Each row's depth, or NaN."""
    if table.holds(column, r"[\d.,]+ ?[-–] ?[\d.,]+.*"):
        raise InputError(
            f"--depth takes one number, but {table.source} has intervals such as "
            f'"{table.texts(column)[0]}" in {column}. Give the middle of each.'
        )
    return table.measurements(column)


def by_depth(frame: Readings, depths: Floats, column: str) -> Readings:
    """Each depth of a station as a station of its own, under the same id, with that attribute."""
    station, place = (np.full(len(frame), -1, np.int32) for _ in range(2))
    named = np.flatnonzero(frame.station >= 0)
    station[named] = combinations(frame.station[named], depths[named])
    placed = named[frame.place[named] >= 0]
    place[placed] = combinations(frame.place[placed], station[placed])
    of_station, of_place = (
        rows[np.unique(codes[rows], return_index=True)[1]]
        for rows, codes in ((named, station), (placed, place))
    )
    places = frame.places.take(frame.place[of_place])
    attributes = places.attributes.assign(**{column: depths[of_place]})
    places = replace(places, station=station[of_place], attributes=attributes)
    ids = frame.ids[frame.station[of_station]]
    return replace(frame, ids=ids, station=station, place=place, places=places)


def with_depth_in_ids(frame: Readings, depths: Floats) -> Readings:
    """For a store, in which each station needs an id of its own."""
    own = np.full(len(frame.ids) + 1, np.nan)
    own[frame.station] = depths
    ids = [f"{name}{_AT}{depth:.15g}" for name, depth in zip(frame.ids, own, strict=False)]
    return replace(frame, ids=np.array(ids, object))


def without_depth_in_ids(readings: Readings) -> Readings:
    """The way back, so that a borehole's samples are known to belong together."""
    ids = [str(name).rpartition(_AT)[0] or name for name in readings.ids]
    return replace(readings, ids=np.array(ids, object))
