"""The points at which to predict."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from pyproj import CRS

from geointerp.archive import Archive, labels_of_times
from geointerp.errors import InputError
from geointerp.geo.crs import impossible, parse_crs
from geointerp.io.readings.axes import find_axes, no_axes
from geointerp.io.readings.positions import coordinates
from geointerp.io.readings.register import read_companion
from geointerp.io.readings.selection import ReadOptions
from geointerp.io.readings.timing import stated_time
from geointerp.io.tables import names
from geointerp.io.tables.files import Source
from geointerp.io.tables.hints import Layer
from geointerp.io.tables.table import Table
from geointerp.io.tables.time_columns import TimeColumns
from geointerp.io.tables.times import Times, read_times
from geointerp.support.arrays import Floats, Integers


@dataclass(frozen=True, eq=False)
class TargetFile:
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

    def depths(self, column: str) -> Floats:
        """The same for the column of ``--depth``."""
        if not _has(self._cells, column):
            raise InputError(
                f'--depth: {self._cells.source} has no column "{column}". Give each target its '
                "depth there, or give --depths."
            )
        return self.numbers(column)

    def classes(self, column: str) -> Any:
        """A column of classes, as the stations' would be read."""
        return self._cells.typed(self._cells.column(column)).to_numpy(object)

    def steps(self, archive: Archive, **options: Any) -> Integers | None:
        """Each row's step among an archive's, if the file has times."""
        if (found := self._times(options)) is None:
            return None
        (time, times), table = found, self._cells
        steps = pd.Index(archive.times).get_indexer(pd.Index(times.values))
        for row in np.flatnonzero(steps < 0)[:1]:
            raise InputError(
                f'{table.at(row)} has the time "{table.cell(time.columns[0], row)}", which is no '
                f"step of {archive.source}. Those run from {archive.labels[0]} to "
                f"{archive.labels[-1]}."
            )
        return steps

    def times(self, **options: Any) -> list[str] | None:
        """Each row's time in ISO 8601, if the file has times."""
        if (found := self._times(options)) is None:
            return None
        for row in np.flatnonzero(np.isnat(found[1].values))[:1]:
            raise InputError(f"{self._cells.at(row)} has no time. Give it one, or give --times.")
        return labels_of_times(found[1].values, found[1].precision)

    def _times(self, options: Mapping[str, Any]) -> tuple[TimeColumns, Times] | None:
        reading, table = ReadOptions(options), self._cells
        if reading.time and not _has(table, reading.time):
            reading = reading.without("time")
        if not (time := stated_time(table, table.columns, reading)):
            return None
        return time, read_times(table, time, reading.date_format, reading.zone)


def read_targets(
    source: Source,
    *,
    targets_crs: Any = None,
    targets_layer: str | None = None,
    planar: bool = False,
    **options: Any,
) -> TargetFile:
    """Read points, in ``targets_crs`` if that is given, and else in the CRS that the file tells.

    The keywords are the stations' reading options, which count where they fit: columns named by
    ``x`` and ``y`` are in the stations' ``crs``, and so are longitudes and latitudes if that is
    geographic. ``planar`` says that the stations have no CRS, so that only x and y can match them.
    """
    reading = ReadOptions(options)
    table = read_companion(source, Layer(targets_layer, "--targets-layer"), reading)
    given, theirs = parse_crs(targets_crs, "--targets-crs"), parse_crs(reading.crs)
    hints = [name for name in (reading.x, reading.y) if name is not None]
    hinted = table.points is None and all(_has(table, name) for name in hints)
    # A form of the degrees that could pass for decimals is meant for the stations' columns alone.
    packing = None if reading.degrees == "dd.mmss" and not (hinted and hints) else reading.degrees
    zones = names.resolve(reading.utm_zone or "", table.columns) or reading.says_none(
        "utm_zone", table
    )
    asked = reading.replace(degrees=packing, utm_zone=reading.utm_zone if zones else None)
    asked = asked if hinted else asked.without("x", "y")
    flat = planar or bool(given and given.is_projected)
    axes = find_axes(table, asked.replace(crs=given or theirs), flat)
    if axes is None:
        raise no_axes(table, ", which name the stations' columns too")
    by_name = bool(axes.columns) and table.crs is None and "crs" not in table.columns
    alike = by_name and theirs and (theirs.is_geographic or (hinted and hints) or axes.zone)
    own = given or (theirs if alike else axes.crs)
    east, north = coordinates(table, axes, own)
    for row in np.flatnonzero(impossible(east, north, own) & ~np.isnan(east + north))[:1]:
        raise InputError(
            f"{table.at(row)} has the position ({east[row]:.10g}, {north[row]:.10g}), which "
            f"cannot be in {own.name if own else 'a plane'}."
        )
    return TargetFile(table.as_written(), east, north, own, table)


def _has(table: Table, name: str) -> bool:
    """Whether a table has the column, or all of several."""
    parts = [name] if names.resolve(name, table.columns) else name.split(",")
    return all(names.resolve(part.strip(), table.columns) for part in parts)
