"""Writing a layer as a GeoPackage or as GeoJSON."""

import io
import re
import sqlite3
import warnings
from contextlib import closing
from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import pandas as pd
import pyogrio
import shapely
from pyproj import CRS

from geointerp.errors import InputError, count
from geointerp.geo.antimeridian import cut_at_180
from geointerp.geo.crs import lasting_code, lasting_wkt, reproject
from geointerp.geo.datums import mention_datum_shift
from geointerp.io.locks import connect_sqlite
from geointerp.io.tables.names import distinct_names
from geointerp.support.notices import log

_PLACEHOLDER = 'LOCAL_CS["geointerp",UNIT["metre",1]]'


def write_vector(
    frame: pd.DataFrame, draft: Path, target: Path, shapes: Any, crs: CRS | None
) -> None:
    """Write a layer that is named after its target.

    GDAL makes it in memory, where no disk fills unnoticed and no path is taken for a URI.
    """
    geojson = target.suffix.lower() == ".geojson"
    # The user's columns keep their names; the key and the geometry make way for them.
    key, column = distinct_names(["fid", "geom"], taken=tuple(frame.columns))
    frame = frame.apply(_in_utc) if len(frame) else frame
    options = {"FID": key, "GEOMETRY_NAME": column}
    declared: Any = crs and (lasting_code(crs) or _PLACEHOLDER)
    if geojson:
        options = {"RFC7946": "YES", "COORDINATE_PRECISION": "15"} if crs else {}
        if crs and shapes is not None:
            shapes, declared = _in_degrees(shapes, crs, target), 4326
    if shapes is not None:
        series = geopandas.GeoSeries(shapes, crs=declared)
        frame = geopandas.GeoDataFrame(frame.assign(**{column: series}), geometry=column)
    content = io.BytesIO()
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "'crs' was not provided|.*non conformant file ext")
            warnings.filterwarnings("ignore", "The filename extension should be")
            pyogrio.write_dataframe(
                frame,
                content,
                layer=_layer_name(target),
                driver="GeoJSON" if geojson else "GPKG",
                dataset_options={} if geojson else {"VERSION": "1.3"},
                layer_options=options if shapes is not None or not geojson else {},
            )
    except RuntimeError as error:  # the root of pyogrio's errors
        raise InputError(f"Cannot write {target}: {error}") from error
    draft.write_bytes(content.getbuffer())
    if crs is not None and declared == _PLACEHOLDER and not geojson:
        _define(draft, crs)


def _in_utc(cells: pd.Series) -> pd.Series:
    """GeoPackage allows no other zone, and no time without one."""
    if cells.dtype.kind != "M":
        return cells
    return cells.dt.tz_convert("UTC") if cells.dt.tz else cells.dt.tz_localize("UTC")


def _layer_name(target: Path) -> str:
    """GeoPackage and SQLite keep some beginnings for themselves, and GDAL refuses a mark there."""
    name = target.stem.encode(errors="replace").decode()
    return name if re.match(r"(?i)(?!gpkg|sqlite_|rtree_)\w", name) else f"layer_{name}"


def _in_degrees(shapes: Any, crs: CRS, target: Path) -> Any:
    """RFC 7946 allows no other CRS, and no shape that crosses 180°."""
    wgs84 = CRS(4326)
    x, y = shapely.get_coordinates(shapes).T
    mention_datum_shift(x, y, crs, wgs84)
    moved = shapely.transform(
        shapes, lambda xy: np.column_stack(reproject(xy[:, 0], xy[:, 1], crs, wgs84))
    )
    places, rows = shapely.get_coordinates(moved, return_index=True)
    if len(lost := np.unique(rows[~np.isfinite(places).all(axis=1)])):
        rows = count(len(lost), "row")
        log.warning("Wrote %s of %s with no geometry, as it has no place in degrees.", rows, target)
        moved[lost] = None
    if crs.is_projected:
        west, _, east, _ = shapely.bounds(moved).T
        for row in np.flatnonzero((east - west > 180) & (shapely.get_dimensions(moved) == 2)):
            moved[row] = cut_at_180(moved[row], 360)
    return moved


def _define(draft: Path, crs: CRS) -> None:
    """Put the CRS in the placeholder's row. pyogrio would write the nearest EPSG code instead."""
    statement = "UPDATE gpkg_spatial_ref_sys SET srs_name = ?, definition = ? WHERE srs_name = ?"
    try:
        with closing(connect_sqlite(draft, "rw")) as connection:
            connection.execute(statement, [crs.name, lasting_wkt(crs), "geointerp"])
    except sqlite3.Error as error:
        raise OSError(str(error)) from error
