"""The automatic model's search, which stops well within what the readings can tell apart."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from geointerp.plugin import Variogram
from geointerp.support.arrays import Floats
from geointerp.variogram.optimize import newton
from geointerp.variogram.optimize.curves import Curve, TabulatedCurve
from geointerp.variogram.optimize.likelihood import ExactLikelihood
from geointerp.variogram.optimize.objective import Loss, Misfit, Objective, Optimum, rank
from geointerp.variogram.optimize.parameters import Limits, ParameterBox, Part
from geointerp.variogram.optimize.prior import weak_prior
from geointerp.variogram.optimize.search import Search
from geointerp.variogram.optimize.vecchia import BlockLikelihood
from geointerp.variogram.spec import Spec

_WORTH_A_TABLE = 30_000  # pairs


@dataclass(frozen=True, eq=False)
class QuickSearch(Search):
    """Few starts and one descent, under the weak priors."""

    enough: float = 0.0
    sketch: Misfit | None = None
    turns: bool = False
    """Whether an isotropic fit is only the start of one with a direction."""

    @classmethod
    def of(cls, misfit: ExactLikelihood | BlockLikelihood, limits: Limits) -> "QuickSearch":
        sketch = misfit.sketch if isinstance(misfit, BlockLikelihood) else None
        enough = 0.002 + 5e-5 * float(misfit.freedom.sum())
        return cls(misfit, limits, weak_prior, False, enough, sketch)

    def nested_fits(self, spec: Spec, directions: int) -> list[Optimum]:
        search = replace(self, turns=bool(directions))
        return Search.nested_fits(search, spec, directions)

    def objective(self, spec: Spec, directions: int) -> Objective:
        box = ParameterBox(spec, directions, self.limits)
        return QuickObjective(
            box,
            self.misfit,
            self.penalty,
            enough=self.enough,
            sketch=self.sketch,
            final=bool(directions) or not self.turns,
        )


@dataclass(frozen=True, eq=False)
class QuickObjective(Objective):
    """An objective whose descents need few evaluations, and whose evaluations are cheap."""

    enough: float = 0.0
    """A descent ends when it expects to gain less than this."""
    sketch: Misfit | None = None
    """A far cheaper misfit of about the same shape. It ranks starts and gives the curvature."""
    final: bool = True
    """If not, the sketch's own optimum will do."""

    def best(self, starts: Iterable[Variogram], descents: int) -> Optimum:
        starts = list(starts)
        return self._from_sketch(starts) or super().best(starts, descents)

    def descend(self, start: Optimum) -> Optimum:
        if not len(start.vector) or not math.isfinite(start.total):
            return start
        return self._from(start.vector, None)

    def _from_sketch(self, starts: list[Variogram]) -> Optimum | None:
        """A descent that the sketch has prepared; None if there is none, or it cannot."""
        if self.sketch is None or not self.box.slots:
            return None
        rough = replace(self, misfit=self.sketch, enough=10 * self.enough)
        vectors = {vector.tobytes(): vector for vector in map(self.box.vector, starts)}
        start = min(map(rough.at, vectors.values()), key=rank).vector
        if not self.box.directions:  # among few readings, chance always offers an azimuth
            start = rough._from(start, None).vector
        if not self.final and math.isfinite((scored := self.at(start)).total):
            return scored
        curvature = newton.curvature_at(rough.with_gradient, start, self._bounds)
        found = None if curvature is None else self._from(start, curvature)
        return found if found and math.isfinite(found.total) else None

    def _from(self, start: Floats, curvature: Floats | None) -> Optimum:
        seen: dict[bytes, tuple[Loss, Floats]] = {}

        def remembering(vector: Floats) -> tuple[float, Floats]:
            value, gradient, loss = self._sloped(vector)
            seen[vector.tobytes()] = loss._replace(by_pair=None), gradient
            return value, gradient

        def descent(vector: Floats) -> tuple[Optimum, Floats]:
            end = newton.descend(remembering, vector, self._bounds, curvature, self.enough)
            loss, slope = seen[end.tobytes()]
            return self._optimum(end, loss), slope

        found, slope = descent(start)
        turned = self._turned(found.vector, slope)
        return found if turned is None else min(found, descent(turned)[0], key=rank)

    def _turned(self, vector: Floats, slope: Floats) -> Floats | None:
        """The same model with its circles at the azimuths where stretching gains most, if it does.

        A circle's azimuth has no slope, so a descent cannot turn it. The slope of its stretch is a
        cosine of twice the azimuth, which two azimuths determine.
        """
        at = {key: place for place, key in enumerate(self.box.slots)}
        ellipses = [i for name, i in at if name == "angle" and ("stretch", i) in at]
        circles = [i for i in ellipses if vector[at["stretch", i]] < 1e-9]
        if not circles:
            return None
        stretches, angles = ([at[name, i] for i in circles] for name in ("stretch", "angle"))
        turned = vector.copy()
        turned[angles] += math.pi / 4
        along, across = slope[stretches], self.with_gradient(turned)[1][stretches]
        turned[angles] = vector[angles] + np.arctan2(-across, -along) / 2
        return turned if np.hypot(along, across).max() > 10 * self.enough else None

    @property
    def _bounds(self) -> Floats:
        return np.array(list(self.box.slots.values())).T

    def _curves(self, parts: list[Part]) -> list[Curve | TabulatedCurve]:
        terms, lags = self.box.terms, self.misfit.lags
        held = all(shape.name in term.given for term in terms for shape in term.model.shapes)
        if not held or lags.shape[1] <= _WORTH_A_TABLE:
            return super()._curves(parts)
        return [TabulatedCurve(term, part, lags) for term, part in zip(terms, parts, strict=True)]
