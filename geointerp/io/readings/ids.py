"""Which column holds the stations' ids: one that stays with a position, and counts no rows."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geointerp.io.readings.axes import Axes
from geointerp.io.readings.joining import counts_rows, match_ids, rows_in
from geointerp.io.readings.selection import ReadOptions
from geointerp.io.readings.wobble import clusters
from geointerp.io.tables import names
from geointerp.io.tables.table import Table
from geointerp.io.tables.time_columns import TimeColumns
from geointerp.support.guesses import announce, guess

IN_FILE_NAME = "id in the file's name"
_ENOUGH_ROWS = 100_000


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
    first = next(iter(named_ids(table, free) or ([] if axes else _labels(table, free))), None)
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
        return _by_name(table, named or (_labels(table, free, bool(time)) if bare else []))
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


def _labels(table: Table, free: list[str], files: bool = True) -> list[str]:
    """With no position to go by: what is named somewhat like an id, or starts a bare row."""
    hinted = [column for column in free if names.OF_STATIONS.search(names.bare(column))]
    first = [c for c in free[:1] if not table.named and table.holds(c, r".*[^\d.,eE+-].*")]
    return hinted + first + ([table.origins.column] if table.origins and files else [])


_COUNTS = "changes with each time, where the positions repeat"


def _fault(table: Table, column: str, spots: np.ndarray, time: TimeColumns) -> str:
    """Why a column is no id, if it is none."""
    codes = _head(table, column)
    ids, places = len(np.unique(codes)), len(np.unique(spots))
    columns = [column, *time.columns]
    if (
        places <= 0.75 * ids
        and table.only(columns).head(_ENOUGH_ROWS).distinct(columns) < 1.02 * ids
    ):
        return _COUNTS
    spread = pd.Series(spots).groupby(codes).nunique()
    return "does not keep its position" if (spread > 1).mean() > 0.5 else ""


def _head(table: Table, column: str) -> np.ndarray:
    return table.only([column]).head(_ENOUGH_ROWS).labels(column)[0]


def _spots(table: Table, axes: Axes) -> np.ndarray:
    """A number for each row's position, the same for positions that all but coincide."""
    head = table.only(axes.columns).head(_ENOUGH_ROWS)
    pair = (
        head.points if not axes.columns else [head.parse(column).values for column in axes.columns]
    )
    assert pair is not None
    if len(pair) != 2 or not np.isfinite(pair).any():
        cells = pd.DataFrame({column: head.labels(column)[0] for column in axes.columns})
        return (
            cells.groupby(list(cells)).ngroup().to_numpy() if axes.columns else np.zeros(len(head))
        )
    x, y = np.nan_to_num(pair)
    return clusters(np.zeros(len(x), int), x, y, 1e-5 * max(np.ptp(x), np.ptp(y)))


def _by_position(table: Table, free: list[str], spots: np.ndarray) -> list[str]:
    """The labels that go one to one with the positions, the likeliest first."""
    places, found = len(np.unique(spots)), []
    for column in free[:100] if places <= 0.75 * len(spots) else ():
        hinted = bool(names.OF_STATIONS.search(names.bare(column)))
        label = table.holds(column, r".*[^\W\d].*|0\d+" + r"|\d+" * hinted)
        if (
            not label
            or not (hinted or places > 2)
            or re.search(r"\d[eE][-+]?\d", table.texts(column)[0])
        ):
            continue
        codes = _head(table, column)
        pairs = len(np.unique(codes.astype(np.int64) * (spots.max() + 1) + spots))
        if codes.min() >= 0 and len(np.unique(codes)) == places == pairs:
            found.append((not hinted, column))
    return [column for _, column in sorted(found, key=lambda one: one[0])]


def joining_ids(table: Table, free: list[str], register: Table, options: ReadOptions) -> str | None:
    """The column whose ids the stations file has. None if the header or nothing holds them."""
    usual = named_ids(table, free)
    if not usual and match_ids(register, free, None, options.stations_id).found > len(free) / 2:
        return None
    shared = [column for column in free if names.resolve(column, register.columns)]
    likely = usual + _labels(table, free, files=False) + shared
    others = [c for c in free[:50] if c == free[0] or table.holds(c, r".*[^\W\d].*")]
    others = [column for column in others if column not in of_files(table)] + of_files(table)
    joins = (
        _Join.of(table, column, register, options) for column in dict.fromkeys(likely + others)
    )
    joins = (join for join in joins if join.is_likely(join.column in usual, join.column in likely))
    first = next(joins, None)
    if first is None:
        return next(iter(usual), None)
    for other in joins if first.by_counter or first.share <= 0.5 else ():
        better = other.share > 0.8 and not other.by_counter
        if better and _differ(table, first.column, other.column, register, options):
            reason = f"{first.column} joins other rows, or few"
            announce(table.source, "station", other.column, reason, "--station")
            return other.column
    guess(table.source, "station", first.column, f"{register.source} has its ids", "--station")
    return first.column


@dataclass(frozen=True)
class _Join:
    """How well a column's cells are found in a stations file."""

    column: str
    ids: list[str]
    share: float
    by_counter: bool
    """Whether either side counts its rows, so that the other is found in it by chance."""

    @classmethod
    def of(cls, table: Table, column: str, register: Table, options: ReadOptions) -> "_Join":
        ids = table.only([column]).sample().labels(column)[1][:200].tolist()
        match = match_ids(register, ids, column, options.stations_id)
        counting = counts_rows(table, column) or (
            match.found and counts_rows(register, match.column)
        )
        if (
            match.found
            and names.key(column) not in names.STATION
            and 4 * register.distinct([match.column]) <= len(register) + 2
        ):
            return cls(column, ids, 0, False)  # what many stations share is no id
        return cls(column, ids, match.found / max(len(ids), 1), bool(counting))

    def is_likely(self, usual: bool, hinted: bool) -> bool:
        """The less that its name tells, the more of its cells must be found."""
        worded = any(re.search(r"[^-\d.,]|^0\d|\d{4}", name) for name in self.ids)
        return self.share > (0 if usual else 0.5 if hinted and worded else 0.8) and (
            usual or worded or len(self.ids) > 2
        )


def _differ(table: Table, one: str, other: str, register: Table, options: ReadOptions) -> bool:
    """Whether two columns lead to different rows of the stations file."""
    sample, rows = table.only([one, other]).sample(), []
    for column in (one, other):
        codes, ids = sample.labels(column)
        match = match_ids(register, ids.tolist(), column, options.stations_id)
        rows.append(np.append(rows_in(register, match), -1)[codes])
    return bool((rows[0] != rows[1])[rows[1] >= 0].mean() > 0.2)
