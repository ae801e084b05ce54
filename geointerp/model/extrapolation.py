"""Where predictions go beyond what the stations know of a covariate."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from geointerp.errors import count, listing
from geointerp.plugin import Samples
from geointerp.problem.covariates import Covariate
from geointerp.support.arrays import Floats
from geointerp.support.notices import log

_FAR = 0.1
"""Beyond this share of the stations' span, it is a warning rather than a note."""
_WIDER = 0.25
"""What a class that no station has adds to the variance at least, as a share of it."""


class Excursion(NamedTuple):
    """The places that lie to one side of a covariate's span."""

    places: int
    excess: float
    """Of the farthest, in spans."""
    value: float
    x: float
    y: float


@dataclass(frozen=True)
class Extrapolation:
    """For each covariate, the places below and above its span, and those in classes it lacks."""

    beyond: Mapping[tuple[str, str, float], Excursion] = field(default_factory=dict)
    """By the covariate, the side, and the end of the span."""
    unseen: Mapping[tuple[str, int], int] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        spans: Mapping[str, tuple[float, float] | None],
        covariates: Mapping[str, Floats],
        x: Floats,
        y: Floats,
        steps: int,
    ) -> "Extrapolation":
        """At places with a row of values each. A span of None stands for classes."""
        beyond, unseen = {}, dict[tuple[str, int], int]()
        for name, span in spans.items() if len(x) else ():
            values = covariates[name].reshape(len(x), -1)
            if span is None:
                codes, sizes = np.unique(values.min(axis=1), return_counts=True)
                unseen |= {
                    (name, int(c)): int(n) * steps
                    for c, n in zip(codes, sizes, strict=True)
                    if c < 0
                }
                continue
            width = (span[1] - span[0]) or 1.0
            for side, sign, end in (("below", -1, span[0]), ("above", 1, span[1])):
                excess = (sign * (values - end)).max(axis=1) / width
                if number := int(np.count_nonzero(excess > 1e-6)):
                    at = excess.argmax()
                    value = end + sign * excess[at] * width
                    beyond[name, side, end] = Excursion(
                        number * steps, excess[at], value, x[at], y[at]
                    )
        return cls(beyond, unseen)

    def as_one(self, steps: int) -> "Extrapolation":
        """With all of the places counted once, as those of a polygon are."""
        beyond = {key: own._replace(places=steps) for key, own in self.beyond.items()}
        firsts = dict(self.unseen.keys())
        unseen = {key: steps * (firsts[key[0]] == key[1]) for key in self.unseen}
        return Extrapolation(beyond, unseen)

    def __add__(self, other: "Extrapolation") -> "Extrapolation":
        beyond, unseen = dict(self.beyond), dict(self.unseen)
        for key, own in other.beyond.items():
            known = beyond.get(key, own._replace(places=0))
            farthest = own if own.excess > known.excess else known
            beyond[key] = farthest._replace(places=own.places + known.places)
        for code, number in other.unseen.items():
            unseen[code] = unseen.get(code, 0) + number
        return Extrapolation(beyond, unseen)

    def report(self, covariates: Sequence[Covariate], total: int, noun: str) -> None:
        """Say what there is to say, of so many results."""
        for (name, side, end), own in sorted(self.beyond.items()):
            log.log(
                logging.WARNING if own.excess > _FAR else logging.INFO,
                'At %s of %s, "%s" is %s %.6g, beyond the range of the stations, so its effect is '
                "extrapolated. It goes furthest at (%.8g, %.8g), to %.6g.",
                *(f"{own.places:,}", count(total, noun), name, side, end, own.x, own.y, own.value),
            )
        for one in covariates:
            names = {code: label for label, code in one.unseen.items()}
            if sizes := {names[c]: n for (of, c), n in self.unseen.items() if of == one.name}:
                log.warning(
                    'At %s of %s, "%s" has a class that no station has: %s. The prediction there '
                    "is that of an average class, and its interval is wider.",
                    *(f"{sum(sizes.values()):,}", count(total, noun), one.name),
                    listing(sorted(sizes)),
                )


def span_of(samples: Samples, name: str) -> tuple[float, float]:
    """The least and the greatest value of a covariate at the readings."""
    values = samples.covariates[name]
    values = values[~np.isnan(samples.values)] if values.ndim > 1 else values
    return (float(values.min()), float(values.max())) if values.size else (-np.inf, np.inf)


def widened(variance: Floats, shares: Floats, codes: Floats, values: Floats) -> Floats:
    """The variance of answers that have such shares in classes that none of the stations has.

    Such a class may differ from the average as much as the stations' classes do, by an analysis of
    variance.
    """
    _, own, sizes = np.unique(codes, return_inverse=True, return_counts=True)
    between = 0.0
    if 1 < len(sizes) < len(values):
        means = np.bincount(own, values) / sizes
        within = ((values - means[own]) ** 2).sum() / (len(values) - len(sizes))
        between = max(means.var(ddof=1) - within * np.mean(1 / sizes), 0)
    return variance + shares**2 * (between + _WIDER * variance)
