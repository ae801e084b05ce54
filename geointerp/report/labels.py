"""What axes are called, and in which units they count."""

import math
import re
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator
from pyproj import CRS

from geointerp.geo.crs import unit_size
from geointerp.report.figure import WIDTH
from geointerp.report.lettering import short
from geointerp.stations import Network
from geointerp.support.arrays import Floats


class Quantity(NamedTuple):
    """What was measured."""

    name: str = "value"
    unit: str | None = None

    @classmethod
    def of(cls, data: Network | None) -> "Quantity":
        """That of stations or an archive, if there are any."""
        return cls() if data is None else cls(data.name, data.unit)

    def label(self, template: str = "{}", squared: bool = False) -> str:
        """An axis label: the template around the name, then the unit.

        >>> Quantity("rain [mm/h]", "mm/h").label("Semivariance of {}", squared=True)
        'Semivariance of rain ((mm/h)²)'
        """
        unit = short(self.unit or "", 16)
        # A column's heading often ends in its unit.
        name = re.sub(rf"(?<=\S)\s*[(\[]{re.escape(self.unit or '')}[)\]]$", "", self.name)
        if unit and squared:
            unit = f"{unit}²" if unit.isalpha() else f"({unit})²"
        return template.format(short(name, 32)) + f" ({unit})" * bool(unit)


class Ruler(NamedTuple):
    """The unit in which distances are shown."""

    size: float
    unit: str

    @classmethod
    def up_to(cls, distance: float, data: Network | None) -> "Ruler":
        """One that suits distances up to this one, among these stations if they are known."""
        if data is None or data.crs is None:
            return cls(1.0, "units of x and y" if data is not None else "the model's unit")
        return cls(1000.0, "km") if distance >= 5000 else cls(1.0, "m")


class Ground(NamedTuple):
    """The area that a map shows."""

    bounds: tuple[float, float, float, float]
    crs: CRS | None

    @property
    def _degrees(self) -> bool:
        return self.crs is not None and self.crs.is_geographic

    @property
    def aspect(self) -> float:
        """How much longer a unit of y is than one of x, in the middle of the map."""
        _, south, _, north = self.bounds
        latitude = math.radians((south + north) / 2 * unit_size(self.crs)) if self._degrees else 0
        return 1 / max(math.cos(latitude), 0.1)

    @property
    def shape(self) -> float:
        """The map's height over its width, held within what a page can show."""
        west, south, east, north = self.bounds
        return float(np.clip(self.aspect * (north - south) / (east - west), 0.15, 6))

    @property
    def height(self) -> float:
        """Of its panel, in inches."""
        return float(np.clip(3.6 * self.shape + 0.9, 2.6, 5))

    @property
    def width(self) -> float:
        """Of its panel, with room for the labels and the scale."""
        return float(np.clip((self.height - 0.9) / self.shape + 1.7, 3.6, WIDTH))

    def wrap(self, x: Floats) -> Floats:
        """Longitudes on the map's own side of 180°."""
        if not self._degrees:
            return x
        turn, middle = 360 / unit_size(self.crs), (self.bounds[0] + self.bounds[2]) / 2
        return x - turn * np.round((x - middle) / turn)

    def frame(self, axes: Axes) -> None:
        """Limit and shape flat axes, and label them."""
        west, south, east, north = self.bounds
        axes.set(xlim=(west, east), ylim=(south, north))
        axes.set_box_aspect(self.shape)
        self.label(axes)

    def label(self, axes: Axes) -> None:
        """Name the coordinates, and give their ticks few digits."""
        names, size = self._names()
        for axis, name, room in zip((axes.xaxis, axes.yaxis), names, (-1, 1), strict=True):
            axis.set_label_text(name)
            ticks = int(np.clip(6 * self.shape**room, 2, 6))
            axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 2.5, 5, 10]))
            axis.set_major_formatter(FuncFormatter(lambda value, _: _tick(value / size)))
        if self._degrees and unit_size(self.crs) == 1:
            axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: _longitude(value)))

    def _names(self) -> tuple[tuple[str, str], float]:
        if self.crs is None:
            return ("x", "y"), 1.0
        unit, size = self.crs.axis_info[0].unit_name, 1.0
        if self._degrees:
            unit = "°" if unit_size(self.crs) == 1 else unit
            return (f"Longitude ({unit})", f"Latitude ({unit})"), size
        if unit_size(self.crs) == 1:
            size, unit = (1000.0, "km") if self.bounds[2] - self.bounds[0] >= 2000 else (1.0, "m")
        usual = {axis.direction for axis in self.crs.axis_info} == {"east", "north"}
        x, y = ("Easting", "Northing") if usual else ("x", "y")
        return (f"{x} ({unit})", f"{y} ({unit})"), size


def _longitude(degrees: float) -> str:
    return _tick(degrees if abs(degrees) <= 180 else (degrees + 180) % 360 - 180)


def _tick(value: Any) -> str:
    return f"{round(value, 12) + 0.0:.10g}".replace("-", "−")
