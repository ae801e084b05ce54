"""``geointerp outliers``."""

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
)

_CHECK = (
    QUALITY.without("corrector"),
    METHOD.only("neighbors", "radius", "param", "refit"),
    *(MEAN, VARIOGRAM, RUNNING),
)


@command(
    *(READING, SELECTING, *_CHECK),
    examples=[
        "geointerp outliers data/germany_pm10_2005.csv --stations data/germany_pm10_stations.csv "
        "-o scores.csv",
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
    from geointerp.engine.quality.tables import positions
    from geointerp.io.output import check_table_target, write_table
    from geointerp.sources import read_source

    check_table_target(output, overwrite)
    data = read_source(source, **given.of(READING, SELECTING))
    table = gi.detect_outliers(data, **given.of(*_CHECK))
    x, y = positions(data)
    write_table(table, output, overwrite=overwrite, x=x, y=y, crs=data.crs)
