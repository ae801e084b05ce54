"""Methods on the Delaunay triangles of the stations: natural neighbours, and linear."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from geointerp.plugin import (
    Estimate,
    Floats,
    Interpolator,
    ModelError,
    Samples,
    Settings,
    Targets,
    log,
)
from geointerp_plugins.triangles.delaunay import LAST, NEXT, Places, cross, dot, projected
from geointerp_plugins.triangles.mesh import Mesh
from geointerp_plugins.triangles.weights import Terms, Weighing, linear, sibson

_AT_ONCE = 8192  # targets
_NOWHERE = 1e100  # no station is so far out, and squares would soon overflow
_HAIR = 1e-9  # of the network's width
_ON_A_STATION = 1e-3  # of a hair


@dataclass(frozen=True, eq=False)
class Triangulated:
    mesh: Mesh
    values: Floats
    weighing: Weighing
    earth_centre: Floats | None

    def predict(self, targets: Targets) -> Estimate:
        return Estimate(self._at(_places(targets.points, self.earth_centre)))

    def leave_one_out(self) -> Estimate:
        """A station's neighbours alone predict it, so any that are not joined can hide together."""
        whole, means = self.mesh, np.full(len(self.values), np.nan)
        for hidden, around in whole.apart():
            if mesh := Mesh.of(whole.places[around], whole.globe, whole.hair):
                rest = replace(self, mesh=mesh, values=self.values[around])
                means[hidden] = rest._at(whole.places[hidden])
        return Estimate(means)

    def _at(self, targets: Places) -> Floats:
        means = np.full(len(targets), np.nan)
        for start in range(0, len(targets), _AT_ONCE):
            own = start + np.flatnonzero(np.abs(targets[start : start + _AT_ONCE]) < _NOWHERE)
            if len(own):
                means[own] = self._means(targets[own])
        return means

    def _means(self, targets: Places) -> Floats:
        size, ones = len(targets), np.ones(3)
        sums, totals = np.zeros((2, size))
        least, most = np.full(size, np.inf), np.full(size, -np.inf)
        for rows, triangles, seen, weights in self._terms(targets):
            if self.mesh.globe:  # from the projection to the flat triangle between the stations
                weights = weights * (1 + dot(seen, seen))
            values = self.values[self.mesh.corners[triangles]]
            sums += np.bincount(rows, (weights * values) @ ones, size)
            totals += np.bincount(rows, weights @ ones, size)
            for corner in values.T:
                np.minimum.at(least, rows, corner)
                np.maximum.at(most, rows, corner)
        means = np.divide(sums, totals, out=np.full(size, np.nan), where=totals > 0)
        # Terms cancel only to rounding, which must not make rain negative among dry gauges.
        return np.clip(means, least, most)

    def _terms(self, targets: Places) -> Iterator[Terms]:
        mesh = self.mesh
        triangles = mesh.locate(targets)
        seen = mesh.seen(targets, triangles)
        weights = cross(seen[:, NEXT], seen[:, LAST])
        inside, settled = (weights >= 0).all(axis=1), np.zeros(len(targets), dtype=bool)
        # On the hull a Voronoi cell has no end, and on a station no area. These are the limits.
        rows, along = mesh.on_the_hull(seen, triangles)
        weights[rows], settled[rows] = along, True
        rows, corners = np.nonzero(dot(seen, seen) <= (_ON_A_STATION * mesh.hair) ** 2)
        weights[rows], settled[rows] = np.eye(3)[corners], True
        known, rest = (
            Terms(own, triangles[own], seen[own], weights[own])
            for own in map(np.flatnonzero, (settled, inside & ~settled))
        )
        yield known
        yield from self.weighing(mesh, targets, rest)


def _places(points: Floats, earth_centre: Floats | None) -> Places:
    with np.errstate(invalid="ignore"):  # a target with no position stays without one
        if earth_centre is None:
            return points[:, 0] + 1j * points[:, 1]
        up = points - earth_centre
        return projected(up / np.linalg.norm(up, axis=1, keepdims=True))


def fit(weighing: Weighing, samples: Samples, settings: Settings) -> Triangulated:
    points, centre = samples.points, samples.earth_centre
    hair = _HAIR * np.ptp(points, axis=0).max() + 4 * np.spacing(np.abs(points).max())
    if centre is not None:
        hair = hair / (2 * np.linalg.norm(points[0] - centre)) + 1e-15
    mesh = Mesh.of(_places(points, centre), centre is not None, hair)
    if mesh is None:
        size = len(samples)
        fault = {1: "there is only one", 2: "there are only two"}.get(size)
        raise ModelError(
            "Triangles need three stations that are not on one line, but "
            f"{fault or f'all {size:,} are on one'}. Use --method kriging, idw or nearest."
        )
    if lost := len(samples) - len(mesh.starts):
        log.warning(
            "The triangles leave out %s of the %s stations, as too close to others to be told "
            "apart in a network of this size.",
            *(f"{lost:,}", f"{len(samples):,}"),
        )
    return Triangulated(mesh, samples.values, weighing, centre)


NATURAL = Interpolator(
    "natural",
    partial(fit, sibson),
    max_stations=None,
    within_hull=True,
    summary="Sibson's natural neighbours, within the stations' hull",
)
TIN = Interpolator(
    "tin",
    partial(fit, linear),
    max_stations=None,
    within_hull=True,
    summary="Linear on Delaunay triangles, within the stations' hull",
)
