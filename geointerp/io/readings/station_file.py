"""A file of readings, with its stations, times and places worked out."""

import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from geointerp.archive import Precision
from geointerp.errors import InputError, listing
from geointerp.io.paths import expanded
from geointerp.io.readings import unit_columns
from geointerp.io.readings.axes import no_axes
from geointerp.io.readings.depths import by_depth, depths_in, with_boreholes
from geointerp.io.readings.ids import IN_FILE_NAME, of_files
from geointerp.io.readings.placing import by_own_positions, by_register
from geointerp.io.readings.register import read_companion
from geointerp.io.readings.roles import Roles, find_roles
from geointerp.io.readings.rows import Places, Readings
from geointerp.io.readings.selection import ReadOptions
from geointerp.io.readings.stamps import row_times
from geointerp.io.readings.value_cells import Values, qualifier_column, read_values, sides_in
from geointerp.io.readings.variables import choose_variable, value_columns
from geointerp.io.readings.words import (
    class_codes,
    class_names,
    refuse_classes,
    without_compass_points,
    worded_columns,
)
from geointerp.io.tables import names
from geointerp.io.tables.files import Source, read_table
from geointerp.io.tables.hints import Hints, Layer
from geointerp.io.tables.table import Table, as_text
from geointerp.support.arrays import Flags, Floats, Integers
from geointerp.support.guesses import guess, guessing
from geointerp.support.notices import held, log, say

_OF_AN_EXPORT = ("station", "time", "variable", "value", "status")


@dataclass(frozen=True, eq=False)
class StationFile:
    """A long table, and readings for all of its rows that lack only their values."""

    table: Table
    roles: Roles
    frame: Readings
    midnights: bool
    precisions: dict[str, Precision | None]
    """Where rows name their variable, each variable has its own kind of time."""
    detection_limit: float | str | None
    kind: str = "auto"
    depth: str | None = None
    depths: Floats | None = None
    """Of each row of the table."""

    def variables(self) -> list[str]:
        """The names of all that the file may measure."""
        if self.roles.variable is not None:
            return self.table.labels(self.roles.variable)[1].tolist()
        if self.roles.value is not None:
            return [self.roles.value]
        taken = {*self.roles.taken, *of_files(self.table)}
        return worded_columns(self.table, taken, self.kind) or value_columns(self.table, taken)

    def classes(self, variable: str) -> dict[int, str] | None:
        """Under ``--kind class``, the name of each code, unless the cells are numbers."""
        table = self._own_rows(variable) if self.kind == "class" else None
        return None if table is None else class_names(table, self.roles.value or variable)

    def _own_rows(self, variable: str) -> Table:
        rows = self.rows(variable).row
        assert rows is not None
        return self.table.part(rows, self.roles.value or variable)

    def choose(self, value: str | None) -> str:
        """The variable that --value names, or the only one that there is."""
        if value is not None and self.roles.value is None:
            return self.table.column(value, numeric=self.kind != "class")
        variables = self.variables()
        if value is not None and names.resolve(value, [self.roles.value or ""]):
            several = len(variables) > 1 or names.key(value) in names.RESULT
            if self.roles.variable is not None and several:
                return self.roles.value or value  # every row, for --where to choose among
            value = None
        return choose_variable(value, variables, self.table.source)

    def readings(self, variable: str) -> Readings:
        """One variable, in every row that is meant to hold it."""
        return self.measured(self.rows(variable))

    def rows(self, variable: str) -> Readings:
        """The same rows, with their values not read yet."""
        frame = replace(self.frame, name=variable)
        if self.roles.variable is None or variable == self.roles.value:
            return frame
        codes, variables = self.table.labels(self.roles.variable)
        frame = frame.take(np.flatnonzero(codes == variables.tolist().index(variable)))
        return replace(frame, precision=self.precisions.get(variable))

    def measured(self, rows: Readings, where: str | None = None) -> Readings:
        """Some rows with their values, in one unit. ``where`` is what chose the rows."""
        assert rows.row is not None
        column = self.roles.value or rows.name
        table = self.table.part(rows.row, column)
        if self.roles.variable is not None and rows.name == column:
            self._refuse_mixture(table, where)
        if classes := self.classes(rows.name):
            return replace(rows, value=class_codes(table, column, classes))
        if self.kind == "angle":
            table = without_compass_points(table, column)
        elif self.kind == "auto":
            refuse_classes(table, column)
        marks = qualifier_column(self.table, column, lambda: self._rivals(column))
        sides = sides_in(table, marks) if marks else None
        values = read_values(table, column, sides, self.detection_limit)
        errors = table.numbers(self.roles.error_std) if self.roles.error_std else None
        if errors is not None and self.roles.variable and np.isnan(errors).all():
            errors = None  # the column is for the file's other variables
        rows = replace(rows, value=values.numbers, qualifier=values.sides, error_std=errors)
        return self._in_one_unit(rows, table, values, where)

    def as_written(self, rows: Readings) -> Readings:
        """Some rows with their values, each in its own unit."""
        assert rows.row is not None
        column = self.roles.value or rows.name
        values = read_values(self.table.part(rows.row, column), column, None, self.detection_limit)
        return replace(rows, value=values.numbers, qualifier=values.sides)

    def _rivals(self, column: str) -> list[str]:
        """The other columns of values, to which a column of units or qualifiers may belong."""
        if self.roles.value or names.key(column) in names.VALUE + names.RESULT:
            return []
        try:
            return [other for other in self.variables() if other != column]
        except InputError:
            return []

    def _refuse_mixture(self, table: Table, where: str | None) -> None:
        assert self.roles.variable is not None
        if len(found := table.labels(self.roles.variable)[1]) > 1:
            problem = (
                f"{self.roles.value} in {table.source} is of several variables: {listing(found)}."
            )
            if where is None:
                raise InputError(f"{problem} Choose one with --value, or rows with --where.")
            log.warning("%s They are taken together.", problem)

    def _in_one_unit(
        self, rows: Readings, table: Table, values: Values, where: str | None
    ) -> Readings:
        name = self.roles.value or rows.name
        column, sure = unit_columns.unit_column(self.table, name, lambda: not self._rivals(name))
        usual = table.unit(name)
        if column is None and values.units is None:
            return replace(rows, unit=usual)
        if column is not None and not sure:
            units = unit_columns.units_in(table, column)
            return replace(
                rows, unit=unit_columns.mention_units(table, name, rows.value, units, column)
            )
        units = unit_columns.units_in(table, column, values.units)
        if usual is None and column and column.lower() not in (where or "").lower():
            # The same for every selection, so that two days' maps are in one unit.
            everyone = self.table.part(self.rows(rows.name).row, column)  # type: ignore[arg-type]
            usual = unit_columns.commonest(unit_columns.units_in(everyone, column))
        return unit_columns.in_one_unit(table, rows, units, usual, column)

    def with_estimates(self, readings: Readings) -> Readings:
        """The readings, with those marked that the table of clean or fill shows to be its own."""
        table, columns = self.table, set(self.table.columns) - {"qualifier", "error_std"}
        if readings.name != "value" or not {"station", "time", "x", "y"} <= columns:
            return readings
        made = np.zeros(len(table), dtype=bool)
        if "original" in columns and len(columns) == 6:
            made = table.measurements("value") != table.measurements("original")
        elif "filled" in columns and len(columns) == 6:
            codes, words = table.labels("filled")
            made = np.array([word.lower() in ("true", "1") for word in words] + [False])[codes]
        made = made[readings.row] & ~np.isnan(readings.value)
        return replace(readings, estimated=made) if made.any() else readings

    def with_attributes(self, readings: Readings, measured: list[str]) -> Readings:
        """The readings, with each other column that is constant at every place as an attribute."""
        skipped = {*self.roles.taken, *measured, self.roles.value, "crs", IN_FILE_NAME}
        skipped -= {self.roles.station} if self.roles.station_is_attribute else set()
        skipped |= {"qualifier"} if readings.qualifier is not None else set()
        units = names.matching(self.table.columns, names.UNIT)
        if self.roles.variable is not None:
            skipped |= {"status", *units}
        skipped |= {column for column in units if len(self.table.labels(column)[1]) == 1}
        columns = [column for column in self.table.columns if column not in skipped]
        placed = readings.take(readings.place >= 0)
        if not (columns and len(placed)):
            return readings
        assert placed.row is not None
        typical = np.full(len(readings.places), -1)
        typical[placed.place] = placed.row
        used = np.flatnonzero(typical >= 0)
        if len(used) < len(placed):
            twins = typical[placed.place]
            columns = [c for c in columns if _same(self.table.data[c], placed.row, twins)]
        chosen = replace(self.table, data=self.table.data.select(columns)).take(typical[used])
        own = pd.DataFrame({column: chosen.typed(column).set_axis(used) for column in columns})
        attributes = readings.places.attributes
        attributes = attributes.join(own.drop(columns=list(attributes), errors="ignore"))
        return replace(readings, places=replace(readings.places, attributes=attributes))


def _same(cells: Any, rows: Integers, twins: Integers) -> bool:
    text = as_text(cells).fill_null("")
    return all(
        pc.all(pc.equal(text.take(rows[part]), text.take(twins[part]))).as_py()
        for part in (slice(2000), slice(None))  # the first settles most columns
    )


def open_station_file(
    source: Source, options: ReadOptions, placed: bool = True, where: str | None = None
) -> StationFile:
    """Read a file. Unless it has to be ``placed``, it may have ids and no coordinates.

    If some row cannot be read, it is tried again with only those rows for which ``where`` holds.
    """
    apart = [expanded(options.stations)] if isinstance(options.stations, str | os.PathLike) else []
    hints = Hints(
        Layer(options.layer),
        options.encoding,
        options.named_columns,
        options.reader,
        options.header,
        options.separator,
        apart,
    )
    table = replace(read_table(source, hints), missing=options.missing, decimal=options.decimal)
    register = None
    if options.stations is not None:
        layer = Layer(options.stations_layer, "--stations-layer")
        register = read_companion(options.stations, layer, options)
    if where is None:
        return _opened(table, register, options, placed)
    try:
        with held() as notices, guessing() as guesses:
            file = _opened(table, register, options, placed)
    except InputError:
        from geointerp.io.tables.conditions import among_cells

        return _opened(among_cells(table, where), register, options, placed)
    for notice in notices:
        say(notice)
    for entry in guesses:
        guess(*entry)
    return file


def _opened(
    table: Table, register: Table | None, options: ReadOptions, placed: bool
) -> StationFile:
    table, roles = find_roles(table, register, with_boreholes(table, register, options))
    depth = options.depth and names.resolve(options.depth, table.columns)
    if options.depth and not (depth or register):
        table.column(options.depth, numeric=True)
    if depth in roles.taken:
        raise InputError(
            f'--depth "{depth}" was also taken for a position, time or id of {table.source}. '
            "Name those with --x, --y, --time or --station; the last two may be none."
        )
    roles = replace(roles, spent=(*roles.spent, depth)) if depth else roles
    if isinstance(options.error_std, str):  # or else it is the stations file's
        find = names.resolve if register else lambda name, _: table.column(name, numeric=True)
        roles = replace(roles, error_std=find(options.error_std, table.columns))
    elif options.error_std is None and {*_OF_AN_EXPORT, "error_std"} <= set(table.columns):
        roles = replace(roles, error_std="error_std")
    if register is None and roles.axes is None and (placed or roles.station is None):
        raise no_axes(table, ", or give the file that holds them with --stations")
    if register is not None and roles.station is None:
        raise InputError(
            f"Found no column of station ids in {table.source} to join to {register.source}. "
            "Name it with --station, or give --wide if each station has a column."
        )
    size, none = len(table), np.empty(0)
    station, ids = table.labels(roles.station) if roles.station else (np.full(size, -1), none)
    times, precisions = row_times(table, roles, options, station)
    frame = Readings(
        ids=ids,
        station=station,
        time=times.values,
        value=np.broadcast_to(np.nan, size),
        place=np.full(size, -1, np.int32),
        places=Places(none.astype(int), none, none, None, pd.DataFrame()),
        precision=times.precision if roles.time else None,
        name="",
        unit=None,
        source=table.source,
        row=np.arange(size, dtype=np.int32),
        estimated=_estimated(table),
    )
    if roles.axes is not None:
        frame = by_own_positions(frame, table, roles, options)
    elif register is not None:
        frame = by_register(frame, register, roles.station, times.yearless, options)
    depths = depths_in(table, depth) if depth else None
    if depth and depths is not None:
        frame = by_depth(frame, depths, depth)
    parts = table, roles, frame, times.midnights, precisions, options.detection_limit
    return StationFile(*parts, options.kind, depth, depths)


def _estimated(table: Table) -> Flags | None:
    """The rows that are no measurements, in a file that was exported from a store."""
    if not set(_OF_AN_EXPORT) <= set(table.columns):
        return None
    codes, statuses = table.labels("status")
    if not set(statuses.tolist()) <= {"raw", "corrected", "filled"}:
        return None
    estimated = np.append(statuses != "raw", False)[codes]
    return estimated if estimated.any() else None
