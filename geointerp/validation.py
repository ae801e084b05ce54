"""`cross_validate`: hide stations, predict them from the rest, and score the errors."""

from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geointerp.archive import Archive
from geointerp.errors import InputError, ModelError, count
from geointerp.geo.units import Distance, parse_distance
from geointerp.keywords import check_whole, flag, split_keywords
from geointerp.model.bands import Bands
from geointerp.model.blend import Method, held_out, nothing
from geointerp.model.learn import Fitted, fit_parts
from geointerp.model.refit import Refit
from geointerp.model.settings import unused_keywords
from geointerp.plugin import Estimate, Interpolator, Samples, find
from geointerp.quality.gross_errors import screened
from geointerp.quality.inputs import measured_only
from geointerp.scores import Validation, crps
from geointerp.stations import Network
from geointerp.support.arrays import Flags, Floats, Integers
from geointerp.support.notices import log, muted, track

DEFAULT_BLOCK_FOLDS = 5


@dataclass(frozen=True)
class FoldOptions:
    """Which stations are hidden together. By default, each by itself."""

    folds: int | None = None
    spatial_blocks: Distance | None = None

    def __post_init__(self) -> None:
        check_whole("folds", self.folds, 2, 10**9)

    def assign(self, points: Floats, seed: int) -> tuple[Integers | None, str]:
        """Each sample's fold, or None for leave-one-out, and the scheme's name."""
        if self.folds is None and self.spatial_blocks is None:
            return None, "leave-one-out"
        folds, groups, name = self.folds or DEFAULT_BLOCK_FOLDS, np.arange(len(points)), "station"
        scheme = f"{folds}-fold"
        if self.spatial_blocks is not None:
            offsets = points - points.min(axis=0)
            if self.spatial_blocks == "auto":
                side = 1.001 * offsets.max() / np.ceil(2 * np.sqrt(folds)) or 1.0
            else:
                side = parse_distance(self.spatial_blocks, "--spatial-blocks")
            groups = np.unique(offsets // side, axis=0, return_inverse=True)[1].ravel()
            name, scheme = "block", f"{scheme}, by spatial blocks of {side:.6g}"
        available = int(groups.max()) + 1
        if available < (self.folds or 2):
            raise InputError(
                f"{folds} folds need as many {name}s, but there are {available}. Use fewer --folds"
                + (" or smaller --spatial-blocks." if name == "block" else ".")
            )
        return (np.random.default_rng(seed).permutation(available) % folds)[groups], scheme


class _Job(NamedTuple):
    samples: Samples
    folds: Integers | None
    refit: Refit | None


class _Task(NamedTuple):
    step: int
    fold: int | None
    """None is every station in turn."""
    method: Method


def cross_validate(data: Network, **options: Any) -> Validation:
    """Score one method, or several side by side, on stations that they did not see.

    It takes the keywords of `fit`, where ``method`` may be a list, and:

    - ``folds``: hide one of that many random groups at a time, not each station by itself;
    - ``spatial_blocks``: form the groups from squares of this side, or ``"auto"``;
    - ``refit``: fit the variogram anew in each fold.

    An archive is validated step by step, and its errors are pooled. A store's saved corrections
    and fills are left out. With ``detector``, the scores are those of the cleaned readings.
    """
    own = {field.name: options.pop(field.name, None) for field in fields(FoldOptions)}
    (folding,) = split_keywords(own, FoldOptions)
    interpolators = _interpolators(options.pop("method", None) or "kriging")
    if options.get("block") is not None:
        raise InputError("A reading is of a point, so it cannot validate --block.")
    data, options = screened(_measured(data), options | {"method": interpolators[0]})
    del options["method"]
    unused = [unused_keywords(interpolator, options) for interpolator in interpolators]
    for keyword in set.intersection(*map(set, unused)):
        raise InputError(f"{flag(keyword)} does nothing with the methods chosen.")
    tables, refitted = [], {}
    for interpolator, idle in zip(interpolators, unused, strict=True):
        keywords = {key: value for key, value in options.items() if key not in idle}
        if len(interpolators) > 1 and not interpolator.params:
            keywords.pop("param", None)
        fitted = fit_parts(data, {**keywords, "method": interpolator, "refit": None})
        refitted[interpolator.name] = bool(keywords.get("refit") and fitted.refit)
        folds, scheme = folding.assign(fitted.problem.samples.points, fitted.running.seed)
        estimate = _held_out(fitted, folds, fitted.refit if refitted[interpolator.name] else None)
        tables.append(_residuals(fitted, estimate, folds))
    return Validation(
        pd.concat(tables, ignore_index=True), scheme, fitted.model.output.level, refitted
    )


def _measured(data: Network) -> Network:
    """Without saved corrections and fills, which the method would only be asked to repeat."""
    if not isinstance(data, Network) or data.estimated is None or not data.estimated.any():
        return data
    log.info("Left out %s, as no test of a method.", count(int(data.estimated.sum()), "estimate"))
    return measured_only(data)


def _interpolators(method: Any) -> list[Interpolator]:
    given = method if isinstance(method, list | tuple) else [method]
    names = [
        n
        for one in given
        for n in (one.replace(",", " ").split() if isinstance(one, str) else [one])
    ]
    found = [find(Interpolator, name) for name in names]
    return list({interpolator.name: interpolator for interpolator in found}.values())


def _held_out(fitted: Fitted, folds: Integers | None, refit: Refit | None) -> Estimate:
    """Estimates of each reading, ``(steps, samples)``, with measurement error in their variance."""
    samples = replace(fitted.problem.samples, values=np.atleast_2d(fitted.problem.samples.values))
    if folds is None and refit:
        folds = np.arange(len(samples))
    tasks = [
        _Task(step, fold, method)
        for step, method in enumerate(fitted.methods)
        if method
        for fold in ([None] if folds is None else np.unique(folds[~np.isnan(samples.values[step])]))
    ]
    whole = nothing(samples.values.shape, fitted.model.has_variance)
    results = track(
        fitted.running.map(_predict, _Job(samples, folds, refit), tasks), "Validating", len(tasks)
    )
    with muted():
        for (hidden, estimate), task in zip(results, tasks, strict=True):
            whole.mean[task.step, hidden] = estimate.mean
            if whole.variance is not None:
                whole.variance[task.step, hidden] = estimate.variance
    return whole


def _predict(job: _Job, task: _Task) -> tuple[Flags, Estimate]:
    values = job.samples.values[task.step]
    present = ~np.isnan(values)
    hidden = present if task.fold is None else present & (job.folds == task.fold)
    method: Method | None = task.method
    if job.refit:
        method = job.refit.method(np.where(hidden, np.nan, values), task.method)
    if method is None:
        return hidden, nothing(int(hidden.sum()), True)
    samples = job.samples.step(task.step)
    if task.fold is None:
        mean, variance = method.fit(samples).leave_one_out()
    else:
        mean, variance = held_out(method, samples, hidden[present])
    return hidden, Estimate(mean, None if variance is None else variance + method.error)


def _residuals(fitted: Fitted, estimate: Estimate, folds: Integers | None) -> pd.DataFrame:
    problem, model = fitted.problem, fitted.model
    data, values = problem.data, np.atleast_2d(problem.samples.values)
    samples, first = np.unique(problem.sample_of, return_index=True)
    rows = np.sort(first[samples >= 0])  # one station for each place, in the order of the file
    step, column = np.nonzero(~np.isnan(values[:, problem.sample_of[rows]]))
    row = rows[column]
    at = step, problem.sample_of[row]
    observed = np.atleast_2d(data.values)[step, row]
    merged = np.bincount(problem.sample_of[problem.sample_of >= 0])[at[1]] > 1
    observed[merged] = (model.transform.inverse(values[at]) if model.transform else values[at])[
        merged
    ]
    bands = Bands(
        Estimate(*(p[at] for p in estimate if p is not None)), model.transform, model.output
    )
    times = data.labels if isinstance(data, Archive) else [getattr(data, "time", None)]
    table = pd.DataFrame(
        {
            "method": fitted.interpolator.name,
            "station": data.ids[row].tolist(),
            "time": np.array(times)[step],
            "x": data.x[row],
            "y": data.y[row],
            "fold": 1 + (column if folds is None else folds[at[1]]),
            "value": observed,
            **{name: bands[name] for name in ("prediction", "std", "lower", "upper")},
            "residual": observed - bands["prediction"],
            "crps": crps(bands, observed),
        }
    )
    missed = int(table["prediction"].isna().sum())
    if missed == len(table):
        raise ModelError("No station can be predicted from the others: there are too few in reach.")
    if missed:
        log.warning(
            "Left out of the scores %s with too few stations in reach.", count(missed, "reading")
        )
    return table
