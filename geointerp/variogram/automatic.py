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
from geointerp.variogram.notes import FEW_STATIONS, NO_STRUCTURE, bound_notes
from geointerp.variogram.objective import Objective, Optimum
from geointerp.variogram.prior import weak_prior
from geointerp.variogram.pruning import MOST_KEPT, MOST_KEPT_IF_LARGE, pruned
from geointerp.variogram.scales import widening
from geointerp.variogram.search import Search
from geointerp.variogram.selection import STRUCTURE, Outcome, Task
from geointerp.variogram.spec import Spec, Term, parse_spec

LARGE = 3000
"""With more stations, each candidate costs a neighbourhood system for every cell."""

_TWO_SCALES = "matern(smoothness=1.5) + exponential"
_EXACT_SEARCH = 500
"""Beyond this the search runs on Vecchia's approximation, even where the scores are exact."""
_LEAST_NUGGET = 1e-6
"""As a share of the sill. It bounds the condition number of any kriging system."""
_AMPLE = 10
"""The degrees of freedom from which anisotropy, two scales and pure noise can be told apart."""
_FRAGILE_ODDS = 1 / 3
"""The prior odds of a model that is smooth or has a sharp range: few real fields are either."""


class _Entry(NamedTuple):
    search: Search
    spec: Spec
    directions: int
    odds: float = 1.0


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
    entries = _entries(task, quick)
    running = Running(task.threads)
    ladders = list(running.map(_ladder, None, entries))
    fits = [_finished(ladder[-1], judge) for ladder in ladders]
    odds = np.array([entry.odds for entry in entries])
    weights = _weights(fits, odds, judge, task.options.criterion or "aic")
    if not _ample(judge):
        return _ranked(task, judge, fits, weights, (FEW_STATIONS,))
    (noise,) = Search(quick.evidence, quick.limits).ladder(parse_spec("nugget"), 0)
    # Azimuths stay out of this test, because chance alone always offers a good one.
    gain = noise.loss - min(_finished(ladder[0], quick).loss for ladder in ladders)
    if gain < 1:
        share = min((1 - gain) / 2, 1.0)
        fits, weights = [*fits, _finished(noise, judge)], np.r_[weights * (1 - share), share]
    return _ranked(task, judge, fits, weights, (NO_STRUCTURE,) * (gain < STRUCTURE))


def _ample(judge: LikelihoodJudge) -> bool:
    return bool(judge.evidence.freedom.sum() >= _AMPLE)


def _entries(task: Task, judge: LikelihoodJudge) -> list[_Entry]:
    """What to fit, and to which values.

    The model of two scales is isotropic, unless the network is large, and so hedges the others'
    azimuths. A few wild readings can rule the fit of a model that is smooth or has a sharp range.
    Those are fitted to normal scores, which also makes the members err in different ways.
    """
    limits = replace(judge.limits, least_nugget=_LEAST_NUGGET)
    plain = robust = Search(judge.evidence, limits, weak_prior, thorough=False)
    large = len(task.readings.points) > LARGE
    if not large and (scores := _normal_scores(task.readings)).kept.all():
        ranked = replace(task, readings=scores, jacobian=None).likelihood(_EXACT_SEARCH)
        robust = replace(plain, evidence=ranked.evidence)
    turns = _ample(judge) and task.problem.space.has_north and _spread_out(task.readings.points)
    entries = [_Entry(plain, parse_spec(_TWO_SCALES), int(turns and large))] * _ample(judge)
    for spec in automatic_specs(task.problem, task.options.method):
        if spec.terms[0].smooth or spec.terms[0].model.compact:
            entries.append(_Entry(robust, spec, int(turns), _FRAGILE_ODDS))
        else:
            entries.append(_Entry(plain, spec, int(turns)))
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


def _finished(fit: Optimum, judge: LikelihoodJudge) -> Optimum:
    """A correlation, with the likelihood and the variance that the readings themselves give it.

    The model is made safe to solve, and wider for a variance that is only estimated.
    """
    fit = Objective(fit.layout, judge.evidence).at(fit.vector)
    model = fit.variogram
    model = replace(model, nugget=max(model.nugget, _LEAST_NUGGET * model.psill))
    return fit._replace(variogram=model.scaled(float(widening(judge.evidence.freedom.sum()))))


def _weights(fits: list[Optimum], odds: Floats, judge: LikelihoodJudge, criterion: str) -> Floats:
    """Akaike weights, softened.

    Real fields follow none of the models, so a lead in log-likelihood is itself uncertain, by an
    amount that grows as the root of the number of readings.
    """
    scores = np.array([getattr(judge.candidate(fit), criterion) for fit in fits])
    if criterion == "aicc" and np.isinf(scores).all():  # it has no value with very few readings
        return _weights(fits, odds, judge, "aic")
    return softmax(np.log(odds) - scores / 2 / (2 + math.sqrt(judge.size) / 3))


def _ranked(
    task: Task,
    judge: LikelihoodJudge,
    fits: list[Optimum],
    weights: Floats,
    doubts: tuple[str, ...],
) -> Outcome:
    order = np.argsort(-weights.round(9), kind="stable")
    fits = [fits[i] for i in order]
    most = MOST_KEPT_IF_LARGE if len(task.readings.points) > LARGE else MOST_KEPT
    weights = pruned([fit.variogram for fit in fits], weights[order], task.readings, most)
    candidates = [
        replace(judge.candidate(fit), weight=weight, notes=doubts + bound_notes(fit))
        for fit, weight in zip(fits, weights.tolist(), strict=True)
    ]
    candidates.sort(key=lambda candidate: candidate.weight == 0)
    return Outcome(tuple(candidates), fits[0], judge, weak_prior if fits[0].layout.terms else None)
