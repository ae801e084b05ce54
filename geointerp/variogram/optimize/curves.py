"""A term's curve at the pairs of a fit, and how a loss changes with the term's parameters."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from geointerp.plugin import Structure
from geointerp.support.arrays import Floats
from geointerp.support.cubics import between_nodes
from geointerp.variogram.optimize.parameters import Part
from geointerp.variogram.spec import Term

_STEP = 1e-6
"""The relative step of the differences that give a curve's slopes, so that a plugin needs none."""
_NO_SILL = 1e3
"""Without a sill, the covariance is a constant less the variogram. REML ignores the constant."""
_NODE_STEP = 0.01
"""In the logarithm of distance. Cubics through such nodes keep eight digits of a smooth curve."""
_WORTH_NODES = 1000
_PIECE_SHIFT = 42
"""A float's bits above these name its piece: 1,024 pieces to each doubling."""
_NEAREST = 1e-30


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


class TabulatedCurve:
    """As `Curve`, by straight pieces in the squared distance, which keep eight digits.

    The leading bits of that number name its piece, so the values and their slopes together take a
    sixth of the time. It serves a term whose shapes are held.
    """

    def __init__(self, term: Term, part: Part, lags: Floats) -> None:
        self.psill, self._lags = part.psill, lags
        squares = np.dot(_form(part)[: len(lags)], lags)
        keys = np.maximum(squares, _NEAREST, out=squares).view(np.int64) >> _PIECE_SHIFT
        first = keys.min()
        ends = (np.arange(first, keys.max() + 2) << _PIECE_SHIFT).view(float)
        at_ends = Structure(term.model, 1.0, 1.0, shapes=part.shapes).curve(np.sqrt(ends))
        slopes = np.diff(at_ends) / np.diff(ends)
        keys -= first
        self._slopes = slopes.take(keys)
        self.values = np.multiply(squares, self._slopes, out=squares)
        self.values += (at_ends[:-1] - slopes * ends[:-1]).take(keys)
        self.sill = 1.0 if term.model.bounded else _NO_SILL * self.values.max()

    def change(self, part: Part, by_pair: Floats, by_diagonal: float) -> Any:
        """See `Curve.change`."""
        change = part.psill * (self.sill * (by_pair.sum() + by_diagonal) - by_pair @ self.values)
        by_form = self._lags @ (self._slopes * by_pair) * -self.psill
        return change + sum(a * b for a, b in zip(by_form, _form(part), strict=False))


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
    to_pairs = partial(between_nodes, index=index, share=t)
    return np.exp(np.arange(first - 1, below.max() + 3) * _NODE_STEP), to_pairs
