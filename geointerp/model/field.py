"""The fitted field, from which every map and every validation is made."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from geointerp.errors import ModelError
from geointerp.execution.threads import serial_blas
from geointerp.model.blend import Blend, gathered, mix
from geointerp.model.requests import AtPoints, Request
from geointerp.plugin import Estimate, Samples, Targets
from geointerp.plugin.interpolation import LeavesOneOut
from geointerp.support.arrays import Flags, Floats

STEPS_AT_ONCE = 64

_PAIRS_AT_ONCE = 4_000_000
"""A fit may hold every pair of its stations, so the runs of a large network are short."""


class _Fit(NamedTuple):
    """The predictor of each member, for one step or for several that differ only in scale."""

    steps: list[int]
    predictors: list[Any]
    weights: Floats
    scales: Floats

    def mixed(self, estimates: list[Estimate]) -> Estimate:
        rows = (Estimate(*(np.atleast_2d(p) for p in one if p is not None)) for one in estimates)
        return mix(list(rows), self.weights, self.scales)


@dataclass(frozen=True, eq=False)
class Field:
    """A blend for each step, on the stations that report at it. One time is a series of one step.

    A run of steps is fitted when it is asked for, and only the latest two runs are kept. So
    memory does not grow with the number of steps, and the tiles of a run share its fit.
    """

    samples: Samples
    """Their values are ``(steps, n)``."""
    blends: tuple[Blend, ...]
    estimated: Flags | None = None
    """Corrections and fills. They shape the prediction, but make it no more certain."""
    lenient: bool = False
    """Whether a step that cannot be fitted has no values, rather than being an error."""
    _latest: dict[range, list[_Fit]] = field(default_factory=dict, init=False)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | ({"_latest": {}} if len(self.blends) > 1 else {})

    def answer(self, request: Request, steps: range) -> Estimate:
        """Estimates of shape ``(steps, answers)``, NaN at a step with too few stations."""
        parts = [
            (np.subtract(fit.steps, steps.start), fit.mixed(list(map(request.ask, fit.predictors))))
            for fit in self.fits(steps)
        ]
        whole = len(parts) == 1 and len(parts[0][0]) == len(steps)
        estimate = parts[0][1] if whole else gathered((len(steps), len(request)), parts)
        if self._measured is None or estimate.variance is None:
            return estimate
        variance = self._measured.answer(request, steps).variance
        return Estimate(estimate.mean, variance)

    def held_out(self, hidden: Flags | None, steps: range) -> Estimate:
        """The readings of the hidden stations as the others predict them, ``(steps, hidden)``.

        With None, each station is hidden in turn. The variance includes the reading's own error.
        Estimates take no part, since they were made from the readings that are hidden.
        """
        if self._measured is not None:
            return self._measured.held_out(hidden, steps)
        if hidden is None:
            parts = [(row, self.take_steps([s])._in_turn()) for row, s in enumerate(steps)]
            mean, variance = gathered((len(steps), len(self.samples)), parts)
        else:
            mean, variance = self.take_steps(list(steps))._without(hidden)
        if variance is None:
            return Estimate(mean)
        return Estimate(mean, variance + self.errors(steps)[:, ... if hidden is None else hidden])

    def errors(self, steps: range) -> Floats:
        """The variance of each reading's error, ``(steps, n)``."""
        samples = self.samples.take_steps(list(steps))
        shared = [[sum(one.weight * one.error for one in self.blends[step])] for step in steps]
        counts = 1 if samples.replicates is None else samples.replicates
        own = 0 if samples.error is None else samples.error
        return np.broadcast_to(np.divide(shared, counts) + own, samples.values.shape)

    def take_steps(self, steps: list[int]) -> "Field":
        """The field at some steps."""
        if steps == [0] and len(self.blends) == 1:
            return self
        estimated = None if self.estimated is None else self.estimated[steps]
        blends = tuple(self.blends[step] for step in steps)
        return Field(self.samples.take_steps(steps), blends, estimated, self.lenient)

    def determines(self, step: int) -> bool:
        """Whether the stations that report at a step are enough for the trend."""
        drift = self.samples.drift[~np.isnan(self.samples.values[step])]
        size, terms = drift.shape
        return size >= terms and (terms == 1 or np.linalg.matrix_rank(drift, tol=1e-7) == terms)

    @cached_property
    def runs(self) -> list[range]:
        """The steps, in runs that are each worked on at once."""
        runs = _even_runs(len(self.blends), STEPS_AT_ONCE)
        most = max(1, _PAIRS_AT_ONCE // len(self.samples) ** 2)
        if most >= len(runs[0]):
            return runs
        if together := self._together(list(filter(self.determines, runs[0]))):
            self._latest[runs[0]] = together
            return runs
        return _even_runs(len(self.blends), most)

    def fits(self, steps: range) -> list[_Fit]:
        """Fit a run of steps, unless that has just been done."""
        # No lock: threads that start a run together fit it twice, in the time that one would wait.
        if (fits := self._latest.get(steps)) is not None:
            return fits
        for stale in list(self._latest)[:-1]:
            self._latest.pop(stale, None)
        usable = list(filter(self.determines, steps))
        fits = self._together(usable) or [fit for step in usable for fit in self._alone(step)]
        return self._latest.setdefault(steps, fits)

    def _alone(self, step: int) -> list[_Fit]:
        try:
            return self._fit([step], self.samples.step(step))
        except ModelError as error:
            if self.lenient:
                return []
            raise (
                ModelError(f"At step {step + 1}: {error}") if len(self.blends) > 1 else error
            ) from None

    def _together(self, steps: list[int]) -> list[_Fit]:
        """The interpolators' shortcut, for steps whose blends differ only in scale."""
        shapes = [[replace(member, scale=1.0) for member in self.blends[step]] for step in steps]
        if len(steps) < 2 or any(shape != shapes[0] for shape in shapes):
            return []
        samples = self.samples.take_steps(steps)
        return self._fit(
            steps, samples.take(np.flatnonzero(np.isfinite(samples.values).any(axis=0)))
        )

    def _fit(self, steps: list[int], samples: Samples) -> list[_Fit]:
        blend = self.blends[steps[0]]
        with serial_blas():  # BLAS's own threads would change the last digits, and stall if busy
            predictors = [member.fit(samples) for member in blend]
        if samples.values.ndim > 1 and any(predictor is None for predictor in predictors):
            return []
        scales = np.array([[member.scale for member in self.blends[step]] for step in steps])
        weights = np.array([member.weight for member in blend])
        return [_Fit(steps, predictors, weights, scales.T[..., None])]

    @cached_property
    def _measured(self) -> "Field | None":
        """The field of the measured readings alone, which gives the variance."""
        if self.estimated is None or not self.estimated.any():
            return None
        values = np.where(self.estimated, np.nan, self.samples.values)
        return Field(replace(self.samples, values=values), self.blends, None, self.lenient)

    def _without(self, hidden: Flags) -> Estimate:
        rest = Field(self.samples.take(~hidden), self.blends, lenient=True)
        targets = Targets(self.samples.points[hidden], self.samples.drift[hidden])
        return rest.answer(AtPoints(targets), range(len(self.blends)))

    def _in_turn(self) -> Estimate:
        """Each station of a field of one step, from the others: by the shortcut if there is one."""
        shape, present = self.samples.values.shape, ~np.isnan(self.samples.values[0])
        fits, stations = self.fits(range(1)), np.arange(len(present))
        if not fits or not all(isinstance(one, LeavesOneOut) for one in fits[0].predictors):
            hidden = stations[present & bool(fits)]
            return gathered(shape, [(np.s_[:, [s]], self._without(stations == s)) for s in hidden])
        own = fits[0].mixed([predictor.leave_one_out() for predictor in fits[0].predictors])
        return gathered(shape, [(np.s_[:, present], own)])


def _even_runs(steps: int, most: int) -> list[range]:
    """One run, or an even number of them, which two threads share fairly."""
    runs = 1 if steps <= most else 2 * -(-steps // (2 * most))
    size = -(-steps // runs)
    return [range(steps)[start : start + size] for start in range(0, steps, size)]
