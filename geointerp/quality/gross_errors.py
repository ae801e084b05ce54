"""A glance for gross errors, ahead of a fit that has no detector."""

from dataclasses import replace

import numpy as np

from geointerp.quality.tabulation import named
from geointerp.stations import Network
from geointerp.support.arrays import Floats
from geointerp.support.notices import log

_FEWEST, _MOST_SUSPECTS, _TAIL = 10, 3, 10


def mention_gross_errors(data: Network) -> None:
    """Warn of up to three readings at either end that lie further out than all others spread.

    It only partitions the values, so it costs next to nothing at any size.
    """
    if data.qualifier is not None:  # a limit may lie anywhere
        data = replace(data, values=np.where(data.qualifier, np.nan, data.values))
    values = data.values[~np.isnan(data.values)]
    if len(values) < _FEWEST:
        return
    ends = min(_MOST_SUSPECTS + _TAIL, len(values) - 1)
    parted = np.partition(values, [ends, len(values) - 1 - ends])
    low, high = np.sort(parted[: ends + 1]), np.sort(parted[-1 - ends :])[::-1]
    above = _first_gross(high, low[_MOST_SUSPECTS], len(values))
    below = -_first_gross(-low, -high[_MOST_SUSPECTS], len(values))
    if np.isinf(above) and np.isinf(below):
        return
    gross = np.atleast_2d((data.values >= above) | (data.values <= below))
    usual = values[(values < above) & (values > below)]
    log.warning(
        "Suspect: %s, with %s. All other readings lie from %g to %g. Nothing was changed: "
        "the outliers command scores every reading, and --detector sequential corrects them.",
        named(data, gross),
        ", ".join(f"{value:g}" for value in np.atleast_2d(data.values)[gross]),
        *(usual.min(), usual.max()),
    )


def _first_gross(top: Floats, bottom: float, size: int) -> float:
    """The least of the falling values ``top`` that stands apart from the rest, or infinity."""
    for rank in range(min(_MOST_SUSPECTS, size // _FEWEST), 0, -1):
        value, rest = top[rank - 1], top[rank:]
        spread = rest[0] - bottom
        # After Dixon's ratio; few readings have larger gaps by chance.
        if spread <= 0 or value - rest[0] <= spread * (1 + (15 / size) ** 2):
            continue
        if bottom < 0:
            return float(value)
        # A long tail, as of rain, has wide gaps too; its logarithms' gaps shrink as 1 / rank.
        logs = np.log(rest[rest > 0])
        gaps = -np.diff(logs) * np.arange(1, len(logs))
        if len(gaps) >= 5 and np.log(value) - logs[0] > 4 * gaps.mean():
            return float(value)
    return np.inf
