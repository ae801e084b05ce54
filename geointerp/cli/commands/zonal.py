"""``geointerp zonal``."""

from pathlib import Path
from typing import Annotated

import geointerp as gi
from geointerp.cli.command import (
    Source,
    TableOutput,
    argument,
    command,
)
from geointerp.keywords import Options
from geointerp.options import FitKeywords, SourceKeywords


@command(
    SourceKeywords,
    FitKeywords,
    "polygon_layer",
    "overwrite",
    without=["bootstrap", "block"],
    examples=[
        "geointerp zonal data/korea_rain_intensity.csv data/south_korea.geojson",
        "geointerp zonal data/korea_rain_intensity.csv data/south_korea.geojson --method nearest",
    ],
)
def zonal(
    source: Source,
    polygons: Annotated[Path, argument("POLYGONS", "A vector file, in any CRS.")],
    options: Options,
    output: TableOutput = None,
) -> None:
    """Give the mean over each polygon, with its standard error."""
    from geointerp.io.output import check_table_target, write_table
    from geointerp.sources import read_source

    check_table_target(output, options.overwrite)
    data = read_source(source, **options.of(SourceKeywords))
    surface = gi.fit(data, **options.of(FitKeywords))
    means = surface.zonal(polygons, polygon_layer=options.polygon_layer)
    table = means.drop(columns=means.geometry.name)
    write_table(
        table,
        output,
        overwrite=options.overwrite,
        crs=means.crs,
        geometry=means.geometry.to_numpy(),
    )
