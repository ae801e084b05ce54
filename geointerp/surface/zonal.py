"""Means over polygons."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from geointerp.errors import InputError, listing
from geointerp.execution import Running
from geointerp.geo.quadrature import quadrature
from geointerp.model.areas import MOST_UNCOVERED
from geointerp.model.bands import Bands, Tally
from geointerp.model.prediction import Evaluator
from geointerp.model.sites import SiteReader, Sites
from geointerp.plugin import Estimate
from geointerp.support.arrays import Flags, Floats
from geointerp.support.compiled import job_of
from geointerp.support.notices import log, track

POINTS = 1600
"""For each polygon. A variance needs every pair of them; without one, there are ten times more."""

_ZoneTask = tuple[range, Sites, Floats]


class _Mean(NamedTuple):
    values: Floats
    """Shape ``(bands, steps, 1)``."""
    tally: Tally
    unreached: float = 0.0
    """The share of the polygon that has too few stations in reach, at the worst step."""


def zonal_means(
    evaluator: Evaluator,
    zones: Any,
    names: tuple[str, ...],
    size: int,
    running: Running,
) -> dict[str, Floats]:
    """Each named band, of shape ``(steps, polygons)``."""
    if evaluator.output.block is not None:
        raise InputError("--block does nothing here: the polygons are the areas.")
    runs = evaluator.runs
    with evaluator.reader() as reader:
        tasks = (task for steps in runs for task in _tasks(evaluator, reader, zones, size, steps))
        # A zone's own variance takes every pair of its points, under a transform at every step.
        solves = len(zones) * (evaluator.steps if evaluator.transform else len(runs))
        results = running.map(_mean, (evaluator, names, solves * size**2 // 25), tasks)
        values, tallies, unreached = zip(
            *track(results, "Averaging", len(runs) * len(zones)), strict=True
        )
    total = sum(tallies, Tally())
    if total.uncovered == total.wanted:
        raise InputError(
            f"No polygon is covered by {listing(evaluator.rasters.values())}. Check the CRSs."
        )
    cause = (
        f"the ground is outside {evaluator.field.hull}"
        if evaluator.field.hull
        else "no station is in reach"
    )
    _mention_left_out(np.reshape(unreached, (len(runs), -1)).max(axis=0), cause)
    total.report("mean", evaluator.covariates, evaluator.field.hull)
    by_run = [
        list(values[start : start + len(zones)]) for start in range(0, len(values), len(zones))
    ]
    return dict(zip(names, np.block(by_run), strict=True))


def _tasks(
    evaluator: Evaluator, reader: SiteReader, zones: Any, size: int, steps: range
) -> Iterator[_ZoneTask]:
    crs, far, missed = zones.crs or evaluator.space.crs, [], np.zeros(len(zones))
    for row, polygon in enumerate(zones.geometry):
        if polygon is None:
            yield steps, Sites(np.empty(0), np.empty(0), None, {}), np.full(1, np.nan)
            continue
        x, y, weights = quadrature(polygon, crs, evaluator.space, size)
        if not np.isfinite(weights).all():
            raise InputError(f"Polygon {row + 1} has no place in the stations' CRS.")
        sites = reader.sites(x, y, crs, steps.start)
        covered = np.isfinite(x + sum(sites.covariates.values()))
        missed[row] = weights[~covered].sum()
        if steps.start == 0 and evaluator.remote(x, y, crs):
            far.append(row + 1)
        yield steps, *_part(sites, weights, covered & (missed[row] <= MOST_UNCOVERED))
    if steps.start == 0:
        _mention_left_out(missed, "a covariate is missing")
    if far:
        log.warning("These polygons lie far from every station: %s.", listing(far))


def _part(sites: Sites, weights: Floats, kept: Flags) -> tuple[Sites, Floats]:
    covariates = {name: at[kept] for name, at in sites.covariates.items()}
    some = Sites(sites.x[kept], sites.y[kept], sites.crs, covariates)
    return some, weights[kept] / weights[kept].sum()


def _mention_left_out(shares: Floats, cause: str) -> None:
    def each(rows: Flags) -> str:
        return listing(f"{100 * shares[r]:.3g}% of polygon {r + 1}" for r in np.flatnonzero(rows))

    if (slight := (shares > 0) & (shares <= MOST_UNCOVERED)).any():
        log.warning("Left out %s, where %s.", each(slight), cause)
    if (grave := shares > MOST_UNCOVERED).any():
        log.warning(
            "A polygon has no mean if %s over more than %g%% of it, as over %s.",
            *(cause, 100 * MOST_UNCOVERED, each(grave)),
        )


def _mean(shared: tuple[Evaluator, tuple[str, ...], int], task: _ZoneTask) -> _Mean:
    with job_of(shared[2]):
        return _mean_of(*shared[:2], task)


def _mean_of(evaluator: Evaluator, names: tuple[str, ...], task: _ZoneTask) -> _Mean:
    steps, sites, weights = task
    size = len(steps)
    values = np.full((len(names), size, 1), np.nan)
    if not len(sites.x):  # one weight stands for a feature with no geometry, which is not counted
        return _Mean(values, Tally() if len(weights) else Tally(size, uncovered=size, empty=size))
    bands = evaluator.over_zone(sites, weights, steps)
    beyond = evaluator.extrapolation(sites, weights > -np.inf, size).as_one(size)
    limited = any(member.settings.radius for member in evaluator.field.blends[0])
    if not limited and not np.isnan(bands.estimate.mean).any():
        values = np.array([bands[name] for name in names])
        return _Mean(values, Tally(size, extrapolation=beyond).counting(bands, evaluator.span))
    mean = _within_reach(evaluator, names, task, bands)
    return mean._replace(tally=replace(mean.tally, extrapolation=beyond))


def _within_reach(
    evaluator: Evaluator, names: tuple[str, ...], task: _ZoneTask, whole: Bands
) -> _Mean:
    """At each step, the mean over the part of the polygon where a map would have values."""
    steps, sites, weights = task
    reached = np.isfinite(evaluator.at(sites, steps)[0].estimate.mean)
    missed = ~reached @ weights
    mean, variance = np.full((2, len(reached), 1), np.nan)
    transform = whole.transform
    for kept in np.unique(reached[missed <= MOST_UNCOVERED], axis=0):
        bands = whole if kept.all() else evaluator.over_zone(*_part(sites, weights, kept), steps)
        alike = (reached == kept).all(axis=1)
        mean[alike], transform = bands.estimate.mean[alike], bands.transform
        if bands.estimate.variance is not None:
            variance[alike] = bands.estimate.variance[alike]
    estimate = Estimate(mean, None if whole.estimate.variance is None else variance)
    bands = replace(whole, estimate=estimate, transform=transform)
    # An empty step has its own word.
    mapped = [evaluator.field.determines(step) for step in evaluator.rows(steps)]
    return _Mean(
        np.array([bands[name] for name in names]),
        Tally(len(steps)).counting(bands, evaluator.span),
        missed[mapped].max(initial=0),
    )
