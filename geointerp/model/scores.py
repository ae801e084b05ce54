"""How well held-out predictions match the readings: in all, and by the prediction's level."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import bdtr, ndtr, ndtri

from geointerp.model.bands import Bands
from geointerp.model.component_bands import (
    ClassBands,
    DirectionBands,
    IndicatorBands,
    probability_bands,
)
from geointerp.plugin import Estimate
from geointerp.support.angles import turn
from geointerp.support.arrays import Flags, Floats, Integers

_GROUPS = {1000: 10, 100: 5, 0: 3}
"""From so many readings, so many groups by level."""
_BY_CHANCE, _MATERIAL = 0.01, 0.05
"""A group's intervals fail if chance is this unlikely to explain it, and they lack this much."""


def scored(bands: Bands, observed: Floats, sides: Integers) -> dict[str, Any]:
    """The columns of a table of residuals, from the bands of one step at the hidden readings."""
    if isinstance(bands, ClassBands):
        return _scored_classes(bands, observed)
    columns = {name: bands[name][0] for name in ("prediction", "std", "lower", "upper")}
    mean, variance = bands.estimate
    if isinstance(bands, IndicatorBands):
        errors = observed - columns["prediction"]
        own = {"crps": np.nan, "probability": columns["prediction"], "brier": errors**2}
    elif isinstance(bands, DirectionBands):
        errors = turn(observed - columns["prediction"])
        plain = Bands(Estimate(0 * errors, columns["std"] ** 2), None, bands.options)
        own = {"crps": _crps(plain, errors, sides)}
        # The interval as it lies around the reading, so that it holds the reading between its ends.
        for name, sign in (("lower", -1), ("upper", 1)):
            reach = sign * (columns[name] - columns["prediction"]) % 360
            columns[name] = observed - errors + sign * reach
    else:
        bands = replace(
            bands, estimate=Estimate(mean[0], None if variance is None else variance[0])
        )
        errors = _nearest_allowed(columns["prediction"], observed, sides) - columns["prediction"]
        own = {"crps": _crps(bands, observed, sides)}
        own |= {} if bands.options.exceed is None else _brier(bands, observed, sides)
    return {"value": observed, **columns, "residual": errors, **own}


def _scored_classes(bands: ClassBands, observed: Floats) -> dict[str, Any]:
    classes = bands.classes
    chances = {name: bands[name][0] for name in probability_bands(classes)}
    outcomes = observed == np.array(classes.codes)[:, None]
    return {
        "value": classes.named(observed),
        "prediction": classes.named(bands["prediction"][0]),
        **chances,
        "brier": ((np.array(list(chances.values())) - outcomes) ** 2).sum(axis=0),
    }


def class_scores(residuals: pd.DataFrame) -> dict[str, Any]:
    """The scores of one method's rows of classes. Brier's runs from 0 to 2."""
    right = residuals["value"] == residuals["prediction"]
    brier = float(residuals["brier"].mean())
    return {"n": len(right), "accuracy": float(right.mean()), "brier": brier}


def by_class(residuals: pd.DataFrame) -> list[dict[str, Any]]:
    """How often each class is read and predicted, and what share of its readings are right."""
    predicted = residuals["prediction"].value_counts()
    return [
        {"class": np.array(name).item(), "n": len(own), "predicted": int(predicted.get(name, 0))}
        | {"accuracy": class_scores(own)["accuracy"]}
        for name, own in residuals.groupby("value")
    ]


def scores_of(residuals: pd.DataFrame) -> dict[str, Any]:
    """The scores of one method's rows."""
    errors, has_error = -residuals["residual"].to_numpy(), residuals["std"].notna().all()
    scores = {
        "n": len(errors),
        "rmse": float(np.sqrt(np.mean(errors**2))),
        "mae": float(np.abs(errors).mean()),
        "bias": float(errors.mean()),
        "press": float((errors**2).sum()),
        "crps": float(residuals["crps"].mean()) if has_error else None,
        "coverage": float(_covered(residuals).mean()) if has_error else None,
    }
    if "brier" in residuals:
        known = residuals["brier"].dropna()
        scores["brier"] = float(known.mean()) if len(known) else None
    return scores


def _covered(residuals: pd.DataFrame) -> Flags:
    value, marks = residuals["value"], residuals.get("qualifier", "")
    slack = 1e-12 * value.abs()
    over_lower = (residuals["lower"] - slack <= value) | (marks == ">")
    return (over_lower & ((value <= residuals["upper"] + slack) | (marks == "<"))).to_numpy()


def by_level(residuals: pd.DataFrame) -> list[dict[str, Any]]:
    """Scores in groups of equal size, from low predictions to high. Equal ones stay together."""
    size, levels = len(residuals), []
    groups = next(number for least, number in _GROUPS.items() if size >= least)
    ranks = residuals["prediction"].rank(method="min").to_numpy() - 1
    for _, own in residuals.groupby(ranks * groups // size):
        span = {"from": float(own["prediction"].min()), "to": float(own["prediction"].max())}
        scores = scores_of(own)
        levels += [span | {name: scores[name] for name in ("n", "rmse", "bias", "coverage")}]
    return levels


def shortfall(levels: list[dict[str, Any]], level: float) -> str | None:
    """A sentence on the group whose intervals fail the most, if they fail in any."""
    failing = [
        one
        for one in levels
        if one["coverage"] is not None
        and one["coverage"] < level - _MATERIAL
        and bdtr(round(one["coverage"] * one["n"]), one["n"], level) < _BY_CHANCE / len(levels)
    ]
    if not failing:
        return None
    worst = min(failing, key=lambda one: one["coverage"])
    return (
        f"Where the prediction is from {worst['from']:.4g} to {worst['to']:.4g}, the "
        f"{100 * level:g}% intervals held only {worst['coverage']:.0%} of {worst['n']:,} readings."
    )


def _nearest_allowed(values: Floats, observed: Floats, sides: Integers) -> Floats:
    """The readings; or for a limit, the nearest to ``values`` that lies within it."""
    return np.where(sides * (values - observed) > 0, values, observed)


def _brier(bands: Bands, observed: Floats, sides: Integers) -> dict[str, Floats]:
    """Each reading's ``probability`` of passing ``--exceed``, and its squared error.

    A method with no variance says 0 or 1. A limit that leaves the outcome open has no error.
    """
    limit = bands.options.exceed
    certain = bands.estimate.variance is None
    chance = np.heaviside(bands["prediction"] - limit, 0) if certain else bands["probability"]
    outcome = (observed > limit) | ((observed == limit) & (sides > 0))
    errors = np.where(sides * (observed - limit) < 0, np.nan, (chance - outcome) ** 2)
    return {"probability": chance, "brier": errors}


def _crps(bands: Bands, observed: Floats, sides: Integers) -> Floats:
    """The continuous ranked probability score of each reading. Within a limit, nothing counts."""
    unbounded = bands.options.min is None and bands.options.max is None
    if bands.transform is None and unbounded and not sides.any():
        # The closed form for a Gaussian (Gneiting and Raftery, 2007).
        error, std = np.abs(observed - bands["prediction"]), bands["std"]
        with np.errstate(divide="ignore", invalid="ignore"):
            z = error / std
            density = np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
            score = error * (2 * ndtr(z) - 1) + std * (2 * density - 1 / np.sqrt(np.pi))
        return np.where(std == 0, error, score)
    # Twice the mean pinball loss over the quantiles.
    levels, total = (np.arange(400) + 0.5) / 400, np.zeros(len(observed))
    for level in levels:
        excess = observed - bands.quantile(ndtri(level))
        total += excess * (level - (excess < 0)) * (sides * excess >= 0)
    return 2 * total / len(levels)
