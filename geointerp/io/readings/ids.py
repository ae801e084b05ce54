"""Which column holds the stations' ids: one that stays with a position, and counts no rows."""

import numpy as np
import pandas as pd

from geointerp.io.readings.axes import Axes
from geointerp.io.readings.selection import ReadOptions
from geointerp.io.readings.wobble import clusters
from geointerp.io.tables import names
from geointerp.io.tables.codes import combinations
from geointerp.io.tables.table import Table
from geointerp.io.tables.time_columns import TimeColumns
from geointerp.support.guesses import announce, guess

IN_FILE_NAME = "id in the file's name"
_ENOUGH_ROWS = 100_000
_COUNTS = "changes with each time, where the positions repeat"


def of_files(table: Table) -> list[str]:
    """The columns that were made from the names of a table's files."""
    made = (IN_FILE_NAME, table.origins.column) if table.origins else ()
    return [column for column in made if column in table.columns]


def named_ids(table: Table, free: list[str]) -> list[str]:
    """The columns that have an id's usual name, and something in them."""
    return [
        c for c in names.matching(free, names.STATION) if table.texts(c) or table.filled(c).any()
    ]


def given_ids(table: Table, register: Table | None, options: ReadOptions) -> str | None:
    """The column that --station names, unless that is the stations file's."""
    if options.station is None or options.says_none("station", table):
        return None
    in_register = register and names.resolve(options.station, register.columns)
    if in_register and not names.resolve(options.station, table.columns):
        return None
    column = table.column(options.station)
    guess(table.source, "station", column, "it was given", "--station")
    return column


def first_label(
    table: Table, free: list[str], axes: Axes | None, variable: str | None
) -> str | None:
    """What seems to be the ids, before times are known. None if the positions tell more."""
    first = next(iter(named_ids(table, free) or ([] if axes else labels(table, free))), None)
    if first is None or not (axes and axes.columns):
        return first
    keys = [first, *filter(None, [variable])]
    head = table.only(keys).head(_ENOUGH_ROWS)
    return None if head.distinct(keys) > 0.98 * len(head) else first


def own_ids(
    table: Table, free: list[str], axes: Axes | None, time: TimeColumns | None
) -> tuple[str | None, bool]:
    """The ids of a table that needs no join, and whether they were found by their cells alone."""
    named = named_ids(table, free)
    if not (time and axes and (axes.columns or table.points)):
        bare = not axes or not table.named or table.origins
        return _by_name(table, named or (labels(table, free, bool(time)) if bare else []))
    if not free:
        return _by_name(table, [])
    sample = table.sample()
    if len(named) == 1 and sample.distinct(named + time.columns) > 1.2 * sample.distinct(named):
        return _by_name(table, named)
    spots = _spots(table, axes)
    faults = {column: _fault(table, column, spots, time) for column in named}
    sound = [column for column in named if not faults[column]]
    if sound and not faults[named[0]]:
        return _by_name(table, sound)
    found = sound or _by_position(table, [c for c in free if c not in named], spots)
    if not found and (kept := [column for column in named if faults[column] != _COUNTS]):
        return _by_name(table, kept)
    reason = f"{named[0]} {faults[named[0]]}" if named else "it has one value at each position"
    if found or named:
        announce(table.source, "station", (found or ["the position"])[0], reason, "--station")
    else:
        _by_name(table, [])
    return next(iter(found), None), not sound


def _by_name(table: Table, columns: list[str]) -> tuple[str | None, bool]:
    if not columns:
        guess(table.source, "station", "none", "no column is named or shaped like ids", "--station")
        return None, False
    if names.key(columns[0]) in names.STATION:
        guess(table.source, "station", columns[0], "it has the likeliest name", "--station")
        return columns[0], False
    announce(table.source, "station", columns[0], "it is the likeliest label", "--station")
    return columns[0], True


def labels(table: Table, free: list[str], files: bool = True) -> list[str]:
    """With no position to go by: what is named somewhat like an id, or starts a bare row."""
    hinted = [column for column in free if names.is_of_stations(column)]
    first = [c for c in free[:1] if not table.named and table.holds(c, r".*[^\d.,eE+-].*")]
    return hinted + first + ([table.origins.column] if table.origins and files else [])


def _fault(table: Table, column: str, spots: np.ndarray, time: TimeColumns) -> str:
    """Why a column is no id, if it is none."""
    codes = _head(table, column)
    ids, places = len(np.unique(codes)), len(np.unique(spots))
    times = [_head(table, part) for part in time.columns]
    once, visits = (combinations(own, *times).max() + 1 for own in (codes, spots))
    if once < 1.02 * ids and places <= 0.75 * min(ids, visits):
        return _COUNTS
    spread = pd.Series(spots).groupby(codes).nunique()
    return "does not keep its position" if (spread > 1).mean() > 0.5 else ""


def _head(table: Table, column: str) -> np.ndarray:
    return table.only([column]).head(_ENOUGH_ROWS).labels(column)[0]


def _spots(table: Table, axes: Axes) -> np.ndarray:
    """A number for each row's position, the same for positions that all but coincide."""
    head = table.only(axes.columns).head(_ENOUGH_ROWS)
    pair = [head.parse(column).values for column in axes.columns] or head.points or []
    if len(pair) == 2 and (np.isfinite(pair).any() or not axes.columns):
        x, y = np.nan_to_num(pair)
        places = combinations(x, y)
        first = np.unique(places, return_index=True)[1]
        size = 1e-5 * max(np.ptp(x), np.ptp(y))
        return clusters(0 * first, x[first], y[first], size)[places]
    return combinations(*(head.labels(column)[0] for column in axes.columns))


def _by_position(table: Table, free: list[str], spots: np.ndarray) -> list[str]:
    """The labels that go one to one with the positions, the likeliest first."""
    places, found = len(np.unique(spots)), []
    for column in free[:100] if places <= 0.75 * len(spots) else ():
        hinted = names.is_of_stations(column)
        label = table.holds(column, r"(?![-\d.]+[eE][-+]?\d).*[^\W\d].*|0\d+" + r"|\d+" * hinted)
        if not (label and (hinted or places > 2)):
            continue
        codes = _head(table, column)
        pairs = combinations(codes, spots).max() + 1
        if codes.min() >= 0 and len(np.unique(codes)) == places == pairs:
            found.append((not hinted, column))
    return [column for _, column in sorted(found, key=lambda one: one[0])]
