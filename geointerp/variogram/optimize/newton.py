"""A quasi-Newton descent within bounds, for losses that are costly and need few digits.

SciPy's L-BFGS-B cannot start from a known curvature, and cannot stop at an expected gain.
"""

import math
from collections.abc import Callable

import numpy as np

from geointerp.support.arrays import Floats

WithGradient = Callable[[Floats], tuple[float, Floats]]

_LONGEST = 1.5
"""The parameters are logarithms and angles, so this is a long step in any of them."""
_MOST_STEPS, _MOST_RETREATS = 60, 6
_FLATTEST, _DIFFERENCE = 0.5, 1e-3


def descend(
    loss: WithGradient, start: Floats, bounds: Floats, curvature: Floats | None, enough: float
) -> Floats:
    """The point from which a further step is expected to gain less than ``enough``.

    ``bounds`` has a row of the lower ends and one of the upper. ``curvature`` is a guess at the
    second derivatives, which BFGS improves.
    """
    point, (value, slope) = start, loss(start)
    if not np.isfinite(value + slope.sum()):
        return start
    known = curvature is not None
    if curvature is None:
        curvature = np.eye(len(start)) * max(float(np.linalg.norm(slope)), _FLATTEST)
    gained, longest = 0.0 if known else math.inf, _LONGEST
    for _ in range(_MOST_STEPS):
        step = _step(point, slope, curvature, bounds)
        if -slope @ step / 2 < enough and gained < 20 * enough:  # a long stride may hide a ridge
            break
        step *= longest / max(float(np.abs(step).max()), longest)
        longest = min(2 * longest, _LONGEST)
        for _ in range(_MOST_RETREATS):
            trial = np.clip(point + step, *bounds)
            (found, new_slope), expected = loss(trial), slope @ (trial - point)
            if found < value + 1e-4 * min(float(expected), 0) and np.isfinite(new_slope).all():
                break
            longest = float(np.abs(step).max()) / 2
            # To the lowest point of the parabola through both ends.
            excess = np.fmax(found - value - expected, 1e-100)
            step *= np.clip(-expected / 2 / excess, 0.1, 0.5)
        else:
            break
        moved, turned = trial - point, new_slope - slope
        if not known and moved @ turned > 0:
            # The first step is along the steepest axis, so the others are taken to be flatter.
            curvature, known = np.eye(len(start)) * 0.3 * (moved @ turned) / (moved @ moved), True
        curvature = _updated(curvature, moved, turned)
        point, value, slope, gained = trial, found, new_slope, value - found
    return point


def curvature_at(loss: WithGradient, point: Floats, bounds: Floats) -> Floats | None:
    """The second derivatives by differences, made positive definite; None where there are none."""
    steps = np.where(point + _DIFFERENCE > bounds[1], -_DIFFERENCE, _DIFFERENCE)
    values, slopes = zip(*map(loss, [point, *(point + np.diag(steps))]), strict=True)
    if not (np.isfinite(values).all() and np.isfinite(slopes).all()):
        return None
    changes = (np.array(slopes[1:]) - slopes[0]) / steps[:, None]
    return _positive((changes + changes.T) / 2, _FLATTEST)


def _positive(curvature: Floats, least: float) -> Floats:
    sizes, axes = np.linalg.eigh(curvature)
    return axes * np.maximum(np.abs(sizes), max(least, 1e-9 * sizes.max())) @ axes.T


def _step(point: Floats, slope: Floats, curvature: Floats, bounds: Floats) -> Floats:
    """Newton's step, with the parameters that it would push past a bound held there."""
    low, high = bounds - point
    free = ~(((low >= 0) & (slope > 0)) | ((high <= 0) & (slope < 0)))
    step = np.zeros(len(point))
    while free.any():
        pull = slope[free] + curvature[free][:, ~free] @ step[~free]
        step[free] = -np.linalg.solve(curvature[free][:, free], pull)
        inside = np.clip(step, low, high)
        if (inside == step).all():
            break
        first = np.argmin(np.where(inside == step, np.inf, inside / (step + (step == 0))))
        step[first], free[first] = inside[first], False
    # Holding the wrong one can turn the step uphill.
    return step if slope @ step < 0 else np.clip(-slope / curvature.diagonal(), low, high)


def _updated(curvature: Floats, moved: Floats, turned: Floats) -> Floats:
    """By BFGS, with Powell's damping, which keeps it positive definite."""
    foreseen = curvature @ moved
    size, seen = moved @ foreseen, moved @ turned
    if seen < 0.1 * size:
        turned = foreseen + 0.9 * size / (size - seen) * (turned - foreseen)
    gain = np.outer(turned, turned) / (moved @ turned)
    return _positive(curvature + gain - np.outer(foreseen, foreseen) / size, 1e-3)
