"""Holding back the library's notices while an inner step, such as each fold, would repeat them."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from geointerp.support import progress


@contextmanager
def muted() -> Iterator[None]:
    """Drop notices and new progress bars. The caller then says once what needs saying."""
    logger = logging.getLogger("geointerp")
    level, token = logger.level, progress.listener.set(None)
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)
        progress.listener.reset(token)
