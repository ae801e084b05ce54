"""The far field's two steps in NumPy.

A form's entries are the stations, then the drift, then the polynomials of a patch's nodes.
``linear`` has a row for each form. ``quadratic`` has a matrix for each, or none at all.
"""

import numpy as np

from geointerp.plugin import Flags, Floats, Integers


def compress(
    linear: Floats,
    quadratic: Floats,
    rough: Flags,
    at_nodes: Floats,
    tails: Floats,
    limits: tuple[float, float],
    inherited: Floats,
) -> tuple[Integers, Floats, Floats]:
    """The entries that stay exact in a part of a patch, and the forms in that part's entries.

    ``at_nodes`` has a row for each station that is not rough, and ``inherited`` one for each of the
    patch's polynomials. A station also stays exact if its ``tails`` pass the first limit. One that
    nowhere passes the second is left out.
    """
    entries, stations = np.arange(linear.shape[1]), np.flatnonzero(~rough)
    stays = entries < len(entries) - len(inherited)
    stays[stations] = False
    if limits[0] < np.inf:
        stays[stations] = np.abs(tails @ at_nodes.T).max(axis=0, initial=0) > limits[0]
        kept = ~stays[stations] & (np.abs(at_nodes).max(axis=1) > limits[1])
        stations, at_nodes = stations[kept], at_nodes[kept]
    exact, values = entries[stays], np.concatenate([at_nodes, inherited])
    smooth = np.concatenate([stations, entries[len(entries) - len(inherited) :]])
    inner, size = np.hstack([linear.take(exact, 1), linear.take(smooth, 1) @ values]), len(exact)
    squares = np.empty((len(quadratic), inner.shape[1], inner.shape[1]), quadratic.dtype)
    values = values.astype(quadratic.dtype, copy=False)
    for whole, own in zip(quadratic, squares, strict=True):
        half = whole.take(smooth, 0).T @ values
        own[:size, :size] = whole.take(exact, 0).take(exact, 1)
        own[:size, size:] = half.take(exact, 0)
        own[size:, :size] = own[:size, size:].T
        own[size:, size:] = values.T @ half.take(smooth, 0)
    return exact, inner, squares


def expand(
    linear: Floats,
    quadratic: Floats,
    exact: Floats,
    basis: tuple[Floats, Floats],
    pairs: tuple[Floats, Floats],
    double_basis: tuple[Floats, Floats],
) -> tuple[Floats, Floats]:
    """The forms at each cell of a patch, given its ``exact`` entries there.

    The polynomials are products of one down and one across, so their own form splits in that way
    too. It has twice the degree: ``pairs`` gives it at the nodes of ``double_basis``.
    """
    size, sides = len(exact), [len(axis) for axis in basis]
    sums = _interpolated(linear[:, size:], basis)
    sums += linear[:, :size] @ exact
    if not len(quadratic):
        return sums, sums[:0]
    far = quadratic[:, size:, size:].reshape(len(quadratic), *sides, *sides)
    by_pairs = far.transpose(0, 1, 3, 2, 4).astype(float, order="C")
    by_pairs = by_pairs.reshape(len(quadratic), len(pairs[0]), len(pairs[1]))
    squares = _interpolated(pairs[0].T @ by_pairs @ pairs[1], double_basis)
    exact = exact.astype(quadratic.dtype, copy=False)
    for total, near in zip(squares, quadratic[:, :size], strict=True):
        partners = _interpolated(2 * near[:, size:], basis)
        partners += near[:, :size] @ exact
        total += np.einsum("ij,ij->j", exact, partners)
    return sums, squares


def _interpolated(at_nodes: Floats, basis: tuple[Floats, Floats]) -> Floats:
    """From rows of values at a patch's nodes, to rows of values at its cells."""
    down, across = (axis.astype(at_nodes.dtype, copy=False) for axis in basis)
    partial = down.T @ at_nodes.reshape(-1, len(down), len(across))
    return (partial.reshape(-1, len(across)) @ across).reshape(-1, down.shape[1] * across.shape[1])
