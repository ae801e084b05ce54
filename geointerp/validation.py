"""`cross_validate`: hide stations, predict them from the rest, and score the errors."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property
from html import escape
from typing import Any, Unpack

import numpy as np
import pandas as pd

from geointerp.errors import InputError, ModelError, count
from geointerp.execution import Running
from geointerp.keywords import Options, public
from geointerp.model.bands import Bands, output_of
from geointerp.model.field import Field
from geointerp.model.learn import Model, learn_from
from geointerp.model.requests import gathered
from geointerp.model.scores import brier, by_level, crps, nearest_allowed, scores_of, shortfall
from geointerp.options import ValidationKeywords
from geointerp.plugin import Estimate, Interpolator, find
from geointerp.problem.places import close_pairs
from geointerp.problem.prepare import check_network
from geointerp.problem.variable import without_bounds
from geointerp.quality.correction import screened
from geointerp.quality.inputs import measured_only
from geointerp.quality.tabulation import times_of
from geointerp.stations import QUALIFIERS, Network
from geointerp.support.arrays import Floats, Integers
from geointerp.support.notices import log, muted, track

DEFAULT_BLOCK_FOLDS = 5
SCORES = ("n", "rmse", "mae", "bias", "press", "crps", "coverage", "brier", "by_level")

_COMPANION, _MANY_COMPANIONS = 0.04, 0.2
"""How near a companion is, in the unit of `close_pairs`; and what share of stations are many."""


@dataclass(frozen=True, eq=False, repr=False)
class Validation:
    """What `cross_validate` returns.

    The first method's scores are attributes: ``n``, ``rmse``, ``mae``, ``bias`` (prediction minus
    reading), ``press``, ``crps`` and ``coverage``. The last two are None with no error variance.
    ``brier`` is None without ``exceed``. ``by_level`` is a list, from low predictions to high, of
    ``from``, ``to``, ``n``, ``rmse``, ``bias`` and ``coverage``.

    >>> import geointerp as gi
    >>> result = gi.cross_validate(gi.Stations([0, 1], [0, 0], [1, 3]), method=["idw", "nearest"])
    >>> result.to_frame()["rmse"].tolist(), result.to_dict()["scheme"]
    ([2.0, 2.0], 'leave-one-out')
    """

    residuals: pd.DataFrame
    """A row for each method and reading. ``residual`` is the reading minus its prediction."""
    scheme: str
    level: float
    refitted: Mapping[str, bool]
    """For each method, whether its variogram was fitted anew in each fold."""

    @cached_property
    def _rows(self) -> list[dict[str, Any]]:
        by_method = self.residuals.dropna(subset="prediction").groupby("method", sort=False)
        return [
            {"method": name, **scores_of(table), "refitted": self.refitted[str(name)]}
            | {"by_level": by_level(table)}
            for name, table in by_method
        ]

    def __getattr__(self, name: str) -> Any:
        if name not in SCORES:
            raise AttributeError(f"A Validation has no attribute {name!r}")
        return deepcopy(self._rows[0].get(name))

    def to_frame(self) -> pd.DataFrame:
        """The scores, a row for each method."""
        table = pd.DataFrame(self._rows).drop(columns="by_level")
        return table.astype({"crps": float, "coverage": float})

    def to_dict(self) -> dict[str, Any]:
        """The document of ``geointerp validate --json``: the first method, then all of them."""
        methods = deepcopy(self._rows)
        return {**methods[0], "scheme": self.scheme, "level": self.level, "methods": methods}

    def _levels(self) -> pd.DataFrame:
        return pd.DataFrame(self.by_level).astype({"coverage": float})

    def _levels_caption(self) -> str:
        return f"By the level that {self._rows[0]['method']} predicts:"

    def _caption(self) -> str:
        refit = "was" if any(self.refitted.values()) else "was not"
        return (
            f"Cross-validation, {self.scheme}; coverage of {100 * self.level:g}% intervals. "
            f"The model {refit} refitted in each fold."
        )

    def __repr__(self) -> str:
        scores, levels = (
            table.to_string(index=False, na_rep="-", float_format="%.6g")
            for table in (self.to_frame().drop(columns="refitted"), self._levels())
        )
        return f"{scores}\n{self._caption()}\n\n{self._levels_caption()}\n{levels}"

    def _repr_html_(self) -> str:
        scores, levels = (
            table.to_html(index=False, na_rep="-") for table in (self.to_frame(), self._levels())
        )
        caption, heading = escape(self._caption()), escape(self._levels_caption())
        return f"{scores}<p>{caption}</p><p>{heading}</p>{levels}"


@public
def cross_validate(data: Network, **options: Unpack[ValidationKeywords]) -> Validation:
    """Score one method, or several side by side, on stations that they did not see.

    An archive is validated step by step, and its errors are pooled. Corrections and fills are left
    out, whether they were saved or ``detector`` makes them, so the scores do not show outliers.

    >>> import geointerp as gi
    >>> line = gi.Stations([0, 1, 3, 7], [0] * 4, [1, 2, 4, 8])
    >>> gi.cross_validate(line, method="nearest").mae
    2.0

    Args:
        data: Stations or an archive.
    """
    asked = Options(options)
    if asked.block is not None:
        raise InputError("A reading is of a point, so it cannot validate --block.")
    interpolators = _interpolators(asked.method)
    data, tables, refitted = _measured(screened(data, asked, interpolators)), [], {}
    if asked.censored not in (None, "model"):
        data = without_bounds(data, asked.censored)
    elif data.qualifier is not None:
        log.info("A prediction that lies within a reading's limit counts as right.")
    for interpolator in interpolators:
        model = learn_from(data, asked.replace(method=interpolator), twins=True)
        model.tell()
        folds, scheme = _folds(model.problem.samples.points, asked)
        tables.append(_residuals(data, model, _held_out(model, folds), folds))
        refitted[interpolator.name] = model.refits
    if asked.spatial_blocks is None:
        _mention_companions(model.problem.samples.points)
    result = Validation(pd.concat(tables, ignore_index=True), scheme, asked.level, refitted)
    for row in result.to_dict()["methods"]:
        if failure := shortfall(row["by_level"], asked.level):
            log.warning("%s Those of %s are too narrow there.", failure, row["method"])
    return result


def _mention_companions(points: Floats) -> None:
    first, _, nearness = close_pairs(points)
    paired = len(np.unique(first[nearness < _COMPANION]))
    if paired >= _MANY_COMPANIONS * len(points):
        log.warning(
            "%s of %s have another in nearly the same place, which predicts them better than the "
            "map can elsewhere. --spatial-blocks hides them together.",
            *(f"{paired:,}", count(len(points), "station")),
        )


def _measured(data: Network) -> Network:
    """Without corrections and fills, which the method would only be asked to repeat."""
    check_network(data)
    if data.estimated is not None and (number := int(data.estimated.sum())):
        log.info("Left out %s, as no test of a method.", count(number, "estimate"))
    return measured_only(data)


def _interpolators(method: Any) -> list[Interpolator]:
    given = [method] if isinstance(method, str) or not np.iterable(method) else method
    names = [
        n
        for one in given
        for n in (one.replace(",", " ").split() if isinstance(one, str) else [one])
    ]
    found = [find(Interpolator, name) for name in names or ["kriging"]]
    return list({interpolator.name: interpolator for interpolator in found}.values())


def _folds(points: Floats, options: Options) -> tuple[Integers | None, str]:
    """Each sample's fold, or None for leave-one-out, and the scheme's name."""
    side = options.spatial_blocks
    if options.folds is None and side is None:
        return None, "leave-one-out"
    folds, groups, name = options.folds or DEFAULT_BLOCK_FOLDS, np.arange(len(points)), "station"
    scheme = f"{folds}-fold"
    if side is not None:
        offsets = points - points.min(axis=0)
        if side == "auto":
            side = 1.001 * offsets.max() / np.ceil(2 * np.sqrt(folds)) or 1.0
        groups = np.unique(offsets // side, axis=0, return_inverse=True)[1].ravel()
        name, scheme = "block", f"{scheme}, by spatial blocks of {side:.6g}"
    available = int(groups.max()) + 1
    if available < (options.folds or 2):
        raise InputError(
            f"{folds} folds need as many {name}s, but there are {available}. Use fewer --folds"
            + (" or smaller --spatial-blocks." if name == "block" else ".")
        )
    return (np.random.default_rng(options.seed).permutation(available) % folds)[groups], scheme


def _held_out(model: Model, folds: Integers | None) -> Estimate:
    """Estimates of each reading, ``(steps, samples)``, with measurement error in their variance."""
    shape = np.atleast_2d(model.problem.samples.values).shape
    folds = np.arange(shape[1]) if folds is None and model.refits else folds
    tasks: list[tuple[int | None, range]]
    if folds is None:
        runs = model.field.runs
        halves = runs[0][: shape[0] // 2], runs[0][shape[0] // 2 :]  # work for two threads
        tasks = [(None, steps) for steps in (runs if len(runs) > 1 else halves) if steps]
    else:
        runs = [range(shape[0])] if model.refits else model.field.runs
        tasks = [(fold, steps) for fold in np.unique(folds).tolist() for steps in runs]
    job = model if model.refits else model.field, folds
    results = track(Running.of(model.options).map(_predict, job, tasks), "Validating", len(tasks))
    with muted():
        found = list(results)
    if failures := [one for one in found if isinstance(one, ModelError)]:
        cause = f"--refit failed in {len(failures)} of {count(len(found), 'fold')}. {failures[0]}"
        if len(failures) == len(found):
            raise ModelError(cause)
        log.warning("%s", cause)
    return gathered(shape, [part for one in found if isinstance(one, list) for part in one])


def _predict(
    job: tuple[Model | Field, Any], task: tuple[int | None, range]
) -> list[tuple[Any, Estimate]] | ModelError:
    (field, folds), (fold, steps) = job, task
    hidden, runs = None if fold is None else folds == fold, [steps]
    if isinstance(field, Model):
        try:
            field = field.field_of(field.anew(field.problem.hiding(folds == fold)).blends())
        except ModelError as error:
            return error
        runs = field.runs
    own = slice(None) if hidden is None else np.flatnonzero(hidden)
    return [((slice(run.start, run.stop), own), field.held_out(hidden, run)) for run in runs]


def _residuals(
    data: Network, model: Model, estimate: Estimate, folds: Integers | None
) -> pd.DataFrame:
    problem, values = model.problem, np.atleast_2d(model.problem.samples.values)
    rows = np.sort(problem.first_stations)  # one station for each place, in the order of the file
    step, column = np.nonzero(~np.isnan(values[:, problem.sample_of[rows]]))
    row = rows[column]
    at = step, problem.sample_of[row]
    observed = np.atleast_2d(data.values)[step, row]
    merged = np.bincount(problem.sample_of[problem.sample_of >= 0])[at[1]] > 1
    observed[merged] = (problem.transform.inverse(values[at]) if problem.transform else values[at])[
        merged
    ]
    bands = Bands(
        Estimate(*(p[at] for p in estimate if p is not None)),
        problem.transform,
        output_of(model.options),
    )
    sides = np.zeros(len(row), dtype=int)
    if data.qualifier is not None:
        sides = np.atleast_2d(data.qualifier)[step, row] * (
            observed == np.atleast_2d(data.values)[step, row]
        )
    table = pd.DataFrame(
        {
            "method": model.interpolator.name,
            "station": data.ids[row].tolist(),
            "time": np.array(times_of(data))[step],
            "x": data.x[row],
            "y": data.y[row],
            "fold": 1 + (column if folds is None else folds[at[1]]),
            "value": observed,
            **{name: bands[name] for name in ("prediction", "std", "lower", "upper")},
            "residual": nearest_allowed(bands["prediction"], observed, sides) - bands["prediction"],
            "crps": crps(bands, observed, sides),
            **({} if model.options.exceed is None else brier(bands, observed, sides)),
            **({} if data.qualifier is None else {"qualifier": QUALIFIERS[sides]}),
        }
    )
    _mention_missed(int(table["prediction"].isna().sum()), len(table), model)
    return table


def _mention_missed(missed: int, total: int, model: Model) -> None:
    if missed and model.interpolator.within_hull:
        name = model.interpolator.name
        hull = "the convex hull of the other stations" + " in reach" * model.settings.local
        if missed == total:
            raise ModelError(f"No station can be predicted by {name}: each is outside {hull}.")
        log.warning(
            "Left out of the scores of %s %s of %s, which it cannot predict outside %s.",
            *(name, f"{missed:,}", count(total, "reading"), hull),
        )
    elif missed == total:
        raise ModelError("No station can be predicted from the others: there are too few in reach.")
    elif missed:
        log.warning(
            "Left out of the scores %s with too few stations in reach.", count(missed, "reading")
        )
