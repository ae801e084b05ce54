"""The automatic default: a weighted average of several models, each fitted under weak priors."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri, softmax

from geointerp.arrays import Floats
from geointerp.execution import Running
from geointerp.plugin import VariogramModel
from geointerp.plugin.registry import registry
from geointerp.problem import Problem
from geointerp.variogram.evidence import Readings
from geointerp.variogram.judge import MAX_EXACT, LikelihoodJudge, check_enough
from geointerp.variogram.notes import NO_STRUCTURE, bound_notes
from geointerp.variogram.objective import Objective, Optimum
from geointerp.variogram.prior import weak_prior
from geointerp.variogram.pruning import MOST_KEPT, MOST_KEPT_IF_LARGE, pruned
from geointerp.variogram.result import Candidate
from geointerp.variogram.scales import widening
from geointerp.variogram.search import Search
from geointerp.variogram.selection import STRUCTURE, Outcome, Task
from geointerp.variogram.spec import Spec, Term, parse_spec

LARGE = 3000
"""With more stations, each candidate costs a neighbourhood system for every cell."""

_TWO_SCALES = "exponential + matern(smoothness=1.5)"
_EXACT_SEARCH = 500
"""Beyond this the search runs on Vecchia's approximation, even where the scores are exact."""
_LEAST_NUGGET = 1e-6
"""As a share of the sill. It bounds the condition number of any kriging system."""
_FOR_ANISOTROPY = 8
"""The degrees of freedom from which anisotropy and two scales are tried."""


class _Entry(NamedTuple):
    search: Search
    spec: Spec
    directions: int


def automatic_specs(problem: Problem, method: str) -> list[Spec]:
    """The models that opt in and are valid here, with their shapes at the defaults."""
    needs_sill = problem.options.mean is not None or method == "ml"
    return [
        Spec((Term(model, {shape.name: shape.default for shape in model.shapes}),), {})
        for model in registry().all(VariogramModel)
        if model.automatic
        and model.dimensions >= problem.samples.points.shape[1]
        and (model.bounded or not needs_sill)
    ]


def average(task: Task) -> Outcome:
    """Every automatic model, weighted by how well it explains the readings."""
    check_enough(task.problem, 2, "Fitting a variogram")
    size, quick = len(task.readings.points), task.likelihood(_EXACT_SEARCH)
    judge = task.likelihood() if _EXACT_SEARCH < size <= MAX_EXACT else quick
    running = Running(task.running.cores if size > 100 or quick.size > 1000 else 1)
    ladders = list(running.map(_ladder, None, _entries(task, quick)))
    final = Search(judge.evidence, judge.limits)
    fits = [_on_readings(ladder[-1], final) for ladder in ladders]
    noise = final.ladder(parse_spec("nugget"), 0)[0]
    # An azimuth is left out of this test, because chance alone always offers a good one.
    isotropic = [_on_readings(ladder[0], final) for ladder in ladders] if size <= LARGE else fits
    structured = noise.loss - min(fit.loss for fit in isotropic) >= STRUCTURE
    fits = [_finished(fit, judge) for fit in fits + [noise] * (not structured)]
    fits = [fit for fit in fits if math.isfinite(fit.loss)]
    candidates = [replace(judge.candidate(fit), notes=bound_notes(fit)) for fit in fits]
    weights = _weights(candidates, task.options.criterion or "aic", judge.size, structured)
    order = np.argsort(-weights.round(9), kind="stable")
    most = MOST_KEPT_IF_LARGE if size > LARGE else MOST_KEPT
    weights = pruned([fits[i].variogram for i in order], weights[order], task.readings, most)
    ranked = [replace(candidates[i], weight=float(w)) for i, w in zip(order, weights, strict=True)]
    ranked.sort(key=lambda candidate: candidate.weight == 0)
    if not structured:
        ranked[0] = replace(ranked[0], notes=(NO_STRUCTURE,))
    best = fits[order[0]]
    return Outcome(tuple(ranked), best, judge, weak_prior if best.layout.terms else None)


def _entries(task: Task, judge: LikelihoodJudge) -> list[_Entry]:
    """What to fit. A smooth model is fitted to normal scores, as a few wild values would rule it."""
    limits = replace(judge.limits, least_nugget=_LEAST_NUGGET)
    plain = robust = Search(judge.evidence, limits, weak_prior, thorough=False)
    scores = _normal_scores(task.readings)
    if len(task.readings.points) <= LARGE and scores.kept.any():
        evidence = replace(task, readings=scores, jacobian=None).likelihood(_EXACT_SEARCH).evidence
        robust = replace(plain, evidence=evidence)
    ample = judge.evidence.freedom.sum() >= _FOR_ANISOTROPY
    directions = int(ample and task.problem.space.has_north and _spread_out(task.readings.points))
    entries = [
        _Entry(robust if spec.terms[0].smooth else plain, spec, directions)
        for spec in automatic_specs(task.problem, task.options.method)
    ]
    if ample:
        large = len(task.readings.points) > LARGE
        entries.insert(0, _Entry(robust, parse_spec(_TWO_SCALES), directions * large))
    return entries


def _spread_out(points: Floats) -> bool:
    """Whether the stations are more than a line, across which no range could be told."""
    spreads = np.linalg.eigvalsh(np.cov(points[:, :2].T))
    return bool(spreads[0] > 1e-4 * spreads[1])


def _normal_scores(readings: Readings) -> Readings:
    """Each step's residuals, replaced by the Gaussian quantiles of their ranks."""
    ranks = pd.DataFrame(readings.values.round(9)).rank(axis=1).to_numpy()
    scores = ndtri((ranks - 0.5) / (~np.isnan(ranks)).sum(axis=1, keepdims=True))
    return readings.with_values(scores)


def _ladder(_: None, entry: _Entry) -> list[Optimum]:
    return entry.search.ladder(entry.spec, entry.directions)


def _on_readings(fit: Optimum, search: Search) -> Optimum:
    """A correlation, with the variance and the likelihood that the readings themselves give it."""
    return Objective(fit.layout, search.evidence).at(fit.vector)


def _finished(fit: Optimum, judge: LikelihoodJudge) -> Optimum:
    """The model as it is used: safe to solve, and wider for a variance that is only estimated."""
    model = fit.variogram
    model = replace(model, nugget=max(model.nugget, _LEAST_NUGGET * model.psill))
    return fit._replace(variogram=model.scaled(float(widening(judge.evidence.freedom.sum()))))


def _weights(candidates: list[Candidate], criterion: str, size: int, structured: bool) -> Floats:
    """Akaike weights, softened: real fields follow none of the models, and so a lead in
    log-likelihood is itself uncertain, by an amount that grows as the root of the readings."""
    scores = np.array([getattr(candidate, criterion) for candidate in candidates])
    if not np.isfinite(scores).any():
        scores = np.array([candidate.aic for candidate in candidates])
    weights = softmax(-scores / 2 / (2 + math.sqrt(size) / 3))
    if not structured:  # noise, the last, then counts for as much as all the others together
        weights[-1] *= len(weights) - 1
    return weights / weights.sum()
