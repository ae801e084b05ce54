"""From stations and options to a fitted variogram."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from geointerp.errors import InputError, count, listing
from geointerp.execution import Running
from geointerp.execution.threads import serial_blas
from geointerp.keywords import check_number, split_keywords
from geointerp.plugin import Variogram
from geointerp.problem.prepare import MeanOptions, Problem, prepare
from geointerp.problem.transform import parse_power
from geointerp.stations import Network
from geointerp.support.notices import log
from geointerp.variogram.automatic import automatic_specs, average
from geointerp.variogram.bootstrap import check_bootstrap, intervals
from geointerp.variogram.notes import CONSTANT, EXACT_TREND, FEW_STATIONS, ISOTROPIC, NO_STRUCTURE
from geointerp.variogram.optimize.methods import Jacobian, MaximumLikelihood, check_enough
from geointerp.variogram.options import LIKELIHOODS, FitOptions
from geointerp.variogram.power import choose_transform
from geointerp.variogram.residuals import Residuals
from geointerp.variogram.result import Candidate, VariogramFit
from geointerp.variogram.saved import from_document, inherit, load_fit
from geointerp.variogram.selection import (
    Estimation,
    Ranking,
    coefficients_of,
    score,
    select,
    with_sectors,
)
from geointerp.variogram.spec import Spec, parse_spec


def fit_variogram(data: Network, *, level: float = 0.95, **options: Any) -> VariogramFit:
    """`geointerp.fit_variogram`, once the readings are screened."""
    check_number("level", level, 0, 1)
    mean, fitting, running = split_keywords(options, MeanOptions, FitOptions, Running)
    return _fit(data, mean, fitting, running, level)[1]


def fit_model(
    data: Network, mean: MeanOptions, options: FitOptions, running: Running
) -> tuple[Problem, VariogramFit]:
    """The problem, with its values transformed, and the models to krige it with."""
    return _fit(data, mean, options, running, None)


def _fit(
    data: Network, mean: MeanOptions, options: FitOptions, running: Running, level: float | None
) -> tuple[Problem, VariogramFit]:
    """With no ``level``, the fit is for kriging: a model that is given is not even scored."""
    model = _resolve(options.variogram)
    if isinstance(model, VariogramFit):
        _refuse_idle(options, scored=False)
        original = prepare(data, inherit(model, mean, options.transform))
        fit = replace(model, fitted=False, intervals=None)
        return _transformed(
            original, replace(fit, transform=choose_transform(fit.transform, original))
        )
    original = prepare(data, mean)
    problem, fit = _transformed(original, _blank(original, model, options))
    if model and model.complete:
        _refuse_idle(options, scored=level is not None)
        fit = replace(fit, candidates=(Candidate(model.variogram()),), fitted=False, pooled=False)
        if level is None:
            return problem, replace(fit, method=None)
    specs = [model] if model else automatic_specs(problem, options.method)
    residuals = Residuals.of(problem.samples, mean.mean)
    task = Estimation(problem, residuals, with_sectors(options, specs), running)
    if not residuals.kept.any():
        return problem, _without_variation(problem, fit) if fit.fitted else fit
    with serial_blas():
        return problem, _estimated(task, model, fit, original, level or 0.95)


def _resolve(option: Any) -> Spec | VariogramFit | None:
    """What ``variogram=`` names. None is the automatic choice."""
    if option is None or isinstance(option, VariogramFit):
        return option
    if isinstance(option, Variogram):
        return Spec.of(option)
    if isinstance(option, Mapping):
        return from_document(option, "The variogram")
    text = str(option).strip()
    if isinstance(option, os.PathLike) or text.lower().endswith(".json"):
        return load_fit(Path(text))
    return None if text.lower() == "auto" else parse_spec(text)


def _refuse_idle(options: FitOptions, scored: bool) -> None:
    if idle := ["--directions"] * bool(options.directions) + ["--bootstrap"] * bool(
        options.bootstrap
    ):
        raise InputError(
            f"The variogram is fully given, so there is nothing for {listing(idle)} to fit. "
            "Leave out the parameters that are to be fitted."
        )
    if options.steering and not scored:
        log.warning("The variogram is fully given, so %s is not used.", listing(options.steering))


def _blank(problem: Problem, model: Spec | None, options: FitOptions) -> VariogramFit:
    """A fit with all but its candidates."""
    return VariogramFit(
        (),
        trend=problem.drift.trend,
        covariates=problem.drift.covariates,
        mean=None if problem.options.mean is None else float(problem.options.mean),
        transform=choose_transform(options.transform, problem, model, options.likelihood),
        method=options.method,
        pooled=problem.samples.values.ndim == 2,
        stations=len(problem.samples),
    )


def _transformed(problem: Problem, fit: VariogramFit) -> tuple[Problem, VariogramFit]:
    if fit.transform is None:
        return problem, fit
    return problem.with_values(fit.transform.forward(problem.samples.values)), fit


def _without_variation(problem: Problem, fit: VariogramFit) -> VariogramFit:
    if (~np.isnan(problem.samples.values)).sum(axis=-1).max() <= problem.samples.drift.shape[1]:
        check_enough(problem, 2, "Fitting a variogram")
    note = CONSTANT if problem.samples.drift.shape[1] == 1 else EXACT_TREND
    log.warning(note)
    return replace(fit, candidates=(Candidate(Variogram(), notes=(note,)),))


def _estimated(
    task: Estimation, model: Spec | None, fit: VariogramFit, original: Problem, level: float
) -> VariogramFit:
    options = task.options
    if options.bootstrap:
        check_bootstrap(len(task.problem.samples))
    power_fitted = parse_power(options.transform) == "boxcox"
    if fit.transform and options.method in LIKELIHOODS:
        slopes = fit.transform.log_slopes(original.samples.values)
        task = replace(task, jacobian=Jacobian(slopes, power_fitted))
    if model and model.complete:
        ranking = score(task, model)
    elif model or options.directions is not None or options.method not in LIKELIHOODS:
        ranking = select(task, [model] if model else automatic_specs(task.problem, options.method))
    else:
        ranking = average(task)
    _tell(task, ranking)
    coefficients = coefficients_of(task, ranking.best)
    fit = replace(fit, candidates=ranking.candidates, approximate=ranking.method.approximate)
    if coefficients is not None:
        fit = replace(fit, coefficients=task.problem.drift.coefficients(coefficients))
    if options.bootstrap:
        transform = fit.transform if power_fitted else None
        fit = replace(fit, intervals=intervals(task, ranking, transform, level))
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
