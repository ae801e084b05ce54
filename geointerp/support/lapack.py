"""Cholesky factors and their solves, in place.

These call SciPy's LAPACK and BLAS themselves, because its wrappers keep other threads from running.
Every matrix is in C's order, and a factor L is its lower triangle. The other triangle is neither
read nor cleared. To Fortran, that is the upper factor Lᵀ.
"""

import ctypes
from collections.abc import Callable
from functools import cache
from typing import Any

from scipy.linalg import cython_blas, cython_lapack

from geointerp.support.arrays import Floats

_ONE = ctypes.byref(ctypes.c_double(1))


def factor(matrices: Floats) -> bool:
    """Turn each K of a stack, or one K, into L. False if one has no such factor."""
    return _on_each(matrices, "dpotrf", b"U")


def invert_factor(factors: Floats) -> bool:
    """Turn each L into L⁻¹."""
    return _on_each(factors, "dtrtri", b"U", b"N")


def whiten(matrices: Floats) -> bool:
    """Turn each K into L⁻¹. False if one has no factor."""
    return factor(matrices) and invert_factor(matrices)


def cleared(lower: Floats) -> Floats:
    """Set what lies above the diagonal to 0."""
    if (size := len(lower)) > 1:
        zero, inner, whole = ctypes.byref(ctypes.c_double(0)), _integer(size - 1), _integer(size)
        _routine(cython_lapack, "dlaset", 7)(
            b"L", inner, inner, zero, zero, _address(lower) + 8, whole
        )
    return lower


def square(whitening: Floats) -> None:
    """Turn L⁻¹ into the lower triangle of K⁻¹."""
    _on_each(whitening, "dlauum", b"U")


def solve(lower: Floats, columns: Floats, transposed: bool = False) -> Floats:
    """Replace a column, or several, by L⁻¹ times them, or by L⁻ᵀ times them."""
    if lower.shape != (len(columns),) * 2:
        raise ValueError("The factor does not suit the columns.")
    if columns.size:
        size, count = _integer(len(columns)), _integer(columns.size // len(columns))
        arguments = count, size, _ONE, _address(lower), size, _address(columns), count
        _routine(cython_blas, "dtrsm", 11)(
            b"R", b"U", b"T" if transposed else b"N", b"N", *arguments
        )
    return columns


def _on_each(matrices: Floats, name: str, *flags: bytes) -> bool:
    routine, status = _routine(cython_lapack, name, len(flags) + 4), ctypes.c_int()
    size, to_status = _integer(matrices.shape[-1]), ctypes.byref(status)
    first = _address(matrices)
    for address in range(first, first + matrices.nbytes, 8 * matrices.shape[-1] ** 2 or 1):
        routine(*flags, size, address, size, to_status)
        if status.value:
            return False
    return True


def _integer(number: int) -> Any:
    return ctypes.byref(ctypes.c_int(number))


def _address(array: Floats) -> int:
    if not (array.flags.c_contiguous and array.dtype == float):
        raise TypeError("LAPACK needs contiguous doubles.")
    return array.ctypes.data


@cache
def _routine(module: Any, name: str, arguments: int) -> Callable[..., None]:
    capsule, api = module.__pyx_capi__[name], ctypes.pythonapi
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", api))
    address_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", api)
    )
    address = address_of(capsule, name_of(capsule))
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * arguments)(address)
