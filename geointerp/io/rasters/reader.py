"""A covariate's raster through time, and its values at places."""

from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from geointerp.io.rasters.bands import Band
from geointerp.io.rasters.files import RasterFile, Read
from geointerp.io.rasters.no_data import NoData
from geointerp.io.rasters.sampling import Footprint
from geointerp.io.rasters.series import Layer
from geointerp.support.arrays import Floats
from geointerp.support.notices import log

_COMBINE = {"sum": np.add, "mean": np.add, "min": np.minimum, "max": np.maximum}


@dataclass(frozen=True, eq=False)
class Raster:
    """The layers of each step. With one list of them, it is the same at all steps."""

    path: Path
    layers: list[list[Layer]]
    classes: bool
    no_data: NoData
    combine: str = "mean"
    """How the layers of one step are made one."""
    _mentioned: set[float] = field(default_factory=set)

    @property
    def file(self) -> RasterFile:
        """The first of its files."""
        return next(own[0].file for own in self.layers if own)

    def cleared(self, read: Read, band: Band, rows: slice, columns: slice) -> Floats:
        """A window's values, with NaN for the codes of no data."""
        cells = read(band.number, rows, columns)
        for code in self.no_data.found_in(cells, band.scale, band.offset):
            cells[cells == code] = np.nan
            named = np.isclose(code, self.no_data.named, rtol=1e-6).any()
            if not named and code not in self._mentioned:
                self._mentioned.add(code)
                log.warning(
                    "Took %.7g in %s for no data, as that is a likely code. Confirm it with "
                    "--missing=%.7g, or keep it with --missing none.",
                    *(code, self.path, code),
                )
        return cells * band.scale + band.offset


class RasterReader(ExitStack):
    """Reads one raster for one thread, and keeps its latest file open."""

    def __init__(self, raster: Raster) -> None:
        super().__init__()
        self.raster = raster
        self._latest: tuple[RasterFile, Read] | None = None

    def at(self, x: Floats, y: Floats, crs: Any, steps: range) -> Floats:
        """The values at some places, ``(steps, places)``. NaN where there are none."""
        raster, values = self.raster, np.full((len(steps), len(x)), np.nan)
        footprints: dict[Any, Footprint] = {}
        for row, step in zip(values, steps, strict=True):
            layers = raster.layers[step if len(raster.layers) > 1 else 0]
            for number, (file, band) in enumerate(layers[: 1 if raster.classes else None]):
                cells = file.transform, file.shape, file.crs and file.crs.srs
                if cells not in footprints:
                    footprints = {cells: Footprint.of(file, x, y, crs)}
                read = partial(raster.cleared, self._opened(file), band)
                own = footprints[cells].sample(read, nearest=raster.classes)
                row[:] = _COMBINE[raster.combine](row, own) if number else own
            if raster.combine == "mean" and not raster.classes:
                row /= max(len(layers), 1)
        if self._latest and self._latest[0].driver == "GPKG":
            self._release()
        return values

    def _opened(self, file: RasterFile) -> Read:
        if self._latest is None or self._latest[0] is not file:
            self._release()
            self._latest = file, self.enter_context(file.opened())
        return self._latest[1]

    def _release(self) -> None:
        self._latest = None
        self.close()
