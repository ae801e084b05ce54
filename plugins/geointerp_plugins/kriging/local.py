"""Kriging from each target's own neighbours."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from geointerp.plugin import (
    Areas,
    Estimate,
    Floats,
    Integers,
    Neighborhood,
    Samples,
    Settings,
    Targets,
    TrendError,
    shared_neighborhoods,
    worth_compiling,
)
from geointerp_plugins.kriging import kernels
from geointerp_plugins.kriging.covariance import FieldModel
from geointerp_plugins.kriging.curve_table import plain
from geointerp_plugins.kriging.dense import GlobalKriging

_MOST_IN_KERNEL = 200
"""Past this many neighbours, LAPACK on each distinct set is faster."""
_MOST_FOR_AN_AREA = 3000
_FADE_FROM = 0.6
_ENTRIES_AT_ONCE = 2**18
_WORST_CONDITION = 1e9


class LocalKriging:
    """Solves one small system for each target."""

    def __init__(self, samples: Samples, settings: Settings) -> None:
        self._settings = settings
        self._field = field = FieldModel(samples, settings)
        self._stretch = _stretch(field)
        self._neighborhood = settings.neighborhood(replace(samples, points=self._places(samples)))
        self._stations = (
            field.stations,
            samples.values - field.centre,
            plain(samples.drift[:, : field.terms]),
        )

    def _places(self, some: Samples | Targets | Areas) -> Floats:
        """Where nearness is measured: along depth and time too, but not along a covariate."""
        return some.points if self._stretch is None else some.coordinates * self._stretch

    def predict(self, targets: Targets) -> Estimate:
        found = self._neighborhood.graded_search(self._places(targets))
        return self._field.finish(targets, *self._solve(targets, found))

    def leave_one_out(self) -> Estimate:
        samples = self._field.samples
        found = self._neighborhood.graded_search(self._places(samples), np.arange(len(samples)))
        mean, variance = self._solve(
            Targets(samples.points, samples.drift, axes=samples.axes), found
        )
        return Estimate(mean, np.maximum(variance, 0))

    def predict_areas(self, areas: Areas) -> Estimate:
        places = self._places(areas)
        if areas.blocks:
            found = self._neighborhood.graded_search(places.mean(axis=1))
        else:
            found = (
                (slice(i, i + 1), around(self._neighborhood, area)[None], None)
                for i, area in enumerate(places)
            )
        mean, variance = self._solve(areas, found)
        return Estimate(mean, np.maximum(variance, 0))

    def _solve(
        self, targets: Targets | Areas, found: Iterator[tuple[slice, Integers, Floats | None]]
    ) -> tuple[Floats, Floats]:
        mean, variance = np.full(len(targets), np.nan), np.full(len(targets), np.inf)
        for rows, index, grades in found:
            if index.shape[1] <= _MOST_IN_KERNEL and not self._field.samples.shrunk:
                cost = max(1, (index.shape[1] / 17) ** 3)
                worth = worth_compiling(len(self._field.samples), cost=cost)
                if worth or grades is not None:
                    solved = self._compiled(targets.take(rows), index, _fading(grades))
                else:
                    solved = self._stacked(targets.take(rows), index)
                mean[rows], variance[rows] = solved
            left = np.flatnonzero(np.isinf(variance[rows]))
            variance[rows][left] = np.nan
            for stations, sharing in shared_neighborhoods(index[left]):
                own = rows.start + left[sharing]
                with suppress(TrendError):
                    mean[own], variance[own] = self._by_lapack(targets.take(own), stations)
        return mean, variance

    def _by_lapack(self, targets: Targets | Areas, stations: Integers) -> Estimate:
        kriging = GlobalKriging(FieldModel(self._field.samples.take(stations), self._settings))
        if isinstance(targets, Areas):
            return kriging.predict_areas(targets)
        return kriging.predict(targets)

    def _compiled(
        self, targets: Targets | Areas, index: Integers, noise: Floats
    ) -> tuple[Floats, Floats]:
        field, table = self._field, self._field.table
        if isinstance(targets, Areas):
            points, within = targets.coordinates.mean(axis=1), field.within(targets)
            averaged = field.with_areas(field.stations[index], targets)
        else:
            points, within, averaged = targets.coordinates, np.zeros(1), np.empty((0, 0))
        mean, variance = kernels.krige_neighborhoods(
            *self._stations,
            plain(points),
            plain(targets.drift),
            plain(index),
            averaged,
            noise,
            float(field.scale) if field.variogram.bounded else 0.0,
            field.errors,
            *table.arrays,
        )
        return mean + field.centre, variance - within

    def _stacked(self, targets: Targets | Areas, index: Integers) -> tuple[Floats, Floats]:
        """What `_compiled` gives, in NumPy: from the inverse of each distinct set's system."""
        field, (stations, values, _) = self._field, self._stations
        index = np.sort(index, axis=1)
        keys = np.ascontiguousarray(index).view(np.dtype((np.void, index[0].nbytes))).ravel()
        _, firsts, sets = np.unique(keys, return_index=True, return_inverse=True)
        if isinstance(targets, Areas):
            semivariances, within = (
                field.with_areas(stations[index], targets),
                field.within(targets),
            )
        else:
            offsets = stations.take(index, axis=0) - targets.coordinates[:, None]
            semivariances, within = field.table.at_offsets(offsets), np.zeros(len(index))
        right = np.hstack(
            [semivariances / -field.sill * (index >= 0), targets.drift[:, : field.terms]]
        )
        right[:, : index.shape[1]] += index >= 0
        weights, step = np.empty(right.shape), max(1, _ENTRIES_AT_ONCE // right.shape[1] ** 2)
        order = sets.argsort(kind="stable")
        for rows in (order[start : start + step] for start in range(0, len(order), step)):
            first = sets[rows[0]]
            inverses = self._inverses(index[firsts[first : sets[rows[-1]] + 1]])
            weights[rows] = (inverses[sets[rows] - first] @ right[rows, :, None])[..., 0]
        mean = field.centre + np.einsum("ij,ij->i", weights[:, : index.shape[1]], values[index])
        variance = field.sill * (1 - np.einsum("ij,ij->i", weights, right)) - within
        return mean, np.where(np.isnan(variance), np.inf, variance)

    def _inverses(self, index: Integers) -> Floats:
        """Of each row's bordered correlations; NaN where only the plain solver can be trusted."""
        size, terms, present = index.shape[1], self._field.terms, index >= 0
        systems = np.zeros((len(index), size + terms, size + terms))
        among = self._correlations[index[..., None], index[:, None]]
        systems[:, :size, :size] = np.where(
            present[..., None] & present[:, None], among, np.eye(size)
        )
        systems[:, :size, size:] = self._stations[2][index] * present[..., None]
        systems[:, size:, :size] = systems[:, :size, size:].mT
        few = present.sum(axis=1) < max(terms, 1)
        systems[few] = np.eye(size + terms)
        try:
            if not self._field.valid:
                np.linalg.cholesky(systems[:, :size, :size])
            inverses = np.linalg.inv(systems)
        except np.linalg.LinAlgError:
            return np.full(systems.shape, np.nan)
        inverses[few | (np.abs(inverses).max(axis=(1, 2)) > _WORST_CONDITION)] = np.nan
        return inverses

    @cached_property
    def _correlations(self) -> Floats:
        return self._field.matrix() / self._field.sill


def around(neighborhood: Neighborhood, points: Floats) -> Integers:
    """The neighbours of all these points; if too many, each point's nearest; if none, -1."""
    indexes = [index for _, index in neighborhood.search(points)]
    ranks = np.concatenate([np.tile(np.arange(i.shape[1]), len(i)) for i in indexes])
    stations = np.concatenate([index.ravel() for index in indexes])[ranks.argsort(kind="stable")]
    stations = stations[stations >= 0]
    firsts = np.sort(np.unique(stations, return_index=True)[1])
    return stations[firsts[:_MOST_FOR_AN_AREA]] if len(firsts) else np.full(1, -1)


def _stretch(field: FieldModel) -> Floats | None:
    """For each coordinate, the distance on the ground over which the field changes as much."""
    samples, parts = field.samples, [one for one in field.variogram.structures if one.axis_ranges]
    if samples.station is None or samples.axes is None:
        return None
    stretch = np.ones(samples.coordinates.shape[1])
    for axis in range(-samples.axes.shape[1], 0):
        fading = [one for one in parts if one.psill and one.axis_ranges[axis] < np.inf]
        along = sum(one.psill / one.axis_ranges[axis] for one in fading)
        stretch[axis] = along / sum(one.psill / one.range for one in fading) if fading else 0
    return stretch


def _fading(grades: Floats | None) -> Floats:
    """A measurement error that grows without bound as a station nears the neighbourhood's edge.

    Its weight then falls to 0 before it leaves, and the map is continuous (an idea of Rivoirard
    and Romary).
    """
    if grades is None:
        return np.empty((0, 0))
    return 0.1 * (np.maximum(grades - _FADE_FROM, 0) / np.maximum(1 - grades, 1e-6)) ** 2
