"""A station's readings from its neighbours', as their common history relates them.

The estimate starts from the normal ratio, and three regressions each explain what is left:

1. for the whole network, on other weighted means of the twelve nearest reporting stations;
2. for each station, by ridge, on each neighbour's departure from the estimate so far;
3. for the whole network, on the station's own errors at the steps before and after.

A neighbour that does not report departs by 0, so any pattern of gaps has an estimate.
"""

from typing import NamedTuple

import numpy as np

from geointerp.plugin import Context, Flags, Floats, GapFiller, Integers, Samples
from geointerp_plugins.fillers.weighted import Nearest, is_signed

NEIGHBORS = 12

_BATCH_CELLS = 2**18
_SPARE_SLOTS = 4
_PENALTIES = (3.0, 10.0, 30.0, 100.0, 300.0, 1000.0, 1e9)
"""Each is worth that many steps at which a neighbour's departure told nothing."""
_NUGGETS = (0.05, 0.6)
_WILDEST = 4.0


class Regressed(NamedTuple):
    """Arrays of ``(steps, stations)``. No reading has a part in its own."""

    expected: Floats
    spread: Floats
    """How far the neighbours are from the expected value, on a weighted average."""


def fill(samples: Samples, wanted: Flags, context: Context) -> Floats:
    settings = context.settings
    cells = wanted | ~np.isnan(samples.values)
    expected, spread = regress(samples, cells, settings.neighbors or NEIGHBORS, settings.radius)
    # Where all the neighbours agree, as on a dry day, yesterday's error does not carry over.
    return (expected + (spread > 0) * _carried_over(samples.values - expected))[wanted]


def regress(
    samples: Samples, cells: Flags, count: int = NEIGHBORS, radius: float | None = None
) -> Regressed:
    """The first two regressions at some cells, which include the readings to learn from."""
    result = Regressed(*np.full((2, *cells.shape), np.nan))
    stations = np.arange(len(samples))
    batches = 1 + int(cells.size * max(count / NEIGHBORS, 1) ** 2) // _BATCH_CELLS
    for batch in np.array_split(stations, min(batches, len(stations))):
        own = cells & np.isin(stations, batch)
        if own.any():
            nearest = Nearest.of(samples, own, count, radius)
            result.expected[own], result.spread[own] = _regress(samples, nearest)
    return result


def _regress(samples: Samples, nearest: Nearest) -> tuple[Floats, Floats]:
    series, reached = samples.values, np.isfinite(nearest.distances)
    signed, lone = is_signed(series), ~reached[:, 0]
    observed = np.where(lone, np.nan, series[nearest.steps, nearest.stations])
    # A short history is doubted: by one imagined step of agreement, and by twenty.
    versions = [*nearest.adjusted(series, signed, doubts=(1.0, 20.0)), nearest.values]
    schemes = [nearest.weights(2, count=4), nearest.weights(2), nearest.weights(0.5)]
    schemes += _kriging_weights(samples.points, nearest)
    means = np.array([np.einsum("ck,ck->c", w, v) for v in versions for w in schemes]).T
    adjusted, start = versions[0], means[:, 0]
    spread = np.einsum("ck,ck->c", nearest.weights(1), np.abs(adjusted - start[:, None]))
    # Steps at which the neighbours differ widely are noisy, and count for less.
    weights = (spread + (spread.mean() or 1.0)) ** -0.5
    pooled = start + _explained(means[:, 1:] - start[:, None], observed - start, weights)
    departures = np.where(reached, adjusted - pooled[:, None], 0.0)
    levels = _levels(pooled, signed)
    expected = pooled + _by_station(nearest, departures, levels, observed - pooled, weights)
    spread = np.einsum("ck,ck->c", nearest.weights(1), np.abs(adjusted - expected[:, None]))
    agree = (np.where(reached, nearest.values, nearest.values[:, :1]) == 0).all(axis=1) & (
        not signed
    )
    return np.where(lone, np.nan, np.where(agree, 0.0, expected)), spread * ~agree


def _kriging_weights(points: Floats, nearest: Nearest) -> list[Floats]:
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


def _levels(estimate: Floats, signed: bool) -> Floats:
    """Terms that let a station's bias change with the level. Without sign, they are 0 at 0."""
    if signed:
        return np.column_stack([np.ones(len(estimate)), estimate - estimate.mean()])
    return np.column_stack([np.sqrt(np.maximum(estimate, 0)), estimate])


def _tamed(errors: Floats, weights: Floats) -> Floats:
    """Weighted errors, 0 where there is none, with the wildest pulled in lest they rule a fit."""
    weighted = np.nan_to_num(errors * weights)
    most = _WILDEST * np.sqrt((weighted**2).sum() / max(np.count_nonzero(weighted), 1))
    return np.clip(weighted, -most, most)


def _explained(terms: Floats, errors: Floats, weights: Floats) -> Floats:
    """The part of the errors that a regression over all cells explains."""
    design = terms * (weights * ~np.isnan(errors))[:, None]
    gram = design.T @ design
    # The penalty is worth five cells, so that a handful of readings changes little.
    penalty = 5 * np.diag(gram) / (int(np.count_nonzero(np.nan_to_num(errors))) or 1)
    return terms @ np.linalg.lstsq(gram + np.diag(penalty), design.T @ _tamed(errors, weights))[0]


def _slots(nearest: Nearest) -> Integers:
    """For each neighbour, its rank among those that its station has most often."""
    uses = np.bincount(nearest.pair[np.isfinite(nearest.distances)], minlength=len(nearest.pairs))
    owners = nearest.pairs[:, 0]  # ascending
    ranks = np.empty(len(uses), dtype=int)
    ranks[np.lexsort((-uses, owners))] = np.arange(len(uses)) - np.searchsorted(owners, owners)
    return ranks[nearest.pair]


def _by_station(
    nearest: Nearest, departures: Floats, levels: Floats, errors: Floats, weights: Floats
) -> Floats:
    """What each station's own ridge regression explains, leaving out the cell itself."""
    slots = departures.shape[1] + _SPARE_SLOTS
    rows, known = nearest.stations - nearest.stations.min(), ~np.isnan(errors)
    shape, at = (rows.max() + 1, nearest.steps.max() + 1), (rows, nearest.steps)
    terms = np.zeros((*shape, slots + levels.shape[1]))
    terms[rows[:, None], nearest.steps[:, None], np.minimum(_slots(nearest), slots)] = (
        departures / _size(departures * weights[:, None])
    )
    terms[*at, slots:] = levels / [_size(level * weights) for level in levels.T]
    scale, target = np.zeros((2, *shape))
    scale[at], target[at] = weights * known, _tamed(errors, weights)
    design = terms * scale[..., None]
    eigenvalues, vectors = np.linalg.eigh(design.transpose(0, 2, 1) @ design)
    terms = terms @ vectors
    shrinkage = 1 / (eigenvalues[..., None] + _PENALTIES)
    fitted = terms @ (np.einsum("stk,st->sk", terms, scale * target)[..., None] * shrinkage)
    leverage = (terms**2 @ shrinkage)[at] * scale[at][:, None] ** 2
    guesses = (fitted[at] - leverage * (target[at] / weights)[:, None]) / (1 - leverage)
    misses = (target[at][:, None] - guesses * weights[:, None])[known]
    return guesses[:, (misses**2).sum(axis=0).argmin() if known.any() else -1]


def _size(values: Floats) -> float:
    return float(np.sqrt((values**2).sum() / max(np.count_nonzero(values), 1))) or 1.0


def _carried_over(errors: Floats) -> Floats:
    """The part of each error that the station's errors at nearby steps foretell."""
    known = ~np.isnan(errors)
    own = _tamed(errors, np.ones(1))
    terms = [_around(own, 1)]
    terms += [_around(own, n) / (_around(1.0 * known, n) + np.sqrt(2 * n)) for n in (3, 15, 60)]
    design = np.reshape(terms, (len(terms), -1)).T
    return _explained(design, errors.ravel(), np.ones(errors.size)).reshape(errors.shape)


def _around(series: Floats, reach: int) -> Floats:
    """The sum over that many steps before and after each step."""
    running = np.pad(series, ((reach + 1, reach), (0, 0))).cumsum(axis=0)
    return running[2 * reach + 1 :] - running[: len(series)] - series


REGRESSION = GapFiller(
    "regression",
    fill,
    accepts=frozenset({"neighbors", "radius"}),
    automatic=True,
    summary="From the neighbours, as their common history with the station relates them",
)
