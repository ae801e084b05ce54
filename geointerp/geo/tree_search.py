"""The nearest stations of many targets, of which successive ones are usually adjacent cells."""

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from geointerp.support.arrays import Flags, Floats, Integers
from geointerp.support.compiled import kernel, worth_compiling

_RUN = 16
"""This many successive targets share one search of the tree."""
_MOST_RANKED = 128


def tree_of(points: Floats) -> cKDTree:
    """A tree that is quick to build."""
    return cKDTree(points, leafsize=32, balanced_tree=False, compact_nodes=False)


def nearest(tree: cKDTree, targets: Floats, count: int, reach: float = np.inf) -> Integers:
    """The nearest stations of each target. Of equally near ones, the first in order wins."""
    count = min(count, tree.n)
    if count > _MOST_RANKED:
        index = tree.query(targets, count, distance_upper_bound=reach)[1]
        return np.where(index == tree.n, -1, index)
    if not worth_compiling(tree.n):
        return _one_by_one(tree, targets, count, reach)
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


def _one_by_one(tree: cKDTree, targets: Floats, count: int, reach: float) -> Integers:
    distances, index = tree.query(targets, range(1, min(count + 1, tree.n) + 1))
    tied = np.flatnonzero((np.diff(distances) <= 1e-12 * distances[:, 1:]).any(axis=1))
    squared = cdist(targets[tied], tree.data, "sqeuclidean")
    index[tied] = squared.argsort(axis=1, kind="stable")[:, : index.shape[1]]
    return np.where(distances < reach, index, -1)[:, :count]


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
