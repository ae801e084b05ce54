"""Fitting the models that the user names, and picking one winner."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from geointerp.errors import InputError, ModelError
from geointerp.execution import Running
from geointerp.keywords import Options
from geointerp.options import LIKELIHOODS
from geointerp.problem.prepare import Problem
from geointerp.support.arrays import Floats
from geointerp.support.notices import log
from geointerp.variogram.notes import NO_STRUCTURE, bound_notes
from geointerp.variogram.optimize.methods import (
    MAX_EXACT,
    FitMethod,
    Jacobian,
    MaximumLikelihood,
    check_enough,
    likelihood_of,
)
from geointerp.variogram.optimize.objective import Optimum, Penalty
from geointerp.variogram.optimize.parameters import Limits, ParameterBox
from geointerp.variogram.optimize.search import Search
from geointerp.variogram.residuals import Residuals
from geointerp.variogram.result import Candidate
from geointerp.variogram.spec import Spec, parse_spec

AZIMUTHS = (0, 45, 90, 135)
"""The sectors of an anisotropic fit to bins, if none are given."""
STRUCTURE = 2.0
"""The log-likelihood that a structure must gain over pure noise: by AIC, its two parameters."""
_WORTH_THREADS = 150


class Ranking(NamedTuple):
    """The candidates, best first, and how the best was found."""

    candidates: tuple[Candidate, ...]
    best: Optimum
    method: FitMethod
    penalty: Penalty | None = None


@dataclass(frozen=True, eq=False)
class Estimation:
    """A problem, its readings, and how to fit them."""

    problem: Problem
    residuals: Residuals
    options: Options
    jacobian: Jacobian | None = None

    @classmethod
    def of(cls, problem: Problem, options: Options) -> "Estimation":
        return cls(problem, Residuals.of(problem.samples, problem.mean), options)

    @property
    def running(self) -> Running:
        return Running.of(self.options)

    @property
    def threads(self) -> int:
        """A fit to few readings is mostly Python, which threads only slow down."""
        return self.running.cores if self.residuals.values.size > _WORTH_THREADS else 1

    def likelihood(self, exact_up_to: int = MAX_EXACT) -> MaximumLikelihood:
        """What scores a model by ML or REML."""
        method = MaximumLikelihood.of(
            self.problem, self.residuals, likelihood_of(self.options), exact_up_to
        )
        return method.with_jacobian(self.jacobian, self.residuals) if self.jacobian else method

    def fit_method(self) -> FitMethod:
        """What scores a model by the chosen method."""
        if self.options.fit in LIKELIHOODS:
            return self.likelihood()
        from geointerp.variogram.optimize.least_squares import LeastSquares

        return LeastSquares.of(self.problem, self.residuals, self.options, self.running)


def with_sectors(options: Options, specs: list[Spec]) -> Options:
    """Anisotropy needs bins by direction, and bins by three directions or more ask for it."""
    if options.fit not in ("wls", "ols"):
        return options
    if options.azimuths is None and (options.directions or any(s.anisotropic for s in specs)):
        return options.replace(azimuths=AZIMUTHS)
    if len(options.azimuths or ()) >= 3 and options.directions is None:
        return options if any(s.complete for s in specs) else options.replace(directions=1)
    if options.directions and len(options.azimuths) < 3:
        raise InputError("Fitting an anisotropy to bins needs at least 3 --azimuths.")
    return options


def select(task: Estimation, specs: list[Spec]) -> Ranking:
    """Each spec with each number of directions that was asked for. The best has all the weight."""
    options, wanted = task.options, _directions(task, specs)
    for spec in specs:
        _check(task, spec, wanted)
    method = task.fit_method()
    search = Search(method.misfit, method.limits)
    optima = [
        fit
        for spec in specs
        for fit in search.nested_fits(spec, wanted[-1])
        if fit.box.directions in wanted
    ]
    ranking = (options.criterion or "aic") if options.fit in LIKELIHOODS else "sse"
    scored = [(replace(method.candidate(fit), notes=bound_notes(fit)), fit) for fit in optima]
    scored.sort(key=lambda pair: getattr(pair[0], ranking))
    (winner, best), others = scored[0], [candidate for candidate, _ in scored[1:]]
    notes = (NO_STRUCTURE,) * _structureless(task, best, search) + winner.notes
    return Ranking((replace(winner, weight=1.0, notes=notes), *others), best, method)


def score(task: Estimation, given: tuple[Candidate, ...]) -> Ranking:
    """Complete models, scored on these readings: in the same order, with the same weights."""
    method = task.fit_method()
    search = Search(method.misfit, method.limits)
    found = [search.objective(Spec.of(one.variogram), 0).at(np.empty(0)) for one in given]
    scored = zip(given, map(method.candidate, found), strict=True)
    kept = ("variogram", "weight", "directions", "effects")
    candidates = (replace(new, **{key: getattr(old, key) for key in kept}) for old, new in scored)
    return Ranking(tuple(candidates), found[0], method)


def _directions(task: Estimation, specs: list[Spec]) -> range:
    directions, has_north = task.options.directions, task.problem.space.has_north
    if not has_north and directions == "auto":
        log.info("North has no one meaning among these stations, so the model stays isotropic.")
        return range(1)
    if not has_north and directions:
        log.warning("North has no one meaning among these stations, and nor has an azimuth.")
    if directions != "auto":
        return range(int(directions or 0), int(directions or 0) + 1)
    plain = all(len(spec.terms) == 1 and _repeatable(spec) for spec in specs)
    # Each direction costs three parameters; AICc needs two readings more than there are in all.
    room = task.problem.samples.values.size - task.residuals.drift.shape[1] - 2
    most = max(n for n in range(3 if plain else 2) if not n or _size(specs[0], n) <= room)
    return range(most + 1)


def _repeatable(spec: Spec) -> bool:
    return not {"psill", "range", "azimuth", "ratio"} & set(spec.terms[0].given)


def _size(spec: Spec, directions: int) -> int:
    return ParameterBox(spec, directions, Limits(1, 1, 1, 1)).size


def _check(task: Estimation, spec: Spec, wanted: range) -> None:
    if wanted[-1] > 1 and not (len(spec.terms) == 1 and _repeatable(spec)):
        raise InputError(
            f"--directions {wanted[-1]} repeats one structure with a shared minor range. Name one "
            "model, such as spherical, and hold only its nugget or its shape parameters."
        )
    if task.options.directions == 0 and spec.anisotropic:
        raise InputError("--directions 0 is isotropic, but the variogram has an azimuth or ratio.")
    unbounded = any(not term.model.bounded for term in spec.terms)
    if unbounded and task.problem.mean is not None:
        raise ModelError(f"{spec.name} has no sill, so it cannot have a known --mean.")
    if unbounded and task.options.fit == "ml":
        raise ModelError(f"{spec.name} has no sill, and so no full likelihood. Use --fit reml.")
    check_enough(task.problem, _size(spec, wanted[0]), f"Fitting {spec.name}")


def _structureless(task: Estimation, best: Optimum, search: Search) -> bool:
    """Whether noise alone does about as well."""
    if not best.box.terms:
        return False
    if task.options.fit not in LIKELIHOODS:
        # Sums of squares have no scale to judge a gain by, so the likelihood is asked.
        method = task.likelihood(exact_up_to=300)
        search = Search(method.misfit, method.limits, thorough=False)
        best = search.nested_fits(parse_spec("exponential"), 0)[0]
    elif best.box.spec.holds_variance or "range" in best.box.terms[0].given:
        return best.variogram.psill < 1e-3 * (best.variogram.nugget + best.variogram.error)
    return search.nested_fits(parse_spec("nugget"), 0)[0].loss - best.loss < STRUCTURE


def coefficients_of(task: Estimation, fit: Optimum) -> Floats | None:
    """The standardised trend: by generalised least squares after a likelihood, else by ordinary.

    None if the mean is known, or each step has its own.
    """
    samples = task.problem.samples
    if samples.values.ndim > 1 or task.problem.mean is not None:
        return None
    ordinary = np.linalg.lstsq(samples.drift, samples.values)[0]
    if fit.root is None:
        return ordinary
    correction = solve_triangular(fit.root[:-1, :-1], fit.root[:-1, -1])
    return ordinary + correction * np.sqrt(task.residuals.variance)
