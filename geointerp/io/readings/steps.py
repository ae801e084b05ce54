"""The time between a station's readings: a fixed length, some months, or a part of a month."""

from typing import Any

import numpy as np

from geointerp.archive import Precision
from geointerp.errors import count
from geointerp.periods import TICK
from geointerp.support.arrays import Integers

DAY = np.timedelta64(86_400_000, "ms")
_PARTS = {5: 6, 10: 3, 15: 2}
"""Pentads, dekads and half months: their usual days, and how many make a month."""


def usual_step(station: Integers, time: Any, precision: Precision | None) -> np.timedelta64 | None:
    """The commonest time between a station's readings, in months where that is what it is."""
    if precision in (None, "year"):
        return precision and np.timedelta64(12, "M")
    # A few hundred thousand readings are evidence enough, if each station's are all there.
    stride = len(time) // 300_000 + 1
    sampled = np.arange(station.max(initial=0) + 2) % stride == 0
    chosen = np.flatnonzero(sampled[station] & ~np.isnat(time))
    station, time = station[chosen], time[chosen]
    lengths, counts = np.unique(_gaps(station, time), return_counts=True)
    slow = precision == "month" or (lengths.size and lengths[0] / DAY > 27.9)
    if slow and (months := _months(lengths, counts, time, precision)):
        return np.timedelta64(months, "M")
    if not lengths.size:
        return DAY if precision == "day" else None
    step, steps = lengths[counts.argmax()], len(np.unique(time))
    for days in (days for days in _PARTS if steps > 2 and abs(step / DAY - days) <= 3):
        if parts_of_month(time, days * DAY):
            return days * DAY
    regular = steps > 3 and counts[lengths % step == np.timedelta64(0)].sum() >= 0.9 * counts.sum()
    return DAY if precision == "day" and not regular else step


def _gaps(station: Integers, time: Any) -> Any:
    order = np.lexsort((time, station))
    gaps = np.diff(time[order])[np.diff(station[order]) == 0]
    return gaps[gaps > np.timedelta64(0, "ms")]


def _months(lengths: Any, counts: Integers, time: Any, precision: Precision | None) -> int | None:
    """How many months the usual gap is, if it is one, a year, or a season throughout."""
    if not lengths.size:
        return 1
    months = lengths / DAY / 30.44
    usual = int(np.bincount(months.round().astype(int), counts).argmax())
    whole = (np.abs(months - months.round()) < 0.11).all()
    if whole and usual in (2, 3, 4, 6) and not (months.round() % usual).any():
        return usual if len(np.unique(time)) > 3 else 1 if precision == "month" else None
    if precision == "month":
        return 1
    step = lengths[counts.argmax()] / DAY
    return 1 if step <= 31.05 else 12 if 364.9 <= step <= 366.1 else None


def in_months(step: np.timedelta64) -> bool:
    return np.datetime_data(step.dtype)[0] == "M"


def parts_of_month(wall: Any, step: np.timedelta64) -> int | None:
    """The parts in a month, if the dates are all the first, middle or last day of such parts."""
    size = 0 if in_months(step) else step / DAY
    if size not in _PARTS:
        return None
    size, dates = int(size), np.unique(wall[~np.isnat(wall)].astype("M8[D]"))
    days = set((dates - dates.astype("M8[M]")).astype(int) + 1)
    last = (dates + 1).astype("M8[M]") != dates.astype("M8[M]")
    ends = set(np.where(last, 30, (dates - dates.astype("M8[M]")).astype(int) + 1))
    firsts, middles = range(1, 30, size), range((size + 1) // 2, 30, size)
    fits = days <= {*firsts} or days <= {*middles} or ends <= {*range(size, 31, size)}
    return _PARTS[size] if fits and len(ends) > 1 else None


def part_number(wall: Any, parts: int) -> Integers:
    """Which part of which month each time lies in, counted from 1970."""
    month = wall.astype("M8[M]")
    day = (wall.astype("M8[D]") - month).astype(int)
    return month.astype(int) * parts + np.minimum(day // (30 // parts), parts - 1)


def start_of_part(wall: Any, parts: int) -> Any:
    """The first day of the part of a month that each time lies in."""
    return wall.astype("M8[M]").astype("M8[D]") + part_number(wall, parts) % parts * (30 // parts)


def end_of_part(wall: Any, parts: int) -> Any:
    """The first day of the next such part."""
    month, part = np.divmod(part_number(wall, parts) + 1, parts)
    return month.astype("M8[M]").astype("M8[D]") + part * (30 // parts)


def steadier_clock(station: Integers, time: Any, wall: Any, step: np.timedelta64) -> Any:
    """The instants or the wall clock's times, whichever keeps the step when the clocks change."""
    zero = np.timedelta64(0)
    offbeat = [np.count_nonzero(_gaps(station, clock) % step != zero) for clock in (time, wall)]
    return wall if offbeat[1] < offbeat[0] else time


def spoken(step: np.timedelta64) -> str:
    """A step in words, such as "hour" or "5 minutes"."""
    if in_months(step):
        number, unit = int(step.astype(int)), "month"
    else:
        length = int(step / TICK)
        sizes = {"day": 86_400_000, "hour": 3_600_000, "minute": 60_000, "second": 1000}
        unit = next((name for name, size in sizes.items() if length % size == 0), "millisecond")
        number = length // sizes.get(unit, 1)
    return unit if number == 1 else count(number, unit)
