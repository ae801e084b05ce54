"""The terms of ``--drift auto``: shrunk lines, curves, varying slopes and classes, and axes.

Each is a few columns of the drift whose coefficients are independent and Gaussian. The columns of
one effect have a mean square of about 1, so its variance says how large it is expected to be.
"""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.spatial.distance import cdist

from geointerp.geo.space import Space
from geointerp.plugin import Samples, Targets
from geointerp.problem.drift import Classes
from geointerp.problem.terms import Terms
from geointerp.support.arrays import Floats

FORMS = ("line", "curve", "slopes", "classes")
QUANTILES = 33

_WAVES, _DECAY = 10, 1.5
"""A curve is a sum of cosines whose sizes fall with this power of their frequency."""
_LEAST_SPREAD = 0.2
"""A step's own spread counts as this share of the usual one, at least. Else a trace of rain at
one gauge would make a storm elsewhere hundreds of spreads strong."""


@dataclass(frozen=True)
class Effect:
    """How one covariate acts: the variance of each form, which is 0 where it is not used."""

    covariate: str
    line: float = 0.0
    curve: float = 0.0
    slopes: float = 0.0
    """Of its slope's departures from place to place."""
    classes: float = 0.0
    range: float | None = None
    """In its own spreads, if it is an axis of distance."""

    @property
    def variances(self) -> dict[str, float]:
        """Of the forms that are used."""
        return {form: getattr(self, form) for form in FORMS if getattr(self, form)}

    def having(self, variances: Mapping[str, float]) -> "Effect":
        """With these forms alone."""
        line, curve, slopes, classes = (variances.get(form, 0.0) for form in FORMS)
        return Effect(self.covariate, line, curve, slopes, classes, self.range)

    def scaled(self, factor: float) -> "Effect":
        """With every variance multiplied."""
        return self.having({form: factor * own for form, own in self.variances.items()})


@dataclass(frozen=True, eq=False)
class Profile:
    """How a quantity's values lie among the stations."""

    centre: float
    spread: float
    quantiles: tuple[float, ...]
    root: bool = False
    """Whether all of these are of its square root, as suits radar beside rain."""
    varying: bool = False
    """Whether each step finds its own."""

    @classmethod
    def of(cls, values: Floats, root: bool = False, varying: bool = False) -> "Profile":
        values = _rooted(values) if root else values
        quantiles = tuple(np.quantile(values, np.linspace(0, 1, QUANTILES)).tolist())
        constant = np.ptp(values) <= 1e-12 * np.abs(values).max()
        spread = 0.0 if constant else float(values.std())
        return cls(float(values.mean()), spread, quantiles, root, varying)

    def at_step(self, values: Floats) -> "Profile":
        """The profile of one step's values, if it varies."""
        if not self.varying:
            return self
        own = Profile.of(values, self.root)  # which no longer varies
        return replace(own, spread=max(own.spread, _LEAST_SPREAD * self.spread) * (own.spread > 0))

    def standard(self, values: Floats) -> Floats:
        """Values in spreads from the centre; 0 if the stations all have the same."""
        values = _rooted(values) if self.root else values
        return (values - self.centre) * (1 / self.spread if self.spread else 0.0)

    def curves(self, values: Floats) -> Floats:
        """The columns of a curve. They are level beyond the stations, where the line rules."""
        knots, table = self._curves
        place = np.interp(_rooted(values) if self.root else values, knots, np.arange(len(knots)))
        below = np.nan_to_num(place).astype(int)
        steps = np.diff(table, axis=0, append=table[-1:])
        return table[below] + (place - below)[:, None] * steps[below]

    @cached_property
    def _curves(self) -> tuple[Floats, Floats]:
        """Cosines, less their straight part, on a scale halfway between the value and its rank."""
        quantiles = np.array(self.quantiles)
        distinct, first, counts = np.unique(quantiles, return_index=True, return_counts=True)
        if len(distinct) < 3 or not self.spread:
            return np.zeros(1), np.zeros((1, _WAVES))
        knots = np.union1d(distinct, np.linspace(distinct[0], distinct[-1], QUANTILES))
        ranks = np.interp(knots, distinct, (first + (counts - 1) / 2) / (QUANTILES - 1))
        shares, waves = (knots - knots[0]) / np.ptp(knots), np.arange(1, _WAVES + 1)
        table = np.cos(np.pi * (ranks + shares)[:, None] / 2 * waves) / waves**_DECAY
        line, usual = np.column_stack([shares**0, shares]), np.searchsorted(knots, quantiles)
        table -= line @ np.linalg.lstsq(line[usual], table[usual])[0]
        return knots, table / np.sqrt((table[usual] ** 2).sum(axis=1).mean())


def _rooted(values: Floats) -> Floats:
    return np.sign(values) * np.sqrt(np.abs(values))


@dataclass(frozen=True, eq=False)
class Basis:
    """What the effects' columns are made from. A saved fit holds it, and so means one thing."""

    profiles: Mapping[str, Profile] = field(default_factory=dict)
    knots: tuple[tuple[float, float], ...] = ()
    """The places, in the stations' CRS, at which a varying slope has values of its own."""
    width: float = 1.0
    """How far each of those reaches."""

    def to_dict(self) -> dict[str, Any]:
        """Its entry in a saved fit."""
        profiles = {
            name: asdict(own) | {"quantiles": list(own.quantiles)}
            for name, own in self.profiles.items()
        }
        return {"profiles": profiles, "knots": list(map(list, self.knots)), "width": self.width}


def knots_among(points: Floats, space: Space, number: int) -> tuple[Floats, float]:
    """The positions of some stations that are far apart, and how far any station is from them."""
    scaled = (points / (np.ptp(points) or 1)).round(9)  # so that ties fall alike in any unit
    chosen = [int(cdist(scaled, scaled.mean(axis=0)[None]).round(7).argmin())]
    distances = cdist(scaled, scaled[chosen])[:, 0]
    while len(chosen) < number:
        chosen.append(int(distances.round(7).argmax()))
        distances = np.minimum(distances, cdist(scaled, scaled[chosen[-1:]])[:, 0])
    return np.column_stack(space.positions(points[chosen])), float(distances.max() * np.ptp(points))


@dataclass(frozen=True, eq=False)
class Effects(Terms):
    """Some effects, as columns and axes."""

    effects: tuple[Effect, ...]
    profiles: Mapping[str, Profile]
    classes: Classes
    knots: Floats
    """As points."""
    width: float

    @classmethod
    def of(
        cls, effects: tuple[Effect, ...], basis: Basis, classes: Classes, space: Space
    ) -> "Effects":
        knots = space.points(*np.reshape(basis.knots, (-1, 2)).T) if basis.knots else np.empty(0)
        used = {one.covariate for one in effects}
        profiles = {name: own for name, own in basis.profiles.items() if name in used}
        return cls(effects, profiles, classes, np.nan_to_num(knots), basis.width)

    @cached_property
    def groups(self) -> list[tuple[Effect, str, int]]:
        """Each effect and form that is used, with its number of columns, in their order."""
        sizes = {"line": 1, "curve": _WAVES, "slopes": len(self.knots)}
        return [
            (one, form, sizes[form] if form in sizes else len(self.classes[one.covariate]))
            for one in self.effects
            for form in one.variances
        ]

    @cached_property
    def owners(self) -> list[str]:
        """The covariate of each column."""
        return [one.covariate for one, _, size in self.groups for _ in range(size)]

    @property
    def shrunk(self) -> int:
        return len(self.owners)

    def without(self, name: str) -> Self:
        """The effects of the other covariates."""
        effects = tuple(one for one in self.effects if one.covariate != name)
        profiles = {other: own for other, own in self.profiles.items() if other != name}
        return replace(self, effects=effects, profiles=profiles)

    @property
    def needs_all_stations(self) -> bool:
        return True

    @property
    def settled(self) -> bool:
        return not any(profile.varying for profile in self.profiles.values())

    def on(self, samples: Samples) -> Self:
        if self.settled:
            return self
        profiles = {n: own.at_step(samples.covariates[n]) for n, own in self.profiles.items()}
        return replace(self, profiles=profiles)

    def at(self, targets: Targets) -> Targets:
        standard = {n: own.standard(targets.covariates[n]) for n, own in self.profiles.items()}
        axes = [standard[one.covariate] for one in self.effects if one.range is not None]
        drift = np.hstack([targets.drift, *self._columns(targets, standard)])
        return replace(targets, drift=drift, axes=np.column_stack(axes) if axes else None)

    def _columns(self, targets: Targets, standard: Mapping[str, Floats]) -> Iterator[Floats]:
        bumps = self._bumps(targets.points) if any(one.slopes for one in self.effects) else 1.0
        for one, form, size in self.groups:
            name, deviation = one.covariate, np.sqrt(getattr(one, form))
            if form == "classes":
                yield deviation * (targets.covariates[name][:, None] == np.arange(size))
            elif form == "curve":
                yield deviation * self.profiles[name].curves(targets.covariates[name])
            else:
                yield deviation * standard[name][:, None] * (bumps if form == "slopes" else 1)

    def _bumps(self, points: Floats) -> Floats:
        """Smooth weights on the knots, whose squares sum to 1 everywhere."""
        exponents = cdist(points, self.knots, "sqeuclidean") / (-2 * self.width**2)
        bumps = np.exp(exponents - exponents.max(axis=1, keepdims=True))
        return bumps / np.sqrt(np.einsum("ij,ij->i", bumps, bumps))[:, None]
