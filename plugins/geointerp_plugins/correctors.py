"""Outlier correctors."""

import numpy as np
from scipy.spatial import cKDTree

from geointerp.plugin import (
    Context,
    Covariance,
    Flags,
    Floats,
    InputError,
    Integers,
    KrigingSystem,
    ModelError,
    OutlierCorrector,
    Samples,
    Variogram,
    nearest_reporting,
)
from geointerp_plugins.kriged import KRIGING_OPTIONS, krige, solvable

MEDIAN_NEIGHBORS = 8
WINSORIZE_NEIGHBORS = 200


def _check_others(flagged: Flags) -> None:
    if flagged.all():
        raise ModelError("Every station is flagged.")


def by_kriging(samples: Samples, flagged: Flags, context: Context) -> Floats:
    """Lee and Shin's K-C: the variogram and the prediction both come from the other stations."""
    _check_others(flagged)
    if context.amounts:
        kriged = context.amounts(samples, flagged)[0][flagged]
    else:
        kriged = krige(samples, flagged, context.variogram(samples.take(~flagged)), context).mean
    return np.where(np.isnan(kriged), samples.values[flagged], kriged)  # none within the radius


def by_median(samples: Samples, flagged: Flags, context: Context) -> Floats:
    """Lee and Shin's M-C."""
    _check_others(flagged)
    cells = None if context.settings.neighbors else _lattice(samples.points)
    if cells is not None:
        return _swept(cells, samples.values, flagged)
    size = context.settings.neighbors or MEDIAN_NEIGHBORS
    index = nearest_reporting(samples.points, ~flagged[None], flagged[None], size)
    return np.nanmedian(np.where(index >= 0, samples.values[index], np.nan), axis=1)


def _lattice(points: Floats) -> Integers | None:
    """Each station's column and row, if the stations fill most of a rectangular lattice."""
    if points.shape[1] != 2:
        return None
    offsets, cells = points - points.min(axis=0), []
    for axis in offsets.T:
        spacings = np.diff(np.unique(axis))
        spacings = spacings[spacings > 1e-9 * offsets.max()]
        steps = axis / (spacings.min() if len(spacings) else 1.0)
        if np.abs(steps - steps.round()).max() > 1e-3:
            return None
        cells.append(steps.round())
    full = np.prod(np.max(cells, axis=1) + 1) <= 2 * len(points)
    return np.column_stack(cells).astype(int) if full else None


def _swept(cells: Integers, values: Floats, flagged: Flags) -> Floats:
    """The mean of four sweeps, one in each rotation of the lattice, that replace as they go."""
    own = np.flatnonzero(flagged)
    tree, (east, north) = cKDTree(cells), cells[own].T
    around = [
        [other for other in ring if other != station] or tree.query(cells[station], 2)[1][1:]
        for station, ring in zip(own, tree.query_ball_point(cells[own], 1.5), strict=True)
    ]
    sweeps = []
    for along, down in ((east, -north), (north, east), (-east, north), (-north, -east)):
        current = values.copy()
        for turn in np.lexsort((along, down)):
            current[own[turn]] = np.median(current[around[turn]])
        sweeps.append(current[own])
    return np.mean(sweeps, axis=0)


def winsorize(samples: Samples, flagged: Flags, context: Context) -> Floats:
    """After Hawkins and Cressie (1984): to within c kriging deviations of a robust guess."""
    reach = context.settings.params["c"]
    if not 0 <= reach < np.inf:
        raise InputError(f"--param c must be a number from 0 up, not {reach}.")
    _check_others(flagged)
    variogram = context.variogram(samples.take(~flagged))
    size = context.settings.neighbors or WINSORIZE_NEIGHBORS
    nearest = nearest_reporting(samples.points, ~flagged[None], flagged[None], size)
    pulled = []
    for station, row in zip(np.flatnonzero(flagged), nearest, strict=True):
        others = row[row >= 0]
        weights, variance = _ordinary_weights(samples.take(np.r_[station, others]), variogram)
        centre = _weighted_median(samples.values[others], weights)
        margin = reach * np.sqrt(variance) if variogram.variance else 0.0
        pulled.append(np.clip(samples.values[station], centre - margin, centre + margin))
    return np.array(pulled)


def _ordinary_weights(samples: Samples, variogram: Variogram) -> tuple[Floats, float]:
    """The weights and the variance of kriging the first reading from the others."""
    covariance = Covariance(samples, solvable(variogram))
    row = KrigingSystem(covariance.matrix(), samples.drift[:, :1]).precision[0]
    return -row[1:] / row[0], 1 / row[0]


def _weighted_median(values: Floats, weights: Floats) -> float:
    """The value that minimises Σ weight · |value − m|, which negative weights allow too."""
    return float(values[(np.abs(values[:, None] - values) @ weights).argmin()])


def drop(samples: Samples, flagged: Flags, context: Context) -> Floats:
    return np.full(flagged.sum(), np.nan)


CORRECTORS = [
    OutlierCorrector(
        "kriging",
        by_kriging,
        accepts=KRIGING_OPTIONS | {"amounts"},
        summary="Kriged from the stations that are not flagged",
    ),
    OutlierCorrector(
        "median", by_median, accepts=frozenset({"neighbors"}), summary="The neighbours' median"
    ),
    OutlierCorrector(
        "winsorize",
        winsorize,
        accepts=frozenset({"variogram", "neighbors"}),
        params={"c": 2.0},
        summary="Pulled to within --param c=2 kriging deviations of the others' weighted median",
    ),
    OutlierCorrector("drop", drop, summary="Removed"),
]
