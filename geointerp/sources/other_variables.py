"""Another column or variable of a source, beside readings that were read from it before.

A reader keeps only the columns that are constant at each station. A covariate that varies in time
is read when a fit first names it, so that an archive costs nothing for the columns it never uses.
"""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from geointerp.archive import Archive, Visits
from geointerp.errors import InputError
from geointerp.io.paths import expanded
from geointerp.io.readings.rows import Readings
from geointerp.io.readings.screening import settle_repeats
from geointerp.io.readings.selection import ReadOptions, Selection
from geointerp.io.readings.station_file import StationFile, open_station_file
from geointerp.io.tables import names
from geointerp.periods import MOMENT, label
from geointerp.sources.aggregate import aggregate
from geointerp.sources.from_file import read_file
from geointerp.stations import Network, Origin
from geointerp.stores.kinds import is_store
from geointerp.support.notices import log, muted

_STEADY = 2
"""What takes no more values than this at most stations, as a revised height, is never summed."""


def origin_of(source: Any, keywords: Mapping[str, Any], held: list[str]) -> Origin:
    """What readings keep of how they were read. ``held`` names what else the source has."""
    options = ReadOptions(keywords)
    keywords = {**keywords, "stations": _kept(keywords.get("stations"))}
    others = OtherVariables(_kept(source), keywords, held) if held else None
    return Origin(options.missing, options.zone, options.aggregate, options.every, others)


def others_in(file: StationFile, readings: Readings) -> list[str]:
    """A file's columns and variables, but for that of the readings."""
    variables = file.variables() if file.roles.variable else []
    own = readings.name, file.roles.value, file.roles.variable
    return [name for name in dict.fromkeys([*file.table.columns, *variables]) if name not in own]


def _kept(source: Any) -> Any:
    """The source, whatever becomes of the working folder or of the caller's columns."""
    if isinstance(source, str | os.PathLike):
        return expanded(source).absolute()
    return source.copy(deep=False) if isinstance(source, pd.DataFrame) else source


@dataclass(frozen=True, eq=False)
class OtherVariables:
    """A source, and the options that it was read with."""

    source: Any
    keywords: Mapping[str, Any]
    held: list[str]
    _tables: dict[str, pd.DataFrame] = field(default_factory=dict)

    def __call__(self, name: str, data: Network) -> Any:
        """The variable at each of the data's readings, or None if the source has no such one."""
        if (own := names.resolve(name, self.held)) is None:
            return None
        if own not in self._tables:
            self._tables[own] = self._read(own)
        return _laid_out(self._tables[own], data)

    def _read(self, name: str) -> pd.DataFrame:
        options, selection = ReadOptions(self.keywords), Selection(self.keywords).without("kind")
        of_source = _in_store if is_store(self.source, options.layer) else _in_file
        with muted():  # all that there is to say of the readings has been said
            readings, values = of_source(self.source, options, selection, name)
        if selection.aggregate or selection.every:
            readings = _combined(replace(readings, name=name), values, selection, options)
            values = readings.value
        table = pd.DataFrame({"time": readings.time, "value": values})
        codes, ids = pd.factorize(_texts(readings.ids))
        if len(ids) < len(codes):
            raise InputError(
                f'Under --depth, "{name}" must have one value at each station and depth. '
                "Choose one time with --at."
            )
        table["station"] = pd.Categorical.from_codes(readings.station, ids)
        table.attrs["precision"] = readings.precision
        return table


def _in_file(
    source: Any, options: ReadOptions, selection: Selection, name: str
) -> tuple[Readings, Any]:
    file = open_station_file(source, options, where=selection.where)
    readings = read_file(file, options, selection)
    if name in file.table.columns:
        return readings, file.table.typed(name).to_numpy()[readings.row]
    other = file.readings(file.choose(name))
    other = other.take(~np.isnan(other.value) & (other.station >= 0))
    return readings, _beside(readings, settle_repeats(file, other, options.duplicates))


def _in_store(
    source: Any, options: ReadOptions, selection: Selection, name: str
) -> tuple[Readings, Any]:
    from geointerp.sources.from_store import read_store

    readings = read_store(source, options, selection)[0]
    other = read_store(source, options.replace(value=name), selection.without("where"))[0]
    return readings, _beside(readings, other)


def _texts(ids: Any) -> pd.Index:
    return pd.Index(list(map(str, ids)), dtype=object)


def _beside(readings: Readings, other: Readings) -> Any:
    """Another variable's value at the station and the time of each reading."""
    station = _texts(other.ids).get_indexer(_texts(readings.ids))[readings.station]
    timeless = other.precision is None
    if not timeless and other.precision != readings.precision:
        raise InputError(
            f"In {readings.source}, the times of {readings.name} and {other.name} are of different "
            f"kinds ({readings.precision or 'none'} and {other.precision}), so they do not match."
        )
    theirs, ours = (
        pd.MultiIndex.from_arrays([who, own.time.view(np.int64) * (not timeless)])
        for who, own in ((other.station, other), (station, readings))
    )
    return np.append(other.value, np.nan)[theirs.get_indexer(ours)]


def _combined(
    readings: Readings, values: Any, selection: Selection, options: ReadOptions
) -> Readings:
    """The variable over the same periods as the readings, and in the same way."""
    if readings.precision is None:
        return replace(readings, value=values)
    if values.dtype.kind not in "biuf":
        raise InputError(
            f'The classes of "{readings.name}" change over time, so --aggregate cannot combine '
            "them. Choose a period in which they do not, or give their raster."
        )
    plain = replace(readings, value=values * 1.0, qualifier=None, error_std=None, estimated=None)
    plain = plain.take(~np.isnan(plain.value))
    stations = pd.Series(plain.value).groupby(plain.station)
    steady = stations.nunique().median() <= _STEADY
    steady |= stations.std().median() < stations.mean().std() / 50  # as a height that wobbles
    if selection.aggregate not in (None, "mean", "sum", "min", "max") or (
        selection.aggregate and steady and np.mean(plain.value == 0) < 0.5
    ):
        selection = selection.replace(aggregate="mean")
    if selection.aggregate:
        log.info('Took the %s of "%s" over each period.', selection.aggregate, readings.name)
    with muted():
        return aggregate(plain, selection, options.zone)[0] if len(plain) else plain


def _laid_out(table: pd.DataFrame, data: Network) -> Any:
    """The table's values in the shape of the data's."""
    step, times = pd.factorize(table["time"].to_numpy(MOMENT), use_na_sentinel=False)
    station, ids = table["station"].cat.codes.to_numpy(), table["station"].cat.categories
    if isinstance(data, Visits):
        theirs = pd.MultiIndex.from_arrays([station, times[step]])
        ours = pd.MultiIndex.from_arrays([ids.get_indexer(_texts(data.ids)), data.times])
        return table["value"].reindex(theirs.get_indexer(ours)).to_numpy()
    if isinstance(data, Archive):
        step = pd.Index(data.times).get_indexer(times)[step]
    elif table["station"].duplicated().any():  # the data are one step of what was read
        labels = np.array([label(time, table.attrs["precision"]) for time in times])
        step = np.where(labels == getattr(data, "time", None), 0, -1)[step]
    else:
        step = 0 * step
    values = table["value"].to_numpy()
    kind = float if values.dtype.kind in "biuf" else object
    whole = np.full((len(np.atleast_2d(data.values)) + 1, len(ids) + 1), np.nan, dtype=kind)
    whole[step, station] = values
    return whole[:-1, ids.get_indexer(_texts(data.ids))].reshape(data.values.shape)
