"""Covariates that are more than fixed terms of the drift: their terms, and what those leave."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from geointerp.keywords import Options
from geointerp.plugin import Samples
from geointerp.problem.drift import Drift, LinearTerms
from geointerp.problem.effects import Effect, Effects
from geointerp.problem.learner import Learned
from geointerp.problem.prepare import Problem
from geointerp.problem.terms import PLAIN, Terms, spread_steps, step_of, varies
from geointerp.support.arrays import Floats
from geointerp.support.notices import log
from geointerp.variogram.auto_drift import AutoDrift
from geointerp.variogram.effect_search import Found
from geointerp.variogram.gls import Regression
from geointerp.variogram.imputation import imputed, telling
from geointerp.variogram.result import Candidate, VariogramFit
from geointerp.variogram.spec import Spec

_MOST_STEPS, _MOST_LEARNED_STEPS = 200, 24
_CLEARLY = 8.0
"""With this gain in log-likelihood over the lines, the curves get the fitted variograms."""


def has_terms(problem: Problem, options: Options) -> bool:
    """Whether the members add the covariates' terms themselves, to a drift in position alone."""
    modelled = options.learner is not None or options.drift == "auto"
    return modelled or bool(problem.classes) or varies(problem.samples)


def terms_of(
    problem: Problem, options: Options, fit: VariogramFit | None, effects: tuple[Effect, ...] = ()
) -> Terms:
    """The terms of a member that has these effects."""
    if options.learner is not None:
        seed = options.seed if fit is None or fit.learner_seed is None else fit.learner_seed
        return Learned(options.learner, problem.classes, seed)
    if fit is not None and effects:
        return Effects.of(effects, fit.basis, problem.classes, problem.space)
    linear = has_terms(problem, options) and options.drift != "auto"
    return LinearTerms(problem.drift.trend, problem.classes) if linear else PLAIN


class Detrended(NamedTuple):
    """Readings with no bounds to fit a variogram to, and what puts the trend back into that fit."""

    problem: Problem
    restore: Callable[[VariogramFit], VariogramFit] | None = None
    as_read: bool = True
    """Whether they are the readings themselves, rather than residuals."""


def detrend(
    problem: Problem,
    spec: Spec | None,
    options: Options,
    fit: VariogramFit,
    blended: bool,
    saved: bool,
) -> Detrended:
    """What the variogram describes. Unless ``blended``, the user has said how to find it."""
    if options.drift == "auto" and not saved:
        bare = problem.bare
        search = AutoDrift(telling(bare) if bare.has_bounds else bare, options)
        if search.useful:
            return _less_effects(search, blended)
        return Detrended(_complete(bare, spec, options), lambda fit: _with_slopes(fit, problem, {}))
    left = residuals_of(problem, options, fit)
    if left is problem:
        return Detrended(_complete(problem, spec, options))
    complete = _complete(left, spec, options)
    return Detrended(complete, lambda fit: replace(fit, coefficients={}), as_read=False)


def _complete(problem: Problem, spec: Spec | None, options: Options) -> Problem:
    return imputed(problem, spec, options) if problem.has_bounds else problem


def residuals_of(problem: Problem, options: Options, fit: VariogramFit) -> Problem:
    """At some steps, what a fit's terms leave of the readings; if the drift lacks those terms."""
    terms = terms_of(problem, options, fit, fit.candidates[0].effects if fit.candidates else ())
    if terms is PLAIN and options.drift == "auto":
        return problem.bare
    if terms is PLAIN or (isinstance(terms, LinearTerms) and not problem.is_series):
        return problem
    bare, learned = problem.bare, isinstance(terms, Learned)
    steps = spread_steps(bare.samples, _MOST_LEARNED_STEPS if learned else _MOST_STEPS)
    steps = [s for s in steps if not problem.is_series or terms.suit(bare.samples.step(s))]
    left: list[Floats] = []
    for samples in (step_of(bare.samples, step) for step in steps):
        seen = terms.on(samples).seen(samples)
        if seen.shrunk and fit.variogram.nugget:
            trend = seen.drift @ Regression.of(seen, fit.variogram).coefficients
        else:
            trend = seen.drift @ np.linalg.lstsq(seen.drift, seen.values, rcond=1e-7)[0]
        left.append(seen.values - trend + np.mean(samples.values))
    return _with_steps(bare, steps, left) if steps else bare


def _with_steps(problem: Problem, steps: list[int], values: Sequence[Floats]) -> Problem:
    """The problem at some steps, with other values at the stations that report."""
    if not problem.is_series:
        return problem.with_values(values[0])
    samples = problem.samples.take_steps(steps)
    whole = samples.values.copy()
    whole[~np.isnan(whole)] = np.concatenate(values)
    return replace(problem, samples=replace(samples, values=whole), estimated=None)


def _less_effects(search: AutoDrift, blended: bool) -> Detrended:
    problem = search.problem
    steps = search.completed(search.steps) if problem.has_bounds else search.steps
    kinds = search.kinds(with_axes=blended)
    models = search.models(steps, kinds if blended else kinds[-1:])
    curved = len(models) > 1 and models[1].loss < models[0].loss - _CLEARLY
    host, others = models[int(curved)], models[1:]
    effects = [search.effects_at(step, host) for step in steps]
    left = [step.values - sum(own.values()) for step, own in zip(steps, effects, strict=True)]
    residual = _with_steps(problem, search.chosen, left)
    residual = replace(residual, samples=replace(residual.samples, censored=None))

    def restore(fit: VariogramFit) -> VariogramFit:
        candidates = tuple(replace(one, effects=host.effects) for one in fit.candidates)
        if others:
            candidates = _weighed(search, steps, candidates, others)
        fit = replace(fit, candidates=candidates, basis=search.basis)
        return _with_slopes(fit, problem, effects[0])

    return Detrended(residual, restore, as_read=False)


def _weighed(
    search: AutoDrift, steps: list[Samples], own: tuple[Candidate, ...], others: list[Found]
) -> tuple[Candidate, ...]:
    """The fitted variograms and the other models, with those in use first."""
    groups = [
        own,
        *[(Candidate(one.variogram, effects=one.effects, parameters=one.size),) for one in others],
    ]
    weighed = [
        replace(one, weight=float(share * one.weight))
        for share, group in zip(search.weights(steps, groups), groups, strict=True)
        for one in group
    ]
    return tuple(sorted(weighed, key=lambda one: one.weight == 0))


def _with_slopes(
    fit: VariogramFit, problem: Problem, effects: Mapping[str, Floats]
) -> VariogramFit:
    """With the classical terms that come nearest to each effect, and 0 for a covariate unused."""
    if not fit.coefficients:
        return fit
    samples, classes = problem.samples, problem.classes
    coefficients = dict(fit.coefficients) | {n: 0.0 for n in samples.covariates if n not in classes}
    for name, effect in effects.items():
        drift = Drift.over(samples.points, "constant", {name: samples.covariates[name]}, classes)
        terms = drift.at(samples.points, samples.covariates)
        for term, value in drift.coefficients(np.linalg.lstsq(terms, effect)[0]).items():
            coefficients[term] = coefficients.get(term, 0.0) + value
    return replace(fit, coefficients=coefficients)


def mention_unused(problem: Problem, options: Options, fit: VariogramFit | None) -> None:
    """Name the covariates that the model does without."""
    if options.drift == "auto" and fit is not None:
        for name in (name for name in fit.covariates if name not in fit.used):
            log.info('"%s" does not help to predict, so the model does without it.', name)
    elif not has_terms(problem, options):
        for name in problem.left_out:
            log.warning('Left out "%s", which is constant or follows from the others.', name)
