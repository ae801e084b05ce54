"""Any variogram as data, so that compiled kernels run a plugin's curve as fast as a built-in.

Each structure becomes cubic pieces in the squared distance. A piece is found from the leading
bits of that number, so the pieces are densest near 0 and no square root is taken. Every piece is
checked against the curve. One that misses is divided, and where that does not help it is NaN,
which sends the caller back to the curve itself.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from geointerp.plugin import Covariance, Flags, Floats, Integers, Structure, Variogram
from geointerp_plugins.kriging.kernels import BRANCHES, PIECE_SHIFT

TOLERANCE = 1e-10
"""Of a structure's partial sill."""

_FARTHEST = 16.0  # station extents
_MAX_DEPTH, _MAX_PIECES = 6, 2**17
_KINK = 1e-7

_KNOTS = (1 - np.cos(np.pi * (np.arange(4) + 0.5) / 4)) / 2
_CHECKS = np.array([0.0, 0.5, 1.0])
_TO_COEFFICIENTS = np.linalg.inv(np.vander(_KNOTS, increasing=True)).T


@dataclass(frozen=True)
class CurveTable:
    """The semivariance with its nugget, in the arrays that the kernels take."""

    metrics: Floats
    """For each structure, the matrix, of 3 × 3 at least, that turns offsets into ranges."""
    spans: Integers
    """For each structure: its first row of ``pieces``, that row's key, and its count of keys."""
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
            spans.append([start, keys[0], len(keys)])
            pieces.append(own)
            kinks.append(np.append(kinked, np.zeros(len(own) - len(keys), dtype=bool)))
            start += len(own)
        metrics = np.array(
            [structure.metric(max(dimensions, 3)) for structure in variogram.structures]
        )
        return cls(metrics, np.array(spans), np.vstack(pieces), np.cumsum(np.hstack([0, *kinks])))

    def has_kink(self, structure: int, nearest: Floats, farthest: Floats) -> Flags | np.bool_:
        """Whether a structure's curve has a corner between two distances in ranges."""
        start, first, size = self.spans[structure]
        if self.kinks[start + size - 1] == self.kinks[start + 1]:  # only the table's two ends
            return np.False_
        low, high = (
            np.minimum(np.maximum(_key(r * r) - first, 0), size - 1) for r in (nearest, farthest)
        )
        return self.kinks[start + high + 1] > self.kinks[start + low]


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
