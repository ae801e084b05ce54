"""Keeping the library's notices for the report, while the user still gets them."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple


class Notice(NamedTuple):
    text: str
    warning: bool


class _Recorder(logging.Handler):
    """Keeps every notice, and passes on those that the logger as it was would have shown."""

    def __init__(self, logger: logging.Logger) -> None:
        super().__init__()
        self.notices: list[Notice] = []
        self.former = logging.Logger(logger.name, logger.getEffectiveLevel())
        self.former.parent, self.former.propagate = logger.parent, logger.propagate
        self.former.handlers = logger.handlers

    def emit(self, record: logging.LogRecord) -> None:
        notice = Notice(record.getMessage(), record.levelno >= logging.WARNING)
        if notice not in self.notices:
            self.notices.append(notice)
        if record.levelno >= self.former.level:
            self.former.handle(record)


@contextmanager
def recording() -> Iterator[list[Notice]]:
    """Yield a list that gathers each distinct notice, however quiet the user wants the run."""
    logger = logging.getLogger("geointerp")
    level, recorder = logger.level, _Recorder(logger)
    logger.handlers, logger.propagate = [recorder], False
    logger.setLevel(logging.INFO)
    try:
        yield recorder.notices
    finally:
        logger.handlers, logger.propagate = recorder.former.handlers, recorder.former.propagate
        logger.setLevel(level)
