"""The one covariance builder and the one plain solver, for the core and for any plugin."""

from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from geointerp.errors import ModelError
from geointerp.plugin.interpolation import Estimate, Samples
from geointerp.plugin.variogram import Variogram
from geointerp.support import lapack
from geointerp.support.arrays import Floats, Integers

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
            if _factor(trial - semivariances + np.diag(self._least_errors)) is not None:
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
        np.fill_diagonal(matrix, sill + self._least_errors)
        return matrix

    @property
    def _least_errors(self) -> Floats:
        """In a series whose steps have errors of their own, the least of each station."""
        return np.nan_to_num(np.fmin.reduce(np.atleast_2d(self.errors)))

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
        self._factor, logs = factor, np.log(factor.diagonal()).sum()
        drift = self._whitened(drift)
        basis, upper = _qr(np.vstack([drift, np.eye(drift.shape[1])[drift.shape[1] - shrunk :]]))
        self._basis, self._prior_basis = basis[: len(drift)], basis[len(drift) :]
        norms = np.abs(upper.diagonal())
        if len(norms) < drift.shape[1] or (norms <= 1e-9 * np.linalg.norm(drift, axis=0)).any():
            raise TrendError("The stations are too few, or collinear, for the trend.")
        self._unmix = np.linalg.inv(upper).T
        self.log_determinant = float(2 * (logs + np.log(norms).sum()))
        """log |K| + log |FᵀK⁻¹F|, as the restricted likelihood has it."""

    def _whitened(self, columns: Floats, transposed: bool = False) -> Floats:
        return lapack.solve(self._factor, np.array(columns, dtype=float, order="C"), transposed)

    def _whitening(self) -> Floats:
        """L⁻¹, as a new array."""
        whitening = self._factor.copy()
        lapack.invert_factor(whitening)
        return whitening

    @cached_property
    def inverse(self) -> Floats:
        """The inverse of K bordered by F. Times a target's (c, f), it gives the weights."""
        border = np.vstack([self._whitened(self._basis, transposed=True), -self._unmix.T])
        lower = self._whitening()
        lapack.square(lower)
        inverse = border @ -border.T
        among = inverse[: len(lower), : len(lower)]
        for start in range(0, len(lower), _BLOCK):  # by blocks, to transpose within the cache
            rows = slice(start, start + _BLOCK)
            among[rows, :start] += lower[rows, :start]
            among[rows, rows] += lower[rows, rows] + np.tril(lower[rows, rows], -1).T
            among[:start, rows] = among[rows, :start].T
        return inverse

    @cached_property
    def precision(self) -> Floats:
        """The readings' block of `inverse`, from which the errors of any left-out set follow."""
        whitening = self._whitening()
        trend = self._basis.T @ whitening
        whitening -= self._basis @ trend
        projected = np.vstack([whitening, self._prior_basis @ trend])
        return projected.T @ projected

    def dual(self, values: Floats) -> Floats:
        """The coefficients w for which a target's prediction is w · (c, f).

        Args:
            values: The readings.
        """
        white = self._whitened(values)
        trend = self._basis.T @ white
        weights = self._whitened(white - self._basis @ trend, transposed=True)
        return np.concatenate([weights, self._unmix.T @ trend])

    def predict(self, values: Floats, covariances: Floats, drift: Floats, sill: float) -> Estimate:
        """The prediction at each target, and the variance of its error.

        Args:
            values: The readings.
            covariances: Between the readings and the targets, of shape ``(n, targets)``.
            drift: The trend's terms at the targets, of shape ``(targets, p)``.
            sill: The variance of what is predicted.
        """
        both = lapack.solve(
            self._factor,
            np.column_stack([covariances, values]).astype(float, copy=False, order="C"),
        )
        white, own = both[:, :-1], both[:, -1].copy()
        unbiased = self._basis.T @ white - self._unmix @ drift.T
        variance = sill - np.einsum("ij,ij->j", white, white) + (unbiased**2).sum(axis=0)
        return Estimate(own @ white - (own @ self._basis) @ unbiased, variance)

    def leave_one_out(self, values: Floats, groups: Integers | None = None) -> Estimate:
        """Each reading from the others, its own error included (Dubrule, 1983).

        It is NaN at a station without which the trend is not determined.

        Args:
            values: The readings.
            groups: A number for each. Those that share one are left out together.
        """
        whitening, dual = self._whitening(), self.dual(values)[: len(values)]
        simple, trend = np.einsum("ij,ij->j", whitening, whitening), self._basis.T @ whitening
        precision = simple - (trend**2).sum(axis=0)
        precision[precision < 1e-12 * simple] = np.nan
        errors, variance = dual / precision, 1 / precision
        for group in () if groups is None else np.flatnonzero(np.bincount(groups) > 1):
            own = np.flatnonzero(groups == group)
            columns = whitening[own[0] :, own]
            sizes, axes = np.linalg.eigh(columns.T @ columns - trend[:, own].T @ trend[:, own])
            sizes[sizes < 1e-12 * simple[own].max()] = np.nan
            errors[own], variance[own] = axes @ (dual[own] @ axes / sizes), axes**2 @ (1 / sizes)
        return Estimate(values - errors, variance)


def _qr(columns: Floats) -> tuple[Floats, Floats]:
    if columns.shape[1] == 1 and (norm := np.linalg.norm(columns, axis=0, keepdims=True)).all():
        return columns / norm, norm  # the usual case, in a tenth of the time
    return np.linalg.qr(columns)


def _factor(matrix: Floats) -> Floats | None:
    """The Cholesky factor, in place; None if the matrix is singular to working precision."""
    least = 1e-14 * matrix.diagonal().min()
    factor = np.require(matrix, float, ["C", "W"])
    if not (lapack.factor(factor) and factor.diagonal().min() ** 2 > least):
        return None
    return lapack.cleared(factor)
