"""JSON as services send it: a list of records, at any depth, or a record on each line."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

import pandas as pd

from geointerp.plugin import Document, InputError, Reader, Records, log

MOST_DEPTH = 32
_GEOJSON = re.compile(
    r'"type"\s*:\s*"(Feature|FeatureCollection|Topology)"|"geometryType"\s*:|"features"\s*:\s*\['
)
Record = dict[tuple[str, ...], Any]
"""Each cell by its path of keys."""


def recognizes(document: Document) -> bool:
    start = re.match(r'\s*(\{\s*"|\[\s*[\[{\]])', document.head)
    return bool(start) and not _GEOJSON.search(document.head)


def read(document: Document) -> Records:
    rows = list(_rows(_parsed(document), (), document))
    paths = list(dict.fromkeys(path for row in rows for path in row))
    if len(paths) < 2:
        raise InputError(f'{document.name} has no records, such as [{{"x": 1, "y": 2, "v": 3}}].')
    if len(rows) * len(paths) > max(10**7, 20 * len(document.content)):
        raise InputError(f"The records of {document.name} share too few keys to make a table.")
    names = _names(paths)
    cells = {
        names[path]: pd.Series([row.get(path) for row in rows], dtype=object) for path in paths
    }
    return Records(pd.DataFrame(cells))


def _parsed(document: Document) -> Any:
    """The one value in the text, or a list of them if there are several."""
    text, decoder, values = document.text.rstrip(), json.JSONDecoder(), []
    position, gap = 0, re.compile(r"[\s\x1e]*")
    try:
        while position < len(text):
            value, position = decoder.raw_decode(text, gap.match(text, position).end())  # type: ignore[union-attr]
            values.append(value)
    except RecursionError:
        raise _too_deep(document.name) from None
    except ValueError as error:
        raise InputError(f"{document.name} is not valid JSON: {error}.") from None
    return values[0] if len(values) == 1 else values


def _too_deep(source: str) -> InputError:
    return InputError(f"{source} is nested over {MOST_DEPTH} deep, which is the most.")


def _rows(
    value: Any, path: tuple[str, ...], document: Document, depth: int = 0
) -> Iterator[Record]:
    """A row for each innermost record, with the plain members of all that enclose it.

    Of several lists, the rows are those of one that has a key that the user named, or the longest.
    """
    source = document.name
    if depth > MOST_DEPTH:
        raise _too_deep(source)
    if isinstance(value, list):
        for item in _as_records(value, source):
            yield from _rows(item, path, document, depth + 1)
        return
    own: Record = {}
    lists: dict[tuple[str, ...], list[Any]] = {}
    _flatten(value if isinstance(value, dict) else {"value": value}, path, own, lists, source)
    if not lists:
        yield own
        return
    keys = [json.dumps(name) + ":" for name in document.wanted] * (len(lists) > 1)
    longest = max(
        lists, key=lambda at: (sum(k in json.dumps(lists[at][:1]) for k in keys), len(lists[at]))
    )
    if others := [key[-1] for key in lists if key != longest]:
        log.warning('Read "%s" in %s, and not "%s".', longest[-1], source, '" or "'.join(others))
    for row in _rows(lists[longest], longest, document, depth + 1):
        yield own | row


def _flatten(
    record: dict[str, Any], path: tuple[str, ...], own: Record, lists: dict[Any, Any], source: str
) -> None:
    """Sort the members of a record, and of those within it, into cells and lists of records."""
    if len(path) > MOST_DEPTH:
        raise _too_deep(source)
    if (table := _as_table(record)) is not None:
        lists[(*path, "data")] = table
        return
    for key, member in record.items():
        if isinstance(member, dict):
            _flatten(member, (*path, key), own, lists, source)
        elif not isinstance(member, list):
            own[(*path, key)] = member
        elif member and isinstance(member[0], dict | list):
            lists[(*path, key)] = member
        elif key == "coordinates" and record.get("type") == "Point" and len(member) > 1:
            own[(*path, "longitude")], own[(*path, "latitude")] = member[:2]
        elif member:
            own[(*path, key)] = ", ".join(map(str, member))


def _as_table(record: dict[str, Any]) -> list[Any] | None:
    """The rows of an object that holds a table by columns, or as a header and its rows."""
    members = list(record.values())
    if len(members) < 2 or not isinstance(members[0], list | dict):
        return None
    header, data = record.get("columns", record.get("fields")), record.get("data")
    if isinstance(header, list) and isinstance(data, list) and data and isinstance(data[0], list):
        return [header, *data]
    if all(isinstance(member, dict) for member in members):
        if not all(key.isdigit() for member in members for key in member):
            # Records under their ids, if they are alike.
            alike = len({tuple(member) for member in members}) == 1 and len(members[0]) > 2
            return [{"id": key} | member for key, member in record.items()] if alike else None
        return [{name: own.get(row) for name, own in record.items()} for row in members[0]]
    plain = all(isinstance(m, list) and m and not isinstance(m[0], dict | list) for m in members)
    if plain and len(set(map(len, members))) == 1:
        return [dict(zip(record, row, strict=True)) for row in zip(*members, strict=True)]
    return None


def _as_records(items: list[Any], source: str) -> list[Any]:
    """Lists of cells become records, under the first as their header if that is all text."""
    if not items or not all(isinstance(item, list) for item in items):
        return items
    if any(item and isinstance(item[0], dict | list) for item in items):
        return items
    if len(set(map(len, items))) > 1:
        raise InputError(f"The rows of {source} differ in length.")
    if all(isinstance(cell, str) and not re.fullmatch(r"[-+\d.]+", cell) for cell in items[0]):
        return [dict(zip(items[0], row, strict=True)) for row in items[1:]]
    return [{f"column{i}": cell for i, cell in enumerate(row, start=1)} for row in items]


def _names(paths: list[tuple[str, ...]]) -> dict[tuple[str, ...], str]:
    """Each column's last key, or as many more as tell it from the others."""
    names: dict[tuple[str, ...], str] = {}
    for size in range(max(map(len, paths)), 0, -1):
        uses = Counter(path[-size:] for path in paths)
        names |= {path: ".".join(path[-size:]) for path in paths if uses[path[-size:]] == 1}
    return names


_EXAMPLE = b'[{"id": "A", "lon": 8, "lat": 50, "rain": 1.5},\n{"id": "B", "lon": 9, "lat": 51}]'
READER = Reader(
    "json",
    recognizes,
    read,
    example=Document("rain.json", _EXAMPLE),
    summary="JSON records, also nested or one to a line",
)
