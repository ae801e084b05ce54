"""A file of readings, with its stations, times and places worked out."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from geointerp.archive import Precision
from geointerp.errors import InputError, did_you_mean, listing
from geointerp.io.readings.bounds import sides_in, values_and_sides
from geointerp.io.readings.positions import no_axes, station_positions
from geointerp.io.readings.register import join_register, match_ids, read_companion
from geointerp.io.readings.roles import Roles, find_roles, value_columns
from geointerp.io.readings.rows import Places, Readings
from geointerp.io.readings.selection import ReadOptions
from geointerp.io.readings.spans import find_spans, locate
from geointerp.io.tables import names
from geointerp.io.tables.files import Source, read_table
from geointerp.io.tables.frames import Layer
from geointerp.io.tables.table import Table, as_text
from geointerp.io.tables.times import PRECISIONS, Times, read_times
from geointerp.periods import MOMENT
from geointerp.support.arrays import Flags, Floats, Integers
from geointerp.support.notices import log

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
    detection_limit: float | None

    def variables(self) -> list[str]:
        """The names of all that the file may measure."""
        if self.roles.variable is not None:
            return self.table.labels(self.roles.variable)[1].tolist()
        return value_columns(self.table, self.roles)

    def choose(self, value: str | None) -> str:
        """The variable that --value names, or the only one that there is."""
        if value is not None and self.roles.value is None:
            return self.table.column(value, numeric=True)
        variables = self.variables()
        if value is not None and names.resolve(value, [self.roles.value or ""]):
            if self.roles.variable is not None and len(variables) > 1:
                return self.roles.value or value  # every row, for --where to choose among
            value = None
        return choose_variable(value, variables, self.table.source)

    def readings(self, variable: str) -> Readings:
        """One variable, in every row that is meant to hold it."""
        table, frame, column = self.table, self.frame, self.roles.value or variable
        unit = table.unit(column)
        if self.roles.variable is not None and variable != column:
            codes, variables = table.labels(self.roles.variable)
            rows = np.flatnonzero(codes == variables.tolist().index(variable))
            table, frame = table.take(rows), frame.take(rows)
            frame = replace(frame, precision=self.precisions.get(variable))
        qualifiers = self._qualifiers(table, column)
        value, sides = values_and_sides(table, column, qualifiers, self.detection_limit)
        errors = table.numbers(self.roles.error_std) if self.roles.error_std else None
        if errors is not None and self.roles.variable and np.isnan(errors).all():
            errors = None  # the column is for the file's other variables
        return replace(
            frame, value=value, qualifier=sides, error_std=errors, name=variable, unit=unit
        )

    def _qualifiers(self, table: Table, column: str) -> Integers | None:
        """The signs of a column of qualifiers, if it is plain that they belong to these values."""
        if own := names.resolve(f"{column}_qualifier", table.columns):
            return sides_in(table, own)
        shared = names.resolve("qualifier", table.columns)
        if not shared or (sides := sides_in(table, shared)) is None:
            return None
        if self.roles.value or value_columns(self.table, self.roles) == [column]:
            return sides
        log.warning(
            'Did not use the column "%s" of %s, which has several variables. If it belongs to '
            'this one, call it "%s_qualifier".', shared, table.source, column,
        )  # fmt: skip
        return None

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

    def with_unit(self, readings: Readings) -> Readings:
        """The readings with the unit that a column gives them. Values in several are refused."""
        column = names.find(self.table.columns, names.UNIT)
        if column is None or readings.unit is not None:
            return readings
        codes, units = self.table.labels(column)
        codes = pd.unique(codes[readings.row][~np.isnan(readings.value)])
        units = list({unit.casefold(): unit for unit in units[codes[codes >= 0]]}.values())
        # Beside columns with names of their own, "unit" may as well be a layer of rock.
        if len(units) > 1 and names.key(self.roles.value or readings.name) in names.VALUE:
            raise InputError(
                f"{readings.source} has {readings.name} in several units: {listing(units)}. "
                f"Choose one with --where \"{column} = '{units[0]}'\"."
            )
        return replace(readings, unit=units[0] if len(units) == 1 else None)

    def with_attributes(self, readings: Readings, measured: list[str]) -> Readings:
        """The readings, with each other column that is constant at every place as an attribute."""
        skipped = {*self.roles.taken, *measured, self.roles.value, "crs"}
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


def choose_variable(value: str | None, variables: list[str], source: str) -> str:
    """The variable that --value names, or the only one that there is."""
    if value is None and len(variables) == 1:
        if variables != ["value"]:
            log.info('Took "%s" for the value.', variables[0])
        return variables[0]
    if value is None:
        raise InputError(
            f"{source} holds several variables. Choose one with --value: {listing(variables, 20)}."
        )
    if found := names.resolve(str(value), variables):
        return found
    raise InputError(
        f'{source} has no variable "{value}".{did_you_mean(str(value), variables)} '
        f"Its variables are: {listing(variables, 20)}."
    )


def open_station_file(source: Source, options: ReadOptions, placed: bool = True) -> StationFile:
    """Read a file. Unless it has to be ``placed``, it may have ids and no coordinates."""
    table = read_table(source, Layer(options.layer), options.encoding, options.named_columns)
    table = replace(table, missing=options.missing, decimal=options.decimal)
    register = None
    if options.stations is not None:
        layer = Layer(options.stations_layer, "--stations-layer")
        register = read_companion(options.stations, layer, options)
    table, roles = find_roles(table, register, options)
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
    size = len(table)
    unnamed: tuple[Any, Any] = (None, None)
    station, ids = table.labels(roles.station) if roles.station else unnamed
    times, precisions = _times(table, roles, options, station) if roles.time else (None, {})
    time = times.values if times else np.full(size, np.datetime64("NaT"), MOMENT)
    precision = times.precision if times else None
    if roles.axes is not None:
        x, y, crs = station_positions(table, roles.axes, options.crs)
        station, ids = _identify(station, ids, x, y, time if times else None, table, roles)
        place, places = _own_places(station, x, y, crs)
    elif register is not None:
        match = match_ids(register, ids.tolist(), options.station or roles.station)
        ids, places = join_register(register, match, ids, precision, options)
        place = place_readings(places, station, time, len(ids))
    else:
        none = np.empty(0)
        places = Places(none.astype(int), none, none, None, pd.DataFrame())
        place = np.full(size, -1, np.int32)
    rows, unread = np.arange(size, dtype=np.int32), np.broadcast_to(np.nan, size)
    frame = Readings(
        ids, station, time, unread, place, places, precision, "", None, table.source, rows
    )
    frame = replace(frame, estimated=_estimated(table))
    midnights = bool(times and times.midnights)
    return StationFile(table, roles, frame, midnights, precisions, options.detection_limit)


def _estimated(table: Table) -> Flags | None:
    """The rows that are no measurements, in a file that was exported from a store."""
    if not set(_OF_AN_EXPORT) <= set(table.columns):
        return None
    codes, statuses = table.labels("status")
    if not set(statuses.tolist()) <= {"raw", "corrected", "filled"}:
        return None
    estimated = np.append(statuses != "raw", False)[codes]
    return estimated if estimated.any() else None


def _times(
    table: Table, roles: Roles, options: ReadOptions, station: Integers | None
) -> tuple[Times, dict[str, Precision | None]]:
    """Every row's time, and the precision of each variable that the rows name."""
    if options.time is None and names.key(roles.time[0]) not in ("time", "date"):
        log.info('Took "%s" for the time.', '" and "'.join(roles.time))
    if roles.variable is None:
        return read_times(table, roles.time, options.date_format, options.zone, station), {}
    codes, variables = table.labels(roles.variable)
    table = replace(table, data=table.data.select(roles.time))
    values = np.full(len(table), np.datetime64("NaT"), MOMENT)
    precisions: dict[str, Precision | None] = {}
    midnights = False
    for index, variable in enumerate(variables):
        rows = np.flatnonzero(codes == index)
        who = None if station is None else station[rows]
        own = read_times(table.take(rows), roles.time, options.date_format, options.zone, who)
        values[rows], midnights = own.values, midnights or own.midnights
        precisions[variable] = None if np.isnat(own.values).all() else own.precision
    kinds = [kind for kind in PRECISIONS if kind in precisions.values()]
    return Times(values, kinds[-1] if kinds else "day", midnights), precisions


def _identify(
    station: Any, ids: Any, x: Floats, y: Floats, time: Any, table: Table, roles: Roles
) -> tuple[Integers, Any]:
    """Give a number to each station that has no id: its row's, or with times, its position's."""
    unnamed = np.arange(len(x)) if station is None else np.flatnonzero(station < 0)
    if not unnamed.size:
        return station, ids
    numbers = unnamed
    if time is not None or roles.variable is not None:
        rows = pd.DataFrame({"x": x[unnamed], "y": y[unnamed]})
        rows["time"] = 0 if time is None else time[unnamed]
        rows["what"] = table.labels(roles.variable)[0][unnamed] if roles.variable else 0
        rows["twin"] = rows.groupby(list(rows), dropna=False, sort=False).cumcount()
        numbers = rows.groupby(["x", "y", "twin"], dropna=False, sort=False).ngroup().to_numpy()
    codes, numbers = pd.factorize(numbers)
    made = (numbers + 1).astype(np.dtypes.StringDType())
    if station is None:
        return codes, made
    station = station.copy()
    station[unnamed] = len(ids) + codes
    return station, np.append(ids, np.array([f"unnamed {name}" for name in made], object))


def _own_places(station: Integers, x: Floats, y: Floats, crs: Any) -> tuple[Integers, Places]:
    """A place for each position of each station, in the order of the rows."""
    known = np.flatnonzero(~np.isnan(x))
    codes = station[known].astype(np.int64)
    last = np.zeros(station.max() + 1, np.int64)
    last[codes] = known
    if (x[known] != x[last[codes]]).any() or (y[known] != y[last[codes]]).any():
        for axis in (x, y):
            along, distinct = pd.factorize(axis[known])
            codes = pd.factorize(codes * len(distinct) + along)[0]
    codes, distinct = pd.factorize(codes)
    rows = np.zeros(len(distinct), np.int64)
    rows[codes] = known
    place = np.full(len(x), -1, np.int32)
    place[known] = codes
    blank = pd.DataFrame(index=range(len(rows)))
    return place, Places(station[rows], x[rows], y[rows], crs, blank)


def place_readings(places: Places, station: Integers, time: Any, stations: int) -> Integers:
    """The place of each reading, or -1."""
    if places.valid_from is not None:
        return locate(find_spans(places.station, places.valid_from, places.valid_to), station, time)
    own = np.full(stations + 1, -1, np.int32)
    own[places.station] = np.arange(len(places))
    return own[station]
