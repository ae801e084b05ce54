"""Coordinate reference systems. Everywhere, x is the easting or longitude."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import CRSError, ProjError

from geointerp.errors import InputError
from geointerp.support.arrays import Flags, Floats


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
    if parsed.is_engineering:
        return None
    if not (parsed.is_geographic or parsed.is_projected):
        raise InputError(f'{option} "{crs}" is neither geographic nor projected.')
    return parsed


def crs_text(crs: CRS) -> str:
    """Text that gives the same CRS back: its authority code if it has one, or else WKT2."""
    authority = crs.to_authority(min_confidence=100)
    return ":".join(authority) if authority else crs.to_wkt()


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


def reproject(
    x: Floats, y: Floats, source: CRS | None, target: CRS | None
) -> tuple[Floats, Floats]:
    """Positions in another CRS; infinite where they have none. With no CRS, nothing moves."""
    if source is None or target is None or source is target or source.srs == target.srs:
        return x, y
    # pyproj takes an array of one element for a scalar, but not a list.
    xs, ys = (x.ravel().tolist(), y.ravel().tolist()) if x.size == 1 else (x, y)
    east, north = _transformer(source.srs, target.srs).transform(xs, ys)
    return np.reshape(east, x.shape), np.reshape(north, y.shape)


@lru_cache(maxsize=64)
def _transformer(source: str, target: str) -> Transformer:
    try:
        return Transformer.from_crs(source, target, always_xy=True)
    except ProjError:
        raise InputError(
            f"PROJ knows no way from {CRS(source).name} to {CRS(target).name}."
        ) from None
