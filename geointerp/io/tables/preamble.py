"""What the lines above a header say of a file's one station, such as ``Latitude: 51.2``."""

import re
from collections.abc import Sequence
from itertools import takewhile

import pyarrow as pa

from geointerp.errors import listing
from geointerp.io.tables import names
from geointerp.io.tables.numbers import parse_angle
from geointerp.io.tables.table import Table
from geointerp.support.guesses import announce

_PAIRS = (
    {"longitude": names.LONGITUDE, "latitude": names.LATITUDE},
    {"easting": names.EASTING, "northing": names.NORTHING},
)
_OTHERS = {"station": names.STATION, "elevation": names.HEIGHT}
_NUMBER = r"[-+−]?\d+(?:[.,]\d+)?"


def facts_in(rows: Sequence[Sequence[str]]) -> dict[str, str]:
    """A station's position, id and height, under the usual names. Nothing without a position."""
    stated: dict[str, set[str]] = {}
    for index, row in enumerate(rows):
        pairs = _statements([cell.strip() for cell in row[:50] if cell.strip()])
        if len(row) > 2:  # the names of a small table, whose values are in the rows below
            for below in takewhile(any, rows[index + 1 : index + 6]):
                pairs += (
                    zip(row, map(str.strip, below), strict=True) if len(below) == len(row) else ()
                )
        for name, value in pairs:
            stated.setdefault(names.key(name), set()).add(value)

    def fact(usual: tuple[str, ...]) -> str | None:
        values = next((stated[key] for key in usual if key in stated), set())
        return next(iter(values)) if len(values) == 1 else None

    for pair in _PAIRS:
        facts = {role: fact(usual) for role, usual in (pair | _OTHERS).items()}
        if all(re.fullmatch(_NUMBER, facts[r] or "") or parse_angle(facts[r] or "") for r in pair):
            height = re.match(rf"{_NUMBER}(?= ?m?$)", facts["elevation"] or "")
            facts["elevation"] = height[0] if height else None
            return {role: value for role, value in facts.items() if value}
    return {}


def _statements(cells: list[str]) -> list[tuple[str, str]]:
    """The names and values in a line, parted by a colon, an equals sign or a separator."""
    if len(cells) == 2 and not re.search("[:=].", cells[0]):
        return [(cells[0].strip("#:= "), cells[1])]
    # A decimal comma may have been taken for a separator.
    line = " ".join(cells).lstrip("# ")[:500]
    pairs = re.findall(
        r"(?i)\b(lat|lon|long|latitude|longitude)\b[:=. ]+"
        rf"({_NUMBER}(?: ?°? ?[NSEW]\b)?)(?=[,;]|$| [a-z])",
        line,
    )
    if len(pairs) > 1:
        return pairs
    name, mark, value = re.split("([:=]|$)", line, maxsplit=1)
    return [(name.strip(), value.strip())] if mark and value.strip() else []


def with_facts(table: Table, facts: dict[str, str]) -> Table:
    """The table with a column for each fact, unless it has coordinates of its own."""
    if not facts or any(names.key(column) in names.COORDINATES for column in table.columns):
        return table
    facts = {r: v for r, v in facts.items() if not names.find(table.columns, _OTHERS.get(r, ()))}
    for role, value in facts.items():
        table, _ = table.with_column(role, pa.repeat(value, len(table)))
    found = "the lines above the header"
    announce(table.source, listing(facts), found, "the table has no coordinates", "--stations")
    return table
