"""Keeping the rows that were asked for and can be used, and saying what became of the rest."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from geointerp.errors import InputError, count, listing
from geointerp.io.readings.rows import Readings
from geointerp.io.readings.selection import ReadOptions, Selection
from geointerp.io.readings.station_file import StationFile
from geointerp.periods import label
from geointerp.stations import QUALIFIERS
from geointerp.support.arrays import Flags, Integers
from geointerp.support.notices import log


def select(
    file: StationFile, readings: Readings, selection: Selection, options: ReadOptions
) -> Readings:
    """Of rows whose values are not read yet: those within the times for which --where holds.

    Only their cells are read, so what other rows hold cannot spoil them.
    """
    everything = readings
    if window := selection.window(readings.precision, options.zone, readings.source):
        readings = readings.take((readings.time >= window[0]) & (readings.time <= window[1]))
    if selection.where is not None and len(readings):
        from geointerp.io.readings.where import filtered

        readings = filtered(readings, selection, file)
    if not len(readings):
        times = everything.time[~np.isnat(everything.time)]
        raise nothing_selected(everything, selection, times)
    if file.depth and file.depths is not None:
        readings = set_aside(readings, np.isnan(file.depths[readings.row]), file.depth)
    return file.measured(readings, selection.where)


def nothing_selected(readings: Readings, selection: Selection, times: Any) -> InputError:
    """The error for a selection with no rows. ``times`` span those of the source."""
    span = ""
    if len(times) and selection.times:
        first, last = (label(time, readings.precision) for time in (times.min(), times.max()))
        span = f" Its times run from {first} to {last}."
    return InputError(
        f"No reading of {readings.name} in {readings.source} matches {selection.describe()}.{span}"
    )


def complete_rows(readings: Readings) -> Readings:
    """The readings less those with no value, no station or, where others have one, no time."""
    readings = set_aside(readings, np.isnan(readings.value), readings.name)
    readings = set_aside(readings, readings.station < 0, "station id")
    if readings.precision is not None:
        readings = set_aside(readings, np.isnat(readings.time), "time")
    return readings


def set_aside(readings: Readings, lacking: Flags, what: str) -> Readings:
    """The readings less some that lack ``what``, with a warning that counts them."""
    if not lacking.any():
        return readings
    who = pd.unique(readings.station[lacking])
    who = pd.unique(readings.ids[who[who >= 0]].astype(object))
    where = f", at station{'s' * (len(who) > 1)} {listing(who, 6)}" if len(who) else ""
    log.warning(
        "Set aside %s of %s with no %s (missing or blank)%s.",
        count(int(lacking.sum()), "row"), readings.source, what, where,
    )  # fmt: skip
    return readings.take(~lacking)


def settle_repeats(file: StationFile, readings: Readings, rule: str | None) -> Readings:
    """One reading for each station and time. Repeats that disagree need a ``rule``."""
    if _all_differ(readings.keys(readings.station)):
        return readings
    readings = part_namesakes(readings)
    rows = pd.DataFrame({"key": readings.keys(readings.station), "value": readings.value})
    rows["qualifier"] = 0 if readings.qualifier is None else readings.qualifier
    rows["error_std"] = 0.0 if readings.error_std is None else readings.error_std
    rows = rows[rows.key.duplicated(keep=False)]
    if rows.empty:
        return readings
    if rule == "keep":
        return _replicates(readings, rows.groupby("key").cumcount())
    firsts = rows.groupby("key").transform("first")
    differing = rows.index[(rows.value != firsts.value) | (rows.qualifier != firsts.qualifier)]
    if rule is None and len(differing):
        raise _disagreement(file, readings, rows, differing)
    if rule == "mean" and file.kind in ("angle", "class") and len(differing):
        raise InputError(
            f"--duplicates mean does not work with --kind {file.kind}. Use keep, first or last."
        )
    if rule == "mean":  # a limit says nothing beside a measurement
        measured = rows.qualifier == 0
        outweighed = ~measured & measured.groupby(rows.key).transform("any")
        rows.loc[outweighed, "value"] = np.nan
        if outweighed.any():
            limits = count(int(outweighed.sum()), "limit")
            log.warning("Left %s out of the means, where a repeat was measured.", limits)
    kept, settled = rows.groupby("key").transform(rule or "first"), {}
    for name in (name for name in kept if getattr(readings, name) is not None):
        settled[name] = getattr(readings, name).copy()
        settled[name][rows.index] = kept[name].to_numpy()  # a mean of mixed signs is cut to 0
    keep = np.ones(len(readings), bool)
    keep[rows.index[rows.key.duplicated()]] = False
    log.warning(
        "Set aside %s of %s that repeat a station%s, and kept the %s value.",
        count(int((~keep).sum()), "row"), readings.source,
        " and time" * (readings.precision is not None), rule if len(differing) else "shared",
    )  # fmt: skip
    return replace(readings, **settled).take(keep)


def _replicates(readings: Readings, rank: pd.Series) -> Readings:
    """Each repeat as a reading of a further station, ID~2 and so on, with the places of ID."""
    rank, places = rank[rank > 0], readings.places
    rows = rank.index.to_numpy()
    codes, twins = pd.factorize(pd.MultiIndex.from_arrays([readings.station[rows], rank]))
    ids = readings.ids.astype(object)
    named = np.array([f"{ids[who]}~{n + 1}" for who, n in twins], object)
    if pd.Index(ids).is_unique:
        ids = np.append(ids, named[~pd.Series(named).isin(ids)])
        owner = pd.Index(ids).drop_duplicates().get_indexer(named)
    else:  # the depths of a borehole share its id
        ids, owner = np.append(ids, named), len(ids) + np.arange(len(named))
    # Each takes the first id's places, unless an earlier variable's replicates have given it them.
    own = pd.DataFrame({"station": places.station}).reset_index(names="place")
    own["rank"] = own.groupby("station").cumcount()
    wanted = pd.DataFrame({"station": twins.get_level_values(0), "owner": owner}).merge(own)
    wanted = wanted[~wanted.owner.isin(places.station)]
    places = places.take(np.append(np.arange(len(places)), wanted.place))
    places = replace(places, station=np.append(readings.places.station, wanted.owner))
    index = pd.MultiIndex.from_arrays([places.station, np.append(own["rank"], wanted["rank"])])
    ranks = np.append(own["rank"], -1)[readings.place[rows]]
    station, place = readings.station.copy(), readings.place.copy()
    station[rows] = owner[codes]
    place[rows] = index.get_indexer(pd.MultiIndex.from_arrays([owner[codes], ranks]))
    log.info(
        "Kept %s of %s in %s, under the ids %s.",
        count(len(rows), "repeated reading"), readings.name, readings.source, listing(named, 3),
    )  # fmt: skip
    return replace(readings, ids=ids, station=station, place=place, places=places)


def _all_differ(keys: Integers) -> bool:
    """An archive fills most of its range of keys, and ticking them off beats a sort."""
    size = int(keys.max(initial=0)) + 1
    if size > 16 * len(keys):
        return bool(np.diff(np.sort(keys)).all())
    seen = np.zeros(size, bool)
    seen[keys] = True
    return np.count_nonzero(seen) == len(keys)


def _disagreement(
    file: StationFile, readings: Readings, rows: pd.DataFrame, differing: Any
) -> InputError:
    assert readings.row is not None
    second = differing[0]
    first = rows.index[rows.key == rows.key[second]][0]
    earlier, later = (
        f"{QUALIFIERS[rows.qualifier[row]]}{readings.value[row]:.10g}" for row in (first, second)
    )
    when = f" at {label(readings.time[second], readings.precision)}" if readings.precision else ""
    return InputError(
        f"{file.table.at(readings.row[second])} repeats station "
        f"{readings.ids[readings.station[second]]}{when} with another {readings.name}: "
        f"{later} after {earlier} "
        f"({count(len(differing), 'such row')} in all). If a column tells the rows apart, name it "
        "with --time, --station, --depth or --where. Give --duplicates first, last, mean or keep "
        "if none does."
    )


def part_namesakes(readings: Readings) -> Readings:
    """Two places that report under one id at one time are two stations."""
    rows = pd.DataFrame({"key": readings.keys(readings.station), "place": readings.place})
    rows = rows[rows.place >= 0].drop_duplicates()
    shared = np.unique(readings.station[rows.index[rows.key.duplicated()]])
    if not shared.size:
        return readings
    owner = pd.Series(readings.places.station)
    rank = owner.groupby(owner).cumcount().to_numpy()
    renamed = np.flatnonzero(owner.isin(shared).to_numpy() & (rank > 0))
    added = [f"{readings.ids[owner[place]]}#{rank[place] + 1}" for place in renamed]
    log.warning(
        "In %s, stations in different places share an id: %s. The later ones are called %s.",
        readings.source, listing(readings.ids[shared], 6), listing(added, 3),
    )  # fmt: skip
    owners = owner.to_numpy(copy=True)
    owners[renamed] = len(readings.ids) + np.arange(len(renamed))
    return replace(
        readings,
        ids=np.append(readings.ids.astype(object), np.array(added, object)),
        station=np.where(readings.place >= 0, owners[readings.place], readings.station),
        places=replace(readings.places, station=owners),
    )


def observed(readings: Readings) -> Readings:
    """Without the rows that an export marks as corrected or filled."""
    if readings.estimated is None or not readings.estimated.any():
        return readings
    log.warning(
        "Set aside %s of %s whose status is corrected or filled. export --raw gives a store's "
        "observations alone.",
        *(count(int(readings.estimated.sum()), "row"), readings.source),
    )
    return readings.take(~readings.estimated)
