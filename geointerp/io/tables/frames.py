"""Tables from formats that have types: DataFrames, vector files and Parquet."""

import json
import os
import re
import warnings
from contextlib import nullcontext
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pandas as pd
import pyarrow as pa

from geointerp.errors import InputError, count
from geointerp.geo.crs import parse_crs
from geointerp.io.tables.encoding import to_utf8
from geointerp.io.tables.header import column_names
from geointerp.io.tables.hints import Hints
from geointerp.io.tables.table import Table, check_width
from geointerp.io.unpacking import MOST_BYTES
from geointerp.support.notices import log

CRS_KEY = b"geointerp:crs"
"""Where a Parquet file's metadata names the CRS of its coordinate columns."""


def from_frame(frame: pd.DataFrame, source: str = "the table") -> Table:
    """The table in a DataFrame or a GeoDataFrame. A named index, or one of times, is a column."""
    check_width(frame.columns, source)
    shapes = getattr(frame, "active_geometry_name", None)
    points = _points(frame[shapes], source) if shapes is not None else None
    crs = parse_crs(frame.crs) if shapes is not None else None
    plain = pd.DataFrame(frame).drop(columns=[] if shapes is None else [shapes])
    if isinstance(plain.index, pd.DatetimeIndex | pd.PeriodIndex) and plain.index.name is None:
        plain = plain.rename_axis("time")
    levels = [name for name in plain.index.names if name is not None and name not in plain]
    plain = plain.reset_index(levels) if levels else plain
    cells = [arrow_column(plain.iloc[:, i]) for i in range(plain.shape[1])]
    data = pa.table(cells, names=column_names(plain.columns))
    return Table(data, source, points=points, crs=crs).with_usual_decimal()


def arrow_column(column: pd.Series) -> pa.Array:
    """A column in Arrow: as text if its cells are of mixed or unusual types."""
    try:
        cells = pa.array(column, from_pandas=True)
        if pa.types.is_dictionary(cells.type):
            return cells.cast(cells.type.value_type)
        if not isinstance(cells.type, pa.BaseExtensionType):
            return cells.cast(pa.string()) if pa.types.is_null(cells.type) else cells
    except (pa.ArrowException, TypeError, OverflowError):
        pass
    texts = [None if gap else str(c) for c, gap in zip(column, column.isna(), strict=True)]
    return pa.array(texts, pa.string())


def _points(shapes: Any, source: str) -> tuple[Any, Any]:
    import shapely

    shapes = np.array(shapes, dtype=object)
    kinds = shapely.get_type_id(shapes)
    single = (kinds == shapely.GeometryType.MULTIPOINT) & (shapely.get_num_geometries(shapes) == 1)
    shapes[single] = shapely.get_geometry(shapes[single], 0)
    shapes[shapely.is_empty(shapes)] = None
    for row in np.flatnonzero(shapely.get_type_id(shapes) > 0)[:1]:
        raise InputError(
            f"Row {row + 1:,} of {source} is a {shapes[row].geom_type}, but points are needed."
        )
    return shapely.get_x(shapes), shapely.get_y(shapes)


def read_vector(path: Path, hints: Hints, geojson: bytes | None = None) -> Table:
    """A layer of points in any format that GDAL reads, or in GeoJSON that is already at hand."""
    import pyogrio

    from geointerp.io.ogr import opened

    text, encoding = None, hints.encoding
    if geojson or path.suffix.lower() == ".geojson":
        text, encoding = to_utf8(geojson or path.read_bytes(), encoding, str(path)), None
    try:
        with opened(path) if text is None else nullcontext(text) as data, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # GDAL's remarks on a file's form
            layers = dict(pyogrio.list_layers(data).tolist())
            points = [name for name, kind in layers.items() if "Point" in (kind or "")]
            chosen = hints.layer.choose(list(layers), points or list(layers), "layer", path)
            frame = pyogrio.read_dataframe(
                data, layer=chosen if len(layers) > 1 else None, encoding=encoding
            )
    except (RuntimeError, UnicodeError, LookupError) as error:
        reason = re.sub(r"'/vsimem/\S*' ", "", str(error).partition("; It might help")[0])
        raise InputError(f"Cannot read {path} as a vector file: {reason}") from error
    if text is not None and (lost := _count_features(text) - len(frame)) > 0:
        log.warning("Set aside %s of %s as not valid GeoJSON.", count(lost, "feature"), path)
    return from_frame(frame, str(path))


def _count_features(geojson: bytes) -> int:
    """GDAL passes over a malformed feature without a word."""
    try:
        return len(json.loads(geojson)["features"])
    except (ValueError, LookupError, TypeError, RecursionError):
        return 0


def _check_cells(cells: int, size: int, source: str) -> None:
    """Parquet packs a run of equal cells into a few bytes, however long it is."""
    if cells > min(MOST_BYTES // 8, max(10**7, 200 * size)):
        raise InputError(
            f"{source} unpacks to {cells:,} cells. The most is {MOST_BYTES // 8:,}, and 200 for "
            "each byte of the file. Split it, and ingest the parts into a store."
        )


def read_parquet(stream: BinaryIO, source: str) -> Table:
    """Parquet, or GeoParquet."""
    import pyarrow.parquet as parquet

    try:
        size = stream.seek(0, os.SEEK_END)
        with parquet.ParquetFile(stream) as file:
            _check_cells(file.metadata.num_rows * file.metadata.num_columns, size, source)
            metadata = file.schema_arrow.metadata or {}
            columns = file.schema_arrow.names
            if b"geo" in metadata and CRS_KEY in metadata and {"x", "y"} <= set(columns):
                # One of ours, whose points only repeat its columns.
                columns.remove(json.loads(metadata[b"geo"])["primary_column"])
            elif b"geo" in metadata:
                import geopandas

                return from_frame(geopandas.read_parquet(stream), source)
            data = file.read(columns if b"geo" in metadata else None)
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError) as error:
        raise InputError(f"Cannot read {source} as Parquet: {error}") from error
    data = data.drop_columns([name for name in data.column_names if name.startswith("__index_")])
    cells = [c.cast(c.type.value_type) if pa.types.is_dictionary(c.type) else c for c in data]
    crs = parse_crs(metadata[CRS_KEY].decode()) if CRS_KEY in metadata else None
    table = Table(pa.table(cells, names=column_names(data.column_names)), source, crs=crs)
    return table.with_usual_decimal()
