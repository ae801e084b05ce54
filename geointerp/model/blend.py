"""A blend: weighted members, each an interpolator with its settings."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from geointerp.execution.threads import serial_blas
from geointerp.model.neighborwise import Neighborwise
from geointerp.model.requests import Request
from geointerp.model.shared_trend import SharedTrend
from geointerp.plugin import Estimate, Interpolator, Samples, Settings, Variogram
from geointerp.plugin.interpolation import LeavesOneOut
from geointerp.problem.terms import PLAIN, Terms, targets_at
from geointerp.support.arrays import Floats
from geointerp.variogram.latent import condition
from geointerp.variogram.scales import AGREEING, step_scales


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
    trend_is_known: bool = False
    """Whether those are the whole of them, so that none is estimated."""
    terms: Terms = PLAIN
    """What the covariates add to the stations' own drift."""

    @property
    def error(self) -> float:
        """The variance of measurement error, which a reading has and a prediction lacks."""
        return self.scale * self.settings.variogram.error if self.settings.variogram else 0.0

    @property
    def may_share_steps(self) -> bool:
        """Whether the interpolator may have a shortcut for steps whose errors differ."""
        able = self.interpolator.fit_series is not None and "error" in self.interpolator.accepts
        return able and self.terms.settled and not self.settings.local

    def conditioned(self, samples: Samples) -> tuple["Member", Samples]:
        """The member at one step's scale, and that step's samples with stand-ins for its bounds."""
        if not self.terms.settled:
            return replace(self, terms=self.terms.on(samples)).conditioned(samples)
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
        seen = self.terms.seen(samples)
        if self.rescale and samples.secondary is not None and not bounds and seen.error is None:
            scale = float(step_scales(seen, settings.variogram, settings.mean)[0])
            other = _at_scale(samples.secondary, settings, scale)
            return replace(self, scale=scale, rescale=False), replace(
                samples, secondary=other, censored=None
            )
        found = condition(seen, settings.variogram, settings.mean, self.rescale)
        # The mean of an amount grows with its variance, so widening would add rain.
        scale = found.scale * (found.widening if self.dry is None else 1)
        member = replace(self, scale=self.scale * scale, rescale=False)
        if self.rescale:
            samples = replace(
                samples, secondary=_at_scale(samples.secondary, settings, found.scale)
            )
        # Bounds alone say nothing of a mean, and a neighbourhood may hold nothing else.
        open_ended = bounds and (settings.local or not found.determined)
        if open_ended and settings.mean is None and settings.variogram.bounded:
            member = replace(member, settings=replace(settings, mean=0.0))
            if not (found.determined and self._shares_trend(seen)):
                member = replace(member, trend=tuple(found.trend), trend_is_known=True)
        values = found.samples.values + self.terms.offset(targets_at(samples))
        return member, replace(samples, values=values, error=found.samples.error, censored=None)

    def _exact(self, samples: Samples) -> bool:
        """Whether equal values are equal readings: measured without error, or all of them dry."""
        measured = samples.censored is None or not samples.censored.any()
        return samples.error is None and (measured or samples.values[0] == self.dry)

    def _shares_trend(self, seen: Samples) -> bool:
        """Whether the trend is from all stations.

        In a neighbourhood that the user names, a classical drift is local, as gstat's is.
        """
        settings = self.settings
        wanted = settings.spread or (settings.local and self.terms.needs_all_stations)
        return wanted and seen.drift.shape[1] > 1 and settings.variogram is not None

    def fit(self, samples: Samples, trend: Floats | None = None) -> "FittedMember | None":
        """For one step; or for several, or None, by the interpolator's shortcut.

        ``trend`` has a row of known coefficients for each step, in place of the member's own.
        """
        interpolator, settings, shared = self.interpolator, self.settings, None
        neighborwise, series = settings.local and not interpolator.local, samples.values.ndim > 1
        if series and (neighborwise or not interpolator.fit_series):
            return None
        if settings.cross_variogram is None:
            samples = replace(samples, secondary=None)
        seen, known = self.terms.seen(samples), self.terms.offset(targets_at(samples))
        if trend is None and self.trend is not None:
            trend = np.array(self.trend)
        values = seen.values if trend is None else seen.values - trend @ seen.drift.T
        if self._shares_trend(seen) and not self.trend_is_known:
            if series:
                return None
            shared = SharedTrend.of(replace(seen, values=values), settings.variogram or Variogram())
            values = values - seen.drift @ shared.coefficients
            if settings.spread and settings.neighbors:  # with no distant stations, a mean swings
                settings = replace(settings, mean=0.0)
            trend = shared.coefficients + (0 if trend is None else trend)
        known = known + (0 if trend is None else trend @ seen.drift.T)
        own = replace(seen, values=values)
        if shared or settings.mean is not None:
            own = replace(own, drift=seen.drift[:, :1], shrunk=0)
        if series:
            predictor = interpolator.fit_series(own, settings) if interpolator.fit_series else None
        else:
            fit = partial(Neighborwise, interpolator) if neighborwise else interpolator.fit
            predictor = fit(own, settings)
        width = own.drift.shape[1]
        return None if predictor is None else FittedMember(predictor, width, trend, shared, known)


def _at_scale(other: Samples | None, settings: Settings, scale: float) -> Samples | None:
    """A step's secondary, rescaled so that it has the primary's factor on its own variogram."""
    if other is None or settings.secondary_variogram is None or not len(other):
        return None
    own = step_scales(other, settings.secondary_variogram, None)[0]
    return replace(other, values=other.values * np.sqrt(scale / own)) if own else None


@dataclass(frozen=True, eq=False)
class FittedMember:
    """A member's predictor, and the part of the trend that it does not see."""

    predictor: Any
    width: int
    """How many of the drift's terms the predictor has."""
    trend: Floats | None
    shared: SharedTrend | None
    known: Floats | float
    """What was taken from each station's value."""

    def answer(self, request: Request) -> Estimate:
        """For a request with the member's terms, and without their offset."""
        targets = request.targets
        narrow = replace(targets, drift=targets.drift[:, : self.width])
        mean, variance = request.at(narrow).ask(self.predictor)
        if self.trend is not None:
            mean = mean + request.average(self.trend @ targets.drift.T)
        if self.shared is not None and variance is not None:
            errors = request.average(self.shared.errors_at(targets).T)
            variance = variance + np.einsum("ij,ij->j", errors, errors)
        return Estimate(mean, variance)

    def leave_one_out(self) -> Estimate:
        estimate = self.predictor.leave_one_out()
        mean, variance = estimate if self.shared is None else self.shared.left_out(estimate)
        return Estimate(mean + self.known, variance)


Blend = tuple[Member, ...]


class Conditioned(NamedTuple):
    """A blend at one step's scale, and that step's samples with each member's stand-ins."""

    members: Blend
    samples: tuple[Samples, ...]

    @classmethod
    def of(cls, blend: Blend, samples: Samples) -> "Conditioned":
        with serial_blas():  # BLAS's own threads would change the last digits, and stall if busy
            settled = {terms: terms.on(samples) for terms in {member.terms for member in blend}}
            blend = tuple(replace(member, terms=settled[member.terms]) for member in blend)
            return cls(*zip(*(member.conditioned(samples) for member in blend), strict=True))

    def is_like(self, other: "Conditioned") -> bool:
        """Whether two steps differ only in their values, errors, scales and known trends."""
        return _shape(self.members) == _shape(other.members)


def _shape(blend: Blend) -> list[Member]:
    return [replace(one, scale=1.0, trend=None if one.trend is None else ()) for one in blend]


@dataclass(frozen=True, eq=False)
class FittedBlend:
    """Each member fitted, for one step or for several that differ only in scale."""

    members: Blend
    fits: list[FittedMember]
    scales: Floats
    """Shape ``(members, steps, 1)``."""

    @classmethod
    def alone(cls, step: Conditioned) -> "FittedBlend":
        with serial_blas():
            fits: list[Any] = list(map(Member.fit, *step))
        return cls(step.members, fits, np.array([[[member.scale]] for member in step.members]))

    @classmethod
    def together(cls, blends: list[Blend], samples: Samples) -> "FittedBlend | None":
        """By the interpolators' shortcut, if they have one and these steps need no conditioning."""
        if (
            samples.censored is not None
            or any(member.rescale or not member.terms.settled for member in blends[0])
            or any(_shape(own) != _shape(blends[0]) for own in blends)
        ):
            return None
        return cls._of_series(blends, [samples] * len(blends[0]))

    @classmethod
    def of_steps(cls, steps: list[Conditioned], series: Samples) -> "FittedBlend | None":
        """The same, for steps that are alike once conditioned. ``series`` has their readings."""
        present, samples = ~np.isnan(series.values), []
        for own in zip(*(step.samples for step in steps), strict=True):
            values, errors = series.values.copy(), np.zeros(present.shape)
            for row, one in enumerate(own):
                values[row, present[row]] = one.values
                errors[row, present[row]] = 0 if one.error is None else one.error
            error = None if all(one.error is None for one in own) else errors
            samples.append(replace(series, values=values, error=error, censored=None))
        return cls._of_series([step.members for step in steps], samples)

    @classmethod
    def _of_series(cls, blends: list[Blend], samples: list[Samples]) -> "FittedBlend | None":
        fits = []
        for steps, own in zip(zip(*blends, strict=True), samples, strict=True):
            trend = None if steps[0].trend is None else np.array([one.trend for one in steps])
            with serial_blas():
                if (fit := steps[0].fit(own, trend)) is None:
                    return None
            fits.append(fit)
        scales = np.array([[member.scale for member in own] for own in blends]).T[..., None]
        return cls(blends[0], fits, scales)

    def answer(self, request: Request) -> Estimate:
        """Estimates of shape ``(steps, answers)``."""
        estimates = []
        pairs = zip(self.members, self.fits, strict=True)
        for terms, sharing in groupby(pairs, lambda pair: pair[0].terms):
            seen, offset = request.at(terms.at(request.targets)), terms.offset(request.targets)
            for mean, variance in (fit.answer(seen) for _, fit in sharing):
                more = request.average(offset) if isinstance(offset, np.ndarray) else None
                estimates.append(Estimate(mean if more is None else mean + more, variance))
        return self._mixed(estimates)

    def leave_one_out(self) -> Estimate | None:
        """Each station from the others, ``(steps, n)``; None if there is no shortcut for that."""
        # That a series has this shortcut too is promised only by those that accept errors.
        promised = self.scales.shape[1] == 1 or all(
            "error" in m.interpolator.accepts for m in self.members
        )
        if not (promised and all(isinstance(one.predictor, LeavesOneOut) for one in self.fits)):
            return None
        with serial_blas():
            return self._mixed([one.leave_one_out() for one in self.fits])

    def _mixed(self, estimates: list[Estimate]) -> Estimate:
        rows = [Estimate(*(np.atleast_2d(at) for at in one if at is not None)) for one in estimates]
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
