"""How kernels are compiled, and which jobs are worth it."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import update_wrapper
from typing import Any

_FEW_STATIONS = 600
_MANY_PLACES = 2_000_000

_places = ContextVar("places", default=0)
_loading = threading.Lock()
_patience = 1


class _Kernel:
    """Stands for numba's function, so that numba is loaded only when a kernel runs."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self._loaded = function, None
        update_wrapper(self, function)

    @property
    def _compiled(self) -> Any:
        if self._loaded is None:
            with _loading:
                self._loaded = self._loaded or _jit(self._function)
        return self._loaded

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self._compiled(*arguments, **keywords)

    def __getattr__(self, name: str) -> Any:
        # numba asks for `_numba_type_`, and so one kernel can call another.
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(self._compiled, name)

    def __reduce__(self) -> Any:
        return self._compiled.__reduce__()


def _jit(function: Callable[..., Any]) -> Any:
    import numba

    options: dict[str, Any] = {
        "nogil": True,
        "error_model": "numpy",
        "fastmath": {"contract", "reassoc", "nsz"},  # NaN and infinity keep their meaning
    }
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no folder is writable
        return numba.njit(**options)(function)


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function with numba: serial, free of the GIL, and cached where that is possible.

    numba is loaded at the first call. The cache notices changes to the kernel's own file only, so
    a kernel's helpers live beside it.

    >>> kernel(lambda x: 2 * x)(1.5)
    3.0

    Args:
        function: One that numba can compile.
    """
    return _Kernel(function)


def worth_compiling(stations: int, places: int = 0, cost: float = 1) -> bool:
    """Whether the job at hand repays loading numba: half a second, and several on a first run.

    It does with over 600 stations, or with over two million places to predict at. A plugin with a
    `kernel` can use NumPy for smaller jobs.

    >>> worth_compiling(100), worth_compiling(1000)
    (False, True)

    Args:
        stations: How many there are.
        places: For a kernel that gains little, the fewest places at which it pays in any case.
        cost: How many places each counts as, if NumPy would need far over a microsecond for it.
    """
    asked = _places.get()
    return asked >= places * _patience and (stations > _FEW_STATIONS or asked * cost > _MANY_PLACES)


def expect_one_job() -> None:
    """Say that this process ends with its job, so that no later one shares the cost of loading."""
    global _patience
    _patience = 4


@contextmanager
def job_of(places: int) -> Iterator[None]:
    """A context for part of a job that predicts at this many places in all."""
    token = _places.set(places)
    try:
        yield
    finally:
        _places.reset(token)
