"""Readings less their trend, in units that suit any fit."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.spatial.distance import pdist
from scipy.special import ndtri

from geointerp.plugin import Samples
from geointerp.support.arrays import Flags, Floats

_ROUNDING = 1e-12
"""Residuals below this share of the values are rounding errors."""


@dataclass(frozen=True, eq=False)
class Residuals:
    """Samples freed of their units, so that a fit takes the same path whatever those were."""

    points: Floats
    """In units of ``extent``."""
    values: Floats
    """Shape ``(steps, n)``: residuals from least squares, with a variance of 1 in each step."""
    drift: Floats
    """It has no columns if the mean is known."""
    extent: float
    """The largest distance between stations."""
    variances: Floats
    """What each step's residuals were divided by, squared."""
    kept: Flags
    """Which of the samples' steps these are. The others are constant, or have too few readings."""
    errors: Floats | None = None
    """The readings' own error variances, like ``values`` and in their units."""

    @classmethod
    def of(cls, samples: Samples, known_mean: float | None) -> "Residuals":
        """The steps of these samples that tell something of a variogram."""
        drift = samples.drift[:, : 0 if known_mean is not None else None]
        extent = largest_distance(samples.points) or 1.0
        # Rounding makes the ties of a lattice fall the same way in any unit and after any shift.
        points = ((samples.points - samples.points[0]) / extent).round(11)
        values, variances, kept = _standardised(samples, known_mean)
        if samples.error is None:
            return cls(points, values, drift, extent, variances, kept)
        errors = (
            np.broadcast_to(samples.error, kept.shape + values.shape[1:])[kept] / variances[:, None]
        )
        shares = _field_shares(values, errors)
        values, errors, variances = (
            values / np.sqrt(shares),
            errors / shares,
            variances * shares[:, 0],
        )
        return cls(points, values, drift, extent, variances, kept, errors)

    def with_values(self, values: Floats) -> "Residuals":
        """Other values at the same stations, with the same trend terms."""
        known_mean = None if self.drift.size else 0.0
        values, variances, kept = _standardised(
            Samples(self.points, values, self.drift), known_mean
        )
        return replace(self, values=values, variances=variances, kept=kept)

    def normal_scores(self) -> "Residuals":
        """Each step's residuals, replaced by the Gaussian quantiles of their ranks."""
        ranks = pd.DataFrame(self.values.round(9)).rank(axis=1).to_numpy()
        return self.with_values(
            ndtri((ranks - 0.5) / (~np.isnan(ranks)).sum(axis=1, keepdims=True))
        )

    @property
    def variance(self) -> float:
        """The unit of a fit's variances."""
        return float(self.variances.mean())


def _field_shares(values: Floats, errors: Floats) -> Floats:
    """The share of each step's variance that is the field's, were the readings independent."""
    shares = np.ones((len(values), 1))
    for _ in range(20):
        weights = ~np.isnan(values) / (shares + errors) ** 2
        excess = np.nansum(weights * (values**2 - errors), axis=1, keepdims=True)
        shares = np.maximum(excess / weights.sum(axis=1, keepdims=True), 0.01)
    return shares


def _standardised(samples: Samples, known_mean: float | None) -> tuple[Floats, Floats, Flags]:
    values, variances = detrended(samples, known_mean)
    kept = variances > 0
    return values[kept] / np.sqrt(variances[kept, None]), variances[kept], kept


def detrended(samples: Samples, known_mean: float | None) -> tuple[Floats, Floats]:
    """Each step's residuals from its trend by least squares, and their variance.

    The variance is exactly 0 where the trend leaves nothing over.
    """
    values = np.atleast_2d(samples.values)
    present = ~np.isnan(values)
    left = np.where(present, values - (known_mean or 0.0), 0.0)
    freedom = present.sum(axis=1)
    if known_mean is None:
        drift = samples.drift
        products = (drift[:, :, None] * drift[:, None, :]).reshape(len(drift), -1)
        grams = (present @ products).reshape(len(values), drift.shape[1], -1)
        inverses = np.linalg.pinv(grams, rcond=1e-13, hermitian=True)
        for _ in range(2):  # the second pass removes what the normal equations lose to rounding
            left -= present * (np.einsum("tpq,tq->tp", inverses, left @ drift) @ drift.T)
        freedom = freedom - np.einsum("tpq,tpq->t", inverses, grams).round()
    squares = (left * left).sum(axis=1)
    varies = (squares > _ROUNDING**2 * np.nansum(values * values, axis=1)) & (freedom > 0)
    return np.where(present, left, np.nan), np.where(varies, squares / np.maximum(freedom, 1), 0.0)


def largest_distance(points: Floats) -> float:
    """The largest straight distance between points. Of thousands, it is sought among extremes."""
    if len(points) > 2000:
        headings = np.random.default_rng(0).normal(size=(48, points.shape[1]))
        along = (points @ heading for heading in headings)
        ends = np.unique([(line.argmin(), line.argmax()) for line in along])
        ends = ends[np.argsort(-np.linalg.norm(points[ends] - points.mean(axis=0), axis=1))]
        across = [(points * (points - 2 * points[end])).sum(axis=1).argmax() for end in ends[:4]]
        points = points[np.r_[ends, across]]
    return float(pdist(points).max(initial=0.0))
