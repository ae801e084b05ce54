"""Sums over all stations at every cell of a tile, at a cost that hardly grows with the stations.

A distant station's influence is smooth across a patch of cells. So it is evaluated at a few
Chebyshev nodes and interpolated, and only near stations are evaluated at every cell. The vector
of influences is then ``B @ u`` for a short vector u, and any linear or quadratic form in it
becomes a small form in u. A patch with many near stations is split, and its parts compress
its forms further.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple, Protocol

import numpy as np

from geointerp.plugin import Flags, Floats, Integers
from geointerp_plugins.farfield.chebyshev import basis, basis_pairs, node_cells, outer_basis, tails
from geointerp_plugins.farfield.kernels import bordered, sort_out

MIN_CELLS = 1024
"""On a smaller tile the plain sum is as fast."""

_SPLIT_ABOVE = 400_000  # near stations × cells
_SHORTEST_SPLIT = 48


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

    window: tuple[slice, slice]
    linear: Floats
    """Shape ``(forms, rows, columns)``."""
    quadratic: Floats | None

    def probes(self, width: int) -> list[int]:
        """Cells of the tile between this patch's nodes, where interpolation errs most."""
        (top, middle, bottom), (left, centre, right) = (
            (a.start, (a.start + a.stop) // 2, a.stop - 1) for a in self.window
        )
        cells = (top, centre), (middle, left), (middle, centre), (middle, right), (bottom, centre)
        return [row * width + column for row, column in cells]


@dataclass(frozen=True)
class Forms:
    """Forms in the vector of the stations' influences, then the drift, then the nodes' basis."""

    stations: Integers
    linear: Floats
    quadratic: Floats | None = None
    """It is evaluated in its own precision, which may be single."""
    rows: range = range(0)
    columns: range = range(0)


@dataclass(frozen=True)
class FarField:
    """The cells' points ``(rows, columns, 2 or 3)`` and drift ``(rows, columns, p)``."""

    influence: Influence
    points: Floats
    drift: Floats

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
        order = self.influence.nodes
        cells = self.points[rows.start : rows.stop, columns.start : columns.stop]
        nodes = cells[node_cells(len(rows), order)[:, None], node_cells(len(columns), order)]
        nodes = nodes.reshape(-1, cells.shape[2])
        rough = self.influence.rough(outer.stations, nodes)
        at_nodes = self.influence.between(outer.stations[~rough], nodes)
        exact, smooth, at_nodes = sort_out(
            rough,
            at_nodes,
            at_nodes @ tails(len(rows), len(columns), order, self.influence.tolerance < np.inf),
            self.influence.tolerance,
            self.drift.shape[2],
            outer_basis(_within(rows, outer.rows), _within(columns, outer.columns), order),
        )

        quadratic = None
        if outer.quadratic is not None:
            alike = at_nodes.astype(outer.quadratic.dtype, copy=False)
            lower = _shortened(alike.T @ outer.quadratic.take(smooth, 0), exact, smooth, alike)
            quadratic = bordered(outer.quadratic, exact, lower)
        near = outer.stations[exact[: len(exact) - self.drift.shape[2]]]
        return Forms(
            near, _shortened(outer.linear, exact, smooth, at_nodes), quadratic, rows, columns
        )

    def _expand(self, forms: Forms) -> Patch:
        window = (
            slice(forms.rows.start, forms.rows.stop),
            slice(forms.columns.start, forms.columns.stop),
        )
        shape = len(forms.rows), len(forms.columns)
        cells = shape[0] * shape[1]
        by_row, by_column = (basis(size, self.influence.nodes) for size in shape)

        def interpolate(at_nodes: Floats) -> Floats:
            down, across = (axis.astype(at_nodes.dtype) for axis in (by_row, by_column))
            partial = down.T @ at_nodes.reshape(-1, len(down), len(across))
            return (partial.reshape(-1, len(across)) @ across).reshape(-1, cells)

        exact = self.influence.between(forms.stations, self.points[window].reshape(cells, -1))
        if self.drift.size:
            exact = np.concatenate([exact, self.drift[window].reshape(cells, -1).T])
        size = len(exact)
        linear = forms.linear[:, :size] @ exact + interpolate(forms.linear[:, size:])
        if forms.quadratic is None:
            return Patch(window, linear.reshape(-1, *shape), None)

        exact = exact.astype(forms.quadratic.dtype, copy=False)
        partners = interpolate(2 * forms.quadratic[:size, size:])
        partners += forms.quadratic[:size, :size] @ exact
        # The basis is a product of two, so its own form splits into rows and columns too.
        far = forms.quadratic[size:, size:].reshape((len(by_row), len(by_column)) * 2)
        by_pairs = far.transpose(0, 2, 1, 3).reshape(len(by_row) ** 2, -1)
        row_pairs, column_pairs = (basis_pairs(size, self.influence.nodes) for size in shape)
        quadratic = row_pairs.T @ by_pairs @ column_pairs
        quadratic += np.einsum("ij,ij->j", exact, partners).reshape(shape)
        return Patch(window, linear.reshape(-1, *shape), quadratic)


def _shortened(forms: Floats, exact: Integers, smooth: Integers, at_nodes: Floats) -> Floats:
    """Rows over an outer patch's vector, as rows over an inner one's."""
    return np.concatenate([forms.take(exact, 1), forms.take(smooth, 1) @ at_nodes], axis=1)


def _within(cells: range, outer: range) -> tuple[int, int, int]:
    return len(outer), cells.start - outer.start, len(cells)


def _halves(cells: range) -> list[range]:
    middle = len(cells) // 2
    return [cells[:middle], cells[middle:]] if len(cells) >= _SHORTEST_SPLIT else [cells]
