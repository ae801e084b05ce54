"""Any variogram as data, so that a plugin's curve runs as fast as a built-in, compiled or not.

Each structure becomes cubic pieces in the squared distance. A piece is found from the leading
bits of that number, so the pieces are densest near 0 and no square root is taken. Every piece is
checked against the curve. One that misses is divided, and where that does not help it is NaN,
which sends the caller back to the curve itself.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from geointerp.plugin import Covariance, Flags, Floats, Integers, Structure, Variogram
from geointerp_plugins.kriging import kernels
from geointerp_plugins.kriging.kernels import BRANCHES, PIECE_SHIFT

TOLERANCE = 1e-10
"""Of a structure's partial sill."""

_FARTHEST = 16.0  # station extents
_MAX_DEPTH, _MAX_PIECES = 6, 2**17
_KINK = 1e-7
_AT_ONCE = 80_000
"""Pairs. With fewer, threads would mostly wait for Python's lock."""

_KNOTS = (1 - np.cos(np.pi * (np.arange(4) + 0.5) / 4)) / 2
_CHECKS = np.array([0.0, 0.5, 1.0])
_TO_COEFFICIENTS = np.linalg.inv(np.vander(_KNOTS, increasing=True)).T


@dataclass(frozen=True)
class CurveTable:
    """The semivariance with its nugget, in the arrays that the kernels take."""

    variogram: Variogram
    metrics: Floats
    """For each structure, the matrix, of 3 × 3 at least, that turns offsets into ranges."""
    spans: Integers
    """For each structure: its first row of ``pieces``, that row's key, and its keys and parts."""
    pieces: Floats
    """Four coefficients a row; or NaN, then the row where the piece's parts start."""
    kinks: Integers
    """For each row of ``pieces``, how many rows before it hold a corner of the curve."""

    @classmethod
    def of(cls, variogram: Variogram, extent: float, dimensions: int = 3) -> "CurveTable":
        """The table for stations that span ``extent``."""
        spans, pieces, kinks, start = [], [], [], 0
        for structure in variogram.structures:
            ends = (
                extent
                / structure.range
                * np.array([Covariance.COINCIDENT, _FARTHEST / structure.ratio])
            )
            ends[1] += _FARTHEST**2 * bool(structure.axis_ranges)
            keys = np.arange(*_key(ends**2))
            own, kinked = _tabulate(structure, keys)
            divided = np.isnan(own[:, 0])
            own[~divided] *= structure.psill
            own[divided & (own[:, 1] > 0), 1] += start
            own[:, 0] += variogram.nugget * (start == 0)
            own[0], own[len(keys) - 1] = 0, [np.nan, 0, 0, 0]  # at one place; too far
            spans.append([start, keys[0], len(keys), len(own) - len(keys)])
            pieces.append(own)
            kinks.append(np.append(kinked, np.zeros(len(own) - len(keys), dtype=bool)))
            start += len(own)
        metrics = np.array(
            [structure.metric(max(dimensions, 3)) for structure in variogram.structures]
        )
        corners = np.cumsum(np.hstack([0, *kinks]))
        return cls(variogram, metrics, np.array(spans), np.vstack(pieces), corners)

    def covariances(
        self, a: Floats, b: Floats, sill: float, compiled: bool, lower: bool = False
    ) -> Floats:
        """The sill less the semivariance, between each point of ``a`` and each of ``b``.

        With ``lower``, what lies above the diagonal may be left out.
        """
        if compiled:
            result, whole = kernels.covariances(plain(a), plain(b), sill, lower, *self.arrays)
            if not whole:
                beyond = np.isnan(result).any(axis=0)
                result[:, beyond] = self.covariances(a, b[beyond], sill, compiled=False)
            return result
        result, step = np.full((len(a), len(b)), sill), max(1, _AT_ONCE // max(len(b), 1))
        for structure, metric in enumerate(self.metrics[:, : a.shape[1], : a.shape[1]]):
            first, second = a @ metric, b @ metric
            for rows in _slices(len(a), step):
                result[rows] -= self.curve(structure, cdist(first[rows], second, "sqeuclidean"))
        return result

    def area_means(self, points: Floats, inside: Floats, weights: Floats, compiled: bool) -> Floats:
        """Each area's mean semivariance with its row of points, or with the one row for all."""
        own = np.broadcast_to(points, (len(inside), *points.shape[-2:]))
        if compiled:
            means = kernels.mean_semivariances(*map(plain, (own, inside, weights)), *self.arrays)
            if (beyond := np.isnan(means).any(axis=1)).any():
                means[beyond] = self.area_means(own[beyond], inside[beyond], weights[beyond], False)
            return means
        means, step = np.empty(own.shape[:2]), max(1, _AT_ONCE // inside.shape[1])
        for areas in _slices(len(own), max(1, step // own.shape[1])):
            for rows in _slices(own.shape[1], step):
                if points.ndim == 2 or len(inside[areas]) == 1:
                    places = inside[areas].reshape(-1, points.shape[-1])
                    each = -self.covariances(places, own[areas.start, rows], 0.0, compiled=False)
                else:
                    each = self.at_offsets(inside[areas, :, None] - points[areas, None, rows])
                each = each.reshape(*weights[areas].shape, -1)
                means[areas, rows] = (weights[areas, None] @ each)[:, 0]
        return means

    def at_offsets(self, offsets: Floats) -> Floats:
        """The semivariance across offsets, whose coordinates are the last axis."""
        size = offsets.shape[-1]
        scaled = (offsets.reshape(-1, size) @ metric[:size, :size] for metric in self.metrics)
        parts = (self.curve(s, np.einsum("ij,ij->i", at, at)) for s, at in enumerate(scaled))
        return np.reshape(sum(parts), offsets.shape[:-1])

    def curve(self, structure: int, squared: Floats) -> Floats:
        """One structure's semivariance at squared distances: what the kernels do, in NumPy."""
        start, first, size, _ = self.spans[structure]
        key = _key(squared)
        key -= first
        own = self.pieces[start : start + size].take(key, axis=0, mode="clip")
        t = np.bitwise_and(squared.view(np.int64), 2**PIECE_SHIFT - 1, out=key) * 0.5**PIECE_SHIFT
        total = own[..., 3] * t
        for power in (2, 1):
            total += own[..., power]
            total *= t
        total += own[..., 0]
        if np.isnan(total.sum()):
            part, missed = self.variogram.structures[structure], np.isnan(total)
            total[missed] = part.psill * part.curve(np.sqrt(squared[missed]))
            total[missed] += self.variogram.nugget * (structure == 0)
        return total

    @property
    def arrays(self) -> tuple[Floats, Integers, Floats]:
        """As the kernels take it."""
        return self.metrics, self.spans, self.pieces

    def has_kink(self, structure: int, nearest: Floats, farthest: Floats) -> Flags | np.bool_:
        """Whether a structure's curve has a corner between two distances in ranges."""
        start, first, size, _ = self.spans[structure]
        if self.kinks[start + size - 1] == self.kinks[start + 1]:  # only the table's two ends
            return np.False_
        low, high = (
            np.minimum(np.maximum(_key(r * r) - first, 0), size - 1) for r in (nearest, farthest)
        )
        return self.kinks[start + high + 1] > self.kinks[start + low]


def plain(array: np.ndarray) -> np.ndarray:
    """Contiguous and writable, so that numba compiles a kernel for one layout only."""
    return array if array.flags.carray else array.copy()


def _slices(size: int, step: int) -> list[slice]:
    return [slice(start, start + step) for start in range(0, size, step)]


def _key(squared: Floats) -> Integers:
    return squared.view(np.int64) >> PIECE_SHIFT


def _tabulate(structure: Structure, keys: Integers) -> tuple[Floats, Flags]:
    """The pieces of one curve, with their parts after them, and which hold a corner."""

    def curve(squared: Floats) -> Floats:
        return structure.curve(np.sqrt(squared).ravel()).reshape(squared.shape)

    left = (keys << PIECE_SHIFT).view(np.float64)
    width = ((keys + 1) << PIECE_SHIFT).view(np.float64) - left
    level, missed = _fit_pieces(curve, left, width)
    # Across a corner, a piece does not foretell the middle of the next one.
    ahead = 1 + width[1:] / width[:-1] / 2
    foretold = (level[:-1] * ahead[:, None] ** np.arange(4)).sum(axis=1)
    middles = level[1:] @ 0.5 ** np.arange(4)
    surprise = np.abs(foretold - middles) / np.maximum(1, np.abs(middles))
    # A curve that merely swings fast surprises its neighbouring pieces just as much.
    nearby = np.max([np.roll(surprise, shift) for shift in (-5, -4, -3, 3, 4, 5)], axis=0)
    corner = surprise > np.maximum(_KINK, 3 * nearby)
    kinked = np.r_[corner, True] | np.r_[False, corner]

    levels, total = [level], len(level)
    for depth in range(_MAX_DEPTH + 1):
        level[missed] = [np.nan, 0, 0, 0]
        room = (_MAX_PIECES - total) // BRANCHES if depth < _MAX_DEPTH else 0
        divided = np.flatnonzero(missed)[:room]
        if not len(divided):
            break
        level[divided, 1] = total + BRANCHES * np.arange(len(divided))
        width = np.repeat(width[divided] / BRANCHES, BRANCHES)
        left = np.repeat(left[divided], BRANCHES) + width * np.tile(range(BRANCHES), len(divided))
        level, missed = _fit_pieces(curve, left, width)
        levels.append(level)
        total += len(level)
    return np.vstack(levels), kinked


def _fit_pieces(
    curve: Callable[[Floats], Floats], left: Floats, width: Floats
) -> tuple[Floats, Flags]:
    values = curve(left[:, None] + width[:, None] * np.r_[_KNOTS, _CHECKS])
    coefficients = values[:, :4] @ _TO_COEFFICIENTS
    errors = coefficients @ np.vander(_CHECKS, 4, increasing=True).T - values[:, 4:]
    return coefficients, np.abs(errors).max(axis=1) > TOLERANCE * np.maximum(1, values[:, 0])
