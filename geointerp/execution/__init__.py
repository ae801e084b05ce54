"""Running independent tasks, on threads or on a Dask cluster, behind one interface."""

import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

from geointerp.execution.threads import map_on_threads
from geointerp.keywords import Options

Shared = TypeVar("Shared")
Task = TypeVar("Task")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Running:
    """Where work runs, and the seed of whatever in it is random."""

    threads: int | None = None
    scheduler: Any = None
    """A Dask scheduler's address, ``"local"``, or a ``distributed.Client``."""
    seed: int = 0

    @classmethod
    def of(cls, options: Options) -> "Running":
        return cls(options.threads, options.scheduler, options.seed)

    def __reduce__(self) -> tuple[Any, ...]:
        return Running, (self.threads, None, self.seed)  # as for `Options`

    @property
    def cores(self) -> int:
        """The threads to use on this machine."""
        usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else None
        return self.threads or usable or os.cpu_count() or 1

    def map(
        self, work: Callable[[Shared, Task], Result], shared: Shared, tasks: Iterable[Task]
    ) -> Iterator[Result]:
        """Yield ``work(shared, task)`` for each task, in order, with only a few in flight.

        ``work`` is a pure module-level function. ``shared`` goes to each worker once.
        """
        if self.scheduler is None:
            return map_on_threads(work, shared, tasks, self.cores)
        from geointerp.execution.cluster import map_on_cluster

        return map_on_cluster(work, shared, tasks, self.scheduler, self.cores)
