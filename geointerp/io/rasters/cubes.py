"""NetCDF variables whose last two dimensions are not y and x, which GDAL cannot read."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from threading import Lock
from typing import Any

import numpy as np
from rasterio import Affine

from geointerp.errors import InputError
from geointerp.io.rasters.bands import Band, decoded
from geointerp.support.arrays import Floats

_MARKS = {
    "x": re.compile("X|degrees?_?(east|E)|projection_x_coordinate"),
    "y": re.compile("Y|degrees?_?(north|N)|projection_y_coordinate"),
    "time": re.compile(r"(?i).+\ssince\s.+"),
}
_library = Lock()
"""The netCDF library may be used by only one thread at a time."""


@dataclass(frozen=True)
class Cube:
    """A variable, and the part that each of its dimensions plays: x, y, time, or none."""

    variable: str
    roles: tuple[str | None, ...]

    @classmethod
    def of(
        cls, name: str, variable: str, path: Path
    ) -> tuple["Cube", Affine, tuple[int, int], tuple[Band, ...]]:
        """With the transform and the shape of its cells, and its bands."""
        with _dataset(name) as dataset, _library:
            own = dataset[variable]
            axes = [dataset.variables.get(dimension) for dimension in own.dimensions]
            roles = tuple(map(_role, axes))
            others = [size for size, role in zip(own.shape, roles, strict=True) if not role]
            if not {"x", "y"} <= set(roles) or max(others, default=1) > 1:
                raise InputError(
                    f"{path} has the dimensions {', '.join(own.dimensions)}. They must be x and y, "
                    "with units, and may include time."
                )
            x, y = (np.array(axes[roles.index(role)][:], dtype=float) for role in "xy")
            times: list[Any] = [None]
            if "time" in roles:
                axis = axes[roles.index("time")]
                calendar = getattr(axis, "calendar", None)
                times = decoded(np.array(axis[:], dtype=float), axis.units, calendar, path)
            scale, offset = getattr(own, "scale_factor", 1), getattr(own, "add_offset", 0)
        across, down = ((axis[-1] - axis[0]) / max(len(axis) - 1, 1) or 1.0 for axis in (x, y))
        transform = Affine(across, 0, x[0] - across / 2, 0, down, y[0] - down / 2)
        bands = tuple(Band(n, time, float(scale), float(offset)) for n, time in enumerate(times))
        return cls(variable, roles), transform, (len(y), len(x)), bands

    @contextmanager
    def opened(self, name: str) -> Iterator[Callable[[int, slice, slice], Floats]]:
        """A way to read windows, while the block lasts."""

        def read(band: int, rows: slice, columns: slice) -> Floats:
            index: dict[Any, Any] = {"x": columns, "y": rows, "time": band, None: 0}
            with _library:
                variable = dataset[self.variable]
                variable.set_auto_scale(False)
                cells = variable[tuple(index[role] for role in self.roles)]
            cells = np.ma.filled(cells.astype(float), np.nan)
            return cells.T if self.roles.index("x") < self.roles.index("y") else cells

        with _dataset(name) as dataset:
            yield read


@contextmanager
def _dataset(name: str) -> Iterator[Any]:
    import netCDF4

    with _library:
        dataset = netCDF4.Dataset(name)
    try:
        yield dataset
    finally:
        with _library:
            dataset.close()


def _role(axis: Any) -> str | None:
    texts = [str(getattr(axis, key, "")) for key in ("axis", "units", "standard_name")]
    return next((role for role, mark in _MARKS.items() if any(map(mark.fullmatch, texts))), None)
