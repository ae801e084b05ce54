"""Kriging from all stations, with one factorisation."""

from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from geointerp.plugin import (
    Areas,
    Estimate,
    Floats,
    Integers,
    ModelError,
    Samples,
    Settings,
    Targets,
    log,
)
from geointerp_plugins import farfield
from geointerp_plugins.kriging import curve_table
from geointerp_plugins.kriging.covariance import CovarianceInfluence, FieldModel

MAX_STATIONS = 20_000

TOLERANCE = 2e-5
"""How far a tile's probe cells may be from the plain solve, in standard deviations."""

_BATCH = 512
_SINGLE_ABOVE = 500  # stations
_TABULATE_ABOVE = 200_000  # stations × targets


class UndeterminedTrend(ModelError):
    """The stations are too few, or too much in line, for the trend."""


class System:
    """The factored kriging equations of a set of stations.

    With the covariances K = L Lᵀ and the drift F, L⁻¹F = U R by QR. For a target with the
    covariances c and the drift f, and with a = L⁻¹c, the variance is sill − |a|² + |Uᵀa − R⁻ᵀf|².
    """

    def __init__(self, field: FieldModel) -> None:
        samples = field.samples
        if len(samples) > MAX_STATIONS:
            raise ModelError(
                f"One kriging system takes up to {MAX_STATIONS:,} stations, not {len(samples):,}. "
                "Use fewer --neighbors, or a smaller --radius."
            )
        self.field = field
        self.sill, factor = _cholesky(field)
        self.whiten = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
        drift = self.whiten @ samples.drift[:, : field.terms]
        self.basis, upper = np.linalg.qr(drift)
        if (
            len(samples) < field.terms
            or (np.abs(np.diag(upper)) <= 1e-9 * np.linalg.norm(drift, axis=0)).any()
        ):
            raise UndeterminedTrend("The stations are too few, or collinear, for the trend.")
        self.unmix = np.linalg.inv(upper).T

    @cached_property
    def inverse(self) -> Floats:
        """The inverse of the matrix K bordered by F."""
        size = len(self.whiten)
        border = np.vstack([self.whiten.T @ self.basis, -self.unmix.T])
        inverse = -border @ border.T
        lower = lapack.dlauum(self.whiten, lower=True)[0]
        np.einsum("ii->i", lower)[:] /= 2
        inverse[:size, :size] += lower
        inverse[:size, :size] += lower.T
        return inverse

    def dual(self, values: Floats) -> Floats:
        """The weights w for which the prediction is w · (c, f)."""
        white = self.whiten @ values
        trend = self.basis.T @ white
        return np.concatenate([self.whiten.T @ (white - self.basis @ trend), self.unmix.T @ trend])

    def variance(self, covariances: Floats, drift: Floats) -> Floats:
        """At targets that are the columns of both arguments."""
        white = np.empty_like(covariances)
        for start in range(0, len(white), 256):  # by blocks, to skip the triangle's zeros
            stop = start + 256
            np.matmul(self.whiten[start:stop, :stop], covariances[:stop], out=white[start:stop])
        unbiased = self.basis.T @ white - self.unmix @ drift
        return self.sill - np.einsum("ij,ij->j", white, white) + (unbiased**2).sum(axis=0)


def _cholesky(field: FieldModel) -> tuple[float, Floats]:
    points = field.samples.points
    semivariances = np.zeros((len(points),) * 2)
    for start in range(0, len(points), 256):
        stop = start + 256
        semivariances[start:stop, start:] = field.semivariances(points[start:stop], points[start:])
    # With no sill, any large enough constant serves, since the weights sum to 1.
    largest = semivariances.max() or field.sill
    for sill in [field.sill] if field.variogram.bounded else largest * 4.0 ** np.arange(1, 10):
        matrix = sill - semivariances
        np.fill_diagonal(matrix, sill + field.variogram.error)
        factor, failed = lapack.dpotrf(matrix.T, lower=True, clean=True, overwrite_a=True)
        if not failed and np.diag(factor).min() ** 2 > 1e-14 * sill:
            return float(sill), factor
    raise field.unsolvable()


class GlobalKriging:
    """Predicts from every station."""

    def __init__(self, samples: Samples, settings: Settings) -> None:
        self._field = field = FieldModel(samples, settings)
        self._system = system = System(field)
        departures = samples.values - field.centre
        self._dual = system.dual(departures)
        self._spread = float(np.sqrt(np.mean(departures**2)))
        # The weights magnify any error in a covariance, so large ones rule the table out.
        gain = field.sill * np.linalg.norm(self._dual[: len(samples)])
        self._exact = CovarianceInfluence(field, system.sill, tabulated=False)
        tabulated = gain * curve_table.TOLERANCE <= 1e-6 * self._spread
        # The highest coefficients are some ten times the error that interpolation leaves.
        largest = field.sill * np.abs(self._dual[: len(samples)]).max()
        tail = 5 * TOLERANCE * field.sill * (min(1, self._spread / largest) if largest else 1)
        self._fast = CovarianceInfluence(field, system.sill, tabulated, tail)
        if gain * np.finfo(float).eps > 1e-6 * self._spread:
            log.warning("The result may be unreliable. %s", field.unsolvable())

    def predict(self, targets: Targets) -> Estimate:
        large = len(targets) * len(self._field.samples) > _TABULATE_ABOVE
        mean, variance = self._solve(targets, self._fast if large else self._exact)
        return self._field.finish(targets, mean, variance)

    def _solve(self, targets: Targets, covariance: CovarianceInfluence) -> tuple[Floats, Floats]:
        mean, variance = np.empty((2, len(targets)))
        for start in range(0, len(targets), _BATCH):
            rows = slice(start, start + _BATCH)
            covariances = covariance.between(slice(None), targets.points[rows])
            mean[rows], variance[rows] = self._krige(covariances, targets.drift[rows])
        return mean, variance

    def _krige(self, covariances: Floats, drift: Floats) -> tuple[Floats, Floats]:
        size, drift = len(covariances), drift[:, : self._field.terms].T
        mean = self._field.centre + self._dual[:size] @ covariances + self._dual[size:] @ drift
        return mean, self._system.variance(covariances, drift)

    def predict_areas(self, areas: Areas) -> Estimate:
        field = self._field
        covariances = self._system.sill - field.with_areas(field.samples.points, areas).T
        mean, variance = self._krige(covariances, areas.drift)
        return Estimate(mean, np.maximum(variance - field.within(areas), 0))

    @cached_property
    def _quadratic(self) -> Floats:
        """The variance's form, in single precision where its rounding is within the tolerance."""
        system, size = self._system, len(self._field.samples)
        # Rounding errors add like a random walk. Away from a station, no variance is below the
        # nugget, and an error e in a variance v is one of e / 2√v in the std. So even twice the
        # allowed rounding leaves the std within 1e-4 of the field's.
        diagonal = system.inverse.diagonal()[:size]
        rounding = 2.0**-23 * system.sill**2 * np.linalg.norm(diagonal)
        allowed = 4 * TOLERANCE * np.sqrt(self._field.variogram.nugget * system.sill)
        single = size > _SINGLE_ABOVE and rounding < allowed and 1e-9 < system.sill < 1e9
        return system.inverse.astype(np.float32) if single else system.inverse

    def predict_tile(self, targets: Targets, shape: tuple[int, int]) -> Estimate:
        if len(targets) < farfield.MIN_CELLS:
            return self.predict(targets)
        field, system = self._field, self._system
        drift = targets.drift.reshape(*shape, -1)[..., : field.terms]
        tile = farfield.FarField(self._fast, targets.points.reshape(*shape, -1), drift)
        forms = farfield.Forms(np.arange(len(field.samples)), self._dual[None], self._quadratic)
        mean, variance = np.empty((2, len(targets)))
        patches = list(tile.evaluate(forms))
        for window, linear, quadratic in patches:
            assert quadratic is not None
            mean.reshape(shape)[window] = field.centre + linear[0]
            variance.reshape(shape)[window] = system.sill - quadratic
        redo = self._doubtful(patches, targets, shape, mean, variance)
        mean[redo], variance[redo] = self._solve(targets.take(redo), self._fast)
        return field.finish(targets, mean, variance)

    def _doubtful(
        self,
        patches: list[farfield.Patch],
        targets: Targets,
        shape: tuple[int, int],
        mean: Floats,
        variance: Floats,
    ) -> Integers:
        """The cells that may miss the tolerance, judging by a plain solve at the probes."""
        probes = np.array([patch.probes(shape[1]) for patch in patches])
        plain = self._solve(targets.take(probes.ravel()), self._fast)
        mean_errors, variance_errors = (
            np.abs(fast[probes] - exact.reshape(probes.shape)).max(axis=1)
            for fast, exact in zip((mean, variance), plain, strict=True)
        )
        # The same error in a variance is a larger one in the std where the variance is small.
        scale = min(self._field.sill, self._system.sill)
        least_variance = np.empty(shape)
        for patch, off, variance_off in zip(patches, mean_errors, variance_errors, strict=True):
            sound = off <= TOLERANCE * self._spread and scale > 0
            least_variance[patch.window] = (
                (variance_off / TOLERANCE / 2) ** 2 / scale if sound else np.inf
            )
        return np.flatnonzero(~(variance > least_variance.ravel()))

    def leave_one_out(self) -> Estimate:
        """In closed form, from the diagonal of the inverse (Dubrule, 1983)."""
        system, samples = self._system, self._field.samples
        simple = np.einsum("ij,ij->j", system.whiten, system.whiten)
        precision = simple - ((system.basis.T @ system.whiten) ** 2).sum(axis=0)
        precision[precision < 1e-12 * simple] = np.nan  # the trend needs this station
        mean = samples.values - self._dual[: len(samples)] / precision
        return Estimate(mean, np.maximum(1 / precision - self._field.variogram.error, 0))
