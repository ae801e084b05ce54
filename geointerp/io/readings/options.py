"""The options that say how to read a source, and which of its readings to keep."""

from dataclasses import dataclass
from datetime import tzinfo
from numbers import Real
from typing import Any

import numpy as np

from geointerp.archive import Precision
from geointerp.errors import InputError
from geointerp.geo.crs import parse_crs
from geointerp.io.tables.files import Source
from geointerp.keywords import check_choice
from geointerp.periods import EARLIEST, LATEST, UNITS, parse_period, parse_zone

Window = tuple[np.datetime64, np.datetime64]
"""The first and the last millisecond to keep."""


@dataclass(frozen=True)
class ReadOptions:
    """How to read a source. Whatever is left out is found in the source itself."""

    value: str | None = None
    x: str | None = None
    y: str | None = None
    station: str | None = None
    time: str | None = None
    crs: Any = None
    stations: Source | None = None
    stations_layer: str | None = None
    missing: Any = ()
    """One code or several, kept as a tuple of text."""
    layer: str | None = None
    encoding: str | None = None
    date_format: str | None = None
    timezone: str | tzinfo | None = None
    wide: bool = False
    decimal: str | None = None
    duplicates: str | None = None

    def __post_init__(self) -> None:
        codes = [self.missing] if isinstance(self.missing, str | Real) else self.missing
        object.__setattr__(self, "missing", tuple(str(code).strip() for code in codes))
        parse_crs(self.crs)
        parse_zone(self.timezone)
        if self.decimal not in (None, ".", ","):
            raise InputError(f'--decimal is "." or ",", not "{self.decimal}".')
        if self.duplicates is not None:
            check_choice("duplicates", self.duplicates, ("first", "last", "mean"))

    @property
    def zone(self) -> tzinfo:
        return parse_zone(self.timezone)

    @property
    def projected(self) -> bool:
        crs = parse_crs(self.crs)
        return crs is not None and crs.is_projected

    @property
    def named_columns(self) -> list[str]:
        given = (self.value, self.x, self.y, self.station, self.time)
        return [str(name) for name in given if name is not None]


@dataclass(frozen=True)
class Selection:
    """Which readings to keep, and how to combine them over time."""

    where: str | None = None
    at: Any = None
    start: Any = None
    end: Any = None
    aggregate: str | None = None
    every: str | None = None
    min_coverage: float | None = None
    """The share of a period that must have readings: by default 1 for a sum, and otherwise 0."""
    raw: bool = False

    def __post_init__(self) -> None:
        if self.at is not None and (self.start is not None or self.end is not None):
            raise InputError("Give --at, or else --start and --end, but not both.")
        if self.aggregate is not None:
            check_choice("aggregate", self.aggregate, ("sum", "mean", "min", "max"))
        if self.every is not None:
            check_choice("every", self.every, tuple(reversed(UNITS)))
        if (share := self.min_coverage) is not None:
            if not (isinstance(share, Real) and 0 <= share <= 1):
                raise InputError(f"--min-coverage must be a number from 0 to 1, not {share}.")
            if self.aggregate is None:
                raise InputError("--min-coverage does nothing without --aggregate.")
        for option, time in self.times.items():
            parse_period(time, option)

    @property
    def times(self) -> dict[str, Any]:
        """Those of --at, --start and --end that are given."""
        options = {"--at": self.at, "--start": self.start, "--end": self.end}
        return {option: time for option, time in options.items() if time is not None}

    def window(self, precision: Precision | None, zone: tzinfo, source: str) -> Window | None:
        """The times to keep among those of a source, or None for all."""
        timed = [*self.times, *["--every"] * (self.every is not None)]
        if timed and precision is None:
            raise InputError(
                f"{timed[0]} needs times, but none were found in {source}. "
                "If a column holds them, name it with --time."
            )
        if not self.times:
            return None
        edges = {o: parse_period(t, o, zone).bounds(precision) for o, t in self.times.items()}
        first = edges.get("--at", edges.get("--start", (EARLIEST,)))[0]
        last = edges.get("--at", edges.get("--end", (LATEST,)))[-1]
        if first > last:
            raise InputError(f"--start {self.start} is after --end {self.end}.")
        return first, last

    def describe(self) -> str:
        """The options that drop rows, as they were typed."""
        where = [f'--where "{self.where}"'] * (self.where is not None)
        return " ".join([f"{option} {time}" for option, time in self.times.items()] + where)
