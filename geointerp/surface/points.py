"""Predictions at listed places."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from geointerp.errors import InputError
from geointerp.execution import Running
from geointerp.geo.crs import impossible, parse_crs
from geointerp.geo.datums import mention_datum_shift
from geointerp.io.stack import Slices
from geointerp.model.bands import Tally
from geointerp.model.prediction import Evaluator
from geointerp.model.sites import Sites
from geointerp.problem.axes import TIME_AXIS
from geointerp.problem.terms import varies_widely
from geointerp.support.arrays import Floats, Integers
from geointerp.support.compiled import job_of
from geointerp.support.notices import log, track
from geointerp.surface.raster import allocate
from geointerp.variogram.scales import compact_groups

_FEW = 2048


def predict_points(
    evaluator: Evaluator,
    x: ArrayLike,
    y: ArrayLike,
    covariates: Mapping[str, ArrayLike] | None,
    crs: Any,
    bands: tuple[str, ...],
    running: Running,
    when: Integers | None = None,
) -> dict[str, Floats]:
    """Each band, ``(steps, places)``; or one row, ``when`` each place has its own step.

    A covariate that is not given is read.
    """
    xs, ys, crs, given = _checked(evaluator, x, y, covariates, crs)
    if when is None:
        _mention_constants(evaluator, given)
    shape = (len(bands), evaluator.steps if when is None else 1, len(xs))
    whole, total = allocate(shape), Tally()
    if when is None and len(xs) < _FEW and _slices_are_alike(evaluator, given):
        # Each place at each level is a place of its own, and many of those are solved at once.
        given = {name: np.tile(at, shape[1]) for name, at in given.items()}
        given |= {name: np.repeat(at, len(xs)) for name, at in evaluator.levels.items()}
        xs, ys = np.tile(xs, shape[1]), np.tile(ys, shape[1])
        evaluator, whole = (
            replace(evaluator, slices=Slices(), levels={}),
            whole.reshape(len(bands), 1, -1),
        )
    size = 2**10 if evaluator.square else 2**12 if evaluator.axes else 2**14
    # Places that lie together share the patches of a large network.
    places = np.nan_to_num(np.c_[xs, ys], posinf=0, neginf=0)
    places = (
        given[TIME_AXIS][:, None] if TIME_AXIS in given else places
    )  # or a long record's windows
    near = TIME_AXIS in given or any(one.settings.local for one in evaluator.field.blends[0])
    parts = [
        (steps, np.sort(own))
        for steps, rows in _by_step(evaluator, len(xs), when)
        if len(rows)
        for own in (compact_groups(places, rows, size) if near else _in_order(rows, size))
    ]

    def tasks() -> Iterator[tuple[range, Sites]]:
        with evaluator.reader() as reader:
            for steps, own in parts:
                step = evaluator.slices.step(steps.start)
                now = {n: (at[step] if at.ndim > 1 else at)[own] for n, at in given.items()}
                yield steps, reader.sites(xs[own], ys[own], crs, steps.start, now)

    results = track(
        running.map(_predict, (evaluator, bands, len(xs)), tasks()), "Predicting", len(parts)
    )
    for (values, tally), (steps, batch) in zip(results, parts, strict=True):
        whole[:, slice(steps.start, steps.stop) if when is None else slice(1), batch] = values
        total += tally
    total.report("target", evaluator.covariates, evaluator.field.hull)
    return dict(zip(bands, whole.reshape(shape), strict=True))


def _in_order(rows: Integers, most: int) -> list[Integers]:
    return np.array_split(rows, -(-len(rows) // most))


def _slices_are_alike(evaluator: Evaluator, given: Mapping[str, Floats]) -> bool:
    """Whether the slices differ only in their place along the further axes."""
    dated = [one.has_dated_raster for one in evaluator.covariates if one.name not in given]
    single = len(evaluator.field.blends) == evaluator.field.components
    return bool(evaluator.levels) and single and not any(dated)


def _by_step(
    evaluator: Evaluator, size: int, when: Integers | None
) -> list[tuple[range, Integers]]:
    if when is None:
        return [(steps, np.arange(size)) for steps in evaluator.runs]
    if evaluator.slices.depths:
        raise InputError("steps does not work with --depths. Give each place its own depth.")
    if when.shape != (size,) or not np.isin(when, range(evaluator.steps)).all():
        last = evaluator.steps - 1
        raise InputError(f"steps needs a number from 0 to {last} for each place.")
    groups = pd.Series(when).groupby(when).indices
    return [(range(int(step), int(step) + 1), rows) for step, rows in groups.items()]  # type: ignore[call-overload]


def _mention_constants(evaluator: Evaluator, given: Mapping[str, Floats]) -> None:
    for name, values in given.items():
        own = evaluator.field.samples.covariates.get(name, values)
        if values.ndim < own.ndim and varies_widely(own):
            log.warning(
                '"%s" varies in time, but each target has one value of it, which serves every '
                "step. Give the targets' times too, or a raster with a band for each time.",
                name,
            )


def _given(
    evaluator: Evaluator, x: ArrayLike, y: ArrayLike, covariates: Mapping[str, ArrayLike] | None
) -> tuple[Floats, Floats, dict[str, Floats]]:
    """The positions, and those covariates that are not to be read: by place, or step and place."""
    named = [
        one for one in evaluator.covariates if covariates is not None and one.name in covariates
    ]
    for one in [one for one in named if evaluator.square and one.name not in evaluator.axes]:
        if one.path:
            log.info('The mean of "%s" over each block is taken from %s.', one.name, one.path)
            named.remove(one)
        else:
            log.warning(
                '"%s" has no raster, so each target\'s value stands for its whole block.', one.name
            )
    samples = evaluator.field.samples
    try:
        given = {
            one.name: one.encoded(covariates[one.name]) for one in named if covariates is not None
        }
        own = (name for name in evaluator.axes if name not in evaluator.levels)
        given |= {name: np.asarray((covariates or {})[name], dtype=float) for name in own}
        places = np.broadcast_arrays(np.asarray(x, dtype=float), np.asarray(y, dtype=float))
        dated = {
            n: at
            for n, at in given.items()
            if n not in evaluator.axes
            and samples.covariates[n].ndim > 1
            and at.ndim > max(places[0].ndim, 1)
        }
        shape = np.broadcast_shapes(
            places[0].shape, *(at.shape[n in dated :] for n, at in given.items())
        )
        steps = len(samples.values) // evaluator.field.components
        given = {
            n: np.broadcast_to(at, (steps, *shape)).reshape(steps, -1)
            if n in dated
            else np.broadcast_to(at, shape).ravel()
            for n, at in given.items()
        }
    except (TypeError, ValueError) as error:
        raise InputError(
            "x, y and the covariates must be numbers of one length, and a covariate that varies in "
            f"time may have a row for each step: {error}"
        ) from None
    xs, ys = (np.broadcast_to(axis, shape).ravel() for axis in places)
    return xs, ys, given


def _checked(
    evaluator: Evaluator,
    x: ArrayLike,
    y: ArrayLike,
    covariates: Mapping[str, ArrayLike] | None,
    crs: Any,
) -> Sites:
    xs, ys, given = _given(evaluator, x, y, covariates)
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
    for name in given.keys() & evaluator.axes:
        for row in np.flatnonzero(~np.isfinite(given[name]) & ~np.isnan(xs + ys))[:1]:
            raise InputError(f"Target {row + 1} has no {name}. Give it one, or give --depths.")
    mention_datum_shift(xs, ys, crs, evaluator.space.crs)
    if evaluator.remote(xs, ys, crs):
        log.warning("The targets lie far from every station. Check their CRS and their columns.")
    return Sites(xs, ys, crs, given)


def _predict(
    shared: tuple[Evaluator, tuple[str, ...], int], task: tuple[range, Sites]
) -> tuple[list[Floats], Tally]:
    (evaluator, names, total), (steps, sites) = shared, task
    with job_of(evaluator.places(total)):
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
