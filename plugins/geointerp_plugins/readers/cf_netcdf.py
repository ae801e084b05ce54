"""Stations in NetCDF, in any of CF's layouts for points and time series (CF, appendix H)."""

import math
import re
import threading
import warnings
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from geointerp.plugin import Document, InputError, Integers, Reader, Records, log

MOST_CELLS = 300_000_000
"""Rows times columns. Past a tenth of it, only the variables that the user names are read."""

_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF\r\n\x1a\n")
_ROLES = {  # the column, and the standard name, units and own names that mark its variable
    "longitude": ("longitude", r"degrees?_?e(ast)?", "lon|longitude"),
    "latitude": ("latitude", r"degrees?_?n(orth)?", "lat|latitude"),
    "x": ("projection_x_coordinate", None, "x|easting"),
    "y": ("projection_y_coordinate", None, "y|northing"),
    "time": ("time", r"\w+ since .*", "time"),
}
_DAMAGE = (OSError, RuntimeError, ValueError, LookupError, AttributeError, TypeError, OverflowError)
_library = threading.Lock()
"""The NetCDF library is not safe in threads."""


def recognizes(document: Document) -> bool:
    return document.content.startswith(_SIGNATURES)


def read(document: Document) -> Records:
    import netCDF4

    try:
        with _library, netCDF4.Dataset("stations", memory=document.content) as dataset:
            return _records(dataset, document)
    except InputError:
        raise
    except _DAMAGE as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {document.name} as NetCDF: {reason}.") from error


def _records(dataset: Any, document: Document) -> Records:
    variables = _named(dataset)
    _check_size(max((variable.size for variable in variables.values()), default=0), document)
    places = [variables.get(name) for name in ("longitude", "latitude", "x", "y")]
    east, north = places[:2] if places[0] is not None else places[2:]
    if east is not None and north is not None and _is_grid(east, north, dataset):
        raise InputError(
            f"{document.name} is a grid, not a set of stations. "
            "It can be the raster of a --covariate, or of --like."
        )
    rows = _rows(dataset, variables, document)
    fitting = {n: v for n, v in variables.items() if set(_dimensions(v)) <= set(rows)}
    fitting = {n: v for n, v in fitting.items() if not _is_structure(n, v)}
    chosen = _within_limit(fitting, rows, document)
    table = pd.DataFrame({name: _column(own, name, rows) for name, own in chosen.items()})
    units = {name: str(v.units) for name, v in chosen.items() if _is_measured(name, v)}
    if "time" in table:  # an incomplete array pads each station's series with missing times
        table = table[table["time"].notna()]
    return Records(table, units=units, crs=_crs(dataset) if "x" in table else None)


def _named(dataset: Any) -> dict[str, Any]:
    """The variables, with those that have a role under the usual name for it."""
    variables, names = dict(dataset.variables), dict[str, str]()
    for name, variable in variables.items():
        if getattr(variable, "cf_role", "") == "timeseries_id":
            names.setdefault("station_id", name)
    for role, (standard, units, own) in _ROLES.items():
        ranks = {
            name: 2 * (getattr(variable, "standard_name", "") == standard)
            + 2 * bool(units and re.fullmatch(units, str(getattr(variable, "units", "")), re.I))
            + bool(re.fullmatch(own, name, re.I))
            for name, variable in variables.items()
        }
        if any(ranks.values()):
            names[role] = max(ranks, key=ranks.__getitem__)
    others = {n: v for n, v in variables.items() if n not in names.values() and n not in names}
    return {role: variables[name] for role, name in names.items()} | others


def _is_grid(east: Any, north: Any, dataset: Any) -> bool:
    dimensions = {*east.dimensions, *north.dimensions}
    return math.prod(len(dataset.dimensions[name]) for name in dimensions) > 1 and (
        east.dimensions != north.dimensions
        or (len(dimensions) > 1 and not hasattr(dataset, "featureType"))
    )


def _dimensions(variable: Any) -> tuple[str, ...]:
    """Text of fixed length has a last dimension for its characters."""
    return variable.dimensions[:-1] if variable.dtype == "S1" else variable.dimensions


def _is_structure(name: str, variable: Any) -> bool:
    marks = ("sample_dimension", "instance_dimension", "grid_mapping_name")
    scalar = not _dimensions(variable) and name not in ("station_id", *_ROLES)
    empty = variable.dtype == "S1" and not variable.dimensions
    plain = variable.dtype is str or isinstance(variable.datatype, np.dtype)
    return (
        any(hasattr(variable, mark) for mark in marks)
        or not plain
        or empty
        or (scalar and not hasattr(variable, "units") and variable.dtype not in (str, "S1"))
    )


def _is_measured(name: str, variable: Any) -> bool:
    return hasattr(variable, "units") and name not in ("time", "longitude", "latitude")


def _rows(dataset: Any, variables: dict[str, Any], document: Document) -> dict[str, Integers]:
    """For each dimension that the readings span, the index along it of every row."""
    bounds = {getattr(variable, "bounds", None) for variable in variables.values()}
    data = {n: v for n, v in variables.items() if _dimensions(v) and v.name not in bounds}
    data = {n: v for n, v in data.items() if n != "station_id" and n not in _ROLES} or data
    named = [v for n, v in data.items() if n.lower() in map(str.lower, document.wanted)]
    shapes = Counter(_dimensions(variable) for variable in named or data.values())
    if not shapes:
        raise InputError(f"{document.name} has no variables of stations outside any group.")
    timed = set(variables["time"].dimensions) if "time" in variables else set()
    shape = max(shapes, key=lambda one: (timed <= set(one), len(one) == 2, shapes[one], len(one)))
    sizes = [len(dataset.dimensions[name]) for name in shape]
    _check_size(4 * math.prod(sizes), document)
    rows: dict[str, Any] = dict(
        zip(shape, np.indices(sizes, np.int32).reshape(len(sizes), -1), strict=True)
    )
    for variable in variables.values():  # the two ragged layouts
        if getattr(variable, "sample_dimension", None) in rows:
            ends, samples = np.cumsum(np.ma.filled(variable[:], 0)), rows[variable.sample_dimension]
            rows[variable.dimensions[0]] = np.searchsorted(ends, samples, "right")
        elif hasattr(variable, "instance_dimension") and variable.dimensions[0] in rows:
            owners = np.ma.filled(variable[:].astype(int), -1)
            rows[variable.instance_dimension] = owners[rows[variable.dimensions[0]]]
    size = math.prod(sizes)
    rows |= {n: np.zeros(size, np.int32) for n, d in dataset.dimensions.items() if len(d) == 1
             and n not in rows}  # fmt: skip
    used = np.all([(at >= 0) & (at < len(dataset.dimensions[n])) for n, at in rows.items()], axis=0)
    if left := [name for name, own in data.items() if not set(_dimensions(own)) <= set(rows)]:
        log.info("Left out %s of %s, as of other dimensions.", ", ".join(left[:12]), document.name)
    return rows if used.all() else {name: index[used] for name, index in rows.items()}


def _within_limit(
    variables: dict[str, Any], rows: dict[str, Integers], document: Document
) -> dict[str, Any]:
    size = len(next(iter(rows.values())))
    if size * len(variables) > MOST_CELLS / 10 and document.wanted:
        kept = {"station_id", *_ROLES, *map(str.lower, document.wanted)}
        variables = {n: v for n, v in variables.items() if n.lower() in kept or v.size < size}
    _check_size(size * len(variables), document)
    return variables


def _check_size(cells: int, document: Document) -> None:
    """A compressed file can declare far more than it holds."""
    most = min(MOST_CELLS, max(10**7, 1000 * len(document.content)))
    if cells > most:
        raise InputError(
            f"{document.name} unpacks to {cells:,} cells, and the most for its size is {most:,}. "
            "Name one variable with --value, or split the file."
        )


def _column(variable: Any, name: str, rows: dict[str, Integers]) -> Any:
    import netCDF4

    variable.set_auto_chartostring(False)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of attributes whose type is not the variable's
        cells: Any = np.ma.asarray(variable[...])
    if variable.dtype == "S1":
        joined = netCDF4.chartostring(cells.filled(b""), encoding="bytes")
        cells = np.ma.asarray(np.strings.decode(joined, "utf-8", "replace"))
    where = tuple(rows[dimension] for dimension in _dimensions(variable))
    flat = np.ravel_multi_index(where, cells.shape) if where else 0 * next(iter(rows.values()))
    if cells.dtype.kind not in "iuf":
        codes, labels = pd.factorize(np.asarray(cells, object).ravel())
        return pd.Categorical.from_codes(codes[flat], labels)
    if name == "time" and " since " in str(getattr(variable, "units", "")):
        return _times(cells.astype(float).filled(np.nan).ravel(), variable).take(flat)
    if cells.dtype.kind in "iu" and not np.ma.is_masked(cells):
        return np.asarray(cells).ravel()[flat]
    return (
        cells.astype(cells.dtype if cells.dtype.kind == "f" else float).filled(np.nan).ravel()[flat]
    )


def _times(numbers: Any, variable: Any) -> pd.Index:
    """Instants in UTC, or dates where every time is a midnight."""
    import netCDF4

    distinct, codes = np.unique(numbers, return_inverse=True)
    known = distinct[np.isfinite(distinct)]
    dates: Any = netCDF4.num2date(known, variable.units, getattr(variable, "calendar", "standard"))
    times = np.full(len(distinct), np.datetime64("NaT"), "M8[ms]")
    times[np.isfinite(distinct)] = [date.isoformat() for date in dates]
    index = pd.DatetimeIndex(times).round("s")
    days = (index.dropna() == index.dropna().normalize()).all()
    return (index if days else index.tz_localize("UTC")).take(codes)


def _crs(dataset: Any) -> Any:
    from pyproj import CRS

    for variable in dataset.variables.values():
        if hasattr(variable, "grid_mapping_name") or hasattr(variable, "crs_wkt"):
            return CRS.from_cf({key: variable.getncattr(key) for key in variable.ncattrs()})
    return None


READER = Reader("cf-netcdf", recognizes, read, summary="Stations in CF NetCDF")
