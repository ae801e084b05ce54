"""Choosing a Box-Cox transform, and fitting its power by likelihood."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from geointerp.errors import InputError, ModelError, count
from geointerp.execution.threads import serial_blas
from geointerp.keywords import Options
from geointerp.plugin import Samples
from geointerp.problem.places import steady
from geointerp.problem.prepare import Problem
from geointerp.problem.transform import MAX_POWER, BoxCox, half_least, parse_power
from geointerp.support.arrays import Floats
from geointerp.support.notices import log
from geointerp.variogram.optimize.methods import MaximumLikelihood, check_enough, likelihood_of
from geointerp.variogram.optimize.objective import Objective, Optimum
from geointerp.variogram.optimize.parameters import ParameterBox
from geointerp.variogram.optimize.search import Search
from geointerp.variogram.residuals import Residuals
from geointerp.variogram.spec import Spec, parse_spec

AMOUNT_POWER = 0.5
"""An amount is the square of a Gaussian field where that is positive, and else 0."""

_TOO_HIGH, _NEAR_ENOUGH, _FEWEST_FOR_A_SHIFT = 0.25, 0.03, 8
_EXACT_UP_TO = 500
_SAMPLE = 3000
_ROUNDS = 6


def transformed(problem: Problem, options: Options, spec: Spec | None = None) -> Problem:
    """The problem on the scale that ``--transform`` asks for, unless it is on one already.

    A power that is to be fitted is the likeliest under ``spec``, by default an exponential model
    with a nugget.
    """
    transform = None if problem.transform else _chosen(problem, options, spec)
    if transform is None:
        return problem
    samples, raw = problem.samples, problem.samples.values
    error, censored = samples.error, samples.censored
    if error is not None:
        error = steady(np.where(np.isnan(raw), np.nan, transform.errors(raw, error)))
    if options.kind == "amount":
        censored = np.where(raw == 0, -1, 0 if censored is None else censored).astype(np.int8)
    samples = replace(samples, values=transform.forward(raw), error=error, censored=censored)
    if (other := samples.secondary) is not None and _transforms_secondary(
        other, transform, options
    ):
        samples = replace(samples, secondary=replace(other, values=transform.forward(other.values)))
        problem = replace(problem, secondary_transformed=True)
    return replace(problem, samples=samples, transform=transform)


def _transforms_secondary(other: Samples, transform: BoxCox, options: Options) -> bool:
    """Whether the secondary is transformed too: as a saved fit says, or else wherever it can be."""
    least = float(np.nanmin(other.values))
    possible = least >= 0 and (transform.power > 0 or least + transform.shift > 0)
    saved = getattr(options.variogram, "secondary_transformed", None)
    if saved and not possible:
        raise InputError(
            f"The saved --variogram is of the {transform} of --secondary, which here has {least:g}."
        )
    return possible if saved is None else saved


def _chosen(problem: Problem, options: Options, spec: Spec | None) -> BoxCox | None:
    option, power = options.transform, parse_power(options.transform)
    if options.kind == "amount":
        refuse_negative(problem, "--kind amount")
        if power in (0, "boxcox") or (power is None and option is not None):
            raise InputError(
                f"--kind amount takes a --transform that is a power above 0, not {option}."
            )
        return BoxCox(float(power or AMOUNT_POWER))
    if power is None:
        return None
    refuse_negative(problem, "--transform")
    values = problem.samples.values
    zeros = int((values == 0).sum())
    if isinstance(option, BoxCox) and (option.shift or option.power or not zeros):
        return option
    shift = half_least(values) if zeros and power in (0, "boxcox") else 0.0
    if isinstance(power, str):
        plain = replace(problem.samples, values=values + shift, error=None, censored=None)
        power = fit_power(replace(problem, samples=plain).measured, spec, likelihood_of(options))
    needed = _keeping_the_mean(problem.samples, BoxCox(power, shift))
    if needed > shift:
        log.warning(
            "The least readings of %s, such as zeros or limits, lie so far below the rest under "
            "this transform that the map's mean would be far too high. So %g is added to all "
            "before it, and taken off again. For rain, --kind amount is better.",
            *(problem.data.name, needed),
        )
    elif shift:
        log.warning(
            "Zero has no logarithm, and %s is 0 in %s. Before the transform %g, half the least "
            "other reading, is added to all; it is taken off again. --transform sqrt needs none.",
            *(problem.data.name, count(zeros, "reading"), shift),
        )
    return BoxCox(power, needed)


def _keeping_the_mean(samples: Samples, transform: BoxCox) -> float:
    """The transform's shift, or a larger one if a Gaussian on its scale has far too high a mean."""
    values = np.atleast_2d(samples.values)
    sizes = (~np.isnan(values)).sum(axis=1)
    under = 0 * sizes if samples.censored is None else (np.atleast_2d(samples.censored) < 0).sum(1)
    steps = np.flatnonzero((sizes >= _FEWEST_FOR_A_SHIFT) | (under > 0))
    values, sizes, under = (
        at[steps[:: 1 + values.size // 200_000]] for at in (values, sizes, under)
    )
    lift, shrink = _raised_to_a_limit(np.clip(under, 1e-30, sizes - 0.5) / sizes)

    def excess(shift: float) -> float:
        own = replace(transform, shift=shift)
        y = own.forward(values)
        std = np.nanstd(y, axis=1) / shrink
        means = own.moments(np.nanmean(y, axis=1) - lift * std, std**2)[0]
        return float(means.sum() / np.nanmean(values, axis=1).sum() - 1)

    if not np.nansum(values) or not excess(transform.shift) > _TOO_HIGH:
        return transform.shift
    # A true lognormal can have such a sample too, and then the Gaussian's mean is the better one.
    y = transform.forward(values)
    measured = not (values == 0).any() and not under.any()
    if measured and _plausibly_gaussian(y - np.nanmean(y, axis=1, keepdims=True)):
        return transform.shift
    shifts = half_least(values) * 1.25 ** np.arange(200)
    return float(f"{next((s for s in shifts if excess(s) < _NEAR_ENOUGH), shifts[-1]):.2g}")


def _raised_to_a_limit(shares: Floats) -> tuple[Floats, Floats]:
    """The mean and the std of a standard Gaussian whose lowest share is raised to its limit."""
    limit = ndtri(shares)
    density = np.exp(-(limit**2) / 2) / np.sqrt(2 * np.pi)
    mean = limit * shares + density
    return mean, np.sqrt(limit**2 * shares + 1 - shares + limit * density - mean**2)


def _plausibly_gaussian(values: Floats) -> bool:
    from scipy.stats import shapiro

    values = values[~np.isnan(values)]
    return bool(shapiro(values[:: 1 + len(values) // 500]).pvalue > 0.01)


def refuse_negative(problem: Problem, what: str) -> None:
    """Refuse negative readings, which an option cannot take."""
    data = problem.data
    negative = np.argwhere((data.values < 0) & (problem.sample_of >= 0))
    if len(negative):
        raise InputError(
            f"{what} needs readings of 0 or more, but {data.source} has "
            f"{count(len(negative), 'negative reading')}, such as "
            f"{data.values[tuple(negative[0])]:g} at station {data.ids[negative[0][-1]]}. "
            f"Leave {what} out, or name a code for no reading with --missing."
        )


def fit_power(problem: Problem, spec: Spec | None, method: str) -> float:
    """The power, to three decimals, that is likeliest for these positive values.

    The power and the correlation are fitted in turn, until the power settles.
    """
    if problem.mean is not None:
        raise InputError("--mean is on the transformed scale, so give --transform as a number.")
    # A variance has no meaning until the power is known.
    spec = spec.without_variances() if spec else parse_spec("exponential")
    if len(problem.samples) > _SAMPLE:
        chosen = np.sort(np.random.default_rng(0).permutation(len(problem.samples))[:_SAMPLE])
        problem = problem.take(chosen)
    if not Residuals.of(problem.samples, None).kept.any():
        return 1.0
    problem, power = _about_one(problem), 0.5
    fit: Optimum | None = None
    with serial_blas():
        for _ in range(_ROUNDS):
            likelihood = _likelihood(problem, power, method)
            search = Search(likelihood.misfit, likelihood.limits)
            fit = search.objective(spec, 0).best([fit.variogram], 1) if fit else None
            if fit is None or not math.isfinite(fit.loss):
                (fit,) = search.nested_fits(spec, 0)
            power, before = likeliest_power(problem, fit.box, fit.vector, method), power
            if abs(power - before) < 0.002:
                break
    bound = ", an end of its span" if power in (0, MAX_POWER) else ""
    log.info("The likeliest Box-Cox power is %g%s.", power, bound)
    return power


def likeliest_power(problem: Problem, box: ParameterBox, vector: Floats, method: str) -> float:
    """The likeliest power under one correlation."""
    problem = _about_one(problem)

    def loss(power: float) -> float:
        likelihood = _likelihood(problem, power, method)
        return Objective(box, likelihood.misfit).at(vector).loss - likelihood.constant

    from scipy.optimize import minimize_scalar

    found = minimize_scalar(loss, bounds=(0, MAX_POWER), options={"xatol": 2e-4})
    return round(float(found.x), 3)


def _about_one(problem: Problem) -> Problem:
    """Each step's values over their geometric mean, which makes the Jacobian 1 at every power."""
    values = problem.samples.values
    return problem.with_values(values / np.exp(_mean_log(values)))


def _mean_log(values: Floats) -> Floats:
    counts = (~np.isnan(values)).sum(axis=-1, keepdims=True)
    return np.nansum(np.log(values), axis=-1, keepdims=True) / np.maximum(counts, 1)


def _likelihood(problem: Problem, power: float, method: str) -> MaximumLikelihood:
    problem = problem.with_values(BoxCox(power).forward(problem.samples.values))
    check_enough(problem, 3, "A Box-Cox power")
    residuals = Residuals.of(problem.samples, None)
    if not residuals.kept.any():
        raise ModelError(f"The trend fits exactly at a power of {power:g}. Give that power.")
    return MaximumLikelihood.of(problem, residuals, method, _EXACT_UP_TO)
