"""The bands of a threshold, of classes and of directions, from those of their components."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from geointerp.keywords import Options
from geointerp.model.bands import Bands
from geointerp.plugin import Estimate
from geointerp.problem.components import ClassIndicators, Components, Directions, Indicator
from geointerp.problem.transform import BoxCox
from geointerp.support.arrays import Floats

_ANY_DIRECTION = 180 / np.sqrt(3)
"""The standard deviation of a direction of which nothing is known."""


def bands_for(
    estimate: Estimate, transform: BoxCox | None, options: Options, components: Components | None
) -> Bands:
    """From an estimate with a row for each step; or for each component of each step."""
    match components:
        case Indicator():
            return IndicatorBands(estimate, None, options)
        case ClassIndicators():
            return ClassBands(estimate, None, options, components)
        case Directions():
            return DirectionBands(estimate, None, options, components)
    return Bands(estimate, transform, options)


def probability_bands(classes: ClassIndicators) -> tuple[str, ...]:
    return tuple(f"probability {name}" for name in classes.names)


class IndicatorBands(Bands):
    """The interpolated indicator is the probability, which is also all that is predicted."""

    @cached_property
    def moments(self) -> tuple[Floats, Floats]:
        return np.clip(self.estimate.mean, 0, 1), self.estimate.mean * np.nan

    def __getitem__(self, name: str) -> Floats:
        return self.moments[name not in ("prediction", "probability")]

    @property
    def shares(self) -> Floats:
        """The estimate's means as probabilities."""
        return self.moments[0]


@dataclass(frozen=True, eq=False)
class ClassBands(Bands):
    """The prediction is the code of the likeliest class."""

    classes: ClassIndicators

    @cached_property
    def _chances(self) -> Floats:
        mean = self.estimate.mean
        chances = np.maximum(mean.reshape(-1, len(self.classes), mean.shape[-1]), 0)
        return chances / chances.sum(axis=1, keepdims=True)

    @property
    def shares(self) -> Floats:
        """The estimate's means as probabilities."""
        return self._chances.reshape(self.estimate.mean.shape)

    @cached_property
    def moments(self) -> tuple[Floats, Floats]:
        likeliest = np.take(self.classes.codes, self._chances.round(12).argmax(axis=1))
        return likeliest + 0 * self._chances[:, 0], self._chances[:, 0] * np.nan

    def __getitem__(self, name: str) -> Floats:
        if name == "prediction":
            return self.moments[0]
        return self._chances[:, probability_bands(self.classes).index(name)]


@dataclass(frozen=True, eq=False)
class DirectionBands(Bands):
    """Degrees from 0 up to 360. An interval runs clockwise from ``lower`` to ``upper``.

    With a mean vector of length R whose error has the variance V in all, the cosine of the error
    averages about R / √(R² + V). That is exact both for a small V and for V = 1 − R², when nothing
    is known but the mean. The std is that of the wrapped normal with this mean cosine.
    """

    directions: Directions

    @cached_property
    def moments(self) -> tuple[Floats, Floats]:
        mean, variance = self.estimate
        cosine, sine = mean[0::2], mean[1::2]
        squared = cosine**2 + sine**2
        squared[squared < 1e-18] = np.nan
        degrees = _on_the_dial(self.directions.mean + np.degrees(np.arctan2(sine, cosine)))
        total = np.nan if variance is None else variance[0::2] + variance[1::2]
        std = np.degrees(np.sqrt(np.log1p(total / squared)))
        return degrees + 0 * squared, np.minimum(std, _ANY_DIRECTION)

    def __getitem__(self, name: str) -> Floats:
        if name not in ("lower", "upper"):
            return super().__getitem__(name)
        level = self.options.level
        half = np.minimum(ndtri((1 + level) / 2) * self.moments[1], 180 * level)
        return _on_the_dial(self.moments[0] + (half if name == "upper" else -half))


def _on_the_dial(degrees: Floats) -> Floats:
    return degrees.round(9) % 360
