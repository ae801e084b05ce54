"""From stations and options to a fitted variogram."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from geointerp.execution import Running
from geointerp.execution.threads import serial_blas
from geointerp.plugin import Variogram
from geointerp.problem import MeanOptions, Problem, prepare
from geointerp.stations import Network
from geointerp.variogram.evidence import Readings
from geointerp.variogram.judge import LikelihoodJudge
from geointerp.variogram.options import FitOptions
from geointerp.variogram.result import Candidate, VariogramFit
from geointerp.variogram.saved import from_document, inherit, load_fit
from geointerp.variogram.search import Search
from geointerp.variogram.spec import Spec, parse_spec
from geointerp.variogram.transform import choose_transform


def fit_model(
    data: Network, mean: MeanOptions, options: FitOptions, running: Running
) -> tuple[Problem, VariogramFit]:
    """The problem, with its values transformed, and the models to krige it with."""
    model = _resolve(options.variogram)
    saved = model if isinstance(model, VariogramFit) else None
    problem = prepare(data, inherit(saved, mean, options.transform) if saved else mean)
    transform = choose_transform(saved.transform if saved else options.transform, problem)
    if transform:
        problem = problem.with_values(transform.forward(problem.samples.values))
    if isinstance(model, VariogramFit):
        return problem, replace(model, fitted=False)
    shared: dict[str, Any] = {"trend": problem.drift.trend, "transform": transform}
    if model and model.complete:
        return problem, VariogramFit((Candidate(model.variogram()),), fitted=False, **shared)
    readings = Readings.of(problem.samples, mean.mean)
    if not readings.kept.any():
        return problem, VariogramFit((Candidate(Variogram()),), **shared)
    with serial_blas():
        judge = LikelihoodJudge.of(problem, readings, "reml")
        search = Search(judge.evidence, judge.limits)
        best = judge.candidate(search.ladder(model or parse_spec("exponential"), 0)[0])
    pooled = data.values.ndim == 2
    return problem, VariogramFit(
        (replace(best, weight=1.0),), method="reml", pooled=pooled, **shared
    )


def _resolve(option: Any) -> Spec | VariogramFit | None:
    """What ``variogram=`` names. None is the automatic choice."""
    if option is None or isinstance(option, VariogramFit):
        return option
    if isinstance(option, Mapping):
        return from_document(option, "The variogram")
    text = str(option).strip()
    if isinstance(option, os.PathLike) or text.lower().endswith(".json"):
        return load_fit(Path(text))
    return None if text.lower() == "auto" else parse_spec(text)
