"""Which stations each target uses."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import cKDTree

from geointerp.arrays import Flags, Floats, Integers
from geointerp.compiled import kernel

_RUN = 16
"""Consecutive targets are usually adjacent cells, so this many share one search."""
_MOST_RANKED = 128
_BATCH_ENTRIES = 2**18

# A spread neighbourhood: the nearest stations, then some from each of ever sparser subsets.
_SPREAD_NEAREST, _SPREAD_LEVELS, _SPREAD_PER_LEVEL, _SPARSEST = 24, 4, 12, 60


class Neighborhood:
    """The ``count`` nearest stations within the straight distance ``reach``; either may be None.

    With ``spread``, the nearest few are joined by a thinning sample of more distant ones, so that
    a target in a hole or beside a cluster has stations on every side.
    """

    def __init__(
        self, points: Floats, count: int | None, reach: float | None, spread: bool = False
    ) -> None:
        self._count = _SPREAD_NEAREST if spread else count
        self._reach = np.inf if reach is None else reach * (1 + 1e-12)
        self._tree = _tree(points)
        subsets = _thinnings(points) if spread else iter(())
        self._sparser = [(kept, _tree(points[kept])) for kept in subsets]

    def search(
        self, targets: Floats, excluding: Integers | None = None
    ) -> Iterator[tuple[slice, Integers]]:
        """Yield runs of the targets with their stations: one row each, nearest first, then -1.

        ``excluding`` names, for each target, a station that it may not use.
        """
        spare = int(excluding is not None)
        for rows, count in self._batches(targets, spare):
            found = [_nearest(self._tree, targets[rows], count, self._reach)]
            for kept, tree in self._sparser:
                found.append(kept[_nearest(tree, targets[rows], _SPREAD_PER_LEVEL, np.inf)])
            if excluding is None and not self._sparser:
                yield rows, found[0]
                continue
            banned = np.full(len(found[0]), -1) if excluding is None else excluding[rows]
            index = _distinct(np.hstack(found), banned)
            yield rows, index[:, : max(1, (index >= 0).any(axis=0).sum())]

    def _batches(self, targets: Floats, spare: int) -> Iterator[tuple[slice, int]]:
        size = 4096
        for start in range(0, len(targets), size):
            stop = min(start + size, len(targets))
            if self._count is None:
                within = self._tree.query_ball_point(
                    targets[start:stop], self._reach, return_length=True
                )
                count = max(1, int(within.max()))
            else:
                count = min(self._count + spare, self._tree.n)
            step = max(1, _BATCH_ENTRIES // count)
            for first in range(start, stop, step):
                yield slice(first, min(first + step, stop)), count


def shared_neighborhoods(index: Integers) -> Iterator[tuple[Integers, Integers]]:
    """Yield each distinct, non-empty set of stations in ``index``, and the rows that have it."""
    rows_of: dict[bytes, list[int]] = {}
    ordered = np.sort(index, axis=1)
    for row, stations in enumerate(ordered):
        rows_of.setdefault(stations.tobytes(), []).append(row)
    for rows in rows_of.values():
        stations = ordered[rows[0]]
        if stations[-1] >= 0:
            yield stations[stations >= 0], np.array(rows)


def _tree(points: Floats) -> cKDTree:
    return cKDTree(points, leafsize=32, balanced_tree=False, compact_nodes=False)


def _nearest(tree: cKDTree, targets: Floats, count: int, reach: float) -> Integers:
    """The nearest stations of each target. Of equally near ones, the first in order wins."""
    count = min(count, tree.n)
    if count > _MOST_RANKED:
        index = tree.query(targets, count, distance_upper_bound=reach)[1]
        return np.where(index == tree.n, -1, index)
    index = np.empty((len(targets), count), dtype=np.int64)
    pending = np.arange(len(targets))
    run, candidates = _RUN, 5 * count // 2 + 4
    while len(pending):
        candidates = min(candidates, tree.n)
        points, starts = targets[pending], np.arange(0, len(pending), run)
        centres = np.add.reduceat(points, starts) / np.diff(starts, append=len(points))[:, None]
        distances, found = tree.query(centres, range(1, candidates + 1))
        searched = distances[:, -1] + (np.inf if candidates == tree.n else 0)
        sure = _choose(tree.data, points, run, centres, searched, found, reach, pending, index)
        pending = pending[~sure]
        run, candidates = 1, count + 2 if run > 1 else 2 * candidates
    return index


@kernel
def _choose(
    stations: Floats,
    targets: Floats,
    run: int,
    centres: Floats,
    searched: Floats,
    found: Integers,
    reach: float,
    rows: Integers,
    index: Integers,
) -> Flags:
    """Fill ``index[rows]`` from each run's candidates, and say where that is certain."""
    count, candidates, dimensions = index.shape[1], found.shape[1], stations.shape[1]
    sure = np.zeros(len(targets), dtype=np.bool_)
    places = np.empty((dimensions, candidates))
    squared = np.empty(candidates)
    for group in range(len(centres)):
        own = found[group]
        for j in range(candidates):
            for axis in range(dimensions):
                places[axis, j] = stations[own[j], axis]
        for t in range(group * run, min((group + 1) * run, len(targets))):
            squared[:] = 0.0
            off_centre = 0.0
            for axis in range(dimensions):
                at = targets[t, axis]
                off_centre += (at - centres[group, axis]) ** 2
                for j in range(candidates):
                    squared[j] += (places[axis, j] - at) ** 2
            # Every station nearer than this is among the candidates.
            safe = max(searched[group] * (1 - 1e-12) - np.sqrt(off_centre), 0.0)
            limit, chosen = min(safe, reach) ** 2, 0
            for j in range(candidates):
                chosen += squared[j] < limit
            sure[t] = chosen >= count or safe > reach
            if not sure[t]:
                continue
            index[rows[t], :] = -1
            for j in range(candidates):
                if squared[j] < limit:
                    # Counting those ahead vectorises, and so beats sorting.
                    mine, station, rank = squared[j], own[j], 0
                    for i in range(candidates):
                        rank += (squared[i] < mine) | ((squared[i] == mine) & (own[i] < station))
                    if rank < count:
                        index[rows[t], rank] = station
    return sure


@kernel
def _distinct(index: Integers, banned: Integers) -> Integers:
    """Each row without its repeats and its banned station, closed up to the left."""
    result = np.full(index.shape, -1, dtype=np.int64)
    for row in range(len(index)):
        size = 0
        for station in index[row]:
            seen = (station < 0) | (station == banned[row])
            for j in range(size):
                seen |= result[row, j] == station
            if not seen:
                result[row, size] = station
                size += 1
    return result


def _thinnings(points: Floats) -> Iterator[Integers]:
    """Ever sparser subsets. Each keeps one station to a cube, which also evens out clusters."""
    kept: Integers = np.arange(len(points))
    offsets = points - points.min(axis=0)
    for size in np.geomspace(len(points), min(_SPARSEST, len(points)), _SPREAD_LEVELS + 1)[1:]:
        side = (offsets.max() or 1.0) / np.sqrt(size)
        for _ in range(3):  # stations fill their box unevenly, so the side is found by trial
            cubes = (offsets[kept] / side + 0.382).astype(np.int64)
            first = np.unique(cubes @ (1 << 21) ** np.arange(cubes.shape[1]), return_index=True)[1]
            side *= np.sqrt(len(first) / size)
        kept = kept[np.sort(first)]
        yield kept
