"""Predicting many time steps, each from the stations that report at it."""

from dataclasses import dataclass, replace

import numpy as np

from geointerp.engine.mixture import Method, join, mix, nothing
from geointerp.engine.requests import Request
from geointerp.errors import ModelError
from geointerp.plugin import Estimate, Samples


@dataclass(frozen=True, eq=False)
class Series:
    """A method for each step; None where the stations do not suffice.

    Steps are fitted when they are asked for, so memory does not grow with their number.
    """

    methods: tuple[Method | None, ...]
    samples: Samples

    def answer(self, request: Request, steps: range) -> Estimate:
        """Estimates of shape ``(steps, answers)``."""
        usable = [step for step in steps if self.methods[step]]
        if not usable:
            return nothing((len(steps), len(request)), has_variance=False)
        estimate = self._together(request, usable) or join(
            [self._alone(request, step) for step in usable]
        )
        if len(usable) == len(steps):
            return estimate
        whole = nothing((len(steps), len(request)), estimate.variance is not None)
        for target, source in zip(whole, estimate, strict=True):
            if target is not None:
                target[np.array(usable) - steps.start] = source
        return whole

    def _alone(self, request: Request, step: int) -> Estimate:
        method = self.methods[step]
        assert method is not None
        try:
            return method.fit(self.samples.step(step)).answer(request)
        except ModelError as error:
            raise ModelError(f"At step {step + 1}: {error}") from error

    def _together(self, request: Request, steps: list[int]) -> Estimate | None:
        """By the interpolator's shortcut, if it has one and the steps differ only in scale."""
        methods = [method for step in steps if (method := self.methods[step])]
        first = methods[0]
        settings = [member.settings for member in first.members]
        shortcut = first.interpolator.fit_series
        if not shortcut or any([m.settings for m in own.members] != settings for own in methods):
            return None
        samples = replace(self.samples, values=self.samples.values[steps])
        samples = samples.take(np.flatnonzero(np.isfinite(samples.values).any(axis=0)))
        estimates = []
        for own in settings:
            predictor = shortcut(samples, own)
            if predictor is None:
                return None
            estimates.append(request.ask(predictor))
        scales = np.array([[member.scale for member in method.members] for method in methods])
        return mix(estimates, [member.weight for member in first.members], scales.T[..., None])
