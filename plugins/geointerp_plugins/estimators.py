"""Estimators of a bin's semivariance: the classical one, and three that resist outliers."""

import numpy as np

from geointerp.plugin import Floats, Integers, VariogramEstimator


def matheron(mean_square: Floats, pairs: Integers) -> Floats:
    return mean_square / 2


def cressie(mean_root: Floats, pairs: Integers) -> Floats:
    return mean_root**4 / (0.457 + 0.494 / pairs) / 2


def dowd(differences: Floats) -> float:
    return float(2.198 * np.median(np.abs(differences)) ** 2 / 2)


def genton(differences: Floats) -> float:
    if len(differences) < 2:
        return np.nan
    half = len(differences) // 2 + 1
    return (2.2191 * kth_gap(np.sort(differences), half * (half - 1) // 2)) ** 2 / 2


def kth_gap(ordered: Floats, k: int) -> float:
    """The k-th smallest difference between two of these ascending values, without listing all.

    A bracket is narrowed by counting, until few enough differences are left in it to list.
    """
    size = len(ordered)
    firsts = np.arange(size)
    # For each value, its partners from starts up to stops are still in the bracket.
    starts, stops = firsts + 1, np.full(size, size)
    rng = np.random.default_rng(0)
    while True:
        ends = np.cumsum(stops - starts)
        listed = ends[-1] <= max(size, 4096)
        picks = np.arange(ends[-1]) if listed else np.sort(rng.integers(ends[-1], size=4096))
        rows = np.searchsorted(ends, picks, side="right")
        gaps = np.sort(ordered[stops[rows] - (ends[rows] - picks)] - ordered[rows])
        rank = k - int((starts - firsts - 1).sum())
        if listed:
            return float(gaps[np.clip(rank - 1, 0, len(gaps) - 1)])
        middle = round(rank / ends[-1] * len(gaps))
        for pivot in gaps[np.clip([middle - 96, middle + 96], 0, len(gaps) - 1)]:
            slack = 4 * np.spacing(max(-ordered[0], ordered[-1]))  # so that ties count as ties
            below, through = (
                np.clip(np.searchsorted(ordered, ordered + edge, side="right"), starts, stops)
                for edge in (pivot - slack, pivot + slack)
            )
            if k <= (below - firsts - 1).sum():
                stops = below
                break
            if k <= (through - firsts - 1).sum():
                return float(pivot)
            starts = through


ESTIMATORS = [
    VariogramEstimator.of_mean("matheron", 2, matheron, summary="Half the mean squared difference"),
    VariogramEstimator.of_mean("cressie", 0.5, cressie, summary="Cressie and Hawkins: robust"),
    VariogramEstimator("dowd", dowd, summary="From the median difference: very robust"),
    VariogramEstimator("genton", genton, summary="From the Qn scale: very robust, and efficient"),
]
