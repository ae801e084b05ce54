"""Complete readings to fit a variogram to, where some are only bounds.

A rough model gives a draw of the field beyond each bound, the model is fitted to the result, and
that is repeated: stochastic expectation and maximisation. Any way of fitting then works as usual.
"""

from dataclasses import replace

import numpy as np

from geointerp.errors import ModelError
from geointerp.execution.threads import serial_blas
from geointerp.keywords import Options
from geointerp.plugin import Samples, Variogram
from geointerp.problem.prepare import Problem
from geointerp.variogram.latent import drawn, some_of
from geointerp.variogram.optimize.methods import MaximumLikelihood, check_enough
from geointerp.variogram.optimize.quick import QuickSearch
from geointerp.variogram.residuals import Residuals
from geointerp.variogram.spec import Spec, parse_spec

_ROUNDS = 3
_MOST_STEPS, _MOST_READINGS = 24, 12_000
_EXACT_UP_TO = 200


def imputed(problem: Problem, spec: Spec | None, options: Options) -> Problem:
    """The part of a problem that tells most of the variogram, with draws in place of its bounds."""
    problem = telling(problem)
    samples, rng = problem.samples, np.random.default_rng(options.seed)
    assert samples.censored is not None
    all_dry = (
        options.kind == "amount"
        and problem.transform
        and not np.nansum(problem.transform.inverse(samples.values))
    )
    if not all_dry and ((samples.censored != 0) | np.isnan(samples.values)).all():
        raise ModelError(
            "Every reading is under or over a limit, so no variogram can be fitted. "
            "Give a complete --variogram."
        )
    complete = replace(problem, samples=replace(samples, censored=None))
    with serial_blas():
        for _ in range(1 if spec and spec.complete else _ROUNDS):
            residuals = Residuals.of(complete.samples, problem.mean)
            if not residuals.kept.any():
                break
            model = spec.variogram() if spec and spec.complete else _rough(complete, residuals)
            values = np.atleast_2d(samples.values).copy()
            for step, own in enumerate(_steps(samples)):
                values[step, ~np.isnan(values[step])] = drawn(own, model, problem.mean, rng)
            complete = complete.with_values(values.reshape(samples.values.shape))
    return complete


def _steps(samples: Samples) -> list[Samples]:
    steps = range(len(samples.values))
    return [samples] if samples.values.ndim == 1 else [samples.step(step) for step in steps]


def telling(problem: Problem) -> Problem:
    """Some of the stations if they are many, at the steps with the most measured values."""
    problem = problem.take(some_of(problem.samples))
    samples = problem.samples
    if samples.values.ndim == 1:
        return problem
    measured = ((samples.censored == 0) & ~np.isnan(samples.values)).sum(axis=1)
    best = np.argsort(-measured, kind="stable")[: min(_MOST_STEPS, _MOST_READINGS // len(samples))]
    best = best[measured[best] >= max(measured.max() / 4, min(measured.max(), 1))]
    return replace(problem, samples=samples.take_steps(np.sort(best)), estimated=None)


def _rough(problem: Problem, residuals: Residuals) -> Variogram:
    check_enough(problem, 2, "Fitting a variogram")
    method = MaximumLikelihood.of(problem, residuals, "reml", _EXACT_UP_TO)
    search = QuickSearch.of(method.misfit, replace(method.limits, least_nugget=1e-4))
    return search.nested_fits(parse_spec("matern(smoothness=1.5) + exponential"), 0)[0].variogram
