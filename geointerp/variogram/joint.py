"""Models with further axes or a second variable: what is given, and what is fitted.

With further axes, the automatic model has three structures. One fades with distance and along the
axes. One lasts along the last axis, as a station's own level does. One reaches far, as a layer of
soil or the weather of a day does. With two variables it has a short structure and a long one.
"""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.special import softmax

from geointerp.errors import InputError, ModelError
from geointerp.execution import Running
from geointerp.geo.tree_search import tree_of
from geointerp.keywords import Options
from geointerp.options import CrossKeywords
from geointerp.plugin import Samples, Structure, Variogram
from geointerp.problem.axes import Spacing
from geointerp.problem.prepare import Problem
from geointerp.support.arrays import Floats
from geointerp.support.notices import log
from geointerp.variogram.automatic import spread_out
from geointerp.variogram.coregionalisation import coregionalisation
from geointerp.variogram.latent import drawn
from geointerp.variogram.notes import FEW_STATIONS
from geointerp.variogram.optimize.joint_likelihood import JointLikelihood, Models
from geointerp.variogram.optimize.joint_search import JointOptimum, JointSearch
from geointerp.variogram.optimize.vecchia import WHOLE
from geointerp.variogram.residuals import Residuals, detrended
from geointerp.variogram.result import COMPANIONS, Candidate, VariogramFit
from geointerp.variogram.scales import compact_groups, widening
from geointerp.variogram.spec import AXIS_RANGES, Spec, parse_spec

_ROUGH, _SMOOTH = "exponential", "matern(smoothness=1.5)"
_ALONG_AXES = f"{_ROUGH} + {_ROUGH} + {_ROUGH}", f"{_SMOOTH} + {_ROUGH} + {_SMOOTH}"
"""What lasts is always rough: many readings in smooth series would else decide for few stations."""
_OF_TWO = f"{_ROUGH} + {_ROUGH}", f"{_SMOOTH} + {_SMOOTH}"
_MOST_READINGS, _MOST_BESIDE_BOUNDS, _IN_A_GROUP = 30_000, 4000, 500
_ROUNDS = 3
"""Of drawing values beyond the bounds, and fitting to them."""
_LEAST_WEIGHT, _NEGLIGIBLE = 0.2, 0.002
_FEW = 12
_PARAMETERS = 4
"""So many readings make one degree of freedom, where they must tell more than a sill."""
_LONG_TAIL = 4.0
"""A kurtosis. The Gaussian's is 3."""
_UNRELATED = 0.3


def check_axes(named: Spec | VariogramFit | None, problem: Problem) -> None:
    """Refuse a range along an axis that the problem lacks."""
    for name in named.axes if isinstance(named, Spec) else ():
        if name not in problem.axes.ranges:
            raise InputError(f"--variogram has a {name}, which needs {AXIS_RANGES[name]}.")


def given_joint(spec: Spec | None, problem: Problem, options: Options) -> tuple[Candidate, ...]:
    """The model, if the options leave nothing to fit."""
    whole = spec is not None and spec.complete
    if others := options.of(CrossKeywords):
        if not (spec and whole and len(others) == 2):
            raise InputError(
                "--secondary-variogram and --cross-variogram need each other, and a complete "
                "--variogram. Leave both out to have them fitted."
            )
        three = coregionalisation(spec.variogram(), *(others[name] for name in COMPANIONS))
        return (_candidate(three),)
    if spec is None or not whole or problem.samples.secondary is not None:
        return ()
    named = spec.axes == problem.axes.ranges or not spec.terms
    return (Candidate(spec.variogram()),) if named else ()


def _candidate(models: Models) -> Candidate:
    return Candidate(models[0], **dict(zip(COMPANIONS, models[1:], strict=False)))  # type: ignore[arg-type]


def fit_jointly(
    problem: Problem, spec: Spec | None, fit: VariogramFit, options: Options
) -> VariogramFit:
    """The fit with its candidates; or, if it has them already, with their scores."""
    _check_enough(problem, fit)
    samples = _telling(problem.samples, problem.has_bounds)
    restricted, rescale = options.fit == "reml", fit.pooled and not (spec and spec.holds_variance)

    def likelihood_of(some: Samples) -> JointLikelihood:
        return JointLikelihood(some, problem.mean, restricted, rescale and some.error is None)

    likelihood = likelihood_of(samples)
    fit = replace(fit, approximate=samples.values.shape[-1] > WHOLE or problem.has_bounds)
    if not fit.fitted:
        given = ([one.variogram, *one.companions.values()] for one in fit.candidates)
        losses = (likelihood.loss(own).value if own[0].bounded else math.inf for own in given)
        scored = (_scored(*own, likelihood) for own in zip(fit.candidates, losses, strict=True))
        return replace(fit, candidates=tuple(scored))
    searches, start = _searches(problem, samples, spec, likelihood, options), None
    if problem.has_bounds:
        rng = np.random.default_rng(options.seed)
        for _ in range(_ROUNDS):
            models, _, start = searches[0].best(likelihood, start)
            likelihood = likelihood_of(_completed(samples, models[0], problem.mean, rng))
    running = Running(Running.of(options).cores)
    found = list(running.map(_best, (likelihood, start), searches))
    candidates = _weighed(searches, found, likelihood, samples, automatic=spec is None)
    if spec is None and (scores := _tamed(problem, samples)) is not None:
        # The scores give the correlations, and the readings themselves the scale.
        scaled = JointLikelihood(samples, problem.mean, restricted, rescale=True)
        tamed = running.map(_best, (likelihood_of(scores), None), searches)
        found = [JointOptimum.of(scaled, one.models, one.vector) for one in tamed]
        second = _weighed(searches, found, scaled, samples, automatic=True)[0]
        candidates = [replace(one, weight=0.5) for one in (candidates[0], second)]
    if Spacing.of(samples).stations < _FEW:
        log.warning(FEW_STATIONS)
        candidates = [replace(one, notes=(FEW_STATIONS,)) for one in candidates]
    _tell(problem, spec, candidates[0], fit)
    return replace(fit, candidates=tuple(candidates))


def _check_enough(problem: Problem, fit: VariogramFit) -> None:
    samples, least = problem.samples, problem.samples.drift.shape[1] + 4 * fit.fitted
    for name, own in ((problem.data.name, samples), (fit.secondary, samples.secondary)):
        if own is not None and (size := np.isfinite(own.values).sum()) < least:
            raise ModelError(
                f"Fitting this model needs at least {least} readings of {name}, and there "
                f"{'is' if size == 1 else 'are'} {size}. Give the complete model with --variogram."
            )


def _best(shared: tuple[JointLikelihood, Floats | None], search: JointSearch) -> JointOptimum:
    return search.best(*shared)


def _tamed(problem: Problem, samples: Samples) -> Samples | None:
    """Normal scores in place of readings with a long tail, whose few wild ones would rule a fit."""
    plain = samples.error is None and samples.secondary is None and not problem.has_bounds
    if not plain or problem.components is not None or problem.mean is not None:
        return None
    residuals = Residuals.of(samples, None)
    if np.nanmean(residuals.values**4) < _LONG_TAIL or not residuals.kept.all():
        return None
    scores = residuals.normal_scores().values * np.sqrt(residuals.variances[:, None])
    return replace(samples, values=scores.reshape(samples.values.shape))


def _searches(
    problem: Problem,
    samples: Samples,
    spec: Spec | None,
    likelihood: JointLikelihood,
    options: Options,
) -> list[JointSearch]:
    spacing, variances = Spacing.of(samples), likelihood.variances
    ample = spacing.stations >= _FEW and problem.space.has_north and spread_out(samples.points)
    turns = options.directions == 1 or (options.directions is None and spec is None and ample)
    usual = {"psill": 0.45 * variances[0], "range": 0.2 * spacing.spans[0]}
    reaches = np.sqrt(spacing.gaps[1:] * np.maximum(spacing.spans[1:] / 4, spacing.gaps[1:]))
    usual |= dict(zip(problem.axes.ranges, reaches.tolist(), strict=True))
    shared = variances, _correlation(samples), turns
    if spec is not None:
        if not all(term.model.bounded for term in spec.terms):
            raise ModelError(
                f"{spec.name} has no sill, so it cannot be fitted under --depth, --space-time or "
                "--secondary. Give all of its parameters, or use another model."
            )
        lasting = dict.fromkeys(spec.axes, math.inf)
        ranges = usual["range"] * 4.0 ** (np.arange(n := len(spec.terms)) - (n - 1) / 2)
        own = [usual | {"psill": 2 * usual["psill"] / n, "range": r} | lasting for r in ranges]
        return [JointSearch(spec, own, *shared, doubt=3.0)]
    far = usual | {"psill": 0.25 * variances[0], "range": 2 * spacing.spans[0]}
    if problem.axes:
        terms = [usual, usual | {"psill": far["psill"], problem.axes.ranges[-1]: math.inf}, far]
    else:
        terms = [usual | {"range": share * spacing.spans[0]} for share in (0.06, 0.4)]
    specs = _ALONG_AXES if problem.axes else _OF_TWO
    return [JointSearch(parse_spec(one), terms, *shared) for one in specs]


def _correlation(samples: Samples) -> float:
    """A first guess of the variables' correlation, from each reading and the other's nearest."""
    if (other := samples.secondary) is None:
        return 0.0
    nearest = tree_of(other.points).query(samples.points)[1]
    ours, theirs = detrended(samples, None)[0], detrended(other, None)[0][:, nearest]
    ours, theirs = (np.nan_to_num(one + 0 * (ours + theirs)) for one in (ours, theirs))
    sizes = np.linalg.norm(ours) * np.linalg.norm(theirs)
    return 0.8 * float(np.vdot(ours, theirs) / sizes) if sizes else 0.0


def _telling(samples: Samples, bounds: bool) -> Samples:
    """Of very many readings, compact groups from all over; and the secondary's that are near."""
    most = _MOST_BESIDE_BOUNDS if bounds else _MOST_READINGS
    if len(samples) > most:
        groups = _groups(samples)
        chosen = np.linspace(0, len(groups) - 1, most // _IN_A_GROUP).astype(int)
        samples = samples.take(np.sort(np.concatenate([groups[i] for i in np.unique(chosen)])))
    if (other := samples.secondary) is None or len(other) <= 6 * len(samples) + 500:
        return samples
    near = tree_of(other.points).query(samples.points, 4)[1]
    some = np.random.default_rng(0).permutation(len(other))[: 2 * len(samples) + 500]
    return replace(samples, secondary=other.take(np.union1d(near, some)))


def _groups(samples: Samples) -> list[np.ndarray]:
    places = Spacing.of(samples).stretched(samples)
    return compact_groups(places, np.arange(len(samples)), _IN_A_GROUP)


def _completed(
    samples: Samples, model: Variogram, mean: float | None, rng: np.random.Generator
) -> Samples:
    """With a draw of what lies beyond each bound, group by group."""
    series = replace(samples, secondary=None)
    values = np.atleast_2d(samples.values).copy()
    for group in _groups(samples):
        for step, row in enumerate(values):
            own = group[~np.isnan(row[group])]
            part = (series.take_steps(step) if samples.values.ndim > 1 else series).take(own)
            with suppress(ModelError):
                row[own] = drawn(part, model, mean, rng) if len(own) > 2 else row[own]
    return replace(samples, values=values.reshape(samples.values.shape), censored=None)


def _weighed(
    searches: list[JointSearch],
    found: list[JointOptimum],
    likelihood: JointLikelihood,
    samples: Samples,
    automatic: bool,
) -> list[Candidate]:
    """Best first, with weights that are softened as the plain automatic model's are."""
    losses = np.array([one.loss for one in found])
    if np.isinf(losses).all():
        raise ModelError(
            "No valid model was found for these readings. Give a complete --variogram."
        )
    weights = softmax(-losses / (2 + math.sqrt(likelihood.freedom) / 3))
    weights[weights < _LEAST_WEIGHT] = 0
    candidates = []
    for search, (models, loss, _), weight in zip(searches, found, weights, strict=True):
        models = _finished(models, samples) if automatic else models
        own = replace(_candidate(models), weight=float(weight / weights.sum()))
        own = replace(own, parameters=search.size, directions=int(search.turns))
        candidates.append(_scored(own, loss, likelihood))
    return sorted(candidates, key=lambda one: -one.weight)


def _finished(models: Models, samples: Samples) -> Models:
    """Without the structures that add nothing, and wider for variances that are only estimated.

    The stations alone tell a structure that lasts, however often they are read. The primary alone
    tells its sills and its correlations, however many readings the secondary has.
    """
    shares = [[part.psill / (m.psill + m.nugget) for part in m.structures] for m in models[:2]]
    kept = np.flatnonzero(np.max(shares, axis=0) > _NEGLIGIBLE)
    spacing, readings = Spacing.of(samples), np.isfinite(samples.values).sum()
    factor = float(widening(readings / (_PARAMETERS if samples.axes is None else 1)))
    more = max(1.0, float(widening(np.array(spacing.stations / _PARAMETERS))) / factor)

    def widened(part: Structure) -> Structure:
        lasts = samples.axes is not None and part.axis_ranges[-1] > spacing.spans[-1]
        return replace(part, psill=part.psill * more) if lasts else part

    return [
        replace(one, structures=tuple(widened(one.structures[i]) for i in kept)).scaled(factor)
        for one in models
    ]


def _scored(candidate: Candidate, loss: float, likelihood: JointLikelihood) -> Candidate:
    if math.isinf(loss):
        return candidate
    log_likelihood = likelihood.constant - loss
    aic = 2 * candidate.parameters - 2 * log_likelihood
    return replace(candidate, log_likelihood=log_likelihood, aic=aic)


def _tell(problem: Problem, spec: Spec | None, best: Candidate, fit: VariogramFit) -> None:
    if spec is not None and spec.complete:
        lacking = [name for name in problem.axes.ranges if name not in spec.axes]
        log.info(
            "Kept --variogram as given, and fitted %s.",
            f"its {' and '.join(lacking)}"
            if lacking
            else "the secondary's and the cross-variogram",
        )
    if best.companions:
        sills = [one.nugget + one.psill for one in (best.variogram, *best.companions.values())]
        if abs(shared := sills[2] / math.sqrt(sills[0] * sills[1])) < _UNRELATED:
            log.warning(
                "The model gives %s and %s a correlation of only %.2f, so --secondary adds little.",
                *(problem.data.name, fit.secondary, shared),
            )
