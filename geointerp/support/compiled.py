"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any

import numba


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function with numba: serial, free of the GIL, and cached where that is possible.

    The cache notices changes to the kernel's own file only, so a kernel's helpers live beside it.

    >>> kernel(lambda x: 2 * x)(1.5)
    3.0

    Args:
        function: One that numba can compile.
    """
    options: dict[str, Any] = {
        "nogil": True,
        "error_model": "numpy",
        "fastmath": {"contract", "reassoc", "nsz"},  # NaN and infinity keep their meaning
    }
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no folder is writable
        return numba.njit(**options)(function)
