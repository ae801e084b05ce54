"""From the user's options to a method: the interpolator, its settings and its variograms."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar

from geointerp.errors import InputError, ModelError, did_you_mean, listing
from geointerp.geo.units import parse_distance
from geointerp.keywords import flag
from geointerp.model.blend import Member, Method
from geointerp.model.options import MethodOptions
from geointerp.plugin import Interpolator, Samples, Settings, Variogram
from geointerp.plugin.quality import QualityPlugin
from geointerp.problem.prepare import MeanOptions
from geointerp.support.notices import log
from geointerp.variogram.options import FitOptions
from geointerp.variogram.result import VariogramFit
from geointerp.variogram.scales import step_scales

POWERS = (0.0, 7.0)
"""Where the best power of IDW is sought."""

_MOST_FOR_A_POWER = 2000  # stations, or 20 times as many readings in a series
_NEEDS = {field.name: "variogram" for field in fields(FitOptions) if field.name != "transform"}
_NEEDS |= {"refit": "variogram", "power": "power"}
_NEEDS |= {field.name: field.name for field in fields(MeanOptions)}


def unused_keywords(interpolator: Interpolator, keywords: Mapping[str, Any]) -> list[str]:
    """The given keywords that would do nothing with this interpolator."""
    harmless = {"trend": "constant", "variogram": "auto", "refit": False}
    return [
        keyword
        for keyword, value in keywords.items()
        if keyword in _NEEDS
        and _NEEDS[keyword] not in interpolator.accepts
        and not any(value == nothing for nothing in (None, (), [], harmless.get(keyword)))
    ]


def refuse_unused(interpolator: Interpolator, keywords: Mapping[str, Any]) -> None:
    """Refuse an option that would be ignored."""
    for keyword in unused_keywords(interpolator, keywords):
        raise InputError(f"{flag(keyword)} does nothing with --method {interpolator.name}.")


def base_settings(interpolator: Interpolator | QualityPlugin, options: MethodOptions) -> Settings:
    """The settings that do not depend on the data."""
    return Settings(
        power=2.0 if options.power in (None, "auto") else float(options.power or 0),
        neighbors=options.neighbors,
        radius=None if options.radius is None else parse_distance(options.radius, "--radius"),
        params=_params(interpolator, given_params(options.param)),
    )


def sized_for(samples: Samples, interpolator: Interpolator, settings: Settings) -> Settings:
    """Settings with a neighbourhood, if the network is too large for the method without one."""
    most, limit = int(np.isfinite(samples.values).sum(axis=-1).max()), interpolator.max_stations
    if settings.local or limit is None or most <= limit:
        return settings
    log.info(
        "With %s stations, each place is predicted from its nearest ones and a thinning sample of "
        "more distant ones. --neighbors chooses another neighbourhood.",
        f"{most:,}",
    )
    return replace(settings, spread=True)


def methods_by_step(
    samples: Samples, interpolator: Interpolator, settings: Settings, fit: VariogramFit | None
) -> list[Method]:
    """The method at each step, whose members are the fit's candidates at that step's scale."""
    steps = len(np.atleast_2d(samples.values))
    if fit is None:
        return [Method(interpolator, (Member(settings),))] * steps
    members = []
    for candidate in fit.candidates:
        variogram, scales = candidate.variogram, np.ones(steps)
        if candidate.weight <= 0:
            continue
        if not (variogram.nugget or variogram.error or variogram.psill) and _on_trend(samples, fit):
            variogram, scales = Variogram(nugget=1.0), np.zeros(steps)
        elif fit.pooled:
            scales = np.atleast_1d(step_scales(samples, variogram, settings.mean))
        own = replace(settings, variogram=variogram)
        members.append([Member(own, candidate.weight, float(scale)) for scale in scales])
    return [Method(interpolator, step) for step in zip(*members, strict=True)]


def _on_trend(samples: Samples, fit: VariogramFit) -> bool:
    """Whether a variogram of zero is true to the data, which then need only their trend."""
    low, high = (end.reduce(samples.values, axis=-1) for end in (np.fmin, np.fmax))
    if fit.fitted or not (low < high).any():
        return True
    raise ModelError("The variogram is 0 at every distance, but the readings differ.")


def best_power(samples: Samples, interpolator: Interpolator, settings: Settings) -> Settings:
    """Settings with the power that has the least leave-one-out error."""
    if samples.values.ndim == 1:
        steps = [samples]
    else:
        varied = np.flatnonzero(np.nanstd(np.nan_to_num(samples.values), axis=1))
        stride = 1 + len(varied) * len(samples) // (20 * _MOST_FOR_A_POWER)
        steps = [samples.step(step) for step in varied[::stride]]

    def press(power: float) -> float:
        method = trial_method(samples, interpolator, settings, power)
        errors = (method.fit(step).leave_one_out().mean - step.values for step in steps)
        return float(sum(np.nansum(error**2) for error in errors))

    coarse = np.linspace(*POWERS, 8)
    errors = np.array([press(power) for power in coarse])
    if np.ptp(errors) <= 1e-12 * errors.max():
        log.info("Every power predicts these stations equally well, so it stays 2.")
        return settings
    best = coarse[errors.argmin()]
    around = np.clip([best - 1, best + 1], *POWERS)
    power = float(minimize_scalar(press, bounds=around, options={"xatol": 1e-5}).x)
    log.info("The power with the least leave-one-out error is %.4f.", power)
    return replace(settings, power=power)


def trial_method(
    samples: Samples, interpolator: Interpolator, settings: Settings, power: float
) -> Method:
    """The method with which a power is tried. A large network gets a neighbourhood, for speed."""
    if len(samples) > _MOST_FOR_A_POWER and not settings.local:
        settings = replace(settings, spread=True)
    return Method(interpolator, (Member(replace(settings, power=power)),))


def given_params(given: Any) -> Mapping[str, Any]:
    """``--param`` as a mapping."""
    if isinstance(given, Mapping):
        return given
    texts = [given] if isinstance(given, str) else given
    for text in texts:
        if "=" not in text:
            raise InputError(f'--param needs KEY=VALUE, not "{text}".')
    return {key.strip(): value.strip() for key, value in (t.split("=", 1) for t in texts)}


def _params(interpolator: Interpolator | QualityPlugin, given: Mapping[str, Any]) -> dict[str, Any]:
    params = dict(interpolator.params)
    for key, value in given.items():
        if key not in params:
            raise InputError(
                f'{interpolator.name} has no parameter "{key}".{did_you_mean(key, params)} '
                f"Its parameters are: {listing(params) or 'none'}."
            )
        kind = type(params[key])
        try:
            truth = {"true": True, "false": False}
            params[key] = truth[str(value).lower()] if kind is bool else kind(value)
        except (KeyError, ValueError):
            raise InputError(f'--param {key} must be like {params[key]}, not "{value}".') from None
    return params
