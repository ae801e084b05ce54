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
from geointerp.support.arrays import Floats, Integers
from geointerp.support.notices import log

_COARSE_TO_FINE = ("year", "month", "day", "hour", "instant")
_NOUNS = {"sum": "total", "mean": "mean", "min": "minimum", "max": "maximum"}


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
    ends = starts + sizes - 1  # a station that moved is put where it last stood
    estimated = readings.estimated  # a total is one only if most of its readings are
    values, sides = _bounds(readings, starts, sizes, selection.aggregate)
    errors = None if readings.error_std is None else np.add.reduceat(readings.error_std, starts)
    if errors is not None and sizes.max() > 1:
        noun = _NOUNS[selection.aggregate or "sum"]
        log.info("--error-std is taken as the error of each %s: the mean of its rows'.", noun)
    combined = replace(
        readings.take(ends),
        qualifier=sides,
        error_std=None if errors is None else errors / sizes,
        time=names[period[moment[ends]]],
        value=_combine(values, starts, sizes, selection),
        estimated=None
        if estimated is None
        else 2 * np.add.reduceat(estimated, starts, dtype=int) > sizes,
        precision=periods.precision,
    )
    if selection.aggregate is None:
        return combined, title
    if readings.step is None:
        if selection.aggregate == "sum":
            log.warning("No station reports twice, so gaps in these totals cannot be seen.")
        return combined, title
    if selection.aggregate == "sum" and len(every) > len(times):
        log.warning(
            "--where removed %s at every station. The totals leave those out, and not as gaps.",
            count(len(every) - len(times), "time step"),
        )
    slot, due = _slots(every, periods, period, readings.step, len(times))
    new_slot = fresh | (np.diff(slot[moment], prepend=-1) != 0)
    coverage = np.add.reduceat(new_slot, starts, dtype=int) / due[moment[ends]]
    return _keep_covered(combined, coverage, selection, readings.step), title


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
            "Say how to combine them: --aggregate sum, mean, min or max."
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
        months = step is not None and _in_months(step)
        stop = (last.astype("M8[M]") if months else last) + (TICK if step is None else step)
    name, title = start, f"{label(start, precision)}/{label(last, precision)}"
    if selection.at is not None:
        asked = parse_period(selection.at, "--at").start
        unit = np.datetime_data(asked.dtype)[0]
        for kind in ("year", "month", "day"):
            if UNITS[kind] == unit:
                name, precision, title = asked, kind, str(asked)  # type: ignore[assignment]
    starts, stops, names = (np.full(len(times), edge, MOMENT) for edge in (start, stop, name))
    return _Periods(starts, stops, names, precision), title


def _in_months(step: np.timedelta64) -> bool:
    return np.datetime_data(step.dtype)[0] == "M"


def _slots(
    times: Any, periods: _Periods, period: Integers, step: np.timedelta64, kept: int
) -> tuple[Integers, Integers]:
    """Cut each period into steps: which of them each time is in, and how many are due.

    Times after the first ``kept`` were removed by --where, so their steps are not due.
    """
    unit = "M8[M]" if _in_months(step) else MOMENT
    # Half a day absorbs the zone's offset where months are counted between instants.
    slack = np.timedelta64(14 if _in_months(step) else 0, "h")
    start, stop, times = ((t + slack).astype(unit) for t in (periods.start, periods.stop, times))
    slot, due = (times - start) // step, (stop - start) // step
    cells = pd.DataFrame({"period": period, "slot": slot}).drop_duplicates()
    waived = np.bincount(cells.period[cells.index >= kept], minlength=period.max() + 1)
    return slot, np.maximum(due - waived[period], 1)


def _keep_covered(
    readings: Readings, coverage: Floats, selection: Selection, step: np.timedelta64
) -> Readings:
    noun = _NOUNS[selection.aggregate or "sum"]
    least = selection.min_coverage
    least = float(selection.aggregate == "sum") if least is None else least
    enough = coverage >= least - 1e-12
    pace = f"with a reading due every {_spoken(step)}"
    if not enough.any():
        raise InputError(
            f"Every {noun} of {readings.name} is incomplete: {pace}, the best covers "
            f"{_percent(coverage.max())} of its period. Fill the gaps, or accept them with "
            "--min-coverage."
        )
    if not enough.all():
        log.warning(
            "Set aside %s of %s as incomplete, %s: %s. --min-coverage accepts gaps.",
            f"{(~enough).sum():,}", count(len(enough), noun), pace,
            listing(readings.ids[pd.unique(readings.station[~enough])], 6),
        )  # fmt: skip
    if (partial := enough & (coverage < 1)).any():
        log.warning(
            "Kept %s from incomplete periods, of which the worst covers %s, %s. "
            "--min-coverage sets such periods aside.",
            count(int(partial.sum()), noun), _percent(coverage[partial].min()), pace,
        )  # fmt: skip
    return readings.take(enough)


def _percent(share: float) -> str:
    return f"{np.floor(share * 1000) / 10:g}%"


def _spoken(step: np.timedelta64) -> str:
    if _in_months(step):
        number, unit = int(step.astype(int)), "month"
    else:
        length = int(step / TICK)
        sizes = {"day": 86_400_000, "hour": 3_600_000, "minute": 60_000, "second": 1000}
        unit = next((name for name, size in sizes.items() if length % size == 0), "millisecond")
        number = length // sizes.get(unit, 1)
    return unit if number == 1 else count(number, unit)
