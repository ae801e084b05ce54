"""Pairs that differ by more than the variogram allows (Yoo and Um).

Half a pair's squared difference is γ(h) times a χ² with one degree of freedom.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from geointerp.plugin import (
    Context,
    Detection,
    Floats,
    Integers,
    ModelError,
    Neighborhood,
    OutlierDetector,
    Samples,
    Variogram,
)
from geointerp_plugins.kriged import KRIGING_OPTIONS, leave_one_out
from geointerp_plugins.outliers.scores import ratio

ALPHA = 0.001
MOST_FOR_ALL_PAIRS = 3000
NEIGHBORS = 32
"""Each station's pairs in a larger network, where it would have extreme ones by chance."""


def detect(samples: Samples, context: Context) -> Detection:
    variogram, values = context.variogram(samples), _detrended(samples)
    limit = context.threshold or -ndtri((context.alpha or ALPHA) / 2)  # the root of χ²(1; 1 − α)
    score, extreme = np.empty(len(samples)), np.empty(len(samples), dtype=int)
    for rows, others in _partners(samples):
        gamma = _semivariances(variogram, samples.points[rows, None] - samples.points[others])
        scores = ratio(values[rows, None] - values[others], np.sqrt(2 * gamma), samples.values)
        score[rows], extreme[rows] = scores.max(axis=1), (scores > limit).sum(axis=1)
    flagged = extreme >= (1 if extreme.sum() <= 2 else 2)  # a lone pair cannot say which is wrong
    try:
        expected = leave_one_out(samples, variogram, context).mean
    except ModelError:  # the test itself needs no valid model
        expected = np.full(len(samples), np.nan)
    return Detection(expected, score, flagged, {"extreme_pairs": extreme})


def _detrended(samples: Samples) -> Floats:
    return samples.values - samples.drift @ np.linalg.lstsq(samples.drift, samples.values)[0]


def _partners(samples: Samples) -> Iterator[tuple[slice, Integers]]:
    everyone = np.arange(len(samples))
    if len(samples) > MOST_FOR_ALL_PAIRS:
        yield from Neighborhood(samples.points, NEIGHBORS, None).search(samples.points, everyone)
    else:
        yield from ((slice(start, start + 128), everyone[None]) for start in everyone[::128])


def _semivariances(variogram: Variogram, offsets: Floats) -> Floats:
    flat = offsets.reshape(-1, offsets.shape[-1])
    structured = variogram.between(np.zeros_like(flat[:1]), flat).reshape(offsets.shape[:-1])
    return structured + variogram.nugget + variogram.error


PAIRS = OutlierDetector(
    "pairs",
    detect,
    accepts=KRIGING_OPTIONS - {"neighbors", "radius"} | {"alpha", "threshold"},
    summary="In pairs that differ by more than the variogram allows",
)
