"""Work that several threads all need."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from typing import Any


class SharedWork:
    """Tasks that are done once, each by whichever of the threads that ask comes to it first."""

    def __init__(self, tasks: list[Callable[[], Any]]) -> None:
        self._futures: list[Future[Any]] = [Future() for _ in tasks]
        self._waiting = deque(zip(tasks, self._futures, strict=True))

    def __reduce__(self) -> tuple[Any, ...]:
        return SharedWork, ([partial(_itself, result) for result in self.results()],)

    def results(self) -> list[Any]:
        """Each task's result, once this thread has helped with those that were left."""
        while job := self._next():
            task, future = job
            try:
                future.set_result(task())
            except BaseException as error:
                future.set_exception(error)
                raise
        return [future.result() for future in self._futures]

    def _next(self) -> tuple[Callable[[], Any], "Future[Any]"] | None:
        with suppress(IndexError):
            return self._waiting.popleft()
        return None


def _itself(result: Any) -> Any:
    return result


def latest(held: dict[Any, SharedWork], key: Any, tasks: Callable[[], list[Any]]) -> list[Any]:
    """The results of the tasks for a key, which are done once while it is one of the latest two."""
    if (work := held.get(key)) is None:
        for stale in list(held)[:-1]:
            held.pop(stale, None)
        work = held.setdefault(key, SharedWork(tasks()))
    try:
        return work.results()
    except BaseException:
        held.pop(key, None)
        raise
