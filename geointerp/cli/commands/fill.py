"""``geointerp fill``."""

import geointerp as gi
from geointerp.cli.command import (
    Source,
    TableOutput,
    command,
)
from geointerp.cli.quality_runs import run_quality
from geointerp.keywords import Options
from geointerp.options import DrawingKeywords, FillKeywords, LimitKeywords, SourceKeywords
from geointerp.support.notices import log


@command(
    SourceKeywords,
    FillKeywords,
    DrawingKeywords,
    "overwrite",
    without=["bootstrap", LimitKeywords],
    examples=[
        "geointerp fill data/germany_pm10_2005.csv --stations data/germany_pm10_stations.csv "
        "-o filled.csv",
        "geointerp fill data/germany_pm10_2005.csv --stations data/germany_pm10_stations.csv "
        "--end 2005-03 --filler idw --power auto",
    ],
)
def fill(source: Source, options: Options, output: TableOutput = None) -> None:
    """Fill the gaps between each station's first and last readings, and report the error.

    The plots are series and stations.
    """
    if options.of("at", "start", "end"):
        log.info(
            "Only gaps between two readings of the selected period are filled, so those at its "
            "edges stay. Select a longer period to fill them."
        )
    run_quality("fill", gi.fill_gaps, source, options, output)
