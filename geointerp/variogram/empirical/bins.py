"""The binned variogram of a problem."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from geointerp.errors import InputError, ModelError, count
from geointerp.execution import Running
from geointerp.keywords import Options
from geointerp.plugin import Samples, VariogramEstimator, find
from geointerp.problem.prepare import Problem
from geointerp.support.arrays import Floats, Integers
from geointerp.support.compiled import worth_compiling
from geointerp.support.notices import log
from geointerp.variogram.empirical.pair_sums import Pairs
from geointerp.variogram.residuals import detrended, largest_distance

BINS = 15
MAX_BINS = 100_000
MAX_PAIRS = 10**10
"""With more pairs to measure, a random part of the stations stands for all."""
_MANY_PAIRS = 20_000_000
MAX_HELD = 2**24
"""The most differences that are held for an estimator that needs all of a bin's at once."""


def comparable_values(problem: Problem) -> Floats:
    """Each step's residuals from its trend, at one variance. Constant steps are left out."""
    values, variances = detrended(problem.samples, problem.mean)
    varies = variances > 0
    if not varies.any():
        return 0 * values
    if not varies.all():
        log.info("Left out %s with no variation.", count(int((~varies).sum()), "step"))
    if len(values) == 1:
        # Equal readings must differ by exactly 0, and a constant mean cancels anyway.
        return np.atleast_2d(problem.samples.values) if problem.drift.scale.size == 1 else values
    return values[varies] * np.sqrt(variances[varies].mean() / variances[varies, None])


@dataclass(frozen=True, eq=False)
class Binner:
    """Stations and their values at each step, with the bins that their pairs fall into."""

    samples: Samples
    lag: float
    cutoff: float
    running: Running
    groups: Sequence[Integers] | None = None
    """If given, only the stations of one group make pairs."""

    @classmethod
    def of(
        cls,
        problem: Problem,
        options: Options,
        running: Running,
        groups: Sequence[Integers] | None = None,
    ) -> "Binner":
        """The lag and the cutoff that were asked for, or their defaults."""
        samples = problem.samples
        if len(samples) < 2:
            raise ModelError("A variogram needs at least 2 stations, but there is only 1.")
        largest = float(samples.arc(np.array(largest_distance(samples.points))))
        cutoff = float(options.cutoff or largest / 2)
        lag = float(options.lag or cutoff / BINS)
        cutoff = min(cutoff, 1.01 * largest)
        if cutoff / lag > MAX_BINS:
            raise InputError(
                f"--lag {lag:g} cuts distances of up to {cutoff:.6g} into more than "
                f"{MAX_BINS:,} bins. It is in metres, unless it ends in km."
            )
        if options.azimuths and not problem.space.has_north:
            log.warning("North has no one meaning among these stations, and nor has an azimuth.")
        values = comparable_values(problem)
        samples = Samples(samples.points, values, samples.drift, samples.earth_radius)
        binner = cls(samples, lag, cutoff, running, groups)
        return binner._thinned() if groups is None else binner

    def _thinned(self) -> "Binner":
        samples = self.samples
        visits = sum(int(pairs.visits.sum()) for pairs in self._pairs(None))
        if visits <= MAX_PAIRS:
            return self
        size = round(len(samples) * math.sqrt(MAX_PAIRS / visits))
        log.warning(
            "There are too many pairs to go through, so %s of the %s, drawn at random, stand for "
            "all. A shorter --cutoff uses more of them.",
            *(f"{size:,}", count(len(samples), "station")),
        )
        chosen = np.random.default_rng(self.running.seed).permutation(len(samples))[:size]
        return replace(self, samples=samples.take(np.sort(chosen)))

    def _pairs(self, sector: tuple[float, float] | None) -> Iterator[Pairs]:
        samples, binning = self.samples, (self.lag, self.cutoff)
        size = len(samples) if self.groups is None else max(map(len, self.groups), default=0)
        many = worth_compiling(size) or samples.values.size * size > _MANY_PAIRS
        for values in samples.values:
            for own in [slice(None)] if self.groups is None else self.groups:
                points = samples.points[own]
                yield Pairs.of(points, values[own], binning, sector, samples.earth_radius, many)

    def table(self, options: Options) -> pd.DataFrame:
        """``azimuth, pairs, distance, semivariance`` for each bin that holds a pair."""
        estimator = find(VariogramEstimator, options.estimator or "matheron")
        sectors = [(azimuth, 90 / len(options.azimuths)) for azimuth in options.azimuths or ()]
        least = options.min_pairs or 1
        parts = [self._sector(sector, estimator, least) for sector in sectors or (None,)]
        table = pd.concat(parts, ignore_index=True)
        if table.empty:
            raise ModelError(
                f"No two stations are within the cutoff of {self.cutoff:.6g}. "
                "Give a longer --cutoff; it is in metres, unless it ends in km."
            )
        return table

    def _sector(
        self, sector: tuple[float, float] | None, estimator: VariogramEstimator, min_pairs: int
    ) -> pd.DataFrame:
        sums = np.zeros((math.ceil(self.cutoff / self.lag) + 1, 3))
        for own in self._pairs(sector):
            sums += own.sums(len(sums), estimator.power or 2, self.running)
        group_of = merged(sums[:, 0], min_pairs)
        totals = np.array([np.bincount(group_of, column) for column in sums.T])
        pairs, distances, terms = totals[:, totals[0] > 0]
        pairs = pairs.astype(np.int64)
        if estimator.from_mean is not None:
            semivariance = estimator.from_mean(terms / pairs, pairs)
        else:
            held = self._differences(sector, group_of, pairs)
            semivariance = np.array([estimator.estimate(own) for own in held], dtype=float)
        azimuth = np.full(len(pairs), sector[0] if sector else np.nan)
        columns = {"pairs": pairs, "distance": distances / pairs, "semivariance": semivariance}
        return pd.DataFrame({"azimuth": azimuth, **columns})

    def _differences(
        self, sector: tuple[float, float] | None, group_of: Integers, pairs: Integers
    ) -> list[Floats]:
        sizes = pairs
        if pairs.sum() > MAX_HELD:
            sizes = np.minimum(pairs, MAX_HELD // len(pairs))
            log.info(
                "Bins of more than %s pairs are estimated from that many, evenly spread.",
                f"{MAX_HELD // len(pairs):,}",
            )
        edges = np.r_[0, np.cumsum(sizes + 1)]  # a spare place each, for rounding to spill into
        out, filling = np.zeros(edges[-1]), edges[:-1] + 0.5
        for own in self._pairs(sector):
            own.collect(group_of, sizes / pairs, filling, out)
        return [out[start : stop - 1] for start, stop in pairwise(edges)]


def merged(pairs: Floats, least: int) -> Integers:
    """Each bin's group: one with too few pairs joins the next, and the last the one before.

    >>> merged(np.array([5, 0, 30, 40, 10]), 30)
    array([0, 0, 0, 1, 1])
    """
    group_of, group, held = np.empty(len(pairs), dtype=np.intp), 0, 0
    for position, number in enumerate(pairs.tolist()):
        group_of[position], held = group, held + number
        if held >= least:
            group, held = group + 1, 0
    return np.minimum(group_of, max(group - 1, 0))
