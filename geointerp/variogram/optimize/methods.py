"""Setting up a fit by one method, and turning what it finds into scored candidates."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from geointerp.errors import InputError, ModelError, listing
from geointerp.keywords import Options
from geointerp.options import LIKELIHOODS, BinKeywords
from geointerp.problem.prepare import Problem
from geointerp.support.arrays import Floats
from geointerp.variogram.optimize.likelihood import ExactLikelihood
from geointerp.variogram.optimize.objective import Misfit, Optimum
from geointerp.variogram.optimize.parameters import Limits
from geointerp.variogram.optimize.vecchia import WHOLE, BlockLikelihood
from geointerp.variogram.residuals import Residuals
from geointerp.variogram.result import Candidate

MAX_EXACT = 2000
"""With more stations, the likelihood is Vecchia's approximation."""
BLOCKS = 400
POOLED_BLOCKS = 240

_LONGEST_RANGE = 20.0
"""In extents. A strongly anisotropic field can have a major range far beyond the network."""


class FitMethod(Protocol):
    """One method of fitting, set up for one problem."""

    @property
    def misfit(self) -> Misfit:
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


def fit_of(options: Options, usual: str | None = None) -> str:
    """``--fit``, or what the other options imply. Those that it would ignore are refused."""
    binning = options.flags(BinKeywords)
    implied = "wls" if binning else "reml" if options.criterion else usual or "reml"
    fit, cure = options.fit or implied, "wls or ols"
    idle = binning if fit in LIKELIHOODS else options.flags("criterion")
    idle += ["--directions auto"] * (options.directions == "auto" and fit not in LIKELIHOODS)
    if idle and fit not in LIKELIHOODS:
        cure = "reml or ml"
    elif fit == "cloud":
        idle = [name for name in binning if name != "--cutoff"]
    if idle:
        why = "" if options.fit else f", which {binning[0]} implies"
        raise InputError(
            f"{listing(idle)} would do nothing with --fit {fit}{why}. "
            f"Leave {'it' if len(idle) == 1 else 'them'} out, or use --fit {cure}."
        )
    return fit


def likelihood_of(options: Options) -> str:
    """The likelihood that serves where least squares cannot, as for a Box-Cox power."""
    return options.fit if options.fit in LIKELIHOODS else "reml"


def check_enough(problem: Problem, parameters: int, what: str) -> None:
    """Refuse a fit with fewer readings than parameters, those of the trend included."""
    terms = problem.samples.drift.shape[1] * (problem.mean is None)
    counts = (~np.isnan(np.atleast_2d(problem.samples.values))).sum(axis=1)
    if np.maximum(counts - terms, 0).sum() < parameters or counts.max() < 2:
        have = f"there {'is' if counts.max() == 1 else 'are'} only {counts.max()}"
        raise ModelError(
            f"{what} needs at least {max(terms + parameters, 2)} stations, but {have}"
            f"{' at a time' * (len(counts) > 1)}. Give a complete --variogram, or use --method idw."
            + " To borrow from other times, give --space-time."
            * (len(counts) > problem.rows_per_step)
        )


def limits_of(residuals: Residuals, misfit: Misfit, longest: float) -> Limits:
    """Ranges may go from well under the shortest lags, where a structure is a nugget, upward."""
    lags = misfit.lags[:, :: 1 + misfit.lags.shape[1] // 100_000]
    distances = np.sqrt(lags[0] + lags[2:].sum(axis=0))
    near = min(np.quantile(distances, 0.01), 0.5 / math.sqrt(len(residuals.points)))
    return Limits(residuals.extent, residuals.variance, max(float(near), 1e-8) / 30, longest)


@dataclass(frozen=True, eq=False)
class MaximumLikelihood:
    """Scores models by ML or REML, with all the constants that nlme includes."""

    misfit: ExactLikelihood | BlockLikelihood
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
        cls, problem: Problem, residuals: Residuals, method: str, exact_up_to: int = MAX_EXACT
    ) -> "MaximumLikelihood":
        """The exact likelihood where that is affordable."""
        restricted, terms = method == "reml", residuals.drift.shape[1]
        counts = (~np.isnan(residuals.values)).sum(axis=1)
        misfit: ExactLikelihood | BlockLikelihood
        if len(counts) == 1 and counts[0] <= exact_up_to:
            misfit, approximate = ExactLikelihood(residuals, restricted), False
        else:
            most = BLOCKS if len(counts) == 1 else POOLED_BLOCKS
            misfit = BlockLikelihood(residuals, restricted, most)
            approximate = bool(counts.max() > WHOLE or len(misfit.steps) < len(counts))
        steps = len(misfit.steps)
        constant = -misfit.freedom @ np.log(residuals.variances[misfit.steps]) / 2
        constant -= restricted * steps * np.log(problem.drift.scale[:terms]).sum()
        size = int(misfit.freedom.sum()) + restricted * terms * steps
        limits = limits_of(residuals, misfit, _LONGEST_RANGE)
        limits = replace(limits, absolute=residuals.errors is not None)
        return cls(misfit, limits, float(constant), size, steps * (terms + 1) - 1, approximate)

    def with_jacobian(self, jacobian: Jacobian, residuals: Residuals) -> "MaximumLikelihood":
        """The likelihood of the readings as they were before a transform."""
        steps = np.atleast_2d(jacobian.log_slopes)[residuals.kept][self.misfit.steps]
        # A term for each degree of freedom keeps REML's choice of power free of the data's unit.
        gain = float(self.misfit.freedom @ np.nanmean(steps, axis=1))
        return replace(self, constant=self.constant + gain, others=self.others + jacobian.fitted)

    def candidate(self, optimum: Optimum) -> Candidate:
        """The model with its log-likelihood and information criteria."""
        n, k = self.size, optimum.box.size + self.others
        log_likelihood = self.constant - optimum.loss
        aic = 2 * k - 2 * log_likelihood
        return Candidate(
            optimum.variogram,
            0.0,
            directions=optimum.box.directions,
            parameters=k,
            log_likelihood=log_likelihood,
            aic=aic,
            aicc=aic + 2 * k * (k + 1) / (n - k - 1) if n > k + 1 else math.inf,
            bic=k * math.log(n) - 2 * log_likelihood,
        )
