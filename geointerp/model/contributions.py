"""What each covariate does for a model: how much it helps, and the shape of its effect.

Both are asked of the member whose terms have the most forms. The gain compares leave-one-out errors
with and without the covariate, under that member's variogram. The effect is the trend's average
over the stations when all are given one value of the covariate: its partial dependence.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from geointerp.errors import ModelError
from geointerp.execution.threads import serial_blas
from geointerp.model.learn import Model
from geointerp.plugin import Samples, Variogram
from geointerp.problem.drift import LinearTerms
from geointerp.problem.effects import Effects
from geointerp.problem.learner import Learned
from geointerp.problem.terms import PLAIN, Terms, spread_steps, step_of, targets_at
from geointerp.support.arrays import Floats
from geointerp.variogram.gls import Regression
from geointerp.variogram.latent import condition, some_of
from geointerp.variogram.result import Contribution

_MOST_STEPS, _MOST_READINGS, _MOST_AVERAGED, _VALUES = 12, 6000, 100, 41


def contributions(model: Model) -> tuple[Contribution, ...]:
    """One for each covariate; none if the model has no variogram, or the readings no variation."""
    problem = model.problem.measured.bare
    if model.variogram_fit is None or not problem.covariates or problem.is_joint:
        return ()
    member = max(model.members(), key=lambda one: one.terms.shrunk)
    terms, variogram = member.terms, member.settings.variogram or Variogram()
    if terms is PLAIN and model.options.drift != "auto":
        terms = LinearTerms(problem.drift.trend, problem.classes)
    if not variogram.variance:
        variogram = Variogram(nugget=1.0)
    most = int(np.clip(_MOST_READINGS // len(problem.samples), 1, _MOST_STEPS))
    steps = [step_of(problem.samples, step) for step in spread_steps(problem.samples, most)]
    fits = []
    with serial_blas():
        for step in steps:
            step = step if len(step) <= _MOST_READINGS else step.take(some_of(step))
            with suppress(ModelError):
                fits.append(_Step.of(step, terms, variogram))
        return tuple(_of(one.name, one.classes, fits) for one in problem.covariates if fits)


@dataclass(frozen=True, eq=False)
class _Step:
    samples: Samples
    unsettled: Terms
    terms: Terms
    variogram: Variogram
    regression: Regression

    @classmethod
    def of(cls, samples: Samples, terms: Terms, variogram: Variogram) -> "_Step":
        own = terms.on(samples)
        seen = own.seen(samples)
        if seen.censored is not None and seen.censored.any():
            seen = condition(seen, variogram, None, rescale=True).samples
        return cls(samples, terms, own, variogram, Regression.of(seen, variogram))

    @cached_property
    def errors(self) -> Floats:
        """Of leaving out each station. A prediction within a reading's bound has none."""
        samples = self.samples
        errors = self.regression.left_out.mean - self.terms.seen(samples).values
        return errors if samples.censored is None else errors * (samples.censored * errors <= 0)

    def without(self, name: str) -> "_Step":
        """A learner may ask for its columns by name, so it gets this one in a random order."""
        covariates, terms, variogram = dict(self.samples.covariates), self.unsettled, self.variogram
        own = covariates.pop(name)
        if isinstance(terms, Learned):
            covariates = {
                **self.samples.covariates,
                name: np.random.default_rng(0).permutation(own),
            }
        elif isinstance(terms, Effects):
            terms = terms.without(name)
            ranges = tuple(one.range for one in terms.effects if one.range)
            parts = tuple(replace(part, axis_ranges=ranges) for part in variogram.structures)
            variogram = replace(variogram, structures=parts)
        return _Step.of(replace(self.samples, covariates=covariates), terms, variogram)

    def dependence(self, name: str, values: Floats) -> tuple[Floats, Floats]:
        """The effect at some values, against its average among the stations; and its variance."""
        some = self.samples.take(
            np.arange(0, len(self.samples), 1 + len(self.samples) // _MOST_AVERAGED)
        )
        tried = np.r_[values, some.covariates[name]]
        places = targets_at(some).take(np.tile(np.arange(len(some)), len(tried)))
        covariates = {**places.covariates, name: np.repeat(tried, len(some))}
        places = replace(places, points=places.points * (1 + 1e-6), covariates=covariates)
        drift = self.terms.at(places).drift.reshape(len(tried), len(some), -1).mean(axis=1)
        offset = np.broadcast_to(self.terms.offset(places), len(places))
        offset = offset.reshape(len(tried), -1).mean(axis=1)
        drift, offset = (
            at[: len(values)] - at[len(values) :].mean(axis=0) for at in (drift, offset)
        )
        variance = ((drift @ self.regression.root) ** 2).sum(axis=1)
        return drift @ self.regression.coefficients + offset, variance


def _of(name: str, classes: tuple[str, ...] | None, steps: list[_Step]) -> Contribution:
    own = np.concatenate([step.samples.covariates[name] for step in steps])
    values = np.unique(own) if classes else np.linspace(own.min(), own.max(), _VALUES)
    effects, variances = np.array([step.dependence(name, values) for step in steps]).swapaxes(0, 1)
    effect, std = effects.mean(axis=0), np.sqrt(variances.mean(axis=0) / len(steps))
    at_stations = np.interp(own, values, effect)
    slope = None
    if classes is None:
        slope = float(np.polyfit(own - own.mean(), at_stations, 1)[0]) if np.ptp(own) else 0.0
    shown = [classes[int(code)] for code in values] if classes else values
    curve = pd.DataFrame({"value": shown, "effect": effect, "std": std})
    return Contribution(name, _gain(name, steps), float(at_stations.std()), slope, curve)


def _gain(name: str, steps: list[_Step]) -> float:
    errors = np.hstack([[step.errors, step.without(name).errors] for step in steps])
    whole, lacking = np.linalg.norm(errors[:, np.isfinite(errors).all(axis=0)], axis=1)
    return float(1 - whole / lacking) if lacking else 0.0
