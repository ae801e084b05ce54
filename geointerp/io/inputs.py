"""The files that a run reads, which it may never replace."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from contextvars import ContextVar
from html import unescape
from pathlib import Path
from typing import Any

from geointerp.errors import InputError
from geointerp.io.locks import alone, database_kind
from geointerp.io.paths import PathLike, split_variable
from geointerp.keywords import Options
from geointerp.options import OPTIONS
from geointerp.support.option_kinds import FILE

OUTPUTS = ("contours", "isobands", "plot")
"""The options that name a file to write. Any other file that an option names is read."""

_SOURCE = re.compile(r"<(?:SourceFilename|SourceDataset|SrcDataSource)[^>]*>\s*([^<]*[^<\s])")
_inputs: ContextVar[set[tuple[int, int]] | None] = ContextVar("inputs", default=None)


def files_named(options: Options, *others: Any) -> list[Path]:
    """The files that options name for reading, and those of ``others`` that are paths."""
    named = list(others)
    for keyword in options.given.keys() - {*OUTPUTS}:
        value = getattr(options, keyword)
        if isinstance(value, Mapping):
            named += [part for part in value.values() if isinstance(part, Path)]
        elif OPTIONS[keyword].kind is FILE or keyword.endswith("variogram"):
            named.append(value)
    return [split_variable(Path(n))[0] for n in named if isinstance(n, str | os.PathLike)]


@contextmanager
def protecting(paths: Iterable[PathLike]) -> Iterator[None]:
    """Within the block, no output may replace these files, or any other that is read."""
    known = _inputs.get()
    token = _inputs.set(set() if known is None else known)
    try:
        protect(paths)
        yield
    finally:
        _inputs.reset(token)


def protect(paths: Iterable[PathLike]) -> None:
    """Add files to those that the run reads."""
    if (known := _inputs.get()) is not None:
        known.update(filter(None, map(_identity, paths)))


def with_sources(paths: Iterable[PathLike]) -> set[Path]:
    """Some files, and all that any VRT among them draws on, at any depth."""
    found, waiting = set[Path](), list(map(Path, paths))
    while waiting:
        path = waiting.pop()
        if path not in found and path.suffix.lower() == ".vrt":
            with suppress(OSError):
                names = map(unescape, _SOURCE.findall(path.read_text(errors="replace")))
                waiting += [(at / n).resolve() for n in names for at in (path.parent, Path())]
        found.add(path)
    return found


def refuse_input(path: PathLike) -> None:
    """Refuse to replace or remove a file that is read, however its path is spelled."""
    if _identity(path) in (_inputs.get() or ()):
        raise InputError(f"{path} is an input itself. Give the output another name.")


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Within the block a user's file may be opened, even if it is a store that is being written."""
    protect(with_sources([path]))
    with alone(path) if database_kind(path) else nullcontext():
        yield


def _identity(path: PathLike) -> tuple[int, int] | None:
    with suppress(OSError, ValueError):
        status = Path(path).stat()
        return status.st_dev, status.st_ino or hash(Path(path).resolve())  # some drives have none
    return None
