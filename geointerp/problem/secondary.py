"""The second variable of cokriging: found, matched in time, and brought to the primary's space."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from geointerp.archive import Archive
from geointerp.errors import InputError, count, did_you_mean, listing
from geointerp.geo.space import Space
from geointerp.keywords import Options
from geointerp.plugin import Samples
from geointerp.problem.drift import Drift
from geointerp.problem.places import merged, places_of
from geointerp.problem.variable import without_bounds
from geointerp.stations import Network
from geointerp.support.arrays import Floats
from geointerp.support.notices import log


def secondary_name(given: Any) -> str | None:
    return given.name if isinstance(given, Network) else given


def secondary_samples(data: Network, options: Options, space: Space, drift: Drift) -> Samples:
    """Its readings at the data's steps, with the same trend in position."""
    other = _found(data, options.secondary)
    if other.qualifier is not None:
        log.info("Limits of --secondary %s are not modelled.", other.name)
    other = without_bounds(
        other, "half" if options.censored in (None, "model") else options.censored
    )
    values = _at_steps(other, data)
    if other.estimated is not None:
        values = values + _at_steps(
            replace(other, values=np.where(other.estimated, np.nan, 0)), data
        )
    kept = np.flatnonzero(~np.isnan(np.atleast_2d(values)).all(axis=0))
    if not len(kept) or np.nanmin(values) == np.nanmax(values):
        raise InputError(
            f"--secondary {other.name} has {'the same value' if len(kept) else 'no reading'} "
            f"wherever and whenever {data.name} is mapped, so it cannot help. Leave it out."
        )
    if (other.crs is None) != (data.crs is None):
        raise InputError(f"Only one of {data.name} and --secondary {other.name} has a CRS.")
    points = space.points(other.x[kept], other.y[kept], other.crs)
    order, starts = places_of(points, None)
    values, _, replicates = merged(values[..., kept[order]], starts)
    if replicates is not None:
        shared = int((np.atleast_2d(replicates) > 1).any(axis=0).sum())
        log.warning(
            "Merged the readings of %s to their mean at %s.", other.name, count(shared, "place")
        )
    points = points[order[starts]]
    return Samples(points, values, drift.at(points, {}), replicates=replicates)


def _found(data: Network, given: Any) -> Network:
    if isinstance(given, Network):
        return given
    name, varying = str(given), getattr(data, "covariates", {})
    if name.lower() == data.name.lower():
        raise InputError(f"--secondary {name} is the value itself. Name another variable.")
    if data.origin.other and (other := data.origin.other(name)) is not None:
        return other
    plain: Any = {"name": name, "qualifier": None, "error_std": None, "estimated": None}
    if name in varying:
        return replace(data, values=varying[name], **plain)
    if name in data.attributes:
        return replace(
            data, values=np.broadcast_to(data.covariate(name), data.values.shape), **plain
        )
    known = [*getattr(data.origin.variable, "held", ()), *map(str, data.attributes), *varying]
    raise InputError(
        f'--secondary: {data.source} has no column or variable "{name}".'
        f"{did_you_mean(name, known)} It has: {listing(dict.fromkeys(known), 20) or 'no other'}."
    )


def _at_steps(other: Network, data: Network) -> Floats:
    """Its values, a row for each of the data's steps. Those with no time serve every step."""
    ours, theirs = (
        one.labels if isinstance(one, Archive) else [getattr(one, "time", None)]
        for one in (data, other)
    )
    shape = (*data.values.shape[:-1], len(other.x))
    if theirs == [None] or (ours == [None] and len(theirs) == 1):
        return np.broadcast_to(other.values, shape)
    steps = pd.Index(theirs).get_indexer(pd.Index(ours))
    if (steps < 0).all():
        raise InputError(
            f"--secondary {other.name} has no reading at the times of {data.name}: they begin at "
            f"{theirs[0]} and at {ours[0]}. Bring both to the same steps, as with --aggregate."
        )
    if missing := int((steps < 0).sum()):
        log.info("At %s, %s has no reading to help.", count(missing, "step"), other.name)
    return np.vstack([other.values, np.full(len(other.x), np.nan)])[steps].reshape(shape)
