"""Conditional simulation: a free field, plus the kriged misfit between it and the readings.

So the realizations honour the data, and have kriging's mean and variance under any trend or
neighbourhood.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from geointerp.errors import InputError
from geointerp.execution import Running
from geointerp.keywords import check_whole
from geointerp.model.bands import Bands
from geointerp.model.blend import Member, Method, Mixture
from geointerp.model.field import Series
from geointerp.model.options import OutputOptions
from geointerp.model.prediction import Model
from geointerp.plugin import Estimate, Variogram
from geointerp.support.arrays import Flags, Floats, Integers
from geointerp.support.notices import track
from geointerp.surface.domain import Domain
from geointerp.surface.random_field import Sequence
from geointerp.surface.raster import Tiling, allocate

MAX_CELLS = 5_000_000
MAX_REALIZATIONS = 65_535

_VALUES_AT_ONCE = 2**24


@dataclass(frozen=True, eq=False)
class Simulation:
    """The job of drawing fields on a grid."""

    model: Model
    domain: Domain
    realizations: int

    def __post_init__(self) -> None:
        check_whole("realizations", self.realizations, 1, MAX_REALIZATIONS)
        if not isinstance(self.model.field, Mixture):
            raise InputError("A simulation is of one time. Choose it with --at or --aggregate.")
        if "variogram" not in self._method.interpolator.accepts:
            raise InputError("A simulation needs a variogram. Use --method kriging.")
        if self.model.output.block is not None:
            raise InputError("A simulation is of points, so it cannot take --block.")
        if np.prod(self.domain.grid.shape) > MAX_CELLS:
            raise InputError(
                f"A simulation takes up to {MAX_CELLS:,} cells, and this grid has "
                f"{self.domain.grid}. Use a coarser --resolution."
            )

    @property
    def _method(self) -> Method:
        assert isinstance(self.model.field, Mixture)
        return self.model.field.method

    def array(self, rasters: Mapping[str, Path | None], running: Running) -> Floats:
        """All realizations, of shape ``(realizations, rows, columns)``."""
        whole = allocate((self.realizations, *self.domain.grid.shape))
        for index, field in enumerate(self.fields(rasters, running)):
            whole[index] = field
        return whole

    def fields(self, rasters: Mapping[str, Path | None], running: Running) -> Iterator[Floats]:
        """Yield each realization."""
        return track(self._fields(rasters, running), "Simulating", self.realizations)

    def _fields(self, rasters: Mapping[str, Path | None], running: Running) -> Iterator[Floats]:
        wanted, points, where = self._sites()
        at_once = max(1, _VALUES_AT_ONCE // (len(wanted) + len(points)))
        stations = len(self.model.field.samples)
        for member, numbers in self._shares(running.seed):
            variogram = (member.settings.variogram or Variogram()).scaled(member.scale)
            sequence = Sequence.through(points, variogram)
            weights = sequence.weights(variogram, running)
            for start in range(0, len(numbers), at_once):
                generators = [
                    np.random.default_rng([running.seed, n])
                    for n in numbers[start : start + at_once]
                ]
                free = sequence.draw(weights, _noise(generators, len(points), 1).T).T
                free += _noise(generators, len(points), variogram.nugget)
                read = free[:, where[:stations]] + _noise(generators, stations, variogram.error)
                fields = self._kriged_misfit(member, read, rasters, running)
                fields.reshape(len(fields), -1)[:, wanted] += free[:, where[stations:]]
                yield from Bands(Estimate(fields), self.model.transform, self.model.output)[
                    "prediction"
                ]

    def _sites(self) -> tuple[Flags, Floats, Integers]:
        """The cells to draw, the distinct points, and the point of each station and then cell."""
        grid, mask = self.domain
        x, y = grid.centres(next(grid.windows(max(grid.shape))))
        cells = self.model.space.points(x, y, grid.crs)
        wanted = np.isfinite(cells[:, 0] + cells[:, 1])
        if mask:
            wanted &= mask.contains(x, y, grid.crs)
        points = np.vstack([self.model.field.samples.points, cells[wanted]])
        keys = np.rint(points / (1e-11 * np.ptp(self.model.field.samples.points) or 1e-9))
        order = np.lexsort(keys.T)
        first = np.r_[True, np.diff(keys[order], axis=0).any(axis=1)]
        return wanted, points[order[first]], (np.cumsum(first) - 1)[order.argsort()]

    def _shares(self, seed: int) -> Iterator[tuple[Member, range]]:
        """Each candidate of the mixture with its realizations, in proportion to its weight."""
        members = self._method.members
        shares = np.cumsum([member.weight for member in members]) * self.realizations
        stops = np.floor(shares + np.random.default_rng(seed).uniform(0.001, 0.999)).astype(int)
        for member, start, stop in zip(members, [0, *stops], stops, strict=False):
            if start < stop:
                yield member, range(start, stop)

    def _kriged_misfit(
        self, member: Member, read: Floats, rasters: Mapping[str, Path | None], running: Running
    ) -> Floats:
        samples = self.model.field.samples
        method = Method(self._method.interpolator, (replace(member, weight=1.0),))
        series = Series((method,) * len(read), replace(samples, values=samples.values - read))
        model = replace(
            self.model, field=series, transform=None, span=(-np.inf, np.inf), output=OutputOptions()
        )
        return Tiling(model, self.domain, ("prediction",)).arrays(rasters, running)["prediction"]


def _noise(generators: list[np.random.Generator], size: int, variance: float) -> Floats:
    if not variance:
        return np.zeros((1, 1))
    return np.sqrt(variance) * np.array(
        [generator.standard_normal(size) for generator in generators]
    )
