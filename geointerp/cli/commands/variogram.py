"""``geointerp variogram``."""

from typing import Annotated

import typer

import geointerp as gi
from geointerp.cli.command import Given, command
from geointerp.cli.options import (
    BINS,
    MEAN,
    READING,
    RUNNING,
    SELECTING,
    Overwrite,
    Source,
    TableOutput,
    plot_group,
)
from geointerp.cli.plotting import plotting

Cloud = Annotated[bool, typer.Option("--cloud", help="Give a row for each pair in place of bins.")]


@command(
    *(READING, SELECTING, MEAN, BINS, RUNNING),
    plot_group("variogram (default), cloud or directions"),
    examples=[
        "geointerp variogram data/korea_rain_intensity.csv --lag 30km --estimator cressie",
        "geointerp variogram data/swiss_rain.csv --value rainfall --trend quadratic "
        "--azimuths 0,45,90,135",
    ],
)
def variogram(
    source: Source,
    given: Given,
    cloud: Cloud = False,
    output: TableOutput = None,
    overwrite: Overwrite = False,
) -> None:
    """Print the empirical variogram: how readings differ with distance."""
    from geointerp.io.output import check_table_target, write_table
    from geointerp.sources import read_source

    check_table_target(output, overwrite)
    with plotting(given, overwrite) as draw:
        data = read_source(source, **given.of(READING, SELECTING))
        table = gi.empirical_variogram(data, cloud=cloud, **given.of(MEAN, BINS, RUNNING))
        draw(data, "cloud" if cloud else "variogram", **given.of(MEAN, BINS))
        write_table(table, output, overwrite=overwrite)
