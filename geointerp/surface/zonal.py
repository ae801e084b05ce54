"""Means over polygons."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from geointerp.errors import InputError, listing
from geointerp.execution import Running
from geointerp.geo.quadrature import quadrature
from geointerp.model.bands import Tally
from geointerp.model.prediction import Model, Sites
from geointerp.model.requests import OverAreas
from geointerp.problem.covariates import sample_covariates
from geointerp.support.arrays import Floats
from geointerp.support.notices import log, track
from geointerp.surface.slips import box_of, remote

POINTS = 1600
"""For each polygon. A variance needs every pair of them; without one, there are ten times more."""
MOST_UNCOVERED = 0.05
"""The share of a polygon that a covariate's raster may miss, as along a coast."""

_Task = tuple[range, Sites, Floats]


def zonal_means(
    model: Model,
    zones: Any,
    rasters: Mapping[str, Path | None],
    names: tuple[str, ...],
    running: Running,
) -> dict[str, Floats]:
    """Each named band, of shape ``(steps, polygons)``."""
    if model.output.block is not None:
        raise InputError("--block does nothing here: the polygons are the areas.")
    runs = model.step_runs()
    tasks = (task for steps in runs for task in _tasks(model, zones, rasters, steps))
    results = running.map(_mean, (model, names), tasks)
    values, tallies = zip(*track(results, "Averaging", len(runs) * len(zones)), strict=True)
    total = sum(tallies, Tally())
    if total.uncovered == total.wanted:
        raise InputError(f"No polygon is covered by {listing(rasters.values())}. Check the CRSs.")
    total.report("mean")
    by_run = [
        list(values[start : start + len(zones)]) for start in range(0, len(values), len(zones))
    ]
    return dict(zip(names, np.block(by_run), strict=True))


def _tasks(
    model: Model, zones: Any, rasters: Mapping[str, Path | None], steps: range
) -> Iterator[_Task]:
    crs, size = zones.crs or model.space.crs, POINTS * (1 if model.has_variance else 10)
    box, far = box_of(model.field.samples), []
    for row, polygon in enumerate(zones.geometry, start=1):
        x, y, weights = quadrature(polygon, crs, model.space, size)
        if not np.isfinite(weights).all():
            raise InputError(f"Polygon {row} has no place in the stations' CRS.")
        places = Sites(x, y, sample_covariates(rasters, x, y, crs), crs)
        covered = np.isfinite(x + sum(places.covariates.values()))
        missed = weights[~covered].sum()
        if steps.start == 0 and 0 < missed <= MOST_UNCOVERED:
            log.warning(
                "Left out %.2g%% of polygon %d, where a covariate is missing.", 100 * missed, row
            )
        if steps.start == 0 and remote(model.space.points(x, y, crs), box):
            far.append(row)
        covered &= missed <= MOST_UNCOVERED
        yield steps, places.take(covered), weights[covered] / weights[covered].sum()
    if far:
        log.warning("These polygons lie far from every station: %s.", listing(far))


def _mean(shared: tuple[Model, tuple[str, ...]], task: _Task) -> tuple[Floats, Tally]:
    (model, names), (steps, places, weights) = shared, task
    size = len(steps)
    if not len(weights):
        return np.full((len(names), size, 1), np.nan), Tally(size, uncovered=size, empty=size)
    bands = model.over(OverAreas(model.targets(places), weights[None], blocks=False), steps)
    return np.array([bands[name] for name in names]), Tally(size).judging(bands, model.span)
