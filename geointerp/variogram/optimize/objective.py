"""The loss of a model as a function of its free parameters, with its gradient, and its minimum."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from geointerp.plugin import Variogram
from geointerp.support.arrays import Floats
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
        return self._optimum(vector, self._loss(noise, self._curves(parts), slopes=False))

    def _optimum(self, vector: Floats, loss: Loss) -> Optimum:
        noise, parts = self.box.unpack(vector)
        penalty = self.penalty(self.box, noise, parts) if self.penalty else 0.0
        variogram = self.box.variogram(vector, loss.scale)
        return Optimum(self.box, vector, variogram, float(loss.value), float(penalty), loss.root)

    def best(self, starts: Iterable[Variogram], descents: int) -> Optimum:
        """The lowest minimum that descents from the most promising starts reach."""
        vectors = {vector.tobytes(): vector for vector in map(self.box.vector, starts)}
        ranked = sorted(map(self.at, vectors.values()), key=rank)
        return min((self.descend(start) for start in ranked[:descents]), key=rank)

    def descend(self, start: Optimum) -> Optimum:
        """The local minimum below a start."""
        if not len(start.vector) or not math.isfinite(start.total):
            return start
        from scipy.optimize import minimize  # here, to spare the automatic fit its import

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
        pairs = zip(self.box.terms, parts, strict=True)
        return [Curve(term, part, self.misfit.lags) for term, part in pairs]

    def _loss(self, noise: float, curves: list[Curve | TabulatedCurve], slopes: bool) -> Loss:
        diagonal = sum(curve.psill * curve.sill for curve in curves)
        pairs = np.full(self.misfit.lags.shape[1], diagonal, dtype=float)
        for curve in curves:
            pairs -= curve.psill * curve.values
        return self.misfit.loss(pairs, diagonal + noise, self.box.rescale, slopes)


def rank(optimum: Optimum) -> float:
    """Its total, rounded so that ties fall to the earlier start whatever the units of the data."""
    return round(optimum.total, 7)
