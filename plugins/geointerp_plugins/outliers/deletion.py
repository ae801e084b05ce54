"""Readings outside the interval that kriging gives without them (Yoo and Um)."""

import math
from contextlib import suppress
from itertools import combinations

import numpy as np
from scipy.special import ndtri

from geointerp.plugin import (
    Context,
    Covariance,
    Detection,
    Estimate,
    Floats,
    InputError,
    Integers,
    KrigingSystem,
    ModelError,
    OutlierDetector,
    Samples,
    Variogram,
)
from geointerp_plugins.kriged import KRIGING_OPTIONS, krige, leave_one_out
from geointerp_plugins.outliers.scores import ratio

ALPHA = 0.01
MAX_SUBSETS = 2_000_000
MAX_REFITS = 20_000
REFITTED_IN_FULL, REFITTED_OF_MORE = 200, 20
"""Among more than 200 stations only an outlier moves the fit, so the 20 worst get their own."""


def detect(samples: Samples, context: Context) -> Detection:
    size, deleted = len(samples), context.delete or 1
    subsets = _subsets(samples, deleted, context)
    mean, variance = _predictions(samples, subsets, context)
    assert variance is not None
    scores = ratio(samples.values[subsets] - mean, np.sqrt(variance), samples.values)
    if np.isnan(scores).all():
        raise ModelError(f"No station can be kriged once {deleted} of the {size} are left out.")
    order = np.argsort(subsets, axis=None, kind="stable")
    scores, mean = (part.ravel()[order].reshape(size, -1) for part in (scores, mean))
    outside = (scores > (context.threshold or -ndtri((context.alpha or ALPHA) / 2))).sum(axis=1)
    judged = (~np.isnan(scores)).sum(axis=1)
    columns = {"count": outside, "subsets": judged} if deleted > 1 else {}
    return Detection(_medians(mean), _medians(scores), 2 * outside > judged, columns)


def _subsets(samples: Samples, deleted: int, context: Context) -> Integers:
    size, terms = samples.drift.shape
    if size <= deleted + terms:
        raise ModelError(f"--delete {deleted} needs over {deleted + terms} stations, not {size}.")
    number = math.comb(size, deleted)
    refitted = context.refits == "all" or context.settings.local
    if deleted > 1 and number > (most := MAX_REFITS if refitted else MAX_SUBSETS):
        raise InputError(
            f"--delete {deleted} among {size:,} stations makes {number:,} subsets, and the most "
            f"is {most:,}. Use a smaller --delete, a fully given --variogram, or --detector "
            "sequential, which also finds outliers that hide each other."
        )
    return np.fromiter(combinations(range(size), deleted), np.dtype((int, (deleted,))), number)


def _predictions(samples: Samples, subsets: Integers, context: Context) -> Estimate:
    """Each subset's stations as kriged from the rest, under the variogram of the rest."""
    single = subsets.shape[1] == 1
    if context.refits != "all" and not context.settings.local:
        variogram = context.variogram(samples)
        if variogram.variance:
            return _closed_form(samples, subsets, variogram, context)
    mean, variance = np.full((2, *subsets.shape), np.nan)
    rows: Integers = np.arange(len(subsets))
    if single and (context.refits == "nothing" or len(samples) > REFITTED_IN_FULL):
        mean[:, 0], variance[:, 0] = leave_one_out(samples, context.variogram(samples), context)
        scores = ratio(samples.values - mean[:, 0], np.sqrt(variance[:, 0]), samples.values)
        rows = np.argsort(-scores)[: 0 if context.refits == "nothing" else REFITTED_OF_MORE]
    for row in rows:
        hidden = np.isin(np.arange(len(samples)), subsets[row])
        with suppress(ModelError):
            variogram = context.variogram(samples.take(~hidden))
            mean[row], variance[row] = krige(samples, hidden, variogram, context)
    if np.isnan(mean).all():
        context.variogram(samples.take(~hidden))  # its error, if it has one, names the cause
    return Estimate(mean, variance)


def _closed_form(
    samples: Samples, subsets: Integers, variogram: Variogram, context: Context
) -> Estimate:
    """For a set S, the errors are (Q_SS)⁻¹ (Qz)_S and their covariance is (Q_SS)⁻¹."""
    known = context.settings.mean
    drift = samples.drift[:, : None if known is None else 0]
    values = samples.values - (samples.values.mean() if known is None else known)
    precision = KrigingSystem(Covariance(samples, variogram).matrix(), drift).precision
    dual = precision @ values
    among = np.linalg.pinv(precision[subsets[:, :, None], subsets[:, None]], hermitian=True)
    errors = np.einsum("sij,sj->si", among, dual[subsets])
    variance = np.einsum("sii->si", among)
    if context.refits == "scale":
        left = values @ dual - (errors * dual[subsets]).sum(axis=1, keepdims=True)
        variance = variance * np.maximum(left, 0) / (len(values) - drift.shape[1] - len(among[0]))
    return Estimate(samples.values[subsets] - errors, variance)


def _medians(rows: Floats) -> Floats:
    some = ~np.isnan(rows).all(axis=1)
    medians = np.full(len(rows), np.nan)
    medians[some] = np.nanmedian(rows[some], axis=1) if rows.shape[1] > 1 else rows[some, 0]
    return medians


DELETION = OutlierDetector(
    "deletion",
    detect,
    accepts=KRIGING_OPTIONS | {"alpha", "threshold", "delete"},
    summary="Outside the kriging interval when left out, with up to --delete - 1 others",
)
