"""The loss of a model as a function of its free parameters, with its gradient, and its minimum."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.optimize import minimize

from geointerp.plugin import Structure, Variogram
from geointerp.support.arrays import Floats
from geointerp.variogram.optimize.parameters import ParameterBox, Part
from geointerp.variogram.spec import Term


class Loss(NamedTuple):
    """How badly a covariance fits, and how that changes with the covariance."""

    value: float
    scale: float
    """The factor on the covariance that fits best; 1 if it was not free."""
    by_pair: Floats | None = None
    by_diagonal: float = 0.0
    root: Floats | None = None
    """Its upper triangle is R in the QR of the whitened trend terms and values."""


class Misfit(Protocol):
    """Pairs of places, and a loss that depends on a model through their covariances alone."""

    @property
    def lags(self) -> Floats:
        """The pairs' offsets, as `lag_products` gives them."""

    def loss(self, pairs: Floats, diagonal: float, rescale: bool, slopes: bool) -> Loss:
        """The loss if the pairs have these covariances, and a reading has this variance.

        With ``rescale`` the covariance is known up to a factor only. Derivatives are computed if
        ``slopes`` is set. The loss is infinite where the covariance is not a valid one.
        """


def lag_products(offsets: Floats) -> Floats:
    """Rows of east², east·north, north² and up², in which any squared distance is linear."""
    east, north, *up = offsets.T
    return np.array([east * east, east * north, north * north, *(z * z for z in up)])


_STEP = 1e-6
"""The relative step of the differences that give a curve's slopes, so that a plugin needs none."""
_NO_SILL = 1e3
"""Without a sill, the covariance is a constant less the variogram. REML ignores the constant."""
_NODE_STEP = 0.01
"""In the logarithm of distance. Cubics through such nodes keep eight digits of a smooth curve."""
_WORTH_NODES = 1000


class Curve:
    """A term with the parameters of ``part``, at these `lag_products`."""

    def __init__(self, term: Term, part: Part, lags: Floats) -> None:
        self.psill, self._lags = part.psill, lags
        self._structure = Structure(term.model, 1.0, 1.0, shapes=part.shapes)
        self._squares = np.dot(_form(part)[: len(lags)], lags)
        self._r = np.sqrt(np.maximum(self._squares, 1e-200, out=self._squares))
        self._to_pairs: Callable[[Floats], Floats] = np.asarray
        if len(self._r) > _WORTH_NODES and _costly(term):
            self._r, self._to_pairs = _nodes(self._r)
        self._own = self._structure.curve(self._r)
        self.values = self._to_pairs(self._own)
        self.sill = 1.0 if term.model.bounded else _NO_SILL * self.values.max()

    def change(self, part: Part, by_pair: Floats, by_diagonal: float) -> Any:
        """The loss as a linear function of this structure's parameters, up to a constant."""
        structure = self._structure
        change = part.psill * (self.sill * (by_pair.sum() + by_diagonal) - by_pair @ self.values)
        rise = self._to_pairs(structure.curve(self._r * (1 + _STEP)) - self._own)
        rise *= by_pair
        rise /= self._squares
        by_form = (self._lags @ rise) * (-self.psill / (2 * _STEP))
        change = change + sum(a * b for a, b in zip(by_form, _form(part), strict=False))
        for shape in structure.model.shapes:
            if np.iscomplexobj(part.shapes[shape.name]):
                now = structure.shapes[shape.name]
                inward = 1 if now < (shape.lower + shape.upper) / 2 else -1
                step = _STEP * (abs(now) or 1) * inward
                moved = replace(structure, shapes={**structure.shapes, shape.name: now + step})
                slope = by_pair @ self._to_pairs(moved.curve(self._r) - self._own) / step
                change = change - self.psill * slope * part.shapes[shape.name]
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


def _costly(term: Term) -> bool:
    """Whether the curve is smooth, and has a shape that may need special functions."""
    unusual = any(term.given.get(shape.name) != shape.default for shape in term.model.shapes)
    return unusual and not (term.model.compact or term.swings)


def _nodes(r: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
    """About a thousand distances, and what interpolates a curve from them to ``r``."""
    place = np.log(r) / _NODE_STEP
    below = np.floor(place)
    first, t = below.min(), place - below
    index = (below - first).astype(np.intp)

    def to_pairs(values: Floats) -> Floats:
        a, b, c, d = values[:-3], values[1:-2], values[2:-1], values[3:]
        cubic, square = (d - a) / 6 + (b - c) / 2, (a + c) / 2 - b
        total = cubic.take(index)
        for coefficient in (square, c - b - square - cubic, b):
            total *= t
            total += coefficient.take(index)
        return total

    return np.exp(np.arange(first - 1, below.max() + 3) * _NODE_STEP), to_pairs


_IMAGINARY = 1e-30

Penalty = Callable[[ParameterBox, Any, list[Part]], Any]
"""A term added to the loss, from the noise and the structures. It must accept complex arrays."""


class Optimum(NamedTuple):
    """Where a search ended."""

    box: ParameterBox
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
    """A misfit as a function of the parameters in a box."""

    box: ParameterBox
    misfit: Misfit
    penalty: Penalty | None = None
    tolerance: float = 1e-10
    """A descent ends when a step gains less than this share of the loss."""

    def at(self, vector: Floats) -> Optimum:
        """The model at a point, and its loss."""
        noise, parts = self.box.unpack(vector)
        loss = self._loss(noise, self._curves(parts), slopes=False)
        penalty = self.penalty(self.box, noise, parts) if self.penalty else 0.0
        variogram = self.box.variogram(vector, loss.scale)
        return Optimum(self.box, vector, variogram, float(loss.value), float(penalty), loss.root)

    def best(self, starts: Iterable[Variogram], descents: int) -> Optimum:
        """The lowest minimum that descents from the most promising starts reach."""
        vectors = {vector.tobytes(): vector for vector in map(self.box.vector, starts)}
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
        bounds = list(self.box.slots.values())
        found = minimize(
            finite, start.vector, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )
        return min(start, self.at(found.x), key=lambda optimum: optimum.total)

    def with_gradient(self, vector: Floats) -> tuple[float, Floats]:
        """The penalised loss and its gradient."""
        noise, parts = self.box.unpack(vector)
        curves = self._curves(parts)
        loss = self._loss(noise, curves, slopes=True)
        if loss.by_pair is None:
            return math.inf, np.zeros(len(vector))
        # The complex step: the imaginary part of f(x + ih) is h·f′(x), free of cancellation.
        stepped = self.box.unpack(vector[:, None] + 1j * _IMAGINARY * np.eye(len(vector)))
        change = loss.by_diagonal * stepped[0]
        for curve, part in zip(curves, stepped[1], strict=True):
            change = change + curve.change(part, loss.by_pair, loss.by_diagonal)
        if self.penalty is None:
            return loss.value, np.imag(change) / _IMAGINARY
        penalty = self.penalty(self.box, *stepped)
        return loss.value + np.real(penalty).flat[0], np.imag(change + penalty) / _IMAGINARY

    def _curves(self, parts: list[Part]) -> list[Curve]:
        pairs = zip(self.box.terms, parts, strict=True)
        return [Curve(term, part, self.misfit.lags) for term, part in pairs]

    def _loss(self, noise: float, curves: list[Curve], slopes: bool) -> Loss:
        diagonal = sum(curve.psill * curve.sill for curve in curves)
        pairs = np.full(self.misfit.lags.shape[1], diagonal, dtype=float)
        for curve in curves:
            pairs -= curve.psill * curve.values
        return self.misfit.loss(pairs, diagonal + noise, self.box.rescale, slopes)


def _rank(optimum: Optimum) -> float:
    # Rounded, so that ties fall to the earlier start whatever the units of the data.
    return round(optimum.total, 7)
