"""Least squares on the cloud or on bins."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geointerp.errors import ModelError
from geointerp.execution import Running
from geointerp.geo.space import chord
from geointerp.keywords import Options
from geointerp.plugin import Variogram, VariogramEstimator
from geointerp.problem.prepare import Problem
from geointerp.support.arrays import Floats
from geointerp.variogram.empirical.bins import Binner
from geointerp.variogram.empirical.cloud import cloud_of
from geointerp.variogram.optimize.methods import limits_of
from geointerp.variogram.optimize.objective import Loss, Optimum, lag_products
from geointerp.variogram.optimize.parameters import Limits
from geointerp.variogram.residuals import Residuals
from geointerp.variogram.result import Candidate
from geointerp.variogram.spec import Term

MIN_PAIRS = 30

_MAX_CLOUD = 200_000
"""A larger cloud is fitted through bins so narrow that they give the same model."""
_NARROW_BINS = 2000
_SHARPNESS = 100.0
"""The loss is this times the log of the sum of squares: in size, much like a log-likelihood."""
_PERFECT = 1e-16
_SCANS = (256, 33, 33)
"""How many ranges are tried: first over all, then between the neighbours of the best."""


class Squares:
    """The weighted sum of squares of semivariances about a model's."""

    def __init__(
        self, residuals: Residuals, offsets: Floats, observed: Floats, weights: Floats
    ) -> None:
        self.lags = lag_products(offsets / residuals.extent)
        if residuals.errors is not None:  # a pair differs by its readings' errors too
            observed = (
                observed - residuals.errors[~np.isnan(residuals.values)].mean() * residuals.variance
            )
        self._total = float(weights @ observed**2) or 1.0
        self._observed = observed / residuals.variance
        self._weights = weights * residuals.variance**2 / self._total

    def loss(self, pairs: Floats, diagonal: float, rescale: bool, slopes: bool) -> Loss:
        """See `Misfit.loss`."""
        gamma, scale = diagonal - pairs, 1.0
        if rescale:
            weighted = self._weights * gamma
            scale = float(weighted @ self._observed / max(weighted @ gamma, 1e-300))
            scale = max(scale, 1e-12)
        misses = self._observed - scale * gamma
        share = self._weights @ misses**2 + _PERFECT
        by_pair = 2 * _SHARPNESS * scale / share * self._weights * misses
        return Loss(_SHARPNESS * math.log(share), scale, by_pair, -by_pair.sum())

    def scan(self, term: Term, limits: Limits) -> Variogram:
        """See `Scans.scan`. At each range, the nugget and the psill are a regression."""
        distances = np.sqrt(self.lags[0] + self.lags[2:].sum(axis=0))
        structure, ends = term.structure(psill=1.0, range=1.0), (limits.shortest, limits.longest)
        for number in _SCANS:
            ranges = np.geomspace(*ends, number)
            parts = np.array_split(ranges, 1 + len(distances) * number // 500_000)
            fits = [self._regress(structure.curve(distances / part[:, None])) for part in parts]
            nuggets, psills, gains = np.hstack(fits)
            best = gains.argmax()
            ends = ranges[max(best - 1, 0)], ranges[min(best + 1, number - 1)]
        structure = term.structure(psill=psills[best], range=ranges[best] * limits.extent)
        return Variogram((structure,), nuggets[best]).scaled(limits.variance)

    def _regress(self, curves: Floats) -> Floats:
        """For each row: the intercept and the slope, neither below 0, and what they explain."""
        weights = self._weights / self._weights.sum()
        y, x = weights @ self._observed, curves @ weights
        xy, xx = curves @ (weights * self._observed), curves**2 @ weights
        slopes = np.clip((xy - x * y) / np.maximum(xx - x * x, 1e-12), 0, np.maximum(xy / xx, 0))
        intercepts = np.maximum(y - slopes * x, 0)
        return np.array([intercepts, slopes, intercepts * y + slopes * xy])

    def sse(self, loss: float) -> float:
        """The sum of squares, in the data's units, that a loss stands for."""
        return max(math.exp(loss / _SHARPNESS) - _PERFECT, 0.0) * self._total


@dataclass(frozen=True, eq=False)
class LeastSquares:
    """Scores models by their sum of squares."""

    misfit: Squares
    limits: Limits
    within_bins: float = 0.0
    """What a cloud's sum of squares loses when it is binned."""
    approximate = False

    @classmethod
    def of(
        cls, problem: Problem, residuals: Residuals, options: Options, running: Running
    ) -> "LeastSquares":
        """The cloud or the bins that ``options.fit`` asks for."""
        within = 0.0
        cutoff = options.cutoff and float(options.cutoff)
        if options.fit != "cloud":
            options = options.replace(min_pairs=options.min_pairs or MIN_PAIRS)
            table = Binner.of(problem, options, running).table(options)
            table = table[np.isfinite(table["semivariance"])]
            weights = table["pairs"] / table["distance"] ** 2
            weights = weights if options.fit == "wls" else np.ones(len(table))
            squares = _of_bins(problem, residuals, table, np.asarray(weights))
        elif cloud := cloud_of(problem, cutoff or None, _MAX_CLOUD):
            ones = np.ones(len(cloud.first))
            squares = Squares(residuals, cloud.offsets, cloud.semivariance, ones)
        else:
            table, within = _narrow_bins(problem, residuals, options, running)
            squares = _of_bins(problem, residuals, table, table["pairs"].to_numpy(float))
        if not squares.lags.size:
            raise ModelError("No bin has enough pairs for this estimator. Give a wider --lag.")
        return cls(squares, limits_of(residuals, squares, 1.0), within)

    def candidate(self, optimum: Optimum) -> Candidate:
        """The model with its sum of squares."""
        box, points = optimum.box, self.misfit.lags.shape[1]
        if points < box.size:
            raise ModelError(
                f"Fitting {box.size} parameters needs as many bins, but the pairs fill only "
                f"{points}. Lower --min-pairs (default {MIN_PAIRS}) or --lag, raise --cutoff, "
                "or use --fit reml."
            )
        sse = self.misfit.sse(optimum.loss) + self.within_bins
        return Candidate(
            optimum.variogram, 0.0, directions=box.directions, parameters=box.size, sse=sse
        )


def _of_bins(
    problem: Problem, residuals: Residuals, table: pd.DataFrame, weights: Floats
) -> Squares:
    # Bins are placed by distance along the ground, and a model takes the chord.
    radius = problem.samples.earth_radius
    lengths = np.array([chord(distance, radius) for distance in table["distance"]])
    angles = np.radians(table["azimuth"].fillna(0).to_numpy())
    offsets = np.minimum(lengths, residuals.extent) * np.array([np.sin(angles), np.cos(angles)])
    return Squares(residuals, offsets.T, table["semivariance"].to_numpy(), weights)


def _narrow_bins(
    problem: Problem, residuals: Residuals, options: Options, running: Running
) -> tuple[pd.DataFrame, float]:
    """A cloud as bins, and its sum of squares about the bins' means."""
    cutoff = float(options.cutoff or 2 * residuals.extent)
    bins = Options({"lag": min(cutoff, residuals.extent) / _NARROW_BINS, "cutoff": cutoff})
    if options.directions:
        bins = bins.replace(azimuths=range(0, 180, 15))
    binner = Binner.of(problem, bins, running)
    table = binner.table(bins)
    fourth = VariogramEstimator.of_mean("squared", 4, _quarter)
    spread = binner.table(bins.replace(estimator=fourth))["semivariance"]
    return table, float(table["pairs"] @ (spread - table["semivariance"] ** 2))


def _quarter(mean: Floats, pairs: object) -> Floats:
    return mean / 4
