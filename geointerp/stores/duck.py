"""A store in a DuckDB database."""

import shutil
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from contextvars import Context
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa

from geointerp.errors import InputError
from geointerp.io import locks, sandbox
from geointerp.io.atomic import replacing
from geointerp.io.paths import plain_path
from geointerp.io.readings.selection import Window
from geointerp.stores import migrations
from geointerp.stores.database import (
    HISTORY_TABLES,
    LARGE_TABLES,
    SMALL_TABLES,
    Database,
    failed,
    scope_of,
)

_TABLES = (*SMALL_TABLES, *LARGE_TABLES, *HISTORY_TABLES)
_FOLLOWS_LINKS = tuple(map(int, duckdb.__version__.split(".")[:2])) >= (1, 5)


class DuckDatabase(Database):
    kind = "duckdb"

    def __init__(self, path: Path, connection: sandbox.Connection) -> None:
        super().__init__(path)
        self._connection = connection

    @property
    def duck(self) -> sandbox.Connection:
        return self._connection

    def load(self, variable: str | None = None, window: Window | None = None) -> None:
        """Everything is in reach, and DuckDB skips what a query does not need."""

    def load_history(self) -> None:
        """It is in reach."""

    def present_as_current(self) -> None:
        own = self.table_names()
        self.run_script("USE memory;\n" + migrations.duckdb_schema())
        for table in own.intersection(_TABLES):
            held = {column for column, *_ in self.execute(f"DESCRIBE store.{table}")}
            added = "".join(
                f", CAST({default or 'NULL'} AS {kind}) AS {column}"
                for column, kind, _, _, default, _ in self.execute(f"DESCRIBE memory.{table}")
                if column not in held
            )
            self.run_script(
                f"DROP TABLE {table}; CREATE VIEW {table} AS SELECT *{added} FROM store.{table}"
            )
        self.execute("SET search_path = 'memory.main,store.main'")  # for the user's own tables

    def execute(self, statement: str, parameters: Sequence[Any] = ()) -> list[tuple[Any, ...]]:
        return self.duck.execute(statement, parameters).fetchall()

    def run_script(self, script: str) -> None:
        self.duck.execute(script)

    def append(self, table: str, rows: pa.Table, **constants: Any) -> None:
        insert(self.duck, table, rows, constants)

    def toggle_retracted(self, variable: str, window: Window | None, keys: pa.Table) -> None:
        scope, parameters = scope_of(variable, window)
        with self.scratch(keys.rename_columns(["station", "moment", "origin"])):
            for table in ("geointerp_records", "geointerp_revisions"):
                statement = f"""
                    UPDATE {table} AS r SET retracted = NOT retracted FROM geointerp_scratch AS k
                    WHERE {scope} AND k.origin = r.run AND k.station = r.station
                        AND k.moment IS NOT DISTINCT FROM r.time"""
                self.execute(statement, parameters)

    def scratch(self, rows: pa.Table) -> AbstractContextManager[None]:
        return self.registered("geointerp_scratch", rows)

    def will_change(self, variable: str | None = None, window: Window | None = None) -> None:
        """DuckDB keeps no counts that could go stale."""

    def table_names(self) -> set[str]:
        return {name.lower() for (name,) in self.execute("SHOW TABLES")}

    def begin_store(self) -> None:
        query = "SELECT 1 FROM information_schema.tables WHERE table_catalog = 'store'"
        if self.execute(query):
            raise InputError(
                f"{self.path} is a DuckDB database, but not a geointerp store. "
                "It was left untouched. Name a new file."
            )

    def check_intact(self) -> None:
        # Each block has a checksum, which DuckDB tests as it reads.
        for table in self.table_names().intersection(_TABLES):
            self.execute(f"SELECT max(hash(COLUMNS(*))) FROM {table}")


def insert(
    connection: sandbox.Connection, table: str, rows: pa.Table, constants: dict[str, Any]
) -> None:
    """Add rows to a table in one statement."""
    columns = ", ".join(map(sandbox.quoted, [*rows.column_names, *constants]))
    connection.register("geointerp_new", rows)
    connection.execute(
        f"INSERT INTO {table} ({columns}) SELECT *{', ?' * len(constants)} FROM geointerp_new",
        list(constants.values()),
    )
    connection.unregister("geointerp_new")


@contextmanager
def connect(file: Path, path: Path, write: bool) -> Iterator[Database]:
    """Open ``file``, which messages call ``path``. Writes are kept if the block succeeds."""
    writing = False
    try:
        with (
            _writable(file, path, write) as own,
            _named(own) as name,
            sandbox.connect() as connection,
        ):
            _attach(connection, name, _mode(own, write), path)
            database = DuckDatabase(path, connection)
            if write:
                database.check_intact()
                # A checkpoint within the commit could fail after the commit itself had held.
                connection.execute("SET checkpoint_threshold = '1TB'")
                connection.begin()
            writing = write
            yield database
            if write:
                connection.commit()
    except (duckdb.Error, UnicodeError, OSError) as error:
        raise failed(path, error, writing) from error


@contextmanager
def _named(file: Path) -> Iterator[str]:
    """A name that DuckDB can take, and that leaves its journal in the store's folder."""
    if _FOLLOWS_LINKS:
        with plain_path(file) as name:
            yield name
    else:
        with plain_path(file.with_name("store")) as name:
            yield str(Path(name).with_name(file.name))


@contextmanager
def _writable(file: Path, path: Path, write: bool) -> Iterator[Path]:
    """The file, or a copy that then replaces it.

    DuckDB puts ".wal" before the first "?" of a path, so it can write in no folder that has one.
    """
    if not (write and _FOLLOWS_LINKS and "?" in str(file.resolve().parent)):
        yield file
        return
    with locks.folder_held(file.parent, path), tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "store.duckdb")
        if file.exists():
            shutil.copyfile(file, copy)
        yield copy
        if locks.journals(copy):
            raise OSError(f"the disk of {folder} may be full")
        Context().run(_copy_back, copy, file)  # at once, and although the store is an input


def _copy_back(copy: Path, file: Path) -> None:
    with replacing(file, overwrite=True) as draft:
        shutil.copyfile(copy, draft)


def _mode(file: Path, write: bool) -> str:
    if not write:
        return "READ_ONLY"
    # The older storage format lets older clients open a new store.
    return "READ_WRITE" if file.exists() else "STORAGE_VERSION 'v1.2.0'"


def _attach(connection: sandbox.Connection, name: str, mode: str, path: Path) -> None:
    literal = "'" + name.replace("'", "''") + "'"
    deadline = time.monotonic() + locks.WAIT
    while True:
        try:
            connection.execute(f"ATTACH {literal} AS store (TYPE duckdb, {mode}); USE store")
            return
        except duckdb.Error as error:
            held = ("set lock", "file handle conflict", "another process")
            if not any(words in str(error) for words in held):
                raise
            if time.monotonic() > deadline:
                raise locks.busy(path) from error
            time.sleep(0.1)
