"""Cokriging: the readings of two variables in one system, each with a trend of its own."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from scipy.spatial import cKDTree

from geointerp.plugin import (
    Areas,
    Estimate,
    Floats,
    InputError,
    Integers,
    Predictor,
    Samples,
    Settings,
    Targets,
    TrendError,
    shared_neighborhoods,
)
from geointerp_plugins.kriging.covariance import FieldModel
from geointerp_plugins.kriging.curve_table import CurveTable
from geointerp_plugins.kriging.dense import GlobalKriging
from geointerp_plugins.kriging.local import around
from geointerp_plugins.kriging.patches import Patches

Places = TypeVar("Places", Targets, Areas)

_IN_A_PATCH, _OF_EACH, _BESIDE = 160, 48, 3
"""A patch has this many readings, and besides at least this many of each variable."""


def cokriging(samples: Samples, settings: Settings) -> Predictor:
    return (LocalCokriging if settings.local else GlobalCokriging)(samples, settings)


class _JointModel(FieldModel):
    """The primary's readings and then the secondary's, brought to the primary's sill and level.

    The secondary's terms come first in the drift, and are 0 at every target. A part of a network
    takes its tables of the curves from the ``whole``.
    """

    def __init__(
        self, samples: Samples, settings: Settings, whole: "_JointModel | None" = None
    ) -> None:
        other, theirs, cross = (
            samples.secondary,
            settings.secondary_variogram,
            settings.cross_variogram,
        )
        if other is None or theirs is None or cross is None:
            raise InputError("Cokriging needs the secondary's variogram and the cross-variogram.")
        self._primary = primary = FieldModel(samples, settings)
        factor = np.sqrt(primary.scale / (theirs.nugget + theirs.psill or primary.scale))
        values = primary.centre + factor * (other.values - np.median(other.values))
        error = None if other.error is None else other.error * factor**2
        other = replace(other, values=values, error=error)
        self._secondary = FieldModel(other, replace(settings, variogram=theirs.scaled(factor**2)))
        self._cross = FieldModel(other, replace(settings, variogram=cross.scaled(factor)))
        self._cross.extent = primary.extent
        self.parts = primary, self._secondary, self._cross
        self._quick = whole is not None and min(primary.variogram.nugget, theirs.nugget) > 0
        for own, shared in zip(self.parts, whole.parts, strict=True) if whole else ():
            own.table = shared.table
        self.padding = other.drift.shape[1] if _determines(other.drift) else 1
        super().__init__(_joined(samples, other, self.padding), settings)
        self.errors = np.r_[primary.errors, self._secondary.errors]
        self.terms, self.centre = self.padding + primary.terms, primary.centre

    @cached_property
    def table(self) -> CurveTable:
        return self._primary.table

    def matrix(self) -> Floats:
        across = self._cross.covariances(self._primary.stations, tabulated=self._quick)
        ours, theirs = (
            one.covariances(one.stations, tabulated=self._quick) for one in self.parts[:2]
        )
        matrix = np.block([[ours, across.T], [across, theirs]])
        np.fill_diagonal(matrix, self.sill + self.errors)
        return matrix

    def covariances(
        self, points: Floats, stations: Integers | slice = slice(None), tabulated: bool = True
    ) -> Floats:
        size, stations = len(self._primary.samples), np.arange(len(self.samples))[stations]
        first, both = stations < size, np.empty((len(stations), len(points)))
        both[first] = self._primary.covariances(points, stations[first], tabulated)
        both[~first] = self._cross.covariances(points, stations[~first] - size, tabulated)
        return both

    def area_covariances(self, areas: Areas) -> Floats:
        return np.vstack([part.area_covariances(areas) for part in (self._primary, self._cross)])

    def finish(self, targets: Targets, mean: Floats, variance: Floats) -> Estimate:
        own = replace(targets, drift=targets.drift[:, self.padding :])
        return self._primary.finish(own, mean, variance)


def _determines(drift: Floats) -> bool:
    return drift.shape[1] == 1 or np.linalg.matrix_rank(drift, 1e-7) == drift.shape[1]


def _joined(first: Samples, second: Samples, padding: int) -> Samples:
    points, drift = np.vstack([first.points, second.points]), second.drift[:, :padding]
    drift = np.block(
        [
            [np.zeros((len(first), padding)), first.drift],
            [drift, np.zeros((len(second), first.drift.shape[1]))],
        ]
    )
    return Samples(points, np.r_[first.values, second.values], drift)


class GlobalCokriging:
    """Predicts from every reading of both variables."""

    def __init__(
        self, samples: Samples, settings: Settings, whole: _JointModel | None = None
    ) -> None:
        self._field, self._size = _JointModel(samples, settings, whole), len(samples)
        self._kriging = GlobalKriging(self._field)

    def _padded(self, places: Places) -> Places:
        return replace(places, drift=np.pad(places.drift, [(0, 0), (self._field.padding, 0)]))

    def predict(self, targets: Targets) -> Estimate:
        return self._kriging.predict(self._padded(targets))

    def predict_tile(self, targets: Targets, shape: tuple[int, int]) -> Estimate:
        return self._kriging.predict_tile(self._padded(targets), shape)

    def predict_areas(self, areas: Areas) -> Estimate:
        return self._kriging.predict_areas(self._padded(areas))

    def leave_one_out(self) -> Estimate:
        """Without the secondary's reading at the same place either, which a map's cell lacks."""
        places = np.unique(self._field.stations, axis=0, return_inverse=True)[1].ravel()
        return Estimate(*np.array(self._kriging.left_out(places))[:, : self._size])


class LocalCokriging:
    """Predicts from the neighbours of each variable; in a large network, by patches."""

    def __init__(self, samples: Samples, settings: Settings) -> None:
        assert samples.secondary is not None
        self._samples, self._other, self._settings = samples, samples.secondary, settings
        self._whole = _JointModel(samples, settings)
        self._neighborhoods = [settings.neighborhood(one) for one in (samples, self._other)]

    def predict(self, targets: Targets) -> Estimate:
        return self._blended(targets, targets.points, lambda one, own: one.predict(own))

    def predict_areas(self, areas: Areas) -> Estimate:
        if areas.blocks:
            centres = areas.points.mean(axis=1)
            return self._blended(areas, centres, lambda one, own: one.predict_areas(own))
        both = np.full((2, len(areas)), np.nan)
        for row, points in enumerate(areas.points):
            first, second = (around(one, points) for one in self._neighborhoods)
            with suppress(TrendError):
                one = self._from(first[first >= 0], second[second >= 0])
                both[:, [row]] = one.predict_areas(areas.take([row]))  # type: ignore[arg-type]
        return Estimate(*both)

    def _blended(
        self,
        places: Targets | Areas,
        points: Floats,
        ask: Callable[[GlobalCokriging | GlobalKriging, Any], Estimate],
    ) -> Estimate:
        sums, patched = np.zeros((3, len(points))), self._settings.spread
        for stations, rows, weights in (self._by_patch if patched else self._by_set)(points):
            first = stations < len(self._samples)
            with suppress(TrendError):
                one = self._from(stations[first], stations[~first] - len(self._samples))
                sums[:, rows] += weights * np.array([*ask(one, places.take(rows)), rows * 0 + 1])
        return Estimate(*sums[:2] / np.where(sums[2] > 0, sums[2], np.nan))

    def _from(self, first: Integers, second: Integers) -> GlobalCokriging | GlobalKriging:
        if not len(first):
            raise TrendError("No reading of the primary variable is in reach.")
        samples = replace(self._samples.take(first), secondary=self._other.take(second))
        if not len(second):
            return GlobalKriging(FieldModel(samples, self._settings))
        return GlobalCokriging(samples, self._settings, self._whole)

    def _by_set(self, points: Floats) -> Iterator[tuple[Integers, Integers, Floats | float]]:
        ours, theirs = self._neighborhoods
        for rows, first in ours.search(points):
            for some, second in theirs.search(points[rows]):
                second = np.where(second < 0, -1, second + len(self._samples))
                for stations, sharing in shared_neighborhoods(np.hstack([first[some], second])):
                    yield stations, rows.start + some.start + sharing, 1.0

    def _by_patch(self, points: Floats) -> Iterator[tuple[Integers, Integers, Floats | float]]:
        patches, everywhere, trees = self._patches
        for patch in patches.over(points):
            centre, parts = everywhere[patch.stations].mean(axis=0), [patch.stations]
            for start, tree in zip((0, len(self._samples)), trees, strict=True):
                parts.append(start + _nearest(tree, centre, _OF_EACH))
            # A reading of the primary tells most together with the secondary's beside it.
            beside = len(self._samples) + _nearest(trees[1], everywhere[parts[1]], _BESIDE)
            yield np.unique(np.concatenate([*parts, beside.ravel()])), patch.targets, patch.weights

    @cached_property
    def _patches(self) -> tuple[Patches, Floats, list[cKDTree]]:
        points = [self._samples.points, self._other.points]
        both = replace(self._samples, points=np.vstack(points))
        patches = Patches(both, cKDTree(both.points), _IN_A_PATCH, distant=False)
        return patches, both.points, list(map(cKDTree, points))


def _nearest(tree: cKDTree, points: Floats, count: int) -> Integers:
    return tree.query(points, [*range(1, min(count, tree.n) + 1)])[1]
