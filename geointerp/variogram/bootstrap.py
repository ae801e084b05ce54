"""Parametric bootstrap: draw fields from a fitted model, refit each, and take percentiles."""

from dataclasses import dataclass, replace
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd

from geointerp.errors import InputError, ModelError, count
from geointerp.execution import Running
from geointerp.plugin import Samples, Structure, Variogram
from geointerp.problem.transform import BoxCox
from geointerp.support.arrays import Floats
from geointerp.support.notices import log, muted, track
from geointerp.variogram.optimize.methods import likelihood_of
from geointerp.variogram.optimize.objective import Optimum, Penalty
from geointerp.variogram.optimize.search import Search
from geointerp.variogram.power import likeliest_power
from geointerp.variogram.scales import covariance_of
from geointerp.variogram.selection import Estimation, Ranking, coefficients_of

MAX_STATIONS = 5000


@dataclass(frozen=True, eq=False)
class _Resampler:
    task: Estimation
    best: Optimum
    penalty: Penalty | None
    factor: Floats
    trend: Floats
    """The fitted mean at each station."""
    transform: BoxCox | None
    """Set only if its power was fitted."""


def check_bootstrap(stations: int) -> None:
    """Refuse, before any fit, a network that is too large to draw fields on."""
    if stations > MAX_STATIONS:
        raise InputError(
            f"--bootstrap takes up to {MAX_STATIONS:,} stations, but there are {stations:,}. "
            "Select some of them with --where."
        )


def intervals(
    task: Estimation, ranking: Ranking, fitted_power: BoxCox | None, level: float
) -> pd.DataFrame:
    """``parameter, estimate, lower, upper`` for the best model."""
    best, problem, draws = ranking.best, task.problem, task.options.bootstrap or 0
    try:
        factor = np.linalg.cholesky(
            covariance_of(_at_usual_errors(problem.samples), best.variogram)
        )
    except np.linalg.LinAlgError:
        raise ModelError(
            "No field can be drawn from the fitted model: it is not valid on these stations. "
            "Use another model, such as spherical, or --fit reml."
        ) from None
    coefficients = coefficients_of(task, best)
    trend = np.full(len(factor), problem.mean or 0.0)
    if coefficients is not None:
        trend = problem.samples.drift @ coefficients
    resampler = _Resampler(task, best, ranking.penalty, factor, trend, fitted_power)
    running = task.running if task.running.scheduler else Running(task.threads)
    refits = track(running.map(_refit, resampler, range(draws)), "Bootstrap", draws)
    with muted():
        table = pd.DataFrame([refit for refit in refits if refit is not None])
    if table.empty:
        raise ModelError("No bootstrap draw could be fitted.")
    if len(table) < draws:
        log.warning("Left out %s that could not be fitted.", count(draws - len(table), "draw"))
    if len(table) * (1 - level) < 2 - 1e-9:
        log.warning("%s are too few for these intervals; 199 are usual.", count(draws, "draw"))
    estimates = _parameters(task, best, best.variogram)
    if fitted_power:
        estimates["lambda"] = fitted_power.power
    tails = [(1 - level) / 2, (1 + level) / 2]
    rows = [(name, value, *table[name].quantile(tails)) for name, value in estimates.items()]
    return pd.DataFrame(rows, columns=["parameter", "estimate", "lower", "upper"])


def _at_usual_errors(samples: Samples) -> Samples:
    """With one error for each station, where that differs between the steps."""
    own = {"error": samples.error, "replicates": samples.replicates}
    means: dict[str, Any] = {
        k: np.atleast_2d(at).mean(axis=0) for k, at in own.items() if at is not None
    }
    return replace(samples, **means)


def _refit(resampler: _Resampler, draw: int) -> dict[str, float] | None:
    task, truth = resampler.task, resampler.best
    values = _field(resampler, np.random.default_rng([task.running.seed, draw]))
    task = Estimation.of(
        task.problem.with_values(values), task.options.replace(threads=1, scheduler=None)
    )
    spec, directions = truth.box.spec, truth.box.directions
    try:
        method = task.fit_method()
        limits = replace(method.limits, least_nugget=truth.box.limits.least_nugget)
        search = Search(method.misfit, limits, resampler.penalty, thorough=False)
        # A search from the truth alone would stay near it, and make the intervals too narrow.
        fits = [search.objective(spec, directions).best([truth.variogram], 1)]
        fit = min([*fits, search.nested_fits(spec, directions)[-1]], key=lambda fit: fit.total)
        found = _parameters(task, fit, truth.variogram)
        if resampler.transform:
            found["lambda"] = _power(task, fit, resampler.transform)
    except ModelError:
        return None
    return found


def _field(resampler: _Resampler, rng: np.random.Generator) -> Floats:
    """Values with the gaps of the real ones, and in a series each step's own variance."""
    residuals, real = resampler.task.residuals, resampler.task.problem.samples.values
    scales = np.zeros((len(residuals.kept), 1))
    scales[residuals.kept, 0] = np.sqrt(residuals.variances / residuals.variance)
    field = rng.normal(size=(len(scales), len(resampler.factor))) @ resampler.factor.T
    return np.where(np.isnan(real), np.nan, (resampler.trend + scales * field).reshape(real.shape))


def _power(task: Estimation, fit: Optimum, transform: BoxCox) -> float:
    original = transform.inverse(task.problem.samples.values) + transform.shift
    if not (original > 0).any():
        raise ModelError("The draw has no positive value.")
    problem = task.problem.with_values(np.maximum(original, original[original > 0].min() / 2))
    free = replace(fit.box, spec=fit.box.spec.without_variances())
    return likeliest_power(problem, free, free.vector(fit.variogram), likelihood_of(task.options))


def _parameters(task: Estimation, fit: Optimum, like: Variogram) -> dict[str, float]:
    """What was fitted, by name, with structures and azimuths lined up with those of ``like``."""
    box, model = fit.box, fit.variogram
    found = {box.free_noise: getattr(model, box.free_noise)} if box.free_noise else {}
    several, parts = len(like.structures) > 1, _lined_up(fit, like)
    for i, (term, part, twin) in enumerate(zip(box.terms, parts, like.structures, strict=True)):
        own = {"psill": part.psill, "range": part.range, **part.shapes}
        if ("angle", i) in box.slots:
            own["azimuth"] = twin.azimuth + _turn(part, twin)
        if ("stretch", i) in box.slots:
            own["ratio"] = part.ratio
        if box.directions > 1:
            own["share"] = part.psill / model.psill
        held = set(term.given) | ({"range"} if term.scale_free else set())
        suffix = f"_{i + 1}" if several else ""
        found |= {name + suffix: value for name, value in own.items() if name not in held}
    if box.directions > 1:
        found["minor_range"] = parts[0].range * parts[0].ratio
    coefficients = coefficients_of(task, fit)
    if coefficients is not None:
        trend = task.problem.drift.coefficients(coefficients)
        taken = {*found, "lambda"}
        found |= {f"covariate {n}" if n in taken else n: value for n, value in trend.items()}
    return found


def _turn(part: Structure, twin: Structure) -> float:
    """The angle from the twin's azimuth, in [−90, 90)."""
    return (part.azimuth - twin.azimuth + 90) % 180 - 90


def _lined_up(fit: Optimum, like: Variogram) -> tuple[Structure, ...]:
    """Structures of one model can swap labels. This is the order that is closest to ``like``."""
    terms, parts = fit.box.terms, fit.variogram.structures
    if len(parts) > 8 or any(term != terms[0] for term in terms):
        return parts

    def apart(part: Structure, twin: Structure) -> float:
        by_azimuth = fit.box.directions > 1
        return (_turn(part, twin) if by_azimuth else np.log(part.range / twin.range)) ** 2

    return min(permutations(parts), key=lambda order: sum(map(apart, order, like.structures)))
