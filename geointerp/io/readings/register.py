"""A second file that holds the stations' coordinates."""

from contextlib import suppress
from dataclasses import replace
from datetime import UTC
from typing import Any

import numpy as np
import pandas as pd

from geointerp.archive import Precision
from geointerp.errors import InputError, count, listing
from geointerp.io.readings.axes import find_axes, no_axes
from geointerp.io.readings.joining import Match
from geointerp.io.readings.positions import station_positions
from geointerp.io.readings.rows import Places
from geointerp.io.readings.selection import ReadOptions
from geointerp.io.readings.validity import period_columns, period_edges
from geointerp.io.tables import names
from geointerp.io.tables.files import Source, read_table
from geointerp.io.tables.hints import Hints, Layer
from geointerp.io.tables.table import Table
from geointerp.io.tables.time_columns import TimeColumns
from geointerp.io.tables.times import read_times
from geointerp.periods import MOMENT, NEVER
from geointerp.support.guesses import guess
from geointerp.support.notices import log, muted


def read_companion(source: Source, layer: Layer, options: ReadOptions) -> Table:
    """A file of stations or targets. The readings' options count for it where they fit."""
    hints = Hints(layer, None, options.named_columns)
    for encoding in () if options.encoding is None else ("utf-8", options.encoding):
        with suppress(InputError):
            table = read_table(source, replace(hints, encoding=encoding))
            break
    else:
        table = read_table(source, hints)
    usual = table.usual_decimal or options.decimal
    return replace(table, missing=options.missing, usual_decimal=usual)


def join_register(
    register: Table, match: Match, ids: Any, precision: Precision | None, options: ReadOptions
) -> tuple[Any, Places]:
    """The ids, with those that have no readings after them, and the stations' places."""
    if not match.found:
        raise InputError(
            f"No column of {register.source} holds the stations' ids, such as {listing(ids, 3)}. "
            "Check --stations, or name the columns of ids with --station and --stations-id."
        )
    reason = f"it has {match.found:,} of the readings' {count(len(ids), 'id')}"
    guess(register.source, "station", match.column, reason, "--stations-id")
    loosely = sum(p is not None and p != n for n, p in zip(ids, match.partners, strict=True))
    log.info(
        'Joined the stations on "%s" in %s%s.', match.column, register.source,
        f", where {count(loosely, 'id')} had other zeros, spaces or capitals" if loosely else "",
    )  # fmt: skip
    axes = find_axes(register, options)
    if axes is None:
        raise no_axes(register)
    x, y, crs = station_positions(register, axes, options)
    codes, theirs = register.labels(match.column)
    index = {name: i for i, name in enumerate(match.partners) if name is not None}
    extra = [name for name in theirs if name not in index]
    index |= {name: len(ids) + i for i, name in enumerate(extra)}
    station = np.array([*(index[name] for name in theirs), -1])[codes]

    one_each = len(theirs) == np.count_nonzero(codes >= 0)
    edges = (None, None) if precision is None else period_columns(register, one_each)
    periods = [_edge(register, c, precision, options, end) for end, c in enumerate(edges)]
    rows = pd.DataFrame({"station": station, "x": x, "y": y, "a": periods[0], "b": periods[1]})
    rows = rows[(station >= 0) & ~np.isnan(x)].drop_duplicates()
    dated = edges != (None, None)
    if dated:
        found, reason = listing(filter(None, edges)), "their names say so"
        guess(register.source, "period of a position", found, reason, "other names")
    else:
        rows = _one_each(register, rows, np.append(ids, extra), len(ids), precision is None)
    kept = register.take(rows.index.to_numpy())
    others = [c for c in register.columns if c not in (match.column, *axes.columns, *edges)]
    attributes = pd.DataFrame({c: kept.typed(c) for c in others}, index=range(len(rows)))
    valid = (rows.a.to_numpy(MOMENT), rows.b.to_numpy(MOMENT)) if dated else ()
    places = Places(rows.station.to_numpy(), x[rows.index], y[rows.index], crs, attributes, *valid)
    return np.append(ids, np.array(extra, object)), replace(places, axes=axes.columns)


def _edge(
    register: Table, column: str | None, precision: Precision | None, options: ReadOptions, end: int
) -> Any:
    if column is None:
        return np.full(len(register), NEVER)
    instants = precision == "instant"
    form = options.date_format if _fits(register, column, options.date_format) else None
    return period_edges(register, column, end, form, options.zone, instants)


def _fits(register: Table, column: str, form: str | None) -> bool:
    """--date-format may be meant for the readings alone."""
    with suppress(InputError), muted():
        return bool(form and read_times(register, TimeColumns(column), form, UTC))
    return False


def _one_each(
    register: Table, rows: pd.DataFrame, ids: Any, used: int, timeless: bool
) -> pd.DataFrame:
    """Without periods, a station with readings can have only one position."""
    start = names.find(register.columns, names.VALID_FROM)
    twice = rows[rows.station.duplicated() & (rows.station < used)]
    if len(twice) and timeless and start:
        log.info("The readings have no time or no year, so each station is at its latest position.")
        opened = read_times(register, TimeColumns(start), None, UTC).values.view(np.int64)
        rows = rows.iloc[np.argsort(opened[rows.index], kind="stable")]
    elif len(twice):
        raise InputError(
            f"{register.at(twice.index[0])} gives station {ids[twice.station.iloc[0]]} a second "
            "position. Remove one, or add the columns valid_from and valid_to."
        )
    return rows.drop_duplicates("station", keep="last").sort_index()
