"""Reading a source, selecting from it, and laying the result out by station and time."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, Unpack

import numpy as np
import pandas as pd

from geointerp.archive import Archive, Visits
from geointerp.errors import InputError, count
from geointerp.io.readings.depths import without_depth_in_ids
from geointerp.io.readings.rows import Readings
from geointerp.io.readings.selection import ReadOptions, Selection
from geointerp.io.readings.station_file import open_station_file
from geointerp.io.readings.steps import end_of_part, in_months, parts_of_month
from geointerp.io.tables import names
from geointerp.keywords import public
from geointerp.options import SourceKeywords
from geointerp.periods import MOMENT, label
from geointerp.sources.aggregate import aggregate
from geointerp.sources.from_file import read_file
from geointerp.sources.lone_steps import check_steps
from geointerp.sources.other_variables import OtherVariables, origin_of, others_in
from geointerp.stations import Network, Origin, Periods, Stations
from geointerp.stores.kinds import is_store
from geointerp.support.arrays import Floats
from geointerp.support.notices import held, log

MOST_CELLS = 500_000_000
"""The most steps times stations in an `Archive`, which takes 8 bytes for each."""
_MOST_EMPTY_CELLS = 5_000_000
"""With more, and more than it has readings, ``--space-time`` does without an archive."""


class _Read(NamedTuple):
    readings: Readings
    time: str | None
    """That of readings that were combined into one."""
    origin: Origin
    classes: dict[int, str] | None


@public
def read_stations(source: Any, **options: Unpack[SourceKeywords]) -> Stations:
    """The readings of one time.

    >>> import pandas as pd
    >>> read_stations(pd.DataFrame({"lon": [127, 128], "lat": [37, 36], "rain": [12.0, 3.5]}))
    <Stations: rain at 2 stations, WGS 84>

    Args:
        source: A path, a DataFrame, a GeoDataFrame or a store.
    """
    read = _read(source, options)
    if (stations := _one_time(read)) is not None:
        return stations
    readings = read.readings
    steps = np.unique(readings.time)
    first, last = (label(step, readings.precision) for step in steps[[0, -1]])
    raise InputError(
        f"{readings.source} has {count(len(steps), 'time step')}, from {first} to {last}, but one "
        f"is needed. Choose it with --at {first}, or combine them with --aggregate."
    )


@public
def read_archive(source: Any, **options: Unpack[SourceKeywords]) -> Archive:
    """The readings of many times.

    >>> import pandas as pd
    >>> days = {"id": "A", "lon": 127, "lat": 37, "date": ["2005-03-09", "2005-03-10"]}
    >>> read_archive(pd.DataFrame({**days, "rain": [12.0, 3.5]}))
    <Archive: rain at 1 station, 2 steps, WGS 84>

    Args:
        source: A path, a DataFrame, a GeoDataFrame or a store.
    """
    return _archive(_timed(_read(source, options), "This"))


def read_source(source: Any, space_time: bool = False, **options: Any) -> Network:
    """An archive if the selection has several steps or ``every`` is given, and else stations.

    For ``space_time`` each reading keeps its own time, however few share it.
    """
    read = _read(source, options)
    if space_time:
        readings = _timed(read, "--space-time").readings
        cells = len(pd.unique(readings.time)) * len(readings.places)
        sparse = cells - len(readings) > max(_MOST_EMPTY_CELLS, 4 * len(readings))
        return _visits(read) if sparse else _archive(read, lone_steps=True)
    stations = None if options.get("every") else _one_time(read)
    return _archive(read) if stations is None else stations


def _timed(read: _Read, who: str) -> _Read:
    if read.readings.precision is None:
        raise InputError(
            f"{who} needs readings through time, but no times were found in "
            f"{read.readings.source}. If a column holds them, name it with --time."
        )
    return read


def _read(source: Any, keywords: Mapping[str, Any]) -> _Read:
    options, selection, classes = ReadOptions(keywords), Selection(keywords), None
    if isinstance(options.value, list | tuple):
        raise InputError("--value takes one column here. Only ingest takes several.")
    if options.kind == "class" and _names_any(options.where, "value"):
        raise InputError("With --kind class, --where cannot name the value. Name its column.")
    if is_store(source, options.layer):
        from geointerp.sources.from_store import read_store

        readings, others = read_store(source, options, selection)
        readings, column = without_depth_in_ids(readings) if options.depth else readings, None
    else:
        file = open_station_file(source, options, where=selection.where)
        readings = read_file(file, options, selection)
        others, classes = others_in(file, readings), file.classes(readings.name)
        column = file.roles.value
    origin = origin_of(source, keywords, others)
    origin = replace(
        origin,
        periods=_periods(readings, options),
        late=options.stamp == "end",
        depth=options.depth
        and (names.resolve(options.depth, list(readings.places.attributes)) or options.depth),
        angles=options.kind == "angle",
        other=origin.variable and partial(_other, origin.variable, readings.name, column),  # type: ignore[arg-type]
    )
    if not len(readings):
        raise InputError(
            f"{readings.source} has no row with both a position and a value for {readings.name}."
        )
    if options.kind == "class" and not (classes or (readings.value % 1).any()):
        classes = {int(code): str(int(code)) for code in np.unique(readings.value)}
    if options.error_std is not None and readings.error_std is None:
        readings = replace(readings, error_std=_errors(readings, options.error_std))
    if readings.estimated is not None and readings.estimated.any():
        log.info(
            "%s has %s among the readings selected.",
            *(readings.source, count(int(readings.estimated.sum()), "saved estimate")),
        )
    if selection.every is None and (selection.aggregate is None or readings.precision is None):
        if selection.aggregate is not None:
            log.warning("%s has no times, so --aggregate changes nothing.", readings.source)
        return _Read(readings, None, origin, classes)
    return _Read(*aggregate(readings, selection, options.zone), origin, classes)


def _names_any(where: str | None, *columns: str | None) -> bool:
    bare = re.sub(r"'[^']*'", "", where or "")
    return any(re.search(rf"(?i)(?<!\w){re.escape(one)}(?!\w)", bare) for one in columns if one)


def _other(variables: OtherVariables, first: str, shared: str | None, name: str) -> Network | None:
    """Another variable of a source, under those of the options that are not the ``first`` one's.

    ``shared`` is the column of values, if the variables have one between them.
    """
    if (own := names.resolve(name, variables.held)) is None:
        return None
    keywords: dict[str, Any] = {**variables.keywords, "value": own, "error_std": None, "kind": None}
    if _names_any(keywords.get("where"), "value", first, shared):
        log.info("--where is about %s, so it does not select among the readings of %s.", first, own)
        keywords["where"] = None
    if not (shared and isinstance(ReadOptions(keywords).detection_limit, str)):
        keywords["detection_limit"] = None
    with held() as notices:
        data = read_source(variables.source, **keywords)
    for text, warning in notices:
        if warning and own in text:
            text = text.replace(data.source, Path(data.source).name)
            log.warning("%s", re.sub(r" Give --detection-limit.*", " Write each as <LIMIT.", text))
    return data


def _periods(readings: Readings, options: ReadOptions) -> Periods | None:
    """What a raster's layers must cover, where the times of the result do not tell."""
    if (
        readings.precision is None
        or not len(readings)
        or not (options.aggregate or options.stamp == "end")
    ):
        return None
    step = readings.with_step().step if readings.step is None else readings.step
    if step is None:
        return None
    starts = np.sort(pd.unique(readings.time))
    stops = (starts.astype("M8[M]") if in_months(step) else starts) + step
    if parts := parts_of_month(starts, step):
        stops = end_of_part(starts, parts)
    return Periods(starts, stops.astype(MOMENT), readings.precision == "instant")


def _errors(readings: Readings, given: Any) -> Floats:
    """``--error-std`` as one number, or as an attribute of the stations."""
    if isinstance(given, str):
        used, place = np.unique(readings.place, return_inverse=True)
        return Stations(values=used * 0.0, **_network(readings, used)).covariate(given)[place]
    if np.ndim(given):
        raise InputError("To read a source, error_std is a column or a number. fit takes an array.")
    return np.full(len(readings), given)


def _one_time(read: _Read) -> Stations | None:
    """The readings as stations, unless one of them reports more than once."""
    readings, time = read.readings, read.time
    if readings.precision is not None:
        first, last = readings.time.min(), readings.time.max()
        if first == last:
            time = time or label(first, readings.precision)
        elif np.bincount(readings.station).max() > 1:
            return None
        else:
            log.info(
                "Each station reports once, between %s and %s, so they are taken as one snapshot.",
                label(first, readings.precision), label(last, readings.precision),
            )  # fmt: skip
    readings = readings.take(np.argsort(readings.place, kind="stable"))
    return Stations(time=time, **_each(read._replace(readings=readings)))


def _visits(read: _Read) -> Visits:
    assert read.readings.precision is not None
    return Visits(times=read.readings.time, precision=read.readings.precision, **_each(read))


def _each(read: _Read) -> dict[str, Any]:
    """The fields of a network that has an entry for each reading."""
    readings = read.readings
    own = {"values": readings.value, "origin": read.origin, "classes": read.classes}
    return own | _marks(readings) | _network(readings, readings.place)


def _archive(read: _Read, lone_steps: bool = False) -> Archive:
    readings = read.readings
    assert readings.precision is not None
    steps, times = pd.factorize(readings.time, sort=True)
    columns, places = pd.factorize(readings.place, sort=True)
    if len(times) * len(places) > MOST_CELLS:
        raise InputError(
            f"{len(times):,} steps at {len(places):,} stations are over the {MOST_CELLS:,} cells "
            "that an archive can hold. Use --start and --end, --every with --aggregate, or on the "
            "command line --space-time."
        )
    if len(times) * len(places) > MOST_CELLS // 10 and not lone_steps:
        reporting = np.bincount(steps)
        check_steps(reporting, columns[(reporting == 1)[steps]], len(places), readings.source)
    values = np.full((len(times), len(places)), np.nan)
    values[steps, columns] = readings.value
    shared = _network(readings, places)
    for name, marks in _marks(readings).items():
        shared[name] = np.zeros(values.shape, marks.dtype)
        shared[name][steps, columns] = marks
    shared |= {"origin": read.origin, "classes": read.classes}
    return Archive(values=values, times=times, precision=readings.precision, **shared)


def _marks(readings: Readings) -> dict[str, Any]:
    """What is known of each reading besides its value."""
    marks = {name: getattr(readings, name) for name in ("estimated", "qualifier", "error_std")}
    return {name: own for name, own in marks.items() if own is not None}


def _network(readings: Readings, used: Any) -> dict[str, Any]:
    places = readings.places
    return {
        "x": places.x[used],
        "y": places.y[used],
        "crs": places.crs,
        "ids": readings.ids[places.station[used]],
        "attributes": places.attributes.iloc[used],
        "name": readings.name,
        "unit": readings.unit,
        "source": readings.source,
    }
