"""The engine's options, each checked as it is made."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from geointerp.errors import InputError
from geointerp.geo.units import Distance
from geointerp.keywords import check_choice, check_number, check_whole

BANDS = ("prediction", "std", "variance", "lower", "upper", "probability")
MAX_POWER = 100


@dataclass(frozen=True)
class MethodOptions:
    """Which interpolator to use, on which stations."""

    method: Any = "kriging"
    """A name, or an `Interpolator`."""
    neighbors: int | None = None
    radius: Distance | None = None
    power: float | str | None = None
    param: Mapping[str, Any] | Sequence[str] | str = ()
    refit: bool = False
    """Fit the variogram anew for each step of a series, or each fold of a validation."""

    def __post_init__(self) -> None:
        check_whole("neighbors", self.neighbors, 1, 10**9)
        if self.power not in (None, "auto"):
            try:
                valid = 0 <= float(self.power or 0) <= MAX_POWER
            except ValueError:
                valid = False
            if not valid:
                raise InputError(
                    f'--power must be auto or a number from 0 to {MAX_POWER}, not "{self.power}".'
                )


@dataclass(frozen=True)
class OutputOptions:
    """What is reported of a prediction and its error."""

    min: float | None = None
    max: float | None = None
    level: float = 0.95
    exceed: float | None = None
    bands: str | Sequence[str] | None = None
    block: Distance | None = None

    def __post_init__(self) -> None:
        check_number("level", self.level, above=0, below=1)
        for keyword in ("min", "max", "exceed"):
            check_number(keyword, getattr(self, keyword))
        if self.min is not None and self.max is not None and self.min > self.max:
            raise InputError(f"--min {self.min:g} is above --max {self.max:g}.")

    def band_names(self, default: Sequence[str]) -> tuple[str, ...]:
        """The bands that were asked for, or the default ones, and the probability last."""
        given = self.bands.split(",") if isinstance(self.bands, str) else self.bands
        names = [name.strip().lower() for name in given or default]
        for name in names:
            check_choice("bands", name, BANDS)
        if "probability" in names and self.exceed is None:
            raise InputError("The probability band needs --exceed, the limit that may be passed.")
        return tuple(dict.fromkeys(names + ["probability"] * (self.exceed is not None)))


@dataclass(frozen=True)
class RasterOptions:
    """Which cells a raster has."""

    resolution: Distance | None = None
    bounds: Sequence[float] | None = None
    to_crs: Any = None
    like: Any = None
    mask: Any = None
    """A vector file, a GeoDataFrame or a shapely geometry."""
    polygon_layer: str | None = None
