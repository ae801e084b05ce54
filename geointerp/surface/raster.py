"""A raster as independent tiles, computed in parallel and delivered in order."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from geointerp.errors import InputError, listing
from geointerp.execution import Running
from geointerp.geo.grid import Window
from geointerp.io.stack import Tile
from geointerp.model.bands import Tally
from geointerp.model.prediction import Evaluator
from geointerp.model.sites import Sites
from geointerp.support.arrays import Floats
from geointerp.support.compiled import job_of
from geointerp.support.notices import track
from geointerp.surface.domain import Domain

MAX_VALUES_IN_MEMORY = 2 * 10**9


class _TileTask(NamedTuple):
    steps: range
    window: Window
    covariates: Mapping[str, Floats]
    """Read where the task is made, so that workers need no access to the rasters."""


@dataclass(frozen=True, eq=False)
class Tiling:
    """The job of computing some bands of a model on a grid."""

    evaluator: Evaluator
    domain: Domain
    bands: tuple[str, ...]
    dtype: Any = np.float64

    @property
    def side(self) -> int:
        """The tiles' side. It depends on the job alone, so the threads cannot change the result."""
        if self.evaluator.square is not None:
            return 32
        rows, columns = self.domain.grid.shape
        return 256 if rows * columns > 512**2 and len(self.evaluator.runs[0]) <= 4 else 128

    def tiles(self, running: Running) -> Iterator[Tile]:
        """Yield every tile of one run of steps before the next run, then report on the whole."""
        grid, runs = self.domain.grid, self.evaluator.runs
        windows, rasters = list(grid.windows(self.side)), self.evaluator.rasters

        def tasks() -> Iterator[_TileTask]:
            with self.evaluator.reader() as reader:
                for steps, window in product(runs, windows):
                    read = rasters or self.evaluator.levels
                    sites = read and reader.sites(*grid.centres(window), grid.crs, steps.start)
                    yield _TileTask(steps, window, sites.covariates if sites else {})

        total = Tally()
        for tile, tally in track(
            running.map(_compute, self, tasks()), "Mapping", len(runs) * len(windows)
        ):
            total += tally
            yield tile
        if not total.wanted:
            raise InputError(
                "No cell's centre is inside the mask. Check --mask, --bounds and --resolution."
            )
        if total.unplaced == total.wanted:
            raise InputError(
                "No cell of the grid has a place in the stations' CRS. Check --bounds."
            )
        if total.uncovered + total.unplaced == total.wanted:
            names = listing(f"{name}={path}" for name, path in rasters.items())
            raise InputError(
                f"--covariate {names} has no value anywhere on the grid. Check its CRS."
            )
        total.report("cell", self.evaluator.covariates, self.evaluator.field.hull)

    def arrays(self, running: Running) -> dict[str, Floats]:
        """Each band whole, of shape ``(steps, rows, columns)``."""
        whole = allocate((len(self.bands), self.evaluator.steps, *self.domain.grid.shape))
        for steps, window, values in self.tiles(running):
            for band, part in zip(whole, values, strict=True):
                band[steps.start : steps.stop, *window] = part
        return dict(zip(self.bands, whole, strict=True))


def allocate(shape: tuple[int, ...]) -> Floats:
    """An array for a result, if it is of a size to hold in memory."""
    if math.prod(shape) > MAX_VALUES_IN_MEMORY:
        raise InputError(
            f"The result has {math.prod(shape):,} values, and the limit in memory is "
            f"{MAX_VALUES_IN_MEMORY:,}. Write it to a file, or use a coarser --resolution."
        )
    return np.empty(shape)


def _compute(job: Tiling, task: _TileTask) -> tuple[Tile, Tally]:
    grid, mask = job.domain
    x, y = grid.centres(task.window)
    wanted = mask.contains(x, y, grid.crs) if mask else None
    shape = (len(task.steps), *task.window.shape)
    if wanted is not None and not wanted.any():
        empty = np.full(shape, np.nan, dtype=job.dtype)
        return Tile(task.steps, task.window, [empty] * len(job.bands)), Tally()
    sites = Sites(x, y, grid.crs, task.covariates)
    with job_of(job.evaluator.places(math.prod(grid.shape))):
        bands, tally = job.evaluator.at(sites, task.steps, wanted, task.window.shape)
    values = [bands[name].reshape(shape).astype(job.dtype, copy=False) for name in job.bands]
    return Tile(task.steps, task.window, values), tally
