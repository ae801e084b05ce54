"""``geointerp predict``."""

from pathlib import Path
from typing import Annotated

import typer

import geointerp as gi
from geointerp.cli.command import Given, command
from geointerp.cli.options import (
    FITTING,
    READING,
    RESULT,
    RUNNING,
    SELECTING,
    Overwrite,
    Source,
    TableOutput,
)

Targets = Annotated[Path, typer.Argument(metavar="TARGETS", help="A table or a layer of points.")]
TargetsCrs = Annotated[
    str | None, typer.Option(metavar="CRS", help="The targets' CRS, if not the stations'.")
]
TargetsLayer = Annotated[
    str | None, typer.Option(metavar="NAME", help="The targets' layer or sheet, of several.")
]


@command(
    *(READING, SELECTING, *FITTING, RESULT, RUNNING),
    examples=[
        "geointerp predict data/germany_pm10_2005.csv data/germany_pm10_stations.csv "
        "--stations data/germany_pm10_stations.csv --at 2005-03-10",
        "geointerp predict data/swiss_rain.csv data/swiss_rain.csv --value rainfall --block 10km",
    ],
)
def predict(
    source: Source,
    targets: Targets,
    given: Given,
    targets_crs: TargetsCrs = None,
    targets_layer: TargetsLayer = None,
    output: TableOutput = None,
    overwrite: Overwrite = False,
) -> None:
    """Predict at the points of another file."""
    import numpy as np

    from geointerp.io.output import check_table_target, write_table
    from geointerp.sources import read_source, read_targets
    from geointerp.surface.points import beside

    check_table_target(output, overwrite)
    data = read_source(source, **given.of(READING, SELECTING))
    places = read_targets(
        targets,
        targets_crs=targets_crs,
        targets_layer=targets_layer,
        planar=data.crs is None,
        **given.of(READING),
    )
    surface = gi.fit(data, **given.of(*FITTING, RESULT, RUNNING))
    covariates = {
        name: places.numbers(name)
        for name, raster in surface.covariates.items()
        if raster is None or name in places.table
    }
    crs = places.crs or data.crs
    table = beside(
        places.table, surface.predict(places.x, places.y, covariates=covariates, crs=crs)
    )
    x, y = (np.resize(axis, len(table)) for axis in (places.x, places.y))
    write_table(table, output, overwrite=overwrite, x=x, y=y, crs=crs)
