"""Neighbourhoods for an interpolator that knows nothing of them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from geointerp.errors import ModelError
from geointerp.plugin import (
    Estimate,
    Interpolator,
    Samples,
    Settings,
    Targets,
    shared_neighborhoods,
)
from geointerp.problem.terms import targets_at
from geointerp.support.arrays import Integers


class Neighborwise:
    """Fits an interpolator to each distinct set of neighbours. A set that it refuses gives NaN."""

    def __init__(self, interpolator: Interpolator, samples: Samples, settings: Settings) -> None:
        self._interpolator, self._samples = interpolator, samples
        self._neighborhood = settings.neighborhood(samples)
        self._settings = replace(settings, neighbors=None, radius=None, spread=False)

    def predict(self, targets: Targets) -> Estimate:
        return self._estimate(targets, self._neighborhood.search(targets.points))

    def leave_one_out(self) -> Estimate:
        own = targets_at(self._samples)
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
