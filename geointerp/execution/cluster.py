"""Tasks on a Dask cluster. Workers need geointerp and its plugins, and no shared disk."""

import atexit
import logging
import pickle
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any
from uuid import uuid4

from geointerp.errors import GeoInterpError, InputError, PluginError, import_extra
from geointerp.execution.threads import serial_blas
from geointerp.support.notices import log

CONNECT_SECONDS = 10
WORKER_SECONDS = 60
"""How long to wait for a scheduler to answer, and for a cluster to have a worker."""

MOST_RESTARTS = 5
"""How often one job may lose its scheduler."""

_clients: dict[tuple[str, int], Any] = {}
_connecting = threading.Lock()
_loaded: dict[str, Any] = {}
_loading = threading.Lock()


def map_on_cluster(
    work: Callable[[Any, Any], Any], shared: Any, tasks: Iterable[Any], scheduler: Any, cores: int
) -> Iterator[Any]:
    """Yield each task's result in order.

    A lost worker's tasks are run again on the others, and a lost scheduler's when it is back.
    """
    distributed = import_extra("distributed", "dask")
    # As bytes, so that a missing plugin fails inside our own code, which can explain it.
    package = import_extra("cloudpickle", "dask").dumps((work, shared))
    job = _Job(distributed, scheduler, cores, package)
    with _explained(distributed):
        try:
            job.retrying(lambda: None)
            for task in tasks:
                job.waiting.append(pickle.dumps(task))
                if len(job.waiting) > job.most:
                    yield job.retrying(job.next_result)
            while job.waiting:
                yield job.retrying(job.next_result)
        finally:
            job.cancel()


class _Job:
    """The tasks that have no result yet, kept here so that they can be sent again."""

    def __init__(self, distributed: Any, scheduler: Any, cores: int, package: bytes) -> None:
        self.waiting: deque[bytes] = deque()
        self.most = 0
        self._distributed, self._scheduler, self._cores = distributed, scheduler, cores
        self._package, self._key, self._restarts = package, uuid4().hex, 0
        self._futures: deque[Any] = deque()
        self._client: Any = None

    def retrying(self, step: Callable[[], Any]) -> Any:
        """Take a step, and connect anew if the scheduler has gone."""
        while True:
            try:
                if self._client is None:
                    self._connect()
                return step()
            except Exception as error:
                if not self._lost(error) or self._restarts == MOST_RESTARTS:
                    raise
                log.warning("Lost the Dask scheduler, so its tasks will be sent again.")
                self._restarts += 1
                self._futures.clear()
                _forget(self._client)
                self._client = None

    def _lost(self, error: Exception) -> bool:
        if self._client is None:
            return False
        cut = isinstance(error, CancelledError | self._distributed.comm.CommClosedError)
        return cut or self._client.status != "running"

    def _connect(self) -> None:
        patience = WORKER_SECONDS * bool(self._restarts)
        if isinstance(self._scheduler, self._distributed.Client):
            self._client = _reconnected(self._scheduler, patience)
        else:
            self._client = _client(str(self._scheduler), self._cores, patience)
        self._client.wait_for_workers(1, timeout=WORKER_SECONDS)
        self.most = 3 * sum(self._client.nthreads().values())
        # As a task, not scattered data, so that the scheduler can replace a lost worker's copy.
        self._sent = self._client.submit(bytes, self._package, key=uuid4().hex)

    def next_result(self) -> Any:
        for task in list(self.waiting)[len(self._futures) :]:
            arguments = f"job-{self._key}", self._sent, task
            self._futures.append(self._client.submit(_run, *arguments, pure=False))
        while True:
            try:
                result = self._futures[0].result(timeout=WORKER_SECONDS)
            except TimeoutError:
                self._client.wait_for_workers(1, timeout=WORKER_SECONDS)
            else:
                self._futures.popleft()
                self.waiting.popleft()
                return result

    def cancel(self) -> None:
        if self._futures and self._client.status == "running":
            with suppress(OSError):
                self._client.cancel(list(self._futures))


@contextmanager
def _explained(distributed: Any) -> Iterator[None]:
    try:
        yield
    except TimeoutError:
        raise GeoInterpError(
            f"The Dask cluster has had no worker for {WORKER_SECONDS} s."
        ) from None
    except distributed.KilledWorker:
        raise GeoInterpError(
            "A task killed every Dask worker that ran it. They may lack memory, or geointerp."
        ) from None
    except (CancelledError, distributed.comm.CommClosedError):
        raise GeoInterpError("The connection to the Dask scheduler was lost.") from None
    except ModuleNotFoundError as error:
        raise PluginError(
            f"A Dask worker lacks {error.name}. Install it on every worker."
        ) from None


def local_cluster(workers: int) -> Any:
    """A cluster of single-threaded processes, all of whose ports are on loopback."""
    return import_extra("distributed", "dask").LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        worker_dashboard_address="127.0.0.1:0",
        silence_logs=logging.CRITICAL,
    )


def _client(address: str, cores: int, patience: float = 0) -> Any:
    """One client for each address, which lasts for as long as its scheduler does."""
    with _connecting:
        known = _clients.get((address, cores))
        if known is None or known.status != "running":
            _forget(known)
            _clients[address, cores] = _new_client(address, cores, patience)
        return _clients[address, cores]


def _forget(client: Any) -> None:
    """Close a client, if it is one of ours."""
    for key in [key for key, known in _clients.items() if known is client]:
        with suppress(OSError):
            _clients.pop(key).close(timeout=CONNECT_SECONDS)


def _reconnected(client: Any, patience: float) -> Any:
    """The user's own client, which tries by itself for a while to find its scheduler again."""
    deadline = time.monotonic() + max(patience, CONNECT_SECONDS)
    while client.status == "connecting" and time.monotonic() < deadline:
        time.sleep(0.1)
    if client.status != "running":
        raise GeoInterpError("The Dask client is closed, or lost its scheduler. Make a new one.")
    return client


def _new_client(address: str, cores: int, patience: float) -> Any:
    distributed = import_extra("distributed", "dask")
    import_extra("dask", "dask").config.set(
        {"distributed.admin.large-graph-warning-threshold": "2GB"}
    )
    if address == "local":
        cluster = local_cluster(cores)
        atexit.register(cluster.close)
        return distributed.Client(cluster, set_as_default=False)
    try:
        seconds = max(patience, CONNECT_SECONDS)
        return distributed.Client(address, timeout=seconds, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"No Dask scheduler answers at {address}. --scheduler takes an address such as "
            "tcp://127.0.0.1:8786, or local."
        ) from None


def _run(key: str, package: bytes, task: bytes) -> Any:
    """On a worker: unpack the shared part once, then do one task."""
    with _loading:
        if key not in _loaded:
            for stale in list(_loaded)[:-1]:
                del _loaded[stale]
            try:
                _loaded[key] = pickle.loads(package)
            except (InputError, ImportError, AttributeError) as error:
                raise PluginError(
                    f"A Dask worker lacks a plugin that this job uses. Install the same packages "
                    f"on every worker. It says: {error}"
                ) from None
        work, shared = _loaded[key]
    with serial_blas():
        return work(shared, pickle.loads(task))
