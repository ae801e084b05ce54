"""``geointerp outliers``."""

from functools import partial

import geointerp as gi
from geointerp.cli.command import Given, command
from geointerp.cli.options import (
    MEAN,
    METHOD,
    QUALITY,
    READING,
    RUNNING,
    SELECTING,
    VARIOGRAM,
    Overwrite,
    Source,
    TableOutput,
    plot_group,
)
from geointerp.cli.quality_runs import SAVING, run_quality

_CHECK = (
    QUALITY.without("corrector"),
    METHOD.only("neighbors", "radius", "param", "refit"),
    *(MEAN, VARIOGRAM, RUNNING),
)


@command(
    *(READING, SELECTING, *_CHECK, SAVING),
    plot_group("stations, scores, series or pairs"),
    examples=[
        "geointerp outliers data/germany_pm10_2005.csv --stations data/germany_pm10_stations.csv "
        "-o scores.csv --plot scores.png",
        "geointerp outliers data/korea_rain_intensity.csv --detector deletion "
        "--variogram linear --fit cloud",
        "geointerp outliers data/weevil_counts.csv --detector mad --threshold 2.5",
    ],
)
def outliers(
    source: Source, given: Given, output: TableOutput = None, overwrite: Overwrite = False
) -> None:
    """Give each reading its expected value, a score and a flag.

    The default detector is sequential.
    """
    work = partial(gi.detect_outliers, **given.of(*_CHECK))
    run_quality("outliers", work, source, given, output, overwrite)
