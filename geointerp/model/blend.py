"""An interpolator with one or more weighted settings, and the mixture of their predictions."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from geointerp.errors import ModelError
from geointerp.execution.threads import serial_blas
from geointerp.model.neighborwise import Neighborwise
from geointerp.model.requests import AtPoints, Request
from geointerp.plugin import Estimate, Interpolator, Predictor, Samples, Settings, Targets
from geointerp.plugin.interpolation import LeavesOneOut
from geointerp.support.arrays import Flags, Floats


@dataclass(frozen=True)
class Member:
    """One candidate of a mixture."""

    settings: Settings
    weight: float = 1.0
    scale: float = 1.0
    """Multiplies the variance, as scaling the variogram would. It may be 0."""


@dataclass(frozen=True)
class Method:
    """All that is needed to predict from any stations."""

    interpolator: Interpolator
    members: tuple[Member, ...]

    @property
    def error(self) -> float:
        """The variance of measurement error, which a reading has and a prediction lacks."""
        return sum(
            m.weight * m.scale * m.settings.variogram.error
            for m in self.members
            if m.settings.variogram
        )

    def fit(self, samples: Samples) -> "Mixture":
        """Fit every member."""
        with serial_blas():  # BLAS's own threads would change the last digits, and stall if busy
            predictors = tuple(self._fit(samples, member.settings) for member in self.members)
        return Mixture(self, samples, predictors)

    def _fit(self, samples: Samples, settings: Settings) -> Predictor:
        if settings.local and not self.interpolator.local:
            return Neighborwise(self.interpolator, samples, settings)
        return self.interpolator.fit(samples, settings)


@dataclass(frozen=True, eq=False)
class Mixture:
    """A method fitted to the stations of one time."""

    method: Method
    samples: Samples
    predictors: tuple[Predictor, ...]

    def answer(self, request: Request, steps: range = range(1)) -> Estimate:
        """Estimates of shape ``(1, answers)``: one time is a series of one step."""
        estimate = self._mixed(request.ask(predictor) for predictor in self.predictors)
        return Estimate(*(part[None] for part in estimate if part is not None))

    def predict(self, targets: Targets) -> Estimate:
        """Predict at targets that are all finite."""
        request = AtPoints(targets, np.ones(len(targets), dtype=bool))
        return self._mixed(request.ask(predictor) for predictor in self.predictors)

    def leave_one_out(self) -> Estimate:
        """Each sample as predicted from the others."""
        if all(isinstance(predictor, LeavesOneOut) for predictor in self.predictors):
            return self._mixed(
                p.leave_one_out() for p in self.predictors if isinstance(p, LeavesOneOut)
            )
        folds = np.arange(len(self.samples))
        return join([held_out(self.method, self.samples, folds == fold) for fold in folds])

    def _mixed(self, estimates: Iterable[Estimate]) -> Estimate:
        members = self.method.members
        return mix(
            list(estimates), [m.weight for m in members], np.array([m.scale for m in members])
        )


def held_out(method: Method, samples: Samples, hidden: Flags) -> Estimate:
    """The hidden samples as predicted from the rest; NaN if the rest do not suffice."""
    try:
        if hidden.all():
            raise ModelError("No station is left.")
        targets = Targets(samples.points[hidden], samples.drift[hidden])
        return method.fit(samples.take(~hidden)).predict(targets)
    except ModelError:
        return nothing(int(hidden.sum()), method.interpolator.has_variance)


def mix(estimates: list[Estimate], weights: list[float], scales: Floats) -> Estimate:
    """The mixture's mean, and its variance, which includes the members' disagreement."""
    mean = first = estimates[0].mean
    # As departures from the first, so that members that agree give exactly their common value.
    for weight, other in zip(weights[1:], estimates[1:], strict=True):
        mean = mean + weight * (other.mean - first)
    variances = [estimate.variance for estimate in estimates if estimate.variance is not None]
    if not variances:
        return Estimate(mean)
    if len(variances) == 1:
        return Estimate(mean, variances[0] if np.all(scales == 1) else variances[0] * scales[0])
    variance = np.zeros_like(mean)
    for weight, scale, own, estimate in zip(weights, scales, variances, estimates, strict=True):
        variance += weight * (own * scale + (estimate.mean - mean) ** 2)
    return Estimate(mean, variance)


def nothing(shape: int | tuple[int, ...], has_variance: bool) -> Estimate:
    """An estimate with no values."""
    return Estimate(*(np.full(shape, np.nan) for _ in range(1 + has_variance)))


def join(estimates: list[Estimate]) -> Estimate:
    """Estimates end to end along their first axis. One that has no variance gets NaN there."""
    mean = np.concatenate([estimate.mean for estimate in estimates])
    if all(estimate.variance is None for estimate in estimates):
        return Estimate(mean)
    variances = [e.mean * np.nan if e.variance is None else e.variance for e in estimates]
    return Estimate(mean, np.concatenate(variances))
