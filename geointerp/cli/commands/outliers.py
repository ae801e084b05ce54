"""``geointerp outliers``."""

import geointerp as gi
from geointerp.cli.command import (
    Source,
    TableOutput,
    command,
)
from geointerp.cli.quality_runs import run_quality
from geointerp.keywords import Options
from geointerp.options import DetectKeywords, DrawingKeywords, SourceKeywords


@command(
    SourceKeywords,
    DetectKeywords,
    DrawingKeywords,
    "overwrite",
    without=["bootstrap", "power"],
    examples=[
        "geointerp outliers data/germany_pm10_2005.csv --stations data/germany_pm10_stations.csv "
        "-o scores.csv --plot scores.png",
        "geointerp outliers data/korea_rain_intensity.csv --detector deletion "
        "--variogram linear --fit cloud",
        "geointerp outliers data/weevil_counts.csv --detector mad --threshold 2.5",
    ],
)
def outliers(source: Source, options: Options, output: TableOutput = None) -> None:
    """Give each reading its expected value, a score and a flag.

    The default detector is sequential. The plots are stations, scores, series and pairs.
    """
    run_quality("outliers", gi.detect_outliers, source, options, output)
