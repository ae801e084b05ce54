"""Questions for a predictor. Each uses the predictor's shortcut, or else a general way."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Protocol, Self

import numpy as np

from geointerp.errors import PluginError
from geointerp.model.local_scale import LocalScale
from geointerp.plugin import Areas, Estimate, Predictor, Targets
from geointerp.plugin.interpolation import PredictsAreas, PredictsTiles
from geointerp.support.arrays import Flags, Floats, Integers


class Request(Protocol):
    def __len__(self) -> int:
        """How many answers there are."""

    def ask(self, predictor: Predictor) -> Estimate:
        """The predictor's answers, along the last axis."""

    @property
    def targets(self) -> Targets:
        """The points that the answers are made of."""

    def at(self, targets: Targets) -> Self:
        """The same question, with other terms and axes at its points."""

    def average(self, at_points: Floats) -> Floats:
        """Each answer's mean of values at the points, along the last axis."""

    def factor(self, scale: LocalScale, means: Floats) -> Floats:
        """What multiplies the variance of each answer, given their means."""


@dataclass(frozen=True, eq=False)
class AtPoints:
    """Predictions at the ``wanted`` targets, and NaN at the rest."""

    targets: Targets
    wanted: Flags | None = None
    lattice: tuple[int, int] | None = None
    """The rows and columns, if the targets are the cells of a tile."""

    def __len__(self) -> int:
        return len(self.targets)

    def ask(self, predictor: Predictor) -> Estimate:
        targets = self.targets
        wanted = np.ones(len(targets), dtype=bool) if self.wanted is None else self.wanted
        if self.lattice and isinstance(predictor, PredictsTiles) and self._suits_a_tile(wanted):
            whole = replace(
                targets, drift=targets.drift if wanted.all() else np.nan_to_num(targets.drift)
            )
            estimate = _checked(predictor.predict_tile(whole, self.lattice), len(whole))
            if wanted.all():
                return estimate
            return Estimate(*(np.where(wanted, at, np.nan) for at in estimate if at is not None))
        if wanted.all() and not self.lattice:
            return _checked(predictor.predict(targets), len(targets))
        order = _z_order(*self.lattice) if self.lattice else np.arange(len(targets))
        order = order[wanted[order]]
        estimate = _checked(predictor.predict(targets.take(order)), len(order))
        return gathered((*estimate.mean.shape[:-1], len(self)), [((..., order), estimate)])

    def at(self, targets: Targets) -> Self:
        return replace(self, targets=targets)

    def average(self, at_points: Floats) -> Floats:
        return at_points

    def factor(self, scale: LocalScale, means: Floats) -> Floats:
        return scale.at(self.targets.points, means)

    def _suits_a_tile(self, wanted: Flags) -> bool:
        axes = self.targets.axes  # one depth or time is smooth across a tile; a covariate is not
        return bool(axes is None or (axes == axes[0]).all()) and bool(
            np.count_nonzero(wanted) > 0.02 * len(self) and np.isfinite(self.targets.points.sum())
        )


@dataclass(frozen=True, eq=False)
class OverAreas:
    """Weighted means over areas, whose points follow one another in ``targets``."""

    targets: Targets
    weights: Floats
    """Shape ``(areas, points)``."""
    blocks: bool

    def __len__(self) -> int:
        return len(self.weights)

    @property
    def points(self) -> AtPoints:
        """The request for the points themselves."""
        return AtPoints(self.targets)

    def average(self, at_points: Floats) -> Floats:
        return (at_points.reshape(*at_points.shape[:-1], *self.weights.shape) * self.weights).sum(
            -1
        )

    def at(self, targets: Targets) -> Self:
        return replace(self, targets=targets)

    def factor(self, scale: LocalScale, means: Floats) -> Floats:
        levels = np.repeat(means, self.weights.shape[1])
        return self.average(np.sqrt(scale.at(self.targets.points, levels))) ** 2

    def ask(self, predictor: Predictor) -> Estimate:
        if not isinstance(predictor, PredictsAreas):
            return Estimate(self.average(self.points.ask(predictor).mean))
        targets, shape = self.targets, (*self.weights.shape, -1)
        drift = np.einsum("ap,apt->at", self.weights, targets.drift.reshape(shape))
        axes = None if targets.axes is None else targets.axes.reshape(shape)
        areas = Areas(targets.points.reshape(shape), self.weights, drift, self.blocks, axes=axes)
        return _checked(predictor.predict_areas(areas), len(self))


def gathered(shape: tuple[int, ...], parts: Sequence[tuple[Any, Estimate]]) -> Estimate:
    """One estimate from parts of it, each with its index. What no part gives is NaN."""
    mean = np.full(shape, np.nan)
    variance = mean.copy() if any(part.variance is not None for _, part in parts) else None
    for index, part in parts:
        mean[index] = part.mean
        if variance is not None and part.variance is not None:
            variance[index] = part.variance
    return Estimate(mean, variance)


def _checked(estimate: Estimate, size: int) -> Estimate:
    parts = (
        [part for part in estimate if part is not None] if isinstance(estimate, Estimate) else []
    )
    if not parts or any(np.shape(part)[-1:] != (size,) for part in parts):
        raise PluginError("An interpolator must return an Estimate with one value for each target.")
    return Estimate(*(np.asarray(part, dtype=float) for part in parts))


@lru_cache(maxsize=16)
def _z_order(rows: int, columns: int) -> Integers:
    """A tile's cells along a Z curve, on which successive cells share most of their neighbours."""
    row, column = np.indices((rows, columns)).reshape(2, -1)
    bits = range(max(rows, columns).bit_length())
    return np.argsort(sum((row >> b & 1) << 2 * b + 1 | (column >> b & 1) << 2 * b for b in bits))
