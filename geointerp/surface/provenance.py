"""What a map was made from, in words for people and in tags for files."""

import json
from pathlib import PurePath
from typing import Any

import numpy as np

from geointerp import __version__
from geointerp.errors import count
from geointerp.io.stack import CLASSES, Slices
from geointerp.keywords import Options
from geointerp.model.learn import Model
from geointerp.problem.components import ClassIndicators
from geointerp.problem.covariates import Covariate
from geointerp.problem.learner import name_of
from geointerp.problem.secondary import secondary_name
from geointerp.stations import Network
from geointerp.variogram.result import VariogramFit, rounded

_AVERAGED = "variograms, of which that is the best", "models, of which that is the first"


def describe(model: Model, data: Network, slices: Slices) -> dict[str, str]:
    """The facts of a fitted surface, each as a short text."""
    problem, settings, fit = model.problem, model.settings, model.variogram_fit
    interpolator, samples, kind = model.interpolator, problem.samples, model.options.kind
    other, name = samples.secondary, secondary_name(model.options.secondary)
    facts: dict[str, Any] = {
        "variable": data.name,
        "source": PurePath(data.source).name,
        "stations": len(samples) if samples.station is None else samples.station.max() + 1,
        "readings": None if samples.station is None else len(samples),
        "time": _period(slices.time_labels) if slices.time_labels else slices.time,
        "depth": problem.axes.depth,
        "secondary": other and f"{name}, at {count(len(other), 'place')}",
        "method": interpolator.name,
        "power": f"{settings.power:g}" if "power" in interpolator.accepts else None,
        "parameters": ", ".join(f"{key}={value}" for key, value in settings.params.items()),
        "neighbors": "the nearest and a sample of distant ones"
        if settings.spread
        else settings.neighbors,
        "radius": settings.radius,
        "mean": settings.mean,
        "trend": problem.drift.trend if problem.drift.trend != "constant" else None,
        "covariates": ", ".join(_covariate(one, fit) for one in problem.covariates),
        "drift": "automatic" if model.options.drift == "auto" else None,
        "learner": None if model.options.learner is None else name_of(model.options.learner),
        "transform": problem.transform,
        "kind": "indicator" if model.options.indicator else None if kind == "real" else kind,
        "exceed": f"{model.options.exceed:.15g}" if model.options.indicator else None,
        "uncertainty": "local" if model.options.uncertainty == "local" else None,
        "errors": "known for each reading" if problem.samples.error is not None else None,
    }
    if fit is not None:
        used = sum(candidate.weight > 0 for candidate in fit.candidates)
        facts["variogram"] = rounded(fit.variogram) if fit.fitted else fit.variogram
        for name, own in fit.candidates[0].companions.items():
            facts[name.replace("_", " ")] = rounded(own) if fit.fitted else own
        facts["averaged"] = (
            f"{used} {_AVERAGED[bool(fit.candidates[0].effects)]}" if used > 1 else None
        )
        pooled = fit.pooled and (problem.original.values.ndim > 1 or problem.rows_per_step == 1)
        if problem.axes.timed:
            facts["steps"] = "each borrows from the readings before and after it"
        elif model.refits and pooled:
            facts["steps"] = "each has its own variogram; the one above is the pooled one"
        elif pooled:
            facts["steps"] = "the correlation is pooled, and each step has its own scale"
    return {name: str(fact) for name, fact in facts.items() if fact is not None and fact != ""}


def tags(model: Model, data: Network, slices: Slices, options: Options) -> dict[str, str]:
    """The facts, the options as JSON, and the fit as ``--variogram`` reads it."""
    fit = model.variogram_fit
    recorded = {"software": f"geointerp {__version__}", **describe(model, data, slices)}
    recorded["options"] = json.dumps(options.recorded, default=_plain, ensure_ascii=False)
    if isinstance(classes := model.problem.components, ClassIndicators):
        recorded[CLASSES] = json.dumps(classes.by_code, ensure_ascii=False)
    if fit is not None:
        recorded["variogram"] = str(fit.variogram)
        recorded["fit"] = json.dumps(fit.to_dict())
    return recorded


def _covariate(covariate: Covariate, fit: VariogramFit | None) -> str:
    if fit is not None and covariate.name not in fit.used:
        return f"{covariate.name} (of no help)"
    classes = covariate.classes
    return f"{covariate.name} ({len(classes)} classes)" if classes else covariate.name


def _period(labels: list[str]) -> str:
    return f"{labels[0]} to {labels[-1]}, {count(len(labels), 'step')}"


def _plain(value: object) -> object:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    text = str(value)
    return text if len(text) < 500 and "\n" not in text else type(value).__name__
