"""Readings that cannot be averaged as they are, and the numbers that are interpolated for them.

A threshold is one indicator, classes are an indicator each, and a direction is a cosine and a sine.
The components follow one another as the steps of a series do, and so share one variogram. Their
weights are then the same: probabilities sum to 1, and no direction is special.
"""

import re
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from geointerp.errors import InputError, count, listing
from geointerp.geo.tree_search import tree_of
from geointerp.keywords import Options
from geointerp.plugin import Samples
from geointerp.problem.transform import BoxCox
from geointerp.stations import Network
from geointerp.support.angles import check_angles, turn
from geointerp.support.arrays import Floats
from geointerp.support.notices import log

MOST_MAPPED_CLASSES = 64

_OF_A_DIRECTION = re.compile(
    r"direction|azimuth|bearing|heading|(?<![a-z])(aspect|dir|wd|dd|w(in)?d?dir|drct)(?![a-z])"
)


@dataclass(frozen=True)
class Indicator:
    """1 where a reading is above the limit, and 0 elsewhere."""

    limit: float

    def __len__(self) -> int:
        return 1

    def of(self, data: Network) -> list[Floats]:
        values, sides = data.values, 0 if data.qualifier is None else data.qualifier
        above = (values > self.limit) | ((values == self.limit) & (sides > 0))
        open_ended = sides * (values - self.limit) < 0
        if open_ended.any():
            log.warning(
                "Set aside %s whose own limit leaves open whether %s is above %g.",
                *(count(int(open_ended.sum()), "reading"), data.name, self.limit),
            )
        return [np.where(open_ended | np.isnan(values), np.nan, above)]


@dataclass(frozen=True)
class ClassIndicators:
    """For each class, 1 where a reading is of it and 0 elsewhere."""

    values: tuple[float, ...]
    names: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.names)

    @property
    def codes(self) -> tuple[int, ...]:
        """What stands for each in a raster: its own number, if those are small and whole."""
        own = all(value % 1 == 0 and abs(value) < 2**24 for value in self.values)
        return tuple(map(int, self.values)) if own else tuple(range(1, len(self) + 1))

    @property
    def by_code(self) -> dict[int, str]:
        return dict(zip(self.codes, self.names, strict=True))

    def named(self, codes: Floats) -> Any:
        """The classes of some codes, as a table shows them: names, or else their own numbers."""
        numbers = all(name == f"{v:.15g}" for v, name in zip(self.values, self.names, strict=True))
        shown = pd.Series(self.values).convert_dtypes() if numbers else pd.Series(self.names)
        return shown.set_axis(np.array(self.codes, float)).reindex(codes).array

    def of(self, data: Network) -> list[Floats]:
        return [(data.values == value) + 0 * data.values for value in self.values]


@dataclass(frozen=True)
class Directions:
    """The cosine and the sine of the turn from the readings' mean direction."""

    mean: float

    def __len__(self) -> int:
        return 2

    def of(self, data: Network) -> list[Floats]:
        turns = np.radians(turn(data.values - self.mean).round(11))
        return [np.cos(turns), np.sin(turns)]


Components = Indicator | ClassIndicators | Directions


def components_of(data: Network, options: Options) -> Components | None:
    """Those that the options ask for."""
    if options.indicator:
        return Indicator(options.exceed)
    if options.kind not in ("angle", "class"):
        return None
    if data.qualifier is not None:
        raise InputError(
            f"--kind {options.kind} takes no limits, but {data.source} has cells such as <5."
        )
    values = np.sort(data.values[~np.isnan(data.values)])
    return _classes(data, np.unique(values)) if options.kind == "class" else _turns(data, values)


def _classes(data: Network, values: Floats) -> ClassIndicators:
    names = tuple((data.classes or {}).get(value, f"{value:.15g}") for value in values.tolist())
    if len(names) > MOST_MAPPED_CLASSES:
        raise InputError(
            f"--kind class takes up to {MOST_MAPPED_CLASSES} classes, but {data.name} has "
            f"{len(names):,}, such as {listing(names, 4)}. Merge some, or check --value."
        )
    return ClassIndicators(tuple(values.tolist()), names)


def _turns(data: Network, values: Floats) -> Directions:
    check_angles(values, data.name, data.source)
    if data.origin.aggregate and not data.origin.angles:
        raise InputError(
            f'{data.name} was aggregated as plain numbers. Read it with kind="angle" too.'
        )
    if len(values) > 5 and np.abs(values).max() < 6.3 and (values % 1).any():
        log.warning("No %s is above 6.3. If those are radians, convert them to degrees.", data.name)
    elif len(values) > 20 and 30 < values.max() <= 36 and not (values % 1).any():
        log.warning("No %s is above 36. If those are tens of degrees, multiply them.", data.name)
    total = np.exp(1j * np.radians(values)).sum()
    return Directions(float(np.angle(total, deg=True)) if abs(total) > 1e-9 else 0.0)


@dataclass(frozen=True, eq=False, repr=False)
class _ByComponent(Network):
    """Values of shape ``(steps × components, stations)``."""

    _dimensions: ClassVar[int] = 2


def as_components(data: Network, components: Components) -> Network:
    """The same stations, with the components of each step in place of its readings."""
    values = components.of(data)
    plain: dict[str, Any] = {"qualifier": None, "error_std": None, "unit": None}
    if len(values) == 1:
        return replace(data, values=values[0], **plain)
    parts = {own.name: getattr(data, own.name) for own in fields(Network)} | plain
    parts["values"] = np.stack(values, axis=-2).reshape(-1, len(data.x))
    if data.estimated is not None:
        parts["estimated"] = np.repeat(np.atleast_2d(data.estimated), len(values), axis=0)
    return _ByComponent(**parts)


def mention_directions(data: Network, samples: Samples, transform: BoxCox | None) -> None:
    """Warn of readings that are named as directions are, or that wrap from 360 to 0."""
    low, high = np.nanmin(data.values), np.nanmax(data.values)
    if low < -180 or high > 360 or high - low > 360:
        return
    if transform is not None:
        samples = replace(samples, values=transform.inverse(samples.values))
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", data.name).lower()
    if (_OF_A_DIRECTION.search(name) and high > 6.3) or (high - low > 320 and _wraps(samples)):
        log.warning(
            "%s looks like a direction, and halfway between 350 and 10 is not 180. Give --kind "
            "angle if it is one, and --kind real if it is not.",
            data.name,
        )


def _wraps(samples: Samples) -> bool:
    """Whether neighbours differ far less as directions than as numbers."""
    if len(samples) < 10:
        return False
    some = np.arange(0, len(samples), 1 + len(samples) // 2000)
    others = tree_of(samples.points).query(samples.points[some], [2, 3])[1]
    values = np.atleast_2d(samples.values)[:: 1 + samples.values.size // len(samples) // 50]
    steps = np.nan_to_num(values[:, others] - values[:, some, None])
    across = np.abs(steps) > 300
    return bool(across.sum() >= 4 and np.sum(steps**2) > 4 * np.sum(turn(steps) ** 2))
