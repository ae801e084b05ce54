"""A store in a GeoPackage, beside whatever other layers the file holds.

``sqlite3`` writes it, because only that gives one transaction over several tables. Queries run on
a copy in memory of the rows that they need.
"""

import re
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from itertools import repeat
from pathlib import Path
from typing import Any

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
from pyproj import CRS

from geointerp.errors import InputError, listing
from geointerp.io import sandbox
from geointerp.io.locks import alone, busy, connect_sqlite, database_kind
from geointerp.io.readings.selection import Window
from geointerp.periods import MOMENT
from geointerp.stores import geometry, migrations
from geointerp.stores.database import HISTORY_TABLES, LARGE_TABLES, SMALL_TABLES, Database, failed
from geointerp.stores.duck import insert
from geointerp.stores.layers import LAYERS, OURS, Condition, Layers

_APPLICATION_ID = int.from_bytes(b"GPKG")
_BATCH = 100_000


class GeoPackageDatabase(Database):
    kind = "geopackage"

    def __init__(self, path: Path, connection: sqlite3.Connection, stack: ExitStack) -> None:
        super().__init__(path)
        self._stack = stack
        self._connection = connection
        self._copy: sandbox.Connection | None = None
        self.layers = Layers(connection)

    @property
    def duck(self) -> sandbox.Connection:
        if self._copy is None:
            self._copy = self._stack.enter_context(sandbox.connect())
            self._copy.execute(migrations.duckdb_schema())
            present = set(self.frame("FROM stations").columns) | {"geom"}
            for _, name, declared, *_ in self.execute("PRAGMA table_info(stations)"):
                if name not in present:
                    kind = "DOUBLE" if re.search("INT|DOUB|REAL|FLOA", declared) else "VARCHAR"
                    self._copy.execute(f"ALTER TABLE stations ADD {sandbox.quoted(name)} {kind}")
            for table in SMALL_TABLES:
                self._copy_rows(table, "1", [])
        return self._copy

    def load(self, variable: str | None = None, window: Window | None = None) -> None:
        for table in LARGE_TABLES:
            self._copy_rows(table, *_condition(variable, window))

    def load_history(self) -> None:
        for table in self.table_names().intersection(HISTORY_TABLES):
            self._copy_rows(table, "1", [])

    def present_as_current(self) -> None:
        """The copy in memory has today's format anyway. These views serve `execute`."""
        for table in LARGE_TABLES:
            held = self._columns(table)
            added = "".join(
                f", {'0' if kind == 'BOOLEAN' else 'NULL'} AS {column}"
                for column, kind, *_ in self.duck.execute(f"DESCRIBE {table}").fetchall()
                if column not in held
            )
            self.execute(f"CREATE TEMP VIEW {table} AS SELECT *{added} FROM main.{table}")

    def _columns(self, table: str) -> set[str]:
        return {name for _, name, *_ in self.execute(f"PRAGMA main.table_info({table})")}

    def _copy_rows(self, table: str, condition: str, parameters: list[str]) -> None:
        self.duck.execute(f"DELETE FROM {table}")
        held = self._columns(table)
        columns = [
            name for name in self.arrow(f"FROM {table} LIMIT 0").column_names if name in held
        ]
        query = f"SELECT {', '.join(map(sandbox.quoted, columns))} FROM {table} WHERE {condition}"
        cursor = self._connection.execute(query, parameters)
        while rows := cursor.fetchmany(_BATCH):
            cells = [_as_arrow([row[i] for row in rows]) for i in range(len(columns))]
            insert(self.duck, table, pa.table(cells, names=columns), {})

    def execute(self, statement: str, parameters: Sequence[Any] = ()) -> list[tuple[Any, ...]]:
        return self._connection.execute(statement, parameters).fetchall()

    def run_script(self, script: str) -> None:
        # executescript would commit the open transaction.
        statement = ""
        for line in script.splitlines(keepends=True):
            statement += line
            if sqlite3.complete_statement(statement):
                self.execute(statement)
                statement = ""

    def append(self, table: str, rows: pa.Table, **constants: Any) -> None:
        if table == "stations":
            rows = rows.append_column("geom", self._points(rows))
        columns = [*rows.column_names, *constants]
        statement = (
            f"INSERT INTO {table} ({', '.join(map(sandbox.quoted, columns))}) "
            f"VALUES ({', '.join('?' * len(columns))})"
        )
        for batch in rows.to_batches(_BATCH):
            cells = [*map(_as_python, batch.columns), *map(repeat, constants.values())]
            self._connection.executemany(statement, zip(*cells, strict=False))

    def toggle_retracted(self, variable: str, window: Window | None, keys: pa.Table) -> None:
        condition, parameters = _condition(variable, window)
        with self.scratch(keys):
            for table in ("geointerp_records", "geointerp_revisions"):
                statement = f"""
                    UPDATE {table} AS r SET retracted = NOT retracted WHERE {condition} AND EXISTS (
                        SELECT 1 FROM geointerp_scratch AS k
                        WHERE k.station = r.station AND k.time IS r.time AND k.run = r.run)"""
                self.execute(statement, parameters)

    @contextmanager
    def scratch(self, rows: pa.Table) -> Iterator[None]:
        # Only a column of the same affinity as the store's can be looked up in an index.
        kinds = {"station": "TEXT", "time": "DATETIME", "run": "INTEGER"}
        columns = ", ".join(f"{name} {kinds.get(name, '')}" for name in rows.column_names)
        self.execute(f"CREATE TEMP TABLE geointerp_scratch ({columns})")
        self.append("geointerp_scratch", rows)
        key = ", ".join(name for name in kinds if name in rows.column_names)
        self.execute(f"CREATE INDEX geointerp_scratch_key ON geointerp_scratch ({key})")
        yield
        self.execute("DROP TABLE geointerp_scratch")

    def will_change(self, variable: str | None = None, window: Window | None = None) -> None:
        self.layers.will_change(None if variable is None else _condition(variable, window))

    def write_stations(self, stations: pd.DataFrame) -> None:
        before = set(self.execute("SELECT * FROM geointerp_spans"))
        super().write_stations(stations)
        changed = before.symmetric_difference(self.execute("SELECT * FROM geointerp_spans"))
        self.layers.have_moved(station for station, *_ in changed)
        self._copy = None  # it has the old stations

    def _points(self, stations: pa.Table) -> pa.Array:
        ((srs_id,),) = self.execute(
            "SELECT srs_id FROM gpkg_contents WHERE table_name = 'stations'"
        )
        return geometry.points(stations["x"].to_numpy(), stations["y"].to_numpy(), srs_id)

    def table_names(self) -> set[str]:
        query = "SELECT lower(name) FROM sqlite_master WHERE type IN ('table', 'view')"
        return {name for (name,) in self.execute(query)}

    def begin_store(self) -> None:
        present = self.table_names()
        if present and "gpkg_contents" not in present:
            raise InputError(
                f"{self.path} is an SQLite database, but not a GeoPackage. It was left untouched."
            )
        if taken := sorted(present & set(LAYERS)):
            raise InputError(
                f"{self.path} has layers of its own called {listing(taken)}, and a store needs "
                "those names. It was left untouched. Rename them, or name another file."
            )
        if not present:
            self.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
            self.execute("PRAGMA user_version = 10300")  # 1.3, which older GDAL accepts too
        self.run_script(migrations.script("geopackage-core"))
        geometry.register_required_crs(self._connection)

    def check_intact(self) -> None:
        ((verdict,),) = self.execute("PRAGMA quick_check(1)")
        if verdict != "ok":
            raise sqlite3.DatabaseError(verdict)

    def set_crs(self, crs: CRS | None) -> None:
        super().set_crs(crs)
        srs_id = geometry.register_crs(self._connection, crs)
        for table in ("gpkg_contents", "gpkg_geometry_columns"):
            statement = (
                f"UPDATE {table} SET srs_id = ? WHERE table_name IN ('stations', 'readings')"
            )
            self.execute(statement, [srs_id])


def other_layers(path: Path) -> list[str]:
    """The layers that are no part of a store, if the file is a GeoPackage that can be read."""
    if database_kind(path) != "geopackage":
        return []
    try:
        with alone(path), closing(connect_sqlite(path, "rw")) as connection:
            query = f"SELECT table_name FROM gpkg_contents WHERE NOT {OURS}"
            return [name for (name,) in connection.execute(query)]
    except sqlite3.Error as error:
        if "is locked" in str(error):
            raise busy(path) from error
        return []


def _condition(variable: str | None, window: Window | None) -> Condition:
    """On the rows of one variable, or of all, within a window."""
    if variable is not None:
        condition, parameters = "variable = ?", [variable]
    else:  # naming every variable lets SQLite use its index on variable and time
        condition, parameters = (
            "variable IN (SELECT variable FROM variables)" if window else "1",
            [],
        )
    if window is None:
        return condition, parameters
    return f"{condition} AND time BETWEEN ? AND ?", parameters + _as_text(np.array(window))


def _as_text(times: Any) -> list[Any]:
    codes, distinct = pd.factorize(times.astype(MOMENT))
    texts = np.datetime_as_string(distinct, unit="ms", timezone="UTC").tolist()
    return np.array([*texts, None], object)[codes].tolist()


def _as_python(cells: pa.Array) -> list[Any]:
    if pa.types.is_timestamp(cells.type):
        return _as_text(cells.to_numpy(zero_copy_only=False))
    if pa.types.is_dictionary(cells.type):
        cells = cells.dictionary_decode()
    return cells.to_pylist() if cells.null_count else cells.to_numpy(False).tolist()


def _as_arrow(cells: list[Any]) -> pa.Array:
    try:
        return pa.array(cells)
    except pa.ArrowException:  # SQLite lets another program put anything in any column
        return pa.array([None if cell is None else str(cell) for cell in cells])


@contextmanager
def connect(file: Path, path: Path, write: bool) -> Iterator[Database]:
    """Open ``file``, which messages call ``path``. Writes are kept if the block succeeds."""
    writing = False
    try:
        with ExitStack() as stack:
            connection = stack.enter_context(
                closing(connect_sqlite(file, "rwc" if write else "rw"))
            )
            database = GeoPackageDatabase(path, connection, stack)
            geometry.register_functions(connection)
            connection.execute("PRAGMA cache_size = -65536")
            connection.execute("BEGIN IMMEDIATE" if write else "BEGIN")
            if write:
                database.check_intact()
            writing = write
            yield database
            if write and connection.total_changes:
                database.layers.describe()
            connection.execute("COMMIT" if write else "ROLLBACK")
    except (sqlite3.Error, duckdb.Error) as error:
        if "is locked" in str(error):
            raise busy(path) from error
        raise failed(path, error, writing) from error
