"""A covariate's raster: matched to the readings' times, and checked against the stations."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geointerp.archive import Archive
from geointerp.errors import InputError, listing
from geointerp.geo.datums import mention_datum_shift
from geointerp.io.rasters.bands import is_instant
from geointerp.io.rasters.no_data import NoData
from geointerp.io.rasters.reader import Raster, RasterReader
from geointerp.io.rasters.series import Steps, layers_at
from geointerp.periods import MOMENT, TICK, UNITS, parse_period
from geointerp.problem.classes import labels_of
from geointerp.problem.terms import varies_widely
from geointerp.stations import Network
from geointerp.support.arrays import Floats
from geointerp.support.notices import log


def raster_at_stations(
    data: Network, path: Path, column: Any, classes: bool, by_palette: bool
) -> tuple[Raster, Floats]:
    """A raster with its layers for each step, and its values at the stations."""
    layers = layers_at(path, steps_of(data))
    no_data = _no_data(data, None if classes else column)
    how = data.origin.aggregate if data.origin.aggregate in ("sum", "min", "max") else "mean"
    raster = Raster(path, layers, classes, no_data, how)
    file, most = raster.file, max(map(len, layers))
    if file.paletted and by_palette and not classes:
        log.info("%s has a palette or a list of flags, so its values are taken for classes.", path)
        raster = replace(raster, classes=True)
    if most > 1:
        which = "first" if raster.classes else how
        log.info("Took the %s of the up to %d layers of %s within each step.", which, most, path)
    mention_datum_shift(data.x, data.y, data.crs, file.crs)
    if (file.crs is None) != (data.crs is None):
        log.warning("Of %s and the stations only one has a CRS: taking them to share it.", path)
    with RasterReader(raster) as reader:
        sampled = reader.at(data.x, data.y, data.crs, range(len(layers)))
    sampled = sampled if len(layers) > 1 else sampled[0]
    if not raster.classes and no_data.usual is None:
        raster = replace(raster, no_data=_no_data(data, sampled))
    return raster, sampled


def steps_of(data: Network) -> Steps | None:
    """The period of each step, if the readings have times."""
    steps, (periods, late) = _as_labelled(data), (data.origin.periods, data.origin.late)
    if steps is None or periods is None:
        return steps
    if late and steps.instants and not data.origin.aggregate:
        own = np.searchsorted(periods.starts, steps.starts).clip(max=len(periods.starts) - 1)
        steps = steps._replace(stops=np.maximum(steps.stops, periods.stops[own]))
    return steps._replace(read=periods, late=late)


def _as_labelled(data: Network) -> Steps | None:
    zone, hourly = data.origin.zone, data.origin.every == "hour"
    if isinstance(data, Archive) and data.precision == "instant":
        return Steps(
            data.times, data.times + (np.timedelta64(1, "h") if hourly else TICK), True, zone
        )
    if isinstance(data, Archive):
        stops = data.times.astype(f"M8[{UNITS[data.precision]}]") + 1
        return Steps(data.times, stops.astype(MOMENT), False, zone)
    with suppress(InputError):
        ends = [parse_period(end, "time") for end in str(getattr(data, "time", None)).split("/")]
        instants = is_instant(ends[0].start)
        first, last = (end.bounds("instant" if instants else "day") for end in (ends[0], ends[-1]))
        stop = first[0] + np.timedelta64(1, "h") if hourly and len(ends) == 1 else last[1] + TICK
        return Steps(np.array([first[0]]), np.array([stop]), instants, zone)
    return None


def _no_data(data: Network, values: Any) -> NoData:
    missing = data.origin.missing
    named = pd.to_numeric(pd.Series(missing, dtype=object), errors="coerce").dropna()
    known = values is not None and not np.isnan(values).all()
    usual = (float(np.nanmin(values)), float(np.nanmax(values))) if known else None
    return NoData(tuple(named.astype(float)), "none" not in missing, usual)


def beside_column(
    data: Network, name: str, raster: Raster, column: Any, sampled: Floats
) -> tuple[Any, dict[str, str]]:
    """The stations' values, and the column's name for each of the raster's codes."""
    if column is None:
        if np.isnan(sampled).all():
            raise InputError(
                f"{data.source} has no station with a value for {name}: it has no such column, "
                f"and {raster.path} has no data at any station. Check their CRSs."
            )
        columns = listing(map(str, data.attributes.select_dtypes("number")))
        log.warning(
            '%s has no column "%s"%s, so it is read from %s.',
            *(data.source, name, columns and f" (its numeric ones: {columns})", raster.path),
        )
        return sampled, {}
    if column.ndim > sampled.ndim and not raster.classes and varies_widely(column):
        log.warning(
            '"%s" varies in time at the stations, but %s has one layer, which serves every step.',
            *(name, raster.path),
        )
    both = np.broadcast_arrays(column, sampled)
    if raster.classes:
        return both[0], _aliases(name, raster.path, *both)
    _compare(name, raster.path, np.array(both, dtype=float).reshape(2, -1))
    return both[0], {}


def _compare(name: str, path: Path, both: Floats) -> None:
    both = both[:, np.isfinite(both).all(axis=0)]
    if both.shape[1] >= 5 and np.mean((both[0] - both[1]) ** 2) > both[0].var():
        log.warning(
            'At the stations, "%s" averages %.6g but %s averages %.6g, and they differ by more '
            "than the column varies. Are they the same quantity, in the same unit?",
            *(name, both[0].mean(), path, both[1].mean()),
        )


def _aliases(name: str, path: Path, column: Any, sampled: Floats) -> dict[str, str]:
    """Where the column has names and the raster codes, each code's commonest name."""
    (own, labels), (theirs, codes) = labels_of(column), labels_of(sampled)
    known = (own >= 0) & (theirs >= 0)
    ours, cells = np.array(labels)[own[known]], np.array(codes)[theirs[known]]
    aliases = {}
    if known.any() and not set(labels) & set(codes):
        aliases = pd.crosstab(cells, ours).idxmax(axis=1).to_dict()
        pairs = listing(f"{code} as {label}" for code, label in aliases.items())
        log.warning('Matched the codes of %s to "%s" at the stations: %s.', path, name, pairs)
    if (differing := int((pd.Series(cells).replace(aliases) != ours).sum())) > len(ours) / 4:
        log.warning(
            'At %s of %s stations, "%s" is not the class that %s has there.',
            *(f"{differing:,}", f"{len(ours):,}", name, path),
        )
    return aliases
