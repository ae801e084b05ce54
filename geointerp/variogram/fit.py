"""From a problem and options to its variogram: fitted, or given and scored."""

from dataclasses import replace

import numpy as np

from geointerp.errors import InputError, count, listing
from geointerp.execution.threads import serial_blas
from geointerp.keywords import Options
from geointerp.options import LIKELIHOODS, BinKeywords
from geointerp.plugin import Samples, Variogram
from geointerp.problem.effects import Basis
from geointerp.problem.learner import name_of
from geointerp.problem.prepare import Problem
from geointerp.problem.secondary import secondary_name
from geointerp.problem.transform import parse_power
from geointerp.support.arrays import Floats
from geointerp.support.notices import log
from geointerp.variogram.automatic import automatic_specs, average
from geointerp.variogram.bootstrap import check_bootstrap, intervals
from geointerp.variogram.joint import check_axes, fit_jointly, given_joint
from geointerp.variogram.latent import condition, some_of
from geointerp.variogram.notes import CONSTANT, EXACT_TREND, FEW_STATIONS, ISOTROPIC, NO_STRUCTURE
from geointerp.variogram.optimize.methods import (
    Jacobian,
    MaximumLikelihood,
    check_enough,
    fit_of,
    likelihood_of,
)
from geointerp.variogram.power import transformed
from geointerp.variogram.residuals import Residuals
from geointerp.variogram.result import Candidate, VariogramFit
from geointerp.variogram.saved import resolve
from geointerp.variogram.selection import (
    Estimation,
    Ranking,
    coefficients_of,
    score,
    select,
    with_sectors,
)
from geointerp.variogram.spec import Spec
from geointerp.variogram.trend import Detrended, detrend, has_terms, terms_of

_FLAT = (CONSTANT,), (EXACT_TREND,)


def fit_problem(problem: Problem, options: Options, scored: bool) -> tuple[Problem, VariogramFit]:
    """The problem on its transformed scale, and the models to krige it with.

    A model that is given has no scores unless they are asked for, since kriging needs none.
    """
    named = resolve(options.variogram)
    check_axes(named, problem)
    if problem.is_joint:
        return _fit_joint(problem, named, options, scored)
    saved, spec = (named, None) if isinstance(named, VariogramFit) else (None, named)
    given, method = _given(named), fit_of(options, saved.method if saved and scored else None)
    if given:
        _refuse_idle(options, scored)
    options = options.replace(fit=method)
    problem = transformed(problem, options, spec)
    specs = [Spec.of(one.variogram) for one in given] or (
        [spec] if spec else automatic_specs(problem, method)
    )
    if has_error := any(one.noise.get("error", 0) != 0 for one in specs):
        problem = problem.remerged()
    fit = _described(problem, options, given, saved, scored)
    if given and not scored and (saved or options.drift != "auto"):
        return problem, fit
    measured = problem.measured.unmerged() if has_error else problem.measured
    averaged = named is None and options.directions is None and method in LIKELIHOODS
    with serial_blas():
        left = detrend(measured, spec, options, fit, averaged, saved is not None)
        if scored or not given:
            fit = _fitted(left, specs, with_sectors(options, specs), fit, averaged)
        fit = left.restore(fit) if left.restore else fit
        if fit.fitted and not (spec and spec.holds_variance) and fit.notes[:1] not in _FLAT:
            fit = _rescaled(fit, measured, options)
    return problem, replace(fit, approximate=True) if measured.has_bounds else fit


def _fit_joint(
    problem: Problem, named: Spec | VariogramFit | None, options: Options, scored: bool
) -> tuple[Problem, VariogramFit]:
    """The same under further axes or a second variable, where all is fitted by one likelihood."""
    saved, spec = (named, None) if isinstance(named, VariogramFit) else (None, named)
    given = _given(saved) if saved else given_joint(spec, problem, options)
    if given:
        _refuse_idle(options, scored)
    options = options.replace(fit=likelihood_of(options))
    problem = transformed(problem, options)
    fit = _described(problem, options, given, saved, scored)
    if given and not scored:
        return problem, fit
    if not Residuals.of(problem.measured.samples, problem.mean).kept.any():
        return problem, _without_variation(problem, fit) if fit.fitted else fit
    with serial_blas():
        return problem, fit_jointly(problem.measured, spec, fit, options)


def _described(
    problem: Problem,
    options: Options,
    given: tuple[Candidate, ...],
    saved: VariogramFit | None,
    scored: bool,
) -> VariogramFit:
    """The fit with all that is known before any estimating."""
    learner = None if options.learner is None else name_of(options.learner)
    return VariogramFit(
        given,
        trend=problem.drift.trend,
        covariates=tuple(one.name for one in problem.covariates),
        mean=problem.mean,
        transform=problem.transform,
        method=options.fit if scored or not given else None,
        fitted=not given,
        pooled=saved.pooled if saved else problem.is_series and not given,
        stations=len(problem.measured.samples),
        kind=options.kind,
        uncertainty=options.uncertainty,
        error_std=_error_source(problem, options),
        censored=None if options.censored == "model" else options.censored,
        drift=options.drift or "linear",
        categorical=tuple(problem.classes),
        learner=learner,
        learner_seed=saved.learner_seed if saved else options.seed if learner else None,
        basis=saved.basis if saved else Basis(),
        indicator=options.exceed if options.indicator else None,
        depth=problem.axes.depth,
        space_time=problem.axes.timed,
        secondary=secondary_name(options.secondary),
        secondary_transformed=problem.secondary_transformed,
    )


def _fitted(
    left: Detrended, specs: list[Spec], options: Options, fit: VariogramFit, averaged: bool
) -> VariogramFit:
    task = Estimation.of(left.problem, options)
    if not task.residuals.kept.any():
        return _without_variation(left.problem, fit) if fit.fitted else fit
    if fit.transform and options.fit in LIKELIHOODS and left.as_read:
        slopes = fit.transform.log_slopes(fit.transform.inverse(left.problem.samples.values))
        task = replace(task, jacobian=Jacobian(slopes, _fits_power(options)))
    return _estimated(task, specs, fit, averaged, left.as_read)


def _fits_power(options: Options) -> bool:
    return parse_power(options.transform) == "boxcox"


def _rescaled(fit: VariogramFit, problem: Problem, options: Options) -> VariogramFit:
    """With variances that allow for known errors, and for bounds."""
    candidates = fit.candidates
    if (errors := problem.samples.error) is not None:
        candidates = tuple(_not_hidden(one, errors) for one in candidates)
    if problem.has_bounds and not fit.pooled:
        some = (problem.bare if has_terms(problem, options) else problem).samples
        some = some.take(some_of(some))
        seen = {
            effects: terms_of(problem, options, fit, effects).on(some).seen(some)
            for effects in {one.effects for one in candidates}
        }
        candidates = tuple(_at_own_scale(one, seen[one.effects], problem) for one in candidates)
    return replace(fit, candidates=candidates)


def _not_hidden(candidate: Candidate, errors: Floats) -> Candidate:
    """With at least the variance that these known errors could hide: half its standard error."""
    model = candidate.variogram
    least = np.sqrt(0.5 / np.sum(np.maximum(errors, 1e-60 * errors.max()) ** -2.0))
    lacking = max(float(least) - model.variance, 0)
    return replace(candidate, variogram=replace(model, nugget=model.nugget + lacking))


def _at_own_scale(candidate: Candidate, some: Samples, problem: Problem) -> Candidate:
    """With the variance that the bounds themselves give, rather than one draw beyond them."""
    if not candidate.weight:
        return candidate
    found = condition(some, candidate.variogram, problem.mean, rescale=True)
    scale = found.scale * (1 if problem.transform else found.widening)
    effects = tuple(one.scaled(scale) for one in candidate.effects)
    return replace(candidate, variogram=candidate.variogram.scaled(scale), effects=effects)


def _error_source(problem: Problem, options: Options) -> str | float | None:
    """The column or number of the errors. An array has no name, and must be given again."""
    if isinstance(options.error_std, str | float):
        return options.error_std
    return None if problem.samples.error is None else "error_std"


def _given(named: Spec | VariogramFit | None) -> tuple[Candidate, ...]:
    """The models that leave nothing to fit, less all that a saved fit said of other readings."""
    if isinstance(named, VariogramFit):
        return tuple(
            Candidate(
                c.variogram, c.weight, directions=c.directions, effects=c.effects, **c.companions
            )
            for c in named.candidates
        )
    return (Candidate(named.variogram()),) if named and named.complete else ()


def _refuse_idle(options: Options, scored: bool) -> None:
    idle = ["--directions"] * bool(options.directions) + ["--bootstrap"] * bool(options.bootstrap)
    if idle:
        raise InputError(
            f"The --variogram is fully given, so there is nothing for {listing(idle)} to fit. "
            "Leave out the parameters that are to be fitted."
        )
    if not scored and (steering := options.flags("fit", BinKeywords, "criterion")):
        log.warning("The variogram is fully given, so %s is not used.", listing(steering))


def _without_variation(problem: Problem, fit: VariogramFit) -> VariogramFit:
    if (~np.isnan(problem.samples.values)).sum(axis=-1).max() <= problem.samples.drift.shape[1]:
        check_enough(problem, 2, "Fitting a variogram")
    note = CONSTANT if problem.samples.drift.shape[1] == 1 else EXACT_TREND
    log.warning(note)
    return replace(fit, candidates=(Candidate(Variogram(), notes=(note,)),))


def _estimated(
    task: Estimation, specs: list[Spec], fit: VariogramFit, averaged: bool, as_read: bool
) -> VariogramFit:
    options, problem = task.options, task.problem
    if options.bootstrap:
        check_bootstrap(len(problem.samples))
    if not fit.fitted:
        ranking = score(task, fit.candidates)
    elif averaged:
        ranking = average(task)
    else:
        ranking = select(task, specs)
    _tell(task, ranking)
    coefficients = coefficients_of(task, ranking.best)
    fit = replace(fit, candidates=ranking.candidates, approximate=ranking.method.approximate)
    if coefficients is not None:
        fit = replace(fit, coefficients=problem.drift.coefficients(coefficients))
    if options.bootstrap:
        transform = fit.transform if _fits_power(options) and as_read else None
        fit = replace(fit, intervals=intervals(task, ranking, transform, options.level))
    return fit


def _tell(task: Estimation, ranking: Ranking) -> None:
    residuals, method = task.residuals, ranking.method
    series = len(residuals.kept) > 1 and task.problem.rows_per_step == 1
    if isinstance(method, MaximumLikelihood) and series:
        varied, flat = int(residuals.kept.sum()), int((~residuals.kept).sum())
        steps = _some_of(len(method.misfit.steps), varied, "step")
        others = f" It learns nothing from {count(flat, 'more step')} with no variation."
        log.info("Pooled the correlation over %s.%s", steps, others if flat else "")
    elif isinstance(method, MaximumLikelihood) and method.approximate and len(residuals.kept) == 1:
        stations = _some_of(method.size, len(residuals.points), "station")
        log.info("Fitted by Vecchia's approximation to the likelihood, on %s.", stations)
    for note in ranking.candidates[0].notes:
        # In an average a bound is no cause for doubt: the user chose nothing that could be wrong.
        if not ranking.penalty or note in (NO_STRUCTURE, FEW_STATIONS):
            log.warning(note)
        elif not note.endswith(ISOTROPIC):
            log.info(note)


def _some_of(some: int, total: int, noun: str) -> str:
    whole = count(total, noun)
    return whole if some == total else f"{some:,} of the {whole}, spread evenly to stand for all"
