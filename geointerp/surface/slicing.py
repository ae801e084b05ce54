"""The times and depths at which a surface is asked, from the user's options."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from geointerp.archive import Archive, Precision, Visits, labels_of_times
from geointerp.errors import InputError, count
from geointerp.io.stack import Slices
from geointerp.io.tables.times import PRECISIONS
from geointerp.keywords import Options
from geointerp.periods import MOMENT, UNITS, label, parse_period
from geointerp.problem.axes import TIME_AXIS
from geointerp.problem.combinations import check_slices
from geointerp.problem.covariates import Covariate
from geointerp.problem.prepare import Problem
from geointerp.support.arrays import Floats
from geointerp.support.notices import log

_PRECISION_OF: dict[str, Any] = {UNITS[name]: name for name in ("year", "month", "day")}


@dataclass(frozen=True, eq=False)
class Slicing:
    """A problem, and what is asked of it."""

    problem: Problem
    options: Options
    step: int | None
    """The one of its times that is wanted, if not all."""
    own: Mapping[str, Any]
    """The axes along which each place has a value of its own, from `own_axes`."""

    @cached_property
    def computed(self) -> Slices:
        """At ``times`` and ``depths``; by default at the readings' own times."""
        axes, data, options = self.problem.axes, self.problem.original, self.options
        check_slices(options, bool(axes.depth), axes.timed)
        slices = Slices.of(data, () if axes.depth in self.own else options.depths or ())
        if TIME_AXIS in self.own:
            return replace(slices, times=None)
        if options.times:
            times, precision = _moments(self.problem, options.times, "--times")
            if len(np.unique(times)) < len(times):
                raise InputError("--times names a time twice.")
            slices = replace(slices, times=np.sort(times), precision=precision)
        elif isinstance(data, Visits):
            slices = replace(slices, times=np.unique(data.times), precision=data.precision)
        return slices if self.step is None else replace(slices, times=slices.times[[self.step]])

    @property
    def shown(self) -> Slices:
        """The same as a result has them, in which a single step's time is no dimension."""
        slices = self.computed
        if self.step is None or slices.times is None:
            return slices
        return replace(slices, times=None, time=slices.time_labels[0])

    def levels(self) -> dict[str, Floats]:
        """Each slice's place along the axes that the places do not give themselves."""
        axes, slices, levels = self.problem.axes, self.computed, {}
        if axes.depth and axes.depth not in self.own:
            if not slices.depths:
                low, high = self._span(axes.depth)
                raise InputError(
                    "--depth needs the depths to predict at. Give --depths, such as --depths "
                    f"{low:g},{high:g}, between which {axes.depth} was read."
                )
            levels[axes.depth] = slices.columns["depth"]
        if axes.timed and TIME_AXIS not in self.own:
            days = axes.days(slices.times, slices.precision)
            levels[TIME_AXIS] = np.repeat(days, len(slices) // len(days))
        for name, values in {**levels, **self.own}.items():
            self._mention_beyond(name, values)
        return levels

    def _span(self, name: str) -> tuple[float, float]:
        assert self.problem.samples.axes is not None
        values = self.problem.samples.axes[:, self.problem.axes.names.index(name)]
        return float(values.min()), float(values.max())

    def _mention_beyond(self, name: str, values: Any) -> None:
        axes, (low, high) = self.problem.axes, self._span(name)
        slack = 0.05 * (high - low) + 0.5 * (name == TIME_AXIS and axes.precision != "instant")
        values = np.unique(pd.to_numeric(np.ravel(values), errors="coerce"))
        if beyond := int(((values < low - slack) | (values > high + slack)).sum()):
            ends = [f"{low:g}", f"{high:g}"]
            if name == TIME_AXIS:
                ends = labels_of_times(np.sort(axes.times)[[0, -1]], axes.precision)
            log.warning(
                "Asked for %s beyond the readings, which run from %s to %s. There the prediction "
                "rests on the model alone.",
                *(count(beyond, "time" if name == TIME_AXIS else "depth"), *ends),
            )

    def covariate(self, covariate: Covariate) -> Covariate:
        """With the layers of its raster for these times."""
        data, slices = self.problem.original, self.computed
        if not (covariate.has_dated_raster and isinstance(data, Archive)):
            return covariate
        if slices.times is None:  # each place has its own time, and must bring its own value
            return Covariate(covariate.name, classes=covariate.classes)
        steps = pd.Index(data.times).get_indexer(pd.Index(slices.times))
        for time in slices.times[steps < 0][:1]:
            raise InputError(
                f"--covariate {covariate.name} varies in time, so --times must be steps of the "
                f"readings, and {label(time, slices.precision)} is none."
            )
        return covariate.at_steps(steps.tolist())


def own_axes(
    problem: Problem, depth: Any, time: Any, covariates: Any, given: Options
) -> dict[str, Any]:
    """The depths and the days that some places have for themselves."""
    axes, own = problem.axes, {}
    for name, value, able in (("depth", depth, axes.depth), ("time", time, axes.timed)):
        if value is not None and not able:
            wanted = "depth" if name == "depth" else "space_time"
            raise InputError(f"{name}= needs a surface that was fitted with {wanted}=.")
        if value is not None and given.asks(f"{name}s"):
            raise InputError(f"Give {name}= or {name}s=, but not both.")
    if axes.depth and depth is not None:
        own[axes.depth] = depth
    elif axes.depth and covariates is not None and axes.depth in covariates and not given.depths:
        own[axes.depth] = covariates[axes.depth]
    if time is not None:
        own[TIME_AXIS] = axes.days(*_moments(problem, np.ravel(time), "time")).reshape(
            np.shape(time)
        )
    return own


def _moments(problem: Problem, texts: Iterable[Any], option: str) -> tuple[Any, Precision]:
    """When some times start, and the finest precision among them and the readings'."""
    codes, distinct = pd.factorize(np.array([str(text) for text in texts], dtype=object))
    periods = [parse_period(text, option, problem.data.origin.zone) for text in distinct]
    kinds = [_PRECISION_OF.get(np.datetime_data(one.start.dtype)[0], "instant") for one in periods]
    own = problem.axes.precision
    for text, kind in zip(distinct, kinds, strict=True):
        if PRECISIONS.index(kind) < min(PRECISIONS.index(own), PRECISIONS.index("day")):
            raise InputError(
                f'{option} "{text}" is a whole {kind}, but a map is of one time. Name a day, or '
                f"give --every {kind} --aggregate mean."
            )
    starts = np.array([one.bounds(own)[0] for one in periods], dtype=MOMENT)
    if own == "instant":
        return starts[codes], own
    if (starts == starts.astype("M8[D]")).all():  # a timestamp has no other form for a date
        kinds = ["day" if kind == "instant" else kind for kind in kinds]
    if len(set(kinds)) > 1:
        raise InputError(
            f"{option} mixes {' and '.join(f'{k}s' for k in sorted(set(kinds)))}. Write all alike."
        )
    return starts[codes], max([own, *kinds], key=PRECISIONS.index)
