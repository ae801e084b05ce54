"""Hiding known readings, to see how well a filler restores them."""

import numpy as np

from geointerp.support.arrays import Flags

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
