"""Opening a store for one transaction: all of it is kept, or none."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from geointerp.errors import InputError
from geointerp.io.atomic import AlreadyThere, check_writable, replacing
from geointerp.io.locks import alone, database_kind, journals
from geointerp.io.tables.files import no_such_file
from geointerp.stores import duck, geopackage, kinds, migrations
from geointerp.stores.database import Database
from geointerp.support.notices import log

_CONNECT = {"duckdb": duck.connect, "geopackage": geopackage.connect}


def kind_for(path: Path) -> str:
    """The kind of an existing store, or of the one that a new path names."""
    if path.exists():
        if kind := database_kind(path):
            return kind
        if not os.access(path, os.R_OK):
            raise InputError(f"Cannot read {path}: permission denied.")
        raise InputError(
            f"{path} is not a store: it is neither a DuckDB database nor a GeoPackage, or it is "
            "damaged. It was left untouched."
        )
    if path.suffix.lower() not in kinds.SUFFIXES:
        raise InputError(f"{path} cannot be a store: the name ends in .duckdb or .gpkg.")
    return kinds.SUFFIXES[path.suffix.lower()]


@contextmanager
def peeking(path: Path) -> Iterator[Database]:
    """A database as it is, whether or not it holds a store."""
    if not path.exists():
        raise no_such_file(path)
    with alone(path), _CONNECT[kind_for(path)](path.resolve(), path, False) as database:
        yield database


@contextmanager
def reading(path: Path) -> Iterator[Database]:
    """An existing store, seen in today's format. The file is left as it is."""
    with peeking(path) as database:
        found = migrations.format_of(database)
        if found == 0:
            raise InputError(f"{path} is not a geointerp store. geointerp ingest makes one.")
        if found < migrations.FORMAT:
            database.present_as_current()
        yield database


@contextmanager
def writing(path: Path) -> Iterator[Database]:
    """A store to change. A new one appears only once it is whole."""
    check_writable(path)
    with alone(path):
        if not path.exists():
            with _new_file(path) as draft, building(draft, path) as database:
                yield database
        elif not os.access(path, os.W_OK):
            raise InputError(f"Cannot write {path}: it is write-protected.")
        else:
            with _CONNECT[kind_for(path)](path.resolve(), path, True) as database:
                found = migrations.migrate(database)
                yield database
            if 0 < found < migrations.FORMAT:
                log.info(
                    "Brought %s from format %d up to %d, which older releases cannot open.",
                    *(path, found, migrations.FORMAT),
                )
        for journal in (file for file in journals(path.resolve()) if ".wal" in file.name):
            log.warning(
                "The disk may be full. The change is safe in %s, which must stay beside the store "
                "until the next write.", journal,
            )  # fmt: skip


@contextmanager
def building(draft: Path, path: Path) -> Iterator[Database]:
    """An empty store in a draft, of which the one file is complete when the block ends."""
    with _CONNECT[kind_for(draft)](draft, path, True) as database:
        migrations.migrate(database)
        yield database
    if journals(draft):
        raise InputError(f"Cannot write {path}: the disk may be full.")


@contextmanager
def _new_file(path: Path) -> Iterator[Path]:
    try:
        with replacing(path, overwrite=False) as draft:
            yield draft
    except AlreadyThere:
        raise InputError(
            f"Another program created {path} meanwhile, so nothing was added. Try again."
        ) from None
