"""Which files of a folder, a pattern or a zip hold readings."""

import glob
import os
import re
from collections.abc import Iterator
from fnmatch import fnmatchcase
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from geointerp.errors import InputError, count, listing
from geointerp.io.paths import exists
from geointerp.io.tables.hints import Hints, Layer
from geointerp.io.unpacking import check_size
from geointerp.support.guesses import guess
from geointerp.support.notices import log

MOST_FILES = 200_000

_PROSE = re.compile(
    r"(?i).*(read[-_ ]?me|lies[-_ ]?mich|lisez[-_ ]?moi|licen[cs]e|citation|disclaimer|changelog"
    r"|copyright|terms[-_ ]?of).*|(leeme|leia[-_ ]?me|notes?|about|terms|manifest|metadata)(\..*)?"
)
_NO_TABLE = re.compile(  # documents, pictures, code, stores, and what goes with another file
    r"(?i).*\.(pdf|md|rst|docx?|odt|rtf|html?|xml|png|jpe?g|gif|svg|tiff?|vrt"
    r"|py|r|sh|bat|ipynb|log|ini|ya?ml|toml|md5|sha256|bak|tmp|duckdb|wal"
    r"|shx|prj|cpg|sbn|sbx|qix|qmd|qml|qgs|qgz|csvt|aux|ovr|gpkg-wal|gpkg-shm)"
)


class Files(NamedTuple):
    paths: dict[str, Path]
    """By their names within the folder that holds them all."""
    by_layer: bool


def files_of(path: Path, hints: Hints) -> Files | None:
    """The files that a folder or a pattern stands for; None if the path is neither."""
    folder = os.path.isdir(path) and path.suffix.lower() != ".gdb"  # noqa: PTH112  (it never raises)
    if not folder and (exists(path) or not re.search(r"[*?]|\[.+\]", str(path))):
        return None
    found = list(islice(_walk(path) if folder else _matches(path), MOST_FILES + 1))
    if not found:
        raise InputError(f"{path} has no files." if folder else f"No file matches {path}.")
    _check_count(len(found), str(path))
    apart = {file.resolve() for file in hints.apart}
    found = [file for file in found if not apart or file.resolve() not in apart] or found
    root = path if folder else _fixed_part(path)
    paths = {file.relative_to(root).as_posix(): file for file in found}
    chosen, by_layer = choose_members(list(paths), str(path), hints.layer)
    check_size(sum(paths[name].stat().st_size for name in chosen if paths[name].exists()), path)
    return Files({name: paths[name] for name in chosen}, by_layer)


def _walk(folder: Path) -> Iterator[Path]:
    def refuse(error: OSError) -> None:
        raise InputError(f"Cannot read {error.filename}: {error.strerror}.")

    for parent, folders, files in os.walk(folder, onerror=refuse):
        folders[:] = [name for name in folders if not name.startswith((".", "__MACOSX"))]
        paths = (Path(parent, name) for name in files)
        yield from (path for path in paths if path.is_file() or not path.exists())


def _fixed_part(pattern: Path) -> Path:
    """Brackets in the name of a folder that exists are no part of the pattern."""
    return next((parent for parent in pattern.parents if exists(parent)), Path())


def _matches(pattern: Path) -> Iterator[Path]:
    fixed = _fixed_part(pattern)
    found = glob.iglob(str(pattern.relative_to(fixed)), root_dir=fixed, recursive=True)  # noqa: PTH207
    return (fixed / name for name in found if (fixed / name).is_file())


def _check_count(files: int, source: str) -> None:
    if files > MOST_FILES:
        raise InputError(
            f"{source} has over {MOST_FILES:,} files, which is the most. "
            "Ingest them into a store in parts."
        )


def choose_members(names: list[str], source: str, layer: Layer) -> tuple[list[str], bool]:
    """The files to read, in the order of their names, and whether ``layer`` chose them."""
    _check_count(len(names), source)
    names = sorted({name for name in names if not _is_litter(name)}, key=_natural)
    if layer.name is not None and (named := [n for n in names if _is_named(n, str(layer.name))]):
        return named, True
    shapefiles = {name[:-4] for name in names if name.lower().endswith(".shp")}
    tables = [
        n
        for n in names
        if _may_be_table(n) and not (n[:-4] in shapefiles and n.lower().endswith(".dbf"))
    ]
    if not tables:
        raise InputError(f"{source} has no tables. It holds: {listing(names, 6) or 'nothing'}.")
    if others := sorted(set(names) - set(tables)):
        guess(source, "other files", listing(others, 3), "their names are no tables'", layer.option)
        log.info(
            "Passed over %s in %s: %s.", count(len(others), "file"), source, listing(others, 4)
        )
    return tables, False


def _is_named(name: str, pattern: str) -> bool:
    spellings = (name, PurePosixPath(name).name, PurePosixPath(name).stem)
    return any(own == pattern or fnmatchcase(own.lower(), pattern.lower()) for own in spellings)


def _is_litter(name: str) -> bool:
    """What systems and editors leave in a folder by themselves."""
    last = name.rpartition("/")[2]
    return not last or last.startswith((".", "~$")) or last.endswith("~") or last == "Thumbs.db"


def _may_be_table(name: str) -> bool:
    path = PurePosixPath(name)
    return not (_NO_TABLE.fullmatch(path.name) or _PROSE.fullmatch(path.name))


def _natural(name: str) -> list[str]:
    """A key by which day2 comes before day10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)]
