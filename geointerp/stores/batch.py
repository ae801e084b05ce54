"""Making a file ready for a store, before the store is opened."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from geointerp.errors import InputError, count, did_you_mean, listing
from geointerp.io.readings.bounds import settle_bounds
from geointerp.io.readings.depths import with_depth_in_ids
from geointerp.io.readings.rows import Readings
from geointerp.io.readings.screening import (
    complete_rows,
    observed,
    part_namesakes,
    select,
    set_aside,
    settle_repeats,
)
from geointerp.io.readings.selection import ReadOptions, Selection
from geointerp.io.readings.station_file import StationFile, open_station_file
from geointerp.io.tables.files import Source
from geointerp.periods import MOMENT
from geointerp.support.arrays import Flags
from geointerp.support.notices import log, muted

_ADDED_BY_EXPORT = ("status", "unit", "crs")


@dataclass(frozen=True, eq=False)
class Batch:
    """What one file brings."""

    variables: list[Readings]
    frame: Readings
    """Every row that any variable uses, with the places and their attributes."""
    skipped: int
    midnights: bool
    guessed_ids: bool
    """Whether the ids were found by their cells alone."""

    def named_as_in(self, stations: pd.DataFrame) -> "Batch":
        """A store may know these stations by their positions, as it saw no ids before."""
        if not self.guessed_ids:
            return self
        with muted():
            by_position = _named_by_position(self.frame).ids
        known = pd.Series(by_position).isin(stations.station).to_numpy() & (
            by_position != self.frame.ids
        )
        if not known.any():
            return self
        log.info(
            "%s keep the names that the store gave them by position.",
            count(int(known.sum()), "station"),
        )

        def renamed(readings: Readings) -> Readings:
            ids = readings.ids.astype(object)
            ids[: len(known)][known] = by_position[known]
            return replace(readings, ids=ids)

        return replace(
            self, frame=renamed(self.frame), variables=list(map(renamed, self.variables))
        )


def read_batch(
    source: Source, values: list[str], options: ReadOptions, selection: Selection
) -> Batch:
    """The variables that --value names, or else all that the file holds."""
    options = options.replace(value=values[0] if len(values) == 1 else None)
    file = open_station_file(source, options, placed=False, where=selection.where)
    frame = file.frame if file.roles.station else _named_by_position(file.frame)
    if file.roles.station and file.depths is not None:
        frame = with_depth_in_ids(frame, file.depths)
    if len(np.unique(frame.places.station)) < len(frame.places):
        frame = part_namesakes(frame)
    file = replace(file, frame=frame)
    names = list(dict.fromkeys(map(file.choose, values))) or file.variables()
    if not values:
        log.info("Took %s for the variables. --value chooses among them.", listing(names))
    if options.error_std is not None and len(names) > 1 and not (values or file.roles.variable):
        raise InputError(
            f"{frame.source} has several variables: {listing(names)}. Name with --value those "
            "that --error-std belongs to."
        )
    variables, skipped, used = [], 0, np.zeros(len(frame), bool)
    for name in names:
        selected = select(file, file.rows(name).with_step(), selection, options)
        readings = observed(complete_rows(selected))
        if file.roles.station is None:
            readings = set_aside(readings, readings.place < 0, "position")
        readings = settle_repeats(file, readings, options.duplicates)
        if len(readings.ids) > len(file.frame.ids):  # --duplicates keep has added stations
            file = replace(
                file, frame=replace(file.frame, ids=readings.ids, places=readings.places)
            )
        readings = _with_errors(file, settle_bounds(readings, options.censored), options.error_std)
        skipped += len(selected) - len(readings)
        used[readings.row] = True
        variables += [readings] if len(readings) else []
    if not variables:
        raise InputError(f"{frame.source} has no readings of {listing(names)}.")
    frame = _with_replicates(file.frame, used, variables, len(frame.ids))
    marks = [f"{name}_qualifier" for name in names]
    marks += ["qualifier"] * any(readings.qualifier is not None for readings in variables)
    frame = file.with_attributes(frame, _measured(file, frame, names) + marks)
    stored = {
        *file.roles.taken,
        file.roles.value,
        *names,
        *frame.places.attributes,
        *_ADDED_BY_EXPORT,
    }
    if left := [column for column in file.table.columns if column not in {*stored, *marks}]:
        log.info(
            "Did not store %s. To choose rows by such a column, use --where now.", listing(left)
        )
    return Batch(variables, frame, skipped, file.midnights, file.roles.station_is_attribute)


def _with_replicates(frame: Readings, used: Flags, variables: list[Readings], own: int) -> Readings:
    """The rows that are used, and once more those that went to stations past the file's ``own``."""
    rows = frame.take(used)
    twins = [readings.take(readings.station >= own) for readings in variables]
    if not any(map(len, twins)):
        return rows
    fields = ("station", "place", "time", "row")
    joined: Any = {
        name: np.concatenate([getattr(part, name) for part in (rows, *twins)]) for name in fields
    }
    return replace(rows, value=np.full(len(joined["row"]), np.nan), estimated=None, **joined)


def _with_errors(file: StationFile, readings: Readings, given: Any) -> Readings:
    """The readings with ``--error-std``: a column of either file, or a number. Blank is unknown."""
    errors, attributes = readings.error_std, readings.places.attributes
    if errors is None and isinstance(given, str):
        numeric = attributes.select_dtypes("number")
        if given not in numeric:
            raise InputError(
                f'Neither {readings.source} nor --stations has a column of numbers "{given}".'
                f"{did_you_mean(given, [*file.table.columns, *numeric])}"
            )
        errors = np.append(numeric[given].to_numpy(float, na_value=np.nan), np.nan)[readings.place]
    elif errors is None and given is not None:
        if np.ndim(given):
            raise InputError("To ingest, error_std is a column or a number.")
        errors = np.full(len(readings), float(given))
    if errors is None:
        return readings
    assert readings.row is not None
    for wrong in np.flatnonzero((errors < 0) | np.isinf(errors))[:1]:
        raise InputError(
            f"{file.table.at(readings.row[wrong])} has an --error-std of {errors[wrong]:g}, but a "
            "standard deviation is finite and not negative. Nothing was added."
        )
    if unknown := int(np.isnan(errors).sum()):
        log.warning(
            "%s has no --error-std for %s of %s. A map of them will need one.",
            *(readings.source, count(unknown, "reading"), readings.name),
        )
    return replace(readings, error_std=errors)


def _measured(file: StationFile, frame: Readings, names: list[str]) -> list[str]:
    """The columns that must not pass for attributes, though they are constant in this file."""
    if frame.precision is None or len(frame) > 2 * len(pd.unique(frame.place)):
        return names if len(names) == 1 or frame.precision else []
    try:  # in the file of one day, every measurement is constant
        return names + file.variables()
    except InputError:
        return names


def _named_by_position(frame: Readings) -> Readings:
    """Row numbers mean nothing in the next file, so stations with no id are named by position."""
    log.info("%s has no station ids, so they are named by position. See --station.", frame.source)
    places = frame.places
    named = pd.Series([f"{x:.10g} {y:.10g}" for x, y in zip(places.x, places.y, strict=True)])
    twin = named.groupby(named).cumcount()
    ids = frame.ids.astype(object)
    ids[places.station] = named.where(twin == 0, named + "#" + (twin + 1).astype(str))
    return replace(frame, ids=ids)


def visits(frame: Readings) -> pd.DataFrame:
    """Each stay of a station at a place: ``place``, and its ``first`` and ``last`` reading there.

    A station's stays are in order of time. A place with no readings has one stay with no times.
    """
    places = frame.places
    placed = frame.take(frame.place >= 0)
    rows = pd.DataFrame({"place": placed.place, "time": placed.time}, copy=False)
    stays = rows.groupby("place").time.agg(first="min", last="max").reindex(range(len(places)))
    stays = stays.rename_axis("place").reset_index()
    moved = pd.Series(places.station).duplicated(keep=False).to_numpy()
    if places.valid_from is None and moved.any():
        rows = rows[moved[placed.place]]
        rows = rows.iloc[np.lexsort((rows.time, places.station[rows.place]))]
        stay = (rows.place != rows.place.shift()).cumsum().to_numpy()
        own = rows.groupby(stay).agg(
            place=("place", "first"), first=("time", "min"), last=("time", "max")
        )
        stays = pd.concat([stays[~moved], own], ignore_index=True)
    return stays.astype({"first": MOMENT, "last": MOMENT})
