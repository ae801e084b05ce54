"""``geointerp zonal``."""

from pathlib import Path
from typing import Annotated

import typer

import geointerp as gi
from geointerp.cli.command import Given, command
from geointerp.cli.options import (
    FITTING,
    RASTER,
    READING,
    RESULT,
    RUNNING,
    SELECTING,
    Overwrite,
    Source,
    TableOutput,
)

Polygons = Annotated[Path, typer.Argument(metavar="POLYGONS", help="A vector file, in any CRS.")]

_LAYER = RASTER.only("polygon_layer")


@command(
    *(READING, SELECTING, *FITTING),
    *(_LAYER, RESULT.without("block"), RUNNING),
    examples=[
        "geointerp zonal data/korea_rain_intensity.csv data/south_korea.geojson",
        "geointerp zonal data/korea_rain_intensity.csv data/south_korea.geojson --method nearest",
    ],
)
def zonal(
    source: Source,
    polygons: Polygons,
    given: Given,
    output: TableOutput = None,
    overwrite: Overwrite = False,
) -> None:
    """Give the mean over each polygon, with its standard error."""
    from geointerp.io.output import check_table_target, write_table
    from geointerp.sources import read_source

    check_table_target(output, overwrite)
    data = read_source(source, **given.of(READING, SELECTING))
    surface = gi.fit(data, **given.of(*FITTING, RESULT, RUNNING))
    means = surface.zonal(polygons, **given.of(_LAYER))
    table = means.drop(columns=means.geometry.name)
    write_table(
        table, output, overwrite=overwrite, crs=means.crs, geometry=means.geometry.to_numpy()
    )
