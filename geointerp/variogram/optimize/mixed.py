"""The restricted likelihood of a field with effects: terms whose coefficients are Gaussian.

The field has a nugget and an exponential structure, whose distance may have further axes. Its
covariance is whitened in Vecchia's blocks. The effects stay out of the blocks, and enter through
the Gram matrix of the whitened terms, so that every station informs every coefficient.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from geointerp.plugin import Samples
from geointerp.support import lapack
from geointerp.support.arrays import Flags, Floats, Integers
from geointerp.variogram.optimize.vecchia import blocks_of, padded, pairs_of, slopes_of

_EXACT_UP_TO = 160
_IN_CACHE = 8


class Parameters(NamedTuple):
    """A model; or the derivatives of the loss by each of its parts."""

    nugget: float
    psill: float
    weights: Floats
    """Times `MixedLikelihood.lags`, they give the squared distance in ranges."""
    variances: Floats
    """Of each shrunk term's coefficient. A derivative is by its logarithm."""


class MixedLikelihood:
    """Of one or more steps, each with its own coefficients, in about ``most`` blocks."""

    def __init__(self, steps: Sequence[Samples], most: int) -> None:
        starts, blocks = np.cumsum([0, *map(len, steps)]), []
        for seed, (step, start) in enumerate(zip(steps, starts, strict=False)):
            whole = [(np.arange(0), np.arange(len(step)))]
            exact = len(step) <= _EXACT_UP_TO and len(steps) == 1
            own = whole if exact else blocks_of(step.points, max(most // len(steps), 1), seed)
            blocks.append([(given + start, rest + start) for given, rest in own])
        self._step = np.repeat(np.arange(len(steps)), list(map(len, blocks)))
        members, self._own = padded([block for step in blocks for block in step])
        self._ends = np.cumsum(np.bincount(self._step, self._own.sum(axis=1))).astype(int)
        first, second, self._pair = pairs_of(members, int(starts[-1]))
        coordinates = np.vstack([step.coordinates for step in steps])
        self.lags = _lags(coordinates[first] - coordinates[second], steps[0].points.shape[1])
        """For each pair: the squared distance, two terms of anisotropy, and each axis's square."""
        columns = np.vstack([np.column_stack([step.drift, step.values]) for step in steps])
        self._columns = columns[members] * (members >= 0)[..., None]
        errors = [np.zeros(len(step)) if step.error is None else step.error for step in steps]
        self._errors = np.concatenate(errors)[members] * (members >= 0)
        self._shrunk = np.arange(columns.shape[1] - 1 - steps[0].shrunk, columns.shape[1] - 1)
        self.size = int(self._ends[-1])

    def loss(self, model: Parameters) -> tuple[float, Parameters | None]:
        """Minus the log-likelihood, less a constant, and its derivatives."""
        distances = np.sqrt(np.maximum(model.weights @ self.lags, 1e-24))
        correlations = np.exp(-distances)
        try:
            inverse, whitened = self._whitened(model, correlations)
            value, roots = self._of_terms(self._grams(whitened))
        except np.linalg.LinAlgError:
            return math.inf, None
        value -= np.log(inverse.diagonal(axis1=1, axis2=2)[self._own]).sum()
        mixing = np.linalg.inv(roots).mT
        mixing[:, :, -1] *= roots[:, -1, -1:]
        by_pair, by_sill = self._slopes(inverse, whitened @ mixing[self._step])
        by_pair *= correlations
        return float(value), Parameters(
            by_sill,
            by_sill + float(by_pair.sum()),
            self.lags @ (by_pair / distances) * (-model.psill / 2),
            (1 - (mixing[:, self._shrunk] ** 2).sum(axis=2)).sum(axis=0) / 2,
        )

    def grams(self, model: Parameters) -> Floats:
        """Each step's products of its whitened terms and values, for `loss_with`."""
        correlations = np.exp(-np.sqrt(np.maximum(model.weights @ self.lags, 0)))
        return self._grams(self._whitened(model, correlations)[1])

    def loss_with(self, grams: Floats, kept: Flags) -> float:
        """The part of the loss that depends on the effects, with only some of their terms."""
        index = np.setdiff1d(np.arange(grams.shape[1]), self._shrunk[~kept])
        shrunk = np.flatnonzero(np.isin(index, self._shrunk))
        return self._of_terms(grams[:, index[:, None], index], shrunk)[0]

    def _whitened(self, model: Parameters, correlations: Floats) -> tuple[Floats, Floats]:
        inverse = np.r_[model.psill * correlations, model.nugget + model.psill, 0, 1].take(
            self._pair
        )
        np.einsum("bii->bi", inverse)[:] += self._errors
        if not lapack.whiten(inverse):
            raise np.linalg.LinAlgError
        whitened = inverse @ self._columns
        whitened[..., self._shrunk] *= np.sqrt(model.variances)
        return inverse, whitened

    def _grams(self, whitened: Floats) -> Floats:
        return np.array([own.T @ own for own in np.split(whitened[self._own], self._ends[:-1])])

    def _of_terms(self, grams: Floats, shrunk: Integers | None = None) -> tuple[float, Floats]:
        prior = np.isin(np.arange(grams.shape[1]), self._shrunk if shrunk is None else shrunk)
        roots = np.linalg.cholesky(grams + np.diag(prior))
        norms = roots.diagonal(axis1=1, axis2=2)
        return float(np.log(norms[:, :-1]).sum() + (norms[:, -1] ** 2).sum() / 2), roots

    def _slopes(self, inverse: Floats, basis: Floats) -> tuple[Floats, float]:
        """By the covariance of each pair, and by the sill."""
        for start in range(0, len(inverse), _IN_CACHE):
            some = slice(start, start + _IN_CACHE)
            inverse[some] = slopes_of(inverse[some], basis[some], self._own[some, :, None])
        sums = np.bincount(self._pair.ravel(), inverse.ravel(), self.lags.shape[1] + 3)
        return sums[:-3].astype(float, copy=False), float(sums[-3]) / 2


def _lags(offsets: Floats, dimensions: int) -> Floats:
    east, north, squares = offsets[:, 0], offsets[:, 1], offsets.T**2
    turning = [east**2 - north**2, 2 * east * north]
    return np.vstack([squares[:dimensions].sum(axis=0), *turning, *squares[dimensions:]])
