"""Which stations each target uses, and which are nearest among those that report."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import cKDTree

from geointerp.geo.rings import SPARSEST, Rings
from geointerp.geo.tree_search import nearest, tree_of
from geointerp.support.arrays import Flags, Floats, Integers

_BATCH_ENTRIES = 2**18
_SPREAD_CORE = 36


class Neighborhood:
    """The ``count`` nearest stations within the straight distance ``reach``; either may be None.

    With ``spread`` the choice is ours: the nearest few, and where those are far away, a thinning
    sample of more distant ones, so that a target in a hole has stations on every side.
    A ``count`` leaves the distant ones out.

    >>> two = Neighborhood(np.array([[0.0, 0], [5, 0], [9, 0]]), 2, None)
    >>> target = np.array([[8.0, 0]])
    >>> next(two.search(target))[1], next(two.graded_search(target, np.array([2])))[1][:, :2]
    (array([[2, 1]]), array([[1, 0]]))
    """

    def __init__(
        self, points: Floats, count: int | None, reach: float | None, spread: bool = False
    ) -> None:
        self._rings = Rings(points) if spread and not count and len(points) > SPARSEST else None
        self._count = _SPREAD_CORE if self._rings else count
        self._reach = np.inf if reach is None else reach * (1 + 1e-12)
        self._tree = tree_of(points)

    def search(
        self, targets: Floats, excluding: Integers | None = None
    ) -> Iterator[tuple[slice, Integers]]:
        """Yield runs of the targets with their stations: one row each, nearest first, then -1.

        Args:
            targets: Their points.
            excluding: For each target, a station that it may not use.
        """
        return ((rows, index) for rows, index, _ in self.graded_search(targets, excluding))

    def graded_search(
        self, targets: Floats, excluding: Integers | None = None
    ) -> Iterator[tuple[slice, Integers, Floats | None]]:
        """As `search`, with each station's grade: 0 for the nearest, and 1 where it would leave.

        A method whose weights fade to 0 there makes no seams. Only ``spread`` gives grades.

        Args:
            targets: Their points.
            excluding: For each target, a station that it may not use.
        """
        banned = np.full(len(targets), -1) if excluding is None else excluding
        for rows, count in self._batches(targets, spare=int(excluding is not None)):
            index, grades = nearest(self._tree, targets[rows], count, self._reach), None
            if excluding is not None:
                index = _without(index, banned[rows])
            if self._rings:
                index, grades = self._rings.around(targets[rows], index, banned[rows])
            yield rows, index, grades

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


def _without(index: Integers, banned: Integers) -> Integers:
    """Each row without its banned station, closed up to the left."""
    index = np.where(index == banned[:, None], -1, index)
    index = np.take_along_axis(index, np.argsort(index < 0, axis=1, kind="stable"), axis=1)
    return index[:, : max(1, (index >= 0).sum(axis=1).max())]


def shared_neighborhoods(index: Integers) -> Iterator[tuple[Integers, Integers]]:
    """Yield each distinct, non-empty set of stations in ``index``, and the rows that have it.

    >>> list(shared_neighborhoods(np.array([[1, 2], [2, 1], [-1, -1]])))
    [(array([1, 2]), array([0, 1]))]

    Args:
        index: Each target's stations, as `Neighborhood.search` gives them.
    """
    rows_of: dict[bytes, list[int]] = {}
    ordered = np.sort(index, axis=1)
    for row, stations in enumerate(ordered):
        rows_of.setdefault(stations.tobytes(), []).append(row)
    for rows in rows_of.values():
        stations = ordered[rows[0]]
        if stations[-1] >= 0:
            yield stations[stations >= 0], np.array(rows)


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
