"""Vecchia's approximate likelihood, in blocks: for large networks, and for many time steps.

Stations are shuffled and dealt into levels, each as large as all those before it. A level is cut
into compact blocks, and each block is conditioned on the nearest stations of earlier levels. Early
levels thus see long distances, and late ones short distances. Where there are too many blocks,
each level gives an equal number. A step with few stations is one block, and is exact.
"""

import math
from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from geointerp.errors import ModelError
from geointerp.support import lapack
from geointerp.support.arrays import Flags, Floats, Integers
from geointerp.variogram.optimize.objective import Loss, lag_products
from geointerp.variogram.residuals import Residuals

GIVEN = 40
"""The stations that a block is conditioned on."""
OWN = 24
"""The most stations in a block."""
WHOLE = GIVEN + OWN

_IN_CACHE = 8
_LEAST_IN_A_SKETCH, _WIDEST_STRIDE = 8, 10

Block = tuple[Integers, Integers]
"""The stations that are given, and the block's own."""


def blocks_of(points: Floats, most: int, seed: int = 0) -> list[Block]:
    """About ``most`` blocks at most, over every scale of a network."""
    rng = np.random.default_rng(seed)
    order = rng.permutation(len(points))
    ends = [len(points)]
    while ends[0] > WHOLE:
        ends.insert(0, max(-(-ends[0] // 2), min(WHOLE, ends[0] - 1)))
    blocks: list[Block] = [(order[:0], order[: ends[0]])]
    for level, (start, end) in enumerate(pairwise(ends)):
        share = max(1, (most - len(blocks)) // (len(ends) - 1 - level))
        earlier = KDTree(points[order[:start]], balanced_tree=False)
        for own in _compact(points, order[start:end], share, rng):
            # Each station's nearest come first, so that no side of the block goes without.
            nearest = earlier.query(points[own], GIVEN)[1].T.ravel()
            firsts = np.sort(np.unique(nearest, return_index=True)[1])
            blocks.append((order[nearest[firsts[:GIVEN]]], own))
    return blocks


def _compact(
    points: Floats, members: Integers, wanted: int, rng: np.random.Generator
) -> Iterator[Integers]:
    """Up to ``wanted`` groups of neighbours, evenly spread, by cutting across the longest side."""
    groups = -(-len(members) // OWN)
    if groups == 1:
        yield members
        return
    order = np.argsort(max((axis[members] for axis in points.T), key=np.ptp), kind="stable")
    share = (groups // 2) / groups
    first = int(wanted * share + rng.random()) if wanted < groups else groups // 2
    halves = np.split(members[order], [round(len(members) * share)])
    for half, number in zip(halves, (first, wanted - first), strict=True):
        if number:
            yield from _compact(points, half, number, rng)


class BlockLikelihood:
    """Minus the log-likelihood of blocks. Each step has its own trend and its own scale."""

    def __init__(self, residuals: Residuals, restricted: bool, most: int) -> None:
        self._residuals = residuals
        self._lay_out(*_deal(residuals, most), restricted)

    @cached_property
    def sketch(self) -> "Scaled | None":
        """Every few of the blocks, standing for them all; None if they are too few for that."""
        stride = min(len(self._step) // _LEAST_IN_A_SKETCH, _WIDEST_STRIDE)
        if stride < 3:
            return None
        firsts = -self._starts % stride
        blocks = [own[first::stride] for own, first in zip(self._blocks, firsts, strict=True)]
        kept, some = np.flatnonzero([len(own) for own in blocks]), copy(self)
        some._lay_out(self.steps[kept], [blocks[step] for step in kept], self._restricted)
        if some.freedom.min() < 1:
            return None
        return Scaled(some, self.freedom.sum() / some.freedom.sum())

    def _lay_out(self, steps: Integers, blocks: list[list[Block]], restricted: bool) -> None:
        self.steps, self._blocks, residuals = steps, blocks, self._residuals
        self._step = np.repeat(np.arange(len(blocks)), [len(step) for step in blocks])
        self._starts = np.flatnonzero(np.diff(self._step, prepend=-1))
        members, self._own = padded([block for step in blocks for block in step])
        first, second, self._pair = pairs_of(members, len(residuals.points))
        self.lags = lag_products(residuals.points[first] - residuals.points[second])
        self.ends, self._members = (first, second), members
        values = residuals.values[self.steps[self._step, None], members]
        columns = np.concatenate([residuals.drift[members], values[..., None]], axis=2)
        self._columns = np.where(members[..., None] < 0, 0.0, columns)
        errors = residuals.errors
        self._errors = (
            None
            if errors is None
            else errors[self.steps[self._step, None], members] * (members >= 0)
        )
        self._restricted = restricted
        self._variances = residuals.variances[self.steps] / residuals.variance
        counts = np.add.reduceat(self._own.sum(axis=1), self._starts)
        self.freedom = counts - restricted * residuals.drift.shape[1]

    def loss(self, pairs: Floats, diagonal: Any, rescale: bool, slopes: bool) -> Loss:
        """See `Misfit.loss`. The scale is the mean of the steps'.

        The diagonal may have an entry for each station, and then its slope has too.
        """
        each = np.ndim(diagonal) > 0
        inverse = np.r_[pairs, 0.0 if each else diagonal, 0.0, 1.0].take(self._pair)
        if each:
            np.einsum("bii->bi", inverse)[:] += np.r_[diagonal, 0.0][self._members]
        if self._errors is not None:
            np.einsum("bii->bi", inverse)[:] += self._errors
        if not lapack.whiten(inverse):
            return Loss(math.inf, 1.0)
        whitened = inverse @ self._columns
        own = whitened * self._own[..., None]
        try:
            roots = np.linalg.cholesky(np.add.reduceat(own.mT @ own, self._starts))
        except np.linalg.LinAlgError:
            return Loss(math.inf, 1.0)
        norms = roots.diagonal(axis1=1, axis2=2)
        squares = norms[:, -1] ** 2
        scales = squares / self.freedom if rescale else np.ones(len(squares))
        value = -np.log(inverse.diagonal(axis1=1, axis2=2)[self._own]).sum()
        value += self._restricted * np.log(norms[:, :-1]).sum()
        value += (self.freedom * np.log(2 * np.pi * scales) + squares / scales).sum() / 2
        scale = float((scales * self._variances).mean()) if rescale else 1.0
        if not slopes:
            return Loss(value, scale, root=roots[0].T)
        mixing = np.linalg.inv(roots).mT
        mixing[:, :, -1] *= np.sqrt(squares / scales)[:, None]
        basis = whitened @ mixing[self._step, :, 0 if self._restricted else -1 :]
        for start in range(0, len(inverse), _IN_CACHE):
            some = slice(start, start + _IN_CACHE)
            inverse[some] = slopes_of(inverse[some], basis[some], self._own[some, :, None])
        sums = np.bincount(self._pair.ravel(), inverse.ravel(), len(pairs) + 3)
        by_diagonal = sums[-3]
        if each:
            own = inverse.diagonal(axis1=1, axis2=2).ravel()
            by_diagonal = np.bincount(self._members.ravel() + 1, own, len(diagonal) + 1)[1:]
        return Loss(value, scale, sums[:-3].astype(float, copy=False), by_diagonal / 2)


@dataclass(frozen=True, eq=False)
class Scaled:
    """A likelihood whose readings each count several times."""

    likelihood: BlockLikelihood
    times: float

    @property
    def lags(self) -> Floats:
        return self.likelihood.lags

    def loss(self, pairs: Floats, diagonal: float, rescale: bool, slopes: bool) -> Loss:
        """See `Misfit.loss`."""
        value, scale, by_pair, by_diagonal, _ = self.likelihood.loss(
            pairs, diagonal, rescale, slopes
        )
        by_pair = None if by_pair is None else by_pair * self.times
        return Loss(value * self.times, scale, by_pair, by_diagonal * self.times)


def slopes_of(inverse: Floats, basis: Floats, own: Flags) -> Floats:
    """Twice the derivative by each block's K, from its L⁻¹.

    It is that of the block with its given stations, less that of the given stations alone.
    """
    first = own.any(axis=0).argmax()
    rows = inverse[:, first:] * own[:, first:]
    whole, given = basis.mT @ inverse, (basis * ~own).mT @ inverse
    return np.concatenate([rows, -whole, given], 1).mT @ np.concatenate([rows, whole, given], 1)


def _deal(residuals: Residuals, most: int) -> tuple[Integers, list[list[Block]]]:
    """Steps spread over the whole period, and their blocks, for the work of ``most`` full ones."""
    present, terms = ~np.isnan(residuals.values), residuals.drift.shape[1]
    size = min(WHOLE, present.sum(axis=1).max())
    most = round(most * min(8, (WHOLE / size) ** 2))
    share = max(most // min(len(present), 24), 1)
    steps: list[int] = []
    blocks: list[list[Block]] = []
    # Multiples of the golden ratio are evenly spread however many are taken, and skip no season.
    for step in np.argsort(np.arange(len(present)) * (math.sqrt(5) - 1) / 2 % 1):
        stations = np.flatnonzero(present[step])
        if len(present) > 1 and np.linalg.matrix_rank(residuals.drift[stations]) < terms:
            continue
        found = blocks_of(residuals.points[stations], share, seed=len(steps))
        steps.append(step)
        blocks.append([(stations[given], stations[own]) for given, own in found])
        most -= len(found)
        if most <= 0:
            break
    if not steps:
        raise ModelError("The stations of no step determine the trend. Use a simpler --trend.")
    return np.array(steps), blocks


def padded(blocks: list[Block]) -> tuple[Integers, Flags]:
    """Each block's stations, given ones first and padded with -1, and which are its own."""
    members = np.full((len(blocks), max(len(given) + len(own) for given, own in blocks)), -1)
    is_own = np.zeros(members.shape, dtype=bool)
    for row, (given, own) in enumerate(blocks):
        members[row, : len(given) + len(own)] = np.r_[given, own]
        is_own[row, len(given) : len(given) + len(own)] = True
    return members, is_own


def pairs_of(members: Integers, stations: int) -> tuple[Integers, Integers, Integers]:
    """The distinct pairs' ends, and which pair each cell of each block's lower triangle holds.

    Three more numbers follow the pairs': the diagonal, 0, and the padding's diagonal of 1.
    """
    rows, columns = np.triu_indices(members.shape[1], 1)
    a, b = members[:, rows], members[:, columns]
    keys = np.minimum(a, b) * stations + np.maximum(a, b)
    real = b >= 0
    distinct, numbers = np.unique(keys[real], return_inverse=True)
    lower = np.full(keys.shape, len(distinct) + 1)
    lower[real] = numbers
    cells = np.full(members.shape + members.shape[1:], len(distinct) + 1)
    cells[:, columns, rows] = lower
    along = np.arange(members.shape[1])
    cells[:, along, along] = len(distinct) + 2 * (members < 0)
    return *np.divmod(distinct, stations), cells
