"""A second opinion on rain and the like, from the model that the map uses.

Showers make errors whose tails no t test foresees, and a blocked gauge's 0 is never far from its
neighbours in millimetres. On the scale of amounts, both are plain.
"""

from dataclasses import replace

import numpy as np

from geointerp.plugin import Context, Detection, ModelError, Samples, nearest_reporting

_UNUSUAL = 5 / 6
"""A flag stands if the reading is at least this share of the critical score away as an amount."""
_BEYOND_ALL = 2
_FEWEST_TO_CLEAR = 50
"""Among fewer gauges, a false reading widens the step's scale enough to excuse itself."""
_NEIGHBORS = 6
_FEWEST_WET = 4
"""Fewer wet gauges say too little of a step's showers to explain a flag, or to doubt a 0."""


def reviewed(found: Detection, samples: Samples, context: Context, critical: float) -> Detection:
    """Without the flags that rain explains, and with the zeros that it does not."""
    if context.amounts is None:
        return found
    values, flagged = np.atleast_2d(samples.values), np.array(found.flagged, ndmin=2)
    score, expected = np.array(found.score, ndmin=2), np.array(found.expected, ndmin=2)
    wet = values > 0
    missed = (values == 0) & (expected > (np.median(values[wet]) if wet.any() else 0))
    doubted = flagged & (np.isfinite(values).sum(axis=1, keepdims=True) >= _FEWEST_TO_CLEAR)
    steps = np.flatnonzero((doubted | missed).any(axis=1) & (wet.sum(axis=1) >= _FEWEST_WET))
    if not len(steps):
        return found
    suspect, own = flagged[steps], values[steps]
    try:
        # No suspect is hidden: a day's other showers tell how large a shower may be.
        asked = samples.take_steps(steps) if samples.values.ndim > 1 else samples
        nothing = np.zeros(asked.values.shape, dtype=bool)
        amounts, surprise = map(np.atleast_2d, context.amounts(asked, nothing))
    except ModelError:
        return found
    # Several gross errors at one step would vouch for each other.
    credible = (own >= 0) & (own <= _BEYOND_ALL * values[wet & ~flagged].max(initial=0))
    cleared = doubted[steps] & credible & (surprise < _UNUSUAL * critical)
    dry = ~suspect & (own == 0) & (surprise > critical)
    # Beside a reading that is still less likely, a 0 may only seem wrong.
    neighbors = nearest_reporting(samples.points, ~np.isnan(own), dry, _NEIGHBORS)
    theirs = np.where(neighbors >= 0, surprise[np.nonzero(dry)[0][:, None], neighbors], 0)
    dry[dry] = surprise[dry] >= theirs.max(axis=1, initial=0)
    score[steps] = np.where(cleared | dry, surprise, score[steps])
    expected[steps] = np.where(cleared | dry, amounts, expected[steps])
    flagged[steps] = (suspect & ~cleared) | dry
    shape = samples.values.shape
    return replace(
        found,
        expected=expected.reshape(shape),
        score=score.reshape(shape),
        flagged=flagged.reshape(shape),
    )
