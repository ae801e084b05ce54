"""Tasks on a pool of threads, each with a single-threaded BLAS."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import copy_context
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

from geointerp.support.notices import listening

_limit = ExitStack()
_limit_lock = threading.Lock()
_limit_holders = 0


@cache
def _blas() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that it is found too)

    return ThreadpoolController()


@contextmanager
def serial_blas() -> Iterator[None]:
    """Hold BLAS to one thread. The limit is process-wide, so only the last holder lifts it."""
    global _limit_holders
    with _limit_lock:
        if not _limit_holders:
            _limit.enter_context(_blas().limit(limits=1, user_api="blas"))
        _limit_holders += 1
    try:
        yield
    finally:
        with _limit_lock:
            _limit_holders -= 1
            if not _limit_holders:
                _limit.close()


def map_on_threads(
    work: Callable[[Any, Any], Any], shared: Any, tasks: Iterable[Any], threads: int
) -> Iterator[Any]:
    """Yield each task's result in order."""
    with serial_blas():
        if threads == 1:
            yield from (work(shared, task) for task in tasks)
            return
        pool = ThreadPoolExecutor(threads, thread_name_prefix="geointerp")
        with listening(None):  # tasks are muted or recorded as their caller is, but draw no bars
            context = copy_context()
        in_flight: deque[Future[Any]] = deque()
        try:
            for task in tasks:
                in_flight.append(pool.submit(context.copy().run, work, shared, task))
                if len(in_flight) > 2 * threads:
                    yield in_flight.popleft().result()
            while in_flight:
                yield in_flight.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)
