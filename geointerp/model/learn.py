"""From stations and options to a fitted model."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from geointerp.archive import Archive
from geointerp.errors import ModelError, count, listing
from geointerp.execution import PLACEMENT, Running
from geointerp.keywords import split_keywords
from geointerp.model.blend import Method, Mixture
from geointerp.model.field import Series
from geointerp.model.options import MethodOptions, OutputOptions
from geointerp.model.prediction import Model
from geointerp.model.refit import Refit
from geointerp.model.settings import (
    base_settings,
    best_power,
    methods_by_step,
    refuse_unused,
    sized_for,
)
from geointerp.plugin import Interpolator, Samples, Settings, find
from geointerp.problem.covariates import with_raster_covariates
from geointerp.problem.prepare import MeanOptions, Problem, prepare
from geointerp.problem.transform import BoxCox
from geointerp.stations import Network
from geointerp.support.notices import log
from geointerp.variogram.fit import fit_model
from geointerp.variogram.options import FitOptions
from geointerp.variogram.power import choose_transform
from geointerp.variogram.result import VariogramFit


@dataclass(frozen=True, eq=False)
class Fitted:
    """The parts of a fit, from which surfaces, validations and checks are made."""

    problem: Problem
    model: Model
    interpolator: Interpolator
    settings: Settings
    variogram_fit: VariogramFit | None
    refit: Refit | None
    """None unless a variogram was fitted."""
    running: Running
    options: Mapping[str, Any]

    @property
    def methods(self) -> tuple[Method | None, ...]:
        """The method at each step."""
        field = self.model.field
        return field.methods if isinstance(field, Series) else (field.method,)


def fit_parts(data: Network, options: Mapping[str, Any]) -> Fitted:
    """Check the options of `fit`, and fit all that they ask for."""
    choice, mean, fitting, output, running = split_keywords(
        options, MethodOptions, MeanOptions, FitOptions, OutputOptions, Running
    )
    interpolator = find(Interpolator, choice.method)
    refuse_unused(interpolator, options)
    settings = base_settings(interpolator, choice)
    data = with_raster_covariates(data, mean)
    problem, variogram_fit, transform = _model_of(data, interpolator, mean, fitting, running)
    samples = problem.samples
    settings = sized_for(samples, interpolator, replace(settings, mean=problem.options.mean))
    if choice.power == "auto":
        settings = best_power(samples, interpolator, settings)
    methods = methods_by_step(samples, interpolator, settings, variogram_fit)
    refit = Refit(problem, fitting) if variogram_fit and variogram_fit.fitted else None
    if choice.refit and not (refit and isinstance(data, Archive)):
        log.warning("--refit does nothing without several steps and a variogram that is fitted.")
    field: Mixture | Series
    if isinstance(data, Archive):
        possible = _where_possible(methods, samples, data)
        field = Series(
            tuple(refit.each_step(possible, running) if refit and choice.refit else possible),
            samples,
        )
    else:
        field = methods[0].fit(samples)
    span = float(np.nanmin(data.values)), float(np.nanmax(data.values))
    model = Model(
        problem.space, problem.drift, field, transform, span, interpolator.has_variance, output
    )
    # How it ran does not change the result, and a Dask client could not be pickled.
    recorded = {key: options[key] for key in options if key not in PLACEMENT}
    return Fitted(problem, model, interpolator, settings, variogram_fit, refit, running, recorded)


def _model_of(
    data: Network,
    interpolator: Interpolator,
    mean: MeanOptions,
    fitting: FitOptions,
    running: Running,
) -> tuple[Problem, VariogramFit | None, BoxCox | None]:
    if "variogram" in interpolator.accepts:
        problem, variogram_fit = fit_model(data, mean, fitting, running)
        return problem, variogram_fit, variogram_fit.transform
    problem = prepare(data, mean)
    transform = choose_transform(fitting.transform, problem)
    if transform is None:
        return problem, None, None
    if not interpolator.has_variance:
        log.info("With no error variance, the way back from the transform gives a median.")
    return problem.with_values(transform.forward(problem.samples.values)), None, transform


def _where_possible(
    methods: list[Method], samples: Samples, archive: Archive
) -> list[Method | None]:
    """The methods, with None at steps whose stations do not determine the trend."""
    present, terms = ~np.isnan(samples.values), samples.drift.shape[1]
    possible = present.sum(axis=1) >= terms
    for step in np.flatnonzero(possible) if terms > 1 else ():
        possible[step] = np.linalg.matrix_rank(samples.drift[present[step]], tol=1e-7) == terms
    if not possible.any():
        raise ModelError("No step has enough stations for the trend. Use a simpler --trend.")
    if not possible.all():
        labels = np.array(archive.labels)[~possible]
        log.warning(
            "Left %s empty, for too few stations: %s.",
            count(len(labels), "step"),
            listing(labels, 6),
        )
    return [method if ok else None for method, ok in zip(methods, possible, strict=True)]
