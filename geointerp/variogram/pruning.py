"""Dropping the candidates of an average that add nothing to it."""

import numpy as np

from geointerp.plugin import KrigingSystem, Samples, Variogram
from geointerp.support.arrays import Floats
from geointerp.variogram.optimize.vecchia import blocks_of
from geointerp.variogram.residuals import Residuals
from geointerp.variogram.scales import covariance_of

MOST_KEPT = 5
MOST_KEPT_IF_LARGE = 2

_LEAST_WEIGHT = 0.05
_NEGLIGIBLE = 0.0005
"""A change of the predictions whose variance is below this share of that of their errors."""
_BLOCKS = 12


def pruned(models: list[Variogram], weights: Floats, residuals: Residuals, most: int) -> Floats:
    """The weights, in falling order, with 0 for models that predictions can do without.

    Two averages are compared by their leave-one-out errors, as the first model expects them, in
    blocks of stations at every scale of the network.
    """
    weights = np.where((weights >= _LEAST_WEIGHT) & (np.arange(len(weights)) < most), weights, 0.0)
    kept = np.flatnonzero(weights)
    if len(kept) > 1:
        products = _error_products([models[i] for i in kept], residuals)
        whole = weights[kept] / weights.sum()
        for last in kept[:0:-1]:
            fewer = np.where(kept == last, 0.0, weights[kept])
            change = fewer / fewer.sum() - whole
            if change @ products @ change < _NEGLIGIBLE * (whole @ products @ whole):
                weights[last] = 0
    return weights / weights.sum()


def _error_products(models: list[Variogram], residuals: Residuals) -> Floats:
    """The covariances of the models' leave-one-out errors, with each block weighed alike."""
    total = np.zeros((len(models), len(models)))
    for given, own in blocks_of(residuals.points, _BLOCKS):
        points = residuals.points[np.r_[given, own]] * residuals.extent
        block = Samples(points, points[:, 0], np.ones((len(points), 1)))
        covariances = [covariance_of(block, model) for model in models]
        precisions = np.array([KrigingSystem(c.copy(), block.drift).precision for c in covariances])
        errors = (precisions / precisions.diagonal(axis1=1, axis2=2)[..., None])[:, len(given) :]
        products = np.einsum("aij,bij->ab", errors @ covariances[0], errors)
        total += products / products[0, 0]
    return total
