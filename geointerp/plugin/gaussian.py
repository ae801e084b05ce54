"""The one covariance builder and the one plain solver, for the core and for any plugin."""

from functools import cached_property

import numpy as np
from scipy.linalg import lapack
from scipy.spatial.distance import cdist

from geointerp.errors import ModelError
from geointerp.plugin.interpolation import Estimate, Samples
from geointerp.plugin.variogram import Variogram
from geointerp.support.arrays import Floats

_BLOCK = 256


class TrendError(ModelError):
    """The stations are too few, or too much in line, to determine the trend."""


class Covariance:
    """A variogram as the covariance of a field, and of the readings of it at some stations.

    >>> pair = Samples(np.eye(2), np.zeros(2), np.ones((2, 1)), error=np.array([0, 0.5]))
    >>> covariance = Covariance(pair, Variogram(nugget=1))
    >>> covariance.matrix().diagonal(), covariance.semivariances(pair.points[:1], pair.points)
    (array([1. , 1.5]), array([[0., 1.]]))

    Args:
        samples: The stations. Their ``error`` and ``replicates`` count, and their values do not.
        variogram: The model. One with no sill gets a covariance with the same differences.
    """

    COINCIDENT = 2.0**-38
    """Places closer than this share of the stations' extent are one place."""

    def __init__(self, samples: Samples, variogram: Variogram) -> None:
        self.samples, self.variogram = samples, variogram
        self.errors: Floats = np.full(len(samples), float(variogram.error))
        """The variance of each reading's error: the variogram's, and the reading's own."""
        if variogram.error and samples.replicates is not None:
            self.errors = self.errors / samples.replicates
        if samples.error is not None:
            self.errors = self.errors + samples.error

    @cached_property
    def extent(self) -> float:
        """The longest side of the stations' box; for one station, a range of the model."""
        side = max(float(np.ptp(axis)) for axis in self.samples.points.T)
        return side or next((part.range for part in self.variogram.structures), 1.0)

    @cached_property
    def sill(self) -> float:
        """The field's variance, with its nugget."""
        sill = float(self.variogram.nugget + self.variogram.psill)
        if self.variogram.bounded:
            return sill
        # Any large enough constant serves where the weights sum to 1. A small one rounds less.
        semivariances = self._among()
        for trial in (semivariances.max() or sill) * 4.0 ** np.arange(1, 10):
            if _factor(trial - semivariances + np.diag(self.errors)) is not None:
                break
        return float(trial)

    def semivariances(self, a: Floats, b: Floats) -> Floats:
        """The field's semivariances, with the nugget wherever two places differ.

        Args:
            a: The coordinates of the result's rows.
            b: Those of its columns.
        """
        apart = cdist(a, b) > self.COINCIDENT * self.extent
        return (self.variogram.between(a, b) + self.variogram.nugget) * apart

    def matrix(self) -> Floats:
        """The covariance of the readings with each other, errors included, as a new array."""
        sill, matrix = self.sill, self._among()
        np.subtract(sill, matrix, out=matrix)
        np.fill_diagonal(matrix, sill + self.errors)
        return matrix

    def _among(self) -> Floats:
        points = self.samples.coordinates
        among = np.empty((len(points),) * 2)
        for start in range(0, len(points), _BLOCK):  # by blocks, to evaluate only one triangle
            rows = slice(start, start + _BLOCK)
            block = self.variogram.between(points[rows], points[start:]) + self.variogram.nugget
            among[rows, start:], among[start:, rows] = block, block.T
        np.fill_diagonal(among, 0)
        return among


class KrigingSystem:
    """The kriging equations of some readings, factored once for any values and targets.

    With the covariances K = L Lᵀ and the drift F, L⁻¹F = U R by QR. For a target with the
    covariances c and the drift f, and with a = L⁻¹c, the variance is sill − |a|² + |Uᵀa − R⁻ᵀf|².
    It raises `ModelError` if K is singular, and `TrendError` if F is.

    >>> system, values = KrigingSystem(np.eye(2), np.ones((2, 1))), np.array([1.0, 3.0])
    >>> system.predict(values, np.zeros((2, 1)), np.ones((1, 1)), sill=1)
    Estimate(mean=array([2.]), variance=array([1.5]))
    >>> system.dual(values), system.leave_one_out(values).mean
    (array([-1.,  1.,  2.]), array([3., 1.]))

    Args:
        matrix: K, of shape ``(n, n)``. It is overwritten, which saves a copy of a large one.
        drift: F, of shape ``(n, p)``. With no columns, the mean is known to be 0.
        shrunk: How many of its last columns have standard Gaussian coefficients. Each gets one
            more row of L⁻¹F, as a reading of 0 of that coefficient would.
    """

    def __init__(self, matrix: Floats, drift: Floats, shrunk: int = 0) -> None:
        factor = _factor(matrix)
        if factor is None:
            raise ModelError("The variogram is not valid on these stations. Give it a nugget.")
        logs = np.log(factor.diagonal()).sum()
        self._whiten = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
        drift = self._whiten @ drift
        prior = np.eye(shrunk, drift.shape[1], drift.shape[1] - shrunk)
        basis, upper = np.linalg.qr(np.vstack([drift, prior]))
        self._basis, self._prior_basis = np.split(basis, [len(drift)])
        norms = np.abs(upper.diagonal())
        if len(norms) < drift.shape[1] or (norms <= 1e-9 * np.linalg.norm(drift, axis=0)).any():
            raise TrendError("The stations are too few, or collinear, for the trend.")
        self._unmix = np.linalg.inv(upper).T
        self.log_determinant = float(2 * (logs + np.log(norms).sum()))
        """log |K| + log |FᵀK⁻¹F|, as the restricted likelihood has it."""

    @cached_property
    def inverse(self) -> Floats:
        """The inverse of K bordered by F. Times a target's (c, f), it gives the weights."""
        size = len(self._whiten)
        border = np.vstack([self._whiten.T @ self._basis, -self._unmix.T])
        inverse = -border @ border.T
        lower = lapack.dlauum(self._whiten, lower=True)[0]
        np.einsum("ii->i", lower)[:] /= 2
        inverse[:size, :size] += lower
        inverse[:size, :size] += lower.T
        return inverse

    @cached_property
    def precision(self) -> Floats:
        """The readings' block of `inverse`, from which the errors of any left-out set follow."""
        trend = self._basis.T @ self._whiten
        projected = np.vstack([self._whiten - self._basis @ trend, self._prior_basis @ trend])
        return projected.T @ projected

    def dual(self, values: Floats) -> Floats:
        """The coefficients w for which a target's prediction is w · (c, f).

        Args:
            values: The readings.
        """
        white = self._whiten @ values
        trend = self._basis.T @ white
        return np.concatenate(
            [self._whiten.T @ (white - self._basis @ trend), self._unmix.T @ trend]
        )

    def predict(self, values: Floats, covariances: Floats, drift: Floats, sill: float) -> Estimate:
        """The prediction at each target, and the variance of its error.

        Args:
            values: The readings.
            covariances: Between the readings and the targets, of shape ``(n, targets)``.
            drift: The trend's terms at the targets, of shape ``(targets, p)``.
            sill: The variance of what is predicted.
        """
        white = np.empty_like(covariances)
        for start in range(0, len(white), _BLOCK):  # by blocks, to skip the triangle's zeros
            stop = start + _BLOCK
            np.matmul(self._whiten[start:stop, :stop], covariances[:stop], out=white[start:stop])
        unbiased = self._basis.T @ white - self._unmix @ drift.T
        variance = sill - np.einsum("ij,ij->j", white, white) + (unbiased**2).sum(axis=0)
        own = self._whiten @ values
        return Estimate(own @ white - (own @ self._basis) @ unbiased, variance)

    def leave_one_out(self, values: Floats) -> Estimate:
        """Each reading from the others, its own error included (Dubrule, 1983).

        It is NaN at a station without which the trend is not determined.

        Args:
            values: The readings.
        """
        simple = np.einsum("ij,ij->j", self._whiten, self._whiten)
        precision = simple - ((self._basis.T @ self._whiten) ** 2).sum(axis=0)
        precision[precision < 1e-12 * simple] = np.nan
        return Estimate(values - self.dual(values)[: len(values)] / precision, 1 / precision)


def _factor(matrix: Floats) -> Floats | None:
    """The Cholesky factor, in place; None if the matrix is singular to working precision."""
    least = 1e-14 * matrix.diagonal().min()
    factor, failed = lapack.dpotrf(matrix.T, lower=True, clean=True, overwrite_a=True)
    return None if failed or not factor.diagonal().min() ** 2 > least else factor
