"""Writing a table: as CSV on standard output, or to a file."""

import io
import json
import sys
from pathlib import Path
from typing import Any, TextIO

import numpy as np
import pandas as pd

from geointerp.errors import InputError
from geointerp.geo.crs import parse_crs
from geointerp.io.atomic import PathLike, check_layer_target, replacing
from geointerp.io.tables.names import FORMULA, distinct_names

SUFFIXES = (".csv", ".parquet", ".gpkg", ".geojson")
_HARMLESS = r"[-+]+|[-+][\d.,]+(?:[eE][-+]?\d+)?"


def check_distinct(path: PathLike | None, store: Path) -> None:
    """Refuse to write a result over the store that it comes from, even with --overwrite."""
    if path is not None and Path(path).exists() and store.exists() and store.samefile(path):
        raise InputError(f"{path} is the store itself. Name another file.")


def write_table(
    frame: pd.DataFrame,
    path: PathLike | None,
    *,
    overwrite: bool,
    x: Any = None,
    y: Any = None,
    crs: Any = None,
    geometry: Any = None,
) -> None:
    """Write a table in the format that the path's suffix names; with no path, print it as CSV.

    In a vector file or in Parquet, the rows' shapes are ``geometry``, or else the points at ``x``
    and ``y`` (arrays, or names of columns), in ``crs``. Times with a zone are written as instants
    in UTC, and so are times without one. In CSV, a column of midnights without one holds dates.
    """
    if path is None:
        _write_csv(frame, sys.stdout)
        return
    x, y = (frame[axis] if isinstance(axis, str) else axis for axis in (x, y))
    with replacing(check_layer_target(path, overwrite, SUFFIXES), overwrite) as draft:
        if draft.suffix.lower() == ".csv":
            with draft.open("w", encoding="utf-8", newline="") as file:
                _write_csv(_defused(frame), file)
        elif draft.suffix.lower() == ".parquet":
            from geointerp.io.geoparquet import write_parquet

            write_parquet(_with_distinct_names(frame), draft, x, y, geometry, parse_crs(crs))
        else:
            from geointerp.io.vectors import write_vector

            flat = _with_distinct_names(frame).apply(_flattened)
            write_vector(flat, draft, Path(path), _shapes(x, y, geometry), parse_crs(crs))


def _with_distinct_names(frame: pd.DataFrame) -> pd.DataFrame:
    names = distinct_names([str(name) for name in frame.columns])
    return pd.DataFrame(frame).set_axis(names, axis=1).reset_index(drop=True)


def _write_csv(frame: pd.DataFrame, file: TextIO) -> None:
    cells = pd.DataFrame({i: _spelled(frame.iloc[:, i]) for i in range(frame.shape[1])})
    header = list(map(str, frame.columns))
    if any(map(_has_return, [pd.Series(header, dtype=object), *(cells[i] for i in cells)])):
        cells.to_csv(_Rows(file), index=False, header=header, lineterminator="\r\n")
    else:
        cells.to_csv(file, index=False, header=header, lineterminator="\n")


def _has_return(column: pd.Series) -> bool:
    return column.dtype.kind == "O" and any("\r" in str(cell) for cell in _distinct(column))


def _distinct(column: pd.Series) -> Any:
    try:
        return column.unique()
    except TypeError:  # cells that have no hash
        return column


class _Rows(io.TextIOBase):
    """Ends rows in LF. Python's csv quotes a carriage return only if it ends its rows in one."""

    def __init__(self, file: TextIO) -> None:
        self._file = file

    def write(self, row: str) -> int:
        return self._file.write(row.removesuffix("\r\n") + "\n")


def _spelled(column: pd.Series) -> pd.Series:
    column = column.reset_index(drop=True)
    kind = pd.api.types.infer_dtype(column)
    if kind == "boolean":
        return column.map({True: "true", False: "false"})
    if kind == "mixed":
        return column.map(_plain)
    if column.dtype.kind != "M":
        return column
    zoned = column.dt.tz is not None
    times = (column.dt.tz_convert(None) if zoned else column).to_numpy("datetime64[us]")
    codes, known = pd.factorize(times)
    units: list[Any] = ["s", "ms", "us"] if zoned else ["D", "s", "ms", "us"]
    unit = next(unit for unit in units if (known.astype(f"datetime64[{unit}]") == known).all())
    texts = np.datetime_as_string(known, unit=unit, timezone="UTC")
    return pd.Series(pd.Categorical.from_codes(codes, texts))


def _defused(frame: pd.DataFrame) -> pd.DataFrame:
    """The table with an apostrophe before any text that a spreadsheet would run."""
    columns = {i: _defuse(frame.iloc[:, i].reset_index(drop=True)) for i in range(frame.shape[1])}
    return pd.DataFrame(columns).set_axis(_defuse(pd.Series(frame.columns, dtype=object)), axis=1)


def _defuse(column: pd.Series) -> pd.Series:
    if column.dtype.kind in "biufmM":
        return column
    text = column.astype("string")
    risky = (text.str.match(FORMULA) & ~text.str.fullmatch(_HARMLESS)).fillna(False)
    return text.mask(risky, "'" + text) if risky.any() else column


def _shapes(x: Any, y: Any, geometry: Any) -> Any:
    import shapely

    if geometry is not None or x is None or y is None:
        return None if geometry is None else np.asarray(geometry, dtype=object)
    x, y = np.asarray(x, float), np.asarray(y, float)
    return np.where(np.isfinite(x) & np.isfinite(y), shapely.points(x, y), np.array(None))


def _flattened(cells: pd.Series) -> pd.Series:
    if cells.dtype.kind == "m":
        return cells.map(pd.Timedelta.isoformat, na_action="ignore").astype(object)
    return cells.map(_plain) if cells.dtype == object else cells


def _plain(cell: Any) -> Any:
    """A list or a struct as JSON, and any other cell as it is."""
    nested = isinstance(cell, list | dict | np.ndarray)
    return json.dumps(cell, default=_jsonable, ensure_ascii=False) if nested else cell


def _jsonable(part: Any) -> Any:
    return part.tolist() if isinstance(part, np.ndarray | np.generic) else str(part)
