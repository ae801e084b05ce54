"""Handing any legal path to libraries that read some characters as syntax."""

import os
import re
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

PathLike = str | os.PathLike[str]

_ODD = re.compile(r'[!;?#*"{}\[\]\\\x00-\x1f\ud800-\udfff]')
"""pyogrio splits a path as a URI, GDAL and netCDF have their own marks, and all want UTF-8."""


@contextmanager
def plain_path(path: Path) -> Iterator[str]:
    """An absolute name of the file that no library takes for a URI, an archive or a pattern.

    It is the file's own if that will do. Otherwise it leads through links in a temporary folder,
    as do the names of the files that belong with it, such as a shapefile's ``.prj``.
    """
    path = path.absolute()
    if sys.platform == "win32" or not _ODD.search(str(path)):
        yield str(path)
        return
    with tempfile.TemporaryDirectory(prefix="geointerp-") as name:
        links = Path(name)
        if not _ODD.search(path.name):
            (links / "folder").symlink_to(path.parent)
            yield str(links / "folder" / path.name)
            return
        kin = [file for file in path.parent.iterdir() if file.name.startswith(path.stem)]
        for plain, file in {_ODD.sub("_", file.name): file for file in [*kin, path]}.items():
            (links / plain).symlink_to(file)
        yield str(links / _ODD.sub("_", path.name))


def exists(path: PathLike) -> bool:
    """Whether anything has this name. One that is too long to be a name has nothing."""
    return os.path.lexists(path)


def expanded(path: PathLike) -> Path:
    """The path with ``~`` as a home folder, unless that is just how a file's name begins."""
    return Path(path if exists(path) else os.path.expanduser(path))  # noqa: PTH111  (it raises)


def split_variable(path: Path) -> tuple[Path, str | None]:
    """The file and the variable that ``FILE.nc:VARIABLE`` names. A file of that name comes first.

    >>> file, variable = split_variable(Path("era5.nc:t2m"))
    >>> file.name, variable
    ('era5.nc', 't2m')
    """
    path = expanded(path)
    named = re.fullmatch(r"(?is)(.+\.(?:nc4?|cdf)):([^:]+)", str(path))
    return (Path(named[1]), named[2]) if named and not exists(path) else (path, None)
