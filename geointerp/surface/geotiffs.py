"""Writing rasters and their isolines, all or none of them."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from geointerp.archive import Archive
from geointerp.errors import InputError
from geointerp.io.atomic import check_target, replacing, together
from geointerp.io.geotiff import RasterBands, writing_geotiff
from geointerp.io.geotiff_crs import geotiff_crs
from geointerp.io.inputs import protecting
from geointerp.io.stack import Stack, Tile
from geointerp.support.arrays import Floats
from geointerp.support.notices import log

TIME = "{time}"
TIFF = (".tif", ".tiff")


class Contours(NamedTuple):
    path: Path
    interval: float | None


def write_geotiffs(
    path: Path,
    stack: Stack,
    tiles: Iterable[Tile],
    contours: Contours | None,
    overwrite: bool,
    threads: int,
) -> None:
    """Write one file, or one for each step if the name holds ``{time}``."""
    times = stack.data.labels if isinstance(stack.data, Archive) else None
    labels = times or [getattr(stack.data, "time", None) or ""]
    by_step = TIME in path.name
    if by_step and not labels[0]:
        raise InputError(f"{path} asks for a file for each time, but the readings have no times.")
    names = [path.name.replace(TIME, label.replace(":", "")) for label in labels]
    paths = [path.with_name(name) for name in dict.fromkeys(names)]
    with protecting(stack.inputs), together(), ExitStack() as files:
        for target in paths:
            check_target(target, overwrite, TIFF)
        if contours is not None:
            check_target(contours.path, overwrite, (".gpkg", ".geojson"))
        drafts = [files.enter_context(replacing(target, overwrite)) for target in paths]
        if by_step:
            _write_each_step(drafts, _layout(stack, None), labels, tiles, threads)
        else:
            _write_stack(drafts[0], _layout(stack, times), tiles, threads)
        if contours is not None:
            from geointerp.io.contours import write_contours

            band = stack.bands.index("prediction") if "prediction" in stack.bands else 0
            sources = {
                label: (drafts[step], band)
                if by_step
                else (drafts[0], step * len(stack.bands) + band)
                for step, label in enumerate(labels)
            }
            write_contours(contours.path, stack.grid, sources, contours.interval, overwrite)
    _mention_sidecar(path, stack)


def write_realizations(
    path: Path, stack: Stack, size: int, fields: Iterator[Floats], overwrite: bool, threads: int
) -> None:
    """Write whole fields, one to a band."""
    check_target(path, overwrite, TIFF)
    names = [f"realization {number + 1}" for number in range(size)]
    layout = RasterBands(
        stack.grid, names, [stack.unit("prediction")] * size, stack.tags, dtype=stack.dtype
    )
    (whole,) = stack.grid.windows(max(stack.grid.shape))
    with (
        protecting(stack.inputs),
        replacing(path, overwrite) as draft,
        writing_geotiff(draft, layout, threads) as write,
    ):
        for band, field in enumerate(fields):
            write(field[None], band, whole)
    _mention_sidecar(path, stack)


def _mention_sidecar(path: Path, stack: Stack) -> None:
    if stack.grid.crs is not None and geotiff_crs(stack.grid) is None:
        log.warning(
            "A GeoTIFF cannot hold this CRS, so it is in %s.aux.xml, where GDAL and QGIS find it. "
            "Keep the two files together, or write a .nc file.", path,
        )  # fmt: skip


def _layout(stack: Stack, times: list[str] | None) -> RasterBands:
    names = [f"{band} {time}".strip() for time in times or [""] for band in stack.bands]
    units = [stack.unit(band) for _ in times or [""] for band in stack.bands]
    return RasterBands(stack.grid, names, units, stack.tags, stack.tile, stack.dtype)


def _write_stack(draft: Path, layout: RasterBands, tiles: Iterable[Tile], threads: int) -> None:
    with writing_geotiff(draft, layout, threads) as write:
        for steps, window, values in tiles:
            bands = np.stack(values, axis=1).reshape(-1, *window.shape)
            write(bands, steps.start * len(values), window)


def _write_each_step(
    drafts: list[Path], layout: RasterBands, labels: list[str], tiles: Iterable[Tile], threads: int
) -> None:
    for steps, run in groupby(tiles, key=lambda tile: tile.steps):
        with ExitStack() as files:
            layouts = (
                replace(layout, tags={**layout.tags, "time": labels[step]}) for step in steps
            )
            writers = [
                files.enter_context(writing_geotiff(drafts[step], own, threads))
                for step, own in zip(steps, layouts, strict=True)
            ]
            for _, window, values in run:
                for write, bands in zip(writers, np.stack(values, axis=1), strict=True):
                    write(bands, 0, window)
