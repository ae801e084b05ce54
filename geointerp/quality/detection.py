"""`detect_outliers`: an expected value, a score and a flag for each reading."""

from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

from geointerp.archive import Archive
from geointerp.errors import ModelError, PluginError, count
from geointerp.execution.threads import serial_blas
from geointerp.keywords import Options, public
from geointerp.model.settings import refuse_unused
from geointerp.options import DetectKeywords
from geointerp.plugin import Detection, OutlierDetector, find
from geointerp.problem.variable import error_of
from geointerp.quality.inputs import PluginInput, check_data, measured_only
from geointerp.quality.saving import check_savable, save_run
from geointerp.quality.tabulation import readings_of, tabulate
from geointerp.stations import Network, Stations, extra_columns
from geointerp.support.notices import log, muted, track

DEFAULT_DETECTOR = "sequential"
_ERRORS = 3
_COLUMNS = ("station", "time", "value", "expected", "score", "flagged")


@public
def detect_outliers(data: Stations | Archive, **options: Unpack[DetectKeywords]) -> pd.DataFrame:
    """``station, time, value, expected, score, flagged`` and the detector's own columns.

    The default detector is sequential. Nothing is changed or removed. ``save`` puts the number of
    the store's ``run`` into the result's ``attrs``.

    >>> import geointerp as gi
    >>> line = gi.Stations(range(7), [0] * 7, [10, 11, 9, 10, 40, 12, 11])
    >>> gi.detect_outliers(line, detector="mad").query("flagged").round(1)
      station  time  value  expected  score  flagged
    4       5  None   40.0      11.0   19.6     True

    Args:
        data: Stations or an archive.
    """
    asked = Options(options)
    plugin = find(OutlierDetector, asked.detector or DEFAULT_DETECTOR)
    refuse_unused(asked, [plugin])
    check_data(data)
    if asked.save:
        check_savable(data)
    found = detect(data, plugin, asked)
    readings = readings_of(data)
    log.info("Flagged %s of %s.", f"{found.flagged.sum():,}", count(int(readings.sum()), "reading"))
    own = dict(
        zip(_COLUMNS[2:], (data.values, found.expected, found.score, found.flagged), strict=True)
    )
    table = tabulate(data, readings, own | dict(found.columns) | extra_columns(data))
    for name in found.columns:
        table[name] = table[name].convert_dtypes() if table[name].dtype == object else table[name]
    if asked.save:
        save_run(table, data, "outliers", asked.replace(detector=plugin))
    return table


def detect(data: Network, detector: OutlierDetector, options: Options) -> Detection:
    """What a detector finds, as arrays of ``(steps, stations)`` on the readings' scale."""
    inputs = PluginInput.of(data, detector, options)
    found = None
    if isinstance(data, Archive) and detector.detect_series:
        with serial_blas():
            found = detector.detect_series(inputs.samples, inputs.context)
    found = _checked(inputs, found, inputs.samples.values.shape) if found else _by_step(inputs)
    measured = readings_of(measured_only(data))
    score = np.where(measured, inputs.to_stations(found.score), np.nan)
    flagged = measured & inputs.to_stations(found.flagged, False)
    if unjudged := int((measured & np.isnan(score) & ~flagged).sum()):
        log.warning("Could not judge %s, for too few others.", count(unjudged, "reading"))
    columns = {
        name: inputs.to_stations(at, np.nan if at.dtype.kind == "f" else None)
        for name, at in found.columns.items()
    }
    expected = np.where(measured, inputs.estimates(found.expected), np.nan)
    return _excused(Detection(expected, score, flagged, columns), data, options)


def _excused(found: Detection, data: Network, options: Options) -> Detection:
    """Without the flags on readings whose known error, or whose limit, allows what was expected."""
    errors, excess = error_of(data, options.error_std), data.values - found.expected
    within = (
        np.zeros(excess.shape, dtype=bool) if errors is None else abs(excess) < _ERRORS * errors
    )
    if data.qualifier is not None:
        within |= (data.qualifier != 0) & (data.qualifier * excess <= 0)
    return replace(
        found,
        score=np.where(within & found.flagged, 0.0, found.score),
        flagged=found.flagged & ~within,
    )


def _by_step(inputs: PluginInput) -> Detection:
    present = ~np.isnan(inputs.samples.values)
    steps = np.flatnonzero(present.any(axis=1)).tolist()
    results = track(inputs.running.map(_at_step, inputs, steps), "Checking", len(steps))
    columns: dict[str, Any] = {}
    expected, score = np.full((2, *present.shape), np.nan)
    flagged, failures = np.zeros(present.shape, dtype=bool), []
    with muted():
        for found, step in zip(results, steps, strict=True):
            if isinstance(found, ModelError):
                failures.append(found)
                continue
            at = step, present[step]
            expected[at], score[at], flagged[at] = found.expected, found.score, found.flagged
            for name, values in found.columns.items():
                if name not in columns:  # counts and words have no NaN
                    columns[name] = np.full(
                        present.shape, np.nan if values.dtype.kind == "f" else None
                    )
                columns[name][at] = values
    if len(failures) == len(steps):
        raise failures[0]
    return Detection(expected, score, flagged, columns)


def _at_step(inputs: PluginInput, step: int) -> Detection | ModelError:
    assert isinstance(inputs.plugin, OutlierDetector)
    samples = inputs.samples.step(step)
    try:
        return _checked(inputs, inputs.plugin.detect(samples, inputs.context), (len(samples),))
    except ModelError as error:
        return error


def _checked(inputs: PluginInput, found: Detection, shape: tuple[int, ...]) -> Detection:
    if not isinstance(found, Detection) or set(found.columns) & set(_COLUMNS):
        raise PluginError(
            f'The outlier detector "{inputs.plugin.name}" must return a Detection, whose own '
            f"columns are not named {', '.join(_COLUMNS)}."
        )
    return Detection(
        inputs.checked(found.expected, shape, "expected values").astype(float),
        inputs.checked(found.score, shape, "scores").astype(float),
        inputs.checked(found.flagged, shape, "flags").astype(bool),
        {name: inputs.checked(at, shape, name) for name, at in found.columns.items()},
    )
