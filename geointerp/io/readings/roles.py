"""Deciding what each column of a table is for. Each role has a module, and this is their order."""

from dataclasses import dataclass, replace
from typing import Any

import pyarrow as pa

from geointerp.io.readings import ids, join_keys, periods_across, variables
from geointerp.io.readings.axes import Axes, find_axes
from geointerp.io.readings.joining import ids_in_names, match_ids
from geointerp.io.readings.selection import ReadOptions
from geointerp.io.readings.timing import settled_time, stated_time
from geointerp.io.readings.wide import dated_columns, melt
from geointerp.io.tables import names
from geointerp.io.tables.table import Table
from geointerp.io.tables.time_columns import TimeColumns, given_time
from geointerp.support.guesses import guess


@dataclass(frozen=True)
class Roles:
    """The columns of a long table that are not measurements or attributes."""

    station: str | None = None
    time: TimeColumns | None = None
    axes: Axes | None = None
    value: str | None = None
    """The one column of values, where the layout leaves no choice."""
    variable: str | None = None
    """A column that says which variable each row's value is of."""
    error_std: str | None = None
    spent: tuple[str, ...] = ()
    """The parts of a time that a wide table's rows had. Only --where still needs them."""
    station_is_attribute: bool = False
    """Whether the ids were found by their cells alone, and so may be meant as something else."""

    @property
    def taken(self) -> list[str]:
        axes, time = (own.columns if own else () for own in (self.axes, self.time))
        return [
            *filter(None, [self.station, self.variable, self.error_std]),
            *time,
            *axes,
            *self.spent,
        ]


def find_roles(table: Table, register: Table | None, options: ReadOptions) -> tuple[Table, Roles]:
    """The table in long form, and its columns' roles."""
    found = _Search(table, register, options).with_ids_of_files()
    found = found.having(axes=None if register else find_axes(table, options))
    found = found.having(time=stated_time(found.table, found.free, options))
    found = found.in_long_form().with_variable().with_time().with_station()
    if found.roles.value is None and not options.wide:
        periods_across.mention_runs(found.table, found.unclaimed, found.roles.time)
    return found.table, found.roles


@dataclass(frozen=True)
class _Search:
    """A table, with those of its roles that are known so far."""

    table: Table
    register: Table | None
    options: ReadOptions
    roles: Roles = Roles()
    join_key: str | None = None
    """The column whose ids the stations file has, once that has been sought."""

    def having(self, table: Table | None = None, **roles: Any) -> "_Search":
        table = self.table if table is None else table
        return replace(self, table=table, roles=replace(self.roles, **roles))

    @property
    def wanted(self) -> str | None:
        """The column that --value names, if it names one."""
        value = self.options.value
        return None if value is None else names.resolve(str(value), self.table.columns)

    @property
    def unclaimed(self) -> list[str]:
        taken = {*self.roles.taken, self.roles.value}
        return [column for column in self.table.columns if column not in taken]

    @property
    def free(self) -> list[str]:
        """The columns that may yet get a role."""
        wanted = self.wanted
        return [column for column in self.unclaimed if column != wanted]

    def with_ids_of_files(self) -> "_Search":
        """With a last column of the stations' ids that the files' names hold, if they hold any."""
        if self.register is None or self.table.origins is None:
            return self
        codes, files = self.table.labels(self.table.origins.column)
        found = ids_in_names(self.register, files.tolist(), self.options.stations_id)
        if found == files.tolist():
            return self
        cells = pa.array(found, pa.string()).take(codes)
        return self.having(self.table.with_column(ids.IN_FILE_NAME, cells)[0])

    def in_long_form(self) -> "_Search":
        """With a row for each reading, where there was a column for each time or station."""
        name = self.options.value or "value"
        if not (self.roles.time or self.wanted) and (dated := dated_columns(self.table)):
            table, when, value = melt(self.table, dated, dated, "time", name)
            return self.having(table, time=TimeColumns(when), value=value)
        if self.options.wide and (runs := self._runs()):
            return self._by_period(runs)
        if self.options.wide:
            return self._by_station(name)
        if self.register is None:
            return self
        key = self.with_station().roles.station
        return replace(self, join_key=key) if key else self._by_station(name)

    def _runs(self) -> list[periods_across.ColumnRun]:
        """The columns that stand for periods. Numbered ones may be stations, if no row is."""
        runs = periods_across.find_runs(self.table, self.unclaimed, 2)
        if not runs or runs[0].kind == "month" or self.register is None:
            return runs
        rows = self._without(runs)
        return runs if rows.free and rows.with_station().roles.station else []

    def _without(self, runs: list[periods_across.ColumnRun]) -> "_Search":
        across = [column for run in runs for column in run.numbers]
        return self.having(self.table.without(across))

    def _by_period(self, runs: list[periods_across.ColumnRun]) -> "_Search":
        rows, time = self._without(runs), self.roles.time
        if self.options.time is None and (time is None or time.columns == [time.year]):
            free = [c for c in rows.having(time=None).free if c != self.options.station]
            time = periods_across.row_time(rows.table, free, runs[0])
        # Once the table is long, a column that counted its rows repeats, as ids do.
        roles = rows.having(time=time).with_station().roles
        table, when, value = periods_across.melt_periods(self.table, runs, time, self.options)
        spent = (*(time.columns if time else ()), *names.matching(rows.free, names.DAY))
        return replace(self, table=table, roles=replace(roles, time=when, value=value, spent=spent))

    def _by_station(self, name: str) -> "_Search":
        table, options = self.table, self.options
        time = self.roles.time or given_time(table, table.columns[0], table.columns[1:])
        apart = [*time.columns, *ids.of_files(table)]
        columns = [column for column in table.columns if column not in apart]
        found: list[str | None] = list(columns)
        if self.register is not None:
            found = match_ids(self.register, columns, options.station, options.stations_id).partners
        if not (options.wide or any(found)):
            return self
        # A column of words that is no station's, such as one that names the variable, stays.
        labels = {
            column: partner or column
            for partner, column in zip(found, columns, strict=True)
            if (partner and self.register) or not table.holds(column, r"[^\W\d]{2}.*")
        }
        table, station, value = melt(table, list(labels), list(labels.values()), "station", name)
        guess(table.source, "time", str(time), "the other columns are stations", "--time")
        return self.having(table, station=station, time=time, axes=None, value=value)

    def with_variable(self) -> "_Search":
        wanted = None if self.options.value is None else str(self.options.value)
        if found := variables.named_by_rows(self.table, self.unclaimed, self.roles.value, wanted):
            table, (variable, value) = variables.spelled_alike(self.table, found[0]), found
            if value == self.roles.value == wanted:  # a wide table's cells were named too soon
                table, value = table.with_column("value", table.data[value])
                table = table.without([wanted])
            return self.having(table, variable=variable, value=value)
        return self

    def with_time(self) -> "_Search":
        """With the time that tells a station's rows apart, unless the layout has settled it."""
        roles = self.roles
        if roles.value and (roles.station or not roles.variable):
            return self
        if self.register is not None or self.options.station is not None:
            station = self.with_station().roles.station
        else:
            station = ids.first_label(self.table, self.free, roles.axes, roles.variable)
        keys = [station] if station else list(roles.axes.columns if roles.axes else ())
        keys += [roles.variable] if keys and roles.variable else []
        free = [column for column in self.free if column not in keys]
        table, time = settled_time(self.table, roles.time, keys, free, self.options)
        return self.having(table, time=time)

    def with_station(self) -> "_Search":
        table, register, options = self.table, self.register, self.options
        if self.roles.station or options.says_none("station", table):
            return self
        if given := ids.given_ids(table, register, options):
            return self.having(station=given)
        if self.join_key in self.free:
            return self.having(station=self.join_key)
        if register is not None:
            return self.having(station=join_keys.find_key(table, self.free, register, options))
        station, by_content = ids.own_ids(table, self.free, self.roles.axes, self.roles.time)
        return self.having(station=station, station_is_attribute=by_content)
