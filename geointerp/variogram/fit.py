"""From a problem and options to its variogram: fitted, or given and scored."""

from dataclasses import replace

import numpy as np

from geointerp.errors import InputError, count, listing
from geointerp.execution.threads import serial_blas
from geointerp.keywords import Options
from geointerp.options import LIKELIHOODS, BinKeywords
from geointerp.plugin import Variogram
from geointerp.problem.prepare import Problem
from geointerp.problem.transform import parse_power
from geointerp.support.arrays import Floats
from geointerp.support.notices import log
from geointerp.variogram.automatic import automatic_specs, average
from geointerp.variogram.bootstrap import check_bootstrap, intervals
from geointerp.variogram.imputation import imputed
from geointerp.variogram.latent import condition, some_of
from geointerp.variogram.notes import CONSTANT, EXACT_TREND, FEW_STATIONS, ISOTROPIC, NO_STRUCTURE
from geointerp.variogram.optimize.methods import Jacobian, MaximumLikelihood, check_enough, fit_of
from geointerp.variogram.power import transformed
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


def fit_problem(problem: Problem, options: Options, scored: bool) -> tuple[Problem, VariogramFit]:
    """The problem on its transformed scale, and the models to krige it with.

    A model that is given has no scores unless they are asked for, since kriging needs none.
    """
    named = resolve(options.variogram)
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
    fit = VariogramFit(
        given,
        trend=problem.drift.trend,
        covariates=problem.drift.covariates,
        mean=problem.mean,
        transform=problem.transform,
        method=method if scored or not given else None,
        fitted=not given,
        pooled=saved.pooled if saved else problem.samples.values.ndim == 2 and not given,
        stations=len(problem.measured.samples),
        kind=options.kind,
        uncertainty=options.uncertainty,
        error_std=_error_source(problem, options),
        censored=None if options.censored == "model" else options.censored,
    )
    if given and not scored:
        return problem, fit
    measured = problem.measured.unmerged() if has_error else problem.measured
    bounded = measured.samples.censored is not None and measured.samples.censored.any()
    task = Estimation.of(
        imputed(measured, spec, options) if bounded else measured, with_sectors(options, specs)
    )
    if not task.residuals.kept.any():
        return problem, fit if given else _without_variation(measured, fit)
    with serial_blas():
        fit = _estimated(task, specs, fit, automatic=named is None)
        free = fit.fitted and not (spec and spec.holds_variance)
        if free and (errors := measured.samples.error) is not None:
            fit = replace(fit, candidates=tuple(_not_hidden(c, errors) for c in fit.candidates))
        if free and bounded and not fit.pooled:
            fit = replace(fit, candidates=tuple(_at_own_scale(c, measured) for c in fit.candidates))
    return problem, replace(fit, approximate=True) if bounded else fit


def _not_hidden(candidate: Candidate, errors: Floats) -> Candidate:
    """With at least the variance that these known errors could hide: half its standard error."""
    model = candidate.variogram
    least = np.sqrt(0.5 / np.sum(np.maximum(errors, 1e-60 * errors.max()) ** -2.0))
    lacking = max(float(least) - model.nugget - model.psill - model.error, 0)
    return replace(candidate, variogram=replace(model, nugget=model.nugget + lacking))


def _at_own_scale(candidate: Candidate, problem: Problem) -> Candidate:
    """With the variance that the bounds themselves give, rather than one draw beyond them."""
    if not candidate.weight:
        return candidate
    some = problem.samples.take(some_of(problem.samples))
    found = condition(some, candidate.variogram, problem.mean, rescale=True)
    scale = found.scale * (1 if problem.transform else found.widening)
    return replace(candidate, variogram=candidate.variogram.scaled(scale))


def _error_source(problem: Problem, options: Options) -> str | float | None:
    """The column or number of the errors. An array has no name, and must be given again."""
    if isinstance(options.error_std, str | float):
        return options.error_std
    return None if problem.samples.error is None else "error_std"


def _given(named: Spec | VariogramFit | None) -> tuple[Candidate, ...]:
    """The models that leave nothing to fit, less all that a saved fit said of other readings."""
    if isinstance(named, VariogramFit):
        return tuple(
            Candidate(c.variogram, c.weight, directions=c.directions) for c in named.candidates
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
    task: Estimation, specs: list[Spec], fit: VariogramFit, automatic: bool
) -> VariogramFit:
    options, problem = task.options, task.problem
    if options.bootstrap:
        check_bootstrap(len(problem.samples))
    power_fitted = parse_power(options.transform) == "boxcox"
    if fit.transform and options.fit in LIKELIHOODS:
        slopes = fit.transform.log_slopes(fit.transform.inverse(problem.samples.values))
        task = replace(task, jacobian=Jacobian(slopes, power_fitted))
    if not fit.fitted:
        ranking = score(task, fit.candidates)
    elif automatic and options.directions is None and options.fit in LIKELIHOODS:
        ranking = average(task)
    else:
        ranking = select(task, specs)
    _tell(task, ranking)
    coefficients = coefficients_of(task, ranking.best)
    fit = replace(fit, candidates=ranking.candidates, approximate=ranking.method.approximate)
    if coefficients is not None:
        fit = replace(fit, coefficients=problem.drift.coefficients(coefficients))
    if options.bootstrap:
        transform = fit.transform if power_fitted else None
        fit = replace(fit, intervals=intervals(task, ranking, transform, options.level))
    return fit


def _tell(task: Estimation, ranking: Ranking) -> None:
    residuals, method = task.residuals, ranking.method
    if isinstance(method, MaximumLikelihood) and len(residuals.kept) > 1:
        varied, flat = int(residuals.kept.sum()), int((~residuals.kept).sum())
        steps = _some_of(len(method.misfit.steps), varied, "step")
        others = f" It learns nothing from {count(flat, 'more step')} with no variation."
        log.info("Pooled the correlation over %s.%s", steps, others if flat else "")
    elif isinstance(method, MaximumLikelihood) and method.approximate:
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
