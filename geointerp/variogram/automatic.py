"""The automatic default: a weighted average of several models, each fitted under weak priors."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from geointerp.execution import Running
from geointerp.plugin import KrigingSystem, Samples, Variogram, VariogramModel
from geointerp.plugin.registry import registry
from geointerp.problem.prepare import Problem
from geointerp.support.arrays import Floats
from geointerp.variogram.notes import FEW_STATIONS, NO_STRUCTURE, bound_notes
from geointerp.variogram.optimize.methods import MAX_EXACT, MaximumLikelihood, check_enough
from geointerp.variogram.optimize.objective import Misfit, Objective, Optimum
from geointerp.variogram.optimize.prior import weak_prior
from geointerp.variogram.optimize.quick import QuickSearch
from geointerp.variogram.optimize.search import Search
from geointerp.variogram.optimize.vecchia import blocks_of
from geointerp.variogram.residuals import Residuals
from geointerp.variogram.scales import covariance_of, widening
from geointerp.variogram.selection import STRUCTURE, Estimation, Ranking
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


class _Start(NamedTuple):
    search: Search
    spec: Spec
    directions: int
    odds: float = 1.0


def automatic_specs(problem: Problem, method: str) -> list[Spec]:
    """The models that opt in and are valid here, with their shapes at the defaults."""
    needs_sill = problem.mean is not None or method == "ml"
    return [
        Spec((Term(model, {shape.name: shape.default for shape in model.shapes}),), {})
        for model in registry().all(VariogramModel)
        if model.automatic
        and model.dimensions >= problem.samples.points.shape[1]
        and (model.bounded or not needs_sill)
    ]


def average(task: Estimation) -> Ranking:
    """Every automatic model, weighted by how well it explains the readings."""
    check_enough(task.problem, 2, "Fitting a variogram")
    size, quick = len(task.residuals.points), task.likelihood(_EXACT_SEARCH)
    method = task.likelihood() if _EXACT_SEARCH < size <= MAX_EXACT else quick
    entries = _entries(task, quick)
    running = Running(task.threads)
    isotropic, fits = map(list, zip(*running.map(_fitted, method, entries), strict=True))
    odds = np.array([entry.odds for entry in entries])
    weights = _weights(fits, odds, method, task.options.criterion or "aic")
    if not _ample(method):
        return _ranked(task, method, fits, weights, (FEW_STATIONS,))
    (noise,) = Search(quick.misfit, quick.limits).nested_fits(parse_spec("nugget"), 0)
    # Azimuths stay out of this test, because chance alone always offers a good one.
    gain = -math.inf
    for fit, entry in zip(isotropic, entries, strict=True):
        if gain < max(1, STRUCTURE):
            gain = max(gain, noise.loss - _scored(fit, entry.search.misfit, quick).loss)
    if gain < 1:
        share = min((1 - gain) / 2, 1.0)
        fits, weights = (
            [*fits, _finished(_scored(noise, quick.misfit, method), method)],
            np.r_[weights * (1 - share), share],
        )
    return _ranked(task, method, fits, weights, (NO_STRUCTURE,) * (gain < STRUCTURE))


def _ample(method: MaximumLikelihood) -> bool:
    return bool(method.misfit.freedom.sum() >= _AMPLE)


def _entries(task: Estimation, method: MaximumLikelihood) -> list[_Start]:
    """What to fit, and to which values.

    The model of two scales is isotropic, unless the network is large, and so hedges the others'
    azimuths. A few wild readings can rule the fit of a model that is smooth or has a sharp range.
    Those are fitted to normal scores, which also makes the members err in different ways.
    """
    limits = replace(method.limits, least_nugget=_LEAST_NUGGET)
    plain = robust = QuickSearch.of(method.misfit, limits)
    large = len(task.residuals.points) > LARGE
    if (
        not large
        and task.residuals.errors is None
        and (scores := task.residuals.normal_scores()).kept.all()
    ):
        ranked = replace(task, residuals=scores, jacobian=None).likelihood(_EXACT_SEARCH)
        robust = QuickSearch.of(ranked.misfit, limits)
    turns = _ample(method) and task.problem.space.has_north and spread_out(task.residuals.points)
    entries = [_Start(plain, parse_spec(_TWO_SCALES), int(turns and large))] * _ample(method)
    for spec in automatic_specs(task.problem, task.options.fit):
        if spec.terms[0].smooth or spec.terms[0].model.compact:
            entries.append(_Start(robust, spec, int(turns), _FRAGILE_ODDS))
        else:
            entries.append(_Start(plain, spec, int(turns)))
    return entries


def spread_out(points: Floats) -> bool:
    """Whether the stations are more than a line, across which no range could be told."""
    spreads = np.linalg.eigvalsh(np.cov(points[:, :2].T))
    return bool(spreads[0] > 1e-4 * spreads[1])


def _fitted(method: MaximumLikelihood, entry: _Start) -> tuple[Optimum, Optimum]:
    """The isotropic fit, and the final one."""
    fits = entry.search.nested_fits(entry.spec, entry.directions)
    return fits[0], _finished(_scored(fits[-1], entry.search.misfit, method), method)


def _scored(fit: Optimum, searched: Misfit, method: MaximumLikelihood) -> Optimum:
    """A correlation, with the likelihood and the variance that the readings themselves give it."""
    return fit if searched is method.misfit else Objective(fit.box, method.misfit).at(fit.vector)


def _finished(fit: Optimum, method: MaximumLikelihood) -> Optimum:
    """The model made safe to solve, and wider for a variance that is only estimated."""
    model = fit.variogram
    model = replace(model, nugget=max(model.nugget, _LEAST_NUGGET * model.psill))
    return fit._replace(variogram=model.scaled(float(widening(method.misfit.freedom.sum()))))


def _weights(
    fits: list[Optimum], odds: Floats, method: MaximumLikelihood, criterion: str
) -> Floats:
    """Akaike weights, softened.

    Real fields follow none of the models, so a lead in log-likelihood is itself uncertain, by an
    amount that grows as the root of the number of readings.
    """
    scores = np.array([getattr(method.candidate(fit), criterion) for fit in fits])
    if criterion == "aicc" and np.isinf(scores).all():  # it has no value with very few readings
        return _weights(fits, odds, method, "aic")
    return softmax(np.log(odds) - scores / 2 / (2 + math.sqrt(method.size) / 3))


def _ranked(
    task: Estimation,
    method: MaximumLikelihood,
    fits: list[Optimum],
    weights: Floats,
    notes: tuple[str, ...],
) -> Ranking:
    order = np.argsort(-weights.round(9), kind="stable")
    fits = [fits[i] for i in order]
    most = MOST_KEPT_IF_LARGE if len(task.residuals.points) > LARGE else MOST_KEPT
    weights = pruned([fit.variogram for fit in fits], weights[order], task.residuals, most)
    candidates = [
        replace(method.candidate(fit), weight=weight, notes=notes + bound_notes(fit))
        for fit, weight in zip(fits, weights.tolist(), strict=True)
    ]
    candidates.sort(key=lambda candidate: candidate.weight == 0)
    return Ranking(tuple(candidates), fits[0], method, weak_prior if fits[0].box.terms else None)


MOST_KEPT = 5
MOST_KEPT_IF_LARGE = 2

_LEAST_WEIGHT = 0.05
_NEGLIGIBLE = 0.0005
"""A change of the predictions whose variance is below this share of that of their errors."""
_BLOCKS = 12


def pruned(models: list[Variogram], weights: Floats, residuals: Residuals, most: int) -> Floats:
    """The weights, in falling order, with 0 for models that predictions can do without.

    Two averages are compared by their leave-one-out errors, as the first model expects them, in
    blocks of stations at every scale of the network.
    """
    weights = np.where((weights >= _LEAST_WEIGHT) & (np.arange(len(weights)) < most), weights, 0.0)
    kept = np.flatnonzero(weights)
    if len(kept) > 1:
        noise = Variogram(nugget=1.0)  # in place of a model that known errors leave nothing
        own = [models[i] if models[i].nugget or models[i].psill else noise for i in kept]
        products = _error_products(own, residuals)
        whole = weights[kept] / weights.sum()
        for last in kept[:0:-1]:
            fewer = np.where(kept == last, 0.0, weights[kept])
            change = fewer / fewer.sum() - whole
            if change @ products @ change < _NEGLIGIBLE * (whole @ products @ whole):
                weights[last] = 0
    return weights / weights.sum()


def _error_products(models: list[Variogram], residuals: Residuals) -> Floats:
    """The covariances of the models' leave-one-out errors, with each block weighed alike."""
    total = np.zeros((len(models), len(models)))
    for given, own in blocks_of(residuals.points, _BLOCKS):
        points = residuals.points[np.r_[given, own]] * residuals.extent
        block = Samples(points, points[:, 0], np.ones((len(points), 1)))
        covariances = [covariance_of(block, model) for model in models]
        precisions = np.array([KrigingSystem(c.copy(), block.drift).precision for c in covariances])
        errors = (precisions / precisions.diagonal(axis1=1, axis2=2)[..., None])[:, len(given) :]
        products = np.einsum("aij,bij->ab", errors @ covariances[0], errors)
        total += products / products[0, 0]
    return total
