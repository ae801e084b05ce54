"""How a map is coloured. The QGIS style, the plots and the report all follow this."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np

from geointerp.keywords import Options
from geointerp.stations import Network
from geointerp.support.arrays import Floats
from geointerp.support.notices import log
from geointerp.support.ramps import Ramp, ramp_named

N = TypeVar("N", bound=Network)

VALUE_BANDS = ("prediction", "lower", "upper")
"""Those that are on the readings' scale."""

_MINOR_SIGN = 0.1
"""With less than this share of the other side's reach, a sign is noise about a true zero."""


class Scale(NamedTuple):
    """A ramp from ``low`` to ``high``; or, with ``breaks``, a colour for each class."""

    low: float
    high: float
    ramp: Ramp
    breaks: tuple[float, ...] = ()
    """A value on a break belongs to the class below it."""

    @property
    def class_colors(self) -> list[str]:
        """One more than there are breaks. Under a ramp of both signs, zero keeps the middle."""
        if self.low == -self.high and self.ramp.name == "RdBu_r":
            below, above = (sum(sign * b >= 0 for b in self.breaks) for sign in (-1, 1))
            shares = [0.5 - (below - n) / (2 * below) for n in range(below)]
            shares += [0.5] * (0 not in self.breaks)
            return [
                *map(self.ramp.at, shares + [0.5 + (n + 1) / (2 * above) for n in range(above)])
            ]
        return self.ramp.spread(len(self.breaks) + 1)


@dataclass(frozen=True)
class Style:
    """What the user asked of a map's looks."""

    breaks: tuple[float, ...] = ()
    ramp: Ramp | None = None
    unit: str | None = None

    @classmethod
    def of(cls, options: Options) -> "Style":
        return cls(options.breaks or (), options.colors, options.unit)

    def labelled(self, data: N) -> N:
        """The readings under ``--unit``."""
        if self.unit in (None, data.unit):
            return data
        name = data.name
        if data.unit:
            log.warning(
                "%s is in %s. --unit only calls that %s, and converts no value.",
                *(data.name, data.unit, self.unit),
            )
            for brackets in ("({})", "[{}]"):
                name = name.removesuffix(brackets.format(data.unit)).strip() or name
        return replace(data, name=name, unit=self.unit)

    def scale(
        self, band: str, bands: Sequence[str], cells: Floats, readings: Floats, kind: str | None
    ) -> Scale:
        """The scale of one of a map's bands, of whose ``cells`` only the extremes count."""
        scale = _usual_scale(band, span_of(cells), span_of(readings), kind)
        lead = lead_band(bands)
        if band != lead and not (band in VALUE_BANDS and lead in VALUE_BANDS):
            return scale
        if self.ramp is not None and not _diverges(self.ramp) and band in VALUE_BANDS:
            scale = Scale(*span_of(cells), self.ramp)
        return scale._replace(ramp=self.ramp or scale.ramp, breaks=self.breaks)


PLAIN = Style()


def lead_band(bands: Sequence[str]) -> str:
    """The band that a style shows, and that contours and ``--breaks`` belong to."""
    return "prediction" if "prediction" in bands else bands[0]


def _usual_scale(
    band: str, span: tuple[float, float], readings: tuple[float, float], kind: str | None
) -> Scale:
    if band.startswith("probability"):
        return Scale(0, 1, ramp_named("YlOrRd"))
    if band not in VALUE_BANDS:
        return Scale(*span, ramp_named("magma_r"))
    if kind == "angle":
        return Scale(0, 360, ramp_named("twilight"))
    if kind == "amount":
        return Scale(min(span[0], 0), span[1], ramp_named("YlGnBu"))
    if all(min(-low, high) > _MINOR_SIGN * max(-low, high) for low, high in (span, readings)):
        reach = max(-span[0], span[1])
        return Scale(-reach, reach, ramp_named("RdBu_r"))
    return Scale(*span, ramp_named("viridis"))


def _diverges(ramp: Ramp) -> bool:
    """Whether a ramp is palest in the middle, which then stands for zero."""
    start, middle, end = (sum(bytes.fromhex(color[1:])) for color in ramp.spread(3))
    return middle > 1.25 * max(start, end) and middle > 600


def span_of(values: Floats) -> tuple[float, float]:
    """The least and the greatest finite value, set apart if they are the same."""
    values = values[np.isfinite(values)]
    low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 0.0)
    if high - low <= 1e-9 * abs(high):  # rounding is no pattern
        high = low + max(abs(low), 1.0)
    return low, high


def as_stored(level: float) -> float:
    """A level, raised to where single precision puts it, so that a cell on it is not above it."""
    return max(level, float(np.float32(level))) if abs(level) < 1e38 else level


def round_step(low: float, high: float, most: int) -> float:
    """The least of 1, 2 or 5 times a power of ten that covers a span in so many steps.

    >>> round_step(0, 87, 10)
    10.0
    """
    power = math.floor(math.log10((high - low) / most))
    steps = (float(f"{digit}e{power}") for digit in (1, 2, 5, 10, 20))
    return next(step for step in steps if (high - low) / step <= most)


def multiples(step: float, low: float, high: float) -> list[float]:
    """The multiples of a step, from the last one up to ``low`` to the first one from ``high``."""
    numbers = range(math.floor(low / step), math.ceil(high / step) + 1)
    return [float(f"{number * step:.15g}") for number in numbers]
