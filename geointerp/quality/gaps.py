"""`fill_gaps`: estimates for the readings that a station lacks, and the error to expect."""

from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

from geointerp.archive import Archive
from geointerp.errors import ModelError, count
from geointerp.execution.threads import serial_blas
from geointerp.keywords import Options, public
from geointerp.model.settings import refuse_unused
from geointerp.options import FillKeywords
from geointerp.periods import UNITS
from geointerp.plugin import GapFiller, find, trial_gaps
from geointerp.quality.calibration import best_powers, check_archive
from geointerp.quality.inputs import PluginInput, to_samples
from geointerp.quality.saving import check_savable, save_run
from geointerp.quality.tabulation import readings_of, tabulate
from geointerp.stations import by_reading, extra_columns
from geointerp.support.arrays import Flags, Floats
from geointerp.support.notices import log, muted


@public
def fill_gaps(data: Archive, **options: Unpack[FillKeywords]) -> pd.DataFrame:
    """The readings and the gaps as ``station, time, x, y, value, filled``.

    A gap is a step between a station's first and last readings. One at which no neighbour reports
    stays empty. The result's ``attrs`` hold the ``rmse`` and ``mae`` with which the filler restores
    known readings that are hidden from it. `read_archive` takes the result.

    >>> import geointerp as gi
    >>> days = ["2005-03-09", "2005-03-10", "2005-03-11"]
    >>> row = gi.Archive([0, 1, 2], [0] * 3, [[1, 2, 3], [4, None, 6], [1, 1, 1]], times=days)
    >>> gi.fill_gaps(row, filler="idw").query("filled")["value"].tolist()
    [5.0]

    Args:
        data: An archive.
    """
    asked = Options(options)
    plugin = find(GapFiller, asked.filler)
    refuse_unused(asked, [plugin])
    check_archive(data, "Filling gaps")
    if asked.save:
        check_savable(data)
    data = _with_silent_steps(data)
    gaps = find_gaps(data)
    values, errors = np.full(gaps.shape, np.nan), {}
    if gaps.any():
        inputs = PluginInput.of(data, plugin, asked)
        if asked.power == "auto":
            inputs = replace(inputs, context=replace(inputs.context, powers=best_powers(inputs)))
        wanted = to_samples(gaps, inputs.sample_of) & np.isnan(inputs.samples.values)
        values = _estimates(inputs, wanted)
        errors = _trial(inputs, wanted, data)
    filled = gaps & ~np.isnan(values)
    _tell(int(filled.sum()), int(gaps.sum()), errors)
    if gaps.sum() > readings_of(data).sum():
        log.warning(
            "There are more gaps than readings. If the stations report at different times, bring "
            "them to common steps first, with --every and --aggregate."
        )
    values = np.where(gaps, values, data.values)
    columns = {"x": data.x, "y": data.y, "value": values, "filled": filled, **extra_columns(data)}
    table = tabulate(data, gaps | readings_of(data), columns)
    table.attrs.update(errors)
    if asked.save:
        save_run(table, data, "fill", asked.replace(filler=plugin))
    return table


def _with_silent_steps(data: Archive) -> Archive:
    """A regular series with the steps at which no station reports, unless those are the most."""
    unit = UNITS.get(data.precision, "ms")
    times = data.times.astype(f"datetime64[{unit}]")
    waits = np.diff(times).astype(np.int64)
    if not len(waits) or not waits.min() or (waits % waits.min()).any():
        return data
    rows = np.r_[0, (waits // waits.min()).cumsum()]
    if not len(rows) <= rows[-1] < 2 * len(rows):
        return data
    arrays: dict[str, Any] = {}
    for name, at in by_reading(data).items():
        arrays[name] = np.full(
            (rows[-1] + 1, len(data.x)), np.nan if name == "values" else 0, at.dtype
        )
        arrays[name][rows] = at
    latest = np.searchsorted(rows, np.arange(rows[-1] + 1), side="right") - 1
    arrays["covariates"] = {name: at[latest] for name, at in data.covariates.items()}
    return replace(data, times=times[0] + waits.min() * np.arange(rows[-1] + 1), **arrays)


def find_gaps(data: Archive) -> Flags:
    """The empty cells between each station's first and last readings.

    A station that has moved has its gaps at the position where it last reported.
    """
    present = readings_of(data)
    gaps = (
        ~present & np.logical_or.accumulate(present) & np.logical_or.accumulate(present[::-1])[::-1]
    )
    _, station, positions = np.unique(data.ids, return_inverse=True, return_counts=True)
    for moved in np.flatnonzero(positions > 1):
        columns = np.flatnonzero(station == moved)
        reports = np.flatnonzero(present[:, columns].any(axis=1))
        gaps[:, columns] = False
        if len(reports):
            steps = np.setdiff1d(np.arange(reports[0], reports[-1]), reports)
            before = reports[np.searchsorted(reports, steps) - 1]
            gaps[steps, columns[present[before][:, columns].argmax(axis=1)]] = True
    return gaps


def _estimates(inputs: PluginInput, wanted: Flags) -> Floats:
    """The filler's values as ``(steps, stations)``, NaN where it has none."""
    assert isinstance(inputs.plugin, GapFiller)
    wanted = wanted & ~np.isnan(inputs.samples.values).all(axis=1, keepdims=True)
    values = np.full(wanted.shape, np.nan)
    if wanted.any():
        with serial_blas():
            estimates = inputs.plugin.fill(inputs.samples, wanted, inputs.context)
        values[wanted] = inputs.checked(estimates, (int(wanted.sum()),), "values")
    return inputs.estimates(np.where(np.isfinite(values), values, np.nan))


def _trial(inputs: PluginInput, wanted: Flags, data: Archive) -> dict[str, float]:
    """The errors at known readings that are hidden in runs as long as the real gaps."""
    known = inputs.samples.values
    hidden = trial_gaps(~np.isnan(known), wanted, inputs.context.seed + 1)
    rest = replace(inputs.samples, values=np.where(hidden, np.nan, known))
    try:
        with muted():
            errors = _estimates(replace(inputs, samples=rest), hidden) - data.values
    except ModelError:
        return {}
    errors = errors[~np.isnan(errors)]
    if not len(errors):
        return {}
    rmse, mae = np.sqrt(np.mean(errors**2)), np.mean(np.abs(errors))
    return {"rmse": float(rmse), "mae": float(mae), "hidden": len(errors)}


def _tell(filled: int, gaps: int, errors: dict[str, float]) -> None:
    if not gaps:
        log.info("No station has a gap between its first and last selected readings.")
    elif errors and filled:
        log.info(
            "Filled %s. The error to expect is an RMSE of %.4g and a mean absolute error of %.4g, "
            "judging by %s, hidden and restored.",
            *(count(filled, "gap"), errors["rmse"], errors["mae"]),
            count(int(errors["hidden"]), "known reading"),
        )
    elif filled:
        log.warning("Filled %s, with too few readings to tell the error.", count(filled, "gap"))
    if filled < gaps:
        log.warning("Left %s empty, where no neighbour reports.", count(gaps - filled, "gap"))
