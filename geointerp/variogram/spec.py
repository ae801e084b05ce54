"""Variogram specs, such as ``nugget(0.05) + spherical(psill=0.59, range=897)``."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geointerp.errors import InputError, did_you_mean, listing
from geointerp.plugin import Structure, Variogram, VariogramModel, find
from geointerp.support.arrays import Floats
from geointerp.support.notices import log
from geointerp.support.units import parse_distance, parse_duration

MAX_LENGTH = 10_000
MAX_STRUCTURES = 16
AXIS_RANGES = {"vertical_range": "--depth", "time_range": "--space-time"}
"""The ranges along further axes, in the axes' order, and the option that brings each."""

_TERM = re.compile(r"\s*([A-Za-z][\w-]*)\s*(?:\(([^()]*)\)\s*)?(\+|$)")
_NOISE = ("nugget", "error")
_PROBES = np.geomspace(1e-3, 1e3, 241)
_EXAMPLE = "nugget(0.05) + spherical(psill=0.59, range=12km)"


@dataclass(frozen=True)
class Term:
    """One structure of a spec, with the parameters that were written."""

    model: VariogramModel
    given: Mapping[str, float]

    @property
    def complete(self) -> bool:
        """Whether it has all that a structure needs."""
        return {"psill", "range", *(shape.name for shape in self.model.shapes)} <= set(self.given)

    @property
    def default_shapes(self) -> dict[str, float]:
        """Where a fit of the shape parameters starts."""
        return {shape.name: shape.default for shape in self.model.shapes}

    @cached_property
    def _probed(self) -> Floats:
        return self.structure(psill=1, range=1, **self.default_shapes).curve(_PROBES)

    @cached_property
    def half_range(self) -> float:
        """Where the curve first reaches a half, in ranges: a scale that compares across models."""
        return float(_PROBES[np.argmax(self._probed >= min(0.5, self._probed.max()))])

    @cached_property
    def smooth(self) -> bool:
        """Whether the curve leaves 0 like a parabola, and not like a line."""
        return bool(self._probed[40] > 30 * self._probed[0])  # a factor of 10 in distance

    @cached_property
    def swings(self) -> bool:
        """Whether the curve falls anywhere, as with a hole effect."""
        return bool((np.diff(self._probed) < -1e-9).any())

    @cached_property
    def scale_free(self) -> bool:
        """Whether the curve is a power of r, so that a range does nothing that a psill cannot."""
        values = self._probed
        return not self.model.bounded and np.allclose(values[1:-1] ** 2, values[2:] * values[:-2])

    @property
    def axes(self) -> tuple[str, ...]:
        """The ranges along further axes that were written. A model's own shape comes first."""
        return tuple(n for n in AXIS_RANGES if n in self.given and n not in self.default_shapes)

    def structure(self, **fitted: float) -> Structure:
        """The structure with the given parameters, and ``fitted`` for the others."""
        values = {**fitted, **self.given}
        shapes = {shape.name: values.pop(shape.name) for shape in self.model.shapes}
        names = tuple(name for name in AXIS_RANGES if name in values)
        ranges = tuple(map(values.pop, names))
        return Structure(self.model, shapes=shapes, axis_ranges=ranges, axis_names=names, **values)


@dataclass(frozen=True)
class Spec:
    """A variogram of which some parameters may be left to a fit."""

    terms: tuple[Term, ...]
    noise: Mapping[str, float | None]
    """The ``nugget`` and ``error`` that were written; None for one that has no number."""

    @property
    def complete(self) -> bool:
        """Whether nothing is left to fit."""
        return all(term.complete for term in self.terms) and None not in self.noise.values()

    @classmethod
    def of(cls, variogram: Variogram) -> "Spec":
        """The complete spec of a model, whose structures need not be of registered models."""
        terms = []
        for part in variogram.structures:
            given = {"psill": part.psill, "range": part.range, **part.shapes}
            given |= dict(zip(part.axis_names, part.axis_ranges, strict=False))
            turned = {"azimuth": part.azimuth, "ratio": part.ratio} if part.ratio != 1 else {}
            defaults = {shape.name: shape.default for shape in part.model.shapes}
            terms.append(Term(part.model, defaults | given | turned))
        return cls(tuple(terms), {"nugget": variogram.nugget, "error": variogram.error})

    @property
    def axes(self) -> tuple[str, ...]:
        """The further axes along which any structure has a range. The others last along them."""
        return tuple(name for name in AXIS_RANGES if any(name in term.axes for term in self.terms))

    @property
    def bare(self) -> bool:
        """Whether it is just the name of a model that has no shape."""
        held = self.noise or any(term.given or term.model.shapes for term in self.terms)
        return len(self.terms) == 1 and not held

    @property
    def anisotropic(self) -> bool:
        """Whether a structure has a ratio below 1, or an azimuth whose ratio is left to a fit."""
        return any(t.given.get("ratio", "azimuth" not in t.given) != 1 for t in self.terms)

    @property
    def holds_variance(self) -> bool:
        """Whether a psill, nugget or error other than 0 was written."""
        return any([*self.noise.values(), *(term.given.get("psill") for term in self.terms)])

    def without_variances(self) -> "Spec":
        """The spec with every variance other than 0 left to a fit."""
        if not self.holds_variance:
            return self
        shapes = ({k: v for k, v in term.given.items() if k != "psill"} for term in self.terms)
        terms = tuple(
            Term(term.model, given) for term, given in zip(self.terms, shapes, strict=True)
        )
        return Spec(terms, {name: 0.0 for name, value in self.noise.items() if value == 0})

    @property
    def name(self) -> str:
        """The models' names, such as ``spherical + gaussian``."""
        return " + ".join(term.model.name for term in self.terms) or "nugget"

    def variogram(self) -> Variogram:
        """A complete spec, as written."""
        for term in self.terms:
            if "azimuth" in term.given and "ratio" not in term.given:
                log.warning("The azimuth of %s does nothing without a ratio.", term.model.name)
        nugget, error = (self.noise.get(name) or 0.0 for name in _NOISE)
        lasting = dict.fromkeys(self.axes, math.inf)
        return Variogram(tuple(term.structure(**lasting) for term in self.terms), nugget, error)


def parse_spec(text: str, signed: bool = False) -> Spec:
    """Read a spec. If it is ``signed``, as a cross-variogram is, its variances may be negative.

    >>> print(parse_spec("nugget(1) + Spherical(psill=2, range=1.5km)").variogram())
    nugget(1) + spherical(psill=2, range=1500)
    """
    if len(text) > MAX_LENGTH:
        raise InputError(f"A variogram spec may have up to {MAX_LENGTH:,} characters.")
    terms: list[Term] = []
    noise: dict[str, float | None] = {}
    position, more, least = 0, True, -math.inf if signed else 0.0
    while more:
        match = _TERM.match(text, position)
        if not match:
            raise InputError(
                f'Cannot read the variogram "{text}" from character {position + 1}. '
                f"A spec looks like {_EXAMPLE}."
            )
        name, arguments = match[1].lower(), (match[2] or "").strip()
        if name in noise:
            raise InputError(f'The variogram "{text}" has more than one {name}.')
        if name in _NOISE:
            number = re.sub(r"^psill\s*=", "", arguments)
            noise[name] = _number(number, name, least, math.inf) if arguments else None
        else:
            terms.append(_term(find(VariogramModel, name), arguments, least))
        position, more = match.end(), bool(match[3])
    if len(terms) > MAX_STRUCTURES:
        raise InputError(f"A variogram may have up to {MAX_STRUCTURES} structures.")
    return Spec(tuple(terms), noise)


def _term(model: VariogramModel, arguments: str, least: float) -> Term:
    limits = {"psill": (least, math.inf), "azimuth": (-360, 360), "ratio": (1e-9, 1)}
    limits |= {shape.name: (shape.lower, shape.upper) for shape in model.shapes}
    names = list(dict.fromkeys(["range", *limits, *AXIS_RANGES]))
    given: dict[str, float] = {}
    for argument in arguments.split(",") if arguments else []:
        name, equals, text = (part.strip() for part in argument.partition("="))
        name = name if name in names else name.lower()
        if name == "sill":
            raise InputError(
                f"Tools disagree on whether sill= includes the nugget. In {model.name}(), "
                "write psill=, the sill without the nugget."
            )
        if not equals or name not in names:
            raise InputError(
                f'{model.name}() cannot take "{argument.strip()}".{did_you_mean(name, names)} '
                f"Write NAME=VALUE, with these names: {listing(names)}."
            )
        if name in given:
            raise InputError(f"{model.name}() has {name} twice.")
        what = f"The {name} of {model.name}"
        given[name] = (
            _number(text, what, *limits[name]) if name in limits else _range(name, text, what)
        )
    if "azimuth" in given:
        given["azimuth"] = given["azimuth"] % 180 % 180  # -1e-20 % 180 rounds to 180
    return Term(model, given)


def _range(name: str, text: str, what: str) -> float:
    if name != "range" and text.lower() == "inf":
        return math.inf
    return parse_duration(text, what) if name == "time_range" else parse_distance(text, what)


def _number(text: str, what: str, lower: float, upper: float) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not (lower <= number <= upper and math.isfinite(number)):
        span = f"of {lower:g} or more" if upper == math.inf else f"from {lower:g} to {upper:g}"
        span = "" if lower == -math.inf else f" {span}"
        raise InputError(f'{what} must be a number{span}, not "{text.strip()}".')
    return number
