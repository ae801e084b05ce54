"""The sequential test on a series, where each station's history says what is usual for it.

A reading is expected to follow its neighbours as it has at other steps. The size of error to
expect is the station's own factor times a sum of terms that the series itself weighs: a constant,
the neighbours' disagreement, the step's usual error, and for rain and the like the level. So a
storm, in which all of these are large, is held to a wider limit than a calm day.
"""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from geointerp.plugin import Detection, Flags, Floats, Samples, nearest_reporting
from geointerp_plugins.fillers.regression import regress
from geointerp_plugins.fillers.weighted import is_signed
from geointerp_plugins.outliers.block import Limit
from geointerp_plugins.outliers.scores import ratio, resolution

FEWEST_STEPS = 5

_ROUNDS = 4
_RIVALS = 6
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


def detect(samples: Samples, limit: Limit) -> Detection:
    """Set aside each step's locally worst readings, judge all again without them, and repeat."""
    present = ~np.isnan(samples.values)
    rivals = nearest_reporting(samples.points, present, present, _RIVALS)
    critical = limit.threshold or -ndtri(limit.alpha / 2)
    aside = np.zeros(present.shape, dtype=bool)
    for _ in range(_ROUNDS):
        expected, score = _judge(samples, aside)
        suspect = score > critical
        contending = np.where(suspect & ~aside, score, 0.0)
        others = np.where(rivals >= 0, contending[np.nonzero(present)[0][:, None], rivals], 0.0)
        worst = np.zeros(present.shape, dtype=bool)
        worst[present] = contending[present] >= others.max(axis=1)
        before, aside = aside, suspect & (aside | worst)
        if (before == aside).all():
            break
    return Detection(expected, score, suspect)


def _judge(samples: Samples, aside: Flags) -> tuple[Floats, Floats]:
    values = samples.values
    trusted = np.where(aside, np.nan, values)
    expected, spread = regress(replace(samples, values=trusted), ~np.isnan(values))
    errors = np.abs(values - expected)
    level = np.zeros(values.shape) if is_signed(trusted) else np.maximum(expected, 0)
    # A dry gauge among dry ones is exactly right, which tells nothing of the size of errors.
    telling = np.where((errors > 0) | (spread > 0), errors, np.nan)
    sizes = _sizes(telling, [spread, level, np.sqrt(level)], aside)
    return expected, ratio(errors, np.maximum(sizes, _least_error(trusted)), values)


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
    terms = np.nan_to_num([np.ones(errors.shape), (others + usual) / (number + 1), *signs])
    terms /= np.maximum(terms[:, counted].mean(axis=1), 1e-300)[:, None, None]
    errors, factors = errors / usual, np.ones(errors.shape[1])
    fitted = np.flatnonzero(known)
    if len(fitted) > _MOST_FITTED:
        fitted = np.random.default_rng(0).choice(fitted, _MOST_FITTED, replace=False)
    for _ in range(2):
        shares = _shares(terms.reshape(len(terms), -1)[:, fitted], (errors / factors).flat[fitted])
        sizes = np.tensordot(shares, terms, 1)
        factors = _factors(np.where(known, errors / sizes, 0.0) ** 2, known.sum(axis=0))
    return usual * sizes * factors * np.sqrt(_TAIL / (_TAIL - 2))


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
