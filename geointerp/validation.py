"""`cross_validate`: hide stations, predict them from the rest, and score the errors."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property
from html import escape
from typing import Any, Unpack

import numpy as np
import pandas as pd

from geointerp.archive import labels_of_times
from geointerp.errors import InputError, ModelError, count
from geointerp.execution import Running
from geointerp.keywords import Options, public
from geointerp.model.bands import output_of
from geointerp.model.component_bands import bands_for
from geointerp.model.field import Field
from geointerp.model.learn import Model, learn_from
from geointerp.model.requests import gathered
from geointerp.model.scores import by_class, by_level, class_scores, scored, scores_of, shortfall
from geointerp.options import SliceKeywords, ValidationKeywords
from geointerp.plugin import Estimate, Interpolator, Samples, find
from geointerp.problem.places import close_pairs
from geointerp.problem.prepare import Problem, check_network
from geointerp.problem.terms import stations_of
from geointerp.problem.variable import without_bounds
from geointerp.quality.correction import screened
from geointerp.quality.inputs import measured_only
from geointerp.quality.tabulation import times_of
from geointerp.stations import QUALIFIERS, Network
from geointerp.support.arrays import Floats, Integers
from geointerp.support.notices import log, muted, track

DEFAULT_BLOCK_FOLDS = 5
SCORES = ("n", "rmse", "mae", "bias", "press", "crps", "coverage", "brier", "by_level")
SCORES_OF_CLASSES = ("accuracy", "by_class")

_SCORING = {"by_level": (scores_of, by_level), "by_class": (class_scores, by_class)}
_COMPANION, _MANY_COMPANIONS = 0.04, 0.2
"""How near a companion is, in the unit of `close_pairs`; and what share of stations are many."""


@dataclass(frozen=True, eq=False, repr=False)
class Validation:
    """What `cross_validate` returns.

    The first method's scores are attributes: ``n``, ``rmse``, ``mae``, ``bias`` (prediction minus
    reading), ``press``, ``crps`` and ``coverage``. The last two are None with no error variance.
    ``brier`` is None without ``exceed``. ``by_level`` is a list, from low predictions to high, of
    ``from``, ``to``, ``n``, ``rmse``, ``bias`` and ``coverage``.

    Directions are scored by the shortest turn, in degrees. Under ``indicator`` the errors are those
    of the probability. Classes have ``accuracy``, the share that is right, and ``brier``; and in
    ``by_class``, each ``class`` with its ``n``, how often it is ``predicted``, and ``accuracy``.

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
        score, group = _SCORING[self._grouping]
        return [
            {"method": name, **score(table), "refitted": self.refitted[str(name)]}
            | {self._grouping: group(table)}
            for name, table in by_method
        ]

    @property
    def _grouping(self) -> str:
        return "by_level" if "residual" in self.residuals else "by_class"

    def __getattr__(self, name: str) -> Any:
        if name not in SCORES + SCORES_OF_CLASSES:
            raise AttributeError(f"A Validation has no attribute {name!r}")
        return deepcopy(self._rows[0].get(name))

    def to_frame(self) -> pd.DataFrame:
        """The scores, a row for each method."""
        table = pd.DataFrame(self._rows).drop(columns=self._grouping)
        return table.astype({name: float for name in ("crps", "coverage") if name in table})

    def to_dict(self) -> dict[str, Any]:
        """The document of ``geointerp validate --json``: the first method, then all of them."""
        methods = deepcopy(self._rows)
        return {**methods[0], "scheme": self.scheme, "level": self.level, "methods": methods}

    def _levels(self) -> pd.DataFrame:
        table = pd.DataFrame(self._rows[0][self._grouping])
        return table.astype({"coverage" if "coverage" in table else "accuracy": float})

    def _levels_caption(self) -> str:
        name = self._rows[0]["method"]
        return f"By the level that {name} predicts:" if self.by_level else f"By class, for {name}:"

    def _caption(self) -> str:
        refit = "was" if any(self.refitted.values()) else "was not"
        coverage = f"; coverage of {100 * self.level:g}% intervals" * bool(self.by_level)
        return (
            f"Cross-validation, {self.scheme}{coverage}. The model {refit} refitted in each fold."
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
    for name in asked.flags(SliceKeywords):
        raise InputError(f"Each reading is validated at its own depth and time: leave out {name}.")
    interpolators = _interpolators(asked.method)
    data, tables, refitted = _measured(screened(data, asked, interpolators)), [], {}
    if asked.censored not in (None, "model"):
        data = without_bounds(data, asked.censored)
    elif data.qualifier is not None and not asked.indicator:
        log.info("A prediction that lies within a reading's limit counts as right.")
    for interpolator in interpolators:
        model = learn_from(data, asked.replace(method=interpolator), twins=True)
        model.tell()
        folds, scheme = _folds(model.problem, asked)
        tables.append(_residuals(data, model, _held_out(model, folds), folds))
        refitted[interpolator.name] = model.refits
    if asked.spatial_blocks is None:
        _mention_companions(model.problem)
    result = Validation(pd.concat(tables, ignore_index=True), scheme, asked.level, refitted)
    for row in result.to_dict()["methods"]:
        if failure := shortfall(row.get("by_level", []), asked.level):
            log.warning("%s Those of %s are too narrow there.", failure, row["method"])
    return result


def _mention_companions(problem: Problem) -> None:
    points = _stations(problem.samples)[1]
    first, _, nearness = close_pairs(points)
    paired = len(np.unique(first[nearness < _COMPANION]))
    if paired >= _MANY_COMPANIONS * len(points):
        log.warning(
            "%s of %s have another in nearly the same place, which predicts them better than the "
            "map can elsewhere. --spatial-blocks hides them together.%s",
            *(f"{paired:,}", count(len(points), "station")),
            " If boreholes slant, name their column with --station." * bool(problem.axes.depth),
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


def _stations(samples: Samples) -> tuple[Integers, Floats]:
    """Each sample's station, which is hidden whole, and each station's point."""
    station = stations_of(samples)
    return station, samples.points[np.unique(station, return_index=True)[1]]


def _folds(problem: Problem, options: Options) -> tuple[Integers | None, str]:
    """Each sample's fold, or None for leave-one-out, and the scheme's name."""
    side, (station, points) = options.spatial_blocks, _stations(problem.samples)
    whole = ", by whole boreholes" if problem.axes.depth else ", by whole stations"
    if options.folds is None and side is None:
        return None, "leave-one-out" + whole * bool(problem.axes)
    folds, groups, name = options.folds or DEFAULT_BLOCK_FOLDS, np.arange(len(points)), "station"
    scheme = f"{folds}-fold" + whole * (bool(problem.axes) and side is None)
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
    return (np.random.default_rng(options.seed).permutation(available) % folds)[groups][
        station
    ], scheme


def _held_out(model: Model, folds: Integers | None) -> Estimate:
    """Estimates of each reading, ``(steps, samples)``, with measurement error in their variance."""
    shape = np.atleast_2d(model.problem.samples.values).shape
    folds = _stations(model.problem.samples)[0] if folds is None and model.refits else folds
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
    problem, size = model.problem, model.problem.rows_per_step
    # A method that halves limits is scored against the limits all the same.
    data = problem.data if problem.components or problem.axes.timed else data
    values = np.atleast_2d(problem.samples.values)
    rows = np.sort(problem.first_stations)  # one station for each place, in the order of the file
    step, column = np.nonzero(~np.isnan(values[::size, problem.sample_of[rows]]))
    row = rows[column]
    sample, output = problem.sample_of[row], output_of(model.options)
    at = step * size + np.arange(size)[:, None], sample
    found = Estimate(*(part[at] for part in estimate if part is not None))
    if problem.components is None:
        observed, sides = _observed(data, problem, values[step, sample], step, row)
    else:
        exact = bands_for(Estimate(values[at]), None, output, problem.components)
        observed, sides = exact["prediction"][0], np.zeros(len(row), dtype=int)
    if problem.samples.station is not None:
        column = pd.factorize(problem.samples.station[sample])[0]
    table = pd.DataFrame(
        {
            "method": model.interpolator.name,
            "station": data.ids[row].tolist(),
            "time": _times(problem, step, row),
            "x": data.x[row],
            "y": data.y[row],
            **({"depth": data.covariate(depth)[row]} if (depth := problem.axes.depth) else {}),
            "fold": 1 + (column if folds is None else folds[sample]),
            **scored(
                bands_for(found, problem.transform, output, problem.components), observed, sides
            ),
            **({} if data.qualifier is None else {"qualifier": QUALIFIERS[sides]}),
        }
    )
    _mention_missed(int(table["prediction"].isna().sum()), len(table), model)
    return table


def _observed(
    data: Network, problem: Problem, modelled: Floats, step: Integers, row: Integers
) -> tuple[Floats, Integers]:
    """The readings as they were read, or their mean where merged; and the side of each limit."""
    own = np.atleast_2d(data.values)[step, row]
    merged = np.bincount(problem.sample_of[problem.sample_of >= 0])[problem.sample_of[row]] > 1
    means = problem.transform.inverse(modelled) if problem.transform else modelled
    observed = np.where(merged, means, own)
    sides = 0 if data.qualifier is None else np.atleast_2d(data.qualifier)[step, row]
    return observed, sides * (observed == own).astype(int)


def _times(problem: Problem, step: Integers, row: Integers) -> Any:
    if (times := problem.axes.times) is not None:
        return labels_of_times(times[row], problem.axes.precision)
    return np.array(times_of(problem.original))[step]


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
