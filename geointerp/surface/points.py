"""Predictions at listed places."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from geointerp.errors import InputError
from geointerp.execution import Running
from geointerp.geo.crs import impossible, parse_crs
from geointerp.geo.datums import mention_datum_shift
from geointerp.model.bands import Tally
from geointerp.model.prediction import Evaluator, Sites
from geointerp.support.arrays import Floats
from geointerp.support.notices import log, track
from geointerp.surface.raster import allocate


def predict_points(
    evaluator: Evaluator,
    x: ArrayLike,
    y: ArrayLike,
    covariates: Mapping[str, ArrayLike] | None,
    crs: Any,
    bands: tuple[str, ...],
    running: Running,
) -> dict[str, Floats]:
    """Each band, of shape ``(steps, places)``. A covariate that is not given is read."""
    xs, ys, crs, given = _checked(evaluator, x, y, covariates, crs)
    size = 2**14 if evaluator.square is None else 2**10
    batches = [slice(start, start + size) for start in range(0, len(xs), size)]
    parts = [(steps, batch) for steps in evaluator.field.runs for batch in batches]
    tasks = (
        (steps, evaluator.sites(xs[own], ys[own], crs, {n: at[own] for n, at in given.items()}))
        for steps, own in parts
    )
    results = track(running.map(_predict, (evaluator, bands), tasks), "Predicting", len(parts))
    whole, total = allocate((len(bands), len(evaluator.field.blends), len(xs))), Tally()
    for (values, tally), (steps, batch) in zip(results, parts, strict=True):
        whole[:, steps.start : steps.stop, batch] = values
        total += tally
    total.report("target")
    return dict(zip(bands, whole, strict=True))


def _checked(
    evaluator: Evaluator,
    x: ArrayLike,
    y: ArrayLike,
    covariates: Mapping[str, ArrayLike] | None,
    crs: Any,
) -> Sites:
    names = [name for name in evaluator.rasters if covariates is not None and name in covariates]
    for name in list(names) if evaluator.square else ():
        if raster := evaluator.rasters[name]:
            log.info('The mean of "%s" over each block is taken from %s.', name, raster)
            names.remove(name)
        else:
            log.warning(
                '"%s" has no raster, so each target\'s value stands for its whole block.', name
            )
    given = [x, y, *(covariates[name] for name in names if covariates is not None)]
    try:
        arrays = np.broadcast_arrays(*(np.asarray(part, dtype=float) for part in given))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"x, y and the covariates must be numbers of one length: {error}"
        ) from None
    xs, ys, *columns = (array.ravel() for array in arrays)
    crs = parse_crs(crs) or evaluator.space.crs
    if crs is not None and evaluator.space.crs is None:
        if crs.is_geographic:
            raise InputError(
                "The targets are in degrees, but the stations have no CRS. Give --crs."
            )
        log.warning("The stations have no CRS, so they are taken to be in %s.", crs.name)
    for row in np.flatnonzero(impossible(xs, ys, crs) & ~np.isnan(xs + ys))[:1]:
        raise InputError(
            f"Target {row + 1} is at ({xs[row]:.10g}, {ys[row]:.10g}), which cannot be in "
            f"{crs.name if crs else 'a plane'}. Give the targets' CRS with --targets-crs."
        )
    mention_datum_shift(xs, ys, crs, evaluator.space.crs)
    if evaluator.remote(xs, ys, crs):
        log.warning("The targets lie far from every station. Check their CRS and their columns.")
    return Sites(xs, ys, crs, dict(zip(names, columns, strict=True)))


def _predict(
    shared: tuple[Evaluator, tuple[str, ...]], task: tuple[range, Sites]
) -> tuple[list[Floats], Tally]:
    (evaluator, names), (steps, sites) = shared, task
    bands, tally = evaluator.at(sites, steps)
    return [bands[name] for name in names], tally


def beside(own: pd.DataFrame, results: pd.DataFrame) -> pd.DataFrame:
    """The user's rows, repeated for each step, then the results. A name in both gets ``input_``."""
    names = {}
    for clash in set(own) & set(results):
        names[clash] = f"input_{clash}"
        while names[clash] in own:
            names[clash] += "_"
    rows = np.arange(len(results)) % max(len(own), 1)
    repeated = own.rename(columns=names).iloc[rows].reset_index(drop=True)
    return repeated.assign(**{str(name): column for name, column in results.items()})
