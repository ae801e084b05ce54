"""Means over areas: blocks and zones alike."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from geointerp.geo.space import Space
from geointerp.model.field import Field
from geointerp.model.requests import OverAreas
from geointerp.plugin import Estimate
from geointerp.problem.transform import BoxCox
from geointerp.support.arrays import Floats

MOST_UNCOVERED = 0.05
"""The share of an area that a covariate's raster may miss, as along a coast."""

_FINEST = 40
"""The most samples of a covariate along a block's side, as many as a square zone has."""


def mean_over(
    field: Field, transform: BoxCox | None, request: OverAreas, steps: range
) -> tuple[Estimate, BoxCox | None]:
    """Estimates of shape ``(steps, areas)``, and the scale on which they are Gaussian."""
    if transform is None:
        return field.answer(request, steps), None
    # The mean of the readings' scale is not the back-transformed mean, so average the points.
    mean, variance = field.answer(request.points, steps)
    if variance is None:
        return Estimate(request.average(transform.inverse(mean))), None
    centre, spread = mean, np.sqrt(variance)
    mean, std = transform.moments(mean, variance)
    if field.dry is not None:
        above, below = (transform.moments(centre + h * spread, variance)[0] for h in (1e-3, -1e-3))
        linear = np.minimum((above - below) / 2e-3, std)
        rest = np.sqrt(std**2 - linear**2)
        first, second = (_linearised(field, request, steps, at, spread) for at in (linear, rest))
        # What is not linear in the field goes with the square of the correlation, at the most. Its
        # mean is from a quarter of the correlation's, in a wide area, to all of it in a small one.
        correlation = np.minimum(second / (request.average(rest) ** 2 + 1e-300), 1)
        variance = first + second * (1 + 3 * correlation) / 4
        return Estimate(*transform.with_moments(request.average(mean), variance)), transform
    variance = _linearised(field, request, steps, std, spread)
    # A lognormal with these two moments gives intervals that respect the transform's floor.
    above = np.maximum(request.average(mean) + transform.shift, 0)
    log_variance = np.log1p(variance / np.maximum(above**2, 1e-300))
    with np.errstate(divide="ignore"):
        log_mean = np.log(above) - log_variance / 2
    return Estimate(log_mean, log_variance), replace(transform, power=0.0)


def _linearised(
    field: Field, request: OverAreas, steps: range, std: Floats, spread: Floats
) -> Floats:
    """The areas' variance if each point's error is the field's, scaled to ``std``."""
    with np.errstate(invalid="ignore", divide="ignore"):
        slopes, rows = np.nan_to_num(std / spread), []
    for step, own in zip(steps, slopes, strict=True):
        weights = request.weights * own.reshape(request.weights.shape) + 1e-300
        total = weights.sum(axis=1)
        weighted = replace(request, weights=weights / total[:, None])
        variance = field.answer(weighted, range(step, step + 1)).variance
        rows += [total * np.nan if variance is None else total**2 * variance[0]]
    return np.array(rows)


@dataclass(frozen=True, eq=False)
class Square:
    """The square of ``--block``, as weighted points around its centre."""

    side: float
    offsets: Floats
    weights: Floats

    @classmethod
    def on(cls, field: Field, side: float) -> "Square":
        """Gauss-Legendre points: more, the more stations or ranges the square may hold."""
        stations, models = field.samples.points, [m.settings.variogram for m in field.blends[0]]
        spacing = np.ptp(stations, axis=0).max() / np.sqrt(len(stations)) or side
        ranges = [part.range * part.ratio for model in models if model for part in model.structures]
        half = int(np.clip(side / min([spacing / 3, *ranges]), 4, 12))
        nodes, weights = np.polynomial.legendre.leggauss(2 * half)
        return cls(side, _lattice(nodes * side / 2), np.outer(weights, weights).ravel() / 4)

    def covariate(
        self,
        read: Callable[[Floats, Floats], Floats],
        cell: float,
        space: Space,
        centres: Floats,
        classes: bool,
    ) -> Floats:
        """A raster at each square's points: with its own mean and spread, or shares of classes."""

        def sample(offsets: Floats) -> Floats:
            points = space.around_each(centres, offsets).reshape(-1, centres.shape[1])
            return read(*space.positions(points)).reshape(len(centres), -1)

        number = int(np.clip(2 * self.side / cell, 8, _FINEST))
        cells = sample(_lattice(((np.arange(number) + 0.5) / number - 0.5) * self.side))
        known = np.isfinite(cells).mean(axis=1, keepdims=True)
        known = np.where(known < 1 - MOST_UNCOVERED, np.nan, known)
        if classes:
            return self._in_shares(sample(self.offsets), cells, known)
        mean = np.nan_to_num(cells).mean(axis=1, keepdims=True) / known
        departures = np.nan_to_num(sample(self.offsets) - mean)
        departures -= (departures @ self.weights)[:, None]
        spread = np.mean(np.nan_to_num(cells - mean) ** 2, axis=1)
        stretch = np.sqrt(spread / np.maximum(departures**2 @ self.weights, 1e-300))
        return mean + departures * stretch[:, None]

    def _in_shares(self, own: Floats, cells: Floats, known: Floats) -> Floats:
        """The points' classes, changed so far that their weights give the cells' shares."""
        order = own.argsort(axis=1, kind="stable")
        ranks = (self.weights[order].cumsum(axis=1) - self.weights[order] / 2) * np.nan_to_num(
            known
        )
        ordered = np.take_along_axis(np.sort(cells), (ranks * cells.shape[1]).astype(int), axis=1)
        return np.take_along_axis(ordered, order.argsort(axis=1), axis=1) + 0 * known


def _lattice(along: Floats) -> Floats:
    return np.stack(np.meshgrid(along, along), axis=-1).reshape(-1, 2)
