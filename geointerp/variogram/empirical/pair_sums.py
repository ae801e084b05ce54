"""Streaming over every pair of stations within a cutoff, in memory that grows as n."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from geointerp.execution import Running
from geointerp.geo.space import arc, chord
from geointerp.support.arrays import Floats, Integers
from geointerp.support.compiled import kernel
from geointerp.support.notices import track

_PAIRS_PER_TASK = 4_000_000
_RUN = 512
"""Pairs measured at a time: few enough to stay in the first cache."""
_TIE = 1e-9
"""A distance within this share of a bin's upper edge belongs to that bin, whatever the rounding."""
_ARC_NODES = 8192


@dataclass(frozen=True, eq=False)
class Pairs:
    """The pairs of one step in one sector. A difference is the eastern value less the western."""

    axes: Floats
    """Shape ``(3, n)``: east, ascending, then north and up."""
    values: Floats
    stops: Integers
    """For each station, the first that is too far east of it."""
    rules: tuple[float, ...]
    """The lag, the cutoff, the sector's sine and cosine, and the cosine² of its half-width."""
    arcs: Floats
    """The ground distance at even steps of the chord, the step last. Empty on a plane."""
    compiled: bool

    @classmethod
    def of(
        cls,
        points: Floats,
        values: Floats,
        binning: tuple[float, float],
        sector: tuple[float, float] | None,
        earth_radius: float | None,
        compiled: bool,
    ) -> "Pairs":
        """``binning`` is the lag and the cutoff, and ``sector`` an azimuth and a half-width."""
        known = np.flatnonzero(~np.isnan(values))
        known = known[np.argsort(points[known, 0], kind="stable")]
        axes = np.zeros((3, len(known)))
        axes[: points.shape[1]] = points[known].T
        lag, cutoff = (length * (1 + _TIE) for length in binning)
        reach, arcs = cutoff, np.empty(0)
        if earth_radius is not None:
            reach = 1.02 * min(chord(cutoff, earth_radius), 2 * earth_radius)
            step = reach / _ARC_NODES
            arcs = np.r_[arc(np.arange(_ARC_NODES + 2) * step, earth_radius), step]
        # Turning the sectors a little gives a pair on the line between two to one of them.
        azimuth, half_width = np.radians(sector or (0.0, 90.0)) + np.array([_TIE, 0])
        narrow = math.cos(half_width) ** 2 if half_width < math.pi / 2 else 0.0
        rules = (lag, cutoff, math.sin(azimuth), math.cos(azimuth), narrow)
        stops = np.searchsorted(axes[0], axes[0] + reach, side="right")
        return cls(axes, values[known], stops, rules, arcs, compiled)

    @property
    def visits(self) -> Integers:
        """How many partners each station has to be measured against."""
        return self.stops - np.arange(1, len(self.stops) + 1)

    def spans(self) -> Iterator[tuple[int, int]]:
        """Runs of stations of about equal work. They do not depend on the number of threads."""
        tasks = np.cumsum(self.visits) // _PAIRS_PER_TASK
        starts = np.flatnonzero(np.diff(tasks, prepend=-1)).tolist()
        return zip(starts, [*starts[1:], len(tasks)], strict=False)

    def sums(self, bins: int, power: float, running: Running) -> Floats:
        """For each bin: its pairs, the sum of their distances, and that of |difference|^power."""
        if not self.compiled:
            at, distances, differences = self._measured()
            terms = None, distances, np.abs(differences) ** power
            return np.column_stack([np.bincount(at, own, bins) for own in terms]).astype(float)
        spans = list(self.spans())
        if len(spans) == 1:
            return _sums_of((self, bins, power), spans[0])
        parts = running.map(_sums_of, (self, bins, power), spans)
        return sum(track(parts, "Binning pairs", len(spans)), np.zeros((bins, 3)))

    def collect(self, group_of: Integers, shares: Floats, filling: Floats, out: Floats) -> None:
        """Write a share of each group of bins' differences into ``out``, evenly spread.

        ``filling`` is each group's position in ``out``, and moves on by its share for each pair.
        """
        if not self.compiled:
            at, _, differences = self._measured()
            for group in np.unique(groups := group_of[at]):
                own = differences[groups == group]
                places = filling[group] + shares[group] * np.arange(len(own) + 1)
                out[places[:-1].astype(int)], filling[group] = own, places[-1]
            return
        for span in self.spans():  # between spans, Ctrl-C is heard
            _collect(self._arrays(), span, group_of, shares, filling, out)

    def _measured(self) -> tuple[Integers, Floats, Floats]:
        """Each pair's bin, distance and difference: for few stations, what the kernels find."""
        lag, cutoff, sine, cosine, narrow = self.rules
        first, second = np.triu_indices(len(self.values), 1)
        east, north, up = (at[second] - at[first] for at in self.axes)
        level, along = east**2 + north**2, east * sine + north * cosine
        distances = np.sqrt(level + up**2) * (along**2 >= narrow * level)
        if len(self.arcs):
            distances = np.interp(
                distances / self.arcs[-1], np.arange(len(self.arcs) - 1), self.arcs[:-1]
            )
        kept = np.flatnonzero(
            (distances > 0) & (distances <= cutoff) & (second < self.stops[first])
        )
        bins = np.ceil(distances[kept] * (1 / lag)).astype(np.intp) - 1
        return bins, distances[kept], self.values[second[kept]] - self.values[first[kept]]

    def _arrays(self) -> tuple[object, ...]:
        return self.axes, self.values, self.stops, self.rules, self.arcs


def _sums_of(shared: tuple[Pairs, int, float], span: tuple[int, int]) -> Floats:
    pairs, bins, power = shared
    # Successive pairs go to different copies, so that no addition waits for the one before it.
    sums = np.zeros((4, bins + 1, 4))
    _accumulate(pairs._arrays(), span, float(power), sums)
    return sums.sum(axis=0)[1:, :3]


@kernel
def _measure(arrays: tuple, i: int, start: int, bins: Integers, distances: Floats) -> None:
    """Distances from station i to those from ``start`` on, and their bins from 1; 0 is none."""
    axes, _, _, (lag, cutoff, sine, cosine, narrow), arcs = arrays
    east, north, up = axes[0, start:], axes[1, start:], axes[2, start:]
    x, y, z = axes[0, i], axes[1, i], axes[2, i]
    for j in range(len(distances)):
        a, b, c = east[j] - x, north[j] - y, up[j] - z
        level, along = a * a + b * b, a * sine + b * cosine
        distances[j] = math.sqrt(level + c * c) * (along * along >= narrow * level)
    if len(arcs):
        per_step, last = 1 / arcs[-1], len(arcs) - 3.0
        for j in range(len(distances)):
            place = min(distances[j] * per_step, last)
            node = np.uint32(place)
            distances[j] = arcs[node] + (place - node) * (arcs[node + 1] - arcs[node])
    per_lag = 1 / lag
    for j in range(len(distances)):
        bins[j] = np.uint32(np.ceil(distances[j] * per_lag) * (distances[j] <= cutoff))


@kernel
def _accumulate(arrays: tuple, span: tuple[int, int], power: float, sums: Floats) -> None:
    values, stops = arrays[1], arrays[2]
    bins, distances, terms = np.empty(_RUN, np.uint32), np.empty(_RUN), np.empty(_RUN)
    for i in range(span[0], span[1]):
        for start in range(i + 1, stops[i], _RUN):
            size, others, own = min(_RUN, stops[i] - start), values[start:], values[i]
            _measure(arrays, i, start, bins, distances[:size])
            if power == 2:
                for j in range(size):
                    terms[j] = (others[j] - own) * (others[j] - own)
            elif power == 0.5:
                for j in range(size):
                    terms[j] = math.sqrt(abs(others[j] - own))
            else:
                for j in range(size):
                    terms[j] = abs(others[j] - own) ** power
            for j in range(size):
                copy, at = j & 3, bins[j]
                sums[copy, at, 0] += 1.0
                sums[copy, at, 1] += distances[j]
                sums[copy, at, 2] += terms[j]


@kernel
def _collect(
    arrays: tuple,
    span: tuple[int, int],
    group_of: Integers,
    shares: Floats,
    filling: Floats,
    out: Floats,
) -> None:
    values, stops = arrays[1], arrays[2]
    bins, distances = np.empty(_RUN, np.uint32), np.empty(_RUN)
    for i in range(span[0], span[1]):
        for start in range(i + 1, stops[i], _RUN):
            size = min(_RUN, stops[i] - start)
            _measure(arrays, i, start, bins, distances[:size])
            for j in range(size):
                if bins[j]:
                    group = group_of[bins[j] - 1]
                    out[int(filling[group])] = values[start + j] - values[i]
                    filling[group] += shares[group]
