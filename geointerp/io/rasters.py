"""Reading rasters: the cells of ``--like``, and the values of a covariate."""

import re
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import numpy as np
import rasterio
from pyproj import CRS
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from geointerp.errors import InputError, did_you_mean, listing
from geointerp.geo.crs import parse_crs, reproject, unit_size
from geointerp.geo.grid import Grid
from geointerp.io.inputs import protect, reading, with_sources
from geointerp.io.paths import exists, plain_path, split_variable
from geointerp.support.arrays import Floats

_READ_SIDE = 1024
_AS_WRITTEN = {"OSR_USE_NON_DEPRECATED": "NO"}
_EASTWARD = re.compile("axis=X|units=degrees?_?(east|E)|standard_name=projection_x_coordinate")
_ANY_AXIS = re.compile(
    "axis=[XY]|units=degrees?_?(east|E|north|N)|standard_name=projection_[xy]_coordinate"
)
_COORDINATE = re.compile(r"(?i).*_(bnds|bounds)|lon|lat|longitude|latitude")


@contextmanager
def _opened(path: Path, any_variable: bool = False) -> Iterator[rasterio.DatasetReader]:
    """A raster, or a variable of a NetCDF file, which ``FILE.nc:VARIABLE`` names."""
    file, variable = split_variable(path)
    if not exists(file):
        raise InputError(f"There is no file {file}.")
    try:
        with ExitStack() as held:
            held.enter_context(reading(file))
            held.enter_context(rasterio.Env(**_AS_WRITTEN))
            name = held.enter_context(plain_path(file))
            raster = held.enter_context(_open(name))
            protect(with_sources(raster.files))
            if variables := _variables(raster):
                chosen = _choose(variables, variable, any_variable, file)
                raster = held.enter_context(_open(f'NETCDF:"{name}":{chosen}'))
            if variables and not all(_is_even(raster, *axis) for axis in _axes(raster, _ANY_AXIS)):
                raise InputError(
                    f"The coordinates of {path} are not evenly spaced. Resample it to even cells."
                )
            if _transform(raster).is_identity and (variables or not raster.crs):
                needs = " Its last two dimensions must be y and x, with units." * bool(variables)
                raise InputError(f"{path} is not georeferenced.{needs}")
            yield raster
    except RasterioError as error:
        raise InputError(f"Cannot read the raster {path}: {error}") from None


def _open(name: str) -> rasterio.DatasetReader:
    with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
        return rasterio.open(name)


def _variables(raster: rasterio.DatasetReader) -> list[str]:
    """The variables of a NetCDF file that are grids, and not their coordinates or bounds."""
    if raster.driver != "netCDF":
        return []
    if raster.count:
        return [raster.tags(1).get("NETCDF_VARNAME", "")]
    names = [name.rpartition(":")[2] for name in raster.subdatasets]
    return [name for name in names if not _COORDINATE.fullmatch(name)] or names


def _choose(variables: list[str], asked: str | None, any_variable: bool, file: Path) -> str:
    if asked is None and "prediction" in variables:
        return "prediction"
    if asked is None and (len(variables) == 1 or (any_variable and _share_cells(variables, file))):
        return variables[0]
    if asked is None:
        raise InputError(
            f"{file} has the variables {listing(variables)}. Name one, as in {file}:{variables[0]}."
        )
    if asked not in variables:
        raise InputError(
            f'{file} has no variable "{asked}".{did_you_mean(asked, variables)} '
            f"Its variables are: {listing(variables)}."
        )
    return asked


def _share_cells(variables: list[str], file: Path) -> bool:
    cells = set()
    with plain_path(file) as name:
        for variable in variables:
            with _open(f'NETCDF:"{name}":{variable}') as raster:
                cells.add((raster.transform, raster.shape))
    return len(cells) == 1


def _transform(raster: rasterio.DatasetReader) -> rasterio.Affine:
    """From cells to positions. GDAL misses three layouts of NetCDF."""
    if raster.driver != "netCDF":
        return raster.transform
    tags, own = raster.tags(), raster.transform
    if own.is_identity and min(raster.shape) == 1 and "NC_GLOBAL#GeoTransform" in tags:
        return rasterio.Affine.from_gdal(*map(float, tags["NC_GLOBAL#GeoTransform"].split()))
    if _is_transposed(raster):
        own = rasterio.Affine(0, own.e, own.f, own.a, 0, own.c)
    for x, unit in _axes(raster, _EASTWARD):
        as_written = np.isclose(np.ptp(x), abs(own.a + own.b) * (len(x) - 1), rtol=0.01)
        in_km = re.fullmatch("km|kilomet(er|re)s?", unit) and len(x) > 1 and as_written
        if in_km and (crs := _crs_of(raster)) and crs.is_projected:
            return rasterio.Affine(*(1000 / unit_size(crs) * np.array(own[:6])))
    return own


def _axes(raster: rasterio.DatasetReader, marks: re.Pattern[str]) -> Iterator[tuple[Floats, str]]:
    """The values and the unit of each coordinate that has such an attribute."""
    tags = raster.tags()
    attributes = ((*key.partition("#"), text) for key, text in tags.items())
    for name in dict.fromkeys(
        n for n, _, key, text in attributes if marks.fullmatch(f"{key}={text}")
    ):
        try:
            with _open(f"{raster.name.rpartition(':')[0]}:{name}") as axis:
                values = axis.read(1).ravel().astype(float) if axis.height == 1 else None
        except RasterioError:
            continue
        if values is not None:
            yield values, tags.get(f"{name}#units", "")


def _is_even(raster: rasterio.DatasetReader, values: Floats, unit: str) -> bool:
    """Whether no cell is off by over a tenth of its side. GDAL lets far more pass."""
    if len(values) < 3 or len(values) not in raster.shape:
        return True
    values = np.unwrap(values, period=360) if unit.startswith("degree") else values
    even, step = np.linspace(values[0], values[-1], len(values), retstep=True)
    return bool(np.abs(values - even).max() <= abs(step) / 10 + 2e-7 * np.abs(values).max())


def _is_transposed(raster: rasterio.DatasetReader) -> bool:
    """Whether a variable is stored as (x, y). GDAL takes its last dimension for x regardless."""
    own = raster.transform
    across = own.c + own.a * (np.arange(raster.width) + 0.5)
    down = own.f + own.e * (np.arange(raster.height) + 0.5)
    for x, _ in _axes(raster, _EASTWARD):
        fits = [len(x) == len(c) and np.allclose(np.sort(x), np.sort(c)) for c in (across, down)]
        return fits == [False, True]
    return False


def _bounds(raster: rasterio.DatasetReader) -> tuple[float, float, float, float]:
    to, (rows, columns) = _transform(raster), raster.shape
    x, y = np.array([[to.a, to.b], [to.d, to.e]]) @ [[0, columns, 0, columns], [0, 0, rows, rows]]
    return x.min() + to.c, y.min() + to.f, x.max() + to.c, y.max() + to.f


def _crs_of(raster: rasterio.DatasetReader) -> CRS | None:
    if wkt := raster.tags().get(f"{raster.tags(1).get('grid_mapping')}#crs_wkt"):
        with suppress(InputError):  # GDAL's reading of it may lose the datum
            return parse_crs(wkt)
    if raster.crs:
        return parse_crs(raster.crs.to_wkt(version="WKT2_2019"))
    if raster.driver != "netCDF":
        return None
    # Under CF, longitudes and latitudes need no grid mapping, and GDAL then gives no CRS.
    units = [unit for key, unit in raster.tags().items() if key.endswith("#units")]
    return CRS(4326) if any(re.fullmatch("degrees?_?(east|E)", unit) for unit in units) else None


def raster_crs(path: Path) -> CRS | None:
    """A raster's CRS."""
    with _opened(path) as raster:
        return _crs_of(raster)


def layer_count(path: Path) -> int:
    """How many times or levels a NetCDF variable has. Any other raster has one."""
    with _opened(path) as raster:
        return raster.count if raster.driver == "netCDF" else 1


def cell_side(path: Path, crs: CRS | None) -> float:
    """About the shorter side of a raster's cells, in metres. ``crs`` serves if it has none."""
    with _opened(path) as raster:
        crs = _crs_of(raster) or crs
        return min(raster.res) * unit_size(crs) * (111e3 if crs and crs.is_geographic else 1)


def read_grid(path: Path) -> Grid:
    """The cells of a raster, north up."""
    with _opened(path, any_variable=True) as raster:
        to = _transform(raster)
        if (to.b or to.d) and (to.a or to.e):
            raise InputError(f"--like {path} is rotated, and the output is always north up.")
        return Grid(_bounds(raster), (abs(to.a + to.b), abs(to.d + to.e)), _crs_of(raster))


def sample_raster(path: Path, x: Floats, y: Floats, crs: CRS | None) -> Floats:
    """The first band at some places, by bilinear interpolation. NaN on nodata and outside."""
    values = np.full(len(x), np.nan)
    with _opened(path) as raster:
        own = _crs_of(raster)
        x, y = reproject(x, y, crs, own)
        inverse = ~_transform(raster)
        with np.errstate(invalid="ignore"):
            if own is not None and own.is_geographic:
                west, turn = _bounds(raster)[0], 360 / unit_size(own)
                x = x - turn * np.floor((x - west) / turn)
            column = inverse.a * x + inverse.b * y + inverse.c
            row = inverse.d * x + inverse.e * y + inverse.f
        covered = (column >= 0) & (column <= raster.width) & (row >= 0) & (row <= raster.height)
        inside = np.flatnonzero(covered)
        # A piece at a time, so that a raster far finer than the places is never held whole.
        pieces = row[inside] // _READ_SIDE * raster.width + column[inside] // _READ_SIDE
        order = pieces.argsort(kind="stable")
        for part in np.split(inside[order], np.flatnonzero(np.diff(pieces[order])) + 1):
            if len(part):
                values[part] = _bilinear(raster, row[part], column[part])
        return values * raster.scales[0] + raster.offsets[0]


def _bilinear(raster: rasterio.DatasetReader, row: Floats, column: Floats) -> Floats:
    row, column = (
        np.clip(row - 0.5, 0, raster.height - 1),
        np.clip(column - 0.5, 0, raster.width - 1),
    )
    top, left = int(row.min()), int(column.min())
    bottom, right = min(int(row.max()) + 2, raster.height), min(int(column.max()) + 2, raster.width)
    cells = raster.read(1, window=((top, bottom), (left, right)), masked=True)
    cells = np.pad(cells.astype(float).filled(np.nan), (0, 1), mode="edge")
    (down, i), (across, j) = np.modf(row - top), np.modf(column - left)
    corners = cells[i.astype(int) + np.c_[[0, 0, 1, 1]], j.astype(int) + np.c_[[0, 1, 0, 1]]]
    weights = np.array(
        [(1 - down) * (1 - across), (1 - down) * across, down * (1 - across), down * across]
    )
    known = np.isfinite(corners)
    on_data = known[weights.argmax(axis=0), np.arange(len(row))]
    total = (weights * np.where(known, corners, 0)).sum(axis=0)
    return total / np.where(on_data, (weights * known).sum(axis=0), np.nan)
