"""A blend: weighted members, each an interpolator with its settings."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from geointerp.execution.threads import serial_blas
from geointerp.model.neighborwise import Neighborwise
from geointerp.model.requests import Request
from geointerp.plugin import Estimate, Interpolator, Samples, Settings
from geointerp.plugin.interpolation import LeavesOneOut
from geointerp.support.arrays import Floats
from geointerp.variogram.latent import condition
from geointerp.variogram.scales import AGREEING


@dataclass(frozen=True)
class Member:
    """All that is needed to predict from any stations, and its share in a blend."""

    interpolator: Interpolator
    settings: Settings
    weight: float = 1.0
    scale: float = 1.0
    """Multiplies the variance, as scaling the variogram would. It may be 0."""
    dry: float | None = None
    """For amounts, what a reading of 0 is on the samples' scale."""
    rescale: bool = False
    """Whether a step finds its own scale when it is fitted, as beside bounds or errors."""
    trend: tuple[float, ...] | None = None
    """The drift's coefficients, if they are known. The interpolator then gets the residuals."""

    @property
    def error(self) -> float:
        """The variance of measurement error, which a reading has and a prediction lacks."""
        return self.scale * self.settings.variogram.error if self.settings.variogram else 0.0

    def conditioned(self, samples: Samples) -> tuple["Member", Samples]:
        """The member at one step's scale, and that step's samples with stand-ins for its bounds."""
        settings, sides = self.settings, samples.censored
        bounds = sides is not None and bool(sides.any())
        if not (settings.variogram and self.scale and (bounds or self.rescale)):
            return self, replace(samples, censored=None)
        if (
            self.rescale
            and len(samples) > AGREEING
            and not np.ptp(samples.values)
            and self._exact(samples)
        ):
            return replace(self, scale=0.0, rescale=False), replace(samples, censored=None)
        found = condition(samples, settings.variogram, settings.mean, self.rescale)
        # The mean of an amount grows with its variance, so widening would add rain.
        scale = found.scale * (found.widening if self.dry is None else 1)
        member = replace(self, scale=self.scale * scale, rescale=False)
        # Bounds alone say nothing of a mean, and a neighbourhood may hold nothing else.
        open_ended = bounds and (settings.local or not found.determined)
        if open_ended and settings.mean is None and settings.variogram.bounded:
            member = replace(member, settings=replace(settings, mean=0.0), trend=tuple(found.trend))
        return member, found.samples

    def _exact(self, samples: Samples) -> bool:
        """Whether equal values are equal readings: measured without error, or all of them dry."""
        measured = samples.censored is None or not samples.censored.any()
        return samples.error is None and (measured or samples.values[0] == self.dry)

    def fit(self, samples: Samples) -> Any:
        """The predictor of one step; or of several, or None, by the interpolator's shortcut."""
        interpolator, settings = self.interpolator, self.settings
        neighborwise = settings.local and not interpolator.local
        if self.trend is not None:
            samples = replace(samples, values=samples.values - samples.drift @ self.trend)
        if samples.values.ndim > 1:
            shortcut = None if neighborwise else interpolator.fit_series
            return shortcut(samples, settings) if shortcut else None
        if neighborwise:
            return Neighborwise(interpolator, samples, settings)
        return interpolator.fit(samples, settings)


Blend = tuple[Member, ...]


@dataclass(frozen=True, eq=False)
class FittedBlend:
    """The predictor of each member, for one step or for several that differ only in scale."""

    members: Blend
    predictors: list[Any]
    scales: Floats
    """Shape ``(members, steps, 1)``."""
    drift: Floats
    """That of the stations."""

    @classmethod
    def alone(cls, blend: Blend, samples: Samples) -> "FittedBlend":
        with serial_blas():  # BLAS's own threads would change the last digits, and stall if busy
            members, own = zip(*(member.conditioned(samples) for member in blend), strict=True)
            predictors = list(map(Member.fit, members, own))
        return cls(members, predictors, np.array([[[m.scale]] for m in members]), samples.drift)

    @classmethod
    def together(cls, blends: list[Blend], samples: Samples) -> "FittedBlend | None":
        """By the interpolators' shortcut, if they have one and it suits these steps."""
        shapes = [
            [(m.interpolator, m.settings, m.weight, m.rescale) for m in own] for own in blends
        ]
        if (
            samples.censored is not None
            or blends[0][0].rescale
            or shapes.count(shapes[0]) < len(shapes)
        ):
            return None
        with serial_blas():
            predictors = [member.fit(samples) for member in blends[0]]
        scales = np.array([[member.scale for member in own] for own in blends]).T[..., None]
        missing = any(predictor is None for predictor in predictors)
        return None if missing else cls(blends[0], predictors, scales, samples.drift)

    def answer(self, request: Request) -> Estimate:
        """Estimates of shape ``(steps, answers)``."""
        return self._mixed(map(request.ask, self.predictors), lambda: request.drift)

    def leave_one_out(self) -> Estimate | None:
        """Each station from the others, ``(steps, n)``; None if there is no shortcut for that."""
        # That a series has this shortcut too is promised only by those that accept errors.
        promised = self.scales.shape[1] == 1 or all(
            "error" in m.interpolator.accepts for m in self.members
        )
        if not (promised and all(isinstance(one, LeavesOneOut) for one in self.predictors)):
            return None
        with serial_blas():
            return self._mixed((one.leave_one_out() for one in self.predictors), lambda: self.drift)

    def _mixed(self, estimates: Iterable[Estimate], drift: Callable[[], Floats]) -> Estimate:
        rows = []
        for member, (mean, variance) in zip(self.members, estimates, strict=True):
            mean = mean if member.trend is None else mean + drift() @ member.trend
            rows += [Estimate(*(np.atleast_2d(at) for at in (mean, variance) if at is not None))]
        return mix(rows, np.array([member.weight for member in self.members]), self.scales)


def mix(estimates: Sequence[Estimate], weights: Floats, scales: Floats) -> Estimate:
    """The members' mean, and its variance, which includes their disagreement.

    Each member's weight and scale broadcast to its estimate, so they may vary by step or place.
    """
    mean = first = estimates[0].mean
    # As departures from the first, so that members that agree give exactly their common value.
    for weight, other in zip(weights[1:], estimates[1:], strict=True):
        mean = mean + weight * (other.mean - first)
    variances = [estimate.variance for estimate in estimates if estimate.variance is not None]
    if len(variances) < len(estimates):
        return Estimate(mean)
    if len(variances) == 1:
        return Estimate(mean, variances[0] if np.all(scales == 1) else variances[0] * scales[0])
    variance = np.zeros_like(mean)
    for weight, scale, own, estimate in zip(weights, scales, variances, estimates, strict=True):
        variance += weight * (own * scale + (estimate.mean - mean) ** 2)
    return Estimate(mean, variance)
