"""The periods that ``--at``, ``--start`` and ``--end`` name, and time zones.

A date, month or year is a calendar label, which no zone shifts. A time of day is an instant, kept
in UTC. Both are held as ``datetime64[ms]``.
"""

import re
from dataclasses import dataclass
from datetime import UTC, timedelta, timezone, tzinfo
from functools import cache
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from geointerp.archive import Archive, Precision
from geointerp.errors import InputError, did_you_mean
from geointerp.support.arrays import Flags

MOMENT = "datetime64[ms]"
TICK = np.timedelta64(1, "ms")
EARLIEST = np.datetime64("0001-01-01T00:00:00.000")
LATEST = np.datetime64("9999-12-31T23:59:59.999")
NEVER = np.datetime64("NaT", "ms")
UNITS: dict[str, Any] = {"year": "Y", "month": "M", "day": "D", "hour": "h"}

_OFFSET = re.compile(r"(?:UTC|GMT)?([-+])(\d\d?)(?::?([0-5]\d))?", re.IGNORECASE | re.ASCII)
_TIME = re.compile(
    r"(\d{4})(?:[-/.](\d\d?)(?:[-/.](\d\d?)"
    r"(?:[T ](\d\d?)(?::(\d\d)(?::(\d\d)(\.\d+)?)?)? ?(Z|UTC|[-+]\d\d(?::?\d\d)?)?)?)?)?",
    re.IGNORECASE | re.ASCII,
)


@dataclass(frozen=True)
class Period:
    """A year, month, day, hour, minute or second, as a wall clock shows it."""

    start: np.datetime64
    """Its unit is the period's length."""
    zone: tzinfo

    def bounds(self, precision: Precision | None) -> tuple[np.datetime64, np.datetime64]:
        """Its first and last millisecond: in UTC among instants, unshifted among labels."""
        edges = np.array([self.start, self.start + 1]).astype(MOMENT)
        if precision == "instant":
            edges = edges_in_utc(edges, self.zone)
        return edges[0], edges[1] - TICK

    def steps(self, archive: Archive) -> Flags:
        """Which of an archive's steps lie in the period."""
        first, last = self.bounds(archive.precision)
        return (archive.times >= first) & (archive.times <= last)

    def steps_from(self, archive: Archive) -> Flags:
        """Which of an archive's steps lie in the period or after it."""
        return archive.times >= self.bounds(archive.precision)[0]


def parse_period(time: object, option: str, zone: str | tzinfo | None = None) -> Period:
    """The whole period that a TIME option names. ``option`` is its name in the error.

    >>> [str(edge) for edge in parse_period("2005-03", "--at").bounds("day")]
    ['2005-03-01T00:00:00.000', '2005-03-31T23:59:59.999']
    """
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", str(time).strip())
    try:
        if not (match := _TIME.fullmatch(text)):
            raise ValueError(text)
        *parts, fraction, offset = match.groups()
        marks = ("", "-", "-", "T", ":", ":")
        iso = "".join(mark + p.zfill(2) for mark, p in zip(marks, parts, strict=True) if p)
        start = np.datetime64(iso + (fraction[:4].ljust(4, "0") if fraction else ""))
    except ValueError:
        raise InputError(
            f'{option} "{time}" is not a time. Write it as 2005, 2005-03, 2005-03-10 or '
            "2005-03-10T14:00."
        ) from None
    return Period(start, parse_zone(offset or zone))


def parse_zone(zone: str | tzinfo | None) -> tzinfo:
    """The zone that a name such as ``Asia/Seoul`` or an offset such as ``+09:00`` gives."""
    if isinstance(zone, tzinfo):
        return zone
    name = str(zone or "UTC").strip()
    if name.upper() in ("UTC", "Z", "GMT"):
        return UTC
    try:
        if match := _OFFSET.fullmatch(name):
            offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
            return timezone(-offset if match[1] == "-" else offset)
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError, RecursionError):  # each / is a package to import
        raise InputError(
            f'--timezone "{zone}" is not a time zone.{did_you_mean(name, _zone_names())} '
            "Give a name such as Asia/Seoul, or an offset such as +09:00."
        ) from None


@cache
def _zone_names() -> set[str]:
    return available_timezones()


def localized(wall: Any, zone: tzinfo, earlier: bool, skipped: Any) -> Any:
    """The instants at which a zone's clocks show some times.

    Of a time that they show twice, the ``earlier`` or the later. ``skipped`` is what pandas is to
    do with one that they never show.
    """
    far = _far(wall)
    local = pd.DatetimeIndex(np.where(far, NEVER, wall)).tz_localize(
        zone, ambiguous=np.full(len(wall), earlier), nonexistent=skipped
    )
    return np.where(far, wall, local.tz_convert(None).to_numpy(MOMENT))


def edges_in_utc(wall: Any, zone: tzinfo) -> Any:
    """The first instant at which a zone's clocks show each time, or a later one."""
    return wall if zone is UTC else localized(wall, zone, True, "shift_forward")


def wall_clock(instants: Any, zone: tzinfo) -> Any:
    """What a zone's clocks show at instants in UTC."""
    if zone is UTC:
        return instants
    far = _far(instants)
    local = pd.DatetimeIndex(np.where(far, NEVER, instants)).tz_localize(UTC).tz_convert(zone)
    return np.where(far, instants, local.tz_localize(None).to_numpy(MOMENT))


def _far(times: Any) -> Flags:
    """Dates such as 9999-12-31 stand for "always". No zone shifts them off the calendar."""
    return (times < np.datetime64("0002")) | (times >= np.datetime64("9999"))


def label(time: Any, precision: Precision | None) -> str:
    """One time in ISO 8601."""
    unit = UNITS.get(precision or "", "s")
    return str(np.datetime_as_string(np.datetime64(time, "ms"), unit=unit, timezone="UTC"))
