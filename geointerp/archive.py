"""Measurements at fixed places, through time."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from typing import Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd

from geointerp.errors import InputError, count
from geointerp.stations import Network, Stations, by_reading
from geointerp.support.arrays import Flags, Integers

Precision = Literal["year", "month", "day", "instant"]


@dataclass(frozen=True, eq=False, repr=False)
class Archive(Network):
    """Values of shape ``(steps, stations)``.

    A station that has moved has one column for each of its positions, all with its id.

    >>> days = Archive([0, 10], [0, 0], [[1, 3], [5, None]], times=["2005-03-09", "2005-03-10"])
    >>> days.to_frame().shape, days.step(1)
    ((2, 2), <Stations: value at 1 station, 2005-03-10, no CRS>)
    """

    _: KW_ONLY
    times: Any
    """The start of each step, ascending, kept as ``datetime64[ms]``."""
    precision: Precision = "day"
    """Whether the times are calendar labels, which no zone shifts, or instants in UTC."""
    covariates: Mapping[str, Any] = field(default_factory=dict)
    """Covariates that vary in time, each shaped like ``values``. Others are ``attributes``."""

    _dimensions: ClassVar[int] = 2

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "times", np.asarray(self.times, dtype="datetime64[ms]"))
        if self.times.shape != self.values.shape[:1] or (self.times[1:] <= self.times[:-1]).any():
            raise InputError("An archive needs one time for each row of values, in rising order.")
        object.__setattr__(self, "covariates", {n: np.array(c) for n, c in self.covariates.items()})
        for name, covariate in self.covariates.items():
            if covariate.shape != self.values.shape:
                raise InputError(
                    f'The covariate "{name}" has the shape {covariate.shape}, and the values '
                    f"{self.values.shape}."
                )

    def take(self, stations: Integers | Flags) -> Self:
        """The same readings at some of the stations.

        >>> d = Archive([0, 9], [0, 0], [[1, 3]], times=["2005-03-09"], covariates={"r": [[2, 4]]})
        >>> d.take([1]).covariates
        {'r': array([[4]])}

        Args:
            stations: Their numbers, or a flag for each.
        """
        covariates = {name: at[:, stations] for name, at in self.covariates.items()}
        some = Network.take(replace(self, covariates={}) if covariates else self, stations)
        return replace(some, covariates=covariates) if covariates else some

    def __repr__(self) -> str:
        stations = count(len(set(self.ids.tolist())), "station")
        return self._describe(f"{stations}, {count(len(self.times), 'step')}")

    def _repr_html_(self) -> str:
        return self._html(self.to_frame())

    def to_frame(self) -> pd.DataFrame:
        """The values, with a row for each step and a column for each station."""
        return pd.DataFrame(self.values, self.labels, self.ids.tolist())

    @property
    def labels(self) -> list[str]:
        """Each step's time in ISO 8601."""
        return labels_of_times(self.times, self.precision)

    def step(self, index: int) -> Stations:
        """The stations that report at one step.

        Args:
            index: The step's number, from 0.
        """
        parts = {own.name: getattr(self, own.name) for own in fields(Network)}
        parts |= {name: at[index] for name, at in by_reading(self).items()}
        if self.covariates:
            own = {name: at[index] for name, at in self.covariates.items()}
            parts["attributes"] = self.attributes.assign(**own)
        everyone = Stations(**parts, time=labels_of_times(self.times[[index]], self.precision)[0])
        return everyone.take(~np.isnan(self.values[index]))


@dataclass(frozen=True, eq=False, repr=False)
class Visits(Network):
    """One entry for each reading, with its own time: an archive without its empty cells."""

    _: KW_ONLY
    times: Any
    precision: Precision

    _dimensions: ClassVar[int] = 1

    @classmethod
    def of(cls, archive: Archive) -> "Visits":
        """The readings of an archive, by time and then by station."""
        steps, stations = np.nonzero(~np.isnan(archive.values))
        parts = {own.name: getattr(archive, own.name) for own in fields(Network)}
        parts |= {name: at[steps, stations] for name, at in by_reading(archive).items()}
        parts |= {name: parts[name][stations] for name in ("x", "y", "ids")}
        parts["attributes"] = archive.attributes.iloc[stations]
        return cls(**parts, times=archive.times[steps], precision=archive.precision)

    def take(self, stations: Integers | Flags) -> Self:
        return replace(Network.take(self, stations), times=self.times[stations])

    def __repr__(self) -> str:
        stations = count(len(set(self.ids.tolist())), "station")
        return self._describe(f"{stations}, {count(len(self.values), 'reading')}")


def labels_of_times(times: Any, precision: Precision) -> list[str]:
    """Times in ISO 8601."""
    unit: Any = {"year": "Y", "month": "M", "day": "D", "instant": "s"}[precision]
    return np.datetime_as_string(times, unit=unit, timezone="UTC").tolist()
