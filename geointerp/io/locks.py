"""Keeping threads and programs from spoiling each other's databases.

Closing any descriptor of a file drops every POSIX lock that the process holds on it, DuckDB's and
SQLite's included. So a database is opened, even to read its first bytes, by one thread at a time.
"""

import errno
import os
import sqlite3
import sys
import threading
import time
from collections.abc import Hashable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

from geointerp.errors import InputError

WAIT = 5.0
"""How many seconds to wait for another program to let go of a database."""

JOURNALS = (".wal", "-journal", "-wal", "-shm")
"""What DuckDB and SQLite add to a database's name for the files that are part of it."""

_locks: WeakValueDictionary[Hashable, Any] = WeakValueDictionary()
_making = threading.Lock()


def _forget_locks() -> None:
    global _making
    _locks.clear()
    _making = threading.Lock()


if hasattr(os, "register_at_fork"):  # the threads that hold them do not exist in a child
    os.register_at_fork(after_in_child=_forget_locks)


@contextmanager
def alone(*paths: Path) -> Iterator[None]:
    """Keep this process's other threads from some files, under any of their names."""
    names = sorted({os.path.realpath(path) for path in paths})
    with ExitStack() as held:
        # Names first, then inodes, each in order: so no two threads can wait for each other.
        for name in names:
            held.enter_context(_lock_of(name))
        for inode in sorted(filter(None, map(_inode, names))):
            held.enter_context(_lock_of(inode))
        yield


def _lock_of(key: Hashable) -> Any:
    with _making:
        return _locks.setdefault(key, threading.RLock())


def _inode(name: str) -> tuple[int, int] | None:
    with suppress(OSError):
        status = Path(name).stat()
        return status.st_dev, status.st_ino
    return None


def database_kind(path: Path) -> str | None:
    """``duckdb`` or ``geopackage``, if a file's first bytes say that it is one."""
    try:
        if not path.is_file():
            return None
        with alone(path), path.open("rb") as file:
            start = file.read(16)
    except OSError:
        return None
    if start == b"SQLite format 3\0":
        return "geopackage"
    return "duckdb" if start[8:12] == b"DUCK" else None


def connect_sqlite(path: Path, mode: str) -> sqlite3.Connection:
    """A connection with no implicit transactions.

    Readers ask for ``rw`` too, since only then can SQLite roll back what a killed writer left.
    It falls back to reading alone where the file is write-protected.
    """
    address = f"{path.absolute().as_uri()}?mode={mode}"
    connection = sqlite3.connect(address, uri=True, timeout=WAIT, isolation_level=None)
    if os.access(path.resolve().parent, os.W_OK) or _is_readable(connection):
        return connection
    # A GIS leaves a file in WAL mode, in which even a reader makes files beside it.
    connection.close()
    if any(file.stat().st_size for file in journals(path.resolve()) if "-shm" not in file.name):
        raise InputError(
            f"Cannot read {path}: part of it is in a journal beside it, and the folder is "
            "read-only. Copy both files to a folder that you can write to."
        )
    frozen = f"{path.absolute().as_uri()}?mode=ro&immutable=1"
    return sqlite3.connect(frozen, uri=True, isolation_level=None)


def _is_readable(connection: sqlite3.Connection) -> bool:
    """False only if SQLite would have to make a file in order to read."""
    try:
        connection.execute("PRAGMA schema_version")
    except sqlite3.Error as error:
        return not error.sqlite_errorname.startswith(("SQLITE_READONLY", "SQLITE_CANTOPEN"))
    return True


def busy(path: Path) -> InputError:
    """The error for a database that another program will not let go of."""
    return InputError(f"{path} is in use by another program. Try again when that has finished.")


def journals(path: Path) -> list[Path]:
    """The journals beside a database. They would spoil any other that took its name."""
    names = [f"{path}{end}" for end in JOURNALS]
    names += [str(path).replace("?", ".wal?", 1)] * ("?" in path.name)  # as DuckDB has it
    return [Path(name) for name in names if os.path.lexists(name)]


@contextmanager
def vacated(path: Path) -> Iterator[None]:
    """Hold a file that is to be replaced. A database is first made whole without its journals.

    One that another program has open is refused, as what that program wrote next would be lost.
    """
    with alone(path), ExitStack() as held:
        if kind := database_kind(path):
            if journals(path.resolve()):
                _settle(path.resolve(), kind)
            if sys.platform != "win32" and os.access(path, os.W_OK):  # Windows refuses by itself
                _wait_for("lockf", held.enter_context(path.open("r+b")), path)
        yield


def _settle(path: Path, kind: str) -> None:
    """Both libraries take a journal in as they open and close. A damaged file is past help."""
    if kind == "geopackage":
        with suppress(sqlite3.Error), closing(connect_sqlite(path, "rw")) as connection:
            connection.execute("SELECT count(*) FROM sqlite_master")
        return
    import duckdb

    from geointerp.io.sandbox import OFFLINE

    with suppress(duckdb.Error, UnicodeError, TypeError):
        duckdb.connect(str(path), config=OFFLINE).close()


@contextmanager
def folder_held(folder: Path, path: Path) -> Iterator[None]:
    """Keep other geointerp programs from replacing ``path``, whose own lock would not last."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        _wait_for("flock", descriptor, path)
        yield
    finally:
        os.close(descriptor)


def _wait_for(lock: str, file: Any, path: Path) -> None:
    import fcntl

    deadline = time.monotonic() + WAIT
    while True:
        try:
            getattr(fcntl, lock)(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return
        except OSError as error:
            if error.errno not in (errno.EACCES, errno.EAGAIN):
                return  # a file system without locks
            if time.monotonic() > deadline:
                raise busy(path) from None
            time.sleep(0.05)


def holds_store(path: Path) -> bool:
    """Whether a GeoPackage is a store. Raises what SQLite does if it cannot be opened."""
    with alone(path), closing(connect_sqlite(path, "rw")) as connection:
        query = "SELECT 1 FROM sqlite_master WHERE name = 'geointerp_meta'"
        return connection.execute(query).fetchone() is not None
