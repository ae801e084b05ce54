"""Kriging a large network, with one factorisation for each patch of the map."""

from collections.abc import Callable
from contextlib import suppress
from ctypes import CFUNCTYPE, c_void_p
from functools import cache, cached_property
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular
from scipy.spatial import cKDTree

from geointerp.plugin import (
    Areas,
    Covariance,
    Estimate,
    Floats,
    Integers,
    KrigingSystem,
    ModelError,
    Samples,
    Settings,
    Targets,
    TrendError,
)
from geointerp_plugins.kriging import kernels
from geointerp_plugins.kriging.covariance import FieldModel
from geointerp_plugins.kriging.curve_table import plain
from geointerp_plugins.kriging.dense import GlobalKriging
from geointerp_plugins.kriging.local import LocalKriging
from geointerp_plugins.kriging.patches import Patch, Patches, group_means

TOLERANCE = 0.0055
"""The root mean square by which a patch's stations may be expected to miss `MOST_NEEDED`, in
kriging standard deviations."""
MOST_NEEDED = 400

_FEWEST, _FOR_THE_PATCH, _TRIALS = 96, 50, 12
_BATCH = 512
_AMPLE_NUGGET = 5e-3
_SMOOTH = 1e-2
"""The largest last coefficient of the outer stations' series, in deviations of the nugget. The
series then errs by about a twentieth of that."""


class PatchKriging:
    """Each place gets the weighted mean of the few patches that reach it.

    Where the job is compiled, `predict` also serves steps that have no gaps and the same errors.
    """

    def __init__(self, samples: Samples, settings: Settings) -> None:
        self._settings, self._own = settings, FieldModel(samples, settings)
        tree = cKDTree(samples.points, leafsize=32, balanced_tree=False, compact_nodes=False)
        size = settings.neighbors or _enough(self._own, tree)
        self._patches = Patches(samples, tree, size, distant=settings.neighbors is None)
        self._field = FieldModel(_with_groups(self._own, self._patches.groups), settings)
        self._field.centre, self._field.table = self._own.centre, self._own.table
        self._departures = self._field.samples.values - self._own.centre
        self._spread = float(np.sqrt(np.mean(self._departures**2)))
        # Whether the nearest stations are also those that tell most.
        self._even = samples.axes is None and np.ptp(self._own.errors) <= self._own.variogram.nugget

    def predict(self, targets: Targets) -> Estimate:
        coordinates, values = targets.coordinates, self._own.samples.values

        def solve(patch: Patch) -> Floats:
            if self._own.compiled and self._own.terms <= 1:
                found = self._compiled(patch, coordinates.take(patch.targets, axis=0))
            else:
                found = self._in_numpy(patch.stations, targets.take(patch.targets))
            if found is not None:
                return found
            own = targets.take(patch.targets)
            mean, variance = self._carefully(patch.stations, lambda one: one.predict(own))
            return np.vstack([mean, np.atleast_2d(np.asarray(variance))[0]])

        rows = self._blended(targets.points, solve, values.size // values.shape[-1])
        shape = (*values.shape[:-1], len(targets))
        mean, variance = rows[:-1].reshape(shape), np.broadcast_to(rows[-1], shape).copy()
        return self._own.finish(targets, mean, variance)

    def _compiled(self, patch: Patch, points: Floats) -> Floats | None:
        field, variogram, stations = self._field, self._field.variogram, patch.stations
        # No variance is then so small that single precision, or a smooth part, would blur it.
        single = variogram.bounded and variogram.nugget > _AMPLE_NUGGET * variogram.psill
        nodes = patch.nodes if single and self._even else np.empty((0, points.shape[1]))
        found, weights = kernels.krige_patch(
            field.stations.take(stations, axis=0),
            np.atleast_2d(self._departures.take(stations, axis=-1)),
            field.errors[stations],
            int(patch.inner) if self._even else len(stations),
            points,
            (plain(nodes), patch.places, _SMOOTH * float(variogram.nugget) ** 0.5),
            _sill(field, stations),
            bool(field.terms),
            np.ones(1, np.float32 if single else float),
            *_routines(single),
            *field.table.arrays,
        )
        found[:-1] += field.centre
        return found if field.suits_table(weights / np.sqrt(len(weights)), self._spread) else None

    def _in_numpy(self, stations: Integers, targets: Targets) -> Floats | None:
        if (found := self._system(stations)) is None:
            return None
        (system, sill), field, both = found, self._field, np.empty((2, len(targets)))
        own, values, points = (
            field.stations[stations],
            self._departures[stations],
            targets.coordinates,
        )
        for rows in (slice(start, start + _BATCH) for start in range(0, len(targets), _BATCH)):
            covariances = field.table.covariances(own, points[rows], sill, self._own.compiled)
            drift = targets.drift[rows, : field.terms]
            both[:, rows] = system.predict(values, covariances, drift, sill)
        both[0] += field.centre
        return both

    def predict_tile(self, targets: Targets, shape: tuple[int, int]) -> Estimate:
        """Takes the cells in their own order, which spares the core from sorting them."""
        return self.predict(targets)

    def predict_areas(self, areas: Areas) -> Estimate:
        if not areas.blocks:  # a zone may span many patches
            return self._by_neighbors.predict_areas(areas)

        def solve(patch: Patch) -> Estimate:
            field, stations, own = self._field, patch.stations, areas.take(patch.targets)
            if (found := self._system(stations)) is None:
                return self._carefully(stations, lambda one: one.predict_areas(own))
            (system, sill), drift = found, own.drift[:, : field.terms]
            covariances = sill - self._own.with_areas(field.stations[stations], own).T
            mean, variance = system.predict(self._departures[stations], covariances, drift, sill)
            return Estimate(mean + field.centre, np.asarray(variance) - within[patch.targets])

        within = self._own.within(areas)
        mean, variance = self._blended(areas.points.mean(axis=1), solve)
        return Estimate(mean, np.maximum(variance, 0))

    def leave_one_out(self) -> Estimate:
        def solve(patch: Patch) -> Floats:
            field, stations, rows = self._field, patch.stations, patch.targets
            if (found := self._system(stations)) is None:
                return np.array(self._each_by_neighbors)[:, rows]
            # For a unit vector in place of covariances, kriging gives that station's dual weight,
            # and minus its precision.
            units, none = (stations[:, None] == rows) * 1.0, np.zeros((len(rows), field.terms))
            dual, negative = np.array(found[0].predict(self._departures[stations], units, none, 0))
            variance = -1 / np.where(negative < -1e-12 / found[1], negative, np.nan)
            return np.array(
                [field.samples.values[rows] - dual * variance, variance - field.errors[rows]]
            )

        mean, variance = self._blended(self._own.samples.points, solve)
        return Estimate(mean, np.maximum(variance, 0))

    def _blended(
        self, points: Floats, solve: Callable[[Patch], Estimate | Floats], steps: int = 1
    ) -> Floats:
        """Each step's means, then the variances. A patch has no weight where it has no answer."""
        parts: list[tuple[Any, ...]] = [(np.arange(0), np.empty(0), np.empty((steps + 1, 0)))]
        for patch in self._patches.over(points):
            with suppress(TrendError):
                parts.append((patch.targets, patch.weights, np.asarray(solve(patch))))
        rows, weights, answers = (np.concatenate(own, axis=-1) for own in zip(*parts, strict=True))
        answers[:-1] -= self._field.centre  # so that a constant field stays exact
        if (lacking := np.isnan(answers[0])).any():
            weights[lacking], answers[:, lacking] = 0, 0
        total = np.bincount(rows, weights, len(points))
        blend = np.array([np.bincount(rows, own * weights, len(points)) for own in answers], float)
        blend /= np.where(total > 0, total, np.nan)
        blend[:-1] += self._field.centre
        return blend

    def _system(self, stations: Integers) -> tuple[KrigingSystem, float] | None:
        """The equations and their sill, from the curve's table; None if that is too coarse."""
        field = self._field
        try:
            matrix, sill = _matrix(field, stations)
            system = field.system(matrix, stations)
        except ModelError:
            return None
        weights = system.dual(self._departures[stations])[: len(stations)]
        return (system, sill) if field.suits_table(weights, self._spread) else None

    def _carefully(self, stations: Integers, ask: Callable[[Any], Estimate]) -> Estimate:
        """From the curve itself; or from fewer stations, if the model is too smooth for so many."""
        try:
            return ask(
                GlobalKriging(FieldModel(self._field.samples.take(stations), self._settings))
            )
        except ModelError:
            return ask(self._by_neighbors)

    @cached_property
    def _by_neighbors(self) -> LocalKriging:
        return LocalKriging(self._own.samples, self._settings)

    @cached_property
    def _each_by_neighbors(self) -> Estimate:
        return self._by_neighbors.leave_one_out()


def _with_groups(field: FieldModel, groupings: list[Integers]) -> Samples:
    """The stations, and then the mean of each group as one more reading, at its centroid.

    Its error is the group's mean error, and part of what the field varies within the group.
    """
    samples, variogram = field.samples, field.variogram
    weights, readings = 1 / (field.errors + field.scale / 10), np.atleast_2d(samples.values).T
    parts = [(field.stations, samples.drift, readings, field.errors)]
    for groups in groupings:
        places, totals = group_means(field.stations, groups, weights), np.bincount(groups, weights)
        errors = np.zeros(len(totals))
        for rows in np.array_split(np.arange(len(groups)), 1 + len(groups) // 2**16):
            own, shares = groups[rows], weights[rows] / totals[groups[rows]]
            within = field.table.at_offsets(field.stations[rows] - places[own]) - variogram.nugget
            each = shares * (np.maximum(within, 0) / 2 + shares * field.errors[rows])
            errors += np.bincount(own, each, len(totals))
        values = group_means(readings - field.centre, groups, weights)
        parts.append(
            (places, group_means(samples.drift, groups, weights), values + field.centre, errors)
        )
    places, drift, values, errors = map(np.concatenate, zip(*parts, strict=True))
    points, axes = np.split(places, [samples.points.shape[1]], axis=1)
    return Samples(
        points,
        plain(values.T).reshape(*samples.values.shape[:-1], -1),
        drift,
        error=errors - variogram.error,
        shrunk=samples.shrunk,
        axes=None if samples.axes is None else axes,
    )


@cache
def _routines(single: bool) -> tuple[Any, Any]:
    """LAPACK's Cholesky factor, and BLAS's triangular solve, as a kernel can call them."""
    from numba.extending import get_cython_function_address as address_of

    wanted = ("lapack", "dpotrf", 5), ("blas", "strsm" if single else "dtrsm", 11)
    factor, solve = (
        CFUNCTYPE(None, *[c_void_p] * arguments)(address_of(f"scipy.linalg.cython_{home}", name))
        for home, name, arguments in wanted
    )
    return factor, solve


def _sill(field: FieldModel, stations: Integers) -> float:
    if field.variogram.bounded:
        return field.sill
    return Covariance(field.samples.take(stations), field.variogram).sill


def _matrix(field: FieldModel, stations: Integers) -> tuple[Floats, float]:
    """The lower triangle of some stations' covariances, and their sill."""
    sill, own = _sill(field, stations), field.stations[stations]
    matrix = field.table.covariances(own, own, sill, field.compiled, lower=True)
    matrix.flat[:: len(matrix) + 1] = sill + field.errors[stations]
    return matrix, sill


def _enough(field: FieldModel, tree: cKDTree) -> int:
    """How many stations a patch needs: more where they are noisy, or screen each other poorly.

    The mean square by which kriging from fewer stations departs is the variance that they add. So
    a few stations are kriged from their neighbours, and one factor gives that for every count.
    """
    most, excesses = min(MOST_NEEDED, tree.n - 1), []
    for station in np.linspace(0, tree.n, 2 * _TRIALS + 1)[1::2].astype(int):
        stations = tree.query(tree.data[station], [*range(1, most + 2)])[1]
        matrix, sill = _matrix(field, stations)
        with suppress(np.linalg.LinAlgError):
            columns = np.column_stack([matrix[1:, 0], np.ones(most)])
            own, ones = solve_triangular(np.linalg.cholesky(matrix[1:, 1:]), columns, lower=True).T
            variances = sill - np.cumsum(own**2)
            variances += bool(field.terms) * (1 - np.cumsum(own * ones)) ** 2 / np.cumsum(ones**2)
            excesses.append(variances / max(variances[-1], 1e-12 * sill) - 1)
    needed = np.sum(np.mean(excesses, axis=0) > TOLERANCE**2) if excesses else 0
    return max(_FEWEST, int(needed) + _FOR_THE_PATCH)
