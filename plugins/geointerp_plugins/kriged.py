"""Kriging for detectors, correctors and fillers, reached by name as any interpolator is."""

from dataclasses import replace

import numpy as np

from geointerp.plugin import (
    Context,
    Estimate,
    Flags,
    Interpolator,
    ModelError,
    Samples,
    Settings,
    Targets,
    Variogram,
    find,
)

KRIGING_OPTIONS = frozenset({"variogram", "mean", "trend", "covariate", "neighbors", "radius"})


def solvable(variogram: Variogram) -> Variogram:
    """The variogram, or for a flat one, pure noise: that gives the trend alone."""
    return variogram if variogram.variance else Variogram(nugget=1.0)


def settings_for(variogram: Variogram, context: Context) -> Settings:
    """The user's settings with a variogram."""
    return replace(context.settings, variogram=solvable(variogram), params={})


def krige(samples: Samples, hidden: Flags, variogram: Variogram, context: Context) -> Estimate:
    """The hidden samples' readings as predicted from the rest."""
    if hidden.all():
        raise ModelError("No station is left to predict from.")
    settings = settings_for(variogram, context)
    kriging = find(Interpolator, "kriging").fit(samples.take(~hidden), settings)
    targets = Targets(samples.points, samples.drift).take(hidden)
    return _of_readings(kriging.predict(targets), variogram)


def leave_one_out(samples: Samples, variogram: Variogram, context: Context) -> Estimate:
    """Each sample's reading as predicted from the others."""
    if len(samples) < 2:
        raise ModelError("One station has no others to be compared with.")
    kriging = find(Interpolator, "kriging").fit(samples, settings_for(variogram, context))
    return _of_readings(kriging.leave_one_out(), variogram)  # type: ignore[attr-defined]


def _of_readings(estimate: Estimate, variogram: Variogram) -> Estimate:
    variance = np.add(estimate.variance, variogram.error)  # type: ignore[arg-type]
    return Estimate(estimate.mean, variance * bool(variogram.variance))
