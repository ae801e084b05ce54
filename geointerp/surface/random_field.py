"""Drawing a Gaussian field with any valid variogram, at any points.

Points are visited from coarse to fine, in small groups. Each group is drawn jointly, given the
nearest points that were drawn before it (Vecchia's approximation). The weights are found once,
so a further realization costs only a few small matrix products.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from geointerp.errors import ModelError
from geointerp.execution import Running
from geointerp.plugin import Variogram
from geointerp.support.arrays import Flags, Floats, Integers

GIVEN = 40
"""How many earlier points each group is conditioned on."""

_GROUPS_AT_ONCE = 32
_JITTER = 1e-8
_FINEST_LEVEL = 20


class _Groups(NamedTuple):
    """Groups that do not depend on each other. Rows are padded with -1."""

    given: Integers
    drawn: Integers


@dataclass(frozen=True, eq=False)
class Sequence:
    """The order in which to draw at some distinct points, which suits variograms of one kind."""

    points: Floats
    groups: list[_Groups]

    @classmethod
    def through(
        cls, points: Floats, variogram: Variogram, axes: Floats | None = None
    ) -> "Sequence":
        """Nearness is by position, judged as the variogram's largest structure judges it."""
        main = max(variogram.structures, key=lambda structure: structure.psill, default=None)
        scaled = points @ replace(main, axis_ranges=()).metric(points.shape[1]) if main else points
        return cls(points if axes is None else np.hstack([points, axes]), list(_plan(scaled)))

    def weights(self, variogram: Variogram, running: Running) -> list[Floats]:
        """For each batch of groups, what turns the given values and fresh noise into new values."""
        return list(running.map(_weights, (self.points, variogram), self.groups))

    def draw(self, weights: list[Floats], noise: Floats) -> Floats:
        """Fields of the structures alone, from standard normal noise ``(points, realizations)``."""
        field = np.vstack([noise, np.zeros(noise.shape[1])])  # the padding's row comes last
        for (given, drawn), own in zip(self.groups, weights, strict=True):
            field[drawn] = own @ field[np.hstack([given, drawn])]
            field[-1] = 0
        return field[:-1]


def _plan(points: Floats) -> Iterator[_Groups]:
    offsets = points - points.min(axis=0)
    offsets /= offsets.max() * (1 + 1e-9) or 1
    stage = np.full(len(points), np.inf)
    for level in range(2, _FINEST_LEVEL + 2):
        waiting = np.isinf(stage)
        if not waiting.any():
            return
        cubes = (offsets * 2 ** min(level, _FINEST_LEVEL)).astype(np.int64)
        new = (
            np.flatnonzero(waiting)
            if level > _FINEST_LEVEL
            else _one_to_a_cube(cubes, offsets * 2**level, waiting)
        )
        # Groups of one colour never touch, so they are nearly independent given the rest.
        blocks = cubes[new] >> 2
        colours = (blocks & 1) @ 2 ** np.arange(points.shape[1])
        stage[new] = 8 * level + colours
        placed = np.flatnonzero(np.isfinite(stage))
        tree = (
            cKDTree(points[placed], balanced_tree=False, compact_nodes=False) if len(new) else None
        )
        for colour in np.unique(colours):
            drawn = _rows(new[colours == colour], _keys(blocks[colours == colour]))
            yield from _conditioned(points, drawn, tree, placed, stage < 8 * level + colour)


def _keys(cubes: Integers) -> Integers:
    return cubes @ (1 << 21) ** np.arange(cubes.shape[1])


def _one_to_a_cube(cubes: Integers, positions: Floats, waiting: Flags) -> Integers:
    """For each cube in which nothing is drawn yet, the point nearest to its low corner."""
    keys = _keys(cubes)
    order = np.argsort(keys)
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    # A drawn point sorts first in its cube. The index rides in the low bits of the rank.
    rank = np.where(waiting, 1 + 1000 * np.einsum("ij->i", positions - cubes), 0).astype(np.int64)
    best = np.minimum.reduceat((rank << 32)[order] | order, starts) & (2**32 - 1)
    return best[waiting[best]]


def _rows(members: Integers, keys: Integers) -> Integers:
    """The members of each key as a row, the longest rows last."""
    order = np.argsort(keys, kind="stable")
    _, starts, row, sizes = np.unique(keys[order], True, True, True)
    rows = np.full((len(starts), sizes.max()), -1)
    rows[row, np.arange(len(order)) - starts[row]] = members[order]
    return rows[sizes.argsort(kind="stable")]


def _conditioned(
    points: Floats, drawn: Integers, tree: cKDTree, placed: Integers, earlier: Flags
) -> Iterator[_Groups]:
    real = (drawn >= 0)[..., None]
    centres = (points[drawn] * real).sum(axis=1) / real.sum(axis=1)
    count = min(len(placed), int(1.3 * GIVEN * len(placed) / max(1, earlier.sum())) + 16)
    near = placed[tree.query(centres, range(1, count + 1))[1]]
    first = np.argsort(~earlier[near], axis=1, kind="stable")[:, :GIVEN]
    given = np.take_along_axis(np.where(earlier[near], near, -1), first, axis=1)
    for start in range(0, len(drawn), _GROUPS_AT_ONCE):
        rows = slice(start, start + _GROUPS_AT_ONCE)
        yield _Groups(*(part[rows][:, (part[rows] >= 0).any(axis=0)] for part in (given, drawn)))


def _weights(shared: tuple[Floats, Variogram], groups: _Groups) -> Floats:
    (points, variogram), index = shared, np.hstack(groups)
    size, real = groups.given.shape[1], index >= 0
    near = points[index] - points[groups.drawn[:, :1]]
    gamma = np.zeros(index.shape + index.shape[1:])
    for structure in variogram.structures:
        scaled = near * real[..., None] @ structure.metric(points.shape[1])
        lengths = np.einsum("gij,gij->gi", scaled, scaled)
        squared = lengths[:, :, None] + lengths[:, None] - 2 * scaled @ scaled.mT
        np.einsum("gii->gi", squared)[:] = 0
        gamma += structure.psill * structure.curve(np.sqrt(np.abs(squared, out=squared)))
    if variogram.bounded:
        covariance = variogram.psill - gamma
    else:  # that of the increments from the first point, whose own value is arbitrary
        covariance = gamma[:, :1] + gamma[:, :, :1] - gamma + gamma.max()
    covariance *= real[:, :, None] & real[:, None]
    np.einsum("gii->gi", covariance)[:] += np.where(real, _JITTER * covariance.max() + 1e-300, 1)
    try:
        factor = np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:
        raise ModelError(
            f"The variogram {replace(variogram, nugget=0, error=0)} is not valid (positive "
            "definite) on this grid, so no field has it. Use spherical or exponential."
        ) from None
    weights = factor[:, size:].copy()
    if size:
        weights[..., :size] = np.linalg.solve(factor[:, :size, :size].mT, weights[..., :size].mT).mT
    return weights
