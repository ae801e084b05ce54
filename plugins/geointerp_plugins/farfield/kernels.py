"""The far field's bookkeeping. It is compiled less for speed than to spare turns at the GIL."""

import numpy as np

from geointerp.plugin import Flags, Floats, Integers, kernel

_NEGLIGIBLE = 1e-7  # of the tolerance


@kernel
def distance_and_radius(stations: Floats, nodes: Floats) -> tuple[Floats, float]:
    """How far each station is from the middle of a patch, and how far its farthest node is."""
    to_stations, to_nodes = np.zeros(len(stations)), np.zeros(len(nodes))
    for axis in range(nodes.shape[1]):
        middle = nodes[:, axis].mean()
        for i in range(len(stations)):
            to_stations[i] += (stations[i, axis] - middle) ** 2
        for i in range(len(nodes)):
            to_nodes[i] += (nodes[i, axis] - middle) ** 2
    return np.sqrt(to_stations), np.sqrt(to_nodes.max())


@kernel
def sort_out(
    rough: Flags, at_nodes: Floats, tails: Floats, tolerance: float, terms: int, basis: Floats
) -> tuple[Integers, Integers, Floats]:
    """The outer vector's entries that stay exact, those that are interpolated, and their values.

    ``at_nodes`` and ``tails`` have a row for each station that is not rough.
    """
    size, nodes = len(rough), at_nodes.shape[1]
    exact, smooth = np.empty(size + terms, np.int64), np.empty(size + len(basis), np.int64)
    values = np.empty((len(at_nodes) + len(basis), nodes))
    kept = interpolated = row = 0
    for entry in range(size + terms + len(basis)):
        if entry >= size + terms:
            own = basis[entry - size - terms]
        elif entry >= size or rough[entry]:
            exact[kept], kept = entry, kept + 1
            continue
        else:
            own, row = at_nodes[row], row + 1
            if _exceeds(tails[row - 1], tolerance):
                exact[kept], kept = entry, kept + 1
                continue
            if tolerance < np.inf and not _exceeds(own, _NEGLIGIBLE * tolerance):
                continue
        for node in range(nodes):
            values[interpolated, node] = own[node]
        smooth[interpolated], interpolated = entry, interpolated + 1
    return exact[:kept], smooth[:interpolated], values[:interpolated]


@kernel
def _exceeds(values: Floats, limit: float) -> bool:
    for value in values:  # noqa: SIM110  (numba has no generator expressions)
        if abs(value) > limit:
            return True
    return False


@kernel
def bordered(outer: Floats, exact: Integers, lower: Floats) -> Floats:
    """The symmetric matrix with the outer one's exact entries first, and these rows last."""
    size = len(exact)
    result = np.empty((lower.shape[1], lower.shape[1]), lower.dtype)
    for i in range(size):
        for j in range(size):
            result[i, j] = outer[exact[i], exact[j]]
        for j in range(len(lower)):
            result[i, size + j] = lower[j, i]
    for i in range(len(lower)):
        for j in range(lower.shape[1]):
            result[size + i, j] = lower[i, j]
    return result
