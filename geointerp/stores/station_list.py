"""Reading the list of stations that `Store.revise` takes."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyproj import CRS

from geointerp.errors import InputError, count, listing
from geointerp.geo.crs import crs_text, reproject
from geointerp.geo.datums import mention_datum_shift
from geointerp.io.readings.axes import Axes, find_axes
from geointerp.io.readings.joining import match_ids
from geointerp.io.readings.positions import station_positions
from geointerp.io.readings.selection import ReadOptions
from geointerp.io.readings.validity import period_columns, period_edges
from geointerp.io.tables import names
from geointerp.io.tables.files import Source, read_table
from geointerp.io.tables.hints import Hints, Layer
from geointerp.io.tables.table import Table
from geointerp.stores.database import EDGES, STATION_COLUMNS, Database
from geointerp.stores.variables import read_variables
from geointerp.support.notices import log


@dataclass(frozen=True, eq=False)
class StationList:
    """The rows of a list that name a store's stations, indexed by their row in the table."""

    table: Table
    rows: pd.DataFrame
    """``station``, and ``x`` and ``y`` in the store's CRS, NaN where the list gives none. It has
    ``valid_from`` and ``valid_to`` only if the list does."""
    attributes: pd.DataFrame
    converted: bool
    """Whether the positions came in another CRS, and so are rounded differently."""


def read_list_table(source: Source, options: ReadOptions) -> Table:
    """The cells of a list. It is read before the store is opened, as it may lie in that file."""
    form = options.reader, options.header, options.separator
    hints = Hints(Layer(options.layer), options.encoding, options.named_columns, *form)
    return replace(read_table(source, hints), missing=options.missing, decimal=options.decimal)


def read_list(
    database: Database, table: Table, ids: list[str], options: ReadOptions
) -> StationList:
    """What a table says of the stations with these ids."""
    # The store's own table of stations, written out and mended, needs no options.
    ours = set(STATION_COLUMNS) <= set(table.columns)
    column, station = _identify(table, ids, options.station or ("station" if ours else None))
    table, station = _with_replicates(table, station, ids)
    axes = find_axes(table, options)
    x, y, converted = _positions(database, table, axes, options, ours)
    rows = pd.DataFrame({"station": station, "x": x, "y": y})
    instants = any(own.precision == "instant" for own in read_variables(database).values())
    taken = {column, *(axes.columns if axes else ()), *STATION_COLUMNS * ours, "crs"}
    held = database.station_columns().difference(STATION_COLUMNS)
    for end, edge in enumerate(period_columns(table, station.dropna().is_unique, held)):
        if edge is not None:
            form, zone = options.date_format, options.zone
            rows[EDGES[end]] = period_edges(table, edge, end, form, zone, instants)
            taken.add(edge)
    attributes = {name: table.typed(name) for name in table.columns if name not in taken}
    known = rows.station.notna()
    return StationList(table, rows[known], pd.DataFrame(attributes, rows.index)[known], converted)


def _identify(table: Table, ids: list[str], named: str | None) -> tuple[str, pd.Series]:
    """The column of ids, and each row's station as the store spells it."""
    columns = [table.column(named)] if named else names.matching(table.columns, names.STATION)
    store = Table(pa.table({"station": pa.array(ids, pa.string())}), "the store")
    spelled: dict[str, list[Any]] = {
        column: match_ids(store, table.labels(column)[1].tolist(), None, "station").partners
        for column in columns or table.columns[:1]
    }
    column = max(spelled, key=lambda name: sum(map(bool, spelled[name])), default="")
    if not any(spelled.get(column, ())):
        raise InputError(
            f"{table.source} names none of the store's stations, such as {listing(ids, 3)}. "
            "Name its column of ids with --station."
        )
    codes, theirs = table.labels(column)
    if unknown := [name for name, ours in zip(theirs, spelled[column], strict=True) if not ours]:
        log.warning(
            "Set aside %s of %s that the store does not have: %s. A new station comes with its "
            "readings, by ingest.",
            count(len(unknown), "station"), table.source, listing(unknown, 6),
        )  # fmt: skip
    if blank := int((codes < 0).sum()):
        log.warning("Set aside %s of %s with no station id.", count(blank, "row"), table.source)
    return column, pd.Series(np.array([*spelled[column], None], object)[codes], dtype=object)


def _with_replicates(table: Table, station: pd.Series, ids: list[str]) -> tuple[Table, pd.Series]:
    """The list with each station's rows again for ID~2 and the like, which stand where it does."""
    listed = set(station)
    twins = pd.DataFrame(
        {"twin": [n for n in ids if re.search(r"~\d+$", n) and n not in listed]}, dtype=object
    )
    twins["station"] = [name.rpartition("~")[0] for name in twins.twin]
    again = station.rename("station").reset_index().merge(twins.astype(object))
    if again.empty:
        return table, station
    rows = np.append(np.arange(len(table)), again["index"])
    return table.take(rows), pd.concat([station, again.twin], ignore_index=True)


def _positions(
    database: Database, table: Table, axes: Axes | None, options: ReadOptions, ours: bool
) -> tuple[Any, Any, bool]:
    """Each row's x and y in the store's CRS, and whether they were converted."""
    if axes is None:
        for half in names.matching(table.columns, tuple(sorted(names.COORDINATES)))[:1]:
            raise InputError(f'{table.source} has "{half}", but a position needs both coordinates.')
        return np.nan, np.nan, False
    if len(axes.columns) == 2:
        for row in np.flatnonzero(np.not_equal(*map(table.filled, axes.columns)))[:1]:
            raise InputError(
                f"{table.at(row)} has half a position. Give both coordinates, or none."
            )
    crs: CRS | None = database.crs
    declared = options.crs or (crs_text(crs) if crs and ours and axes.crs is None else None)
    x, y, given = station_positions(table, axes, options.replace(crs=declared))
    if crs is not None and given is None:
        raise InputError(
            f"{database.path} is in {crs.name}, but {table.source} has no CRS. Give --crs."
        )
    if crs is None and given is not None:
        raise InputError(
            f"{database.path} holds plane coordinates with no CRS, but {table.source} is in "
            f"{given.name}. Give the positions as the store has them, in columns x and y."
        )
    if ours and not axes.columns:
        log.info("Took the positions from the points of %s, and not from x and y.", table.source)
    if crs is None or given is None or crs.equals(given, ignore_axis_order=True):
        return x, y, False
    mention_datum_shift(x, y, given, crs)
    east, north = reproject(x, y, given, crs)
    for row in np.flatnonzero(~np.isfinite(east + north) & ~np.isnan(x + y))[:1]:
        raise InputError(f"{table.at(row)} has no position in the store's CRS, {crs.name}.")
    log.info("Converted the positions from %s to the store's %s.", given.name, crs.name)
    return east, north, True
