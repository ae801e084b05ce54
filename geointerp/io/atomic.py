"""Writing a file whole or not at all."""

import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from geointerp.errors import InputError

PathLike = str | os.PathLike[str]


def check_target(path: PathLike, overwrite: bool, suffixes: Sequence[str] = ()) -> Path:
    """Refuse, before any work is done, a path that could not or should not be written."""
    target = Path(path)
    if suffixes and target.suffix.lower() not in suffixes:
        endings = " or ".join(filter(None, [", ".join(suffixes[:-1]), suffixes[-1]]))
        raise InputError(f"The name of {target} must end in {endings}.")
    try:
        if target.is_dir():
            raise InputError(f"{target} is a folder. Name a file to write.")
        if not target.parent.is_dir():
            raise InputError(f"Cannot write {target}: there is no folder {target.parent}.")
        if target.exists() and not target.is_file():
            raise InputError(f"Cannot write {target}: it is not a regular file.")
        if target.exists() and not overwrite:
            raise InputError(f"{target} already exists. Use --overwrite to replace it.")
    except OSError as error:
        raise InputError(f"Cannot write {target}: {error.strerror}.") from error
    if not os.access(target.parent, os.W_OK):
        raise InputError(f"Cannot write {target}: its folder is not writable.")
    return target


@contextmanager
def replacing(path: PathLike, overwrite: bool) -> Iterator[Path]:
    """Yield a draft path, which takes the target's place if the block succeeds.

    The draft has the target's name, in a hidden folder beside it that may hold scratch files too.
    """
    target = check_target(path, overwrite)
    final = target.resolve()
    try:
        with tempfile.TemporaryDirectory(prefix=".geointerp-", dir=final.parent) as folder:
            draft = Path(folder) / target.name
            yield draft
            draft.replace(final)
    except OSError as error:
        raise InputError(f"Cannot write {target}: {error.strerror or error}.") from error
