"""What the reader concludes about a source, kept for ``inspect``."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from geointerp.support.notices import log


class Guess(NamedTuple):
    """One conclusion, such as which column holds the stations' ids."""

    source: str
    subject: str
    found: str
    reason: str
    option: str
    """What overrides it."""


_kept: ContextVar[list[Guess] | None] = ContextVar("guesses", default=None)


def guess(source: str, subject: str, found: str, reason: str, option: str) -> None:
    """Put a conclusion on record."""
    entry, kept = Guess(source, subject, found, reason, option), _kept.get()
    if kept is not None and entry not in kept:
        kept.append(entry)


def announce(source: str, subject: str, found: str, reason: str, option: str) -> None:
    """The same, for a conclusion that the user should hear of at once."""
    guess(source, subject, found, reason, option)
    log.info("Took %s for the %s in %s: %s. See %s.", found, subject, source, reason, option)


@contextmanager
def guessing() -> Iterator[list[Guess]]:
    """A context that gives a list of the conclusions that are drawn within it."""
    kept: list[Guess] = []
    token = _kept.set(kept)
    try:
        yield kept
    finally:
        _kept.reset(token)
