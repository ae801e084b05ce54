"""Measurements at fixed places, at one time."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, replace
from datetime import UTC, tzinfo
from html import escape
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd

from geointerp.errors import InputError, count, did_you_mean, listing
from geointerp.geo.crs import impossible, parse_crs
from geointerp.support.arrays import Flags, Floats, Integers

QUALIFIERS = np.array(["", ">", "<"])
"""The marks of the sides 0, 1 and -1."""


class Periods(NamedTuple):
    """The times that the selected readings stood for, before they were combined."""

    starts: Any
    stops: Any
    instants: bool


@dataclass(frozen=True, eq=False)
class Origin:
    """How some readings were read, so that their covariates can be read alike."""

    missing: tuple[str, ...] = ()
    zone: tzinfo = UTC
    aggregate: str | None = None
    every: str | None = None
    variable: Callable[[str, "Network"], Any] | None = None
    """Gives another column or variable of the source, shaped like the values, or else None."""
    _: KW_ONLY
    periods: "Periods | None" = None
    late: bool = False
    """Whether the source's times marked the ends of periods."""
    depth: str | None = None
    """The column by which a station's readings were told apart, and which is an attribute."""
    angles: bool = False
    """Whether they were read as directions, so that any mean of them is circular."""
    other: Callable[[str], "Network | None"] | None = None
    """Gives another variable of the source at all of its own places, or else None."""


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
    qualifier: Any = None
    """``"<"`` or ``">"`` where a value is only a limit, and else empty. Kept as -1, 1 and 0."""
    error_std: Any = None
    """The standard deviation of each reading's error, where that is known."""
    origin: Origin = Origin()
    """Set by the reader, which fetches a covariate that varies in time when a fit names it."""
    classes: Mapping[int, str] | None = None
    """If the values are codes of classes, each code's name. Values that are words get codes."""

    _dimensions: ClassVar[int]

    def __post_init__(self) -> None:
        if words := _coded(self.values):
            object.__setattr__(self, "values", words[0])
            object.__setattr__(self, "classes", words[1])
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
        object.__setattr__(self, "qualifier", _sides(self.qualifier, self.values))
        if self.error_std is not None:
            errors = _like(_numbers(self.error_std, "error_std"), self.values, "error_std")
            object.__setattr__(self, "error_std", errors)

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
            ids=self.ids[stations],
            attributes=self.attributes.iloc[stations],
            **{name: at[..., stations] for name, at in by_reading(self).items()},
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
        own["value"] = own["value"].map(self.classes) if self.classes else own["value"]
        own = own.assign(**extra_columns(self))
        return own.join(self.attributes.drop(columns=list(own), errors="ignore"))


def extra_columns(data: Network) -> dict[str, Any]:
    """``qualifier`` and ``error_std`` as a table shows them, if the data have them."""
    marks = None if data.qualifier is None else QUALIFIERS[data.qualifier]
    columns = {"qualifier": marks, "error_std": data.error_std}
    return {name: column for name, column in columns.items() if column is not None}


def by_reading(data: Network) -> dict[str, Any]:
    """Those of the data's fields that it has, and that hold an entry for each reading."""
    fields = ("values", "estimated", "qualifier", "error_std")
    return {name: getattr(data, name) for name in fields if getattr(data, name) is not None}


def _sides(qualifier: Any, values: Floats) -> Integers | None:
    if qualifier is None:
        return None
    sides = np.asarray(qualifier)
    if sides.dtype.kind not in "iuf":
        marks = pd.Series(sides.ravel()).fillna("").map({"<": -1, "": 0, ">": 1})
        sides = marks.to_numpy(float).reshape(sides.shape)
    if not np.isin(sides, (-1, 0, 1)).all():
        raise InputError('A qualifier is "<", ">" or empty.')
    sides = _like(sides, values, "qualifier").astype(np.int8) * ~np.isnan(values)
    return sides if sides.any() else None


def _like(array: Any, values: Floats, what: str) -> Any:
    try:
        return np.broadcast_to(array, values.shape)
    except ValueError:
        raise InputError(
            f"{what} has the shape {array.shape}, and the values {values.shape}."
        ) from None


def _coded(values: Any) -> tuple[Floats, dict[int, str]] | None:
    """Codes from 1, and their names, if the values are words and not numbers gone wrong."""
    with suppress(TypeError, ValueError):
        if (cells := np.asarray(values)).dtype.kind in "OUT":
            codes, names = pd.factorize(np.asarray(values, dtype=object).ravel(), sort=True)
            words = all(isinstance(name, str) and name.strip()[:1].isalpha() for name in names)
            if len(names) > 1 and words and not {"nan", "inf"} & set(names):
                coded = np.where(codes < 0, np.nan, codes + 1.0).reshape(cells.shape)
                return coded, dict(enumerate(names, 1))
    return None


def _numbers(values: Any, what: str) -> Floats:
    """A read-only copy, so that nothing changes under a fitted surface."""
    try:
        array = np.array(values, dtype=float, ndmin=1)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be numbers: {error}.") from None
    array.flags.writeable = False
    return array
