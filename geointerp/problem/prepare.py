"""From stations as they were read to the arrays that plugins work on."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from geointerp.errors import InputError, ModelError, count, listing
from geointerp.geo.space import Space
from geointerp.keywords import Options
from geointerp.plugin import Samples
from geointerp.problem.axes import FurtherAxes, as_visits, station_numbers
from geointerp.problem.components import Components, as_components, components_of
from geointerp.problem.covariates import Covariate, at_stations
from geointerp.problem.drift import Classes, Drift
from geointerp.problem.places import merged, places_of, steady
from geointerp.problem.secondary import secondary_samples
from geointerp.problem.transform import BoxCox
from geointerp.problem.variable import error_of, is_automatic, without_bounds
from geointerp.stations import Network
from geointerp.support.arrays import Flags, Floats, Integers
from geointerp.support.notices import log

N = TypeVar("N", bound=Network)


@dataclass(frozen=True, eq=False)
class Problem:
    """Stations or an archive, or a part of them, ready for the mathematics."""

    data: Network
    """The whole, with its covariates, for names and messages."""
    space: Space
    drift: Drift
    """The classical one. In a series it leaves out classes, and covariates that vary in time."""
    covariates: tuple[Covariate, ...]
    mean: float | None
    """The known mean of simple kriging, on the transformed scale."""
    samples: Samples
    """In an order that depends on the positions alone, not on the order of the rows."""
    sample_of: Integers
    """For each station of ``data``, its sample; -1 if it has none."""
    readings: Floats
    """Each station's own values at the samples' steps, before any merging or transform."""
    estimated: Flags | None = None
    """Which of the samples' values are corrections or fills."""
    transform: BoxCox | None = None
    """What has been applied to the samples' values."""
    strict: bool = True
    """Whether a covariate that follows from the others is an error, as in a classical drift."""
    _: KW_ONLY
    original: Network
    """The data as they were given, before each reading or component got an entry of its own."""
    axes: FurtherAxes
    components: Components | None
    secondary_transformed: bool = False

    @property
    def is_joint(self) -> bool:
        """Whether it has further axes or a second variable."""
        return bool(self.axes) or self.samples.secondary is not None

    @property
    def rows_per_step(self) -> int:
        """How many rows of the samples' values each time has: one for each component."""
        return len(self.components) if self.components else 1

    @property
    def is_series(self) -> bool:
        return self.samples.values.ndim > 1

    @property
    def has_bounds(self) -> bool:
        """Whether any reading is only a bound, as a limit or a zero of rain is."""
        return self.samples.censored is not None and bool(self.samples.censored.any())

    @property
    def classes(self) -> Classes:
        """The classes of each covariate that has them."""
        return {one.name: one.classes for one in self.covariates if one.classes is not None}

    @property
    def left_out(self) -> list[str]:
        """The covariates that have no term in the drift."""
        used = {term.covariate for term in self.drift.terms}
        return [one.name for one in self.covariates if one.name not in used]

    def with_drift(self, drift: Drift) -> "Problem":
        """The same with other terms."""
        terms = drift.at(self.samples.points, self.samples.covariates)
        return replace(self, drift=drift, samples=replace(self.samples, drift=terms))

    @property
    def bare(self) -> "Problem":
        """With the trend in position alone."""
        none = np.zeros(len(self.drift.terms), dtype=bool)
        return self.with_drift(self.drift.keeping(none)) if len(none) else self

    @property
    def with_terms_alone(self) -> "Problem":
        """With the drift as it is, and no covariates from which a model could make more."""
        return replace(self, covariates=(), samples=replace(self.samples, covariates={}))

    def with_values(self, values: Floats) -> "Problem":
        """The same places with other values."""
        return replace(self, samples=replace(self.samples, values=values))

    def with_samples(self, samples: Samples) -> "Problem":
        """The problem of any measured samples in this space, if they determine its trend."""
        self.drift.check(samples.drift, self.strict)
        return replace(self, samples=replace(samples, replicates=None), estimated=None)

    def take(self, index: Integers | Flags) -> "Problem":
        """Some of the samples, if they determine the trend."""
        samples, number = self.samples.take(index), np.full(len(self.samples) + 1, -1)
        self.drift.check(samples.drift, self.strict)
        number[:-1][index] = np.arange(len(samples))
        estimated = None if self.estimated is None else self.estimated[..., index]
        return replace(self, samples=samples, sample_of=number[self.sample_of], estimated=estimated)

    def hiding(self, hidden: Flags) -> "Problem":
        """Without some values, given by flags that broadcast to them."""
        values = np.where(hidden, np.nan, self.samples.values)
        return self.with_values(values).take(~np.isnan(np.atleast_2d(values)).all(axis=0))

    def step(self, index: int) -> "Problem":
        """The stations of a series that report at one step."""
        estimated = None if self.estimated is None else self.estimated[index]
        samples, readings = self.samples.take_steps(index), self.readings[index]
        one = replace(self, samples=samples, readings=readings, estimated=estimated)
        return one.take(~np.isnan(samples.values))

    @cached_property
    def measured(self) -> "Problem":
        """Without corrections and fills, from which nothing can be learned."""
        if self.estimated is None:
            return self
        if (self.estimated | np.isnan(self.samples.values)).all():
            raise ModelError(f"Every value of {self.data.name} here is a correction or a fill.")
        return replace(self.hiding(self.estimated), estimated=None)

    @property
    def _repeats(self) -> bool:
        """Whether there are replicates, and they are plain readings."""
        samples = self.samples
        return samples.replicates is not None and samples.error is None and samples.censored is None

    def unmerged(self) -> "Problem":
        """With a sample for each reading, so that those at one place can show their error."""
        if not self._repeats:
            return self
        rows = np.lexsort((np.nansum(np.atleast_2d(self.readings), axis=0), self.sample_of))
        rows = rows[self.sample_of[rows] >= 0]
        samples, own = self.samples.take(self.sample_of[rows]), self.readings[..., rows]
        own = self.transform.forward(own) if self.transform else own
        values = np.where(np.isnan(samples.values), np.nan, own)
        return self.with_samples(replace(samples, values=values))

    def remerged(self) -> "Problem":
        """With each place's mean taken on the transformed scale, where errors average out."""
        if not self._repeats or self.transform is None:
            return self
        starts = np.unique(np.sort(self.sample_of[self.sample_of >= 0]), return_index=True)[1]
        return self.with_values(merged(self.unmerged().samples.values, starts)[0])

    @property
    def first_stations(self) -> Integers:
        """For each sample, the first station of ``data`` that it stands for."""
        samples, first = np.unique(self.sample_of, return_index=True)
        return first[samples >= 0]


def check_network(data: object) -> None:
    """Refuse what is not readings."""
    if not isinstance(data, Network):
        raise InputError(
            f"Expected Stations or an Archive, not {type(data).__name__}. "
            "Read it with read_stations or read_archive first."
        )


def prepare(
    data: Network, options: Options, models_errors: bool = False, twins: bool = True
) -> Problem:
    """Set aside what is missing, merge stations that share a place, and convert to metres.

    Unless the caller ``models_errors``, the readings' own errors are ignored and bounds are halved.
    With ``twins``, a station that is listed twice, a little apart, is merged too.
    """
    check_network(data)
    data, columns = at_stations(data, options)
    if options.censored not in (None, "model"):
        data = without_bounds(data, options.censored)
    elif not (models_errors or options.indicator):
        data = without_bounds(data, "half")
    original = data = _where_known(data, columns)
    if options.space_time:
        data, columns = as_visits(data, columns, options)
        options = options.without("error_std") if np.ndim(options.error_std) else options
    axes, components = FurtherAxes.of(data, options), components_of(data, options)
    along = axes.at_stations(data)
    if components is not None:
        data = as_components(data, components)
        columns = {
            one: np.repeat(at, len(components), axis=0) if at.ndim > 1 else at
            for one, at in columns.items()
        }
    kept = _usable(data, along | {one.name: at for one, at in columns.items() if at.ndim == 1})
    errors = error_of(data, options.error_std) if models_errors else None
    space = Space.around(data.x[kept], data.y[kept], data.crs)
    points = space.points(data.x[kept], data.y[kept])
    further = np.column_stack(list(along.values()))[kept] if along else None
    twins = twins and components is None  # neighbours of one class are no sign of a repeat
    order, starts = places_of(points, data.values[..., kept] if twins else None, further)
    rows, points, sample_of = kept[order], points[order[starts]], np.full(len(data.x), -1)
    sample_of[rows] = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(order)))
    covariates = {one.name: _merged(one, at, data, rows, starts) for one, at in columns.items()}
    by_reading = _merged_readings(data, errors, rows, starts)
    samples = Samples(
        points,
        drift=points[:, :0],
        covariates=covariates,
        earth_radius=space.earth_radius,
        earth_centre=space.earth_centre,
        **by_reading,
    )
    if further is not None:
        station = station_numbers(points, data.ids, sample_of)
        samples = replace(samples, axes=further[order[starts]], station=station)
    if samples.replicates is not None:
        shared = np.flatnonzero((np.atleast_2d(samples.replicates) > 1).any(axis=0))
        log.warning(
            "Merged %s that share their places with others, or nearly so and read the same, to the "
            "mean at each of %s: %s.",
            count(int(np.isin(sample_of, shared).sum()), "station"),
            count(len(shared), "place"),
            listing(dict.fromkeys(data.ids[np.isin(sample_of, shared)].tolist()), most=6),
        )
    estimated = None
    if data.estimated is not None and data.estimated.any():
        shares = np.where(np.isnan(data.values), np.nan, data.estimated)
        estimated = merged(shares[..., rows], starts)[0] == 1
        estimated = estimated if estimated.any() else None
    drift = Drift.over(points, options.trend or "constant", {}, {})
    if options.secondary is not None:
        samples = replace(samples, secondary=secondary_samples(original, options, space, drift))
    strict = options.learner is None and options.drift != "auto"
    strict &= options.drift == "linear" or not is_automatic(options)
    parts = data, space, drift, tuple(columns), options.mean, samples, sample_of, data.values
    own: Any = {"original": original, "axes": axes, "components": components}
    return classical(Problem(*parts, estimated, strict=strict, **own))


def classical(problem: Problem) -> Problem:
    """With a term of the drift for each covariate and class, so far as all steps can share it."""
    samples, classes = problem.samples, problem.classes
    shared = {
        name: values
        for name, values in samples.covariates.items()
        if samples.values.ndim == 1 or (values.ndim == 1 and name not in classes)
    }
    drift = Drift.over(samples.points, problem.drift.trend, shared, classes)
    terms = drift.at(samples.points, shared)
    drift.check(terms, problem.strict)
    return problem.with_drift(drift.independent(terms) if shared else drift)


def _where_known(data: N, columns: Mapping[Covariate, Floats]) -> N:
    """Without the readings at which a covariate that varies in time is missing."""
    for one, values in columns.items():
        if values.ndim > 1 and (lost := np.isnan(values) & ~np.isnan(data.values)).any():
            data = replace(data, values=np.where(lost, np.nan, data.values))
            if np.isnan(data.values).all():
                raise InputError(f"{data.source} has no reading with a value for {one.name}.")
            log.warning(
                "Set aside %s with no %s at their time, at: %s.",
                *(count(int(lost.sum()), "reading"), one.name),
                listing(data.ids[lost.any(axis=0)], 6),
            )
    return data


def _merged(
    covariate: Covariate, values: Floats, data: Network, rows: Integers, starts: Integers
) -> Floats:
    """A covariate at each place: at each step, that of the stations which report there then."""
    values = values[..., rows]
    low, high = (end.reduceat(values, starts, axis=-1) for end in (np.fmin, np.fmax))
    if values.ndim > 1 or (low < high).any():
        values = np.where(np.isnan(data.values[..., rows]), np.nan, values)
        low = np.fmin.reduceat(values, starts, axis=-1)
        low = merged(values, starts)[0] if covariate.classes is None else low
    shared = steady(low)
    return np.broadcast_to(shared, low.shape) if covariate.has_dated_raster else shared


def _merged_readings(
    data: Network, errors: Floats | None, rows: Integers, starts: Integers
) -> dict[str, Any]:
    """What `Samples` hold for each reading. A bound says nothing beside a measurement."""
    values, censored = data.values[..., rows], None
    if data.qualifier is not None:
        sides = np.where(np.isnan(values), np.nan, data.qualifier[..., rows])
        censored = np.nan_to_num(np.trunc(merged(sides, starts)[0])).astype(np.int8)
        measured = np.logical_or.reduceat(sides == 0, starts, axis=-1)
        beside = np.repeat(measured, np.diff(starts, append=len(rows)), axis=-1)
        values = np.where(beside & (sides != 0), np.nan, values)
    values, error, replicates = merged(
        values, starts, None if errors is None else errors[..., rows] ** 2
    )
    error = None if error is None else steady(np.where(np.isnan(values), np.nan, error))
    return {"values": values, "error": error, "replicates": replicates, "censored": censored}


def _usable(data: Network, covariates: Mapping[str, Floats]) -> Integers:
    usable = np.ones(len(data.x), dtype=bool)
    silent = np.isnan(np.atleast_2d(data.values)).all(axis=0)
    for name, missing in {
        data.name: silent,
        **{n: np.isnan(c) for n, c in covariates.items()},
    }.items():
        lost = usable & missing
        usable &= ~missing
        if not usable.any():
            raise InputError(f"{data.source} has no station with a value for {name}.")
        if lost.any():
            ids = dict.fromkeys(data.ids[lost].tolist())
            number = count(int(lost.sum()), "sample" if data.origin.depth else "station")
            log.warning("Set aside %s with no %s: %s.", number, name, listing(ids, 6))
    return np.flatnonzero(usable)
