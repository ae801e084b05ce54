"""``geointerp predict``."""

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
from geointerp.options import FitKeywords, ReadingKeywords, SourceKeywords


@command(
    SourceKeywords,
    FitKeywords,
    "targets_crs",
    "targets_layer",
    "overwrite",
    without=["bootstrap"],
    examples=[
        "geointerp predict data/germany_pm10_2005.csv data/germany_pm10_stations.csv "
        "--stations data/germany_pm10_stations.csv --at 2005-03-10",
        "geointerp predict data/swiss_rain.csv data/swiss_rain.csv --value rainfall --block 10km",
    ],
)
def predict(
    source: Source,
    targets: Annotated[Path, argument("TARGETS", "A table or a layer of points.")],
    options: Options,
    output: TableOutput = None,
) -> None:
    """Predict at the points of another file."""
    import numpy as np

    from geointerp.io.output import check_table_target, write_table
    from geointerp.sources import read_source, read_targets
    from geointerp.surface.points import beside

    check_table_target(output, options.overwrite)
    data = read_source(source, **options.of(SourceKeywords))
    places = read_targets(
        targets,
        planar=data.crs is None,
        **options.of(ReadingKeywords, "targets_crs", "targets_layer"),
    )
    surface = gi.fit(data, **options.of(FitKeywords))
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
    write_table(table, output, overwrite=options.overwrite, x=x, y=y, crs=crs)
