"""The contract of an interpolator: arrays in, arrays out."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from geointerp.geo.neighbors import Neighborhood
from geointerp.geo.space import arc, chord
from geointerp.plugin.base import Plugin
from geointerp.plugin.variogram import Variogram
from geointerp.support.arrays import Flags, Floats, Integers


@dataclass(frozen=True, eq=False)
class Samples:
    """Stations as the mathematics sees them: at distinct places, in Cartesian metres.

    >>> days = Samples(np.array([[0, 0], [3, 4]]), np.array([[1, 2], [3, np.nan]]), np.ones((2, 1)))
    >>> days.take([0]).values.ravel(), days.take_steps(0).values, days.step(1).values, days.arc(5)
    (array([1., 3.]), array([1., 2.]), array([3.]), 5)
    """

    points: Floats
    """Shape ``(n, 2)`` for east and north, or ``(n, 3)`` on the globe, where up is third."""
    values: Floats
    """Shape ``(n,)`` and all finite; in a series, ``(steps, n)`` with NaN for no reading."""
    drift: Floats
    """The trend's terms, shape ``(n, p)``: a column of ones, then polynomials, then covariates."""
    earth_radius: float | None = None
    earth_centre: Floats | None = None
    _: KW_ONLY
    error: Floats | None = None
    """The variance of each reading's own error, of shape ``(n,)`` or like ``values``."""
    replicates: Floats | None = None
    """How many readings at one place each value is the mean of, shaped as ``error`` is."""
    censored: Integers | None = None
    """For the core: -1 or 1 where the field is only known to be under or over the value.

    It replaces those by values with an ``error`` before any plugin sees them.
    """
    covariates: Mapping[str, Floats] = field(default_factory=dict)
    """Each covariate by name, in its own unit and shaped as ``error`` is. A class is a number."""
    shrunk: int = 0
    """How many of the last terms of ``drift`` have coefficients that are standard Gaussian."""
    axes: Floats | None = None
    """Further coordinates, shape ``(n, k)``, for which a variogram has ``axis_ranges``."""
    station: Integers | None = None
    """Under ``--depth`` and ``--space-time``, where points repeat: each sample's station."""
    secondary: "Samples | None" = None
    """For cokriging, the other variable, at places of its own. `take` keeps all of it."""

    def __len__(self) -> int:
        return len(self.points)

    @property
    def coordinates(self) -> Floats:
        """The points and then the axes: what a variogram measures distances in."""
        return _joined(self.points, self.axes)

    def arc(self, chord: Floats, a: Floats | None = None, b: Floats | None = None) -> Floats:
        """Distances along the ground, from straight distances between points.

        Args:
            chord: The straight distances.
            a: The points at one end, which broadcast to ``chord``.
            b: Those at the other. With both, the result holds to the antipode.
        """
        if a is None or b is None or self.earth_centre is None:
            return arc(chord, self.earth_radius)
        first, second = (np.linalg.norm(end - self.earth_centre, axis=-1) for end in (a, b))
        return arc(chord, self.earth_radius, (first, second))

    def take(self, index: Integers | Flags) -> "Samples":
        """Some of the stations.

        Args:
            index: Their numbers, or a flag for each station.
        """
        own = {name: at[..., index] for name, at in self._by_reading().items()}
        own["covariates"] = {name: at[..., index] for name, at in self.covariates.items()}
        own["axes"] = None if self.axes is None else self.axes[index]
        own["station"] = None if self.station is None else self.station[index]
        return replace(self, points=self.points[index], drift=self.drift[index], **own)

    def take_steps(self, index: Integers | list[int] | int) -> "Samples":
        """Some steps of a series, at all of its stations.

        Args:
            index: Their numbers. A single number gives values of shape ``(n,)``.
        """
        own = {name: at[index] for name, at in self._by_reading().items() if at.ndim > 1}
        covariates = {
            name: at[index] if at.ndim > 1 else at for name, at in self.covariates.items()
        }
        if (other := self.secondary) is not None and other.values.ndim > 1:
            own["secondary"] = other.take_steps(index) if np.ndim(index) else other.step(index)  # type: ignore[arg-type]
        return replace(self, covariates=covariates, **own)

    def step(self, index: int) -> "Samples":
        """The stations of a series that report at one step.

        Args:
            index: The step's number.
        """
        return self.take_steps(index).take(~np.isnan(self.values[index]))

    def _by_reading(self) -> dict[str, Any]:
        names = ("values", "error", "replicates", "censored")
        arrays = {name: getattr(self, name) for name in names}
        return {name: array for name, array in arrays.items() if array is not None}


@dataclass(frozen=True, eq=False)
class Targets:
    """Places to predict at, whose fields are as in `Samples`.

    >>> len(Targets(np.zeros((3, 2)), np.ones((3, 1))).take([0, 2]))
    2
    """

    points: Floats
    drift: Floats
    _: KW_ONLY
    covariates: Mapping[str, Floats] = field(default_factory=dict)
    axes: Floats | None = None

    def __len__(self) -> int:
        return len(self.points)

    @property
    def coordinates(self) -> Floats:
        """The points and then the axes."""
        return _joined(self.points, self.axes)

    def take(self, index: Integers | Flags | slice) -> "Targets":
        """Some of the targets.

        Args:
            index: Their numbers, or a flag for each.
        """
        return Targets(
            self.points[index],
            self.drift[index],
            covariates={name: at[index] for name, at in self.covariates.items()},
            axes=None if self.axes is None else self.axes[index],
        )


@dataclass(frozen=True, eq=False)
class Areas:
    """Areas to average over, each given as weighted points.

    >>> len(Areas(np.zeros((3, 1, 2)), np.ones((3, 1)), np.ones((3, 1))).take([0, 2]))
    2
    """

    points: Floats
    """Shape ``(areas, points, 2 or 3)``."""
    weights: Floats
    """Shape ``(areas, points)``. Each row sums to 1."""
    drift: Floats
    """Each area's mean of the trend's terms."""
    blocks: bool = False
    """Whether they are small enough for each to use the neighbourhood of its centre."""
    _: KW_ONLY
    axes: Floats | None = None
    """Shape ``(areas, points, k)``."""

    def __len__(self) -> int:
        return len(self.points)

    @property
    def coordinates(self) -> Floats:
        """The points and then the axes."""
        return _joined(self.points, self.axes)

    def take(self, index: Integers | Flags | slice) -> "Areas":
        """Some of the areas.

        Args:
            index: Their numbers, or a flag for each.
        """
        parts = self.points[index], self.weights[index], self.drift[index], self.blocks
        return Areas(*parts, axes=None if self.axes is None else self.axes[index])


def _joined(points: Floats, axes: Floats | None) -> Floats:
    return points if axes is None else np.concatenate([points, axes], axis=-1)


class Estimate(NamedTuple):
    """A prediction for each target, NaN where there is none, and its error variance if known."""

    mean: Floats
    variance: Floats | None = None


@dataclass(frozen=True)
class Settings:
    """The user's choices. The core refuses those that an interpolator does not accept."""

    variogram: Variogram | None = None
    mean: float | None = None
    power: float = 2.0
    neighbors: int | None = None
    radius: float | None = None
    """In metres along the ground."""
    spread: bool = False
    """Set for a network too large for one system: the neighbourhood is the core's choice."""
    params: Mapping[str, Any] = field(default_factory=dict)
    """The interpolator's own parameters: its defaults, overridden by ``--param``."""
    _: KW_ONLY
    secondary_variogram: Variogram | None = None
    cross_variogram: Variogram | None = None
    """With `Samples.secondary`. All three have the same structures, each with its own psill."""

    @property
    def local(self) -> bool:
        """Whether each target uses only some of the stations."""
        return self.neighbors is not None or self.radius is not None or self.spread

    def neighborhood(self, samples: Samples) -> Neighborhood:
        """The search for the stations that each target uses.

        >>> pair = Samples(np.eye(2), np.ones(2), np.ones((2, 1)))
        >>> next(Settings(neighbors=1).neighborhood(pair).search(np.array([[0, 0.9]])))[1]
        array([[1]])

        Args:
            samples: The stations to search among.
        """
        reach = None if self.radius is None else chord(self.radius, samples.earth_radius)
        return Neighborhood(samples.points, self.neighbors, reach, self.spread)


class Predictor(Protocol):
    """A fitted interpolator. It is immutable, safe across threads, and can be pickled."""

    def predict(self, targets: Targets) -> Estimate:
        """Predict at a batch of targets.

        >>> from geointerp.plugin import find
        >>> pair = Samples(np.eye(2), np.array([1.0, 3.0]), np.ones((2, 1)))
        >>> idw = find(Interpolator, "idw").fit(pair, Settings())
        >>> idw.predict(Targets(np.zeros((1, 2)), np.ones((1, 1)))).mean
        array([2.])

        Args:
            targets: The places.
        """


@runtime_checkable
class PredictsTiles(Protocol):
    """An optional shortcut for the cells of a raster."""

    def predict_tile(self, targets: Targets, shape: tuple[int, int]) -> Estimate:
        """As `Predictor.predict`, for targets that run row by row over a smooth lattice."""


@runtime_checkable
class PredictsAreas(Protocol):
    """An optional capability. Without it, an area's mean has no variance."""

    def predict_areas(self, areas: Areas) -> Estimate:
        """The mean over each area, and the variance of its error."""


@runtime_checkable
class LeavesOneOut(Protocol):
    """An optional shortcut for cross-validation."""

    def leave_one_out(self) -> Estimate:
        """Each sample as predicted from the other stations, in the samples' order."""


@dataclass(frozen=True)
class Interpolator(Plugin):
    """A way to predict between stations."""

    fit: Callable[[Samples, Settings], Predictor]
    _: KW_ONLY
    accepts: frozenset[str] = frozenset()
    """Which it uses of ``variogram``, ``mean``, ``power``, ``trend``, ``covariate`` and ``error``.

    One that honours `Samples.error` also gets amounts, detection limits and local uncertainty.
    One that honours `Samples.shrunk` and `Samples.axes` names ``shrunk`` and ``axes``, and gets
    ``--drift auto``. ``axes`` also brings ``--depth`` and ``--space-time``. One that honours
    `Samples.secondary` names ``secondary``.
    """
    params: Mapping[str, bool | int | float | str] = field(default_factory=dict)
    """Its own parameters with their defaults, whose types say how ``--param`` is read."""
    exact: bool = True
    """Whether, with default settings, it returns the data at the stations."""
    has_variance: bool = False
    local: bool = False
    """Whether ``fit`` honours neighbourhoods. If not, the core fits it to each neighbourhood."""
    max_stations: int | None = 3000
    """With more, and no neighbourhood given, the core chooses one. None is no limit."""
    fit_series: Callable[[Samples, Settings], Predictor | None] | None = None
    """An optional shortcut for many steps at once, whose estimates are ``(steps, targets)``.

    It may return None, and the core then fits each step by itself.
    """
    within_hull: bool = False
    """Whether it gives NaN outside the stations' convex hull, so that the core can say why."""

    kind = "interpolator"
