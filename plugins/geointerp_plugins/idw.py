"""Inverse distance weighting."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from geointerp.plugin import (
    Estimate,
    Flags,
    Floats,
    Integers,
    Interpolator,
    Neighborhood,
    Predictor,
    Samples,
    Settings,
    Targets,
    kernel,
    log,
    worth_compiling,
)
from geointerp_plugins import farfield

_SLOW_ABOVE = 30_000  # stations
_BATCH_ENTRIES = 2**16
_STATIONS_AT_ONCE = 8192
_TOLERANCE = 1e-6  # of the values' standard deviation


def weighted_mean(distances: Floats, values: Floats, power: float) -> Floats:
    """Each row's mean. Infinitely distant stations have no weight, and one at 0 has it all."""
    nearest = distances.min(axis=1, keepdims=True)
    with np.errstate(all="ignore"):
        # Relative to the nearest station, so that no power overflows.
        weights = _raised(nearest / distances, power) if power else np.isfinite(distances) * 1.0
        on_a_station = nearest[:, 0] == 0
        weights[on_a_station] = distances[on_a_station] == 0
        return np.einsum("...j,...j->...", weights, values) / weights.sum(axis=1)


def _raised(bases: Floats, power: float) -> Floats:
    """In place, and by way of the logarithm, which vectorises where NumPy's power does not."""
    if abs(power) == 1:
        return bases if power == 1 else np.reciprocal(bases, out=bases)
    np.log(bases, out=bases)
    bases *= power
    return np.exp(bases, out=bases)


@kernel
def _squared_chords(a: Floats, b: Floats, inverse: bool) -> Floats:
    """Between each point of ``a`` and each of ``b``; or their reciprocals, in the same pass."""
    axes, out = np.zeros((3, len(b))), np.empty((len(a), len(b)))
    for j in range(len(b)):
        for axis in range(b.shape[1]):
            axes[axis, j] = b[j, axis]
    for i in range(len(a)):
        x, y, z = a[i, 0], a[i, 1], a[i, 2] if a.shape[1] == 3 else 0.0
        for j in range(len(b)):
            squared = (axes[0, j] - x) ** 2 + (axes[1, j] - y) ** 2 + (axes[2, j] - z) ** 2
            out[i, j] = 1 / squared if inverse else squared
    return out


def _compiled(samples: Samples) -> bool:
    return worth_compiling(len(samples), farfield.WORTH_COMPILING)


def _squared_distances(samples: Samples, a: Floats, b: Floats) -> Floats:
    compiled = _compiled(samples)
    squared = _squared_chords(a, b, False) if compiled else cdist(a, b, "sqeuclidean")
    if samples.earth_radius is None:
        return squared
    return samples.arc(np.sqrt(squared), a[:, None], b) ** 2


@dataclass(frozen=True)
class GlobalIdw:
    """Every station has a weight at every target."""

    samples: Samples
    power: float

    def predict(self, targets: Targets) -> Estimate:
        return Estimate(self._means(targets.points, leave_out=False))

    def leave_one_out(self) -> Estimate:
        if len(self.samples) > _SLOW_ABOVE:
            log.info("Leaving each station out weighs every pair. --neighbors is far faster.")
        return Estimate(self._means(self.samples.points, leave_out=True))

    def _means(self, points: Floats, leave_out: bool) -> Floats:
        samples, means = self.samples, np.empty(len(points))
        step = max(1, _BATCH_ENTRIES // len(samples))
        for start in range(0, len(points), step):
            own = points[start : start + step]
            squared = _squared_distances(samples, own, samples.points)
            if leave_out:
                np.fill_diagonal(squared[:, start:], np.inf)
            means[start : start + step] = weighted_mean(squared, samples.values, self.power / 2)
        return means

    def predict_tile(self, targets: Targets, shape: tuple[int, int]) -> Estimate:
        if len(targets) < farfield.MIN_CELLS:
            return self.predict(targets)
        values = self.samples.values
        centre = np.median(values)
        with np.errstate(all="ignore"):  # a cell on a station comes out NaN, and is redone
            sums, patches = self._sums(targets.points.reshape(*shape, -1), values - centre)
            means = centre + sums[0] / sums[1]
        probes = np.array([farfield.probes(patch.window, shape[1]) for patch in patches])
        exact = self.predict(targets.take(probes.ravel())).mean.reshape(probes.shape)
        missed = (np.abs(means.ravel()[probes] - exact) > _TOLERANCE * values.std()).any(axis=1)
        for index in np.flatnonzero(missed):
            means[patches[index].window] = np.nan
        redo = np.flatnonzero(~np.isfinite(means))
        means.flat[redo] = self.predict(targets.take(redo)).mean
        return Estimate(means.ravel())

    def _sums(self, cells: Floats, values: Floats) -> tuple[Floats, list[farfield.Patch]]:
        """The sums of weight × value and of weight at each cell, and the distinct patches used."""
        shape = cells.shape[:2]
        weight, compiled = _Weight(self.samples, self.power), _compiled(self.samples)
        tile = farfield.FarField(weight, cells, np.empty((*shape, 0)), compiled)
        sums, patches = np.zeros((2, *shape)), {}
        for stations in np.array_split(
            np.arange(len(values)), 1 + len(values) // _STATIONS_AT_ONCE
        ):
            forms = farfield.Forms(stations, np.array([values[stations], np.ones(len(stations))]))
            for patch in tile.evaluate(forms):
                sums[:, *patch.window] += patch.linear
                patches[str(patch.window)] = patch
        return sums, list(patches.values())


@dataclass(frozen=True)
class _Weight:
    samples: Samples
    power: float
    nodes = 12
    tolerance = np.inf

    def between(self, stations: Integers, points: Floats) -> Floats:
        own = self.samples.points[stations]
        plane = self.samples.earth_radius is None
        if self.power == 2 and plane and _compiled(self.samples):
            return _squared_chords(own, points, True)
        return _raised(_squared_distances(self.samples, own, points), -self.power / 2)

    def rough(self, stations: Integers, nodes: Floats) -> Flags:
        distance, radius = farfield.distance_and_radius(self.samples.points[stations], nodes)
        # On the globe, the distance along the ground has a second corner at the antipode.
        antipodal = distance + radius > 1.95 * (self.samples.earth_radius or np.inf)
        return (distance <= 2 * radius) | antipodal


@dataclass(frozen=True)
class LocalIdw:
    """Each target weighs its own neighbours."""

    samples: Samples
    power: float
    neighborhood: Neighborhood

    def predict(self, targets: Targets) -> Estimate:
        return self._estimate(targets.points, self.neighborhood.search(targets.points))

    def leave_one_out(self) -> Estimate:
        points = self.samples.points
        return self._estimate(points, self.neighborhood.search(points, np.arange(len(points))))

    def _estimate(self, points: Floats, found: Iterator[tuple[slice, Integers]]) -> Estimate:
        means = np.empty(len(points))
        for rows, index in found:
            near, own = self.samples.points[index], points[rows, None]
            offsets = near - own
            distances = self.samples.arc(
                np.sqrt(np.einsum("ijk,ijk->ij", offsets, offsets)), near, own
            )
            distances[index < 0] = np.inf
            means[rows] = weighted_mean(distances, self.samples.values[index], self.power)
        return Estimate(means)


def fit(samples: Samples, settings: Settings) -> Predictor:
    if settings.local:
        return LocalIdw(samples, settings.power, settings.neighborhood(samples))
    return GlobalIdw(samples, settings.power)


IDW = Interpolator(
    "idw",
    fit,
    accepts=frozenset({"power"}),
    local=True,
    max_stations=None,
    summary="A mean weighted by distance to the minus --power",
)
