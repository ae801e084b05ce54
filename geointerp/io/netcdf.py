"""Rasters under the CF conventions, as xarray datasets and NetCDF files."""

import json
import re
import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from pyproj import CRS
from pyproj.exceptions import CRSError

from geointerp.errors import InputError, import_extra
from geointerp.geo.crs import is_deprecated, lasting_code, same_places, unit_size, without_codes
from geointerp.geo.datums import helmert_shift
from geointerp.geo.grid import Grid
from geointerp.io.atomic import check_room, replacing
from geointerp.io.checksums import Checksums
from geointerp.io.inputs import protecting
from geointerp.io.paths import plain_path
from geointerp.io.stack import CLASSES, TIME, Stack, Tile
from geointerp.support.arrays import Floats

_SECOND, _DAY = np.timedelta64(1, "s"), np.timedelta64(1, "D")


def to_dataset(stack: Stack, arrays: Mapping[str, Floats]) -> Any:
    """A dataset of arrays of shape ``(steps, rows, columns)``."""
    dataset, dimensions = _skeleton(stack)
    shape = (*stack.slices.sizes.values(), *stack.grid.shape)
    for band, values in arrays.items():
        dataset[_name(band)] = dimensions, values.reshape(shape), _about(stack, band)
    return dataset


def write_netcdf(path: Path, stack: Stack, tiles: Iterable[Tile], overwrite: bool) -> None:
    """Write the coordinates, then the bands tile by tile, and read them back."""
    netcdf = import_extra("netCDF4", "xarray")
    if len(stack.files(path)) > 1:
        raise InputError(f"One NetCDF file holds every step, so leave {TIME} out of {path}.")
    (path,) = stack.files(path)
    with protecting(stack.inputs), replacing(path, overwrite) as draft, plain_path(draft) as name:
        try:
            written = _write(name, stack, tiles)
            with netcdf.Dataset(name) as file:
                file.set_auto_mask(False)
                written.verify(lambda band, place: file[band][place])
        except (RuntimeError, OSError) as error:
            check_room(draft)  # HDF5 gives no cause, or a wrong one
            if isinstance(error, RuntimeError) and not str(error).startswith("NetCDF"):
                raise
            raise OSError(f"HDF5 failed, so the disk may be full ({error})") from error


def _write(name: str, stack: Stack, tiles: Iterable[Tile]) -> Checksums:
    dataset, dimensions = _skeleton(stack)
    chunks = [1] * len(sizes := stack.slices.sizes) + [
        min(stack.tile, side) for side in stack.grid.shape
    ]
    written = Checksums()
    dataset.to_netcdf(name)
    with import_extra("netCDF4", "xarray").Dataset(name, "a") as file:
        for band in stack.bands:
            options = {"zlib": True, "complevel": 1, "chunksizes": chunks, "fill_value": np.nan}
            file.createVariable(_name(band), stack.dtype, dimensions, **options).setncatts(
                _about(stack, band)
            )
        for steps, window, values in tiles:
            when: list[Any] = [slice(steps.start, steps.stop)] * len(sizes)
            if len(sizes) > 1:  # a tile is then of one map
                time, depth = divmod(steps.start, sizes["depth"])
                when = [time, slice(depth, depth + 1)]
            for band, part in zip(map(_name, stack.bands), values, strict=True):
                cells = np.asarray(part if when else part[0], file[band].dtype)
                file[band][*when, *window] = cells
                written.add(cells, band, (*when, *window))
    return written


def _name(band: str) -> str:
    """A band's variable. A slash in a class's name would make a group, so it is written in full."""
    return re.sub(r"[/%\x00-\x1f\x7f]", lambda found: f"%{ord(found[0]):02X}", band)


def _skeleton(stack: Stack) -> tuple[Any, tuple[str, ...]]:
    grid, unfilled = stack.grid, {"_FillValue": None}
    east, north = _axes(grid.crs)
    coordinates: dict[str, Any] = {
        "y": ("y", grid.y, north | {"axis": "Y"}, unfilled),
        "x": ("x", grid.x, east | {"axis": "X"}, unfilled),
    }
    if depths := stack.slices.depths:
        about = {
            "long_name": stack.tags.get("depth", "depth")
        }  # whether it points down is not known
        coordinates = {"depth": ("depth", list(depths), about, unfilled), **coordinates}
    if (times := stack.slices.times) is not None:
        about = {"standard_name": "time", "long_name": "time", "axis": "T"}
        time = ("time", times, about, _time_encoding(times))
        coordinates = {"time": time, **coordinates}
    attributes = {
        "Conventions": "CF-1.8",
        "title": f"{stack.data.name}, interpolated from stations",
        "history": f"Made by {stack.tags.get('software', 'geointerp')}",
        **stack.tags,
    }
    dataset = import_extra("xarray", "xarray").Dataset(coords=coordinates, attrs=attributes)
    if grid.crs:
        dataset["crs"] = ((), np.int32(0), _grid_mapping(grid, grid.crs))
    else:
        dataset.attrs["GeoTransform"] = _corner(grid)
    return dataset, tuple(coordinates)


def _time_encoding(times: Any) -> dict[str, Any]:
    """Doubles, since CF 1.8 has no 64-bit integers. They count whole units, and so are exact."""
    start = times[0].astype("M8[D]")
    elapsed = times - start
    unit = "milliseconds" if (elapsed % _SECOND).any() else "seconds"
    unit = unit if (elapsed % _DAY).any() else "days"
    units = f"{unit} since {start} 00:00:00"
    return {"units": units, "calendar": "proleptic_gregorian", "dtype": "f8", "_FillValue": None}


def _axes(crs: CRS | None) -> tuple[dict[str, str], dict[str, str]]:
    """What x and y are. pyproj's own answer goes by the axes' names, which some CRSs lack."""
    if crs is None:
        return {"long_name": "x"}, {"long_name": "y"}
    size = unit_size(crs)
    if crs.is_projected:
        names = "projection_x_coordinate", "projection_y_coordinate"
        units = ["metre" if size == 1 else f"{size!r} metre"] * 2
    elif (crs.source_crs if crs.is_bound and crs.source_crs else crs).is_derived:
        names, units = ("grid_longitude", "grid_latitude"), ["degrees"] * 2
    elif size == 1:
        names, units = ("longitude", "latitude"), ["degrees_east", "degrees_north"]
    else:  # CF's longitudes are in degrees, so these may not be called so
        east, north = ({"long_name": axis, "units": f"{size!r} degrees"} for axis in "xy")
        return east, north
    east, north = (
        {"standard_name": name, "long_name": name.replace("_", " "), "units": unit}
        for name, unit in zip(names, units, strict=True)
    )
    return east, north


def _grid_mapping(grid: Grid, crs: CRS) -> dict[str, Any]:
    crs = without_codes(crs) if is_deprecated(crs) else crs
    about: dict[str, Any] = {"crs_wkt": crs.to_wkt()}
    # Where CF's parameters would lose something, the WKT stands alone.
    with warnings.catch_warnings(action="error"), suppress(KeyError, UserWarning):
        about = crs.to_cf()
    if shifted := _with_its_shift(crs, grid):
        about["spatial_ref"] = shifted
    return about | {"GeoTransform": _corner(grid)}


def _corner(grid: Grid) -> str:
    """GDAL's own attribute. The centres of a single row or column do not tell the cells' size."""
    width, height = grid.resolution
    return " ".join(repr(float(n)) for n in (grid.west, width, 0, grid.north, 0, -height))


def _with_its_shift(crs: CRS, grid: Grid) -> str | None:
    """GDAL reads a NetCDF file's CRS through WKT1, which respells some datums past knowing.

    For those, this is WKT1 with the datum's shift spelled out, which GDAL takes first.
    """
    with suppress(CRSError):
        old = crs.to_wkt("WKT1_GDAL")
        if "TOWGS84" in old or (lasting_code(crs) and same_places(crs, CRS(old), grid.bounds)):
            return None
        numbers = helmert_shift(grid.x.mean(), grid.y.mean(), crs)
        shift = ",".join(map(repr, numbers)) if any(numbers) else ""
        old = re.sub(r"(SPHEROID\[(?:[^][]|\[[^][]*\])*\])", rf"\1,TOWGS84[{shift}]", old, count=1)
        return old if shift and same_places(crs, CRS(old), grid.bounds) else None
    return None


def _about(stack: Stack, band: str) -> dict[str, Any]:
    about: dict[str, Any] = {
        "long_name": f"{band} of {stack.data.name}",
        "units": stack.unit(band),
        "grid_mapping": "crs" if stack.grid.crs else "",
    }
    about = {key: text for key, text in about.items() if text}
    if band == "prediction" and CLASSES in stack.tags:
        classes = json.loads(stack.tags[CLASSES])
        about["flag_values"] = np.array(list(classes)).astype(stack.dtype)
        about["flag_meanings"] = " ".join(re.sub(r"\s", "_", name) for name in classes.values())
    return about
