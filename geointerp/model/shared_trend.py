"""One trend from all stations, for an interpolator that sees only a neighbourhood at a time.

A neighbourhood on a plain cannot know the lapse rate. So the trend is estimated once, and only the
residuals are kriged. The trend's own error counts so far as a place's terms differ from those of
the stations around it, whose residuals have the same error and cancel the rest.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import cKDTree

from geointerp.geo.tree_search import nearest, tree_of
from geointerp.plugin import Estimate, Samples, Targets, Variogram
from geointerp.support.arrays import Floats, Integers
from geointerp.variogram.gls import Regression

_AROUND = 8
"""The stations that stand for those with weight in a place's kriging."""


@dataclass(frozen=True, eq=False)
class SharedTrend:
    """The coefficients, and what their errors mean at any place."""

    coefficients: Floats
    root: Floats
    errors: Floats
    """Each station's terms, in units in which the coefficients' errors are standard Gaussian."""
    pulls: Floats
    tree: cKDTree

    @classmethod
    def of(cls, samples: Samples, variogram: Variogram) -> "SharedTrend":
        found = Regression.of(samples, variogram)
        errors = samples.drift @ found.root
        return cls(found.coefficients, found.root, errors, found.pulls, tree_of(samples.points))

    def errors_at(self, targets: Targets) -> Floats:
        """The trend's error at each place, as weights on independent standard Gaussians."""
        points = np.nan_to_num(targets.points)
        index = nearest(self.tree, points, _AROUND + 1)
        return targets.drift @ self.root - self._weights(points, index) @ self.errors

    def left_out(self, residuals: Estimate) -> Estimate:
        """The stations' residuals from their neighbours', had each no part in the trend either."""
        points = self.tree.data
        others = nearest(self.tree, points, _AROUND + 2)[:, 1:]
        if not others.size:
            return residuals
        errors = self.errors - self._weights(points, others) @ self.errors
        mean = residuals.mean - np.nan_to_num(np.einsum("ij,ij->i", errors, self.pulls))
        if residuals.variance is None:
            return Estimate(mean)
        return Estimate(mean, residuals.variance + np.einsum("ij,ij->i", errors, errors))

    def _weights(self, points: Floats, index: Integers) -> csr_array:
        """Inverse distances that fall to 0 at the last station, so that they make no seams."""
        offsets = self.tree.data[index] - points[:, None]
        distances = np.sqrt(np.einsum("ijk,ijk->ij", offsets, offsets))
        edge = distances[:, -1:] * (1 + 1e-9) + 1e-300
        weights = (edge - distances) / np.maximum(distances, 1e-12 * edge)
        weights /= weights.sum(axis=1, keepdims=True)
        starts = np.arange(0, index.size + 1, index.shape[1])
        return csr_array((weights.ravel(), index.ravel(), starts), shape=(len(index), self.tree.n))
