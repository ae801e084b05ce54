"""Writing rasters with their styles, isolines and isobands: all or none of them."""

import json
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from geointerp.errors import InputError
from geointerp.io.atomic import check_layer_target, check_target, replacing, together
from geointerp.io.geotiff import RasterBands, writing_geotiff
from geointerp.io.geotiff_crs import geotiff_crs
from geointerp.io.inputs import protecting
from geointerp.io.qml import class_style, graded_style, mention_kept, write_style
from geointerp.io.scales import Style, lead_band
from geointerp.io.stack import CLASSES, TIME, Stack, Tile
from geointerp.keywords import Options
from geointerp.support.arrays import Floats
from geointerp.support.notices import log

TIFF = (".tif", ".tiff")
LAYERS = (".gpkg", ".geojson", ".parquet")


@dataclass(frozen=True)
class Companions:
    """What is written beside a raster."""

    style: Style
    styled: bool
    layers: dict[str, Path]
    """The files of ``contours`` and ``isobands``."""
    interval: float | None

    @classmethod
    def of(cls, options: Options) -> "Companions":
        """From the options, whose files are checked as far as they can be before any work."""
        layers = {name: Path(path) for name, path in options.of("contours", "isobands").items()}
        if options.contour_interval is not None and not layers:
            raise InputError("--contour-interval does nothing without --contours or --isobands.")
        if len({path.resolve() for path in layers.values()}) < len(layers):
            raise InputError("--contours and --isobands need a file each.")
        for path in layers.values():
            check_layer_target(path, options.overwrite, LAYERS)
        return cls(Style.of(options), not options.no_style, layers, options.contour_interval)


def write_geotiffs(
    path: Path, stack: Stack, tiles: Iterable[Tile], options: Options, threads: int
) -> None:
    """Write one file, or one for each step if the name holds ``{time}``."""
    lead, by_step = stack.bands.index(lead_band(stack.bands)), TIME in path.name
    paths, ends = stack.files(path), np.full((len(stack.slices), 2), np.nan)
    tiles = _watched(tiles, lead, ends)
    with protecting(stack.inputs), together(), ExitStack() as files:
        beside = Companions.of(options)
        _refuse_levels(options, stack.tags.get("kind"))
        for target in paths:
            check_target(target, options.overwrite, TIFF)
        for target in (own for layer in beside.layers.values() for own in stack.files(layer)):
            check_target(target, options.overwrite)
        drafts = [files.enter_context(replacing(target, options.overwrite)) for target in paths]
        if by_step:
            _write_each_step(
                drafts,
                _layout(stack, [f"{z:.15g}" for z in stack.slices.depths]),
                stack.labels,
                tiles,
                threads,
            )
            bands = [(draft, lead) for draft in drafts]
            _write_styles(paths, lead, ends, stack, beside)  # one scale, so that they compare
        else:
            _write_stack(drafts[0], _layout(stack, stack.slices.labels), tiles, threads)
            bands = [(drafts[0], step * len(stack.bands) + lead) for step in range(len(ends))]
            shown = int(np.argmax(ends[:, 0] < ends[:, 1]))  # the first step that is not blank
            _write_styles(paths, bands[shown][1], ends[shown], stack, beside)
        if beside.layers:
            _write_layers(bands, ends, stack, beside, options.overwrite)
    _mention_sidecar(path, stack)


def _refuse_levels(options: Options, kind: str | None) -> None:
    """Codes have no order, and every isoline of a direction would run along north too."""
    idle = {"class": ("contours", "isobands", "breaks"), "angle": ("contours", "isobands")}
    for name in options.flags(*idle.get(kind or "", ())):
        raise InputError(f"{name} has no meaning with --kind {kind}.")


def write_realizations(
    path: Path, stack: Stack, fields: Iterator[Floats], options: Options, threads: int
) -> None:
    """Write whole fields, one to a band."""
    (path,), size, ends = stack.files(path), options.realizations, np.full((1, 2), np.nan)
    check_target(path, options.overwrite, TIFF)
    names = [f"realization {number + 1}" for number in range(size)]
    layout = RasterBands(
        stack.grid, names, [stack.unit("prediction")] * size, stack.tags, dtype=stack.dtype
    )
    (whole,) = stack.grid.windows(max(stack.grid.shape))
    with protecting(stack.inputs), replacing(path, options.overwrite) as draft:
        with writing_geotiff(draft, layout, threads) as write:
            for band, field in enumerate(fields):
                write(field[None], band, whole)
                _widen(ends, field[None])
        _write_styles(
            [path], 0, ends, replace(stack, bands=("prediction",)), Companions.of(options)
        )
    _mention_sidecar(path, stack)


def _watched(tiles: Iterable[Tile], band: int, ends: Floats) -> Iterator[Tile]:
    """The tiles, while ``ends`` gets the least and the greatest value of a band at each step."""
    for tile in tiles:
        _widen(ends[tile.steps.start : tile.steps.stop], tile.values[band])
        yield tile


def _widen(ends: Floats, cells: Floats) -> None:
    for column, end in enumerate((np.fmin, np.fmax)):
        ends[:, column] = end(ends[:, column], end.reduce(cells, axis=(1, 2)))


def _write_styles(
    rasters: list[Path], band: int, ends: Floats, stack: Stack, beside: Companions
) -> None:
    """The same style for each raster, which shows one band, counted from 0."""
    name, style = lead_band(stack.bands), None
    if beside.styled and name == "prediction" and CLASSES in stack.tags:
        classes = {int(code): label for code, label in json.loads(stack.tags[CLASSES]).items()}
        style = class_style(band + 1, classes, beside.style.ramp)
    elif beside.styled:
        scale = beside.style.scale(
            name, stack.bands, ends, stack.data.values, stack.tags.get("kind")
        )
        style = graded_style(band + 1, scale, stack.unit(name))
    kept = [raster for raster in rasters if not write_style(raster, style)]
    mention_kept(kept if beside.styled else [])


def _write_layers(
    bands: list[Any], ends: Floats, stack: Stack, beside: Companions, overwrite: bool
) -> None:
    """The contours and the isobands of each step's band, all at the same levels."""
    from geointerp.io.contours import Band, band_edges, write_contours, write_isobands

    low, high = float(np.fmin.reduce(ends[:, 0])), float(np.fmax.reduce(ends[:, 1]))
    edges = band_edges(low, high, beside.style.breaks, beside.interval)
    columns = {"time": [stack.slices.time] * len(bands)} if stack.slices.time else {}
    columns |= stack.slices.columns
    steps = [
        Band(path, number, {name: own[index] for name, own in columns.items()})
        for index, (path, number) in enumerate(bands)
    ]
    for name, path in beside.layers.items():
        write = write_contours if name == "contours" else write_isobands
        parts = [[band] for band in steps] if TIME in path.name else [steps]
        for target, own in zip(stack.files(path), parts, strict=True):
            write(target, stack.grid, own, edges, overwrite)


def _mention_sidecar(path: Path, stack: Stack) -> None:
    if stack.grid.crs is not None and geotiff_crs(stack.grid) is None:
        log.warning(
            "A GeoTIFF cannot hold this CRS, so it is in %s.aux.xml, where GDAL and QGIS find it. "
            "Keep the two files together, or write a .nc file.", path,
        )  # fmt: skip


def _layout(stack: Stack, labels: list[str]) -> RasterBands:
    names = [f"{band} {label}".strip() for label in labels or [""] for band in stack.bands]
    units = [stack.unit(band) for _ in labels or [""] for band in stack.bands]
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
