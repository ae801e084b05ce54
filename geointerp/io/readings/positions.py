"""A table's coordinates, and their CRS."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow.compute as pc
from pyproj import CRS

from geointerp.errors import InputError, count, listing
from geointerp.geo.crs import impossible, parse_crs, unit_size
from geointerp.io.tables import names
from geointerp.io.tables.numbers import CODE, parse_angle, parse_numbers
from geointerp.io.tables.table import Table, as_text
from geointerp.support.arrays import Flags, Floats
from geointerp.support.notices import log

_POINT = r"(?i)^\s*POINT\s*Z?\s*\(\s*(?P<x>[^\s)]+)\s+(?P<y>[^\s)]+)[^)]*\)\s*$"


@dataclass(frozen=True)
class Axes:
    """The columns that hold the coordinates: two, one of WKT, or none in a vector file."""

    columns: tuple[str, ...]
    crs: CRS | None
    """The CRS that the table itself tells."""


def find_axes(table: Table, x: str | None, y: str | None, flat: bool) -> Axes | None:
    """Where the coordinates are. Of two pairs, degrees come first unless ``flat`` is set."""
    if x is None and y is None and table.points is not None:
        return Axes((), table.crs)
    pairs = [(names.LONGITUDE, names.LATITUDE), (names.EASTING, names.NORTHING)]
    if flat:
        pairs.reverse()
    for eastward, northward in pairs:
        east = names.find(table.columns, eastward) if x is None else table.column(x)
        north = names.find(table.columns, northward) if y is None else table.column(y)
        if east is not None and north is not None:
            if east == north:
                raise InputError(f'"{east}" cannot be both coordinates. Give both --x and --y.')
            return Axes((east, north), _told_crs(table, east, north))
    shapes = names.find(table.columns, names.GEOMETRY)
    if shapes and pc.any(pc.match_substring_regex(as_text(table.data[shapes]), _POINT)).as_py():
        return Axes((shapes,), _stated_crs(table))
    return None


def no_axes(table: Table, advice: str = "") -> InputError:
    """The error for a table in which `find_axes` found nothing."""
    return InputError(
        f"Found no coordinates in {table.source}. Its columns are: {listing(table.columns, 20)}. "
        f"Name them with --x and --y{advice}."
    )


def _told_crs(table: Table, east: str, north: str) -> CRS | None:
    if all(names.key(column) in names.LONGITUDE + names.LATITUDE for column in (east, north)):
        return table.crs if table.crs and table.crs.is_geographic else CRS.from_epsg(4326)
    return _stated_crs(table)


def _stated_crs(table: Table) -> CRS | None:
    if "crs" in table.columns and len(codes := table.labels("crs")[1]) == 1:
        return parse_crs(codes[0], f"In {table.source}, the crs")
    return table.crs if table.points is None else None


def coordinates(table: Table, axes: Axes, crs: CRS | None) -> tuple[Floats, Floats]:
    """Each row's x and y, with NaN where they are blank."""
    if table.points is not None and not axes.columns:
        return table.points
    if len(axes.columns) == 1:
        return _from_wkt(table, axes.columns[0])
    east, north = axes.columns
    if crs is not None and crs.is_geographic:
        return _degrees(table, east, "EW"), _degrees(table, north, "NS")
    x, y = _lengths(table, east, crs), _lengths(table, north, crs)
    named_degrees = axes.crs is not None and axes.crs.is_geographic
    if crs is not None and named_degrees and impossible(x, y, axes.crs).mean() < 0.5:
        raise InputError(
            f"{east} and {north} in {table.source} hold degrees, so they cannot be in {crs.name}. "
            "Leave that CRS out: --to-crs is what sets the CRS of an output."
        )
    return x, y


def _unit_is(table: Table, column: str, pattern: str) -> bool:
    """A unit may stand in brackets, in a row of its own, or last in the name."""
    unit = table.unit(column) or re.split("[_ ]", column)[-1]
    return bool(re.fullmatch(pattern, unit, re.IGNORECASE))


def _lengths(table: Table, column: str, crs: CRS | None) -> Floats:
    values = table.numbers(column)
    if crs is None or unit_size(crs) == 1000 or not _unit_is(table, column, "km"):
        return values
    log.warning("Converted %s in %s from km to the unit of %s.", column, table.source, crs.name)
    return values * 1000 / unit_size(crs)


def _from_wkt(table: Table, column: str) -> tuple[Floats, Floats]:
    parts = pc.extract_regex(as_text(table.data[column]), _POINT)
    x, y = (parse_numbers(pc.struct_field(parts, axis), ".").values for axis in "xy")
    for row in np.flatnonzero(np.isnan(x + y) & table.filled(column))[:1]:
        raise InputError(f'{table.at(row)} has "{table.cell(column, row)}", which is not a point.')
    return x, y


def _degrees(table: Table, column: str, sides: str) -> Floats:
    # No angle has thousands, so whichever mark it has is the decimal one.
    free = replace(table, decimal=None)
    parsed = free.parse(column, fallback=".")
    if parsed.doubtful is not None and (np.abs(parsed.values[parsed.doubtful]) >= 1000).any():
        parsed = free.parse(column, fallback=",")
    if not parsed.bad.any():
        return _signed(table, column, parsed.values, "west" if sides == "EW" else "south")
    rows = np.flatnonzero(parsed.bad)
    codes, texts = table.take(rows).labels(column)
    angles = [parse_angle(text) for text in texts]
    for index, angle in enumerate(angles):
        if angle is None or angle[1] not in sides:
            row = rows[np.argmax(codes == index)]
            kind, example = ("longitude", "126°58′E") if sides == "EW" else ("latitude", "37°34′N")
            raise InputError(
                f'{table.at(row)} has "{table.cell(column, row)}" for {column}, which is not a '
                f"{kind}. Write decimal degrees, or the likes of {example}."
            )
    log.info("Read %s in %s as degrees, minutes and seconds.", column, table.source)
    values = parsed.values.copy()
    values[rows] = np.array([angle[0] for angle in angles if angle])[codes]
    return values


def _signed(table: Table, column: str, degrees: Floats, side: str) -> Floats:
    """A header such as "Longitude (°W)" stands for the sign, unless the numbers have one."""
    pattern = f"(°|deg|degrees?)?[ _]?({side}|{side[0]})"
    if not _unit_is(table, column, pattern) or (degrees < 0).any():
        return degrees
    log.warning("Took %s in %s for degrees %s, and made them negative.", column, table.source, side)
    return -degrees


def station_positions(table: Table, axes: Axes, given: Any) -> tuple[Floats, Floats, CRS | None]:
    """Each row's x and y, with NaN for both where a station has no position, and their CRS."""
    crs = axes.crs if given is None else parse_crs(given)
    if given is None and crs is None:
        log.info(
            "%s gives no CRS, so its coordinates are taken to lie in a plane. "
            "Give --crs to place them on the Earth.", table.source,
        )  # fmt: skip
    elif given is None and axes.columns:
        log.info("Took %s for x and y, in %s.", " and ".join(axes.columns), crs and crs.name)
    elif not axes.columns and crs and axes.crs and not crs.equals(axes.crs, ignore_axis_order=True):
        log.warning("%s says that it is in %s. --crs overrides that.", table.source, axes.crs.name)
    x, y = coordinates(table, axes, crs)
    blank = np.isnan(x) | np.isnan(y)
    lost = impossible(x, y, crs) & ~blank
    if lost.any():
        _check_placeholders(table, x, y, lost, crs)
    lost |= blank | ((x == y) & np.isin(x, (-999, -9999, -99999)) & (crs is not None))
    if lost.any():
        x, y = np.where(lost, np.nan, x), np.where(lost, np.nan, y)
    if crs is not None:
        _mention_origin(table, x, y)
    return x, y, crs


def _mention_origin(table: Table, x: Floats, y: Floats) -> None:
    """Zeros often stand for "position unknown", but they are a place too."""
    origin = (x == 0) & (y == 0)
    if not origin.any() or (others := ~origin & ~np.isnan(x)).sum() < 5:
        return
    x, y = x[others], y[others]
    if np.hypot(x, y).min() > 2 * np.hypot(np.ptp(x), np.ptp(y)):
        log.warning(
            "%s is at (0, 0), far from the other stations. If that means no position, leave it "
            'out with --where "x <> 0".', table.at(int(origin.argmax())),
        )  # fmt: skip


def _check_placeholders(table: Table, x: Floats, y: Floats, lost: Flags, crs: CRS | None) -> None:
    """A few rows may stand for "position unknown". Anything else puts every row in doubt."""
    row = int(lost.argmax())
    odd = np.unique(np.concatenate([x[lost], y[lost]]))
    coded = [value for value in odd if CODE.fullmatch(f"{value:.10g}")]
    doubtful = lost & ~(np.isin(x, coded) | np.isin(y, coded))
    metres = doubtful & ((np.abs(x) > 1e4) | (np.abs(y) > 1e4))
    swapped = not (impossible(y, x, crs) & np.isfinite(x + y)).any()
    swapped &= len(np.unique(y[lost])) > 1 or lost.mean() > 0.2
    if metres.any() or swapped or doubtful.mean() > 0.2 or lost.all():
        row = int((metres if metres.any() else doubtful if doubtful.any() else lost).argmax())
        advice = (
            "If longitude and latitude are swapped, exchange them with --x and --y."
            if swapped
            else "If these are metres, give their --crs."
        )
        line = "" if table.lines is None else f" (row {row + 1:,} of its data)"
        raise InputError(
            f"{table.at(row)}{line} has the position ({x[row]:.10g}, {y[row]:.10g}), which "
            f"cannot be in {crs.name if crs else 'a plane'}. {advice}"
        )
    log.warning(
        "%s has an impossible position, (%.10g, %.10g). Took that for no position, in %s.",
        table.at(row), x[row], y[row], count(int(lost.sum()), "row"),
    )  # fmt: skip
