"""Kriging from all stations, with one factorisation for each time step."""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from geointerp.plugin import Areas, Estimate, Flags, Floats, Integers, KrigingSystem, Targets, log
from geointerp_plugins import farfield
from geointerp_plugins.kriging.covariance import CovarianceInfluence, FieldModel

TOLERANCE = 2e-5
"""How far a tile's probe cells may be from the plain solve, in standard deviations."""

_BATCH = 512
_SINGLE_ABOVE = 500  # stations
_TABULATE_ABOVE = 200_000  # stations × targets


class _Step(NamedTuple):
    stations: Integers
    """Those that report."""
    system: KrigingSystem
    centre: float
    departures: Floats
    dual: Floats


class GlobalKriging:
    """Predicts from every station. The steps of a series share their covariances with a target."""

    def __init__(self, field: FieldModel) -> None:
        self._field = field
        field.check_size()
        self._steps = list(_steps_of(field))
        self._spreads = np.array([np.sqrt(np.mean(step.departures**2)) for step in self._steps])
        weights = [step.dual[: len(step.stations)] for step in self._steps]
        self._tabulated = all(map(field.suits_table, weights, self._spreads))
        # The highest coefficients are several times the error that interpolation leaves.
        largest = field.scale * np.array([np.abs(own).max() for own in weights])
        share = np.min(self._spreads[largest > 0] / largest[largest > 0], initial=1)
        self._tail = 1.25 * TOLERANCE * field.scale * share
        gains = field.scale * np.array([np.linalg.norm(own) for own in weights])
        if (gains * np.finfo(float).eps > 1e-6 * self._spreads).any():
            log.warning("The result may be unreliable. %s", field.unsolvable())

    def predict(self, targets: Targets) -> Estimate:
        large = len(targets) * len(self._field.samples) > _TABULATE_ABOVE
        solved = self._solve(targets, self._tabulated and large)
        return self._field.finish(targets, *self._shaped(solved))

    def _shaped(self, both: Floats) -> tuple[Floats, Floats]:
        """From means and variances of shape ``(2, steps, targets)``, to that of the values."""
        return (
            (both[0], both[1]) if self._field.samples.values.ndim > 1 else (both[0, 0], both[1, 0])
        )

    def _solve(self, targets: Targets, tabulated: bool) -> Floats:
        field, coordinates = self._field, targets.coordinates
        both = np.empty((2, len(self._steps), len(targets)))
        for start in range(0, len(targets), _BATCH):
            rows = slice(start, start + _BATCH)
            covariances = field.covariances(coordinates[rows], tabulated=tabulated)
            both[..., rows] = self._krige(covariances, targets.drift[rows])
        return both

    def _krige(self, covariances: Floats, drift: Floats) -> Floats:
        field, both = self._field, np.empty((2, len(self._steps), len(drift)))
        for row, step in enumerate(self._steps):
            whole = len(step.stations) == len(covariances)
            own = covariances if whole else covariances[step.stations]
            both[:, row] = step.system.predict(
                step.departures, own, drift[:, : field.terms], field.sill
            )
            both[0, row] += step.centre
        return both

    def predict_areas(self, areas: Areas) -> Estimate:
        field = self._field
        mean, variance = self._shaped(self._krige(field.area_covariances(areas), areas.drift))
        return Estimate(mean, np.maximum(variance - field.within(areas), 0))

    @cached_property
    def _forms(self) -> farfield.Forms:
        """Each step's mean and variance. That is in single precision where its rounding allows."""
        field, size = self._field, len(self._field.samples)
        entries = np.arange(size + field.terms)
        linear = np.zeros((len(self._steps), len(entries)))
        whole = len(self._steps) == 1 and len(self._steps[0].stations) == size
        quadratic: Floats = np.zeros((0 if whole else len(linear), len(entries), len(entries)))
        for row, step in enumerate(self._steps):
            own = np.r_[step.stations, entries[size:]]
            linear[row, own], inverse = step.dual, step.system.inverse
            vars(step.system).pop("inverse", None)  # or it would be held twice
            if whole:
                quadratic = inverse[None]
            else:
                quadratic[row, own[:, None], own] = inverse
        # Rounding errors add like a random walk. Away from a station, no variance is below the
        # nugget, and an error e in a variance v is one of e / 2√v in the std. So even twice the
        # allowed rounding leaves the std within 1e-4 of the field's.
        diagonals = quadratic.diagonal(axis1=1, axis2=2)[:, :size]
        rounding = 2.0**-23 * field.sill**2 * np.linalg.norm(diagonals, axis=1).max()
        allowed = 4 * TOLERANCE * np.sqrt(field.variogram.nugget * field.sill)
        single = size > _SINGLE_ABOVE and rounding < allowed and 1e-9 < field.sill < 1e9
        quadratic = quadratic.astype(np.float32) if single else quadratic
        return farfield.Forms(entries[:size], linear, quadratic)

    def predict_tile(self, targets: Targets, shape: tuple[int, int]) -> Estimate:
        if len(targets) < farfield.MIN_CELLS:
            return self.predict(targets)
        field = self._field
        drift = targets.drift.reshape(*shape, -1)[..., : field.terms]
        influence = CovarianceInfluence(field, self._tabulated, self._tail)
        tile = farfield.FarField(
            influence, targets.coordinates.reshape(*shape, -1), drift, field.compiled
        )
        centres = np.array([step.centre for step in self._steps])[:, None, None]
        cells, windows = np.empty((2, len(self._steps), *shape)), []
        for window, linear, quadratic in tile.evaluate(self._forms):
            np.add(centres, linear, out=cells[0, :, *window])
            np.subtract(field.sill, quadratic, out=cells[1, :, *window])
            windows.append(window)
        both = cells.reshape(*cells.shape[:2], -1)
        redo = np.flatnonzero(self._doubtful(windows, targets, cells))
        both[..., redo] = self._solve(targets.take(redo), self._tabulated)
        return field.finish(targets, *self._shaped(both))

    def _doubtful(self, windows: list[farfield.Window], targets: Targets, cells: Floats) -> Flags:
        """The cells that may miss the tolerance, judging by a plain solve at the probes."""
        probes = np.array([farfield.probes(window, cells.shape[3]) for window in windows])
        fast = cells.reshape(*cells.shape[:2], -1)[..., probes]
        plain = self._solve(targets.take(probes.ravel()), self._tabulated).reshape(fast.shape)
        mean_errors, variance_errors = np.abs(fast - plain).max(axis=3)
        # The same error in a variance is a larger one in the std where the variance is small.
        scale = min(self._field.scale, self._field.sill)
        least = np.full(mean_errors.shape, np.inf)
        sound = (mean_errors <= TOLERANCE * self._spreads[:, None]) & (scale > 0)
        least[sound] = (variance_errors[sound] / TOLERANCE / 2) ** 2 / scale
        doubtful = np.empty(cells.shape[2:], dtype=bool)
        for window, own in zip(windows, least.T, strict=True):
            doubtful[window] = ~(cells[1, :, *window] > own[:, None, None]).all(axis=0)
        return doubtful

    def leave_one_out(self) -> Estimate:
        return self.left_out(self._field.samples.station)

    def left_out(self, groups: Integers | None) -> Estimate:
        """Each reading from those that are not in its group."""
        both = np.full((2, len(self._steps), len(self._field.samples)), np.nan)
        for row, step in enumerate(self._steps):
            own = None if groups is None else groups[step.stations]
            both[:, row][:, step.stations] = step.system.leave_one_out(step.departures, own)
            both[0, row] += step.centre
        mean, variance = self._shaped(both)
        return Estimate(mean, np.maximum(variance - self._field.errors, 0))


def _steps_of(field: FieldModel) -> Iterable[_Step]:
    values, matrix = np.atleast_2d(field.samples.values), field.matrix()
    for own, errors in zip(values, np.broadcast_to(field.errors, values.shape), strict=True):
        stations = np.flatnonzero(~np.isnan(own))
        among = (
            matrix.take(stations, 0).take(stations, 1) if values.size > len(stations) else matrix
        )
        np.fill_diagonal(among, field.sill + errors[stations])
        system = field.system(among, stations)
        centre = float(np.median(own[stations])) if field.mean is None else field.mean
        departures = own[stations] - centre
        yield _Step(stations, system, centre, departures, system.dual(departures))
