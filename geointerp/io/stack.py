"""A raster on its way to a file: what it holds, and the tiles that it arrives in."""

from collections.abc import Mapping
from dataclasses import dataclass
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

    def unit(self, band: str) -> str:
        """A band's unit, or nothing if it is not known."""
        if band == "probability" or not self.data.unit:
            return ""
        return f"({self.data.unit})^2" if band == "variance" else self.data.unit
