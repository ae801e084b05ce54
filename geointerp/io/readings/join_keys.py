"""Which column of the readings to join to a stations file."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geointerp.io.readings.ids import labels, named_ids, of_files
from geointerp.io.readings.joining import Match, counts_rows, match_ids, rows_in
from geointerp.io.readings.selection import ReadOptions
from geointerp.io.tables import names
from geointerp.io.tables.table import Table
from geointerp.support.arrays import Integers
from geointerp.support.guesses import announce, guess


def find_key(table: Table, free: list[str], register: Table, options: ReadOptions) -> str | None:
    """The column whose ids the stations file has. None if the header or nothing holds them."""
    usual = named_ids(table, free)
    if not usual and match_ids(register, free, None, options.stations_id).found > len(free) / 2:
        return None
    shared = [column for column in free[:300] if names.resolve(column, register.columns)]
    hinted = usual + labels(table, free, files=False) + shared
    worded = [c for c in free[:50] if c == free[0] or table.holds(c, r".*[^\W\d].*")]
    others = [column for column in worded if column not in of_files(table)] + of_files(table)
    keys = (_Key(table, c, register, options.stations_id) for c in dict.fromkeys(hinted + others))
    keys = (key for key in keys if key.is_likely(key.column in usual, key.column in hinted))
    if (first := next(keys, None)) is None:
        return next(iter(usual), None)
    for other in keys if first.counts or first.share <= 0.5 else ():
        if other.share > 0.8 and not other.counts and first.differs_from(other):
            reason = f"{first.column} joins other rows, or few"
            announce(table.source, "station", other.column, reason, "--station")
            return other.column
    guess(table.source, "station", first.column, "the stations file has its ids", "--station")
    return first.column


@dataclass(frozen=True)
class _Key:
    """A column, and how well a sample of its cells is found in a stations file."""

    table: Table
    column: str
    register: Table
    theirs: str | None
    """What --stations-id names."""

    @cached_property
    def sample(self) -> tuple[Integers, list[str]]:
        codes, ids = self.table.only([self.column]).sample().labels(self.column)
        return np.where(codes < 200, codes, -1), ids[:200].tolist()

    @cached_property
    def match(self) -> Match:
        return match_ids(self.register, self.sample[1], self.column, self.theirs)

    @property
    def share(self) -> float:
        return self.match.found / max(len(self.match.partners), 1)

    @property
    def counts(self) -> bool:
        """Whether either side counts its rows, so that the other is found in it by chance."""
        return counts_rows(self.table, self.column) or counts_rows(self.register, self.match.column)

    def is_likely(self, usual: bool, hinted: bool) -> bool:
        """The less that its name tells, the more of its cells must be found."""
        if usual or not self.share:
            return self.share > 0
        if 4 * self.register.distinct([self.match.column]) <= len(self.register) + 2:
            return False  # what many stations share is no id
        ids = self.sample[1]
        telling = any(re.search(r"[^-\d.,]|^0\d|\d{4}", name) for name in ids)
        return self.share > (0.5 if hinted and telling else 0.8) and (telling or len(ids) > 2)

    def differs_from(self, other: "_Key") -> bool:
        """Whether the two lead to different rows of the stations file."""
        ours, theirs = (
            np.append(rows_in(self.register, key.match), -1)[key.sample[0]] for key in (self, other)
        )
        compared = (theirs >= 0) & (self.sample[0] >= 0)
        return bool(compared.any() and (ours != theirs)[compared].mean() > 0.2)
