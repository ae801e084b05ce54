"""The far field's two steps, compiled. Each does what its namesake in `plain` does.

NumPy takes some fifty short operations for a patch, between which threads wait for Python's lock.
"""

import numpy as np

from geointerp.plugin import Flags, Floats, Integers, kernel


@kernel
def compress(
    linear: Floats,
    quadratic: Floats,
    rough: Flags,
    at_nodes: Floats,
    tails: Floats,
    limits: tuple[float, float],
    inherited: Floats,
) -> tuple[Integers, Floats, Floats]:
    entries, nodes = linear.shape[1], at_nodes.shape[1]
    exact, smooth = np.empty(entries, np.int64), np.empty(entries, np.int64)
    values = np.empty((entries, nodes), quadratic.dtype)
    far = np.zeros((len(linear), nodes))
    highest = np.dot(at_nodes, tails.T) if limits[0] < np.inf else np.empty((len(at_nodes), 0))
    size = count = row = 0
    for entry in range(entries):
        if entry >= entries - len(inherited):
            own = inherited[entry - entries + len(inherited)]
        elif entry >= len(rough) or rough[entry]:
            exact[size], size = entry, size + 1
            continue
        else:
            own, row = at_nodes[row], row + 1
            if _exceeds(highest[row - 1], limits[0]):
                exact[size], size = entry, size + 1
                continue
            if not _exceeds(own, limits[1]):
                continue
        for node in range(nodes):
            values[count, node] = own[node]
        for form in range(len(linear)):
            for node in range(nodes):
                far[form, node] += linear[form, entry] * own[node]
        smooth[count], count = entry, count + 1

    inner = np.empty((len(linear), size + nodes))
    for form in range(len(linear)):
        for i in range(size + nodes):
            inner[form, i] = linear[form, exact[i]] if i < size else far[form, i - size]
    squares = np.empty((len(quadratic), size + nodes, size + nodes), quadratic.dtype)
    for form in range(len(quadratic)):
        _compress_square(
            quadratic[form], exact[:size], smooth[:count], values[:count], squares[form]
        )
    return exact[:size], inner, squares


@kernel
def _exceeds(values: Floats, limit: float) -> bool:
    found = False
    for i in range(len(values)):
        found |= not abs(values[i]) <= limit
    return found


@kernel
def _compress_square(
    whole: Floats, exact: Integers, smooth: Integers, values: Floats, out: Floats
) -> None:
    size, nodes = len(exact), values.shape[1]
    half = np.dot(_rows(whole, smooth).T, values)
    far = np.dot(values.T, _rows(half, smooth))
    for i in range(size):
        for j in range(size):
            out[i, j] = whole[exact[i], exact[j]]
        for node in range(nodes):
            out[i, size + node] = out[size + node, i] = half[exact[i], node]
    for i in range(nodes):
        for j in range(nodes):
            out[size + i, size + j] = far[i, j]


@kernel
def _rows(matrix: Floats, index: Integers) -> Floats:
    taken = np.empty((len(index), matrix.shape[1]), matrix.dtype)
    for i in range(len(index)):
        row = matrix[index[i]]
        for j in range(len(row)):
            taken[i, j] = row[j]
    return taken


@kernel
def expand(
    linear: Floats,
    quadratic: Floats,
    exact: Floats,
    basis: tuple[Floats, Floats],
    pairs: tuple[Floats, Floats],
    double_basis: tuple[Floats, Floats],
) -> tuple[Floats, Floats]:
    (size, cells), (down, across) = exact.shape, basis
    sums, squares = np.empty((len(linear), cells)), np.empty((len(quadratic), cells))
    for form in range(len(linear)):
        _interpolate(linear[form, size:].copy().reshape(len(down), len(across)), basis, sums[form])
        for i in range(size):
            for cell in range(cells):
                sums[form, cell] += linear[form, i] * exact[i, cell]
    by_pairs = np.empty((len(down) ** 2, len(across) ** 2))
    for form in range(len(quadratic)):
        for a in range(len(down) * len(across)):
            row, column = len(down) * (a // len(across)), len(across) * (a % len(across))
            for i in range(len(down)):
                for j in range(len(across)):
                    at = size + i * len(across) + j
                    by_pairs[row + i, column + j] = quadratic[form, size + a, at]
        _interpolate(np.dot(np.dot(pairs[0].T, by_pairs), pairs[1]), double_basis, squares[form])
        if size:
            _add_near(quadratic[form], exact, down, across, squares[form])
    return sums, squares


@kernel
def _interpolate(at_nodes: Floats, basis: tuple[Floats, Floats], out: Floats) -> None:
    down, across = basis
    np.dot(np.dot(down.T, at_nodes), across, out.reshape(down.shape[1], across.shape[1]))


@kernel
def _add_near(form: Floats, exact: Floats, down: Floats, across: Floats, out: Floats) -> None:
    """The exact entries' part of a form, a row of cells at a time, so that it stays in cache."""
    size, width = len(exact), across.shape[1]
    left, right = (
        np.empty((size, size + len(across)), form.dtype),
        np.empty((size + len(across), width), form.dtype),
    )
    partners, total = np.empty((size, width), form.dtype), np.empty(width, form.dtype)
    mixed, by_row = (
        np.empty((len(down), size * len(across))),
        np.empty((down.shape[1], size * len(across))),
    )
    for i in range(size):
        for j in range(size):
            left[i, j] = form[i, j]
        for a in range(len(down)):
            for b in range(len(across)):
                mixed[a, i * len(across) + b] = 2 * form[i, size + a * len(across) + b]
    np.dot(down.T, mixed, by_row)
    for b in range(len(across)):
        for cell in range(width):
            right[size + b, cell] = across[b, cell]
    for row in range(down.shape[1]):
        for i in range(size):
            own = exact[i, row * width :]
            for cell in range(width):
                right[i, cell] = own[cell]
            for b in range(len(across)):
                left[i, size + b] = by_row[row, i * len(across) + b]
        np.dot(left, right, partners)
        for cell in range(width):
            total[cell] = 0
        for i in range(size):
            for cell in range(width):
                total[cell] += right[i, cell] * partners[i, cell]
        for cell in range(width):
            out[row * width + cell] += total[cell]
