"""A blend: weighted members, each an interpolator with its settings."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from geointerp.errors import ModelError
from geointerp.plugin import (
    Estimate,
    Interpolator,
    Predictor,
    Samples,
    Settings,
    Targets,
    shared_neighborhoods,
)
from geointerp.support.arrays import Floats, Integers


@dataclass(frozen=True)
class Member:
    """All that is needed to predict from any stations, and its share in a blend."""

    interpolator: Interpolator
    settings: Settings
    weight: float = 1.0
    scale: float = 1.0
    """Multiplies the variance, as scaling the variogram would. It may be 0."""

    @property
    def error(self) -> float:
        """The variance of measurement error, which a reading has and a prediction lacks."""
        return self.scale * self.settings.variogram.error if self.settings.variogram else 0.0

    def fit(self, samples: Samples) -> Predictor | None:
        """The predictor of one step, or of several if the interpolator has a shortcut for them."""
        interpolator, settings = self.interpolator, self.settings
        neighborwise = settings.local and not interpolator.local
        if samples.values.ndim > 1:
            shortcut = None if neighborwise else interpolator.fit_series
            return shortcut(samples, settings) if shortcut else None
        if neighborwise:
            return Neighborwise(interpolator, samples, settings)
        return interpolator.fit(samples, settings)


Blend = tuple[Member, ...]


def mix(estimates: Sequence[Estimate], weights: Floats, scales: Floats) -> Estimate:
    """The members' mean, and its variance, which includes their disagreement.

    Each member's weight and scale broadcast to its estimate, so they may vary by step or place.
    """
    mean = first = estimates[0].mean
    # As departures from the first, so that members that agree give exactly their common value.
    for weight, other in zip(weights[1:], estimates[1:], strict=True):
        mean = mean + weight * (other.mean - first)
    variances = [estimate.variance for estimate in estimates if estimate.variance is not None]
    if len(variances) < len(estimates):
        return Estimate(mean)
    if len(variances) == 1:
        return Estimate(mean, variances[0] if np.all(scales == 1) else variances[0] * scales[0])
    variance = np.zeros_like(mean)
    for weight, scale, own, estimate in zip(weights, scales, variances, estimates, strict=True):
        variance += weight * (own * scale + (estimate.mean - mean) ** 2)
    return Estimate(mean, variance)


def gathered(shape: tuple[int, ...], parts: Sequence[tuple[Any, Estimate]]) -> Estimate:
    """One estimate from parts of it, each with its index. What no part gives is NaN."""
    mean = np.full(shape, np.nan)
    variance = mean.copy() if any(part.variance is not None for _, part in parts) else None
    for index, part in parts:
        mean[index] = part.mean
        if variance is not None and part.variance is not None:
            variance[index] = part.variance
    return Estimate(mean, variance)


class Neighborwise:
    """Fits an interpolator to each distinct set of neighbours. A set that it refuses gives NaN."""

    def __init__(self, interpolator: Interpolator, samples: Samples, settings: Settings) -> None:
        self._interpolator, self._samples = interpolator, samples
        self._neighborhood = settings.neighborhood(samples)
        self._settings = replace(settings, neighbors=None, radius=None, spread=False)

    def predict(self, targets: Targets) -> Estimate:
        return self._estimate(targets, self._neighborhood.search(targets.points))

    def leave_one_out(self) -> Estimate:
        own = Targets(self._samples.points, self._samples.drift)
        return self._estimate(own, self._neighborhood.search(own.points, np.arange(len(own))))

    def _estimate(self, targets: Targets, found: Iterator[tuple[slice, Integers]]) -> Estimate:
        mean, variance = np.full((2, len(targets)), np.nan)
        for rows, index in found:
            for stations, sharing in shared_neighborhoods(index):
                own = rows.start + sharing
                try:
                    predictor = self._interpolator.fit(self._samples.take(stations), self._settings)
                except ModelError:
                    continue
                estimate = predictor.predict(targets.take(own))
                mean[own] = estimate.mean
                if estimate.variance is not None:
                    variance[own] = estimate.variance
        return Estimate(mean, variance if self._interpolator.has_variance else None)
