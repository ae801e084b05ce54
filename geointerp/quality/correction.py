"""`clean`: any detector joined to any corrector."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from geointerp.archive import Archive
from geointerp.errors import ModelError, count
from geointerp.plugin import OutlierCorrector, OutlierDetector, find
from geointerp.quality.detection import DEFAULT_DETECTOR, detect
from geointerp.quality.inputs import PluginInput, check_data
from geointerp.quality.options import refuse_unused
from geointerp.quality.saving import check_savable, save_run
from geointerp.quality.tabulation import named, readings_of, tabulate
from geointerp.stations import Network, Stations
from geointerp.support.arrays import Flags, Floats
from geointerp.support.notices import log, muted, track

N = TypeVar("N", bound=Network)

DEFAULT_CORRECTOR = "kriging"


def clean(
    data: Stations | Archive,
    *,
    detector: str | OutlierDetector | None = None,
    corrector: str | OutlierCorrector | None = None,
    save: bool = False,
    **options: Any,
) -> pd.DataFrame:
    """Every reading as ``station, time, x, y, value, original``, with the flagged ones replaced.

    ``corrector`` is ``"kriging"`` (the default), ``"median"``, ``"winsorize"``, ``"drop"`` or a
    plugin's. A dropped reading keeps its row, with no value. The other keywords are those of
    `detect_outliers`, and ``neighbors``, ``min`` and ``max``. `read_stations` and `read_archive`
    take the result.

    >>> import geointerp as gi
    >>> line = gi.Stations(range(7), [0] * 7, [10, 11, 9, 10, 40, 12, 11])
    >>> gi.clean(line, detector="mad", corrector="median", neighbors=2).query("value != original")
      station  time    x    y  value  original
    4       5  None  4.0  0.0   11.0      40.0
    """
    plugins = choose_plugins(detector, corrector)
    refuse_unused(plugins, options)
    check_data(data)
    if save:
        check_savable(data)
    values = cleaned(data, *plugins, options).values
    columns = {"x": data.x, "y": data.y, "value": values, "original": data.values}
    table = tabulate(data, readings_of(data), columns)
    if save:
        save_run(table, data, "clean", {"detector": plugins[0], "corrector": plugins[1], **options})
    return table


def choose_plugins(detector: Any, corrector: Any) -> tuple[OutlierDetector, OutlierCorrector]:
    """The plugins of these names, or the default ones."""
    return (
        find(OutlierDetector, detector or DEFAULT_DETECTOR),
        find(OutlierCorrector, corrector or DEFAULT_CORRECTOR),
    )


def cleaned(
    data: N, detector: OutlierDetector, corrector: OutlierCorrector, keywords: Mapping[str, Any]
) -> N:
    """The data with what the detector flags replaced, and marked as estimated."""
    flagged = detect(data, detector, keywords).flagged
    if not flagged.any():
        log.info("The %s detector flagged no reading.", detector.name)
        return data
    inputs = PluginInput.of(data, corrector, keywords, flagged)
    replacements, changed = _replacements(inputs, inputs.to_samples(flagged))
    values = np.where(changed, replacements, data.values)
    corrected = changed & ~np.isnan(values)
    outcomes = {"Corrected": corrected, "Removed": changed & ~corrected, "Kept": flagged & ~changed}
    for verb, cells in outcomes.items():
        if cells.any():
            log.warning(
                "%s %s of %s (detector %s, corrector %s): %s.",
                *(verb, f"{cells.sum():,}", count(int(readings_of(data).sum()), "reading")),
                *(detector.name, corrector.name, named(data, cells)),
            )
    shape = data.values.shape
    estimated = corrected.reshape(shape)
    return replace(
        data,
        values=values.reshape(shape),
        estimated=estimated if data.estimated is None else estimated | data.estimated,
    )


def _replacements(inputs: PluginInput, flagged: Flags) -> tuple[Floats, Flags]:
    """The corrector's values as ``(steps, stations)``, and which of them are new."""
    steps = np.flatnonzero(flagged.any(axis=1)).tolist()
    results = inputs.running.map(_at_step, (inputs, flagged), steps)
    results = track(results, "Correcting", len(steps))
    values, failures = inputs.samples.values.copy(), []
    with muted():
        for result, step in zip(results, steps, strict=True):
            if isinstance(result, ModelError):
                failures.append(result)
            else:
                values[step, flagged[step]] = result
    if failures and len(flagged) == 1:
        raise ModelError(f"The flagged readings cannot be corrected. {failures[0]}")
    if failures:
        log.warning(
            "No correction is possible at %s. %s", count(len(failures), "step"), failures[0]
        )
    return inputs.estimates(values), inputs.to_stations(
        flagged & (values != inputs.samples.values), False
    )


def _at_step(shared: tuple[PluginInput, Flags], step: int) -> Floats | ModelError:
    inputs, flagged = shared
    assert isinstance(inputs.plugin, OutlierCorrector)
    own = flagged[step, ~np.isnan(inputs.samples.values[step])]
    try:
        values = inputs.plugin.correct(inputs.samples.step(step), own, inputs.context)
    except ModelError as error:
        return error
    return inputs.checked(values, (int(own.sum()),), "values")
