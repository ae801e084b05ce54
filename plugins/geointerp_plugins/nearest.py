"""The nearest station's value: the map of Thiessen polygons."""

from dataclasses import dataclass, replace

import numpy as np

from geointerp.plugin import (
    Estimate,
    Floats,
    Integers,
    Interpolator,
    Neighborhood,
    Samples,
    Settings,
    Targets,
)


@dataclass(frozen=True)
class Nearest:
    samples: Samples
    neighborhood: Neighborhood

    def predict(self, targets: Targets) -> Estimate:
        return self._estimate(targets.points, None)

    def leave_one_out(self) -> Estimate:
        return self._estimate(self.samples.points, np.arange(len(self.samples)))

    def _estimate(self, points: Floats, excluding: Integers | None) -> Estimate:
        means = np.empty(len(points))
        for rows, index in self.neighborhood.search(points, excluding):
            means[rows] = np.where(index[:, 0] < 0, np.nan, self.samples.values[index[:, 0]])
        return Estimate(means)


def fit(samples: Samples, settings: Settings) -> Nearest:
    return Nearest(samples, replace(settings, neighbors=1).neighborhood(samples))


NEAREST = Interpolator(
    "nearest", fit, local=True, max_stations=None, summary="The nearest station's value"
)
