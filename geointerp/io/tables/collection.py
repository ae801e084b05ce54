"""One table from many files, such as one for each station or day."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import pyarrow as pa

from geointerp.errors import InputError, count, listing
from geointerp.io.tables import names
from geointerp.io.tables.header import NoRows
from geointerp.io.tables.hints import Hints
from geointerp.io.tables.table import Origins, Table, as_text
from geointerp.support.guesses import guess, guessing
from geointerp.support.notices import Notice, held, log, say, track

_MOST_NOTICES = 12
_MOST_KINDS = 120
"""Each file is compared with every kind before it."""
Tables = dict[str, Table]


def combined(parts: Mapping[str, Callable[[], Table]], source: str, hints: Hints) -> Table:
    """The rows of all the files, under one header, with each file's name in a last column."""
    if len(parts) == 1:
        return next(iter(parts.values()))()
    tables, said = _read_each(parts, source)
    tables = _choose(_kinds(tables, source, hints), source, hints)
    _say_once({table.source: said[name] for name, table in tables.items()})
    if len(tables) == 1:
        return next(iter(tables.values()))
    files = count(len(tables), "file")
    guess(source, "files", files, "they share their columns", f"a pattern, or {hints.layer.option}")
    log.info("Read %s of %s as one table.", files, source)
    return _stacked(tables, source)


def _read_each(
    parts: Mapping[str, Callable[[], Table]], source: str
) -> tuple[Tables, dict[str, list[Notice]]]:
    tables: Tables = {}
    said, empty = {}, []
    for name in track(parts, "Reading", len(parts)):
        # What is concluded of the first file stands for the rest.
        with held() as said[name], guessing() as guesses:
            try:
                tables[name] = parts[name]()
            except NoRows:
                empty.append(name)
        for entry in guesses if len(tables) == 1 else ():
            guess(*entry)
    if not tables:
        raise NoRows(f"No file of {source} has any rows.")
    if empty:
        log.warning(
            "%s of %s had no rows: %s.", count(len(empty), "file"), source, listing(empty, 6)
        )
    return tables, said


def _say_once(said: dict[str, list[Notice]]) -> None:
    """Give a notice that many files share once, and only the first few of those that differ."""
    files: dict[Notice, list[str]] = defaultdict(list)
    for source, notices in said.items():
        for text, warning in notices:
            files[Notice(text.replace(source, "\0"), warning)].append(source)
    distinct = sorted(files, key=lambda notice: not notice.warning)
    for notice in distinct[:_MOST_NOTICES]:
        first, *others = files[notice]
        more = f" (and {count(len(others), 'more file')})" * bool(others)
        say(Notice(notice.text.replace("\0", first + more), notice.warning))
    if rest := distinct[_MOST_NOTICES:]:
        text = (
            f"Left out {count(len(rest), 'more notice')} on single files. Read one to see its own."
        )
        say(Notice(text, rest[0].warning))


def _identity(table: Table, column: str) -> str:
    """Files may spell a name differently. Under another unit, it is another column."""
    return "".join(column.casefold().replace("_", "").split()) + "|" + table.units.get(column, "")


def _kinds(tables: Tables, source: str, hints: Hints) -> list[Tables]:
    """The tables in groups that have most of their columns in common, or all but the stations'."""
    kinds: list[tuple[set[str], Tables]] = []
    for name, table in tables.items():
        own = {names.key(column) or column for column in table.columns}
        for keys, members in kinds:
            shared = own & keys
            # A table of positions has not the times or the values of the readings, nor they its.
            placed = {bool(one & names.COORDINATES) for one in (own, keys)}
            if len(placed) == 1 and 2 * len(shared) > min(len(own), len(keys)):
                members[name] = table
                break
        else:
            kinds.append((own, {name: table}))
        if len(kinds) > _MOST_KINDS:
            raise InputError(
                f"{source} holds more than {_MOST_KINDS} kinds of table with different columns, "
                f"which is the limit; {name} is the first past it. Choose among the files with a "
                f"pattern, or with {hints.layer.option}."
            )
    return [members for _, members in kinds]


def _choose(kinds: list[Tables], source: str, hints: Hints) -> Tables:
    """Of several kinds of file, the one that has the columns that the user named."""
    if len(kinds) == 1:
        return kinds[0]
    columns = [{c for table in kind.values() for c in table.columns} for kind in kinds]
    scores = [sum(bool(names.resolve(name, own)) for name in hints.expected) for own in columns]
    best = [kind for kind, score in zip(kinds, scores, strict=True) if score == max(scores)]
    if len(best) > 1:
        (one, first), (other, second) = (next(iter(kind.items())) for kind in best[:2])
        raise InputError(
            f"{source} holds different tables: {one} has {listing(first.columns, 6)}, but {other} "
            f"has {listing(second.columns, 6)}. Choose among the files, as with "
            f"{hints.layer.option} "
            f'"{re.sub(r"[0-9]+", "*", one)}".'
        )
    others = [name for kind in kinds if kind is not best[0] for name in kind]
    log.warning(
        "Passed over %s of %s with other columns: %s.",
        count(len(others), "file"), source, listing(others, 6),
    )  # fmt: skip
    return best[0]


def _stacked(tables: Tables, source: str) -> Table:
    parts = list(tables.values())
    first = parts[0]
    spelled: dict[str, str] = {}
    units: dict[str, str] = {}
    renamed = []
    for table in parts:
        _check_alike(first, table)
        own = [spelled.setdefault(_identity(table, column), column) for column in table.columns]
        for column, name in zip(table.columns, own, strict=True):
            if units.setdefault(name, table.units.get(column, "")) != table.units.get(column, ""):
                raise InputError(
                    f"{table.source} has {column} in {table.units.get(column) or 'no unit'}, but "
                    f"the files before it in {units[name] or 'none'}. Read them apart."
                )
        renamed.append(table.data.rename_columns(names.distinct_names(own)))
    data = _concatenated(renamed, parts)
    file = np.repeat(np.arange(len(parts), dtype=np.int32), list(map(len, parts)))
    (column,) = names.distinct_names(["file"], taken=tuple(data.column_names))
    stems = pa.array([re.sub(r"(\.[A-Za-z]\w{0,6})+$", "", name) for name in tables])
    placed = [table.points for table in parts if table.points is not None]
    return replace(
        first,
        data=pa.table([*data.columns, stems.take(file)], names=[*data.column_names, column]),
        source=source,
        lines=np.concatenate([table.line_numbers for table in parts]),
        origins=_origins(parts, column),
        units={name: unit for name, unit in units.items() if unit},
        points=tuple(map(np.concatenate, zip(*placed, strict=True))) or None,  # type: ignore[arg-type]
        plain=all(table.plain for table in parts),
    ).with_usual_decimal(first.usual_decimal)


def _origins(parts: list[Table], column: str) -> Origins:
    """A part may be a zip, and so come from several files itself."""
    sources: list[str] = []
    files = []
    for table in parts:
        own = table.origins or Origins(np.zeros(len(table), np.int32), [table.source], column)
        files.append(own.file + len(sources))
        sources += own.sources
    return Origins(np.concatenate(files), sources, column)


def _check_alike(first: Table, table: Table) -> None:
    if (table.points is None) != (first.points is None) or table.crs != first.crs:
        raise InputError(
            f"{table.source} and {first.source} differ in their CRS or their kind of coordinates. "
            "Ingest them into a store one at a time."
        )
    if {first.usual_decimal, table.usual_decimal} == {".", ","}:
        marks = {one.with_usual_decimal().usual_decimal for one in (first, table)}
        if marks == {".", ","}:
            raise InputError(
                f"{table.source} and {first.source} have different decimal marks. "
                "Save them alike, or ingest them into a store one at a time."
            )


def _concatenated(data: list[pa.Table], parts: list[Table]) -> pa.Table:
    """A column that has different types in different files becomes text."""
    types: dict[str, set[pa.DataType]] = defaultdict(set)
    for schema in {cells.schema for cells in data}:
        for field in schema:
            types[field.name].add(field.type)
    if len(types) * sum(map(len, parts)) > max(
        10**8, 20 * sum(len(d) * d.num_columns for d in data)
    ):
        raise InputError(f"{parts[0].source} and the other files share too few of their columns.")
    mixed = {name for name, own in types.items() if len(own) > 1}
    for index, cells in enumerate(data if mixed else ()):
        own = [
            as_text(cells[n]).cast(pa.string()) if n in mixed else cells[n]
            for n in cells.column_names
        ]
        data[index] = pa.table(own, names=cells.column_names)
    if lacking := [i for i, cells in enumerate(data) if cells.num_columns < len(types)]:
        absent = [name for name in types if name not in data[lacking[0]].column_names]
        # If no file has them all, a column has likely changed its name.
        (log.warning if len(lacking) == len(data) else log.info)(
            "Of the files, %s lack some columns, which count as blank there. %s has no %s.",
            f"{len(lacking):,}", parts[lacking[0]].source, listing(absent, 6),
        )  # fmt: skip
    return pa.concat_tables(data, promote_options="default")
