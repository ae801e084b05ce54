"""A second file that holds the stations' coordinates, and matching its ids to the readings'."""

import os
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC
from typing import Any

import numpy as np
import pandas as pd

from geointerp.archive import Precision
from geointerp.errors import InputError, count, listing
from geointerp.io.readings.positions import find_axes, no_axes, station_positions
from geointerp.io.readings.rows import Places
from geointerp.io.readings.selection import ReadOptions
from geointerp.io.tables import names
from geointerp.io.tables.files import Source, read_table
from geointerp.io.tables.frames import Layer
from geointerp.io.tables.table import Table
from geointerp.io.tables.times import read_times
from geointerp.periods import MOMENT, TICK, UNITS, edges_in_utc
from geointerp.support.notices import log


@dataclass(frozen=True)
class Match:
    """The column of a stations file that holds the readings' ids."""

    column: str
    partners: list[str | None]
    """For each of the readings' ids, how that column spells it."""

    @property
    def found(self) -> int:
        return len(self.partners) - self.partners.count(None)


def read_companion(source: Source, layer: Layer, options: ReadOptions) -> Table:
    """A file of stations or targets. The readings' options count for it where they fit."""
    for encoding in () if options.encoding is None else ("utf-8", options.encoding):
        with suppress(InputError):
            table = read_table(source, layer, encoding, options.named_columns)
            break
    else:
        table = read_table(source, layer, None, options.named_columns)
    usual = table.usual_decimal or options.decimal
    return replace(table, missing=options.missing, usual_decimal=usual)


def match_ids(register: Table, ids: Sequence[str], column: str | None) -> Match:
    """The column in which most ids are found: as they are, or else but for their form."""
    same = [names.resolve(column, register.columns)] if column else []
    likely = [*filter(None, same), *names.matching(register.columns, names.STATION)]
    for columns in (likely, register.columns):
        best = Match("", [None] * len(ids))
        for name in dict.fromkeys(columns):
            best = max(best, _match(register, name, ids), key=lambda match: match.found)
            if best.found > 0.99 * len(ids):
                break
        if best.found > len(ids) / 2 or (best.found and columns is likely):
            return best
    return Match(best.column, [None] * len(ids))


def _match(register: Table, column: str, ids: Sequence[str]) -> Match:
    theirs = register.labels(column)[1].tolist()
    exact = set(theirs)
    if all(name in exact for name in ids):
        return Match(column, list(ids))
    loose: dict[str, str | None] = {}
    for name in theirs:
        loose[_loose(name)] = None if _loose(name) in loose else name
    # The headers of a wide table often wrap the id, as in station_301 or 301_mm.
    before = re.sub(r"\d+$", "", os.path.commonprefix(list(ids)))  # noqa: RUF071 (ids, not paths)
    forms: list[Callable[[str], str]] = [
        lambda name: name,
        lambda name: name[len(before) :],
        lambda name: re.sub(r"^[^\W\d]+[_ .:-]", "", name),
        lambda name: re.sub(r"[_ ][^_ ]*$", "", name),
    ]
    tried = [[n if n in exact else loose.get(_loose(form(n))) for n in ids] for form in forms]
    partners = min(tried, key=lambda found: found.count(None))
    claims = pd.Series(partners, dtype=object).duplicated(keep=False)
    return Match(
        column,
        [
            None if twice and p != n else p
            for n, p, twice in zip(ids, partners, claims, strict=True)
        ],
    )


def _loose(name: str) -> str:
    """An id without its case, and without the zeros that a spreadsheet adds or takes away."""
    return re.sub(r"^0*(\d+?)(\.0+)?$", r"\1", name[:200].casefold())


def join_register(
    register: Table, match: Match, ids: Any, precision: Precision | None, options: ReadOptions
) -> tuple[Any, Places]:
    """The ids, with those that have no readings after them, and the stations' places."""
    if not match.found:
        raise InputError(
            f"No column of {register.source} holds the stations' ids, such as {listing(ids, 3)}. "
            "Check --stations, or name the readings' column of ids with --station."
        )
    loosely = sum(p is not None and p != n for n, p in zip(ids, match.partners, strict=True))
    log.info(
        'Joined the stations on "%s" in %s%s.', match.column, register.source,
        f", where {count(loosely, 'id')} had other zeros or capitals" if loosely else "",
    )  # fmt: skip
    axes = find_axes(register, options.x, options.y, options.projected)
    if axes is None:
        raise no_axes(register)
    x, y, crs = station_positions(register, axes, options.crs)
    codes, theirs = register.labels(match.column)
    index = {name: i for i, name in enumerate(match.partners) if name is not None}
    extra = [name for name in theirs if name not in index]
    index |= {name: len(ids) + i for i, name in enumerate(extra)}
    station = np.array([*(index[name] for name in theirs), -1])[codes]

    edges = _period_columns(register, codes) if precision is not None else (None, None)
    periods = [_edge(register, c, precision, options, end) for end, c in enumerate(edges)]
    rows = pd.DataFrame({"station": station, "x": x, "y": y, "a": periods[0], "b": periods[1]})
    rows = rows[(station >= 0) & ~np.isnan(x)].drop_duplicates()
    dated = edges != (None, None)
    if not dated:
        rows = _one_each(register, rows, np.append(ids, extra), len(ids), precision is None)
    kept = register.take(rows.index.to_numpy())
    others = [c for c in register.columns if c not in (match.column, *axes.columns, *edges)]
    attributes = pd.DataFrame({c: kept.typed(c) for c in others}, index=range(len(rows)))
    valid = (rows.a.to_numpy(MOMENT), rows.b.to_numpy(MOMENT)) if dated else ()
    places = Places(rows.station.to_numpy(), x[rows.index], y[rows.index], crs, attributes, *valid)
    return np.append(ids, np.array(extra, object)), replace(places, axes=axes.columns)


def _period_columns(register: Table, codes: Any) -> tuple[str | None, str | None]:
    start, end = (names.find(register.columns, n) for n in (names.VALID_FROM, names.VALID_TO))
    # A lone date of opening, with one row a station, is history and no period.
    lone = end is None and not pd.Series(codes[codes >= 0]).duplicated().any()
    return (None, None) if lone and names.key(start or "") != "validfrom" else (start, end)


def _edge(
    register: Table, column: str | None, precision: Precision | None, options: ReadOptions, end: int
) -> Any:
    """The first or last millisecond of each row's period."""
    if column is None:
        return np.full(len(register), np.datetime64("NaT"), MOMENT)
    form = options.date_format
    try:
        times = read_times(register, [column], form, UTC)
    except InputError:  # --date-format may be meant for the readings alone
        times, form = read_times(register, [column], None, UTC), None
    if times.precision == "instant":
        return read_times(register, [column], form, options.zone).values
    edges = (times.values.astype(f"M8[{UNITS[times.precision]}]") + end).astype(MOMENT)
    return (edges_in_utc(edges, options.zone) if precision == "instant" else edges) - end * TICK


def _one_each(
    register: Table, rows: pd.DataFrame, ids: Any, used: int, timeless: bool
) -> pd.DataFrame:
    """Without periods, a station with readings can have only one position."""
    start = names.find(register.columns, names.VALID_FROM)
    twice = rows[rows.station.duplicated() & (rows.station < used)]
    if len(twice) and timeless and start:
        log.info("The readings have no time, so each station is at its latest position.")
        opened = read_times(register, [start], None, UTC).values.view(np.int64)[rows.index]
        rows = rows.iloc[np.argsort(opened, kind="stable")]
    elif len(twice):
        raise InputError(
            f"{register.at(twice.index[0])} gives station {ids[twice.station.iloc[0]]} a second "
            "position. Remove one, or add the columns valid_from and valid_to."
        )
    return rows.drop_duplicates("station", keep="last").sort_index()
