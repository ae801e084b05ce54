"""A store as the source of an analysis."""

import json
from dataclasses import replace
from datetime import tzinfo
from typing import Any

import numpy as np
import pandas as pd

from geointerp.archive import Precision
from geointerp.errors import InputError, count, listing
from geointerp.geo.crs import impossible, parse_crs
from geointerp.io.atomic import PathLike
from geointerp.io.paths import expanded
from geointerp.io.readings.bounds import settle_bounds
from geointerp.io.readings.rows import Readings
from geointerp.io.readings.screening import nothing_selected, set_aside
from geointerp.io.readings.selection import ReadOptions, Selection, Window
from geointerp.io.readings.stamps import starts
from geointerp.io.readings.steps import DAY, in_months
from geointerp.io.readings.where import filtered
from geointerp.periods import LATEST
from geointerp.stores import opening
from geointerp.stores.database import Database
from geointerp.stores.fetch import fetch, time_range
from geointerp.stores.variables import Variable, find_variable, read_variables
from geointerp.support.notices import log
from geointerp.support.option_kinds import flag

_FOR_FILES = ("station", "time", "stations", "encoding", "date_format", "decimal", "duplicates",
              "reader", "header", "separator", "degrees", "utm_zone")  # fmt: skip


def read_store(
    source: PathLike, options: ReadOptions, selection: Selection
) -> tuple[Readings, list[str]]:
    """The selected readings that have a position, and the names of the other variables."""
    if idle := [flag(name) for name in _FOR_FILES if getattr(options, name) is not None]:
        log.warning("Ignored %s, as the source is a store.", listing(idle))
    with opening.reading(expanded(source)) as database:
        variable = find_variable(database, options.value)
        others = [name for name in read_variables(database) if name != variable.name]
        readings = _fetched(database, variable, selection, options)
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
    if readings.error_std is not None and (unknown := int(np.isnan(readings.error_std).sum())):
        log.warning(
            "%s has an error_std for %s of %s, but not for the other %s. Kriging needs all or "
            "none: --error-std 0 ignores the stored ones.", readings.source,
            count(len(readings) - unknown, "reading"), readings.name, f"{unknown:,}",
        )  # fmt: skip
    return readings if options.crs is None else _declared(readings, options), others


class _Later(Selection):
    """A selection that also takes the readings whose periods begin within it, and end after it."""

    def window(self, precision: Precision | None, zone: tzinfo, source: str) -> Window | None:
        window = super().window(precision, zone, source)
        return window and (window[0], min(window[1] + self.slack, LATEST))


def _fetched(
    database: Database, variable: Variable, selection: Selection, options: ReadOptions
) -> Readings:
    """The database selects, unless --where must see moved times, or what it rules out counts."""
    late, zone = options.stamp == "end", options.zone
    if not (late or (selection.aggregate == "count" and selection.where is not None)):
        return fetch(database, variable, selection, zone)
    wider = _Later(selection.without("where").given)
    step = np.timedelta64(0, "ms") if variable.step is None else variable.step
    vars(wider)["slack"] = DAY + (31 * DAY * step.astype(int) if in_months(step) else step)
    readings = fetch(database, variable, wider, zone)
    if late and len(readings):
        time = starts(
            readings.station,
            readings.time,
            readings.precision,
            readings.step,
            zone,
            readings.source,
        )
        readings = replace(readings, time=time)
    if window := selection.window(readings.precision, zone, readings.source):
        readings = readings.take((readings.time >= window[0]) & (readings.time <= window[1]))
    return (
        readings if selection.where is None or not len(readings) else filtered(readings, selection)
    )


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
