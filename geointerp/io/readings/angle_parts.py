"""Degrees, minutes, seconds and the hemisphere, each in a column of its own."""

import os
import re

import numpy as np

from geointerp.errors import InputError
from geointerp.io.readings.selection import ReadOptions
from geointerp.io.tables import names
from geointerp.io.tables.table import Table
from geointerp.support.arrays import Flags, Floats
from geointerp.support.notices import log

Parts = tuple[str, ...]
"""The columns of one angle, with its degrees first."""

_SIDES = {
    "N": "n north nord norte noord 북위 北緯 北纬 с",
    "S": "s south süd sud sur sul zuid z 남위 南緯 南纬 ю",
    "E": "e east est este leste l ost oost 동경 東経 东经 в",
    "W": "w west ouest oeste ovest 서경 西経 西经 з",
    "O": "o",
}
_SIDE = {word: side for side, words in _SIDES.items() for word in words.split()}
_AXES = ("EWO", "NS")
_FINER = (
    re.compile(r"(?i)min|(?<![a-z])(m|mm|mn)(?![a-z])|['′分분]|мин|perc|dakika|menit"),
    re.compile(r"(?i)se[ckg]|(?<![a-z])(s|ss)(?![a-z])|[\"″秒초]|сек|saniye|detik"),
)
_HEMISPHERE = re.compile(r"(?i)hemi|^(n\W?s|e\W?[wo]|w\W?e)$")
_ANGLE = r"(?i)[NSEW] ?\d[\d.,°º'′\"″ :]*|\d[\d.,°º'′’\"″ :-]*[NSEWO]|-?\d+ ?[°º].*\d.*"


def is_finer_part(column: str) -> bool:
    """Whether a name is that of minutes or seconds."""
    last = " ".join(names.words(column)[-1:] + names.words(column)[:1])
    return bool(
        re.search(r"(?i)\b(min\w*|se[ckg]\w*|m|s|mm|ss)\b|[分분秒초'′\"″]", f"{last} {column[-2:]}")
    )


def follows_degrees(table: Table, column: str) -> bool:
    """Whether a column goes on from the one before, as lat_s does from lat_m: it is no south."""
    before = table.beside(column, -1)
    whole = before is not None and _related(before, column) and table.holds(before, r"[-+−]?\d+")
    axis = set(names.words(column)) & set(names.words(before or ""))
    return whole and _sixtieths(table, column) and any(map(names.is_of_degrees, axis))


def holds_angles(table: Table, column: str) -> bool:
    """Whether a column's cells are angles by their own signs, such as 40°30′ or 403000N."""
    return table.holds(column, _ANGLE)


def with_parts(table: Table, east: str, north: str, options: ReadOptions) -> tuple[Parts, Parts]:
    """Each column of degrees with the others that complete it. Both axes must be written alike."""
    found: list[Parts] = [(east,), (north,)]
    asked, value = options.x is not None, names.resolve(str(options.value), table.columns)
    for finer in _FINER:
        if not all(table.holds(parts[-1], r"[-+−]?\d{1,3}([.,]0*)?") for parts in found):
            break
        taken = {*found[0], *found[1], *filter(None, [value])}
        sure = [_finer_part(table, parts, finer, taken) for parts in found]
        if not (sure[0] and sure[1] and sure[0] != sure[1]):
            if not asked:
                _refuse_doubtful(table, found, taken)
            break
        found = [(*parts, str(column)) for parts, column in zip(found, sure, strict=True)]
    sides = [_side_column(table, parts, axis) for parts, axis in zip(found, _AXES, strict=True)]
    for index, (parts, side) in enumerate(zip(found, sides, strict=True)):
        if side and (all(sides) or _related(parts[0], side) or _HEMISPHERE.search(side)):
            found[index] = (*parts, side)
        elif (
            side
            and not asked
            and set(_sides(table, side)) & set("SWO")
            and table.holds(parts[0], r"[^-−].*")
        ):
            log.warning(
                'Did not take "%s" in %s for a hemisphere. If it is one, give --%s "%s".',
                side, table.source, "xy"[index], ",".join((*parts, side)),
            )  # fmt: skip
    return found[0], found[1]


def _finer_part(table: Table, parts: Parts, finer: re.Pattern[str], taken: set[str]) -> str | None:
    """The next column if its name goes with these, or any that is named as their next part."""
    after = table.beside(parts[-1])
    if after and after not in taken and _sixtieths(table, after):
        unnamed = re.fullmatch(r"column\d+", after) or finer.match(after.lstrip("([ "))
        if unnamed or _related(parts[0], after):
            return after
    named = (c for c in table.columns if c not in taken and _is_part(parts[0], c, finer))
    return next((column for column in named if _sixtieths(table, column)), None)


def _is_part(degrees: str, column: str, finer: re.Pattern[str]) -> bool:
    axis = set(names.words(degrees)) & {*names.LONGITUDE, *names.LATITUDE}
    words = names.words(column)
    return bool(axis & set(words)) and any(finer.match(word) for word in words)


def _related(one: str, other: str) -> bool:
    """Whether two names share a stem, in whatever language."""
    pair = [names.bare(one), names.bare(other)]
    stems = os.path.commonprefix(pair), os.path.commonprefix([name[::-1] for name in pair])  # noqa: RUF071
    return any(len(stem) >= (3 if stem.isascii() else 2) for stem in stems)


def _sixtieths(table: Table, column: str) -> bool:
    return table.holds(column, r"[-−]?(0*[0-5]?\d([.,]\d*)?|[.,]\d+|60([.,]0*)?)['′\"″]?")


def _refuse_doubtful(table: Table, found: list[Parts], taken: set[str]) -> None:
    after = [table.beside(parts[-1]) for parts in found]
    if table.named and all(c and c not in taken and _sixtieths(table, c) for c in after):
        x, y = (",".join((*parts, str(c))) for parts, c in zip(found, after, strict=True))
        raise InputError(
            f"In {table.source}, {after[0]} and {after[1]} may be "
            f'{"seconds" if len(found[0]) > 1 else "minutes"} of arc. If they are, give --x "{x}" '
            f'--y "{y}". If not, give --x "{",".join(found[0])}" --y "{",".join(found[1])}".'
        )


def _side(text: str) -> str:
    return _SIDE.get(text.lower().rstrip("."), "?")


def _sides(table: Table, column: str) -> list[str]:
    return [_side(text) for text in table.texts(column)]


def _side_column(table: Table, parts: Parts, axis: str) -> str | None:
    near = [table.beside(parts[-1]), table.beside(parts[0], -1)]
    named = [c for c in table.columns[:300] if _related(parts[0], c)]
    for column in filter(None, near + named):
        if (sides := _sides(table, column)) and set(sides) <= set(axis):
            return column
    return None


def unnamed_angles(table: Table, columns: list[str]) -> tuple[Parts, Parts] | None:
    """Longitudes and latitudes under names that tell nothing, found by their letters or parts."""
    lettered = [
        [
            (c,)
            for c in columns
            if holds_angles(table, c) and _letters(table, c) <= set(axis) and _letters(table, c)
        ]
        for axis in _AXES
    ]
    if len(lettered[0]) == len(lettered[1]) == 1:
        return lettered[0][0], lettered[1][0]
    groups = _groups(table, columns)
    if len(groups) != 2 or len(groups[0]) != len(groups[1]):
        return None
    for east, north in (groups, groups[::-1]):
        sides = _side_column(table, east, _AXES[0]), _side_column(table, north, _AXES[1])
        if sides[0] and sides[1]:
            return (*east, sides[0]), (*north, sides[1])
    dated = any(table.holds(column, r"\d+[-/.]\d+[-/.]\d.*|\d{8,}") for column in columns)
    varying = table.distinct([*groups[0], *groups[1]]) > 0.75 * len(table)
    if len(groups[0]) == 1 or not all(_related(*g[:2]) for g in groups) or (dated and varying):
        return None
    large = [
        any(abs(float(text.replace("−", "-"))) > 90 for text in table.texts(g[0])) for g in groups
    ]
    if large[0] == large[1]:
        one, other = (f'"{",".join(group)}"' for group in groups)
        raise InputError(
            f"{table.source} seems to have degrees and minutes, but does not say which are the "
            f"longitudes. Give --x {other} --y {one}, or --x {one} --y {other}."
        )
    return (groups[0], groups[1]) if large[0] else (groups[1], groups[0])


def _letters(table: Table, column: str) -> set[str]:
    return set(re.findall("[NSEWO]", "".join(table.texts(column)).upper()))


def _groups(table: Table, columns: list[str]) -> list[Parts]:
    """Runs of whole degrees and their sixtieths, and plain angles that a hemisphere follows."""
    groups: list[Parts] = []
    for index, column in enumerate(columns):
        if groups and column in groups[-1]:
            continue
        if not table.holds(column, r"[-+−]?(0*\d?\d|1[0-7]\d|180)([.,]\d+)?"):
            continue
        parts = [column]
        for after in columns[index + 1 : index + 3]:
            if not (table.holds(parts[-1], r"[-+−]?\d+") and _sixtieths(table, after)):
                break
            parts.append(after)
        sided = any(
            _side_column(table, tuple(parts), axis) == table.beside(parts[-1]) is not None
            for axis in _AXES
        )
        if not sided:
            parts = parts[:1] + [c for c in parts[1:] if _related(column, c)]
            parts = parts if parts[1:2] == columns[index + 1 : index + 2] else parts[:1]
        groups += [tuple(parts)] * (sided or len(parts) > 1)
    return groups


def from_parts(table: Table, parts: Parts, degrees: Floats) -> Floats:
    """The angle in each row, given the numbers in its column of degrees."""
    codes, texts = table.labels(parts[0])
    negative = np.array([text[0] in "-−–" for text in texts] + [False])[codes]  # as -0 is
    negative |= degrees < 0
    size, unit = np.abs(degrees), 1
    for column in parts[1:]:
        if any(side != "?" for side in _sides(table, column)):
            negative = _negative(table, column, parts[0], negative, ~np.isnan(size))
            continue
        part, unit = table.stripped(column, "['′\"″]$").numbers(column), unit * 60
        _check(table, column, np.abs(part) > 60, "which is over 60")
        fraction = size * unit / 60 % 1
        fractional = (fraction > 1e-9) & (fraction < 1 - 1e-9)
        _check(table, column, fractional & (np.abs(part) > 0), "after a fraction")
        # With no minutes the place is unknown to 100 km, but seconds are often left out.
        size = size + np.abs(part if unit == 60 else np.nan_to_num(part)) / unit
        negative |= part < 0
    return np.where(negative, -size, size)


def _negative(table: Table, column: str, degrees: str, signed: Flags, placed: Flags) -> Flags:
    codes, texts = table.labels(column)
    sides = [_side(text) for text in texts]
    sides = [meaning_of_o(set(sides), degrees, table.source) if s == "O" else s for s in sides]
    side = np.array([*sides, "?"])[codes]
    _check(table, column, placed & (side == "?") & ~signed, "which is no hemisphere")
    _check(table, column, signed & np.isin(side, ("N", "E")), f"but {degrees} is negative")
    return signed | np.isin(side, ("S", "W"))


def meaning_of_o(letters: set[str], column: str, source: str) -> str:
    """O is Ost, the east, in German and Dutch. In the Romance languages it is the west."""
    name = names.bare(column)
    if "W" in letters or (not letters & {"E"} and re.search("lange|laenge|lengte", name)):
        return "E"
    if "E" in letters or "longitud" in name:
        return "W"
    raise InputError(f'In {source}, the O of "{column}" may mean east or west. Write E or W.')


def _check(table: Table, column: str, wrong: Flags, problem: str) -> None:
    for row in np.flatnonzero(wrong)[:1]:
        cell = table.cell(column, row) if table.filled(column)[row] else ""
        raise InputError(f'{table.at(row)} has "{cell}" for {column}, {problem}.')
