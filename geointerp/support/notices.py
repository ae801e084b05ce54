"""What the library tells its user: notices, and how far a long job is.

Muting and recording belong to the calling context, never to the logger, so that calls on
different threads cannot silence or overhear each other.
"""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple, TypeVar

T = TypeVar("T")


class Notice(NamedTuple):
    text: str
    warning: bool


_muted = ContextVar("muted", default=False)
_recorded: ContextVar[list[Notice] | None] = ContextVar("recorded", default=None)
_held: ContextVar[list[Notice] | None] = ContextVar("held", default=None)
_listener: ContextVar[Callable[[str, int, int], None] | None] = ContextVar("listener", default=None)


def _passes(level: int, text: str) -> bool:
    if _muted.get():
        return False
    notice, recorded = Notice(text, level >= logging.WARNING), _recorded.get()
    if (waiting := _held.get()) is not None:
        waiting += [notice] * (level >= logging.INFO)
        return False
    if recorded is not None and level >= logging.INFO and notice not in recorded:
        recorded.append(notice)
    return True


class _Log(logging.LoggerAdapter):
    def log(self, level: int, msg: Any, *args: Any, **kwargs: Any) -> None:
        # Ahead of the logger's level, since a report keeps the notes of a quiet run too.
        if _passes(level, msg % args if args else msg):
            self.logger.log(level, msg, *args, stacklevel=2, **kwargs)


log = _Log(logging.getLogger("geointerp"))
logging.getLogger("geointerp.plugins").addFilter(lambda r: _passes(r.levelno, r.getMessage()))


@contextmanager
def _setting(variable: ContextVar[Any], value: T) -> Iterator[T]:
    token = variable.set(value)
    try:
        yield value
    finally:
        variable.reset(token)


def muted() -> Any:
    """A context with no notices or progress bars, for a step that would repeat them."""
    return _setting(_muted, True)


def recording() -> Any:
    """A context that gives a list of each distinct notice, while the user still gets them."""
    return _setting(_recorded, [])


def held() -> Any:
    """A context that gives a list of its notices, which nobody gets unless they are passed on."""
    return _setting(_held, [])


def say(notice: Notice) -> None:
    """Pass on a notice that was held."""
    log.log(logging.WARNING if notice.warning else logging.INFO, "%s", notice.text)


def listening(listener: Callable[[str, int, int], None] | None) -> Any:
    """A context in which the listener is called with a job's label, its items done, and all."""
    return _setting(_listener, listener)


def track(items: Iterable[T], label: str, total: int) -> Iterator[T]:
    """Yield the items, and report each one to whoever listens at the time of this call."""
    report = (None if _muted.get() else _listener.get()) or (lambda *_: None)

    def tracked() -> Iterator[T]:
        report(label, 0, total)
        for done, item in enumerate(items, start=1):
            yield item
            report(label, done, total)

    return tracked()
