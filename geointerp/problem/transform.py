"""Box-Cox transforms, and the unbiased way back."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import boxcox, logsumexp

from geointerp.errors import InputError, did_you_mean
from geointerp.support.arrays import Floats
from geointerp.support.cubics import between_nodes

MAX_POWER = 2.0

_NAMED = {"log": 0.0, "sqrt": 0.5}
_LEAST_POWER = 1e-3
_NODES = 1600


@dataclass(frozen=True)
class BoxCox:
    """y = ((value + shift)^power − 1) / power, which is the logarithm at power 0.

    >>> BoxCox(0.5).forward(np.array([0.0, 4.0]))
    array([-2.,  2.])
    """

    power: float
    shift: float = 0.0
    """Added first, so that a zero has a logarithm."""

    def forward(self, values: Floats) -> Floats:
        """Values on the transformed scale."""
        return boxcox(np.asarray(values) + self.shift, self.power)

    def inverse(self, y: Floats) -> Floats:
        """Values or quantiles on the original scale. What would lie below 0 is 0."""
        with np.errstate(divide="ignore", over="ignore"):
            logs = np.log1p(np.maximum(self.power * y, -1)) / self.power if self.power else y
            values = np.exp(logs) - self.shift
        # Taking the shift off again leaves a rounding error where the value was 0.
        return np.where(values < 1e-12 * self.shift, 0.0, values)

    def moments(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """The mean and standard deviation on the original scale of a Gaussian y."""
        mean, variance = np.asarray(mean, dtype=float), np.maximum(variance, 0.0)
        with np.errstate(all="ignore"):
            if self.power:
                level, spread = 1 + self.power * mean, self.power * np.sqrt(variance)
                first, std = _power_moments(level, spread, 1 / self.power)
            else:
                first = np.exp(mean + variance / 2)
                std = first * np.sqrt(np.expm1(variance))
        first, certain = np.maximum(first - self.shift, 0.0), variance == 0
        if certain.any():
            first = np.where(certain, self.inverse(mean), first)
            std = np.where(certain, 0 * np.abs(first), std)
        return first, std

    def with_moments(self, first: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """The Gaussian y whose `moments` are these, under a power above 0 and with no shift."""
        power, ratios = self.power, np.sinh(np.linspace(18, np.arcsinh(-8), 8000))
        means, stds = _power_moments(ratios, np.ones(1), 1 / power)
        with np.errstate(divide="ignore", invalid="ignore"):
            relative = np.nan_to_num(np.log(np.sqrt(variance) / first), nan=-np.inf)
        ratio = np.sinh(np.interp(relative, np.log(stds / means), np.arcsinh(ratios)))
        spread = (first / _power_moments(ratio, np.ones(1), 1 / power)[0]) ** power
        return (ratio * spread - 1) / power, (spread / power) ** 2 * np.sign(variance)

    def errors(self, values: Floats, variances: Floats) -> Floats:
        """Error variances on the transformed scale, by the slope no nearer to 0 than the error."""
        level = np.maximum(values + self.shift, np.sqrt(variances))
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(variances > 0, variances * level ** (2 * self.power - 2), 0.0)

    def log_slopes(self, values: Floats) -> Floats:
        """Each value's term of the log Jacobian. A zero counts as half the least other value."""
        shifted = values + self.shift
        return (self.power - 1) * np.log(np.maximum(shifted, half_least(shifted)))

    def __str__(self) -> str:
        names = {power: name for name, power in _NAMED.items()}
        name = names.get(self.power, f"boxcox({self.power:g})")
        return name + (f" of value + {self.shift:g}" if self.shift else "")


def parse_power(option: Any) -> float | str | None:
    """The power that ``--transform`` names: None for none, "boxcox" for one to be fitted."""
    if isinstance(option, BoxCox):
        return option.power
    text = str(option).strip().lower()
    if text in ("none", "boxcox"):
        return None if text == "none" else text
    try:
        power = _NAMED[text] if text in _NAMED else float(text)
    except ValueError:
        power = math.nan
    if power != 0 and not _LEAST_POWER <= power <= MAX_POWER:
        raise InputError(
            f'--transform cannot be "{option}".{did_you_mean(text, ["none", "boxcox", *_NAMED])} '
            f"Use none, log, sqrt, boxcox, or a power: 0, or from {_LEAST_POWER} to {MAX_POWER:g}. "
            "Below 0 the prediction has no mean."
        )
    return power


def half_least(values: Floats) -> float:
    positive = values[values > 0]
    return float(positive.min() / 2) if positive.size else 1.0


def _power_moments(level: Floats, spread: Floats, p: float) -> tuple[Floats, Floats]:
    """The mean and standard deviation of max(level + spread·X, 0)^p, for a standard normal X."""
    table, lowest, step = _moment_table(p)
    place = (np.arcsinh(level / spread / (2 * math.sqrt(p))) - lowest) / step
    mode = (level + np.sqrt(level**2 + 4 * p * spread**2)) / 2
    inside = np.fmin(np.fmax(place, 0), _NODES - 4)
    index = inside.astype(np.intp)
    mean, std = (np.exp(between_nodes(logs, index, inside - index)) for logs in table)
    front = np.where(place < 0, 0.0, mode**p)
    return front * mean, np.where(front == 0, 0.0, front * spread / mode) * std


@lru_cache(maxsize=8)
def _moment_table(p: float) -> tuple[Floats, float, float]:
    """Both moments depend on t = level / spread alone, once the mode's power is divided out.

    The table holds their logarithms against asinh(t / 2√p), in which they are smooth and level off.
    With it come its second node, from which it serves, and its step.
    """
    root = 2 * math.sqrt(p)
    place = np.linspace(np.arcsinh(-9 / root), np.arcsinh(3e3 * p / root), _NODES)
    t, mode = root * np.sinh(place), root * np.exp(place) / 2
    first, second = (_log_moment(t, mode, order) for order in (p, 2 * p))
    std = (second + np.log(-np.expm1(2 * first - second))) / 2 + np.log(mode)
    return np.array([first, std]), place[1], place[1] - place[0]


def _log_moment(t: Floats, unit: Floats, order: float) -> Floats:
    """log E[(max(t + X, 0) / unit)^order], by Gauss-Legendre around the integrand's peak."""
    nodes, weights = np.polynomial.legendre.leggauss(96)
    s = (nodes + 1) / 2  # x grows as s², which smooths the root at t + x = 0
    peak = (np.sqrt(t * t + 4 * order) - t) / 2
    start = np.maximum(peak - 9, -t)[:, None]
    width = peak[:, None] + 9 - start
    x = start + width * s * s
    logs = order * np.log((t[:, None] + x) / unit[:, None]) - x * x / 2
    return logsumexp(logs, b=weights * width * s / math.sqrt(2 * math.pi), axis=1)
