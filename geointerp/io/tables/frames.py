"""Tables from formats that have types: DataFrames, vector files, Parquet and workbooks."""

import json
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from geointerp.errors import InputError, count, did_you_mean, listing
from geointerp.geo.crs import parse_crs
from geointerp.io.tables import names
from geointerp.io.tables.encoding import to_utf8
from geointerp.io.tables.header import HEAD, column_names, find_header, tidy
from geointerp.io.tables.table import Table, check_width
from geointerp.support.notices import log

CRS_KEY = b"geointerp:crs"
"""Where a Parquet file's metadata names the CRS of its coordinate columns."""


@dataclass(frozen=True)
class Layer:
    """The layer or sheet that the user asked for, if any, and the option that asks."""

    name: str | None = None
    option: str = "--layer"

    def choose(self, every: list[str], likely: list[str], what: str, source: Path) -> str:
        """That one, or else the only ``likely`` one."""
        if self.name is not None:
            if found := names.resolve(str(self.name), every):
                return found
            raise InputError(
                f'{source} has no {what} "{self.name}".{did_you_mean(str(self.name), every)} '
                f"Its {what}s are: {listing(every)}."
            )
        if not likely:
            raise InputError(f"{source} is empty.")
        if len(likely) > 1:
            raise InputError(
                f"{source} has the {what}s {listing(likely)}. Choose one with {self.option}."
            )
        if len(every) > 1:
            log.info(
                'Read the %s "%s" of %s. %s chooses another.', what, likely[0], source, self.option
            )
        return likely[0]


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


def read_vector(path: Path, layer: Layer, encoding: str | None) -> Table:
    """A layer of points in any format that GDAL reads."""
    import pyogrio

    data: Path | bytes = path.absolute()
    if path.suffix.lower() in (".geojson", ".json"):
        data, encoding = to_utf8(path.read_bytes(), encoding, str(path)), None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # GDAL's remarks on a file's form
            layers = dict(pyogrio.list_layers(data).tolist())
            points = [name for name, kind in layers.items() if "Point" in (kind or "")]
            chosen = layer.choose(list(layers), points or list(layers), "layer", path)
            frame = pyogrio.read_dataframe(
                data, layer=chosen if len(layers) > 1 else None, encoding=encoding
            )
    except (RuntimeError, UnicodeError, LookupError) as error:
        reason = re.sub(r"'/vsimem/\S*' ", "", str(error).partition("; It might help")[0])
        raise InputError(f"Cannot read {path} as a vector file: {reason}") from error
    if isinstance(data, bytes) and (lost := _count_features(data) - len(frame)) > 0:
        log.warning("Set aside %s of %s as not valid GeoJSON.", count(lost, "feature"), path)
    return from_frame(frame, str(path))


def _count_features(geojson: bytes) -> int:
    """GDAL passes over a malformed feature without a word."""
    try:
        return len(json.loads(geojson)["features"])
    except (ValueError, LookupError, TypeError, RecursionError):
        return 0


def read_parquet(path: Path) -> Table:
    """Parquet, or GeoParquet."""
    import pyarrow.parquet as parquet

    try:
        with parquet.ParquetFile(path) as file:
            metadata = file.schema_arrow.metadata or {}
            if b"geo" in metadata:
                import geopandas

                return from_frame(geopandas.read_parquet(path), str(path))
            data = file.read()
    except (pa.ArrowException, OSError, ValueError) as error:
        raise InputError(f"Cannot read {path} as Parquet: {error}") from error
    data = data.drop_columns([name for name in data.column_names if name.startswith("__index_")])
    cells = [c.cast(c.type.value_type) if pa.types.is_dictionary(c.type) else c for c in data]
    crs = parse_crs(metadata[CRS_KEY].decode()) if CRS_KEY in metadata else None
    table = Table(pa.table(cells, names=column_names(data.column_names)), str(path), crs=crs)
    return table.with_usual_decimal()


def read_workbook(path: Path, sheet: Layer, expected: Sequence[str]) -> Table:
    """A sheet of an Excel or OpenDocument workbook: by default, the one with the most names."""
    from python_calamine import CalamineError, CalamineWorkbook

    known = names.KNOWN | {names.key(name) for name in expected}
    found = {}
    try:
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
            sheets = book.sheet_names
            for name in [sheet.choose(sheets, [], "sheet", path)] if sheet.name else sheets:
                cells = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
                rows = [[_written(cell) for cell in row] for row in cells]
                if header := find_header(rows[:HEAD], expected, str(path)):
                    score = sum(names.key(column) in known for column in header.columns)
                    found[name] = score, header, rows[header.body :]
    except CalamineError as error:
        raise InputError(f"Cannot read {path} as a workbook: {error}") from error
    if not found:
        raise InputError(
            f'Sheet "{sheet.name}" has no table.' if sheet.name else f"{path} is empty."
        )
    best = max(score for score, _, _ in found.values())
    likely = [name for name in found if found[name][0] == best]
    name = sheet.choose(sheets, likely, "sheet", path)
    _, header, rows = found[name]
    columns = [[row[i] or None for row in rows] for i in range(len(header.columns))]
    data = pa.table([pa.array(column, pa.string()) for column in columns], names=header.columns)
    table = tidy(Table(data, str(path), np.arange(len(rows)) + header.body + 1), header)
    # Cells that are numbers were printed with a point, whatever the text cells use.
    return replace(table, usual_decimal=".")


def _written(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, datetime | time):
        return cell.isoformat()
    return str(cell)
