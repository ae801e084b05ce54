"""The exact Gaussian likelihood of one step, with the trend and the scale profiled out."""

import ctypes
import math
from collections.abc import Callable
from functools import cache

import numpy as np
from numba.extending import get_cython_function_address
from scipy.linalg import blas, lapack

from geointerp.support.arrays import Floats
from geointerp.variogram.optimize.objective import Loss, lag_products
from geointerp.variogram.residuals import Residuals


class ExactLikelihood:
    """Minus the log-likelihood, ML or REML, of the first step of some readings."""

    def __init__(self, residuals: Residuals, restricted: bool) -> None:
        present = ~np.isnan(residuals.values[0])
        points, drift = residuals.points[present], residuals.drift[present]
        rows, columns = np.triu_indices(len(points), 1)
        self.lags = lag_products(points[rows] - points[columns])
        self._cells = rows * len(points) + columns  # the lower triangle, in Fortran's order
        self._columns = np.asfortranarray(np.column_stack([drift, residuals.values[0, present]]))
        self._errors = 0.0 if residuals.errors is None else residuals.errors[0, present]
        self._restricted = restricted
        self.freedom = np.array([len(points) - restricted * drift.shape[1]])
        self.steps = np.array([0])

    def loss(self, pairs: Floats, diagonal: float, rescale: bool, slopes: bool) -> Loss:
        """See `Misfit.loss`."""
        size, freedom = len(self._columns), int(self.freedom[0])
        cells = np.empty(size * size)
        cells[self._cells], cells[:: size + 1] = pairs, diagonal + self._errors
        factor = cells.reshape(size, size).T
        if not factor_in_place(factor):
            return Loss(math.inf, 1.0)
        # The QR of L⁻¹[X z] holds both |XᵀK⁻¹X| and the norm of the whitened residuals.
        packed, reflectors, *_ = lapack.dgeqrf(blas.dtrsm(1.0, factor, self._columns, lower=1))
        norms = np.abs(packed.diagonal())
        squares = norms[-1] ** 2
        scale = squares / freedom if rescale else 1.0
        value = np.log(factor.diagonal()).sum() + self._restricted * np.log(norms[:-1]).sum()
        value += (freedom * math.log(2 * math.pi * scale) + squares / scale) / 2
        if not slopes:
            return Loss(value, scale, root=packed[: len(norms)])
        # Twice the derivative by K is K⁻¹ − ααᵀ/scale, less K⁻¹X(XᵀK⁻¹X)⁻¹XᵀK⁻¹ under REML.
        basis = lapack.dorgqr(packed, reflectors)[0]
        basis[:, -1] *= math.sqrt(squares / scale)
        taken = blas.dtrsm(
            1.0, factor, basis[:, 0 if self._restricted else -1 :], lower=1, trans_a=1
        )
        invert_in_place(factor)
        twice = blas.dsyrk(-1.0, taken, 1.0, factor, lower=1, overwrite_c=1)
        return Loss(value, scale, twice.T.take(self._cells), twice.trace() / 2)


# These call LAPACK themselves, because SciPy's wrappers keep other threads from running.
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
