"""Eastings and northings whose UTM zone is given row by row."""

import re

import numpy as np
from pyproj import CRS
from pyproj.crs import ProjectedCRS
from pyproj.crs.coordinate_operation import UTMConversion

from geointerp.errors import InputError, count, listing
from geointerp.geo.crs import reproject
from geointerp.io.readings.selection import ReadOptions
from geointerp.io.tables import names
from geointerp.io.tables.table import Table
from geointerp.support.arrays import Floats
from geointerp.support.guesses import guess
from geointerp.support.notices import log

_ZONE = r"(?i)(?:utm|mga|zone)? ?(0?[1-9]|[1-5]\d|60) ?([C-HJ-NP-X]|north|south)?"
_NAME = re.compile(r"zon[ae]|huso|fuso|fuseau")
_SURE = re.compile(r"utm|mga|amg|huso|fuso|fuseau")
_BAND_S = 3.54e6, 4.44e6
"""The northings of the band S, from 32°N to 40°N, whose letter may also mean the south."""


def find_zones(
    table: Table, pair: tuple[str, str], crs: CRS | None, options: ReadOptions
) -> tuple[str | None, CRS | None]:
    """The column of zones, if it is needed, and the CRS that it tells where none is given."""
    if options.says_none("utm_zone", table):
        return None, None
    given = names.resolve(options.utm_zone or "", table.columns)
    if options.utm_zone and not given and options.stations is None:
        table.column(options.utm_zone)
    named = (c for c in table.columns if _NAME.search(names.bare(c)) and "time" not in c.lower())
    column = given or next((c for c in named if table.holds(c, _ZONE)), None)
    if column is None or not (given or _looks_like_utm(table, pair)):
        return None, None
    zones, letters = _zones(table, column)
    zones = np.unique(zones[zones > 0])
    by_name = bool(given or _SURE.search(names.bare(column)))
    sure = by_name or letters
    own = zone_of(crs)
    if not zones.size or (own and zones.tolist() == [own[0]]):
        return None, None
    # Real zones meet at their edges, so eastings from both sides of one lie far apart.
    compact = len(zones) > 1 and np.ptp(table.sampled(*pair)[0]) < 100_000
    if compact and not by_name:
        guess(table.source, "UTM zone", "none", "the eastings are all alike", "--utm-zone")
        return None, None
    if crs is None and not letters:
        return _without_crs(table, column, zones, sure)
    # Zones of soil or of a plan are numbered too, but not from beside the CRS's own.
    if not (sure or (own and np.abs(zones - own[0]).min() <= 1 and np.ptp(zones) < 10)):
        return None, None
    guess(table.source, "UTM zone", column, "its name and its numbers agree", "--utm-zone")
    if crs is not None:
        return column, None
    south = _southern(table, column, table.numbers(pair[1]), None)
    if len(zones) > 1 or south.any() != south.all():
        return column, CRS.from_epsg(4326)
    return column, CRS.from_epsg((32700 if south.any() else 32600) + int(zones[0]))


def _without_crs(table: Table, column: str, zones: Floats, sure: bool) -> tuple[None, None]:
    if len(zones) > 1 and (sure or (zones[0] > 3 and np.ptp(zones) < len(zones) + 1)):
        raise InputError(
            f'In {table.source}, "{column}" has the UTM zones {listing(zones)}. Give the --crs of '
            f"one of them, such as EPSG:{32600 + zones[0]} in the north or EPSG:{32700 + zones[0]} "
            "in the south, or --utm-zone none if they are no such zones."
        )
    return None, None


def _looks_like_utm(table: Table, pair: tuple[str, str]) -> bool:
    east, north = table.sampled(*pair)
    fits = (east > 1e5) & (east < 9e5) & (north >= 0) & (north <= 1e7)
    return 2 * fits.sum() > len(east)


def zone_of(crs: CRS | None) -> tuple[int, bool] | None:
    """The UTM zone of a CRS, whatever it is called, and whether it is a southern one."""
    operation = crs.coordinate_operation if crs is not None and crs.is_projected else None
    if operation is None or operation.method_name != "Transverse Mercator":
        return None
    values = {parameter.name: float(parameter.value) for parameter in operation.params}
    zone = (values["Longitude of natural origin"] + 183) / 6
    usual = values["Scale factor at natural origin"] == 0.9996 and values["False easting"] == 5e5
    return (int(zone), values["False northing"] > 0) if usual and zone % 1 == 0 else None


def _zones(table: Table, column: str) -> tuple[Floats, bool]:
    """Each row's zone, or 0, and whether all have a letter."""
    codes, texts = table.labels(column)
    found = [re.fullmatch(_ZONE, text) for text in texts]
    numbers = np.array([int(match[1]) if match else 0 for match in found] + [0])
    return numbers[codes], any(found) and all(match[2] for match in found if match)


def _southern(table: Table, column: str, northing: Floats, usual: bool | None) -> np.ndarray:
    """Which rows count their northings from the south, by their letters or else as ``usual``."""
    codes, texts = table.labels(column)
    letters = [(m[2] or "").upper() if (m := re.fullmatch(_ZONE, t)) else "" for t in texts]
    letter = np.array([*letters, ""])[codes]
    doubtful = (letter == "S") & (northing > _BAND_S[0]) & (northing < _BAND_S[1])
    if doubtful.any() and usual is None and not set(letters) & {"R", "T"}:
        row = int(doubtful.argmax())
        raise InputError(
            f'{table.at(row)} has the zone "{table.cell(column, row)}", '
            "where S may be the south or a band in the north. Give --crs."
        )
    south = ((letter < "N") | (letter == "SOUTH") | (letter == "S")) & (letter != "")
    return np.where(doubtful | (letter == ""), bool(usual), south)


def from_zones(table: Table, column: str, x: Floats, y: Floats, crs: CRS) -> tuple[Floats, Floats]:
    """The positions in one CRS, on its own datum."""
    zones, lettered = _zones(table, column)
    own = zone_of(crs)
    for row in np.flatnonzero((zones == 0) & ~np.isnan(x + y))[:1]:
        raise InputError(f'{table.at(row)} has a position, but no UTM zone in "{column}".')
    area = crs.area_of_use
    usual = (
        own[1] if own else None if area is None or area.south * area.north < 0 else area.south < 0
    )
    if usual is None and not lettered:
        raise InputError(
            f'The zones in "{column}" of {table.source} do not tell the hemisphere. Give the '
            "--crs of one of the zones."
        )
    south = _southern(table, column, y, usual)
    x, y, moved = x.copy(), y.copy(), 0
    for zone, southern in sorted({*zip(zones.tolist(), south.tolist(), strict=True)} - {own}):
        rows = (zones == zone) & (south == southern) & ~np.isnan(x + y)
        if rows.any():
            conversion = UTMConversion(str(zone), "S" if southern else "N")
            source = ProjectedCRS(conversion, geodetic_crs=crs.geodetic_crs)
            x[rows], y[rows] = reproject(x[rows], y[rows], source, crs)
            moved += int(rows.sum())
    if moved:
        log.warning(
            'Converted %s of %s to %s from the UTM zone in "%s". --utm-zone none leaves them.',
            count(moved, "position"), table.source, crs.name, column,
        )  # fmt: skip
    return x, y
