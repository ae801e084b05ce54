"""Readings that only bound a Gaussian field, or measure it with an error of their own.

A reading of ``<0.5`` says that the field is under 0.5, and a dry gauge that it is under the level
at which rain begins. Expectation propagation (Minka, 2001) replaces each such reading by a stand-in
value with an error variance. Kriging from the stand-ins then gives nearly the mean and the variance
that the bounds imply.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import log_ndtr, ndtri

from geointerp.plugin import Covariance, KrigingSystem, ModelError, Samples, Variogram
from geointerp.support import lapack
from geointerp.support.arrays import Flags, Floats, Integers
from geointerp.variogram.scales import compact_groups, widening

MOST_AT_ONCE = 1200
"""A larger network has its trend and scale from a part of it, and its stand-ins by blocks."""

_MOST_SWEEPS, _DAMPING, _SETTLED = 60, 0.7, 2e-3
_WEAKEST = 1e-6
"""The least precision of a stand-in, in units of the field's."""
_HALO, _DISTANT = 8, 48
_PRIOR_READINGS = 4


class StandIns(NamedTuple):
    """What one step's readings say of the field."""

    samples: Samples
    """With stand-ins for the bounds. Their errors are in the unit of the unscaled variogram."""
    scale: float
    """The factor on the variogram."""
    widening: float
    """What the variance gains because that factor is only estimated."""
    trend: Floats
    """The coefficients of the drift."""
    determined: bool
    """Whether the readings that are no bounds would determine the trend by themselves."""


def condition(
    samples: Samples, variogram: Variogram, mean: float | None, rescale: bool
) -> StandIns:
    """Stand-ins for one step. With ``rescale``, the step's own scale is estimated too."""
    part = samples.take(some_of(samples))
    whole = _Posterior(part, variogram, _known(samples, mean), None if rescale else 1.0)
    values, errors = whole.stand_ins()
    if len(part) < len(samples):
        values, errors = samples.values.copy(), _or_zeros(samples.error, samples).copy()
        for core, members in _blocks(samples):
            block = _Posterior(samples.take(members), variogram, whole.trend, whole.scale)
            values[core], errors[core] = (own[: len(core)] for own in block.stand_ins())
    samples = replace(samples, values=values, error=errors / whole.scale, censored=None)
    return StandIns(samples, whole.scale, whole.widening, whole.trend, whole.determined)


def drawn(
    samples: Samples, variogram: Variogram, mean: float | None, rng: np.random.Generator
) -> Floats:
    """One step's values, with each bound replaced by a draw of what may lie beyond it."""
    return _Posterior(samples, variogram, _known(samples, mean), None).draw(rng)


def inverse_mills(z: Floats) -> Floats:
    """φ(z) / Φ(z): the mean of a standard Gaussian that is known to lie above −z."""
    return np.exp(-(z**2) / 2 - log_ndtr(z)) / np.sqrt(2 * np.pi)


def some_of(samples: Samples) -> Integers:
    """All stations, or of many, some at random with their two nearest, for the short distances."""
    if len(samples) <= MOST_AT_ONCE:
        return np.arange(len(samples))
    seeds = np.random.default_rng(0).permutation(len(samples))[: MOST_AT_ONCE // 3]
    return np.unique(cKDTree(samples.points).query(samples.points[seeds], 3)[1])


def _known(samples: Samples, mean: float | None) -> Floats | None:
    return None if mean is None else mean * np.eye(samples.drift.shape[1])[0]


def _or_zeros(array: Floats | Integers | None, samples: Samples) -> Floats:
    return np.zeros(len(samples)) if array is None else np.asarray(array, dtype=float)


def _blocks(samples: Samples) -> list[tuple[Integers, Integers]]:
    """Each compact group that holds a bound; and it with its neighbours and some distant ones."""
    if samples.censored is None:
        return []
    tree, everyone = cKDTree(samples.points), np.arange(len(samples))
    distant, blocks = np.random.default_rng(0).permutation(everyone)[:_DISTANT], []
    for core in compact_groups(samples.points, everyone):
        if samples.censored[core].any():
            others = np.union1d(tree.query(samples.points[core], _HALO)[1], distant)
            blocks.append((core, np.r_[core, np.setdiff1d(others, core)]))
    return blocks


class _Posterior:
    """The field at the uncertain readings, given the exact ones and a Gaussian site for each.

    With Q the precision of all readings about their trend, U the uncertain ones and s the scale,
    it has the precision Q_UU / s + T, where T holds the sites' precisions.
    """

    def __init__(
        self, samples: Samples, variogram: Variogram, trend: Floats | None, scale: float | None
    ) -> None:
        sides, errors = _or_zeros(samples.censored, samples), _or_zeros(samples.error, samples)
        matrix = Covariance(replace(samples, error=None), variogram).matrix()
        self._samples, self._sill = samples, variogram.variance
        terms, self.trend = self._trend_terms(sides, trend)
        size, shrunk = samples.drift.shape[1], samples.shrunk * (terms > 0)
        self.determined, free = terms + shrunk == size, np.r_[:terms, size - shrunk : size]
        self._base = samples.drift @ self.trend
        self._own = own = np.flatnonzero((sides != 0) | (errors > 0))
        self._sides, self._errors = sides[own], errors[own]
        self._values = samples.values - self._base
        self._limits = self._values[own]
        system = KrigingSystem(matrix, samples.drift[:, free], shrunk)
        self._precision, self._freedom = system.precision, len(samples) - terms
        self.scale, self.widening = scale or 1.0, 1.0
        self._propagate(rescale=scale is None and not sides.all())
        self.trend[free] += system.dual(self._values)[len(samples) :]

    def _trend_terms(self, sides: Floats, trend: Floats | None) -> tuple[int, Floats]:
        """How many terms are estimated freely, and the coefficients from which they depart."""
        samples, size = self._samples, self._samples.drift.shape[1]
        if trend is not None:
            return 0, trend.copy()
        start = np.median(samples.values) * np.eye(size)[0]
        if not sides.all():
            terms = size - samples.shrunk
            rank = np.linalg.matrix_rank(samples.drift[sides == 0, :terms], 1e-7)
            return terms if rank == terms else 1, start
        # By Laplace's rule, one more reading passes the bound with a chance of 1 in n + 2.
        start[0] -= sides.mean() * ndtri(1 / (len(samples) + 2)) * np.sqrt(self._sill)
        return 0, start

    def _propagate(self, rescale: bool) -> None:
        own, bounds = self._own, self._sides != 0
        among, self._values[own] = self._precision[np.ix_(own, own)], 0.0
        pull = -self._precision[own] @ self._values
        usual = self._usual_scale() if rescale else self.scale
        self.scale, deviation = usual, np.sqrt(usual * self._sill)
        self._weights = 1 / (self._errors + bounds * deviation**2)
        self._shifts = self._weights * (self._limits + self._sides * deviation)
        for _ in range(_MOST_SWEEPS):
            mean, variance = self._moments(among, pull)
            moved = np.abs(mean - self._values[own]) / np.sqrt(variance)
            self._values[own], before = mean, self.scale
            if rescale:  # MacKay's update, with the usual scale as a few more readings
                freedom = self._freedom - len(own) + self._weights @ variance + _PRIOR_READINGS
                squares = self._values @ self._precision @ self._values
                self.scale = (squares + _PRIOR_READINGS * usual) / freedom
                self.widening = float(widening(freedom))
            if max(moved.max(initial=0), abs(np.log(self.scale / before))) < _SETTLED:
                break
            self._match(mean[bounds], variance[bounds], bounds)

    def _usual_scale(self) -> float:
        """The variogram's own, or less where the readings lie close to their bounds, as drizzle."""
        censored, values = self._samples.censored, self._samples.values
        if censored is None or not censored.any():
            return 1.0
        beyond = values[censored == 0] - np.median(values[censored != 0])
        return float(np.clip(4 * np.mean(beyond**2) / self._sill, 1e-6, 1))

    def _moments(self, among: Floats, pull: Floats) -> tuple[Floats, Floats]:
        self._root = among / self.scale + np.diag(self._weights)
        if len(among) and not lapack.whiten(self._root):
            raise ModelError("The bounds cannot be solved under this variogram. Give it a nugget.")
        self._root = root = lapack.cleared(self._root)
        return root.T @ (root @ (pull / self.scale + self._shifts)), np.einsum(
            "ij,ij->j", root, root
        )

    def _match(self, mean: Floats, variance: Floats, bounds: Flags) -> None:
        """Move each bound's site to where it gives the moments of the truncated Gaussian."""
        side, weakest = self._sides[bounds], _WEAKEST / (self.scale * self._sill)
        cavity = 1 / np.maximum(1 / variance - self._weights[bounds], weakest)
        centre = cavity * (mean / variance - self._shifts[bounds])
        spread = np.sqrt(cavity + self._errors[bounds])
        z = side * (centre - self._limits[bounds]) / spread
        hazard = inverse_mills(z)
        shrink = np.clip(hazard * (z + hazard), 0, 1 - 1e-6) / spread**2
        weights = np.maximum(shrink / (1 - cavity * shrink), weakest)
        shifts = weights * centre + side * hazard / spread * (1 + cavity * weights)
        self._weights[bounds] += _DAMPING * (weights - self._weights[bounds])
        self._shifts[bounds] += _DAMPING * (shifts - self._shifts[bounds])

    def stand_ins(self) -> tuple[Floats, Floats]:
        """Each station's value and error variance."""
        values, errors = self._samples.values.copy(), np.zeros(len(self._samples))
        values[self._own] = self._base[self._own] + self._shifts / self._weights
        errors[self._own] = 1 / self._weights
        return values, errors

    def draw(self, rng: np.random.Generator) -> Floats:
        """The values, with a draw for each bound. One that falls short of it is mirrored."""
        own, values = self._own, self._samples.values.copy()
        field = self._values[own] + rng.standard_normal(len(own)) @ self._root
        values[own] += self._sides * np.abs(field - self._limits)
        return values
