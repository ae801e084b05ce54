"""A raster on its way to a file: what it holds, and the tiles that it arrives in."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from geointerp.archive import Archive, Precision, labels_of_times
from geointerp.errors import InputError, count
from geointerp.geo.grid import Grid, Window
from geointerp.stations import Network
from geointerp.support.arrays import Floats
from geointerp.support.notices import log

TIME = "{time}"
CLASSES = "classes"
"""The tag of a map of classes: JSON that names each code of its prediction, as {"1": "sand"}."""
_FEWEST_LEVELS = 1000


class Tile(NamedTuple):
    steps: range
    window: Window
    values: list[Floats]
    """One array for each band, of shape ``(steps, rows, columns)``."""


@dataclass(frozen=True, eq=False)
class Slices:
    """The maps of a result: one for each time, and within a time for each depth."""

    times: Any = None
    """Their starts. None for a single time, which is then no dimension of the result."""
    precision: Precision = "day"
    depths: tuple[float, ...] = ()
    time: str | None = None
    """The label of a single time, if it has one."""

    @classmethod
    def of(cls, data: Network, depths: tuple[float, ...] = ()) -> "Slices":
        """At the data's own steps."""
        if isinstance(data, Archive):
            return cls(data.times, data.precision, depths)
        return cls(depths=depths, time=getattr(data, "time", None))

    @property
    def sizes(self) -> dict[str, int]:
        """The length of ``time`` and of ``depth``, so far as they are dimensions."""
        both = {"time": 0 if self.times is None else len(self.times), "depth": len(self.depths)}
        return {name: size for name, size in both.items() if size}

    def __len__(self) -> int:
        return int(np.prod(list(self.sizes.values())))

    def step(self, index: int) -> int:
        """Which of the times a map is of."""
        return index // max(len(self.depths), 1)

    @cached_property
    def time_labels(self) -> list[str]:
        return [] if self.times is None else labels_of_times(self.times, self.precision)

    @cached_property
    def columns(self) -> dict[str, Any]:
        """Each map's ``time`` and ``depth``, so far as they are dimensions."""
        times = np.repeat(self.time_labels, max(len(self.depths), 1))
        both = {"time": times, "depth": np.resize(self.depths, len(self))}
        return {name: both[name] for name in self.sizes}

    @cached_property
    def labels(self) -> list[str]:
        """What follows a band's name in each map, as in ``prediction 2005-03-10 2.5``."""
        depths = [f"{depth:.15g}" for depth in self.depths] or [""]
        return [f"{time} {depth}".strip() for time in self.time_labels or [""] for depth in depths]


@dataclass(frozen=True, eq=False)
class Stack:
    """The same bands for each of some slices."""

    grid: Grid
    bands: tuple[str, ...]
    data: Network
    slices: Slices
    tags: Mapping[str, str]
    tile: int
    inputs: Sequence[Path] = ()
    """The files that it is made from, which it may not replace."""
    dtype: str = "float64"

    @property
    def labels(self) -> list[str]:
        """Each step's time. Stations with no time have one step, whose label is empty."""
        return self.slices.time_labels or [self.slices.time or ""]

    def files(self, path: Path) -> list[Path]:
        """The file that a path names; or, if its name holds ``{time}``, one for each step."""
        if self.slices.depths and "{depth}" in path.name:
            raise InputError(f"One file holds all the --depths, so leave {{depth}} out of {path}.")
        if TIME not in path.name:
            return [path]
        if not self.labels[0]:
            raise InputError(
                f"{path} asks for a file for each time, but the readings have no times."
            )
        if len(self.slices.depths) > 1:
            raise InputError(f"A file for each time holds one of the --depths, so {path} cannot.")
        # A span of time is labelled FIRST/LAST.
        names = (label.replace(":", "").replace("/", "_") for label in self.labels)
        return [path.with_name(path.name.replace(TIME, name)) for name in names]

    def stored_as(self, dtype: str) -> "Stack":
        """The stack for a file, with a warning if its cells are too coarse for these readings."""
        if self.tags.get("kind") in ("class", "indicator"):
            return replace(self, dtype=dtype)
        values = np.atleast_2d(self.data.values)
        low, high = (end.reduce(values, axis=1) for end in (np.fmin, np.fmax))
        sizes, spans = np.maximum(-low, high)[low < high], (high - low)[low < high]
        if "variance" in self.bands:
            sizes, spans = np.r_[sizes, spans**2], np.r_[spans, spans**2]
        with np.errstate(over="ignore", invalid="ignore"):
            levels = np.nan_to_num(spans / np.spacing(sizes.astype(dtype)))
        if dtype == "float32" and (levels < _FEWEST_LEVELS).any():
            log.warning(
                "float32 has only %s for readings of %s from %.15g to %.15g, so "
                "the raster loses their variation. Give --dtype float64.",
                *(
                    count(int(levels.min()) + 1, "level"),
                    self.data.name,
                    np.nanmin(low),
                    np.nanmax(high),
                ),
            )
        return replace(self, dtype=dtype)

    def unit(self, band: str) -> str:
        """A band's unit, or nothing if it is not known."""
        if band.startswith("probability") or not self.data.unit:
            return ""
        return f"({self.data.unit})^2" if band == "variance" else self.data.unit
