"""``--uncertainty local``: a factor on the variance, by place and by the level of the prediction.

The squares of the standardised leave-one-out residuals are smoothed with Gaussian weights, in
position and in the rank of the prediction. Smoothings of several widths are averaged by how well
each foretells a residual that it has not seen. All of it is done once, on a lattice.
"""

from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import product

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import softmax

from geointerp.plugin import Estimate, Samples
from geointerp.support.arrays import Floats, Integers
from geointerp.variogram.latent import inverse_mills

FEWEST = 20
"""With fewer residuals, the variance stays as it is."""

_RANK_WIDTHS = (0.15, 0.4, np.inf)
_RANKS = 11
_WIDEST, _LEAST_WITHIN = 0.4, 1.5
"""Widths in position halve from this share of the network's spread, while they hold stations."""
_MOST_NODES = {0: 1, 1: 96, 2: 96, 3: 24}
_MOST_IN_PAIRS = 400
"""Up to this many stations, summing over their pairs is quicker than the lattice."""
_PSEUDO_READINGS = 5
_TAILS = 5
"""The degrees of freedom of the Student likelihood, so that no one residual decides."""
_TEMPER = 1 / 3
_BY_CHANCE = (2.0, 6.0)
"""Gains in log-likelihood: from what chance gives a stationary field, to what counts in full."""


def local_scales(samples: Samples, held_out: Estimate, errors: Floats) -> list["LocalScale | None"]:
    """Each step's factor, from its readings as the other stations predict them."""
    if held_out.variance is None:
        return [None] * len(samples.values)
    squares = squared_residuals(samples, held_out.mean, held_out.variance + errors)
    rows = zip(np.isfinite(squares), held_out.mean, squares, strict=True)
    if (station := samples.station) is None:
        return [LocalScale.of(samples.points[own], mean[own], sq[own]) for own, mean, sq in rows]
    # A station's residuals at several depths or times are alike, which would pass for a pattern.
    return [
        LocalScale.of(0 * samples.points[own], mean[own], sq[own], _alike(sq[own], station[own]))
        for own, mean, sq in rows
    ]


def _alike(squares: Floats, station: Integers) -> float:
    """How many residuals tell as much as one independent residual: the design effect."""
    sizes = np.log1p(squares / (_TAILS - 2))
    sizes -= sizes.sum() / max(len(sizes), 1)
    return max(1.0, (np.bincount(station, sizes) ** 2).sum() / ((sizes**2).sum() or 1.0))


def squared_residuals(samples: Samples, mean: Floats, variance: Floats) -> Floats:
    """What each reading says of the factor on its predicted ``variance``, errors included."""
    with np.errstate(all="ignore"):
        z = (samples.values - mean) / np.sqrt(variance)
        squares = z**2
        if samples.censored is not None:  # the mean square beyond the bound
            beyond = samples.censored * z
            squares = np.where(samples.censored == 0, squares, 1 + beyond * inverse_mills(-beyond))
        if samples.error is not None:  # so far as a residual is a known error, it says nothing
            squares = 1 + (squares - 1) * (1 - samples.error / variance)
    return squares


@dataclass(frozen=True, eq=False)
class LocalScale:
    """The logarithm of the factor, on a lattice whose last axis is the prediction's rank."""

    axes: list[int]
    corner: Floats
    step: float
    quantiles: Floats
    logs: Floats

    @classmethod
    def of(
        cls, points: Floats, predictions: Floats, squares: Floats, alike: float = 1.0
    ) -> "LocalScale | None":
        """The factor that these residuals call for; None if they could all be chance."""
        if len(points) < FEWEST or not squares.any():
            return None
        spread = np.sqrt(points.var(axis=0).sum()) or 1.0
        # An axis along which the network is thin, as is up in a region, tells nothing.
        axes = np.flatnonzero(np.ptp(points, axis=0) > _WIDEST * spread / 2).tolist()
        halvings = max(np.log2(_WIDEST * np.sqrt(len(points) / _LEAST_WITHIN)), 0)
        widths = _WIDEST * spread / 2 ** np.arange(int(halvings) + 1)
        corner = points[:, axes].min(axis=0) - _WIDEST * spread
        sides = np.ptp(points[:, axes], axis=0) + 2 * _WIDEST * spread
        step = float(max(widths[-1] / 1.5, sides.max(initial=0) / _MOST_NODES[len(axes)]))
        shape = (*np.ceil(sides / step).astype(int) + 1, _RANKS)
        quantiles = np.quantile(predictions, np.linspace(0, 1, 41))
        nodes = cls(axes, corner, step, quantiles, np.empty(0))._nodes(points, predictions)
        widths = np.r_[widths[widths >= min(step, widths[0])] / step if axes else [], np.inf]
        ranks = np.multiply(_RANK_WIDTHS, _RANKS - 1)
        lattice = cache(lambda: _Lattice(nodes, shape, squares, list(product(widths, ranks))))
        few = len(points) <= _MOST_IN_PAIRS
        total, weight = (
            _among_pairs(nodes, squares, widths, ranks) if few else lattice().at_stations()
        )
        others = (squares.sum() - squares) / (len(squares) - 1)
        unseen = np.log(_shrunk(total, weight, others))
        weights = softmax(_TEMPER / alike * _likelihood(squares, unseen))
        gain = _likelihood(squares, weights @ unseen) - _likelihood(squares, 0 * squares)
        if not (trust := np.interp(gain / alike, _BY_CHANCE, (0, 1))):
            return None
        total, weight = lattice().sums
        logs = np.log(_shrunk(total, weight, squares.mean()))
        return cls(axes, corner, step, quantiles, np.tensordot(trust * weights, logs, 1))

    def at(self, points: Floats, predictions: Floats) -> Floats:
        """The factor at some points."""
        from scipy.ndimage import map_coordinates

        nodes = np.nan_to_num(self._nodes(points, predictions))
        return np.exp(map_coordinates(self.logs, nodes, order=1, mode="nearest"))

    def _nodes(self, points: Floats, predictions: Floats) -> Floats:
        ranks = np.interp(
            predictions, self.quantiles, np.linspace(0, _RANKS - 1, len(self.quantiles))
        )
        return np.vstack([((points[:, self.axes] - self.corner) / self.step).T, ranks])


def _among_pairs(nodes: Floats, squares: Floats, widths: Floats, ranks: Floats) -> Floats:
    """For each smoothing and station, the others' weighted sum of squares, and of weights."""
    apart, levels = (
        cdist(at.T, at.T, "sqeuclidean").astype(np.float32) for at in (nodes[:-1], nodes[-1:])
    )
    by_place = np.exp(apart / (-2 * widths**2).astype(np.float32)[:, None, None])
    by_rank = np.exp(levels / (-2 * ranks**2).astype(np.float32)[:, None, None]) * (
        1 - np.eye(len(squares), dtype=np.float32)
    )
    columns = np.column_stack([squares, np.ones(len(squares))]).astype(np.float32)
    return np.array(
        [(place * rank) @ columns for place, rank in product(by_place, by_rank)], dtype=float
    ).transpose(2, 0, 1)


class _Lattice:
    """The same sums at every node. Each residual is shared among the nodes around it."""

    def __init__(
        self,
        nodes: Floats,
        shape: tuple[int, ...],
        squares: Floats,
        kinds: list[tuple[float, float]],
    ) -> None:
        below = np.minimum(nodes.astype(int), np.array(shape)[:, None] - 2)
        beyond, sides = nodes - below, np.array(list(product((0, 1), repeat=len(shape))))[..., None]
        self._squares, self._shares = squares, np.where(sides, beyond, 1 - beyond).prod(axis=1)
        self._cells = np.ravel_multi_index(tuple((below + sides).swapaxes(0, 1)), shape)
        weights = (self._shares * squares, self._shares)
        binned = np.array(
            [np.bincount(self._cells.ravel(), w.ravel(), np.prod(shape)) for w in weights], float
        )
        self.sums, self._own = (
            np.empty((2, len(kinds), *shape)),
            np.ones((len(kinds), len(squares))),
        )
        by_place = lru_cache(maxsize=1)(lambda width: _smoothed(binned.reshape(2, *shape), width))
        for kind, (width, rank_width) in enumerate(kinds):
            self.sums[:, kind] = np.tensordot(by_place(width), _gaussian(shape[-1], rank_width), 1)
            for axis, offset in enumerate(beyond, start=1):
                beside = np.exp(-0.5 / (rank_width if axis == len(shape) else width) ** 2)
                self._own[kind] *= 1 - 2 * offset * (1 - offset) * (1 - beside)

    def at_stations(self) -> Floats:
        """Both sums at each station, without the station's own part."""
        sums = self.sums.reshape(*self.sums.shape[:2], -1)[..., self._cells]
        return (sums * self._shares).sum(axis=2) - [self._own * self._squares, self._own]


def _gaussian(size: int, width: float) -> Floats:
    steps = np.arange(size) / width
    weights = np.exp(-((steps - steps[:, None]) ** 2) / 2)
    return weights * (weights > 1e-30)  # or their products are subnormal, and slow


def _smoothed(sums: Floats, width: float) -> Floats:
    """Along each axis but the first and the last."""
    for axis in range(1, sums.ndim - 1):
        lines = sums.reshape(np.prod(sums.shape[:axis]), sums.shape[axis], -1)
        sums = (_gaussian(sums.shape[axis], width) @ lines).reshape(sums.shape)
    return sums


def _shrunk(total: Floats, weight: Floats, usual: Floats | float) -> Floats:
    """The mean square, with a few readings of the usual size thrown in."""
    return np.maximum((total + _PSEUDO_READINGS * usual) / (weight + _PSEUDO_READINGS), 1e-12)


def _likelihood(squares: Floats, log_factors: Floats) -> Floats:
    misfits = (_TAILS + 1) * np.log1p(squares / np.exp(log_factors) / (_TAILS - 2))
    return -(log_factors + misfits).sum(axis=-1) / 2
