"""The sequential test on a block of up to a few hundred stations.

Under each of a grid of correlation models, with Q the system's `precision` and d = Qz, station i
has the leave-one-out error dᵢ/Qᵢᵢ. The others' sum of squares is zᵀd − dᵢ²/Qᵢᵢ and their log
determinant is that of all plus log Qᵢᵢ. So each station's models are weighed, and its error is
studentised, by the other stations alone, with no fit.
"""

from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtri, softmax, stdtr, stdtrit

from geointerp.plugin import Detection, Flags, Floats, Integers, KrigingSystem, ModelError, Samples
from geointerp_plugins.outliers.scores import ratio
from geointerp_plugins.variograms import matern

MODELS = np.array(list(product((0.5, 2.5), np.linspace(0, 1, 4), (0.01, 0.1, 0.35, 0.8))))
"""A Matérn's smoothness, its range from the spacing (0) to the extent (1), and a nugget share."""

FEWEST_FREEDOM = 2
_AROUND = 8
_CONTRASTS = (2.5, 3.5)
"""Roughness over that of the median station: from what chance gives, to what counts in full."""
_LOOK_AHEAD = 3
_NEGLIGIBLE = 1e-4


class CriticalValue(NamedTuple):
    """What a score must pass: a threshold, or else Student's t."""

    alpha: float
    threshold: float | None

    @property
    def gaussian(self) -> float:
        return self.threshold or float(-ndtri(self.alpha / 2))

    def at(self, freedom: float, tests: int = 1) -> float:
        return self.threshold or float(-stdtrit(freedom, self.alpha / tests / 2))


@dataclass(frozen=True, eq=False)
class Block:
    """Stations, with Q under each model."""

    values: Floats
    distances: Floats
    terms: int
    resolution: float
    precision: Floats
    log_determinant: Floats
    shift: float | None
    """Added before a logarithm, which is tried beside the plain scale; None if it is not tried."""

    @classmethod
    def of(cls, samples: Samples, models: Floats, resolution: float) -> "Block":
        basis, sizes, _ = np.linalg.svd(samples.drift, full_matrices=False)
        drift = basis[:, sizes > 1e-9 * sizes[0]]  # a covariate may be constant in a block
        if len(samples) <= (fewest := drift.shape[1] + FEWEST_FREEDOM):
            raise ModelError(
                f"The sequential test needs over {fewest} stations, not {len(samples)}."
            )
        distances = cdist(samples.points, samples.points)
        spacing, extent = np.median(np.partition(distances, 2)[:, 2]), distances.max()
        curves = {
            (order, reach): matern(
                distances / (spacing * (extent / spacing) ** reach) * (2 * order) ** 0.5, order
            )
            for order, reach in {(order, reach) for order, reach, _ in models}
        }
        noise = np.eye(len(samples))
        covariances = [(1 - share) * (1 - curves[o, r]) + share * noise for o, r, share in models]
        values = samples.values
        wet = values[values > 0]
        shift = 0.5 * float(np.median(wet)) if len(wet) and values.min() >= 0 else None
        systems = (KrigingSystem(covariance, drift) for covariance in covariances)
        precision, logs = map(
            np.array, zip(*((s.precision, s.log_determinant) for s in systems), strict=True)
        )
        return cls(values, distances, drift.shape[1], resolution, precision, logs, shift)

    def without(self, gone: list[int]) -> "Block":
        """The block less some stations: a low-rank update."""
        kept = np.setdiff1d(np.arange(len(self.values)), gone)
        columns = self.precision[:, :, gone]
        among, across = columns[:, gone], columns[:, kept]
        lost = across @ np.linalg.solve(among, across.transpose(0, 2, 1))
        return replace(
            self,
            values=self.values[kept],
            distances=self.distances[kept][:, kept],
            precision=self.precision[:, kept][:, :, kept] - lost,
            log_determinant=self.log_determinant + np.linalg.slogdet(among)[1],
        )

    @property
    def freedom(self) -> int:
        """n − p − 1. Dry gauges agree exactly, which tells nothing, so they count as one.

        A few degrees always stay, or nothing could be flagged on a dry day.
        """
        dry = max(int((self.values == 0).sum()) - 1, 0) if self.shift else 0
        whole = len(self.values) - self.terms - 1
        return max(whole - dry, min(whole, 3), 1)

    def scores(self) -> tuple[Floats, Floats, Floats]:
        """Each station's expected value and score, and each model's mean weight."""
        scales, jacobians = self._scales()
        diagonal = np.einsum("mii->mi", self.precision)
        needed = diagonal < 1e-9  # the trend cannot do without this station
        diagonal = np.where(needed, 1.0, diagonal)
        centred = scales - np.median(scales, axis=1, keepdims=True)
        dual = (self.precision @ centred.T).transpose(2, 0, 1)  # by scale, model and station
        total = np.einsum("smi,si->sm", dual, centred)[..., None]
        squares = np.maximum(total - dual**2 / diagonal, 1e-14 * total + 1e-300)
        deviance = (len(self.values) - self.terms - 1) * np.log(squares) - 2 * jacobians[:, None]
        deviance += self.log_determinant[:, None] + np.log(diagonal)
        weights = softmax(-deviance / 2, axis=(0, 1))
        variance = squares / self.freedom
        score = _mixed(np.abs(dual) / np.sqrt(diagonal * variance), weights, self.freedom)
        score /= self._roughness(dual, variance, weights)
        guesses = scales[:, None] - dual / diagonal
        if self.shift:
            guesses[1] = np.exp(guesses[1]) - self.shift
        expected = np.where(needed[0], np.nan, (weights * guesses).sum(axis=(0, 1)))
        score = np.minimum(score, ratio(self.values - expected, self.resolution, self.values))
        return expected, score, weights.sum(axis=0).mean(axis=1)

    def _scales(self) -> tuple[Floats, Floats]:
        """The values on each scale, and for each station the log Jacobian of the others."""
        if not self.shift:
            return self.values[None], np.zeros((1, len(self.values)))
        logs = np.log(self.values + self.shift)
        jacobian = (logs - logs.sum()) * (1 - self.terms / (len(logs) - 1))
        return np.array([self.values, logs]), np.array([np.zeros(len(logs)), jacobian])

    def _roughness(self, dual: Floats, variance: Floats, weights: Floats) -> Floats:
        """From 1 up: how much worse than the rest a station's neighbours are predicted without it.

        In a storm all are predicted badly; around a faulty gauge, none is.
        """
        own = np.arange(len(self.values))[:, None]
        best = weights.reshape(-1, len(own)).argmax(axis=0)[:, None]
        scale, model = np.divmod(best, len(self.precision))
        near = np.argsort(self.distances.round(6), axis=1, kind="stable")[:, 1 : 1 + _AROUND]
        q = self.precision
        with np.errstate(all="ignore"):
            share = q[model, own, near] / q[model, own, own]
            errors = dual[scale, model, near] - share * dual[scale, model, own]
            errors /= np.sqrt(q[model, near, near] - share * q[model, own, near])
            usual = np.median(np.abs(errors) / np.sqrt(variance[scale, model, own]), axis=1)
            contrast = np.nan_to_num(usual / np.median(np.nan_to_num(usual)))
        return np.fmax(usual / 0.6745, 1.0) ** np.interp(contrast, _CONTRASTS, (0, 1))


def _mixed(scores: Floats, weights: Floats, freedom: int) -> Floats:
    """The t whose tail is the weighted mean of the models' tails, so that doubt of them counts."""
    counts, tails = weights > _NEGLIGIBLE, np.zeros(scores.shape)
    tails[counts] = weights[counts] * stdtr(freedom, -scores[counts])
    tail, mean = tails.sum(axis=(0, 1)), (weights * scores).sum(axis=(0, 1))
    return np.where(tail > 1e-100, np.abs(stdtrit(freedom, tail.clip(1e-100))), mean)


def examine(block: Block, limit: CriticalValue) -> Detection:
    """Remove the outliers one by one, then score each station against those that are left."""
    outliers = _outliers(block, limit)
    stations = np.arange(len(block.values))
    expected, score = np.empty((2, len(stations)))
    flagged: Flags = np.zeros(len(stations), dtype=bool)
    kept = np.setdiff1d(stations, outliers)
    expected[kept], score[kept], _ = block.without(outliers).scores()
    for station in outliers:
        restored, place = (
            block.without([o for o in outliers if o != station]),
            (kept < station).sum(),
        )
        expected[station], score[station] = (part[place] for part in restored.scores()[:2])
        flagged[station] = score[station] > limit.at(restored.freedom)
    return Detection(expected, score, flagged)


def _outliers(block: Block, limit: CriticalValue) -> list[int]:
    """Equal outliers can hide each other, so the search looks a few removals past the last one.

    What it finds there must stand out among all the stations, as in Rosner's test.
    """
    left: Integers = np.arange(len(block.values))
    removed: list[int] = []
    found, ahead = 0, min(_LOOK_AHEAD, len(left) // 8)
    most = min(len(left) // 4 + 1, len(left) - block.terms - FEWEST_FREEDOM)
    while len(removed) < most and len(removed) - found <= ahead:
        score = np.nan_to_num(block.scores()[1])
        worst, tests = int(score.argmax()), 1 if len(removed) == found else len(left)
        if score[worst] < 1.5:
            break
        removed.append(int(left[worst]))
        if score[worst] > limit.at(block.freedom, tests):
            found = len(removed)
        block, left = block.without([worst]), np.delete(left, worst)
    return removed[:found]
