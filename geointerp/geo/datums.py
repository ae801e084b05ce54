"""Telling the user when PROJ knows no shift between two datums, and so makes none."""

from contextlib import suppress
from functools import lru_cache

import numpy as np
from pyproj import CRS, Geod, Transformer
from pyproj.aoi import AreaOfInterest
from pyproj.database import query_crs_info
from pyproj.enums import PJType
from pyproj.exceptions import ProjError

from geointerp.errors import InputError
from geointerp.geo.crs import reproject, semi_axes, transformer
from geointerp.support.arrays import Floats
from geointerp.support.notices import log

_WGS84_AXES = 6_378_137.0, 6_356_752.3


def mention_datum_shift(x: Floats, y: Floats, source: CRS | None, target: CRS | None) -> None:
    """Say so, with the likely error, if positions pass to ``target`` by a ballpark guess."""
    placed = np.flatnonzero(np.isfinite(x) & np.isfinite(y))
    if source is None or target is None or source.srs == target.srs or not len(placed):
        return
    middle = placed[np.argsort(x[placed])[[len(placed) // 2]]]
    if not _is_ballpark(float(x[middle[0]]), float(y[middle[0]]), source, target):
        return
    start = f"PROJ knows no datum shift from {_name(source)} to {_name(target)}, so none is made."
    old = [crs for crs in (source, target) if not np.allclose(semi_axes(crs), _WGS84_AXES, 0, 5)]
    if not old:
        log.info("%s Both have a modern ellipsoid, so the error is likely under 2 m.", start)
    elif all(major == minor for major, minor in map(semi_axes, old)):
        log.info(
            "%s That is usual for a sphere. Where its latitudes are geocentric, positions are off "
            "by up to 21 km.", start,
        )  # fmt: skip
    else:
        log.warning(
            "%s Positions may be off by %s. Give the CRS by a code that has its datum, or add "
            "+towgs84.", start, _likely_error(x[middle], y[middle], source, old),
        )  # fmt: skip


def helmert_shift(x: float, y: float, crs: CRS) -> list[float]:
    """The numbers of the shift to WGS 84 that PROJ uses at a position, if it is of that kind."""
    with suppress(InputError):
        steps = _way(x, y, crs, CRS(4326)).operations or ()
        return next((list(step.towgs84) for step in steps if step.towgs84), [])
    return []


def _way(x: float, y: float, source: CRS, target: CRS) -> Transformer:
    way = transformer(source.srs, target.srs)
    way.transform(x, y)
    with suppress(ProjError):  # where PROJ had a choice, it made it for this position
        return way.get_last_used_operation()
    return way


def _is_ballpark(x: float, y: float, source: CRS, target: CRS) -> bool:
    return "ballpark" in _way(x, y, source, target).description.lower()


def _likely_error(x: Floats, y: Floats, source: CRS, old: list[CRS]) -> str:
    """The shifts of the datums that PROJ does know on the same ellipsoid, at the same place."""
    shifts: dict[str, float] = {}
    with suppress(InputError):  # another planet
        lon, lat = (round(float(part[0]), 2) for part in reproject(x, y, source, CRS(4326)))
        for crs in old if np.isfinite(lon + lat) else ():
            shifts |= _known_shifts(lon, lat, semi_axes(crs))
    if not shifts:
        return "100 to 1,000 m, as is usual for an old datum"
    name = max(shifts, key=shifts.__getitem__)
    return f"about {float(f'{shifts[name]:.2g}'):,.0f} m, which is the shift of {name} here"


@lru_cache(maxsize=16)
def _known_shifts(lon: float, lat: float, axes: tuple[float, float]) -> dict[str, float]:
    here = AreaOfInterest(lon, lat, lon, lat)
    shifts, wgs84 = {}, CRS(4326)
    for found in query_crs_info("EPSG", [PJType.GEOGRAPHIC_2D_CRS], here):
        crs = CRS.from_epsg(found.code)
        usual = crs.prime_meridian is not None and crs.prime_meridian.longitude == 0
        if (
            usual
            and np.allclose(semi_axes(crs), axes, 0, 1)
            and not _is_ballpark(lon, lat, crs, wgs84)
        ):
            moved = transformer(crs.srs, wgs84.srs).transform(lon, lat)
            shifts[crs.name] = Geod(ellps="WGS84").inv(lon, lat, *moved)[2]
    return shifts


def _name(crs: CRS) -> str:
    return crs.datum.name if crs.name == "unknown" and crs.datum else crs.name
