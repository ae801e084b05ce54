"""``--drift auto``: the useful covariates, three models of how they act, and a weight for each.

The first has shrunk lines, and takes the variograms that are fitted to what those leave. The
second adds curves and slopes that vary in space. In the third, the covariates are axes of
distance. Each errs in its own way, so their average beats any one of them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import softmax

from geointerp.errors import InputError
from geointerp.execution import Running
from geointerp.keywords import Options
from geointerp.plugin import Samples
from geointerp.problem.effects import Basis, Effect, Effects, Profile, knots_among
from geointerp.problem.prepare import Problem
from geointerp.problem.terms import spread_steps, step_of
from geointerp.support.arrays import Floats
from geointerp.variogram.automatic import spread_out
from geointerp.variogram.effect_search import EffectSearch, Found
from geointerp.variogram.gls import Regression
from geointerp.variogram.latent import drawn
from geointerp.variogram.residuals import largest_distance
from geointerp.variogram.result import Candidate

MOST_COVARIATES = 64

_USUAL = {"line": 0.15, "classes": 0.15, "curve": 0.03, "slopes": 0.03}
"""The share of the readings' variance that all effects of a form are expected to have."""
_USUAL_RANGE = 5.0
"""Along the axis of a lone covariate, in its spreads."""
_FEWEST_FOR_CURVES, _MOST_WITH_SLOPES = 15, 12
_KNOTS, _STATIONS_PER_KNOT = (12, 32), 100
_MOST_STEPS, _ROUNDS = 24, 3
_MOST_SCORED = 6000
_DOUBTS = {1: -1.0, 2: -0.5, 3: 0.4, 6: 1.8, 8: 2.0, MOST_COVARIATES: 4.2}
"""The prior log-odds against a covariate, by how many were given. One or two were chosen with care,
and shrinking keeps them harmless. Among many, some will fit by chance."""
_EVEN = 20.0
"""How firmly the weights are held to being equal: the sum of a Dirichlet prior's exponents."""
_LEAST_WEIGHT = 0.08


@dataclass(frozen=True, eq=False)
class AutoDrift:
    """The search, on a problem whose drift is the trend in position."""

    problem: Problem
    options: Options

    @cached_property
    def chosen(self) -> list[int]:
        """Some of the steps from which something can be learned."""
        samples = self.problem.samples
        return [
            step for step in spread_steps(samples, _MOST_STEPS) if _tells(step_of(samples, step))
        ]

    @cached_property
    def steps(self) -> list[Samples]:
        return [step_of(self.problem.samples, step) for step in self.chosen]

    @cached_property
    def basis(self) -> Basis:
        samples, profiles = self.problem.samples, {}
        for name, values in samples.covariates.items():
            if name not in self.problem.classes:
                own = np.concatenate([step.covariates[name] for step in self.steps])
                # Beside the root of rain, radar's own root is what runs straight.
                root = self.options.kind == "amount" and _starts_dry(own)
                profiles[name] = Profile.of(own, bool(root), varying=values.ndim > 1)
        if len(samples) < _FEWEST_FOR_CURVES:
            return Basis(profiles)
        number = int(np.clip(len(samples) // _STATIONS_PER_KNOT, *_KNOTS))
        knots, width = knots_among(samples.points, self.problem.space, number)
        return Basis(profiles, tuple(map(tuple, knots.tolist())), width)

    @cached_property
    def useful(self) -> list[str]:
        """The covariates that help. Limits count as values here, since draws would flatter them."""
        covariates = self.problem.samples.covariates
        if len(covariates) > MOST_COVARIATES:
            raise InputError(
                f"--drift auto takes up to {MOST_COVARIATES} covariates, not {len(covariates)}. "
                "Give fewer, or --learner forest."
            )
        names = [
            name for name in covariates if any(np.ptp(step.covariates[name]) for step in self.steps)
        ]
        total = len(names)
        while names:
            kept = _worth(names, self._search(self.steps, names, "curves").evidence(), total)
            if kept == names:
                break
            names = kept
        return names

    def _search(self, steps: list[Samples], names: list[str], kind: str) -> EffectSearch:
        points, curved = self.problem.samples.points, kind == "curves" and bool(self.basis.knots)
        effects = []
        for name in names:
            forms = ["line", *["curve"] * curved]
            forms += ["slopes"] * (curved and len(names) <= _MOST_WITH_SLOPES)
            quantity = name in self.basis.profiles
            usual = {
                form: _USUAL[form] / len(names) for form in (forms if quantity else ["classes"])
            }
            reach = _USUAL_RANGE * len(names) ** 0.5 if quantity and kind == "axes" else None
            effects.append(Effect(name, range=reach, **usual))
        turns = self.problem.space.has_north and len(points) > 10 and spread_out(points)
        return EffectSearch(steps, self.terms(tuple(effects)), largest_distance(points), turns)

    def terms(self, effects: tuple[Effect, ...]) -> Effects:
        """Some effects as columns and axes."""
        return Effects.of(effects, self.basis, self.problem.classes, self.problem.space)

    def completed(self, steps: list[Samples]) -> list[Samples]:
        """Steps with a draw beyond each bound, from a model that is fitted to such draws."""
        rng, complete = np.random.default_rng(self.options.seed), steps
        for _ in range(_ROUNDS):
            effects, variogram, *_ = self._search(complete, self.useful, "curves").found()
            terms = self.terms(effects)
            complete = [
                replace(step, values=drawn(terms.on(step).seen(step), variogram, None, rng))
                for step in steps
            ]
        return [replace(step, censored=None) for step in complete]

    def models(self, steps: list[Samples], kinds: list[str]) -> list[Found]:
        """The models of these kinds, fitted to some steps that have no bounds."""
        searches = [self._search(steps, self.useful, kind) for kind in kinds]
        threads = self.options.threads if sum(map(len, steps)) > 150 else 1
        return list(Running(threads).map(_found, None, searches))

    def kinds(self, with_axes: bool) -> list[str]:
        """The models that these covariates and stations allow."""
        curved = bool(self.basis.knots) and any(n in self.basis.profiles for n in self.useful)
        return ["lines", *["curves"] * curved, *["axes"] * (curved and with_axes)]

    def effects_at(self, step: Samples, model: Found) -> dict[str, Floats]:
        """Each covariate's effect at the stations."""
        terms = self.terms(model.effects).on(step)
        seen, owners = terms.seen(step), np.r_[[""] * step.drift.shape[1], terms.owners]
        parts = seen.drift * Regression.of(seen, model.variogram).coefficients
        return {name: parts[:, owners == name].sum(axis=1) for name in self.useful}

    def _errors(self, step: Samples, group: Sequence[Candidate]) -> Floats:
        """Those of leaving out each station, under the average of some candidates."""
        seen = self.terms(group[0].effects).on(step).seen(step)
        used = [
            one for one in group if one.weight and (one.variogram.nugget or one.variogram.psill)
        ]
        means = [one.weight * Regression.of(seen, one.variogram).left_out.mean for one in used]
        return (sum(means) - step.values) / step.values.std() if used else 0 * step.values

    def weights(self, steps: list[Samples], models: Sequence[Sequence[Candidate]]) -> Floats:
        """Each model's share: by the leave-one-out errors of the average, but held towards even.

        Those errors flatter the models, which were fitted to the same readings. So only a model
        that is clearly worse loses its share.
        """
        steps = [_some(step, _MOST_SCORED // len(steps)) for step in steps]
        errors = np.block([[self._errors(step, group) for step in steps] for group in models])
        errors = errors[:, np.isfinite(errors).all(axis=0)]
        products = errors @ errors.T + 1e-200 * np.eye(len(models))
        exponents = _EVEN * softmax(-2 * np.log(products.diagonal()))

        def loss(logs: Floats) -> float:
            own = softmax(np.r_[0, logs])
            misfit = errors.shape[1] / 2 * np.log(own @ products @ own / products.trace())
            return float(misfit - exponents @ np.log(own))

        bounds = [(-20, 20)] * (len(models) - 1)
        from scipy.optimize import minimize

        weights = softmax(np.r_[0, minimize(loss, np.zeros(len(bounds)), bounds=bounds).x])
        weights = np.where(weights < _LEAST_WEIGHT, 0, weights.round(4))
        return weights / weights.sum()


def _worth(names: list[str], loss: Callable[[list[str]], float], total: int) -> list[str]:
    """The likeliest of the sets that are left as the weakest covariate is dropped in turn."""
    cost, sets = np.interp(np.log(total), np.log(list(_DOUBTS)), list(_DOUBTS.values())), [names]
    while sets[-1]:
        sets.append(min(([n for n in sets[-1] if n != name] for name in sets[-1]), key=loss))
    return min(sets, key=lambda kept: loss(kept) + cost * len(kept))


def _found(_: None, search: EffectSearch) -> Found:
    return search.found()


def _tells(step: Samples) -> bool:
    """Whether a step determines the trend in position, and has readings to spare."""
    terms = step.drift.shape[1]
    return len(step) > terms + 1 and np.linalg.matrix_rank(step.drift, tol=1e-7) == terms


def _some(step: Samples, most: int) -> Samples:
    if len(step) <= most:
        return step
    return step.take(np.sort(np.random.default_rng(0).permutation(len(step))[:most]))


def _starts_dry(values: Floats) -> bool:
    """Whether the least value is 0, or many lie on a floor next to it, as packed radar does."""
    low, reach = values.min(), np.ptp(values)
    return bool(
        low == 0 or (abs(low) <= reach / 100 and np.mean(values <= low + reach / 500) >= 0.1)
    )
