"""The one way out for every file: written beside its target, checked, and then put in its place."""

import errno
import os
import shutil
import signal
import sqlite3
import sys
import tempfile
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import NamedTuple

from geointerp.errors import InputError
from geointerp.io.inputs import refuse_input
from geointerp.io.locks import JOURNALS, alone, database_kind, holds_store, vacated
from geointerp.io.paths import PathLike, exists

SIDECARS = (".aux.xml", ".aux", ".ovr", ".ovr.aux.xml", ".msk", ".msk.ovr", ".vat.dbf", *JOURNALS)
"""What programs add to a file's name for its statistics, overviews, CRS and journals."""

_FOLDER, _CLAIM = ".geointerp-", "claim"
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class AlreadyThere(InputError):
    """The target exists, and may not be replaced."""


def check_target(path: PathLike, overwrite: bool, suffixes: Sequence[str] = ()) -> Path:
    """Refuse, before any work is done, a path that could not or should not be written."""
    target = Path(path)
    for file in (target, *_sidecars(target).values()):
        refuse_input(file)
    if suffixes and target.suffix.lower() not in suffixes:
        endings = " or ".join(filter(None, [", ".join(suffixes[:-1]), suffixes[-1]]))
        raise InputError(f"The name of {target} must end in {endings}.")
    check_writable(target)
    if target.exists() and not overwrite:
        raise _already_there(target)
    return target


def check_layer_target(path: PathLike, overwrite: bool, suffixes: Sequence[str]) -> Path:
    """The same for one table or layer, which must not take the place of a whole store."""
    target = check_target(path, overwrite, suffixes)
    with suppress(sqlite3.Error):
        if database_kind(target) == "geopackage" and holds_store(target):
            raise InputError(
                f"{target} is a store, and would be lost. Give the output another name."
            )
    return target


def check_writable(target: Path) -> None:
    """Refuse a path at which there can be no file."""
    try:
        if target.is_dir():
            raise InputError(f"{target} is a folder. Name a file to write.")
        if not target.parent.is_dir():
            raise InputError(f"Cannot write {target}: there is no folder {target.parent}.")
        if target.exists() and not target.is_file():
            raise InputError(f"Cannot write {target}: it is not a regular file.")
    except OSError as error:
        raise InputError(f"Cannot write {target}: {error.strerror}.") from error
    if not os.access(target.parent, os.W_OK):
        raise InputError(f"Cannot write {target}: its folder is not writable.")


class _Draft(NamedTuple):
    file: Path
    target: Path
    overwrite: bool


class _Batch:
    """Drafts that are waiting, in one hidden folder for each folder of targets."""

    def __init__(self, cleanup: ExitStack) -> None:
        self.finished: list[_Draft] = []
        self.obsolete: list[Path] = []
        self._cleanup, self._begun = cleanup, 0
        self._folders: dict[Path, Path] = {}

    def begin(self, target: Path) -> Path:
        parent = _final(target).parent
        if parent not in self._folders:
            self._folders[parent] = self._cleanup.enter_context(_hidden_folder(parent))
        self._begun += 1
        return self._folders[parent] / f"draft-{self._begun}{target.suffix.lower()}"

    def commit(self) -> None:
        """Whatever can fail comes first, so that the files appear together."""
        for draft in self.finished:
            with _explained(draft.target):
                check_target(draft.target, draft.overwrite)
                for file in (draft.file, *_sidecars(draft.file).values()):
                    _sync(file)
        with ExitStack() as held:
            held.enter_context(alone(*(draft.target for draft in self.finished)))
            for draft in self.finished:
                with _explained(draft.target):
                    held.enter_context(vacated(draft.target))
            held.enter_context(_uninterrupted())
            for path in self.obsolete:
                with _explained(path):
                    path.unlink(missing_ok=True)
            for draft in self.finished:
                with _explained(draft.target):
                    _put_in_place(draft)
        for parent in self._folders:
            with suppress(OSError):  # not every system can sync a folder
                _sync(parent)


_batch: ContextVar[_Batch | None] = ContextVar("batch", default=None)


@contextmanager
def together() -> Iterator[_Batch]:
    """All files that are written within the block appear at its end, or on any error none."""
    if (outer := _batch.get()) is not None:
        yield outer
        return
    with ExitStack() as cleanup:
        batch = _Batch(cleanup)
        cleanup.callback(_batch.reset, _batch.set(batch))
        yield batch
        batch.commit()


@contextmanager
def replacing(path: PathLike, overwrite: bool) -> Iterator[Path]:
    """Yield a draft's path. If the block succeeds, the draft takes the target's place.

    The draft's sidecars go with it, and the old file's are removed. It lies in a hidden folder,
    which may hold scratch files too. A writer whose library may fail in silence must read the
    draft back, and raise `OSError` if it is not whole.
    """
    target = check_target(path, overwrite)
    with together() as batch:
        with _explained(target):
            draft = batch.begin(target)
            yield draft
        batch.finished.append(_Draft(draft, target, overwrite))


def write_bytes(content: bytes | memoryview, path: PathLike, overwrite: bool) -> None:
    """Write a file whole or not at all."""
    with replacing(path, overwrite) as draft:
        draft.write_bytes(content)


def removing(path: Path) -> None:
    """Remove a file, if there is one, once the files that are written `together` appear."""
    with together() as batch:
        batch.obsolete.append(path)


def check_room(*files: Path) -> None:
    """Raise the system's own error if these files can grow no more. C libraries hide it."""
    for path in filter(Path.exists, files):
        with path.open("r+b", buffering=0) as file:
            size = file.seek(0, os.SEEK_END)
            try:
                for _ in range(2):  # the first write may only come up short
                    file.write(bytes(8192))
            finally:
                file.truncate(size)


@contextmanager
def _explained(target: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        reason = str(error.strerror or error).rstrip(".")
        reason = f"the disk is full ({reason})" if error.errno in _NO_ROOM else reason
        kept = " The old file is as it was." * exists(target)
        raise InputError(f"Cannot write {target}: {reason}.{kept}") from error


def _already_there(target: Path) -> AlreadyThere:
    return AlreadyThere(f"{target} already exists. Use --overwrite to replace it.")


def _final(target: Path) -> Path:
    """A link is written through."""
    return Path(os.path.realpath(target))


def _sidecars(path: Path) -> dict[str, Path]:
    if path.suffix.lower() in (".csv", ".tsv", ".parquet", ".html"):
        return {}
    ends = (*SIDECARS, ".OVR", ".MSK", ".AUX")
    found = {end: Path(f"{path}{end}") for end in ends if exists(f"{path}{end}")}
    # Erdas overviews replace the ending, so only the name inside them tells whose they are.
    with suppress(OSError, ValueError), path.with_suffix(".aux").open("rb") as file:
        head = file.read(2**20)
        if head.startswith(b"EHFA_HEADER_TAG") and b"\0%s\0" % os.fsencode(path.name) in head:
            found["STEM.aux"] = path.with_suffix(".aux")
    return found


def _put_in_place(draft: _Draft) -> None:
    """Old sidecars go first and new ones come last: a kill may part a file from its own, but
    never leaves it with another's."""
    final, own = _final(draft.target), _sidecars(draft.file)
    names = dict.fromkeys([final, draft.target.parent.resolve() / draft.target.name])
    for name in names:
        for end, old in _sidecars(name).items():
            if not (end in own and old.is_file() and old.read_bytes() == own[end].read_bytes()):
                old.unlink(missing_ok=True)
    if draft.overwrite:
        with suppress(OSError):
            shutil.copymode(final, draft.file)
        draft.file.replace(final)
    else:
        _create(draft, final)
    for end, new in own.items():
        new.replace(f"{final}{end}")
        for link in names.keys() - {final}:  # GDAL looks beside the name that it is given
            shutil.copyfile(f"{final}{end}", f"{link}{end}")


def _create(draft: _Draft, final: Path) -> None:
    try:
        os.link(draft.file, final)  # unlike a rename, it cannot replace another writer's file
    except FileExistsError:
        raise _already_there(draft.target) from None
    except OSError:  # a file system without links
        draft.file.rename(final)


def _sync(path: Path) -> None:
    """Wait for the disk, which only now may say that it is full."""
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):
            raise
    finally:
        os.close(descriptor)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Ctrl-C comes too late once the first file is in its place."""
    with ExitStack() as restore:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                if signal.getsignal(number) is signal.default_int_handler:
                    restore.callback(signal.signal, number, signal.signal(number, lambda *_: None))
        yield


@contextmanager
def _hidden_folder(parent: Path) -> Iterator[Path]:
    """A folder for drafts. A lock shows that it is in use, so that a killed run's can be told."""
    _remove_abandoned(parent)
    with ExitStack() as held:
        made = tempfile.TemporaryDirectory(prefix=_FOLDER, dir=parent, ignore_cleanup_errors=True)
        folder = Path(held.enter_context(made))
        if _lock(folder / "unclaimed", "xb", held):
            (folder / "unclaimed").rename(folder / _CLAIM)
        yield folder


def _remove_abandoned(parent: Path) -> None:
    with suppress(OSError):
        for folder in parent.glob(f"{_FOLDER}*"):
            with suppress(OSError), ExitStack() as held:
                if _lock(folder / _CLAIM, "r+b", held):
                    shutil.rmtree(folder)


def _lock(path: Path, mode: str, held: ExitStack) -> bool:
    if sys.platform == "win32":
        return False
    import fcntl

    file = held.enter_context(path.open(mode))
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True
