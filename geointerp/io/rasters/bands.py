"""A raster's bands, and the time that each stands for."""

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geointerp.errors import InputError
from geointerp.periods import MOMENT
from geointerp.support.arrays import Floats

_DATE = re.compile(
    r"(?<!\d)(?P<year>[12]\d{3})(?:(?P<mark>[-_./]?)(?P<month>\d\d)(?:(?P=mark)(?P<day>\d\d)"
    r"(?:[T _.-]?(?P<hour>\d\d)(?:[-:_.]?(?P<minute>\d\d)(?:[-:_.]?(?P<second>\d\d)(?:\.0+)?)?)?"
    r"(?:Z| ?UTC|(?P<offset>[-+]\d\d:\d\d))?)?)?)?(?!\d)"
)
_SINCE = re.compile(r"(?i)\s*([a-z]+?)s?\s+since\s+(.+)")
_MILLISECONDS = {"day": 864e5, "hour": 36e5, "hr": 36e5, "minute": 6e4, "min": 6e4}
_MILLISECONDS |= {"second": 1e3, "sec": 1e3, "millisecond": 1, "microsecond": 1e-3}
_MILLISECONDS |= {"nanosecond": 1e-6}
_ORDINARY = ("standard", "gregorian", "proleptic_gregorian")
_DAY = np.timedelta64(1, "D")


class Band(NamedTuple):
    """One layer of a file. What is stored, times ``scale`` plus ``offset``, is its value."""

    number: int
    """From 0."""
    time: np.datetime64 | None = None
    """In years, months or days it is a calendar label, and in a finer unit an instant in UTC."""
    scale: float = 1.0
    offset: float = 0.0
    name: str = ""
    """What it holds, without the time: bands of one name make a series."""


def bands_of(raster: Any, path: Path) -> tuple[Band, ...]:
    """The bands, dated by a NetCDF time axis, or else by their descriptions or GRIB's tags."""
    tags, numbers = raster.tags(), range(raster.count)
    extra = extra_dimensions(raster)
    times: Sequence[np.datetime64 | None]
    names: Sequence[str]
    if axis := next((n for n in extra if _SINCE.fullmatch(tags.get(f"{n}#units", ""))), None):
        own = [raster.tags(number + 1) for number in numbers]
        values = np.array([float(band[f"NETCDF_DIM_{axis}"]) for band in own])
        times = decoded(values, tags[f"{axis}#units"], tags.get(f"{axis}#calendar"), path)
        names = [" ".join(band[f"NETCDF_DIM_{n}"] for n in extra if n != axis) for band in own]
    elif raster.driver == "GRIB":
        own = [raster.tags(number + 1) for number in numbers]
        times = as_labels(np.array([int(b["GRIB_VALID_TIME"].split()[0]) for b in own], "M8[s]"))
        names = [f"{band.get('GRIB_ELEMENT')} {band.get('GRIB_SHORT_NAME')}" for band in own]
    else:
        times, names = zip(*(time_in(text or "") for text in raster.descriptions), strict=True)
        if None not in times and any(isinstance(t, np.datetime64) and is_instant(t) for t in times):
            times = as_labels(np.array(times, MOMENT))
    return tuple(map(Band, numbers, times, raster.scales, raster.offsets, names))


def extra_dimensions(raster: Any) -> list[str]:
    """The dimensions of a NetCDF variable that GDAL lays out as bands."""
    return re.findall("[^{},]+", raster.tags().get("NETCDF_DIM_EXTRA", ""))


def time_in(text: str) -> tuple[np.datetime64 | None, str]:
    """The time in a name, year first, and the rest of the name.

    >>> time_in("radar_20200601_1450"), time_in("std 2020-06")[0]
    ((np.datetime64('2020-06-01T14:50:00'), 'radar_'), np.datetime64('2020-06'))
    """
    for found in sorted(_DATE.finditer(text), key=lambda found: -len(found[0])):
        parts = found.groupdict()
        iso = "-".join(filter(None, (parts[key] for key in ("year", "month", "day"))))
        if parts["hour"]:
            iso += "T" + ":".join(parts[key] or "00" for key in ("hour", "minute", "second"))
        with suppress(ValueError):
            time = np.datetime64(iso)
            if parts["offset"]:
                time -= np.timedelta64(pd.Timedelta(parts["offset"] + ":00"), "s")
            return time, text[: found.start()] + text[found.end() :]
    return None, text


def is_instant(time: np.datetime64) -> bool:
    return np.datetime_data(time.dtype)[0] not in ("Y", "M", "D")


def as_labels(instants: Any) -> list[np.datetime64 | None]:
    """Instants, or the days, months or years that they stand for if they are that far apart."""
    distinct = np.unique(instants[~np.isnat(instants)])
    gap = np.diff(distinct).min() / _DAY if len(distinct) > 1 else 0
    unit = "Y" if 360 <= gap <= 366 else "M" if 28 <= gap <= 31 else "D" if gap >= 0.95 else "ms"
    if len(np.unique(distinct.astype(f"M8[{unit}]"))) < len(distinct):
        unit = "D" if gap >= 1 else "ms"
    if unit == "D" and (distinct - distinct.astype("M8[D]") > _DAY.astype("m8[h]") / 2).all():
        unit = "ms"  # east of Greenwich, a day begins on UTC's evening before
    return [None if np.isnat(time) else time for time in instants.astype(f"M8[{unit}]")]


def decoded(
    values: Floats, units: str, calendar: str | None, path: Path
) -> list[np.datetime64 | None]:
    """The times of a CF axis, whose units are such as ``hours since 1900-01-01``."""
    try:
        return as_labels(_instants(values, units, (calendar or "standard").lower()))
    except (ValueError, KeyError, TypeError, OverflowError):
        raise InputError(f'Cannot read the times of {path}, which are in "{units}".') from None


def _instants(values: Floats, units: str, calendar: str) -> Any:
    unit, origin = _SINCE.fullmatch(units).groups()  # type: ignore[union-attr]
    year, month = map(int, re.findall(r"\d+", origin + " 1")[:2])
    if months := {"month": 1, "year": 12}.get(unit.lower()):
        return (
            (np.floor(values * months).astype(int) + 12 * (year - 1970) + month - 1)
            .astype("M8[M]")
            .astype(MOMENT)
        )
    if calendar in _ORDINARY and year > 1700:
        start = pd.Timestamp(origin)
        start = start.tz_convert(None) if start.tzinfo else start
        seconds = np.rint(values * _MILLISECONDS[unit.lower()] / 1000).astype("m8[s]")
        return (np.datetime64(start, "s") + seconds).astype(MOMENT)
    from netCDF4 import num2date

    dates: Any = num2date(values, units, calendar)
    texts = [date.strftime("%Y-%m-%dT%H:%M:%S") for date in dates]
    return pd.to_datetime(texts, format="ISO8601", errors="coerce").to_numpy(MOMENT)  # 30 February
