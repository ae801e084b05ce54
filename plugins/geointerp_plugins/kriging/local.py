"""Kriging from each target's own neighbours."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from geointerp.plugin import (
    Areas,
    Estimate,
    Floats,
    Integers,
    Samples,
    Settings,
    Targets,
    TrendError,
    shared_neighborhoods,
)
from geointerp_plugins.kriging import kernels
from geointerp_plugins.kriging.covariance import FieldModel, plain
from geointerp_plugins.kriging.dense import GlobalKriging

_MOST_IN_KERNEL = 200
"""Past this many neighbours, LAPACK on each distinct set is faster."""
_MOST_FOR_AN_AREA = 3000
_FADE_FROM = 0.6


class LocalKriging:
    """Solves one small system for each target."""

    def __init__(self, samples: Samples, settings: Settings) -> None:
        self._settings = settings
        self._field = field = FieldModel(samples, settings)
        self._neighborhood = settings.neighborhood(samples)
        self._stations = (
            field.stations,
            samples.values - field.centre,
            plain(samples.drift[:, : field.terms]),
        )

    def predict(self, targets: Targets) -> Estimate:
        found = self._neighborhood.graded_search(targets.points)
        return self._field.finish(targets, *self._solve(targets, found))

    def leave_one_out(self) -> Estimate:
        samples = self._field.samples
        found = self._neighborhood.graded_search(samples.points, np.arange(len(samples)))
        mean, variance = self._solve(
            Targets(samples.points, samples.drift, axes=samples.axes), found
        )
        return Estimate(mean, np.maximum(variance, 0))

    def predict_areas(self, areas: Areas) -> Estimate:
        if areas.blocks:
            found = self._neighborhood.graded_search(areas.points.mean(axis=1))
        else:
            found = (
                (slice(i, i + 1), self._around(area), None) for i, area in enumerate(areas.points)
            )
        mean, variance = self._solve(areas, found)
        return Estimate(mean, np.maximum(variance, 0))

    def _around(self, points: Floats) -> Integers:
        """The neighbours of all these points as one row; if too many, each point's nearest."""
        indexes = [index for _, index in self._neighborhood.search(points)]
        ranks = np.concatenate([np.tile(np.arange(i.shape[1]), len(i)) for i in indexes])
        stations = np.concatenate([index.ravel() for index in indexes])[
            ranks.argsort(kind="stable")
        ]
        stations = stations[stations >= 0]
        firsts = np.sort(np.unique(stations, return_index=True)[1])
        return stations[None, firsts[:_MOST_FOR_AN_AREA]] if len(firsts) else np.full((1, 1), -1)

    def _solve(
        self, targets: Targets | Areas, found: Iterator[tuple[slice, Integers, Floats | None]]
    ) -> tuple[Floats, Floats]:
        mean, variance = np.full(len(targets), np.nan), np.full(len(targets), np.inf)
        for rows, index, grades in found:
            if index.shape[1] <= _MOST_IN_KERNEL and not self._field.samples.shrunk:
                mean[rows], variance[rows] = self._compiled(
                    targets.take(rows), index, _fading(grades)
                )
            left = np.flatnonzero(np.isinf(variance[rows]))
            variance[rows][left] = np.nan
            for stations, sharing in shared_neighborhoods(index[left]):
                own = rows.start + left[sharing]
                with suppress(TrendError):
                    mean[own], variance[own] = self._by_lapack(targets.take(own), stations)
        return mean, variance

    def _by_lapack(self, targets: Targets | Areas, stations: Integers) -> Estimate:
        kriging = GlobalKriging(self._field.samples.take(stations), self._settings)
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
            table.metrics,
            table.spans,
            table.pieces,
        )
        return mean + field.centre, variance - within


def _fading(grades: Floats | None) -> Floats:
    """A measurement error that grows without bound as a station nears the neighbourhood's edge.

    Its weight then falls to 0 before it leaves, and the map is continuous (an idea of Rivoirard
    and Romary).
    """
    if grades is None:
        return np.empty((0, 0))
    return 0.1 * (np.maximum(grades - _FADE_FROM, 0) / np.maximum(1 - grades, 1e-6)) ** 2
