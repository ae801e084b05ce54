"""Each time step's own variance, under a correlation model that the steps share."""

from dataclasses import replace

import numpy as np

from geointerp.execution.threads import serial_blas
from geointerp.plugin import Covariance, KrigingSystem, Samples, Variogram
from geointerp.support.arrays import Flags, Floats, Integers
from geointerp.variogram.residuals import detrended

_GROUP = 256
"""Larger networks are cut into compact groups of up to this many stations, taken as independent."""
_ENOUGH = 3
"""A step with fewer degrees of freedom borrows the rest from the pooled model."""
AGREEING = 9
"""From this many degrees of freedom, a step whose readings are all equal is constant."""


def step_scales(samples: Samples, variogram: Variogram, known_mean: float | None) -> Floats:
    """The factor on the variogram for each step: REML's, widened, and 0 if many readings agree.

    A step's factor does not depend on which other steps are there.
    """
    if Covariance(samples, variogram).errors.ndim > 1:  # so the steps share no matrix
        steps = (samples.step(step) for step in range(len(samples.values)))
        return np.array([step_scales(s, variogram, known_mean)[0] if len(s) else 0 for s in steps])
    fixed, effects = np.split(samples.drift, [samples.drift.shape[1] - samples.shrunk], axis=1)
    values, variances = detrended(replace(samples, drift=fixed), known_mean)
    if not variogram.variance:
        return np.zeros(len(values))
    squares, freedom = np.zeros((2, len(values)))
    with serial_blas():
        for group in compact_groups(samples.points, np.arange(len(samples))):
            drift = fixed[group, : 0 if known_mean is not None else None]
            matrix = covariance_of(samples.take(group), variogram)
            sums = _sums(matrix + effects[group] @ effects[group].T, drift, values[:, group])
            squares, freedom = squares + sums[0], freedom + sums[1]
    borrowed = np.maximum(_ENOUGH - freedom, 0)
    # A few readings can agree by chance, above all if they are rounded.
    constant = (variances == 0) & (freedom >= AGREEING)
    borrowed = np.where(variances == 0, np.maximum(borrowed, 1 - freedom / AGREEING), borrowed)
    scales = (squares + borrowed) / (freedom + borrowed) * widening(freedom + borrowed)
    return np.where(constant, 0.0, scales)


def widening(freedom: Floats) -> Floats:
    """About the variance of Student's t: what an error gains when its scale is only estimated."""
    return 1 + 2 / freedom


def compact_groups(points: Floats, members: Integers, most: int = _GROUP) -> list[Integers]:
    """Some stations, cut in halves across the longest side until each part is small."""
    if len(members) <= most:
        return [members]
    order = np.argsort(max((axis[members] for axis in points.T), key=np.ptp), kind="stable")
    return [
        group
        for half in np.array_split(members[order], 2)
        for group in compact_groups(points, half, most)
    ]


def covariance_of(samples: Samples, variogram: Variogram) -> Floats:
    """The covariance of the readings, with enough noise to be factored where a model has none."""
    matrix = Covariance(samples, variogram).matrix()
    lacking = 1e-12 * matrix.max() - variogram.nugget - variogram.error
    return matrix + max(lacking, 0) * np.eye(len(matrix))


def _sums(covariance: Floats, drift: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Each step's generalised sum of squares about its trend, and its degrees of freedom."""
    precision = KrigingSystem(covariance.copy(), drift[:, :0]).precision
    squares, freedom = np.zeros((2, len(values)))
    patterns: dict[bytes, list[int]] = {}
    for step, gaps in enumerate(np.isnan(values)):
        patterns.setdefault(gaps.tobytes(), []).append(step)
    for steps in patterns.values():
        gaps = np.isnan(values[steps[0]])
        if gaps.all():
            continue
        columns = np.where(gaps[:, None], 0.0, np.column_stack([drift, values[steps].T]))
        weighted, terms = _solve(covariance, precision, gaps, columns), drift.shape[1]
        cross = columns[:, :terms].T @ weighted
        coefficients, _, rank, _ = np.linalg.lstsq(cross[:, :terms], cross[:, terms:], rcond=1e-11)
        total = (columns * weighted)[:, terms:].sum(axis=0)
        squares[steps] = np.maximum(total - (coefficients * cross[:, terms:]).sum(axis=0), 0)
        freedom[steps] = (~gaps).sum() - rank
    return squares, freedom


def _solve(covariance: Floats, precision: Floats, gaps: Flags, columns: Floats) -> Floats:
    """K⁻¹ times the columns, for the stations that report. A few gaps are a low-rank correction."""
    if gaps.mean() > 0.5:
        solved = np.zeros(columns.shape)
        solved[~gaps] = np.linalg.solve(covariance[~gaps][:, ~gaps], columns[~gaps])
        return solved
    solved, rows = precision @ columns, precision[gaps]
    return solved - rows.T @ np.linalg.solve(rows[:, gaps], solved[gaps])
