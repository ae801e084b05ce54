"""The exact Gaussian likelihood of one step, with the trend and the scale profiled out."""

import math

import numpy as np
from scipy.linalg import blas, lapack

from geointerp.support.arrays import Floats
from geointerp.variogram.optimize.cholesky import factor_in_place, invert_in_place
from geointerp.variogram.optimize.misfit import Loss, lag_products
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
        self._restricted = restricted
        self.freedom = np.array([len(points) - restricted * drift.shape[1]])
        self.steps = np.array([0])

    def loss(self, pairs: Floats, diagonal: float, rescale: bool, slopes: bool) -> Loss:
        """See `Misfit.loss`."""
        size, freedom = len(self._columns), int(self.freedom[0])
        cells = np.empty(size * size)
        cells[self._cells], cells[:: size + 1] = pairs, diagonal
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
