"""The options that say how to read a source, and which of its readings to keep."""

from collections.abc import Mapping
from datetime import tzinfo
from typing import Any

import numpy as np

from geointerp.archive import Precision
from geointerp.errors import InputError
from geointerp.geo.crs import parse_crs
from geointerp.io.tables import names
from geointerp.io.tables.table import Table
from geointerp.keywords import Options
from geointerp.periods import EARLIEST, LATEST, parse_period, parse_zone

Window = tuple[np.datetime64, np.datetime64]
"""The first and the last millisecond to keep."""


class ReadOptions(Options):
    """How to read a source. Whatever is left out is found in the source itself."""

    def __init__(self, keywords: Mapping[str, Any]) -> None:
        super().__init__(keywords)
        parse_crs(self.crs)
        parse_zone(self.timezone)

    @property
    def zone(self) -> tzinfo:
        return parse_zone(self.timezone)

    @property
    def projected(self) -> bool:
        crs = parse_crs(self.crs)
        return crs is not None and crs.is_projected

    @property
    def named_columns(self) -> list[str]:
        given = (self.value, self.x, self.y, self.station, self.time, self.depth)
        whole = [str(name) for name in given if name is not None]
        return whole + [part.strip() for name in whole if "," in name for part in name.split(",")]

    def says_none(self, keyword: str, table: Table) -> bool:
        """Whether an option that names a column says "none", and no column is called that."""
        given = str(self.given.get(keyword, ""))
        return given.lower() == "none" and not names.resolve(given, table.columns)


class Selection(Options):
    """Which readings to keep, and how to combine them over time."""

    def __init__(self, keywords: Mapping[str, Any]) -> None:
        super().__init__(keywords)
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
