"""The fitted field, from which every map and every validation is made."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from geointerp.errors import ModelError
from geointerp.geo.tree_search import tree_of
from geointerp.model.blend import Blend, Conditioned, FittedBlend, Member
from geointerp.model.extrapolation import widened
from geointerp.model.local_scale import LocalScale, local_scales
from geointerp.model.requests import AtPoints, Request, gathered
from geointerp.plugin import Estimate, Samples
from geointerp.problem.terms import coincident_within, stations_of, targets_at, varies
from geointerp.support.arrays import Flags, Floats, Integers
from geointerp.support.compiled import job_of
from geointerp.support.shared_work import SharedWork, latest

STEPS_AT_ONCE = 64

_PAIRS_AT_ONCE = 2_500_000
"""A fit may hold every pair of its stations, so the runs of a large network are short."""
_MOST_RESIDUALS = 6000
"""Of more than twice as many stations, about this many show the local uncertainty."""
_MOST_IN_TURN, _GROUPS = 40, 5
"""To validate the local uncertainty, each of a few stations is hidden in turn; more, in groups."""
_MOST_FOLDS = 200
"""Under further axes or a second variable, more stations than this are hidden several at a time."""
_MOST_CONDITIONED_ANEW = 120
_MOST_VALIDATED_BY_PATCHES = 30_000
_CONDITIONED_AT_ONCE = 14
"""Steps that are conditioned in one task, and then share what they can."""
_FLAT = 1e-7
"""Stations whose spread across a line is a smaller share of that along it have no hull."""

_Fits = list[tuple[list[int], FittedBlend]]


@dataclass(frozen=True, eq=False)
class Field:
    """A blend for each step, on the stations that report at it. One time is a series of one step.

    A run of steps is fitted when it is asked for, and only the latest two runs are kept. So
    memory does not grow with the number of steps, and the tiles of a run share its fit.
    """

    samples: Samples
    """Their values are ``(steps, n)``."""
    blends: tuple[Blend, ...]
    estimated: Flags | None = None
    """Corrections and fills. They shape the prediction, but make it no more certain."""
    local: bool = False
    """Whether the variance follows place and level."""
    classes: tuple[str, ...] = ()
    """The covariates that are classes."""
    plain: bool = False
    """Whether it answers with the members' blend alone, as a simulation's Gaussian fields do."""
    lenient: bool = False
    """Whether a step that cannot be fitted has no values, rather than being an error."""
    series: bool = False
    """Whether its steps are from a series, even if there is only one."""
    components: int = 1
    """How many successive steps are the components of one time."""
    _latest_fits: dict[range, SharedWork] = field(default_factory=dict, init=False)
    _latest_scales: dict[range, SharedWork] = field(default_factory=dict, init=False)

    def __getstate__(self) -> dict[str, Any]:
        forgotten: dict[str, Any] = {"_latest_fits": {}, "_latest_scales": {}}
        return vars(self) | (forgotten if len(self.blends) > 1 else {})

    @property
    def dry(self) -> float | None:
        """For amounts, what a reading of 0 is on the samples' scale."""
        return self.blends[0][0].dry

    @property
    def hull(self) -> str | None:
        """In words, the hull outside which the method has no values, if there is one."""
        member = self.blends[0][0]
        if not member.interpolator.within_hull:
            return None
        which = " in reach" if member.settings.local else " that report" * self.series
        return f"the convex hull of the stations{which}"

    def answer(self, request: Request, steps: range) -> Estimate:
        """Estimates of shape ``(steps, answers)``, NaN at a step with too few stations."""
        parts = [_rows(own, fit.answer(request), steps) for own, fit in self.fits(steps)]
        whole = len(parts) == 1 and len(parts[0][0]) == len(steps)
        mean, variance = parts[0][1] if whole else gathered((len(steps), len(request)), parts)
        if variance is None:
            return Estimate(mean)
        if self._measured is not None:
            variance = self._measured.answer(request, steps).variance
        elif not self.plain:
            for row, scale in enumerate(self._scales(steps) if self.local else ()):
                if scale is not None:
                    variance[row] *= request.factor(scale, mean[row])
            for name in self.classes:
                self._widen(variance, request, steps, name)
        if self.plain or variance is None:
            return Estimate(mean, variance)
        if self.dry is not None and isinstance(request, AtPoints):
            self._keep_dry(request.targets.coordinates, mean, variance, steps)
        return Estimate(mean, variance)

    def _widen(self, variance: Floats, request: Request, steps: range, name: str) -> None:
        """Where a class is that of no station that reports."""
        for own, step in zip(variance, map(self.samples.step, steps), strict=True):
            codes = step.covariates[name]
            if (unseen := ~np.isin(request.targets.covariates[name], codes)).any():
                own[:] = widened(own, request.average(unseen * 1.0), codes, step.values)

    def held_out(self, hidden: Flags | None, steps: range, quick: bool = False) -> Estimate:
        """The readings of the hidden stations as the others predict them, ``(steps, hidden)``.

        With None, each station is hidden in turn. The variance includes the reading's own error.
        Estimates take no part, since they were made from the readings that are hidden. ``quick``
        takes the shortcut of leaving one out even among a few bounds.
        """
        if self._measured is not None:
            return self._measured.held_out(hidden, steps, quick)
        large = len(self.samples) > _MOST_VALIDATED_BY_PATCHES
        if large and (searching := self._by_neighbors()) is not self:
            return searching.held_out(hidden, steps, quick)
        if hidden is None and not quick and self._has_few_bounds():
            parts = [(np.s_[:, one], self._without(one, steps)) for one in self._folds()]
            mean, variance = gathered((len(steps), len(self.samples)), parts)
        elif hidden is None:
            with job_of(self._places):
                mean, variance = self._in_turn(steps)
                if self.local and variance is not None:
                    variance *= self._unseen_factors(Estimate(mean, variance), steps)
        else:
            with job_of(self._places):
                mean, variance = self._without(hidden, steps)
        if variance is None:
            return Estimate(mean)
        return Estimate(mean, variance + self.errors(steps)[:, ... if hidden is None else hidden])

    def _folds(self, most: int | None = None) -> Iterator[Flags]:
        """The samples of each station in turn; or, in ``most`` folds, of stations far apart."""
        own = stations_of(self.samples)
        own = own if most is None else np.unique(own, return_inverse=True)[1] % most
        return (own == fold for fold in np.unique(own))

    @property
    def _places(self) -> int:
        """A validation's size. Readings share no neighbourhood, so each counts as three cells."""
        return 3 * self.samples.values.size * self.blends[0][0].settings.local

    def _has_few_bounds(self) -> bool:
        """The shortcut keeps the stand-ins, which have seen a little of the hidden reading."""
        sides = self.samples.censored
        return sides is not None and sides.size <= _MOST_CONDITIONED_ANEW and bool(sides.any())

    def errors(self, steps: range) -> Floats:
        """The variance of each reading's error, ``(steps, n)``."""
        samples, shared = self.samples.take_steps(list(steps)), np.zeros((len(steps), 1))
        for row, step in enumerate(steps):
            for member in filter(lambda member: member.error, self.blends[step]):
                if member.rescale and self.determines(step):
                    member = member.conditioned(self.samples.step(step))[0]
                shared[row] += member.weight * member.error
        counts = 1 if samples.replicates is None else samples.replicates
        own = 0 if samples.error is None else samples.error
        return np.broadcast_to(shared / counts + own, samples.values.shape)

    def take_steps(self, steps: list[int]) -> "Field":
        """The field at some steps."""
        estimated = None if self.estimated is None else self.estimated[steps]
        blends = tuple(self.blends[step] for step in steps)
        return replace(
            self, samples=self.samples.take_steps(steps), blends=blends, estimated=estimated
        )

    def determines(self, step: int) -> bool:
        """Whether the stations that report at a step are enough for the trend, or for a hull."""
        present, terms = ~np.isnan(self.samples.values[step]), self.samples.drift.shape[1]
        own = self.blends[step][0].terms
        if present.any() and not (own.settled or own.suit(self.samples.step(step))):
            return False
        # A single map is left to the interpolator, which says what is wrong with its stations.
        needs_area = self.series and self.blends[step][0].interpolator.within_hull
        if needs_area and not _encloses_area(
            self.samples.points[present], self.samples.earth_centre
        ):
            return False
        if terms == 1 or present.sum() < terms:
            return bool(present.sum() >= terms)
        return bool(np.linalg.matrix_rank(self.samples.drift[present], tol=1e-7) == terms)

    @cached_property
    def runs(self) -> list[range]:
        """The steps, in runs that are each worked on at once."""
        if varies(self.samples):  # a request holds the covariates of one time
            return self._even_runs(1)
        runs = self._even_runs(STEPS_AT_ONCE)
        most = max(1, _PAIRS_AT_ONCE // len(self.samples) ** 2)
        if most >= len(runs[0]):
            return runs
        if together := self._together(list(filter(self.determines, runs[0]))):
            self._latest_fits[runs[0]] = SharedWork([partial(list, together)])
            return runs
        return self._even_runs(most)

    def _even_runs(self, most: int) -> list[range]:
        """One run, or an even number, which two threads share fairly. No time is cut in two."""
        times, most = len(self.blends) // self.components, max(most // self.components, 1)
        runs = 1 if times <= most else 2 * -(-times // (2 * most))
        size, steps = -(-times // runs) * self.components, range(len(self.blends))
        return [steps[start : start + size] for start in steps[::size]]

    def fits(self, steps: range) -> _Fits:
        """The fitted blends that hold some steps, each with all its steps. The latest are kept."""

        def tasks() -> list[Callable[[], _Fits]]:
            usable = list(filter(self.determines, steps))
            if together := self._together(usable):
                return [partial(list, together)]
            shares = self.blends[steps.start][0].may_share_steps
            parts = -(-len(usable) // (_CONDITIONED_AT_ONCE if shares else 1))
            parts += parts % 2 * (len(usable) > 1)  # an even number, for two threads
            groups = np.array_split(usable, max(parts, 1))
            return [partial(self._conditioned, own.tolist()) for own in groups if len(own)]

        done = latest(self._latest_fits, _containing(self._latest_fits, steps), tasks)
        return [(own, fit) for fits in done for own, fit in fits if any(s in steps for s in own)]

    def _conditioned(self, steps: list[int]) -> _Fits:
        """Steps that find their own scales and stand-ins, and are then fitted together if alike."""
        alike: list[dict[int, Conditioned]] = []
        for step in steps:
            with self._naming(step):
                own = Conditioned.of(self.blends[step], self.samples.step(step))
                group = next((g for g in alike if own.is_like(next(iter(g.values())))), {})
                alike += [] if group else [group]
                group[step] = own
        fits: _Fits = []
        for group in alike:
            if len(steps := list(group)) > 1:
                series = self.samples.take_steps(steps).take(self._reporting(steps))
                if fit := FittedBlend.of_steps(list(group.values()), series):
                    fits.append((steps, fit))
                    continue
            for step, own in group.items():
                with self._naming(step):
                    fits.append(([step], FittedBlend.alone(own)))
        return fits

    @contextmanager
    def _naming(self, step: int) -> Iterator[None]:
        try:
            yield
        except ModelError as error:
            if not self.lenient:
                named = ModelError(f"At step {step // self.components + 1}: {error}")
                raise (named if len(self.blends) > self.components else error) from None

    def _together(self, steps: list[int]) -> _Fits:
        if len(steps) < 2:
            return []
        samples = self.samples.take_steps(steps).take(self._reporting(steps))
        fit = FittedBlend.together([self.blends[step] for step in steps], samples)
        return [(steps, fit)] if fit else []

    def _reporting(self, steps: list[int]) -> Any:
        return np.flatnonzero(np.isfinite(self.samples.values[steps]).any(axis=0))

    @cached_property
    def _measured(self) -> "Field | None":
        """The field of the measured readings alone, which gives the variance."""
        if self.estimated is None or not self.estimated.any():
            return None
        values = np.where(self.estimated, np.nan, self.samples.values)
        return replace(self, samples=replace(self.samples, values=values), estimated=None)

    def _rest(self, hidden: Flags, steps: range) -> "Field":
        some = self.take_steps(list(steps))
        rest = some.samples.take(~hidden)
        if (other := rest.secondary) is not None:  # a map's cell has no reading of it either
            apart = tree_of(self.samples.points[hidden]).query(other.points)[0]
            rest = replace(
                rest, secondary=other.take(apart > coincident_within(self.samples.points))
            )
        return replace(some, samples=rest, lenient=True, components=1)

    def _without(self, hidden: Flags, steps: range, stationary: bool = False) -> Estimate:
        rest = replace(self._rest(hidden, steps), local=self.local and not stationary)
        targets = targets_at(self.samples.take(hidden).take_steps(steps.start))
        return rest.answer(AtPoints(targets), range(len(steps)))

    def _in_turn(self, steps: range, most_folds: int = _MOST_FOLDS) -> Estimate:
        """Each station from the others, with a stationary variance; by a shortcut if possible."""
        parts: list[tuple[Any, Estimate]] = []
        repeats = self.samples.station is not None
        most = most_folds if repeats or self.samples.secondary is not None else None
        for own, fit in self.fits(steps):
            stations = self._reporting(own)
            # A search for neighbours leaves out one sample, and not its whole station.
            searches = repeats and fit.members[0].settings.local
            if not searches and (estimate := fit.leave_one_out()) is not None:
                rows, estimate = _rows(own, estimate, steps)
                parts += [(np.ix_(rows, stations), estimate)]
                continue
            for step in filter(steps.__contains__, own):
                row, one = step - steps.start, range(step, step + 1)
                if len(own) > 1:
                    parts += [([row], self.take_steps([step])._in_turn(range(1), most_folds))]
                    continue
                parts += [
                    (np.s_[row : row + 1, hidden], self._without(hidden, one, True))
                    for hidden in self._folds(most)
                    if hidden[stations].any()
                ]
        return gathered((len(steps), len(self.samples)), parts)

    def _scales(self, steps: range) -> list[LocalScale | None]:
        """Each step's factor on the variance, from its own residuals."""
        run = _containing(self._latest_scales, steps)
        (scales,) = latest(self._latest_scales, run, lambda: [partial(self._find_scales, run)])
        return scales[steps.start - run.start : steps.stop - run.start]

    def _find_scales(self, steps: range) -> list[LocalScale | None]:
        samples, size = self.samples.take_steps(list(steps)), len(self.samples)
        if size <= 2 * _MOST_RESIDUALS:
            return local_scales(samples, self._in_turn(steps, _GROUPS), self.errors(steps))
        some = next(self._folds(max(size // _MOST_RESIDUALS, _GROUPS)))
        estimate = self._by_neighbors()._without(some, steps, stationary=True)
        return local_scales(samples.take(some), estimate, self.errors(steps)[:, some])

    def _by_neighbors(self) -> "Field":
        """For places no denser than the stations, too few of which would share a patch.

        A radius, even an endless one, gives each place its own search for near and distant ones.
        """

        def searching(member: Member) -> Member:
            own = member.settings
            patched = own.spread and own.cross_variogram is None
            return replace(member, settings=replace(own, radius=np.inf)) if patched else member

        blends = tuple(tuple(map(searching, own)) for own in self.blends)
        return self if blends == self.blends else replace(self, blends=blends)

    def _unseen_factors(self, left_out: Estimate, steps: range) -> Floats:
        """Each station's factor, from residuals in which its own reading has no part at all.

        Under further axes the factor follows the level alone, and the others' residuals serve.
        """
        means, samples = left_out.mean, self.samples.take_steps(list(steps))
        few, factors = len(self.blends) == 1 and len(samples) <= _MOST_IN_TURN, np.ones(means.shape)
        for hidden in self._folds(None if few else _GROUPS):
            if samples.station is None:
                scales = self._rest(hidden, steps)._scales(range(len(steps)))
            else:
                others = Estimate(np.where(hidden, np.nan, means), left_out.variance)
                scales = local_scales(samples, others, self.errors(steps))
            for row, scale in enumerate(scales):
                if scale is not None:
                    factors[row, hidden] = scale.at(self.samples.points[hidden], means[row, hidden])
        return factors

    def _keep_dry(self, points: Floats, mean: Floats, variance: Floats, steps: range) -> None:
        """A stand-in only makes a dry gauge very likely dry. Right at the gauge, it is certain."""
        assert self.dry is not None
        placed = np.flatnonzero(np.isfinite(points.sum(axis=1)))
        reach = coincident_within(self.samples.points)
        distances, stations = self._tree.query(points[placed], distance_upper_bound=reach)
        targets, stations = placed[distances < np.inf], stations[distances < np.inf]
        if len(targets):
            dry = (self.samples.values[steps] <= self.dry) & (self.errors(steps) == 0)
            dry &= True if self.estimated is None else ~self.estimated[steps]
            dry = dry[:, stations] & ~np.isnan(mean[:, targets])
            mean[:, targets] = np.where(dry, np.fmin(mean[:, targets], self.dry), mean[:, targets])
            variance[:, targets] *= ~dry

    @cached_property
    def _tree(self) -> Any:
        return tree_of(self.samples.coordinates)


def _encloses_area(points: Floats, earth_centre: Floats | None) -> bool:
    """Whether some points are clearly off one line, or on the globe one great circle."""
    if len(points) < 3:
        return False
    offsets = points - (points.mean(axis=0) if earth_centre is None else earth_centre)
    across = offsets @ np.linalg.svd(offsets, full_matrices=False)[2][-1]
    return bool(np.ptp(across) > _FLAT * np.ptp(points, axis=0).max())


def _containing(latest: dict[range, SharedWork], steps: range) -> range:
    """The run at hand that holds these steps, or else the steps themselves."""
    return next((r for r in list(latest) if r.start <= steps.start and steps.stop <= r.stop), steps)


def _rows(own: list[int], estimate: Estimate, steps: range) -> tuple[Integers, Estimate]:
    """Of an estimate at its ``own`` steps, the part that was asked for, and its rows there."""
    rows = np.subtract(own, steps.start)
    if (asked := (rows >= 0) & (rows < len(steps))).all():
        return rows, estimate
    return rows[asked], Estimate(*(part[asked] for part in estimate if part is not None))
