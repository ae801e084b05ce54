"""How much of a period a station's readings cover, and what becomes of periods with gaps."""

from dataclasses import dataclass
from datetime import tzinfo
from typing import Any

import numpy as np
import pandas as pd

from geointerp.errors import InputError, count, listing
from geointerp.io.readings.rows import Readings
from geointerp.io.readings.selection import Selection
from geointerp.io.readings.steps import (
    DAY,
    in_months,
    part_number,
    parts_of_month,
    spoken,
    steadier_clock,
)
from geointerp.periods import wall_clock
from geointerp.support.arrays import Floats, Integers
from geointerp.support.notices import log

NOUNS = {"sum": "total", "mean": "mean", "min": "minimum", "max": "maximum", "count": "count"}


@dataclass(frozen=True)
class Slots:
    """Periods cut into steps. Each array has an entry for each distinct time."""

    slot: Integers
    """Which step of its period the time is in."""
    due: Integers
    """How many readings a station that reports at this time owes that period."""
    even: bool
    """Whether the step divides the periods."""


def cut(times: Any, start: Any, stop: Any, readings: Readings, zone: tzinfo) -> Slots:
    """The steps of the periods, from ``start`` to ``stop``, in which some times lie."""
    step = readings.step
    assert step is not None
    walls = [wall_clock(own, zone) for own in (times, start, stop)]
    if in_months(step):
        times, start, stop = (own.astype("M8[M]") for own in walls)
        return _by_length(times, start, stop, step)
    if parts := parts_of_month(walls[0], step):
        number, first, last = (part_number(own, parts) for own in walls)
        return Slots(number - first, last - first, even=True)
    # A daily reading at 09:00 keeps to the clock on the wall, and an hourly one to the instant.
    if len(np.unique(walls[0] - times)) > 1 and step > np.timedelta64(1, "h"):
        wall = wall_clock(readings.time, zone)
        if steadier_clock(readings.station, readings.time, wall, step) is wall:
            times, start, stop = walls
    return _by_length(times, start, stop, step)


def _by_length(times: Any, start: Any, stop: Any, step: np.timedelta64) -> Slots:
    slot, (whole, rest) = (times - start) // step, np.divmod(stop - start, step)
    if not rest.any():
        return Slots(slot, whole, even=True)
    # A month has four or five Mondays. Which, the station's own weekday tells.
    due = whole + ((times - start) % step < rest)
    # A step that divides the day is put out only by the hour that the clocks change.
    return Slots(slot, due, even=not in_months(step) and not DAY % step)


def less_waived(slots: Slots, period: Integers, kept: int) -> Integers:
    """The readings due, less those at the times after the first ``kept``, which --where took."""
    cells = pd.DataFrame({"period": period, "slot": slots.slot}).drop_duplicates()
    waived = np.bincount(cells.period[cells.index >= kept], minlength=period.max() + 1)
    return np.maximum(slots.due - waived[period], 1)


def keep_covered(
    readings: Readings, coverage: Floats, selection: Selection, step: np.timedelta64
) -> Readings:
    """The periods that are complete enough."""
    noun = NOUNS[selection.aggregate or "sum"]
    least = selection.min_coverage
    least = float(selection.aggregate == "sum") if least is None else least
    enough = coverage >= least - 1e-12
    pace = f"with a reading due every {spoken(step)}"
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
    if (partial := enough & (coverage < 1)).any() and (noun != "count" or selection.where):
        log.warning(
            "Kept %s from incomplete periods, of which the worst covers %s, %s. "
            "--min-coverage sets such periods aside.",
            count(int(partial.sum()), noun), _percent(coverage[partial].min()), pace,
        )  # fmt: skip
    return readings.take(enough)


def _percent(share: float) -> str:
    return f"{np.floor(share * 1000) / 10:g}%"
