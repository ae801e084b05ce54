"""What a fit returns."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, asdict, dataclass, field, replace
from html import escape
from typing import Any, NamedTuple

import pandas as pd

from geointerp.plugin import Structure, Variogram
from geointerp.problem.effects import FORMS, Basis, Effect
from geointerp.problem.transform import BoxCox

FORMAT = 2
_SINCE_FORMAT_2: dict[str, Any] = {
    "kind": "real",
    "uncertainty": "stationary",
    "error_std": None,
    "censored": None,
    "drift": "linear",
    "categorical": [],
    "learner": None,
    "learner_seed": None,
    "indicator": None,
    "depth": None,
    "space_time": False,
    "secondary": None,
    "secondary_transformed": False,
}
"""Each with the value that format 1 stands for."""
COMPANIONS = ("secondary_variogram", "cross_variogram")
SCORES = ("log_likelihood", "aic", "aicc", "bic", "sse")


@dataclass(frozen=True)
class Candidate:
    """One model that was tried. Scores that its way of fitting does not give are None."""

    variogram: Variogram
    weight: float = 1.0
    """Its share in a prediction."""
    _: KW_ONLY
    directions: int = 0
    parameters: int = 0
    """How many were fitted. With a likelihood, those of the trend and the transform count too."""
    log_likelihood: float | None = None
    aic: float | None = None
    aicc: float | None = None
    bic: float | None = None
    sse: float | None = None
    notes: tuple[str, ...] = ()
    """What is doubtful about it, such as a parameter that ended on a bound."""
    effects: tuple[Effect, ...] = ()
    """Under ``--drift auto``, how each useful covariate acts."""
    secondary_variogram: Variogram | None = None
    cross_variogram: Variogram | None = None
    """Under ``--secondary``. With ``variogram`` they are a linear model of coregionalisation."""

    @property
    def name(self) -> str:
        """Its models' names."""
        return " + ".join(part.model.name for part in self.variogram.structures) or "nugget"

    @property
    def forms(self) -> str:
        """The forms of its effects, such as ``line, curve``."""
        return _forms(self.effects)

    @property
    def companions(self) -> dict[str, Any]:
        """``secondary_variogram`` and ``cross_variogram``, if it has them."""
        both = {name: getattr(self, name) for name in COMPANIONS}
        return {name: model for name, model in both.items() if model is not None}

    def to_dict(self) -> dict[str, Any]:
        """Its entry in the document of `VariogramFit.to_dict`."""
        scores = {name: getattr(self, name) for name in SCORES if getattr(self, name) is not None}
        return {
            "variogram": str(self.variogram),
            "nugget": self.variogram.nugget,
            "error": self.variogram.error,
            "structures": [_described(part) for part in self.variogram.structures],
            "directions": self.directions,
            "parameters": self.parameters,
            **{name: score if math.isfinite(score) else None for name, score in scores.items()},
            "weight": self.weight,
            "notes": list(self.notes),
            **({"effects": list(map(asdict, self.effects))} if self.effects else {}),
            **{name: str(model) for name, model in self.companions.items()},
        }


class Contribution(NamedTuple):
    """What one covariate does for a model, on the transformed scale."""

    covariate: str
    gain: float
    """The share by which the leave-one-out RMSE is lower with it than without."""
    spread: float
    """The standard deviation of its effect among the stations."""
    slope: float | None
    """Of the line through its effect at the stations. None for classes."""
    curve: pd.DataFrame
    """``value, effect, std``: its effect against the stations' average, at values or classes."""


@dataclass(frozen=True, eq=False, repr=False)
class VariogramFit:
    """The models that were tried, best first, with the trend and transform that they assume.

    Pass it as ``variogram=`` to use it again, on the same stations or on others.

    >>> import geointerp as gi
    >>> fit = gi.fit_variogram(gi.Stations([0, 1, 2], [0, 0, 0], [1, 2, 3]), variogram="nugget")
    >>> fit.to_frame(digits=3)["variogram"].tolist(), fit.to_dict()["n"]
    (['nugget(1)'], 3)
    """

    candidates: tuple[Candidate, ...]
    _: KW_ONLY
    trend: str = "constant"
    covariates: tuple[str, ...] = ()
    mean: float | None = None
    """The known mean of simple kriging, on the transformed scale."""
    transform: BoxCox | None = None
    method: str | None = None
    """How it was fitted or scored: reml, ml, wls, ols or cloud."""
    fitted: bool = True
    """False if the model was used as it was given."""
    pooled: bool = False
    """Whether it is a correlation model for many steps, each of which has its own scale."""
    approximate: bool = False
    """Whether the likelihoods are Vecchia's approximation, or leave out some of the readings."""
    stations: int = 0
    coefficients: Mapping[str, float] = field(default_factory=dict)
    """The trend under the best model, with positions in metres from the stations' centre."""
    intervals: pd.DataFrame | None = None
    """After a bootstrap: ``parameter, estimate, lower, upper`` for the best model."""
    kind: str = "real"
    """Under ``amount``, the models are those of the Gaussian field behind the readings.

    Under ``class`` and ``angle``, each class's indicator, or the sine and the cosine, share them.
    """
    uncertainty: str = "stationary"
    error_std: str | float | None = None
    """The column or the number that gave the readings' errors, which the models leave out."""
    censored: str | None = None
    """What was done with readings that were only bounds, if they were not modelled."""
    drift: str = "linear"
    categorical: tuple[str, ...] = ()
    """The covariates that are classes."""
    learner: str | None = None
    """``forest``, or a regressor's class. It is trained anew wherever the fit is used."""
    learner_seed: int | None = None
    basis: Basis = field(default_factory=Basis)
    """What the candidates' effects are built from."""
    contributions: tuple[Contribution, ...] = ()
    """From `fit_variogram`: what each covariate does. A `Surface` has its own."""
    indicator: float | None = None
    """Under ``--indicator``, the limit. The models are then those of the 0s and 1s."""
    depth: str | None = None
    """The column along which the models have a ``vertical_range``."""
    space_time: bool = False
    secondary: str | None = None
    secondary_transformed: bool = False
    """Whether the transform was applied to the secondary variable too."""

    @property
    def variogram(self) -> Variogram:
        """The best model."""
        return self.candidates[0].variogram

    @property
    def used(self) -> tuple[str, ...]:
        """The covariates, less those that ``--drift auto`` found to be of no help."""
        kept = {one.covariate for candidate in self.candidates for one in candidate.effects}
        return tuple(name for name in self.covariates if self.drift != "auto" or name in kept)

    def forms_of(self, covariate: str) -> str:
        """How a covariate acts, in a few words.

        >>> VariogramFit((), covariates=("height",)).forms_of("height")
        'line'

        Args:
            covariate: Its name.
        """
        if self.drift != "auto":
            return self.learner or ("classes" if covariate in self.categorical else "line")
        used = (
            one for candidate in self.candidates if candidate.weight for one in candidate.effects
        )
        return _forms([one for one in used if one.covariate == covariate]) or "not used"

    @property
    def notes(self) -> tuple[str, ...]:
        """What is doubtful about the best model."""
        return self.candidates[0].notes

    def to_frame(self, digits: int = 17) -> pd.DataFrame:
        """A row for each candidate, with its spec to so many digits.

        Args:
            digits: The significant digits of the specs.
        """
        scores = [
            name for name in SCORES if any(getattr(c, name) is not None for c in self.candidates)
        ]
        columns = ["directions", "parameters", *scores, "weight"]
        return pd.DataFrame(
            {"model": one.name}
            | {name: getattr(one, name) for name in columns}
            | ({"effects": one.forms} if self.candidates[0].effects else {})
            | {"variogram": rounded(one.variogram, digits)}
            | {name: rounded(model, digits) for name, model in one.companions.items()}
            for one in self.candidates
        )

    def to_dict(self) -> dict[str, Any]:
        """The document that ``fit --json`` prints, which follows ``fit.schema.json``."""
        transform = self.transform
        shared = {
            "trend": self.trend,
            "transform": transform and {"lambda": transform.power, "shift": transform.shift},
        }
        candidates = [one.to_dict() | shared for one in self.candidates]
        document = {name: value for name, value in candidates[0].items() if name != "weight"}
        document |= {
            "covariates": list(self.covariates),
            "mean": self.mean,
            "coefficients": dict(self.coefficients),
            "fit": self.method,
            "fitted": self.fitted,
            "pooled": self.pooled,
            "approximate": self.approximate,
            "n": self.stations,
        }
        if self.intervals is not None:
            document["bootstrap"] = self.intervals.to_dict("records")
        newer = {name: getattr(self, name) for name in _SINCE_FORMAT_2}
        newer["categorical"] = list(self.categorical)
        if newer == _SINCE_FORMAT_2:
            return {"format": 1, **document, "candidates": candidates}
        if self.candidates[0].effects:
            newer["basis"] = self.basis.to_dict()
        if self.contributions:
            newer["contributions"] = contribution_rows(self.contributions)
        return {"format": FORMAT, **document, **newer, "candidates": candidates}

    @property
    def conditions(self) -> str:
        """How the best model was found, and what it assumes, in a few words."""
        used = sum(one.weight > 0 for one in self.candidates)
        facts = [f"by {self.method}" if self.fitted else "as given", f"{self.trend} trend"]
        facts += [f"covariate {name}" for name in self.covariates]
        facts += ["automatic drift"] * (self.drift == "auto")
        facts += [f"learner {self.learner}"] * (self.learner is not None)
        facts += [f"transform {self.transform}"] * (self.transform is not None)
        facts += ["amounts"] * (self.kind == "amount") + ["local uncertainty"] * (
            self.uncertainty == "local"
        )
        facts += [f"of the indicator of more than {self.indicator or 0:g}"] * (
            self.indicator is not None
        )
        facts += [f"depth {self.depth}"] * bool(self.depth) + [
            "in space and time"
        ] * self.space_time
        facts += [f"secondary {self.secondary}"] * bool(self.secondary)
        shared = {"class": "the classes", "angle": "the sine and the cosine"}.get(self.kind, "time")
        facts += [f"pooled over {shared}"] * self.pooled
        facts += [f"the first of {used} models that are averaged"] * (used > 1)
        return ", ".join(facts)

    def __repr__(self) -> str:
        return f"<VariogramFit: {rounded(self.variogram)}; {self.conditions}>"

    def _repr_html_(self) -> str:
        tables = [table for table in (self.to_frame(4), self.intervals) if table is not None]
        lines = [f"<p>{escape(text)}</p>" for text in (f"Variogram {self.conditions}", *self.notes)]
        with pd.option_context("display.max_colwidth", None):
            return "\n".join(lines + [table.to_html(index=False) for table in tables])


def _forms(effects: Sequence[Effect]) -> str:
    used = [form for form in FORMS if any(getattr(one, form) for one in effects)]
    return ", ".join(used + ["axis"] * any(one.range for one in effects))


def contribution_rows(contributions: tuple[Contribution, ...]) -> list[dict[str, Any]]:
    """``covariate, gain, spread, slope`` for each."""
    names = "covariate", "gain", "spread", "slope"
    return [{name: getattr(one, name) for name in names} for one in contributions]


def rounded(variogram: Variogram, digits: int = 4) -> str:
    """A model's spec with few digits, for a person to read."""

    def short(number: float) -> float:
        return float(f"{number:.{digits}g}")

    structures = tuple(
        replace(
            part,
            psill=short(part.psill),
            range=short(part.range),
            azimuth=short(part.azimuth),
            ratio=short(part.ratio),
            shapes={name: short(value) for name, value in part.shapes.items()},
            axis_ranges=tuple(map(short, part.axis_ranges)),
        )
        for part in variogram.structures
    )
    return str(Variogram(structures, short(variogram.nugget), short(variogram.error)))


def _described(part: Structure) -> dict[str, Any]:
    return {
        "model": part.model.name,
        "psill": part.psill,
        "range": part.range,
        "practical_range": part.practical_range,
        "azimuth": part.azimuth,
        "ratio": part.ratio,
        **part.shapes,
        **{
            name: reach if reach < math.inf else None
            for name, reach in zip(part.axis_names, part.axis_ranges, strict=False)
        },
    }
