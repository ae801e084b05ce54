"""Coordinate reference systems. Everywhere, x is the easting or longitude."""

import math
import re
from functools import lru_cache
from typing import Any

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import CRSError, ProjError

from geointerp.errors import InputError
from geointerp.support.arrays import Flags, Floats

_UNDEFINED = re.compile("(?i)undefined[ _](geographic|cartesian)[ _]srs")
"""What GDAL makes of a GeoPackage's numbers for "no CRS". It calls one of them geographic."""


def parse_crs(crs: Any, option: str = "--crs") -> CRS | None:
    """The horizontal CRS that a code, WKT or CRS object names. None is a plain plane."""
    if crs is None:
        return None
    try:
        parsed = CRS.from_user_input(crs).to_2d()
    except CRSError:
        raise InputError(
            f'{option} "{crs}" is not a CRS that PROJ knows. Give a code such as EPSG:4326, or WKT.'
        ) from None
    if parsed.is_engineering or _UNDEFINED.search(parsed.name):
        return None
    if not (parsed.is_geographic or parsed.is_projected):
        raise InputError(f'{option} "{crs}" is neither geographic nor projected.')
    return parsed


def crs_text(crs: CRS) -> str:
    """Text that gives the same CRS back: its authority code if it has one, or else WKT2."""
    authority = crs.to_authority(min_confidence=100)
    return ":".join(authority) if authority else crs.to_wkt()


def is_deprecated(crs: CRS) -> bool:
    """Whether its code is withdrawn. GDAL then reads the code as its successor's, which differs."""
    return crs.is_deprecated or bool(crs.geodetic_crs and crs.geodetic_crs.is_deprecated)


def without_codes(crs: CRS) -> CRS:
    """The same CRS by its parameters alone, which no reader can swap for another."""

    def stripped(part: dict[str, Any]) -> dict[str, Any]:
        nested = {key: stripped(part[key]) for key in ("base_crs", "source_crs") if key in part}
        return {key: value for key, value in (part | nested).items() if key not in ("id", "ids")}

    return CRS.from_json_dict(stripped(crs.to_json_dict()))


def lasting_code(crs: CRS) -> int | None:
    """The EPSG code that is exactly this CRS, unless it is deprecated."""
    code = crs.to_epsg(min_confidence=100)
    return None if code is None or is_deprecated(CRS.from_epsg(code)) else code


def lasting_wkt(crs: CRS) -> str:
    """WKT1, as a GeoPackage asks, if that can hold the CRS. GDAL reads WKT2 there too."""
    crs = crs if lasting_code(crs) else without_codes(crs)
    try:
        return crs.to_wkt("WKT1_GDAL")
    except CRSError:
        return crs.to_wkt()


def same_places(one: CRS, other: CRS, bounds: tuple[float, float, float, float]) -> bool:
    """Whether positions in a box mean the same places in two CRSs, to a centimetre or so."""
    if one.equals(other, ignore_axis_order=one.is_geographic):
        return True
    if other.geodetic_crs is None or one.geodetic_crs is None:
        return False
    x, y = (axis.ravel() for axis in np.meshgrid(*np.linspace(bounds[:2], bounds[2:], 5).T))
    for common in (one.geodetic_crs, CRS(4326)):
        try:
            here, there = (np.array(reproject(x, y, crs, common)) for crs in (one, other))
        except InputError:  # another planet, or a projection that PROJ cannot undo
            return common.srs != one.geodetic_crs.srs
        if not np.allclose(here, there, rtol=0, atol=1e-7, equal_nan=True):
            return False
    return True


def unit_size(crs: CRS | None) -> float:
    """One unit of the coordinates: in metres if projected, in degrees if geographic."""
    if crs is None:
        return 1.0
    factor = crs.axis_info[0].unit_conversion_factor
    return round(math.degrees(factor), 12) if crs.is_geographic else factor


def impossible(x: Floats, y: Floats, crs: CRS | None) -> Flags:
    """Which positions are missing, or lie beyond the range of longitude and latitude."""
    if crs is not None and crs.is_geographic:
        degrees = unit_size(crs)
        return ~((np.abs(x) * degrees <= 360) & (np.abs(y) * degrees <= 90))
    return ~(np.isfinite(x) & np.isfinite(y))


def outside_area(x: Floats, y: Floats, crs: CRS) -> float:
    """The share of some positions that lie far outside the area for which a projection is meant."""
    area = crs.area_of_use
    if area is None or crs.geodetic_crs is None or not crs.is_projected or not len(x):
        return 0.0
    try:
        lon, lat = np.array(reproject(x, y, crs, crs.geodetic_crs)) * unit_size(crs.geodetic_crs)
    except InputError:
        return 0.0
    meridian = crs.prime_meridian
    lon += (
        math.degrees(float(meridian.longitude) * float(meridian.unit_conversion_factor))
        if meridian
        else 0
    )
    width, margin = (area.east - area.west) % 360 or 360, 10  # a zone is often used well beyond
    with np.errstate(invalid="ignore"):
        inside = (lon - area.west + margin) % 360 <= width + 2 * margin
    return 1 - float(
        (inside & (area.south - margin / 2 <= lat) & (lat <= area.north + margin / 2)).mean()
    )


def reproject(
    x: Floats, y: Floats, source: CRS | None, target: CRS | None
) -> tuple[Floats, Floats]:
    """Positions in another CRS; infinite where they have none. With no CRS, nothing moves."""
    if source is None or target is None or source is target or source.srs == target.srs:
        return x, y
    # pyproj takes an array of one element for a scalar, but not a list.
    xs, ys = (x.ravel().tolist(), y.ravel().tolist()) if x.size == 1 else (x, y)
    east, north = transformer(source.srs, target.srs).transform(xs, ys)
    return np.reshape(east, x.shape), np.reshape(north, y.shape)


@lru_cache(maxsize=64)
def transformer(source: str, target: str) -> Transformer:
    """PROJ's way between two CRSs, given by their ``srs``. Building one is slow."""
    try:
        return Transformer.from_crs(source, target, always_xy=True)
    except ProjError:
        raise InputError(
            f"PROJ knows no way from {CRS(source).name} to {CRS(target).name}."
        ) from None


def semi_axes(crs: CRS) -> tuple[float, float]:
    """The major and the minor one of its ellipsoid, in metres."""
    assert crs.ellipsoid is not None, "geographic and projected systems have one"
    return crs.ellipsoid.semi_major_metre, crs.ellipsoid.semi_minor_metre
