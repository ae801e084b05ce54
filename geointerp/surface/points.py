"""Predictions at listed places."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from geointerp.errors import InputError
from geointerp.execution import Running
from geointerp.geo.crs import impossible, parse_crs
from geointerp.model.bands import Tally
from geointerp.model.prediction import Model, Sites
from geointerp.problem.covariates import sample_covariates
from geointerp.problem.prepare import Problem
from geointerp.support.arrays import Floats
from geointerp.support.notices import log, track
from geointerp.surface.raster import allocate
from geointerp.surface.slips import box_of, remote


def to_places(
    problem: Problem,
    x: ArrayLike,
    y: ArrayLike,
    covariates: Mapping[str, ArrayLike] | None,
    crs: Any,
) -> Sites:
    """Checked places, with each covariate as given or else from its raster."""
    rasters = problem.options.rasters
    names = [name for name in rasters if covariates is not None and name in covariates]
    given = [x, y, *(covariates[name] for name in names if covariates is not None)]
    try:
        arrays = np.broadcast_arrays(*(np.asarray(part, dtype=float) for part in given))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"x, y and the covariates must be numbers of one length: {error}"
        ) from None
    xs, ys, *columns = (array.ravel() for array in arrays)
    crs = parse_crs(crs) or problem.data.crs
    if crs is not None and problem.data.crs is None:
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
    if remote(problem.space.points(xs, ys, crs), box_of(problem.samples)):
        log.warning("The targets lie far from every station. Check their CRS and their columns.")
    rest = {name: path for name, path in rasters.items() if name not in names}
    return Sites(
        xs, ys, dict(zip(names, columns, strict=True)) | sample_covariates(rest, xs, ys, crs), crs
    )


def predict_points(
    model: Model, places: Sites, names: tuple[str, ...], running: Running
) -> dict[str, Floats]:
    """Each named band, of shape ``(steps, places)``."""
    size = 2**14 if model.output.block is None else 2**10
    batches = [slice(start, start + size) for start in range(0, len(places.x), size)]
    parts = [(steps, batch) for steps in model.step_runs() for batch in batches]
    results = running.map(_predict, (model, names), ((s, places.take(batch)) for s, batch in parts))
    whole, total = allocate((len(names), model.steps, len(places.x))), Tally()
    for (values, tally), (steps, batch) in zip(
        track(results, "Predicting", len(parts)), parts, strict=True
    ):
        whole[:, steps.start : steps.stop, batch] = values
        total += tally
    total.report("target")
    return dict(zip(names, whole, strict=True))


def _predict(
    shared: tuple[Model, tuple[str, ...]], task: tuple[range, Sites]
) -> tuple[list[Floats], Tally]:
    (model, names), (steps, places) = shared, task
    bands, tally = model.at(places, steps)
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
