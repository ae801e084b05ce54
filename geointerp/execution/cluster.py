"""Tasks on a Dask cluster. Workers need geointerp and its plugins, and no shared disk."""

import atexit
import logging
import pickle
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any
from uuid import uuid4

from geointerp.errors import GeoInterpError, InputError, PluginError, import_extra
from geointerp.execution.threads import serial_blas

CONNECT_SECONDS = 10
WORKER_SECONDS = 60
"""How long to wait for a scheduler to answer, and for a cluster to have a worker."""

_loaded: dict[str, Any] = {}
_loading = threading.Lock()


def map_on_cluster(
    work: Callable[[Any, Any], Any], shared: Any, tasks: Iterable[Any], scheduler: Any, cores: int
) -> Iterator[Any]:
    """Yield each task's result in order. A lost worker's tasks are run again on the others."""
    distributed = import_extra("distributed", "dask")
    client = (
        scheduler if isinstance(scheduler, distributed.Client) else _client(str(scheduler), cores)
    )
    in_flight: deque[Any] = deque()
    with _explained(distributed):
        client.wait_for_workers(1, timeout=WORKER_SECONDS)
        most = 3 * sum(client.nthreads().values())
        # As a task, not scattered data, so that the scheduler can replace a lost worker's copy.
        # As bytes, so that a missing plugin fails inside our own code, which can explain it.
        key = uuid4().hex
        package = client.submit(
            bytes, import_extra("cloudpickle", "dask").dumps((work, shared)), key=key
        )
        try:
            for task in tasks:
                in_flight.append(
                    client.submit(_run, f"job-{key}", package, pickle.dumps(task), pure=False)
                )
                if len(in_flight) > most:
                    yield _result(client, in_flight.popleft())
            while in_flight:
                yield _result(client, in_flight.popleft())
        finally:
            if in_flight and client.status == "running":
                client.cancel(list(in_flight))


def _result(client: Any, future: Any) -> Any:
    while True:
        try:
            return future.result(timeout=WORKER_SECONDS)
        except TimeoutError:
            client.wait_for_workers(1, timeout=WORKER_SECONDS)


@contextmanager
def _explained(distributed: Any) -> Iterator[None]:
    from concurrent.futures import CancelledError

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


@cache
def _client(address: str, cores: int) -> Any:
    """One client for each address, which lasts as long as the process."""
    distributed = import_extra("distributed", "dask")
    import_extra("dask", "dask").config.set(
        {"distributed.admin.large-graph-warning-threshold": "2GB"}
    )
    if address == "local":
        cluster = local_cluster(cores)
        atexit.register(cluster.close)
        return distributed.Client(cluster, set_as_default=False)
    try:
        return distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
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
