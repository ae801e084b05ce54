"""The usual variogram models, in gstat's conventions."""

import numpy as np
from scipy.special import gammaln, kve

from geointerp.plugin import Floats, Shape, VariogramModel


def spherical(r: Floats) -> Floats:
    inside = np.minimum(r, 1.0)
    return inside * (1.5 - 0.5 * inside * inside)


def exponential(r: Floats) -> Floats:
    return 1 - np.exp(-r)


def gaussian(r: Floats) -> Floats:
    return 1 - np.exp(-r * r)


def matern(r: Floats, smoothness: float) -> Floats:
    # Half-integer orders have closed forms, which are a hundred times faster.
    if smoothness == 0.5:
        return exponential(r)
    if smoothness == 1.5:
        return 1 - (1 + r) * np.exp(-r)
    if smoothness == 2.5:
        return 1 - (1 + r * (1 + r / 3)) * np.exp(-r)
    inside = np.clip(r, 1e-300, 1e4)
    bessel = kve(smoothness, inside)
    log_front = smoothness * np.log(inside / 2) - inside + np.log(2) - gammaln(smoothness)
    correlation = np.exp(log_front + np.log(bessel))
    # The Bessel function overflows only where the correlation is 1 to every digit.
    return np.where(np.isinf(bessel) | (r == 0), 0.0, np.maximum(1 - correlation, 0.0))


def linear(r: Floats) -> Floats:
    return np.minimum(r, 1.0)


def wave(r: Floats) -> Floats:
    return 1 - np.sinc(r)


def power(r: Floats, exponent: float) -> Floats:
    return r**exponent


MODELS = [
    VariogramModel(
        "spherical",
        spherical,
        compact=True,
        automatic=True,
        summary="Reaches its sill at the range",
    ),
    VariogramModel("exponential", exponential, automatic=True, summary="A rough field"),
    VariogramModel("gaussian", gaussian, summary="A very smooth field; give it a nugget"),
    VariogramModel(
        "matern",
        matern,
        shapes=(Shape("smoothness", default=1.5, lower=0.05, upper=30),),
        automatic=True,
        summary="From rough to smooth, by its smoothness",
    ),
    VariogramModel(
        "linear", linear, compact=True, dimensions=1, summary="Straight up to the range, then flat"
    ),
    VariogramModel("wave", wave, summary="A hole effect, for periodic patterns"),
    VariogramModel(
        "power",
        power,
        shapes=(Shape("exponent", default=1, lower=0.001, upper=1.999),),
        bounded=False,
        summary="Grows without a sill",
    ),
]
