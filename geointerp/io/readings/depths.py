"""Readings down a borehole, or any station that is read at several depths."""

from dataclasses import replace

import numpy as np
import pandas as pd

from geointerp.io.readings.rows import Readings
from geointerp.io.readings.selection import ReadOptions
from geointerp.io.tables import names
from geointerp.io.tables.table import Table
from geointerp.support.arrays import Floats
from geointerp.support.guesses import announce

_BOREHOLES = ("borehole", "boreholeid", "hole", "holeid", "bhid", "bh", "boring", "drillhole",
              "well", "wellid", "profile", "profileid", "core", "coreid")  # fmt: skip


def with_boreholes(table: Table, register: Table | None, options: ReadOptions) -> ReadOptions:
    """Under ``--depth``, with the boreholes as stations. A column of ids may count the samples."""
    if options.depth is None or options.station is not None or register is not None:
        return options
    if (column := names.find(table.columns, _BOREHOLES)) is None:
        return options
    announce(table.source, "station", column, "it names the boreholes", "--station")
    return options.replace(station=column)


def by_depth(readings: Readings, depths: Floats, column: str) -> Readings:
    """Each depth of a station as a station of its own, under the same id, with that attribute."""
    station, stations = pd.factorize(pd.MultiIndex.from_arrays([readings.station, depths]))
    place, pairs = pd.factorize(pd.MultiIndex.from_arrays([readings.place, station]))
    old, owners = (pairs.get_level_values(level).to_numpy() for level in (0, 1))
    places = readings.places.take(old)
    own = stations.get_level_values(1).to_numpy()[owners]
    places = replace(places, station=owners, attributes=places.attributes.assign(**{column: own}))
    ids = readings.ids[stations.get_level_values(0).to_numpy(np.intp)]
    return replace(readings, ids=ids, station=station, place=place, places=places)
