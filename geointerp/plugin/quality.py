"""The contracts of quality control: detectors, correctors and fillers."""

import math
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal

import numpy as np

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
    amounts: Callable[[Samples, Flags], tuple[Floats, Floats]] | None = None
    """The map's own model of amounts, such as rain. It is given samples and some cells to hide.

    It returns what each cell is expected to hold, going by the others that are not hidden, and how
    many standard deviations the reading is from that, on the model's scale.
    """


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
    ``covariate``, ``power``, ``neighbors`` and ``radius``. The core refuses the others. With
    ``amounts``, it gets `Context.amounts` for rain and the like."""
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


_SHARE = 0.05
_FEWEST = 2000
"""Unless that is more than a tenth of the readings."""


def trial_gaps(present: Flags, gaps: Flags, seed: int) -> Flags:
    """Random readings of ``(steps, stations)`` to hide, in runs about as long as the real gaps.

    >>> int(trial_gaps(np.ones((1, 10), dtype=bool), np.zeros((1, 10), dtype=bool), 0).sum())
    1

    Args:
        present: Which cells hold a reading.
        gaps: The real gaps.
        seed: Of the random choice.
    """
    rng, steps = np.random.default_rng(seed), len(present)
    readings = np.flatnonzero(present.T)  # station by station
    size = max(_SHARE * len(readings), min(_FEWEST, len(readings) / 10), 1)
    edges = np.flatnonzero(np.diff(gaps.T, axis=1, prepend=False, append=False))
    lengths = np.diff(edges)[::2] if len(edges) else np.ones(1, dtype=int)
    # A long gap counts as several shorter ones, so that the trial covers many stations and times.
    longest = max(1, min(steps // 10, int(size) // 30))
    pieces = -(-lengths // longest)
    lengths = np.repeat(lengths // pieces, pieces)
    runs = rng.choice(lengths, max(1, round(size / lengths.mean())))
    starts = rng.choice(readings, len(runs), replace=len(runs) > len(readings))
    stops = np.minimum(starts + runs, (starts // steps + 1) * steps)
    open_runs = np.bincount(starts, minlength=present.size + 1)
    open_runs -= np.bincount(stops, minlength=present.size + 1)
    return present & (open_runs.cumsum()[:-1] > 0).reshape(present.T.shape).T
