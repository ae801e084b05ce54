"""Each station's nearest neighbours among those that report at a step."""

import numpy as np
from scipy.spatial import cKDTree

from geointerp.support.arrays import Flags, Floats, Integers


def nearest_reporting(points: Floats, present: Flags, wanted: Flags, count: int) -> Integers:
    """For each wanted cell of ``(steps, stations)``, the nearest other stations that are present.

    The result has a row for each cell, in the order of ``np.nonzero(wanted)``: nearest first,
    then -1. Of equally near stations, the first in order wins.

    >>> present = np.array([[True, False, True]])
    >>> nearest_reporting(np.array([[0, 0], [4, 0], [5, 0]]), present, ~present, 2).tolist()
    [[2, 0]]

    Args:
        points: The stations' points.
        present: Which cells hold a reading.
        wanted: The cells to find neighbours for.
        count: How many to find.
    """
    steps, stations = np.nonzero(wanted)
    count = max(1, min(count, len(points) - 1))
    index = np.full((len(steps), count), -1, dtype=np.int32)
    needed = np.minimum(count, present.sum(axis=1)[steps] - present[steps, stations])
    found = np.zeros(len(steps), dtype=int)
    pending, tree = np.flatnonzero(needed), cKDTree(points)
    first, last = 1, min(2 * count + 8, len(points))
    # Going down all the cells' rankings together makes the work follow the cells, not the steps.
    while len(pending) and last <= 1024:
        own = np.flatnonzero(np.bincount(stations[pending]))
        ranking, row_of = _ranking(tree, points[own], last), np.zeros(len(points), dtype=int)
        row_of[own] = np.arange(len(own))
        for rank in ranking.T[first:]:
            other = rank[row_of[stations[pending]]]
            reports = present[steps[pending], other]
            cells = pending[reports]
            index[cells, found[cells]] = other[reports]
            found[cells] += 1
            pending = pending[found[pending] < needed[pending]]
        first, last = last, min(4 * last, len(points))
    # What is left lies in steps at which few stations report, or needs very many.
    for cells in np.split(pending, np.flatnonzero(np.diff(steps[pending])) + 1)[: len(pending)]:
        others = np.flatnonzero(present[steps[cells[0]]])
        ranked = others[_ranking(cKDTree(points[others]), points[stations[cells]], count + 1)]
        for cell, row in zip(cells, ranked, strict=True):
            index[cell, : needed[cell]] = row[row != stations[cell]][: needed[cell]]
    return index


def _ranking(tree: cKDTree, targets: Floats, count: int) -> Integers:
    # The spare ranks hold whatever ties with the last one, as on a lattice.
    distances, index = tree.query(targets, range(1, min(count + 16, tree.n) + 1))
    rounded = (distances / (distances.max() or 1.0)).round(11)
    return np.take_along_axis(index, np.lexsort((index, rounded)), axis=1)[:, :count]
