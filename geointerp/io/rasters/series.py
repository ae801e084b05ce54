"""Which bands, of one raster or of a file for each time, belong to each step of the readings."""

import glob
import re
from dataclasses import dataclass
from datetime import tzinfo
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from geointerp.errors import InputError, count
from geointerp.io.paths import split_variable
from geointerp.io.rasters.bands import Band, as_labels, is_instant, time_in
from geointerp.io.rasters.files import RasterFile
from geointerp.periods import MOMENT, TICK, edges_in_utc, wall_clock
from geointerp.stations import Periods
from geointerp.support.notices import log

TIME = "{time}"

_DAY, _SECOND = np.timedelta64(1, "D"), np.timedelta64(1, "s")


class Layer(NamedTuple):
    """One band of one file."""

    file: RasterFile
    band: Band


class Steps(NamedTuple):
    """The periods of the readings' steps."""

    starts: Any
    stops: Any
    instants: bool
    """Whether they are in UTC, rather than calendar labels."""
    zone: tzinfo
    read: Periods | None = None
    """The parts of them that have readings."""
    late: bool = False
    """Whether the readings' times marked ends, as the raster's times of day then do."""


def layers_at(path: Path, steps: Steps | None) -> list[list[Layer]]:
    """Each step's layers, of which there may be none; or one list, if the raster has no time."""
    if TIME in str(path) and not split_variable(path)[0].exists():
        if steps is None:
            raise InputError(f"{path} names a file for each time, but the readings have no times.")
        files = _files(path)
        chosen = _Times(list(files), path).at(steps)
        names = list(files.values())
        found = {i: RasterFile.at(names[i]) for i in {i for own in chosen for i in own}}
        return [
            [layer for i in own for layer in _of_a_file(found[i], steps, step)]
            for step, own in enumerate(chosen)
        ]
    file = RasterFile.at(path)
    series = _series_of(file)
    if len(series) > 1 and steps is not None:
        chosen = _Times([band.time for band in series], path).at(steps)
        return [[Layer(file, series[i]) for i in own] for own in chosen]
    if len(series) > 1:
        log.warning(
            "%s has %d times or levels, and only the first band is used, as the readings have no "
            "times.",
            *(path, len(series)),
        )
    time = series[0].time
    if steps and time is not None and not _Times([time], path).meets(steps):
        log.warning("%s is of %s, but serves for readings of other times.", path, time)
    return [[Layer(file, series[0])]]


def _series_of(file: RasterFile) -> list[Band]:
    """The first band, and those that hold the same at other times."""
    first = file.bands[0]
    dated = [band for band in file.bands if band.name == first.name and band.time is not None]
    series = dated if first.time is not None else [first]
    others = len(file.bands) - len(series)
    if others and first.name.strip() != "prediction":  # the others are its errors
        log.warning(
            "%s has %d bands, times or levels, and only the first is used%s.",
            *(file.path, len(file.bands)),
            f", with its {len(series) - 1} other times"
            if len(series) > 1
            else ". Bands of different times need their dates as descriptions, such as 2020-06-01",
        )
    return series


def _of_a_file(file: RasterFile, steps: Steps, step: int) -> list[Layer]:
    """A step's layers in the file of its time, which may hold a whole month or year."""
    series = _series_of(file)
    if len(series) == 1:
        return [Layer(file, series[0])]
    times = _Times([band.time for band in series], file.path)
    return [Layer(file, series[i]) for i in times.of_step(steps, step)]


def _files(pattern: Path) -> dict[Any, Path]:
    """The files that a name with ``{time}`` stands for, by their times."""
    file, variable = split_variable(pattern)
    pieces = str(file).split(TIME)
    form = re.compile(r"([\d_.:+TZ-]+)".join(map(re.escape, pieces)))
    found: dict[Any, Path] = {}
    for name in sorted(glob.glob("*".join(map(glob.escape, pieces)))):  # noqa: PTH207
        written = form.fullmatch(name)
        time, rest = time_in(max(written.groups(), key=len)) if written else (None, "")
        if time is not None and not rest:
            if time in found:
                raise InputError(f"{found[time]} and {name} are both of {time}. Remove one.")
            found[time] = Path(f"{name}:{variable}" if variable else name)
    if not found:
        raise InputError(
            f"No file is named as {pattern}, with a time such as 2020-06-01 or 20200601 in it."
        )
    if all(map(is_instant, found)):
        return dict(zip(as_labels(np.array(list(found), MOMENT)), found.values(), strict=True))
    return found


@dataclass(frozen=True, eq=False)
class _Times:
    """The times of some layers."""

    times: list[Any]
    path: Path

    @cached_property
    def _edges(self) -> tuple[Any, Any]:
        stops = [time + (TICK if is_instant(time) else 1) for time in self.times]
        return np.array(self.times, MOMENT), np.array(stops, MOMENT)

    @cached_property
    def _spacing(self) -> Any:
        starts, stops = self._edges
        gaps = np.diff(np.unique(starts)) if is_instant(self.times[0]) else stops - starts
        return gaps.min() if len(gaps) else TICK

    def at(self, steps: Steps) -> list[list[int]]:
        """Each step's layers. It says what is doubtful about the match."""
        if len(set(self.times)) < len(self.times):
            raise InputError(f"{self.path} has several bands of one time. Keep one of each.")
        chosen = [self.of_step(steps, step) for step in range(len(steps.starts))]
        if not any(chosen):
            first, last = (str(t).removesuffix("T00:00:00.000") for t in steps.starts[[0, -1]])
            raise InputError(
                f"{self.path} runs from {min(self.times)} to {max(self.times)}, and has none of "
                f"the readings' times, from {first} to {last}."
            )
        sizes = np.array([len(self._within(steps, step)) for step in range(len(chosen))])
        self._mention_form(steps)
        due = (steps.stops - steps.starts) // self._spacing
        if partial := int(((sizes > 0) & (sizes < due) & (self._spacing <= _DAY)).sum()):
            log.warning("%s covers only a part of %s.", self.path, count(partial, "step"))
        inexact = int(((sizes > 0) & ~np.isin(steps.starts, self._edges[0])).sum())
        if inexact and steps.instants and is_instant(self.times[0]) and not due.any():
            log.warning("Took the nearest time of %s at %s.", self.path, count(inexact, "step"))
        return chosen

    def _mention_form(self, steps: Steps) -> None:
        instants, moments = is_instant(self.times[0]), (steps.stops - steps.starts <= _SECOND).all()
        if steps.late and (instants or not (steps.read and steps.read.instants)):
            told = (
                "to mark ends too" if instants else "as they are, though the readings' moved back"
            )
            log.warning("Under --stamp end, the times of %s were taken %s.", self.path, told)
        elif (
            instants
            and moments
            and len(steps.starts) > 1
            and np.diff(steps.starts).min() >= 2 * self._spacing
        ):
            log.warning(
                "%s has layers between the readings' times, which are not used. To sum them, give "
                "--aggregate sum with --every.", self.path,
            )  # fmt: skip

    def meets(self, steps: Steps) -> bool:
        """Whether every step has a layer."""
        return all(self._within(steps, step) for step in range(len(steps.starts)))

    def _on_own_clock(self, edges: Any, instants: bool, steps: Steps) -> Any:
        """Times of the readings, as they compare with the layers'."""
        if not is_instant(self.times[0]):
            return wall_clock(edges, steps.zone) if instants else edges
        return (edges if instants else edges_in_utc(edges, steps.zone)) + TICK * steps.late

    def of_step(self, steps: Steps, step: int) -> list[int]:
        """A step's layers, less those of times that the selection left out."""
        found, read = np.array(self._within(steps, step), int), steps.read
        if read is None or len(found) < 2:
            return found.tolist()
        near = slice(
            *np.searchsorted(read.starts, [steps.starts[step] - _DAY, steps.stops[step] + _DAY])
        )
        first, last = (self._on_own_clock(e[near], read.instants, steps) for e in read[:2])
        starts, stops = (edge[found] for edge in self._edges)
        before = (
            np.searchsorted(first, stops) - 1
        )  # the last period that begins before a layer ends
        return found[(before >= 0) & (np.append(last, starts[:1])[before] > starts)].tolist()

    def _within(self, steps: Steps, step: int) -> list[int]:
        """The layers within a step, or that it lies in, or else the nearest instant."""
        (starts, stops), instants = self._edges, is_instant(self.times[0])
        edges = np.array([steps.starts[step], steps.stops[step]])
        start, stop = self._on_own_clock(edges, steps.instants, steps)
        found = np.flatnonzero((starts < stop) & (stops > start))
        if len(found) or not (instants and steps.instants):
            return found.tolist()
        nearest = int(np.abs(starts - start).argmin())
        return [nearest] if 2 * abs(starts[nearest] - start) <= self._spacing else []
