"""The filler that best restores known readings."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from geointerp.plugin import (
    Context,
    Flags,
    Floats,
    GapFiller,
    ModelError,
    Samples,
    find,
    find_all,
    log,
    trial_gaps,
)
from geointerp_plugins.fillers.weighted import OPTIONS
from geointerp_plugins.kriged import KRIGING_OPTIONS

_READINGS, _MOST_TRIALS = 200_000, 4
"""A few storms can decide one trial, so a small series gets several."""


def fill(samples: Samples, wanted: Flags, context: Context) -> Floats:
    # Plain kriging ranks as that of amounts does, and in a small share of the time.
    errors = _errors(samples, wanted, replace(context, amounts=None))
    ranking = sorted(errors, key=errors.__getitem__) or ["idw"]
    if errors:
        scores = ", ".join(f"{name} {errors[name]:.4g}" for name in ranking)
        log.info("Chose the filler %s. The RMSE on hidden readings: %s.", ranking[0], scores)
    else:
        log.info("There are too few readings to compare the fillers, so idw is used.")
    return _run(find(GapFiller, ranking[0]), samples, wanted, context)


def _errors(samples: Samples, wanted: Flags, context: Context) -> dict[str, float]:
    """The RMSE of each filler that restores as many hidden readings as any other."""
    present = ~np.isnan(samples.values)
    trials = int(np.clip(_READINGS // present.sum(), 1, _MOST_TRIALS))
    hidden = [trial_gaps(present, wanted, context.seed + 2 + trial) for trial in range(trials)]
    errors = {}
    for filler in find_all(GapFiller):
        with suppress(ModelError):
            if filler.automatic:
                own = [_misses(filler, samples, cells, context) for cells in hidden]
                errors[filler.name] = np.concatenate(own)
    restored = {name: np.isfinite(error).sum() for name, error in errors.items()}
    return {
        name: float(np.sqrt(np.nanmean(error**2)))
        for name, error in errors.items()
        if restored[name] == max(restored.values()) > 0
    }


def _misses(filler: GapFiller, samples: Samples, hidden: Flags, context: Context) -> Floats:
    rest = replace(samples, values=np.where(hidden, np.nan, samples.values))
    hidden = hidden & ~np.isnan(rest.values).all(axis=1, keepdims=True)
    estimates = _run(filler, rest, hidden, context) if hidden.any() else np.empty(0)
    return np.maximum(estimates, context.floor) - samples.values[hidden]


def _run(filler: GapFiller, samples: Samples, wanted: Flags, context: Context) -> Floats:
    settings = replace(context.settings, params=filler.params)
    return filler.fill(samples, wanted, replace(context, settings=settings))


AUTO = GapFiller(
    "auto",
    fill,
    accepts=OPTIONS | KRIGING_OPTIONS | {"amounts"},
    summary="Hides some readings, and uses the filler that restores them best",
)
