"""The likelihood of a model with further axes or two variables, and its slopes.

It is Vecchia's, in blocks of neighbours. With further axes, which readings are neighbours depends
on the very ranges that are sought. So the blocks are laid out twice, once among the readings of a
station and once among those of a depth or a time, and each layout counts for half.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from geointerp.plugin import Covariance, Samples, Structure, Variogram
from geointerp.problem.axes import Spacing
from geointerp.support.arrays import Flags, Floats, Integers
from geointerp.variogram.optimize.objective import lag_products
from geointerp.variogram.optimize.vecchia import WHOLE, BlockLikelihood
from geointerp.variogram.residuals import Residuals

Models = Sequence[Variogram]
"""One variogram; or the primary's, the secondary's and the cross-variogram."""

_BLOCKS = 160
_NUDGE = 1e-6


class _Layout(NamedTuple):
    blocks: BlockLikelihood
    lags: Floats
    model: Integers
    """For each pair, which of the models it follows."""
    together: Flags
    """Whether it is of both variables in one place."""


class JointLoss(NamedTuple):
    value: float
    scale: float
    """The factor on the models that fits best; 1 if it is not free."""
    slopes: Floats
    """By each of `features`."""


def features(models: Models, dimensions: int) -> Floats:
    """The numbers through which models act: each structure's sills, metric and shapes; noise."""
    parts = [
        [*(own.psill for own in same), *_weights(same[0], dimensions), *same[0].shapes.values()]
        for same in zip(*(model.structures for model in models), strict=True)
    ]
    noise = [model.nugget for model in models] + [model.error for model in models[:2]]
    return np.concatenate([*parts, noise])


def _weights(part: Structure, dimensions: int) -> Floats:
    """Times `lag_products`, they give the squared distance in ranges."""
    metric = part.metric(dimensions)
    form = metric @ metric.T
    return np.r_[form[0, 0], 2 * form[0, 1], form.diagonal()[1:]]


class JointLikelihood:
    """Of some samples and their secondary. With ``rescale``, each step has its own scale."""

    def __init__(self, samples: Samples, mean: float | None, restricted: bool, rescale: bool):
        first = residuals = Residuals.of(samples, mean)
        coordinates, spacing = samples.coordinates, Spacing.of(samples)
        self.variances = [first.variance]
        """Of each variable about its trend."""
        if (other := samples.secondary) is not None:
            second = Residuals.of(other, None)
            residuals, coordinates = (
                _side_by_side(first, second),
                np.vstack([coordinates, other.points]),
            )
            self.variances.append(second.variance if second.kept.any() else 1.0)
        self._variable = (np.arange(len(coordinates)) >= len(samples)).astype(int)
        self.dimensions, self._rescale = coordinates.shape[1], rescale
        layouts = [coordinates]
        if samples.axes is not None and len(samples) > WHOLE:
            factors = 1 / 3, 2 * math.sqrt(spacing.stations)
            layouts = [spacing.stretched(samples, factor) for factor in factors]
        self._layouts = [
            self._laid_out(residuals, places, coordinates, restricted, _BLOCKS // len(layouts))
            for places in layouts
        ]
        self.freedom = float(np.mean([one.freedom.sum() for one, *_ in self._layouts]))
        self.constant = float(
            np.mean(
                [-one.freedom @ np.log(residuals.variances[one.steps]) for one, *_ in self._layouts]
            )
            / 2
        )
        """What the log-likelihood gains on the way back to the primary's unit."""

    def _laid_out(
        self, residuals: Residuals, places: Floats, coordinates: Floats, restricted: bool, most: int
    ) -> _Layout:
        extent = np.ptp(places, axis=0).max() or 1.0
        places = ((places - places[0]) / extent).round(11)
        blocks = BlockLikelihood(replace(residuals, points=places), restricted, most)
        first, second = blocks.ends
        lags = lag_products(coordinates[first] - coordinates[second])
        ours, theirs = self._variable[first], self._variable[second]
        together = (ours != theirs) & (lags[0] + lags[2] <= (Covariance.COINCIDENT * extent) ** 2)
        return _Layout(blocks, lags, np.where(ours == theirs, ours, 2), together)

    def loss(self, models: Models, shaped: bool = False) -> JointLoss:
        """Minus the log-likelihood, less `constant`. Only if ``shaped`` do shapes have slopes."""
        each = [self._loss(models, shaped, layout) for layout in self._layouts]
        if any(math.isinf(one.value) for one in each):
            return JointLoss(math.inf, 1.0, 0 * features(models, self.dimensions))
        return JointLoss(*(np.mean(own, axis=0) for own in zip(*each, strict=True)))

    def _loss(self, models: Models, shaped: bool, layout: _Layout) -> JointLoss:
        blocks, lags, model, together = layout
        units = np.array([*self.variances, math.sqrt(math.prod(self.variances))][: len(models)])
        structures = list(zip(*(one.structures for one in models), strict=True))
        sills = [np.array([own.psill for own in same]) / units for same in structures]
        distances = [np.sqrt(np.abs(_weights(s[0], self.dimensions) @ lags)) for s in structures]
        curves = [same[0].curve(r) for same, r in zip(structures, distances, strict=True)]
        pairs = together * models[-1].nugget / units[-1]
        for sill, curve in zip(sills, curves, strict=True):
            pairs += sill[model] * (1 - curve)
        totals = np.array([one.variance for one in models]) / units
        value, scale, by_pair, by_reading, _ = blocks.loss(
            pairs, totals[self._variable], self._rescale, True
        )
        if by_pair is None:
            return JointLoss(math.inf, 1.0, np.empty(0))
        by_total, slopes = np.bincount(self._variable, by_reading, len(models)), []
        for (part, *_), sill, r, curve in zip(structures, sills, distances, curves, strict=True):
            by_curve, step = -by_pair * sill[model], _NUDGE * (r + _NUDGE)
            by_square = by_curve * (part.curve(r + step) - curve) / (step * 2 * (r + 1e-12))
            by_sill = np.bincount(model, by_pair * (1 - curve), len(models)) + by_total
            slopes += [by_sill / units, lags @ by_square]
            slopes += [
                [by_curve @ _by_shape(part, name, r, curve) if shaped else 0.0]
                for name in part.shapes
            ]
        by_nugget = by_total + (np.arange(len(models)) == 2) * (by_pair @ together)
        return JointLoss(
            value, scale, np.concatenate([*slopes, by_nugget / units, (by_total / units)[:2]])
        )


def _by_shape(part: Structure, name: str, r: Floats, curve: Floats) -> Floats:
    value = part.shapes[name]
    step = -_NUDGE * max(abs(value), 1e-3)
    return (replace(part, shapes={**part.shapes, name: value + step}).curve(r) - curve) / step


def _side_by_side(first: Residuals, second: Residuals) -> Residuals:
    """The steps at which the first varies. One at which the second does not has none of it."""
    theirs = np.full((len(second.kept), len(second.points)), np.nan)
    theirs[second.kept] = second.values
    values = np.hstack([first.values, theirs[first.kept]])
    errors = first.errors
    errors = None if errors is None else np.pad(errors, [(0, 0), (0, len(second.points))])
    return replace(first, values=values, drift=block_diag(first.drift, second.drift), errors=errors)
