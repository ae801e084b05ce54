"""Kriging many time steps with one factorisation.

With Q the data block of the inverse and λ the weights of all stations, a step that lacks the
stations M has the variance of the full network plus λ_Mᵀ (Q_MM)⁻¹ λ_M. Its prediction is that
of the full network with the missing values replaced by their own kriged ones.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from geointerp.plugin import (
    Areas,
    Estimate,
    Floats,
    Integers,
    ModelError,
    Predictor,
    Samples,
    Settings,
    Targets,
)
from geointerp_plugins.kriging.covariance import FieldModel
from geointerp_plugins.kriging.dense import GlobalKriging
from geointerp_plugins.kriging.patched import PatchKriging

_BATCH = 1024
_SQUARED_STATIONS_PER_STEP = 20_000
"""Past this, the far field for each step by itself is faster."""
_WORST_CONDITION = 1e7
_AMPLE_NOISE, _MOST_READINGS = 1e-4, 8_000_000
_FEWEST_IN_PATCHES = 1000
"""From here on every job is compiled, as `PatchSeries` needs."""
_MOST_PAIRS = 4_000_000
"""In all the systems of steps that each have their own."""


class SeriesKriging:
    """Predicts every step from the stations that report at it."""

    def __init__(self, field: FieldModel) -> None:
        self._field, samples = field, field.samples
        field.check_size()
        size = len(samples)
        self._inverse = field.system(field.matrix()).inverse
        if self._field.sill * np.abs(self._inverse[:size, :size]).max() > _WORST_CONDITION:
            raise field.unsolvable()
        known = field.mean is not None
        self._centres = (
            np.full(len(samples.values), field.centre)
            if known
            else np.nanmax(samples.values, axis=1)
        )
        self._values = np.nan_to_num(samples.values - self._centres[:, None])
        self._gaps: list[tuple[Integers, Floats]] = []
        for values, absent in zip(self._values, np.isnan(samples.values), strict=True):
            missing = np.flatnonzero(absent)
            root = np.linalg.inv(np.linalg.cholesky(self._inverse[missing[:, None], missing]))
            values[missing] = -root.T @ (root @ (self._inverse[missing, :size] @ values))
            self._gaps.append((missing, root))

    def predict(self, targets: Targets) -> Estimate:
        mean, variance = np.empty((2, len(self._values), len(targets)))
        coordinates = targets.coordinates
        for start in range(0, len(targets), _BATCH):
            cells = slice(start, start + _BATCH)
            covariances = self._field.covariances(coordinates[cells])
            mean[:, cells], variance[:, cells] = self._krige(covariances, targets.drift[cells])
        return Estimate(mean, variance)

    def predict_tile(self, targets: Targets, shape: tuple[int, int]) -> Estimate:
        """Takes the cells in their own order, which spares the core from sorting every step."""
        return self.predict(targets)

    def predict_areas(self, areas: Areas) -> Estimate:
        field = self._field
        mean, variance = self._krige(field.area_covariances(areas), areas.drift)
        return Estimate(mean, np.maximum(variance - field.within(areas), 0))

    def leave_one_out(self) -> Estimate:
        """At each step, from the diagonal of the inverse less what its gaps take from it."""
        size = self._values.shape[1]
        among = self._inverse[:size, :size]
        precision = np.tile(among.diagonal(), (len(self._values), 1))
        for own, (missing, root) in zip(precision, self._gaps, strict=True):
            own -= ((root @ among[missing]) ** 2).sum(axis=0)
        precision[precision < 1e-9 * np.abs(among.diagonal()) + 1e-12 / self._field.sill] = np.nan
        mean = self._centres[:, None] + self._values - self._values @ among / precision
        return Estimate(mean, np.maximum(1 / precision - self._field.errors, 0))

    def _krige(self, covariances: Floats, drift: Floats) -> tuple[Floats, Floats]:
        right = np.concatenate([covariances, drift[:, : self._field.terms].T])
        weights = self._inverse @ right
        mean = self._values @ weights[: len(covariances)]
        mean += self._centres[:, None]
        complete = self._field.sill - np.einsum("ij,ij->j", right, weights)
        if complete.min() < -1e-6 * self._field.sill:
            raise self._field.unsolvable()
        variance = np.empty_like(mean)
        for step, (missing, root) in enumerate(self._gaps):
            lost = root @ weights[missing]
            np.einsum("ij,ij->j", lost, lost, out=variance[step])
        variance += complete
        variance[variance < 1e-12 * self._field.sill] = 0
        return mean, variance


class PatchSeries:
    """Steps with no gaps and the same errors, such as a simulation's, which share each factor."""

    def __init__(self, samples: Samples, settings: Settings) -> None:
        self._samples, self._settings = samples, settings
        self._together = PatchKriging(samples, settings)

    def predict(self, targets: Targets) -> Estimate:
        return self._together.predict(targets)

    def predict_tile(self, targets: Targets, shape: tuple[int, int]) -> Estimate:
        return self.predict(targets)

    def predict_areas(self, areas: Areas) -> Estimate:
        return self._each(lambda step: step.predict_areas(areas))

    def leave_one_out(self) -> Estimate:
        return self._each(PatchKriging.leave_one_out)

    def _each(self, ask: Callable[[PatchKriging], Estimate]) -> Estimate:
        steps = map(self._samples.take_steps, range(len(self._samples.values)))
        return Estimate(
            *np.stack([np.array(ask(PatchKriging(step, self._settings))) for step in steps], axis=1)
        )


def fit_series(samples: Samples, settings: Settings) -> Predictor | None:
    """One system for all steps, or else one for each; None where they have nothing to share."""
    if samples.secondary is not None or (samples.station is not None and settings.local):
        return None
    present, pairs = ~np.isnan(samples.values), len(samples) ** 2
    field = FieldModel(samples, settings)
    same_errors = field.errors.ndim == 1
    if settings.spread and settings.radius is None and same_errors and present.all():
        # With enough noise every patch can be solved, and from the curve's table.
        noise = field.variogram.nugget + field.errors.min()
        sound = field.valid and field.terms <= 1 and noise > _AMPLE_NOISE * field.scale
        sound &= len(samples) > _FEWEST_IN_PATCHES
        return PatchSeries(samples, settings) if sound and present.size <= _MOST_READINGS else None
    if settings.local or present.mean() < 0.5:
        return None
    with suppress(ModelError, np.linalg.LinAlgError):  # stations that never report together clash
        if (
            same_errors
            and samples.station is None
            and pairs <= _SQUARED_STATIONS_PER_STEP * len(present)
        ):
            return SeriesKriging(field)
        if pairs * len(present) <= _MOST_PAIRS:
            return GlobalKriging(field)
    return None
