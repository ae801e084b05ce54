"""The classical trend: polynomials in position, and a term for each covariate or class."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from geointerp.errors import ModelError
from geointerp.plugin import Samples, Targets
from geointerp.problem.terms import Terms
from geointerp.support.arrays import Flags, Floats

Classes = Mapping[str, tuple[str, ...]]
"""The names of the classes of each covariate that has them."""

_POSITION = ("intercept", "east", "north", "east^2", "east*north", "north^2")
_SIZES = {"constant": 1, "linear": 3, "quadratic": 6}


class Term(NamedTuple):
    """A covariate itself, or 1 where it has one class."""

    name: str
    covariate: str
    code: int | None = None


@dataclass(frozen=True, eq=False)
class Drift:
    """The terms of the trend, each shifted and scaled so that the algebra is well conditioned."""

    trend: str
    terms: tuple[Term, ...]
    """Those that follow the polynomials."""
    centre: Floats
    scale: Floats
    seen: Mapping[str, Floats] = field(default_factory=dict)
    """The classes that the stations have. Any other counts as their average."""

    @classmethod
    def over(
        cls, points: Floats, trend: str, covariates: Mapping[str, Floats], classes: Classes
    ) -> "Drift":
        """The drift that is standardised over these stations. A first class has no term."""
        seen = {name: np.unique(at) for name, at in covariates.items() if name in classes}
        terms: list[Term] = []
        for name in covariates:
            codes = map(int, seen.get(name, ())[1:])
            terms += [Term(f"{name}={classes[name][code]}", name, code) for code in codes]
            terms += [Term(name, name)] * (name not in seen)
        size = _SIZES[trend] + len(terms)
        raw = cls(trend, tuple(terms), np.zeros(size), np.ones(size)).at(points, covariates)
        centre, scale = raw.mean(axis=0), raw.std(axis=0)
        centre[0] = 0
        return cls(trend, tuple(terms), centre, np.where(scale > 0, scale, 1.0), seen)

    @property
    def names(self) -> list[str]:
        """What each term is."""
        return [*_POSITION[: _SIZES[self.trend]], *(term.name for term in self.terms)]

    def at(self, points: Floats, covariates: Mapping[str, Floats]) -> Floats:
        """The terms at these points, shape ``(n, p)``."""
        own = _polynomials(points, self.trend)
        unseen = {name: ~np.isin(covariates[name], codes) for name, codes in self.seen.items()}
        for _, name, code in self.terms:
            values = covariates[name] if code is None else covariates[name] == code
            own.append(
                np.where(unseen[name], self.centre[len(own)], values) if name in unseen else values
            )
        return (np.column_stack(own) - self.centre) / self.scale

    def keeping(self, wanted: Flags) -> "Drift":
        """With the polynomials, and only some of the other terms."""
        kept = np.r_[np.ones(_SIZES[self.trend], dtype=bool), wanted]
        terms = tuple(term for term, keep in zip(self.terms, wanted, strict=True) if keep)
        seen = {n: own for n, own in self.seen.items() if any(t.covariate == n for t in terms)}
        return Drift(self.trend, terms, self.centre[kept], self.scale[kept], seen)

    def independent(self, terms: Floats) -> "Drift":
        """Without the covariates' terms that follow from those before them at some stations."""
        return self.keeping(_independent(terms)[_SIZES[self.trend] :])

    def coefficients(self, standardised: Floats) -> dict[str, float]:
        """Coefficients in the covariates' own units, and in metres from the stations' centre."""
        natural = standardised / self.scale
        natural[0] -= natural @ self.centre
        return dict(zip(self.names, natural.tolist(), strict=True))

    def check(self, terms: Floats, quantities: bool = True) -> None:
        """Refuse stations, given by their terms, that do not determine the trend.

        Classes are not checked, as one may be absent; nor without ``quantities`` any covariate.
        """
        wanted = np.array([quantities and term.code is None for term in self.terms], dtype=bool)
        names = self.keeping(wanted).names
        terms = terms[:, np.r_[np.ones(_SIZES[self.trend], dtype=bool), wanted]]
        size, number = terms.shape
        if size < number:
            raise ModelError(
                f"A trend with {number} terms needs at least {number} stations, but there are only "
                f"{size}. Use a simpler --trend, or fewer covariates."
            )
        for term in np.flatnonzero(~_independent(terms))[:1] if number > 1 else ():
            if term >= _SIZES[self.trend]:
                raise ModelError(
                    f'The covariate "{names[term]}" is constant, or follows from the trend and the '
                    "other covariates, so its effect cannot be estimated. Leave it out, or give "
                    "--drift auto."
                )
            raise ModelError(
                f"The stations are collinear, or lie on one curve, so a {self.trend} trend cannot "
                "be estimated. Use a simpler --trend."
            )


@dataclass(frozen=True, eq=False)
class LinearTerms(Terms):
    """The classical drift where each step has its own: its classes, and its covariates' values."""

    trend: str
    classes: Classes
    drift: Drift | None = None

    @property
    def needs_all_stations(self) -> bool:
        return bool(self.classes)

    @property
    def settled(self) -> bool:
        return self.drift is not None

    def on(self, samples: Samples) -> Self:
        if self.settled:
            return self
        drift = Drift.over(samples.points, self.trend, samples.covariates, self.classes)
        return replace(self, drift=drift.independent(drift.at(samples.points, samples.covariates)))

    def at(self, targets: Targets) -> Targets:
        assert self.drift is not None
        return replace(targets, drift=self.drift.at(targets.points, targets.covariates))


def _polynomials(points: Floats, trend: str) -> list[Floats]:
    east, north = points[:, 0], points[:, 1]
    terms: list[Floats] = [np.ones(len(points))]
    if trend != "constant":
        terms += [east, north]
    if trend == "quadratic":
        terms += [east * east, east * north, north * north]
    return terms


def _independent(terms: Floats) -> Flags:
    """Which columns add to those before them, by Gram and Schmidt."""
    basis, kept = np.empty(terms.shape[::-1]), np.zeros(terms.shape[1], dtype=bool)
    for number, column in enumerate(terms.T):
        before = basis[: kept.sum()]
        for _ in range(2):  # the second pass removes what the first leaves by rounding
            column = column - (before @ column) @ before
        if (norm := np.linalg.norm(column)) > 1e-7 * np.sqrt(len(column)):
            basis[len(before)], kept[number] = column / norm, True
    return kept
