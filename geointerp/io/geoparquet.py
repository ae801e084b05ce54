"""Writing a table as Parquet, and as GeoParquet 1.0 if its rows have shapes or positions."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as parquet
from pyproj import CRS

from geointerp.geo.crs import crs_text
from geointerp.io.tables.frames import CRS_KEY, arrow_column
from geointerp.io.tables.names import distinct_names

_POINT = np.dtype([("order", "u1"), ("kind", "<u4"), ("x", "<f8"), ("y", "<f8")])
_KINDS = ("Point", "LineString", "LineString", "Polygon", "MultiPoint", "MultiLineString",
          "MultiPolygon", "GeometryCollection")  # fmt: skip


def write_parquet(
    frame: pd.DataFrame, path: Path, x: Any, y: Any, shapes: Any, crs: CRS | None
) -> None:
    """The rows' geometry is ``shapes``, or else the points at ``x`` and ``y``, or else none."""
    table = pa.table({name: arrow_column(frame[name]) for name in frame})
    metadata = {} if crs is None else {CRS_KEY: crs_text(crs)}
    if shapes is not None or (x is not None and y is not None):
        (column,) = distinct_names(["geometry"], taken=tuple(frame.columns))
        cells, kinds, box = _points(x, y) if shapes is None else _shapes(shapes)
        about: dict[str, Any] = {
            "encoding": "WKB",
            "geometry_types": kinds,
            "crs": crs and crs.to_json_dict(),
        }
        about |= {"bbox": box} if np.isfinite(box).all() else {}
        geo = {"version": "1.0.0", "primary_column": column, "columns": {column: about}}
        table, metadata[b"geo"] = table.append_column(column, cells), json.dumps(geo)
    with path.open("wb") as file:
        parquet.write_table(table.replace_schema_metadata(metadata or None), file)


def _points(x: Any, y: Any) -> tuple[pa.Array, list[str], list[float]]:
    """An archive has millions of rows, so their WKB is made without an object for each."""
    points = np.empty(len(x), _POINT)
    points["order"], points["kind"] = 1, 1
    points["x"], points["y"] = np.asarray(x, float), np.asarray(y, float)
    known = np.isfinite(points["x"]) & np.isfinite(points["y"])
    buffers = [None, pa.py_buffer(points.view(np.uint8))]
    cells = pa.Array.from_buffers(pa.binary(_POINT.itemsize), len(points), buffers)
    cells = pc.if_else(known, cells.cast(pa.binary()), pa.scalar(None, pa.binary()))
    box = [float(points[axis].min(where=known, initial=np.inf)) for axis in "xy"]
    box += [float(points[axis].max(where=known, initial=-np.inf)) for axis in "xy"]
    return cells, ["Point"], box


def _shapes(shapes: Any) -> tuple[pa.Array, list[str], list[float]]:
    import shapely

    shapes = shapely.force_2d(np.asarray(shapes, dtype=object))
    kinds = {_KINDS[kind] for kind in np.unique(shapely.get_type_id(shapes)) if kind >= 0}
    box = shapely.total_bounds(shapes).tolist() if kinds else [np.nan]
    return pa.array(shapely.to_wkb(shapes), pa.binary()), sorted(kinds), box
