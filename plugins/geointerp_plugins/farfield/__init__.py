"""Sums over all stations at every cell of a tile, at a cost that hardly grows with the stations.

A distant station's influence is smooth across a patch of cells. So it is evaluated at a few
Chebyshev nodes and interpolated, and only near stations are evaluated at every cell. The vector
of influences is then ``B @ u`` for a short vector u, and any linear or quadratic form in it
becomes a small form in u. A patch with many near stations is split, and its parts compress
its forms further.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product
from types import ModuleType
from typing import NamedTuple, Protocol

import numpy as np
from scipy.spatial.distance import cdist

from geointerp.plugin import Flags, Floats, Integers
from geointerp_plugins.farfield import kernels, plain
from geointerp_plugins.farfield.chebyshev import basis, basis_pairs, node_cells, outer_basis, tails

MIN_CELLS = 1024
"""On a smaller tile the plain sum is as fast."""

WORTH_COMPILING = 900_000
"""Cells. For fewer, the kernels save too little to be worth loading."""

_SPLIT_ABOVE = 250_000  # near stations × cells
_SHORTEST_SPLIT = 48
_NEGLIGIBLE = 1e-7  # of the tolerance

Window = tuple[slice, slice]


class Influence(Protocol):
    """A function of a station and a place, such as a covariance or a weight."""

    @property
    def nodes(self) -> int:
        """How many nodes along each side of a patch interpolate it well enough."""

    @property
    def tolerance(self) -> float:
        """A station counts as near if its highest Chebyshev coefficients are larger than this."""

    def between(self, stations: Integers, points: Floats) -> Floats:
        """Its values, of shape ``(stations, points)``."""

    def rough(self, stations: Integers, nodes: Floats) -> Flags:
        """For which stations it is not smooth across the patch that the nodes span."""


class Patch(NamedTuple):
    """The forms' values on part of a tile."""

    window: Window
    linear: Floats
    """Shape ``(forms, rows, columns)``."""
    quadratic: Floats


def probes(window: Window, width: int) -> list[int]:
    """Cells of a tile between the nodes of one patch, where interpolation errs most."""
    (top, middle, bottom), (left, centre, right) = (
        (a.start, (a.start + a.stop) // 2, a.stop - 1) for a in window
    )
    cells = (top, centre), (middle, left), (middle, centre), (middle, right), (bottom, centre)
    return [row * width + column for row, column in cells]


@dataclass(frozen=True)
class Forms:
    """Forms in the vector of the stations' influences, then the drift, then the nodes' basis."""

    stations: Integers
    linear: Floats
    """Shape ``(forms, entries)``."""
    quadratic: Floats = field(default_factory=lambda: np.empty((0, 0, 0)))
    """A matrix for each form, or for none. It is evaluated in its own precision, single or not."""
    rows: range = range(0)
    columns: range = range(0)


@dataclass(frozen=True)
class FarField:
    """The cells' points ``(rows, columns, 2 or 3)`` and drift ``(rows, columns, p)``."""

    influence: Influence
    points: Floats
    drift: Floats
    compiled: bool

    def evaluate(self, forms: Forms) -> Iterator[Patch]:
        """Yield patches that cover the tile."""
        rows, columns = self.points.shape[:2]
        return self._descend(forms, range(rows), range(columns))

    def _descend(self, outer: Forms, rows: range, columns: range) -> Iterator[Patch]:
        forms = self._compress(outer, rows, columns)
        parts = list(product(_halves(rows), _halves(columns)))
        if len(parts) == 1 or len(forms.stations) * len(rows) * len(columns) <= _SPLIT_ABOVE:
            yield self._expand(forms)
        else:
            for part in parts:
                yield from self._descend(forms, *part)

    def _compress(self, outer: Forms, rows: range, columns: range) -> Forms:
        order, tolerance = self.influence.nodes, float(self.influence.tolerance)
        cells = self.points[rows.start : rows.stop, columns.start : columns.stop]
        nodes = cells[node_cells(len(rows), order)[:, None], node_cells(len(columns), order)]
        nodes = nodes.reshape(-1, cells.shape[2])
        rough = self.influence.rough(outer.stations, nodes)
        exact, linear, quadratic = self._steps.compress(
            outer.linear,
            outer.quadratic,
            rough,
            self.influence.between(outer.stations[~rough], nodes),
            tails(len(rows), len(columns), order),
            (tolerance, _NEGLIGIBLE * tolerance if tolerance < np.inf else -1.0),
            outer_basis(_within(rows, outer.rows), _within(columns, outer.columns), order),
        )
        near = outer.stations[exact[: len(exact) - self.drift.shape[2]]]
        return Forms(near, linear, quadratic, rows, columns)

    def _expand(self, forms: Forms) -> Patch:
        window = (
            slice(forms.rows.start, forms.rows.stop),
            slice(forms.columns.start, forms.columns.stop),
        )
        rows, columns, order = len(forms.rows), len(forms.columns), self.influence.nodes
        exact = self.influence.between(
            forms.stations, self.points[window].reshape(rows * columns, -1)
        )
        if self.drift.size:
            exact = np.concatenate([exact, self.drift[window].reshape(rows * columns, -1).T])
        both = self._steps.expand(
            forms.linear,
            forms.quadratic,
            np.ascontiguousarray(exact),
            (basis(rows, order), basis(columns, order)),
            (basis_pairs(rows, order), basis_pairs(columns, order)),
            (basis(rows, 2 * order - 1), basis(columns, 2 * order - 1)),
        )
        return Patch(window, *(own.reshape(-1, rows, columns) for own in both))

    @property
    def _steps(self) -> ModuleType:
        return kernels if self.compiled else plain


def distance_and_radius(stations: Floats, nodes: Floats) -> tuple[Floats, float]:
    """How far each station is from the middle of a patch, and how far its farthest node is."""
    middle = nodes.sum(axis=0, keepdims=True) / len(nodes)
    return cdist(middle, stations)[0], cdist(middle, nodes).max()


def _within(cells: range, outer: range) -> tuple[int, int, int]:
    return len(outer), cells.start - outer.start, len(cells)


def _halves(cells: range) -> list[range]:
    middle = len(cells) // 2
    return [cells[:middle], cells[middle:]] if len(cells) >= _SHORTEST_SPLIT else [cells]
