"""Opening a store for one transaction: all of it is kept, or none."""

import os
import tempfile
import threading
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from geointerp.errors import InputError
from geointerp.io.atomic import check_target
from geointerp.io.tables.files import no_such_file
from geointerp.stores import duck, geopackage, kinds, migrations
from geointerp.stores.database import Database, busy
from geointerp.support.notices import log

_CONNECT = {"duckdb": duck.connect, "geopackage": geopackage.connect}

# The system's file locks keep processes apart, but not the threads of one.
_LOCKS: dict[Path, threading.RLock] = defaultdict(threading.RLock)


def kind_for(path: Path) -> str:
    """The kind of an existing store, or of the one that a new path names."""
    if path.exists():
        if kind := kinds.kind_of(path):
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
    with _alone(path), _CONNECT[kind_for(path)](path, path, False) as database:
        yield database


@contextmanager
def reading(path: Path) -> Iterator[Database]:
    """An existing store, which is first brought up to date if its format is older."""
    with peeking(path) as database:
        found = migrations.format_of(database)
        if found == 0:
            raise InputError(f"{path} is not a geointerp store. geointerp ingest makes one.")
        if found == migrations.FORMAT:
            yield database
            return
    with writing(path):
        log.info("Brought %s from format %d up to %d.", path, found, migrations.FORMAT)
    with peeking(path) as database:
        yield database


@contextmanager
def writing(path: Path) -> Iterator[Database]:
    """A store to change. A new one appears only once it is whole."""
    check_target(path, overwrite=True)
    with _alone(path):
        if not path.exists():
            with _new_file(path) as draft, building(draft, path) as database:
                yield database
        elif not os.access(path, os.W_OK):
            raise InputError(f"Cannot write {path}: it is write-protected.")
        else:
            with _CONNECT[kind_for(path)](path, path, True) as database:
                migrations.migrate(database)
                yield database
    if (journal := path.with_name(f"{path.name}.wal")).exists():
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
    if leftovers(draft):
        raise InputError(f"Cannot write {path}: the disk may be full.")


def leftovers(path: Path) -> list[Path]:
    """The journals beside a store. They are part of it, and would spoil any that took its name."""
    journals = [path.with_name(path.name + end) for end in (".wal", "-journal", "-wal", "-shm")]
    return [journal for journal in journals if journal.exists()]


@contextmanager
def _new_file(path: Path) -> Iterator[Path]:
    final = path.resolve()
    try:
        with tempfile.TemporaryDirectory(prefix=".geointerp-", dir=final.parent) as folder:
            draft = Path(folder) / path.name
            yield draft
            if final.exists():
                raise FileExistsError
            for journal in leftovers(final):
                journal.unlink()
            try:
                os.link(draft, final)  # unlike a rename, it cannot replace another writer's file
            except FileExistsError:
                raise
            except OSError:  # a file system without links
                draft.rename(final)
    except FileExistsError:
        raise InputError(
            f"Another program created {path} meanwhile, so nothing was added. Try again."
        ) from None
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from error


@contextmanager
def _alone(path: Path) -> Iterator[None]:
    lock = _LOCKS[path.resolve()]
    if not lock.acquire(timeout=kinds.WAIT):
        raise busy(path)
    try:
        yield
    finally:
        lock.release()
