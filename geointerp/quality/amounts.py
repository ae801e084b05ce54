"""The map's own model of amounts, such as rain, for quality plugins to ask."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from geointerp.errors import ModelError
from geointerp.execution import Running
from geointerp.keywords import Options
from geointerp.model.learn import Model, learn
from geointerp.model.requests import AtPoints
from geointerp.plugin import Samples
from geointerp.problem.prepare import Problem
from geointerp.problem.terms import targets_at
from geointerp.support.arrays import Flags, Floats
from geointerp.support.notices import muted
from geointerp.variogram.power import transformed


@dataclass(frozen=True, eq=False)
class Amounts:
    """What `Context.amounts` calls."""

    problem: Problem
    """The readings that are not suspect, on their own scale."""
    options: Options

    def __call__(self, samples: Samples, hidden: Flags) -> tuple[Floats, Floats]:
        model = self._model
        assert model.problem.transform is not None
        values, hidden = np.atleast_2d(samples.values, hidden | (samples.values < 0))
        job = model, replace(samples, values=np.where(hidden, np.nan, values)), hidden
        steps = list(range(len(values)))
        running = Running.of(
            self.options if len(steps) > 1 else self.options.replace(threads=1, scheduler=None)
        )
        with muted():
            mean, variance = np.stack(list(running.map(_at_step, job, steps)), axis=1)
        transform = model.problem.transform
        excess = transform.forward(np.maximum(values, 0)) - mean
        excess = np.where(values == 0, np.minimum(excess, 0), excess)  # any depth of dryness is 0
        with np.errstate(divide="ignore", invalid="ignore"):
            score = np.where(np.abs(excess) < 1e-9, 0.0, np.abs(excess) / np.sqrt(variance))
        expected = transform.moments(mean, variance)[0]
        return expected.reshape(samples.values.shape), score.reshape(samples.values.shape)

    @cached_property
    def _model(self) -> Model:
        problem, data = self.problem, self.problem.data
        # A negative reading is a fault, which is to be judged and not refused.
        problem = replace(problem, data=replace(data, values=np.maximum(data.values, 0)))
        with muted():
            return learn(problem.hiding(~(problem.samples.values >= 0)), self.options)


def _at_step(job: tuple[Model, Samples, Flags], step: int) -> Floats:
    """The mean and the variance of each station's reading, as the trusted others predict it."""
    model, samples, hidden = job[0], job[1].take_steps(step), job[2][step]
    present, found = ~np.isnan(samples.values), np.full((2, len(samples)), np.nan)
    if not present.any():
        return found
    series = model.problem.samples.values.ndim > 1
    own = samples.take(present)
    own = replace(own, values=own.values[None]) if series else own
    try:
        problem = replace(model.problem.with_samples(own), transform=None)
        field = replace(model, problem=transformed(problem, model.options)).field
        if present.sum() > 1:
            found[:, present] = np.array(field.held_out(None, range(1), quick=True))[:, 0]
        if hidden.any():
            targets = targets_at(samples.take(hidden))
            found[:, hidden] = np.array(field.answer(AtPoints(targets), range(1)))[:, 0]
    except ModelError:  # too few stations for the trend
        pass
    return found
