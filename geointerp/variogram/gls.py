"""A trend from all stations, however many: generalised least squares in Vecchia's blocks."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular

from geointerp.plugin import Estimate, Samples, TrendError, Variogram
from geointerp.support import lapack
from geointerp.support.arrays import Floats, Integers
from geointerp.variogram.optimize.vecchia import blocks_of
from geointerp.variogram.scales import covariance_of

_EXACT_UP_TO = 400


@dataclass(frozen=True, eq=False)
class Regression:
    """The coefficients of some samples' drift, under a variogram of their residuals."""

    coefficients: Floats
    root: Floats
    """Times its transpose, the covariance of the coefficients' errors."""
    left_out: Estimate
    """Each reading as kriged from all the others, with its own error in the variance."""
    pulls: Floats
    """How far each station moves the coefficients, in the columns of ``root``."""

    @classmethod
    def of(cls, samples: Samples, variogram: Variogram) -> "Regression":
        size, terms, shrunk = *samples.drift.shape, samples.shrunk
        centre = np.median(samples.values)
        columns = np.column_stack([samples.drift, samples.values - centre])
        whitened, solved, diagonal = (
            np.empty(columns.shape),
            np.zeros(columns.shape),
            np.zeros(size),
        )
        for members, own, rows in _whitening(samples, variogram):
            whitened[own] = rows @ columns[members]
            solved[members] += rows.T @ whitened[own]
            diagonal[members] += np.einsum("ij,ij->j", rows, rows)
        prior = np.eye(shrunk, terms + 1, terms - shrunk)
        upper: Any = np.linalg.qr(
            np.vstack([whitened, prior, np.zeros((terms, terms + 1))]), mode="r"
        )
        if (np.abs(upper.diagonal()) <= 1e-9 * np.linalg.norm(whitened, axis=0))[:-1].any():
            raise TrendError("The stations are too few, or collinear, for the trend.")
        root = solve_triangular(upper[:-1, :-1], np.eye(terms))
        coefficients, levers = root @ upper[:-1, -1], solved[:, :-1] @ root
        precision = diagonal - np.einsum("ij,ij->i", levers, levers)
        precision[precision < 1e-12 * diagonal] = np.nan
        errors = (solved[:, -1] - solved[:, :-1] @ coefficients) / precision
        coefficients[0] += centre
        left_out = Estimate(samples.values - errors, 1 / precision)
        return cls(coefficients, root, left_out, levers * errors[:, None])


def _whitening(
    samples: Samples, variogram: Variogram
) -> Iterator[tuple[Integers, Integers, Floats]]:
    """Each block's stations, its own among them, and their rows of the inverse Cholesky factor."""
    whole = [(np.arange(0), np.arange(len(samples)))]
    extent = np.ptp(samples.points) or 1.0
    points = ((samples.points - samples.points[0]) / extent).round(11)
    exact = len(samples) <= _EXACT_UP_TO
    for given, own in whole if exact else blocks_of(points, len(samples) ** 2):
        members = np.r_[given, own]
        matrix = covariance_of(samples.take(members), variogram)
        # Far more than rounding, so that a model which is too smooth still gives a trend.
        np.einsum("ii->i", matrix)[:] *= 1 + 1e-9
        if not lapack.whiten(matrix):  # a model that is not valid: ordinary least squares
            matrix = np.eye(len(members)) / np.sqrt(variogram.nugget + variogram.psill)
        yield members, own, np.tril(matrix)[len(given) :]
