"""A table's coordinates, and their CRS."""

import re
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc
from pyproj import CRS

from geointerp.errors import InputError, count
from geointerp.geo.crs import impossible, outside_area, parse_crs, reproject, unit_size
from geointerp.io.readings.angle_parts import from_parts, meaning_of_o
from geointerp.io.readings.axes import BOTH, POINT, Axes
from geointerp.io.readings.grid_references import from_references
from geointerp.io.readings.packed_degrees import mention_sexagesimal, unpacked
from geointerp.io.readings.selection import ReadOptions
from geointerp.io.readings.utm_zones import from_zones
from geointerp.io.tables.numbers import CODE, parse_angle, parse_numbers
from geointerp.io.tables.table import Table, as_text
from geointerp.support.arrays import Flags, Floats
from geointerp.support.guesses import guess
from geointerp.support.notices import log


def coordinates(table: Table, axes: Axes, crs: CRS | None) -> tuple[Floats, Floats]:
    """Each row's x and y, with NaN where they are blank."""
    if axes.form == "points" and table.points is not None:
        return table.points
    if axes.form == "grid reference" and axes.crs is not None:
        return reproject(*from_references(table, axes.east[0], axes.crs), axes.crs, crs)
    if axes.form != "pair":
        x, y = _from_one_column(table, axes.east[0], POINT if axes.form == "wkt" else BOTH)
        x, y = (y, x) if axes.form == "lat lon" else (x, y)
    elif axes.zone is not None and crs is not None:
        x, y = (table.numbers(axis[0]) for axis in (axes.east, axes.north))
        return from_zones(table, axes.zone, x, y, crs)
    elif (crs is not None and crs.is_geographic) or len(axes.east + axes.north) > 2:
        x, y = _angles(table, axes)
    else:
        x, y = _lengths(table, axes.east[0], crs), _lengths(table, axes.north[0], crs)
    in_degrees = axes.crs is not None and axes.crs.is_geographic and axes.form != "wkt"
    if crs and crs.is_projected and in_degrees and impossible(x, y, axes.crs).mean() < 0.5:
        raise InputError(
            f"{' and '.join(axes.columns)} in {table.source} hold degrees, so they cannot be in "
            f"{crs.name}. Leave that CRS out: --to-crs is what sets the CRS of an output."
        )
    return x, y


def _angles(table: Table, axes: Axes) -> tuple[Floats, Floats]:
    (east, *_), (north, *_) = axes.east, axes.north
    whole = len(axes.east + axes.north) == 2
    found = unpacked(table, east, north, axes.packing)
    x, y = found or (_degrees(table, east, "EW"), _degrees(table, north, "NS"))
    if whole and not found and axes.packing is None and table.holds(north, r"-?\d+([.,]\d*)?"):
        mention_sexagesimal(table, x, y)
    if not whole:
        x, y = from_parts(table, axes.east, x), from_parts(table, axes.north, y)
    return _signed(table, axes.east, x, "west"), _signed(table, axes.north, y, "south")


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


def _from_one_column(table: Table, column: str, pattern: str) -> tuple[Floats, Floats]:
    parts = pc.extract_regex(as_text(table.data[column]), pattern)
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
        return parsed.values
    rows = np.flatnonzero(parsed.bad)
    codes, texts = table.take(rows).labels(column)
    if sides == "EW" and any(text[-1] in "Oo" for text in texts):
        side = meaning_of_o({text[-1].upper() for text in texts}, column, table.source)
        texts = [re.sub("[Oo]$", side, text) for text in texts]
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


def _signed(table: Table, parts: tuple[str, ...], degrees: Floats, side: str) -> Floats:
    """A header such as "Longitude (°W)" stands for the sign, unless the numbers have one."""
    pattern = f"(?!degs$|degrees$)(°|deg|degrees?)?[ _]?({side}|{side[0]})"
    column = parts[0]
    if not _unit_is(table, column, pattern) or (degrees < 0).any():
        return degrees
    if any(re.search("[NEne]", text) for part in parts for text in table.texts(part)):
        return degrees
    guess(table.source, "hemisphere", side, f"{column} says so", "--x and --y")
    log.warning("Took %s in %s for degrees %s, and made them negative.", column, table.source, side)
    return -degrees


def station_positions(
    table: Table, axes: Axes, options: ReadOptions
) -> tuple[Floats, Floats, CRS | None]:
    """Each row's x and y, with NaN for both where a station has no position, and their CRS."""
    given = options.crs
    crs = axes.crs if given is None else parse_crs(given)
    reason = (
        "it was given"
        if given is not None
        else "the columns imply it"
        if crs and axes.columns
        else "the file tells it"
        if crs
        else "none is told"
    )
    guess(table.source, "CRS", crs.name if crs else "a plane", reason, "--crs")
    if given is None and crs is None:
        log.info(
            "%s gives no CRS, so its coordinates are taken to lie in a plane. "
            "Give --crs to place them on the Earth.", table.source,
        )  # fmt: skip
    elif axes.columns and (given is None or options.x is None or len(axes.columns) > 2):
        named = " and ".join(", ".join(parts) for parts in (axes.east, axes.north) if parts)
        log.info("Took %s for x and y, in %s.", named, crs and crs.name)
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
    if crs is not None and crs.is_projected and axes.form == "pair":
        _check_area(table, axes, x, y, crs, asked=options.x is not None)
    return x, y, crs


def _check_area(table: Table, axes: Axes, x: Floats, y: Floats, crs: CRS, asked: bool) -> None:
    """Many surveyors call the northing x. Positions far from a projection's home show that."""
    some = np.flatnonzero(~np.isnan(x[:: len(x) // 500 + 1])) * (len(x) // 500 + 1)
    x, y, (east, north), area = x[some], y[some], axes.columns[:2], crs.area_of_use
    if area is None or not some.size:
        return
    where = f"{east} and {north} in {table.source}"
    in_area = (area.west <= x) & (x <= area.east) & (area.south <= y) & (y <= area.north)
    if in_area.all() and (x % 1).any():
        log.warning("%s look like degrees. If they are, give --crs EPSG:4326.", where)
    elif outside_area(x, y, crs) > 0.5:
        problem = f"{where} lie far outside the area for which {crs.name} is meant"
        if not asked and outside_area(y, x, crs) < 0.05:
            raise InputError(
                f'{problem}, but fit the other way round. Give --x "{north}" --y "{east}", or '
                f'--x "{east}" --y "{north}" if they are right as they are.'
            )
        log.warning("%s. Check --crs, --x and --y.", problem)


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
            else "If these are metres, give their --crs; if degrees without a point, --degrees."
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
