"""Measurements at fixed places, at one time."""

from dataclasses import KW_ONLY, dataclass, replace
from html import escape
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from geointerp.errors import InputError, count, did_you_mean, listing
from geointerp.geo.crs import impossible, parse_crs
from geointerp.support.arrays import Flags, Floats, Integers


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """What `Stations` and `Archive` share. Stations lie along the last axis of ``values``.

    >>> pair = Stations([0, 10], [0, 0], [1, 3], attributes={"height": [20, 40]})
    >>> pair.take([1]).covariate("height")
    array([40.])
    """

    x: Floats
    y: Floats
    values: Floats
    """NaN where there is no reading."""
    _: KW_ONLY
    crs: Any = None
    """Anything that pyproj accepts, kept as a ``pyproj.CRS``. None is a plain plane."""
    ids: Any = None
    """Kept as an array of text. By default the row numbers, from 1."""
    attributes: Any = None
    """The stations' other columns, kept as a DataFrame. Covariates come from here."""
    name: str = "value"
    unit: str | None = None
    source: str = "the data"
    """What messages call the origin of these readings."""
    estimated: Flags | None = None
    """Which values are saved corrections or fills, and so no evidence for more estimates."""

    _dimensions: ClassVar[int]

    def __post_init__(self) -> None:
        for field in ("x", "y", "values"):
            object.__setattr__(self, field, _numbers(getattr(self, field), field))
        size = self.x.size
        ids = np.arange(1, size + 1).astype(str) if self.ids is None else self.ids
        attributes = pd.DataFrame(self.attributes).reset_index(drop=True)
        object.__setattr__(self, "crs", parse_crs(self.crs))
        object.__setattr__(self, "ids", np.asarray(ids).astype(np.dtypes.StringDType()))
        object.__setattr__(
            self,
            "attributes",
            attributes if attributes.shape[1] else pd.DataFrame(index=range(size)),
        )
        self._check()

    def _check(self) -> None:
        shapes = {self.x.shape, self.y.shape, self.ids.shape, self.values.shape[-1:]}
        if shapes != {(len(self.attributes),)} or self.values.ndim != self._dimensions:
            raise InputError(
                "x, y, values, ids and attributes need one entry for each station, but their "
                f"shapes are {self.x.shape}, {self.y.shape}, {self.values.shape}, "
                f"{self.ids.shape} and {self.attributes.shape}."
            )
        for row in np.flatnonzero(impossible(self.x, self.y, self.crs))[:1]:
            raise InputError(
                f"Row {row + 1} of {self.source} has the position ({self.x[row]:.10g}, "
                f"{self.y[row]:.10g}), which cannot be in "
                f"{self.crs.name if self.crs else 'a plane'}. Check --crs, --x and --y."
            )
        for row in np.nonzero(np.isinf(self.values))[-1][:1]:
            raise InputError(f"Row {row + 1} of {self.source} has an infinite {self.name}.")

    def take(self, stations: Integers | Flags) -> Self:
        """The same readings at some of the stations.

        Args:
            stations: Their numbers, or a flag for each.
        """
        return replace(
            self,
            x=self.x[stations],
            y=self.y[stations],
            values=self.values[..., stations],
            ids=self.ids[stations],
            attributes=self.attributes.iloc[stations],
            estimated=None if self.estimated is None else self.estimated[..., stations],
        )

    def covariate(self, column: str) -> Floats:
        """A numeric attribute at each station, NaN where it is missing.

        Args:
            column: The attribute's name.
        """
        if column not in self.attributes:
            numeric = [str(name) for name in self.attributes.select_dtypes("number")]
            raise InputError(
                f'{self.source} has no column "{column}" with one value for each station.'
                f"{did_you_mean(column, numeric)} "
                f"Its numeric ones are: {listing(numeric) or 'none'}."
            )
        given = self.attributes[column]
        numbers = pd.to_numeric(given, errors="coerce").to_numpy(float, na_value=np.nan)
        for row in np.flatnonzero(~np.isfinite(numbers) & given.notna().to_numpy())[:1]:
            raise InputError(
                f'{self.source} has "{given.iloc[row]}" for {column} at station {self.ids[row]}, '
                "which is not a number."
            )
        return numbers

    def _describe(self, extent: str) -> str:
        unit = f" ({self.unit})" if self.unit and not self.name.endswith((")", "]")) else ""
        crs = self.crs.name if self.crs else "no CRS"
        return f"<{type(self).__name__}: {self.name}{unit} at {extent}, {crs}>"

    def _html(self, table: pd.DataFrame) -> str:
        rows = table.to_html(max_rows=10, max_cols=12, na_rep="")
        return f"<p>{escape(repr(self)[1:-1])}</p>{rows}"


@dataclass(frozen=True, eq=False, repr=False)
class Stations(Network):
    """One value for each station.

    >>> Stations([127.0, 128.5], [37.5, 36.0], [12.0, 3.5], crs=4326, name="rain")
    <Stations: rain at 2 stations, WGS 84>
    >>> _.to_frame()["value"].tolist()
    [12.0, 3.5]
    """

    _: KW_ONLY
    time: str | None = None
    """When the values were measured, in ISO 8601."""

    _dimensions: ClassVar[int] = 1

    def __len__(self) -> int:
        return len(self.values)

    def __repr__(self) -> str:
        return self._describe(count(len(self), "station") + (f", {self.time}" if self.time else ""))

    def _repr_html_(self) -> str:
        return self._html(self.to_frame())

    def to_frame(self) -> pd.DataFrame:
        """A table of ``station, x, y, value``, then the attributes that have other names."""
        own = pd.DataFrame(
            {"station": self.ids.tolist(), "x": self.x, "y": self.y, "value": self.values}
        )
        return own.join(self.attributes.drop(columns=list(own), errors="ignore"))


def _numbers(values: Any, what: str) -> Floats:
    """A read-only copy, so that nothing changes under a fitted surface."""
    try:
        array = np.array(values, dtype=float, ndmin=1)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be numbers: {error}.") from None
    array.flags.writeable = False
    return array
