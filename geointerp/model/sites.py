"""Places with their covariates, which are given or are read from rasters."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from geointerp.errors import InputError
from geointerp.geo.space import Space
from geointerp.io.stack import Slices
from geointerp.model.areas import Square
from geointerp.problem.covariates import Covariate
from geointerp.support.arrays import Floats


class Sites(NamedTuple):
    """Positions in ``crs``, or in the stations' if that is None."""

    x: Floats
    y: Floats
    crs: Any
    covariates: Mapping[str, Floats]
    """With any depth and time: a value for each position, or a row for the points of its block."""


class SiteReader(ExitStack):
    """Reads the covariates' rasters for one job. That is never left to a worker."""

    def __init__(
        self,
        covariates: Sequence[Covariate],
        space: Space,
        square: Square | None,
        slices: Slices,
        levels: Mapping[str, Floats],
    ) -> None:
        super().__init__()
        self._covariates, self._space, self._square = covariates, space, square
        self._slices, self._levels = slices, levels
        self._readers: dict[str, Any] = {}

    def sites(
        self, x: Floats, y: Floats, crs: Any, step: int, given: Mapping[str, Floats] = {}
    ) -> Sites:
        """Positions with their covariates and axes in a slice. Those given are numbers already."""
        given = {**given, **{name: np.full(len(x), at[step]) for name, at in self._levels.items()}}
        step = self._slices.step(step)
        square, rest = self._square, [one for one in self._covariates if one.name not in given]
        if square is None or not (self._covariates or given):
            read = {one.name: self._read(one, step, crs, x, y) for one in rest}
            return Sites(x, y, crs, {**given, **read})
        space, size = self._space, len(square.weights)
        centres = space.points(x, y, crs)
        covariates = {name: np.repeat(at[:, None], size, axis=1) for name, at in given.items()}
        for one in rest:
            side = self._reader(one).raster.file.cell_side(space.crs)
            read_at = partial(self._read, one, step, space.crs)
            covariates[one.name] = square.covariate(
                read_at, side, space, centres, bool(one.classes)
            )
        return Sites(x, y, crs, covariates)

    def _read(self, covariate: Covariate, step: int, crs: Any, x: Floats, y: Floats) -> Floats:
        return covariate.encoded(self._reader(covariate).at(x, y, crs, range(step, step + 1))[0])

    def _reader(self, covariate: Covariate) -> Any:
        name = covariate.name
        if covariate.raster is None:
            raise InputError(
                f'The covariate "{name}" is needed where the prediction is made too. '
                f"Give its raster: --covariate {name}=RASTER.tif"
            )
        if name not in self._readers:
            from geointerp.io.rasters.reader import RasterReader

            self._readers[name] = self.enter_context(RasterReader(covariate.raster))
        return self._readers[name]
