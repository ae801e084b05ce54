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
    worth_compiling,
)
from geointerp_plugins.farfield import WORTH_COMPILING, distance_and_radius
from geointerp_plugins.kriging.curve_table import TOLERANCE, CurveTable, plain

MAX_STATIONS = 20_000

_NO_STRUCTURE = Structure(VariogramModel("none", np.zeros_like), psill=0, range=1)
_NEAR = 1.2  # radii of a patch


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
        # The table keeps the nugget with the first structure, which must tell all places apart.
        structures = tuple(sorted(variogram.structures, key=_lasts))
        if not structures or _lasts(structures[0]):
            structures = (_NO_STRUCTURE, *structures)
        super().__init__(samples, replace(variogram, structures=structures))
        self._local, self.mean = settings.local, settings.mean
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

    @property
    def compiled(self) -> bool:
        """Whether the job is worth the kernels. One system for all stations gains less by them."""
        return worth_compiling(len(self.samples), 0 if self._local else WORTH_COMPILING)

    @property
    def valid(self) -> bool:
        """Whether the model is positive definite on any stations, but for rounding."""
        needed = self.samples.points.shape[1]
        return all(part.model.dimensions >= needed for part in self.variogram.structures)

    def covariances(
        self, points: Floats, stations: Integers | slice = slice(None), tabulated: bool = True
    ) -> Floats:
        """Between the readings of some stations and the field at some points."""
        if tabulated:
            return self.table.covariances(self.stations[stations], points, self.sill, self.compiled)
        return self.sill - self.semivariances(self.stations[stations], points)

    def area_covariances(self, areas: Areas) -> Floats:
        """Between each reading and the field's mean over each area."""
        return self.sill - self.with_areas(self.stations, areas).T

    def suits_table(self, weights: Floats, spread: float) -> bool:
        """Dual weights magnify any error in a covariance, so large ones rule the table out."""
        return bool(self.scale * np.linalg.norm(weights) * TOLERANCE <= 1e-6 * spread)

    def check_size(self) -> None:
        """Refuse more stations than one system can hold."""
        if len(self.samples) > MAX_STATIONS:
            raise ModelError(
                f"One kriging system takes up to {MAX_STATIONS:,} stations, not "
                f"{len(self.samples):,}. Use fewer --neighbors, or a smaller --radius."
            )

    def system(self, matrix: Floats, stations: Integers | slice = slice(None)) -> KrigingSystem:
        """The equations of some stations, whose covariances these are."""
        try:
            drift = self.samples.drift[stations, : self.terms]
            return KrigingSystem(matrix, drift, min(self.samples.shrunk, self.terms))
        except TrendError:
            raise
        except ModelError:
            raise self.unsolvable() from None

    def with_areas(self, points: Floats, areas: Areas) -> Floats:
        """Each area's mean semivariance with its row of points, or with the one row for all."""
        return self.table.area_means(points, areas.coordinates, areas.weights, self.compiled)

    def within(self, areas: Areas) -> Floats:
        """Each area's mean semivariance with itself, by which its variance is below a point's."""
        means = (self.with_areas(areas.coordinates, areas) * areas.weights).sum(axis=1)
        return means + self.variogram.nugget * (areas.weights**2).sum(axis=1)

    def finish(self, targets: Targets, mean: Floats, variance: Floats) -> Estimate:
        """Make the result exact at the stations, and refuse a variance that is truly negative."""
        values = np.atleast_2d(self.samples.values)
        means, variances = (at.reshape(len(values), -1) for at in (mean, variance))
        steps, cells = np.nonzero(variances < 1e-6 * self.scale)
        if len(cells):
            small = variances[steps, cells]
            if small.min() < -1e-6 * max(self.scale, float(np.nanmax(variance))):
                raise self.unsolvable()
            variances[steps, cells] = np.maximum(small, 0)
            if not self.errors.all():
                distance, station = self._tree.query(targets.coordinates[cells])
                gap = np.abs(self.samples.drift[station] - targets.drift[cells]).max(axis=1)
                same = (distance <= self.COINCIDENT * self.extent) & (gap < 1e-9)
                same &= np.broadcast_to(self.errors, values.shape)[steps, station] == 0
                same &= ~np.isnan(read := values[steps, station])
                at = steps[same], cells[same]
                means[at], variances[at] = read[same], 0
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


def _lasts(structure: Structure) -> bool:
    return np.inf in structure.axis_ranges


class CovarianceInfluence:
    """Covariances with the stations: an `Influence` for the far field."""

    nodes = 10

    def __init__(self, field: FieldModel, tabulated: bool, tolerance: float = 0) -> None:
        self.tolerance = tolerance
        self._field, self._tabulated = field, tabulated

    def between(self, stations: Integers, points: Floats) -> Floats:
        return self._field.covariances(points, stations, self._tabulated)

    def rough(self, stations: Integers, nodes: Floats) -> Flags:
        table, own = self._field.table, self._field.stations[stations]
        rough = np.zeros(len(own), dtype=bool)
        for structure, metric in enumerate(table.metrics[:, : own.shape[1], : own.shape[1]]):
            distance, radius = distance_and_radius(own @ metric, nodes @ metric)
            rough |= distance <= _NEAR * radius
            rough |= table.has_kink(structure, distance - radius, distance + radius)
        return rough
