"""Points and CRSs as a GeoPackage keeps them (OGC GeoPackage 1.3, clauses 1.1.2 and 2.1.3)."""

import math
import sqlite3
import struct
from typing import Any

import numpy as np
import pyarrow as pa
from pyproj import CRS

from geointerp.geo.crs import lasting_code, lasting_wkt
from geointerp.support.arrays import Floats

_POINT = np.dtype([("head", "S13"), ("x", "<f8"), ("y", "<f8")])
_POINT_KINDS = (1, 1001, 2001, 3001)  # plain, and with z, m or both
_ENVELOPE_BYTES = {0: 0, 1: 32, 2: 48, 3: 48, 4: 64}
_FIRST_CUSTOM_ID = 100_000


def points(x: Floats, y: Floats, srs_id: int) -> pa.Array:
    """Geometry blobs: a little-endian header with no envelope, then a point in WKB."""
    blobs = np.empty(len(x), _POINT)
    blobs["head"] = struct.pack("<2sBBiBI", b"GP", 0, 1, srs_id, 1, 1)
    blobs["x"], blobs["y"] = x, y
    return pa.array(blobs.view(f"V{_POINT.itemsize}").tolist(), pa.binary())


def point_in(blob: object) -> tuple[float, float] | tuple[None, None]:
    """The x and y of a geometry blob that any program wrote, if it is a point that has them."""
    if not isinstance(blob, bytes) or len(blob) < 8 or blob[:2] != b"GP" or blob[3] & 0b10000:
        return None, None
    wkb = blob[8 + _ENVELOPE_BYTES.get(blob[3] >> 1 & 7, len(blob)) :]
    if len(wkb) < 21 or wkb[0] > 1:
        return None, None
    kind, x, y = struct.unpack_from("><"[wkb[0]] + "Idd", wkb, 1)
    return (
        (x, y) if kind in _POINT_KINDS and math.isfinite(x) and math.isfinite(y) else (None, None)
    )


def register_functions(connection: sqlite3.Connection) -> None:
    """Define what the triggers call, once a GIS has given the stations a spatial index."""

    def coordinate(axis: int) -> Any:
        return lambda blob: point_in(blob)[axis]

    connection.create_function("ST_IsEmpty", 1, lambda blob: point_in(blob)[0] is None)
    for name, axis in (("ST_MinX", 0), ("ST_MaxX", 0), ("ST_MinY", 1), ("ST_MaxY", 1)):
        connection.create_function(name, 1, coordinate(axis))


def register_required_crs(connection: sqlite3.Connection) -> None:
    """Add the three rows that every GeoPackage must have."""
    for srs_id, kind in ((-1, "Cartesian"), (0, "geographic")):
        _add(connection, f"Undefined {kind} SRS", srs_id, ("NONE", srs_id), None)
    wgs84 = CRS.from_epsg(4326)
    _add(connection, wgs84.name, 4326, ("EPSG", 4326), wgs84)


def register_crs(connection: sqlite3.Connection, crs: CRS | None) -> int:
    """The file's number for a CRS, which is added if need be."""
    if crs is None:
        return -1
    code = lasting_code(crs)
    query = "SELECT srs_id, upper(organization), organization_coordsys_id FROM gpkg_spatial_ref_sys"
    known = {srs_id: tuple(authority) for srs_id, *authority in connection.execute(query)}
    for srs_id, authority in known.items():
        if authority == ("EPSG", code):
            return srs_id
    srs_id = code if code and code not in known else max(*known, _FIRST_CUSTOM_ID - 1) + 1
    _add(connection, crs.name, srs_id, ("EPSG", code) if code else ("NONE", srs_id), crs)
    return srs_id


def _add(
    connection: sqlite3.Connection,
    name: str,
    srs_id: int,
    authority: tuple[str, int],
    crs: CRS | None,
) -> None:
    row = {
        "srs_name": name,
        "srs_id": srs_id,
        "organization": authority[0],
        "organization_coordsys_id": authority[1],
        "definition": "undefined" if crs is None else lasting_wkt(crs),
    }
    # The extension for WKT2 adds a column that may not be null.
    if "definition_12_063" in [
        column[1] for column in connection.execute("PRAGMA table_info(gpkg_spatial_ref_sys)")
    ]:
        row["definition_12_063"] = "undefined" if crs is None else crs.to_wkt()
    connection.execute(
        f"INSERT OR IGNORE INTO gpkg_spatial_ref_sys ({', '.join(row)}) "
        f"VALUES ({', '.join('?' * len(row))})",
        list(row.values()),
    )
