"""How long jobs tell a listener, such as the command line's bar, how far they are."""

from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")

listener: ContextVar[Callable[[str, int, int], None] | None] = ContextVar("listener", default=None)
"""Called with a job's label, the items done and the items in all."""


def track(items: Iterable[T], label: str, total: int) -> Iterator[T]:
    """Yield the items, and report each one to the listener if there is one."""
    return _tracked(items, label, total, listener.get() or (lambda *_: None))


def _tracked(
    items: Iterable[T], label: str, total: int, report: Callable[[str, int, int], None]
) -> Iterator[T]:
    report(label, 0, total)
    for done, item in enumerate(items, start=1):
        yield item
        report(label, done, total)
