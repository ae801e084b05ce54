"""A store as the source of an analysis."""

import json
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from geointerp.errors import InputError, listing
from geointerp.geo.crs import impossible, parse_crs
from geointerp.io.atomic import PathLike
from geointerp.io.paths import expanded
from geointerp.io.readings.bounds import settle_bounds
from geointerp.io.readings.rows import Readings
from geointerp.io.readings.screening import nothing_selected, set_aside
from geointerp.io.readings.selection import ReadOptions, Selection
from geointerp.stores import opening
from geointerp.stores.database import Database
from geointerp.stores.fetch import fetch, time_range
from geointerp.stores.variables import find_variable
from geointerp.support.notices import log
from geointerp.support.option_kinds import flag

_FOR_FILES = ("station", "time", "stations", "encoding", "date_format", "decimal", "duplicates")


def read_store(source: PathLike, options: ReadOptions, selection: Selection) -> Readings:
    """The selected readings that have a position."""
    if idle := [flag(name) for name in _FOR_FILES if getattr(options, name) is not None]:
        log.warning("Ignored %s, as the source is a store.", listing(idle))
    with opening.reading(expanded(source)) as database:
        variable = find_variable(database, options.value)
        readings = fetch(database, variable, selection, options.zone)
        if not len(readings):
            raise nothing_selected(readings, selection, time_range(database, variable))
        if not _means_stored_errors(database, readings, options.error_std):
            readings = replace(readings, error_std=None)
    if readings.step is None and selection.aggregate is not None:
        readings = readings.with_step()
    codes = pd.to_numeric(pd.Series(options.missing, dtype=object), errors="coerce")
    readings = set_aside(readings, np.isin(readings.value, codes.to_numpy(float)), readings.name)
    readings = set_aside(readings, readings.place < 0, "position")
    readings = settle_bounds(readings, options.censored)
    return readings if options.crs is None else _declared(readings, options)


def _means_stored_errors(database: Database, readings: Readings, given: Any) -> bool:
    """Whether ``--error-std`` is left out, or names the column that the errors came from."""
    if not isinstance(given, str):
        return given is None
    if given in readings.places.attributes:
        return False
    ingests = database.execute("SELECT options FROM runs WHERE command = 'ingest'")
    return given in ["error_std", *(json.loads(text).get("error_std") for (text,) in ingests)]


def _declared(readings: Readings, options: ReadOptions) -> Readings:
    """--crs can place a store that has no CRS, but not contradict one that has."""
    places, crs = readings.places, parse_crs(options.crs)
    if places.crs is None and not impossible(places.x, places.y, crs).any():
        return replace(readings, places=replace(places, crs=crs))
    if places.crs is None or not places.crs.equals(crs, ignore_axis_order=True):
        raise InputError(
            f"--crs {options.crs} does not fit {readings.source}, which is in "
            f"{places.crs.name if places.crs else 'a plane'}. --to-crs sets the CRS of an output."
        )
    return readings
