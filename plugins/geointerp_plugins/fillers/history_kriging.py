"""Kriging under the covariance that the stations' own history shows.

Two stations that rise and fall together tell of each other, however far apart they are. A history
is too short to fix a covariance for every pair, so it is drawn towards a function of distance.
Gaps in the history are bridged by a few rounds of expectation and maximisation.
"""

from collections.abc import Iterator

import numpy as np
from scipy.spatial.distance import cdist

from geointerp.plugin import Flags, Floats, Integers
from geointerp_plugins.blocks import blocks_of

PRIOR_STEPS = (100.0, 2000.0)
"""How many steps of history the function of distance is worth, in each of the estimates."""

_WHOLE, _FOLDS, _ROUNDS = 150, 6, 2
_RANGES = (0.02, 0.06, 0.2, 0.6, 2.0)
_POOLING = 0.1
"""The weight of the stations' mean variance in their own, as a share of the prior."""
_JITTER = 1e-3
_BATCH_ENTRIES = 2**21


def kriged_by_history(points: Floats, series: Floats) -> Floats:
    """Every cell from the step's other stations, as ``(priors, steps, stations)``.

    The covariance comes from other steps, so that readings fare no better than gaps.
    """
    result = np.full((len(PRIOR_STEPS), *series.shape), np.nan)
    for members, size in blocks_of(points, _WHOLE):
        reporting = (~np.isnan(series[:, members])).sum(axis=0) > 0
        members, size = members[reporting], int(reporting[:size].sum())
        steps = np.argwhere(~np.isnan(series[:, members]).all(axis=1))
        if len(members) > 1 and len(steps) >= 2 * _FOLDS:
            kriged = _of_block(points[members], series[steps, members])
            result[:, steps, members[:size]] = kriged[..., :size]
    return result


def _of_block(points: Floats, series: Floats) -> Floats:
    distances, missing = cdist(points, points), np.isnan(series)
    whole, unknown = _roughly_filled(series), np.zeros(distances.shape)
    for _ in range(_ROUNDS):
        mean, own = whole.mean(axis=0), np.cov(whole.T) + unknown
        precision = _precision(own, _of_distance(own, distances), len(whole), PRIOR_STEPS[0])
        guesses, unknown = _conditional(precision, whole - mean, missing)
        whole = np.where(missing, mean + guesses, series)
    usual = _of_distance(np.cov(whole.T) + unknown, distances)
    result = np.empty((len(PRIOR_STEPS), *series.shape))
    for fold in range(_FOLDS):
        steps = slice(fold, None, _FOLDS)
        rest = np.delete(whole, steps, axis=0)
        mean, own = rest.mean(axis=0), np.cov(rest.T) + unknown
        for kriged, prior in zip(result, PRIOR_STEPS, strict=True):
            precision = _precision(own, usual, len(rest), prior)
            kriged[steps] = mean + _conditional(precision, whole[steps] - mean, missing[steps])[0]
    return result


def _roughly_filled(series: Floats) -> Floats:
    """With each gap as its station's level plus its step's."""
    stations = np.nanmean(series, axis=0)
    for _ in range(5):
        steps = np.nanmean(series - stations, axis=1, keepdims=True)
        stations = np.nanmean(series - steps, axis=0)
    return np.where(np.isnan(series), stations + steps, series)


def _of_distance(covariance: Floats, distances: Floats) -> Floats:
    """The nearest correlation that is a sum of a constant, a nugget and some exponentials."""
    scales, lags = _scales(covariance, 0.0), distances / distances.max()
    shapes = np.array([np.ones(lags.shape), lags == 0, *(np.exp(-lags / r) for r in _RANGES)])
    weights = 1 / (lags + 0.2 * lags.mean())  # near pairs matter most
    design = (shapes * weights).reshape(len(shapes), -1).T
    from scipy.optimize import nnls

    shares = nnls(design, (covariance / scales * weights).ravel(), maxiter=200)[0]
    shares[1] += _JITTER
    return np.tensordot(shares, shapes, 1)


def _scales(covariance: Floats, pooling: float) -> Floats:
    """The products of the stations' standard deviations, each drawn towards their mean."""
    variances = covariance.diagonal()
    deviations = np.sqrt(
        (1 - pooling) * variances + (pooling + _JITTER) * (variances.mean() or 1.0)
    )
    return np.outer(deviations, deviations)


def _precision(own: Floats, usual: Floats, steps: int, prior: float) -> Floats:
    usual = usual * _scales(own, _POOLING * prior / (_POOLING * prior + steps))
    return np.linalg.inv((steps * own + prior * usual) / (steps + prior))


def _conditional(precision: Floats, anomalies: Floats, missing: Flags) -> tuple[Floats, Floats]:
    """Each cell's mean given its step's other readings, and the gaps' mean covariance.

    With Q the precision and M a step's gaps, their covariance is (Q_MM)⁻¹, and the readings'
    precision is Q − Q_·M (Q_MM)⁻¹ Q_M·.
    """
    size, known = len(precision), np.where(missing, 0.0, anomalies)
    duals, diagonals = known @ precision, np.tile(precision.diagonal(), (len(known), 1))
    guesses, unknown = np.zeros(known.shape), np.zeros(size * size)
    for steps, gaps in _by_number_of_gaps(missing):
        among = np.linalg.inv(precision[gaps[:, :, None], gaps[:, None]])
        weights = among @ precision[gaps]
        own = duals[steps[:, None], gaps]
        guesses[steps[:, None], gaps] = -np.einsum("sgh,sh->sg", among, own)
        duals[steps] -= np.einsum("sgn,sg->sn", weights, own)
        diagonals[steps] -= np.einsum("sgn,sgn->sn", weights, precision[gaps])
        pairs = gaps[:, :, None] * size + gaps[:, None]
        unknown += np.bincount(pairs.ravel(), among.ravel(), size * size)
    guesses[~missing] = known[~missing] - duals[~missing] / diagonals[~missing]
    return guesses, unknown.reshape(size, size) / len(known)


def _by_number_of_gaps(missing: Flags) -> Iterator[tuple[Integers, Integers]]:
    """Batches of steps that have equally many gaps, and a row of those stations for each."""
    counts = missing.sum(axis=1)
    for count in np.unique(counts[counts > 0]):
        alike = np.flatnonzero(counts == count)
        batches = 1 + len(alike) * count * missing.shape[1] // _BATCH_ENTRIES
        for steps in np.array_split(alike, batches):
            yield steps, np.nonzero(missing[steps])[1].reshape(-1, count)
