"""Telling a store from other files, without loading a database library."""

import os
import sqlite3
from typing import Any

from geointerp.io.locks import database_kind, holds_store
from geointerp.io.paths import expanded

SUFFIXES = {".duckdb": "duckdb", ".gpkg": "geopackage"}


def is_store(source: Any, layer: str | None = None) -> bool:
    """Whether to read a source as a store. A GeoPackage's other layers are vector files."""
    if not isinstance(source, str | os.PathLike):
        return False
    path = expanded(source)
    kind = database_kind(path)
    if kind != "geopackage":
        return kind == "duckdb" or path.suffix.lower() == ".duckdb"
    if layer not in (None, "readings"):
        return False
    try:
        return holds_store(path)
    except sqlite3.Error:
        return True  # opening it as a store says what is wrong
