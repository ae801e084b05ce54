"""A long record under ``--space-time``, which is solved in windows of time.

The record is cut into periods of a few hundred readings. A time is predicted from its own period
and from margins before and after it. The windows depend on the readings alone, so a time gets the
same map whatever else is asked for, and only the latest few are held.

A station that was not read around then still has its lasting level. So a window also borrows that
station's nearest readings, each with some of other stations beside it to show the level against.
"""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geointerp.model.field import Field
from geointerp.model.requests import AtPoints, Request, gathered
from geointerp.plugin import Estimate, Samples
from geointerp.support.arrays import Flags, Floats, Integers
from geointerp.support.shared_work import SharedWork, latest

_MOST_AT_ONCE = 3000
_IN_A_PERIOD, _IN_A_MARGIN = 500, 750
_OF_A_STATION = 2
"""A margin has at least so many readings for each station that is read around then."""
_ENOUGH, _OWN, _BESIDE, _MOST_BORROWED = 4, 10, 4, 1000
"""A station without enough readings in a window lends it some, each with a few beside it."""


class _Windows(NamedTuple):
    order: Integers
    """The samples by time."""
    ends: Floats
    """The times at which one period gives way to the next."""
    spans: Integers
    """For each period, where its window starts and stops in ``order``."""

    @classmethod
    def of(cls, samples: Samples) -> "_Windows":
        assert samples.axes is not None and samples.station is not None
        order = samples.axes[:, -1].argsort(kind="stable")
        times, size = samples.axes[order, -1], len(order)
        margin = max(_IN_A_MARGIN, _OF_A_STATION * _usual_network(samples.station[order]))
        period = margin * _IN_A_PERIOD // _IN_A_MARGIN
        starts = np.unique(times.searchsorted(times[::period]))
        width = np.diff(starts, append=size) + 2 * margin
        first = np.clip(starts - margin, 0, np.maximum(size - width, 0))
        last = np.minimum(first + width, size) - 1
        spans = np.c_[times.searchsorted(times[first]), times.searchsorted(times[last], "right")]
        return cls(order, (times[starts[1:] - 1] + times[starts[1:]]) / 2, spans)


def _members(samples: Samples, windows: _Windows, period: int) -> Integers:
    """The samples of a period's window, and those that it borrows."""
    assert samples.station is not None and samples.axes is not None
    (start, stop), order = windows.spans[period], windows.order
    station = samples.station[order]
    lacking = np.bincount(station[start:stop], minlength=station.max() + 1) < _ENOUGH
    ranks = np.flatnonzero(lacking[station])
    ranks = ranks[(ranks < start) | (ranks >= stop)]
    ranks = ranks[np.maximum(start - ranks, ranks - stop + 1).argsort(kind="stable")]
    turn = pd.Series(ranks).groupby(station[ranks]).cumcount().to_numpy()
    ranks = ranks[turn.argsort(kind="stable")][: min((turn < _OWN).sum(), _MOST_BORROWED // 2)]
    beside = min(_BESIDE, _MOST_BORROWED // max(len(ranks), 1) - 1)
    # Of the readings just before and after each, those of the nearest other stations.
    around = np.clip(ranks[:, None] + np.arange(-5 * _BESIDE, 5 * _BESIDE + 1), 0, len(order) - 1)
    apart = np.linalg.norm(
        samples.points[order[around]] - samples.points[order[ranks], None], axis=2
    )
    apart *= 1 + np.abs(around - ranks[:, None]) / _BESIDE
    apart[station[around] == station[ranks, None]] = np.inf
    others = np.take_along_axis(around, apart.argsort(axis=1, kind="stable")[:, :beside], axis=1)
    return np.unique(order[np.r_[start:stop, ranks, others.ravel()]])


def _usual_network(stations: Integers) -> int:
    """How many readings usually pass before a station is read again. They are in order of time."""
    order = stations.argsort(kind="stable")
    gaps = np.diff(order)[np.diff(stations[order]) == 0]
    gaps = gaps[gaps > 1]  # not those of one visit to a borehole
    return int(np.median(gaps)) if len(gaps) else 0


def is_long(samples: Samples) -> bool:
    return len(samples) > _MOST_AT_ONCE


def widest_window(samples: Samples) -> Samples:
    """The samples of the largest window, without those that it borrows."""
    if not is_long(samples):
        return samples
    windows = _Windows.of(samples)
    return samples.take(windows.order[slice(*windows.spans[np.diff(windows.spans).argmax()])])


@dataclass(frozen=True, eq=False)
class LongRecord(Field):
    """A field whose last axis is time, and that hands each question to the window of its time."""

    _latest_windows: dict[int, SharedWork] = field(default_factory=dict, init=False)

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_latest_windows": {}}

    @cached_property
    def runs(self) -> list[range]:
        return [range(len(self.blends))]

    def fits(self, steps: range) -> list[Any]:
        """None of its own: a window is fitted when it is asked."""
        return []

    def answer(self, request: Request, steps: range) -> Estimate:
        periods = self._periods(request.targets.axes)
        if not isinstance(request, AtPoints) or (periods == periods[0]).all():
            return self._window(int(periods[0])).answer(request, steps)  # an area has one time
        wanted = np.ones(len(request), bool) if request.wanted is None else request.wanted
        parts = []
        for period in np.unique(periods[wanted]).tolist():
            own = wanted & (periods == period)
            found = self._window(period).answer(AtPoints(request.targets.take(own)), steps)
            parts.append((np.s_[:, own], found))
        return gathered((len(steps), len(request)), parts)

    def held_out(self, hidden: Flags | None, steps: range, quick: bool = False) -> Estimate:
        periods, parts = self._periods(self.samples.axes), []
        asked = np.ones(len(periods), bool) if hidden is None else hidden
        for period in np.unique(periods[asked]).tolist():
            members = _members(self.samples, self._windows, period)
            some = None if hidden is None else hidden[members]
            found = self._part(members).held_out(some, steps, quick)
            members = members[asked[members]]
            own = periods[members] == period
            parts.append((np.s_[:, members[own]], Estimate(*np.array(found)[..., own])))
        return Estimate(*np.array(gathered((len(steps), len(periods)), parts))[..., asked])

    @cached_property
    def _windows(self) -> _Windows:
        return _Windows.of(self.samples)

    def _periods(self, axes: Floats | None) -> Integers:
        assert axes is not None
        return self._windows.ends.searchsorted(axes[:, -1])

    def _window(self, period: int) -> Field:
        def window() -> Field:
            return self._part(_members(self.samples, self._windows, period))

        return latest(self._latest_windows, period, lambda: [window])[0]

    def _part(self, members: Integers) -> Field:
        parts = {own.name: getattr(self, own.name) for own in fields(Field) if own.init}
        estimated = None if self.estimated is None else self.estimated[:, members]
        return replace(Field(**parts), samples=self.samples.take(members), estimated=estimated)
