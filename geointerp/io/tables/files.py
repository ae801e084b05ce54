"""Telling a source's format, and reading its table."""

import gzip
import os
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from geointerp.errors import InputError, did_you_mean
from geointerp.io.atomic import PathLike
from geointerp.io.inputs import reading
from geointerp.io.paths import expanded
from geointerp.io.tables.encoding import to_utf8
from geointerp.io.tables.frames import Layer, from_frame, read_parquet, read_vector
from geointerp.io.tables.table import Table
from geointerp.io.tables.text import read_text
from geointerp.io.unpacking import check_size, check_zip, read_all

Source: TypeAlias = PathLike | pd.DataFrame

_TEXT = (".csv", ".tsv", ".txt", ".dat")
_VECTOR = (".gpkg", ".shp", ".geojson", ".json", ".geojsonl", ".fgb", ".kml", ".kmz", ".gml",
           ".gpx", ".gdb", ".tab", ".mif", ".sqlite", ".dbf")  # fmt: skip
_WORKBOOK = (".xlsx", ".xlsm", ".xlsb", ".ods")


def read_table(
    source: Source, layer: Layer, encoding: str | None, expected: Sequence[str]
) -> Table:
    """The table in a file or a DataFrame. ``expected`` are names that help to find its header."""
    if isinstance(source, pd.DataFrame):
        table = from_frame(source)
    elif isinstance(source, str | os.PathLike):
        path = expanded(source)
        try:
            with reading(path):
                table = _read_file(path, layer, encoding, expected)
        except FileNotFoundError:
            raise no_such_file(path) from None
        except (OSError, EOFError, zlib.error, zipfile.BadZipFile, NotImplementedError) as error:
            reason = getattr(error, "strerror", None) or error
            raise InputError(f"Cannot read {path}: {reason}.") from error
    else:
        raise InputError(f"A source is a path or a DataFrame, not a {type(source).__name__}.")
    if not len(table):
        raise InputError(f"{table.source} has no rows.")
    return table


def no_such_file(path: Path) -> InputError:
    """The error for a path that is not there, with its likeliest neighbour."""
    readable = path.parent.is_dir() and os.access(path.parent, os.R_OK)
    beside = [file.name for file in path.parent.iterdir()][:2000] if readable else []
    return InputError(f"There is no file {path}.{did_you_mean(path.name, beside)}")


def _read_file(path: Path, layer: Layer, encoding: str | None, expected: Sequence[str]) -> Table:
    suffix = path.suffix.lower()
    if path.is_dir() and suffix == ".gdb":
        return read_vector(path, layer, encoding)
    with path.open("rb") as file:
        start = file.peek(16)[:16]
        if not start:
            raise InputError(f"{path} is empty.")
        if start.startswith(b"PAR1") or suffix == ".parquet":
            return read_parquet(path)
        if start.startswith(b"\xd0\xcf\x11\xe0"):
            return _read_workbook(path, layer, expected)
        if start.startswith(b"PK\x03\x04"):
            check_zip(path)
            with zipfile.ZipFile(path) as archive:
                members = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
                if suffix in _WORKBOOK or "[Content_Types].xml" in members:
                    return _read_workbook(path, layer, expected)
                texts = [name for name in members if name.lower().endswith(_TEXT)]
                if len(texts) != 1 or any(name.lower().endswith(_VECTOR) for name in members):
                    return read_vector(path, layer, encoding)
                if archive.getinfo(texts[0]).flag_bits & 1:
                    raise InputError(f"{path} needs a password. Unpack it, and give the table.")
                with archive.open(texts[0]) as member:
                    data = read_all(member, path)  # type: ignore[arg-type]
        elif start.startswith(b"\x1f\x8b"):
            data = read_all(gzip.GzipFile(fileobj=file), path)  # type: ignore[arg-type]
        elif start.startswith((b"SQLite format 3", b"{")) or (
            suffix in _VECTOR and (suffix != ".tab" or start.startswith(b"!table"))
        ):
            return read_vector(path, layer, encoding)
        else:
            check_size(path.stat().st_size, path)
            data = path.read_bytes() if path.is_file() else read_all(file, path)
    return read_text(to_utf8(data, encoding, str(path)), str(path), expected)


def _read_workbook(path: Path, sheet: Layer, expected: Sequence[str]) -> Table:
    from geointerp.io.tables.workbooks import read_workbook

    return read_workbook(path, sheet, expected)
