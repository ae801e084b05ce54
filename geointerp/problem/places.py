"""Stations that share a place, and what their readings come to together."""

import numpy as np
from scipy.sparse import coo_array

from geointerp.geo.tree_search import tree_of
from geointerp.support.arrays import Flags, Floats, Integers

_TOUCHING = 1e-10
"""Stations closer than this share of the network's extent are in one place."""
_NEAR, _RANK = 0.1, 8
"""Stations are nearly in one place within this share of the distance to the eighth nearest."""
_ALIKE = 0.02
"""Readings agree within this share of the interquartile range of all."""
_NEARER_MORE_ALIKE = 20
"""How much likelier two close stations may be to read exactly the same than any two are."""
_BY_CHANCE = 0.01
"""Pairs are twins only if stations strewn at random would give under this share of them."""


def places_of(
    points: Floats, values: Floats | None, axes: Floats | None = None
) -> tuple[Integers, Integers]:
    """An order in which the stations of one place are adjacent, and where each place starts in it.

    Given the values, a station that repeats the readings of one very near it shares its place: it
    is one station listed twice, with its position rounded in another way. Further ``axes`` tell
    places apart too, and then only equal ones are shared.
    """
    # On the globe, a micrometre absorbs the rounding between 350.1° and −9.9°.
    keys = points.round(6) if points.shape[1] == 3 else points
    keys = keys if axes is None else np.hstack([keys, axes])
    order = np.lexsort(keys.T[::-1])
    fresh = np.r_[True, (keys[order[1:]] != keys[order[:-1]]).any(axis=1)]
    starts = np.flatnonzero(fresh)
    if values is None or axes is not None:
        return order, starts
    first, second, nearness = close_pairs(points[order[starts]])
    if not len(first):
        return order, starts
    values = np.atleast_2d(merged(values[..., order], starts)[0])
    apart = np.linalg.norm(points[order[starts[first]]] - points[order[starts[second]]], axis=1)
    twins = (apart < _TOUCHING * np.ptp(points)) | _beyond_chance(values, first, second, nearness)
    if not twins.any():
        return order, starts
    from scipy.sparse.csgraph import connected_components

    links = coo_array((twins[twins], (first[twins], second[twins])), shape=(len(starts),) * 2)
    place = connected_components(links, directed=False)[1][fresh.cumsum() - 1]
    return order[place.argsort(kind="stable")], np.flatnonzero(np.diff(np.sort(place), prepend=-1))


def _beyond_chance(values: Floats, first: Integers, second: Integers, nearness: Floats) -> Flags:
    """Which close pairs read the same, and are closer than chance would put so many that do."""
    differences, some = np.abs(values[:, first] - values[:, second]), values[~np.isnan(values)]
    some = some[:: 1 + len(some) // 100_000]
    tolerance = _ALIKE * np.ptp(np.quantile(some, [0.25, 0.75]))
    equal, alike, shared = ((differences <= most).sum(axis=0) for most in (0, tolerance, np.inf))
    equal, alike = equal > 0.9 * shared, alike > 0.9 * shared
    counts = np.unique(some, return_counts=True)[1]
    ties = counts @ np.maximum(counts - 2, 0.1) / len(some) ** 2  # besides a reading's own twin
    chance = values.shape[1] * _RANK * nearness**2  # each pair counts from both ends
    chance *= np.where(equal, np.minimum(_NEARER_MORE_ALIKE * ties, 1), 1)
    # Where most pairs as close differ, they are samples taken in pairs, and some agree by luck.
    repeats = equal | (alike & (2 * alike[chance <= 1].sum() > (chance <= 1).sum()))
    ranked = np.sort(chance[repeats])
    most = ranked[ranked < _BY_CHANCE * np.arange(1, len(ranked) + 1)].max(initial=0)
    return repeats & (chance <= most)


def close_pairs(points: Floats) -> tuple[Integers, Integers, Floats]:
    """The pairs of points that are far closer than those around them, and by what ratio."""
    if len(points) <= _RANK:
        return np.empty(0, dtype=int), np.empty(0, dtype=int), np.empty(0)
    tree = tree_of(points)
    usual = np.median(tree.query(points[:: 1 + len(points) // 1000], [_RANK + 1])[0])
    distances, others = tree.query(points, [2, 3], distance_upper_bound=_NEAR * usual)
    own, rank = np.nonzero(np.isfinite(distances))
    nearness = distances[own, rank] / tree.query(points[own], [_RANK + 1])[0][:, 0]
    close = nearness < _NEAR
    return own[close], others[own, rank][close], nearness[close]


def merged(
    values: Floats, starts: Integers, errors: Floats | None = None
) -> tuple[Floats, Floats | None, Floats | None]:
    """The mean of each run of columns, its error variance, and how many readings it has.

    Readings are weighed by their ``errors``, which are variances. The count is None if always 1.
    """
    if len(starts) == values.shape[-1]:
        return values, errors, None
    present = ~np.isnan(values)
    weights = (
        present * 1.0 if errors is None else present / np.maximum(errors, 1e-100 * errors.max())
    )
    counts, total, sums = (
        np.add.reduceat(at, starts, axis=-1)
        for at in (present * 1.0, weights, weights * np.nan_to_num(values))
    )
    with np.errstate(invalid="ignore", divide="ignore"):
        means = sums / total
        own = None if errors is None else np.where(total < 1e99 / errors.max(), 1 / total, 0)
    return means, own, None if counts.max() == 1 else steady(np.where(counts > 0, counts, np.nan))


def steady(by_reading: Floats) -> Floats:
    """One number for each station, if its steps all have the same, so that they share a system.

    NaN stands for no reading, and gets the station's largest number.
    """
    most = np.nan_to_num(np.fmax.reduce(np.atleast_2d(by_reading)), nan=1.0)
    filled = np.where(np.isnan(by_reading), most, by_reading)
    return most if (filled == most).all() else filled
