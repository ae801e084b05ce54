"""Kriging from each step's stations, under a variogram that the steps share."""

from contextlib import suppress

import numpy as np

from geointerp.plugin import (
    Context,
    Flags,
    Floats,
    GapFiller,
    Interpolator,
    ModelError,
    Samples,
    Targets,
    find,
)
from geointerp_plugins.kriged import KRIGING_OPTIONS, settings_for


def fill(samples: Samples, wanted: Flags, context: Context) -> Floats:
    steps, stations = np.flatnonzero(wanted.any(axis=1)), np.flatnonzero(wanted.any(axis=0))
    if context.amounts:
        return context.amounts(samples.take_steps(steps), wanted[steps])[0][wanted[steps]]
    kriging, pooled = find(Interpolator, "kriging"), context.variogram(samples)
    settings, everyone = settings_for(pooled, context), Targets(samples.points, samples.drift)
    # The shortcut has one model, and takes it that every step determines the trend.
    if kriging.fit_series and context.refits != "all" and samples.drift.shape[1] == 1:
        series = kriging.fit_series(samples.take_steps(steps), settings)
        if series:
            return series.predict(everyone.take(stations)).mean[wanted[steps][:, stations]]
    values = np.full(wanted.shape, np.nan)
    for step in steps.tolist():
        reporting, own = samples.step(step), settings
        with suppress(ModelError):  # too few stations for a fit of its own
            if context.refits == "all":
                own = settings_for(context.variogram(reporting), context)
        with suppress(ModelError):  # or for the trend
            estimate = kriging.fit(reporting, own).predict(everyone.take(wanted[step]))
            values[step, wanted[step]] = estimate.mean
    return values[wanted]


KRIGING = GapFiller(
    "kriging",
    fill,
    accepts=KRIGING_OPTIONS | {"amounts"},
    automatic=True,
    summary="Kriged from the stations of that time step",
)
