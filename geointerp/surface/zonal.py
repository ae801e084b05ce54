"""Means over polygons."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from geointerp.errors import InputError, listing
from geointerp.execution import Running
from geointerp.geo.quadrature import quadrature
from geointerp.model.areas import MOST_UNCOVERED
from geointerp.model.bands import Tally
from geointerp.model.prediction import Evaluator, Sites
from geointerp.support.arrays import Floats
from geointerp.support.notices import log, track

POINTS = 1600
"""For each polygon. A variance needs every pair of them; without one, there are ten times more."""

_ZoneTask = tuple[range, Sites, Floats]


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
    runs = evaluator.field.runs
    tasks = (task for steps in runs for task in _tasks(evaluator, zones, size, steps))
    results = running.map(_mean, (evaluator, names), tasks)
    values, tallies = zip(*track(results, "Averaging", len(runs) * len(zones)), strict=True)
    total = sum(tallies, Tally())
    if total.uncovered == total.wanted:
        raise InputError(
            f"No polygon is covered by {listing(evaluator.rasters.values())}. Check the CRSs."
        )
    total.report("mean")
    by_run = [
        list(values[start : start + len(zones)]) for start in range(0, len(values), len(zones))
    ]
    return dict(zip(names, np.block(by_run), strict=True))


def _tasks(evaluator: Evaluator, zones: Any, size: int, steps: range) -> Iterator[_ZoneTask]:
    crs, far = zones.crs or evaluator.space.crs, []
    for row, polygon in enumerate(zones.geometry, start=1):
        x, y, weights = quadrature(polygon, crs, evaluator.space, size)
        if not np.isfinite(weights).all():
            raise InputError(f"Polygon {row} has no place in the stations' CRS.")
        covariates = evaluator.sites(x, y, crs).covariates
        covered = np.isfinite(x + sum(covariates.values()))
        missed = weights[~covered].sum()
        if steps.start == 0 and 0 < missed <= MOST_UNCOVERED:
            log.warning(
                "Left out %.2g%% of polygon %d, where a covariate is missing.", 100 * missed, row
            )
        if steps.start == 0 and evaluator.remote(x, y, crs):
            far.append(row)
        covered &= missed <= MOST_UNCOVERED
        sites = Sites(x[covered], y[covered], crs, {n: at[covered] for n, at in covariates.items()})
        yield steps, sites, weights[covered] / weights[covered].sum()
    if far:
        log.warning("These polygons lie far from every station: %s.", listing(far))


def _mean(shared: tuple[Evaluator, tuple[str, ...]], task: _ZoneTask) -> tuple[Floats, Tally]:
    (evaluator, names), (steps, sites, weights) = shared, task
    size = len(steps)
    if not len(weights):
        return np.full((len(names), size, 1), np.nan), Tally(size, uncovered=size, empty=size)
    bands = evaluator.over_zone(sites, weights, steps)
    return np.array([bands[name] for name in names]), Tally(size).counting(bands, evaluator.span)
