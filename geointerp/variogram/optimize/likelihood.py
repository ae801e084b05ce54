"""The exact Gaussian likelihood of one step, with the trend and the scale profiled out."""

import math

import numpy as np

from geointerp.support import lapack
from geointerp.support.arrays import Floats
from geointerp.variogram.optimize.objective import Loss, lag_products
from geointerp.variogram.residuals import Residuals


class ExactLikelihood:
    """Minus the log-likelihood, ML or REML, of the first step of some readings."""

    def __init__(self, residuals: Residuals, restricted: bool) -> None:
        present = ~np.isnan(residuals.values[0])
        points, drift = residuals.points[present], residuals.drift[present]
        self._below = np.tri(len(points), k=-1, dtype=bool)
        self.lags = lag_products(np.array([(at[:, None] - at)[self._below] for at in points.T]).T)
        self._columns = np.column_stack([drift, residuals.values[0, present]])
        self._errors = 0.0 if residuals.errors is None else residuals.errors[0, present]
        self._restricted = restricted
        self.freedom = np.array([len(points) - restricted * drift.shape[1]])
        self.steps = np.array([0])

    def loss(self, pairs: Floats, diagonal: float, rescale: bool, slopes: bool) -> Loss:
        """See `Misfit.loss`."""
        size, freedom = len(self._columns), int(self.freedom[0])
        factor = np.zeros((size, size))
        factor[self._below], factor.flat[:: size + 1] = pairs, diagonal + self._errors
        if not lapack.factor(factor):
            return Loss(math.inf, 1.0)
        # The QR of L⁻¹[X z] holds both |XᵀK⁻¹X| and the norm of the whitened residuals.
        basis, root = np.linalg.qr(lapack.solve(factor, self._columns.copy()))
        norms = np.abs(root.diagonal())
        squares = norms[-1] ** 2
        scale = squares / freedom if rescale else 1.0
        value = np.log(factor.diagonal()).sum() + self._restricted * np.log(norms[:-1]).sum()
        value += (freedom * math.log(2 * math.pi * scale) + squares / scale) / 2
        if not slopes:
            return Loss(value, scale, root=root)
        # Twice the derivative by K is K⁻¹ − ααᵀ/scale, less K⁻¹X(XᵀK⁻¹X)⁻¹XᵀK⁻¹ under REML.
        basis[:, -1] *= math.sqrt(squares / scale)
        taken = lapack.solve(factor, basis[:, 0 if self._restricted else -1 :].copy(), True)
        lapack.invert_factor(factor)
        lapack.square(factor)
        factor -= taken @ taken.T.copy()
        return Loss(value, scale, factor[self._below], factor.trace() / 2, root)
