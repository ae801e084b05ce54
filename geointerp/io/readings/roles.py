"""Deciding what each column of a table is for."""

import re
import unicodedata
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from geointerp.errors import InputError, listing
from geointerp.io.readings import ids, periods_across
from geointerp.io.readings.axes import Axes, find_axes
from geointerp.io.readings.joining import ids_in_names, match_ids
from geointerp.io.readings.selection import ReadOptions
from geointerp.io.readings.timing import settled_time, stated_time
from geointerp.io.readings.value_cells import limit_columns
from geointerp.io.readings.wide import dated_columns, melt
from geointerp.io.tables import names
from geointerp.io.tables.table import Table
from geointerp.io.tables.time_columns import TimeColumns, given_time, times_by_content
from geointerp.support.guesses import guess
from geointerp.support.notices import log

_NEVER_VALUES = names.COORDINATES | {*names.STATION, *names.COUNTER, *names.CALENDAR}


@dataclass(frozen=True)
class Roles:
    """The columns of a long table that are not measurements or attributes."""

    station: str | None
    time: TimeColumns | None
    axes: Axes | None
    value: str | None = None
    """The one column of values, where the layout leaves no choice."""
    variable: str | None = None
    """A column that says which variable each row's value is of."""
    error_std: str | None = None
    station_is_attribute: bool = False
    """Whether the ids were found by their cells alone, and so may be meant as something else."""

    @property
    def taken(self) -> list[str]:
        axes, time = (own.columns if own else () for own in (self.axes, self.time))
        return [*filter(None, [self.station, self.variable, self.error_std]), *time, *axes]


def find_roles(table: Table, register: Table | None, options: ReadOptions) -> tuple[Table, Roles]:
    """The table in long form, and its columns' roles."""
    if register is not None and table.origins is not None:
        table = _named_by_files(table, register, options)
    axes = None if register else find_axes(table, options)
    value = names.resolve(str(options.value), table.columns) if options.value is not None else None
    roles = Roles(None, None, axes)
    roles = replace(roles, time=stated_time(table, _free(table, roles, value), options))
    if roles.time is None and value is None and (dated := dated_columns(table)):
        table, when, value = melt(table, dated, dated, "time", options.value or "value")
        roles = replace(roles, time=TimeColumns(when), value=value)
    elif options.wide and (runs := _runs(table, roles, register, options)):
        table, roles = _by_period(table, roles, runs, register, options)
    elif (
        options.wide or (register and not _station(table, roles, register, options, value).station)
    ) and (by_station := _by_station(table, roles.time, register, options)):
        return by_station
    roles = _with_variable(table, roles, options.value, value)
    table = _spelled_alike(table, roles.variable) if roles.variable else table
    if roles.value is None or roles.variable is not None:
        keys = _keys(table, roles, register, options, value)
        table, time = settled_time(
            table, roles.time, keys, _free(table, roles, value, *keys), options
        )
        roles = replace(roles, time=time)
    if roles.station is None:
        roles = _station(table, roles, register, options, value)
    if roles.value is None and not options.wide:
        periods_across.mention_runs(table, _free(table, roles), roles.time)
    return table, roles


def _named_by_files(table: Table, register: Table, options: ReadOptions) -> Table:
    """The table with a last column of the ids in its files' names, if they hold any."""
    assert table.origins is not None
    codes, files = table.labels(table.origins.column)
    found = ids_in_names(register, files.tolist(), options.stations_id)
    if found == files.tolist():
        return table
    return table.with_column(ids.IN_FILE_NAME, pa.array(found, pa.string()).take(codes))[0]


def _free(table: Table, roles: Roles, *others: str | None) -> list[str]:
    taken = {*roles.taken, roles.value, *others}
    return [column for column in table.columns if column not in taken]


def _station(
    table: Table, roles: Roles, register: Table | None, options: ReadOptions, value: str | None
) -> Roles:
    given, free = ids.given_ids(table, register, options), _free(table, roles, value)
    if given or options.says_none("station", table):
        return replace(roles, station=given)
    if register is not None:
        return replace(roles, station=ids.joining_ids(table, free, register, options))
    station, by_content = ids.own_ids(table, free, roles.axes, roles.time)
    return replace(roles, station=station, station_is_attribute=by_content)


def _keys(
    table: Table, roles: Roles, register: Table | None, options: ReadOptions, value: str | None
) -> list[str]:
    """The columns that tell one series of readings from another, before the time is known."""
    if register is not None or options.station is not None:
        station = _station(table, roles, register, options, value).station
    else:
        station = ids.first_label(table, _free(table, roles, value), roles.axes, roles.variable)
    keys = [station] if station else list(roles.axes.columns if roles.axes else ())
    return [*keys, roles.variable] if keys and roles.variable else keys


def _runs(
    table: Table, roles: Roles, register: Table | None, options: ReadOptions
) -> list[periods_across.Run]:
    """The columns that stand for periods. Numbered ones may be stations, if no row is."""
    free = _free(table, roles)
    runs = periods_across.find_runs(table, free, 2)
    others = [column for column in free if not any(column in run.numbers for run in runs)]
    by_row: object = (
        roles.axes or ids.given_ids(table, register, options) or ids.named_ids(table, others)
    )
    if runs and not by_row and register and runs[0].kind != "month":
        by_row = ids.joining_ids(table.only(others), others, register, options) if others else None
    return runs if runs and (by_row or runs[0].kind == "month" or not register) else []


def _by_period(
    table: Table,
    roles: Roles,
    runs: list[periods_across.Run],
    register: Table | None,
    options: ReadOptions,
) -> tuple[Table, Roles]:
    time = roles.time
    if options.time is None and (time is None or time.columns == [time.year]):
        time = periods_across.row_time(
            table, _free(table, replace(roles, time=None), options.station), runs
        )
    if time is None and options.time is None and runs[0].kind is None:
        time = next((t for t in times_by_content(table, _free(table, roles), None) if t.date), None)
    roles = replace(roles, time=time)
    rows = replace(table, data=table.without([column for run in runs for column in run.numbers]))
    roles = _station(rows, roles, register, options, None)
    table, time, value = periods_across.melt_periods(table, runs, time, options)
    return table, replace(roles, time=time, value=value)


def _by_station(
    table: Table, time: TimeColumns | None, register: Table | None, options: ReadOptions
) -> tuple[Table, Roles] | None:
    """A table with a column for each station, in long form. None if it is no such table."""
    time = time or given_time(table, table.columns[0], table.columns[1:])
    apart = [*time.columns, *ids.of_files(table)]
    columns = [column for column in table.columns if column not in apart]
    found: list[str | None] = list(columns)
    if register is not None:
        found = match_ids(register, columns, options.station, options.stations_id).partners
    if not (options.wide or any(found)):
        return None
    labels = [partner or column for partner, column in zip(found, columns, strict=True)]
    table, station, value = melt(table, columns, labels, "station", options.value or "value")
    guess(table.source, "time", str(time), "it is the one column that is no station's", "--time")
    return table, Roles(station, time, None, value)


def _with_variable(table: Table, roles: Roles, wanted: str | None, value: str | None) -> Roles:
    """With the column that names each row's variable, if the table has one."""
    free = _free(table, roles)
    cells = roles.value or names.find(free, names.VALUE + names.RESULT)
    if value not in (None, cells):
        return roles
    variable = names.find(free, names.VARIABLE)
    if wanted is not None and value is None:  # whichever column has it among its cells
        holding = (c for c in [*filter(None, [variable]), *free[:100]] if _names(table, c, wanted))
        variable = next(holding, None if roles.value else variable)
        numeric = [
            c for c in table.numeric_columns() if c in free and names.key(c) not in _NEVER_VALUES
        ]
        cells = cells or (numeric[0] if len(numeric) == 1 else None)
    if not (variable and cells) or variable == cells:
        return roles
    guess(table.source, "variable", variable, f"it names what {cells} holds in each row", "--value")
    return replace(roles, value=cells, variable=variable)


def _spelled_alike(table: Table, column: str) -> Table:
    """The table with ZINC and "Zinc." as their commonest spelling. CO and Co stay apart."""
    codes, found = table.labels(column)
    plain = [unicodedata.normalize("NFKC", name).rstrip(".") for name in found]
    plain = [name.casefold() if len(name) > 2 else name for name in plain]
    if len(set(plain)) == len(plain):
        return table
    usual: dict[str, str] = {}
    for index in np.argsort(-np.bincount(codes + 1)[1:], kind="stable"):
        usual.setdefault(plain[index], found[index])
    changes = [
        f'"{own}" for "{usual[k]}"' for own, k in zip(found, plain, strict=True) if own != usual[k]
    ]
    log.warning("In %s of %s, took %s.", column, table.source, listing(changes, 4))
    cells = pa.array([*(usual[name] for name in plain), None], pa.string()).take(
        codes % (len(plain) + 1)
    )
    return replace(table, data=table.data.set_column(table.columns.index(column), column, cells))


def _names(table: Table, column: str, variable: str) -> bool:
    if table.holds(column, r"[-\d.,:/ TZ+]+") and names.key(column) not in names.VARIABLE:
        return False
    return names.key(str(variable)) in map(names.key, table.labels(column)[1][:10_000])


def value_columns(table: Table, roles: Roles) -> list[str]:
    """The columns that may hold measurements. A height counts only if nothing else does."""
    if roles.value is not None:
        return [roles.value]
    taken = {*roles.taken, *ids.of_files(table)}
    numeric = [column for column in table.numeric_columns() if column not in taken]
    likely = [
        column
        for column in numeric
        if names.key(column) not in _NEVER_VALUES and not re.search(r"(?i)[_ ](id|code)$", column)
    ]
    likely = [column for column in likely if column not in limit_columns(table)] or likely
    measured = [column for column in likely if names.key(column) not in names.HEIGHT]
    found = names.matching(likely, names.VALUE)[:1] or measured or likely
    if not found:
        others = [column for column in table.columns if column not in taken]
        if len(others) == 1 and names.key(others[0]) not in _NEVER_VALUES:
            return others  # so that the error names the cell that is not a number
        raise InputError(
            f"Found no column of measurements in {table.source}. Its columns are: "
            f"{listing(table.columns, 20)}. Name one with --value."
        )
    return found
