"""What commands show: notices and progress on standard error, tables on standard output."""

import logging
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, redirect_stderr
from typing import Any

from geointerp.errors import GeoInterpError
from geointerp.support.notices import listening


class _Notices(logging.Handler):
    """Prints each distinct message once."""

    def __init__(self) -> None:
        super().__init__()
        self._shown: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if message not in self._shown:
            self._shown.add(message)
            label = "Warning" if record.levelno >= logging.WARNING else "Note"
            print(f"{label}: {message}", file=sys.stderr)


@contextmanager
def reporting(quiet: bool) -> Iterator[None]:
    """Show the library's notices, and its progress on a terminal or where that is asked for."""
    logger, handler = logging.getLogger("geointerp"), _Notices()
    with ExitStack() as undo:
        undo.callback(logger.setLevel, logger.level)
        undo.callback(logger.removeHandler, handler)
        logger.setLevel(logging.WARNING if quiet else logging.INFO)
        logger.addHandler(handler)
        if os.environ.get("GEOINTERP_PROGRESS") == "lines":
            undo.enter_context(listening(_line))
        elif sys.stderr.isatty() and not quiet:
            undo.enter_context(listening(_bar(undo)))
        yield


@contextmanager
def holding_native_errors() -> Iterator[None]:
    """Hold back what C libraries print, and drop it if the block ends in an error of our own.

    libtiff prints a line for each write that fails, and has no setting to stop it.
    """
    shown, encoding = sys.stderr, getattr(sys.stderr, "encoding", None)
    if shown is None or shown is not sys.__stderr__ or not hasattr(os, "memfd_create"):
        yield
        return
    style: Any = {"encoding": encoding, "errors": "backslashreplace", "buffering": 1}
    with os.fdopen(os.dup(2), "w", **style) as ours, os.fdopen(os.memfd_create(""), "r+b") as held:
        os.dup2(held.fileno(), 2)
        try:
            with redirect_stderr(ours):
                yield
        except GeoInterpError:
            held.truncate(0)
            raise
        finally:
            os.dup2(ours.fileno(), 2)
            held.seek(0)
            ours.write(held.read().decode(errors="replace"))


def _line(label: str, done: int, total: int) -> None:
    """Progress for another program to read, in at most a line for each per cent."""
    if done == 0 or 100 * done // total > 100 * (done - 1) // total:
        print(f"Progress: {100 * done // max(total, 1)}% {label}", file=sys.stderr, flush=True)


def _bar(undo: ExitStack) -> Callable[[str, int, int], None]:
    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = bar.add_task("")
    undo.callback(bar.stop)

    def show(label: str, done: int, total: int) -> None:
        if done == 0:
            bar.reset(task)
        bar.update(task, description=label, completed=done, total=total)
        (bar.start if done < total else bar.stop)()

    return show


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print aligned columns for a person to read, with numbers to six digits."""
    lines = [list(header), *([_cell(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print("  ".join(map(str.ljust, line, widths)).rstrip())


def _cell(value: object) -> str:
    if value is None or value != value:
        return "-"
    return f"{value:.6g}" if isinstance(value, float) else str(value)
