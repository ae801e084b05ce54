"""``geointerp report``."""

from pathlib import Path
from typing import Annotated

import geointerp as gi
from geointerp.cli.command import (
    Source,
    command,
    output_of,
)
from geointerp.keywords import Options
from geointerp.options import ReportKeywords


@command(
    ReportKeywords,
    "title",
    "overwrite",
    without=["bootstrap"],
    examples=[
        "geointerp report data/korea_rain_intensity.csv --mask data/south_korea.geojson "
        "-o rain.html",
    ],
)
def report(
    source: Source, output: Annotated[Path, output_of("An .html file.")], options: Options
) -> None:
    """Write one HTML page with the maps, the model, its errors and the suspect stations.

    It takes the options of grid, and needs the plot extra.
    """
    surface = gi.write_report(source, output, **options.given)
    print(f"{surface!r}\nWrote {output}")
