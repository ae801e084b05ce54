"""A variogram as the covariance between the stations and other places."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from geointerp.plugin import (
    Areas,
    Covariance,
    Estimate,
    Flags,
    Floats,
    InputError,
    Integers,
    KrigingSystem,
    ModelError,
    Samples,
    Settings,
    Structure,
    Targets,
    TrendError,
    VariogramModel,
)
from geointerp_plugins.farfield.kernels import distance_and_radius
from geointerp_plugins.kriging import kernels
from geointerp_plugins.kriging.curve_table import CurveTable

MAX_STATIONS = 20_000

_NO_STRUCTURE = Structure(VariogramModel("none", np.zeros_like), psill=0, range=1)
_NEAR = 1.8  # radii of a patch


def plain(array: np.ndarray) -> np.ndarray:
    """Contiguous and writable, so that numba compiles a kernel for one layout only."""
    return np.require(array, requirements=["C", "W"])


class FieldModel(Covariance):
    """The covariance with what the fast paths need: its table, its mean, and checks."""

    def __init__(self, samples: Samples, settings: Settings) -> None:
        variogram = settings.variogram
        if variogram is None:
            raise InputError("Kriging needs a variogram.")
        if settings.mean is not None and not variogram.bounded:
            raise InputError(
                "--mean needs a variogram with a sill. Leave it out, or change --variogram."
            )
        structures = variogram.structures or (_NO_STRUCTURE,)
        super().__init__(samples, replace(variogram, structures=structures))
        self.stations = plain(samples.coordinates)
        self.scale = variogram.nugget + variogram.psill
        """The sill, or for a model with none, a variance of the usual size."""
        self.terms = 0 if settings.mean is not None else samples.drift.shape[1]
        """How many columns of the drift have unknown coefficients."""
        self.centre = (
            float(np.nanmedian(samples.values)) if settings.mean is None else settings.mean
        )
        """Taken from the values before solving, which keeps a constant field exact."""

    @cached_property
    def table(self) -> CurveTable:
        return CurveTable.of(self.variogram, self.extent, self.stations.shape[1])

    def system(self) -> KrigingSystem:
        """The equations of all the stations."""
        if len(self.samples) > MAX_STATIONS:
            raise ModelError(
                f"One kriging system takes up to {MAX_STATIONS:,} stations, not "
                f"{len(self.samples):,}. Use fewer --neighbors, or a smaller --radius."
            )
        try:
            drift = self.samples.drift[:, : self.terms]
            return KrigingSystem(self.matrix(), drift, min(self.samples.shrunk, self.terms))
        except TrendError:
            raise
        except ModelError:
            raise self.unsolvable() from None

    def with_areas(self, points: Floats, areas: Areas) -> Floats:
        """Each area's mean semivariance with its row of points, or with the one row for all."""
        table, inside = self.table, areas.coordinates
        points = np.broadcast_to(points, (len(areas), *points.shape[-2:]))
        arrays = (plain(array) for array in (points, inside, areas.weights))
        means = kernels.mean_semivariances(*arrays, table.metrics, table.spans, table.pieces)
        for area in np.flatnonzero(np.isnan(means).any(axis=1)):
            means[area] = self.semivariances(points[area], inside[area]) @ areas.weights[area]
        return means

    def within(self, areas: Areas) -> Floats:
        """Each area's mean semivariance with itself, by which its variance is below a point's."""
        means = (self.with_areas(areas.coordinates, areas) * areas.weights).sum(axis=1)
        return means + self.variogram.nugget * (areas.weights**2).sum(axis=1)

    def finish(self, targets: Targets, mean: Floats, variance: Floats) -> Estimate:
        """Make the result exact at the stations, and refuse a variance that is truly negative."""
        small = np.flatnonzero(variance < 1e-6 * self.scale)
        if len(small):
            if variance[small].min() < -1e-6 * max(self.scale, float(np.nanmax(variance))):
                raise self.unsolvable()
            variance[small] = np.maximum(variance[small], 0)
            if not self.errors.all():
                distance, station = self._tree.query(targets.coordinates[small])
                gap = np.abs(self.samples.drift[station] - targets.drift[small]).max(axis=1)
                same = (distance <= self.COINCIDENT * self.extent) & (gap < 1e-9)
                same &= self.errors[station] == 0
                mean[small[same]], variance[small[same]] = self.samples.values[station[same]], 0
        return Estimate(mean, variance)

    @cached_property
    def _tree(self) -> cKDTree:
        return cKDTree(self.stations, balanced_tree=False)

    def unsolvable(self) -> ModelError:
        """Why a covariance matrix is not positive definite, and the cure."""
        for structure in self.variogram.structures:
            if structure.model.dimensions < self.samples.points.shape[1]:
                return ModelError(
                    f"The {structure.model.name} model is not valid (positive definite) for this "
                    "layout of stations. Use spherical or exponential, or a larger nugget."
                )
        return ModelError(
            "The kriging system is singular or ill-conditioned: the model is too smooth for "
            f"stations this close. Add a nugget, such as nugget({(self.scale or 1) / 1000:.2g})."
        )


class CovarianceInfluence:
    """Covariances with the stations: an `Influence` for the far field."""

    nodes = 10

    def __init__(self, field: FieldModel, tabulated: bool, tolerance: float = 0) -> None:
        self.tolerance = tolerance
        self._field, self._sill, self._tabulated = field, field.sill, tabulated

    def between(self, stations: Integers | slice, points: Floats) -> Floats:
        field = self._field
        own = plain(field.stations[stations])
        if not self._tabulated:
            return self._sill - field.semivariances(own, points)
        table, points = field.table, plain(points)
        result = kernels.covariances(
            own, points, self._sill, table.metrics, table.spans, table.pieces
        )
        if np.isnan(result.sum()):
            beyond = np.isnan(result).any(axis=0)
            result[:, beyond] = self._sill - field.semivariances(own, points[beyond])
        return result

    def rough(self, stations: Integers, nodes: Floats) -> Flags:
        table, own = self._field.table, self._field.samples.points[stations]
        rough = np.zeros(len(own), dtype=bool)
        for structure, metric in enumerate(table.metrics[:, : own.shape[1], : own.shape[1]]):
            distance, radius = distance_and_radius(own @ metric, nodes @ metric)
            rough |= distance <= _NEAR * radius
            rough |= table.has_kink(structure, distance - radius, distance + radius)
        return rough
