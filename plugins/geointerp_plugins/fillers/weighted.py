"""Means of the nearest stations that report, weighted by distance."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from geointerp.plugin import Context, Flags, Floats, GapFiller, Integers, Samples, nearest_reporting

NEIGHBORS = 4
OPTIONS = frozenset({"power", "neighbors", "radius"})

_BATCH_ENTRIES = 2**20


@dataclass(frozen=True, eq=False)
class Neighbors:
    """Cells of a series with their nearest reporting stations, a row for each cell."""

    steps: Integers
    stations: Integers
    values: Floats
    """The neighbours' readings; 0 where there is none."""
    distances: Floats
    """Infinite where there is none."""
    pair: Integers
    """For each neighbour, a row of ``pairs``."""
    pairs: Integers
    """Each distinct station and neighbour."""

    @classmethod
    def of(cls, samples: Samples, wanted: Flags, count: int, radius: float | None) -> "Neighbors":
        steps, stations = np.nonzero(wanted)
        index = nearest_reporting(samples.points, ~np.isnan(samples.values), wanted, count)
        size = len(samples)
        keys = stations[:, None] * size + np.where(index >= 0, index, stations[:, None])
        if size * size <= 4 * keys.size:  # a table of all pairs is then cheaper than a sort
            used = np.bincount(keys.ravel(), minlength=size * size) > 0
            distinct, pair = np.flatnonzero(used), (used.cumsum() - 1)[keys]
        else:
            distinct, pair = np.unique(keys, return_inverse=True)
        pairs = np.column_stack(np.divmod(distinct, size))
        own, other = samples.points[pairs.T]
        apart = samples.arc(np.linalg.norm(own - other, axis=1), own, other)
        apart[(apart == 0) | (apart > (radius or np.inf))] = np.inf
        distances = apart[pair]
        values = np.where(np.isinf(distances), 0.0, samples.values[steps[:, None], index])
        return cls(steps, stations, values, distances, pair, pairs)

    def weights(self, power: Floats | float, count: int | None = None) -> Floats:
        """IDW's weights on the first ``count`` neighbours. A row sums to 1, or 0 if it is empty."""
        used = np.isfinite(self.distances)
        used[:, count or used.shape[1] :] = False
        with np.errstate(invalid="ignore"):
            weights = np.where(used, (self.distances[:, :1] / self.distances) ** power, 0.0)
        return weights / np.maximum(weights.sum(axis=1, keepdims=True), 1.0)

    def mean(self, values: Floats, power: Floats | float) -> Floats:
        """Each cell's weighted mean; NaN if it has no neighbour."""
        means = (self.weights(power) * values).sum(axis=1)
        return np.where(np.isinf(self.distances[:, 0]), np.nan, means)

    def adjusted(
        self, series: Floats, signed: bool, prior_steps: Iterable[float] = (0.0,)
    ) -> Iterator[Floats]:
        """The neighbours' readings, brought to each station's level over their other common steps.

        Ratios mean nothing for ``signed`` values such as temperatures, which are shifted instead.
        Each of ``prior_steps`` is a number of imagined steps at which the two stations agreed.
        """
        shared, own, other = (sums[self.pair] for sums in _common_sums(series, self.pairs))
        reading = series[self.steps, self.stations, None]
        counted = ~np.isnan(reading) & np.isfinite(self.distances)
        shared -= counted
        own -= np.nan_to_num(reading) * counted
        other -= self.values * counted
        for prior in prior_steps:
            if signed:
                yield self.values + (own - other) / np.maximum(shared + prior, 1)
            else:
                usual = prior * np.nanmean(series)
                ratios = np.ones(own.shape)
                np.divide(own + usual, other + usual, out=ratios, where=other + usual > 0)
                yield self.values * ratios


def is_signed(series: Floats) -> bool:
    """Whether negative readings are usual, and not a few faults or the noise around a zero."""
    return bool((series < 0).sum() > 0.03 * np.isfinite(series).sum())


def _common_sums(series: Floats, pairs: Integers) -> Floats:
    """For each pair, the number of steps at which both report, and each one's sum over those."""
    present = np.ascontiguousarray(~np.isnan(series).T, dtype=float)
    values = np.ascontiguousarray(np.nan_to_num(series).T)
    sums, batch = np.empty((3, len(pairs))), max(1, _BATCH_ENTRIES // len(series))
    for start in range(0, len(pairs), batch):
        a, b = pairs[start : start + batch].T
        factors = (present[a], present[b]), (values[a], present[b]), (values[b], present[a])
        sums[:, start : start + batch] = [np.einsum("pt,pt->p", *two) for two in factors]
    return sums


def _nearest(samples: Samples, wanted: Flags, context: Context) -> tuple[Neighbors, Floats | float]:
    settings, powers = context.settings, context.powers
    nearest = Neighbors.of(samples, wanted, settings.neighbors or NEIGHBORS, settings.radius)
    return nearest, settings.power if powers is None else powers[np.nonzero(wanted)[1], None]


def by_idw(samples: Samples, wanted: Flags, context: Context) -> Floats:
    nearest, power = _nearest(samples, wanted, context)
    return nearest.mean(nearest.values, power)


def by_normal_ratio(samples: Samples, wanted: Flags, context: Context) -> Floats:
    nearest, power = _nearest(samples, wanted, context)
    (adjusted,) = nearest.adjusted(samples.values, is_signed(samples.values))
    return nearest.mean(adjusted, power)


IDW = GapFiller(
    "idw",
    by_idw,
    accepts=OPTIONS,
    automatic=True,
    summary="The nearest stations that report, weighted by distance",
)
NORMAL_RATIO = GapFiller(
    "normal-ratio",
    by_normal_ratio,
    accepts=OPTIONS,
    automatic=True,
    summary="As idw, with each neighbour scaled to the station's own mean",
)
