"""Depth and time as coordinates beside the position."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import coo_array

from geointerp.archive import Archive, Precision, Visits
from geointerp.errors import InputError, ModelError
from geointerp.keywords import Options
from geointerp.periods import MOMENT, UNITS
from geointerp.plugin import Samples
from geointerp.problem.covariates import Covariate
from geointerp.problem.terms import stations_of
from geointerp.stations import Network
from geointerp.support.arrays import Floats, Integers

TIME_AXIS = "<time>"
"""What the time is called among a place's covariates, where the depth has its column's name."""

_DAY = np.timedelta64(1, "D")


@dataclass(frozen=True, eq=False)
class FurtherAxes:
    """The depth and then the time, so far as a problem has them."""

    depth: str | None = None
    times: Any = None
    """Under ``--space-time``, that of each reading. Days are counted from the first."""
    precision: Precision = "instant"

    def __len__(self) -> int:
        return len(self.names)

    @classmethod
    def of(cls, data: Network, options: Options) -> "FurtherAxes":
        if not isinstance(data, Visits):
            return cls(options.depth)
        return cls(options.depth, data.times, data.precision)

    @property
    def timed(self) -> bool:
        return self.times is not None

    @property
    def names(self) -> tuple[str, ...]:
        return (*[self.depth or ""] * bool(self.depth), *[TIME_AXIS] * self.timed)

    @property
    def ranges(self) -> tuple[str, ...]:
        """What a spec calls the range along each."""
        return tuple("time_range" if name == TIME_AXIS else "vertical_range" for name in self.names)

    def days(self, times: Any, precision: Precision) -> Floats:
        """Times along their axis. Among days, months or years, each stands at its middle."""
        days = (times - self.times.min()) / _DAY
        if "instant" in (precision, self.precision):
            return days
        ends = (times.astype(f"M8[{UNITS[precision]}]") + 1).astype(MOMENT)
        return days + (ends - times) / _DAY / 2

    def at_stations(self, data: Network) -> dict[str, Floats]:
        """Each axis, at each entry of the data."""
        axes = {self.depth: data.covariate(self.depth)} if self.depth else {}
        if isinstance(data, Visits):
            axes[TIME_AXIS] = self.days(data.times, data.precision)
        return axes


def as_visits(
    data: Network, columns: Mapping[Covariate, Floats], options: Options
) -> tuple[Network, dict[Covariate, Floats]]:
    """For ``--space-time``: the data and their covariates, with an entry for each reading."""
    if isinstance(data, Archive):
        cells = ~np.isnan(data.values)
        if np.ndim(options.error_std):
            data = replace(data, error_std=options.error_std)
        columns = {one: np.broadcast_to(at, cells.shape)[cells] for one, at in columns.items()}
        data = Visits.of(data)
    if not isinstance(data, Visits):
        raise InputError(
            f"--space-time needs readings through time, but those of {data.source} are taken as "
            "one time. Read them with read_archive."
        )
    if len(data.times) and data.times.min() == data.times.max():
        raise ModelError(
            f"--space-time needs several times, but the selection of {data.source} has one. "
            "Leave out --at, or give --every with --aggregate. --times names the times to map."
        )
    return data, dict(columns)


def station_numbers(points: Floats, ids: Any, sample_of: Integers) -> Integers:
    """Each sample's station: samples that share a place or an id are of one. ``points`` are sorted.

    So a borehole that slants stays whole, and so does a gauge that has moved.
    """
    from scipy.sparse.csgraph import connected_components

    place = np.r_[0, (np.diff(points.round(6), axis=0) != 0).any(axis=1).cumsum()]
    used = sample_of >= 0
    named = len(points) + pd.factorize(ids[used].astype(object))[0]
    size = named.max() + 1
    links = coo_array((used[used], (place[sample_of[used]], named)), shape=(size, size))
    return pd.factorize(connected_components(links, directed=False)[1][place])[0]


class Spacing(NamedTuple):
    """How the samples lie: usually this far from the next, over so wide a span."""

    gaps: Floats
    """On the ground, and then along each axis."""
    spans: Floats
    stations: int

    @classmethod
    def of(cls, samples: Samples) -> "Spacing":
        station = stations_of(samples)
        axes = [] if samples.axes is None else list(samples.axes.T)
        spans = np.array([np.linalg.norm(np.ptp(samples.points, axis=0)), *map(np.ptp, axes)])
        spans[spans == 0] = spans.max() or 1.0
        stations = len(np.unique(station))
        gaps = [_usual_gap(values, station) for values in axes]
        along = stations ** (1 / (2 + gaps.count(None)))  # of a lattice with as many stations
        gaps = [gap or span / along for gap, span in zip([None, *gaps], spans, strict=True)]
        return cls(np.array(gaps), spans, stations)

    def stretched(self, samples: Samples, factor: float = 1.0) -> Floats:
        """The coordinates, with a usual step along each axis as long as one on the ground."""
        if samples.axes is None:
            return samples.points
        return np.hstack([samples.points, samples.axes * factor * self.gaps[0] / self.gaps[1:]])


def _usual_gap(values: Floats, station: Integers) -> float | None:
    """The median step along an axis from a station's sample to its next; None if few have one."""
    order = np.lexsort((values, station))
    gaps = np.diff(values[order])[np.diff(station[order]) == 0]
    gaps = gaps[gaps > 0]
    return float(np.median(gaps)) if 4 * len(gaps) >= len(values) else None
