"""Matching the readings' ids to those of a stations file."""

import os
import re
from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from geointerp.errors import InputError
from geointerp.io.tables import names
from geointerp.io.tables.table import Table
from geointerp.support.arrays import Integers


@dataclass(frozen=True)
class Match:
    """The column of a stations file that holds the readings' ids."""

    column: str
    partners: list[str | None]
    """For each of the readings' ids, how that column spells it."""

    @property
    def found(self) -> int:
        return len(self.partners) - self.partners.count(None)


def match_ids(register: Table, ids: Sequence[str], column: str | None, given: str | None) -> Match:
    """The column in which most ids are found: as they are, or else but for their form.

    ``column`` is what the readings call theirs, and ``given`` is --stations-id.
    """
    if given is not None:
        return _match(register, register.column(given), ids)
    same = [names.resolve(column, register.columns)] if column else []
    likely = [*filter(None, same), *names.matching(register.columns, names.STATION)]
    best = _best(register, likely, ids)
    if best.found > len(ids) / 2:
        return best
    other = _best(register, register.columns, ids)
    if other.found > len(ids) / 2 and not (best.found and counts_rows(register, other.column)):
        return other
    return best if best.found else Match(other.column, [None] * len(ids))


def _best(register: Table, columns: list[str], ids: Sequence[str]) -> Match:
    best = Match("", [None] * len(ids))
    for name in dict.fromkeys(columns):
        best = max(best, _match(register, name, ids), key=lambda match: match.found)
        if best.found > 0.99 * len(ids):
            break
    return best


def ids_in_names(register: Table, files: Sequence[str], given: str | None) -> list[str]:
    """For each file's name, the one id of the stations file that it holds, or else itself."""
    labels = [c for c in register.columns if names.is_of_stations(c)]
    columns = names.matching(register.columns, names.STATION) + labels + register.columns[:1]
    # What all the names share, as in daily_ and _v2, tells no station from another.
    parts = [re.split(r"([_ /.-])", name) for name in files]
    start, end = (len(os.path.commonprefix([p[::way] for p in parts])) for way in (1, -1))  # noqa: RUF071
    own = ["".join(p[start : len(p) - end]) or name for p, name in zip(parts, files, strict=True)]
    best: list[str | None] = [None] * len(files)
    for column in [register.column(given)] if given else dict.fromkeys(columns):
        known = {_loose(name): name for name in register.labels(column)[1]}
        found = [
            known.get(_loose(_within(short, known))) or known.get(_loose(_within(name, known)))
            for short, name in zip(own, files, strict=True)
        ]
        if found.count(None) < best.count(None) and (
            given or not counts_rows(register, column) or None not in found
        ):
            best = found
        if None not in best:
            break
    return [partner or name for partner, name in zip(best, files, strict=True)]


def checked(register: Table, match: Match, ids: Sequence[str], column: str | None) -> Match:
    """The match, unless it is with a row counter, in which any small ids are found."""
    if not match.found or not counts_rows(register, match.column):
        return match
    if column and names.resolve(column, [match.column]):
        return match
    whole = [c for c in register.columns if c != match.column and register.holds(c, r"\d+")]
    rivals = [_match(register, name, ids) for name in whole if not counts_rows(register, name)]
    rivals = [
        r
        for r in rivals
        if r.found >= 0.9 * match.found and names.key(r.column) not in names.HEIGHT
    ]
    rivals = [r for r in rivals if register.distinct([r.column]) > 0.9 * len(register)]
    rivals = [r for r in rivals if (rows_in(register, r) != rows_in(register, match)).any()]
    hinted = [r for r in rivals if names.is_of_stations(r.column)]
    if len(hinted) == 1 and not names.is_of_stations(match.column):
        return hinted[0]
    if rivals or names.key(match.column) in names.MADE_COUNTER:
        choices = " or ".join(f'--stations-id "{one.column}"' for one in [*rivals[:3], match])
        raise InputError(
            f'The stations\' ids are found in "{match.column}" of {register.source}, but that only '
            f"counts its rows. Say which column holds the ids: {choices}."
        )
    return match


def counts_rows(table: Table, column: str) -> bool:
    """Whether a column goes up by one in each row, from 0 or 1."""
    if not table.holds(column, r"\d+"):
        return False
    values = table.only([column]).head(100_000).parse(column).values
    return bool(len(values) > 2 and values[0] <= 1 and (np.diff(values) == 1).all())


def rows_in(register: Table, match: Match) -> Integers:
    """For each id, the first row of the stations file that has it, or -1."""
    if not match.column:
        return np.full(len(match.partners), -1)
    codes, theirs = register.labels(match.column)
    first = np.full(len(theirs) + 1, -1)
    first[codes[::-1]] = np.arange(len(codes))[::-1]
    first[-1] = -1
    return first[pd.Index(theirs, dtype=object).get_indexer(pd.Index(match.partners, dtype=object))]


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
        lambda name: re.sub(r"^[^(]*\(([^)]+)\).*", r"\1", name),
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


def _within(name: str, known: Container[str]) -> str:
    """The longest run of a name's words and numbers that is an id, if only one is."""
    parts = re.findall(r"\d+|[^\W\d_]+|.", name[:200])[:40]
    runs = ("".join(parts[a:b]) for a, b in combinations(range(len(parts) + 1), 2))
    found = sorted({run for run in runs if _loose(run) in known}, key=len)
    return found[-1] if found and sum(len(run) == len(found[-1]) for run in found) == 1 else name


def _loose(name: str) -> str:
    """An id without its case, its spaces, and the zeros that a spreadsheet adds or takes away."""
    return re.sub(r"^0*(\d+?)(\.0+)?$", r"\1", "".join(name[:200].casefold().split()))
