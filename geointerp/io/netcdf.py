"""Rasters under the CF conventions, as xarray datasets and NetCDF files."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from geointerp.archive import Archive
from geointerp.errors import import_extra
from geointerp.io.atomic import replacing
from geointerp.io.stack import Stack, Tile
from geointerp.support.arrays import Floats


def to_dataset(stack: Stack, arrays: Mapping[str, Floats]) -> Any:
    """A dataset of arrays of shape ``(steps, rows, columns)``."""
    dataset, dimensions = _skeleton(stack)
    for band, values in arrays.items():
        dataset[band] = (
            dimensions,
            values if "time" in dimensions else values[0],
            _about(stack, band),
        )
    return dataset


def write_netcdf(path: Path, stack: Stack, tiles: Iterable[Tile], overwrite: bool) -> None:
    """Write the coordinates, then the bands tile by tile."""
    netcdf = import_extra("netCDF4", "xarray")
    dataset, dimensions = _skeleton(stack)
    chunks = [1] * ("time" in dimensions) + [min(stack.tile, side) for side in stack.grid.shape]
    with replacing(path, overwrite) as draft:
        dataset.to_netcdf(draft, encoding={axis: {"_FillValue": None} for axis in "xy"})
        with netcdf.Dataset(draft, "a") as file:
            for band in stack.bands:
                options = {"zlib": True, "complevel": 1, "chunksizes": chunks, "fill_value": np.nan}
                file.createVariable(band, "f4", dimensions, **options).setncatts(
                    _about(stack, band)
                )
            for steps, window, values in tiles:
                when = [slice(steps.start, steps.stop)] * ("time" in dimensions)
                for band, part in zip(stack.bands, values, strict=True):
                    file[band][*when, *window] = part if when else part[0]


def _skeleton(stack: Stack) -> tuple[Any, tuple[str, ...]]:
    grid = stack.grid
    axes = {axis.get("axis"): axis for axis in grid.crs.cs_to_cf()} if grid.crs else {}
    coordinates: dict[str, Any] = {
        "y": ("y", grid.y, axes.get("Y", {"axis": "Y"})),
        "x": ("x", grid.x, axes.get("X", {"axis": "X"})),
    }
    if isinstance(stack.data, Archive):
        time = ("time", stack.data.times, {"standard_name": "time", "axis": "T"})
        coordinates = {"time": time, **coordinates}
    attributes = {"Conventions": "CF-1.8", **stack.tags}
    dataset = import_extra("xarray", "xarray").Dataset(coords=coordinates, attrs=attributes)
    if grid.crs:
        dataset["crs"] = ((), np.int32(0), grid.crs.to_cf())
    return dataset, tuple(coordinates)


def _about(stack: Stack, band: str) -> dict[str, str]:
    about = {
        "long_name": f"{band} of {stack.data.name}",
        "units": stack.unit(band),
        "grid_mapping": "crs" if stack.grid.crs else "",
    }
    return {key: text for key, text in about.items() if text}
