"""Fitting the power of a Box-Cox transform by likelihood."""

import logging
import math
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize_scalar

from geointerp.arrays import Floats
from geointerp.errors import InputError, ModelError
from geointerp.execution.threads import serial_blas
from geointerp.problem import Problem
from geointerp.variogram.evidence import Readings
from geointerp.variogram.judge import LikelihoodJudge, check_enough
from geointerp.variogram.layout import Layout
from geointerp.variogram.objective import Objective, Optimum
from geointerp.variogram.search import Search
from geointerp.variogram.spec import Spec, parse_spec
from geointerp.variogram.transform import MAX_POWER, BoxCox

log = logging.getLogger(__name__)

_EXACT_UP_TO = 500
_SAMPLE = 3000
_ROUNDS = 6


def fit_power(problem: Problem, spec: Spec | None, method: str) -> float:
    """The power, to three decimals, that is likeliest for these positive values.

    The power and the correlation are fitted in turn, until the power settles.
    """
    if problem.options.mean is not None:
        raise InputError("--mean is on the transformed scale, so give --transform as a number.")
    # A variance has no meaning until the power is known.
    spec = spec.without_variances() if spec else parse_spec("exponential")
    if len(problem.samples) > _SAMPLE:
        chosen = np.sort(np.random.default_rng(0).permutation(len(problem.samples))[:_SAMPLE])
        problem = replace(problem, samples=problem.samples.take(chosen))
    if not Readings.of(problem.samples, None).kept.any():
        return 1.0
    problem, power = _about_one(problem), 0.5
    fit: Optimum | None = None
    with serial_blas():
        for _ in range(_ROUNDS):
            judge = _judge(problem, power, method)
            search = Search(judge.evidence, judge.limits)
            fit = search.objective(spec, 0).best([fit.variogram], 1) if fit else None
            if fit is None or not math.isfinite(fit.loss):
                (fit,) = search.ladder(spec, 0)
            power, before = likeliest_power(problem, fit.layout, fit.vector, method), power
            if abs(power - before) < 0.002:
                break
    bound = ", an end of its span" if power in (0, MAX_POWER) else ""
    log.info("The likeliest Box-Cox power is %g%s.", power, bound)
    return power


def likeliest_power(problem: Problem, layout: Layout, vector: Floats, method: str) -> float:
    """The likeliest power under one correlation."""
    problem = _about_one(problem)

    def loss(power: float) -> float:
        judge = _judge(problem, power, method)
        return Objective(layout, judge.evidence).at(vector).loss - judge.constant

    found = minimize_scalar(loss, bounds=(0, MAX_POWER), options={"xatol": 2e-4})
    return round(float(found.x), 3)


def _about_one(problem: Problem) -> Problem:
    """Each step's values over their geometric mean, which makes the Jacobian 1 at every power."""
    values = problem.samples.values
    return problem.with_values(values / np.exp(_mean_log(values)))


def _mean_log(values: Floats) -> Floats:
    counts = (~np.isnan(values)).sum(axis=-1, keepdims=True)
    return np.nansum(np.log(values), axis=-1, keepdims=True) / np.maximum(counts, 1)


def _judge(problem: Problem, power: float, method: str) -> LikelihoodJudge:
    problem = problem.with_values(BoxCox(power).forward(problem.samples.values))
    check_enough(problem, 3, "A Box-Cox power")
    readings = Readings.of(problem.samples, None)
    if not readings.kept.any():
        raise ModelError(f"The trend fits exactly at a power of {power:g}. Give that power.")
    return LikelihoodJudge.of(problem, readings, method, _EXACT_UP_TO)
