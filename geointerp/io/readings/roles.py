"""Deciding what each column of a table is for."""

import re
from dataclasses import dataclass, replace

from geointerp.errors import InputError, listing
from geointerp.io.readings.positions import Axes, find_axes
from geointerp.io.readings.register import match_ids
from geointerp.io.readings.selection import ReadOptions
from geointerp.io.readings.wide import dated_columns, melt
from geointerp.io.tables import names
from geointerp.io.tables.table import Table
from geointerp.io.tables.times import dates_by_content, time_columns

_COORDINATES = names.LONGITUDE + names.LATITUDE + names.EASTING + names.NORTHING
_NEVER_VALUES = frozenset(_COORDINATES + names.STATION + names.COUNTER + names.CALENDAR)


@dataclass(frozen=True)
class Roles:
    """The columns of a long table that are not measurements or attributes."""

    station: str | None
    time: list[str]
    axes: Axes | None
    value: str | None = None
    """The one column of values, where the layout leaves no choice."""
    variable: str | None = None
    """A column that says which variable each row's value is of."""
    error_std: str | None = None

    @property
    def taken(self) -> list[str]:
        axes = self.axes.columns if self.axes else ()
        return [*filter(None, [self.station, self.variable, self.error_std]), *self.time, *axes]


def find_roles(table: Table, register: Table | None, options: ReadOptions) -> tuple[Table, Roles]:
    """The table in long form, and its columns' roles."""
    axes = None if register else find_axes(table, options.x, options.y, options.projected)
    value = names.resolve(str(options.value), table.columns) if options.value is not None else None
    taken = [*(axes.columns if axes else ()), *filter(None, [value])]
    time = time_columns(table, options.time, taken)
    free = [column for column in table.columns if column not in taken + time]
    station = _station_column(table, free, register, options)
    name = options.value or "value"
    if not time and value is None and (dated := dated_columns(table)):
        table, when, value = melt(table, dated, dated, "time", name)
        return table, Roles(station, [when], axes, value)
    if options.wide or (register and station is None):
        index = time or time_columns(table, table.columns[0], [])
        columns = [column for column in table.columns if column not in index]
        ids = match_ids(register, columns, options.station).partners if register else columns
        if options.wide or any(ids):
            labels = [found or column for found, column in zip(ids, columns, strict=True)]
            table, station, value = melt(table, columns, labels, "station", name)
            return table, Roles(station, index, None, value)
    if not time and _stations_repeat(table, station, axes):
        time = dates_by_content(table, [column for column in free if column != station])
    roles = Roles(station, time, axes)
    variable, cells = names.find(free, names.VARIABLE), names.find(table.columns, names.VALUE)
    if variable and cells and value in (None, cells):
        roles = replace(roles, value=cells, variable=variable)
    return table, roles


def _stations_repeat(table: Table, station: str | None, axes: Axes | None) -> bool:
    """Whether many rows share a station. Only then is a date more than a station's attribute."""
    keys = [station] if station else list(axes.columns if axes else ())
    plain = [f"key{i}" for i in range(len(keys))]  # Arrow takes a name such as ".x" for a path
    cells = table.data.select(keys).rename_columns(plain)
    return bool(keys) and cells.group_by(plain).aggregate([]).num_rows <= 0.75 * len(table)


def _station_column(
    table: Table, free: list[str], register: Table | None, options: ReadOptions
) -> str | None:
    if options.wide and not dated_columns(table):
        return None
    if options.station is not None:
        in_register = register and names.resolve(options.station, register.columns)
        if not in_register or names.resolve(options.station, table.columns):
            return table.column(options.station)
    sample = table.sample()
    usual = names.matching(free, names.STATION)
    usual = [c for c in usual if sample.filled(c).any() or table.filled(c).any()]
    if register is None:
        return next(iter(usual), None)
    if not usual and match_ids(register, free, None).found > len(free) / 2:
        return None  # the header holds the ids, whatever the cells look like
    shared = [column for column in free if names.resolve(column, register.columns)]
    for column in usual + shared + free[:1]:
        ids = sample.labels(column)[1][:200].tolist()
        found = match_ids(register, ids, column).found
        if found > (0 if column in usual else 0.8 * len(ids)) and (column in usual or len(ids) > 2):
            return column
    return next(iter(usual), None)


def value_columns(table: Table, roles: Roles) -> list[str]:
    """The columns that may hold measurements. A height counts only if nothing else does."""
    if roles.value is not None:
        return [roles.value]
    numeric = [column for column in table.numeric_columns() if column not in roles.taken]
    likely = [
        column
        for column in numeric
        if names.key(column) not in _NEVER_VALUES and not re.search(r"(?i)[_ ](id|code)$", column)
    ]
    measured = [column for column in likely if names.key(column) not in names.HEIGHT]
    found = names.matching(likely, names.VALUE)[:1] or measured or likely
    if not found:
        others = [column for column in table.columns if column not in roles.taken]
        if len(others) == 1 and names.key(others[0]) not in _NEVER_VALUES:
            return others  # so that the error names the cell that is not a number
        raise InputError(
            f"Found no column of measurements in {table.source}. Its columns are: "
            f"{listing(table.columns, 20)}. Name one with --value."
        )
    return found
