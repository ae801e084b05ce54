"""Finding the best parameters of a spec, where the loss has many local minima."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations, product
from typing import Protocol, runtime_checkable

import numpy as np

from geointerp.errors import ModelError
from geointerp.plugin import Structure, Variogram
from geointerp.variogram.optimize.objective import Misfit, Objective, Optimum, Penalty
from geointerp.variogram.optimize.parameters import Limits, ParameterBox
from geointerp.variogram.spec import Spec, Term


@runtime_checkable
class Scans(Protocol):
    """Misfit that can try many ranges at once."""

    def scan(self, term: Term, limits: Limits) -> Variogram:
        """The best of a fine grid of ranges, for a nugget and one term with nothing held."""


@dataclass(frozen=True, eq=False)
class Search:
    """Fits specs to one misfit."""

    misfit: Misfit
    limits: Limits
    penalty: Penalty | None = None
    thorough: bool = True
    """If not, there are few starts and one descent, to a looser tolerance."""

    def objective(self, spec: Spec, directions: int) -> Objective:
        """What is minimised for a spec with this many directions of anisotropy."""
        box = ParameterBox(spec, directions, self.limits)
        return Objective(box, self.misfit, self.penalty, 1e-10 if self.thorough else 1e-6)

    def nested_fits(self, spec: Spec, directions: int) -> list[Optimum]:
        """The fits with 0 to ``directions`` directions. Each starts from those before it."""
        fits = [self._simplest(spec)]
        for number in range(1, directions + 1):
            objective, last = self.objective(spec, number), fits[-1].variogram
            if number == 1:
                same, starts = last, list(self._turned(spec, last))
            else:
                same, starts = _split(last), list(_widened(last, fits[0].variogram))
            found = objective.best(starts, 2 + number if self.thorough else 1)
            if found.total > fits[-1].total:  # so that a larger model never fits worse
                found = min(found, objective.best([same], 1), key=lambda fit: fit.total)
            fits.append(found)
        return fits

    def _simplest(self, spec: Spec) -> Optimum:
        objective = self.objective(spec, 0)
        if spec.bare and isinstance(self.misfit, Scans):
            return objective.best([self.misfit.scan(spec.terms[0], self.limits)], 1)
        kinked = any(term.model.compact or term.swings for term in spec.terms)
        descents = (3 if kinked or len(spec.terms) > 1 else 2) if self.thorough else 1
        ranges = (16 if kinked else 8) if self.thorough else 5
        found = objective.best(self._spread(spec, ranges), descents)
        if any(name in ("angle", "stretch") for name, _ in objective.box.slots):
            found = objective.best(
                [found.variogram, *self._turned(spec, found.variogram)], descents
            )
        if not math.isfinite(found.loss):
            raise ModelError(
                f"No {spec.name} model with these settings is valid on these stations. "
                "Let the nugget be fitted, or use another model, such as exponential."
            )
        return found

    def _spread(self, spec: Spec, ranges: int) -> Iterator[Variogram]:
        """Models from the stations' spacing to their extent, with little noise and with much."""
        limits, terms = self.limits, spec.terms
        halves = np.geomspace(max(30 * limits.shortest, 1e-3), 0.7, ranges) * limits.extent
        shares = (0.05, 0.4) if self.thorough else (0.15,)
        shrinks = 8.0 ** np.arange(len(terms))
        # Which of several structures is the short one is not known.
        for half, share, order in product(halves, shares, (shrinks[::-1], shrinks)):
            noise = limits.variance * share
            structures = tuple(
                term.structure(
                    psill=(limits.variance - noise) / len(terms),
                    range=half / term.half_range / shrink,
                    **term.default_shapes,
                )
                for term, shrink in zip(terms, order, strict=True)
            )
            yield Variogram(structures, noise, noise)

    def _turned(self, spec: Spec, simple: Variogram) -> Iterator[Variogram]:
        """An isotropic model, stretched in each direction."""
        azimuths, ratios = (12, (0.55, 0.15)) if self.thorough else (4, (0.6,))
        for ratio in ratios:
            for azimuth in np.arange(azimuths) * 180 / azimuths:
                structures = (_stretched(part, azimuth, ratio) for part in simple.structures)
                yield replace(simple, structures=tuple(structures))
        if self.thorough and len(simple.structures) == 1:
            # Strong anisotropy can make the isotropic fit a poor guide, even to the minor range.
            term, unit = spec.terms[0], self.limits.variance
            major = 0.8 * self.limits.extent / term.half_range
            for azimuth in range(0, 180, 10):
                part = replace(simple.structures[0], range=major, azimuth=azimuth, ratio=0.1)
                yield Variogram((replace(part, psill=unit),), unit / 3, unit / 3)


def _stretched(part: Structure, azimuth: float, ratio: float) -> Structure:
    """The structure with another anisotropy, and the same area within its range."""
    return replace(
        part, range=part.range * math.sqrt(part.ratio / ratio), azimuth=azimuth, ratio=ratio
    )


def _split(model: Variogram) -> Variogram:
    """The same model, with its last structure as two halves."""
    half = replace(model.structures[-1], psill=model.structures[-1].psill / 2)
    return replace(model, structures=(*model.structures[:-1], half, half))


def _widened(last: Variogram, isotropic: Variogram) -> Iterator[Variogram]:
    """Models with one more direction than ``last``."""
    first = last.structures[0]
    for ratio in (0.4, 0.1):
        for azimuth in range(0, 180, 15):
            more = replace(first, psill=last.psill / 2, range=first.range * first.ratio / ratio)
            more = replace(more, azimuth=azimuth, ratio=ratio)
            yield replace(last, structures=(*last.structures, more))
    if len(last.structures) == 1:  # two directions that cross can look isotropic
        for azimuths in combinations(np.arange(8) * 22.5, 2):
            pair = (_stretched(isotropic.structures[0], azimuth, 0.12) for azimuth in azimuths)
            yield replace(isotropic, structures=tuple(pair))
