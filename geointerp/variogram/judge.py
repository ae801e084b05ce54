"""Setting up a fit by one method, and turning what it finds into scored candidates."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from geointerp.arrays import Floats
from geointerp.errors import ModelError
from geointerp.problem import Problem
from geointerp.variogram.evidence import Evidence, Readings
from geointerp.variogram.layout import Limits
from geointerp.variogram.likelihood import ExactLikelihood
from geointerp.variogram.objective import Optimum
from geointerp.variogram.result import Candidate
from geointerp.variogram.vecchia import WHOLE, BlockLikelihood

MAX_EXACT = 2000
"""With more stations, the likelihood is Vecchia's approximation."""
BLOCKS = 400
POOLED_BLOCKS = 240

_LONGEST_RANGE = 20.0
"""In extents. A strongly anisotropic field can have a major range far beyond the network."""


class Judge(Protocol):
    """One method of fitting, set up for one problem."""

    @property
    def evidence(self) -> Evidence:
        """What a search minimises."""

    @property
    def limits(self) -> Limits:
        """How far the parameters may go."""

    @property
    def approximate(self) -> bool:
        """Whether the scores are those of an approximation."""

    def candidate(self, optimum: Optimum) -> Candidate:
        """The model with its scores, and no weight yet."""


class Jacobian(NamedTuple):
    """What a transform adds to a likelihood, so that fits under different transforms compare."""

    log_slopes: Floats
    fitted: bool
    """Whether the power counts as a parameter."""


def check_enough(problem: Problem, parameters: int, what: str) -> None:
    """Refuse a fit with fewer readings than parameters, those of the trend included."""
    terms = problem.samples.drift.shape[1] * (problem.options.mean is None)
    counts = (~np.isnan(np.atleast_2d(problem.samples.values))).sum(axis=1)
    if np.maximum(counts - terms, 0).sum() < parameters or counts.max() < 2:
        have = f"there {'is' if counts.max() == 1 else 'are'} only {counts.max()}"
        raise ModelError(
            f"{what} needs at least {max(terms + parameters, 2)} stations, but {have}"
            f"{' at a time' * (len(counts) > 1)}. Give a complete --variogram, or use --method idw."
        )


def limits_of(readings: Readings, evidence: Evidence, longest: float) -> Limits:
    """Ranges may go from well under the shortest lags, where a structure is a nugget, upward."""
    lags = evidence.lags[:, :: 1 + evidence.lags.shape[1] // 100_000]
    distances = np.sqrt(lags[0] + lags[2:].sum(axis=0))
    near = min(np.quantile(distances, 0.01), 0.5 / math.sqrt(len(readings.points)))
    return Limits(readings.extent, readings.variance, max(float(near), 1e-8) / 30, longest)


@dataclass(frozen=True, eq=False)
class LikelihoodJudge:
    """Scores models by ML or REML, with all the constants that nlme includes."""

    evidence: ExactLikelihood | BlockLikelihood
    limits: Limits
    constant: float
    """What the log-likelihood gains on the way back to the data's units."""
    size: int
    """The readings that enter the likelihood."""
    others: int
    """The fitted parameters that are not the covariance's."""
    approximate: bool

    @classmethod
    def of(
        cls, problem: Problem, readings: Readings, method: str, exact_up_to: int = MAX_EXACT
    ) -> "LikelihoodJudge":
        """The exact likelihood where that is affordable."""
        restricted, terms = method == "reml", readings.drift.shape[1]
        counts = (~np.isnan(readings.values)).sum(axis=1)
        evidence: ExactLikelihood | BlockLikelihood
        if len(counts) == 1 and counts[0] <= exact_up_to:
            evidence, approximate = ExactLikelihood(readings, restricted), False
        else:
            most = BLOCKS if len(counts) == 1 else POOLED_BLOCKS
            evidence = BlockLikelihood(readings, restricted, most)
            approximate = bool(counts.max() > WHOLE or len(evidence.steps) < len(counts))
        steps = len(evidence.steps)
        constant = -evidence.freedom @ np.log(readings.variances[evidence.steps]) / 2
        constant -= restricted * steps * np.log(problem.drift.scale[:terms]).sum()
        size = int(evidence.freedom.sum()) + restricted * terms * steps
        limits = limits_of(readings, evidence, _LONGEST_RANGE)
        return cls(evidence, limits, float(constant), size, steps * (terms + 1) - 1, approximate)

    def with_jacobian(self, jacobian: Jacobian, readings: Readings) -> "LikelihoodJudge":
        """The judge of the readings as they were before a transform."""
        steps = np.atleast_2d(jacobian.log_slopes)[readings.kept][self.evidence.steps]
        # A term for each degree of freedom keeps REML's choice of power free of the data's unit.
        gain = float(self.evidence.freedom @ np.nanmean(steps, axis=1))
        return replace(self, constant=self.constant + gain, others=self.others + jacobian.fitted)

    def candidate(self, optimum: Optimum) -> Candidate:
        """The model with its log-likelihood and information criteria."""
        n, k = self.size, optimum.layout.size + self.others
        log_likelihood = self.constant - optimum.loss
        aic = 2 * k - 2 * log_likelihood
        return Candidate(
            optimum.variogram,
            0.0,
            directions=optimum.layout.directions,
            parameters=k,
            log_likelihood=log_likelihood,
            aic=aic,
            aicc=aic + 2 * k * (k + 1) / (n - k - 1) if n > k + 1 else math.inf,
            bic=k * math.log(n) - 2 * log_likelihood,
        )
