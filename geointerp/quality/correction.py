"""`clean`: any detector joined to any corrector."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar, Unpack

import numpy as np
import pandas as pd

from geointerp.archive import Archive
from geointerp.errors import InputError, ModelError, count
from geointerp.keywords import Options, public
from geointerp.model.settings import User, refuse_unused
from geointerp.options import CleanKeywords, LimitKeywords
from geointerp.plugin import OutlierCorrector, OutlierDetector, find
from geointerp.quality.detection import DEFAULT_DETECTOR, detect
from geointerp.quality.inputs import PluginInput, check_data, to_samples
from geointerp.quality.saving import check_savable, save_run
from geointerp.quality.tabulation import named, readings_of, tabulate
from geointerp.stations import Network, Stations, extra_columns
from geointerp.support.arrays import Flags, Floats
from geointerp.support.notices import log, muted, track

N = TypeVar("N", bound=Network)

DEFAULT_CORRECTOR = "kriging"


@public
def clean(data: Stations | Archive, **options: Unpack[CleanKeywords]) -> pd.DataFrame:
    """Every reading as ``station, time, x, y, value, original``, with the flagged ones replaced.

    The default detector is sequential. A dropped reading keeps its row, with no value.
    `read_stations` and `read_archive` take the result.

    >>> import geointerp as gi
    >>> line = gi.Stations(range(7), [0] * 7, [10, 11, 9, 10, 40, 12, 11])
    >>> gi.clean(line, detector="mad", corrector="median", neighbors=2).query("value != original")
      station  time    x    y  value  original
    4       5  None  4.0  0.0   11.0      40.0

    Args:
        data: Stations or an archive.
    """
    asked = Options(options)
    detector, corrector = _plugins(asked)
    refuse_unused(asked, [detector, corrector])
    if asked.save:
        check_savable(data)
    cleaned = _cleaned(data, asked)
    columns = {"x": data.x, "y": data.y, "value": cleaned.values, "original": data.values}
    columns |= extra_columns(cleaned)
    table = tabulate(data, readings_of(data), columns)
    if asked.save:
        save_run(table, data, "clean", asked.replace(detector=detector, corrector=corrector))
    return table


def screened(data: N, options: Options, methods: Sequence[User]) -> N:
    """The data for some methods to fit: cleaned, if a detector or a corrector is named.

    An option that neither they nor the cleaning would use is refused.
    """
    cleans = options.detector is not None or options.corrector is not None
    for name in [] if cleans else options.flags(LimitKeywords):
        raise InputError(f"{name} does nothing without --detector.")
    refuse_unused(options, [*methods, *(_plugins(options) if cleans else ())])
    # A refit of each step is for the final model alone.
    return _cleaned(data, options.replace(refit=None)) if cleans else data


def _plugins(options: Options) -> tuple[OutlierDetector, OutlierCorrector]:
    return (
        find(OutlierDetector, options.detector or DEFAULT_DETECTOR),
        find(OutlierCorrector, options.corrector or DEFAULT_CORRECTOR),
    )


def _cleaned(data: N, options: Options) -> N:
    """The data with what the detector flags replaced, and marked as estimated."""
    check_data(data)
    detector, corrector = _plugins(options)
    flagged = detect(data, detector, options).flagged
    if not flagged.any():
        log.info("The %s detector flagged no reading.", detector.name)
        return data
    inputs = PluginInput.of(data, corrector, options, flagged)
    replacements, changed = _replacements(inputs, to_samples(flagged, inputs.sample_of))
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
        qualifier=None if data.qualifier is None else data.qualifier * ~estimated,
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
