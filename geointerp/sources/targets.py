"""The points at which to predict."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from pyproj import CRS

from geointerp.arrays import Floats
from geointerp.errors import InputError
from geointerp.geo.crs import impossible, parse_crs
from geointerp.io.readings.positions import coordinates, find_axes, no_axes
from geointerp.io.tables import names
from geointerp.io.tables.files import Source, read_table
from geointerp.io.tables.table import Table


@dataclass(frozen=True, eq=False)
class Targets:
    """Every row of a file of points, in order."""

    table: pd.DataFrame
    """All of the file's columns but its geometry, with text as it was written."""
    x: Floats
    """NaN where a row has no position."""
    y: Floats
    crs: CRS | None
    """None if the file does not tell."""
    _cells: Table = field(repr=False)

    def numbers(self, column: str) -> Floats:
        """A column as numbers, with NaN where it is blank."""
        return self._cells.measurements(self._cells.column(column, numeric=True))


def read_targets(
    source: Source,
    *,
    x: str | None = None,
    y: str | None = None,
    crs: Any = None,
    layer: str | None = None,
    encoding: str | None = None,
) -> Targets:
    """Read points. ``x``, ``y`` and ``crs`` are the stations' options, and count where they fit.

    Columns named as the stations' are in the stations' ``crs``, whatever the names suggest.
    """
    hints = [name for name in (x, y) if name is not None]
    table = read_table(source, layer=layer, encoding=encoding, expected=hints)
    given = parse_crs(crs)
    hinted = table.points is None and all(names.resolve(name, table.columns) for name in hints)
    axes = find_axes(table, *((x, y) if hinted else (None, None)), given)
    if axes is None:
        raise no_axes(table, ", which name the stations' columns too")
    own = axes.crs
    by_name = bool(axes.columns) and table.crs is None and "crs" not in table.columns
    if own and by_name and given and (given.is_geographic or (hinted and hints)):
        own = given
    east, north = coordinates(table, axes, own or given)
    for row in np.flatnonzero(impossible(east, north, own) & ~np.isnan(east + north))[:1]:
        raise InputError(
            f"{table.at(row)} has the position ({east[row]:.10g}, {north[row]:.10g}), which "
            f"cannot be in {own.name if own else 'a plane'}."
        )
    return Targets(table.as_written(), east, north, own, table)
