"""A station's readings from the others', as their common history relates them.

Each of three steps explains part of what the one before leaves:

1. a ridge regression on the nearest reporting stations;
2. kriging under the covariance of the stations' history, which reaches further;
3. the station's own errors at nearby steps, as a local haze lasts for days.
"""

from collections.abc import Iterator

import numpy as np

from geointerp.plugin import Context, Flags, Floats, GapFiller, Samples
from geointerp_plugins.fillers.history_kriging import kriged_by_history
from geointerp_plugins.fillers.ridge import NEIGHBORS, regress
from geointerp_plugins.fillers.stacking import adjacent, explained, tamed, weights_for
from geointerp_plugins.fillers.weighted import is_signed

_REACHES = (1, 3, 15, 60)


def fill(samples: Samples, wanted: Flags, context: Context) -> Floats:
    series, settings = samples.values, context.settings
    cells, signed = wanted | ~np.isnan(series), is_signed(series)
    expected, spread = regress(samples, cells, settings.neighbors or NEIGHBORS, settings.radius)
    live = spread > 0  # where all the neighbours agree, as on a dry day, that is the answer
    if not live.any():
        return expected[wanted]

    def improve(terms: Iterator[Floats]) -> None:
        design = np.nan_to_num(np.column_stack([term[live] for term in terms]), copy=False)
        expected[live] += explained(design, (series - expected)[live], weights_for(spread[live]))

    if not (settings.neighbors or settings.radius):
        improve(_second_opinions(samples, expected, signed))
    improve(_persistence(series, expected, signed))
    return expected[wanted]


def _second_opinions(samples: Samples, expected: Floats, signed: bool) -> Iterator[Floats]:
    """How far kriging differs. Amounts such as rain are kriged as roots, which tames their tail."""
    if signed:
        yield from kriged_by_history(samples.points, samples.values) - expected
        return
    roots = kriged_by_history(samples.points, np.sqrt(np.maximum(samples.values, 0)))
    yield from np.maximum(roots, 0) ** 2 - expected
    yield from (expected, np.sqrt(np.maximum(expected, 0)))  # a mean root squared is too low


def _persistence(series: Floats, expected: Floats, signed: bool) -> Iterator[Floats]:
    """The station's mean error over each reach, as an amount and a share; and its next readings."""
    errors = series - expected
    level = np.maximum(expected, 0)
    units = [np.ones(1)] + [level + (0.2 * np.nanmean(level) or 1.0)] * (not signed)
    for reach in _REACHES:
        counts = _around(1.0 * ~np.isnan(errors), reach) + np.sqrt(2 * reach)
        yield from (unit * _around(tamed(errors, 1 / unit), reach) / counts for unit in units)
    yield from (readings - expected for readings in adjacent(series))


def _around(series: Floats, reach: int) -> Floats:
    """The sum over that many steps before and after each step."""
    running = np.pad(series, ((reach + 1, reach), (0, 0))).cumsum(axis=0)
    return running[2 * reach + 1 :] - running[: len(series)] - series


REGRESSION = GapFiller(
    "regression",
    fill,
    accepts=frozenset({"neighbors", "radius"}),
    automatic=True,
    summary="From the neighbours, as their common history with the station relates them",
)
