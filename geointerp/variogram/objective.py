"""The loss of a model as a function of its free parameters, with its gradient, and its minimum."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

from geointerp.arrays import Floats
from geointerp.plugin import Structure, Variogram
from geointerp.variogram.evidence import Evidence, Loss
from geointerp.variogram.layout import Layout, Part

_STEP = 1e-6
"""The relative step of the differences that give a curve's slopes, so that a plugin needs none."""
_IMAGINARY = 1e-30
_NO_SILL = 1e3
"""Without a sill, the covariance is a constant less the variogram. REML ignores the constant."""

Penalty = Callable[[Layout, Any, list[Part]], Any]
"""A term added to the loss, from the noise and the structures. It must accept complex arrays."""


class Optimum(NamedTuple):
    """Where a search ended."""

    layout: Layout
    vector: Floats
    variogram: Variogram
    loss: float
    penalty: float
    root: Floats | None
    """As in `Loss`."""

    @property
    def total(self) -> float:
        """What was minimised."""
        return self.loss + self.penalty


@dataclass(frozen=True, eq=False)
class Objective:
    """One layout against one body of evidence."""

    layout: Layout
    evidence: Evidence
    penalty: Penalty | None = None
    tolerance: float = 1e-10
    """A descent ends when a step gains less than this share of the loss."""

    def at(self, vector: Floats) -> Optimum:
        """The model at a point, and its loss."""
        noise, parts = self.layout.unpack(vector)
        loss = self._loss(noise, self._curves(parts), slopes=False)
        penalty = self.penalty(self.layout, noise, parts) if self.penalty else 0.0
        variogram = self.layout.variogram(vector, loss.scale)
        return Optimum(self.layout, vector, variogram, float(loss.value), float(penalty), loss.root)

    def best(self, starts: Iterable[Variogram], descents: int) -> Optimum:
        """The lowest minimum that descents from the most promising starts reach."""
        vectors = {vector.tobytes(): vector for vector in map(self.layout.vector, starts)}
        ranked = sorted(map(self.at, vectors.values()), key=_rank)
        return min((self.descend(start) for start in ranked[:descents]), key=_rank)

    def descend(self, start: Optimum) -> Optimum:
        """The local minimum below a start."""
        if not len(start.vector) or not math.isfinite(start.total):
            return start

        def finite(vector: Floats) -> tuple[float, Floats]:
            value, gradient = self.with_gradient(vector)
            # A line search backs away from a wall, but gives up at infinity.
            return value if value < math.inf else start.total + 10, gradient

        options = {"ftol": self.tolerance, "gtol": 1e-6, "maxfun": 400, "maxcor": 20, "maxls": 12}
        bounds = list(self.layout.slots.values())
        found = minimize(
            finite, start.vector, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )
        return min(start, self.at(found.x), key=lambda optimum: optimum.total)

    def with_gradient(self, vector: Floats) -> tuple[float, Floats]:
        """The penalised loss and its gradient."""
        noise, parts = self.layout.unpack(vector)
        curves = self._curves(parts)
        loss = self._loss(noise, curves, slopes=True)
        if loss.by_pair is None:
            return math.inf, np.zeros(len(vector))
        # The complex step: the imaginary part of f(x + ih) is h·f′(x), free of cancellation.
        stepped = self.layout.unpack(vector[:, None] + 1j * _IMAGINARY * np.eye(len(vector)))
        change = loss.by_diagonal * stepped[0]
        for curve, part in zip(curves, stepped[1], strict=True):
            change = change + curve.change(part, loss.by_pair, loss.by_diagonal)
        if self.penalty is None:
            return loss.value, np.imag(change) / _IMAGINARY
        penalty = self.penalty(self.layout, *stepped)
        return loss.value + np.real(penalty).flat[0], np.imag(change + penalty) / _IMAGINARY

    def _curves(self, parts: list[Part]) -> list["_Curve"]:
        return [
            _Curve(Structure(term.model, part.psill, 1.0, shapes=part.shapes), part, self.evidence)
            for term, part in zip(self.layout.terms, parts, strict=True)
        ]

    def _loss(self, noise: float, curves: list["_Curve"], slopes: bool) -> Loss:
        diagonal = sum(curve.structure.psill * curve.sill for curve in curves)
        pairs = np.full(self.evidence.lags.shape[1], diagonal, dtype=float)
        for curve in curves:
            pairs -= curve.structure.psill * curve.values
        return self.evidence.loss(pairs, diagonal + noise, self.layout.rescale, slopes)


class _Curve:
    """One structure's curve at every pair."""

    def __init__(self, structure: Structure, part: Part, evidence: Evidence) -> None:
        self.structure, self._lags = structure, evidence.lags
        self._squares = np.dot(_form(part)[: len(self._lags)], self._lags)
        self._r = np.sqrt(np.maximum(self._squares, 1e-200, out=self._squares))
        self.values = structure.curve(self._r)
        self.sill = 1.0 if structure.model.bounded else _NO_SILL * self.values.max()

    def change(self, part: Part, by_pair: Floats, by_diagonal: float) -> Any:
        """The loss as a linear function of this structure's parameters, up to a constant."""
        structure = self.structure
        change = part.psill * (self.sill * (by_pair.sum() + by_diagonal) - by_pair @ self.values)
        rise = structure.curve(self._r * (1 + _STEP)) - self.values
        rise *= by_pair
        rise /= self._squares
        by_form = (self._lags @ rise) * (-structure.psill / (2 * _STEP))
        change = change + sum(a * b for a, b in zip(by_form, _form(part), strict=False))
        for shape in structure.model.shapes:
            if np.iscomplexobj(part.shapes[shape.name]):
                now = structure.shapes[shape.name]
                step = (
                    _STEP * (abs(now) or 1) * (1 if now < (shape.lower + shape.upper) / 2 else -1)
                )
                moved = Structure(
                    structure.model, 1, 1, shapes={**structure.shapes, shape.name: now + step}
                )
                slope = by_pair @ (moved.curve(self._r) - self.values) / step
                change = change - structure.psill * slope * part.shapes[shape.name]
        return change


def _form(part: Part) -> list[Any]:
    """The coefficients of `lag_products` in the squared distance, measured in ranges."""
    along, across = part.major**-2, part.minor**-2
    sine, cosine = np.sin(part.angle), np.cos(part.angle)
    excess = along - across
    return [
        across + excess * sine**2,
        2 * excess * sine * cosine,
        across + excess * cosine**2,
        along,
    ]


def _rank(optimum: Optimum) -> float:
    # Rounded, so that ties fall to the earlier start whatever the units of the data.
    return round(optimum.total, 7)
