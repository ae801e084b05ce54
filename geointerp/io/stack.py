"""A raster on its way to a file: what it holds, and the tiles that it arrives in."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from geointerp.geo.grid import Grid, Window
from geointerp.stations import Network
from geointerp.support.arrays import Floats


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

    def unit(self, band: str) -> str:
        """A band's unit, or nothing if it is not known."""
        if band == "probability" or not self.data.unit:
            return ""
        return f"({self.data.unit})^2" if band == "variance" else self.data.unit
