"""Reading polygons, for masks and zonal means."""

import os
import warnings
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pyogrio
import shapely
from shapely.errors import GEOSException

from geointerp.errors import InputError, count, listing
from geointerp.geo.antimeridian import crosses, cut_at_180, polygons_of, union_of
from geointerp.geo.crs import impossible, parse_crs, reproject, unit_size
from geointerp.geo.datums import mention_datum_shift
from geointerp.io.inputs import reading
from geointerp.io.ogr import opened
from geointerp.io.paths import exists, expanded
from geointerp.stations import Network
from geointerp.support.arrays import Floats
from geointerp.support.notices import log

_COLLECTION = shapely.GeometryType.GEOMETRYCOLLECTION


def read_polygons(source: Any, stations: Network, layer: str | None = None) -> gpd.GeoDataFrame:
    """Valid polygons from a file, a GeoDataFrame or a shapely geometry.

    Its CRS is None where the polygons are taken to be in the stations' own coordinates.
    A feature that covers nothing keeps its row, with no geometry.
    """
    name = str(source) if isinstance(source, str | os.PathLike) else "the polygons"
    if isinstance(source, shapely.Geometry):
        frame = gpd.GeoDataFrame(geometry=[source], crs=stations.crs)
    elif isinstance(source, gpd.GeoDataFrame | gpd.GeoSeries):
        frame = gpd.GeoDataFrame(source.copy() if source.ndim == 2 else {"geometry": source})
    else:
        frame = _read(expanded(source), layer)
    frame = _placed(frame.reset_index(drop=True), stations.crs, name)
    shapes, crs = np.array(frame.geometry, dtype=object), frame.crs or stations.crs
    _check_kinds(shapes, name)
    x, y = shapely.get_coordinates(shapes).T
    mention_datum_shift(x, y, crs, stations.crs)
    if crs is not None and (turn := _turn(crs, np.ptp(x) if len(x) else 0)):
        _mend_crossings(shapes, crs, turn, stations, name)
    invalid = np.flatnonzero(~shapely.is_valid(shapes) & ~shapely.is_missing(shapes))
    if len(invalid):
        log.warning("Repaired %s in %s.", count(len(invalid), "invalid polygon"), name)
    # The parts of a collection may overlap, and it is still called valid.
    for row in {*invalid, *np.flatnonzero(shapely.get_type_id(shapes) == _COLLECTION)}:
        shapes[row] = union_of(shapes[row])
    bare = ~(shapely.area(shapes) > 0)
    if bare.all():
        raise InputError(
            f"{name} holds no polygons" + (" that have an area." if len(bare) else ".")
        )
    if bare.any():
        features, rows = count(int(bare.sum()), "feature"), listing(np.flatnonzero(bare) + 1, 6)
        log.warning("Set aside %s of %s with no geometry or no area: %s.", features, name, rows)
    shapes[bare] = None
    frame[frame.geometry.name] = gpd.GeoSeries(shapes, crs=frame.crs)
    return frame


def _check_kinds(shapes: Any, name: str) -> None:
    present = ~(shapely.is_missing(shapes) | shapely.is_empty(shapes))
    for row in np.flatnonzero(present & (shapely.get_dimensions(shapes) != 2))[:1]:
        raise InputError(
            f"Feature {row + 1} of {name} is {shapes[row].geom_type}, and polygons are needed."
        )
    corners, rows = shapely.get_coordinates(shapes, return_index=True)
    for row in rows[~np.isfinite(corners).all(axis=1)][:1]:
        raise InputError(f"Feature {row + 1} of {name} has a corner that is not a number.")


def _turn(crs: Any, width: float) -> float | None:
    """How far x goes once round the earth, in degrees or on a cylinder such as Web Mercator."""
    if crs.is_geographic:
        return 360 / unit_size(crs)
    if crs.geodetic_crs is None or width * unit_size(crs) < 1e7:
        return None
    x = reproject(np.array([90.0, 90, -90]), np.array([0.0, 50, 0]), parse_crs(4326), crs)[0]
    return 4 * x[0] if x[0] > 0 and np.allclose(x, [x[0], x[0], -x[0]]) else None


def _mend_crossings(shapes: Any, crs: Any, turn: float, stations: Network, name: str) -> None:
    """Cut the polygons that cross 180° or ring a pole, and say which way each was taken."""
    west, _, east, _ = shapely.bounds(shapes).T
    wide = [row for row in np.flatnonzero(east - west > turn / 2) if crosses(shapes[row], turn)]
    if not wide:
        return
    longitudes = reproject(stations.x, stations.y, stations.crs, crs)[0]
    long_way = [row for row in wide if _meant_the_long_way(shapes[row], longitudes, turn)]
    if short_way := [row for row in wide if row not in long_way]:
        for row in short_way:
            shapes[row] = cut_at_180(shapes[row], turn)
        log.warning(
            "Took %s of %s the short way round, across 180° or around a pole: %s. For the long "
            "way, add corners, so that no edge spans over 180° of longitude.",
            count(len(short_way), "polygon"), name, listing(np.add(short_way, 1), 6),
        )  # fmt: skip
    if long_way:
        log.warning(
            "Took %s of %s as drawn, though an edge spans over 180° of longitude: %s. If it "
            "should cross 180°, split it there, or add corners.",
            count(len(long_way), "polygon"), name, listing(np.add(long_way, 1), 6),
        )  # fmt: skip


def _meant_the_long_way(shape: Any, longitudes: Floats, turn: float) -> bool:
    """A box from 100°W to 100°E is valid either way round. The stations show which is meant."""
    parts = [part for part in polygons_of(shape) if crosses(part, turn)]
    rings = [shapely.get_coordinates(part.exterior)[:, 0] for part in parts]
    winds = any(abs(np.unwrap(x, period=turn)[-1] - x[0]) > turn / 2 for x in rings)
    if winds or not shapely.is_valid(parts).all():
        return False
    edge = np.abs(np.diff(rings[0])).argmax()
    start, end = rings[0][edge : edge + 2]
    # How far each station is from the middle of the long way, which faces that of the short way.
    away = np.abs(
        (longitudes[np.isfinite(longitudes)] - (start + end - turn) / 2) % turn - turn / 2
    )
    from_long, from_short = away.min(initial=turn), (turn / 2 - away).min(initial=turn)
    if from_short - (turn - abs(end - start)) / 2 > turn / 24:
        return True  # no station is in or near the short way
    if abs(from_long - from_short) > turn / 12:
        return bool(from_long < from_short)
    return bool(abs(end - start) <= turn * 3 / 4)


def _read(path: Path, layer: str | None) -> gpd.GeoDataFrame:
    if not exists(path):
        raise InputError(f"There is no file {path}.")
    if path.suffix.lower() in (".parquet", ".geoparquet"):
        return _read_geoparquet(path)
    try:
        with opened(path) as name, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Non closed ring")
            frame = pyogrio.read_dataframe(name, layer=layer or _only_layer(name, path))
    except (RuntimeError, UnicodeError, GEOSException) as error:
        if "closed linestring" in str(error):
            raise InputError(
                f"{path} has a polygon whose ring is not closed: its last corner must repeat its "
                "first. Close it, or run the file through a GIS's tool that fixes geometries."
            ) from None
        raise InputError(f"Cannot read polygons from {path}: {error}") from None
    if not isinstance(frame, gpd.GeoDataFrame):
        raise InputError(f"{path} holds no polygons.")
    return frame


def _read_geoparquet(path: Path) -> gpd.GeoDataFrame:
    import pyarrow as pa
    import pyarrow.parquet as parquet

    try:
        with reading(path), path.open("rb") as file:
            if b"geo" not in (parquet.read_schema(file).metadata or {}):
                raise InputError(f"{path} holds no polygons: it is Parquet, but not GeoParquet.")
            frame = gpd.read_parquet(file)
    except InputError:
        raise
    except (
        pa.ArrowException,
        OSError,
        ValueError,
        LookupError,
        RuntimeError,
        GEOSException,
    ) as error:
        raise InputError(f"Cannot read polygons from {path}: {error}") from None
    # pandas may have saved the zones' names as its index, and other geometries beside the main one.
    named = [name for name in frame.index.names if name is not None and name not in frame]
    others = frame.select_dtypes("geometry").columns.drop(frame.geometry.name)
    frame = frame.drop(columns=others)
    return frame.reset_index(named) if named else frame


def _only_layer(name: str, path: Path) -> str | None:
    kinds = {str(layer): str(kind) for layer, kind in pyogrio.list_layers(name)}
    layers = [layer for layer, kind in kinds.items() if "Polygon" in kind] or list(kinds)
    if len(layers) > 1:
        raise InputError(
            f"{path} has several layers: {listing(layers)}. Name one with --polygon-layer."
        )
    return layers[0] if layers else None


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
