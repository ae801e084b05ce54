"""Combining readings over time, without passing a period with gaps off as complete."""

from dataclasses import dataclass, replace
from datetime import UTC, tzinfo
from typing import Any

import numpy as np
import pandas as pd

from geointerp.archive import Precision
from geointerp.errors import InputError, count, listing
from geointerp.io.readings.bounds import substituted
from geointerp.io.readings.rows import Readings
from geointerp.io.readings.selection import Selection
from geointerp.io.readings.steps import end_of_part, in_months, parts_of_month, spoken
from geointerp.periods import (
    EARLIEST,
    LATEST,
    MOMENT,
    TICK,
    UNITS,
    edges_in_utc,
    label,
    parse_period,
    wall_clock,
)
from geointerp.sources import coverage
from geointerp.support.angles import check_angles
from geointerp.support.arrays import Floats, Integers
from geointerp.support.notices import log

_MOST_COUNTS = 100_000_000
_COARSE_TO_FINE = ("year", "month", "day", "hour", "instant")


@dataclass(frozen=True)
class _Periods:
    """The period that each of some times falls in."""

    start: Any
    stop: Any
    """Where the next period starts."""
    name: Any
    """The period's own time: a calendar label, or an instant."""
    precision: Precision


def aggregate(
    readings: Readings, selection: Selection, zone: tzinfo
) -> tuple[Readings, str | None]:
    """One value for each station and period, and the period in ISO 8601 if it is the whole."""
    how, kind = selection.aggregate, selection.kind
    if how and (kind == "class" or (kind == "angle" and how != "mean")):
        cure = "Directions have a mean alone" if kind == "angle" else "Choose one time with --at"
        raise InputError(f"--aggregate {how} has no meaning with --kind {kind}. {cure}.")
    moment, times = pd.factorize(readings.time, sort=True)
    excluded = readings.excluded if readings.excluded is not None else times[:0]
    every = np.concatenate([times, excluded[~np.isnat(excluded)]])
    if selection.every is not None:
        periods, title = _calendar(every, readings, selection.every, zone), None
    else:
        periods, title = _whole(every, readings, selection, zone)
    period, names = pd.factorize(periods.name, sort=True)

    # Sorted by station and time, each station's readings of a period lie side by side.
    order = np.argsort(readings.station.astype(np.int64) * len(times) + moment)
    readings, moment = readings.take(order), moment[order]
    fresh = (np.diff(readings.station, prepend=-1) != 0) | (
        np.diff(period[moment], prepend=-1) != 0
    )
    starts = np.flatnonzero(fresh)
    sizes = np.diff(starts, append=len(order))
    combined = _combined(readings, starts, sizes, selection)
    combined = replace(combined, time=names[period[moment[starts]]], precision=periods.precision)
    if selection.aggregate == "sum" and readings.step is None:
        log.warning("No station reports twice, so gaps in these totals cannot be seen.")
    elif selection.aggregate is not None and readings.step is not None:
        zone = zone if readings.precision == "instant" else UTC
        slots = coverage.cut(every, periods.start, periods.stop, readings, zone)
        due = coverage.less_waived(slots, period, len(times))[moment[starts]]
        new_slot = fresh | (np.diff(slots.slot[moment], prepend=-1) != 0)
        covered = np.add.reduceat(new_slot, starts, dtype=int) / due
        combined = coverage.keep_covered(combined, covered, selection, readings.step)
        if selection.aggregate == "sum":
            _mention_edges(len(every) - len(times), slots.even, readings.step)
    if selection.aggregate == "count" and selection.where is None and not selection.min_coverage:
        combined = _with_zeros(combined, names)
    return combined, title


def _mention_edges(removed: int, even: bool, step: np.timedelta64) -> None:
    if removed:
        log.warning(
            "--where removed %s at every station. The totals leave those out, and not as gaps.",
            count(removed, "time step"),
        )
    if not even:
        log.warning(
            "Steps of %s do not divide the period. Each reading counts whole, in the period in "
            "which it starts.", spoken(step),
        )  # fmt: skip


def _combined(
    readings: Readings, starts: Integers, sizes: Integers, selection: Selection
) -> Readings:
    """One reading for each run of them."""
    combined = replace(readings.take(starts), place=_usual_places(readings, starts, sizes))
    if selection.aggregate == "count":
        counted = np.ones(len(readings)) if readings.counted is None else readings.counted
        counts = np.add.reduceat(counted, starts, dtype=float)
        none: Any = dict.fromkeys(["unit", "qualifier", "error_std", "estimated", "counted"])
        return replace(combined, value=counts, **none)
    values, sides = _bounds(readings, starts, sizes, selection.aggregate)
    errors = None if readings.error_std is None else np.add.reduceat(readings.error_std, starts)
    if errors is not None and sizes.max() > 1:
        noun = coverage.NOUNS[selection.aggregate or "sum"]
        log.info("--error-std is taken as the error of each %s: the mean of its rows'.", noun)
    estimated = readings.estimated  # a total is one only if most of its readings are
    if estimated is not None:
        estimated = 2 * np.add.reduceat(estimated, starts, dtype=int) > sizes
    return replace(
        combined,
        value=_mean_direction(readings, starts)
        if selection.kind == "angle" and selection.aggregate
        else _combine(values, starts, sizes, selection),
        qualifier=sides,
        error_std=None if errors is None else errors / sizes,
        estimated=estimated,
    )


def _mean_direction(readings: Readings, starts: Integers) -> Floats:
    """That of the sum of unit vectors; NaN where they cancel."""
    check_angles(readings.value, readings.name, readings.source)
    total = np.add.reduceat(np.exp(1j * np.radians(readings.value)), starts)
    return np.where(np.abs(total) > 1e-9, np.angle(total, deg=True).round(10) % 360, np.nan)


def _usual_places(readings: Readings, starts: Integers, sizes: Integers) -> Integers:
    """Where each run has most of its readings, or of two such places the later."""
    place, places = readings.place, readings.places
    chosen = place[starts + sizes - 1]
    mixed = np.logical_or.reduceat(place != np.repeat(chosen, sizes), starts)
    if not mixed.any():
        return chosen
    runs = np.repeat(np.arange(len(starts)), sizes)
    rows = pd.DataFrame({"run": runs, "place": place})[mixed[runs]]
    stays = (
        rows.groupby(["run", "place"], sort=False).size().sort_values(kind="stable").reset_index()
    )
    usual = stays.drop_duplicates("run", keep="last")
    chosen[usual.run] = usual.place
    here, there = stays.place.to_numpy(), chosen[stays.run]
    away = (places.x[here] != places.x[there]) | (places.y[here] != places.y[there])
    if away.any():
        moved = readings.ids[pd.unique(places.station[here[away]])]
        log.warning(
            "%s moved within a period: %s. Each result is put at the position that has most of "
            "its readings, which takes in %s from elsewhere.",
            count(len(moved), "station"), listing(moved, 6),
            count(int(stays[0][away].sum()), "reading"),
        )  # fmt: skip
    return chosen


def _with_zeros(counts: Readings, periods: Any) -> Readings:
    """A count for each station in every period: 0 where it has no reading, at its nearest place."""
    codes, stations = pd.factorize(counts.station)
    if len(stations) * len(periods) > _MOST_COUNTS:
        raise InputError(
            f"{len(periods):,} periods at {len(stations):,} stations are over the "
            f"{_MOST_COUNTS:,} counts that can be given. Take longer periods with --every."
        )
    source = np.full((len(periods), len(stations)), np.nan)
    source[np.searchsorted(periods, counts.time), codes] = np.arange(len(counts))
    nearest = pd.DataFrame(source).ffill().bfill().to_numpy(int).ravel()
    values = np.where(np.isnan(source).ravel(), 0, counts.value[nearest])
    return replace(counts.take(nearest), time=np.repeat(periods, len(stations)), value=values)


def _bounds(
    readings: Readings, starts: Integers, sizes: Integers, how: str | None
) -> tuple[Floats, Integers | None]:
    """The values to combine, and each period's qualifier: that of its readings, if they agree."""
    if readings.qualifier is None:
        return readings.value, None
    sides = np.trunc(np.add.reduceat(readings.qualifier, starts, dtype=int) / sizes).astype(np.int8)
    if open_end := {"min": -1, "max": 1}.get(how or ""):  # one such limit leaves the extreme open
        sides[np.logical_or.reduceat(readings.qualifier == open_end, starts)] = open_end
    among_others = readings.qualifier * (readings.qualifier != np.repeat(sides, sizes))
    return substituted(readings.value, among_others, "half"), sides


def _combine(values: Floats, starts: Integers, sizes: Integers, selection: Selection) -> Floats:
    if selection.aggregate is None and sizes.max() > 1:
        raise InputError(
            f"A station has up to {sizes.max():,} readings in one {selection.every}. "
            "Say how to combine them: --aggregate sum, mean, min, max or count."
        )
    how = {"min": np.minimum, "max": np.maximum}.get(selection.aggregate or "", np.add)
    combined = how.reduceat(values, starts)
    return combined / sizes if selection.aggregate == "mean" else combined


def _calendar(times: Any, readings: Readings, every: str, zone: tzinfo) -> _Periods:
    if _COARSE_TO_FINE.index(every) > _COARSE_TO_FINE.index(readings.precision):
        raise InputError(
            f"--every {every} is finer than the times of {readings.source}, "
            f"which are {readings.precision}s."
        )
    zone = zone if readings.precision == "instant" else UTC
    wall = wall_clock(times, zone)
    floor = wall.astype(f"M8[{UNITS[every]}]")
    if every == "hour":  # counted back from the instant, as autumn repeats an hour of the clock
        start = times - (wall - floor)
        return _Periods(start, start + np.timedelta64(1, "h"), start, "instant")
    start, stop = (edges_in_utc(edge.astype(MOMENT), zone) for edge in (floor, floor + 1))
    return _Periods(start, stop, floor.astype(MOMENT), every)  # type: ignore[arg-type]


def _whole(
    times: Any, readings: Readings, selection: Selection, zone: tzinfo
) -> tuple[_Periods, str]:
    """One period: the one that was asked for, with an open end at the first or last reading."""
    precision, step = readings.precision or "day", readings.step
    start, last = selection.window(precision, zone, readings.source) or (EARLIEST, LATEST)
    start = times.min() if start == EARLIEST else start
    stop = last + TICK
    if last == LATEST:
        last = times.max()
        months = step is not None and in_months(step)
        stop = (last.astype("M8[M]") if months else last) + (TICK if step is None else step)
        if step is not None and (parts := parts_of_month(times, step)):
            stop = end_of_part(last, parts)
    name, title = start, f"{label(start, precision)}/{label(last, precision)}"
    if selection.at is not None:
        asked = parse_period(selection.at, "--at").start
        unit = np.datetime_data(asked.dtype)[0]
        for kind in ("year", "month", "day"):
            if UNITS[kind] == unit:
                name, precision, title = asked, kind, str(asked)  # type: ignore[assignment]
    starts, stops, names = (np.full(len(times), edge, MOMENT) for edge in (start, stop, name))
    return _Periods(starts, stops, names, precision), title
