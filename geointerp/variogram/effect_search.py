"""The likeliest sizes of some effects, and the field beside them, under weak priors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from geointerp.plugin import Samples, Structure, Variogram, VariogramModel, find
from geointerp.problem.effects import Effect, Effects
from geointerp.support.arrays import Floats, Integers
from geointerp.variogram.optimize.mixed import MixedLikelihood, Parameters
from geointerp.variogram.optimize.prior import student_penalties
from geointerp.variogram.scales import widening

_FIELD = np.log([0.15, 0.4, 0.2, 1, 1])
"""The usual nugget and sill as shares of the readings' variance, and range as one of the network's
extent. The last two are the anisotropy's, which is usually none."""
_DOUBT, _STRETCH = 1.7, 0.5
"""The scale of the priors on logarithms, and on the anisotropy."""
_LEAST, _MOST = -16.0, 9.0
_BLOCKS = 160
_NEGLIGIBLE = 5e-4
"""An effect with this share of the field's variance is not worth its columns."""


class Found(NamedTuple):
    """Effects, and the variogram of what they leave, in the unit of the readings."""

    effects: tuple[Effect, ...]
    variogram: Variogram
    loss: float
    """Minus the log-likelihood, less a constant that models of the same readings share."""
    size: int
    """How many parameters were fitted."""


@dataclass(frozen=True, eq=False)
class EffectSearch:
    """Some steps, and the terms to try. Their variances and ranges are the priors' centres."""

    steps: Sequence[Samples]
    terms: Effects
    extent: float
    turns: bool
    """Whether the field may be anisotropic."""

    @cached_property
    def _likelihood(self) -> MixedLikelihood:
        ones = [one.having(dict.fromkeys(one.variances, 1.0)) for one in self._effects]
        terms = replace(self.terms, effects=tuple(ones))
        steps = [_standard(terms.on(step).seen(step), self.extent) for step in self.steps]
        return MixedLikelihood(steps, _BLOCKS)

    @property
    def _effects(self) -> tuple[Effect, ...]:
        return self.terms.effects

    @cached_property
    def _ranges(self) -> Floats:
        return np.array([one.range for one in self._effects if one.range is not None])

    @cached_property
    def _group(self) -> Integers:
        """The group of each shrunk term."""
        return np.repeat(
            np.arange(len(self.terms.groups)), [size for *_, size in self.terms.groups]
        )

    @cached_property
    def _prior(self) -> tuple[Floats, Floats]:
        """The centre and the scale of each parameter: the field's, the axes', the variances."""
        variances = [getattr(one, form) for one, form, _ in self.terms.groups]
        centres = np.r_[_FIELD, np.log(self._ranges), np.log(variances)]
        scales = np.full(len(centres), _DOUBT)
        scales[3:5] = _STRETCH if self.turns else 1e-9
        return centres, scales

    @cached_property
    def _best(self) -> Floats:
        centres, scales = self._prior
        steps = np.minimum(scales, 1)

        def loss(departures: Floats) -> tuple[float, Floats]:
            value, slopes = self._loss(centres + steps * departures)
            penalties, pulls = student_penalties(centres + steps * departures, centres, scales)
            return value + penalties.sum(), (slopes + pulls) * steps

        options = {"ftol": 1e-3 / max(self._likelihood.size, 100), "maxiter": 80, "maxcor": 20}
        bounds = [(_LEAST, _MOST)] * len(centres)
        from scipy.optimize import minimize

        found = minimize(loss, 0 * centres, jac=True, bounds=bounds, options=options)
        return centres + steps * found.x

    def _parameters(self, vector: Floats) -> Parameters:
        """The metric has a determinant of 1, and favours no azimuth."""
        (a, b), (axes, variances) = vector[3:5], np.split(vector[5:], [len(self._ranges)])
        plane = np.exp(-2 * vector[2]) * np.array([np.sqrt(1 + a * a + b * b), a, b])
        weights = np.r_[plane, np.exp(-2 * axes)]
        return Parameters(
            np.exp(vector[0]), np.exp(vector[1]), weights, np.exp(variances)[self._group]
        )

    def _loss(self, vector: Floats) -> tuple[float, Floats]:
        model = self._parameters(vector)
        value, by = self._likelihood.loss(model)
        if by is None:
            return 1e12, 0 * vector
        by_weights = by.weights * model.weights
        turning = by.weights[1:3] + by.weights[0] * model.weights[1:3] / model.weights[0]
        return value, np.r_[
            by.nugget * model.nugget,
            by.psill * model.psill,
            -2 * by_weights[:3].sum(),
            turning * np.exp(-2 * vector[2]),
            -2 * by_weights[3:],
            np.bincount(self._group, by.variances, len(self.terms.groups)),
        ]

    def evidence(self) -> Callable[[list[str]], float]:
        """Minus the log-likelihood with only some of the covariates, under the best field.

        Each is charged for how far its variances had to move from their priors.
        """
        likelihood, owners = self._likelihood, np.array(self.terms.owners)
        grams = likelihood.grams(self._parameters(self._best))
        of_group = [one.covariate for one, *_ in self.terms.groups]
        charges = student_penalties(self._best, *self._prior)[0][5 + len(self._ranges) :]

        def loss(kept: list[str]) -> float:
            own = likelihood.loss_with(grams, np.isin(owners, kept))
            return own + float(charges[np.isin(of_group, kept)].sum())

        return loss

    def found(self) -> Found:
        """The best model."""
        model = self._parameters(self._best)
        unit = float(np.mean([step.values.var() for step in self.steps]))
        ranges = iter((model.weights[3:] ** -0.5).tolist())
        variances = iter(np.exp(self._best[5 + len(self._ranges) :]).tolist())
        least, effects = _NEGLIGIBLE * (model.nugget + model.psill), []
        for one in self._effects:
            own = {form: next(variances) for form in one.variances}
            kept = {f: unit * v for f, v in own.items() if v > least or f in ("line", "classes")}
            effects.append(replace(one.having(kept), range=one.range and next(ranges)))
        freedom = max(self._likelihood.size - len(self.steps), 1)
        variogram = _variogram(model, self.extent).scaled(unit * float(widening(np.array(freedom))))
        return Found(tuple(effects), variogram, self._loss(self._best)[0], len(self._best))


def _standard(samples: Samples, extent: float) -> Samples:
    """Freed of units, so that the search takes the same path whatever those were."""
    values, error = samples.values, samples.error
    return replace(
        samples,
        points=((samples.points - samples.points[0]) / extent).round(11),
        values=(values - values.mean()) / values.std(),
        error=None if error is None else error / values.var(),
    )


def _variogram(model: Parameters, extent: float) -> Variogram:
    usual, a, b = model.weights[:3]
    (major, minor), axes = np.linalg.eigh([[usual + a, b], [b, usual - a]])
    isotropic = minor < major * (1 + 1e-6)
    structure = Structure(
        find(VariogramModel, "exponential"),
        float(model.psill),
        float(extent / np.sqrt(major)),
        0.0 if isotropic else float(np.degrees(np.arctan2(*axes[:, 0])) % 180 % 180),
        1.0 if isotropic else float(np.sqrt(major / minor)),
        axis_ranges=tuple((model.weights[3:] ** -0.5).tolist()),
    )
    return Variogram((structure,), float(max(model.nugget, 1e-6 * model.psill)))
