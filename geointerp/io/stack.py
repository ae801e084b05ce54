"""A raster on its way to a file: what it holds, and the tiles that it arrives in."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from geointerp.archive import Archive
from geointerp.errors import InputError, count
from geointerp.geo.grid import Grid, Window
from geointerp.stations import Network
from geointerp.support.arrays import Floats
from geointerp.support.notices import log

TIME = "{time}"
_FEWEST_LEVELS = 1000


class Tile(NamedTuple):
    steps: range
    window: Window
    values: list[Floats]
    """One array for each band, of shape ``(steps, rows, columns)``."""


@dataclass(frozen=True, eq=False)
class Stack:
    """The same bands for each time step of ``data``."""

    grid: Grid
    bands: tuple[str, ...]
    data: Network
    tags: Mapping[str, str]
    tile: int
    inputs: Sequence[Path] = ()
    """The files that it is made from, which it may not replace."""
    dtype: str = "float64"

    @property
    def labels(self) -> list[str]:
        """Each step's time. Stations with no time have one step, whose label is empty."""
        if isinstance(self.data, Archive):
            return self.data.labels
        return [getattr(self.data, "time", None) or ""]

    def files(self, path: Path) -> list[Path]:
        """The file that a path names; or, if its name holds ``{time}``, one for each step."""
        if TIME not in path.name:
            return [path]
        if not self.labels[0]:
            raise InputError(
                f"{path} asks for a file for each time, but the readings have no times."
            )
        # A span of time is labelled FIRST/LAST.
        names = (label.replace(":", "").replace("/", "_") for label in self.labels)
        return [path.with_name(path.name.replace(TIME, name)) for name in names]

    def stored_as(self, dtype: str) -> "Stack":
        """The stack for a file, with a warning if its cells are too coarse for these readings."""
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
        if band == "probability" or not self.data.unit:
            return ""
        return f"({self.data.unit})^2" if band == "variance" else self.data.unit
