"""The contracts of quality control: detectors, correctors and fillers."""

import math
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal

from geointerp.plugin.base import Plugin
from geointerp.plugin.interpolation import Samples, Settings
from geointerp.plugin.variogram import Variogram
from geointerp.support.arrays import Flags, Floats


@dataclass(frozen=True, eq=False)
class Context:
    """The user's choices, and the core's variogram fit. A choice that was not made is None."""

    variogram: Callable[[Samples], Variogram]
    """The variogram of these samples, or of some of them, under the user's options.

    It raises `ModelError` where they are too few.
    """
    settings: Settings = field(default_factory=Settings)
    """For any interpolator, once it has a variogram. ``params`` are the plugin's own."""
    _: KW_ONLY
    refits: Literal["all", "scale", "nothing"] = "all"
    """What ``variogram`` fits anew: in a series only the scale, and of a given model nothing."""
    alpha: float | None = None
    threshold: float | None = None
    delete: int | None = None
    powers: Floats | None = None
    """With ``--power auto``, the best power of IDW for each station of a series."""
    floor: float = -math.inf
    """The core raises an estimate that is below this, as of negative rain."""
    seed: int = 0


@dataclass(frozen=True, eq=False)
class Detection:
    """What a detector finds. Each array has the shape of the samples' values."""

    expected: Floats
    """What each reading should have been; NaN where that is not known."""
    score: Floats
    """From 0 up: the larger, the more suspect. NaN where a reading cannot be judged."""
    flagged: Flags
    columns: Mapping[str, Any] = field(default_factory=dict)
    """The detector's own columns."""


@dataclass(frozen=True)
class QualityPlugin(Plugin):
    """What detectors, correctors and fillers share."""

    _: KW_ONLY
    accepts: frozenset[str] = frozenset()
    """Which it uses of ``alpha``, ``threshold``, ``delete``, ``variogram``, ``mean``, ``trend``,
    ``covariate``, ``power``, ``neighbors`` and ``radius``. The core refuses the others."""
    params: Mapping[str, bool | int | float | str] = field(default_factory=dict)
    """Its own parameters with their defaults, whose types say how ``--param`` is read."""


@dataclass(frozen=True)
class OutlierDetector(QualityPlugin):
    """A way to find readings that are probably wrong."""

    detect: Callable[[Samples, Context], Detection]
    """Judges the stations of one time. It raises `ModelError` where they are too few."""
    _: KW_ONLY
    detect_series: Callable[[Samples, Context], Detection | None] | None = None
    """Judges all steps of a series at once, and so may use each station's history.

    Without it, or if it returns None, the core judges each step by itself.
    """

    kind = "outlier detector"


@dataclass(frozen=True)
class OutlierCorrector(QualityPlugin):
    """A way to replace flagged readings."""

    correct: Callable[[Samples, Flags, Context], Floats]
    """A value for each flagged station of one time, in their order.

    NaN removes the reading, and the reading itself keeps it.
    """

    kind = "outlier corrector"


@dataclass(frozen=True)
class GapFiller(QualityPlugin):
    """A way to estimate the readings that a series lacks."""

    fill: Callable[[Samples, Flags, Context], Floats]
    """An estimate for each wanted gap, in the order of ``values[wanted]``; NaN if there is none."""
    _: KW_ONLY
    automatic: bool = False
    """Whether ``--filler auto`` tries it."""

    kind = "gap filler"
