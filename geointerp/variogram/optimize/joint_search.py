"""The likeliest parameters of a spec under further axes or two variables, with weak priors.

Every parameter is free on the whole line. Two variables share each structure through a correlation
between -1 and 1, so any point of the search is a valid model of coregionalisation.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from geointerp.plugin import Structure, Variogram
from geointerp.support.arrays import Floats
from geointerp.variogram.optimize.joint_likelihood import JointLikelihood, Models, features
from geointerp.variogram.optimize.prior import student_penalties
from geointerp.variogram.spec import Spec, Term

_DOUBT, _STRETCH, _LIKENESS = 1.7, 0.4, 1.0
"""The scales of the priors: on logarithms, on the anisotropy, and on how the secondary differs."""
_WIDEST = 12.0
_MOST_CORRELATED, _LEAST_NUGGET = 0.999, 1e-6

Key = tuple[int, str]
"""A structure's number, or -1 for what they share; and a parameter's name."""


class JointOptimum(NamedTuple):
    models: Models
    loss: float
    vector: Floats

    @classmethod
    def of(cls, likelihood: JointLikelihood, models: Models, vector: Floats) -> "JointOptimum":
        """Some models, at the scale that fits best if that is free."""
        value, scale, _ = likelihood.loss(models)
        return cls([model.scaled(float(scale)) for model in models], float(value), vector)


@dataclass(frozen=True, eq=False)
class JointSearch:
    """A spec, and what is usual for each parameter that it leaves out."""

    spec: Spec
    usual: Sequence[Mapping[str, float]]
    """For each term: ``psill``, ``range``, and each range along an axis, which may be infinite."""
    variances: Sequence[float]
    """Of each variable."""
    correlation: float
    turns: bool
    """Whether the terms that name no azimuth or ratio share an anisotropy."""
    doubt: float = 1.0
    """What widens the priors."""

    @cached_property
    def _priors(self) -> dict[Key, tuple[float, float]]:
        """Each free parameter's centre and scale."""
        return dict(self._free())

    @property
    def size(self) -> int:
        return len(self._priors)

    @property
    def _noise(self) -> str | None:
        """Which of ``nugget`` and ``error`` is fitted, if either."""
        bare = [name for name, value in self.spec.noise.items() if value is None]
        held = "nugget" in self.spec.noise or self.spec.complete
        return bare[0] if bare else None if held else "nugget"

    def _free(self) -> Iterator[tuple[Key, tuple[float, float]]]:
        if self._noise:
            yield (-1, "noise"), (math.log(0.1 * self.variances[0]), _DOUBT)
        for i, (term, usual) in enumerate(zip(self.spec.terms, self.usual, strict=True)):
            for name, value in usual.items():
                if name not in term.given and value < math.inf:
                    yield (i, name), (math.log(value), _DOUBT)
            for shape in term.model.shapes:
                if shape.name not in term.given:
                    share = (shape.default - shape.lower) / (shape.upper - shape.lower)
                    yield (i, shape.name), (float(logit(np.clip(share, 0.01, 0.99))), _DOUBT)
            if "azimuth" in term.given and "ratio" not in term.given and not self.spec.complete:
                yield (i, "ratio"), (0.0, _DOUBT)
        if self.turns:
            yield from (((-1, name), (0.0, _STRETCH)) for name in ("cosine", "sine"))
        for i in range(-1, len(self.spec.terms)) if len(self.variances) > 1 else ():
            yield (i, "secondary"), (0.0, _LIKENESS)
            yield (
                (i, "correlation"),
                (math.atanh(self.correlation / (2 if i < 0 else 1)), _LIKENESS),
            )

    def models(self, vector: Floats) -> Models:
        """The models at a point of the search."""
        at = dict(zip(self._priors, vector.tolist(), strict=True))
        parts = tuple(self._structure(i, term, at) for i, term in enumerate(self.spec.terms))
        noise = {name: self.spec.noise.get(name) or 0.0 for name in ("nugget", "error")}
        if self._noise:
            noise[self._noise] = math.exp(at[-1, "noise"]) + _LEAST_NUGGET * self.variances[0]
        primary = Variogram(parts, **noise)
        if len(self.variances) == 1:
            return [primary]
        ours = np.array([primary.nugget, *(part.psill for part in parts)])
        rows = range(-1, len(parts))
        # The secondary's sills stay near the primary's shares, which lends each the other's shape.
        usual = np.r_[primary.nugget + primary.error, ours[1:]] / self.variances[0]
        usual[0] = max(usual[0], 0.05 * (not self._noise))
        theirs = usual * self.variances[1] * np.exp([at[i, "secondary"] for i in rows])
        theirs[0] += _LEAST_NUGGET * self.variances[1]
        shared = _MOST_CORRELATED * np.tanh([at[i, "correlation"] for i in rows])
        return [
            primary,
            *(_with_sills(parts, s) for s in (theirs, shared * np.sqrt(ours * theirs))),
        ]

    def _structure(self, i: int, term: Term, at: Mapping[Key, float]) -> Structure:
        values = {name: math.exp(at.get((i, name), math.inf)) for name in self.usual[i]}
        for shape in term.model.shapes:
            share = expit(at.get((i, shape.name), 0.0))
            values[shape.name] = float(shape.lower + (shape.upper - shape.lower) * share)
        if (i, "ratio") in at:
            values["ratio"] = float(expit(at[i, "ratio"]))
        elif self.turns and not {"azimuth", "ratio"} & set(term.given):
            cosine, sine = at[-1, "cosine"], at[-1, "sine"]
            values["ratio"] = math.exp(-math.hypot(cosine, sine))
            values["azimuth"] = math.degrees(math.atan2(sine, cosine)) / 2 % 180 % 180
            values["range"] /= math.sqrt(values["ratio"])
        return term.structure(**values)

    def best(self, likelihood: JointLikelihood, start: Floats | None = None) -> JointOptimum:
        """The likeliest models, at the scale that fits best."""
        from scipy.optimize import minimize

        centres, scales = np.array(list(self._priors.values())).reshape(-1, 2).T
        shaped = any(name not in t.given for t in self.spec.terms for name in t.default_shapes)

        def seen(vector: Floats) -> Floats:
            return features(self.models(vector), likelihood.dimensions)

        def loss(vector: Floats) -> tuple[float, Floats]:
            value, _, slopes = likelihood.loss(self.models(vector), shaped)
            if math.isinf(value):
                return 1e12, 0 * vector
            here = seen(vector)
            changes = np.array([seen(vector + step) - here for step in 1e-6 * np.eye(len(vector))])
            penalties, pulls = student_penalties(vector, centres, scales * self.doubt)
            return value + penalties.sum(), changes @ slopes * 1e6 + pulls

        vector = centres if start is None else start
        if len(vector):
            options = {"ftol": 2e-3 / max(likelihood.freedom, 100), "maxiter": 80, "maxcor": 20}
            bounds = np.column_stack([centres - _WIDEST, centres + _WIDEST])
            vector = minimize(loss, vector, jac=True, bounds=bounds, options=options).x
        return JointOptimum.of(likelihood, self.models(vector), vector)


def _with_sills(parts: tuple[Structure, ...], sills: Floats) -> Variogram:
    nugget, *psills = sills.tolist()
    own = (replace(part, psill=psill) for part, psill in zip(parts, psills, strict=True))
    return Variogram(tuple(own), nugget)
