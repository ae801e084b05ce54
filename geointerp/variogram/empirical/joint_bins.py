"""Binned variograms along depth and time, and between two variables."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from geointerp.errors import ModelError
from geointerp.execution import Running
from geointerp.keywords import Options
from geointerp.plugin import Samples
from geointerp.problem.axes import TIME_AXIS, Spacing
from geointerp.problem.prepare import Problem
from geointerp.support.arrays import Floats, Integers
from geointerp.variogram.empirical.bins import BINS, Binner, comparable_values
from geointerp.variogram.residuals import detrended

HORIZONTAL = "horizontal"


def axis_table(problem: Problem, options: Options, running: Running) -> pd.DataFrame:
    """The bins of each ``axis``: ``horizontal``, then ``vertical`` and ``time``, in days.

    Pairs along one axis lie together along the others: at one station, or in one layer or period.
    """
    samples, spacing = problem.samples, Spacing.of(problem.samples)
    assert samples.axes is not None and samples.station is not None
    levels = _levels(samples, spacing)
    station, tables = samples.station, {}
    if 4 * spacing.stations > 3 * len(samples):  # few are read twice, so neighbours stand in
        station = _numbers(*(samples.points // spacing.gaps[0]).T)
    with suppress(ModelError):
        tables[HORIZONTAL] = Binner.of(problem, options, running, layers_of(problem)).table(options)
    values, plain = comparable_values(problem), options.without("azimuths")
    for axis, name in enumerate(problem.axes.names):
        line = Samples(np.pad(samples.axes[:, [axis]], [(0, 0), (0, 1)]), values, samples.drift)
        gap, span = spacing.gaps[1 + axis], spacing.spans[1 + axis]
        cutoff = min(max(0.75 * span, gap), 2 * BINS * gap) * (1 + 1e-9)
        groups = _groups(station, *levels[:axis], *levels[axis + 1 :])
        binner = Binner(line, cutoff / (2 * BINS), cutoff, running, groups)
        with suppress(ModelError):
            tables["time" if name == TIME_AXIS else "vertical"] = binner.table(plain)
    if not tables:
        raise ModelError("No two readings make a pair along any axis. Give a longer --cutoff.")
    return pd.concat(tables, names=["axis"]).reset_index(0).reset_index(drop=True)


def layers_of(problem: Problem) -> list[Integers]:
    """The samples of each layer and period, among which pairs are horizontal."""
    return _groups(*_levels(problem.samples, Spacing.of(problem.samples)))


def _levels(samples: Samples, spacing: Spacing) -> list[Integers]:
    """Along each axis: the distinct values if most are shared, and else bands a usual step wide."""
    assert samples.axes is not None
    levels = []
    for values, gap in zip(samples.axes.T, spacing.gaps[1:], strict=True):
        exact, banded = _numbers(values), _numbers((values - values.min()) // gap)
        levels.append(exact if 3 * exact.max() < len(values) else banded)
    return levels


def _numbers(*keys: np.ndarray) -> Integers:
    return np.unique(np.column_stack(keys), axis=0, return_inverse=True)[1].ravel()


def _groups(*keys: Integers) -> list[Integers]:
    numbers = _numbers(*keys)
    groups = np.split(numbers.argsort(kind="stable"), np.bincount(numbers).cumsum()[:-1])
    return [group for group in groups if len(group) > 1]


def secondary_alone(problem: Problem) -> Problem:
    """The second variable as a problem of its own."""
    assert problem.samples.secondary is not None
    return replace(problem.bare, samples=problem.samples.secondary, mean=None)


def cross_table(problem: Problem, options: Options, running: Running) -> pd.DataFrame:
    """Half the mean product of both variables' differences, between places that have both.

    That is a quarter of the variogram of their sum, less that of their difference, in which form
    any estimator serves.
    """
    samples, other = problem.samples, problem.samples.secondary
    assert other is not None
    size = len(samples)
    places = _numbers(*np.vstack([samples.points, other.points]).round(6).T)
    _, ours, theirs = np.intersect1d(places[:size], places[size:], return_indices=True)
    if len(ours) < 2:
        raise ModelError(
            f"A cross-variogram needs places that have both {problem.data.name} and --secondary, "
            f"and there {'is 1' if len(ours) else 'are none'}. A fit and a map need none."
        )
    (first, unit), (second, other_unit) = _standard(samples, problem.mean), _standard(other, None)
    binner = Binner.of(replace(problem, samples=samples.take(ours)), options, running)
    if len(binner.samples) < len(ours):
        raise ModelError("There are too many pairs for a cross-variogram. Give a shorter --cutoff.")
    total, difference = (
        replace(binner, samples=replace(binner.samples, values=values)).table(options)
        for values in (first[:, ours] + second[:, theirs], first[:, ours] - second[:, theirs])
    )
    quarter = (total["semivariance"] - difference["semivariance"]) / 4
    return total.assign(semivariance=quarter * unit * other_unit)


def _standard(samples: Samples, mean: float | None) -> tuple[Floats, float]:
    """Each step's residuals at a variance of 1, and their usual deviation."""
    values, variances = detrended(samples, mean)
    deviations = np.where(variances > 0, np.sqrt(variances), np.nan)
    usual = np.sqrt(variances[variances > 0].mean()) if variances.any() else 0.0
    return values / deviations[:, None], float(usual)
