"""Predicting many time steps, each from the stations that report at it."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from geointerp.errors import ModelError
from geointerp.execution.threads import serial_blas
from geointerp.model.blend import Method, Mixture, join, mix, nothing
from geointerp.model.requests import Request
from geointerp.plugin import Estimate, Predictor, Samples
from geointerp.support.arrays import Floats

STEPS_AT_ONCE = 64

_PAIRS_AT_ONCE = 4_000_000
"""A fit may hold every pair of its stations, so the runs of a large network are short."""


@dataclass(frozen=True, eq=False)
class _Together:
    """Steps that differ only in scale, fitted by the interpolator's shortcut."""

    predictors: list[Predictor]
    weights: list[float]
    scales: Floats
    """Shape ``(members, steps, 1)``."""

    def answer(self, request: Request) -> Estimate:
        return mix([request.ask(each) for each in self.predictors], self.weights, self.scales)


@dataclass(frozen=True, eq=False)
class _Apart:
    """Steps that were each fitted by themselves."""

    mixtures: list[Mixture]

    def answer(self, request: Request) -> Estimate:
        return join([mixture.answer(request) for mixture in self.mixtures])


@dataclass(frozen=True, eq=False)
class Series:
    """A method for each step; None where the stations do not suffice.

    A run of steps is fitted when it is asked for, and only the latest two runs are kept. So
    memory does not grow with the number of steps, and the tiles of a run share its fit.
    """

    methods: tuple[Method | None, ...]
    samples: Samples
    _latest: dict[range, _Together | _Apart] = field(default_factory=dict, init=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return Series, (self.methods, self.samples)

    @cached_property
    def runs(self) -> list[range]:
        """The steps, in runs that are each worked on at once."""
        runs = _even_runs(len(self.methods), STEPS_AT_ONCE)
        most = max(1, _PAIRS_AT_ONCE // len(self.samples) ** 2)
        if most >= len(runs[0]):
            return runs
        if together := self._together(self._usable(runs[0])):
            self._latest[runs[0]] = together
            return runs
        return _even_runs(len(self.methods), most)

    def answer(self, request: Request, steps: range) -> Estimate:
        """Estimates of shape ``(steps, answers)``."""
        usable = self._usable(steps)
        if not usable:
            return nothing((len(steps), len(request)), has_variance=False)
        estimate = self._fitted(steps).answer(request)
        if len(usable) == len(steps):
            return estimate
        whole = nothing((len(steps), len(request)), estimate.variance is not None)
        for target, source in zip(whole, estimate, strict=True):
            if target is not None:
                target[np.array(list(usable)) - steps.start] = source
        return whole

    def _usable(self, steps: range) -> dict[int, Method]:
        return {step: method for step in steps if (method := self.methods[step])}

    def _fitted(self, steps: range) -> _Together | _Apart:
        # No lock: threads that start a run together fit it twice, in the time that one would wait.
        if fitted := self._latest.get(steps):
            return fitted
        for stale in list(self._latest)[:-1]:
            self._latest.pop(stale, None)
        methods = self._usable(steps)
        fitted = self._together(methods) or _Apart([self._alone(*step) for step in methods.items()])
        return self._latest.setdefault(steps, fitted)

    def _alone(self, step: int, method: Method) -> Mixture:
        try:
            return method.fit(self.samples.step(step))
        except ModelError as error:
            raise ModelError(f"At step {step + 1}: {error}") from error

    def _together(self, methods: dict[int, Method]) -> _Together | None:
        first = next(iter(methods.values()), None)
        if first is None or not (shortcut := first.interpolator.fit_series):
            return None
        settings = [member.settings for member in first.members]
        if any([m.settings for m in own.members] != settings for own in methods.values()):
            return None
        samples = replace(self.samples, values=self.samples.values[list(methods)])
        samples = samples.take(np.flatnonzero(np.isfinite(samples.values).any(axis=0)))
        with serial_blas():
            predictors = [predictor for own in settings if (predictor := shortcut(samples, own))]
        if len(predictors) < len(settings):
            return None
        scales = np.array([[member.scale for member in own.members] for own in methods.values()])
        weights = [member.weight for member in first.members]
        return _Together(predictors, weights, scales.T[..., None])


def _even_runs(steps: int, most: int) -> list[range]:
    """One run, or an even number of them, which two threads share fairly."""
    runs = 1 if steps <= most else 2 * -(-steps // (2 * most))
    size = -(-steps // runs)
    return [range(steps)[start : start + size] for start in range(0, steps, size)]
