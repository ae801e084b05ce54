"""How the free parameters of a spec become a vector in a box, for an optimiser to move."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from geointerp.plugin import Structure, Variogram
from geointerp.support.arrays import Floats
from geointerp.variogram.spec import Spec, Term

_SMALL = 1e-3
"""A variance v is carried as log(1 + v / this): a logarithm that can reach 0."""
_LARGEST_VARIANCE = 1e7
LEAST_RATIO = 0.05
"""Thinner than this, an ellipse is a streak that fits chance alignments of stations."""
_STRETCH = -math.log(LEAST_RATIO)
"""The stretch runs from 0, isotropy, to this, where the ratio or the range is at its limit."""

Key = tuple[str, int]
"""A parameter's name, and the number of its structure."""


@dataclass(frozen=True)
class Limits:
    """The units of a fit, and how far its parameters may go in them."""

    extent: float
    variance: float
    shortest: float
    longest: float
    least_nugget: float = 0.0
    absolute: bool = False
    """Whether known errors fix the unit of variance."""


class Part(NamedTuple):
    """One structure in the units of the fit. Each entry is a number or an array of them."""

    psill: Any
    major: Any
    minor: Any
    angle: Any
    shapes: dict[str, Any]


@dataclass(frozen=True, eq=False)
class ParameterBox:
    """A spec with ``directions`` of anisotropy. From 2 on, its one structure is repeated."""

    spec: Spec
    directions: int
    limits: Limits

    @cached_property
    def terms(self) -> tuple[Term, ...]:
        """One for each structure of the fitted model."""
        return self.spec.terms * max(self.directions, 1)

    @cached_property
    def free_noise(self) -> str | None:
        """Which of ``nugget`` and ``error`` is fitted, if either."""
        bare = [name for name, value in self.spec.noise.items() if value is None]
        return bare[0] if bare else None if "nugget" in self.spec.noise else "nugget"

    @cached_property
    def rescale(self) -> bool:
        """Whether no variance is held, so that the total has a closed form and needs no slot."""
        free = self._reference is not None or bool(self.free_noise and not self.terms)
        return free and not (self.spec.holds_variance or self.limits.absolute)

    @cached_property
    def _reference(self) -> int | None:
        return next((i for i, term in enumerate(self.terms) if "psill" not in term.given), None)

    @cached_property
    def slots(self) -> dict[Key, tuple[float, float]]:
        """The bounds of each entry of the vector."""
        return dict(self._slots())

    def _slots(self) -> Iterator[tuple[Key, tuple[float, float]]]:
        limits, largest = self.limits, _carry(_LARGEST_VARIANCE)
        if self.free_noise and (self.terms or not self.rescale):
            yield ("noise", 0), (_carry(limits.least_nugget), largest)
        for i, term in enumerate(self.terms):
            if "psill" not in term.given and not (self.rescale and i == self._reference):
                yield ("psill", i), (0.0, largest)
            if self._owner(i) == i:
                if "range" not in term.given and not term.scale_free:
                    yield ("range", i), (math.log(limits.shortest), math.log(limits.longest))
                for shape in term.model.shapes:
                    if shape.name not in term.given:
                        ends = (
                            _carry_shape(end, shape.lower) for end in (shape.lower, shape.upper)
                        )
                        yield (shape.name, i), (next(ends), next(ends))
            if self.directions or {"azimuth", "ratio"} & set(term.given):
                if "ratio" not in term.given:
                    yield ("stretch", i), (0.0, _STRETCH)
                if "azimuth" not in term.given and term.given.get("ratio") != 1:
                    yield ("angle", i), (-math.inf, math.inf)

    @property
    def size(self) -> int:
        """How many parameters of the covariance are fitted."""
        return len(self.slots) + self.rescale

    def _owner(self, i: int) -> int:
        """The structure whose minor range and shapes this one has."""
        return 0 if self.directions > 1 else i

    def unpack(self, vector: Any) -> tuple[Any, list[Part]]:
        """The variance of the noise, and the structures. The entries may be complex arrays."""
        at = dict(zip(self.slots, vector, strict=True))
        noise = sum(value or 0.0 for value in self.spec.noise.values()) / self.limits.variance
        if ("noise", 0) in at:
            noise += _SMALL * (np.exp(at["noise", 0]) - 1)
        elif self.free_noise:
            noise = 1.0
        return noise, [self._part(i, term, at) for i, term in enumerate(self.terms)]

    def _part(self, i: int, term: Term, at: dict[Key, Any]) -> Part:
        given, limits, owner = term.given, self.limits, self._owner(i)
        psill = given["psill"] / limits.variance if "psill" in given else 1.0
        if ("psill", i) in at:
            psill = _SMALL * (np.exp(at["psill", i]) - 1)
        held = math.log(given.get("range", limits.extent) / limits.extent)
        size, stretch = at.get(("range", owner), held), at.get(("stretch", i))
        if stretch is None:
            major, minor = size, size + math.log(given.get("ratio", 1.0))
        elif ("range", owner) in at:
            major, minor = size + stretch * self._room(size), size
        else:
            major, minor = size, size - stretch
        shapes = {
            shape.name: given[shape.name]
            if shape.name in given
            else (np.exp(at[shape.name, owner]) if shape.lower > 0 else at[shape.name, owner])
            for shape in term.model.shapes
        }
        angle = at.get(("angle", i), math.radians(given.get("azimuth", 0.0)))
        return Part(psill, np.exp(major), np.exp(minor), angle, shapes)

    def _room(self, minor: Any) -> Any:
        """The share of the full stretch that keeps the major range within its limit."""
        return np.minimum((math.log(self.limits.longest) - minor) / _STRETCH, 1.0)

    def variogram(self, vector: Floats, scale: float) -> Variogram:
        """The model in the data's units, with what was held exactly as it was written."""
        noise, parts = self.unpack(vector)
        unit = scale * self.limits.variance
        structures = []
        for term, part in zip(self.terms, parts, strict=True):
            ratio = min(float(part.minor / part.major), 1.0)
            shapes = {
                shape.name: float(np.clip(part.shapes[shape.name], shape.lower, shape.upper))
                for shape in term.model.shapes
            }
            fitted = {
                "psill": float(part.psill * unit),
                "range": float(part.major * self.limits.extent),
                "azimuth": math.degrees(part.angle) % 180 % 180 if ratio < 1 else 0.0,
            }
            structures.append(term.structure(**fitted, ratio=ratio, **shapes))
        noises = {name: self.spec.noise.get(name) or 0.0 for name in ("nugget", "error")}
        if self.free_noise:
            held = sum(noises.values()) / self.limits.variance
            noises[self.free_noise] = float((noise - held) * unit)
        return Variogram(tuple(structures), **noises)

    def vector(self, variogram: Variogram) -> Floats:
        """The point of the box that is nearest to a model with the same structures."""
        unit = self.limits.variance
        if self.rescale and self._reference is not None:
            unit = max(variogram.structures[self._reference].psill, 1e-12 * unit)
        entries = [
            _carry(getattr(variogram, self.free_noise or "") / unit)
            if name == "noise"
            else self._entry(name, i, variogram.structures[i], unit)
            for name, i in self.slots
        ]
        return np.clip(entries, *np.reshape(list(self.slots.values()), (-1, 2)).T)

    def _entry(self, name: str, i: int, structure: Structure, unit: float) -> float:
        major, stretch = math.log(structure.range / self.limits.extent), -math.log(structure.ratio)
        if name == "psill":
            return _carry(structure.psill / unit)
        if name == "range":
            return major - stretch * (("stretch", i) in self.slots)
        if name == "stretch" and ("range", self._owner(i)) in self.slots:
            return stretch / max(float(self._room(major - stretch)), 1e-9)
        if name in ("stretch", "angle"):
            return stretch if name == "stretch" else math.radians(structure.azimuth)
        lower = next(shape.lower for shape in structure.model.shapes if shape.name == name)
        return _carry_shape(structure.shapes[name], lower)


def _carry(variance: float) -> float:
    return math.log1p(variance / _SMALL)


def _carry_shape(value: float, lower: float) -> float:
    return math.log(value) if lower > 0 else value
