"""British and Irish grid references, such as SU 123 456."""

import re

import numpy as np
from pyproj import CRS

from geointerp.errors import InputError
from geointerp.io.tables import names
from geointerp.io.tables.numbers import BLANKS
from geointerp.io.tables.table import Table
from geointerp.support.arrays import Floats
from geointerp.support.notices import log

_LETTERS = "ABCDEFGHJKLMNOPQRSTUVWXYZ"
"""A block of five by five squares, row by row from the north-west."""
_DIGITS = r"(?: ?(?:\d\d){1,5}| ?\d{2,5} \d{2,5})"
_BRITISH, _IRISH = rf"(?i)[HJNOST] ?[A-HJ-Z]{_DIGITS}", rf"(?i)I?[A-HJ-Z]{_DIGITS}"
_NAME = re.compile(r"ngr|grid|osref|osgb|bng|igr")


def grid_of(table: Table, column: str, named: bool) -> CRS | None:
    """The grid whose references a column holds. An id such as NY0012 is not taken for one."""
    texts = table.texts(column)

    def most(pattern: str) -> bool:
        return sum(bool(re.fullmatch(pattern, text)) for text in texts) > 0.8 * len(texts)

    named = named or bool(_NAME.search(names.bare(column)))
    if most(_BRITISH) and (named or most(r"\w\w \d{3,5} \d{3,5}")):
        return CRS.from_epsg(27700)
    return CRS.from_epsg(29903) if named and most(_IRISH) else None


def from_references(table: Table, column: str, grid: CRS) -> tuple[Floats, Floats]:
    """The south-west corner of each row's square, in metres."""
    codes, texts = table.labels(column)
    british, corners, side = grid.to_epsg() == 27700, np.full((len(texts) + 1, 2), np.nan), 0
    for index, text in enumerate(texts):
        if text.lower() in BLANKS or text in table.missing:
            continue
        runs = re.findall("[0-9]+", text)
        if not re.fullmatch(_BRITISH if british else _IRISH, text) or len({*map(len, runs)}) != 1:
            row = int(np.argmax(codes == index))
            raise InputError(f'{table.at(row)} has "{text[:60]}", which is no grid reference.')
        letters, digits = re.findall("[A-Z]", text.upper()), "".join(runs)
        half = len(digits) // 2
        corners[index] = 100_000 * _square(letters[-1])
        if british:  # the first letter's squares are of 500 km, and S holds the origin
            corners[index] += 500_000 * (_square(letters[0]) - _square("S"))
        corners[index] += np.array([int(digits[:half]), int(digits[half:])]) * 10 ** (5 - half)
        side = max(side, 10 ** (5 - half))
    log.info(
        "Read %s in %s as grid references, each the south-west corner of a square of up to %s m.",
        column, table.source, f"{side:,}",
    )  # fmt: skip
    return corners[codes, 0], corners[codes, 1]


def _square(letter: str) -> Floats:
    row, column = divmod(_LETTERS.index(letter), 5)
    return np.array([column, 4 - row], float)
