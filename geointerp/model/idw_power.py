"""The power of IDW that has the least error."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from geointerp.model.blend import Member
from geointerp.model.field import Field
from geointerp.plugin import Samples
from geointerp.support.arrays import Floats
from geointerp.support.notices import log

POWERS = (0.0, 7.0)
"""Where the best power is sought."""

_MOST = 2000  # stations, or 20 times as many readings in a series


def least_at(error: Callable[[float], Any], tries: int, noise: float = 0.0) -> float | None:
    """The power with the least error, which may have several dips; None if it is flat."""
    coarse, gap = np.linspace(*POWERS, tries, retstep=True)
    errors = np.array([error(power) for power in coarse])
    if np.ptp(errors) <= max(1e-12 * errors.max(), noise):
        return None
    best = float(coarse[errors.argmin()])
    around = np.clip([best - gap, best + gap], *POWERS)
    from scipy.optimize import minimize_scalar

    found = minimize_scalar(error, bounds=around, options={"xatol": 1e-6})
    return float(found.x) if found.fun < errors.min() else best


def best_power(samples: Samples, member: Member) -> float:
    """The power with the least leave-one-out error."""
    if samples.values.ndim > 1:
        varied = np.flatnonzero(np.nanstd(np.nan_to_num(samples.values), axis=1))
        samples = samples.take_steps(varied[:: 1 + len(varied) * len(samples) // (20 * _MOST)])
    power = least_at(lambda power: np.nansum(power_errors(samples, member, power) ** 2), 8)
    if power is None:
        log.info("Every power predicts these stations equally well, so it stays 2.")
        return 2.0
    log.info("The power with the least leave-one-out error is %.4f.", power)
    return power


def power_errors(samples: Samples, member: Member, power: float) -> Floats:
    """The leave-one-out errors under a power. A large network gets a neighbourhood, for speed."""
    spread = member.settings.spread or (len(samples) > _MOST and not member.settings.local)
    trial = replace(member, settings=replace(member.settings, power=power, spread=spread))
    values = np.atleast_2d(samples.values)
    field = Field(replace(samples, values=values), ((trial,),) * len(values))
    return field.held_out(None, range(len(values))).mean - values
