"""Telling a store from other files, without loading a database library."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path
from typing import Any

SUFFIXES = {".duckdb": "duckdb", ".gpkg": "geopackage"}
WAIT = 5.0
"""How many seconds to wait for another process to let go of a store."""


def kind_of(path: Path) -> str | None:
    """What a file's first bytes say that it is."""
    try:
        if not path.is_file():
            return None
        with path.open("rb") as file:
            start = file.read(16)
    except OSError:
        return None
    if start == b"SQLite format 3\0":
        return "geopackage"
    return "duckdb" if start[8:12] == b"DUCK" else None


def is_store(source: Any, layer: str | None = None) -> bool:
    """Whether to read a source as a store. A GeoPackage's other layers are vector files."""
    if not isinstance(source, str | os.PathLike):
        return False
    path = Path(source).expanduser()
    kind = kind_of(path)
    if kind != "geopackage":
        return kind == "duckdb" or path.suffix.lower() == ".duckdb"
    if layer not in (None, "readings"):
        return False
    try:
        with closing(connect_sqlite(path, "rw")) as connection:
            query = "SELECT 1 FROM sqlite_master WHERE name = 'geointerp_meta'"
            return connection.execute(query).fetchone() is not None
    except sqlite3.Error:
        return True  # opening it as a store says what is wrong


def connect_sqlite(path: Path, mode: str) -> sqlite3.Connection:
    """A connection with no implicit transactions.

    Readers ask for ``rw`` too, since only then can SQLite roll back what a killed writer left.
    It falls back to reading alone where the file is write-protected.
    """
    address = f"{path.absolute().as_uri()}?mode={mode}"
    return sqlite3.connect(address, uri=True, timeout=WAIT, isolation_level=None)
