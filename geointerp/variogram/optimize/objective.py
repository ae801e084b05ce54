"""The loss of a model as a function of its free parameters, with its gradient, and its minimum."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from geointerp.plugin import Variogram
from geointerp.support.arrays import Floats
from geointerp.variogram.optimize import newton
from geointerp.variogram.optimize.curves import Curve, TabulatedCurve
from geointerp.variogram.optimize.parameters import ParameterBox, Part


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


_WORTH_A_TABLE = 30_000  # pairs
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
    enough: float | None = None
    """Or, if this is given, when it expects to gain less than this."""
    sketch: Misfit | None = None
    """A far cheaper misfit of about the same shape. It ranks starts and gives the curvature."""

    def at(self, vector: Floats) -> Optimum:
        """The model at a point, and its loss."""
        noise, parts = self.box.unpack(vector)
        return self._optimum(vector, self._loss(noise, self._curves(parts), slopes=False))

    def _optimum(self, vector: Floats, loss: Loss) -> Optimum:
        noise, parts = self.box.unpack(vector)
        penalty = self.penalty(self.box, noise, parts) if self.penalty else 0.0
        variogram = self.box.variogram(vector, loss.scale)
        return Optimum(self.box, vector, variogram, float(loss.value), float(penalty), loss.root)

    def best(self, starts: Iterable[Variogram], descents: int) -> Optimum:
        """The lowest minimum that descents from the most promising starts reach."""
        vectors = {vector.tobytes(): vector for vector in map(self.box.vector, starts)}
        if self.box.slots and (found := self._from_sketch(list(vectors.values()))):
            return found
        ranked = sorted(map(self.at, vectors.values()), key=_rank)
        return min((self.descend(start) for start in ranked[:descents]), key=_rank)

    def _from_sketch(self, starts: list[Floats]) -> Optimum | None:
        """A descent that the sketch has prepared; None if there is none, or it cannot."""
        if self.sketch is None or self.enough is None:
            return None
        rough = replace(self, misfit=self.sketch, enough=10 * self.enough)
        start = min(map(rough.at, starts), key=_rank).vector
        if not self.box.directions:  # among few readings, chance always offers an azimuth
            start = rough._quickly(start, None).vector
        curvature = newton.curvature_at(rough.with_gradient, start, self._bounds)
        found = None if curvature is None else self._quickly(start, curvature)
        return found if found and math.isfinite(found.total) else None

    def descend(self, start: Optimum) -> Optimum:
        """The local minimum below a start."""
        if not len(start.vector) or not math.isfinite(start.total):
            return start
        if self.enough is not None:
            return self._quickly(start.vector, None)
        from scipy.optimize import minimize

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

    def _quickly(self, start: Floats, curvature: Floats | None) -> Optimum:
        losses: dict[bytes, Loss] = {}
        slopes: dict[bytes, Floats] = {}

        def remembering(vector: Floats) -> tuple[float, Floats]:
            value, gradient, loss = self._sloped(vector)
            losses[vector.tobytes()], slopes[vector.tobytes()] = (
                loss._replace(by_pair=None),
                gradient,
            )
            return value, gradient

        end = newton.descend(remembering, start, self._bounds, curvature, self.enough or 0)
        found = self._optimum(end, losses[end.tobytes()])
        if (turned := self._turned(end, slopes[end.tobytes()])) is None:
            return found
        end = newton.descend(remembering, turned, self._bounds, curvature, self.enough or 0)
        return min(found, self._optimum(end, losses[end.tobytes()]), key=_rank)

    def _turned(self, vector: Floats, slope: Floats) -> Floats | None:
        """The same model with its circles at the azimuths where stretching gains most, if it does.

        A circle's azimuth has no slope, so a descent cannot turn it. The slope of its stretch is a
        cosine of twice the azimuth, which two azimuths determine.
        """
        at = {key: place for place, key in enumerate(self.box.slots)}
        pairs = [
            (at[name, i], at["angle", i])
            for name, i in at
            if name == "stretch" and ("angle", i) in at
        ]
        circles = [pair for pair in pairs if vector[pair[0]] < 1e-9]
        if not circles:
            return None
        (stretches, angles), turned = map(list, zip(*circles, strict=True)), vector.copy()
        turned[angles] += math.pi / 4
        along, across = slope[stretches], self.with_gradient(turned)[1][stretches]
        turned[angles] = vector[angles] + np.arctan2(-across, -along) / 2
        return turned if np.hypot(along, across).max() > 10 * (self.enough or 0) else None

    @property
    def _bounds(self) -> Floats:
        return np.array(list(self.box.slots.values())).T

    def with_gradient(self, vector: Floats) -> tuple[float, Floats]:
        """The penalised loss and its gradient."""
        return self._sloped(vector)[:2]

    def _sloped(self, vector: Floats) -> tuple[float, Floats, Loss]:
        noise, parts = self.box.unpack(vector)
        curves = self._curves(parts)
        loss = self._loss(noise, curves, slopes=True)
        if loss.by_pair is None:
            return math.inf, np.zeros(len(vector)), loss
        # The complex step: the imaginary part of f(x + ih) is h·f′(x), free of cancellation.
        stepped = self.box.unpack(vector[:, None] + 1j * _IMAGINARY * np.eye(len(vector)))
        change = loss.by_diagonal * stepped[0]
        for curve, part in zip(curves, stepped[1], strict=True):
            change = change + curve.change(part, loss.by_pair, loss.by_diagonal)
        if self.penalty is None:
            return loss.value, np.imag(change) / _IMAGINARY, loss
        penalty = self.penalty(self.box, *stepped)
        return loss.value + np.real(penalty).flat[0], np.imag(change + penalty) / _IMAGINARY, loss

    def _curves(self, parts: list[Part]) -> list[Curve | TabulatedCurve]:
        terms, lags = self.box.terms, self.misfit.lags
        held = all(shape.name in term.given for term in terms for shape in term.model.shapes)
        rough = self.enough is not None and held and lags.shape[1] > _WORTH_A_TABLE
        kind = TabulatedCurve if rough else Curve
        return [kind(term, part, lags) for term, part in zip(terms, parts, strict=True)]

    def _loss(self, noise: float, curves: list[Curve | TabulatedCurve], slopes: bool) -> Loss:
        diagonal = sum(curve.psill * curve.sill for curve in curves)
        pairs = np.full(self.misfit.lags.shape[1], diagonal, dtype=float)
        for curve in curves:
            pairs -= curve.psill * curve.values
        return self.misfit.loss(pairs, diagonal + noise, self.box.rescale, slopes)


def _rank(optimum: Optimum) -> float:
    # Rounded, so that ties fall to the earlier start whatever the units of the data.
    return round(optimum.total, 7)
