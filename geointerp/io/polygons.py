"""Reading polygons, for masks and zonal means."""

import os
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from geointerp.errors import InputError, count, listing
from geointerp.geo.crs import impossible, parse_crs
from geointerp.support.notices import log


def read_polygons(source: Any, stations_crs: Any, layer: str | None = None) -> gpd.GeoDataFrame:
    """Valid polygons from a file, a GeoDataFrame or a shapely geometry.

    Its CRS is None where the polygons are taken to be in the stations' own coordinates.
    """
    name = str(source) if isinstance(source, str | os.PathLike) else "the polygons"
    if isinstance(source, shapely.Geometry):
        frame = gpd.GeoDataFrame(geometry=[source], crs=stations_crs)
    elif isinstance(source, gpd.GeoDataFrame | gpd.GeoSeries):
        frame = gpd.GeoDataFrame(source.copy() if source.ndim == 2 else {"geometry": source})
    else:
        frame = _read(Path(source), layer)
    frame = _placed(frame.reset_index(drop=True), stations_crs, name)
    if frame.empty:
        raise InputError(f"{name} holds no polygons.")
    for row in np.flatnonzero(shapely.get_dimensions(frame.geometry) != 2)[:1]:
        kind = frame.geom_type[row] if frame.geometry[row] else "empty"
        raise InputError(f"Feature {row + 1} of {name} is {kind}, and polygons are needed.")
    invalid = ~frame.is_valid
    if invalid.any():
        log.warning("Repaired %s in %s.", count(int(invalid.sum()), "invalid polygon"), name)
        frame.loc[invalid, frame.geometry.name] = frame.geometry[invalid].make_valid()
    for row in np.flatnonzero(shapely.area(frame.geometry) == 0)[:1]:
        raise InputError(f"Feature {row + 1} of {name} has no area.")
    return frame


def _read(path: Path, layer: str | None) -> gpd.GeoDataFrame:
    if not path.exists():
        raise InputError(f"There is no file {path}.")
    try:
        if layer is None:
            kinds = {str(name): str(kind) for name, kind in pyogrio.list_layers(path)}
            layers = [name for name, kind in kinds.items() if "Polygon" in kind] or list(kinds)
            if len(layers) > 1:
                raise InputError(
                    f"{path} has several layers: {listing(layers)}. Name one with --polygon-layer."
                )
            layer = layers[0] if layers else None
        frame = gpd.read_file(path, layer=layer)
    except (DataSourceError, DataLayerError, shapely.errors.GEOSException) as error:
        raise InputError(f"Cannot read polygons from {path}: {error}") from None
    if not isinstance(frame, gpd.GeoDataFrame):
        raise InputError(f"{path} holds no polygons.")
    return frame


def _placed(frame: gpd.GeoDataFrame, stations_crs: Any, name: str) -> gpd.GeoDataFrame:
    crs = parse_crs(frame.crs)
    corners = shapely.get_coordinates(frame.geometry).T
    # GeoJSON claims degrees whatever its numbers are.
    if crs is not None and impossible(corners[0], corners[1].round(6), crs).any():
        if stations_crs is not None:
            raise InputError(
                f"The coordinates of {name} are not degrees, so they cannot be in {crs.name}. "
                "Give a file or a GeoDataFrame that has their true CRS."
            )
        crs = None
    if (crs is None) != (stations_crs is None):
        lacking = f"{name} has" if crs is None else "The stations have"
        log.warning("%s no CRS, so the polygons and the stations are taken to share one.", lacking)
        crs = None
    return frame.set_crs(crs, allow_override=True)
