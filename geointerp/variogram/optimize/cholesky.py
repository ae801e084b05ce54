"""Cholesky factors and inverses that let other threads run, which SciPy's wrappers do not."""

import ctypes
from collections.abc import Callable
from functools import cache

from numba.extending import get_cython_function_address

from geointerp.support.arrays import Floats


def factor_in_place(matrix: Floats) -> bool:
    """Turn the lower triangle of K, in Fortran's order, into L. False if K has no such factor."""
    return _on_each(matrix.T[None], "dpotrf", b"L")


def invert_in_place(factor: Floats) -> None:
    """Turn that L into the lower triangle of K⁻¹."""
    _on_each(factor.T[None], "dpotri", b"L")


def whiten_in_place(matrices: Floats) -> bool:
    """Turn a stack of lower triangles of K, in C's order, into L⁻¹. False if one has no factor."""
    return _on_each(matrices, "dpotrf", b"U") and _on_each(matrices, "dtrtri", b"U", b"N")


def _on_each(matrices: Floats, name: str, *flags: bytes) -> bool:
    if not (matrices.flags.c_contiguous and matrices.dtype == float):
        raise TypeError("LAPACK needs contiguous doubles.")
    routine, status = _routine(name, len(flags) + 4), ctypes.c_int()
    size, to_status = ctypes.byref(ctypes.c_int(matrices.shape[1])), ctypes.byref(status)
    first = matrices.ctypes.data
    for address in range(first, first + matrices.nbytes, matrices[0].nbytes):
        routine(*flags, size, address, size, to_status)
        if status.value:
            return False
    return True


@cache
def _routine(name: str, arguments: int) -> Callable[..., None]:
    address = get_cython_function_address("scipy.linalg.cython_lapack", name)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * arguments)(address)
