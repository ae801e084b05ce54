"""The sequential test on a series, where each station's history says what is usual for it.

A reading is expected to follow its neighbours as it has at other steps. The size of error to
expect is the station's own factor times a sum of terms that the series itself weighs: a constant,
the neighbours' disagreement, the step's usual and largest errors, and for rain and the like the
level. So a storm, in which all of these are large, is held to a wider limit than a calm day.
"""

from dataclasses import replace

import numpy as np

from geointerp.plugin import Detection, Flags, Floats, Integers, Samples, nearest_reporting
from geointerp_plugins.fillers.ridge import regress
from geointerp_plugins.fillers.weighted import is_signed
from geointerp_plugins.outliers.block import CriticalValue
from geointerp_plugins.outliers.scores import ratio, resolution

FEWEST_STEPS = 5

_ROUNDS = 4
_NEIGHBORS = 6
_GROSS = 6
"""How many times the usual error, and that of its neighbours, makes a reading gross."""
_TAIL = 10
"""The degrees of freedom of the t distribution under which the errors' size is fitted."""
_MOST_FITTED = 20_000
_BORROWED = 10
"""A station's factor counts this many imagined readings that are like the network's."""


def is_long(samples: Samples) -> bool:
    """Whether the stations have enough history to learn from."""
    present = ~np.isnan(samples.values)
    beside_others = present & (present.sum(axis=1, keepdims=True) > 1)
    return bool(np.median(beside_others.sum(axis=0)) >= FEWEST_STEPS)


def detect(samples: Samples, limit: CriticalValue) -> Detection:
    """Set aside each step's locally worst readings, judge all again without them, and repeat."""
    present = ~np.isnan(samples.values)
    neighbors = nearest_reporting(samples.points, present, present, _NEIGHBORS)
    critical = limit.gaussian
    impossible = _negative_rain(samples.values)
    aside = impossible | _gross(samples.values, neighbors)
    for _ in range(_ROUNDS):
        expected, score = _scores(samples, aside)
        suspect = (score > critical) | impossible
        contending = np.where(suspect & ~aside, score, 0.0)
        worst = np.zeros(present.shape, dtype=bool)
        worst[present] = contending[present] >= _at(neighbors, contending, present).max(axis=1)
        before, aside = aside, suspect & (aside | worst)
        if (before == aside).all():
            break
    # A faulty gauge is alone. Where most neighbours are still far from what is expected of them,
    # it is weather of a kind that the history lacks.
    score[present] /= np.maximum(np.median(_at(neighbors, score, present), axis=1), 1)
    score[impossible] = np.fmax(score[impossible], 2 * critical)
    return Detection(expected, score, score > critical)


def _gross(values: Floats, neighbors: Integers) -> Flags:
    """A first guess by medians, lest several wild readings of one step hide each other."""
    present = ~np.isnan(values)
    own, number = values[present], (neighbors >= 0).sum(axis=1)
    others = np.sort(
        np.where(neighbors >= 0, values[np.nonzero(present)[0][:, None], neighbors], np.nan)
    )
    # Of the two in the middle, the nearer counts: half the neighbours may be wild.
    middle = np.take_along_axis(others, np.column_stack([(number - 1) // 2, number // 2]), axis=1)
    errors = np.zeros(values.shape)
    errors[present] = np.nan_to_num(np.abs(own - own.clip(*middle.T)))
    usual = np.r_[errors[errors > 0], np.full(_BORROWED, resolution(values))]
    gross = errors > _GROSS * np.quantile(usual, 0.8)
    gross[present] &= errors[present] > _GROSS * np.median(_at(neighbors, errors, present), axis=1)
    return gross


def _negative_rain(values: Floats) -> Flags:
    """The negative readings, if they are few and a tenth or more of all are exactly 0."""
    negative, dry = values < 0, (values == 0).sum()
    return negative & (dry > max(5 * negative.sum(), np.isfinite(values).sum() / 10))


def _scores(samples: Samples, aside: Flags) -> tuple[Floats, Floats]:
    values = samples.values
    trusted = np.where(aside, np.nan, values)
    expected, spread = regress(replace(samples, values=trusted), ~np.isnan(values))
    errors = ratio(values - expected, 1.0, values)
    level = np.zeros(values.shape) if is_signed(trusted) else np.maximum(expected, 0)
    # A dry gauge among dry ones is exactly right, which tells nothing of the size of errors.
    telling = np.where((errors > 0) | (spread > 0), errors, np.nan)
    sizes = _sizes(telling, [spread, level, np.sqrt(level)], aside)
    sizes = np.maximum(sizes, _least_error(trusted))
    return expected, ratio(errors, sizes, values)


def _at(neighbors: Integers, scores: Floats, present: Flags) -> Floats:
    """The scores of each reading's neighbours, and 0 where there is none."""
    found = scores[np.nonzero(present)[0][:, None], neighbors]
    return np.where(neighbors >= 0, np.nan_to_num(found, posinf=0), 0.0)


def _least_error(values: Floats) -> float:
    """The readings' last digit; or for rain its least usual amount, such as one tip of a bucket."""
    wet, dry = values[values > 0], (values == 0).sum()
    tip = np.quantile(wet, 0.1) if 100 <= len(wet) < 10 * dry and not is_signed(values) else 0.0
    return max(resolution(values), float(tip))


def _sizes(errors: Floats, signs: list[Floats], aside: Flags) -> Floats:
    """The standard error of each expected value, given arrays that may foretell it."""
    known = ~np.isnan(errors)
    counted = known & ~aside
    kept = np.where(counted, errors, 0.0)
    if not kept.any():
        return np.zeros(errors.shape)
    usual = kept.sum() / counted.sum()
    others, number = (part.sum(axis=1, keepdims=True) - part for part in (kept, counted))
    typical = (others + usual) / (number + 1)
    largest = _of_the_others(np.minimum(errors, kept.max()))
    terms = np.nan_to_num([np.ones(errors.shape), typical, largest, *signs])
    means = terms[:, counted].mean(axis=1)
    terms = terms[means > 0] / means[means > 0, None, None]
    errors, factors = errors / usual, np.ones(errors.shape[1])
    fitted = np.flatnonzero(known)
    if len(fitted) > _MOST_FITTED:
        fitted = np.random.default_rng(0).choice(fitted, _MOST_FITTED, replace=False)
    for _ in range(2):
        shares = _shares(terms.reshape(len(terms), -1)[:, fitted], (errors / factors).flat[fitted])
        sizes = np.tensordot(shares, terms, 1)
        factors = _factors(np.where(known, errors / sizes, 0.0) ** 2, known.sum(axis=0))
    # The history says little of sizes that it has seldom seen, so those are widened.
    sizes *= np.maximum(sizes / np.quantile(sizes[known], 0.95), 1) ** (1 / 3)
    return usual * sizes * factors * np.sqrt(_TAIL / (_TAIL - 2))


def _of_the_others(errors: Floats) -> Floats:
    """The root mean square of the step's other errors, suspect or not: large on a showery day."""
    squares = np.nan_to_num(errors) ** 2
    total, number = (part.sum(axis=1, keepdims=True) - part for part in (squares, squares > 0))
    return np.sqrt(total / np.maximum(number, 1))


def _shares(terms: Floats, errors: Floats) -> Floats:
    """The terms' coefficients by maximum likelihood."""
    from scipy.optimize import minimize

    def loss(shares: Floats) -> tuple[float, Floats]:
        sizes = shares @ terms
        squares = (errors / sizes) ** 2
        value = np.log(sizes) + (_TAIL + 1) / 2 * np.log1p(squares / _TAIL)
        slopes = (1 - (_TAIL + 1) * squares / (_TAIL + squares)) / sizes
        return value.mean(), terms @ slopes / len(errors)

    bounds = [(0.02, None)] + [(0, None)] * (len(terms) - 1)
    return minimize(loss, np.full(len(terms), 1 / len(terms)), jac=True, bounds=bounds).x


def _factors(squares: Floats, counts: Floats) -> Floats:
    """Each station's own scale of these errors, drawn towards 1 where it has few."""
    variances = np.ones(len(counts))
    for _ in range(5):
        weighted = (_TAIL + 1) * squares / (_TAIL + squares / variances)
        variances = (weighted.sum(axis=0) + _BORROWED) / (counts + _BORROWED)
    return np.sqrt(variances)
