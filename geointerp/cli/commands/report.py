"""``geointerp report``."""

from pathlib import Path
from typing import Annotated

import typer

import geointerp as gi
from geointerp.cli.command import Given, command
from geointerp.cli.commands.validate import VALIDATION
from geointerp.cli.options import (
    FITTING,
    RASTER,
    READING,
    RESULT,
    RUNNING,
    SELECTING,
    Overwrite,
    Source,
)

Output = Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="An .html file.")]
Title = Annotated[
    str | None, typer.Option(metavar="TEXT", help="The heading. Default: the variable and time.")
]


@command(
    *(READING, SELECTING, *FITTING, RASTER, RESULT),
    *(VALIDATION.without("method"), RUNNING),
    examples=[
        "geointerp report data/korea_rain_intensity.csv --mask data/south_korea.geojson "
        "-o rain.html",
    ],
)
def report(
    source: Source, output: Output, given: Given, title: Title = None, overwrite: Overwrite = False
) -> None:
    """Write one HTML page with the maps, the model, its errors and the suspect stations.

    It takes the options of grid, and needs the plot extra.
    """
    surface = gi.write_report(source, output, title=title, overwrite=overwrite, **given.values)
    print(f"{surface!r}\nWrote {output}")
