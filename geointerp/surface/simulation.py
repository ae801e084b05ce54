"""Conditional simulation: a free field, plus the kriged misfit between it and the readings.

So the realizations honour the data, and have kriging's mean and variance under any trend or
neighbourhood.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from geointerp.errors import InputError
from geointerp.execution import Running
from geointerp.execution.threads import serial_blas
from geointerp.keywords import Options
from geointerp.model.bands import Bands
from geointerp.model.blend import Member
from geointerp.model.field import Field
from geointerp.plugin import Covariance, Estimate, Samples, Variogram
from geointerp.problem.terms import targets_at
from geointerp.support.arrays import Flags, Floats, Integers
from geointerp.support.notices import track
from geointerp.surface.random_field import Sequence
from geointerp.surface.raster import Tiling, allocate

MAX_CELLS = 5_000_000

_VALUES_AT_ONCE = 2**24


@dataclass(frozen=True, eq=False)
class Simulation:
    """The job of drawing fields on a grid."""

    tiling: Tiling
    realizations: int

    def __post_init__(self) -> None:
        blends = self._field.blends
        if len(blends) > 1:
            raise InputError("A simulation is of one time. Choose it with --at or --aggregate.")
        if any(member.settings.variogram is None for member in blends[0]):
            raise InputError("A simulation needs a variogram. Use --method kriging.")
        if self.tiling.evaluator.output.block is not None:
            raise InputError("A simulation is of points, so it cannot take --block.")
        if np.prod(self.tiling.domain.grid.shape) > MAX_CELLS:
            raise InputError(
                f"A simulation takes up to {MAX_CELLS:,} cells, and this grid has "
                f"{self.tiling.domain.grid}. Use a coarser --resolution."
            )

    @cached_property
    def _field(self) -> Field:
        """On the stations that report, which at one step of a series may not be all."""
        field = self.tiling.evaluator.field
        present = ~np.isnan(field.samples.values[0])
        if present.all() or len(field.blends) > 1:
            return field
        if not field.determines(0):
            raise InputError("This step has too few stations for a simulation.")
        estimated = None if field.estimated is None else field.estimated[:, present]
        return replace(field, samples=field.samples.take(present), estimated=estimated)

    def array(self, running: Running) -> Floats:
        """All realizations, of shape ``(realizations, rows, columns)``."""
        whole = allocate((self.realizations, *self.tiling.domain.grid.shape))
        for index, field in enumerate(self.fields(running)):
            whole[index] = field
        return whole

    def fields(self, running: Running) -> Iterator[Floats]:
        """Yield each realization."""
        return track(self._fields(running), "Simulating", self.realizations)

    def _fields(self, running: Running) -> Iterator[Floats]:
        wanted, points, where = self._sites()
        at_once = max(1, _VALUES_AT_ONCE // (len(wanted) + len(points)))
        stations = len(self._field.samples)
        centre, stretch, local_centre = self._local_spread(running)
        for share, numbers in self._shares(running.seed):
            with serial_blas():
                member, samples = share.conditioned(self._field.samples.take_steps(0))
            unscaled = member.settings.variogram or Variogram()
            variogram = unscaled.scaled(member.scale)
            errors = member.scale * Covariance(samples, unscaled).errors
            sequence = Sequence.through(points, variogram, self._axes(member, wanted, where))
            weights = sequence.weights(variogram, running)
            for start in range(0, len(numbers), at_once):
                generators = [
                    np.random.default_rng([running.seed, n])
                    for n in numbers[start : start + at_once]
                ]
                free = sequence.draw(weights, _noise(generators, len(points), 1).T).T
                free += _noise(generators, len(points), variogram.nugget)
                read = free[:, where[:stations]] + _noise(generators, stations, errors)
                effects = _effects(generators, member, member.terms.seen(samples))
                fields = self._kriged_misfit(member, samples, read, effects, running)
                fields.reshape(len(fields), -1)[:, wanted] += free[:, where[stations:]]
                if stretch is not None:
                    fields = local_centre + stretch * (fields - centre)
                yield from Bands(
                    Estimate(fields), self.tiling.evaluator.transform, self.tiling.evaluator.output
                )["prediction"]

    def _sites(self) -> tuple[Flags, Floats, Integers]:
        """The cells to draw, the distinct points, and the point of each station and then cell."""
        grid, mask = self.tiling.domain
        x, y = grid.centres(next(grid.windows(max(grid.shape))))
        cells = self.tiling.evaluator.space.points(x, y, grid.crs)
        wanted = np.isfinite(cells[:, 0] + cells[:, 1])
        if mask:
            wanted &= mask.contains(x, y, grid.crs)
        points = np.vstack([self._field.samples.points, cells[wanted]])
        keys = np.rint(points / (1e-11 * np.ptp(self._field.samples.points) or 1e-9))
        order = np.lexsort(keys.T)
        first = np.r_[True, np.diff(keys[order], axis=0).any(axis=1)]
        return wanted, points[order[first]], (np.cumsum(first) - 1)[order.argsort()]

    def _axes(self, member: Member, wanted: Flags, where: Integers) -> Floats | None:
        """The further axes of a member's distance, at each of the distinct points."""
        samples, grid = self._field.samples.take_steps(0), self.tiling.domain.grid
        if (own := member.terms.at(targets_at(samples)).axes) is None:
            return None
        cells = np.empty((*grid.shape, own.shape[1]))
        with self.tiling.evaluator.reader() as reader:
            for window in grid.windows(self.tiling.side):
                targets = self.tiling.evaluator.targets(
                    reader.sites(*grid.centres(window), grid.crs, 0)
                )
                cells[*window] = np.reshape(member.terms.at(targets).axes, (*window.shape, -1))  # type: ignore[arg-type]
        axes = np.empty((where.max() + 1, own.shape[1]))
        axes[where[len(own) :]] = np.nan_to_num(cells.reshape(len(wanted), -1)[wanted])
        axes[where[: len(own)]] = own
        return axes

    def _shares(self, seed: int) -> Iterator[tuple[Member, range]]:
        """Each candidate of the mixture with its realizations, in proportion to its weight."""
        members = self._field.blends[0]
        shares = np.cumsum([member.weight for member in members]) * self.realizations
        stops = np.floor(shares + np.random.default_rng(seed).uniform(0.001, 0.999)).astype(int)
        for member, start, stop in zip(members, [0, *stops], stops, strict=False):
            if start < stop:
                yield member, range(start, stop)

    def _local_spread(self, running: Running) -> tuple[Any, Any, Any]:
        """The stationary field's mean, how far departures from it are stretched, and the map's."""
        if not (self._field.local or self._field.samples.covariates) and self._field.dry is None:
            return None, None, None
        plain, own = (
            self._gaussian(field, ("prediction", "std"), running)
            for field in (replace(self._field, plain=True), self._field)
        )
        std = plain["std"]
        stretch = np.divide(own["std"], std, out=np.ones_like(std), where=std > 0)
        return plain["prediction"], stretch, own["prediction"]

    def _kriged_misfit(
        self,
        member: Member,
        samples: Samples,
        read: Floats,
        effects: Floats | None,
        running: Running,
    ) -> Floats:
        """With ``effects``, the free field's own effects are in it too, as a known trend."""
        field, member = self._field, replace(member, weight=1.0)
        blends = ((member,),) * len(read)
        if effects is not None:
            blends = tuple((replace(member, trend=tuple(own)),) for own in effects)
        if field.estimated is not None and (estimated := field.estimated[0]).any():
            # An estimate pins nothing down: of the free field, it knows only what the others tell.
            centred, places = replace(member, trend=None), targets_at(samples)  # its trend is 0
            more = np.zeros(read.shape) + member.terms.offset(places)
            more += 0 if effects is None else effects @ member.terms.at(places).drift.T
            free = Field(
                replace(samples, values=read + more), ((centred,),) * len(read), plain=True
            )
            told = np.vstack([free.held_out(estimated, run).mean for run in free.runs])
            read[:, estimated] = told - more[:, estimated]
        misfit = Field(replace(samples, values=samples.values - read), blends, plain=True)
        return self._gaussian(misfit, ("prediction",), running)["prediction"]

    def _gaussian(self, field: Field, bands: tuple[str, ...], running: Running) -> Any:
        """Bands of any field on the grid, on the transformed scale and with no bounds."""
        evaluator, span = self.tiling.evaluator, (-np.inf, np.inf)
        evaluator = replace(evaluator, field=field, transform=None, span=span, output=Options())
        evaluator = replace(evaluator, spans={}) if field.plain else evaluator  # said once
        return Tiling(evaluator, self.tiling.domain, bands).arrays(running)


def _effects(generators: list[np.random.Generator], member: Member, seen: Samples) -> Floats | None:
    """For each free field, coefficients that are drawn from the prior of the shrunk terms."""
    if not (seen.shrunk and member.scale) or member.trend_is_known:
        return None
    fixed = np.zeros((len(generators), seen.drift.shape[1] - seen.shrunk))
    return np.hstack([fixed, _noise(generators, seen.shrunk, member.scale)])


def _noise(generators: list[np.random.Generator], size: int, variance: Floats | float) -> Floats:
    if not np.any(variance):
        return np.zeros((1, 1))
    return np.sqrt(variance) * np.array(
        [generator.standard_normal(size) for generator in generators]
    )
