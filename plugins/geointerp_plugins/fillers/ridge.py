"""Each station's ridge regression on its neighbours.

The estimate starts from the normal ratio, and two regressions each explain what is left:

1. for the whole network, on other weighted means of the twelve nearest reporting stations;
2. for each station, by ridge, on each neighbour's departure from the estimate so far, and on
   that estimate's change from step to step, as weather reaches some stations early.

A neighbour that does not report departs by 0, so any pattern of gaps has an estimate.
"""

from typing import NamedTuple

import numpy as np

from geointerp.plugin import Flags, Floats, Integers, Samples
from geointerp_plugins.fillers.stacking import adjacent, explained, size_of, tamed, weights_for
from geointerp_plugins.fillers.weighted import Neighbors, is_signed

NEIGHBORS = 12

_BATCH_CELLS = 2**18
_SPARE_SLOTS = 4
_PENALTIES = (3.0, 10.0, 30.0, 100.0, 300.0, 1000.0, 1e9)
"""Each is worth that many steps at which a neighbour's departure told nothing."""
_NUGGETS = (0.05, 0.6)


class Regressed(NamedTuple):
    """Arrays of ``(steps, stations)``. No reading has a part in its own."""

    expected: Floats
    spread: Floats
    """How far the neighbours are from the expected value, on a weighted average."""


def regress(
    samples: Samples, cells: Flags, count: int = NEIGHBORS, radius: float | None = None
) -> Regressed:
    """The regressions at some cells, which include the readings to learn from."""
    result = Regressed(*np.full((2, *cells.shape), np.nan))
    stations = np.arange(len(samples))
    batches = 1 + int(cells.size * max(count / NEIGHBORS, 1) ** 2) // _BATCH_CELLS
    for batch in np.array_split(stations, min(batches, len(stations))):
        own = cells & np.isin(stations, batch)
        if own.any():
            nearest = Neighbors.of(samples, own, count, radius)
            result.expected[own], result.spread[own] = _regress(samples, nearest)
    return result


def _regress(samples: Samples, nearest: Neighbors) -> tuple[Floats, Floats]:
    series, reached = samples.values, np.isfinite(nearest.distances)
    signed, lone = is_signed(series), ~reached[:, 0]
    observed = np.where(lone, np.nan, series[nearest.steps, nearest.stations])
    # A short history is drawn towards agreement: by one imagined step, and by twenty.
    versions = [*nearest.adjusted(series, signed, prior_steps=(1.0, 20.0)), nearest.values]
    schemes = [nearest.weights(2, count=4), nearest.weights(2), nearest.weights(0.5)]
    schemes += _kriging_weights(samples.points, nearest)
    means = np.array([np.einsum("ck,ck->c", w, v) for v in versions for w in schemes]).T
    adjusted, start = versions[0], means[:, 0]
    spread = np.einsum("ck,ck->c", nearest.weights(1), np.abs(adjusted - start[:, None]))
    weights = weights_for(spread)
    pooled = start + explained(means[:, 1:] - start[:, None], observed - start, weights)
    departures = np.where(reached, adjusted - pooled[:, None], 0.0)
    levels = np.column_stack([*_levels(pooled, signed), *_changes(pooled, nearest, len(series))])
    expected = pooled + _by_station(nearest, departures, levels, observed - pooled, weights)
    spread = np.einsum("ck,ck->c", nearest.weights(1), np.abs(adjusted - expected[:, None]))
    dry = ~nearest.values.any(axis=1) & (not signed)
    return np.where(lone, np.nan, np.where(dry, 0.0, expected)), spread * ~dry


def _kriging_weights(points: Floats, nearest: Neighbors) -> list[Floats]:
    """Weights that allow for clustered neighbours: those of a linear variogram with a nugget."""
    count = nearest.pair.shape[1]
    keys = nearest.pair @ np.random.default_rng(0).integers(2**62, size=count)
    _, first, pattern = np.unique(keys, return_index=True, return_inverse=True)
    near, distances = points[nearest.pairs[nearest.pair[first], 1]], nearest.distances[first]
    reached = np.isfinite(distances)
    distances = np.where(reached, distances, 0.0)
    unit = distances.sum(axis=1, keepdims=True) / np.maximum(reached.sum(axis=1, keepdims=True), 1)
    unit[unit == 0] = 1.0
    apart = np.sqrt(
        sum((axis[:, :, None] - axis[:, None]) ** 2 for axis in near.transpose(2, 0, 1))
    )
    # The covariance of the neighbours' differences from the station.
    among = (distances[:, :, None] + distances[:, None] - apart) / unit[:, :, None]
    among *= reached[:, :, None] & reached[:, None]
    solved = (
        np.linalg.solve(among + n * np.eye(count), 1.0 * reached[..., None]) for n in _NUGGETS
    )
    return [(w / np.maximum(w.sum(axis=1, keepdims=True), 1e-300))[pattern, :, 0] for w in solved]


def _levels(estimate: Floats, signed: bool) -> list[Floats]:
    """Terms that let a station's bias change with the level. Without sign, they are 0 at 0."""
    if signed:
        return [np.ones(len(estimate)), estimate - estimate.mean()]
    return [np.sqrt(np.maximum(estimate, 0)), estimate]


def _changes(estimate: Floats, nearest: Neighbors, steps: int) -> list[Floats]:
    """How much higher the station's estimate is at the step before, and at the one after."""
    at = nearest.steps, nearest.stations - nearest.stations.min()
    series = np.full((steps, at[1].max() + 1), np.nan)
    series[at] = np.where(np.isfinite(nearest.distances[:, 0]), estimate, np.nan)
    return [np.nan_to_num(other[at] - estimate) for other in adjacent(series)]


def _slots(nearest: Neighbors) -> Integers:
    """For each neighbour, its rank among those that its station has most often."""
    uses = np.bincount(nearest.pair[np.isfinite(nearest.distances)], minlength=len(nearest.pairs))
    owners = nearest.pairs[:, 0]  # ascending
    ranks = np.empty(len(uses), dtype=int)
    ranks[np.lexsort((-uses, owners))] = np.arange(len(uses)) - np.searchsorted(owners, owners)
    return ranks[nearest.pair]


def _by_station(
    nearest: Neighbors, departures: Floats, levels: Floats, errors: Floats, weights: Floats
) -> Floats:
    """What each station's own ridge regression explains, leaving out the cell itself."""
    slots = departures.shape[1] + _SPARE_SLOTS
    rows, known = nearest.stations - nearest.stations.min(), ~np.isnan(errors)
    shape, at = (rows.max() + 1, nearest.steps.max() + 1), (rows, nearest.steps)
    terms = np.zeros((*shape, slots + levels.shape[1]))
    terms[rows[:, None], nearest.steps[:, None], np.minimum(_slots(nearest), slots)] = (
        departures / size_of(departures * weights[:, None])
    )
    terms[*at, slots:] = levels / [size_of(level * weights) for level in levels.T]
    scale, target = np.zeros((2, *shape))
    scale[at], target[at] = weights * known, tamed(errors, weights)
    design = terms * scale[..., None]
    eigenvalues, vectors = np.linalg.eigh(design.transpose(0, 2, 1) @ design)
    terms = terms @ vectors
    shrinkage = 1 / (eigenvalues[..., None] + _PENALTIES)
    fitted = terms @ (np.einsum("stk,st->sk", terms, scale * target)[..., None] * shrinkage)
    leverage = (terms**2 @ shrinkage)[at] * scale[at][:, None] ** 2
    guesses = (fitted[at] - leverage * (target[at] / weights)[:, None]) / (1 - leverage)
    misses = (target[at][:, None] - guesses * weights[:, None])[known]
    return guesses[:, (misses**2).sum(axis=0).argmin() if known.any() else -1]
