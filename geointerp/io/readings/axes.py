"""Which columns of a table hold the positions, by their names and by what they hold."""

import re
from dataclasses import dataclass, replace
from itertools import product
from typing import Literal

import numpy as np
from pyproj import CRS

from geointerp.errors import InputError, listing
from geointerp.geo.crs import outside_area, parse_crs
from geointerp.io.readings import angle_parts, grid_references, utm_zones
from geointerp.io.readings.selection import ReadOptions
from geointerp.io.tables import names
from geointerp.io.tables.table import Table
from geointerp.support.guesses import guess
from geointerp.support.notices import log

POINT = r"(?i)^\s*POINT\s*Z?\s*\(\s*(?P<x>[^\s)]+)\s+(?P<y>[^\s)]+)[^)]*\)\s*$"
BOTH = r"^\s*[(\[]?\s*(?P<x>[-+]?\d{1,3}\.\d+)\s*[,; ]\s*(?P<y>[-+]?\d{1,3}\.\d+)\s*[)\]]?\s*$"
_WGS84 = 4326
_BY_NAME = "names and cells agree"

Form = Literal["pair", "points", "wkt", "grid reference", "lon lat", "lat lon"]
Pair = tuple[str, str]


@dataclass(frozen=True)
class Axes:
    """The columns that hold the coordinates. A vector file needs none."""

    form: Form
    east: tuple[str, ...] = ()
    """One column, or the parts of an angle, or the one column that holds both coordinates."""
    north: tuple[str, ...] = ()
    crs: CRS | None = None
    """The CRS that the table itself tells."""
    zone: str | None = None
    """A column of UTM zones."""
    packing: str | None = None
    """What --degrees says."""

    @property
    def columns(self) -> tuple[str, ...]:
        return (*self.east, *self.north, *filter(None, [self.zone]))


def find_axes(table: Table, options: ReadOptions, flat: bool | None = None) -> Axes | None:
    """Where the coordinates are. Degrees come first, unless ``flat``: by default, as --crs is."""
    given = options.x is not None or options.y is not None
    if not given and table.points is not None:
        guess(table.source, "position", "the geometry", "the file has points", "--x and --y")
        return Axes("points", crs=table.crs)
    crs, flat = parse_crs(options.crs), options.projected if flat is None else flat
    if given:
        axes, reason = _given(table, options.x, options.y), "it was given"
    elif pair := _by_name(table, crs, flat):
        axes, reason = Axes("pair", pair[:1], pair[1:]), _BY_NAME
    elif axes := _by_content(table):
        reason = "nothing else is shaped like a position"
    else:  # columns that are all blank are still the position, which the rows then lack
        axes, reason = _given(table, None, None), _BY_NAME
    if axes is None:
        return None
    if axes.form == "pair":
        axes = _completed(table, axes, options)
    guess(table.source, "position", listing(axes.columns), reason, "--x and --y")
    return axes


def no_axes(table: Table, advice: str = "") -> InputError:
    """The error for a table in which `find_axes` found nothing."""
    shown = table.columns
    if not table.named:
        shown = [f"{column} ({table.cell(column, 0)})" for column in shown[:20]]
    return InputError(
        f"Found no coordinates in {table.source}. Its columns are: {listing(shown, 20)}. "
        f"Name them with --x and --y{advice}."
    )


def _given(table: Table, x: str | None, y: str | None) -> Axes | None:
    east, north = (None if name is None else tuple(table.columns_named(name)) for name in (x, y))
    if (not (east and north) or east == north) and len(only := east or north or ()) == 1:
        order: Form | None = None if east == north else "lon lat" if east else "lat lon"
        if single := _in_one_column(table, only[0], order, named=True):
            return single
    for eastward, northward in ((names.LONGITUDE, names.LATITUDE), (names.EASTING, names.NORTHING)):
        pair = (
            east or tuple(names.matching(table.columns, eastward)[:1]),
            north or tuple(names.matching(table.columns, northward)[:1]),
        )
        if all(pair) and pair[0] == pair[1]:
            raise InputError(f'"{pair[0][0]}" cannot be both coordinates. Give both --x and --y.')
        if all(pair):
            return Axes("pair", *pair)
    return None


def _by_name(table: Table, crs: CRS | None, flat: bool) -> Pair | None:
    """Usual names come before longer ones that only hold an axis's word."""
    if flat:
        usual = _plane(table, crs) or _degrees(table)
        return usual or _worded_plane(table, crs) or _worded_degrees(table)
    usual = _degrees(table) or _plane(table, crs)
    return usual or _worded_degrees(table) or _worded_plane(table, crs)


def _degrees(table: Table) -> Pair | None:
    def likeliest(usual: tuple[str, ...], most: float) -> str | None:
        filled = [c for c in names.matching(table.columns, usual) if _has_digits(table, c)]
        filled = [column for column in filled if not angle_parts.follows_degrees(table, column)]
        fitting = (c for c in filled if not np.abs(table.sampled(c)).max(initial=0) > most)
        return next(fitting, next(iter(filled), None))

    east, north = likeliest(names.LONGITUDE, 360), likeliest(names.LATITUDE, 90)
    return (east, north) if east and north else None


def _plane(table: Table, crs: CRS | None) -> Pair | None:
    """Two columns whose names belong together, as Easting does with Northing and not with Y."""

    def ranked(usual: tuple[str, ...]) -> list[tuple[int, str]]:
        keys = {c: names.key(re.sub(r"_\d$", "", c)) for c in table.columns}
        return sorted(
            (usual.index(k), c) for c, k in keys.items() if k in usual and _has_digits(table, c)
        )

    pairs = list(product(ranked(names.EASTING), ranked(names.NORTHING)))
    akin = [(east, north) for (i, east), (j, north) in pairs if i == j]
    others = [(east, north) for (i, east), (j, north) in pairs if i != j]
    sensible = [pair for pair in akin if _commensurate(table, pair)]
    sensible = sensible or [pair for pair in others if _commensurate(table, pair)]
    return _one_of(table, sensible or akin or others, crs)


def _worded_degrees(table: Table) -> Pair | None:
    """Names such as dec_lat_va and dec_long_va, which differ only in the word for their axis."""
    pairs = _mirrored(table, names.LONGITUDE, names.LATITUDE)
    pairs = [pair for pair in pairs if not angle_parts.is_finer_part(pair[0])] or pairs
    decimal = [pair for pair in pairs if np.abs(table.sampled(pair[1])).max(initial=0) <= 90]
    return _one_of(table, decimal or pairs, None)


def _worded_plane(table: Table, crs: CRS | None) -> Pair | None:
    pairs = _mirrored(table, names.EASTING_WORDS, names.NORTHING_WORDS)
    for pair in _mirrored(table, ("x", "e", "east"), ("y", "n", "north")):
        pairs += [pair] * bool(names.OF_COORDINATES.search(pair[0]))
    return _one_of(table, pairs, crs)


def _mirrored(table: Table, eastward: tuple[str, ...], northward: tuple[str, ...]) -> list[Pair]:
    def by_rest(axis: tuple[str, ...]) -> dict[tuple[str, ...], str]:
        found: dict[tuple[str, ...], str] = {}
        for column in table.columns:
            words = names.words(column)
            rest = tuple(word for word in words if word not in axis + names.COMPASS)
            if set(words) & set(axis) and _has_digits(table, column):
                found.setdefault(rest, column)
        return found

    east, north = by_rest(eastward), by_rest(northward)
    return [(east[rest], north[rest]) for rest in east if north.get(rest, east[rest]) != east[rest]]


def _has_digits(table: Table, column: str) -> bool:
    if re.search(r"\d", table.cell(column, 0)):
        return True
    texts = table.texts(column)
    return bool(re.search(r"\d", "".join(texts[:50])) if texts else table.filled(column).any())


def _commensurate(table: Table, pair: Pair) -> bool:
    """Whether two columns could be in one unit. Yttrium in ppm and an easting cannot."""
    values = table.sampled(*pair)
    if not values.size:
        return True
    sizes, spreads = np.abs(values).max(axis=1), np.ptp(values, axis=1)
    return bool(sizes.max() <= 1000 * sizes.min() or spreads.max() <= 10 * spreads.min())


def _one_of(table: Table, pairs: list[Pair], crs: CRS | None) -> Pair | None:
    """The pair that lies in its CRS, or the first if all draw the same map."""
    if len(pairs) > 1 and crs is not None:
        pairs = [pair for pair in pairs if _at_home(table, pair, crs)] or pairs
    if len(pairs) > 1:  # where two share a column, the coordinates are side by side
        adjacent = [p for p in pairs if p[1] in (table.beside(p[0]), table.beside(p[0], -1))]
        used = {column for pair in adjacent for column in pair}
        pairs = [pair for pair in pairs if pair in adjacent or not used & set(pair)]
    for other in pairs[1:]:
        if not _same_map(table, pairs[0], other, crs):
            choices = " or ".join(f'--x "{east}" --y "{north}"' for east, north in pairs[:3])
            raise InputError(f"{table.source} has several pairs of coordinates. Give {choices}.")
        log.info("%s also has the coordinates %s and %s. See --x and --y.", table.source, *other)
    return next(iter(pairs), None)


def _at_home(table: Table, pair: Pair, crs: CRS) -> bool:
    x, y = table.sampled(*pair)
    return outside_area(x, y, crs) < 0.5


def _same_map(table: Table, one: Pair, other: Pair, crs: CRS | None) -> bool:
    """In a CRS, whether they coincide. In a plane, whether one is the other moved or scaled."""
    values = table.sampled(*one, *other).T
    if len(values) < 2:
        return True
    first, second = values[:, :2], values[:, 2:]
    if crs is not None:
        return bool(np.abs(first - second).max() <= 0.01 * np.ptp(first, axis=0).max())
    first, second = first - first.mean(axis=0), second - second.mean(axis=0)
    misfit = second - first @ np.linalg.lstsq(first, second, rcond=None)[0]
    return bool(np.abs(misfit).max() <= 0.05 * np.abs(second).max())


def _by_content(table: Table) -> Axes | None:
    columns = table.columns[:300]
    if parts := angle_parts.unnamed_angles(table, columns):
        return Axes("pair", *parts, crs=CRS(_WGS84))
    ordered = dict.fromkeys([*names.matching(columns, names.GEOMETRY), *columns])
    return next(filter(None, (_in_one_column(table, c, None, False) for c in ordered)), None)


def _in_one_column(table: Table, column: str, order: Form | None, named: bool) -> Axes | None:
    texts = table.texts(column)
    if any(re.match(POINT, text) for text in texts[:200]):
        return Axes("wkt", (column,), crs=_stated_crs(table))
    if grid := grid_references.grid_of(table, column, named):
        return Axes("grid reference", (column,), crs=grid)
    if not table.holds(column, BOTH):
        return None
    first, second = np.abs([list(map(float, re.findall(r"[\d.]+", t))) for t in texts]).max(axis=0)
    name = names.bare(column)
    if order is None and (first > 90) != (second > 90):
        order = "lon lat" if first > 90 else "lat lon"
    elif order is None and (both := re.search("lat.*l[no][ng]|geopoint|(l[no][ng].*lat)", name)):
        order = "lon lat" if both[1] else "lat lon"
    if order is None:
        raise InputError(
            f'In {table.source}, "{column}" holds both coordinates. Give --y "{column}" if the '
            f'latitude is first, or --x "{column}" if the longitude is.'
        )
    return Axes(order, (column,), crs=CRS(_WGS84))


def _completed(table: Table, axes: Axes, options: ReadOptions) -> Axes:
    """With the other parts of its angles, or its zones, and the CRS that all that tells."""
    (east, *more), (north, *others) = axes.east, axes.north
    degrees = bool(axes.crs or more or others or (options.degrees and not options.projected))
    degrees |= all(names.is_of_degrees(column) for column in (east, north))
    degrees |= all(angle_parts.holds_angles(table, column) for column in (east, north))
    crs = parse_crs(options.crs)
    if (degrees or (crs and crs.is_geographic)) and not (more or others):
        found = angle_parts.with_parts(table, east, north, options)
        axes = replace(axes, east=found[0], north=found[1])
    if degrees:
        own = table.crs if table.crs and table.crs.is_geographic else CRS.from_epsg(_WGS84)
        return replace(axes, crs=own, packing=options.degrees)
    stated = _stated_crs(table)
    zone, told = utm_zones.find_zones(table, (east, north), crs or stated, options)
    return replace(axes, crs=stated or told, zone=zone)


def _stated_crs(table: Table) -> CRS | None:
    if "crs" in table.columns and len(codes := table.labels("crs")[1]) == 1:
        return parse_crs(codes[0], f"In {table.source}, the crs")
    return table.crs if table.points is None else None
