"""Opening rasters: where their cells lie, and a way to read them by window."""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import rasterio
from pyproj import CRS
from rasterio.enums import ColorInterp
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from geointerp.errors import InputError, did_you_mean, listing
from geointerp.geo.crs import parse_crs, unit_size
from geointerp.geo.grid import Grid
from geointerp.io.inputs import protect, reading, with_sources
from geointerp.io.paths import exists, plain_path, split_variable
from geointerp.io.rasters.bands import Band, bands_of, extra_dimensions
from geointerp.io.rasters.cubes import Cube
from geointerp.support.arrays import Floats

_CACHE_BYTES = 64 * 2**20
_AS_WRITTEN = {"OSR_USE_NON_DEPRECATED": "NO"}
_EASTWARD = re.compile("axis=X|units=degrees?_?(east|E)|standard_name=projection_x_coordinate")
_ANY_AXIS = re.compile(
    "axis=[XY]|units=degrees?_?(east|E|north|N)|standard_name=projection_[xy]_coordinate"
)
_COORDINATE = re.compile(r"(?i).*_(bnds|bounds)|lon|lat|longitude|latitude")


Read = Callable[[int, slice, slice], Floats]
"""The cells of a band, from 0, in some rows and columns: as stored, with NaN for no data."""


@dataclass(frozen=True, eq=False)
class RasterFile:
    """All that is needed to read a raster by window. It is worked out once, and holds no file."""

    path: Path
    """With the variable of a NetCDF file, as ``FILE.nc:VARIABLE`` names it."""
    variable: str | None
    driver: str
    transform: rasterio.Affine
    crs: CRS | None
    shape: tuple[int, int]
    striped: bool
    """Whether it is stored in whole rows, rather than in tiles."""
    paletted: bool
    bands: tuple[Band, ...]
    cube: Cube | None = None
    """Set for a NetCDF variable whose dimensions are in an order that GDAL cannot read."""

    @classmethod
    def at(cls, path: Path, any_variable: bool = False) -> "RasterFile":
        """Look into a file. With ``any_variable``, one of several on the same cells will do."""
        file, asked = split_variable(path)
        if not exists(file):
            raise InputError(f"There is no file {file}.")
        with _reading(path), plain_path(file) as name, _open(name) as whole:
            protect(with_sources(whole.files))
            if not (variables := _variables(whole)):
                return cls._of(whole, path, None)
            variable = _choose(variables, asked, any_variable, file)
            with _open(name, variable) as raster:
                if not all(_is_even(raster, *axis) for axis in _axes(raster, _ANY_AXIS)):
                    raise InputError(
                        f"The coordinates of {path} are not evenly spaced. Resample it to even "
                        "cells."
                    )
                return cls._of(raster, path, variable, name)

    @classmethod
    def _of(
        cls, raster: rasterio.DatasetReader, path: Path, variable: str | None, name: str = ""
    ) -> "RasterFile":
        crs, cube = _crs_of(raster), None
        if variable and _has_bands_in_space(raster):
            cube, transform, shape, bands = Cube.of(name, variable, path)
        else:
            transform, shape, bands = _transform(raster), raster.shape, bands_of(raster, path)
        if transform.is_identity and (variable or not raster.crs):
            needs = " Two of its dimensions must be y and x, with units." * bool(variable)
            raise InputError(f"{path} is not georeferenced.{needs}")
        if variable:
            transform = _in_the_unit_of(crs, raster, transform)
        striped = cube is None and raster.block_shapes[0][1] >= raster.width
        paletted = raster.colorinterp[0] == ColorInterp.palette or "flag_values" in raster.tags(1)
        return cls(
            path, variable, raster.driver, transform, crs, shape, striped, paletted, bands, cube
        )

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        to, (rows, columns) = self.transform, self.shape
        corners = [[0, columns, 0, columns], [0, 0, rows, rows]]
        x, y = np.array([[to.a, to.b], [to.d, to.e]]) @ corners
        return x.min() + to.c, y.min() + to.f, x.max() + to.c, y.max() + to.f

    def cell_side(self, crs: CRS | None) -> float:
        """About the shorter side of the cells, in metres. ``crs`` serves if it has none."""
        crs, to = self.crs or crs, self.transform
        side = min(np.hypot(to.a, to.d), np.hypot(to.b, to.e))
        return side * unit_size(crs) * (111e3 if crs and crs.is_geographic else 1)

    @contextmanager
    def opened(self) -> Iterator[Read]:
        """A way to read windows, while the block lasts."""
        with plain_path(split_variable(self.path)[0]) as name:
            if self.cube is not None:
                with self.cube.opened(name) as read:
                    yield read
                return
            # A GeoPackage may be a store that is being written, and is never left open beside it.
            with _reading(self.path) if self.driver == "GPKG" else nullcontext():
                with _translating(self.path):
                    raster = _open(name, self.variable)
                with raster:
                    yield partial(_window, raster, self.path)


def _window(
    raster: rasterio.DatasetReader, path: Path, band: int, rows: slice, columns: slice
) -> Floats:
    with _translating(path), rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES):
        window = (rows.start, rows.stop), (columns.start, columns.stop)
        return raster.read(band + 1, window=window, masked=True).astype(float).filled(np.nan)


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    with _translating(path), reading(split_variable(path)[0]), rasterio.Env(**_AS_WRITTEN):
        yield


@contextmanager
def _translating(path: Path) -> Iterator[None]:
    try:
        yield
    except RasterioError as error:
        raise InputError(f"Cannot read the raster {path}: {error.__cause__ or error}") from None


def _open(name: str, variable: str | None = None) -> rasterio.DatasetReader:
    with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
        return rasterio.open(f'NETCDF:"{name}":{variable}' if variable else name)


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
            with _open(name, variable) as raster:
                cells.add((raster.transform, raster.shape))
    return len(cells) == 1


def _transform(raster: rasterio.DatasetReader) -> rasterio.Affine:
    """From cells to positions. GDAL misses two layouts of NetCDF."""
    if raster.driver != "netCDF":
        return raster.transform
    tags, own = raster.tags(), raster.transform
    if own.is_identity and min(raster.shape) == 1 and "NC_GLOBAL#GeoTransform" in tags:
        return rasterio.Affine.from_gdal(*map(float, tags["NC_GLOBAL#GeoTransform"].split()))
    return rasterio.Affine(0, own.e, own.f, own.a, 0, own.c) if _is_transposed(raster) else own


def _in_the_unit_of(
    crs: CRS | None, raster: rasterio.DatasetReader, own: rasterio.Affine
) -> rasterio.Affine:
    """The transform of a NetCDF variable whose axes may be in km."""
    for x, unit in _axes(raster, _EASTWARD):
        as_written = np.isclose(np.ptp(x), abs(own.a + own.b) * (len(x) - 1), rtol=0.01)
        in_km = re.fullmatch("km|kilomet(er|re)s?", unit) and len(x) > 1 and as_written
        if in_km and crs and crs.is_projected:
            return rasterio.Affine(*(1000 / unit_size(crs) * np.array(own[:6])))
    return own


def _has_bands_in_space(raster: rasterio.DatasetReader) -> bool:
    """Whether GDAL took x or y for the bands, as it does where time is the last dimension."""
    tags = raster.tags()
    return any(
        _ANY_AXIS.fullmatch(f"{key}={tags.get(f'{name}#{key}')}")
        for key in ("axis", "units", "standard_name")
        for name in extra_dimensions(raster)
    )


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
    if len(values) < 3 or len(values) not in (*raster.shape, raster.count):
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


def read_grid(path: Path) -> Grid:
    """The cells of a raster, north up."""
    raster = RasterFile.at(path, any_variable=True)
    to = raster.transform
    if (to.b or to.d) and (to.a or to.e):
        raise InputError(f"--like {path} is rotated, and the output is always north up.")
    return Grid(raster.bounds, (abs(to.a + to.b), abs(to.d + to.e)), raster.crs)
