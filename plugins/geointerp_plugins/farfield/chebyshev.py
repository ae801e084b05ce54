"""Polynomial interpolation across a patch, from the cells nearest to the Chebyshev points."""

from functools import lru_cache

import numpy as np

from geointerp.plugin import Floats, Integers


@lru_cache(maxsize=1024)
def node_cells(size: int, order: int) -> Integers:
    """The cells nearest to the Chebyshev points, both ends included."""
    if size <= order:
        return np.arange(size)
    steps = np.arange(order)
    nearest = np.rint((size - 1) * (1 - np.cos(np.pi * steps / (order - 1))) / 2).astype(int)
    return np.clip(nearest, steps, size - order + steps)


@lru_cache(maxsize=1024)
def basis(size: int, order: int) -> Floats:
    """Each node's Lagrange polynomial at each cell."""
    nodes = node_cells(size, order)
    others = np.array([np.delete(nodes, i) for i in range(len(nodes))])[..., None]
    return ((np.arange(size) - others) / (nodes[:, None, None] - others)).prod(axis=1)


@lru_cache(maxsize=256)
def tails(rows: int, columns: int, order: int) -> Floats:
    """From values at the nodes to the two highest coefficients along each line of nodes."""

    def highest(size: int) -> Floats:
        nodes = node_cells(size, order)
        if size <= order:  # no cell lies between the nodes
            return np.empty((len(nodes), 0))
        polynomials = np.polynomial.chebyshev.chebvander(2 * nodes / (size - 1) - 1, order - 1)
        return np.linalg.inv(polynomials)[-2:].T

    down, across = highest(rows), highest(columns)
    both = np.kron(down, np.eye(len(across))), np.kron(np.eye(len(down)), across)
    return np.ascontiguousarray(np.hstack(both).T)


@lru_cache(maxsize=256)
def basis_pairs(size: int, order: int) -> Floats:
    """The product of each two nodes' polynomials, at the nodes that determine such products."""
    single = basis(size, order)[:, node_cells(size, 2 * order - 1)]
    return np.ascontiguousarray((single[:, None] * single).reshape(-1, single.shape[1]))


@lru_cache(maxsize=256)
def outer_basis(rows: tuple[int, int, int], columns: tuple[int, int, int], order: int) -> Floats:
    """The outer patch's polynomials, which are smooth in a part of it too, at that part's nodes.

    Each axis is given as the outer patch's size, the part's start within it, and the part's size.
    """
    by_row, by_column = (
        basis(outer, order)[:, start + node_cells(size, order)]
        if outer
        else np.empty((0, min(size, order)))
        for outer, start, size in (rows, columns)
    )
    return np.ascontiguousarray(np.kron(by_row, by_column))
