"""Kriging from all stations, with one factorisation."""

from functools import cached_property

import numpy as np

from geointerp.plugin import Areas, Estimate, Floats, Integers, Samples, Settings, Targets, log
from geointerp_plugins import farfield
from geointerp_plugins.kriging import curve_table
from geointerp_plugins.kriging.covariance import CovarianceInfluence, FieldModel

TOLERANCE = 2e-5
"""How far a tile's probe cells may be from the plain solve, in standard deviations."""

_BATCH = 512
_SINGLE_ABOVE = 500  # stations
_TABULATE_ABOVE = 200_000  # stations × targets


class GlobalKriging:
    """Predicts from every station."""

    def __init__(self, samples: Samples, settings: Settings) -> None:
        self._field = field = FieldModel(samples, settings)
        self._system = system = field.system()
        self._departures = departures = samples.values - field.centre
        self._dual = system.dual(departures)
        self._spread = float(np.sqrt(np.mean(departures**2)))
        # The weights magnify any error in a covariance, so large ones rule the table out.
        gain = field.scale * np.linalg.norm(self._dual[: len(samples)])
        self._exact = CovarianceInfluence(field, tabulated=False)
        tabulated = gain * curve_table.TOLERANCE <= 1e-6 * self._spread
        # The highest coefficients are some ten times the error that interpolation leaves.
        largest = field.scale * np.abs(self._dual[: len(samples)]).max()
        tail = 5 * TOLERANCE * field.scale * (min(1, self._spread / largest) if largest else 1)
        self._fast = CovarianceInfluence(field, tabulated, tail)
        if gain * np.finfo(float).eps > 1e-6 * self._spread:
            log.warning("The result may be unreliable. %s", field.unsolvable())

    def predict(self, targets: Targets) -> Estimate:
        large = len(targets) * len(self._field.samples) > _TABULATE_ABOVE
        mean, variance = self._solve(targets, self._fast if large else self._exact)
        return self._field.finish(targets, mean, variance)

    def _solve(self, targets: Targets, covariance: CovarianceInfluence) -> tuple[Floats, Floats]:
        (mean, variance), coordinates = np.empty((2, len(targets))), targets.coordinates
        for start in range(0, len(targets), _BATCH):
            rows = slice(start, start + _BATCH)
            covariances = covariance.between(slice(None), coordinates[rows])
            mean[rows], variance[rows] = self._krige(covariances, targets.drift[rows])
        return mean, variance

    def _krige(self, covariances: Floats, drift: Floats) -> tuple[Floats, Floats]:
        field = self._field
        mean, variance = self._system.predict(
            self._departures, covariances, drift[:, : field.terms], field.sill
        )
        return field.centre + mean, np.asarray(variance)

    def predict_areas(self, areas: Areas) -> Estimate:
        field = self._field
        covariances = self._field.sill - field.with_areas(field.stations, areas).T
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
        rounding = 2.0**-23 * self._field.sill**2 * np.linalg.norm(diagonal)
        allowed = 4 * TOLERANCE * np.sqrt(self._field.variogram.nugget * self._field.sill)
        single = size > _SINGLE_ABOVE and rounding < allowed and 1e-9 < self._field.sill < 1e9
        return system.inverse.astype(np.float32) if single else system.inverse

    def predict_tile(self, targets: Targets, shape: tuple[int, int]) -> Estimate:
        if len(targets) < farfield.MIN_CELLS or targets.axes is not None:  # axes are not smooth
            return self.predict(targets)
        field = self._field
        drift = targets.drift.reshape(*shape, -1)[..., : field.terms]
        tile = farfield.FarField(self._fast, targets.points.reshape(*shape, -1), drift)
        forms = farfield.Forms(np.arange(len(field.samples)), self._dual[None], self._quadratic)
        mean, variance = np.empty((2, len(targets)))
        patches = list(tile.evaluate(forms))
        for window, linear, quadratic in patches:
            assert quadratic is not None
            mean.reshape(shape)[window] = field.centre + linear[0]
            variance.reshape(shape)[window] = self._field.sill - quadratic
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
        scale = min(self._field.scale, self._field.sill)
        least_variance = np.empty(shape)
        for patch, off, variance_off in zip(patches, mean_errors, variance_errors, strict=True):
            sound = off <= TOLERANCE * self._spread and scale > 0
            least_variance[patch.window] = (
                (variance_off / TOLERANCE / 2) ** 2 / scale if sound else np.inf
            )
        return np.flatnonzero(~(variance > least_variance.ravel()))

    def leave_one_out(self) -> Estimate:
        mean, variance = self._system.leave_one_out(self._departures)
        assert variance is not None
        return Estimate(self._field.centre + mean, np.maximum(variance - self._field.errors, 0))
