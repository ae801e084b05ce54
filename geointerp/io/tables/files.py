"""Telling a source's format, and reading its table."""

import gzip
import io
import os
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from geointerp.errors import InputError, did_you_mean
from geointerp.io.atomic import PathLike
from geointerp.io.inputs import reading
from geointerp.io.paths import expanded
from geointerp.io.tables.collection import combined
from geointerp.io.tables.encoding import to_utf8
from geointerp.io.tables.frames import from_frame, read_parquet, read_vector
from geointerp.io.tables.header import NoRows
from geointerp.io.tables.hints import Hints, Layer
from geointerp.io.tables.members import choose_members, files_of
from geointerp.io.tables.table import Table
from geointerp.io.tables.text import read_text
from geointerp.io.unpacking import check_size, check_zip, read_all

Source: TypeAlias = PathLike | pd.DataFrame

_VECTOR = (".gpkg", ".shp", ".geojson", ".geojsonl", ".fgb", ".kml", ".kmz", ".gml", ".gpx",
           ".gdb", ".mif", ".sqlite", ".dbf")  # fmt: skip
_WORKBOOK = (".xlsx", ".xlsm", ".xlsb", ".ods")
_ZIP, _GZIP = b"PK\x03\x04", b"\x1f\x8b"


def read_table(source: Source, hints: Hints) -> Table:
    """The table in a DataFrame, a file, or the files of a folder, a pattern or a zip."""
    if isinstance(source, pd.DataFrame):
        table = from_frame(source)
    elif not isinstance(source, str | os.PathLike):
        raise InputError(f"A source is a path or a DataFrame, not a {type(source).__name__}.")
    elif (files := files_of(expanded(source), hints)) is None:
        table = _read_file(expanded(source), hints)
    else:
        # --layer has chosen among the files, unless none has that name.
        own = replace(hints, layer=Layer()) if files.by_layer else hints
        parts = {name: partial(_read_file, path, own) for name, path in files.paths.items()}
        table = combined(parts, str(source), hints)
    if not len(table):
        raise InputError(f"{table.source} has no rows.")
    return table


def no_such_file(path: Path) -> InputError:
    """The error for a path that is not there, with its likeliest neighbour."""
    readable = path.parent.is_dir() and os.access(path.parent, os.R_OK)
    beside = [file.name for file in path.parent.iterdir()][:2000] if readable else []
    return InputError(f"There is no file {path}.{did_you_mean(path.name, beside)}")


@contextmanager
def _explaining(name: Path | str) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise no_such_file(Path(name)) from None
    except (OSError, EOFError, zlib.error, zipfile.BadZipFile, NotImplementedError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {name}: {reason}.") from error


def _read_file(path: Path, hints: Hints) -> Table:
    with _explaining(path), reading(path):
        if path.is_dir():  # a file geodatabase
            return read_vector(path, hints)
        with path.open("rb") as file:
            start = file.peek(16)[:16]
            if start.startswith(_ZIP) and not hints.reader:
                return _read_zip(path, hints)
            if start.startswith(b"PAR1") and path.is_file() and not hints.reader:
                return read_parquet(file, str(path))
            vector = path.suffix.lower() in _VECTOR and not start.startswith(_GZIP)
            if start and (vector or start.startswith((b"SQLite format 3", b"!table"))):
                return read_vector(path, hints)
            check_size(path.stat().st_size, path)
            content = path.read_bytes() if path.is_file() else read_all(file, path)
        return _read_content(content, str(path), hints)


def _read_zip(path: Path, hints: Hints) -> Table:
    check_zip(path)
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
        if path.suffix.lower() in _WORKBOOK or "[Content_Types].xml" in names:
            return _read_workbook(path.read_bytes(), str(path), hints)
        shapes = [name for name in names if name.lower().rstrip("/").endswith(_VECTOR)]
        if shapes or any(".gdb/" in name.lower() for name in names):
            return read_vector(path, hints)
        chosen, by_layer = choose_members(names, str(path), hints.layer)
        own = replace(hints, layer=Layer()) if by_layer else hints
        parts = {name: partial(_read_member, archive, name, path, own) for name in chosen}
        return combined(parts, str(path), hints)


def _read_member(archive: zipfile.ZipFile, name: str, path: Path, hints: Hints) -> Table:
    if archive.getinfo(name).flag_bits & 1:
        raise InputError(f"{path} needs a password. Unpack it, and give the table.")
    with _explaining(f"{path}/{name}"), archive.open(name) as member:
        return _read_content(read_all(member, path), f"{path}/{name}", hints)  # type: ignore[arg-type]


def _read_content(content: bytes, source: str, hints: Hints) -> Table:
    if content.startswith(_GZIP):
        content = read_all(gzip.GzipFile(fileobj=io.BytesIO(content)), Path(source))  # type: ignore[arg-type]
    if not content:
        raise NoRows(f"{source} is empty.")
    suffix = Path(source.lower().removesuffix(".gz")).suffix
    if not hints.reader:
        if content.startswith(b"PAR1") or suffix == ".parquet":
            return read_parquet(io.BytesIO(content), source)
        if content.startswith(b"\xd0\xcf\x11\xe0") or suffix in _WORKBOOK:
            return _read_workbook(content, source, hints)
        if content.startswith(_ZIP):
            raise InputError(f"{source} is a zip within an archive. Unpack the outer one first.")
    # To load the plugins would slow the commonest case, which needs none.
    if hints.reader or not (suffix == ".csv" or hints.is_plain_text):
        from geointerp.io.tables.readers import read_by_plugin

        if (table := read_by_plugin(content, source, hints)) is not None:
            return table
    if content.startswith(b"{") or suffix in (".json", ".geojson"):
        return read_vector(Path(source), hints, content)
    return read_text(to_utf8(content, hints.encoding, source), source, hints)


def _read_workbook(content: bytes, source: str, hints: Hints) -> Table:
    from geointerp.io.tables.workbooks import read_workbook

    return read_workbook(content, source, hints)
