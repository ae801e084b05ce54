"""Regressions over all the cells of a series, which the wildest errors cannot rule."""

import numpy as np

from geointerp.plugin import Floats

_WILDEST = 4.0


def tamed(errors: Floats, weights: Floats) -> Floats:
    """Weighted errors, 0 where there is none, with the wildest pulled in."""
    weighted = np.nan_to_num(errors * weights)
    most = _WILDEST * size_of(weighted)
    return np.clip(weighted, -most, most)


def size_of(values: Floats) -> float:
    """The root mean square of those that are not 0, or else 1."""
    return float(np.sqrt((values**2).sum() / max(np.count_nonzero(values), 1))) or 1.0


def explained(terms: Floats, errors: Floats, weights: Floats) -> Floats:
    """The part of the errors that the terms explain. Those have a row for each cell."""
    design = terms * (weights * ~np.isnan(errors))[:, None]
    gram = design.T @ design
    # The penalty is worth five cells, so that a handful of readings changes little.
    penalty = 5 * np.diag(gram) / (int(np.count_nonzero(np.nan_to_num(errors))) or 1)
    return terms @ np.linalg.lstsq(gram + np.diag(penalty), design.T @ tamed(errors, weights))[0]


def weights_for(spread: Floats) -> Floats:
    """Cells at which the neighbours differ widely are noisy, and count for less."""
    return (spread + (spread.mean() or 1.0)) ** -0.5


def adjacent(series: Floats) -> tuple[Floats, Floats]:
    """At each step, the one before and the one after."""
    padded = np.pad(series, ((1, 1), (0, 0)), constant_values=np.nan)
    return padded[:-2], padded[2:]
